"""Summaries of a (replicate, year) array, with the replicate as the unit of Monte Carlo error.

NaN marks a missing value. A summary of nothing is None.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Z95 = 1.96
RESAMPLES = 400


class Estimate(NamedTuple):
    """A value whose standard error is the length of the vector `deviations`.

    The deviations are scaled influences of the replicates, or scaled bootstrap draws. They line
    up between procedures that ran on the same replicates, which makes a difference paired.
    """

    value: float
    deviations: np.ndarray
    replicates: int

    @property
    def se(self) -> float:
        return float(np.linalg.norm(self.deviations)) if self.replicates > 1 else np.nan

    def minus(self, other: "Estimate") -> "Estimate":
        replicates = min(self.replicates, other.replicates)
        return Estimate(self.value - other.value, self.deviations - other.deviations, replicates)


def mean(values: np.ndarray) -> Estimate | None:
    """The mean of all values, with the standard error of a ratio under cluster sampling."""
    present = np.isfinite(values)
    counts = present.sum(axis=1)
    replicates = int(np.count_nonzero(counts))
    if not replicates:
        return None
    totals = values.sum(axis=1, where=present, dtype=float)
    value = totals.sum() / counts.sum()
    scale = np.sqrt(replicates / max(replicates - 1, 1)) / counts.sum()
    return Estimate(float(value), (totals - value * counts) * scale, replicates)


def median(values: np.ndarray) -> Estimate | None:
    """The median of all values, with Woodruff's standard error.

    The share of values under the median is a mean, so it has a clustered standard error. The
    slope of the quantile function over that share's 95% interval turns it into the values' units.
    """
    pooled = values[np.isfinite(values)]
    if not pooled.size:
        return None
    value = float(np.median(pooled))
    share = mean(np.where(np.isfinite(values), np.sign(values - value) / 2, np.nan))
    assert share is not None
    reach = min(Z95 * share.se, 0.5) if share.se > 0 else 0.5
    low, high = np.quantile(pooled, [0.5 - reach, 0.5 + reach])
    return Estimate(value, share.deviations * (high - low) / (2 * reach), share.replicates)


def worst_year(events: np.ndarray) -> Estimate | None:
    """The highest yearly share of replicates with an event, with a bootstrap standard error.

    The binomial error of the worst year would overlook that another year can be the worst.
    Chance spreads the yearly shares, so resampling centres on them with that spread taken out. The
    resamples depend on the number of replicates alone, so they repeat and they pair.
    """
    complete = np.isfinite(events).all(axis=1)
    replicates = int(complete.sum())
    if not replicates:
        return None
    events = np.where(complete[:, None], events, 0.0)
    shares = events.sum(axis=0) / replicates
    noise = np.zeros((RESAMPLES, shares.size))
    if events.any():
        random, size = np.random.default_rng(0), len(events)
        for draw in noise:
            weights = np.bincount(random.integers(size, size=size), minlength=size).astype(float)
            draw[:] = weights @ events / max(weights @ complete, 1) - shares
    real = max(0.0, 1 - noise.var(axis=1).mean() / shares.var()) if shares.var() else 0.0
    draws = (np.sqrt(real) * shares + noise).max(axis=1)
    scale = np.sqrt(replicates / max(replicates - 1, 1) / (RESAMPLES - 1))
    return Estimate(float(shares.max()), (draws - draws.mean()) * scale, replicates)


def mean_of_lowest(values: np.ndarray) -> Estimate | None:
    return mean(np.fmin.reduce(values, axis=1, keepdims=True))


def mean_of_highest(values: np.ndarray) -> Estimate | None:
    return mean(np.fmax.reduce(values, axis=1, keepdims=True))


def mean_variation(values: np.ndarray) -> Estimate | None:
    """The mean over replicates of sum |x[y] - x[y-1]| / sum (x[y] + x[y-1]) / 2, or 0 if 0 / 0."""
    if values.shape[1] < 2:
        return None
    change = np.abs(np.diff(values, axis=1)).sum(axis=1, keepdims=True)
    level = (values[:, 1:] + values[:, :-1]).sum(axis=1, keepdims=True) / 2
    return mean(change / np.where(level == 0, 1.0, level))


def of_each_replicate(
    statistic: Callable[[np.ndarray], Estimate | None], values: np.ndarray
) -> np.ndarray:
    """A summary of each replicate's years alone; NaN where it has none."""
    estimates = (statistic(row[None]) for row in values)
    return np.array([np.nan if own is None else own.value for own in estimates])
