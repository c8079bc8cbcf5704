"""The stocks of a world as the first year starts, before anything moves or settles."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mse.biology.arrays import Array, cells, during, is_zero
from mse.biology.recruitment import Curve
from mse.model.rates.initial import FIRST, earlier_classes, first_f, first_recruits, first_survivors
from mse.model.settings.parameters import fixed
from mse.model.world.places import home_areas, is_open, seasons_of
from mse.model.world.state import Course, WorldState
from mse.model.world.stock import Stock
from mse.model.world.world import World, over_areas

#: The rounds in which the recruits of stocks that spawn for each other are suited to each other.
DAMPED_ROUNDS, NEWTON_ROUNDS = 8, 12


class _Steady(NamedTuple):
    """For one recruit: the numbers in the first season, the survivors, and spawners by area."""

    numbers: Array
    survivors: Array
    spawners: Array
    course: Course


def first_of_all(world: World) -> list[tuple[Array, Array | None]]:
    """Each stock's numbers by area, and the spawners of earlier years if its form implies them."""
    stocks = world.stocks
    steady = [stock.model.initial_form == "equilibrium" for stock in stocks]
    for at, claims in enumerate(world.claims):
        if any(steady[other] != steady[at] for other in claims):
            world.source.refuse(
                f"stocks.{stocks[at].name}.initial",
                "stocks that spawn for each other start in equilibrium together or not at all. "
                "Give them the same form.",
            )
    found = _equilibria(world, [at for at in range(len(stocks)) if steady[at]])
    return [
        (found[at].survivors * earlier_classes(own.schedules), found[at].spawners)
        if at in found
        else (_stated(world, own), None)
        for at, own in enumerate(stocks)
    ]


def first_state(world: World) -> WorldState:
    """A year of the initial equilibrium, where every stock starts in one."""
    found = _equilibria(world, list(range(len(world.stocks))))
    fleets = list(world.model.fishing_fleets)
    full_f = dict.fromkeys(fleets, cells(0.0))
    for own in _first_f(world, world.stocks[0]):
        full_f |= own
    return WorldState(world, FIRST, [own.course for own in found.values()], full_f)


def _first_fleets(world: World, stock: Stock) -> list[list[str]]:
    """By area, those of the first fleets to fish a stock that may work there in the first year."""
    model, year, movement = world.model, world.source.grid.years[FIRST], stock.model.movement
    strays = movement and any(move.share != fixed(0.0) for move in movement.by_place.values())
    reached = model.area_names if strays else home_areas(stock.model)
    present = [
        [
            name
            for name in world.fleets_in(None, area)
            if model.area_names[area] in reached
            and any(is_open(model, name, season, area, year) for season in seasons_of(model, name))
        ]
        for area in world.areas
    ]
    names = [name for name in model.fishing_fleets if any(name in own for own in present)]
    first = (stock.source.first_fleets(names) if names else None) or names
    return [[name for name in own if name in first] for own in present]


def _first_f(world: World, stock: Stock) -> list[dict[str, Array]]:
    """By area: each fleet's own, or else the initial F, which the first fleets share equally."""
    if any(fleet.initial_f for fleet in world.model.fishing_fleets.values()):
        return [first_f(stock.schedules, world.fleets_in(None, area)) for area in world.areas]
    spec = stock.model.initial.fishing_mortality
    level = stock.source.constant("initial.fishing_mortality", spec)
    fleets = [[]] * len(world.areas) if is_zero(level) else _first_fleets(world, stock)
    return [{name: level / len(own) for name in own} for own in fleets]


def _steady(world: World, stock: Stock, entry: Array, depletion: Array | None = None) -> _Steady:
    by_area, as_rate = _first_f(world, stock), stock.schedules.as_rate
    other = [stock.other(season, FIRST, depletion) for season in world.seasons]
    mortality = [
        over_areas(
            [own + as_rate(world.fishing(stock, s, a, by_area[a], FIRST)) for a in world.areas]
        )
        for s, own in enumerate(other)
    ]
    survival = [np.exp(-own) for own in mortality]
    numbers = stock.circuit.steady(survival, entry, FIRST)
    course = Course(numbers[:-1], mortality, survival, entry, depletion)
    return _Steady(
        numbers[0], numbers[-1], stock.spawners(numbers, other, mortality, FIRST), course
    )


def _stated(world: World, stock: Stock) -> Array:
    """Numbers that are given for the whole stock lie among the areas as in equilibrium."""
    schedules, model, shape = stock.schedules, stock.model, (*stock.circuit.shape, 1)
    shaped = model.structure == "age-size" or model.initial.older == "decline"
    if len(world.areas) == 1 and not shaped:
        return np.broadcast_to(first_survivors(schedules)[0], shape)
    steady = _steady(world, stock, schedules.entry).survivors + 1e-100
    whole = steady.sum(axis=0)
    numbers = first_survivors(schedules, whole)[0]
    return np.broadcast_to(numbers * (steady / whole) if len(steady) > 1 else numbers, shape)


