"""One sampler for each kind of yearly data.

A sampler holds blank `streams` for all years, and fills a span of years in copies of them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from mse.biology.arrays import AGE, SIZE, cells
from mse.data.observations import Catch, Composition, Effort, Index, ones_for_gaps
from mse.messages.streams import Streams
from mse.model.rates.predictions import Predictor, Timing
from mse.model.rates.state import TINY, State
from mse.model.settings.gears import Proportions, Sampled, Total
from mse.model.settings.samples import Sampling
from operating_models.dynamics import Trajectory
from operating_models.parameters import TrueSource
from operating_models.sampling.errors import sample_shares, total_errors
from operating_models.sampling.sums import Term

UNITS = ("weight", "numbers")


class Year(NamedTuple):
    """A year's position, and by fleet its F and its catchability over that which samplers hold."""

    at: int
    full_f: dict[str, float]
    efficiency: dict[str, float]


class Moment:
    """What is sampled: a span of years, and the share of its catch that is reported.

    `summed` holds the (year, result) sums of the samplers whose `terms` have been added up.
    """

    def __init__(
        self,
        trajectory: Trajectory,
        years: slice,
        predictor: Predictor,
        streams: Streams | None,
        reported: float = 1.0,
    ) -> None:
        self.trajectory, self.years, self.predictor = trajectory, years, predictor
        self.streams, self.reported = streams, float(reported)
        self.first_year: int = trajectory.rates.grid.years.item(0)
        self.summed: dict[Any, np.ndarray] = {}
        self.each_year = [self._year(at) for at in range(years.start, years.stop)]

    def _year(self, at: int) -> Year:
        trajectory, year = self.trajectory, Year(at, {}, {})
        for fleet, name in enumerate(trajectory.rates.fleets):
            year.full_f[name] = trajectory.full_f.item(at, fleet, 0)
            year.efficiency[name] = trajectory.efficiency.item(at, fleet)
        return year

    @cached_property
    def state(self) -> State:
        return self.trajectory.state(self.years)


class Sampler(Protocol):
    @property
    def streams(self) -> tuple[Any, ...]: ...

    @property
    def spec(self) -> Sampled | Sampling: ...

    @property
    def timing(self) -> Timing: ...

    def fill(self, filled: Sequence[Any], moment: Moment) -> None: ...


@dataclass(frozen=True, eq=False)
class TotalSampler:
    """A catch, an effort or an index: its expected value times `factor`, NaN where unsampled.

    With `anew` it replaces real data, and leaves those of other years as they are.
    """

    streams: tuple[Catch | Effort | Index]
    spec: Total
    timing: Timing
    factor: np.ndarray
    anew: bool = False

    def terms(self, predictor: Predictor, trajectory: Trajectory) -> list[Term]:
        """`_expected` as sums over one stock's fish, if it is such."""
        (stream,), spec = self.streams, self.spec
        if isinstance(stream, Effort):
            return []
        if isinstance(stream, Index):
            per_fish = predictor.index_per_fish(stream, spec, self.timing)
            return [] if per_fish is None else [Term(per_fish, self.timing)]
        units = (stream.unit, *(() if stream.mean_weight is None else UNITS))
        caught, *exposed = (predictor.catch_per_fish(stream, spec, unit) for unit in units)
        return [
            Term(caught, "mean", fleet=stream.fleet),
            *(Term(own, "mean", None, stream.fleet, TINY, TINY**2) for own in exposed),
        ]

    def _expected(self, moment: Moment) -> np.ndarray:
        """(year, result): an index, or a catch and any weight and numbers that are exposed."""
        (stream,), spec, predictor = self.streams, self.spec, moment.predictor
        if isinstance(stream, Index):
            return predictor.vulnerable(stream, spec, self.timing, moment.state)[:, None]
        assert isinstance(stream, Catch)
        units = () if stream.mean_weight is None else UNITS
        caught = predictor.catch(stream, spec, stream.unit, moment.state)
        return np.array(
            [caught, *(predictor.exposed(stream, spec, u, moment.state) for u in units)]
        ).T

    def fill(self, filled: Sequence[Any], moment: Moment) -> None:
        stream, expected = filled[0], moment.summed.get(self)
        kind, fleet = type(stream), stream.fleet
        if expected is None:
            expected = np.zeros(0) if kind is Effort else self._expected(moment)
        for row, (at, full_f, efficiency) in enumerate(moment.each_year):
            factor = self.factor.item(at)
            if self.anew and not math.isfinite(factor):
                continue
            if kind is Effort:
                value = full_f[fleet] / efficiency[fleet] if efficiency[fleet] else math.nan
            elif kind is Index:
                seen = self.anew or full_f.get(fleet, 1.0) > 0
                value = expected.item(row, 0) * efficiency.get(fleet, 1.0) if seen else math.nan
            else:
                value = expected.item(row, 0) * moment.reported
                if stream.mean_weight is not None:
                    stream.mean_weight[at] = mean_weight(*expected[row, 1:].tolist())
            stream.values[at] = value * factor


def mean_weight(weight: float, numbers: float) -> float:
    """Of the fish that are exposed: the catch, or in a closed year what would have been caught."""
    return weight / numbers if numbers > 0 else 1.0


