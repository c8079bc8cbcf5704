"""Carrying an inverse Hessian over to a problem that has other parameters too."""

import math

import numpy as np

from mse.compiled import hot_kernel, kernel
from mse.vectors.lanes import add_multiple, dot

MOST_DAMPING = 1e13
#: A parameter with under this share of its variance left, given others, tells nothing more.
_REDUNDANT = 1e-8


def rearranged(inverse: np.ndarray, places: np.ndarray) -> np.ndarray:
    """`inverse` at these places along both axes. The place -1 gives zeros."""
    result = np.empty((len(places), len(places)))
    _rearrange(inverse, places, result)
    return result


@hot_kernel
def _rearrange(inverse: np.ndarray, places: np.ndarray, result: np.ndarray) -> None:
    for i in range(len(places)):
        row, source, known = result[i], inverse[places[i]], places[i] >= 0
        for j in range(len(places)):
            row[j] = source[np.uint64(places[j])] if known and places[j] >= 0 else 0.0


@hot_kernel
def _sweep_on(matrix: np.ndarray, pivot: int) -> None:
    scale, matrix[pivot, pivot] = 1.0 / matrix[pivot, pivot], 1.0
    for column in range(len(matrix)):
        matrix[pivot, column] *= scale
    for row in range(len(matrix)):
        if row != pivot:
            factor, matrix[row, pivot] = matrix[row, pivot], 0.0
            add_multiple(matrix[row], -factor, matrix[pivot])


@hot_kernel
def _sweep(matrix: np.ndarray) -> bool:
    """Invert a small symmetric matrix in place. False if it is not positive definite."""
    for pivot in range(len(matrix)):
        if not matrix[pivot, pivot] > 0.0:
            return False
        _sweep_on(matrix, pivot)
    return True


@hot_kernel
def _invert_among(rows: np.ndarray, new: np.ndarray, among: np.ndarray) -> None:
    """The inverse of the Hessian of the `new` alone, damped as in `damped_inverse`."""
    damping = 1e-6
    while damping < MOST_DAMPING:
        for k in range(len(new)):
            for other in range(len(new)):
                among[k, other] = 0.5 * (rows[k, new[other]] + rows[other, new[k]])
            among[k, k] += damping * (abs(among[k, k]) + 1.0)
        if _sweep(among):
            return
        damping *= 10.0
    for k in range(len(new)):
        for other in range(len(new)):
            among[k, other] = 1e-6 * (k == other)


@hot_kernel
def _extend(
    inverse: np.ndarray, new: np.ndarray, response: np.ndarray, among: np.ndarray, cross: np.ndarray
) -> None:
    """Let the `new` be their `response` times the others, plus errors of covariance `among`."""
    for k in range(len(new)):
        for i in range(len(inverse)):
            if response[k, i] != 0.0:
                add_multiple(cross[k], response[k, i], inverse[i])
    for k in range(len(new)):
        for other in range(len(new)):
            cross[k, new[other]] = among[k, other] + dot(cross[k], response[other])
        for i in range(len(inverse)):
            inverse[new[k], i] = inverse[i, new[k]] = cross[k, i]


@kernel
def border(inverse: np.ndarray, new: np.ndarray, rows: np.ndarray) -> None:
    """Fill the `new` rows and columns of `inverse`, given those `rows` of the Hessian."""
    count = len(new)
    among, response, cross = np.zeros((count, count)), np.zeros(rows.shape), np.zeros(rows.shape)
    for k in range(count):
        for i in range(len(inverse)):
            rows[k, i] = rows[k, i] if math.isfinite(rows[k, i]) else 0.0
    _invert_among(rows, new, among)
    for k in range(count):
        for other in range(count):
            add_multiple(response[k], -among[k, other], rows[other])
        for index in new:
            response[k, index] = 0.0
    _extend(inverse, new, response, among, cross)


@kernel
def border_alike(
    inverse: np.ndarray, new: np.ndarray, later: np.ndarray, earlier: np.ndarray
) -> None:
    """Fill the `new` rows and columns of `inverse` by analogy, which takes no gradient.

    The new follow the parameters at `later` as the last of `earlier` follow the first. That
    regression is found by sweeping their covariance (Goodnight 1979, Am. Stat. 33: 149-158).
    """
    count, known, shape = len(new), len(later), (len(new), len(inverse))
    among, response, cross = np.zeros((count, count)), np.zeros(shape), np.zeros(shape)
    swept = np.zeros((known + count, known + count))
    for row in range(len(earlier)):
        for column in range(len(earlier)):
            swept[row, column] = inverse[earlier[row], earlier[column]]
    for pivot in range(known):
        if swept[pivot, pivot] > _REDUNDANT * inverse[earlier[pivot], earlier[pivot]]:
            _sweep_on(swept, pivot)
        else:
            for row in range(len(swept)):
                swept[row, pivot] = 0.0
    for k in range(count):
        for at in range(known):
            response[k, later[at]] = -swept[known + k, at]
        for other in range(count):
            among[k, other] = swept[known + max(k, other), known + min(k, other)]
    _extend(inverse, new, response, among, cross)
