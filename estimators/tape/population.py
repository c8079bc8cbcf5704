"""The population blocks, each forward function beside its reverse.

A name that ends in `_bar` is the derivative of the objective with respect to that array. Years
are the last axis, so that the work of all ages but the plus group runs along them in vectors.
"""

from typing import Any

import numpy as np

from estimators.tape.machine import SHADOW, routine, view
from mse.biology.cohorts import fill_equilibrium
from mse.compiled import hot_kernel
from mse.vectors.lanes import add_multiple, add_product, dot, set_product, vector_times_matrix

NEGLIGIBLE = 1e-20


@routine
def project_ages(order: Any, scale: float, rows: Any, memory: Any) -> None:
    """`project` for each group of a stock with one size class."""
    groups, ages, years = order[3], order[4], order[6]
    for group in range(groups):
        numbers = view(memory, order[0] + group * ages * (years + 1), (ages, years + 1))
        survival = view(memory, order[1] + group * ages * years, (ages, years))
        stay, last = memory[order[2] + min(group, order[7] - 1)], ages - 1
        for age in range(last):
            add_product(numbers[age + 1, 1:], stay, numbers[age], survival[age])
        oldest = numbers[last, 0]
        for year in range(years):
            oldest = numbers[last, year + 1] + oldest * (survival[last, year] * stay)
            numbers[last, year + 1] = oldest


@routine
def project_ages_reverse(order: Any, scale: float, rows: Any, memory: Any) -> None:
    groups, ages, years, shadow = order[3], order[4], order[6], order[SHADOW]
    for group in range(groups):
        whole, part = order[0] + group * ages * (years + 1), order[1] + group * ages * years
        numbers, survival = (
            view(memory, whole, (ages, years + 1)),
            view(memory, part, (ages, years)),
        )
        numbers_bar = view(memory, whole + shadow, numbers.shape)
        survival_bar = view(memory, part + shadow, survival.shape)
        stay, last = memory[order[2] + min(group, order[7] - 1)], ages - 1
        worth = numbers_bar[last, years]
        for year in range(years - 1, -1, -1):
            survival_bar[last, year] += worth * stay * numbers[last, year]
            worth = numbers_bar[last, year] + worth * (survival[last, year] * stay)
            numbers_bar[last, year] = worth
        for age in range(last - 1, -1, -1):
            later_bar = numbers_bar[age + 1, 1:]
            add_product(numbers_bar[age, :years], stay, later_bar, survival[age])
            add_product(survival_bar[age], stay, later_bar, numbers[age])


@hot_kernel
def _of_projection(order: Any, memory: Any, shift: int, group: int) -> tuple[Any, Any, Any]:
    """One group's survival, growth and numbers, or with a `shift` their derivatives."""
    groups, ages, sizes, years, matrices = order[3], order[4], order[5], order[6], order[7]
    return (
        view(memory, order[1] + shift, (groups, ages, sizes, years))[group],
        view(memory, order[2] + shift, (matrices, sizes, sizes))[min(group, matrices - 1)],
        view(memory, order[0] + shift, (groups, ages, sizes, years + 1))[group],
    )


def room_to_project(sizes: int, years: int) -> int:
    """What a projection needs after its numbers, to work in: by year, or by size."""
    return max(years, sizes * (sizes + 2))


@hot_kernel
def _room(order: Any, memory: Any) -> Any:
    sizes, years = order[5], order[6]
    start = order[0] + order[3] * order[4] * sizes * (years + 1)
    return view(memory, start, (years,)), view(memory, start, (sizes + 2, sizes))


@routine
def project_sizes(order: Any, scale: float, rows: Any, memory: Any) -> None:
    for group in range(order[3]):
        survival, growth, numbers = _of_projection(order, memory, np.int64(0), group)
        project(survival, growth, numbers, _room(order, memory))


@routine
def project_sizes_reverse(order: Any, scale: float, rows: Any, memory: Any) -> None:
    for group in range(order[3]):
        values = _of_projection(order, memory, np.int64(0), group)
        bars = _of_projection(order, memory, np.int64(order[SHADOW]), group)
        project_reverse(values, bars, _room(order, memory))


@routine
def growth_reverse(order: Any, scale: float, rows: Any, memory: Any) -> None:
    """After the reverse of a projection, add to the bar of its growth."""
    ages, sizes, alive = order[4], order[5], _room(order, memory)[0]
    for group in range(order[3]):
        survival, _, numbers = _of_projection(order, memory, np.int64(0), group)
        _, growth_bar, numbers_bar = _of_projection(order, memory, np.int64(order[SHADOW]), group)
        for age in range(ages):
            older_bar = numbers_bar[min(age + 1, ages - 1)]
            for size in range(sizes):
                set_product(alive, 1.0, numbers[age, size], survival[age, size])
                for later in range(size, sizes):
                    growth_bar[size, later] += dot(alive, older_bar[later, 1:])


