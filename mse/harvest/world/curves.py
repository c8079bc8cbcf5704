"""A world's selectivity at age and its stock-recruit curve, for one stock or for all together."""

import numpy as np

from mse.harvest.equilibria import RECRUITMENT_YEARS
from mse.harvest.per_recruit import TINY
from mse.harvest.world.equilibria import WorldEquilibria
from mse.harvest.world.kernels import SPAWNERS, SSB
from mse.harvest.world.pattern import recent_world_pattern
from mse.harvest.world.waters import Pooled, Waters
from mse.messages.world_population import WorldPopulation


def world_selectivity(population: WorldPopulation, stock: str | None) -> np.ndarray:
    """(fleet, age): the yearly F for a unit of each fleet's, over the stocks in its areas."""
    layout, waters = population.layout, Waters(population, recent_world_pattern(population))
    waters.fish(np.ones(len(waters.pattern.fleets)))
    waters.lifetime(waters.everyone)
    summed, fish = np.zeros((2, len(population.fleets), len(population.grid.cohort_ages)))
    for at in waters.everyone.tolist() if stock is None else [layout.position(stock)]:
        cohort, parts = Pooled(waters, [at], range(len(layout.areas))), population.parts[at]
        cohort.pool(np.ones(len(layout.stocks)))
        numbers = (
            cohort.numbers.sum(axis=(0, 2)) * parts[0].recent_recruits(RECRUITMENT_YEARS).sum()
        )
        by_area = waters.numbers[at].sum(axis=(0, 2))
        for row, name in enumerate(population.fleets):
            seasons, areas = map(set, zip(*layout.places[name], strict=True))
            dead = sum(
                parts[s].cells(("dead", name)) * parts[s].cells(("share", (name, s)))
                for s in seasons
            )
            met = numbers * by_area[list(areas)].sum() / by_area.sum() + TINY
            summed[row] += met * cohort.at_age(np.asarray(dead), cohort.numbers)
            fish[row] += met
    return summed / fish


def world_recruits(states: WorldEquilibria, ssb: np.ndarray) -> np.ndarray:
    """The wild recruits of its stocks, whose spawners are in their unfished proportions."""
    states.unfished()
    recruits, result = states.recruits + TINY, np.zeros(ssb.shape)
    whole = (states.credited(SSB) @ recruits)[states.stocks].sum()
    for at, spawners in enumerate(states.credited(SPAWNERS) @ recruits):
        if at in states.stocks:
            curve = states.waters.population.stocks[at].curve
            result += curve.recruits(ssb * (spawners / whole if whole else 0.0))
    return result
