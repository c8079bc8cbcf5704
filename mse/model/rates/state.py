"""The stock through a span of years, and the series that are reported from it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.biology.arrays import AGE, CELLS, GROUP, SIZE, Array, along, during, is_zero, total
from mse.biology.catch import mean_numbers
from mse.biology.cohorts import equilibrium_numbers
from mse.model.rates.schedules import Schedules

TINY = 1e-100


@dataclass(frozen=True)
class State:
    """Arrays on the four cell axes. `natural` leaves out lamprey; `full_f` is by fleet.

    In a season, whose start and length are the `span`, total mortality and survival are its own.
    """

    schedules: Schedules
    years: slice
    numbers: Array
    natural: Array
    total_mortality: Array
    survival: Array
    full_f: Mapping[str, Array]
    span: tuple[float, float] = (0.0, 1.0)

    def parts(self, gear: str) -> Iterator[tuple["State", Array]]:
        """The states that a gear meets, each with what its F is multiplied by there."""
        yield self, 1.0

    def at_time(self, timing: Array) -> Array:
        """The numbers at a fraction of the year."""
        if type(timing) is not np.ndarray:
            return self._at_time(timing)
        if (key := timing.tobytes()) not in self._by_time:
            self._by_time[key] = self._at_time(timing)
        return self._by_time[key]

    @cached_property
    def _by_time(self) -> dict[bytes, Array]:
        return {}

    def _at_time(self, timing: Array) -> Array:
        start, length = self.span
        elapsed = timing if length == 1 else np.clip((timing - start) / length, 0.0, 1.0)
        if is_zero(elapsed):
            return self.numbers
        return self.numbers * np.exp(-elapsed * self.total_mortality)

    @cached_property
    def mean_numbers(self) -> Array:
        if self.schedules.pope:
            return self.numbers * np.exp(-0.5 * self.not_fishing)
        return mean_numbers(self.numbers, self.total_mortality, self.survival)

    @cached_property
    def not_fishing(self) -> Array:
        yearly = self.natural + during(self.schedules.lamprey, self.years)
        return yearly if self.span[1] == 1 else yearly * self.span[1]

    @cached_property
    def fishing(self) -> Array:
        fleets = self.schedules.fleets
        each = (f * during(fleets[name].dead, self.years) for name, f in self.full_f.items())
        return self.schedules.as_rate(sum(each))

    @property
    def biomass(self) -> Array:
        return self.schedules.biomass(self.numbers, self.years)

    @cached_property
    def at_spawning(self) -> Array:
        if self.span[1] < 1:
            share = self.schedules.before_spawning(self.span)
            return self.numbers * np.exp(-share * self.total_mortality) if share else self.numbers
        survival = self.schedules.until_spawning(self.not_fishing, self.total_mortality, self.years)
        return self.numbers * survival

    @cached_property
    def ssb(self) -> Array:
        return total(self.at_spawning * during(self.schedules.ssb_per_fish, self.years), *CELLS)

    def caught(self, fleet: str, per_unit: Array) -> Array:
        """Baranov's catch of all cells, given the catch of a fish-year for each unit of F."""
        full_f, available = (
            self.full_f[fleet],
            self.mean_numbers * during(per_unit, self.years),
        )
        if full_f.shape[GROUP] > 1:
            return total(total(available, AGE, SIZE) * full_f, GROUP)
        return total(available, *CELLS) * full_f

    def landings(self, fleet: str) -> Array:
        return self.caught(fleet, self.schedules.fleets[fleet].landed_weight)

    @cached_property
    def _cohorts(self) -> Array:
        """Numbers by age outside the refuge. A size model follows a cohort at each year's rates."""
        schedules, grid, numbers = self.schedules, self.schedules.grid, self.numbers
        if grid.structure == "size":
            matrix = schedules.growth_matrix
            numbers = equilibrium_numbers(self.survival, matrix, schedules.entry, grid.cohort_shape)
        return (numbers + TINY) * grid.exposed

    def at_age(self, values: Array, by_sex: bool = True) -> Array:
        """The mean of `values` over the fish of each (sex, age, 1, year)."""
        grid = self.schedules.grid
        if grid.shape[GROUP] == (grid.sexes if by_sex else 1) and grid.structure == "age":
            return values
        sexes = ("female", "male") if by_sex and grid.sexes == 2 else (None,)
        weights = [self._cohorts * grid.of_sex(sex) for sex in sexes]
        means = [total(w * values, GROUP, SIZE) / total(w, GROUP, SIZE) for w in weights]
        return np.concatenate(means, GROUP) if len(means) > 1 else means[0]

    @cached_property
    def f_weights(self) -> Array | None:
        """The weight of each age in the reported F, or None if that is the highest of any age."""
        spec, schedules = self.schedules.model.reporting, self.schedules
        if spec.f_ages is None:
            return None
        ages = schedules.grid.cohort_ages
        if not ages[0] <= spec.f_ages[0] <= spec.f_ages[1] <= ages[-1]:
            schedules.source.refuse("reporting.f_ages", f"give ages from {ages[0]} to {ages[-1]}.")
        weights = along((ages >= spec.f_ages[0]) & (ages <= spec.f_ages[1]), AGE).astype(float)
        if spec.f_weighting != "none":
            each = (
                during(schedules.stock_weight, self.years) if spec.f_weighting == "biomass" else 1.0
            )
            weights = weights * total(self._cohorts * each, GROUP, SIZE)
        return weights / total(weights, AGE)

    def reported_f(self) -> Array:
        if self.f_weights is None:
            return np.max(self.at_age(self.fishing), axis=(GROUP, AGE), keepdims=True)
        return total(self.at_age(self.fishing, by_sex=False) * self.f_weights, AGE)

    def reported_m(self) -> Array:
        """Natural mortality, averaged over the spawners."""
        if self.natural.shape[:3] == (1, 1, 1):
            return self.natural
        weights = (self.numbers + TINY) * (during(self.schedules.ssb_per_fish, self.years) + TINY)
        return total(weights * self.natural, *CELLS) / total(weights, *CELLS)

    def summary(self) -> dict[str, Array]:
        """The reported series, each with one value a year."""
        series = {"ssb": self.ssb, "f": self.reported_f(), "m": self.reported_m()}
        count = self.numbers.shape[-1]
        return {name: np.broadcast_to(v.reshape(-1), (count,)) for name, v in series.items()}
