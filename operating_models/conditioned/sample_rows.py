"""A fit's samples that are held row by row, going on or drawn anew."""

from dataclasses import dataclass

import numpy as np

from mse.data.observations import Observations
from mse.data.samples import COMPOSITIONS, SINGLE, Samples
from mse.messages.history import History
from mse.model.rates.predictions import Timing
from mse.model.settings.samples import Sampling
from mse.model.settings.schema import Model
from mse.study.schema import FutureSample
from operating_models.conditioned.future import RECENT_SAMPLES, recent_mean
from operating_models.conditioned.future_samples import (
    RealSeries,
    sampled_years,
    timing_for,
    usual_interval,
)
from operating_models.sampling.sample_rows import RowSampler, errors_of


@dataclass(frozen=True, eq=False)
class RowSeries(RealSeries):
    """`levels` are each year's mean sd, or else its effective number of fish in all rows.

    `errors` are those of the rows as they were fitted, and are NaN for the others.
    """

    errors: np.ndarray
    timing: Timing

    @property
    def key(self) -> str:
        return "sd" if self.streams[0].kind in SINGLE else "sample_size"

    @property
    def real(self) -> RowSampler:
        fitted = np.isfinite(self.errors).any(axis=1)
        return RowSampler(self.streams, self.spec, self.timing, fitted, self.errors, anew=True)

    def future_sampler(self, choice: FutureSample, years: np.ndarray) -> RowSampler:
        """Each sample has the rows of the last real one, scaled to the chosen level."""
        (real,), count = self.streams, len(self.levels)
        latest = (real.rows["year"] == years[self.last]) & np.isfinite(self.errors).any(axis=1)
        later = years[count:][sampled_years(self, choice, years)[count:]]
        chosen = np.tile(np.flatnonzero(latest), len(later))
        factor = getattr(choice, self.key) / self.levels[self.last]
        errors = np.concatenate([self.errors, self.errors[chosen] * factor])
        whole, new = (
            real.among(np.append(np.arange(len(real.rows)), chosen)),
            slice(len(real.rows), None),
        )
        whole.rows["year"][new], whole.rows["pool"][new] = np.repeat(later, latest.sum()), 0
        whole.values[new] = np.nan
        whole.spread[new] *= factor
        if real.kind in SINGLE:
            whole.spread[new] = np.maximum(errors[new] - self.spec.added_sd, 1e-3 * errors[new])
        drawn = np.arange(len(errors)) >= len(real.rows)
        return RowSampler((whole,), self.spec, self.timing, drawn, errors)


def row_series(
    model: Model, data: Observations, history: History, count: int
) -> dict[str, RowSeries]:
    """Those that the fit used, by name, for a run of `count` years."""
    used = (own for own in data.samples if own.name in history.fitted_rows)
    return {own.name: _series(model, data, history, own, count) for own in used}


def _series(
    model: Model, data: Observations, history: History, own: Samples, count: int
) -> RowSeries:
    spec = model.gears[own.fleet].samples.get(own.label) or Sampling()
    sizes = history.fitted_rows[own.name][:, None]
    errors = sizes if own.kind in COMPOSITIONS else errors_of(own, spec)
    errors = np.where(np.isfinite(sizes) & own.observed, errors, np.nan)
    at, known = own.rows["year"] - data.years[0], np.isfinite(errors).any(axis=1)
    rows, levels = (np.bincount(at, v, len(data.years)) for v in (known, np.nansum(errors, axis=1)))
    levels = np.where(rows > 0, levels / (rows.clip(1) if own.kind in SINGLE else 1.0), np.nan)
    return RowSeries(
        (own,),
        spec,
        levels,
        recent_mean(levels, RECENT_SAMPLES),
        usual_interval(rows > 0, own.fleet, spec, data, history),
        int(np.flatnonzero(rows)[-1]),
        required=False,
        main=False,
        errors=errors,
        timing=timing_for(model, data, own, count),
    )
