"""One sampler for each kind of yearly data.

A sampler holds blank `streams` for all years, and fills a span of years in copies of them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from mse.data.observations import Catch, Composition, Effort, Index, ones_for_gaps
from mse.messages.streams import Streams
from mse.model.rates.predictions import Predictor, Timing
from mse.model.rates.state import TINY, State
from mse.model.settings.gears import Proportions, Sampled, Total
from mse.model.settings.samples import Sampling
from operating_models.parameters import TrueSource
from operating_models.sampling.errors import sample_shares, total_errors


@dataclass(frozen=True, eq=False)
class Moment:
    """What is sampled: a span of years, and the share of its catch that is reported.

    `efficiency` is a fleet's catchability in those years, over that which its samplers hold.
    """

    state: State
    predictor: Predictor
    streams: Streams | None
    first_year: int
    reported: float
    efficiency: Mapping[str, np.ndarray] = field(default_factory=dict)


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

    def fill(self, filled: Sequence[Any], moment: Moment) -> None:
        (stream,), state, predictor = filled, moment.state, moment.predictor
        factor = self.factor[state.years]
        sampled = np.isfinite(factor) if self.anew else True
        efficiency = moment.efficiency.get(stream.fleet, 1.0)
        if isinstance(stream, Effort):
            expected = state.full_f[stream.fleet][0, 0, 0] / efficiency
        elif isinstance(stream, Index):
            expected = predictor.vulnerable(stream, self.spec, self.timing, state) * efficiency
            if stream.fleet in state.full_f and not self.anew:
                expected = np.where(state.full_f[stream.fleet][0, 0, 0] > 0, expected, np.nan)
        else:
            expected = predictor.catch(stream, self.spec, stream.unit, state) * moment.reported
            if stream.mean_weight is not None:
                weight = mean_weight(stream, self.spec, moment)
                np.copyto(stream.mean_weight[state.years], weight, where=sampled)
        np.multiply(expected, factor, stream.values[state.years], where=sampled)


def mean_weight(stream: Catch, spec: Total, moment: Moment) -> np.ndarray:
    """The mean weight of the catch; in a closed year, of what would have been caught."""
    predictor, units = moment.predictor, ("weight", "numbers")
    weight, numbers = (predictor.exposed(stream, spec, unit, moment.state) for unit in units)
    return np.divide(weight, numbers, out=np.ones(len(weight)), where=numbers > 0)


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

    def fill(self, filled: Sequence[Composition], moment: Moment) -> None:
        state, wild, start = moment.state, filled[0].kind == "wild", moment.state.years.start
        stated = self.stated[state.years].tolist()
        full_f = state.full_f.get(filled[0].fleet)
        if full_f is not None and self.observed is None:
            fished = full_f[0, 0, 0].tolist()
            stated = [size if f else 0.0 for size, f in zip(stated, fished, strict=True)]
        if moment.streams is not None and not any(stated):
            return
        predict = moment.predictor.wild_share if wild else moment.predictor.classes
        parts = [predict(stream, self.spec, self.timing, state)[self.classes] for stream in filled]
        expected = np.concatenate(parts) if len(parts) > 1 else parts[0]
        if self.observed is not None:
            expected = expected * self.observed[state.years].T
        available = np.add.reduce(expected).tolist()
        for offset, size in enumerate(stated):
            if size and (wild or available[offset] > TINY):
                at, shares = start + offset, expected[:, offset]
                shares = shares.clip(0.0, 1.0) if wild else shares / available[offset]
                if moment.streams is not None:
                    random = moment.streams.generator(self.process, moment.first_year + at)
                    shares = self._sampled(shares, wild, at, random)
                self._enter(filled, at, shares if wild else size * shares, size)

    def _sampled(
        self, shares: np.ndarray, wild: bool, at: int, random: np.random.Generator
    ) -> np.ndarray:
        """One sample of all classes, or of the wild share one for each."""
        size, dispersion = float(self.effective[at]), self.dispersion[at]

        def draw(chances: np.ndarray) -> np.ndarray:
            return sample_shares(random, self.spec.likelihood, chances, size, dispersion)

        if wild:
            return np.array([draw(np.array([share, 1.0 - share]))[0] for share in shares])
        return draw(shares)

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
