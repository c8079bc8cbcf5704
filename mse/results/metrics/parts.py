"""The metrics of each stock, area and unit of a spatial study."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mse.results.metrics.built_in import BUILT_IN, Metric, Values, event, stored
from mse.results.metrics.outcomes import Case

_ERRORS = ("ssb_median_bias", "ssb_median_absolute_error")
_OWN = (
    Metric("recruitment", "Recruits", "", stored("recruitment"), unit="recruitment"),
    Metric("quota", "Quota", "", stored("quota"), unit="quota"),
    Metric("overshoot", "Overshoot", "", stored("overshoot"), unit="quota"),
    Metric("uncaught", "Quota uncaught", "", stored("uncaught"), unit="quota"),
    event("converged", "Fits converged", "", stored("converged")),
)
_KNOWN = BUILT_IN | {metric.name: metric for metric in _OWN}
#: Each is that of the total, taken over one part.
BY_PART = {
    axis: {name: _KNOWN[name] for name in names}
    for axis, names in {
        "stock": (
            *("ssb", "relative_ssb", "lowest_relative_ssb", "risk_1", "risk_2", "risk_3"),
            *("ssb_above_100_bmsy", "recruitment", "yield", "max_mortality"),
            *("mortality_over_limit", "not_overfishing", *_ERRORS),
        ),
        "area": ("yield", "aavy", "ssb", "max_mortality", "mortality_over_limit", *_ERRORS),
        "unit": ("quota", "yield", "overshoot", "uncaught", "closures", *_ERRORS, "converged"),
    }.items()
}


def _of_part(values: Values, part: tuple[str, str], case: Case) -> np.ndarray:
    return values(case.of(part))


def _over_stocks(name: str, choose: np.ufunc, case: Case) -> np.ndarray:
    stocks = case.outcomes.parts["stock"]
    return choose.reduce([BUILT_IN[name].values(case.of(("stock", own))) for own in stocks])


WEAKEST = {
    metric.name: metric
    for metric in (
        Metric(
            *("weakest_relative_ssb", "Weakest stock's SSB / unfished", "Stocks"),
            partial(_over_stocks, "relative_ssb", np.fmin),
        ),
        event(
            *("any_stock_risk_1", "Some stock < 20% unfished", "Stocks"),
            partial(_over_stocks, "risk_1", np.fmax),
        ),
    )
}


def part_metrics(parts: Mapping[str, Sequence[str]], closed_loop: bool) -> Iterator[Metric]:
    """They are named as in stock_risk_1[NAME]. A simulation test has only those of error."""
    yield from WEAKEST.values() if closed_loop and "stock" in parts else ()
    for axis, labels in parts.items():
        for name, metric in BY_PART[axis].items():
            for label in labels if closed_loop or name in (*_ERRORS, "converged") else ():
                values = partial(_of_part, metric.values, (axis, label))
                own = f"{axis}_{name}"
                yield replace(metric, name=f"{own}[{label}]", topic=own, values=values)