@hot_kernel
def project(survival: np.ndarray, growth: np.ndarray, numbers: np.ndarray, room: Any) -> None:
    """N[y+1] += T (N[y] survival[y]) for one group (Allen Akselrud and Punt, A.1.1).

    `numbers` (age, size, year + 1) arrives holding the first year and the recruits.
    """
    (ages, sizes, years), (by_year, by_size) = survival.shape, room
    for age in range(ages - 1):
        for size in range(sizes):
            set_product(by_year, 1.0, numbers[age, size], survival[age, size])
            for later in range(size, sizes):
                if growth[size, later] > NEGLIGIBLE:
                    add_multiple(numbers[age + 1, later, 1:], growth[size, later], by_year)
    oldest, share = numbers[ages - 1], survival[ages - 1]
    alive, grown = by_size[0], by_size[1]
    for year in range(years):
        for size in range(sizes):
            alive[size] = oldest[size, year] * share[size, year]
        vector_times_matrix(alive, None, growth, grown)
        for size in range(sizes):
            oldest[size, year + 1] += grown[size]


@hot_kernel
def project_reverse(values: Any, bars: Any, room: Any) -> None:
    """Carry `numbers_bar` back in time, in place, adding to the bar of survival."""
    (survival, growth, numbers), (survival_bar, _, numbers_bar) = values, bars
    (ages, sizes, years), (alive_bar, by_size) = survival.shape, room
    last, later_bar, worth, transposed = ages - 1, by_size[0], by_size[1], by_size[2:]
    for size in range(sizes):
        later_bar[size] = numbers_bar[last, size, years]
        for later in range(sizes):
            transposed[later, size] = growth[size, later]
    for year in range(years - 1, -1, -1):
        vector_times_matrix(later_bar, None, transposed, worth)
        for size in range(sizes):
            survival_bar[last, size, year] += worth[size] * numbers[last, size, year]
            later_bar[size] = (
                numbers_bar[last, size, year] + worth[size] * survival[last, size, year]
            )
            numbers_bar[last, size, year] = later_bar[size]
    for age in range(ages - 2, -1, -1):
        for size in range(sizes):
            alive_bar[:] = 0.0
            for later in range(size, sizes):
                if growth[size, later] > NEGLIGIBLE:
                    add_multiple(alive_bar, growth[size, later], numbers_bar[age + 1, later, 1:])
            add_product(numbers_bar[age, size, :years], 1.0, alive_bar, survival[age, size])
            add_product(survival_bar[age, size], 1.0, alive_bar, numbers[age, size])


@hot_kernel
def _of_equilibrium(order: Any, memory: Any, shift: int) -> tuple[Any, Any, Any, Any]:
    """The survival, growth, entry and numbers, or with a `shift` their derivatives."""
    years, groups, ages, sizes = order[4], order[5], order[6], order[7]
    return (
        view(memory, order[1] + shift, (years, groups, order[9], sizes)),
        view(memory, order[2] + shift, (order[8], sizes, sizes)),
        view(memory, order[3] + shift, (groups, sizes)),
        view(memory, order[0] + shift, (years, groups, ages, sizes)),
    )


@routine
def equilibria(order: Any, scale: float, rows: Any, memory: Any) -> None:
    """N = T (N survival) + entry for each year of (year, group, age, size)."""
    survival, growth, entry, numbers = _of_equilibrium(order, memory, np.int64(0))
    for year in range(len(numbers)):
        fill_equilibrium(survival[year], growth, entry, numbers[year])


@routine
def equilibria_reverse(order: Any, scale: float, rows: Any, memory: Any) -> None:
    survival, growth, _, numbers = _of_equilibrium(order, memory, np.int64(0))
    bars = _of_equilibrium(order, memory, np.int64(order[SHADOW]))
    for year in range(len(numbers)):
        for group in range(numbers.shape[1]):
            own = min(group, len(growth) - 1)
            equilibrium_reverse(
                survival[year, group],
                growth[own],
                numbers[year, group],
                bars[0][year, group],
                bars[1][own],
                bars[2][group],
                bars[3][year, group],
            )


@hot_kernel
def equilibrium_reverse(
    survival: np.ndarray,
    growth: np.ndarray,
    numbers: np.ndarray,
    survival_bar: np.ndarray,
    growth_bar: np.ndarray,
    entry_bar: np.ndarray,
    numbers_bar: np.ndarray,
) -> None:
    """Solve the transposed system in place, for one group and year: arrays are (age, size)."""
    ages, sizes = numbers.shape
    for age in range(ages - 1, -1, -1):
        older_bar = numbers_bar[min(age + 1, ages - 1)]
        row = min(age, len(survival) - 1)
        for size in range(sizes - 1, -1, -1):
            share, stay = survival[row, size], growth[size, size]
            worth = dot(growth[size, size + 1 :], older_bar[size + 1 :])
            if age == ages - 1:
                older_bar[size] = (older_bar[size] + share * worth) / (1.0 - share * stay)
                worth += stay * older_bar[size]
            else:
                worth += stay * older_bar[size]
                numbers_bar[age, size] += share * worth
            survival_bar[row, size] += worth * numbers[age, size]
            add_multiple(growth_bar[size, size:], share * numbers[age, size], older_bar[size:])
    add_multiple(entry_bar, 1.0, numbers_bar[0])
