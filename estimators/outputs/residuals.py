"""How each series is fitted: observed and expected values, and standardised residuals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimators.objective.fitted_samples import RARE, FittedRows, fitted_samples
from estimators.objective.problem import Problem
from estimators.objective.recorder import Series
from mse.data.samples import COMPOSITIONS, SINGLE


@dataclass(frozen=True, eq=False)
class Fitted:
    """Arrays by year, or (class, year) for a composition, with NaN where nothing was fitted.

    `spread` is the sd of a logarithm, or the sample size of a composition. Samples that are held
    row by row are shown with each year's together, and have their `rows` too.
    """

    series: Series
    observed: np.ndarray
    expected: np.ndarray
    spread: np.ndarray
    residuals: np.ndarray
    rows: FittedRows | None = None
    years: np.ndarray | None = None

    @property
    def is_total(self) -> bool:
        return self.observed.ndim == 1

    @cached_property
    def years_used(self) -> np.ndarray:
        return np.isfinite(np.atleast_2d(self.observed)).any(axis=0)

    @cached_property
    def means(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The observed and expected mean class of each year, and the standard error of the first.

        Sizes are the lower edges of their classes.
        """
        if self.rows is not None and self.years is not None:
            return self.rows.means(self.years)
        classes = np.tile(self.series.classes, len(self.series.streams))
        observed, expected = (
            np.nan_to_num(shares) / np.nansum(shares, axis=0)
            for shares in (self.observed, self.expected)
        )
        mean = classes @ expected
        return classes @ observed, mean, np.sqrt((classes**2 @ expected - mean**2) / self.spread)

    @property
    def sdnr(self) -> float:
        """The standard deviation of the normalised residuals (Francis 2011)."""
        return _sd(self.residuals if self.rows is None else self.rows.residuals)

    @property
    def sdnr_of_mean(self) -> float:
        """The same for the mean age or size, which feels the correlation between classes."""
        if self.series.kind not in ("age", "size"):
            return float("nan")
        observed, expected, error = self.means
        return _sd((observed - expected) / error)


def _sd(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return float(np.std(known, ddof=1)) if len(known) > 1 else float("nan")


def fitted_series(problem: Problem, x: np.ndarray) -> list[Fitted]:
    kinds = ("observed", "expected", "used", "sd", "residual", "counted", "sample_size")
    outputs = {kind: problem.group(x, kind) for kind in kinds}
    found = []
    for series in problem.objective.series:
        own = {kind: values.get(series.name) for kind, values in outputs.items()}
        read = _at_age if series.kind == "numbers" else _composition if series.classes else _total
        found.append(read(series, own))
    return found + [_of_rows(own, problem.observations.years) for own in fitted_samples(problem, x)]


def _of_rows(own: FittedRows, years: np.ndarray) -> Fitted:
    """The kinds are those of a composition, or "means" at age, or else the samples' own."""
    samples, yearly = own.samples, own.yearly(years)
    kind = {"age": "age"}.get(samples.kind, "size" if samples.kind in COMPOSITIONS else "means")
    streams = tuple(f"{sex or ''} {samples.name}".strip() for sex in samples.sexes)
    if samples.kind not in SINGLE:
        series = Series(samples.name, samples.fleet, kind, own.rows.place, streams, samples.edges)
        return Fitted(series, *yearly, own, years)
    observed, expected, spread, residuals = (values[0] for values in yearly)
    if (known := np.isfinite(expected)).any():
        expected = np.interp(years, years[known], expected[known], np.nan, np.nan)
    series = Series(samples.name, samples.fleet, samples.kind, own.rows.place, streams)
    return Fitted(series, observed, expected, spread, residuals, own, years)


def _total(series: Series, own: dict) -> Fitted:
    """The expected values are kept from the first year that was fitted to the last."""
    used = own["used"] > 0
    span = np.maximum.accumulate(used) & np.maximum.accumulate(used[::-1])[::-1]
    observed, residuals = (np.where(used, own[kind], np.nan) for kind in ("observed", "residual"))
    return Fitted(series, observed, np.where(span, own["expected"], np.nan), own["sd"], residuals)


def _at_age(series: Series, own: dict) -> Fitted:
    kinds = ("observed", "expected", "residual")
    observed, expected, residuals = (np.where(own["counted"] > 0, own[k], np.nan) for k in kinds)
    return Fitted(series, observed, expected, own["sd"], residuals)


def _composition(series: Series, own: dict) -> Fitted:
    used = (own["used"] > 0) & (own["counted"] > 0)
    observed, expected = (np.where(used, own[kind], np.nan) for kind in ("observed", "expected"))
    variance = (expected * (1.0 - expected) + RARE) / own["sample_size"]
    pearson = (observed - expected) / np.sqrt(variance)
    return Fitted(series, observed, expected, own["sample_size"], pearson)
