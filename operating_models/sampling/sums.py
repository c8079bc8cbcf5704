"""Sums over one stock's fish that are laid out once, so that a year's are all found in one call.

Most expected observations are such sums. `Predictor` says what each fish adds to them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mse.biology.arrays import AGE, SIZE, Array, cells
from mse.compiled import hot_kernel
from mse.model.rates.predictions import Timing
from mse.model.rates.schedules import Schedules
from mse.model.rates.state import TINY
from operating_models.dynamics import Trajectory
from operating_models.rates import stacked

#: A term as the kernel takes it: its row of fish, its fleet or -1, and its count of sizes; where
#: its values start, and their steps by year, group, age and size; the place of its sums, and
#: whether they are by age or by size; and the place, shape, start and yearly step of any reader.
TIME, FLEET, SIZES, START, YEARLY, GROUP_STEP, AGE_STEP, SIZE_STEP = range(8)
PLACE, BY_AGE, BY_SIZE, READ_PLACE, RESULTS, CLASSES, READ_START, READ_YEARLY = range(8, 16)


class Term(NamedTuple):
    """The sum of `per_fish` x (N (F + `least_f`) + `least`), by age, by size or over all cells.

    N are the numbers at `timing`, and F is that of `fleet`, or 1. In a stock without size classes,
    `per_fish` may spread each fish over sizes. A `reader` (result, class, year or 1) then turns the
    sums by class into the results.
    """

    per_fish: Array
    timing: Timing
    by: int | None = None
    fleet: str | None = None
    least_f: float = 0.0
    least: float = 0.0
    reader: np.ndarray | None = None


@hot_kernel
def _fish_at_times(
    year: int,
    numbers: np.ndarray,
    other: np.ndarray,
    mortality: np.ndarray,
    survival: np.ndarray,
    losses: np.ndarray,
    fish: np.ndarray,
) -> None:
    """Fill `fish` (time, cell) with N (1 - exp(-Z)) / Z, and then with each N exp(-a Z - b other).

    a and b are `losses` (year or 1, time, 2, cell). The rest are (year, cell).
    """
    row = year if len(losses) > 1 else 0
    for cell in range(numbers.shape[1]):
        start, rate = numbers[year, cell], mortality[year, cell]
        fish[0, cell] = start * ((1.0 - survival[year, cell]) / rate)
        for time in range(losses.shape[1]):
            loss = losses[row, time, 0, cell] * rate
            loss += losses[row, time, 1, cell] * other[year, cell]
            fish[time + 1, cell] = start * np.exp(-loss) if loss != 0.0 else start


@hot_kernel
def _add_terms(
    year: int,
    fish: np.ndarray,
    full_f: np.ndarray,
    terms: np.ndarray,
    least: np.ndarray,
    values: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add each term to `sums`. `fish` is (time, group, age, size), and `least` (term, 2)."""
    has_sizes = 1 if fish.shape[3] > 1 else 0
    for at in range(len(terms)):
        term = terms[at]
        time, fleet, step, by_size = term[TIME], term[FLEET], term[SIZE_STEP], term[BY_SIZE]
        for group in range(fish.shape[1]):
            f = full_f[year, fleet, group] + least[at, 0] if fleet >= 0 else 1.0
            first = term[START] + year * term[YEARLY] + group * term[GROUP_STEP]
            added = least[at, 1]
            for age in range(fish.shape[2]):
                value, place = first + age * term[AGE_STEP], term[PLACE] + age * term[BY_AGE]
                summed = 0.0
                for size in range(term[SIZES]):
                    number = fish[time, group, age, np.uint64(size * has_sizes)] * f + added
                    number *= values[np.uint64(value + size * step)]
                    if by_size:
                        sums[np.uint64(place + size)] += number
                    else:
                        summed += number
                sums[place] += summed
        value = term[READ_START] + year * term[READ_YEARLY]
        for result in range(term[READ_PLACE], term[READ_PLACE] + term[RESULTS]):
            for place in range(term[PLACE], term[PLACE] + term[CLASSES]):
                sums[result] += values[value] * sums[place]
                value += 1


@hot_kernel
def _to_shares(sums: np.ndarray, spans: np.ndarray) -> None:
    """Divide each span of `sums` by its total. One that has no fish becomes NaN."""
    for at in range(len(spans)):
        whole = 0.0
        for place in range(spans[at, 0], spans[at, 1]):
            whole += sums[place]
        for place in range(spans[at, 0], spans[at, 1]):
            sums[place] = sums[place] / whole if whole > TINY else np.nan


