"""How each set of samples is fitted: row by row, and with the rows of each year together."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from estimators.objective.problem import Problem
from estimators.objective.recorder import Rows
from estimators.objective.terms.samples import likelihood_of
from mse.data.samples import COMPOSITIONS, Samples
from mse.model.settings.samples import Sampling

#: Added to an expected share in its variance, so that one stray fish does not swamp the rest.
RARE = 1e-4


class Yearly(NamedTuple):
    """As `FittedRows`, with a column for each year of the data."""

    observed: np.ndarray
    expected: np.ndarray
    spread: np.ndarray
    residuals: np.ndarray


@dataclass(frozen=True, eq=False)
class FittedRows:
    """`samples` are the rows that were fitted, and `observed` is (cell, row), NaN where unused.

    A composition is in shares, after any merging, and its `spread` is the effective sample size.
    That of the others is an sd: of the logarithm, if they are `logged`.
    """

    rows: Rows
    samples: Samples
    observed: np.ndarray
    expected: np.ndarray
    spread: np.ndarray
    residuals: np.ndarray
    logged: bool = False

    def _summed(self, values: np.ndarray, years: np.ndarray) -> np.ndarray:
        return np.nan_to_num(values) @ (1.0 * (self.samples.rows["year"][:, None] == years))

    def _weights(self, years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those of the rows, and their sum in each year, which is NaN if it has none."""
        weights = 1.0 * np.isfinite(self.observed)
        if self.samples.kind in COMPOSITIONS:
            weights = weights.max(axis=0) * self.spread
        whole = self._summed(weights, years)
        return weights, np.where(whole > 0, whole, np.nan)

    def yearly(self, years: np.ndarray) -> Yearly:
        """Compositions are pooled by their sample sizes. The others' sds become relative ones."""
        weights, whole = self._weights(years)
        kept = np.where(np.isnan(self.observed), np.nan, self.expected)
        observed, expected = (
            self._summed(v * weights, years) / whole for v in (self.observed, kept)
        )
        if self.samples.kind in COMPOSITIONS:
            variance = self._summed((kept * (1.0 - kept) + RARE) * weights, years) / whole**2
            pearson = (observed - expected) / np.sqrt(np.where(variance > 0, variance, np.nan))
            return Yearly(observed, expected, np.nan_to_num(whole, nan=1.0), pearson)
        spread = np.sqrt(self._summed(self.spread**2 * weights, years)) / whole
        spread = spread if self.logged else spread / np.fmax(observed, expected)
        return Yearly(observed, expected, spread, self._summed(self.residuals, years) / whole**0.5)

    def means(self, years: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A composition's observed and expected mean class by year, and the error of the first.

        Ages at length count together, as in Punt (2017, Fish. Res. 192: 52-65).
        """
        weights, whole = self._weights(years)
        classes = np.tile(self.samples.edges, len(self.samples.sexes))
        shares = np.where(np.isnan(self.observed), 0.0, self.expected)
        observed, expected = classes @ np.nan_to_num(self.observed), classes @ shares
        variance = np.maximum(classes**2 @ shares - expected**2, 0.0)
        sums = [self._summed(own * weights, years) for own in (observed, expected, variance)]
        return sums[0] / whole, sums[1] / whole, np.sqrt(sums[2]) / whole


def fitted_samples(problem: Problem, x: np.ndarray) -> list[FittedRows]:
    outputs, found = problem.group(x, "rows") if problem.objective.samples else {}, []
    for rows in problem.objective.samples:
        samples = problem.observations.samples[rows.position].among(rows.rows)
        own = {key: value for (name, key), value in outputs.items() if name == rows.name}
        expected, spread, used, logged = own["expected"], own["spread"], own["used"] > 0, False
        if samples.kind in COMPOSITIONS:
            used = used & (own["kept"].reshape(expected.shape) > 0 if "kept" in own else True)
            observed = own["counts"] / own["stated"]
            residuals = (observed - expected) / np.sqrt((expected * (1 - expected) + RARE) / spread)
        else:
            spec = problem.model.gears[rows.gear].samples.get(samples.label) or Sampling()
            observed, residuals = own["observed"], own["residual"]
            logged = likelihood_of(samples, spec) == "lognormal"
        observed, residuals = (np.where(used, values, np.nan) for values in (observed, residuals))
        found.append(FittedRows(rows, samples, observed, expected, spread, residuals, logged))
    return found
