"""A small stock in any structure, from which worlds are made. Its numbers are illustrative."""

import warnings
from copy import deepcopy

from mse.messages.streams import Streams
from mse.model.files import build_model
from mse.settings import merge
from operating_models.simulated import SimulatedStock

STRUCTURES = ("age", "size", "age-size")
DEVIATIONS = [0.3, -0.4, 0.1, 0.5, -0.2, -0.6, 0.2, 0.0, 0.4, -0.3, 0.1, -0.1, 0.2, -0.2, 0.3]
CURVE = {"form": "logistic", "by": "length", "inflection": 36, "slope": 0.3}


def samples(structure, size=1e7):
    kinds = {"age": ["age"], "size": ["size"], "age-size": ["age", "size"]}[structure]
    return {f"{kind}_composition": {"sample_size": size} for kind in kinds}


def fleet(structure, low=0.1, high=0.5, **more):
    history = {"2001": low, "2009": high, "2015": low}
    table = {"selectivity": CURVE, "history": history, "catch": {"sd": 0.001}}
    return table | samples(structure) | more


def survey(structure, **more):
    table = {"selectivity": CURVE | {"inflection": 26}, "catchability": 0.01, "timing": 0.4}
    return table | {"index": {"sd": 0.001}} | samples(structure) | more


def lake(structure):
    growth = {"asymptotic_size": 55, "rate": 0.3, "variance_intercept": 4}
    recruitment = {"curve": "beverton-holt", "unfished": 1000, "steepness": 0.7, "lag": 2}
    return {
        "structure": structure,
        "first_year": 2001,
        "last_year": 2015,
        "ages": [2, 7],
        "sizes": {"first": 15, "last": 55, "width": 5},
        "growth": growth,
        "weight": {"form": "allometric", "scale": 1e-5},
        "maturity": {"form": "logistic", "by": "length", "inflection": 35, "slope": 0.3},
        "spawning": {"timing": 0.6},
        "mortality": {"rate": 0.25},
        "recruitment": recruitment | {"values": DEVIATIONS, "sizes": {"mean": 24, "sd": 4}},
        "initial": {"fishing_mortality": 0.1},
        "fleets": {"net": fleet(structure)},
    }


def model_of(table, changes=None):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return build_model(merge(table, changes or {}), "lake")


def fishery_of(table, changes=None, managed_years=0, replicate=0):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        stock = SimulatedStock(model_of(table, changes), managed_years=managed_years)
    return stock.start(Streams(1, replicate))


def state_of(fishery):
    return fishery.trajectory.state(slice(0, fishery.trajectory.position))


def two_lakes(structure, kind="homing", share=0.25, **more):
    """Two stocks with a fleet and a survey in each area."""
    origins = {"stock_composition": {"sample_size": 1e7}}
    weak = {"steepness": 0.45, "unfished": 600, "values": DEVIATIONS[::-1]}
    changes = {
        "areas": ["north", "south"],
        "movement": {"kind": kind, "share": share},
        "stocks": {"a": {"home": "north"}, "b": {"home": "south", "recruitment": weak}},
        "fleets": {
            "replace": True,
            "north net": fleet(structure, area="north", **origins),
            "south net": fleet(structure, 0.3, 0.15, area="south", **origins),
        },
        "surveys": {f"{n} trawl": survey(structure, area=n) for n in ("north", "south")},
    }
    return merge(merge(lake(structure), changes), more)


def assessment_of(table, **changes):
    """The model that matches a stock, with its recruits, F, selectivity and movement unknown."""
    table = merge(deepcopy(table), {"initial": {"form": "equilibrium"}})
    unknown = {"recruitment": {"unfished": {"replace": True}, "values": "unset"}}
    table = merge(table, unknown)
    for name, own in table.get("stocks", {}).items():
        table["stocks"][name] = merge(own, unknown) if "recruitment" in own else own
    for kind in ("fleets", "surveys"):
        for name, gear in table.get(kind, {}).items():
            gear = merge(gear, {"history": "unset", "catchability": "unset"})
            table[kind][name] = merge(gear, {"selectivity": {"inflection": {"estimate": True}}})
    if "share" in table.get("movement", {}):
        table["movement"] = table["movement"] | {"share": {}}
    return model_of(table, changes)