def total_sampler(
    stream: Catch | Effort | Index,
    spec: Total,
    timing: Timing,
    source: TrueSource,
    sd: np.ndarray,
    sampled: np.ndarray,
) -> TotalSampler:
    """A sampler with this replicate's errors and catchability."""
    gear, place = source.model.gears[stream.fleet], source.model.path(stream.fleet)
    normals = source.normals(f"sample {stream.name}")
    factor = total_errors(spec.likelihood, sd, normals, spec.degrees_of_freedom)
    if isinstance(stream, Catch):
        factor *= spec.reported * (
            1.0 if stream.reported is None else ones_for_gaps(stream.reported)
        )
    else:
        own = isinstance(stream, Index) and stream.fleet in source.model.fleets
        key = "index_catchability" if own else "catchability"
        if (owner := getattr(gear, "catchability_of", None)) is not None:
            gear, place = source.model.surveys[owner], f"surveys.{owner}"
        catchability = source.shared(f"{place}.{key}", getattr(gear, key)).reshape(-1)
        if not catchability.min() > 0:
            source.refuse(f"{place}.{key}", "it must be over 0. Correct the value.")
        factor *= catchability if isinstance(stream, Index) else 1.0 / catchability
    if isinstance(stream, Effort) and stream.adjust is not None:
        factor /= ones_for_gaps(stream.adjust)
    return TotalSampler((stream,), spec, timing, np.where(sampled, factor, np.nan))


@dataclass(frozen=True, eq=False)
class CompositionSampler:
    """One sample a year, spread over the `classes` of one stream, or of both sexes' streams.

    `stated` is the sample size that the data give, 0 where there is no sample. The sample varies
    as one of size `effective` does. To replace real data, `observed` (year, cell) marks the cells
    that each real sample had. With no random numbers, a sample is its expected value.
    """

    streams: tuple[Composition, ...]
    spec: Proportions
    timing: Timing
    classes: np.ndarray | slice
    stated: np.ndarray
    effective: np.ndarray
    dispersion: np.ndarray
    observed: np.ndarray | None = None

    @cached_property
    def process(self) -> str:
        return f"sample {self.streams[0].name}"

    def terms(self, predictor: Predictor, trajectory: Trajectory) -> list[Term]:
        """Sums over one stock's fish whose shares are `_expected`, if it is such."""
        first, fleets = self.streams[0], trajectory.rates.fleets
        if first.kind not in ("age", "size") or self.observed is not None or not self.stated.any():
            return []
        timing = "mean" if first.fleet in fleets else self.timing
        fleet = first.fleet if first.fleet in fleets and trajectory.is_uneven(first.fleet) else None
        terms, count = [], first.values.shape[1]
        for stream in self.streams:
            per_fish = cells(predictor.sample_per_fish(stream, self.spec, timing))
            by, reader = SIZE, None
            if first.kind == "age":
                by, reader = AGE, predictor.reader(stream, self.spec)[self.classes]
            elif len(chosen := np.arange(count)[self.classes]) < count:
                reader = np.eye(count)[chosen, :, None]
            terms.append(Term(per_fish, timing, by, fleet, 1e-30, reader=reader))
        return terms

    def _expected(self, moment: Moment) -> np.ndarray:
        """(year, class) shares, which are NaN where there are no fish to sample."""
        wild = self.streams[0].kind == "wild"
        predict = moment.predictor.wild_share if wild else moment.predictor.classes
        given = self.spec, self.timing, moment.state
        parts = [predict(stream, *given)[self.classes] for stream in self.streams]
        expected = (np.concatenate(parts) if len(parts) > 1 else parts[0]).T
        if self.observed is not None:
            expected = expected * self.observed[moment.years]
        if wild:
            return expected.clip(0.0, 1.0)
        available = np.add.reduce(expected, 1, keepdims=True)
        return expected / np.where(available > TINY, available, np.nan)

    def fill(self, filled: Sequence[Composition], moment: Moment) -> None:
        expected, streams = moment.summed.get(self), moment.streams
        fleet, wild = filled[0].fleet, filled[0].kind == "wild"
        if expected is None and streams is None:  # A rehearsal finds any fault in the settings.
            expected = self._expected(moment)
        for row, (at, full_f, _) in enumerate(moment.each_year):
            size = self.stated.item(at)
            if not size or (self.observed is None and not full_f.get(fleet, 1.0)):
                continue
            if expected is None:
                expected = self._expected(moment)
            shares = expected[row]
            if not wild and (not len(shares) or math.isnan(shares.item(0))):
                continue
            if streams is not None:
                random = streams.generator(self.process, moment.first_year + at)
                shares = self._sampled(shares, wild, at, random)
            self._enter(filled, at, shares if wild else size * shares, size)

    def _sampled(
        self, shares: np.ndarray, wild: bool, at: int, random: np.random.Generator
    ) -> np.ndarray:
        """One sample of all classes, or of the wild share one for each."""
        form, size, spread = self.spec.likelihood, self.effective.item(at), self.dispersion.item(at)
        if not wild:
            return sample_shares(random, form, shares, size, spread)
        pairs = np.array([shares, 1.0 - shares]).T
        return np.array([sample_shares(random, form, own, size, spread)[0] for own in pairs])

    def _enter(
        self, filled: Sequence[Composition], at: int, values: np.ndarray, size: float
    ) -> None:
        """Where the sexes share a sample, each one's sample size is its own count."""
        if self.observed is not None:
            values = np.where(self.observed[at], values, np.nan)
        if len(filled) == 1:
            filled[0].values[at, self.classes], filled[0].sample_size[at] = values, size
            return
        for stream, own in zip(filled, values.reshape(len(filled), -1), strict=True):
            stream.values[at, self.classes], stream.sample_size[at] = own, np.nansum(own)
