"""Summaries of a (replicate, year) array, with the replicate as the unit of Monte Carlo error.

NaN marks a missing value. A summary of nothing is None.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

Z95 = 1.96
RESAMPLES = 400


class Estimate(NamedTuple):
    """A value whose standard error is the length of the vector `deviations`.

    The deviations are scaled influences of the replicates, or scaled bootstrap draws. They line
    up between procedures that ran on the same replicates, which makes a difference paired. A median
    has `bounds`, its own 95% interval, and a mean the `size` of its sample.
    """

    value: float
    deviations: np.ndarray
    replicates: int
    bounds: tuple[float, float] | None = None
    size: int = 0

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
    return Estimate(
        float(value), (totals - value * counts) * scale, replicates, None, int(counts.sum())
    )


def median(values: np.ndarray) -> Estimate | None:
    """The median of all values, with Woodruff's standard error.

    The share of values under the median is a mean, so it has a clustered standard error. The
    slope of the quantile function over that share's 95% interval turns it into the values' units.
    """
    return _median_of_mixture([values], [1.0])


def _median_of_mixture(parts: Sequence[np.ndarray], weights: Sequence[float]) -> Estimate | None:
    present = [part[np.isfinite(part)] for part in parts]
    if not all(own.size for own in present):
        return None
    if len(parts) == 1:
        quantile: Callable = partial(np.quantile, present[0])
        value = float(np.median(present[0]))
    else:
        masses = [np.full(own.size, w / own.size) for own, w in zip(present, weights, strict=True)]
        values = np.concatenate(present)
        order = values.argsort()
        quantile = partial(step_quantile, values[order], np.concatenate(masses)[order].cumsum())
        value = float(quantile(0.5))
    sides = [np.where(np.isfinite(part), np.sign(part - value) / 2, np.nan) for part in parts]
    share = weighted([mean(side) for side in sides], weights)
    assert share is not None
    reach = min(Z95 * share.se, 0.5) if share.se > 0 else 0.5
    low, high = map(float, quantile([0.5 - reach, 0.5 + reach]))
    in_a_gap = len(parts) > 1 and share.se == 0 and not any((side == 0).any() for side in sides)
    deviations = share.deviations * (np.nan if in_a_gap else high - low) / (2 * reach)
    return Estimate(value, deviations, share.replicates, (low, high))


def step_quantile(values: np.ndarray, reached: np.ndarray, shares: Any) -> np.ndarray:
    """The first of the ordered `values` to have `reached` each share; midway if two tie for it."""
    left, right = (values[reached[:-1].searchsorted(np.add(shares, e))] for e in (-1e-9, 1e-9))
    return (left + right) / 2


def median_time(times: np.ndarray) -> Estimate | None:
    """The median of whole waiting times, (replicate, 1), where inf is an event that never came.

    Those count as the longest, so the median is inf unless over half came. Its interval holds the
    times by which the share that came cannot be told from a half. Its standard error is the
    bootstrap's, since times tie, and is NaN if that interval has no end.
    """
    return _median_time_of_mixture([times], [1.0])


def _median_time_of_mixture(
    parts: Sequence[np.ndarray], weights: Sequence[float]
) -> Estimate | None:
    times = np.hstack(parts)
    complete = ~np.isnan(times).any(axis=1)
    if not complete.any():
        return None
    grid = np.unique(np.append(times[complete], np.inf))
    came = (
        sum(w * (part <= grid) for part, w in zip(parts, weights, strict=True)) * complete[:, None]
    )
    shares = [mean(np.where(complete, column, np.nan)[:, None]) for column in came.T]
    value = float(step_quantile(grid, came.sum(axis=0) / complete.sum(), 0.5))
    known = [share for share in shares if share]
    return waiting_time(value, grid, known, partial(_resampled_means, came, complete))


def waiting_time(
    value: float, grid: np.ndarray, shares: Sequence[Estimate], resamples: Callable[[], np.ndarray]
) -> Estimate:
    """A median time with its errors, from the shares that came by each time of `grid`."""
    ends = np.array([*(interval(share, True) for share in shares[:-1]), (1.0, 1.0)])
    bounds = float(grid[(ends[:, 1] >= 0.5).argmax()]), float(grid[(ends[:, 0] > 0.5).argmax()])
    deviations, replicates = np.full(RESAMPLES, np.nan), shares[0].replicates
    if np.isfinite(bounds[1]):
        draws = np.minimum([step_quantile(grid, own, 0.5) for own in resamples()], grid[-2])
        deviations = bootstrap_deviations(draws, replicates)
    return Estimate(value, deviations, replicates, bounds)


def _resampled_means(values: np.ndarray, complete: np.ndarray) -> np.ndarray:
    """(resample, column). Resamples depend on the number of rows alone, so they repeat and pair."""
    random, size = np.random.default_rng(0), len(values)
    means = np.empty((RESAMPLES, values.shape[1]))
    for draw in means:
        weights = np.bincount(random.integers(size, size=size), minlength=size).astype(float)
        draw[:] = weights @ values / max(weights @ complete, 1)
    return means


def bootstrap_deviations(draws: np.ndarray, replicates: int) -> np.ndarray:
    return (draws - draws.mean()) * np.sqrt(replicates / max(replicates - 1, 1) / (RESAMPLES - 1))


def worst_year(events: np.ndarray) -> Estimate | None:
    """The highest yearly share of replicates with an event, with a bootstrap standard error.

    The binomial error of the worst year would overlook that another year can be the worst.
    Chance spreads the yearly shares, so resampling centres on them with that spread taken out.
    """
    shares, noise, replicates = yearly_shares(events)
    return highest_share(shares, noise, replicates) if replicates else None


def yearly_shares(events: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """Of the complete replicates: each year's share, each resample's less that, and their count."""
    complete = np.isfinite(events).all(axis=1)
    replicates = int(complete.sum())
    events = np.where(complete[:, None], events, 0.0)
    shares = events.sum(axis=0) / max(replicates, 1)
    noise = np.zeros((RESAMPLES, shares.size))
    if events.any():
        noise = _resampled_means(events, complete) - shares
    return shares, noise, replicates


def highest_share(shares: np.ndarray, noise: np.ndarray, replicates: int) -> Estimate:
    real = max(0.0, 1 - noise.var(axis=1).mean() / shares.var()) if shares.var() else 0.0
    draws = (np.sqrt(real) * shares + noise).max(axis=1)
    return Estimate(float(shares.max()), bootstrap_deviations(draws, replicates), replicates)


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


def pooled(
    statistic: Callable[[np.ndarray], Estimate | None],
    parts: Sequence[np.ndarray],
    weights: Sequence[float],
) -> Estimate | None:
    """A statistic of the mixture of `parts`, with `weights` that sum to 1; None if one is empty.

    A row of each part is the same replicate, with the same random numbers. So its deviations are
    added up before they are squared, which holds however the parts are correlated.
    """
    if len(parts) == 1:
        return statistic(parts[0])
    if statistic is worst_year:
        return worst_year(np.tensordot(weights, parts, 1))
    if statistic is median:
        return _median_of_mixture(parts, weights)
    if statistic is median_time:
        return _median_time_of_mixture(parts, weights)
    return weighted([statistic(part) for part in parts], weights)


def weighted(estimates: Sequence[Estimate | None], weights: Sequence[float]) -> Estimate | None:
    known = [estimate for estimate in estimates if estimate is not None]
    if len(known) < len(estimates):
        return None
    values, deviations, counts, *_ = zip(*known, strict=True)
    return Estimate(float(np.dot(weights, values)), np.dot(weights, deviations), min(counts))


def interval(estimate: Estimate, probability: bool) -> tuple[float, float]:
    """A 95% Monte Carlo interval: Student's, or a median's own. NaN for one replicate.

    That of a probability p is Wilson's, for the p (1 - p) / se^2 trials that its error is worth.
    It is widened to allow for a kind of replicate that never came up in n, whose share may be
    z^2 / (n + z^2). So an event that was not seen is not ruled out.
    """
    value, se, count = estimate.value, estimate.se, estimate.replicates
    if count < 2:
        return np.nan, np.nan
    if estimate.bounds is not None:
        return estimate.bounds
    if not probability:
        reach = float(stdtrit(count - 1, 0.975)) * se
        return value - reach, value + reach
    unseen, spread = Z95**2 / (count + Z95**2), value * (1 - value)
    pull = Z95**2 * se**2 / spread if spread > 1e-12 else 0.0
    centre, reach = value + pull / 2, float(np.sqrt(pull * max(spread, 0) + pull**2 / 4))
    return (
        min((centre - reach) / (1 + pull), value * (1 - unseen)),
        max((centre + reach) / (1 + pull), value + (1 - value) * unseen),
    )
