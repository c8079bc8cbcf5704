"""Where new data should fall, from their replicates in one or more weighted operating models."""

from typing import NamedTuple

import numpy as np

from mse.results.metrics.built_in import ROUNDING


class Draws(NamedTuple):
    """One series in one year: (operating model, replicate) `values`, NaN where it is not sampled.

    A column shares its random numbers, so it is one draw from the mixture at these `weights`.
    """

    values: np.ndarray
    weights: np.ndarray

    @property
    def replicates(self) -> int:
        return int(np.isfinite(self.values).any(axis=0).sum())

    def _ordered(self) -> tuple[np.ndarray, np.ndarray]:
        present = np.isfinite(self.values)
        masses = np.broadcast_to(self.weights[:, None], present.shape)[present]
        order = self.values[present].argsort()
        return self.values[present][order], masses[order] / masses.sum()

    def quantiles(self, shares: np.ndarray) -> np.ndarray:
        """The k-th of n equal draws stands at k / (n + 1), the chance that a new one is lower."""
        values, masses = self._ordered()
        places = ((masses.cumsum() - masses / 2) * self.replicates + 0.5) / (self.replicates + 1)
        return np.interp(shares, places, values)

    def below(self, points: np.ndarray | float) -> np.ndarray:
        """The share of the mixture under each point, with half of what ties with it."""
        values, masses = self._ordered()
        shares, slack = np.append(0.0, masses.cumsum()), ROUNDING * np.abs(points)
        lower = shares[np.searchsorted(values, points - slack, side="left")]
        return (lower + shares[np.searchsorted(values, points + slack, side="right")]) / 2


def joint_p_value(draws: list[Draws], observed: list[float]) -> float:
    """The chance of data as unusual as `observed`, all taken together.

    The observed values join the replicates as one more. Each replicate's score is its mean of
    -log(2 min(u, 1 - u)), where u is a value's rank as a share. The result is the weighted share
    of scores that are as high as the observed one. Whole replicates are ranked, so it allows for
    the number of values and for their correlation.
    """
    weights, scores = draws[0].weights, []
    for own, value in zip(draws, observed, strict=True):
        values = np.column_stack([own.values, np.full(len(weights), value)])
        rank = np.where(np.isfinite(values), Draws(values, weights).below(values), np.nan)
        scores.append(-np.log(2 * np.minimum(rank, 1 - rank)))
    counts = np.isfinite(scores).sum(axis=0)
    score = np.nansum(scores, axis=0) / np.maximum(counts, 1)
    unusual = (counts > 0) & (score >= score[0, -1] - 1e-12)
    return float(weights @ unusual.sum(axis=1) / (weights @ (counts > 0).sum(axis=1)))
