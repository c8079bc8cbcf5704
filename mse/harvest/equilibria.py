"""A stock's steady states, with the last year's biology and the recent fishing pattern."""

from collections.abc import Callable
from copy import copy
from functools import cache
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from mse.harvest.pattern import Pattern, lasting_pattern
from mse.harvest.per_recruit import Cohort, Totals
from mse.messages.population import Population
from mse.model.rates.life_history import density_factor

RECRUITMENT_YEARS = 10
MAX_F = 5.0
_SEARCH = np.append(0.0, np.geomspace(0.004, MAX_F, 18))
#: The step, over the level, from which the slope and the bend of the yield are found.
_NUDGE = 1e-4


class Steady(NamedTuple):
    """A stock in equilibrium: its recruits, stocked ones included, and the sums for each."""

    recruits: float
    each: Totals
    ssb: float
    biomass: float
    landings: float


class Renewal:
    """A stock's curve, with its `recent` recruits and those of them that were `stocked`."""

    def __init__(self, population: Population) -> None:
        recruits = population.recent_recruits(RECRUITMENT_YEARS)
        self.curve, self.recent = population.curve, float(recruits.sum())
        self.stocked = float((recruits * population.grid.stocked[:, 0, :, 0]).sum())

    def recruits(self, spawners_per_recruit: float) -> float:
        """Wild and stocked, in equilibrium."""
        curve, stocked = self.curve, self.stocked
        if curve.needs_spawners and not spawners_per_recruit > 0:
            return stocked
        if not curve.needs_spawners or (curve.form in ("ricker", "beverton-holt") and not stocked):
            return stocked + float(curve.equilibrium(np.float64(spawners_per_recruit)))
        return stocked + settle(
            lambda wild: float(curve.recruits((wild + stocked) * spawners_per_recruit)),
            self.recent or 1.0,
        )


def natural_at(population: Population, depletion: float) -> np.ndarray:
    """Density-dependent M, without lamprey, at this share of the unfished biomass."""
    ratio = population.arrays["density_ratio"][..., -1]
    factor = density_factor(ratio.item() if ratio.size == 1 else ratio, depletion)
    return population.arrays["unfished_natural"][..., -1] * factor


