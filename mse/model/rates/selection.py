"""What each fleet and survey selects."""

from collections.abc import Collection

import numpy as np

from mse.biology import selectivity as curves
from mse.biology.arrays import AGE, CELLS, SIZE, Array, along, cells, one_year, total
from mse.errors import suggest
from mse.model.calendar import is_estimated
from mse.model.rates.life_history import LifeHistory
from mse.model.rates.sources import Domain
from mse.model.settings.gears import Selectivity
from mse.model.settings.parameters import Parameter, in_years


class Selectivities:
    """The selectivity of each fleet, survey or shared curve, by name."""

    def __init__(self, life: LifeHistory) -> None:
        self.life, self.source = life, life.source
        self._built: dict[str, Array | None] = {}
        #: The fleets whose F at age stands for their selectivity, with an F of 1.
        self.unscaled: Collection[str] = ()

    def __getitem__(self, name: str) -> Array:
        model = self.life.model
        place = model.path(name) + ("" if name in model.selectivities else ".selectivity")
        if name not in self._built:
            self._built[name] = None
            gear = {**model.fleets, **model.surveys}.get(name)
            if getattr(gear, "f_at_age", None) is not None:
                self._built[name] = self.f_at_age(name) / self.mean_f(name)
            else:
                spec = gear.selectivity if gear else model.selectivities[name]
                self._built[name] = self._build(spec, place)
        if self._built[name] is None:
            self.source.refuse(place, "same_as or times leads round in a circle. Break it.")
        return self._built[name]

    def f_at_age(self, fleet: str) -> Array:
        """The F in each class of a fleet that has `f_at_age`."""
        name, spec = f"fleets.{fleet}.f_at_age", self.life.model.fleets[fleet].f_at_age
        assert spec is not None
        if name not in self._built:
            self._built[name] = self.life.varied(name, spec)
        return self._built[name]

    def mean_f(self, fleet: str) -> Array:
        """The mean of that over all classes, which is such a fleet's F for a selectivity of 1."""
        name, values = f"fleets.{fleet}.mean_f", self.f_at_age(fleet)
        if name not in self._built:
            self._built[name] = total(values, AGE, SIZE) * (values.shape[-1] / values.size)
        return self._built[name]

    def level(self, fleet: str) -> Array:
        return 1.0 if fleet in self.unscaled else self.mean_f(fleet)

    def of_fleet(self, fleet: str) -> Array:
        return self.f_at_age(fleet) if fleet in self.unscaled else self[fleet]

    def regulated(self, spec: Selectivity, place: str) -> Array:
        """The selectivity of a gear that a regulation lays down."""
        if place not in self._built and is_estimated(spec):
            self.source.refuse(place, "give each parameter of this gear one fixed value.")
        return self.shaped(spec, place)

    def shaped(self, spec: Selectivity, place: str) -> Array:
        """Any curve in age or size that is written as a selectivity is."""
        if place not in self._built:
            self._built[place] = self._build(spec, place)
        return self._built[place]

    def _build(self, spec: Selectivity, place: str) -> Array:
        years = self.life.grid.years
        result: Array = 0.0
        left = np.ones(len(years), dtype=bool)
        for number, period in enumerate(spec.periods, 1):
            inside = in_years(period.years, years)
            if (inside & ~left).any():
                self.source.refuse(f"{place}.periods.{number}", "a year is in two periods.")
            if inside.any():
                result = result + self._build(period, f"{place}.periods.{number}") * inside
            left &= ~inside
        if left.any():
            result = result + self._curve(spec, place) * (1.0 if left.all() else left)
        if spec.times is not None:
            result = result * self._named(spec.times, f"{place}.times")
        for number, adjustment in enumerate(spec.adjustments, 1):
            factors = self.life.listed(adjustment.factors, spec.by, f"{place}.adjustments.{number}")
            result = result * np.where(in_years(adjustment.years, years), factors, 1.0)
        if spec.deviations is not None:
            by = self.life.axis(spec.by)
            result = result * self.life.varied(f"{place}.deviations", spec.deviations, by)
        return result

    def _named(self, name: str, place: str) -> Array:
        model = self.life.model
        known = [*model.fleets, *model.surveys, *model.selectivities]
        if name not in known:
            self.source.refuse(place, f"no such name. {suggest(name, known)}")
        return self[name]

    def _curve(self, spec: Selectivity, place: str) -> Array:
        if spec.same_as is not None:
            return self._named(spec.same_as, f"{place}.same_as")
        if spec.form == "flat":
            return np.ones((1, 1, 1, 1))
        if spec.form == "free":
            return self._scaled(self._free(spec, place), spec)
        x, curve = self.life.x(spec.by, f"{place}.by"), curves.find_curve(spec.form)
        for name in ("inflection", "peak", "median"):
            if name in spec.parameters:
                self.life.check_position(spec.parameters[name], spec.by, f"{place}.{name}")
        values = {
            name: self.source.parameter(
                f"{place}.{name}",
                given := spec.parameters.get(name, Parameter()),
                "share" if name in ("first", "last") else _domain(spec, given),
            )
            for name in curves.parameter_names(spec.form)
        }
        raw = cells(curve(self._levelled(x, spec, place), **values))
        if spec.scaling != "reference":
            return self._scaled(raw, spec)
        reference = cells(curve(cells(spec.reference), **values))
        return raw / (one_year(reference, 0) if spec.scale_year == "first" else reference)

    def _levelled(self, x: Array, spec: Selectivity, place: str) -> Array:
        """`x`, level from the class `flat_from`, which is an age if x is mean length at age."""
        if spec.flat_from is None:
            return x
        count = self._own_classes(spec, place)
        if self.life.axis(spec.by) != "length":
            return np.minimum(x, spec.flat_from)
        return x[:, np.minimum(np.arange(x.shape[AGE]), count - 1)]

    def _own_classes(self, spec: Selectivity, place: str) -> int:
        """How many classes have a value of their own."""
        axis, labels = self.life.classes(spec.by, f"{place}.by")
        if spec.flat_from is None:
            return len(labels)
        if spec.flat_from < labels[0] or (axis == AGE and spec.flat_from > labels[-1]):
            kind = "an age" if axis == AGE else "a size"
            self.source.refuse(
                f"{place}.flat_from", f"give {kind} from {labels[0]:g} to {labels[-1]:g}."
            )
        return int(np.sum(labels <= spec.flat_from))

    def _scaled(self, raw: Array, spec: Selectivity) -> Array:
        if spec.scaling != "max":
            return raw
        basis = one_year(raw, 0) if spec.scale_year == "first" else raw
        if spec.form == "logistic":
            return raw / np.max(basis, axis=CELLS, keepdims=True)
        return raw / curves.highest(basis, *CELLS)

    def _free(self, spec: Selectivity, place: str) -> Array:
        """One value a class. If none is given, they are estimated with a mean of 1."""
        axis, labels = self.life.classes(spec.by, f"{place}.by")
        count = self._own_classes(spec, place)
        specs = spec.values or [Parameter()] * count
        if len(specs) not in (count, len(labels)):
            self.source.refuse(
                f"{place}.values", f"{len(specs)} values for {count} classes. Give one each."
            )
        if any(given.by_year or given.female or given.same_as for given in specs):
            each = [
                self.source.parameter(f"{place}.values.{label:g}", given)
                for label, given in zip(labels[:count], specs, strict=False)
            ]
            shape = np.broadcast_shapes(*(value.shape for value in each))
            each += each[-1:] * (len(labels) - count)
            return np.concatenate([np.broadcast_to(value, shape) for value in each], axis)
        own = labels[:count].tolist()
        name = self.source.own(f"{place}.values")
        values = self.source.vector(name, specs[:count], own, "positive")
        if spec.values is None:
            self.source.pin(name, np.log(values.sum() / count))
        return along(values[np.minimum(np.arange(len(labels)), count - 1)], axis)


def _domain(spec: Selectivity, given: Parameter) -> Domain:
    """A plug-in's parameter is positive unless its value says otherwise."""
    negative = spec.form not in curves.CURVES and given.value is not None and given.value <= 0
    return "real" if negative else "positive"
