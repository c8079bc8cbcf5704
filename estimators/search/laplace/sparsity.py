"""Which elements of the random effects' Hessian can be other than zero, and how to get them."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: How many columns are probed at once.
_BATCH = 64


class Sparsity:
    """The elements (`rows`, `columns`) of a symmetric matrix of order `size`.

    Columns of one colour share no row, so one product with their sum, a row of `seeds`, gives them
    all (Curtis, Powell and Reid 1974). In the `order`, no element is over `width` off the diagonal.
    """

    def __init__(self, pattern: "csr_array") -> None:
        from scipy.sparse import csgraph, csr_matrix

        self.size = pattern.shape[0]
        self.rows, self.columns = pattern.nonzero()
        self.order = csgraph.reverse_cuthill_mckee(csr_matrix(pattern), symmetric_mode=True)
        self.rank = np.argsort(self.order)
        self.width = int(abs(self.rank[self.rows] - self.rank[self.columns]).max())
        colour = _colours(pattern, self.order)
        self.seeds = 1.0 * (colour == np.arange(colour.max() + 1)[:, None])
        #: The product in which each element is found, at its row.
        self.colours = colour[self.columns]


def probed(products: Callable[[np.ndarray], np.ndarray], size: int) -> Sparsity:
    """The sparsity of the matrix whose products with rows of directions these are.

    A NaN in one element of a direction reaches all that the recording lets it reach, whatever the
    values, as even 0 x NaN is NaN. So the result holds for every data set of that program.
    """
    from scipy import sparse

    found = []
    for first in range(0, size, _BATCH):
        count = min(_BATCH, size - first)
        directions = np.zeros((count, size))
        directions[np.arange(count), first + np.arange(count)] = np.nan
        found.append(sparse.csr_array(np.isnan(products(directions))))
    pattern = sparse.vstack(found)
    return Sparsity(sparse.csr_array(pattern + pattern.T + sparse.identity(size, dtype=bool)))


def _colours(pattern: "csr_array", order: np.ndarray) -> np.ndarray:
    """Each column in turn takes the first colour that none of its rows has yet."""
    colour, taken = np.zeros(len(order), dtype=int), [0] * len(order)
    for column in order.tolist():
        rows = pattern.indices[pattern.indptr[column] : pattern.indptr[column + 1]].tolist()
        used = 0
        for row in rows:
            used |= taken[row]
        free = ~used & (used + 1)
        colour[column] = free.bit_length() - 1
        for row in rows:
            taken[row] |= free
    return colour