class Equilibria:
    """The steady states along a fishing pattern. A `level` is its highest F of any class."""

    #: The sums for one recruit by level, where they do not depend on the recruits.
    _lives: dict[float, Totals] | None = None

    def __init__(self, population: Population, pattern: Pattern | None = None) -> None:
        self.population = population
        self.cohort = Cohort(population, pattern or lasting_pattern(population))
        dead = self.cohort.pattern.dead
        highest = float(dead.sum(axis=0).max())
        self.recent_level = highest if self.cohort.pattern.fished else 0.0
        self._unit = np.full(len(dead), 1.0 / (highest or np.inf))
        self._renewal = Renewal(population)
        self._lives = None if "density_ratio" in population.arrays else {}

    def renewed_as(self, population: Population) -> Self:
        """Those of the same one stock under another curve. They share what is known by recruit."""
        twin = copy(self)
        twin.population, twin._renewal = population, Renewal(population)
        return twin

    def _life(self, level: float) -> Totals:
        """`at(level).each`, which may leave the cohort as it was."""
        if self._lives is None:
            return self.at(level).each
        if level not in self._lives:
            self._lives[level] = self.cohort.follow(level * self._unit)
        return self._lives[level]

    def _yield(self, level: float) -> float:
        if self._lives is None:
            return self.at(level).landings
        each = self._life(level)
        return self._renewal.recruits(each.spawners) * each.landings

    def at(self, level: float) -> Steady:
        return self._steady(lambda: self.cohort.follow(level * self._unit))

    def unfished(self) -> Steady:
        return self._steady(self.cohort.without_fishing)

    def f(self, level: float) -> float:
        """The reported F of the equilibrium at this level."""
        self.at(level)
        return self.cohort.reported_f()

    def level_at_ssbr(self, ssbr: float) -> float:
        """NaN if that SSBR lies outside what the fleets can bring about."""

        def excess(level: float) -> float:
            return self._life(level).ssb - ssbr

        if not excess(0.0) >= 0 >= excess(MAX_F):
            return float("nan")
        return float(brentq(excess, 0.0, MAX_F, xtol=1e-12))

    def level_at_msy(self) -> float:
        """A coarse search finds the highest peak, and Brent's and Newton's methods its top."""
        levels, yields = _SEARCH, self._yields(_SEARCH)
        while max(yields) <= 0 and levels[1] > 1e-12:  # Even the lightest F tried ends the stock.
            levels = levels * (levels[1] / levels[-1])
            yields = self._yields(levels)
        best = int(np.argmax(yields))
        low, high = levels[max(best - 1, 0)], levels[min(best + 1, len(levels) - 1)]
        for _ in range(60 if best and yields[best + 1 :][:1] == [0.0] else 0):
            # Past a collapse the yield is flat, which would mislead the search.
            if self._yield(middle := 0.5 * (levels[best] + high)) > 0:
                break
            high = middle
        # A corner or an end of the range cannot be polished, and needs the fine search.
        rough = [3e-6 * high] if 0 < best < len(levels) - 1 else []
        for tolerance in (*rough, 1e-9 * levels[-1] / MAX_F):
            top = minimize_scalar(
                lambda level: -self._yield(level), bounds=(low, high), options={"xatol": tolerance}
            )
            peak = float(top.x if -top.fun > yields[best] else levels[best])
            if (polished := self._polished(peak, max(yields[best], float(-top.fun)))) is not None:
                return min(polished, MAX_F)
        return peak

    def _polished(self, peak: float, most: float) -> float | None:
        """Newton's step to a slope of 0, if the yield is smooth about its `most`, at `peak`.

        Comparing yields finds a peak to about 1e-8, which is too rough for its standard error.
        """
        step = _NUDGE * peak
        low, high = self._yield(peak - step), self._yield(peak + step)
        rise, bend = 0.5 * (high - low), 2 * most - low - high
        return peak + step * rise / bend if abs(rise) < 0.05 * bend else None

    def _yields(self, levels: np.ndarray) -> list[float]:
        """The yield at each of these rising levels, up to the first that the stock cannot bear."""
        yields = []
        for level in levels.tolist():
            yields.append(self._yield(level))
            if level > 0 and not yields[-1] > 0:
                break
        return yields

    def _steady(self, follow: Callable[[], Totals]) -> Steady:
        """Where M depends on density, solve for the biomass that the M it causes sustains."""
        arrays = self.population.arrays

        def solve() -> Steady:
            each = follow()
            recruits = self._renewal.recruits(each.spawners)
            sums = recruits * each.ssb, recruits * each.biomass, recruits * each.landings
            return Steady(recruits, each, *sums)

        if "density_ratio" not in arrays:
            return solve()

        lamprey, unfished = self.population.cells("lamprey"), arrays["unfished_biomass"].item()

        def solve_at(depletion: float) -> Steady:
            np.add(natural_at(self.population, depletion), lamprey, out=self.cohort.natural)
            return solve()

        return solve_at(settle(lambda depletion: solve_at(depletion).biomass / unfished, 1.0))


def settle(implied: Callable[[float], float], start: float) -> float:
    """The stable x = implied(x) that a stock at `start` moves towards; 0 if it dies out."""
    implied = cache(implied)
    first = implied(start)
    rising, near, step = first > start, start, 1.1
    if not rising and implied(0.0) > first:
        return float(brentq(lambda x: implied(x) - x, 0.0, start, xtol=1e-13 * start))
    while 1e-9 < near / start < 1e9:
        far = near * step if rising else near / step
        if (implied(far) > far) != rising:
            return float(brentq(lambda x: implied(x) - x, near, far, xtol=1e-13 * far))
        near, step = far, step**1.5
    return float("nan") if rising else 0.0
