"""The biological tables that come with simulated data: true means by age and by size class."""

from collections.abc import Collection, Iterator
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from mse.biology.arrays import AGE, GROUP, SIZE, Array, cells, dense, during, is_zero
from mse.data.observations import Sex, TableKey
from mse.model.rates.predictions import Timing
from mse.model.rates.schedules import Schedules
from mse.model.rates.state import TINY, State
from operating_models.sampling.samplers import Moment
from operating_models.sampling.sums import Term

#: The numbers over which a mean is taken, by their names in `State`.
START, SPAWNING, FISHED = "numbers", "at_spawning", "mean_numbers"
_TIMINGS: dict[str, Timing] = {START: cells(0.0), SPAWNING: "spawning", FISHED: "mean"}
_ORDER = {AGE: (AGE, GROUP, SIZE), SIZE: (SIZE, GROUP, AGE)}


class Mean(NamedTuple):
    """The mean of `values` over the fish of each class, each fish counted by `counted`."""

    name: str
    values: Array
    numbers: str = START
    counted: Array = 1.0
    fleet: str | None = None


def length_of(schedules: Schedules) -> Array | None:
    """The size of the fish in each cell, if the stock has one."""
    return schedules.x("length", "growth") if schedules.has_sizes else None


def _means(schedules: Schedules) -> Iterator[Mean]:
    grid, model = schedules.grid, schedules.model
    spawners = grid.female if grid.sexes == 2 and not model.spawning.count_males else 1.0
    maturity, lamprey = schedules.maturity, schedules.lamprey
    if grid.edges is not None and length_of(schedules) is not None:
        yield Mean("weight_at_size", schedules.weight)
        yield Mean("maturity_at_size", maturity, SPAWNING, spawners * schedules.weight)
        if not is_zero(lamprey):
            yield Mean("lamprey_mortality_at_size", lamprey)
    if grid.structure == "size":
        return
    weight, each = schedules.weight, schedules.spawning_weight
    if model.growth.within_year:
        life, weight = schedules.when_spawning, schedules.stock_weight
        maturity = life.collapse(life.maturity)
        each = life.collapse((life.maturity + 1e-30) * life.spawning_weight) / (maturity + 1e-30)
    yield Mean("weight", weight)
    yield Mean("maturity", maturity, SPAWNING, spawners)
    yield Mean("spawning_weight", each, SPAWNING, spawners * maturity)
    yield Mean("natural_mortality", schedules.natural)
    if not is_zero(lamprey):
        yield Mean("lamprey_mortality", lamprey)
    if (length := length_of(schedules)) is not None:
        yield Mean("length", length)
    for name in model.gears:
        if name not in schedules.fleets:
            yield Mean("catch_weight", schedules.weight, START, schedules.selected(name), name)
            continue
        fleet = schedules.fleets[name]
        by_sex = schedules.source.by_sex(1.0, fleet.fleet.male_ratio)
        landed, discarded = (by_sex * fleet.caught(part) for part in ("landed", "discarded"))
        yield Mean("catch_weight", fleet.weight("landed"), FISHED, landed, name)
        if fleet.fleet.releases:
            yield Mean("discard_weight", fleet.weight("discarded"), FISHED, discarded, name)
        if fleet.fleet.retention is not None:
            legal = landed / (fleet.wanted + TINY) if fleet.limited else landed + discarded
            yield Mean("retention", cells(fleet.wanted), FISHED, legal, name)


