"""The short projection to the quota year, and the largest catch there that keeps within caps."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache

import numpy as np
from scipy.optimize import brentq

from mse.biology.catch import catch_and_slopes, solve_intensity
from mse.biology.cohorts import advance
from mse.errors import InputError
from mse.harvest.equilibria import MAX_F, RECRUITMENT_YEARS, Equilibria
from mse.harvest.floors import Floor, level_at_floor, multipliers_at
from mse.harvest.pattern import (
    PATTERN_YEARS,
    Pattern,
    parties,
    per_unit,
    recent_pattern,
)
from mse.harvest.per_recruit import TINY, Cohort
from mse.messages.population import Population
from mse.messages.values import Quota

#: Each fleet's multiplier, and the name of what set them.
Choice = tuple[np.ndarray, str]
#: By how much these multipliers, one for each fleet, pass a limit. It rises with them, and the
#: nearer to a line it does so, the sooner its root is found.
Excess = Callable[[np.ndarray], float]


def check_quota_year(population: Population, year: int) -> None:
    if year < population.year:
        raise InputError(f"The quota year {year} is before {population.year}, the last assessed.")


def project(
    population: Population,
    year: int,
    recruitment_years: int = RECRUITMENT_YEARS,
    interim: Mapping[int, Mapping[str, float]] | None = None,
    pattern_years: int = PATTERN_YEARS,
) -> np.ndarray:
    """Numbers (group, age, size) as `year` starts, with mean recruits.

    A year has its landings by fleet in `interim`, or else the last assessed year's mortality.
    """
    check_quota_year(population, year)
    numbers, recruits = population.cells("numbers"), population.recent_recruits(recruitment_years)
    growth, usual = population.growth, _last_survival(population)
    for now in range(population.year, year):
        regulated = population.in_year(now)
        if interim and now in interim and now > population.year:
            survival, _ = fish_for(regulated, numbers, now, interim[now], pattern_years)
        else:
            survival = usual if regulated is population else _last_survival(regulated)
        numbers = advance(numbers, survival, growth)
        numbers[:, 0] += recruits
    return numbers


def _last_survival(population: Population) -> np.ndarray:
    arrays = population.arrays
    mortality = population.not_fishing.copy()
    for name in population.fleets:
        mortality += arrays["intensity", name][..., -1] * arrays["dead", name][..., -1]
    return np.exp(-mortality)


def fish_for(
    population: Population,
    numbers: np.ndarray,
    year: int,
    landings: Mapping[str, float],
    pattern_years: int,
) -> tuple[np.ndarray, float]:
    """Survival, and all that is landed, as the open fleets take this in their recent patterns.

    A fleet that the stock cannot supply stops at an F of `MAX_F` on its most selected class.
    """
    closed, fleets = population.closed(year), population.landing
    target = np.array([0.0 if name in closed else landings.get(name, 0.0) for name in fleets])
    # Equal shares give every fleet a pattern, even one that has not fished of late.
    shares = {name: 1.0 / len(fleets) for name in fleets}
    pattern = recent_pattern(population, pattern_years, shares, closed=closed)
    other = population.not_fishing + pattern.bycatch
    dead, landed = (a.reshape(len(fleets), numbers.size) for a in (pattern.dead, pattern.landed))
    peaks = dead.max(axis=1, keepdims=True, initial=TINY)
    dead, landed = dead / peaks, landed / peaks
    stock = numbers.ravel(), other.ravel(), dead, landed
    f = solve_intensity(target.astype(float), *stock, MAX_F)
    survival = np.exp(-other - (f @ dead).reshape(other.shape))
    return survival, float(catch_and_slopes(f, *stock)[0].sum())


def flat_room(population: Population, pattern: Pattern, limit: float, youngest: int) -> np.ndarray:
    """The F that brings each age from position `youngest` up to an annual mortality `limit`.

    Younger fish are not caught. A size model starts at the class of that age's unfished mean size.
    """
    grid, cohort = population.grid, Cohort(population, pattern)
    room = np.maximum(-np.log1p(-limit) - cohort.natural - pattern.bycatch, 0.0)
    room *= grid.exposed[..., 0]
    if grid.structure == "size":
        cohort.unfished()
        classes, fish = np.arange(grid.shape[2]), cohort.numbers[:, youngest]
        first = np.rint(fish @ classes / np.maximum(fish.sum(axis=1), 1e-300))
        if grid.stocked.size > 1:  # The cohort is wild; stocked fish grow like it.
            first = np.tile(first[: len(first) // 2], 2)
        room *= (classes >= first[:, None])[:, None] | (youngest == 0)
    else:
        room[:, :youngest] = 0.0
    return room


def flat_pattern(population: Population, pattern: Pattern, limit: float, youngest: int) -> Pattern:
    """Fleets keep their part of recent F, and the weight that they land for each fish killed."""
    room = flat_room(population, pattern, limit, youngest)
    parts = pattern.dead.max(axis=(1, 2, 3), keepdims=True)
    dead = room * parts / parts.sum()
    each = [per_unit(population, *pair) for pair in zip(pattern.landed, pattern.dead, strict=True)]
    return Pattern(pattern.fleets, dead, dead * np.array(each), pattern.bycatch)


@lru_cache(maxsize=64)
def _members(
    fleets: tuple[str, ...], shares: tuple[tuple[str, float], ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Each party's share, and (party, fleet) 1 for the fleets that it is made of."""
    sharing = parties(fleets, dict(shares))
    members = [[name in names for name in fleets] for names, _ in sharing]
    return np.array([share for _, share in sharing], dtype=float), np.array(members, dtype=float)


