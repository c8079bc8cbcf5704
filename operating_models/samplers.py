"""One sampler for each kind of yearly data.

A sampler holds blank `streams` for all years, and fills a span of years in copies of them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.biology.arrays import CELLS, during, total
from mse.data.observations import Catch, Composition, Effort, Index
from mse.model.gears import Proportions, Total
from mse.model.predictions import Predictor, Timing
from mse.model.state import TINY, State
from mse.simulation.streams import Streams
from operating_models.errors import sample_shares, total_errors
from operating_models.parameters import TrueSource


@dataclass(frozen=True, eq=False)
class Moment:
    """What is sampled: a span of years, and the share of its landings that is reported."""

    state: State
    predictor: Predictor
    streams: Streams | None
    reported: float = 1.0


@dataclass(frozen=True, eq=False)
class TotalSampler:
    """A catch, an effort or an index: its expected value times `factor`, NaN where unsampled."""

    streams: tuple[Catch | Effort | Index]
    spec: Total
    timing: Timing
    factor: np.ndarray

    def fill(self, filled: Sequence[Any], moment: Moment) -> None:
        (stream,), state, predictor = filled, moment.state, moment.predictor
        if isinstance(stream, Effort):
            expected = state.intensity[stream.fleet][0, 0, 0]
        elif isinstance(stream, Index):
            expected = predictor.vulnerable(stream, self.spec, self.timing, state)
        else:
            expected = predictor.catch(stream, self.spec, stream.unit, state)
            if stream.part == "landed":
                expected = expected * moment.reported
            if stream.mean_weight is not None:
                stream.mean_weight[state.years] = self._mean_weight(stream, moment)
        stream.values[state.years] = expected * self.factor[state.years]

    def _mean_weight(self, stream: Catch, moment: Moment) -> np.ndarray:
        """The mean weight of the catch; in a closed year, of what would have been caught."""
        state = moment.state
        exposure = state.mean_numbers * (state.intensity[stream.fleet] + TINY) + TINY**2
        weight, numbers = (
            total(
                exposure
                * during(moment.predictor.catch_per_fish(stream, self.spec, u), state.years),
                *CELLS,
            ).reshape(-1)
            for u in ("weight", "numbers")
        )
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
    factor = total_errors(spec.likelihood, sd, source.normals(f"sample {stream.name}"))
    if isinstance(stream, Catch):
        factor *= spec.reported * (1.0 if stream.reported is None else stream.reported)
    else:
        own = isinstance(stream, Index) and stream.fleet in source.model.fleets
        key = "index_catchability" if own else "catchability"
        catchability = source.shared(f"{place}.{key}", getattr(gear, key)).reshape(-1)
        if not catchability.min() > 0:
            source.refuse(f"{place}.{key}", "it must be over 0. Correct the value.")
        factor *= catchability if isinstance(stream, Index) else 1.0 / catchability
    if isinstance(stream, Effort) and stream.adjust is not None:
        factor /= stream.adjust
    return TotalSampler((stream,), spec, timing, np.where(sampled, factor, np.nan))


@dataclass(frozen=True, eq=False)
class CompositionSampler:
    """One sample a year, spread over the `classes` of one stream, or of both sexes' streams.

    `stated` is the sample size that the data give, 0 where there is no sample. The sample varies
    as one of size `effective` does.
    """

    streams: tuple[Composition, ...]
    spec: Proportions
    timing: Timing
    classes: np.ndarray
    stated: np.ndarray
    effective: np.ndarray
    dispersion: np.ndarray

    def fill(self, filled: Sequence[Composition], moment: Moment) -> None:
        state, first = moment.state, filled[0]
        stated = self.stated[state.years]
        if first.fleet in state.intensity:
            stated = stated * state.intensity[first.fleet].any(axis=(0, 1, 2))
        if moment.streams is not None and not stated.any():
            return
        predict = moment.predictor.wild_share if first.kind == "wild" else moment.predictor.classes
        expected = np.array([predict(s, self.spec, self.timing, state) for s in filled])
        if moment.streams is None:
            return
        draw = self._wild_shares if first.kind == "wild" else self._composition
        process, years = f"sample {first.name}", state.schedules.grid.years
        origin = years[0] + state.years.start
        for offset in stated.nonzero()[0].tolist():
            random = moment.streams.generator(process, int(origin) + offset)
            draw(filled, expected[:, self.classes, offset], state.years.start + offset, random)

    def _draw(self, shares: np.ndarray, position: int, random: np.random.Generator) -> np.ndarray:
        size, dispersion = self.effective[position], self.dispersion[position]
        return sample_shares(random, self.spec.likelihood, shares, size, dispersion)

    def _composition(
        self,
        filled: Sequence[Composition],
        expected: np.ndarray,
        position: int,
        random: np.random.Generator,
    ) -> None:
        available = expected.sum()
        if not available > TINY:
            return
        shares = self._draw(expected.reshape(-1) / available, position, random)
        counts = (shares * self.stated[position]).reshape(expected.shape)
        for stream, own in zip(filled, counts, strict=True):
            stream.values[position, self.classes] = own
            stream.sample_size[position] = own.sum() if len(filled) > 1 else self.stated[position]

    def _wild_shares(
        self,
        filled: Sequence[Composition],
        expected: np.ndarray,
        position: int,
        random: np.random.Generator,
    ) -> None:
        (stream,), shares = filled, np.clip(expected[0], 0.0, 1.0)
        drawn = [self._draw(np.array([p, 1.0 - p]), position, random)[0] for p in shares]
        stream.values[position, self.classes] = drawn
        stream.sample_size[position] = self.stated[position]


Sampler = TotalSampler | CompositionSampler
