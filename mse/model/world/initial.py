"""The stocks of a world as the first year starts, before anything moves or settles."""

from typing import NamedTuple

import numpy as np

from mse.biology.arrays import Array, during, is_zero
from mse.model.rates.initial import FIRST, first_survivors
from mse.model.world.stock import Stock
from mse.model.world.world import World, over_areas

#: The rounds in which the recruits of stocks that spawn for each other are suited to each other.
ROUNDS = 200


class _Steady(NamedTuple):
    """For one recruit: the numbers in the first season, the survivors, and spawners by area."""

    numbers: Array
    survivors: Array
    spawners: Array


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
    return [found.get(at) or (_stated(world, own), None) for at, own in enumerate(stocks)]


def _steady(world: World, stock: Stock, entry: Array, depletion: Array | None = None) -> _Steady:
    """Under the initial F, which the first fleets to fish in each area share equally."""
    source = stock.source
    level = source.constant("initial.fishing_mortality", stock.model.initial.fishing_mortality)
    by_area = []
    for area in world.areas:
        present = () if is_zero(level) else tuple(world.fleets_in(None, area))
        first = (source.first_fleets(present) if present else None) or present
        by_area.append({name: level / len(first) for name in first})
    other = [stock.other(season, FIRST, depletion) for season in world.seasons]
    mortality = [
        over_areas([own + world.fishing(stock, s, a, by_area[a], FIRST) for a in world.areas])
        for s, own in enumerate(other)
    ]
    numbers = stock.circuit.steady([np.exp(-own) for own in mortality], entry, FIRST)
    return _Steady(numbers[0], numbers[-1], stock.spawners(numbers, other, mortality, FIRST))


def _stated(world: World, stock: Stock) -> Array:
    """Numbers that are given for the whole stock lie among the areas as in equilibrium."""
    schedules = stock.schedules
    steady = _steady(world, stock, schedules.entry).survivors + 1e-100
    whole = steady.sum(axis=0)
    numbers = first_survivors(schedules, whole)[0]
    shape = (*stock.circuit.shape, 1)
    return np.broadcast_to(numbers * (steady / whole) if len(steady) > 1 else numbers, shape)


def _equilibria(world: World, chosen: list[int]) -> dict[int, tuple[Array, Array]]:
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
        if is_zero(stocked[at]):
            found[at] = each[at].survivors * wild[at], spawners[at]
        else:
            inflow = own.schedules.inflow(wild[at], FIRST)
            found[at] = _steady(world, own, inflow, used[at]).survivors, spawners[at]
    return found


def _recruits(
    world: World, each: dict[int, _Steady], stocked: dict[int, Array]
) -> tuple[dict[int, Array], dict[int, Array]]:
    """Wild recruits R = f(S), and S, which is the sum of what the recruits of each stock bring."""
    curves = {at: world.stocks[at].schedules.curve.during(FIRST) for at in each}
    wild = {at: curves[at].equilibrium(each[at].spawners.sum(axis=0), stocked[at]) for at in each}
    count = range(len(world.stocks))
    bring = {
        (at, k): world.credited(at, [each[k].spawners if own == k else None for own in count])
        for k in each
        for at in dict.fromkeys(world.claims[k])
    }

    def spawners(at: int) -> Array:
        return sum(own * (wild[k] + stocked[k]) for (to, k), own in bring.items() if to == at)

    if mixing := {own for pair in bring if pair[0] != pair[1] for own in pair}:
        floor = 1e-3 * sum(wild[at] for at in mixing)  # Strays may keep up a stock that would fail.
        wild |= {at: wild[at] + floor for at in mixing}
        for _ in range(ROUNDS):
            for at in sorted(mixing):
                wild[at] = np.sqrt(wild[at] * curves[at].recruits(spawners(at)) + 1e-100)
    return wild, {at: spawners(at) for at in each}
