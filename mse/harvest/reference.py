"""Equilibria and reference points, with the last year's biology and the recent fishing pattern."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from mse.biology.arrays import dense
from mse.errors import InputError
from mse.harvest.pattern import Pattern, lasting_pattern, recent_pattern
from mse.harvest.per_recruit import Cohort, Totals
from mse.harvest.projection import MAX_F, RECRUITMENT_YEARS
from mse.messages.population import Population
from mse.model.rates.life_history import density_factor

_SEARCH = np.append(0.0, np.geomspace(0.004, MAX_F, 18))


@dataclass(frozen=True)
class ReferencePoints:
    """F is as the model reports it. `ssbr` and `yield_per_recruit` are at the recent F.

    `f_at_ssbr_ratio` is NaN if no F up to the cap gives that ratio. `msy_at_cap` says that yield
    was still rising at the cap, an F of 5 on the most selected class, where MSY was then taken.
    """

    unfished_ssb: float
    unfished_biomass: float
    unfished_recruitment: float
    unfished_ssbr: float
    recent_f: float
    ssbr: float
    yield_per_recruit: float
    f_at_ssbr_ratio: float
    msy: float
    f_msy: float
    ssb_msy: float
    biomass_msy: float
    msy_at_cap: bool


class Steady(NamedTuple):
    """A stock in equilibrium: its recruits, stocked ones included, and the sums for each."""

    recruits: float
    each: Totals

    @property
    def ssb(self) -> float:
        return self.recruits * self.each.ssb

    @property
    def biomass(self) -> float:
        return self.recruits * self.each.biomass

    @property
    def landings(self) -> float:
        return self.recruits * self.each.landings


class Equilibria:
    """The steady states along a fishing pattern. A `level` is its highest F of any class."""

    def __init__(self, population: Population, pattern: Pattern | None = None) -> None:
        self.population = population
        self.cohort = Cohort(population, pattern or lasting_pattern(population))
        dead = self.cohort.pattern.dead
        highest = float(dead.sum(axis=0).max())
        self.recent_level = highest if self.cohort.pattern.fished else 0.0
        self._unit = np.full(len(dead), 1.0 / (highest or np.inf))
        recruits = population.recent_recruits(RECRUITMENT_YEARS)
        self._recent_recruits = float(recruits.sum())
        self._stocked = float((recruits * population.grid.stocked[:, 0, :, 0]).sum())

    def at(self, level: float) -> Steady:
        return self._steady(lambda: self.cohort.follow(level * self._unit))

    def unfished(self) -> Steady:
        return self._steady(self.cohort.unfished)

    def f(self, level: float) -> float:
        """The reported F of the equilibrium at this level."""
        self.at(level)
        return self.cohort.reported_f()

    def level_at_ssbr(self, ssbr: float) -> float:
        """NaN if that SSBR lies outside what the fleets can bring about."""

        def excess(level: float) -> float:
            return self.at(level).each.ssb - ssbr

        if not excess(0.0) >= 0 >= excess(MAX_F):
            return float("nan")
        return float(brentq(excess, 0.0, MAX_F, xtol=1e-12))

    def level_at_msy(self) -> float:
        """A coarse search finds the highest peak, and Brent's method its top."""
        levels, yields = _SEARCH, self._yields(_SEARCH)
        while max(yields) <= 0 and levels[1] > 1e-12:  # Even the lightest F tried ends the stock.
            levels = levels * (levels[1] / levels[-1])
            yields = self._yields(levels)
        best = int(np.argmax(yields))
        low, high = levels[max(best - 1, 0)], levels[min(best + 1, len(levels) - 1)]
        for _ in range(60 if best and yields[best + 1 :][:1] == [0.0] else 0):
            # Past a collapse the yield is flat, which would mislead the search.
            if self.at(middle := 0.5 * (levels[best] + high)).landings > 0:
                break
            high = middle
        top = minimize_scalar(
            lambda level: -self.at(level).landings,
            bounds=(low, high),
            options={"xatol": 1e-9 * levels[-1] / MAX_F},
        )
        return float(top.x if -top.fun > yields[best] else levels[best])

    def _yields(self, levels: np.ndarray) -> list[float]:
        """The yield at each of these rising levels, up to the first that the stock cannot bear."""
        yields = []
        for level in levels:
            yields.append(self.at(level).landings)
            if level > 0 and not yields[-1] > 0:
                break
        return yields

    def _steady(self, follow: Callable[[], Totals]) -> Steady:
        """Where M depends on density, solve for the biomass that the M it causes sustains."""
        arrays = self.population.arrays

        def solve() -> Steady:
            each = follow()
            return Steady(self._wild(each.spawners) + self._stocked, each)

        if "density_ratio" not in arrays:
            return solve()

        natural, lamprey = map(self.population.cells, ("unfished_natural", "lamprey"))
        ratio, unfished = arrays["density_ratio"][..., -1], arrays["unfished_biomass"].item()
        ratio = ratio.item() if ratio.size == 1 else ratio

        def solve_at(depletion: float) -> Steady:
            np.add(natural * density_factor(ratio, depletion), lamprey, out=self.cohort.natural)
            return solve()

        return solve_at(_settle(lambda depletion: solve_at(depletion).biomass / unfished, 1.0))

    def _wild(self, spawners_per_recruit: float) -> float:
        curve, stocked = self.population.curve, self._stocked
        if curve.needs_spawners and not spawners_per_recruit > 0:
            return 0.0
        if not curve.needs_spawners or (curve.form in ("ricker", "beverton-holt") and not stocked):
            return float(curve.equilibrium(np.float64(spawners_per_recruit)))
        return _settle(
            lambda wild: float(curve.recruits((wild + stocked) * spawners_per_recruit)),
            self._recent_recruits or 1.0,
        )


