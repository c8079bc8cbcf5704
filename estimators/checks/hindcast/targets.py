"""The data that a hindcast is given, which are the catches, and those that it must predict."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from estimators.checks.editing import setting
from estimators.fitting import ModelFit
from estimators.objective.recorder import Series
from estimators.outputs.estimates import catchabilities
from estimators.outputs.residuals import Fitted, fitted_series
from mse.data.observations import Catch, ones_for_gaps
from mse.model.calendar import effort_of
from mse.model.rates.numbers_at_age import replaced_streams
from mse.model.rates.predictions import settings_key
from mse.model.settings.gears import Total
from mse.model.settings.parameters import in_years

CATCH_RATE = "catch rate"
_PARTS = ("landed", "total", "discarded")


class Removal(NamedTuple):
    """One part of a fleet's catch by year, of both sexes, as it is fitted. NaN is unknown."""

    streams: tuple[Catch, ...]
    values: np.ndarray


@dataclass(frozen=True, eq=False)
class Target:
    """`kind` is index, catch rate, age or size. `observed` is by year, with NaN in a gap.

    `counted` marks the (class, year) cells of a composition that were observed.
    """

    name: str
    kind: str
    series: Series
    observed: np.ndarray
    offset: float = 0.0
    counted: np.ndarray | None = None


def removals(fit: ModelFit) -> dict[str, list[Removal]]:
    """For each fleet: its landings, whole catch and discards, as far as it has any."""
    streams = {catch.name: catch for catch in fit.observations.catches}
    fitted = [
        one for one in fitted_series(fit.problem, fit.solution.x) if one.series.kind == "catch"
    ]
    parts: dict[tuple, list[Fitted]] = {}
    for one in sorted(fitted, key=lambda one: _PARTS.index(streams[one.series.name].part)):
        catch = streams[one.series.name]
        parts.setdefault((catch.fleet, catch.part, catch.unit, not catch.sex), []).append(one)
    found: dict[str, list[Removal]] = {}
    for (fleet, *_), own in parts.items():
        values = np.sum([one.observed for one in own], axis=0)
        if (values > 0).any():
            catches = tuple(streams[one.series.name] for one in own)
            found.setdefault(fleet, []).append(Removal(catches, values))
    return _of_numbers(fit) | found


def _of_numbers(fit: ModelFit) -> dict[str, list[Removal]]:
    """The totals of catches at age. A scaled catch is unknown, as its factor is estimated."""
    data, model, found = fit.observations, fit.problem.objective.model, {}
    replaced = replaced_streams(model, data)
    for name, fleet in model.fishing_fleets.items():
        own = [catch for catch in data.catches if catch.fleet == name and catch.name in replaced]
        own.sort(key=lambda catch: _PARTS.index(catch.part))
        if fleet.at_age and (own := [catch for catch in own if catch.part == own[0].part]):
            spec = getattr(fleet, settings_key(own[0])) or Total()
            shares = [1.0 if c.reported is None else ones_for_gaps(c.reported) for c in own]
            values = sum(c.values / share for c, share in zip(own, shares, strict=True))
            scaled = in_years([y for s in fleet.at_age.scaling for y in s.years], data.years)
            found[name] = [Removal(tuple(own), np.where(scaled, np.nan, values / spec.reported))]
    return found


def targets(fit: ModelFit) -> list[Target]:
    """Each index, the catch rate of each fleet whose effort is used, and each mean age or size."""
    fitted = fitted_series(fit.problem, fit.solution.x)
    found = [
        Target(one.series.name, "index", one.series, one.observed, _offset(fit, one.series))
        for one in fitted
        if one.series.kind == "index"
    ]
    for one in (one for one in fitted if one.series.kind == "numbers"):
        if one.series.gear in fit.model.surveys:
            sums = np.where(one.years_used, np.nansum(one.observed, axis=0), np.nan)
            counted = np.isfinite(one.observed)
            found.append(Target(one.series.name, "index", one.series, sums, 0.0, counted))
    found += _catch_rates(fit, fitted)
    for one in (one for one in fitted if one.series.kind in ("age", "size") and not one.rows):
        means = np.where(one.means[0] > 0, one.means[0], np.nan)
        counted = np.isfinite(one.observed)
        found.append(Target(one.series.name, one.series.kind, one.series, means, 0.0, counted))
    return found


def _offset(fit: ModelFit, series: Series) -> float:
    return float(setting(fit.model, f"{series.place}.offset") or 0.0)


def _catch_rates(fit: ModelFit, fitted: list[Fitted]) -> list[Target]:
    with_q, found = catchabilities(fit.problem, fit.solution.x, "catchability"), []
    named = {one.series.name: one.series for one in fitted}
    efforts = {one.series.gear: one.observed for one in fitted if one.series.kind == "effort"}
    for fleet, (main, *_) in removals(fit).items():
        effort = efforts.get(fleet, effort_of(fit.observations, fleet))
        if fleet in with_q and effort is not None and main.streams[0].name in named:
            rate = np.where((effort > 0) & (main.values > 0), main.values / effort, np.nan)
            series = named[main.streams[0].name]
            found.append(Target(f"{fleet} {CATCH_RATE}", CATCH_RATE, series, rate))
    return found
