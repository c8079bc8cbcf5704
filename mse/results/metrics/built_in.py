"""The built-in metrics. docs/metrics.md defines each."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from mse.results.metrics import statistics
from mse.results.metrics.outcomes import Case
from mse.results.metrics.statistics import Z95, Estimate

SHARE = "share"
YEARS = "years"
WHOLE = "all"
SSB_LIMIT = 0.2
TREATY_MORTALITY = 0.65
MORTALITY_MARGIN = 0.005
ROUNDING = 1e-6
QUANTITIES = {"ssb": "SSB", "recruitment": "Recruitment", "f": "F", "m": "M", "quota": "Quota"}

Values = Callable[[Case], np.ndarray]


@dataclass(frozen=True)
class Metric:
    """`statistic` summarises the (replicate, year) `values` over the years of a period.

    `unit` is `SHARE`, `YEARS`, the stored variable whose units it has, or empty. `span` is
    "managed" for the managed years, "assessed" if a period that opens management also takes in the
    years before it, and "whole" for every year at once, with no periods. Metrics of one `topic` are
    computed together, so that what they share is read once. A `probability` summarises 0s and 1s.
    """

    name: str
    label: str
    topic: str
    values: Values
    statistic: Callable[[np.ndarray], Estimate | None] = statistics.mean
    unit: str = SHARE
    span: Literal["managed", "assessed", "whole"] = "managed"
    probability: bool = False


event = partial(Metric, probability=True)


def periods(managed_years: int, chosen: Mapping[str, Sequence[int]]) -> dict[str, tuple[int, int]]:
    """The first and last managed year of each period, counted from 1."""
    third = max(1, managed_years // 3)
    spans = {WHOLE: (1, managed_years)}
    if managed_years > 1:
        spans["short"] = (1, min(5, third))
        spans["long"] = (managed_years - min(10, third) + 1, managed_years)
    return spans | {name: (first, last) for name, (first, last) in chosen.items()}


def in_period(name: str, period: str) -> str:
    return name if period == WHOLE else f"{name}:{period}"


def ratio(values: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """`values` over `reference`, NaN where that is missing or zero."""
    return values / np.where(reference > 0, reference, np.nan)


def stored(name: str) -> Values:
    return lambda case: case[name]


def _exceeds(values: np.ndarray, limit: np.ndarray | float) -> np.ndarray:
    """1 where `values` exceed `limit`, 0 where not, and NaN where either is missing."""
    return np.heaviside(values - limit, 0.0)


def _closed(case: Case) -> np.ndarray:
    return 1 - _exceeds(case["quota"], 0.0)


def _falls_short(case: Case) -> np.ndarray:
    return _exceeds(case["shortfall"], 0.001 * case["catch"])


def _relative_ssb(case: Case) -> np.ndarray:
    return ratio(case["ssb"], case["unfished_ssb"])


def _depleted(case: Case) -> np.ndarray:
    return _exceeds(SSB_LIMIT * case["unfished_ssb"], case["ssb"])


def _above_bmsy(share: float, case: Case) -> np.ndarray:
    return _exceeds(case["ssb"], share * case["ssb_msy"])


def _not_overfishing(case: Case) -> np.ndarray:
    return 1 - _exceeds(case["f"], case["f_msy"] * (1 + ROUNDING))


def _kobe_green(case: Case) -> np.ndarray:
    return _above_bmsy(1.0, case) * _not_overfishing(case)


def _over_limit(case: Case) -> np.ndarray:
    return _exceeds(case["max_mortality"], case.mortality_limit + MORTALITY_MARGIN)


def _over_65(case: Case) -> np.ndarray:
    return _exceeds(case["max_mortality"], TREATY_MORTALITY + MORTALITY_MARGIN)


def _retried(case: Case) -> np.ndarray:
    return _exceeds(case["status"], 0.0)


def _truth_of(quantity: str) -> str:
    return "true_quota" if quantity == "quota" else quantity


def _error(source: str, quantity: str, case: Case) -> np.ndarray:
    return ratio(case[f"{source}_{quantity}"], case[_truth_of(quantity)]) - 1


def _absolute_error(source: str, quantity: str, case: Case) -> np.ndarray:
    return np.abs(_error(source, quantity, case))


def _covered(quantity: str, case: Case) -> np.ndarray:
    """Whether estimate * exp(+-1.96 se / estimate) holds the truth. An estimate of 0 misses."""
    estimate, se = case[f"estimated_{quantity}"], case[f"estimated_{quantity}_se"]
    with np.errstate(divide="ignore", invalid="ignore"):
        distance = np.abs(np.log(ratio(estimate, case[_truth_of(quantity)])))
    reach = Z95 * se / np.where(estimate == 0, 1.0, estimate)
    return 1 - _exceeds(distance, reach + ROUNDING)


def _errors(quantity: str, source: str) -> Iterator[Metric]:
    topic = QUANTITIES[quantity]
    series = source == "final"
    name, label = (f"{quantity}_series", f"{topic} series") if series else (quantity, topic)
    metric = partial(Metric, topic=f"Estimates of {topic}", span="whole" if series else "assessed")
    error, absolute = partial(_error, source, quantity), partial(_absolute_error, source, quantity)
    yield metric(f"{name}_bias", f"{label} mean bias", values=error)
    median = partial(metric, statistic=statistics.median)
    yield median(f"{name}_median_bias", f"{label} median bias", values=error)
    yield median(f"{name}_median_absolute_error", f"{label} median abs. error", values=absolute)
    if not series:
        covered = partial(_covered, quantity)
        yield metric(f"{name}_coverage", f"{label} coverage", values=covered, probability=True)


def _estimation(series: bool) -> Iterator[Metric]:
    for quantity in QUANTITIES:
        yield from _errors(quantity, "estimated")
        if series and quantity != "quota":
            yield from _errors(quantity, "final")
    yield event("converged", "Fits converged", "Fits", Case.fits)
    yield event("retried", "Fits that failed at first", "Fits", _retried)
    yield event("hessian_checked", "Fits with a Hessian test", "Fits", stored("hessian_checked"))


def _management() -> Iterator[Metric]:
    lowest = statistics.mean_of_lowest
    yield Metric("yield", "Yield", "Fishery", stored("catch"), unit="catch")
    yield Metric("aavy", "AAVY", "Fishery", stored("catch"), statistics.mean_variation)
    yield event("closures", "Years closed", "Fishery", _closed)
    yield event("shortfalls", "Years short of the intended catch", "Fishery", _falls_short)
    yield Metric("ssb", "SSB", "Stock", stored("ssb"), unit="ssb")
    yield Metric("lowest_ssb", "Lowest SSB", "Stock", stored("ssb"), lowest, unit="ssb")
    yield Metric("relative_ssb", "SSB / unfished", "Stock", _relative_ssb)
    yield Metric("lowest_relative_ssb", "Lowest SSB / unfished", "Stock", _relative_ssb, lowest)
    yield event("risk_1", "Risk 1: SSB < 20% unfished", "Stock", _depleted)
    yield event("risk_2", "Risk 2: in any year", "Stock", _depleted, statistics.mean_of_highest)
    yield event("risk_3", "Risk 3: in the worst year", "Stock", _depleted, statistics.worst_year)
    yield Metric("mean_size", "Mean size", "Stock", stored("mean_size"), unit="mean_size")
    yield Metric("max_mortality", "Mortality of worst age", "Mortality", stored("max_mortality"))
    yield event("mortality_over_65", "Mortality > 65%", "Mortality", _over_65)
    yield event("mortality_over_limit", "Mortality > rule's limit", "Mortality", _over_limit)
    for percent in (10, 50, 100):
        above = partial(_above_bmsy, percent / 100)
        yield event(f"ssb_above_{percent}_bmsy", f"SSB > {percent}% Bmsy", "MSY", above)
    yield event("not_overfishing", "Not overfishing", "MSY", _not_overfishing)
    yield event("kobe_green", "Kobe green", "MSY", _kobe_green)


CLOSED_LOOP = (*_management(), *_estimation(series=False))
SIMULATION_TEST = tuple(_estimation(series=True))
BUILT_IN = {metric.name: metric for metric in (*CLOSED_LOOP, *SIMULATION_TEST)}
