"""The metrics of the user's own limits and targets."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from mse.results.metrics import statistics
from mse.results.metrics.built_in import ROUNDING, YEARS, Metric, event, ratio
from mse.results.metrics.outcomes import Case
from mse.results.metrics.settings import REFERENCES, Level, Metrics


def level_metrics(settings: Metrics) -> Iterator[Metric]:
    for name, level in settings.limits.items():
        breached = partial(_breached, level)
        yield event(f"{name}_risk_1", "", name, breached)
        yield event(f"{name}_risk_2", "", name, breached, statistics.mean_of_highest)
        yield event(f"{name}_risk_3", "", name, breached, statistics.worst_year)
        yield Metric(f"{name}_ratio", "", name, partial(relative, level))
    for name, level in settings.targets.items():
        met, years = partial(_met, level), partial(_years_to_reach, level)
        yield event(f"{name}_met", "", name, met)
        yield event(f"{name}_reached", "", name, met, statistics.mean_of_highest)
        yield Metric(f"{name}_years", "", name, years, statistics.median_time, YEARS, "whole")
        yield Metric(f"{name}_ratio", "", name, partial(relative, level))


def relative(level: Level, case: Case) -> np.ndarray:
    case = case.of(level.part)
    return ratio(case.series(level.variable, level.fleet), _amount(level, case))


def _amount(level: Level, case: Case) -> np.ndarray:
    """The level in the quantity's units, which each replicate takes from its own truth."""
    if level.value is not None:
        return np.array(level.value)
    if level.years is None:
        return level.share * case[REFERENCES[str(level.of)][1]]
    first, last = np.subtract(level.years, case.outcomes.years[0])
    past = case.during(slice(first, last + 1)).series(level.variable, level.fleet)
    return level.share * past.mean(axis=1, keepdims=True)


def _breached(level: Level, case: Case) -> np.ndarray:
    """A fleet that lands nothing has a catch rate and mean size of 0, lest closures look safe."""
    case = case.of(level.part)
    values = case.series(level.variable, level.fleet)
    if level.fleet is not None:
        ever = np.isfinite(case.during(slice(None)).series(level.variable, level.fleet)).any()
        closed = np.isnan(values) & (case.series("fleet_catch", level.fleet) == 0)
        values = np.where(closed & ever, 0.0, values)
    excess = (ratio(values, _amount(level, case)) - 1) * (1 if level.side == "below" else -1)
    return np.heaviside(excess - ROUNDING, 0.0)


def _met(level: Level, case: Case) -> np.ndarray:
    return 1 - _breached(level, case)


def _years_to_reach(level: Level, case: Case) -> np.ndarray:
    """(replicate, 1): the managed years before the first at the target; inf if none is."""
    met = _met(level, case.during(case.outcomes.managed))
    years = np.where((met == 1).any(axis=1), (met == 1).argmax(axis=1), np.inf)
    return np.where(np.isnan(met).all(axis=1), np.nan, years)[:, None]
