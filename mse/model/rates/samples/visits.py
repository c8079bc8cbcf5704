"""The fish that a gear meets when it samples, and their sums by age and by size.

Only the years that have samples are worked out, and no array has all of age, size and year.
"""

from dataclasses import dataclass, replace

import numpy as np

from mse.biology.arrays import AGE, GROUP, SIZE, Array, cells, total
from mse.model.rates.schedules import Schedules
from mse.model.rates.stepped import Factors, Stepped


def columns(values: Array, at: np.ndarray) -> Array:
    """Some positions of the last axis. An array that is the same along it stays whole."""
    if np.ndim(values) == 0 or values.shape[-1] == 1:
        return values
    return values[..., _as_slice(at)]


def _as_slice(at: np.ndarray) -> np.ndarray | slice:
    step = int(at[1] - at[0]) if len(at) > 1 else 1
    even = step > 0 and (np.diff(at) == step).all()
    return slice(int(at[0]), int(at[-1]) + 1, step) if even else at


def runs_of(values: Stepped, years: np.ndarray) -> np.ndarray:
    """The column of `values` that each year has."""
    return np.searchsorted(values.firsts, years, side="right") - 1


@dataclass(frozen=True, eq=False)
class Visits:
    """`fish` have a column for each visit, made in the years at the positions `years`.

    Each row of samples is of the visit `of_rows`. Only the `groups` count, if any are named.
    """

    life: Schedules
    fish: Array
    years: np.ndarray
    of_rows: np.ndarray
    groups: np.ndarray | None = None

    def of_sex(self, sex: str | None) -> "Visits":
        grid = self.life.grid
        return self if sex is None else replace(self, groups=np.flatnonzero(grid.of_sex(sex)))

    def _own(self, values: Array) -> Array:
        values = cells(values)
        return values if self.groups is None or len(values) == 1 else values[_as_slice(self.groups)]

    def _yearly(self, values: Array) -> Array:
        return columns(self._own(values), self.years)

    def _by_row(self, values: Array) -> Array:
        """(class, row) from the sum over the groups of (group, class, 1, visit)."""
        return total(values, GROUP)[0, :, 0][:, _as_slice(self.of_rows)]

    def at_age(self, seen: Factors) -> Array:
        """(age, row)."""
        each = self._yearly(self.life.collapse(seen))
        return self._by_row(total(self._own(self.fish) * each, SIZE))

    def _sizes(self, seen: Factors) -> list[tuple[Array, np.ndarray]]:
        """The factors that have a size axis, each with its column at each visit."""
        found = []
        if self.life.grid.structure == "age":
            found.append((self._own(self.life.key), self.years))
        if seen.by_size is not None:
            found.append((self._own(seen.by_size.values), runs_of(seen.by_size, self.years)))
        if len(found) == 2 and found[0][0].shape[-1] == found[1][0].shape[-1] == 1:
            return [(found[0][0] * found[1][0], self.years)]
        return found

    def at_size(self, seen: Factors, bins: Array | None) -> Array:
        """(class, row). `bins` is (group or 1, class, size, 1), or None for the model's sizes."""
        fish, later = self._own(self.fish) * self._yearly(seen.by_age), 1.0
        aged: Array = 1.0
        for values, at in self._sizes(seen):
            if values.shape[AGE] > 1:
                aged = aged * columns(values, at)
            else:
                later = later * columns(values, at)
        sized = total(aged * fish, AGE) * later
        if bins is None:
            return self._by_row(sized.transpose(0, 2, 1, 3))
        sized = total(sized, GROUP) if len(bins) == 1 else sized
        return self._by_row(total(self._yearly(bins) * sized, SIZE))

    def in_ranges(self, seen: Factors, shares: np.ndarray) -> Array:
        """(age, row) of the fish of some sizes, whose `shares` are (size, row)."""
        steps = np.arange((shares > 0).sum(axis=0).max())[:, None]
        sizes = np.argmax(shares > 0, axis=0) + steps
        inside, sizes = sizes < len(shares), np.minimum(sizes, len(shares) - 1)
        weights = np.take_along_axis(shares, sizes, axis=0) * inside
        result: Array = 1.0 if (weights == 1).all() else cells(weights)
        fish = self._own(self.fish) * self._yearly(seen.by_age)
        by_size = fish.shape[SIZE] > 1
        parts = self._sizes(seen)[::-1] + [(fish, np.arange(len(self.years)))] * by_size
        for values, at in parts:
            result = result * values[:, :, sizes, at[self.of_rows] * (values.shape[-1] > 1)]
        result = total(result, SIZE)
        if not by_size:
            result = result * fish[..., _as_slice(self.of_rows)]
        return total(result, GROUP)[0, :, 0]
