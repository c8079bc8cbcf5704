"""Catches and indices at age, whose logarithms are jointly normal."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.data.observations import Catch, Composition, Index
from mse.model.rates.numbers_at_age import AtAge
from mse.model.rates.predictions import Timing
from mse.model.rates.state import TINY
from mse.model.settings.gears import NumbersAtAge, Total
from operating_models.sampling.samplers import UNITS, Moment, mean_weight

#: An expected logarithm under this stands for no fish at all.
EMPTY = 0.5 * np.log(TINY)


@dataclass(frozen=True, eq=False)
class Rows:
    """How the numbers of one composition are drawn and written. Arrays are (year, age).

    The `cells` are drawn, and the others keep their `given` numbers. Where a drawn cell pools the
    older ages, `split` shares it among them. A fish of each age has its `weights`, and the share
    `reported` of them is written, as weight if the rows are `in_weight`.
    """

    stream: Composition
    cells: np.ndarray
    given: np.ndarray
    split: np.ndarray | None = None
    weights: np.ndarray | None = None
    reported: np.ndarray | None = None
    in_weight: bool = False


@dataclass(frozen=True, eq=False)
class NumbersSampler:
    """The numbers at age of one sex or both, written as compositions and their `totals`.

    Each year's rows share its `sample_size`, and sum to that if they are `scaled`. The totals are
    of the ages that are `counted`, and are written only in the years that are `totalled`.
    """

    rows: tuple[Rows, ...]
    totals: tuple[Catch | Index, ...]
    spec: NumbersAtAge
    timing: Timing
    sample_size: np.ndarray
    sd_factor: float = 1.0
    scaled: bool = False
    counted: np.ndarray | float = 1.0
    totalled: np.ndarray | None = None

    @property
    def streams(self) -> tuple[Any, ...]:
        return (*(own.stream for own in self.rows), *self.totals)

    def fill(self, filled: Sequence[Any], moment: Moment) -> None:
        years, count = moment.state.years, len(self.rows)
        fishing = moment.state.full_f.get(filled[0].fleet)
        numbers = np.array([self._numbers(own, moment) for own in self.rows])
        sampled = np.any([own.cells[years].any(axis=1) for own in self.rows], axis=0)
        for offset in np.flatnonzero(sampled).tolist():
            at, closed = (
                years.start + offset,
                fishing is not None and not fishing[..., offset].any(),
            )
            if not closed:
                self._enter_rows(filled[:count], at, numbers[:, offset])
            for total in filled[count:] if self.totalled is None or self.totalled[at] else ():
                each = getattr(total, "mean_weight", None)
                if each is not None and np.isnan(each[at]):
                    exposed = (
                        moment.predictor.exposed(total, Total(), unit, moment.state)[offset]
                        for unit in UNITS
                    )
                    each[at] = mean_weight(*exposed)
                total.values[at] = 0.0 if closed else self._total(total, at, numbers[:, offset])

    def _enter_rows(self, filled: Sequence[Composition], at: int, numbers: np.ndarray) -> None:
        rows = [
            fish * own.weights[at] if own.in_weight and own.weights is not None else fish
            for own, fish in zip(self.rows, numbers, strict=True)
        ]
        share = self.sample_size[at] / (np.nansum(rows) + TINY)
        for stream, row in zip(filled, rows, strict=True):
            stream.values[at] = row * share if self.scaled else row
            stream.sample_size[at] = np.nansum(row) * share

    def _total(self, total: Any, at: int, numbers: np.ndarray) -> float:
        if total.unit == "weight":
            each = [
                total.mean_weight[at] if r.weights is None else r.weights[at] for r in self.rows
            ]
            numbers = numbers * np.reshape(each, (len(each), -1))
        return float(np.nansum(numbers * self.counted))

    def _numbers(self, own: Rows, moment: Moment) -> np.ndarray:
        """(year, age), as reported."""
        years, expected = moment.state.years, AtAge(moment.predictor, own.stream, self.spec)
        drawn = np.full(own.cells[years].shape, np.nan)
        drawn[:, expected.positions] = self._drawn(expected, moment).T
        drawn[~own.cells[years]] = np.nan
        if own.split is not None:
            pooled = expected.positions[-1]
            drawn[:, pooled:] = drawn[:, pooled, None] * own.split[years]
        numbers = np.where(np.isnan(drawn), own.given[years], drawn)
        return numbers if own.reported is None else numbers * own.reported[years, None]

    def _drawn(self, expected: AtAge, moment: Moment) -> np.ndarray:
        """(age, year). Each age of the stock has its own normal, whichever are sampled."""
        state, stream = moment.state, expected.stream
        logs = expected.logs(self.timing, state)
        normals = np.zeros(logs.shape)
        if moment.streams is not None:
            first, count = moment.first_year + state.years.start, stream.values.shape[1]
            for offset in range(logs.shape[1]):
                random = moment.streams.generator(f"sample {stream.name}", first + offset)
                normals[:, offset] = np.take(random.standard_normal(count), expected.positions)
        present = logs > EMPTY
        sd = self.sd_factor * expected.sd(np.where(present, logs, 0.0), state.years)
        reported = moment.reported if stream.fleet in state.full_f else 1.0
        return reported * present * np.exp(logs + sd * expected.correlated.coloured(normals))
