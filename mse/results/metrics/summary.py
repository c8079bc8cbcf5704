"""From a store to tidy tables of metrics and of paired differences."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mse import plugins
from mse.errors import InputError
from mse.results.metrics import extras, statistics
from mse.results.metrics.built_in import (
    BUILT_IN,
    CLOSED_LOOP,
    SHARE,
    SIMULATION_TEST,
    WHOLE,
    Metric,
    in_period,
    periods,
)
from mse.results.metrics.outcomes import Case, Outcomes, json_attribute, labels
from mse.results.metrics.statistics import Estimate

COLUMNS = (
    *("operating_model", "procedure", "metric", "value", "se"),
    *("unit", "period", "replicates", "fits", "failed_fits"),
)


@dataclass(frozen=True)
class Summary:
    """`differences` has each procedure less `baseline`. `notes` say what was left out and why."""

    metrics: pd.DataFrame
    differences: pd.DataFrame
    baseline: str
    periods: Mapping[str, tuple[int, int]]
    notes: tuple[str, ...]


class _Result(NamedTuple):
    name: str
    period: str
    unit: str
    estimate: Estimate


_Topic = Callable[[Outcomes, int], Iterable[_Result]]


def summarise(results: xr.Dataset) -> Summary:
    """Every metric that applies, from the finished replicates."""
    study = json_attribute(results, "study")
    settings = study.get("metrics") or {}
    procedures = labels(results, "procedure")
    notes: list[str] = []
    baseline = _baseline(settings.get("baseline"), procedures, notes)
    functions = _user_functions(settings.get("extra") or [], notes)
    built_in = SIMULATION_TEST if study["mode"] == "simulation-test" else CLOSED_LOOP
    managed_years = int((results["last_managed_year"] - results["first_managed_year"]).max()) + 1
    spans = periods(managed_years, settings.get("periods") or {})
    rows: list[tuple] = []
    differences: list[tuple] = []
    for index in range(results.sizes["operating_model"]):
        outcomes = Outcomes(results, index)
        if not outcomes.finished.size:
            continue
        metrics = (*built_in, *extras.check_metrics(outcomes))
        topics: list[_Topic] = [
            partial(_evaluate, tuple(group), spans)
            for _, group in groupby(metrics, lambda metric: metric.topic)
        ]
        topics.append(partial(_evaluate_user, functions, spans, notes))
        own, paired = _rows(outcomes, topics, procedures.index(baseline))
        rows += own
        differences += paired
    factors = study.get("factors") or []
    return Summary(
        _frame(rows, results, factors),
        _frame(differences, results, factors).assign(baseline=baseline),
        baseline,
        spans,
        tuple(dict.fromkeys(notes)),
    )


def _baseline(name: str | None, procedures: Sequence[str], notes: list[str]) -> str:
    if name in procedures:
        return str(name)
    if name is not None:
        notes.append(
            f"metrics.baseline '{name}' is not among the procedures that ran, "
            f"so differences are from '{procedures[0]}'."
        )
    return procedures[0]


def _user_functions(names: Sequence[str], notes: list[str]) -> dict[str, Callable]:
    functions = {}
    for name in names:
        if name in BUILT_IN or ":" in name or name.startswith(("check_", "picked_by_")):
            notes.append(
                f"The user-defined metric '{name}' is left out: its name could be that of a "
                "built-in metric or period. Rename it."
            )
            continue
        try:
            functions[name] = plugins.find("metric", name)
        except (InputError, ImportError, AttributeError) as error:
            notes.append(f"The metric '{name}' is left out: {error}")
    return functions


def _rows(outcomes: Outcomes, topics: Sequence[_Topic], baseline: int) -> tuple[list, list]:
    """The rows of one operating model, in the order of its procedures: metrics, differences."""
    procedures = range(len(outcomes.procedures))
    fits = [_count_fits(Case(outcomes, p, outcomes.managed)) for p in procedures]
    own: list[list[tuple]] = [[] for _ in procedures]
    paired: list[list[tuple]] = [[] for _ in procedures]

    def row(procedure: int, result: _Result, estimate: Estimate) -> tuple:
        names = outcomes.name, outcomes.procedures[procedure], result.name
        figures = estimate.value, estimate.se, result.unit, result.period, estimate.replicates
        return (*names, *figures, *fits[procedure])

    for topic in topics:
        reference: dict[str, Estimate] = {}
        for p in sorted(procedures, key=lambda p: p != baseline):
            for result in topic(outcomes, p):
                own[p].append(row(p, result, result.estimate))
                if p == baseline:
                    reference[result.name] = result.estimate
                elif result.name in reference:
                    paired[p].append(row(p, result, result.estimate.minus(reference[result.name])))
    return [r for rows in own for r in rows], [r for rows in paired for r in rows]


def _count_fits(case: Case) -> tuple[int, int]:
    converged = case["converged"]
    return int(np.isfinite(converged).sum()), int((converged == 0).sum())


def period_years(outcomes: Outcomes, span: tuple[int, int], reach_back: bool = False) -> slice:
    """A period's positions on the year axis."""
    first, last = span
    start = 0 if reach_back and first == 1 else outcomes.managed.start + first - 1
    return slice(start, min(outcomes.managed.start + last, outcomes.managed.stop))


def _evaluate(
    metrics: Sequence[Metric],
    spans: Mapping[str, tuple[int, int]],
    outcomes: Outcomes,
    procedure: int,
) -> Iterator[_Result]:
    for metric in metrics:
        unit = metric.unit if metric.unit in (SHARE, "") else outcomes.units(metric.unit)
        for period, span in spans.items():
            if metric.span == "whole" and period != WHOLE:
                continue
            estimate = metric.statistic(metric_values(metric, outcomes, procedure, span))
            if estimate is not None:
                yield _Result(in_period(metric.name, period), period, unit, estimate)


def metric_values(
    metric: Metric, outcomes: Outcomes, procedure: int, span: tuple[int, int]
) -> np.ndarray:
    """The (replicate, year) values that a metric summarises over a period."""
    years = period_years(outcomes, span, reach_back=metric.span == "assessed")
    return metric.values(
        Case(outcomes, procedure, slice(None) if metric.span == "whole" else years)
    )


def _evaluate_user(
    functions: Mapping[str, Callable],
    spans: Mapping[str, tuple[int, int]],
    notes: list[str],
    outcomes: Outcomes,
    procedure: int,
) -> Iterator[_Result]:
    for name, function in functions.items():
        for period, span in spans.items():
            case = Case(outcomes, procedure, period_years(outcomes, span))
            try:
                estimate = statistics.mean(extras.user_values(function, case))
            except extras.MetricError as error:
                notes.append(f"The metric '{name}' is left out where {error}")
                continue
            if estimate is not None:
                yield _Result(in_period(name, period), period, "", estimate)


def _frame(rows: list[tuple], results: xr.Dataset, factors: Iterable[str]) -> pd.DataFrame:
    types: dict[str, Any] = {"value": float, "se": float}
    types |= dict.fromkeys(("replicates", "fits", "failed_fits"), int)
    frame = pd.DataFrame(rows, columns=list(COLUMNS)).astype(types)
    for factor in factors:
        axis = str(results[factor].dims[0])
        levels = dict(zip(labels(results, axis), results[factor].to_numpy().tolist(), strict=True))
        column = f"factor_{factor}" if factor in (*COLUMNS, "baseline") else factor
        frame[column] = frame[axis].map(levels)
    return frame
