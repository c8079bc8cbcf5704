"""Rules applied to an operating model that they know exactly."""

import numpy as np
import pytest

from mse.harvest.reference import reference_points
from mse.harvest.rules.by_name import make_rule
from mse.messages.streams import Streams
from mse.model.files import build_model, model_table
from operating_models.simulated.stock import SimulatedStock
from tests.mse.harvest.stocks import STRUCTURES, quota

STEADY = {"recruitment": {"sd": 0.0}}
REPORTING = [
    {},
    {"f_ages": [4, 7]},
    {"f_ages": [3, 9], "f_weighting": "numbers"},
    {"f_ages": [3, 9], "f_weighting": "biomass"},
]


def start(stock, years, structure=None, **changes):
    model = build_model(model_table("stocks", stock), stock, structure, changes)
    truth = SimulatedStock(model, managed_years=years)
    return truth.start(Streams(1, 0)), range(truth.first_managed_year, truth.years[-1] + 1)


def whitefish(structure, years, **changes):
    unsampled = {"size_composition": "unset", "age_composition": "unset"}
    fleets = {name: {**unsampled, "history_sd": 0.0} for name in ("trap", "gill")}
    changes |= {"fleets": fleets, "surveys": "unset", "growth": {"sample_size": 0}}
    return start("whitefish", years, structure, **changes)


def manage(fishery, years, lag=0, **rule):
    rule, quotas = make_rule(rule), []
    for year in years:
        quotas.append(rule.advise(fishery.truth(year - lag), year))
        fishery.fish(quotas[-1].by_fleet, 1.0)
    return quotas, {name: series[..., -len(years) :] for name, series in fishery.record().items()}


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("reporting", REPORTING)
def test_a_constant_f_is_realised_however_f_is_reported(structure, reporting):
    fishery, years = whitefish(structure, 4, reporting=reporting, sexes=2, refuge=0.1)
    _, record = manage(fishery, years, name="constant-f", f=0.3, shares={"gill": 0.7})
    assert record["f"] == pytest.approx(0.3, rel=1e-8)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_fishing_at_fmsy_gives_fmsy(structure):
    fishery, years = whitefish(structure, 5)
    _, record = manage(fishery, years, name="f-msy")
    # Fmsy moves a little from year to year, with the fleets' parts of the recent F.
    f_msy = [reference_points(fishery.truth(year - 1).population).f_msy for year in years]
    assert record["f"] == pytest.approx(f_msy, rel=1e-6)


@pytest.mark.parametrize("structure", ["age", "size"])
def test_the_realised_mortality_is_the_rules(structure):
    quotas, record = manage(*whitefish(structure, 5), max_mortality=0.4)
    assert {quota.limited_by for quota in quotas} == {"mortality"}
    assert record["max_mortality"] == pytest.approx(0.4, rel=1e-8)


@pytest.mark.parametrize("case", [*STRUCTURES, "lingcod", "lake-trout"])
def test_a_stock_fished_at_fmsy_settles_at_msy_and_the_projection_leaves_it_there(case):
    if case in STRUCTURES:
        fishery, years = whitefish(case, 200, **STEADY)
    else:
        stocking = {"stocking": {"survival": {"replace": True, "value": 0.5}}}
        fishery, years = start(case, 200, **STEADY, **(stocking if case == "lake-trout" else {}))
    manage(fishery, years[:15], name="f-msy")  # The fleets' parts of the recent F settle.
    points = reference_points(fishery.truth(years[14]).population)
    quotas, record = manage(fishery, years[15:], name="constant-f", f=points.f_msy)
    assert record["ssb"][-1] == pytest.approx(points.ssb_msy, rel=1e-5)
    assert record["catch"][-1] == pytest.approx(points.msy, rel=1e-5)
    rule = make_rule({"name": "constant-f", "f": points.f_msy})
    ahead = rule.advise(fishery.truth(years[-1]), years[-1] + 30)
    assert ahead.total == pytest.approx(quotas[-1].total, rel=1e-5)


def test_a_fishery_closes_recovers_and_reopens():
    fishery, years = whitefish("age-size", 40, **STEADY)
    manage(fishery, years[:15], name="constant-f", f=3.0)
    quotas, record = manage(fishery, years[15:], 2, name="hockey-stick", limit=0.8, trigger=1.0)
    reopened = np.argmax(record["catch"] > 0)
    assert reopened > 3
    assert np.isfinite([quota.total for quota in quotas]).all()
    assert (record["fleet_catch"][:, reopened] > 0).all()


def test_the_hockey_sticks_f_lies_on_its_line_when_spawning_follows_fishing():
    fishery, years = whitefish("age-size", 8)
    unfished = reference_points(fishery.truth(years[0] - 1).population).unfished_ssb
    _, record = manage(fishery, years, name="hockey-stick", f=0.8, trigger=0.9)
    assert record["f"] == pytest.approx(np.interp(record["ssb"] / unfished, [0.1, 0.9], [0, 0.8]))


@pytest.mark.parametrize(
    ("structure", "changes"),
    [
        ("age", {"mortality": {"rate": {"value": 0.25, "varies": "white-noise", "sd": 0.2}}}),
        ("size", {"reporting": REPORTING[3], "mortality": {"at_zero_biomass": 0.15}}),
        ("age-size", {"sexes": 2}),
    ],
)
def test_the_populations_of_many_years_are_those_of_each(structure, changes):
    fishery, years = whitefish(structure, 6, **changes)
    for landings in (9e4, 0.0, 0.0, 0.0, 2e5, 1e5):
        fishery.fish({"trap": landings, "gill": 0.0 if landings else 5e4}, 1.0)
    rule = make_rule({"name": "mortality-limit", "shares": {"trap": 0.6}})
    for year, shared in zip(years, fishery.populations(years), strict=True):
        own = fishery.population(year)
        assert shared.year == year and list(shared.arrays) == list(own.arrays)
        for key, values in own.arrays.items():
            np.testing.assert_allclose(shared.arrays[key], values, rtol=1e-12, strict=True)
        found, expected = (quota(rule, stock, year + 2).by_fleet for stock in (shared, own))
        assert found == pytest.approx(expected, rel=1e-12)
