"""Worlds that must give the numbers of simpler ones."""

import numpy as np
import pytest

from mse.errors import InputError
from mse.settings import merge
from tests.support.lakes import (
    DEVIATIONS,
    STRUCTURES,
    fishery_of,
    fleet,
    lake,
    state_of,
    survey,
    two_lakes,
)

SERIES = ("ssb", "recruitment", "f", "m", "biomass", "catch", "max_mortality", "mean_size")
SEASONS = [{"name": "a", "length": 2}, {"name": "b", "length": 7}, {"name": "c", "length": 3}]
OPTIONS = [
    {},
    {"sexes": 2, "fleets": {"net": {"male_ratio": 0.6}}, "recruitment": {"lag": 0}},
    {"mortality": {"at_zero_biomass": 0.15}, "refuge": 0.1},
    {"stocking": {"movement": {"bay": 0.5}, "yearlings": {"bay": 300}}},
]


def close(left, right):
    np.testing.assert_allclose(left, right, rtol=1e-10, atol=1e-13)


def fished_on(table, changes):
    fishery = fishery_of(table, changes, managed_years=2)
    for landings in (60.0, 1e6):
        fishery.fish({"net": landings})
    return fishery


def assert_alike(world, plain):
    for name in SERIES:
        close(world.record()[name], plain.record()[name])
    ours, theirs = world.observe(2017), plain.observe(2017)
    for kind in ("catches", "indices"):
        for own, other in zip(getattr(ours, kind), getattr(theirs, kind), strict=True):
            close(own.values, other.values)
    for key, table in theirs.tables.items():
        if key.fleet != "trawl":  # With seasons, that is a mean over the fish of its own season.
            np.testing.assert_allclose(ours.tables[key], table, rtol=1e-6)


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("structure", STRUCTURES)
def test_seasons_with_steady_rates_and_like_areas_equal_the_plain_model(structure, options):
    table = lake(structure) | {"surveys": {"trawl": survey(structure)}}
    plain = fished_on(table, options)
    assert_alike(fished_on(table | {"seasons": SEASONS}, options), plain)
    for kind in ("homing", "diffusion"):
        mixed = {"areas": ["x", "y", "z"], "movement": {"kind": kind, "share": 2 / 3}}
        assert_alike(fished_on(table | mixed | {"seasons": SEASONS}, options), plain)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_like_areas_that_mix_fully_equal_one_area_though_each_has_its_fleet(structure):
    fleets = {name: fleet(structure, area=name) for name in ("x", "y")}
    changes = {"areas": ["x", "y"], "movement": {"kind": "homing", "share": 0.5}}
    changes |= {"recruitment": {"areas": {"x": 0.9, "y": 0.1}}}
    world = fishery_of(lake(structure) | {"fleets": fleets}, changes).record()
    plain = fishery_of(lake(structure)).record()
    for name in SERIES:
        close(world[name], plain[name])


@pytest.mark.parametrize("initial", [{}, {"form": "free", "numbers": [300.0] * 5}])
@pytest.mark.parametrize("kind", ["homing", "diffusion"])
@pytest.mark.parametrize("structure", STRUCTURES)
def test_stocks_that_do_not_mix_equal_separate_runs(structure, kind, initial):
    initial = initial | {"numbers": [200.0] * 9} if initial and structure == "size" else initial
    own = {"growth": {"rate": 0.4}, "mortality": {"rate": 0.35}, "spawning": {"timing": 0.1}}
    own["recruitment"] = {"curve": "ricker", "lag": 1}
    state = state_of(fishery_of(two_lakes(structure, kind, 0, stocks={"b": own}, initial=initial)))
    own["recruitment"] |= {"steepness": 0.45, "unfished": 600, "values": DEVIATIONS[::-1]}
    own["fleets"] = {"net": fleet(structure, 0.3, 0.15)}
    for at, changes in enumerate(({}, own)):
        alone = fishery_of(lake(structure), changes | {"initial": initial}).record()
        for name, values in state.of(at).summary().items():
            close(values, alone[name])
        close(state.landings(("north net", "south net")[at]).ravel(), alone["catch"])


