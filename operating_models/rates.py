"""A truth's rates by year and cell, as its kernels take them."""

import numpy as np

from mse.biology.arrays import Array, cells, dense
from mse.biology.catch import HIGHEST_RATE
from mse.model.rates.schedules import Schedules


def row(table: np.ndarray, position: int) -> np.ndarray:
    """One year of an array whose first axis is the year, or has length 1."""
    return table[position if len(table) > 1 else 0]


def stacked(shape: tuple[int, ...], *arrays: Array) -> np.ndarray:
    """Arrays on the four cell axes as (year or 1, array, cell)."""
    each = [cells(values) for values in arrays]
    years = max(values.shape[-1] for values in each)
    result = np.empty((years, len(each), *shape))
    for index, values in enumerate(each):
        result[:, index] = values.transpose(3, 0, 1, 2)
    return result.reshape(years, len(each), -1)


class Rates:
    """A stock's schedules as the kernels take them: (year or 1, row, cell)."""

    def __init__(self, schedules: Schedules, max_f: float) -> None:
        self.schedules, self.grid, self.cap = schedules, schedules.grid, max_f
        fleets, grid = list(schedules.fleets.values()), schedules.grid
        self.fleets = tuple(schedules.fleets)
        self.positions = {name: at for at, name in enumerate(self.fleets)}
        self.other, self.dead, self.landed = self._by_cell()
        if not self.other.min() > 0:
            schedules.source.refuse("mortality", "natural mortality must be over 0 in every class.")
        self.spawning = self.stacked(
            *schedules.spawning_timing, schedules.ssb_per_fish, schedules.spawners_per_fish
        )
        self.growth = dense(schedules.growth_matrix, schedules.growth_matrix.shape)
        self.wild_entry = self.stacked(schedules.entering(slice(None)) * schedules.youngest)[:, 0]
        self.stocked_entry = self.stacked(schedules.entry * grid.stocked * schedules.youngest)[0, 0]
        self.stocked = dense(schedules.stocked.reshape(-1), grid.years.shape)
        self.pope, self.lag = schedules.pope, schedules.lag
        self.by_density = schedules.model.mortality.at_zero_biomass is not None
        self.at_spawning = schedules.model.recruitment.at_spawning and not schedules.lag
        self.max_f = np.array([min(fleet.fleet.max_f or max_f, max_f) for fleet in fleets])
        if self.pope:
            self.max_f = np.minimum(self.max_f, HIGHEST_RATE)
        self.lands_nothing = self.landed.sum(axis=2) == 0
        self.has_bycatch = bool(self.lands_nothing.any())

    def _by_cell(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Other mortality, and each fleet's deaths and landed weight for a unit of F."""
        schedules, fleets = self.schedules, self.schedules.fleets.values()
        return (
            self.stacked(schedules.natural + schedules.lamprey)[:, 0],
            self.stacked(*(fleet.dead for fleet in fleets)),
            self.stacked(*(fleet.landed_weight for fleet in fleets)),
        )

    def spread(self, by_group: np.ndarray) -> np.ndarray:
        """(fleet, group) as (fleet, cell)."""
        return np.repeat(by_group, self.dead.shape[2] // by_group.shape[1], axis=1)

    def yearly(self, dead: np.ndarray) -> np.ndarray:
        """(year, fleet, cell) summed over any seasons."""
        return dead

    def stacked(self, *arrays: Array) -> np.ndarray:
        return stacked(self.grid.shape, *arrays)
