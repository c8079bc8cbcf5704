"""The recursion N[y+1] = T (N[y] exp(-Z[y])) + R[y+1] w, and its equilibrium.

T ages fish by one year into a plus group and moves them through an upper-triangular growth
matrix (Allen Akselrud and Punt, A.1.1). An age model has one size class and a size model has one
age, so the same kernels serve all three structures. Growth is (group or 1, from size, to size).
"""

import numpy as np

from mse.biology.arrays import Array, dense, traceable
from mse.compiled import hot_kernel, kernel
from mse.vectors.lanes import add_multiple, vector_times_matrix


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
def fill_equilibrium(
    survival: np.ndarray, growth: np.ndarray, entry: np.ndarray, numbers: np.ndarray
) -> None:
    """Solve N = T (N survival) + entry. `entry` is (group, size); the others (group, age, size).

    `survival` may have one age, for all. In the plus group the system is triangular, so each size
    class is solved in turn.
    """
    groups, ages, sizes = numbers.shape
    for group in range(groups):
        matrix, oldest = growth[min(group, len(growth) - 1)], numbers[group, ages - 1]
        for size in range(sizes):
            numbers[group, 0, size] = entry[group, size]
        for age in range(ages - 1):
            share = survival[group, min(age, survival.shape[1] - 1)]
            vector_times_matrix(numbers[group, age], share, matrix, numbers[group, age + 1])
        share = survival[group, min(ages, survival.shape[1]) - 1]
        for size in range(sizes):
            oldest[size] /= 1.0 - share[size] * matrix[size, size]
            add_multiple(oldest[size + 1 :], oldest[size] * share[size], matrix[size, size + 1 :])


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
