"""The operating model against statements of it that share none of its code."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mse.data.observations import Catch, TableKey
from mse.harvest.reference import reference_points
from mse.messages.streams import Streams
from mse.model.files import build_model
from mse.model.rates.predictions import Predictor
from mse.model.rates.schedules import Schedules
from mse.model.settings.gears import Total
from operating_models.parameters import StatedSource
from operating_models.simulated.stock import SimulatedStock
from tests.operating_models.stocks import EXACT, STRUCTURES, by_name, start, survey, table
from tests.reference import SEXES, Further, Reference, with_plus_group

AGEING = 0.8 * np.eye(8) + 0.1 * np.eye(8, k=1) + 0.1 * np.eye(8, k=-1)
AGEING /= AGEING.sum(axis=1, keepdims=True)
HISTORY = {"trawl": {2001: 0.1, 2006: 0.6, 2010: 0.2}, "gill": {2003: 0.3, 2008: 0.05}}
LANDINGS = [{"trawl": 6e4, "gill": 3e4}, {"trawl": 1e4, "gill": 9e4}]


RULES = {"min_size": 230, "protected": [330, 370], "max_size": 520, "release_mortality": 0.25}
RULES["selectivity"] = {"form": "logistic", "by": "size", "inflection": 250, "slope": 0.04}


def rich_stock(structure, curve, lag=2):
    """Two sexes, two platoons, two fleets with discards, and a survey, all observed exactly."""
    aged, parts = structure != "size", ["landed", "discarded", "total"]
    gill = {"by": "age", "median": 4, "spread": 0.4} if aged else {"by": "size", "median": 350}
    changes = {
        "structure": structure,
        "sexes": 2,
        "platoons": {"shares": [0.3, 0.7], "size_ratios": [0.85, 1.1]},
        "growth": {
            "asymptotic_size": {"replace": True, "female": 480, "male": 420},
            "size_cv": 0.15,
        },
        "weight": {"scale": {"replace": True, "female": 1e-8, "male": 0.9e-8}},
        "mortality": {"rate": {"replace": True, "female": 0.22, "male": 0.3}},
        "recruitment": {
            "curve": curve,
            "lag": lag,
            "values": (0.6 * np.sin(np.arange(13) * 2.0)).tolist(),
        },
        "fleets": {
            "trawl": {
                "history": {"replace": True, **HISTORY["trawl"]},
                "retention": {"by": "size", "inflection": 260, "slope": 0.05},
                "discard_mortality": 0.4,
                "male_ratio": 0.7,
                "regulations": [RULES] if lag else [],
                "catch": {"sd": 0, "by_sex": True, "mean_weight": True},
                "discards": {"sd": 0},
                "total_catch": {"sd": 0, "unit": "numbers"},
                "size_composition": {**EXACT, "parts": parts},
            },
            "gill": {
                "selectivity": {"form": "lognormal", "spread": 0.2, **gill},
                "history": HISTORY["gill"],
                "fishing": "effort",
                "catchability": 0.02,
                "catch": {"sd": 0, "reported": 0.8},
                "size_composition": {**EXACT, "by_sex": True},
            },
        },
    }
    ages = {
        "ageing_error": {"matrices": {2001: AGEING.tolist()}},
        "fleets": {"trawl": {"age_composition": {**EXACT, "given_size": [100, 300]}}},
        **survey(age_composition={**EXACT, "mature_only": True, "plus_group": 6}),
    }
    return table(changes, survey(index={"sd": 0}, size_composition=EXACT), ages if aged else {})


@pytest.fixture(
    scope="module",
    params=[(s, c, lag) for s in STRUCTURES for c in ("beverton-holt", "ricker") for lag in (0, 2)],
    ids=str,
)
def pair(request):
    stock = rich_stock(*request.param)
    fishery, reference = start(stock, structure=request.param[0], managed_years=2), Reference(stock)
    for year in range(2001, 2011):
        reference.step({n: np.interp(year, list(f), list(f.values())) for n, f in HISTORY.items()})
    for landings in LANDINGS:
        fishery.fish(landings, 1.0)
        reference.step(reference.fishing_for(landings))
    return fishery, reference


def test_dynamics_match_the_reference(pair):
    fishery, reference = pair
    for at, numbers in enumerate(reference.numbers):
        population = fishery.truth(2001 + at).population
        own = population.cells("numbers").reshape(numbers.shape)
        assert_allclose(own, numbers, rtol=1e-10, atol=1e-10 * numbers.mean())
        for name, f in reference.fishing[at].items():
            assert_allclose(population.arrays["intensity", name][0, 0, 0, -1], f, rtol=1e-10)
    record, weight = fishery.record(), reference.weight
    landed = [[(reference.sampled(y, n) * weight).sum() for y in range(12)] for n in HISTORY]
    biomass = [(numbers * reference.mean(weight)).sum() for numbers in reference.numbers]
    assert_allclose(record["ssb"], reference.spawning_biomass, rtol=1e-10)
    assert_allclose(record["fleet_catch"], landed, rtol=1e-10)
    assert_allclose(record["biomass"], biomass, rtol=1e-10)


def test_totals_match_the_reference(pair):
    fishery, reference = pair
    data, weight = by_name(fishery.observe(2012)), reference.weight
    for year in range(12):
        landed = reference.sampled(year, "trawl")
        expected = {
            "trawl female catch": (landed * weight)[0].sum(),
            "trawl male catch": (landed * weight)[1].sum(),
            "trawl discards": (reference.sampled(year, "trawl", "discarded") * weight).sum(),
            "trawl total catch in numbers": reference.sampled(year, "trawl", "total").sum(),
            "gill catch": 0.8 * (reference.sampled(year, "gill") * weight).sum(),
            "gill effort": reference.fishing[year]["gill"] / 0.02,
            "survey index": (reference.sampled(year, "survey") * weight).sum(),
        }
        for name, value in expected.items():
            assert_allclose(data[name].values[year], value, rtol=1e-10, err_msg=name)
        mean_weight = expected["trawl male catch"] / landed[1].sum()
        assert_allclose(data["trawl male catch"].mean_weight[year], mean_weight, rtol=1e-10)


def test_a_total_has_the_weights_of_both_its_parts():
    stock, weight = rich_stock("age", "ricker"), np.linspace(0.2, 1.1, 8)
    fishery, reference = start(stock), Reference(stock)
    reference.step({name: f[min(f)] for name, f in HISTORY.items()})
    tables = {"weight": weight, "catch_weight": 1.2 * weight, "discard_weight": weight**2}

    class Tabled(StatedSource):
        def stored_table(self, key):
            return tables[key.name][None] if key.name in tables and not any(key[1:]) else None

    model = build_model(stock, "stock", changes={"weight": {"replace": True}})
    state = fishery.trajectory.state(slice(0, 1))
    predictor = Predictor(Schedules(model, Tabled(model, state.schedules.grid, "stock", None)))
    found = predictor.catch(Catch("trawl", np.zeros(1), "total"), Total(), "weight", state)
    assert_allclose(found, reference.total_weight(0, "trawl", 1.2 * weight, weight**2), rtol=1e-10)


def test_compositions_match_the_reference(pair):
    fishery, reference = pair
    compositions = fishery.observe(2012).compositions
    assert len(compositions) == (6 if reference.structure == "size" else 9)
    for stream, year in ((stream, year) for stream in compositions for year in range(12)):
        fish = reference.sampled(year, stream.fleet, stream.part)
        if stream.size_range is not None:
            low, high = stream.size_range
            fish = fish * ((reference.sizes > low) & (reference.sizes < high))
        if stream.name == "survey age composition":
            fish = fish * reference.maturity
        shares = fish / fish.sum()
        shares = shares.sum(axis=0) if stream.sex is None else shares[SEXES.index(stream.sex)]
        expected = shares.sum((0, 1)) if stream.kind == "size" else shares.sum((0, 2)) @ AGEING
        if stream.name == "survey age composition":
            expected = with_plus_group(expected, reference.ages, 6)
        assert_allclose(stream.values[year] / 1e30, expected, atol=1e-10, err_msg=stream.name)


def test_tables_are_the_means_of_the_reference(pair):
    fishery, reference = pair
    tables, weight = fishery.observe(2012).tables, reference.weight
    fish, landed = reference.numbers[-1] * reference.key, reference.sampled(11, "trawl")
    spawning = (fish * np.exp(-0.6 * reference.mortality(reference.fishing[-1])))[:1]
    mature = spawning * reference.maturity
    legal = reference.legal(RULES if reference.stock["recruitment"]["lag"] else {})
    means = {TableKey("weight_at_size"): (fish * weight, fish)}
    if reference.structure != "size":
        means |= {
            TableKey("weight", sex="male"): ((fish * weight)[1:], fish[1:]),
            TableKey("length"): (fish * reference.sizes, fish),
            TableKey("maturity"): (mature, spawning),
            TableKey("spawning_weight"): (mature * weight[:1], mature),
            TableKey("catch_weight", "trawl"): (landed * weight, landed),
            TableKey("retention", "trawl"): (
                landed,
                reference.sampled(11, "trawl", "total") * legal,
            ),
            TableKey("natural_mortality"): (fish * reference.natural, fish),
        }
    if reference.structure == "age":
        del means[TableKey("length")]  # It is the growth curve there, not a mean of midpoints.
    for key, (top, bottom) in means.items():
        axes = (0, 1, 2) if key.name.endswith("_at_size") else (0, 1, 3)
        expected = top.sum(axes) / bottom.sum(axes)
        assert_allclose(tables[key][-1], expected, rtol=1e-9, err_msg=str(key))


@pytest.fixture(scope="module")
def noaa(shared_data):
    """The truth of case C1 of Li et al. (2021), and our stock with its settings."""
    study = json.loads((shared_data / "li2021" / "om.json").read_text())
    given = study["om_input"]
    stock = {
        "first_year": 1,
        "last_year": 30,
        "ages": [1, 12],
        "growth": {"asymptotic_size": 800, "rate": 0.18, "age_at_zero_size": -1.36},
        "weight": {"form": "allometric", "scale": 2.5e-11},
        "maturity": {"form": "logistic", "inflection": 2.25, "slope": 3},
        "spawning": {"female_share": 0.5},
        "mortality": {"rate": 0.2},
        "recruitment": {"curve": "beverton-holt", "unfished": 1e6, "steepness": 0.75},
        "initial": {"fishing_mortality": given["f"][0]},
        "fleets": {"fleet": {"selectivity": {"inflection": 2, "slope": 1}, "catch": {"sd": 0}}},
        "surveys": {"survey": {"selectivity": {"inflection": 1.5, "slope": 2}}},
    }
    stock["recruitment"] |= {"values": [0, *given["logR.resid"][1:]], "bias_correction": False}
    stock["fleets"]["fleet"]["history"] = dict(enumerate(given["f"], 1))
    stock["surveys"]["survey"] |= {
        "catchability": study["om_output"]["survey_q"]["survey1"],
        "index": {"sd": 0, "unit": "numbers"},
    }
    return study["om_output"], SimulatedStock(build_model(stock, "li2021")).start(Streams(1, 0))


def test_the_truth_of_the_noaa_comparison_is_reproduced(noaa):
    stored, fishery = noaa
    record, data = fishery.record(), fishery.observe(30)
    numbers = [fishery.truth(year).population.cells("numbers").ravel() for year in range(1, 31)]
    assert_allclose(numbers, stored["N.age"], rtol=1e-6)
    assert_allclose(record["ssb"], stored["SSB"], rtol=1e-6)
    assert_allclose(record["biomass"], stored["biomass.mt"], rtol=1e-6)
    assert_allclose(record["f"], np.max(stored["FAA"], axis=1), rtol=1e-6)
    assert_allclose(data.catches[0].values, stored["L.mt"]["fleet1"], rtol=1e-6)
    assert_allclose(data.indices[0].values, stored["survey_index"]["survey1"], rtol=1e-6)


def test_the_reference_points_of_the_noaa_comparison_are_reproduced(noaa):
    stored, fishery = noaa
    points = reference_points(fishery.truth(30).population)
    assert_allclose(points.unfished_ssb, 0.01025625 * 1e6, rtol=1e-6)
    expected = [stored["msy"][name] for name in ("Fmsy", "msy", "SSBmsy")]
    assert_allclose([points.f_msy, points.msy, points.ssb_msy], expected, rtol=0.005)


@pytest.mark.parametrize("equation", ["baranov", "pope"])
def test_the_further_keys_match_the_reference(equation):
    stock, male = rich_stock("age", "beverton-holt"), {"value": -0.1, "offset": "multiply"}
    growth = {"form": "schnute", "young_size": 150, "young_age": 1, "old_age": 7, "within_year": 4}
    growth |= {"old_size": {"female": 450, "male": male}, "rate": 0.3, "shape": 1.4}
    growth["spread"] = {"of": "cv", "by": "age", "young": 0.2, "old": 0.1}
    stock |= {"growth": growth, "catch_equation": equation, "initial": {"fishing_mortality": 0.0}}
    stock |= {"mortality": {"knots": [2, 5.5], "at_ages": [0.4, 0.2]}}
    stock["spawning"] = stock["spawning"] | {"timing": 0.8}
    plateau = {"form": "plateau", "by": "size", "peak": {"female": 300, "male": male}}
    plateau |= {"plateau_logit": -1, "rising_log": 8, "falling_log": 9}
    plateau |= {"first_logit": -3, "last_logit": 0.5}
    spline = {"form": "log-spline", "by": "age", "knots": [1, 4, 8], "values": [-2, 0, -0.5]}
    shifted = {"female": 180, "male": {"value": 30, "offset": "add"}}
    stock["fleets"]["trawl"] |= {"selectivity": plateau, "regulations": []}
    stock["fleets"]["gill"]["selectivity"] = spline | {"first_slope": 1, "last_slope": -0.1}
    rising = {"form": "logistic-width", "by": "size", "inflection": shifted, "width": 90}
    stock["surveys"] = {"survey": stock["surveys"]["survey"] | {"selectivity": rising}}
    fishery = SimulatedStock(build_model(stock, "stock"), managed_years=1).start(Streams(1, 0))
    reference = Further(stock)
    for year in range(2001, 2011):
        reference.step({n: np.interp(year, list(f), list(f.values())) for n, f in HISTORY.items()})
    fishery.fish(LANDINGS[0], 1.0)
    reference.step(reference.fishing_for(LANDINGS[0]))
    record, data = fishery.record(), by_name(fishery.observe(2011))
    landed, seen = (
        [[(reference.sampled(y, n) * reference.weight).sum() for y in range(11)] for n in gears]
        for gears in (HISTORY, ["survey"])
    )
    assert_allclose(record["ssb"], reference.spawning_biomass, rtol=1e-8)
    assert_allclose(record["fleet_catch"], landed, rtol=1e-8)
    assert_allclose(data["survey index"].values, seen[0], rtol=1e-8)
