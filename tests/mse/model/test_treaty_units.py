"""The built-in treaty-waters units agree with their report, and each recovers a stock like it."""

import re
from pathlib import Path

import numpy as np
import pytest

import mse
from estimators.fitting import fit_model
from mse.messages.streams import Streams
from mse.model.files import build_model, families, load_model, locate, model_table
from operating_models.simulated.stock import SimulatedStock

#: Truesdell and Bence (2016): the years and ages of table A8, and from sections 2.4 and 3.4 the
#: number of oldest ages that have no parameter of their own in the first year.
REPORT = {
    "mi-5": (1975, 2013, 4, 15, 8),
    "mi-6": (1978, 2013, 4, 15, 5),
    "mi-7": (1975, 2011, 4, 15, 4),
    "mm-123": (1981, 2013, 1, 15, 3),
    "mm-4": (1981, 2013, 1, 15, 3),
    "mm-5": (1981, 2013, 1, 15, 4),
    "mm-67": (1981, 2011, 1, 15, 3),
    "mh-1": (1977, 2013, 1, 15, 10),
    "mh-2": (1984, 2013, 1, 15, 5),
    "wfs-04": (1986, 2012, 4, 12, 0),
    "wfs-05": (1986, 2012, 4, 12, 0),
    "wfs-07": (1976, 2012, 4, 11, 1),
    "wfs-08": (1981, 2012, 4, 11, 0),
    "wfm-01": (1976, 2012, 3, 12, 2),
    "wfm-02": (1986, 2012, 3, 12, 4),
    "wfm-03": (1986, 2012, 4, 15, 8),
    "wfm-04": (1981, 2012, 3, 11, 1),
    "wfm-05": (1981, 2012, 3, 12, 0),
    "wfm-06": (1985, 2012, 3, 12, 0),
    "wfm-08": (1985, 2012, 3, 12, 1),
    "wfh-1-4": (1976, 2012, 4, 12, 2),
    "wfh-05": (1981, 2012, 3, 15, 5),
}
#: Section 2.10: the penalties that have a weight of 0.01.
BOTH_Q = {"commercial", "recreational"}
LIGHT = {"mi-5": BOTH_Q | {"recruitment"}, "mi-6": BOTH_Q, "mi-7": BOTH_Q}
LIGHT |= {"mm-67": {"recreational"}}
CURVES = {
    "age": {
        "double-logistic": {
            **{"inflection": 4, "slope": 1.5},
            **{"falling_inflection": 9, "falling_slope": 0.5},
        },
        "gamma": {"peak": 7, "shape": 8},
        "free": {"values": [0.6, 1], "flat_from": 5},
        "flat": {},
    },
    "length": {
        "double-logistic": {
            **{"inflection": 430, "slope": 0.05},
            **{"falling_inflection": 540, "falling_slope": 0.04},
        },
        "logistic": {"inflection": 430, "slope": 0.04},
        "lognormal": {"median": 560, "spread": 0.2},
    },
}


def true_gear(model, name):
    """A gear with the unit's form of curve, and with its years and size limits."""
    gear = model.gears[name]
    form, by = gear.selectivity.form, gear.selectivity.by or "age"
    curve = {"form": form, "by": by, "scale": "max"} | CURVES[by][form]
    if "spread" in curve and (prior := gear.selectivity.parameters["spread"].prior):
        curve["spread"] = prior.median
    curve["adjustments"] = [own.model_dump() for own in gear.selectivity.adjustments]
    ages = {"sample_size": 5000} | (gear.age_composition.table() if gear.age_composition else {})
    table = {"selectivity": curve, "age_composition": ages}
    if model.stocking and model.recruitment.curve != "none" and name != "fall":
        table["wild_share"] = {"sample_size": 500}
    if name == "fall":
        return table | {"timing": 0.8}
    if name in model.surveys:
        index = {"sd": 0.03, "unit": "numbers"} | (gear.index.table() if gear.index else {})
        return table | {"catchability": 1e-4, "index": index}
    table |= {"fishing": "effort", "catch": {"sd": 0.02}, "history_sd": 0.2}
    table["history"] = {1975: 0.1, 1990: 0.15, 2000: 0.5, 2013: 0.2}
    table["catchability"] = {"value": 0.15, "varies": "white-noise", "sd": 0.01}
    return table | ({"years": gear.table()["years"]} if gear.years else {})


