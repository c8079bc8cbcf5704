"""The Hessian of a fit: whether it is positive definite, its inverse, and what is confounded."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from estimators.search.bfgs import hessian_rows
from estimators.search.bordering import MOST_DAMPING, rearranged
from estimators.tape.program import Function
from mse.vectors.symmetric import mirror

FORWARD_STEP, CENTRAL_STEP = 2e-7, 2e-5
#: A variance this many times what it would be, were all other parameters known, is more than a
#: forward difference can vouch for. The Hessian is then taken again by central differences.
DOUBTFUL = 1e5
#: A doubtful parameter whose standard error on the working scale is over this is not identified.
HOPELESS = 300.0
#: A row is taken again if its two sides differ by this share of its curvature, or of `STIFF`.
BENT, STIFF = 1e-3, 1e3


@dataclass(frozen=True, eq=False)
class Curvature:
    """`hessian` is of the `free` parameters. `inverse` is of all, and zero for the others.

    If the Hessian is not `definite`, the inverse is that of a nearby matrix that is. `flat` has a
    direction for each parameter that is held, and so not `free`, though off its bounds.
    """

    free: np.ndarray
    hessian: np.ndarray
    inverse: np.ndarray
    definite: bool
    flat: tuple[np.ndarray, ...] = ()


def finite(values: np.ndarray) -> np.ndarray:
    """`values` with zeros for NaN and infinity."""
    return np.where(np.isfinite(values), values, 0.0)


def invert(matrix: np.ndarray) -> np.ndarray | None:
    """The inverse of a symmetric matrix, or None if that is not positive definite."""
    factor, failed = lapack.dpotrf(matrix.T, clean=False)
    if failed or not np.isfinite(factor.diagonal()).all():
        return None
    inverse: np.ndarray = lapack.dpotri(factor, overwrite_c=True)[0].T
    mirror(inverse)
    return inverse


def damped_inverse(matrix: np.ndarray, damping: float) -> np.ndarray:
    """The inverse after adding to the diagonal, as Levenberg and Marquardt do, until it exists."""
    matrix = finite(matrix)
    diagonal = matrix.diagonal().copy()
    while damping < MOST_DAMPING:
        np.fill_diagonal(matrix, diagonal + damping * (abs(diagonal) + 1.0))
        if (inverse := invert(matrix)) is not None:
            return inverse
        damping *= 10.0
    return 1e-6 * np.eye(len(matrix))


def embedded(matrix: np.ndarray, free: np.ndarray) -> np.ndarray:
    if free.all():
        return np.ascontiguousarray(matrix)
    return rearranged(np.ascontiguousarray(matrix), np.where(free, free.cumsum() - 1, -1))


def hessian(function: Function, x: np.ndarray, free: np.ndarray, step: float) -> np.ndarray:
    """By forward differences."""
    chosen = np.flatnonzero(free)
    rows = hessian_rows(function, x, chosen, step, True)
    return rows if len(chosen) == len(x) else rows.take(chosen, axis=1)


def _central_rows(function: Function, x: np.ndarray, chosen: np.ndarray, step: float) -> np.ndarray:
    """By central differences. Where the two sides disagree, the step was too long for that row.

    That happens to a stock that only just bears its exact catches.
    """
    up, down = (hessian_rows(function, x, chosen, own, False) for own in (step, -step))
    rows, diagonal = 0.5 * (up + down), (np.arange(len(chosen)), chosen)
    bent = abs(up[diagonal] - down[diagonal]) > BENT * np.maximum(rows[diagonal], STIFF)
    if bent.any() and step > FORWARD_STEP / 20:
        rows[bent] = _central_rows(function, x, chosen[bent], step / 50)
    return rows


def central_hessian(function: Function, x: np.ndarray, free: np.ndarray) -> np.ndarray:
    chosen = np.flatnonzero(free)
    square = _central_rows(function, x, chosen, CENTRAL_STEP).take(chosen, axis=1)
    return 0.5 * (square + square.T)


def curvature(function: Function, x: np.ndarray, free: np.ndarray) -> Curvature:
    def measured(central: bool) -> np.ndarray:
        if central:
            return central_hessian(function, x, free)
        return hessian(function, x, free, FORWARD_STEP)

    return tested(measured, free)


def tested(measured: Callable[[bool], np.ndarray], free: np.ndarray) -> Curvature:
    """`measured` gives the Hessian of the `free` parameters, by central differences if asked."""
    if not free.any():
        return Curvature(free, np.zeros((0, 0)), np.zeros((len(free), len(free))), True)
    matrix = measured(False)
    inverse = invert(matrix)
    if inverse is None or (inverse.diagonal() * matrix.diagonal()).max() > DOUBTFUL:
        matrix = measured(True)
        inverse = invert(matrix)
    if inverse is not None:
        variance = inverse.diagonal()
        if not ((variance * matrix.diagonal() > DOUBTFUL) & (variance > HOPELESS**2)).any():
            return Curvature(free, matrix, embedded(inverse, free), True)
    return Curvature(free, matrix, embedded(damped_inverse(matrix, 1e-6), free), False)


def flat_directions(found: Curvature) -> list[np.ndarray]:
    """For each of the flattest directions, the parameters that it moves, the main ones first."""
    matrix, positions = np.nan_to_num(found.hessian), np.flatnonzero(found.free)
    alone = matrix.diagonal() <= HOPELESS**-2
    groups = [positions[[at]] for at in np.flatnonzero(alone)]
    matrix, positions = matrix[np.ix_(~alone, ~alone)], positions[~alone]
    scale = matrix.diagonal() ** -0.5
    values, vectors = np.linalg.eigh(matrix * np.outer(scale, scale))
    for rank, (value, vector) in enumerate(zip(values[:3], vectors.T, strict=False)):
        if value < 1e-8 or not (rank or groups):
            moved = abs(vector) * scale
            order = np.argsort(-moved)
            groups.append(positions[order[moved[order] > 0.2 * moved.max()]])
    return groups