class Sums:
    """Each of the `lists` of terms has its results side by side, in its `columns`.

    The lists at the positions `as_shares` are each divided by their total.
    """

    def __init__(
        self, schedules: Schedules, lists: Sequence[Sequence[Term]], as_shares: Sequence[int] = ()
    ) -> None:
        self._schedules, self._shape = schedules, schedules.grid.shape
        self._times: dict[str | bytes, int] = {} if schedules.pope else {"mean": 0}
        self._shares_lost: list[tuple[Array, Array]] = []
        self._pieces, self._stored, self._width = [np.zeros(0)], 0, 0
        self.columns: list[slice] = []
        placed = []
        for terms in lists:
            start = self._width
            for term in terms:
                count = self._classes(term) if term.reader is None else len(term.reader)
                placed.append((term, self._reserve(count)))
            self.columns.append(slice(start, self._width))
        rows = [self._row(*own) for own in placed]
        self._terms = np.array(rows, dtype=np.int64).reshape(-1, READ_YEARLY + 1)
        self._least = np.array([(own.least_f, own.least) for own, _ in placed]).reshape(-1, 2)
        spans = [(self.columns[at].start, self.columns[at].stop) for at in as_shares]
        self._spans = np.array(spans, dtype=np.int64).reshape(-1, 2)
        self._values, self._losses = np.concatenate(self._pieces), self._stacked_losses()
        self._pieces.clear()

    def _reserve(self, count: int) -> int:
        self._width += count
        return self._width - count

    def _sizes(self, term: Term) -> int:
        return max(self._shape[SIZE], cells(term.per_fish).shape[SIZE])

    def _classes(self, term: Term) -> int:
        return 1 if term.by is None else self._shape[AGE] if term.by == AGE else self._sizes(term)

    def _store(self, values: np.ndarray) -> list[int]:
        """Where an array starts among the values, and its steps by year and by its other axes."""
        values = np.ascontiguousarray(values.transpose(-1, *range(values.ndim - 1)), dtype=float)
        self._pieces.append(values.reshape(-1))
        self._stored += values.size
        pairs = zip(values.strides, values.shape, strict=True)
        return [self._stored - values.size, *[step // 8 if n > 1 else 0 for step, n in pairs]]

    def _row(self, term: Term, place: int) -> list[int]:
        fleet = -1 if term.fleet is None else list(self._schedules.fleets).index(term.fleet)
        read = [0] * 5
        if term.reader is not None:
            read = [place, *term.reader.shape[:2], *self._store(term.reader)[:2]]
            place = self._reserve(self._classes(term))
        counted = [self._time(term.timing), fleet, self._sizes(term)]
        summed = [place, term.by == AGE, term.by == SIZE]
        return counted + self._store(cells(term.per_fish)) + summed + read

    def _time(self, timing: Timing) -> int:
        """Its row among the fish."""
        key = timing if isinstance(timing, str) else timing.tobytes()
        if key not in self._times:
            if not isinstance(timing, str):
                self._shares_lost.append((timing, 0.0))
            elif timing == "spawning":
                of_natural, of_fishing = self._schedules.spawning_timing
                self._shares_lost.append((of_fishing, of_natural - of_fishing))
            else:
                self._shares_lost.append((0.0, 0.5))
            self._times[key] = len(self._shares_lost)
        return self._times[key]

    def _stacked_losses(self) -> np.ndarray:
        if not self._shares_lost:
            return np.zeros((1, 0, 2, 1))
        losses = stacked(self._shape, *(share for pair in self._shares_lost for share in pair))
        return losses.reshape(len(losses), len(self._shares_lost), 2, -1)

    def of(self, trajectory: Trajectory, years: slice) -> np.ndarray:
        """(year, column)."""
        found = np.zeros((years.stop - years.start, self._width))
        fish = np.empty((len(self._shares_lost) + 1, *self._shape))
        by_cell, full_f = fish.reshape(len(fish), -1), trajectory.full_f
        stock = trajectory.numbers, trajectory.other, trajectory.mortality, trajectory.survival
        for year in range(years.start, years.stop):
            sums = found[year - years.start]
            _fish_at_times(year, *stock, self._losses, by_cell)
            _add_terms(year, fish, full_f, self._terms, self._least, self._values, sums)
            if len(self._spans):
                _to_shares(sums, self._spans)
        return found
