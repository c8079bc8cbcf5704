"""The data that are collected from one replicate. A year is sampled once, when first asked for."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mse.biology.arrays import is_zero
from mse.data.observations import Observations, Stocking
from mse.data.samples import Samples
from mse.messages.streams import Streams
from mse.model.rates.predictions import Predictor
from operating_models.dynamics import Trajectory
from operating_models.sampling.growth_samples import GrowthSampler, pooled
from operating_models.sampling.logbook import GROUPS, Logbook, first_years, made
from operating_models.sampling.samplers import CompositionSampler, Moment, Sampler, TotalSampler
from operating_models.sampling.sums import Sums
from operating_models.sampling.tables import Tables
from operating_models.sampling.tags import draw_returns, lengthened
from operating_models.sampling.world_tables import WorldTables
from operating_models.world_dynamics import WorldTrajectory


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
    _historical: Logbook | None = field(default=None, init=False)
    _summed: tuple[Sums, dict[Any, slice]] | None = field(default=None, init=False)

    def logbook(self, trajectory: Trajectory) -> Logbook:
        """A new logbook that holds the history."""
        if self._historical is None:
            widths = {} if self.tables is None else self.tables.widths
            tags = [lengthened(own, len(self.known.years)) for own in self.known.tags]
            streams = [sampler.streams for sampler in self.samplers]
            book = Logbook(self.known, streams, widths, tags, self.real_years)
            if self.past is not None:
                moment = Moment(trajectory, slice(0, self.real_years), self.predictor, self.streams)
                for sampler, filled in zip(self.past, book.streams, strict=True):
                    sampler.fill(filled, moment)
                draw_returns(book.tags, trajectory, moment.years, self.streams)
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
        years = slice(self.real_years - 1, self.real_years)
        moment = Moment(trajectory, years, self.predictor, self.streams)
        for sampler, filled in zip(self.samplers, book.streams, strict=True):
            if filled[0].name not in self.late or isinstance(filled[0], Samples):
                continue
            if not (filled[0].values[years] >= 0).any():
                sampler.fill(filled, moment)

    def _laid_out(self, trajectory: Trajectory) -> tuple[Sums, dict[Any, slice]]:
        """The expected values that are plain sums over one stock's fish, and whose they are.

        Replicates that share a predictor share the sums too: they differ only in their errors.
        """
        predictor = self.predictor
        plain = [own for own in self.samplers if isinstance(own, TotalSampler | CompositionSampler)]

        def build() -> Sums:
            lists = [own.terms(predictor, trajectory) for own in plain]
            shares = [at for at, own in enumerate(plain) if isinstance(own, CompositionSampler)]
            lists.append(self.tables.terms() if isinstance(self.tables, Tables) else [])
            return Sums(predictor.schedules, lists, shares)

        names = tuple(stream.name for own in plain for stream in own.streams)
        uneven = tuple(map(trajectory.is_uneven, trajectory.rates.fleets))
        sums = predictor.kept(("sums", names, uneven, self.tables), build)
        owners = zip([*plain, self.tables], sums.columns, strict=True)
        return sums, {owner: own for owner, own in owners if own.stop > own.start}

    def sample(self, book: Logbook, trajectory: Trajectory, stop: int, reported: float) -> None:
        """Fill the years up to, but not with, the one at `stop`."""
        years, fleets = slice(book.filled, stop), trajectory.rates.fleets
        moment = Moment(trajectory, years, self.predictor, self.streams, reported)
        if not isinstance(trajectory, WorldTrajectory):
            sums, moment.columns = self._summed = self._summed or self._laid_out(trajectory)
            moment.sums = sums.of(trajectory, years)
        unfished = stop > trajectory.position
        for sampler, filled in zip(self.samplers, book.streams, strict=True):
            if not unfished or (filled[0].fleet not in fleets and is_zero(sampler.timing)):
                sampler.fill(filled, moment)
        if self.tables is not None and self.tables.widths:
            self.tables.fill(book.tables, moment)
        if self.growth is not None and self.streams is not None and self.growth.is_due(years):
            book.growth += self.growth.samples(moment.state, self.streams)
        if book.tags:
            draw_returns(book.tags, trajectory, years, self.streams)
        book.filled = stop

    def _rows_until(self, samples: Samples, count: int) -> Samples:
        last = int(self.known.years[count - 1])
        return samples.window(int(self.known.years[0]), last - (samples.name in self.late))

    def observations(self, book: Logbook, count: int) -> Observations:
        """The first `count` years."""
        known, fields = self.known, book.lasting.copy()
        streams, fields["tables"], fields["covariates"] = book.cut(count)
        for stream in streams:
            fields[GROUPS[type(stream)]] += (stream,)
            if self.late and type(stream) is not Stocking and stream.name in self.late:
                for column in ("values", "sample_size", "mean_weight"):
                    if (values := getattr(stream, column, None)) is not None:
                        values[-1] = np.nan
        fields["years"], last_year = known.years[:count].copy(), known.years.item(count - 1)
        fields["ageing_error"] = {y: own for y, own in known.ageing_error.items() if y <= last_year}
        if book.growth:
            fields["growth"] = (
                pooled([own for at, own in book.growth if at < count]) or known.growth
            )
        if book.tags:
            fields["tags"] = tuple(first_years(own, count) for own in book.tags)
        if rows := (*book.samples, *known.samples):
            fields["samples"] = tuple(self._rows_until(own, count) for own in rows)
        observations: Observations = made(Observations, fields)
        return observations
