"""Drawn worlds against a statement of them that shares none of the product's code."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mse.messages.streams import Streams
from operating_models.sampling.tags import draw_returns, stated_tags
from tests.invariants.generator.choices import Dice, resolved
from tests.operating_models.stocks import EXACT, STRUCTURES
from tests.support.lakes import fishery_of, state_of
from tests.world_reference import WorldReference

FIRST, HISTORY, YEARS = 2001, 5, 6


def some(dice, names):
    return [name for name in names if dice.chance(0.5)] or [dice.choice(names)]


def number(dice, low, high):
    """Often another in each year."""
    values = [dice.uniform(low, high) for _ in range(4)]
    return dice.pick(values[0], {"varies": "free", "values": values})


def curve(dice, structure):
    by_size = {"by": "size", "inflection": dice.uniform(200, 330), "slope": 0.02}
    by_age = {"by": "age", "inflection": dice.uniform(1.5, 3), "slope": 1.5}
    return {"form": "logistic"} | (by_size if structure == "size" else dice.pick(by_size, by_age))


def movement(dice, kind, structure, seasons, areas):
    odds = dice.chance(0.4)

    def move(**route):
        share = number(dice, 0.05, 1.5 if odds else 0.3)
        return route | {"share": share, "curve": dice.maybe(0.6, curve(dice, structure))}

    own = dice.maybe(0.7 * (kind == "diffusion"), some(dice, seasons))
    moves = [move(origin=areas[0], destination=areas[1], seasons=own), move(origin=areas[1])]
    moves.append(move(destination=areas[-1]))
    table = {"kind": kind, "odds": odds, "seasons": dice.maybe(0.7, some(dice, seasons))}
    return table | dice.pick(move(), {"moves": moves})


def timetable(dice, seasons):
    """Spawning, and when its young arrive."""
    recruitment = {"lag": dice.pick(0, 0, 1, 2), "season": dice.choice(seasons)}
    return {"spawning": {"timing": dice.pick(0.0, 0.25, 0.6, 1.0)}, "recruitment": recruitment}


def stock(dice, kind, structure, seasons, home, areas):
    table = timetable(dice, seasons) if kind == "homing" else {"recruitment": {}}
    table["recruitment"] |= {"curve": dice.pick("ricker", "beverton-holt")}
    table["recruitment"] |= {"unfished": dice.uniform(5e5, 1e6), "sd": dice.pick(0.3, 0.6)}
    table["recruitment"]["steepness"] = dice.uniform(0.6, 0.8)
    if home is None:
        table["recruitment"]["areas"] = {area: number(dice, 1, 3) for area in areas[:2]}
        table["species"] = "cisco"
    rate, net = dice.uniform(0.5, 0.7), {"selectivity": dice.maybe(0.4, curve(dice, structure))}
    evenly = dict.fromkeys(seasons, 1 / len(seasons))
    return table | {
        "home": home,
        "growth": dice.maybe(0.5, {"rate": 0.5, "seasons": evenly}),
        "maturity": dice.maybe(0.5, {"inflection": 220}),
        "mortality": {"rate": rate, "at_zero_biomass": dice.maybe(0.2, 0.8 * rate)},
        "fleets": {"net": net | {"availability": dice.maybe(0.5, number(dice, 0.5, 1.5))}},
        "surveys": {"trawl": {"availability": dice.maybe(0.5, 0.6)}},
    }  # fmt: skip


def drawn_world(seed):
    dice, structure, kind = Dice(seed), STRUCTURES[seed % 3], ("homing", "diffusion")[seed % 2]
    seasons, areas = ["a", "b", "c"][: dice.pick(1, 2, 3, 3)], ["x", "y", "z"][: dice.pick(2, 3)]
    samples = {"size_composition": EXACT, "stock_composition": EXACT}
    samples |= {"age_composition": EXACT | {"by_stock": True}} if structure != "size" else {}

    def fleet(**more):
        shares = {season: number(dice, 1, 4) for season in some(dice, seasons)}
        when = dice.pick(None, some(dice, seasons), shares)
        history = {FIRST: 0.1, FIRST + HISTORY - 1: dice.uniform(0.2, 0.8)}
        table = {"selectivity": curve(dice, structure), "history": history, "seasons": when}
        return table | {"catch": {"sd": 0, "by_stock": dice.chance(0.5)}} | samples | more

    def survey(**when):
        table = {"selectivity": curve(dice, structure), "catchability": 0.01, "index": {"sd": 0}}
        return table | {"area": dice.maybe(0.7, some(dice, areas))} | samples | when

    kept = {"retention": {"by": "size", "inflection": 240, "slope": 0.05}, "discard_mortality": 0.4}
    closure = {"areas": areas[:1], "seasons": dice.maybe(0.5, seasons[-1:]), "fleets": ["net"]}
    homes = [areas[0], areas[1], None][: dice.pick(2, 3)]
    growth = {"asymptotic_size": 480, "rate": 0.35, "variance_intercept": 300, "size_cv": 0.15}
    shares = dice.maybe(0.6, {seasons[0]: 0.3, seasons[-1]: 0.7}) if seasons[1:] else None
    times = timetable(dice, seasons)
    table = {
        "structure": structure,
        "first_year": FIRST,
        "last_year": FIRST + HISTORY - 1,
        "ages": [1, 4],
        "sizes": [100, 180, 260, 340, 420],
        "sexes": 2,
        "platoons": {"shares": [0.3, 0.7], "size_ratios": [0.85, 1.1]},
        "seasons": [{"name": n, "length": own} for n, own in zip(seasons, (3, 7, 2), strict=False)],
        "areas": areas,
        "growth": growth | {"variance_slope": 4, "seasons": shares},
        "weight": {"form": "allometric", "by": "size", "scale": 1e-8, "power": 3},
        "maturity": {"form": "logistic", "by": "size", "inflection": 280, "slope": 0.02},
        "spawning": times["spawning"] | {"female_share": 0.45},
        "recruitment": times["recruitment"] | {
            "sizes": {"mean": 160, "sd": 35},
            "correlation": dice.pick(None, *({"form": f, "value": 0.6} for f in ("equal", "ar1"))),
        },
        "initial": {"fishing_mortality": dice.pick(0.0, 0.2, 0.2)},
        "movement": movement(dice, kind, structure, seasons, areas),
        "closures": [closure | {"years": dice.pick([FIRST], [FIRST + 2, FIRST + 3], None)}],
        "stocks": {
            f"stock {n}": stock(dice, kind, structure, seasons, home, areas)
            for n, home in enumerate(homes)
        },
        "fleets": {"net": fleet(discards={"sd": 0}, **kept), "line": fleet(area=areas[0])},
        "surveys": {
            "trawl": survey(timing=dice.pick(0.0, 0.25, 0.7, 1.0, "spawning")),
            "gill": survey(seasons=some(dice, seasons)),
        },
    }  # fmt: skip
    release = {"number": 500, "area": areas[1], "season": dice.choice(seasons), "gear": "trawl"}
    table["tags"] = {"releases": [release | {"years": [FIRST + 2]}], "mortality": 0.1, "loss": 0.2}
    table["tags"]["reporting"] = {"net": 0.7, "line": 0.4}
    return resolved(table, "stock", "exact")


@pytest.fixture(scope="module", params=range(12))
def pair(request):
    """After the history comes a year under quotas, in which the reference takes the truth's F."""
    table, years = drawn_world(request.param), np.arange(FIRST, FIRST + YEARS)
    fishery = fishery_of(table, managed_years=1)
    quotas = {name: 0.5 * landed for name, landed in fishery.landings(years[-2]).items()}
    fishery.fish(quotas)
    streams = [f"stocks.{name}.recruitment" for name in table["stocks"]]
    reference = WorldReference(table, np.array([Streams(1, 0).normals(s, years) for s in streams]))
    for at in range(HISTORY):
        ends = {name: list(own["history"].values()) for name, own in table["fleets"].items()}
        reference.step({name: np.interp(at, [0, HISTORY - 1], f) for name, f in ends.items()})
    reference.step({name: f[0, 0, 0, -1] for name, f in state_of(fishery).full_f.items()})
    return fishery, reference, quotas


