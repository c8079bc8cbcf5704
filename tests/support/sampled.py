"""A small stock of two sexes that is sampled row by row in every way, and its model."""

import warnings

import numpy as np

from estimators.objective.problem import Problem
from mse.messages.streams import Streams
from mse.model.files import build_model
from mse.settings import merge
from operating_models.simulated import SimulatedStock

EDGES, AGES, YEARS = np.arange(10.0, 70.0, 5.0), np.arange(1, 8), np.arange(2001, 2013)
F = np.linspace(0.1, 0.5, 12)
READER = {"first_age": 2.5, "young_bias": 0.1, "old_bias": -0.6, "bias_rate": 0.3}
READER |= {"young_sd": 0.3, "old_sd": 1.1}
TRAWL = {
    "lengths": {"kind": "size", "sex": "each", "edges": [17, 30, 42.5, 50], "sample_size": 200},
    "thrown": {"kind": "size", "part": "discarded", "min_size": 15, "sample_size": 50},
    "boxes": {"kind": "weight", "unit": "weight", "edges": [0.1, 0.4, 1.0], "sample_size": 50},
    "rate": {"kind": "discard_share", "sd": 0.02, "likelihood": "normal"},
    "dumped": {"kind": "discards", "unit": "numbers", "sd": 0.2},
    "heft": {"kind": "mean_weight", "part": "total", "sd": 0.1, "relative": True}
    | {"likelihood": "student-t", "degrees_of_freedom": 8},
}
SURVEY = {
    "ages": {"kind": "age", "edges": [2, 3, 5], "sample_size": 80, "years": [2003, [2008, 2011]]},
    "otoliths": {"kind": "age", "sex": "female", "reader": "lab", "sample_size": 20}
    | {"given_size": [20, 25, 32.5, 50]},
    "grown": {"kind": "size_at_age", "sex": "each", "reader": "lab", "sample_size": 10},
    "length": {"kind": "mean_size", "sex": "male", "sd": 0.05},
}
COMMON = {
    "sexes": 2,
    "growth": {"asymptotic_size": {"female": 62, "male": 52}, "rate": 0.3, "within_year": 4},
    "weight": {"form": "allometric", "by": "size", "scale": 1e-5},
    "maturity": {"form": "logistic", "inflection": 3, "slope": 2},
    "mortality": {"rate": 0.25},
    "initial": {"form": "equilibrium"},
    "recruitment": {"mean": 1000, "sd": 0.4},
    "age_readers": {"lab": READER},
    "selectivities": {"young": {"inflection": 1.5, "slope": 2}},
    "fleets": {
        "trawl": {
            "selectivity": {"by": "size", "slope": 0.3, "times": "young"}
            | {
                "inflection": {
                    "value": 30,
                    "varies": "blocks",
                    "blocks": [[[2007, 2012]]],
                    "values": [36],
                    "estimate": False,
                }
            },
            "retention": {"by": "size", "inflection": 32, "slope": 0.4},
            "samples": TRAWL,
        }
    },
    "surveys": {
        "survey": {
            "timing": 0.3,
            "selectivity": {"by": "size", "inflection": 22, "slope": 0.25},
            "catchability": 0.5,
            "index": {"sd": 0.2},
            "samples": SURVEY,
        }
    },
}
STOCK = {"first_year": 2001, "last_year": 2012, "ages": [1, 7], "sizes": EDGES.tolist()}
STOCK["fleets"] = {"trawl": {"history": dict(zip(YEARS.tolist(), F.tolist(), strict=True))}}
ESTIMATED = {
    "growth": {"rate": {"value": 0.3, "estimate": True}},
    "recruitment": {"mean": {"value": 1000, "estimate": True}},
    "age_readers": {"lab": {"old_sd": {"value": 1.1, "estimate": True}}},
    "surveys": {"survey": {"selectivity": {"inflection": {"value": 22, "estimate": True}}}},
}


def stock(changes=None):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        table = merge(merge(COMMON, STOCK), changes or {})
        return SimulatedStock(build_model(table, "stock"), managed_years=1)


def replicate(changes=None, exact=True, seed=1):
    """With `exact`, its samples by row are their expected values."""
    found = stock(changes).start(Streams(seed, 0))
    found.monitoring.streams = None if exact else found.monitoring.streams
    return found


def model(changes=None):
    return build_model(merge(merge(COMMON, ESTIMATED), changes or {}), "model")


def problem(data, changes=None):
    """With a point near the truth."""
    found = Problem(data, model(changes))
    blocks = found.objective.blocks
    values = [spec.value or (0.3 if b.log else 0.0) for b, _ in blocks for spec in b.specs]
    x = np.array(values, dtype=float)
    return found, np.log(x, out=x, where=found.objective.on_log_scale)
