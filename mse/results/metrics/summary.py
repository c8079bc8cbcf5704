"""From a store to tidy tables of metrics, of paired differences and of standards met."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, groupby, product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from mse import plugins
from mse.errors import InputError
from mse.results.metrics import extras, standards, statistics, tallies
from mse.results.metrics.built_in import BUILT_IN, SHARE, WHOLE, YEARS, Metric, in_period, periods
from mse.results.metrics.catalogue import BY_FLEET, Scope, catalogue
from mse.results.metrics.levels import relative
from mse.results.metrics.outcomes import AT_ONCE, Case, Outcomes, json_attribute, labels, parts_of
from mse.results.metrics.pooling import POOLS, Pool, alone, pools
from mse.results.metrics.settings import Scoring, stored_scoring
from mse.results.metrics.statistics import Estimate

if TYPE_CHECKING:
    import xarray as xr

COLUMNS = (
    *("operating_model", "procedure", "metric", "value", "se"),
    *("unit", "period", "replicates", "fits", "failed_fits"),
)
#: What joins the labels of operating models whose units differ.
_MIXED = " or "
_BOUNDS = {"at_least": float, "at_most": float}
_Span = tuple[int, int]
_Estimator = Callable[[Metric, int, _Span], Estimate | None]


@dataclass(frozen=True)
class Summary:
    """`differences` has each procedure less `baseline`. `notes` say what was left out and why."""

    metrics: pd.DataFrame
    differences: pd.DataFrame
    standards: pd.DataFrame
    settings: Scoring
    baseline: str
    periods: Mapping[str, tuple[int, int]]
    notes: tuple[str, ...]


class _Result(NamedTuple):
    name: str
    period: str
    unit: str
    estimate: Estimate
    probability: bool


class _Plan(NamedTuple):
    spans: Mapping[str, tuple[int, int]]
    baseline: int
    notes: list[str]


def scope_of(results: "xr.Dataset") -> Scope:
    first, last = results["first_managed_year"], results["last_managed_year"]
    return Scope(
        json_attribute(results, "study")["mode"] != "simulation-test",
        int((last - first).max()) + 1,
        range(int(results["year"][0]), int(first.min())),
        labels(results, "fleet"),
        list(map(str, results.data_vars)),
        parts_of(results),
    )


def summarise(results: "xr.Dataset") -> Summary:
    """Every metric that applies, from the finished replicates."""
    settings, scope = stored_scoring(results), scope_of(results)
    procedures = labels(results, "procedure")
    notes = list(_absent_variables(settings, scope))
    baseline = _baseline(settings.baseline, procedures, notes)
    metrics = [*catalogue(settings, scope), *_user_metrics(settings.extra, notes)]
    plan = _Plan(periods(scope.managed_years, settings.periods), procedures.index(baseline), notes)
    found = [_rows(pool, metrics, settings, plan) for pool in _reported(results, settings, notes)]
    rows, differences, verdicts = ([row for own in found for row in own[at]] for at in range(3))
    table = _frame(rows, results, settings)
    notes += _without_value(settings, table)
    return Summary(
        table,
        _frame(differences, results, settings).assign(baseline=baseline),
        pd.DataFrame(verdicts, columns=[*COLUMNS[:2], *standards.COLUMNS]).astype(_BOUNDS),
        settings,
        baseline,
        plan.spans,
        tuple(dict.fromkeys(notes)),
    )


def _reported(results: "xr.Dataset", settings: Scoring, notes: list[str]) -> Iterator[Pool]:
    """Each operating model that has a finished replicate, and then each pool."""
    for name in labels(results, "operating_model"):
        if (pool := alone(results, name)).members[0].finished.size:
            notes += _doubtful_levels(settings, pool.members[0])
            yield pool
            pool.members[0].forget()
    for pool in pools(results, settings.operating_models):
        if pool.members[0].finished.size:
            yield pool
        else:
            notes.append(f"The {pool.name} is not pooled: no replicate is finished in all of it.")


def _doubtful_levels(settings: Scoring, outcomes: Outcomes) -> Iterator[str]:
    procedures = range(len(outcomes.procedures))
    for name, level in (settings.limits | settings.targets).items():
        cases = (Case(own, p, own.managed) for own in outcomes.blocks() for p in procedures)
        if not any(np.isfinite(relative(level, case)).any() for case in cases):
            yield (
                f"'{name}' ({level}) has no metrics in '{outcomes.name}', where that quantity or "
                "level is missing, or the level is zero."
            )
        elif level.value is not None and _MIXED in (units := outcomes.units(level.variable)):
            yield f"'{name}' is one value for operating models whose units differ ({units})."


def _absent_variables(settings: Scoring, scope: Scope) -> Iterator[str]:
    absent = [name for name, (_, own) in BY_FLEET.items() if own not in scope.variables]
    if settings.by_fleet and absent:
        yield f"This store has no {', '.join(absent)} by fleet. Run the study anew for them."


def _without_value(settings: Scoring, metrics: pd.DataFrame) -> Iterator[str]:
    named = [*settings.headline, *(own.metric for own in settings.standards.values())]
    for name in named if len(metrics) else ():
        if not (metrics["metric"] == name).any():
            yield f"The metric '{name}' has no value in this study."


def _baseline(name: str | None, procedures: Sequence[str], notes: list[str]) -> str:
    if name in procedures:
        return str(name)
    if name is not None:
        notes.append(
            f"metrics.baseline '{name}' is not among the procedures that ran, "
            f"so differences are from '{procedures[0]}'."
        )
    return procedures[0]


def _user_metrics(names: Sequence[str], notes: list[str]) -> Iterator[Metric]:
    for name in dict.fromkeys(names):
        if name in BUILT_IN or ":" in name or name.startswith(extras.RECORDED):
            notes.append(
                f"The user-defined metric '{name}' is left out: its name could be that of a "
                "built-in metric or period. Rename it."
            )
            continue
        try:
            values = partial(extras.user_values, plugins.find("metric", name))
        except (InputError, ImportError, AttributeError) as error:
            notes.append(f"The metric '{name}' is left out: {error}")
        else:
            yield Metric(name, name, name, values, unit="")


def _rows(
    pool: Pool, metrics: Sequence[Metric], settings: Scoring, plan: _Plan
) -> tuple[list, list, list]:
    """The rows of one pool, in the order of its procedures: metrics, differences, standards."""
    names = pool.members[0].procedures
    procedures = range(len(names))
    fits = np.sum([[_count_fits(part, p) for p in procedures] for part in pool.blocks()], axis=0)
    large = pool.members[0].finished.size > AT_ONCE
    find = _in_blocks(pool, metrics, plan) if large else partial(_at_once, pool)
    own, paired = ([list[tuple]() for _ in procedures] for _ in range(2))
    wanted = {standard.metric for standard in settings.standards.values()}
    found: list[dict[str, tuple[Estimate, bool]]] = [{} for _ in procedures]

    def row(procedure: int, result: _Result, estimate: Estimate) -> tuple:
        figures = estimate.value, estimate.se, result.unit, result.period, estimate.replicates
        return (pool.name, names[procedure], result.name, *figures, *fits[procedure])

    for _, group in groupby(metrics, lambda metric: metric.topic):
        topic, reference = list(group), dict[str, Estimate]()
        for p in sorted(procedures, key=lambda p: p != plan.baseline):
            for result in (r for metric in topic for r in _evaluate(metric, pool, p, plan, find)):
                own[p].append(row(p, result, result.estimate))
                if result.name in wanted:
                    found[p][result.name] = result.estimate, result.probability
                if p == plan.baseline:
                    reference[result.name] = result.estimate
                elif result.name in reference:
                    paired[p].append(row(p, result, result.estimate.minus(reference[result.name])))
    verdicts = [
        (pool.name, name, *verdict)
        for name, known in zip(names, found, strict=True)
        for verdict in standards.judged(settings.standards, known)
    ]
    return list(chain(*own)), list(chain(*paired)), verdicts


def _count_fits(pool: Pool, procedure: int) -> tuple[int, int]:
    converged = np.hstack([Case(own, procedure, own.managed).fits() for own in pool.members])
    return int(np.isfinite(converged).sum()), int((converged == 0).sum())


def period_years(outcomes: Outcomes, span: tuple[int, int], reach_back: bool = False) -> slice:
    """A period's positions on the year axis."""
    first, last = span
    start = 0 if reach_back and first == 1 else outcomes.managed.start + first - 1
    return slice(start, min(outcomes.managed.start + last, outcomes.managed.stop))