def _equilibria(world: World, chosen: list[int]) -> dict[int, _Steady]:
    """For all their recruits, with the spawners of each stock."""
    stocks = {at: world.stocks[at] for at in chosen}
    stocked = {at: during(own.schedules.stocked, FIRST) for at, own in stocks.items()}
    depletion: dict[int, Array] = {
        at: 1.0 if own.by_density else None for at, own in stocks.items()
    }
    each: dict[int, _Steady] = {}
    for _ in range(40 if any(own.by_density for own in stocks.values()) else 1):
        used = dict(depletion)
        for at, own in stocks.items():
            if own.by_density or at not in each:
                each[at] = _steady(world, own, own.schedules.one_recruit, used[at])
        wild, spawners = _recruits(world, each, stocked)
        for at, own in stocks.items():
            if own.by_density:
                implied = own.depletion(each[at].numbers, FIRST) * (wild[at] + stocked[at])
                depletion[at] = 0.5 * (depletion[at] + implied)
    found = {}
    for at, own in stocks.items():
        steady, factor = each[at], wild[at]
        if not is_zero(stocked[at]):
            steady, factor = (
                _steady(world, own, own.schedules.inflow(wild[at], FIRST), used[at]),
                1.0,
            )
        course = replace(steady.course, numbers=[part * factor for part in steady.course.numbers])
        found[at] = _Steady(course.numbers[0], steady.survivors * factor, spawners[at], course)
    return found


def _recruits(
    world: World, each: dict[int, _Steady], stocked: dict[int, Array]
) -> tuple[dict[int, Array], dict[int, Array]]:
    """Wild recruits R = f(S), and S, which is the sum of what the recruits of each stock bring."""
    curves = {at: world.stocks[at].schedules.curve.during(FIRST) for at in each}
    wild = {
        at: first_recruits(world.stocks[at].schedules, each[at].spawners.sum(axis=0), stocked[at])
        for at in each
    }
    count = range(len(world.stocks))
    bring = {
        (at, k): world.credited(at, [each[k].spawners if own == k else None for own in count])
        for k in each
        for at in dict.fromkeys(world.claims[k])
    }

    def spawners(at: int) -> Array:
        return sum(own * (wild[k] + stocked[k]) for (to, k), own in bring.items() if to == at)

    if mixing := sorted({own for pair in bring if pair[0] != pair[1] for own in pair}):
        for own in (world.stocks[at] for at in mixing):
            if own.model.initial.shift or own.model.initial.recruits != "curve":
                own.source.refuse(
                    "initial", "stocks that spawn for each other start on their curves."
                )
        brought = [bring.get((at, k), np.zeros(1)).reshape(-1) for at in mixing for k in mixing]
        solved = _together(
            [curves[at] for at in mixing],
            np.concatenate(brought).reshape(len(mixing), -1),
            [stocked[at] for at in mixing],
        )
        wild |= {at: cells(solved[place : place + 1]) for place, at in enumerate(mixing)}
    return wild, {at: spawners(at) for at in each}


def _together(curves: list[Curve], brought: Array, stocked: list[Array]) -> Array:
    """The R with R[i] = f[i](sum over k of `brought`[i, k] (R[k] + stocked[k])); 0 in a collapse.

    Damped rounds lead to Newton's method, as they alone crawl where the stocks are depleted.
    """
    count, released = len(curves), np.concatenate([own.reshape(-1) for own in stocked])

    def by_stock(values: Array, find: Callable[[int, Array], Array]) -> Array:
        return np.concatenate([find(at, values[at : at + 1]).reshape(-1) for at in range(count)])

    def spawners(wild: Array) -> Array:
        return (brought * (wild + released)).sum(axis=1) + 1e-100

    def recruits(parents: Array) -> Array:
        return by_stock(parents, lambda at, own: curves[at].recruits(own))

    most = brought.sum(axis=1) + 1e-100
    start = by_stock(most, lambda at, own: curves[at].equilibrium(own, stocked[at]))
    wild, unit = start + 1e-3 * start.sum(), np.eye(count)  # Strays may keep up a failing stock.
    for _ in range(DAMPED_ROUNDS):
        wild = np.sqrt(wild * recruits(spawners(wild)) + 1e-100)
    for _ in range(NEWTON_ROUNDS):
        implied = recruits(parents := spawners(wild))
        slope = (recruits(parents * (1.0 + 1e-6)) - implied) / (1e-6 * parents)
        rows = np.concatenate([unit - slope[:, None] * brought, (implied - wild)[:, None]], 1)
        for pivot in range(count):
            column = rows[:, pivot : pivot + 1]
            scaled = rows[pivot] / np.maximum(column[pivot], 1e-6)
            rows = rows - (column - unit[:, pivot : pivot + 1]) * scaled
        wild = np.maximum(wild + rows[:, count], 0.0)
    return np.maximum(wild - 1e-15 * start.sum() - 1e-50, 0.0)
