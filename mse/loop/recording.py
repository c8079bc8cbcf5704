"""Putting what happens in one replicate on the axes of the store."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mse.harvest.reference import reference_points, selectivity_at_age, stock_recruit_curve
from mse.messages.basis import NAMES
from mse.messages.population import Population
from mse.messages.stages import Fishery
from mse.messages.values import Assessment
from mse.results.monitoring.indicators import Definitions, indicators
from mse.results.store.variables import CURVE_POINTS, ESTIMATED, REFERENCE_POINTS, Layout

_CURVE_REACH = 1.2


def true_references(fishery: Fishery, year: int) -> dict[str, Any]:
    """The reference points of a truth, and the spawning biomasses at which to store curves."""
    truth, basis, values = fishery.truth(year), fishery.basis, dict[str, Any]()
    assert truth.population is not None
    for kind in NAMES:
        points = reference_points(basis.converted(truth.population, kind))
        values |= {f"{name}_{kind}": getattr(points, name) for name in REFERENCE_POINTS}
    values |= {name: values[f"{name}_{basis.name}"] for name in REFERENCE_POINTS}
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
        self._axes, self._values, self._kept = layout.axes, values, kept
        self._first_year = layout.axes["year"][0]

    def note(self, name: str, year: int, value: float) -> None:
        self._values[name][year - self._first_year] = value

    def constants(self, values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            self._values[name][...] = value

    def series(self, name: str, last_year: int, values: np.ndarray) -> None:
        """A series that ends in `last_year`."""
        stop = last_year - self._first_year + 1
        kept = values[-stop:]
        self._values[name][stop - len(kept) : stop] = kept

    def truth(
        self, series: Mapping[str, np.ndarray], years: np.ndarray, fleets: Sequence[str]
    ) -> None:
        span = slice(years[0] - self._first_year, years[-1] - self._first_year + 1)
        for name, values in series.items():
            if name.startswith("fleet_"):
                self._values[name][[self._axes["fleet"].index(f) for f in fleets], span] = values
            else:
                self._values[name][span] = values

    def data(self, fishery: Fishery, years: np.ndarray) -> None:
        if self._kept:
            span = years - self._first_year
            for name, values in indicators(fishery.observe(int(years[-1])), self._kept).items():
                self._values["observed"][self._axes["series"].index(name), span] = values

    def estimates(self, assessment: Assessment, last_year: int, standard_errors: bool) -> None:
        """What a converged assessment says of its last year."""
        for name in ESTIMATED:
            if name in assessment.series:
                self.note(f"estimated_{name}", last_year, assessment.series[name][-1])
            if standard_errors and name in assessment.standard_errors:
                self.note(f"estimated_{name}_se", last_year, assessment.standard_errors[name])
        for name, value in assessment.checks.items():
            self.note(f"check_{name}", last_year, value)

    def final(self, assessment: Assessment, last_year: int) -> None:
        for name in ESTIMATED.keys() & assessment.series.keys():
            self.series(f"final_{name}", last_year, np.asarray(assessment.series[name]))

    def curves(self, prefix: str, population: Population | None) -> None:
        """Selectivity and the stock-recruit curve, at the fleets and ages that the store has."""
        if population is None:
            return
        ssb = self._values["curve_ssb"]
        self._values[f"{prefix}curve_recruitment"][:] = stock_recruit_curve(population, ssb)
        _, stored, own = np.intersect1d(
            self._axes["age"], population.grid.cohort_ages, return_indices=True
        )
        for fleet, values in zip(population.fleets, selectivity_at_age(population), strict=True):
            if fleet in self._axes["fleet"]:
                row = self._axes["fleet"].index(fleet)
                self._values[f"{prefix}selectivity"][row, stored] = values[own]