def _settle(implied: Callable[[float], float], start: float) -> float:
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


def reference_points(population: Population, ssbr_ratio: float = 0.4) -> ReferencePoints:
    """The reference points of a stock, with F at this share of the unfished SSBR."""
    if not 0 < ssbr_ratio < 1:
        raise InputError(f"ssbr_ratio is {ssbr_ratio:g}. Give a share between 0 and 1, as 0.4.")
    states = Equilibria(population)
    unfished, recent = states.unfished(), states.at(states.recent_level)
    at_ratio = states.level_at_ssbr(ssbr_ratio * unfished.each.ssb)
    at_msy = states.level_at_msy()
    best = states.at(at_msy)
    return ReferencePoints(
        unfished_ssb=unfished.ssb,
        unfished_biomass=unfished.biomass,
        unfished_recruitment=unfished.recruits,
        unfished_ssbr=unfished.each.ssb,
        recent_f=states.f(states.recent_level),
        ssbr=recent.each.ssb,
        yield_per_recruit=recent.each.landings,
        f_at_ssbr_ratio=at_ratio if np.isnan(at_ratio) else states.f(at_ratio),
        msy=best.landings,
        f_msy=states.f(at_msy),
        ssb_msy=best.ssb,
        biomass_msy=best.biomass,
        msy_at_cap=at_msy > (1 - 1e-6) * MAX_F,
    )


def selectivity_at_age(population: Population) -> np.ndarray:
    """(fleet, age): the last year's F at age over its highest, in a cohort fished as of late."""
    cohort = Cohort(population, recent_pattern(population))
    cohort.follow(np.ones(len(cohort.pattern.fleets)))
    dead = [population.cells(("dead", name)) for name in population.fleets]
    at_age = np.array([cohort.at_age(values, cohort.numbers) for values in dead])
    return at_age / np.maximum(at_age.max(axis=1, keepdims=True), 1e-300)


def stock_recruit_curve(population: Population, ssb: np.ndarray) -> np.ndarray:
    """Wild recruits at each spawning biomass, which holds eggs in their unfished proportion."""
    each = Equilibria(population).unfished().each
    spawners = np.asarray(ssb, dtype=float) * (each.spawners / each.ssb if each.ssb else 0.0)
    return dense(population.curve.recruits(spawners), spawners.shape)
