"""Rules and reference points in worlds, against plain stocks and against long runs of the truth."""

from dataclasses import asdict, replace

import numpy as np
import pytest

from mse.errors import InputError
from mse.harvest.reference import (
    equilibria_of,
    reference_points,
    selectivity_at_age,
    stock_recruit_curve,
)
from mse.harvest.rules.by_name import make_rule
from mse.settings import merge
from tests.support.lakes import CURVE, STRUCTURES, fishery_of, fleet, lake, state_of, two_lakes

LAST = 2015
RULES = [
    {"max_mortality": 0.45},
    {"min_ssbr": 0.5},
    {"max_mortality": 0.4, "flat": True, "from_age": 4},
    {"name": "constant-f", "f": 0.3},
    {"name": "f-ssbr"},
    {"name": "f-msy"},
    {"name": "hockey-stick", "trigger": 0.9, "ssbr_ratio": 0.4},
    {"name": "ices", "btrigger_share": 0.9, "blim_share": 0.1, "f": 0.4},
    {"name": "ices", "btrigger_share": 0.4, "blim_share": 0.4, "f": 0.8},
    {"name": "p-star", "ssbr_ratio": 0.4},
    {"name": "constant-catch", "catch": 50.0},
]
STEADY = {"recruitment": {"varies": "constant", "values": "unset"}}


def quota(truth, rule=(), year=LAST + 2):
    return make_rule(dict(rule)).advise(truth, year)


def truth_of(table, changes=None):
    return fishery_of(table, changes).truth(LAST)


def assert_same_points(found, expected):
    assert asdict(found) == pytest.approx(asdict(expected), rel=1e-6)


def like_areas(structure, stocks):
    nets = {f"{n} net": fleet(structure, area=n) for n in ("north", "south")}
    changes = {"areas": ["north", "south"], "movement": {"kind": "diffusion", "share": 0.5}}
    if stocks:
        halves = {"recruitment": {"unfished": 500}}
        changes["stocks"] = {"a": {"home": "north"} | halves, "b": {"home": "south"} | halves}
    return changes | {"fleets": {"replace": True} | nets}


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("world", ["seasons", "areas", "stocks"])
def test_steady_seasons_and_like_areas_give_the_plain_quotas_and_points(structure, world):
    changes = like_areas(structure, world == "stocks")
    if world == "seasons":
        changes = {"seasons": [{"name": n, "length": at + 1} for at, n in enumerate("abc")]}
    plain, found = truth_of(lake(structure)), truth_of(lake(structure), changes)
    for rule in RULES:
        own, expected = quota(found, rule), quota(plain, rule)
        assert own.limited_by == expected.limited_by, rule
        for key in ("total", "max_mortality", "ssbr_ratio"):
            assert getattr(own, key) == pytest.approx(getattr(expected, key), 1e-5, nan_ok=True), (
                rule
            )
        assert np.ptp(list(own.by_fleet.values())) <= 1e-4 * own.total, rule
    assert_same_points(reference_points(found.population), reference_points(plain.population))
    ssb = np.array([10.0, 300.0])
    for function in (
        lambda own: stock_recruit_curve(own, ssb),
        lambda own: selectivity_at_age(own)[0],
    ):
        assert function(found.population) == pytest.approx(function(plain.population))


def test_seasons_keep_shares_bycatch_interim_landings_and_crowding_as_a_plain_year_does():
    small = fleet("age-size", 0.05, 0.1, selectivity=CURVE | {"inflection": 28})
    table = merge(
        lake("age-size"),
        {
            "sexes": 2,
            "mortality": {"at_zero_biomass": 0.15},
            "reporting": {"f_ages": [3, 6], "f_weighting": "biomass"},
            "fleets": {"small": small, "bycatch": small | {"retention": {"asymptote": 0}}},
        },
    )
    interim = {LAST + 1: {"net": 40.0, "small": 25.0}}
    plain, found = (replace(truth_of(table, own), interim=interim) for own in ({}, {"seasons": 3}))
    for rule in ({}, {"name": "constant-f", "f": 0.3}):
        rule |= {"shares": {"small": 0.6}, "interim": "quota"}
        assert quota(found, rule).by_fleet == pytest.approx(quota(plain, rule).by_fleet, 1e-8)
    assert_same_points(reference_points(found.population), reference_points(plain.population))
    plain, found = (replace(own, population=own.population.scaled(1.3)) for own in (plain, found))
    assert quota(found).by_fleet == pytest.approx(quota(plain).by_fleet, 1e-8)


def test_stocks_that_do_not_mix_have_their_own_quotas_and_points():
    table = two_lakes("age", share=0.0)
    found = truth_of(table)
    weak = {"recruitment": table["stocks"]["b"]["recruitment"]}
    weak["fleets"] = {"net": fleet("age", 0.3, 0.15)}
    for stock, name, changes in (("a", "north net", {}), ("b", "south net", weak)):
        plain = truth_of(lake("age"), changes)
        for rule in RULES[:-1]:
            expected = quota(plain, rule).total
            assert quota(found, rule).by_fleet[name] == pytest.approx(expected, 1e-6), rule
        own = reference_points(found.population, stock=stock)
        assert_same_points(own, reference_points(plain.population))
    with pytest.raises(InputError, match="no stock 'c'"):
        reference_points(found.population, stock="c")
    with pytest.raises(InputError, match="only fleet in its areas"):
        quota(found, {"shares": {"north net": 0.3}})


