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
from mse.harvest.floors import Floor, Sharing, fish_to_floors, multipliers_at, party_units
from mse.harvest.packed import PATTERN, carry_on, layout_of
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
    steps = 0 if interim or population.changes else year - population.year
    numbers = np.zeros(population.grid.shape)
    _carry_on(population, recruitment_years, steps, True, numbers)
    for now in range(population.year + steps, year):
        regulated = population.in_year(now)
        if interim and now in interim and now > population.year:
            survival, _ = fish_for(regulated, numbers, now, interim[now], pattern_years)
            numbers = advance(numbers, survival, population.growth)
            numbers[:, 0] += population.recent_recruits(recruitment_years)
        else:
            _carry_on(regulated, recruitment_years, 1, False, numbers)
    return numbers


def _carry_on(stock: Population, years: int, steps: int, afresh: bool, numbers: np.ndarray) -> None:
    flat = stock.flat
    layout = layout_of(flat.places, stock.fleets)
    carry_on(flat.vector, layout, stock.position, flat["growth"], years, steps, afresh, numbers)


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
    members = np.array([name in names for names, _ in sharing for name in fleets], dtype=float)
    party_shares = np.array([share for _, share in sharing], dtype=float)
    return party_shares, members.reshape(len(sharing), len(fleets))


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
        party_shares, self._members = _members(cohort.population.landing, tuple(shares.items()))
        self._sharing: Sharing = None
        if len(party_shares) > 1:
            stock, other, dead, landed = self._cells
            parts = self._units.dot(dead), self._units.dot(landed)
            self._sharing = party_shares, stock + TINY, other, *parts

    @cached_property
    def _cells(self) -> tuple[np.ndarray, ...]:
        """The stock and the fleets, as `catch_and_slopes` takes them."""
        cohort, end = self.cohort, PATTERN + self._members.shape[1]
        other = (cohort.natural + cohort.pattern.bycatch).ravel()
        return self.numbers.ravel(), other, cohort.rates[PATTERN:end], cohort.rates[end:]

    @cached_property
    def _units(self) -> np.ndarray:
        return party_units(self._members, self.cohort.rates)

    def _multipliers(self, level: float) -> np.ndarray:
        return multipliers_at(float(level), self._units, self._sharing)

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
        floors = 0.0, 0, float(excess.least), 1.0
        if excess.youngest is not None:
            floors = float(excess.least), excess.youngest, 0.0, 1.0
        (level, binding, *_), _ = self._fish_to(*floors, float(highest))
        return level if binding else None

    def _fish_to(
        self, survival: float, youngest: int, ratio: float, unfished: float, highest: float
    ) -> tuple[tuple[float, int, float, float, float], np.ndarray]:
        """What `fish_to_floors` returns, and what it fills in."""
        members, life = self._members, self.cohort.life
        by_fleet = np.zeros((2, members.shape[1]))
        found = fish_to_floors(
            survival,
            youngest,
            ratio,
            unfished,
            highest,
            members,
            self._sharing,
            life,
            self.numbers,
            by_fleet,
        )
        return found, by_fleet

    def quota_within(self, survival: float, youngest: int, ratio: float, lamprey: bool) -> Quota:
        """The `quota` at the `largest` multipliers that keep two floors, found in one call.

        They are under survival from the `youngest` age on, and under SSBR as a `ratio` of that
        without fishing, with or without `lamprey`.
        """
        population = self.cohort.population
        unfished = math.nan if lamprey else self.cohort.unfished(lamprey).ssb
        found, by_fleet = self._fish_to(survival, youngest, ratio, unfished, float(self.max_f))
        (_, binding, lowest, ssbr, unfished), (multipliers, catch) = found, by_fleet.tolist()
        landings, each = dict.fromkeys(population.fleets, 0.0), {}
        for at, fleet in enumerate(population.landing):
            landings[fleet], each[fleet] = catch[at], multipliers[at]
        name = ("max_f" if self.max_f else "closed", "mortality", "ssbr")[binding]
        return _quota(landings, lowest, name, ssbr, unfished, each)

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
        catch, _ = catch_and_slopes(multipliers, *self._cells)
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
        landings, lowest = self.landings(multipliers), self.cohort.lowest_survival(youngest)
        each = dict(zip(self.cohort.pattern.fleets, multipliers.tolist(), strict=True))
        return _quota(landings, lowest, limited_by, ssbr, unfished_ssbr, each)


def _quota(
    landings: Mapping[str, float],
    lowest_survival: float,
    limited_by: str,
    ssbr: float,
    unfished: float,
    multipliers: Mapping[str, float],
) -> Quota:
    ratio = ssbr / unfished if unfished > 0 else math.nan
    return Quota(landings, 1.0 - lowest_survival, ratio, limited_by, ssbr, unfished, multipliers)
