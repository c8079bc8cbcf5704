"""What each row of a gear's samples is expected to hold."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mse.biology.arrays import GROUP, SIZE, Array, along, cells
from mse.data.observations import Catch
from mse.data.samples import AGED, COMPOSITIONS, DISCARDS, MEANS_AT_AGE, Samples
from mse.model.rates.growing import ROUNDING
from mse.model.rates.predictions import Predictor, Timing
from mse.model.rates.samples import classes
from mse.model.rates.samples.visits import Visits, columns, runs_of
from mse.model.rates.state import TINY, State
from mse.model.rates.stepped import Factors, Stepped
from mse.model.settings.gears import Total
from mse.model.settings.samples import Sampling

#: Added to the sums at each age read, so that an age with no fish has a mean.
FEW = 1e-6
AT_TIME, WHOLE_SEASON, MEAN, SPAWNING = range(4)


class Expected(NamedTuple):
    """`values` are (cell, row) for the rows at the positions `rows`, in that order.

    Those of a composition are numbers of fish, not shares. Means at age have the `sd` of one fish.
    """

    rows: np.ndarray
    values: Array
    sd: Array | None = None


def _joined(parts: list[Array], axis: int = -1) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis)


def _runs(*keys: np.ndarray) -> Iterator[slice]:
    """The runs of positions in which no key changes."""
    turns = np.flatnonzero(np.any([key[1:] != key[:-1] for key in keys], axis=0)) + 1
    return map(slice, [0, *turns.tolist()], [*turns.tolist(), len(keys[0])])


@dataclass(frozen=True, eq=False)
class Sampled:
    """One set of samples from the fish of `state`. `timing` is that of its gear."""

    predictor: Predictor
    samples: Samples
    spec: Sampling
    timing: Timing
    state: State

    @property
    def place(self) -> str:
        gear = self.predictor.schedules.model.path(self.samples.fleet)
        return f"{gear}.samples.{self.samples.label}"

    def expected(self, wanted: np.ndarray) -> Expected:
        """For the rows that the mask `wanted` marks."""
        pools = self.samples.rows["pool"]
        needed = wanted | ((pools > 0) & np.isin(pools, pools[wanted]))
        needed &= (self._years >= 0) & (self._years < self.state.numbers.shape[-1])
        if self.samples.sex and self.predictor.grid.sexes == 1:
            self.predictor.schedules.source.refuse(self.place, "these are by sex. Set sexes = 2.")
        own = self._discards if self.samples.kind in DISCARDS else self._measured
        found = own(np.flatnonzero(needed))
        return _pooled(found, self.samples.rows, wanted) if pools[needed].any() else found

    @cached_property
    def _start(self) -> int:
        return self.state.years.start or 0

    @cached_property
    def _years(self) -> np.ndarray:
        """The position of each row among the years of the state."""
        return self.samples.rows["year"] - (self.predictor.grid.years[0] + self._start)

    def _discards(self, rows: np.ndarray) -> Expected:
        own = self.samples
        if own.fleet not in self.state.full_f:
            self.predictor.schedules.source.refuse(self.place, "a survey has no discards.")

        def caught(part: Array) -> Array:
            series = Catch(own.fleet, np.zeros(0), part, own.unit)
            return self.predictor.catch(series, Total(), own.unit, self.state)[self._years[rows]]

        whole = caught("total") + TINY if own.kind == "discard_share" else 1.0
        return Expected(rows, (caught("discarded") / whole)[None])

    # When and where

    @cached_property
    def _times(self) -> tuple[np.ndarray, np.ndarray]:
        """How each row is timed, and at what time of the year."""
        rows, timing = self.samples.rows, self.timing
        stated = np.isfinite(rows["timing"])
        if isinstance(timing, str):
            usual, times = MEAN if timing == "mean" else SPAWNING, np.zeros(len(rows))
        else:
            usual, times = AT_TIME, timing.ravel().take(self._years + self._start, mode="clip")
        ways = np.where(stated | (usual == AT_TIME), rows["whole_season"] * WHOLE_SEASON, usual)
        return ways, np.where(stated, rows["timing"], times)

    def _occasions(self, rows: np.ndarray) -> np.ndarray:
        """Equal for the rows that are timed in one way, in one season and with one key."""
        life, (ways, times) = self.predictor.schedules, self._times
        distinct, which = np.unique(times[rows], return_inverse=True)
        starts = [start for start, _ in life.model.season_spans]
        season = np.searchsorted(starts, distinct + ROUNDING, side="right")
        step = np.array([life.at(time).elapsed for time in distinct.tolist()])
        return 1000 * ways[rows] + 2 * season[which] + step[which] * (ways[rows] == AT_TIME)

    def _visits(self, rows: np.ndarray) -> Iterator[tuple[Predictor, Visits]]:
        """Those of the rows of one occasion, in each place that the gear meets."""
        way, times, gear = self._times[0][rows[0]], self._times[1][rows], self.samples.fleet
        keys = self._years[rows] + 0.5 * times * (way == AT_TIME)
        _, firsts, of_rows = np.unique(keys, return_index=True, return_inverse=True)
        years, times = self._years[rows][firsts], times[firsts]
        when = self.timing if way in (MEAN, SPAWNING) else cells(times[:1])
        for own, part, share in self.predictor.met(gear, when, self.state):
            start, length = part.span
            if way == AT_TIME:
                own, fish = own.at(times[0]), columns(part.numbers, years)
                if (elapsed := np.clip((times - start) / length, 0.0, 1.0)).any():
                    elapsed = elapsed if np.ptp(elapsed) else elapsed[:1]
                    fish = fish * np.exp(-elapsed * columns(part.total_mortality, years))
            elif way == SPAWNING:
                own, fish = own.at(own.schedules.model.spawning.timing), part.at_spawning
                fish = columns(fish, years)
            else:
                summed = way == WHOLE_SEASON and not own.schedules.pope
                fish = columns(part.mean_numbers, years) * (length if summed else 1.0)
            fish = fish * columns(share, years)
            if gear in part.full_f and (full_f := part.full_f[gear]).shape[GROUP] > 1:
                fish = fish * columns((full_f + 1e-30) / (full_f[:1] + 1e-30), years)
            yield own, Visits(own.schedules, fish, years + self._start, of_rows)

    # What is measured

    def _measured(self, rows: np.ndarray) -> Expected:
        own, table, life = self.samples, self.samples.rows[rows], self.predictor.schedules
        ranged = (table["size_from"] > 0) | np.isfinite(table["size_to"])
        shares, widths = None, np.zeros(len(rows))
        if ranged.any():
            shares = classes.within(life.edges(self.place), table["size_from"], table["size_to"])
            widths = np.frexp((shares > 0).sum(axis=0))[1] * (shares < 1).any(axis=0)
        occasions = self._occasions(rows)
        order = np.lexsort((table["year"], table["reader"], widths, occasions))
        rows, widths, blocks = rows[order], widths[order], []
        for run in _runs(occasions[order], widths):
            narrow = None if shares is None or not widths[run][0] else shares[:, order[run]]
            each = [self._sums(rows[run], narrow, *met) for met in self._visits(rows[run])]
            blocks.append([sum(parts[1:], parts[0]) for parts in zip(*each, strict=True)])
        sums = [_joined(list(parts)) for parts in zip(*blocks, strict=True)]
        if own.kind in COMPOSITIONS:
            return Expected(rows, sums[0])
        if own.kind not in MEANS_AT_AGE:
            return Expected(rows, sums[1] / (sums[0] + TINY))
        fish, first, second = (part + FEW for part in sums)
        mean = first / fish
        return Expected(rows, mean, np.sqrt(abs(second / fish - mean * mean) + 1e-12))

    def _sums(
        self, rows: np.ndarray, shares: np.ndarray | None, predictor: Predictor, visits: Visits
    ) -> list[Array]:
        """(cell, row) sums of the fish, and for a mean of their measure and its square too."""
        own, life = self.samples, predictor.schedules
        if own.kind in AGED:
            life.ages(self.place)
        seen = predictor.seen(own.fleet, own.part)
        if own.unit == "weight" and own.kind in COMPOSITIONS:
            seen = seen * self._weight(predictor)
        sexes = [visits.of_sex(sex) for sex in own.sexes]
        if own.kind in ("size", "weight"):
            bins = predictor.kept((self.place, "bins"), lambda: self._size_bins(predictor))
            return [_joined([sex.at_size(seen, bins) for sex in sexes], 0)]
        counted = [seen]
        for _ in range(0 if own.kind == "age" else 2 if own.kind in MEANS_AT_AGE else 1):
            counted.append(counted[-1] * self._measure(predictor))

        def cells_of(sex: Visits, each: Factors) -> Array:
            at_age = sex.at_age(each) if shares is None else sex.in_ranges(each, shares)
            return self._read(at_age, rows) if own.kind in AGED else at_age.sum(0, keepdims=True)

        return [_joined([cells_of(sex, each) for sex in sexes], 0) for each in counted]

    def _measure(self, predictor: Predictor) -> Array:
        if "weight" in self.samples.kind:
            return self._weight(predictor)
        return predictor.schedules.x("size", self.place)

    def _weight(self, predictor: Predictor) -> Array:
        life = predictor.schedules
        if life.model.stock_synthesis.sampled_weight is None or life.allometry is None:
            return predictor.weight(self.samples.fleet, self.samples.part)
        return life.allometry[0] * life.x("size", self.place) ** life.allometry[1]

    def _size_bins(self, predictor: Predictor) -> Array | None:
        life, own = predictor.schedules, self.samples
        edges = life.edges(self.place)
        counted = edges >= (self.spec.min_size or 0.0)
        same = len(edges) == len(own.edges) and np.array_equal(edges[1:], own.edges[1:])
        if own.kind == "size" and same and counted.all():
            return None
        ends = [along(values, SIZE) for values in (edges, classes.upper_edges(edges))]
        if own.kind == "weight":
            if life.allometry is None:
                life.source.refuse(self.place, "classes of weight need an allometric weight.")
            scale, power = life.allometry
            ends = [scale * (end + 1e-9) ** power for end in ends]
        return classes.size_bins(ends[0], ends[1], own.edges) * along(1.0 * counted, SIZE)

    def _age_bins(self, reader: str) -> Stepped:
        own, life = self.samples, self.predictor.schedules
        return self.predictor.kept(
            (reader, own.edges), lambda: classes.age_bins(life, reader, own.readers, own.edges)
        )

    def _read(self, at_age: Array, rows: np.ndarray) -> Array:
        """(class, row) from the true ages."""
        readers, parts = self.samples.rows["reader"][rows], []
        for same in _runs(readers):
            bins, fish = self._age_bins(str(readers[same][0])), at_age[:, same]
            at = runs_of(bins, self._years[rows[same]] + self._start)
            for run in _runs(at):
                matrix = bins.values[0, :, :, int(at[run][0]), None]
                parts.append((matrix * fish[:, None, run]).sum(axis=0))
        return _joined(parts)


def _pooled(found: Expected, table: np.ndarray, wanted: np.ndarray) -> Expected:
    """Each wanted row of a pool takes the weighted mean of all its rows."""
    pools, weights = table["pool"][found.rows], table["pool_weight"][found.rows]
    alone, inside = np.flatnonzero(pools == 0), np.flatnonzero(pools)
    heads = inside[wanted[found.rows[inside]]]
    shares = (pools[inside, None] == pools[heads]) * weights[inside, None]
    shares = shares / (shares.sum(axis=0) + TINY)

    def mean(values: Array) -> Array:
        means = (values[:, inside][:, :, None] * shares).sum(axis=1)
        return np.concatenate([values[:, alone], means], 1) if len(alone) else means

    sd = None if found.sd is None else mean(found.sd)
    return Expected(found.rows[np.append(alone, heads)], mean(found.values), sd)
