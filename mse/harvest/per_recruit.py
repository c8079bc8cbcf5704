"""One cohort followed through life under a fishing pattern: SSBR, yield and mortality by age."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from mse.biology.arrays import dense
from mse.biology.cohorts import fill_equilibrium
from mse.compiled import hot_kernel, kernel
from mse.harvest.pattern import Pattern
from mse.messages.population import Population
from mse.model.rates.grid import Grid

TINY = 1e-100
NATURAL, BYCATCH, NATURAL_TIMING, FISHING_TIMING, SSB, SPAWNERS, WEIGHT = range(7)
_TABLES = ("natural_timing", "fishing_timing", "ssb_per_fish", "spawners_per_fish", "weight")


class Totals(NamedTuple):
    """Lifetime sums for one recruit. `spawners` is what the stock-recruit curve counts."""

    ssb: float
    spawners: float
    biomass: float
    landings: float


#: What the kernels take of a cohort. It is the (row, group, age, size) rates; `dead` and `landed`,
#: (fleet, group, age, size); growth; entry; (sex, group) 1 outside the refuge; whether recruitment
#: is delayed; and then F, survival and numbers, which they fill in. Only the numbers have the ages
#: of a size model.
Life = tuple[Any, ...]


@hot_kernel
def live(multipliers: np.ndarray, life: Life) -> None:
    """Fill in F, survival and the cohort's numbers."""
    rates, dead, _, growth, entry, _, _, fishing, survival, numbers = life
    groups, ages, sizes = fishing.shape
    for group in range(groups):
        for age in range(ages):
            for size in range(sizes):
                rate = rates[BYCATCH, group, age, size]
                for fleet in range(len(multipliers)):
                    rate += multipliers[fleet] * dead[fleet, group, age, size]
                fishing[group, age, size] = rate
                survival[group, age, size] = np.exp(-rate - rates[NATURAL, group, age, size])
    fill_equilibrium(survival, growth, entry, numbers)


@hot_kernel
def sum_life(multipliers: np.ndarray, life: Life) -> tuple[float, float, float, float]:
    """The `Totals` of the life that has just been lived.

    SSBR = sum of N ssb_per_fish exp(-p M - q F), with p and q the shares before spawning
    (Linton and Bence 2011); the yield is Baranov's. Spawners are counted as the year starts unless
    recruitment is delayed.
    """
    rates, _, landed, _, _, _, delayed, fishing, survival, numbers = life
    groups, ages, sizes = fishing.shape
    ssb = spawners = biomass = landings = 0.0
    for group in range(groups):
        for age in range(ages):
            for size in range(sizes):
                cell, rate = rates[:, group, age, size], fishing[group, age, size]
                fish = 0.0
                for held in range(age, numbers.shape[1] if ages == 1 else age + 1):
                    fish += numbers[group, held, size]
                alive = np.exp(-cell[NATURAL_TIMING] * cell[NATURAL] - cell[FISHING_TIMING] * rate)
                ssb += fish * alive * cell[SSB]
                spawners += fish * (alive if delayed else 1.0) * cell[SPAWNERS]
                biomass += fish * cell[WEIGHT]
                fish *= (1.0 - survival[group, age, size]) / (rate + cell[NATURAL])
                for fleet in range(len(multipliers)):
                    landings += fish * multipliers[fleet] * landed[fleet, group, age, size]
    return ssb, spawners, biomass, landings


@hot_kernel
def _follow(multipliers: np.ndarray, life: Life) -> tuple[float, float, float, float]:
    live(multipliers, life)
    return sum_life(multipliers, life)


@hot_kernel
def _mean(values: np.ndarray, numbers: np.ndarray, members: np.ndarray, age: int) -> float:
    row, summed, fish = min(age, values.shape[1] - 1), 0.0, 0.0
    for group in range(len(numbers)):
        for size in range(numbers.shape[2]):
            weight = (numbers[group, age, size] + TINY) * members[group]
            summed += weight * values[group, row, size]
            fish += weight
    return summed / fish


@kernel
def mean_at_age(values: np.ndarray, numbers: np.ndarray, members: np.ndarray) -> np.ndarray:
    """The mean of `values` over the fish of each (kind, age).

    `numbers` and `values` are (group, age, size), the values perhaps with one age for all.
    `members` (kind, group) is 1 where a group belongs to a kind.
    """
    means = np.zeros((len(members), numbers.shape[1]))
    for kind in range(len(members)):
        for age in range(numbers.shape[1]):
            means[kind, age] = _mean(values, numbers, members[kind], age)
    return means