def stock_like(unit, seed=1):
    """The data and SSB of a stock that has the unit's years, ages and gears."""
    model, (first, last, youngest, oldest, tied) = load_model(f"treaty-{unit}"), REPORT[unit]
    trout, own = unit.startswith("m"), model_table("models", f"treaty-{unit}")
    table = {key: own[key] for key in ("spawning", "refuge", "initial") if key in own}
    table["initial"]["numbers"] = [2e5 * 0.65**n for n in range(1, oldest - youngest - tied + 1)]
    table |= {
        "first_year": first,
        "last_year": last,
        "ages": [youngest, oldest],
        "growth": {"asymptotic_size": 850 if trout else 650, "rate": 0.2},
        "weight": {"form": "allometric", "scale": 1e-8},
        "maturity": {"form": "logistic", "inflection": 5, "slope": 1.5},
        "mortality": {"rate": model.mortality.rate.prior.centre},
        "recruitment": {"mean": 2e5, "sd": 0.3},
        "fleets": {name: true_gear(model, name) for name in model.fishing_fleets},
        "surveys": {name: true_gear(model, name) for name in model.surveys},
    }
    if not trout:
        ricker = {"curve": "ricker", "on": "eggs", "alpha": 1.5e-4, "beta": 2.5e-10}
        table["recruitment"] = ricker | {"lag": youngest + 1, "sd": 0.3}
    if model.recruitment.curve == "none":
        table["recruitment"] = {"curve": "none"}
    if model.mortality.length_power:
        table["mortality"] |= {"length_power": -0.5, "reference_length": 600}
    if model.stocking:
        survival = {"value": model.stocking.survival.value, "varies": "white-noise", "sd": 0.2}
        table["stocking"] = {"movement": {"unit": 1}, "yearlings": {"unit": 5e5}}
        table["stocking"]["survival"] = survival
    replicate = SimulatedStock(build_model(table, unit)).start(Streams(seed, 0))
    return replicate.observe(last), replicate.truth(last).series["ssb"]


def test_the_22_units_are_built_in_and_in_the_manual():
    assert set(families("models")["treaty"]) == {f"treaty-{unit}" for unit in REPORT}
    page = (Path(__file__).parents[3] / "docs" / "treaty-units.md").read_text(encoding="utf-8")
    rows = re.findall(r"(?m)^\| `treaty-(\S+)` \| (\d+)-(\d+) \| (\d+)-(\d+) \|", page)
    assert {unit: tuple(map(int, rest)) for unit, *rest in rows} == {
        unit: facts[:4] for unit, facts in REPORT.items()
    }


@pytest.mark.parametrize("unit", REPORT)
def test_a_unit_has_the_years_ages_and_weights_of_the_report(unit):
    model, (first, last, youngest, oldest, tied) = load_model(f"treaty-{unit}"), REPORT[unit]
    assert (model.first_year, model.last_year, model.ages) == (first, last, (youngest, oldest))
    assert (model.initial.oldest or oldest) == oldest - tied
    assert unit.startswith("m") or model.recruitment.lag == youngest + 1
    assert model.sigma.prior is None
    weights = {name: fleet.catchability.emphasis for name, fleet in model.fleets.items()}
    weights["recruitment"] = model.recruitment.emphasis
    light = {name: weight for name, weight in weights.items() if weight != 1}
    assert light == dict.fromkeys(LIGHT.get(unit, ()), 0.01)


@pytest.mark.parametrize("unit", REPORT)
def test_a_unit_recovers_a_stock_like_it(unit):
    data, ssb = stock_like(unit)
    fit = fit_model(data, load_model(f"treaty-{unit}"), thorough=False)
    # These data have no gaps in effort, which the real ones have.
    idle = [key for t in fit.warnings if "no effect" in t for key in t.split(": ")[1].split(", ")]
    assert fit.converged and all(".unobserved" in key for key in idle)
    assert np.median(abs(fit.timeseries.ssb / ssb - 1)) < 0.1
    walks = {name for name in fit.components if name.startswith("variation of fleets.rec")}
    assert unit != "mi-6" or walks == {"variation of fleets.recreational.catchability"}


def test_data_after_the_last_year_of_a_unit_are_named():
    data = stock_like("wfm-08")[0]
    with pytest.warns(UserWarning, match="leaves out the data of 2011-2012"):
        fit = mse.fit(data, "treaty-wfm-08", settings={"last_year": 2010})
    assert fit.converged and fit.observations.years[-1] == 2010


def test_the_units_are_one_item_of_an_error_message_unless_one_is_meant():
    with pytest.raises(mse.InputError, match=r"whitefish, treaty-\* \(see `mse list`\)\.$"):
        locate("models", "zzz")
    for slip in ("MI-5", "treaty-mi5"):
        with pytest.raises(mse.InputError, match="Did you mean 'treaty-mi-5'"):
            locate("models", slip)
