"""The data that are collected from one replicate. A year is sampled once, when first asked for."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mse.biology.arrays import is_zero
from mse.data.observations import (
    Catch,
    Composition,
    Effort,
    Increments,
    Index,
    Observations,
    Stocking,
    TableKey,
)
from mse.data.samples import Samples
from mse.data.tags import Tagging
from mse.messages.streams import Streams
from mse.model.rates.predictions import Predictor
from operating_models.dynamics import Trajectory
from operating_models.sampling.growth_samples import GrowthSampler, pooled
from operating_models.sampling.samplers import Moment, Sampler
from operating_models.sampling.tables import Tables
from operating_models.sampling.tags import draw_returns, lengthened
from operating_models.sampling.world_tables import WorldTables


def first_years(stream: Any, count: int | None) -> Any:
    """A copy of a stream's first years. It skips the constructor, as it is made very often."""
    result = object.__new__(type(stream))
    fields = vars(result)
    for key, value in vars(stream).items():
        fields[key] = value[:count].copy() if type(value) is np.ndarray else value
    return result


@dataclass(eq=False)
class Logbook:
    """Each sampler's streams and the realised tables, filled for the first `filled` years."""

    streams: list[list[Any]]
    tables: dict[TableKey, np.ndarray]
    growth: list[tuple[int, Increments]] = field(default_factory=list)
    filled: int = 0
    tags: list[Tagging] = field(default_factory=list)

    def copy(self) -> "Logbook":
        streams = [[first_years(stream, None) for stream in own] for own in self.streams]
        tables = {key: table.copy() for key, table in self.tables.items()}
        tags = [first_years(own, None) for own in self.tags]
        return Logbook(streams, tables, list(self.growth), self.filled, tags)


@dataclass(eq=False)
class Monitoring:
    """One replicate's sampling programme, which all its forks share.

    `known` has, for all years, what needs no sampling. The first `real_years` of the samplers'
    streams hold real data, which the samplers of the `past`, if any, draw anew. The streams
    named in `late` lack the last year of any data set, and gain it in the next.
    """

    known: Observations
    samplers: list[Sampler]
    predictor: Predictor
    streams: Streams | None
    history: int
    real_years: int = 0
    tables: Tables | WorldTables | None = None
    growth: GrowthSampler | None = None
    past: list[Sampler] | None = None
    late: frozenset[str] = frozenset()
    _historical: Logbook | None = None

    def logbook(self, trajectory: Trajectory) -> Logbook:
        """A new logbook that holds the history."""
        if self._historical is None:
            widths = {} if self.tables is None else self.tables.widths
            book = Logbook(
                [list(sampler.streams) for sampler in self.samplers],
                {key: np.zeros((len(self.known.years), width)) for key, width in widths.items()},
                filled=self.real_years,
                tags=[lengthened(own, len(self.known.years)) for own in self.known.tags],
            ).copy()
            if self.past is not None:
                state, first = trajectory.state(slice(0, self.real_years)), int(self.known.years[0])
                for sampler, filled in zip(self.past, book.streams, strict=True):
                    sampler.fill(filled, Moment(state, self.predictor, self.streams, first, 1.0))
                draw_returns(book.tags, trajectory, state.years, self.streams)
                for drawn, real in zip(book.tags, self.known.tags, strict=True):
                    drawn.returns[: len(real.returns)][np.isnan(real.returns)] = np.nan
            if self.real_years and self.late:
                self._catch_up(book, trajectory)
            if book.filled < self.history:
                self.sample(book, trajectory, self.history, 1.0)
            self._historical = book
        return self._historical.copy()

    def _catch_up(self, book: Logbook, trajectory: Trajectory) -> None:
        """Sample the last real year for the series that had yet to report it."""
        state = trajectory.state(slice(self.real_years - 1, self.real_years))
        moment = Moment(state, self.predictor, self.streams, int(self.known.years[0]), 1.0)
        for sampler, filled in zip(self.samplers, book.streams, strict=True):
            if filled[0].name not in self.late or isinstance(filled[0], Samples):
                continue
            if not (filled[0].values[state.years] >= 0).any():
                sampler.fill(filled, moment)

    def sample(self, book: Logbook, trajectory: Trajectory, stop: int, reported: float) -> None:
        """Fill the years up to, but not with, the one at `stop`."""
        state = trajectory.state(slice(book.filled, stop))
        by_fleet = dict(
            zip(trajectory.rates.fleets, trajectory.efficiency[state.years].T, strict=True)
        )
        first = int(self.known.years[0])
        moment = Moment(state, self.predictor, self.streams, first, reported, by_fleet)
        unfished = stop > trajectory.position
        for sampler, filled in zip(self.samplers, book.streams, strict=True):
            if not unfished or (filled[0].fleet not in state.full_f and is_zero(sampler.timing)):
                sampler.fill(filled, moment)
        if self.tables is not None:
            self.tables.fill(book.tables, state)
        if self.growth is not None and self.streams is not None:
            book.growth += self.growth.samples(state, self.streams)
        if book.tags:
            draw_returns(book.tags, trajectory, state.years, self.streams)
        book.filled = stop

    def _rows_until(self, samples: Samples, count: int) -> Samples:
        last = int(self.known.years[count - 1])
        return samples.window(int(self.known.years[0]), last - (samples.name in self.late))

    def observations(self, book: Logbook, count: int) -> Observations:
        """The first `count` years."""
        known = self.known
        kinds: dict[type, list[Any]] = defaultdict(list)
        ended = known.catches, known.efforts, known.indices, known.compositions
        for own in (*book.streams, *ended, known.stocking, known.samples):
            for stream in own:
                cut = self._rows_until if type(stream) is Samples else first_years
                kinds[type(stream)].append(cut(stream, count))
        for kind in (Catch, Effort, Index, Composition) if self.late else ():
            for stream in (stream for stream in kinds[kind] if stream.name in self.late):
                for column in ("values", "sample_size", "mean_weight"):
                    if (values := getattr(stream, column, None)) is not None:
                        values[-1] = np.nan
        last_year, tables = known.years[count - 1], (*known.tables.items(), *book.tables.items())
        return Observations(
            years=known.years[:count].copy(),
            catches=tuple(kinds[Catch]),
            ages=known.ages,
            sizes=known.sizes,
            efforts=tuple(kinds[Effort]),
            indices=tuple(kinds[Index]),
            compositions=tuple(kinds[Composition]),
            growth=pooled([sample for at, sample in book.growth if at < count]) or known.growth,
            tables={key: table[:count].copy() for key, table in tables},
            stocking=tuple(kinds[Stocking]),
            ageing_error={y: matrix for y, matrix in known.ageing_error.items() if y <= last_year},
            source=known.source,
            stocks=known.stocks,
            tags=tuple(first_years(own, count) for own in book.tags),
            places=known.places,
            samples=tuple(kinds[Samples]),
            covariates={name: values[:count].copy() for name, values in known.covariates.items()},
        )
