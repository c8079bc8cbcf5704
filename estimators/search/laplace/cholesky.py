"""The Cholesky factor of the random effects' Hessian, within its band if that is narrow."""

import numpy as np
from scipy.linalg import lapack

from estimators.search.laplace.sparsity import Sparsity
from mse.compiled import kernel

#: A band is narrow if it is under this share of the matrix.
NARROW = 0.25


@kernel
def _inverse_in_band(factor: np.ndarray) -> np.ndarray:
    """The band of (L L')^-1 from that of L, each as (column, distance below the diagonal).

    The recursion of Takahashi, Fagan and Chen (1973) needs no element outside the band.
    """
    size, width = factor.shape
    inverse = np.zeros((size, width))
    for column in range(size - 1, -1, -1):
        reach, own, result = min(width, size - column), factor[column], inverse[column]
        for near in range(1, reach):
            later, summed = inverse[column + near], 0.0
            for far in range(near + 1, reach):
                result[far] += own[near] * later[far - near]
                summed += own[far] * later[far - near]
            result[near] += summed + own[near] * later[0]
        result[0] = 1.0 / own[0]
        for below in range(1, reach):
            result[below] /= -own[0]
            result[0] -= own[below] * result[below]
        result[0] /= own[0]
    return inverse


class Cholesky:
    """Of the matrix with these `values` at its sparsity's elements, if that `exists`.

    `damping` raises the diagonal, as Levenberg and Marquardt do.
    """

    def __init__(self, sparsity: Sparsity, values: np.ndarray, damping: float = 0.0) -> None:
        self.sparsity, self.values = sparsity, values
        size, rank = sparsity.size, sparsity.rank
        self._banded = sparsity.width < NARROW * size
        rows, columns = rank[sparsity.rows], rank[sparsity.columns]
        low, high = np.minimum(rows, columns), np.maximum(rows, columns)
        self._places = low, high - low if self._banded else high
        matrix = np.zeros((size, sparsity.width + 1 if self._banded else size))
        matrix[self._places] = values + damping * (abs(values) + 1.0) * (low == high)
        factorise = lapack.dpbtrf if self._banded else lapack.dpotrf
        self._factor, failed = factorise(matrix.T, lower=1)
        diagonal = self._factor[0] if self._banded else self._factor.diagonal()
        self.half_log_determinant = np.nan if failed else float(np.log(diagonal).sum())
        self.exists = bool(np.isfinite(self.half_log_determinant))

    def solve(self, right: np.ndarray) -> np.ndarray:
        solver = lapack.dpbtrs if self._banded else lapack.dpotrs
        return solver(self._factor, right[self.sparsity.order], lower=1)[0][self.sparsity.rank]

    def inverse_values(self) -> np.ndarray:
        """The inverse at the sparsity's elements."""
        if self._banded:
            return _inverse_in_band(np.ascontiguousarray(self._factor.T))[self._places]
        return lapack.dpotri(self._factor, lower=1)[0].T[self._places]

    def dense(self) -> np.ndarray:
        """The matrix itself, undamped."""
        matrix = np.zeros((self.sparsity.size, self.sparsity.size))
        matrix[self.sparsity.rows, self.sparsity.columns] = self.values
        return 0.5 * (matrix + matrix.T)
