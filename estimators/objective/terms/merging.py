"""Merging the sparse classes of a composition, alike in what is observed and what is expected.

Arrays are (sex, class, row). The ends come from each row's own data, as in Stock Synthesis.
"""

import numpy as np

from mse.biology.arrays import Array
from mse.model.settings.samples import Sampling


def with_sexes_merged(values: Array, count: int) -> Array:
    """The males of the first `count` classes are added to the females, and their cells are 0."""
    if not count or len(values) == 1:
        return values
    small = 1.0 * (np.arange(values.shape[1]) < count)[:, None]
    return values + values[1:] * np.array([small, -small])


def folds(spec: Sampling) -> bool:
    return spec.tails is not None or spec.top_merged > 0


def ends_of(shares: np.ndarray, spec: Sampling) -> tuple[np.ndarray, np.ndarray]:
    """(sex, 1, row): the first and the last class that keep a cell of their own."""
    sexes, count, rows = shares.shape
    low, high = np.zeros((sexes, 1, rows), dtype=int), np.full((sexes, 1, rows), count - 1)
    if folds(spec):
        spread, least = (shares > 0).sum(axis=1, keepdims=True) > 1, spec.tails
        below, above = (
            (own.cumsum(axis=1) <= (-1.0 if least is None else least)).sum(axis=1, keepdims=True)
            for own in (shares, shares[:, ::-1])
        )
        low += spread * np.minimum(below, count - 1)
        high -= spread * np.maximum(above, spec.top_merged)
    low[1:] = np.maximum(low[1:], spec.sexes_merged)
    return low, np.maximum(high, low)


def marks_of(low: np.ndarray, high: np.ndarray, count: int) -> np.ndarray:
    """The cells that are kept; those below them and the first; and those above and the last."""
    at = np.arange(count)[:, None]
    return np.array([(at >= low) & (at <= high), at < low, at == low, at > high, at == high])


def folded(values: Array, marks: Array) -> Array:
    """What lies beyond an end is added to the end's cell."""
    below, above = ((values * marks[at]).sum(axis=1, keepdims=True) for at in (1, 3))
    return values * marks[0] + marks[2] * below + marks[4] * above
