"""Putting what happens in one replicate on the axes of the store."""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np

from mse.harvest.reference import (
    points_by_basis,
    reference_points,
    selectivity_at_age,
    stock_recruit_curve,
)
from mse.messages.population import Population
from mse.messages.stages import Fishery
from mse.messages.values import Assessment
from mse.model.settings.schema import Model
from mse.results.monitoring.indicators import Definitions, indicators
from mse.results.store.variables import CURVE_POINTS, ESTIMATED, OF_UNITS, REFERENCE_POINTS, Layout

_CURVE_REACH = 1.2
_STORED_AS = {name: f"estimated_{name}" for name in ESTIMATED}


def true_references(fishery: Fishery, year: int) -> dict[str, Any]:
    """The reference points of a truth, and the spawning biomasses at which to store curves."""
    truth, basis, values = fishery.truth(year), fishery.basis, dict[str, Any]()
    assert truth.population is not None
    for kind, points in points_by_basis(truth.population, basis).items():
        values |= {f"{name}_{kind}": getattr(points, name) for name in REFERENCE_POINTS}
    values |= {name: values[f"{name}_{basis.name}"] for name in REFERENCE_POINTS}
    for stock in truth.by_stock:
        points = reference_points(truth.population, stock=stock)
        for name in REFERENCE_POINTS:
            values.setdefault(f"stock_{name}", {})[stock] = getattr(points, name)
    unfished = values["unfished_ssb"]
    highest = unfished if 0 < unfished < np.inf else np.max(truth.series["ssb"])
    values["curve_ssb"] = np.linspace(0, _CURVE_REACH * highest, CURVE_POINTS + 1)[1:]
    return values


class Record:
    """The values of one replicate under one procedure, each NaN until it is noted.

    `kept` defines the series of its data that are stored, if any.
    """

    def __init__(
        self, layout: Layout, values: Mapping[str, np.ndarray], kept: Definitions | None = None
    ) -> None:
        self.axes, self.values, self._kept = layout.axes, values, kept
        self._first_year, self.has_units = layout.axes["year"][0], "unit" in layout.axes

    def for_unit(self) -> "Record":
        """Where a unit's decisions are noted: here, unless the store keeps them by unit."""
        if not self.has_units:
            return self
        blank, names = copy(self), {*self.values, *OF_UNITS}
        blank.values = {
            n: np.full_like(self.values.get(n, self.values["ssb"]), np.nan) for n in names
        }
        blank.values["curve_ssb"] = self.values["curve_ssb"]
        return blank

    def note(self, name: str, year: int, value: float) -> None:
        self.values[name][year - self._first_year] = value

    def constants(self, values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            if not isinstance(value, Mapping):
                self.values[name][...] = value
            elif name in self.values:
                self.values[name][[*map(self.axes["stock"].index, value)]] = [*value.values()]

    def series(self, name: str, last_year: int, values: np.ndarray) -> None:
        """A series that ends in `last_year`."""
        stop = last_year - self._first_year + 1
        kept = values[-stop:]
        self.values[name][stop - len(kept) : stop] = kept

    def uptake(
        self, year: int, quota: Mapping[str, float], landed: Mapping[str, float], reported: float
    ) -> None:
        """A year's quota, and by how much each fleet's reported landings passed or missed it."""
        self.note("quota", year, sum(quota.values()) if quota else math.nan)
        if self.has_units and quota:
            over = np.array([reported * landed[name] - own for name, own in quota.items()])
            over *= abs(over) > 1e-9 * np.array(list(quota.values()))
            self.note("overshoot", year, over.clip(min=0.0).sum())
            self.note("uncaught", year, (-over).clip(min=0.0).sum())

    def truth(self, series: Mapping[str, np.ndarray], years: np.ndarray, model: Model) -> None:
        span = slice(years[0] - self._first_year, years[-1] - self._first_year + 1)
        labels: dict[str, Any] = {"fleet": model.fishing_fleets}
        labels |= {"stock": model.stocks, "area": model.areas}
        for name, values in series.items():
            if (axis := name.partition("_")[0]) not in labels:
                self.values[name][span] = values
            elif axis in self.axes:
                rows = [self.axes[axis].index(label) for label in labels[axis]]
                self.values[name][rows, span] = values

    def data(self, fishery: Fishery, years: np.ndarray) -> None:
        if self._kept:
            span = years - self._first_year
            for name, values in indicators(fishery.observe(int(years[-1])), self._kept).items():
                self.values["observed"][self.axes["series"].index(name), span] = values

    def estimates(self, assessment: Assessment, last_year: int, standard_errors: bool) -> None:
        """What a converged assessment says of its last year."""
        values, series, at = self.values, assessment.series, last_year - self._first_year
        for name, stored in _STORED_AS.items():
            if name in series:
                values[stored][at] = series[name][-1]
            if standard_errors and name in assessment.standard_errors:
                values[f"{stored}_se"][at] = assessment.standard_errors[name]
        for name, value in assessment.checks.items():
            values[f"check_{name}"][at] = value
        for axis, parts in (("stock", assessment.by_stock), ("area", assessment.by_area)):
            for row, label in enumerate(self.axes.get(axis, ())) if parts else ():
                for name in ESTIMATED.keys() & parts.get(label, {}).keys():
                    values[f"{axis}_estimated_{name}"][row, at] = parts[label][name][-1]

    def final(self, assessment: Assessment, last_year: int) -> None:
        for name in ESTIMATED.keys() & assessment.series.keys():
            self.series(f"final_{name}", last_year, np.asarray(assessment.series[name]))

    def curves(
        self,
        prefix: str,
        population: Population | None,
        members: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        """Selectivity and the stock-recruit curve, at the fleets and ages that the store has.

        `members` are the true fleets that each of the population's stands for.
        """
        if population is None:
            return
        ssb = self.values["curve_ssb"]
        self.values[f"{prefix}curve_recruitment"][:] = stock_recruit_curve(population, ssb)
        _, stored, own = np.intersect1d(
            self.axes["age"], population.grid.cohort_ages, return_indices=True
        )
        for fleet, values in zip(population.fleets, selectivity_at_age(population), strict=True):
            for name in set((members or {}).get(fleet, [fleet])) & set(self.axes["fleet"]):
                row = self.axes["fleet"].index(name)
                self.values[f"{prefix}selectivity"][row, stored] = values[own]
