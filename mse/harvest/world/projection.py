"""A world's short projection to the quota year."""

from collections.abc import Collection, Mapping

import numpy as np

from mse.biology.catch import solve_intensity
from mse.harvest.per_recruit import TINY
from mse.harvest.projection import MAX_F, check_quota_year
from mse.harvest.world.pattern import WorldPattern, joined, last_pattern, recent_world_pattern
from mse.harvest.world.waters import Start, Waters, last_start
from mse.messages.world_population import WorldPopulation

#: The most turns in which F, and the fish that it leaves for the later seasons, are suited.
TURNS = 2000


def project_world(
    population: WorldPopulation,
    year: int,
    recruitment_years: int,
    interim: Mapping[int, Mapping[str, float]] | None,
    pattern_years: int,
) -> tuple[Waters, Start]:
    """As `project`. The waters are those of the last year fished."""
    check_quota_year(population, year)
    usual, start = last_pattern(population), last_start(population)
    waters = Waters(population, usual)
    recruits = waters.recent_recruits(recruitment_years)
    for now in range(population.year, year):
        regulated = population.in_year(now)
        if interim and now in interim and now > population.year:
            fish_world_for(waters, regulated, start, now, interim[now], pattern_years)
        else:
            waters.take_up(usual if regulated is population else last_pattern(regulated))
            waters.fish(np.ones(len(usual.fleets)))
            waters.year(start, waters.everyone)
        start = Start(waters.survivors.copy(), recruits)
    return waters, start


def at_last_f(
    population: WorldPopulation,
    year: int,
    recruitment_years: int,
    interim: Mapping[int, Mapping[str, float]] | None,
    pattern_years: int,
) -> dict[str, float]:
    """What each fleet lands in `year` at its own F of the last year, where it may still fish."""
    waters, start = project_world(population, year, recruitment_years, interim, pattern_years)
    pattern, closed = last_pattern(population.in_year(year)), population.closed(year)
    waters.take_up(pattern)
    return _landings(waters, start, closed)


def landings_at(population: WorldPopulation, pattern: WorldPattern) -> dict[str, float]:
    """What each fleet lands from the last year's stock in this pattern."""
    landed = _landings(Waters(population, pattern), last_start(population))
    return {name: landed.get(name, 0.0) for name in population.fleets}


def _landings(waters: Waters, start: Start, closed: Collection[str] = ()) -> dict[str, float]:
    fleets = waters.pattern.fleets
    waters.fish(np.array([float(name not in closed) for name in fleets]))
    waters.year(start, waters.everyone)
    waters.add_up(waters.everyone)
    return dict(zip(fleets, waters.landings.sum(axis=0).tolist(), strict=True))


class Grounds:
    """The seasons and areas of some fleets as the cells of one stock, for Baranov's equation.

    A row of `unit` (party, fleet) gives the multipliers that are an F of 1 for that party.
    """

    def __init__(self, waters: Waters, unit: np.ndarray) -> None:
        self.waters, pattern = waters, waters.pattern
        rows = np.flatnonzero(unit[:, pattern.places[:, 0]].any(axis=0))
        patches, index = np.unique(pattern.places[rows, 1:], axis=0, return_inverse=True)
        self._seasons, self._areas = patches.T
        stocks, cells = pattern.dead.shape[1:]
        laid = np.zeros((2, len(unit), stocks, len(patches), cells))
        for row, patch in zip(rows, index.ravel(), strict=True):
            for party in np.flatnonzero(each := unit[:, pattern.places[row, 0]]):
                laid[0, party, :, patch] += each[party] * pattern.dead[row]
                laid[1, party, :, patch] += each[party] * pattern.landed[row]
        self._fleets = laid.reshape(2, len(unit), -1)
        other = waters.other[:, self._seasons] + pattern.bycatch[:, self._seasons, self._areas]
        self._other = other.ravel()

    def cells(self) -> tuple[np.ndarray, ...]:
        """As `catch_and_slopes` takes them, with the numbers of the waters' latest year."""
        numbers = self.waters.numbers[:, self._seasons, self._areas].ravel()
        return numbers + TINY, self._other, *self._fleets


def fish_world_for(
    waters: Waters,
    population: WorldPopulation,
    start: Start,
    year: int,
    landings: Mapping[str, float],
    pattern_years: int,
) -> float:
    """As `fish_for`, leaving the waters at that year. Only fleets that meet are solved together."""
    closed, fleets = population.closed(year), population.landing
    target = np.array([0.0 if name in closed else landings.get(name, 0.0) for name in fleets])
    groups = [(fleets, {name: 1.0 / len(fleets) for name in fleets})]
    pattern = recent_world_pattern(population, pattern_years, groups, closed=closed)
    waters.take_up(pattern)
    unit = 1.0 / np.array([pattern.yearly([at]).max(initial=TINY) for at in range(len(fleets))])
    meeting: dict[tuple[int, int], list[int]] = {}
    for fleet, season, area in pattern.places.tolist():
        meeting.setdefault((season, area), []).append(fleet)
    blocks = [(own, Grounds(waters, np.diag(unit)[own])) for own in joined(meeting.values())]
    f = np.zeros(len(fleets))
    for _ in range(TURNS):
        before = f.copy()
        waters.fish(f * unit)
        waters.year(start, waters.everyone)
        for own, grounds in blocks:
            f[own] = solve_intensity(target[own].astype(float), *grounds.cells(), MAX_F)
        if (abs(f - before) <= 1e-12 * f).all():
            break
    waters.add_up(waters.everyone)
    return float(waters.landings.sum())