def evenly_recruited(structure, kind):
    table = merge(untidy(structure, kind), {"recruitment": {"curve": "mean", "mean": 900}})
    for own in (table, table["stocks"]["b"]):
        own["recruitment"] = merge(own["recruitment"], {"unfished": "unset", "steepness": "unset"})
    return table


def untidy(structure, kind):
    """Seasons in which fish move, grow, settle and are fished."""
    changes = {
        "seasons": ["spring", "summer", "autumn"],
        "growth": {"seasons": {"spring": 0.3, "summer": 0.7}},
        "recruitment": STEADY["recruitment"] | {"season": "summer"},
        "movement": {"seasons": ["summer"], "curve": CURVE | {"inflection": 30}},
        "stocks": {"b": {"mortality": {"rate": 0.3}, "recruitment": {"values": "unset"}}},
        "fleets": {"south net": {"seasons": ["summer", "autumn"]}},
    }
    return merge(two_lakes(structure, kind, 0.4), changes)


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("kind", ["homing", "diffusion"])
def test_equilibria_are_where_a_long_run_of_the_truth_ends(structure, kind):
    fishery = fishery_of(untidy(structure, kind), {"last_year": 2200})
    population, state = fishery.truth(2200).population, state_of(fishery)
    for stock, view in (("a", state.of(0)), ("b", state.of(1)), (None, state)):
        states = equilibria_of(population, stock)
        steady, series = states.at(states.recent_level), view.summary()
        landed = sum(view.landings(name) for name in fishery.fleets)
        true = series["ssb"], series["recruitment"], view.biomass, landed, series["f"]
        found = steady.ssb, steady.recruits, steady.biomass, steady.landings
        expected = [np.ravel(own)[-1] for own in true]
        assert [*found, states.f(states.recent_level)] == pytest.approx(expected, 1e-5)


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("kind", ["homing", "diffusion"])
def test_a_perfect_quota_brings_each_area_to_its_target(structure, kind):
    fishery = fishery_of(evenly_recruited(structure, kind), managed_years=2)
    landed = fishery.fish({"north net": 30.0, "south net": 60.0})
    seen = replace(fishery.truth(LAST), interim={LAST + 1: landed})
    for rule in ({"name": "constant-f", "f": 0.3}, {"max_mortality": 0.45, "min_ssbr": 0.0}):
        fished = fishery.fork()
        fished.fish(quota(seen, rule | {"interim": "quota"}).by_fleet)
        for view in (state_of(fished).of(area=area) for area in range(2)):
            if "f" in rule:
                assert view.reported_f().ravel()[-1] == pytest.approx(0.3, 1e-6)
            else:  # The rule weighs the sizes of an age as in equilibrium.
                lowest = view.at_age(view.survival)[..., -1].min()
                assert lowest == pytest.approx(0.55, 0.01 if structure == "age-size" else 1e-6)


def test_the_floor_on_ssbr_holds_for_each_stock_through_the_other_units():
    table = untidy("age", "homing")
    found = quota(truth_of(table), {"max_mortality": 0.9, "min_ssbr": 0.45})
    recent = {"north net": (0.1 + 0.4 / 6), "south net": (0.3 - 0.15 / 6)}
    fleets = {
        n: {"history": {"replace": True, "2001": f * found.multipliers[n]}}
        for n, f in recent.items()
    }
    population = truth_of(table, {"fleets": fleets}).population
    for points in (reference_points(population, stock=name) for name in "ab"):
        assert points.ssbr / points.unfished_ssbr == pytest.approx(0.45, 1e-6)


def test_each_species_has_the_quota_that_it_would_have_alone_and_the_weakest_binds():
    kinds = {"a": {"species": "whitefish"}, "b": {"species": "trout", "mortality": {"rate": 0.4}}}
    rule = {"max_mortality": 0.5, "min_ssbr": 0.0}
    found = quota(truth_of(lake("age"), {"stocks": kinds}), rule)
    for name, changes in (("a", {}), ("b", {"mortality": {"rate": 0.4}})):
        alone = quota(truth_of(lake("age"), changes), rule)
        assert found.by_stock[name] == pytest.approx(alone.by_fleet)
    assert found.multipliers == pytest.approx(alone.multipliers)
    assert found.max_mortality == pytest.approx(0.5)


def test_a_closure_that_lies_ahead_is_heeded_from_its_year():
    summer = {"areas": ["south"], "seasons": ["summer"], "years": [{"first": LAST + 2}]}
    closures = [summer, {"areas": ["north"], "years": [LAST + 3]}]
    fishery = fishery_of(evenly_recruited("age", "homing"), {"closures": closures}, managed_years=3)
    fishery.fish(None)
    rule, seen = {"name": "constant-f", "f": 0.3}, fishery.truth(LAST)
    fishery.fish(quota(seen, rule).by_fleet)
    assert state_of(fishery).of(area=1).reported_f().ravel()[-1] == pytest.approx(0.3, 1e-6)
    later = quota(seen, rule, LAST + 3).by_fleet
    assert later["north net"] == 0 < later["south net"]