class Projection:
    """The stock in the quota year, and the fleets that are to share its catch.

    All the ways to fish that keep the shares lie along one `level`: the sum, over the parties, of
    each one's highest F of any class.
    """

    #: The rule's target, where that has had to be found beforehand.
    aim: Choice | None = None

    def __init__(
        self, cohort: Cohort, numbers: np.ndarray, shares: Mapping[str, float], max_f: float = MAX_F
    ) -> None:
        self.cohort, self.numbers, self.max_f = cohort, numbers, max_f
        pattern = cohort.pattern
        self._stock = numbers.ravel(), (cohort.natural + pattern.bycatch).ravel()
        self._fleets = (
            pattern.dead.reshape(-1, numbers.size),
            pattern.landed.reshape(-1, numbers.size),
        )
        party_shares, members = _members(pattern.fleets, tuple(shares.items()))
        peaks = np.maximum.reduce(members.dot(self._fleets[0]), 1).tolist()
        #: (party, fleet): the multipliers at which a party's highest F is 1.
        unit = members / [[peak or np.inf] for peak in peaks]
        dead, landed = (unit.dot(own) for own in self._fleets) if len(peaks) > 1 else self._fleets
        self._sharing = party_shares, self._stock[0] + TINY, self._stock[1], dead, landed, unit

    def _multipliers(self, level: float) -> np.ndarray:
        return multipliers_at(float(level), self._sharing)

    def largest(self, caps: Mapping[str, Excess]) -> Choice:
        """The largest multipliers that keep the shares and pass no cap, and the cap that binds."""
        level, binding = self.max_f, "max_f" if self.max_f else "closed"
        for name, excess in caps.items():
            if level > 0 and (lower := self._root(name, excess, level)) is not None:
                level, binding = lower, name
        return self._multipliers(level), binding

    def _root(self, name: str, excess: Excess, highest: float) -> float | None:
        """The level at which a cap is met: 0 if it is passed unfished, None if never."""
        if not isinstance(excess, Floor):
            return self._bracketed(excess, highest)
        youngest, life = -1 if excess.youngest is None else excess.youngest, self.cohort.life
        level = level_at_floor(float(excess.least), youngest, float(highest), self._sharing, life)
        return None if math.isnan(level) else level

    def _bracketed(self, excess: Excess, highest: float) -> float | None:
        known: dict[float, float] = {}

        def over(level: float) -> float:
            if level not in known:
                known[level] = excess(self._multipliers(level))
            return known[level]

        if not over(highest) > 0:
            return None
        return 0.0 if over(0.0) >= 0 else brentq(over, 0.0, highest, xtol=1e-14, rtol=1e-11)

    def landings(self, multipliers: np.ndarray) -> dict[str, float]:
        """The yield of every fleet, in its catch weights."""
        catch, _ = catch_and_slopes(multipliers, *self._stock, *self._fleets)
        landed = dict(zip(self.cohort.pattern.fleets, catch.tolist(), strict=True))
        return {name: landed.get(name, 0.0) for name in self.cohort.population.fleets}

    def equilibria(self) -> Equilibria:
        return Equilibria(self.cohort.population, self.cohort.pattern)

    @cached_property
    def unfished_ssb(self) -> float:
        return self.equilibria().unfished().ssb

    @cached_property
    def f_msy(self) -> float:
        states = self.equilibria()
        return states.f(states.level_at_msy())

    def ssb(self, multipliers: np.ndarray) -> float:
        """Spawning biomass in the quota year. It leaves the cohort fished so."""
        self.cohort.fish(multipliers)
        return self._ssb_of(self.numbers)

    def _ssb_of(self, numbers: np.ndarray) -> float:
        cohort, cells = self.cohort, self.cohort.population.cells
        loss = cells("natural_timing") * cohort.natural + cells("fishing_timing") * cohort.fishing
        return float((numbers * np.exp(-loss) * cells("ssb_per_fish")).sum())

    def next_ssb(self, multipliers: np.ndarray, recruitment_years: int) -> float:
        """Spawning biomass in the year after, with mean recruits, if both are fished so."""
        cohort, population = self.cohort, self.cohort.population
        cohort.fish(multipliers)
        numbers = advance(self.numbers, cohort.survival, cohort.growth)
        numbers[:, 0] += population.recent_recruits(recruitment_years)
        return self._ssb_of(numbers)

    def quota(
        self, multipliers: np.ndarray, limited_by: str, unfished_ssbr: float, youngest: int = 0
    ) -> Quota:
        ssbr = self.cohort.follow(multipliers).ssb
        return Quota(
            by_fleet=self.landings(multipliers),
            max_mortality=1.0 - self.cohort.lowest_survival(youngest),
            ssbr_ratio=ssbr / unfished_ssbr if unfished_ssbr > 0 else float("nan"),
            limited_by=limited_by,
            ssbr=ssbr,
            unfished_ssbr=unfished_ssbr,
            multipliers=dict(zip(self.cohort.pattern.fleets, multipliers.tolist(), strict=True)),
        )
