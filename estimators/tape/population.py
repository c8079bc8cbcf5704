"""The population blocks, each forward function beside its reverse.

A name that ends in `_bar` is the derivative of the objective with respect to that array. Years
are the last axis, so that the work of all ages but the plus group runs along them in vectors.
"""

import numpy as np

from estimators.tape.lanes import dot, vector_times_matrix
from mse.biology.catch import catch_and_slopes, solve_among
from mse.biology.cohorts import add_multiple, fill_equilibrium
from mse.compiled import hot_kernel, kernel

NEGLIGIBLE = 1e-20


@hot_kernel
def project(
    survival: np.ndarray, growth: np.ndarray, numbers: np.ndarray, scratch: np.ndarray
) -> None:
    """N[y+1] += T (N[y] survival[y]) for one group (Allen Akselrud and Punt, A.1.1).

    `numbers` (age, size, year + 1) arrives holding the first year and the recruits.
    """
    ages, sizes, years = survival.shape
    for age in range(ages - 1):
        for size in range(sizes):
            now, share = numbers[age, size], survival[age, size]
            for year in range(years):
                scratch[year] = now[year] * share[year]
            for later in range(size, sizes):
                if growth[size, later] > NEGLIGIBLE:
                    add_multiple(numbers[age + 1, later, 1:], growth[size, later], scratch)
    oldest, share = numbers[ages - 1], survival[ages - 1]
    if sizes == 1:
        for year in range(years):
            oldest[0, year + 1] += oldest[0, year] * (share[0, year] * growth[0, 0])
        return
    alive, grown = scratch[:sizes], scratch[sizes:]
    for year in range(years):
        for size in range(sizes):
            alive[size] = oldest[size, year] * share[size, year]
        vector_times_matrix(alive, growth, grown)
        for size in range(sizes):
            oldest[size, year + 1] += grown[size]


@hot_kernel
def project_reverse(
    survival: np.ndarray,
    growth: np.ndarray,
    numbers: np.ndarray,
    survival_bar: np.ndarray,
    growth_bar: np.ndarray,
    numbers_bar: np.ndarray,
    scratch: np.ndarray,
    with_growth: bool,
) -> None:
    """Carry `numbers_bar` back in time, in place, adding to the bars of survival and growth."""
    ages, sizes, years = survival.shape
    last, later_bar, alive_bar = ages - 1, scratch[:sizes], scratch[:years]
    for year in range(years - 1, -1, -1):
        for size in range(sizes):
            later_bar[size] = numbers_bar[last, size, year + 1]
        for size in range(sizes):
            worth = dot(later_bar, growth[size]) if sizes > 1 else later_bar[0] * growth[0, 0]
            numbers_bar[last, size, year] += worth * survival[last, size, year]
            survival_bar[last, size, year] += worth * numbers[last, size, year]
    for age in range(ages - 2, -1, -1):
        for size in range(sizes):
            alive_bar[:] = 0.0
            for later in range(size, sizes):
                if growth[size, later] > NEGLIGIBLE:
                    add_multiple(alive_bar, growth[size, later], numbers_bar[age + 1, later, 1:])
            for year in range(years):
                numbers_bar[age, size, year] += alive_bar[year] * survival[age, size, year]
                survival_bar[age, size, year] += alive_bar[year] * numbers[age, size, year]
    alive = alive_bar
    for age in range(ages if with_growth else 0):
        for size in range(sizes):
            for year in range(years):
                alive[year] = numbers[age, size, year] * survival[age, size, year]
            for later in range(size, sizes):
                growth_bar[size, later] += dot(alive, numbers_bar[min(age + 1, last), later, 1:])


@hot_kernel
def equilibrium(
    survival: np.ndarray, growth: np.ndarray, entry: np.ndarray, numbers: np.ndarray
) -> None:
    """N = T (N survival) + entry for each year of (year, group, age, size)."""
    for year in range(len(numbers)):
        fill_equilibrium(survival[year], growth, entry, numbers[year])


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


@kernel
def intensity_reverse(
    full_f: np.ndarray, intensity_bar: np.ndarray, cap: float, given: np.ndarray, bar: np.ndarray
) -> None:
    """The reverse of `solve_intensity`, by the implicit function theorem.

    The rows of `given` and `bar` are numbers, other mortality, then dead and landed by fleet.
    """
    fleets = len(full_f)
    numbers, other, dead, landed = given[0], given[1], given[2 : 2 + fleets], given[2 + fleets :]
    slopes = catch_and_slopes(full_f, numbers, other, dead, landed)[1]
    solved = np.zeros(fleets, dtype=np.bool_)
    for fleet in range(fleets):
        solved[fleet] = 0.0 < full_f[fleet] < cap
    pull = solve_among(slopes.T.copy(), intensity_bar, solved)
    for cell in range(len(numbers)):
        mortality, worth = other[cell], 0.0
        for fleet in range(fleets):
            mortality += full_f[fleet] * dead[fleet, cell]
            worth -= pull[fleet] * full_f[fleet] * landed[fleet, cell]
        survival = np.exp(-mortality)
        fraction = (1.0 - survival) / mortality
        mortality_bar = worth * numbers[cell] * (survival - fraction) / mortality
        bar[0, cell] += worth * fraction
        bar[1, cell] += mortality_bar
        for fleet in range(fleets):
            bar[2 + fleet, cell] += mortality_bar * full_f[fleet]
            bar[2 + fleets + fleet, cell] -= pull[fleet] * full_f[fleet] * numbers[cell] * fraction