def _spans(metric: Metric, plan: _Plan) -> dict[str, _Span]:
    return {WHOLE: plan.spans[WHOLE]} if metric.span == "whole" else dict(plan.spans)


def _at_once(pool: Pool, metric: Metric, procedure: int, span: _Span) -> Estimate | None:
    parts = [metric_values(metric, own, procedure, span) for own in pool.members]
    return statistics.pooled(metric.statistic, parts, pool.weights)


def _in_blocks(pool: Pool, metrics: Sequence[Metric], plan: _Plan) -> _Estimator:
    """The estimates of `_at_once`, from one pass over the blocks of replicates."""
    years, procedures = plan.spans[WHOLE][1], range(len(pool.members[0].procedures))
    gathered = {
        (metric, p, span): tallies.tally(metric.statistic, pool.weights, years)
        for _, topic in groupby(metrics, lambda metric: metric.topic)
        for p, metric in product(procedures, topic)
        for span in _spans(metric, plan).values()
    }
    errors = {}
    for block in pool.blocks():
        for (metric, p, span), tally in gathered.items():
            try:
                tally.add([metric_values(metric, own, p, span) for own in block.members])
            except extras.MetricError as error:
                errors[metric, p, span] = str(error)

    def estimate(metric: Metric, procedure: int, span: _Span) -> Estimate | None:
        if (key := (metric, procedure, span)) in errors:
            raise extras.MetricError(errors[key])
        return gathered[key].result()

    return estimate


