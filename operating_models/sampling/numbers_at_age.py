"""Catches and indices at age, whose logarithms are jointly normal."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.data.observations import Catch, Composition, Index
from mse.model.rates.numbers_at_age import AtAge
from mse.model.rates.predictions import Timing
from mse.model.rates.state import TINY
from mse.model.settings.gears import NumbersAtAge
from operating_models.sampling.samplers import Moment

#: An expected logarithm under this stands for no fish at all.
EMPTY = 0.5 * np.log(TINY)


@dataclass(frozen=True, eq=False)
class NumbersSampler:
    """Numbers in the `cells` (year, age), written as an age composition and its total.

    Each fish adds `per_fish` (year, age) to the total, and `sd_factor` multiplies every sd.
    `sample_size` goes with each row, for models that read it as proportions.
    """

    streams: tuple[Composition, Catch | Index]
    spec: NumbersAtAge
    timing: Timing
    cells: np.ndarray
    sample_size: np.ndarray
    per_fish: np.ndarray | None = None
    sd_factor: float = 1.0

    def fill(self, filled: Sequence[Any], moment: Moment) -> None:
        (at_age, total), years = filled, moment.state.years
        expected = AtAge(moment.predictor, self.streams[0], self.spec)
        numbers = np.full(self.cells[years].shape, np.nan)
        numbers[:, expected.positions] = self._drawn(expected, moment).T
        drawn = self.cells[years] & np.isfinite(numbers)
        fishing = moment.state.full_f.get(at_age.fleet)
        for offset in np.flatnonzero(drawn.any(axis=1)).tolist():
            at = years.start + offset
            if fishing is not None and not fishing[..., offset].any():
                total.values[at] = 0.0
                continue
            np.copyto(at_age.values[at], numbers[offset], where=drawn[offset])
            each = 1.0 if self.per_fish is None else self.per_fish[at]
            total.values[at] = np.nansum(at_age.values[at] * each)
            at_age.sample_size[at] = self.sample_size[at]

    def _drawn(self, expected: AtAge, moment: Moment) -> np.ndarray:
        """(age, year), as reported."""
        state, stream = moment.state, self.streams[0]
        logs: np.ndarray = expected.logs(self.timing, state)
        normals = np.zeros(logs.shape)
        if moment.streams is not None:
            first, count = moment.first_year + state.years.start, self.cells.shape[1]
            for offset in range(logs.shape[1]):
                random = moment.streams.generator(f"sample {stream.name}", first + offset)
                normals[:, offset] = random.standard_normal(count)[expected.positions]
        present = logs > EMPTY
        sd = self.sd_factor * expected.sd(np.where(present, logs, 0.0), state.years)
        reported = moment.reported if stream.fleet in state.full_f else 1.0
        return reported * present * np.exp(logs + sd * expected.correlated.coloured(normals))
