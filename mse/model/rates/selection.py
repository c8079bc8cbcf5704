"""What each fleet and survey selects."""

from collections.abc import Collection
from copy import copy
from typing import Any

import numpy as np

from mse.biology import selectivity as curves
from mse.biology.arrays import AGE, CELLS, SIZE, Array, along, cells, one_year, total
from mse.errors import suggest
from mse.model.calendar import is_estimated
from mse.model.rates.life_history import LifeHistory
from mse.model.rates.sources import Domain
from mse.model.rates.stepped import Factors, together
from mse.model.settings.gears import Selectivity, SexRatio
from mse.model.settings.parameters import UNSTATED, Parameter, in_years
from mse.model.settings.spans import settings_in


class Selectivities:
    """The selectivity of each fleet, survey or shared curve, by name."""

    def __init__(self, life: LifeHistory) -> None:
        self.life, self.source = life, life.source
        self._built: dict[str, Any] = {}
        #: By fleet, the shares that are kept and that die.
        self.retentions: dict[str, Array] = {}
        #: The fleets whose F at age stands for their selectivity, with an F of 1.
        self.unscaled: Collection[str] = ()

    def of_life(self, life: LifeHistory) -> "Selectivities":
        """The same at another time of the year. Only a curve in mean length can differ."""
        twin = copy(self)
        twin.life = life
        gears = [
            life.model.fleets,
            life.model.surveys,
            life.model.selectivities,
            life.model.movement,
        ]
        if any(getattr(spec, "by", None) == "length" for _, spec in settings_in(gears)):
            twin._built, twin.retentions = {}, {}
        return twin

    def __getitem__(self, name: str) -> Array:
        return self.factors(name).whole

    def factors(self, name: str) -> Factors:
        model = self.life.model
        place = model.path(name) + ("" if name in model.selectivities else ".selectivity")
        if name not in self._built:
            self._built[name] = None
            gear = {**model.fleets, **model.surveys}.get(name)
            if getattr(gear, "f_at_age", None) is not None:
                self._built[name] = Factors.of(self.f_at_age(name) / self.mean_f(name))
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

    def of_fleet(self, fleet: str) -> Factors:
        return Factors.of(self.f_at_age(fleet)) if fleet in self.unscaled else self.factors(fleet)

    def regulated(self, spec: Selectivity, place: str) -> Array:
        """The selectivity of a gear that a regulation lays down."""
        if place not in self._built and is_estimated(spec):
            self.source.refuse(place, "give each parameter of this gear one fixed value.")
        return self.shaped(spec, place)

    def shaped(self, spec: Selectivity, place: str) -> Array:
        """Any curve in age or size that is written as a selectivity is."""
        if place not in self._built:
            self._built[place] = self._build(spec, place)
        return self._built[place].whole

    def _build(self, spec: Selectivity, place: str) -> Factors:
        years = self.life.grid.years
        result: Array = 0.0
        left = np.ones(len(years), dtype=bool)
        for number, period in enumerate(spec.periods, 1):
            inside = in_years(period.years, years)
            if (inside & ~left).any():
                self.source.refuse(f"{place}.periods.{number}", "a year is in two periods.")
            if inside.any():
                result = result + self._build(period, f"{place}.periods.{number}").whole * inside
            left &= ~inside
        if left.all():
            result = self._curve(spec, place)
        else:
            result = Factors.of(
                result + self._curve(spec, place).whole * left if left.any() else result
            )
        if spec.sex_ratio is not None:
            result = Factors.of(self._by_sex(result.whole, spec.sex_ratio, spec.by, place))
        if spec.within is not None:
            x, (low, high) = self.life.x(spec.by, f"{place}.by"), spec.within
            inside = 1.0 * (x >= low) * (x <= high)
            result = result * inside
            if spec.outside:
                own = result.by_age if result.by_size is None else result.by_size * result.by_age
                result = Factors.of(own + spec.outside * (1.0 - inside))
        if spec.times is not None:
            result = result * self._named(spec.times, f"{place}.times")
        for number, adjustment in enumerate(spec.adjustments, 1):
            factors = self.life.listed(adjustment.factors, spec.by, f"{place}.adjustments.{number}")
            result = result * np.where(in_years(adjustment.years, years), factors, 1.0)
        if spec.deviations is not None:
            by = self.life.axis(spec.by)
            result = result * self.life.varied(f"{place}.deviations", spec.deviations, by)
        return result

    def _by_sex(self, curve: Array, spec: SexRatio, by: str | None, place: str) -> Array:
        """The two sexes are scaled together, to a highest value of 1."""
        x, place = self.life.x(by, f"{place}.by"), f"{place}.sex_ratio"
        if self.life.grid.sexes == 1:
            self.source.refuse(place, "this needs two sexes. Set sexes = 2.")
        bend, first, middle, last = (
            self.source.shared(f"{place}.{key}", getattr(spec, key), "real")
            for key in ("bend", "first", "middle", "last")
        )
        low, high = (end(x, axis=(AGE, SIZE), keepdims=True) for end in (np.min, np.max))
        logs = middle + (first - middle) * np.maximum(bend - x, 0.0) / (bend - low + 1e-9)
        logs = logs + (last - middle) * np.maximum(x - bend, 0.0) / (high - bend + 1e-9)
        curve = curve * np.exp(logs * self.life.grid.of_sex(spec.sex))
        return curve / curves.highest(curve, *CELLS)

    def _named(self, name: str, place: str) -> Factors:
        model = self.life.model
        known = [*model.fleets, *model.surveys, *model.selectivities]
        if name not in known:
            self.source.refuse(place, f"no such name. {suggest(name, known)}")
        return self.factors(name)

    def _curve(self, spec: Selectivity, place: str) -> Factors:
        if spec.same_as is not None:
            return self._named(spec.same_as, f"{place}.same_as")
        if spec.form == "flat":
            return Factors.of(1.0)
        if spec.form == "free":
            return Factors.of(self._scaled(self._free(spec, place), spec))
        x = self.life.x(spec.by, f"{place}.by")
        if spec.form in curves.LISTED and self.life.axis(spec.by) == "length":
            self.source.refuse(f"{place}.by", "this form is by 'age' or by 'size'.")
        for name in ("inflection", "peak", "median"):
            if name in spec.parameters:
                self.life.check_position(spec.parameters[name], spec.by, f"{place}.{name}")
        fixed = self.life.axis(spec.by) != "length"
        if fixed and spec.taper_below is not None and spec.taper_below <= np.min(x):
            self.source.refuse(
                f"{place}.taper_below", "no class is under this. Raise or remove it."
            )
        needed = curves.parameter_names(spec.form, optional=False)
        named = {
            name: self.source.stepped(
                f"{place}.{name}",
                given := spec.parameters.get(name, UNSTATED),
                "share" if name in ("first", "last") else _domain(spec, given),
            )
            for name in curves.parameter_names(spec.form)
            if name in needed or name in spec.parameters
        }
        places = enumerate(spec.values or (), 1)
        listed = [self.source.stepped(f"{place}.values.{n}", own, "real") for n, own in places]

        def shape(x: Array, *arrays: Array) -> Array:
            values = dict(zip(named, arrays, strict=False))
            if listed:
                values |= {"knots": spec.knots, "values": arrays[len(named) :]}
            return self._shape(spec, x, values)

        x = self._levelled(x, spec, place)
        return Factors.of(together(shape, x, *named.values(), *listed))

    def _shape(self, spec: Selectivity, x: Array, values: dict[str, Array]) -> Array:
        curve, taper = curves.find_curve(spec.form), spec.taper_below
        raw = cells(curve(x if taper is None else np.maximum(x, taper), **values))
        if taper is not None:
            raw = raw * np.minimum(x / taper, 1.0) ** 2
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
        specs = spec.values or [UNSTATED] * count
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
    return "real" if negative or spec.form in curves.REAL else "positive"