def test_numbers_spawners_and_recruits_match_the_reference(pair):
    fishery, reference, _ = pair
    state = state_of(fishery)
    for k, name in enumerate(reference.stocks):
        for at, season in enumerate(reference.seasons):
            fish = [[y.numbers[season, name, a] for y in reference.years] for a in reference.areas]
            own = np.moveaxis(state.courses[k].numbers[at], -1, 1).reshape(np.shape(fish))
            assert_allclose(own, fish, rtol=1e-10, atol=1e-12 * np.mean(fish))
        series = state.of(k).summary()
        assert_allclose(series["ssb"], [y.ssb[name] for y in reference.years], rtol=1e-10)
        recruits = [year.recruits[name] for year in reference.years]
        assert_allclose(series["recruitment"], recruits, rtol=1e-10)
    ssb = [sum(year.ssb.values()) for year in reference.years]
    assert_allclose(fishery.record()["ssb"], ssb, rtol=1e-10)


def test_a_quota_is_what_the_reference_lands_at_that_f(pair):
    _, reference, quotas = pair
    for name, quota in quotas.items():
        landed = sum(reference.weighed(HISTORY, name, own) for own in reference.stocks)
        assert_allclose(landed, quota, rtol=1e-10)


def test_observations_match_the_reference(pair):
    fishery, reference, _ = pair
    data = fishery.observe(FIRST + YEARS - 1)
    assert {own.kind for own in data.compositions} >= {"size", "stock"}
    for stream, at in product((*data.catches, *data.indices, *data.compositions), range(YEARS)):
        stocks = [stream.stock] if stream.stock else reference.stocks
        each = [(at, stream.fleet, own, getattr(stream, "part", "landed")) for own in stocks]
        found = stream.values[at]
        if stream in data.compositions:
            axes = {"age": (0, 1, 2, 4), "size": (0, 1, 2, 3), "stock": (1, 2, 3, 4)}[stream.kind]
            fish = np.sum([reference.sampled(*own) for own in each], axis=axes)
            assert_allclose(
                found / found.sum(), fish / fish.sum(), 1e-10, 1e-12, err_msg=stream.name
            )
        else:
            expected = sum(reference.weighed(*own) for own in each)
            assert_allclose(found, expected, rtol=1e-10, err_msg=stream.name)


def test_expected_tag_returns_match_the_reference(pair):
    fishery, reference, _ = pair
    (tags,) = stated_tags(state_of(fishery).world.source)
    draw_returns([tags], fishery.trajectory, slice(0, YEARS), None)
    expected = reference.returns(reference.table["tags"]["releases"][0], 2)
    assert sum(expected.values()) > 0
    for (at, name), count in expected.items():
        assert_allclose(tags.returns[at, tags.fleets.index(name), at - 2], count, rtol=1e-10)


def test_movement_conserves_the_fish_of_each_class(pair):
    world, moved = state_of(pair[0]).world, 0
    for own, season, at in product(world.stocks, world.seasons, range(YEARS)):
        before = np.random.default_rng(at).random((*own.circuit.shape, 1))
        after = own.circuit.begin(season, before, slice(at, at + 1))
        assert_allclose(after.sum(axis=0), before.sum(axis=0), rtol=1e-13)
        assert after.min() >= 0
        moved += not np.allclose(after, before)
    assert moved >= YEARS * len(world.stocks)
