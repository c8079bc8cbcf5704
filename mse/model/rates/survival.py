"""Process error in survival: ln(survivors) is normal about its expected value, in each cell."""

from dataclasses import dataclass

import numpy as np

from mse.biology.arrays import AGE, SIZE, Array
from mse.model.rates.by_class import by_class, correlated
from mse.model.rates.life_history import LifeHistory
from mse.model.rates.processes import Correlated

NAME = "survival"


@dataclass(frozen=True, eq=False)
class SurvivalError:
    """The classes along `axis` that have an error: all sizes, or the ages after the first.

    `sd` and `bias` are (class, year or 1). An error belongs to the year that the fish enter.
    """

    axis: int
    labels: np.ndarray
    sd: Array
    bias: Array
    correlated: Correlated

    def rows(self, values: Array) -> Array:
        """An array on the four cell axes as (group, other axis, class, year)."""
        return values if self.axis == SIZE else values[:, 1:].transpose(0, 2, 1, 3)

    def on_cells(self, rows: Array) -> Array:
        """The inverse of `rows`, with 0 at the age of recruits."""
        if self.axis == SIZE:
            return rows
        older = rows.transpose(0, 2, 1, 3)
        return np.concatenate([np.zeros((len(older), 1, *older.shape[2:])), older], AGE)

    def drawn(self, normals: np.ndarray) -> np.ndarray:
        """The logarithms of the factors on the survivors, from standard normals on the cells."""
        return self.on_cells(self.sd * self.correlated.coloured(self.rows(normals)) - self.bias)


def survival_error(life: LifeHistory) -> SurvivalError | None:
    spec, source = life.model.survival, life.source
    if spec is None:
        return None
    by_size = life.grid.structure == "size"
    labels = life.edges(NAME) if by_size else life.ages(NAME)[1:]
    sd = by_class(source, f"{NAME}.sd", spec.sd, labels)
    bias = 0.5 * sd * sd if spec.bias_correction else 0.0
    across = correlated(source, NAME, spec.correlation, labels)
    return SurvivalError(SIZE if by_size else AGE, labels, sd, bias, across)
