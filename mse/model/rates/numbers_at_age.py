"""Lognormal catches and indices at age (Nielsen and Berg 2014; Berg and Nielsen 2016)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.biology.arrays import Array, during
from mse.data.numbers_at_age import Raising, can_be_raised, totals_of
from mse.data.observations import Composition, Observations
from mse.model.rates.by_class import by_class, correlated, states_of
from mse.model.rates.predictions import Predictor, Timing, covered
from mse.model.rates.processes import Correlated
from mse.model.rates.sources import Source
from mse.model.rates.state import TINY, State
from mse.model.settings.gears import Fleet, NumbersAtAge, Proportions, Total
from mse.model.settings.parameters import in_years
from mse.model.settings.schema import Model


def raised_streams(model: Model, data: Observations) -> tuple[int, ...]:
    """The positions of the compositions that the model takes as numbers at age."""
    gears = [name for name, gear in model.gears.items() if gear.at_age]
    streams = enumerate(data.compositions if gears else ())
    return tuple(at for at, own in streams if own.fleet in gears and can_be_raised(data, own))


def replaced_streams(model: Model, data: Observations) -> set[str]:
    """The names of those compositions and of their totals, which are not fitted apart."""
    raised = [data.compositions[at] for at in raised_streams(model, data)]
    return {own.name for stream in raised for own in (stream, *totals_of(data, stream))}


def raising(model: Model, stream: Composition) -> Raising:
    """What the settings of a composition and of its total say of the data."""
    gear = model.gears[stream.fleet]
    key = {"landed": "catch", "discarded": "discards", "total": "total_catch"}[stream.part]
    total = (getattr(gear, key) if isinstance(gear, Fleet) else gear.index) or Total()
    dying = getattr(gear, "discard_mortality", 1.0) if total.dead_only and key == "discards" else 1
    in_weight = gear.age_composition is not None and gear.age_composition.unit == "weight"
    weights = model.weight.values if model.weight.by in (None, "age") else None
    return Raising(total.ages, total.reported * (dying or 1.0), in_weight, weights)


@dataclass(frozen=True, eq=False)
class AtAge:
    """How one gear's numbers at age are expected to be. Arrays are (age, year), for `ages`."""

    predictor: Predictor
    stream: Composition
    spec: NumbersAtAge

    @property
    def source(self) -> Source:
        return self.predictor.schedules.source

    @property
    def place(self) -> str:
        return f"{self.predictor.schedules.model.path(self.stream.fleet)}.numbers_at_age"

    @cached_property
    def as_sample(self) -> Proportions:
        return Proportions(ages=self.spec.ages, plus_group=self.spec.plus_group)

    @cached_property
    def positions(self) -> np.ndarray:
        """Those of its ages among the model's. An age that a fleet has no F for is left out."""
        ages, name = self.predictor.schedules.ages(self.place), self.stream.fleet
        found = np.arange(len(ages))[covered(self.source, self.stream, self.as_sample, ages)]
        process = getattr(self.predictor.schedules.model.gears[name], "f_at_age", None)
        if process is not None:
            found = found[
                states_of(self.source, f"fleets.{name}.f_at_age", process, ages)[found] > 0
            ]
        if not len(found):
            self.source.refuse(f"{self.place}.ages", "none of these ages has an F. Correct them.")
        return found

    @cached_property
    def ages(self) -> np.ndarray:
        return self.predictor.grid.cohort_ages[self.positions]

    def _own(self, values: Array) -> Array:
        first, last = self.positions[[0, -1]]
        whole = last - first + 1 == len(self.positions)
        return values[first : last + 1] if whole else values[self.positions]

    def _by_age(self, key: str) -> Array:
        return by_class(self.source, f"{self.place}.{key}", getattr(self.spec, key), self.ages)

    @cached_property
    def correlated(self) -> Correlated:
        return correlated(self.source, self.place, self.spec.correlation, self.ages)

    def logs(self, timing: Timing, state: State) -> Array:
        """The logarithm of the median of what is reported."""
        predictor, gear = self.predictor, self.stream.fleet
        seen = self._own(predictor.classes(self.stream, self.as_sample, timing, state))
        if gear in state.full_f:
            full_f = state.full_f[gear]  # If it is by sex, `classes` has counted it.
            factor = 1.0 if len(full_f) > 1 else full_f.reshape(1, -1)
        else:
            factor = during(predictor.schedules.catchability(gear), state.years).reshape(1, -1)
        logs = np.log(seen * factor + TINY)
        if self.spec.power is not None:
            fish = self._own(predictor.abundance(self.stream, self.as_sample, timing, state))
            logs = logs + (during(self._by_age("power"), state.years) - 1.0) * np.log(fish + TINY)
        return logs - during(self._log_scaling, state.years)

    @cached_property
    def _log_scaling(self) -> Array:
        result: Array = 0.0
        for number, own in enumerate(self.spec.scaling, 1):
            first, last = own.ages or self.ages[[0, -1]]
            ages = (self.ages >= first) & (self.ages <= last)
            inside = ages[:, None] & in_years(own.years, self.predictor.grid.years)
            if inside.any():
                factor = self.source.shared(f"{self.place}.scaling.{number}.factor", own.factor)
                result = result + np.log(factor).reshape(1, -1) * inside
        return result

    def sd(self, logs: Array, years: slice) -> Array:
        """That of the logarithms, whose expected values in `years` are `logs`."""
        sd = stated = during(self._by_age("sd"), years)
        if self.spec.variance_power is not None:
            power = during(self._by_age("variance_power"), years)
            own = np.sqrt(np.log1p(stated * np.exp((power - 1.0) * logs)))
            sd = own if self.linked.all() else np.where(self.linked[:, None], own, stated)
        if self.spec.weights is None:
            return sd
        weights = during(self._weights, years)
        given = weights > 0.0
        roots = np.sqrt(weights + (1.0 - given))
        return np.where(given, roots if self.spec.weights == "variance" else stated / roots, sd)

    @cached_property
    def linked(self) -> np.ndarray:
        """The ages whose variance follows the prediction."""
        specs = self.spec.variance_power or ()
        own = [spec.value != 0 or spec.estimated for spec in specs] or [False]
        return np.pad(own, (0, max(len(self.ages) - len(own), 0)), mode="edge")

    @cached_property
    def _weights(self) -> Array:
        table = self.source.first_table([(str(self.spec.weights), self.stream.fleet)])
        if table is None:
            self.source.refuse(
                f"{self.place}.weights",
                f"the table {self.spec.weights} has no rows for '{self.stream.fleet}'. Add them.",
            )
        female = len(table) == 1 or self.stream.sex != "male"
        group = 0 if female else int(np.argmin(self.predictor.grid.female))
        return self._own(table[group, :, 0])
