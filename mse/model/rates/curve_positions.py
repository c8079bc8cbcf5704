"""Curves that lie outside their classes, as when an age is given where a size is meant."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from mse.biology import selectivity as curves
from mse.model.rates.life_history import LifeHistory
from mse.model.settings.gears import Selectivity
from mse.model.settings.schema import Model

#: A curve has missed its classes if it is over the first in all of them, or under the second.
FULL, EMPTY = 0.9, 0.25
#: Whatever its slope, so has one that lies this many times under the first size or over the last.
FAR = 2.0
_WIDTHS = {
    "logistic": {"inflection": "slope"},
    "double-logistic": {"inflection": "slope", "falling_inflection": "falling_slope"},
    "gamma": {"peak": "shape"},
    "lognormal": {"median": "spread"},
}
_POSITIONS = dict.fromkeys(("inflection", "peak", "median"), "")
Values = Mapping[str, np.ndarray]


class _Curve(NamedTuple):
    place: str
    form: str
    by: str | None


def outside_classes(life: LifeHistory, values: Values) -> list[str]:
    """A warning for each such curve, among those whose position is in `values`, by dotted name."""
    found = []
    for curve in _curves(life.model):
        for position, width in _WIDTHS.get(curve.form, _POSITIONS).items():
            name = f"{curve.place}.{position}"
            for sex in ("", ".female", ".male"):
                if name + sex in values:
                    x = np.ravel(life.x(curve.by, name))
                    own = f"{curve.place}.{width}"
                    widths = values.get(own + sex, values.get(own, values.get(own + ".female")))
                    stray = _strays(curve.form, x, values[name + sex], widths, life.axis(curve.by))
                    if len(stray):
                        found.append(_warning(life, curve.by, f"{name} is {stray[0]:.4g}", x))
                        break
    return found + _spline(life)


def _curves(model: Model) -> Iterator[_Curve]:
    def of_selectivity(spec: Selectivity, place: str) -> Iterator[_Curve]:
        if spec.form not in curves.REAL:
            yield _Curve(place, spec.form, spec.by)
        for number, period in enumerate(spec.periods, 1):
            yield from of_selectivity(period, f"{place}.periods.{number}")

    yield _Curve("maturity", "logistic", model.maturity.by)
    yield _Curve("growth.moult", "logistic", "size")
    for name, spec in model.selectivities.items():
        yield from of_selectivity(spec, model.path(name))
    for name, gear in model.gears.items():
        yield from of_selectivity(gear.selectivity, f"{model.path(name)}.selectivity")
    for name, fleet in model.fishing_fleets.items():
        for number, own in enumerate(fleet.regulations, 1):
            if own.selectivity is not None:
                place = f"fleets.{name}.regulations.{number}.selectivity"
                yield from of_selectivity(own.selectivity, place)
        if fleet.retention is not None and fleet.retention.width is None:
            yield _Curve(f"fleets.{name}.retention", "logistic", fleet.retention.by)


def _strays(
    form: str, x: np.ndarray, positions: np.ndarray, widths: np.ndarray | None, axis: str
) -> np.ndarray:
    """The positions, of any year, that miss the classes. One of 0 is meant to cover them all."""
    first, last = x.min(), x.max()
    missed = (positions > FAR * last) | ((positions < first / FAR) & (axis != "age"))
    if widths is not None:
        nearest = np.clip(positions, first, last)
        height = curves.find_curve(form.removeprefix("double-"))(nearest, positions, widths)
        full = (height > FULL) & form.endswith("logistic")
        missed = missed | ((nearest != positions) & (full | (height < EMPTY)))
    return np.broadcast_to(positions, missed.shape)[missed & (positions != 0)]


def _spline(life: LifeHistory) -> list[str]:
    spec = life.model.maturity
    if spec.form != "spline":
        return []
    x, low, high = np.ravel(life.x(spec.by, "maturity.by")), spec.knots[0], spec.knots[-1]
    if low < x.max() and high > x.min():
        return []
    return [_warning(life, spec.by, f"maturity.knots run from {low:g} to {high:g}", x)]


def _warning(life: LifeHistory, by: str | None, fact: str, x: np.ndarray) -> str:
    kind = {"age": "ages", "size": "sizes", "length": "mean lengths"}[life.axis(by)]
    return (
        f"{fact}, outside the {kind} that the curve applies to, {x.min():.4g} to {x.max():.4g}. "
        "Check its unit and the curve's by, or use a simpler form."
    )
