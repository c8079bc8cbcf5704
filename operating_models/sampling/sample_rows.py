"""Samples that are held row by row: those that a stock file describes, and how any are drawn."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mse.biology.arrays import dense
from mse.data.samples import AGED, COMPOSITIONS, MEANS_AT_AGE, SINGLE, Samples, make_rows, unit_of
from mse.limits import check_limit
from mse.model.rates.predictions import Timing, timing_of
from mse.model.rates.samples.classes import age_read
from mse.model.rates.samples.expected import FEW, Expected, Sampled
from mse.model.rates.schedules import Schedules
from mse.model.rates.state import TINY
from mse.model.settings.parameters import in_years
from mse.model.settings.samples import Sampling, likelihoods_of
from operating_models.parameters import lasting
from operating_models.sampling.errors import sample_shares
from operating_models.sampling.samplers import Moment


@dataclass(frozen=True, eq=False)
class RowSampler:
    """Fills the rows of its one stream that are marked `drawn`. `usual` is its gear's timing.

    `errors` are as the stream's `spread`, and are those with which the rows truly vary. A
    Dirichlet-multinomial has a `dispersion` for each row. With `anew` it replaces real data.
    """

    streams: tuple[Samples]
    spec: Sampling
    usual: Timing
    drawn: np.ndarray
    errors: np.ndarray
    dispersion: np.ndarray | None = None
    anew: bool = False

    @property
    def timing(self) -> Timing:
        return "mean" if np.isfinite(self.streams[0].rows["timing"]).any() else self.usual

    def fill(self, filled: Sequence[Samples], moment: Moment) -> None:
        (own,), state, streams = filled, moment.state, moment.streams
        at = own.rows["year"] - (moment.first_year + state.years.start)
        wanted = (at >= 0) & (at < state.numbers.shape[-1])
        wanted &= np.pad(self.drawn, (0, len(at) - len(self.drawn)))
        if own.fleet in state.full_f and not self.anew:
            wanted[wanted] = state.full_f[own.fleet][0, 0, 0][at[wanted]] > 0
        if not wanted.any():
            return
        found = Sampled(moment.predictor, own, self.spec, self.usual, state).expected(wanted)
        years = own.rows["year"][found.rows]
        draw = self._composition if own.kind in COMPOSITIONS else self._measures
        for year in np.unique(years).tolist():
            random = None if streams is None else streams.generator(f"sample {own.name}", year)
            now = np.flatnonzero(years == year)
            now = now[np.argsort(found.rows[now])]
            sd = None if found.sd is None else found.sd[:, now]
            values = draw(Expected(found.rows[now], found.values[:, now], sd), random)
            own.values[found.rows[now]] = values

    def _composition(self, found: Expected, random: np.random.Generator | None) -> np.ndarray:
        fish = np.maximum(found.values.T, 0.0)
        whole = fish.sum(axis=1, keepdims=True)
        shares = fish / np.where(whole > TINY, whole, np.nan)
        for own, row in zip(shares, found.rows.tolist(), strict=True):
            if random is not None and own[0] >= 0:
                size = float(self.errors[row, 0])
                if self.dispersion is None:
                    own[:] = sample_shares(random, "multinomial", own, size, 1.0)
                else:
                    theta = self.dispersion[row] / (size if self.spec.saturating else 1.0)
                    own[:] = sample_shares(random, "dirichlet-multinomial", own, size, theta)
        return shares * self.streams[0].spread[found.rows]

    def _measures(self, found: Expected, random: np.random.Generator | None) -> np.ndarray:
        """A normal or t error is drawn from the gamma of its mean and sd, to stay over 0."""
        spec, mean, sd = self.spec, found.values.T, self.errors[found.rows]
        if found.sd is not None:
            mean = np.where((sd > 0) & (np.sqrt(FEW) < found.sd.T), mean, np.nan)
            sd = found.sd.T / np.sqrt(np.where(sd > 0, sd, 1.0))
        if random is None:
            return mean
        if found.sd is None and spec.likelihood in (None, "lognormal"):
            return mean * np.exp(sd * random.standard_normal(mean.shape))
        cv, degrees = sd if spec.relative else sd / np.fmax(mean, 1e-30), spec.degrees_of_freedom
        variance = cv**2 * (degrees / (degrees - 2.0) if degrees and degrees > 2 else 1.0)
        return mean * random.gamma(1.0 / variance, variance)


def errors_of(samples: Samples, spec: Sampling) -> np.ndarray:
    """The sds, sample sizes or numbers of fish with which an estimator takes these rows."""
    if samples.kind in SINGLE:
        return samples.spread + spec.added_sd
    return np.maximum(samples.spread * spec.multiplier, spec.least_sample_size)


def stated_rows(life: Schedules, gear: str) -> Iterator[RowSampler]:
    source, own = life.source, life.model.gears[gear]
    for label, spec in own.samples.items():
        if spec.use:
            place = f"{life.model.path(gear)}.samples.{label}"
            samples, dispersion = _blank(life, gear, label, spec, place), None
            if spec.likelihood == "dirichlet-multinomial":
                values = source.shared(f"{place}.dispersion", spec.dispersion).reshape(-1)
                if not values.min() > 0:
                    source.refuse(f"{place}.dispersion", "it must be over 0. Correct the value.")
                years = life.grid.years
                dispersion = lasting(values, len(years))[samples.rows["year"] - years[0]]
            drawn, errors = np.ones(len(samples.rows), dtype=bool), errors_of(samples, spec)
            yield RowSampler((samples,), spec, timing_of(own, None), drawn, errors, dispersion)


def _blank(life: Schedules, gear: str, label: str, spec: Sampling, place: str) -> Samples:
    """A row for each year, and for each range of sizes if the ages are given size."""
    source, kind, edges = life.source, spec.kind, spec.edges
    if kind is None:
        source.refuse(place, "a stock needs to know what is sampled. Add kind.")
    if spec.likelihood not in (None, *likelihoods_of(kind)):
        source.refuse(f"{place}.likelihood", f"give one of {', '.join(likelihoods_of(kind))}.")
    if (spread := getattr(spec, key := "sd" if kind in SINGLE else "sample_size")) is None:
        source.refuse(place, f"a stock needs the error of these samples. Add {key}.")
    if kind in SINGLE and spec.sex == "each":
        source.refuse(f"{place}.sex", "one number is of one sex, or of all. Give a set for each.")
    if kind == "weight" and edges is None:
        source.refuse(place, "classes of weight need their edges. Add them.")
    if kind in SINGLE or edges is None:
        usual = life.ages if kind in AGED else life.edges
        edges = [] if kind in SINGLE else (1.0 * usual(place)).tolist()
    given = spec.given_size if kind == "age" and spec.given_size else [0.0]
    low, high = np.array(list(pairwise([*given, np.inf]))).T
    years = life.grid.years[in_years(spec.years, life.grid.years)]
    cells, reader = (
        max(len(edges), 1) * (1 + (spec.sex == "each")),
        spec.reader if kind in AGED else "",
    )
    check_limit("cell-years", len(years) * len(low) * cells, f"{source.label}: at {place}")
    rows = make_rows(
        np.repeat(years, len(low)),
        size_from=np.tile(low, len(years)),
        size_to=np.tile(high, len(years)),
        reader=reader or "",
    )
    return Samples(
        gear,
        label,
        kind,
        rows,
        np.full((len(rows), cells), np.nan),
        dense(spread, (len(rows), cells if kind in MEANS_AT_AGE else 1)),
        tuple(edges),
        spec.part,
        spec.sex,
        unit_of(kind, spec.unit),
        {reader: age_read(life, reader, {}).values[:, :, 0, 0]} if reader else {},
    )
