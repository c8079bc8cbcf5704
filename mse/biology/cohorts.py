"""The recursion N[y+1] = T (N[y] exp(-Z[y])) + R[y+1] w, and its equilibrium.

T ages fish by one year into a plus group and moves them through an upper-triangular growth
matrix (Allen Akselrud and Punt, A.1.1). An age model has one size class and a size model has one
age, so the same kernels serve all three structures. Growth is (group or 1, from size, to size).
"""

import numpy as np

from mse.biology.arrays import Array, dense, traceable
from mse.compiled import hot_kernel, kernel


@kernel
def advance(numbers: np.ndarray, survival: np.ndarray, growth: np.ndarray) -> np.ndarray:
    """The survivors at the start of next year, before recruits. Arrays are (group, age, size)."""
    groups, ages, sizes = numbers.shape
    result = np.zeros_like(numbers)
    for group in range(groups):
        matrix = growth[min(group, len(growth) - 1)]
        for age in range(ages):
            older = result[group, min(age + 1, ages - 1)]
            for size in range(sizes):
                alive = numbers[group, age, size] * survival[group, age, size]
                add_multiple(older[size:], alive, matrix[size, size:])
    return result


@hot_kernel
def add_multiple(target: np.ndarray, factor: float, source: np.ndarray) -> None:
    for index in range(len(target)):
        target[index] += factor * source[index]


@hot_kernel
def fill_equilibrium(
    survival: np.ndarray, growth: np.ndarray, entry: np.ndarray, numbers: np.ndarray
) -> None:
    """Solve N = T (N survival) + entry. `entry` is (group, size); the others (group, age, size).

    `survival` may have one age, for all. In the plus group the system is triangular, so each size
    class is solved in turn.
    """
    groups, ages, sizes = numbers.shape
    numbers[:] = 0.0
    for group in range(groups):
        matrix = growth[min(group, len(growth) - 1)]
        add_multiple(numbers[group, 0], 1.0, entry[group])
        for age in range(ages):
            share = survival[group, min(age, survival.shape[1] - 1)]
            now, older = numbers[group, age], numbers[group, min(age + 1, ages - 1)]
            for size in range(sizes):
                start = size
                if age == ages - 1:
                    now[size] /= 1.0 - share[size] * matrix[size, size]
                    start += 1
                add_multiple(older[start:], now[size] * share[size], matrix[size, start:])


@kernel
def _each_year(
    survival: np.ndarray, growth: np.ndarray, entry: np.ndarray, numbers: np.ndarray
) -> None:
    for year in range(len(numbers)):
        fill_equilibrium(survival[year], growth, entry, numbers[year])


@traceable
def equilibrium_numbers(
    survival: Array, growth: Array, entry: Array, shape: tuple[int, int, int]
) -> Array:
    """Numbers (*shape, year) that stay put under each year's survival and a steady `entry`.

    `survival` and `entry` have the four cell axes, `entry` with one age and one year.
    """
    groups, _, sizes = shape
    years = survival.shape[-1]
    numbers = np.empty((years, *shape))
    _each_year(
        dense(survival.transpose(3, 0, 1, 2), (years, *shape)),
        dense(growth, growth.shape),
        dense(entry[:, 0, :, 0], (groups, sizes)),
        numbers,
    )
    return numbers.transpose(1, 2, 3, 0)
