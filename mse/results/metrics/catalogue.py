"""Which metrics a study has, and whether its `[metrics]` name only what it has."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from mse.errors import InputError, suggest
from mse.results.metrics import extras
from mse.results.metrics.built_in import (
    CLOSED_LOOP,
    SIMULATION_TEST,
    WHOLE,
    YEARS,
    Metric,
    in_period,
    periods,
)
from mse.results.metrics.levels import level_metrics
from mse.results.metrics.outcomes import Case
from mse.results.metrics.parts import part_metrics
from mse.results.metrics.settings import Metrics

#: For each metric by fleet, its label and its stored variable.
BY_FLEET = {
    "yield": ("Yield", "fleet_catch"),
    "effort": ("Effort", "fleet_effort"),
    "catch_rate": ("Catch rate", "fleet_catch_rate"),
    "discards": ("Discards", "fleet_discards"),
    "mean_size": ("Mean size", "fleet_mean_size"),
}


class Scope(NamedTuple):
    """What a study offers. `history` holds the years before any operating model is managed."""

    closed_loop: bool
    managed_years: int
    history: range
    fleets: Sequence[str]
    variables: Sequence[str]
    parts: Mapping[str, Sequence[str]] = {}


def catalogue(settings: Metrics, scope: Scope) -> list[Metric]:
    """Every metric but the plug-ins', in the order of their rows."""
    metrics = [*(CLOSED_LOOP if scope.closed_loop else SIMULATION_TEST)]
    metrics += part_metrics(scope.parts, scope.closed_loop)
    metrics += [*extras.check_metrics(scope.variables), *level_metrics(settings)]
    return metrics + list(_fleet_metrics(scope.fleets if settings.by_fleet else ()))


def _fleet_metrics(fleets: Sequence[str]) -> Iterator[Metric]:
    for name, (label, variable) in BY_FLEET.items():
        for fleet in fleets:
            values = partial(Case.series, name=variable, fleet=fleet)
            yield Metric(f"{name}[{fleet}]", label, variable, values, unit=variable)


def check_settings(settings: Metrics, scope: Scope) -> None:
    """Refuse a name or a year that the study does not have."""
    for key in ("limits", "targets", "by_fleet"):
        if getattr(settings, key) and not scope.closed_loop:
            raise InputError(f"at metrics.{key}: a simulation test manages nothing. Remove it.")
    _check_levels(settings, scope)
    known, spans = dict[str, Metric | None](), periods(scope.managed_years, settings.periods)
    for metric in catalogue(settings, scope):
        if metric.name in known or (metric.name in settings.extra and not metric.label):
            raise InputError(f"at metrics: two metrics are named '{metric.name}'. Rename one.")
        own = [WHOLE] if metric.span == "whole" else spans
        known |= {in_period(metric.name, period): metric for period in own}
    known |= {in_period(name, period): None for name in settings.extra for period in spans}
    named = [("headline", name) for name in settings.headline]
    named += [(f"standards.{key}", own.metric) for key, own in settings.standards.items()]
    for place, name in named:
        if name not in known and not name.startswith(extras.RECORDED):
            off = name.partition("[")[0] in BY_FLEET and "[" in name and not settings.by_fleet
            fix = "Add by_fleet = true." if off else suggest(name, known)
            raise InputError(f"at metrics.{place}: this study has no metric '{name}'. {fix}")
    for key, standard in settings.standards.items():
        given = [bound for bound in (standard.at_least, standard.at_most) if bound is not None]
        judged = known.get(standard.metric)
        if judged and judged.probability and not 0 <= min(given) <= max(given) <= 1:
            raise InputError(
                f"at metrics.standards.{key}: its metric lies from 0 to 1. Write 0.05 for 5%."
            )
        if judged and judged.unit == YEARS and max(given) >= scope.managed_years:
            raise InputError(
                f"at metrics.standards.{key}: the longest time that {scope.managed_years} managed "
                f"years can show is {scope.managed_years - 1}. Lower the bound, or manage longer."
            )


def _check_levels(settings: Metrics, scope: Scope) -> None:
    for key in ("limits", "targets"):
        for name, level in getattr(settings, key).items():
            place = f"at metrics.{key}.{name}"
            if level.fleet not in (None, *scope.fleets):
                fix = suggest(level.fleet, scope.fleets)
                raise InputError(f"{place}: there is no fleet '{level.fleet}'. {fix}")
            if level.part and level.part[1] not in (known := scope.parts.get(level.part[0], ())):
                fix = suggest(level.part[1], known) if known else "Remove this key."
                raise InputError(f"{place}: there is no {level.part[0]} '{level.part[1]}'. {fix}")
            if not all(year in scope.history for year in level.years or ()):
                first, last = scope.history.start, scope.history.stop - 1
                raise InputError(f"{place}.of: give years of the history, {first} to {last}.")
