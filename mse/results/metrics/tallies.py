"""The summaries of statistics.py for many replicates, gathered a block at a time.

Blocks are independent, so their deviations may be added position by position: the products between
blocks average out of the squared length, and procedures stay paired. Nothing here grows with the
number of blocks. docs/metrics.md states the accuracy.
"""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from mse.results.metrics import statistics
from mse.results.metrics.statistics import Z95, Estimate

#: The length to which deviations are folded. A standard error has a CV of 1 / sqrt(2 FOLDS).
FOLDS = 2048
#: The binary digits to which the values of a median are rounded.
DIGITS = 10

Statistic = Callable[[np.ndarray], Estimate | None]


class Tally(Protocol):
    def add(self, parts: Sequence[np.ndarray]) -> None:
        """Take in a block's (replicate, year) values, of each member of the pool."""

    def result(self) -> Estimate | None: ...


def tally(statistic: Statistic, weights: Sequence[float], years: int) -> Tally:
    """What gathers `statistics.pooled`. No waiting time is as long as `years`."""
    if statistic is statistics.median:
        return _Median(weights)
    if statistic is statistics.worst_year:
        return _WorstYear(weights)
    if statistic is statistics.median_time:
        return _MedianTime(weights, years)
    return _Mean(statistic, weights)


class _Average:
    """The weighted average of the estimates of blocks."""

    def __init__(self) -> None:
        self._total, self._deviations, self._weight, self._replicates = 0.0, np.zeros(FOLDS), 0, 0

    def add(self, estimate: Estimate | None) -> None:
        if estimate is not None:
            weight, deviations = estimate.size or estimate.replicates, estimate.deviations
            self._deviations += weight * np.bincount(
                np.arange(deviations.size) % FOLDS, deviations, FOLDS
            )
            self._total += weight * estimate.value
            self._weight += weight
            self._replicates += estimate.replicates

    def result(self) -> Estimate | None:
        if not (weight := self._weight):
            return None
        return Estimate(self._total / weight, self._deviations / weight, self._replicates)


class _Mean:
    def __init__(self, statistic: Statistic, weights: Sequence[float]) -> None:
        self._statistic, self._weights = statistic, weights
        self._members = [_Average() for _ in weights]

    def add(self, parts: Sequence[np.ndarray]) -> None:
        for member, part in zip(self._members, parts, strict=True):
            member.add(self._statistic(part))

    def result(self) -> Estimate | None:
        return statistics.weighted([member.result() for member in self._members], self._weights)


class _Median:
    """The value comes from counts of the rounded values, and its error from the blocks' own."""

    def __init__(self, weights: Sequence[float]) -> None:
        self._weights, self._blocks = weights, _Average()
        self._counted: list[tuple[np.ndarray, np.ndarray]] = [
            (np.zeros(0), np.zeros(0)) for _ in weights
        ]

    def add(self, parts: Sequence[np.ndarray]) -> None:
        self._blocks.add(statistics.pooled(statistics.median, parts, self._weights))
        for at, (part, earlier) in enumerate(zip(parts, self._counted, strict=True)):
            fraction, power = np.frexp(part[np.isfinite(part)])
            rounded = np.ldexp(np.round(np.ldexp(fraction, DIGITS)), power - DIGITS)
            values, counts = np.hstack([earlier, np.unique(rounded, return_counts=True)])
            values, places = np.unique(values, return_inverse=True)
            self._counted[at] = values, np.bincount(places, counts)

    def result(self) -> Estimate | None:
        if (blocks := self._blocks.result()) is None:
            return None
        members = zip(self._counted, self._weights, strict=True)
        values, masses = np.hstack(
            [(own, w * counts / counts.sum()) for (own, counts), w in members]
        )
        order = values.argsort()
        value = float(statistics.step_quantile(values[order], masses[order].cumsum(), 0.5))
        reach = Z95 * blocks.se + abs(value) / 2**DIGITS
        return blocks._replace(value=value, bounds=(value - reach, value + reach))


class _WorstYear:
    def __init__(self, weights: Sequence[float]) -> None:
        self._weights, self._replicates = weights, 0
        self._shares = self._noise = np.zeros(1)

    def add(self, parts: Sequence[np.ndarray]) -> None:
        shares, noise, count = statistics.yearly_shares(np.tensordot(self._weights, parts, 1))
        self._shares, self._noise = self._shares + count * shares, self._noise + count * noise
        self._replicates += count

    def result(self) -> Estimate | None:
        count = self._replicates
        return self._from(self._shares / count, self._noise / count) if count else None

    def _from(self, shares: np.ndarray, noise: np.ndarray) -> Estimate:
        return statistics.highest_share(shares, noise, self._replicates)


class _MedianTime(_WorstYear):
    """The yearly event is to have come by then."""

    def __init__(self, weights: Sequence[float], years: int) -> None:
        super().__init__(weights)
        self._grid = np.append(np.arange(years), np.inf)

    def add(self, parts: Sequence[np.ndarray]) -> None:
        super().add([np.where(np.isnan(part), np.nan, part <= self._grid) for part in parts])

    def _from(self, shares: np.ndarray, noise: np.ndarray) -> Estimate:
        count = self._replicates
        by_time = [
            Estimate(min(share, 1.0), statistics.bootstrap_deviations(draws, count), count)
            for share, draws in zip(shares, noise.T, strict=True)
        ]
        value = float(statistics.step_quantile(self._grid, shares, 0.5))
        return statistics.waiting_time(value, self._grid, by_time, lambda: shares + noise)
