"""The slope rule of Geromont and Butterworth (2015), as DLMtool's Islope1."""

from typing import Annotated

import numpy as np
from pydantic import Field

from mse.errors import InputError
from mse.harvest.rules.empirical.base import Advice, Decision, FromLastAdvice, Series
from mse.model.settings.parameters import Positive


class IndexSlope(FromLastAdvice):
    """The last advice times 1 + `gain` s, where s is the slope of ln index over the last `years`.

    The first decision is multiplied by `start` as well.
    """

    gain: Positive = 0.4
    years: Annotated[int, Field(ge=2)] = 5
    start: Positive = 1.0

    def _advice(self, decision: Decision) -> Advice:
        index = self._index(decision.data).without_zeros()
        if unchanged := self._unchanged(decision, index):
            return unchanged
        factor = max(1.0 + self.gain * self._slope(index), 0.0)
        last = self._last_advice(decision, self.years) * (1.0 if decision.earlier else self.start)
        return Advice(last * factor, "index", int(index.years[-1]))

    def _slope(self, index: Series) -> float:
        """By least squares. The years reach back as far as they must to hold two values."""
        if len(index.years) < 2:
            raise InputError("The index has one value, and a slope needs two. Follow another.")
        years, values = index.last(max(self.years, index.years[-1] - index.years[-2] + 1))
        centred = years - years.mean()
        return float(centred @ np.log(values) / (centred @ centred))