@pytest.mark.parametrize("kind", ["homing", "diffusion"])
@pytest.mark.parametrize("structure", STRUCTURES)
def test_an_equilibrium_with_movement_lasts_and_movement_conserves_fish(structure, kind):
    steady = {"history": {"replace": True, "2001": 0.1}}
    changes = {
        "seasons": SEASONS,
        "growth": {"seasons": {"a": 0.3, "b": 0.7}},
        "movement": {"seasons": ["b"], "curve": {"by": "length", "inflection": 30, "slope": 0.2}},
        "recruitment": {"varies": "constant", "values": "unset", "season": "b"},
        "stocks": {"b": {"recruitment": {"values": "unset"}}},
        "fleets": {"north net": steady | {"seasons": ["b", "c"]}, "south net": steady},
    }
    state = state_of(fishery_of(two_lakes(structure, kind, 0.4, **changes)))
    for course, stock in zip(state.courses, state.world.stocks, strict=True):
        for numbers in course.numbers:
            np.testing.assert_allclose(numbers[..., -1], numbers[..., 0], rtol=1e-9, atol=1e-12)
        fish = np.random.default_rng(1).random((*stock.circuit.shape, 1))
        moved = stock.circuit.begin(1, fish, slice(0, 1))
        assert not np.allclose(moved, fish)
        close(moved.sum(axis=0), fish.sum(axis=0))


def steady_lakes(fishing, **changes):
    still = {"varies": "constant", "values": "unset"}
    fleets = {
        f"{n} net": {"history": {"replace": True, "2001": fishing}} for n in ("north", "south")
    }
    table = two_lakes(
        "age", "diffusion", 0.1, initial={"fishing_mortality": fishing}, fleets=fleets
    )
    return merge(
        merge(table, {"recruitment": still, "stocks": {"b": {"recruitment": still}}}), changes
    )


@pytest.mark.parametrize("curve", ["beverton-holt", "ricker"])
def test_stocks_that_spawn_for_each_other_are_at_rest_however_depleted(curve):
    weak = {"curve": curve, "steepness": 0.25}
    table = steady_lakes(
        0.055, recruitment=weak, stocks={"b": {"recruitment": {"steepness": 0.24}}}
    )
    state = state_of(fishery_of(table))
    for at in range(2):
        ssb = state.of(at).summary()["ssb"]
        close(ssb, ssb[0])
    assert 0 < state.of(0).summary()["recruitment"][0] < 200
    with pytest.raises(InputError, match="cannot persist"):
        fishery_of(table, {"initial": {"fishing_mortality": 0.5}})


def test_an_area_with_none_of_the_recruits_is_no_home():
    stated = {"home": "unset", "recruitment": {"areas": {"north": 1, "south": 0}}}
    home, listed = (fishery_of(steady_lakes(0.2, stocks={"a": own})) for own in ({}, stated))
    close(state_of(listed).of(1).ssb, state_of(home).of(1).ssb)


def test_a_fleet_that_is_closed_out_of_an_area_takes_no_part_of_its_initial_f():
    closure = {"areas": ["south"], "fleets": ["north net"]}
    roaming = steady_lakes(0.2, closures=[closure], fleets={"north net": {"area": "unset"}})
    close(fishery_of(roaming).record()["ssb"], fishery_of(steady_lakes(0.2)).record()["ssb"])


@pytest.mark.parametrize("share", [0, 0.1])
def test_an_area_that_opens_late_starts_unfished_unless_its_stock_keeps_to_it(share):
    late = {"movement": {"share": share}, "fleets": {"south net": {"years": [[2010, 2015]]}}}
    like = late | {"fleets": {"south net": "unset"} if share else {}}
    first = (state_of(fishery_of(steady_lakes(0.2, **own))).numbers[..., 0] for own in (late, like))
    close(*first)


def test_a_view_of_a_view_keeps_its_stock():
    state = state_of(fishery_of(two_lakes("age")))
    close(state.of(1).of(area=0).numbers, state.of(1, 0).numbers)


def test_a_class_with_no_fish_has_the_f_of_its_stocks_own_area():
    short = {"initial": {"form": "free", "numbers": [300.0] * 3, "oldest": 5}}
    state = state_of(fishery_of(two_lakes("age", share=0, **short)))
    close(state.of(0).summary()["f"], fishery_of(lake("age"), short).record()["f"])


def test_a_stock_that_replaces_its_recruitment_keeps_the_files_biology_year():
    table = merge(lake("age"), {"mortality": {"rate": {"varies": "trend", "values": [0.3, 0]}}})
    own = {"stocks": {"a": {"recruitment": table["recruitment"] | {"replace": True}}}}
    table = merge(table, {"recruitment": {"biology_year": 2010}})
    close(fishery_of(table | own).record()["ssb"], fishery_of(table).record()["ssb"])
