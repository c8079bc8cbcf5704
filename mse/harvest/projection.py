"""The short projection to the quota year, and the largest catch there that keeps within caps."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.optimize import brentq

from mse.biology.catch import catch_and_slopes, solve_intensity
from mse.biology.cohorts import advance
from mse.errors import InputError
from mse.harvest.pattern import Pattern, parties, per_unit
from mse.harvest.per_recruit import Cohort
from mse.harvest.population import Population
from mse.simulation.messages import Quota

RECRUITMENT_YEARS = 10
MAX_F = 5.0

#: By how much these multipliers, one for each fleet, pass a limit. It rises with them.
Excess = Callable[[np.ndarray], float]


def project(
    population: Population, year: int, recruitment_years: int = RECRUITMENT_YEARS
) -> np.ndarray:
    """Numbers (group, age, size) as `year` starts, with the last mortality and mean recruits."""
    if year < population.year:
        raise InputError(f"The quota year {year} is before {population.year}, the last assessed.")
    arrays, numbers = population.arrays, population.cells("numbers")
    mortality = population.cells("natural") + arrays["lamprey"][..., -1]
    for name in population.fleets:
        mortality += arrays["intensity", name][..., -1] * arrays["dead", name][..., -1]
    survival, growth = np.exp(-mortality), np.array(arrays["growth"], dtype=float, order="C")
    recruits = population.recent_recruits(recruitment_years)
    for _ in range(year - population.year):
        numbers = advance(numbers, survival, growth)
        numbers[:, 0] += recruits
    return numbers


def flat_pattern(population: Population, pattern: Pattern, limit: float, youngest: int) -> Pattern:
    """The pattern that brings each age from position `youngest` up to an annual mortality `limit`.

    Younger fish are not caught. A size model starts at the class of that age's unfished mean size.
    Fleets keep their part of recent F, and the weight that they land for each fish killed.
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
    parts = pattern.dead.max(axis=(1, 2, 3), keepdims=True)
    dead = room * parts / parts.sum()
    each = [per_unit(population, *pair) for pair in zip(pattern.landed, pattern.dead, strict=True)]
    return Pattern(pattern.fleets, dead, dead * np.array(each), pattern.bycatch)


class Projection:
    """The stock in the quota year, and the fleets that are to share its catch.

    All the ways to fish that keep the shares lie along one `level`: the highest F of any class if
    the fleets move together, and the total catch if they do not.
    """

    def __init__(
        self, cohort: Cohort, numbers: np.ndarray, shares: Mapping[str, float], max_f: float = MAX_F
    ) -> None:
        self.cohort, self.numbers, self.max_f = cohort, numbers, max_f
        pattern = cohort.pattern
        self._stock = numbers.ravel(), (cohort.natural + pattern.bycatch).ravel()
        self._fleets = tuple(a.reshape(-1, numbers.size) for a in (pattern.dead, pattern.landed))
        sharing = parties(pattern.fleets, shares)
        self._shares = np.array([share for _, share in sharing])
        members = np.array([[name in names for name in pattern.fleets] for names, _ in sharing])
        peaks = (members @ self._fleets[0]).max(axis=1, keepdims=True)
        #: (party, fleet): the multipliers at which a party's highest F is 1.
        self._unit = members / np.where(peaks > 0, peaks, np.inf)
        self._parties = tuple(self._unit @ array for array in self._fleets)

    def _party_f(self, level: float) -> np.ndarray:
        if len(self._shares) == 1:
            return np.array([level])
        return solve_intensity(level * self._shares, *self._stock, *self._parties, 2 * self.max_f)

    def _ceiling(self) -> float:
        """A level at which some party has reached `max_f`."""
        if len(self._shares) == 1:
            return self.max_f
        alone = [
            catch_and_slopes(f, *self._stock, *self._parties)[0].sum()
            for f in self.max_f * np.eye(len(self._shares))
        ]
        return float((alone / self._shares).min())

    def largest(self, caps: Mapping[str, Excess]) -> tuple[np.ndarray, str]:
        """The largest multipliers that keep the shares and pass no cap, and the cap that binds."""
        level, binding = self._ceiling(), "max_f"
        for name, excess in [*caps.items(), ("max_f", None)]:

            def over(level: float, excess: Excess | None = excess) -> float:
                f = self._party_f(level)
                return f.max() - self.max_f if excess is None else excess(f @ self._unit)

            if level > 0 and over(level) > 0:
                closed = over(0.0) >= 0
                level = 0.0 if closed else brentq(over, 0.0, level, xtol=1e-14 * level, rtol=1e-12)
                binding = name
        return self._party_f(level) @ self._unit, binding

    def landings(self, multipliers: np.ndarray) -> dict[str, float]:
        """The yield of every fleet, in its catch weights."""
        catch, _ = catch_and_slopes(multipliers, *self._stock, *self._fleets)
        landed = dict(zip(self.cohort.pattern.fleets, catch.tolist(), strict=True))
        return {name: landed.get(name, 0.0) for name in self.cohort.population.fleets}

    def ssb(self, multipliers: np.ndarray) -> float:
        """Spawning biomass in the quota year, if it is fished so."""
        cohort, cells = self.cohort, self.cohort.population.cells
        cohort.follow(multipliers)
        loss = cells("natural_timing") * cohort.natural + cells("fishing_timing") * cohort.fishing
        return float((self.numbers * np.exp(-loss) * cells("ssb_per_fish")).sum())

    def quota(
        self, multipliers: np.ndarray, limited_by: str, unfished_ssbr: float, youngest: int = 0
    ) -> Quota:
        ssbr = self.cohort.follow(multipliers).ssb
        return Quota(
            by_fleet=self.landings(multipliers),
            max_mortality=self.cohort.worst_mortality(youngest),
            ssbr_ratio=ssbr / unfished_ssbr if unfished_ssbr > 0 else float("nan"),
            limited_by=limited_by,
            ssbr=ssbr,
            unfished_ssbr=unfished_ssbr,
            multipliers=dict(zip(self.cohort.pattern.fleets, multipliers.tolist(), strict=True)),
        )
