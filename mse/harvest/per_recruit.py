"""One cohort followed through life under a fishing pattern: SSBR, yield and mortality by age."""

from collections.abc import Collection, Mapping
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from mse.biology.cohorts import fill_equilibrium
from mse.compiled import hot_kernel, kernel
from mse.harvest.packed import (
    BYCATCH,
    FISHING,
    FISHING_TIMING,
    LAMPREY,
    NATURAL,
    NATURAL_TIMING,
    PATTERN,
    SPAWNERS,
    SSB,
    SURVIVAL,
    TO_SPAWNING,
    WEIGHT,
    layout_of,
    read_biology,
)
from mse.harvest.pattern import Pattern, recent_table
from mse.messages.population import Population
from mse.model.rates.grid import Grid
from mse.vectors.fast_math import exp_row
from mse.vectors.lanes import add_product, set_product

TINY = 1e-100


class Totals(NamedTuple):
    """Lifetime sums for one recruit. `spawners` is what the stock-recruit curve counts."""

    ssb: float
    spawners: float
    biomass: float
    landings: float


#: What the kernels take of a cohort: its table as (row, cell) and as (row, group, age, size);
#: growth; entry; (sex, group) 1 outside the refuge; whether recruitment is delayed; and its
#: numbers, which alone have the ages of a size model.
Life = tuple[Any, ...]


@hot_kernel
def live(multipliers: np.ndarray, bycatch: float, life: Life) -> None:
    """Fill in F, survival and the cohort's numbers, with that multiple of the bycatch."""
    rates, table, growth, entry, _, _, numbers = life
    fishing, survival, natural = rates[FISHING], rates[SURVIVAL], rates[NATURAL]
    for cell in range(len(fishing)):
        rate = bycatch * rates[BYCATCH, cell]
        for fleet in range(len(multipliers)):
            rate += multipliers[fleet] * rates[PATTERN + fleet, cell]
        fishing[cell], survival[cell] = rate, rate + natural[cell]
    exp_row(survival, -1.0, survival)
    fill_equilibrium(table[SURVIVAL], growth, entry, numbers)


@hot_kernel
def sum_life(multipliers: np.ndarray, life: Life) -> tuple[float, float, float, float]:
    """The `Totals` of the life that has just been lived.

    SSBR = sum of N ssb_per_fish exp(-p M - q F), with p and q the shares before spawning
    (Linton and Bence 2011); the yield is Baranov's. Spawners are counted as the year starts unless
    recruitment is delayed.
    """
    rates, table, _, _, _, delayed, numbers = life
    landed = rates[PATTERN + len(multipliers) :]
    fishing, natural, alive = rates[FISHING], rates[NATURAL], rates[TO_SPAWNING]
    set_product(alive, 1.0, rates[NATURAL_TIMING], natural)
    add_product(alive, 1.0, rates[FISHING_TIMING], fishing)
    exp_row(alive, -1.0, alive)
    _, groups, ages, sizes = table.shape
    ssb = spawners = biomass = landings = 0.0
    for group in range(groups):
        for age in range(ages):
            for size in range(sizes):
                at, fish = np.uint64((group * ages + age) * sizes + size), numbers[group, age, size]
                for older in range(ages, numbers.shape[1]):
                    fish += numbers[group, older, size]
                ssb += fish * alive[at] * rates[SSB, at]
                spawners += fish * (alive[at] if delayed else 1.0) * rates[SPAWNERS, at]
                biomass += fish * rates[WEIGHT, at]
                fish *= (1.0 - rates[SURVIVAL, at]) / (fishing[at] + natural[at])
                for fleet in range(len(multipliers)):
                    landings += fish * multipliers[fleet] * landed[fleet, at]
    return ssb, spawners, biomass, landings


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
    by_sex, survival, numbers, least = life[4], life[1][SURVIVAL], life[6], np.inf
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

    _fished: bool

    def __init__(self, population: Population, pattern: Pattern) -> None:
        flat, shape, count = population.flat, population.grid.shape, len(pattern.fleets)
        table, entry = np.zeros((PATTERN + 2 * count, *shape)), np.zeros((shape[0], shape[2]))
        read_biology(flat.vector, layout_of(flat.places, ()), population.position, table, entry)
        table[BYCATCH], table[PATTERN : PATTERN + count] = pattern.bycatch, pattern.dead
        table[PATTERN + count :], self.pattern = pattern.landed, pattern
        self._take(population, table, entry)

    @classmethod
    def of_late(
        cls,
        population: Population,
        years: int,
        shares: Mapping[str, float],
        skip_last: bool,
        closed: Collection[str],
    ) -> "Cohort":
        """That under the `recent_pattern`, in one reading of the population."""
        cohort = cls.__new__(cls)
        table, entry, cohort._fished = recent_table(population, years, shares, skip_last, closed)
        cohort._take(population, table, entry)
        return cohort

    def _take(self, population: Population, table: np.ndarray, entry: np.ndarray) -> None:
        grid, flat = population.grid, population.flat
        self.population, self._table, self.entry = population, table, entry
        self.growth, self.numbers = flat["growth"], np.empty(grid.cohort_shape)
        #: The table as (row, cell).
        self.rates, self._by_sex = table.reshape(len(table), -1), _by_sex(grid)
        delayed = bool(population.lag > 0 or "at_spawning" in flat.places.spans)
        self.life: Life = self.rates, table, self.growth, entry, self._by_sex, delayed, self.numbers
        self._unfished: dict[bool, Totals] = {}

    @cached_property
    def pattern(self) -> Pattern:
        return Pattern.of_table(self.population.landing, self._table, self._fished)

    @property
    def natural(self) -> np.ndarray:
        return self._table[NATURAL]

    @property
    def fishing(self) -> np.ndarray:
        return self._table[FISHING]

    @property
    def survival(self) -> np.ndarray:
        return self._table[SURVIVAL]

    def fish(self, multipliers: np.ndarray) -> None:
        """Fish at these multiples of each fleet's pattern."""
        live(multipliers, 1.0, self.life)

    def follow(self, multipliers: np.ndarray) -> Totals:
        """The sums of a life that is fished so."""
        return self._follow(multipliers, 1.0)

    def _follow(self, multipliers: np.ndarray, bycatch: float) -> Totals:
        live(multipliers, bycatch, self.life)
        return Totals(*sum_life(multipliers, self.life))

    def unfished(self, lamprey: bool = True) -> Totals:
        """The cohort without any fishing, bycatch included."""
        if lamprey not in self._unfished:
            self._unfished[lamprey] = self.without_fishing(lamprey)
        return self._unfished[lamprey]

    def without_fishing(self, lamprey: bool = True) -> Totals:
        """The same, worked out anew."""
        none = np.zeros(len(self.pattern.fleets))
        if lamprey:
            return self._follow(none, 0.0)
        natural = self.natural.copy()
        self.natural[...] -= self._table[LAMPREY]
        totals = self._follow(none, 0.0)
        self.natural[...] = natural
        return totals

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
