"""One stock's way through the seasons and areas of a year, and its equilibrium.

Numbers have an area before the four cell axes: (area, group, age, size, year). As a season begins
fish move, and then any recruits settle. As it ends they survive and grow, and after the last season
they are a year older.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mse.biology.arrays import Array, during


def moved(numbers: Array, moves: Array) -> Array:
    """`moves` is (from area, to area, the cell axes), with one row if all areas are alike."""
    if len(moves) == 1:
        return numbers.sum(axis=0, keepdims=True) * moves[0]
    return (numbers[:, None] * moves).sum(axis=0)


def grown(numbers: Array, growth: Array) -> Array:
    """`growth` is (group or 1, from size, to size)."""
    return (numbers[:, :, :, :, None] * growth[None, :, None, :, :, None]).sum(axis=3)


def aged(numbers: Array) -> Array:
    areas, groups, ages, *rest = numbers.shape
    if ages == 1:
        return numbers
    oldest = numbers[:, :, -2:].sum(axis=2, keepdims=True)
    return np.concatenate([np.zeros((areas, groups, 1, *rest)), numbers[:, :, :-2], oldest], 2)


def by_area(numbers: Array) -> Array:
    """The sum over the cells of each area."""
    return numbers.sum(axis=(1, 2, 3), keepdims=True)


@dataclass(frozen=True, eq=False)
class Circuit:
    """`moves` and `growth` have an entry for each season, which is None if nothing changes.

    Recruits enter as the season `settles` begins, in the shares `nursery` (area, the cell axes).
    `shape` is (area, group, age, size).
    """

    shape: tuple[int, int, int, int]
    moves: tuple[Array | None, ...]
    growth: tuple[Array | None, ...]
    settles: int
    nursery: Array

    def begin(self, season: int, numbers: Array, years: slice) -> Array:
        moves = self.moves[season]
        return numbers if moves is None else moved(numbers, during(moves, years))

    def settled(self, inflow: Array, years: slice) -> Array:
        """Recruits, which are given by group and size class, by area and age too."""
        youngest = (np.arange(self.shape[2]) == 0).astype(float).reshape(-1, 1, 1)
        return during(self.nursery, years) * inflow * youngest

    def end(self, season: int, numbers: Array, survival: Array) -> Array:
        numbers, growth = numbers * survival, self.growth[season]
        numbers = numbers if growth is None else grown(numbers, growth)
        return aged(numbers) if season == len(self.growth) - 1 else numbers

    def through(
        self, survivors: Array, survival: Sequence[Array], recruits: Array | None, years: slice
    ) -> list[Array]:
        """The numbers as each season begins, and then the survivors into the next year."""
        found, numbers = [], survivors
        for season, share in enumerate(survival):
            numbers = self.begin(season, numbers, years)
            if season == self.settles and recruits is not None:
                numbers = numbers + recruits
            found.append(numbers)
            numbers = self.end(season, numbers, share)
        return [*found, numbers]

    def steady(self, survival: Sequence[Array], inflow: Array, year: slice) -> list[Array]:
        """The same for the numbers that stay put under one year's rates and a steady `inflow`."""
        numbers, recruits = np.zeros((*self.shape, 1)), self.settled(inflow, year)
        for _ in range(max(self.shape[2] - 1, 1)):
            numbers = self.through(numbers, survival, recruits, year)[-1]
        oldest = _accumulated(numbers[:, :, -1, :, 0], self._of_oldest(survival, year))
        numbers = np.concatenate([numbers[:, :, :-1], oldest[:, :, None, :, None]], 2)
        return self.through(numbers, survival, recruits, year)

    def _of_oldest(self, survival: Sequence[Array], year: slice) -> Array:
        """A year of the plus group, as (to area, group, to size, from area, from size)."""
        areas, groups, _, sizes = self.shape
        moves = [m if m is None else during(m, year)[..., -1:, :, :] for m in self.moves]
        each = np.eye(areas * sizes).reshape(areas, 1, 1, sizes, -1) * np.ones((groups, 1, 1, 1))
        shares = [share[..., -1:, :, :] for share in survival]
        later = replace(self, moves=tuple(moves)).through(each, shares, None, year)[-1]
        return later.reshape(areas, groups, sizes, areas, sizes)


def _accumulated(entering: Array, step: Array) -> Array:
    """N = `entering` + `step` N, for (area, group, size). Nothing shrinks, so sizes go in turn."""
    areas, groups, sizes = entering.shape
    unit = np.eye(areas)[:, None, None] * np.ones((groups, sizes, 1))
    staying = (step * np.eye(sizes)[:, None]).sum(axis=4)
    rows = np.concatenate([unit - staying, unit], 3)
    for pivot in range(areas):  # Gauss-Jordan: mortality makes the diagonal heavy.
        column = rows[..., pivot : pivot + 1]
        rows = rows - (column - unit[..., pivot : pivot + 1]) * (rows[pivot] / column[pivot])
    inverse, found = rows[..., areas:], []
    for size in range(sizes):
        own = (inverse[:, :, size] * entering[:, :, size].transpose(1, 0)).sum(axis=2)
        found.append(own[:, :, None])
        if size < sizes - 1:
            entering = entering + (step[..., size] * own.transpose(1, 0)[:, None]).sum(axis=3)
    return np.concatenate(found, 2)
