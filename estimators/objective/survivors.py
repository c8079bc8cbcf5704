"""Error in survival. The random effects are the survivors, so a year touches only the next."""

from itertools import product

import numpy as np

from estimators.objective.parameters import TapeSource
from mse.biology.arrays import AGE, CELLS, SIZE, YEAR, Array, during, total
from mse.model.rates.schedules import Schedules
from mse.model.rates.survival import NAME, SurvivalError

EFFECTS = "survivors"
#: What is added to each cell, as a share of the year's survivors, where a cell can be empty.
FLOOR = 1e-9


class Survivors:
    """`first` are those of the first year, before its recruits."""

    def __init__(
        self, schedules: Schedules, source: TapeSource, error: SurvivalError, first: Array
    ) -> None:
        self.schedules, self.source, self.error = schedules, source, error
        grid = source.grid
        groups, ages, sizes = grid.shape
        self.aged = grid.structure != "size"
        axes = [
            [f"group {number + 1}, " * (groups > 1) for number in range(groups)],
            [f"{age}, " for age in grid.cohort_ages[1:]] if self.aged else [""],
            [""] if sizes == 1 else [f"size {edge:g}, " for edge in schedules.edges(NAME)],
            [str(year) for year in grid.years[1:]],
        ]
        labels = ["".join(words) for words in product(*axes)]
        self.logs = source.random_effects(EFFECTS, labels, "positive").reshape([*map(len, axes)])
        first = np.broadcast_to(first, (groups, ages, sizes, 1))
        self.values = np.concatenate([first[:, int(self.aged) :], np.exp(self.logs)], YEAR)
        source.keep(EFFECTS, self.values)

    def numbers(self, inflow: Array) -> Array:
        """With each year's recruits."""
        if not self.aged:
            return self.values + inflow
        groups, _, sizes, years = self.values.shape
        return np.concatenate(
            [np.broadcast_to(inflow, (groups, 1, sizes, years)), self.values], AGE
        )

    def _expected(self, alive: Array) -> Array:
        """The fish that are alive at the end of each year, a year older and larger."""
        grid = self.source.grid
        if self.aged:
            alive = np.concatenate([alive[:, :-2], total(alive[:, -2:], AGE)], AGE)
        if grid.structure != "age":
            growth = self.schedules.growth_matrix[:, None, :, :, None]
            alive = (alive[:, :, :, None] * growth).sum(axis=SIZE)
        if grid.structure == "age" and not grid.stocked.any():
            return alive + 1e-100
        return alive + FLOOR * total(alive, *CELLS)

    def tie(self, numbers: Array, survival: Array) -> None:
        """Add the density of the survivors, given the numbers and survival of the year before."""
        error, source, later = self.error, self.source, slice(1, None)
        expected = np.log(self._expected(numbers[..., :-1] * during(survival, slice(None, -1))))
        logs = self.logs - expected
        rows = logs.transpose(0, 2, 1, 3) if self.aged else logs
        errors = rows + during(error.bias, later)
        source.add_errors(NAME, errors, during(error.sd, later), error.correlated)
        source.recorder.outputs["expected survivors"] = expected
        source.keep(NAME, error.on_cells(np.concatenate([np.zeros((*rows.shape[:3], 1)), rows], 3)))