def _evaluate(
    metric: Metric, pool: Pool, procedure: int, plan: _Plan, find: _Estimator
) -> Iterator[_Result]:
    unit = metric.unit if metric.unit in (SHARE, YEARS, "") else pool.members[0].units(metric.unit)
    if len(pool.members) > 1 and _MIXED in unit:
        plan.notes.append(f"Metrics in {unit} are not pooled. Give every stock the same units.")
        return
    for period, span in _spans(metric, plan).items():
        try:
            estimate = find(metric, procedure, span)
        except extras.MetricError as error:
            plan.notes.append(f"The metric '{metric.name}' is left out where {error}")
            continue
        if estimate is not None:
            name = in_period(metric.name, period)
            yield _Result(name, period, unit, estimate, metric.probability)


def metric_values(
    metric: Metric, outcomes: Outcomes, procedure: int, span: tuple[int, int]
) -> np.ndarray:
    """The (replicate, year) values that a metric summarises over a period."""
    years = period_years(outcomes, span, reach_back=metric.span == "assessed")
    return metric.values(
        Case(outcomes, procedure, slice(None) if metric.span == "whole" else years)
    )


def _frame(rows: list[tuple], results: "xr.Dataset", settings: Scoring) -> pd.DataFrame:
    types: dict[str, Any] = {"value": float, "se": float}
    types |= dict.fromkeys(("replicates", "fits", "failed_fits"), int)
    frame = pd.DataFrame(rows, columns=list(COLUMNS)).astype(types)
    if members := settings.operating_models:
        truths = frame["operating_model"]
        frame["set"] = truths.map(POOLS | {name: own.set for name, own in members.items()})
        frame["weight"] = truths.map({name: own.weight for name, own in members.items()})
    taken = {*frame.columns, "baseline"}
    for factor in json_attribute(results, "study").get("factors") or []:
        axis = str(results[factor].dims[0])
        levels = dict(zip(labels(results, axis), results[factor].to_numpy().tolist(), strict=True))
        frame[f"factor_{factor}" if factor in taken else factor] = frame[axis].map(levels)
    return frame
