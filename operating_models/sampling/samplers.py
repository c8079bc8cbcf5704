"""One sampler for each kind of yearly data.

A sampler holds blank `streams` for all years, and fills a span of years in copies of them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np

from mse.biology.arrays import AGE, SIZE
from mse.data.observations import Catch, Composition, Effort, Index, ones_for_gaps
from mse.messages.streams import Streams
from mse.model.rates.predictions import Predictor, Timing
from mse.model.rates.state import TINY, State
from mse.model.settings.gears import Proportions, Sampled, Total
from mse.model.settings.samples import Sampling
from operating_models.dynamics import Trajectory
from operating_models.parameters import TrueSource
from operating_models.sampling.errors import sample_counts, sample_shares, total_errors
from operating_models.sampling.sums import Term

UNITS = ("weight", "numbers")
NO_SUMS = np.zeros((0, 0))


class Moment:
    """What is sampled: a span of years, and the share of its catch that is reported.

    `sums` are (year, column), and `columns` those of each sampler, or of the tables, whose `terms`
    have been added up in them.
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
        self.positions, self.sums = range(years.start, years.stop), NO_SUMS
        self.columns: dict[Any, slice] = {}

    def is_idle(self, gear: str, at: int) -> bool:
        """Whether it is a fleet that did not fish in the year at this position."""
        fleet = self.trajectory.rates.positions.get(gear)
        return fleet is not None and not self.trajectory.full_f.item(at, fleet, 0) > 0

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
        stream, trajectory, expected, first = filled[0], moment.trajectory, moment.sums, 0
        kind, efficiency = type(stream), trajectory.efficiency
        fleet: Any = trajectory.rates.positions.get(stream.fleet)
        if (columns := moment.columns.get(self)) is not None:
            first = columns.start
        elif kind is not Effort:
            expected = self._expected(moment)
        for row, at in enumerate(moment.positions):
            factor = self.factor.item(at)
            if self.anew and not math.isfinite(factor):
                continue
            if kind is Catch:
                value = expected.item(row, first) * moment.reported
                if stream.mean_weight is not None:
                    exposed = expected.item(row, first + 1), expected.item(row, first + 2)
                    stream.mean_weight[at] = mean_weight(*exposed)
            elif kind is Effort:
                value = trajectory.full_f.item(at, fleet, 0) / efficiency[at, fleet]
            elif fleet is None:
                value = expected.item(row, first)
            elif moment.is_idle(stream.fleet, at) and not self.anew:
                value = math.nan
            else:
                value = expected.item(row, first) * efficiency[at, fleet]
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


#: A sampler that serves every replicate, or a `total_sampler` that lacks only its source.
Planned = Sampler | partial[TotalSampler]


def with_errors(planned: Sequence[Planned], source: TrueSource) -> list[Sampler]:
    """The samplers of one replicate."""
    return [own(source=source) if isinstance(own, partial) else own for own in planned]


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
            per_fish = predictor.sample_per_fish(stream, self.spec, timing)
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
        first, streams, columns = filled[0], moment.streams, moment.columns.get(self)
        expected = moment.sums
        if columns is None:
            if streams is not None and not self.stated[moment.years].any():
                return
            expected, columns = self._expected(moment), slice(None)
        for row, at in enumerate(moment.positions):
            size, shares = self.stated.item(at), expected[row, columns]
            if not size or (self.observed is None and moment.is_idle(first.fleet, at)):
                continue
            if first.kind == "wild":
                self._enter(filled, at, self._wild_shares(shares, at, moment), 1.0)
            elif len(shares) and not math.isnan(shares.item(0)):
                whole = 1
                if streams is not None:
                    random = streams.generator(self.process, moment.first_year + at)
                    effective, dispersion = self.effective.item(at), self.dispersion.item(at)
                    shares, whole = sample_counts(
                        random, self.spec.likelihood, shares, effective, dispersion
                    )
                self._enter(filled, at, shares, size / whole)

    def _wild_shares(self, shares: np.ndarray, at: int, moment: Moment) -> np.ndarray:
        """Each age has a sample of its own."""
        if moment.streams is None:
            return shares
        random = moment.streams.generator(self.process, moment.first_year + at)
        given = float(self.effective[at]), self.dispersion[at]
        pairs = (np.array([share, 1.0 - share]) for share in shares)
        return np.array([sample_shares(random, self.spec.likelihood, p, *given)[0] for p in pairs])

    def _enter(
        self, filled: Sequence[Composition], at: int, amounts: np.ndarray, scale: float
    ) -> None:
        """Where the sexes share a sample, each one's sample size is its own count."""
        values = amounts if scale == 1 else amounts.astype(float) * scale
        if self.observed is not None:
            values = np.where(self.observed[at], values, np.nan)
        if len(filled) == 1:
            filled[0].values[at, self.classes], filled[0].sample_size[at] = values, self.stated[at]
            return
        for stream, own in zip(filled, values.reshape(len(filled), -1), strict=True):
            stream.values[at, self.classes], stream.sample_size[at] = own, np.nansum(own)