class Tables:
    """`fixed` are (year or 1, class). The others depend on the numbers, and so on the fishing.

    Those that are `pooled` with another stock's or season's are never fixed.
    """

    def __init__(self, schedules: Schedules, pooled: Collection[TableKey] = ()) -> None:
        self.schedules, self._pooled = schedules, pooled
        self.fixed: dict[TableKey, np.ndarray] = {}
        self.widths: dict[TableKey, int] = {}
        self._moving: dict[tuple[str, int], dict[TableKey, tuple[Array, Array]]] = {}
        sexes: list[Sex | None] = [None, "female", "male"] if schedules.grid.sexes == 2 else [None]
        for mean in _means(schedules):
            axis = SIZE if mean.name.endswith("_at_size") else AGE
            for sex in sexes:
                key = TableKey(mean.name, mean.fleet, sex)
                if (sums := self._add(key, mean, axis)) is not None:
                    self._moving.setdefault((mean.numbers, axis), {})[key] = sums

    def _add(self, key: TableKey, mean: Mean, axis: int) -> tuple[Array, Array] | None:
        """Store a table that is fixed; for another, return its numerator and denominator."""
        schedules, grid, values = self.schedules, self.schedules.grid, cells(mean.values)
        width = len(schedules.edges("sizes") if axis == SIZE else schedules.ages("ages"))
        by_density = schedules.model.mortality.at_zero_biomass is not None
        moving = (by_density and mean.name == "natural_mortality") or key in self._pooled
        if values.shape[GROUP] == values.shape[AGE + SIZE - axis] == 1 and not moving:
            by_class = values.reshape(-1, values.shape[-1]).T
            self.fixed[key] = dense(by_class, (len(by_class), width))
            return None
        self.widths[key] = width
        counted = cells((mean.counted + 1e-30) * grid.of_sex(key.sex))
        if grid.structure == "age" and axis == SIZE:
            counted = counted * (schedules.key + 1e-30)
            return counted * values, counted
        return schedules.collapse(counted * values), schedules.collapse(counted)

    def _stacked(self, pairs: list[tuple[Array, Array]], axis: int) -> np.ndarray:
        """(year or 1, class, numerators and denominators in turn, the cells of a class)."""
        parts = [part for pair in pairs for part in pair]
        shape = np.broadcast_shapes((*self.schedules.grid.shape, 1), *(p.shape for p in parts))
        stacked = np.stack([dense(part, shape).transpose(3, *_ORDER[axis]) for part in parts], 2)
        return np.ascontiguousarray(stacked.reshape(*stacked.shape[:3], -1))

    def terms(self) -> list[Term]:
        """The numerators, and then the denominators, as sums over one stock's fish."""
        return [
            Term(pair[part], _TIMINGS[numbers], axis, least=TINY)
            for part in (0, 1)
            for (numbers, axis), pairs in self._moving.items()
            for pair in pairs.values()
        ]

    def fill(self, filled: dict[TableKey, np.ndarray], moment: Moment) -> None:
        columns, years, start = moment.columns[self], moment.years, 0
        half = (columns.start + columns.stop) // 2
        means = moment.sums[:, columns.start : half] / moment.sums[:, half : columns.stop]
        for key in chain(*self._moving.values()):
            table = filled[key]
            table[years] = means[:, start : (start := start + table.shape[1])]
            if key.name == "natural_mortality" and moment.trajectory.rates.by_density:
                table[years] *= self.density_factor(key, moment.state)

    @cached_property
    def _per_fish(self) -> list[np.ndarray]:
        return [self._stacked(list(own.values()), axis) for (_, axis), own in self._moving.items()]

    def sums(self, state: State) -> Iterator[tuple[TableKey, str, np.ndarray, np.ndarray]]:
        """In a part of a world: each key, what it is a mean over, its numerator and denominator."""
        for ((numbers, axis), keys), per_fish in zip(
            self._moving.items(), self._per_fish, strict=True
        ):
            fish = getattr(state, numbers) + TINY
            if axis == SIZE and self.schedules.grid.structure == "age":
                fish = np.repeat(fish, per_fish.shape[1], axis=SIZE)
            fish = fish.transpose(3, *_ORDER[axis])
            per_fish = per_fish if len(per_fish) == 1 else per_fish[state.years]
            sums = (per_fish @ fish.reshape(*fish.shape[:2], -1, 1))[..., 0].transpose(2, 0, 1)
            for key, summed, count in zip(keys, sums[::2], sums[1::2], strict=True):
                yield key, numbers, summed, count

    def density_factor(self, key: TableKey, state: State) -> np.ndarray:
        """(year, age): natural mortality over its value at unfished biomass."""
        fish = (state.numbers + TINY) * self.schedules.grid.of_sex(key.sex)
        unfished = during(self.schedules.natural, state.years)
        return ((fish * state.natural).sum((GROUP, SIZE)) / (fish * unfished).sum((GROUP, SIZE))).T


def ageing_periods(schedules: Schedules) -> dict[int, np.ndarray]:
    """The ageing matrix from each year in which it changes."""
    if schedules.grid.structure == "size" or schedules.ageing is None:
        return {}
    matrices = schedules.ageing[0].transpose(2, 0, 1)
    changed = np.append(True, np.diff(matrices, axis=0).any(axis=(1, 2)))
    return {int(schedules.grid.years[i]): matrices[i].copy() for i in np.flatnonzero(changed)}
