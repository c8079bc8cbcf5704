"""Turning a series of data into the rows that a program takes. A study does so every year."""

import math
from functools import partial

import numpy as np

from mse.compiled import hot_kernel

SMALLEST_SD = 1e-4


#: Values as the kernels take them.
numbers = partial(np.ascontiguousarray, dtype=float)


@hot_kernel
def read_shares(
    values: np.ndarray,
    sizes: np.ndarray,
    chosen: np.ndarray,
    least: float,
    rows: np.ndarray,
    counted: np.ndarray,
) -> tuple[bool, bool]:
    """Fill `rows` with the shares by class, the sample size and whether a year is used.

    `values` (part, year, class) and `sizes` (part, year) have a part for each sex of a sample. A
    part's row is scaled to its share of the sample if its sum is over `least`. Where that is
    infinite, each cell is a share of its own, so a row of zeros counts too. `counted` marks the
    cells that were observed; in a year with no sample, all. Returns whether anything was sampled,
    and whether all cells count.
    """
    parts, years, classes = values.shape
    sampled, complete = False, True
    for year in range(years):
        size, known = 0.0, 0
        for part in range(parts):
            own, whole, stated = values[part, year], 0.0, sizes[part, year]
            for at in range(classes):
                whole += own[at] if own[at] > 0.0 else 0.0
                known += own[at] >= 0.0
            taken = chosen[year] and stated > 0.0
            sampled |= taken
            stated = stated if taken and (whole > 0.0 or least == math.inf) else 0.0
            size += stated
            factor = (stated if parts > 1 else stated > 0.0) / (whole if whole > least else 1.0)
            for at in range(classes):
                rows[part * classes + at, year] = factor * own[at] if own[at] > 0.0 else 0.0
        complete &= known == 0 or known == parts * classes
        for part in range(parts):
            for at in range(classes):
                counted[part * classes + at, year] = known == 0 or values[part, year, at] >= 0.0
                if parts > 1 and size > 0.0:
                    rows[part * classes + at, year] /= size
        rows[-2, year], rows[-1, year] = size, size > 0.0
    return sampled, complete


@hot_kernel
def weigh_samples(rows: np.ndarray, stated: float, most: float, factor: float) -> None:
    """Make the sample sizes in `rows` those to fit: any `stated` one, capped, times `factor`."""
    for year in range(rows.shape[1]):
        size = min(stated if stated else rows[-2, year], most)
        rows[-2, year] = size * factor if rows[-1, year] else 1.0


@hot_kernel
def read_totals(
    given: np.ndarray, values: np.ndarray, wanted: np.ndarray, offset: float, rows: np.ndarray
) -> None:
    """Fill `rows` with the value (1 if unused), whether it is used, and 1."""
    for year in range(len(values)):
        used = wanted[year] and given[year] + offset > 0.0
        rows[0, year], rows[1, year], rows[2, year] = values[year] if used else 1.0, used, 1.0


@hot_kernel
def read_sds(cv: np.ndarray, extra_cv: float, sd: np.ndarray) -> bool:
    """Fill in the sd of the logarithm for each CV. Return whether every year has one."""
    complete = True
    for year in range(len(cv)):
        sd[year] = max(math.sqrt(math.log1p(cv[year] ** 2 + extra_cv**2)), SMALLEST_SD)
        complete &= cv[year] >= 0.0
    return complete
