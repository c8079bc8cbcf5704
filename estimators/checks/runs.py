"""Runs tests on the residuals of each series (Carvalho et al. 2021).

A run is a stretch of residuals of one sign. The test is one-sided: too few runs mean that the
residuals follow each other. A residual is ln(observed / expected), of a total or of a mean class.
"""

from math import comb
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from estimators.checks.options import Options
from estimators.checks.refits import Report
from estimators.fitting import ModelFit
from estimators.outputs.estimates import catchabilities
from estimators.outputs.residuals import Fitted, fitted_series

LEVEL = 0.05
#: The constants d2 and D4 of a control chart, for ranges of two.
_RANGE_PER_SD, _LONGEST_RANGE = 1.128, 3.267


class RunsTest(NamedTuple):
    """`p_value` is exact. `p_normal` is the normal approximation, which ss3diags gives."""

    count: int  # type: ignore[assignment]
    positive: int
    runs: int
    p_value: float
    p_normal: float
    verdict: str


def chance_of_runs(runs: int, above: int, below: int) -> float:
    """P(no more than `runs`), with every order of the signs as likely (Wald and Wolfowitz 1940)."""

    def ways(first: int, second: int) -> int:
        return comb(above - 1, first - 1) * comb(below - 1, second - 1)

    halves = ((count // 2, count - count // 2) for count in range(2, runs + 1))
    return sum(ways(a, b) + ways(b, a) for a, b in halves) / comb(above + below, above)


def runs_test(residuals: np.ndarray) -> RunsTest:
    """Zeros are left out. Signs that are all alike have the chance of that, 2^(1 - n).

    If no order of the signs could fail, the series is too short, or else lopsided: a sign test
    finds too many on one side.
    """
    signs = residuals[residuals != 0] > 0
    count, above = len(signs), int(signs.sum())
    runs, below = int(np.sum(signs[1:] != signs[:-1])) + (count > 0), count - above
    if above and below:
        exact, least = chance_of_runs(runs, above, below), chance_of_runs(2, above, below)
        mean = 1.0 + 2.0 * above * below / count
        sd = np.sqrt((mean - 1.0) * (mean - 2.0) / (count - 1))
        normal = float(ndtr((runs - mean) / sd)) if sd else np.nan
    else:
        exact = least = 2.0 ** (1 - count) if count else np.nan
        normal = np.nan
    if least < LEVEL:
        verdict = "failed" if exact < LEVEL else "passed"
    else:
        as_uneven = 2.0 * sum(comb(count, k) for k in range(min(above, below) + 1)) / 2**count
        verdict = "lopsided" if as_uneven < LEVEL else "too short"
    return RunsTest(count, above, runs, exact, normal, verdict)


def three_sigma(residuals: np.ndarray) -> float:
    """3 x the mean moving range / 1.128, without the ranges over 3.267 times their mean."""
    ranges = abs(np.diff(residuals))
    if not ranges.any():
        return float("nan")
    return float(3.0 * ranges[ranges < _LONGEST_RANGE * ranges.mean()].mean() / _RANGE_PER_SD)


#: The kinds of composition that have no mean age or size.
UNORDERED = ("wild", "stock")


def runs(fit: ModelFit, options: Options) -> Report:
    fitted = fitted_series(fit.problem, fit.solution.x)
    tested = [one for one in fitted if one.series.kind not in UNORDERED]
    series = {one.series.name: _series(one, fit.observations.years) for one in tested}
    for name in _matched(fit, fitted):
        series[name]["verdict"] = "matched"
    pooled: dict[str, list[float]] = {}
    for one in (one for one in series.values() if one["count"]):
        pooled.setdefault(one["kind"], []).extend(one["residuals"])
    return {
        "series": series,
        "joint_rmse": {kind: _rmse(np.array(values)) for kind, values in pooled.items()},
        "wild_shares": [one.series.name for one in fitted if one.series.kind in UNORDERED],
    }


def _matched(fit: ModelFit, fitted: list[Fitted]) -> list[str]:
    """The catches that alone set an F of their own each year. Their residuals are not errors."""
    found, with_q = [], catchabilities(fit.problem, fit.solution.x, "catchability")
    for name, fleet in fit.model.fishing_fleets.items():
        own = [o.series for o in fitted if (o.series.gear, o.series.kind) == (name, "catch")]
        free = fleet.intensity.varies == "free" and fleet.intensity.years is None
        free = free and fleet.f_at_age is None
        if fleet.fishing == "exact":
            for key in ("catch", "total_catch"):
                own = [series for series in own if series.place.endswith(f".{key}")] or own
        elif name in with_q or not free or len(own) > 1 + fleet.intensity_by_sex:
            continue
        found += [series.name for series in own]
    return found


def _series(one: Fitted, years: np.ndarray) -> Report:
    if one.series.kind in ("numbers", "means"):  # The mean over the ages that were seen.
        seen = np.isfinite(one.residuals).sum(axis=0)
        logs = np.nansum(one.residuals * one.spread, axis=0) / np.where(seen, seen, np.nan)
    else:
        logs = one.residuals * one.spread if one.is_total else np.log(one.means[0] / one.means[1])
    known = np.isfinite(logs)
    years, residuals = years[known], logs[known]
    limit = three_sigma(residuals)
    return {
        "kind": one.series.kind,
        **runs_test(residuals)._asdict(),
        "limits": [-limit, limit],
        "outliers": years[abs(residuals) > limit],
        "rmse": _rmse(residuals),
        "years": years,
        "residuals": residuals,
    }


def _rmse(residuals: np.ndarray) -> float:
    return float(np.sqrt(np.mean(residuals**2))) if len(residuals) else float("nan")