@hot_kernel
def least_survival(life: Life, youngest: int) -> float:
    by_sex, survival, numbers, least = life[5], life[8], life[9], np.inf
    for sex in range(len(by_sex)):
        for age in range(youngest, numbers.shape[1]):
            own = _mean(survival, numbers, by_sex[sex], age)
            least = own if own < least or np.isnan(own) else least
    return least


@lru_cache(maxsize=256)
def _by_sex(grid: Grid) -> np.ndarray:
    by_sex = np.empty((grid.sexes, grid.shape[0]))
    for row, sex in enumerate(("female", "male") if grid.sexes == 2 else (None,)):
        by_sex[row] = (grid.exposed * grid.of_sex(sex)).ravel()
    return by_sex


class Cohort:
    """A recruit's life with the last year's biology.

    `fishing`, `survival` and `numbers`, and the methods that read them, are those of the latest
    call of `fish`. `natural` includes lamprey, and may be written to.
    """

    def __init__(self, population: Population, pattern: Pattern) -> None:
        grid, arrays = population.grid, population.arrays
        groups, _, sizes = grid.shape
        self.population, self.pattern = population, pattern
        self._rates = np.empty((WEIGHT + 1, *grid.shape))
        for row, name in enumerate(_TABLES, NATURAL_TIMING):
            self._rates[row] = arrays[name][..., -1]
        self._rates[BYCATCH] = pattern.bycatch
        self.natural = self._rates[NATURAL]
        self.natural[...] = population.not_fishing
        self.growth, self.entry = (
            population.growth,
            dense(arrays["entry"][:, 0, :, -1], (groups, sizes)),
        )
        self.fishing, self.survival = np.empty(grid.shape), np.empty(grid.shape)
        self.numbers, self._by_sex = np.empty(grid.cohort_shape), _by_sex(grid)
        delayed = bool(population.lag > 0 or "at_spawning" in arrays)
        given = self._rates, pattern.dead, pattern.landed, self.growth, self.entry, self._by_sex
        self.life: Life = *given, delayed, self.fishing, self.survival, self.numbers
        self._unfished: dict[bool, Totals] = {}

    def fish(self, multipliers: np.ndarray) -> None:
        """Fish at these multiples of each fleet's pattern."""
        live(multipliers, self.life)

    def follow(self, multipliers: np.ndarray) -> Totals:
        """The sums of a life that is fished so."""
        return Totals._make(_follow(multipliers, self.life))

    def unfished(self, lamprey: bool = True) -> Totals:
        """The cohort without any fishing, bycatch included."""
        if lamprey not in self._unfished:
            self._unfished[lamprey] = self.without_fishing(lamprey)
        return self._unfished[lamprey]

    def without_fishing(self, lamprey: bool = True) -> Totals:
        """The same, worked out anew."""
        rates = self._rates.copy()
        rates[BYCATCH] = 0.0
        if not lamprey:
            rates[NATURAL] -= self.population.arrays["lamprey"][..., -1]
        return Totals._make(_follow(np.zeros(len(self.pattern.fleets)), (rates, *self.life[1:])))

    def lowest_survival(self, youngest: int = 0) -> float:
        """The smallest share that survives a year of any age and sex, outside the refuge."""
        return float(least_survival(self.life, youngest))

    def at_age(self, values: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """The mean of `values` at each age, both sexes together, outside the refuge."""
        return mean_at_age(values, numbers, self._by_sex.sum(axis=0, keepdims=True))[0]

    def reported_f(self, numbers: np.ndarray | None = None) -> float:
        """F as `State.reported_f` defines it, in a stock of these numbers or in equilibrium."""
        arrays, grid = self.population.arrays, self.population.grid
        if numbers is None or grid.structure == "size":
            numbers = self.numbers
        if "f_weights" not in arrays:
            return float(mean_at_age(self.fishing, numbers, self._by_sex).max())
        weights = arrays["f_weights"].ravel() > 0
        if "f_per_fish" in arrays:
            each = (arrays["f_per_fish"] * grid.exposed)[..., -1]
            weights = weights * ((numbers + TINY) * each).sum(axis=(0, 2))
        return float(self.at_age(self.fishing, numbers) @ weights / weights.sum())
