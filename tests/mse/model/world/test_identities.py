"""Worlds that must give the numbers of simpler ones."""

import numpy as np
import pytest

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
