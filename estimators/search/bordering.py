"""Carrying an inverse Hessian over to a problem that has other parameters too."""

import math

import numpy as np

from mse.compiled import hot_kernel, kernel
from mse.vectors.lanes import add_multiple, dot

MOST_DAMPING = 1e13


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
def _sweep(matrix: np.ndarray) -> bool:
    """Invert a small symmetric matrix in place. False if it is not positive definite."""
    for pivot in range(len(matrix)):
        if not matrix[pivot, pivot] > 0.0:
            return False
        scale, matrix[pivot, pivot] = 1.0 / matrix[pivot, pivot], 1.0
        for column in range(len(matrix)):
            matrix[pivot, column] *= scale
        for row in range(len(matrix)):
            if row != pivot:
                factor, matrix[row, pivot] = matrix[row, pivot], 0.0
                add_multiple(matrix[row], -factor, matrix[pivot])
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
    for i in range(len(inverse)):
        for k in range(count):
            cross[k, i] = dot(inverse[i], response[k])
    for k in range(count):
        for other in range(count):
            cross[k, new[other]] = among[k, other] + dot(cross[k], response[other])
        for i in range(len(inverse)):
            inverse[new[k], i] = inverse[i, new[k]] = cross[k, i]
