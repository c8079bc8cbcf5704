"""The target rules of Geromont and Butterworth (2015), as DLMtool's Itarget1 and Ltarget1."""

from abc import abstractmethod
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from mse.data.observations import Observations
from mse.errors import InputError
from mse.harvest.rules.base import Years
from mse.harvest.rules.empirical.base import Advice, Decision, OnIndex, Series, WithReference
from mse.harvest.series.samples import mean_length
from mse.model.settings.parameters import Positive

#: A target over this multiple of the past is the series' own level, given by mistake.
LARGEST_TARGET = 20


class TowardsTarget(WithReference):
    """With x the mean of the last `years` over the `reference` level, the quota is

        multiplier catch (1 + (x - limit) / (target - limit)) / 2    if x >= limit,
        multiplier catch (x / limit)^2 / 2                           if not.

    Unless stated, `reference` is the mean of the 2 `years` up to the reference year, and `catch`
    the mean landings of `years` up to it.
    """

    follows: ClassVar[str]

    target: Positive
    limit: Positive
    years: Years = 5
    reference: Positive | None = None
    catch: Positive | None = None
    multiplier: Positive = 1.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.limit >= self.target:
            raise ValueError("limit must be under target. Both are multiples of the reference.")
        if self.reference is None and self.target > LARGEST_TARGET:
            raise ValueError(
                "target and limit are multiples of the series' past mean, such as 1.5 and 0.8. To "
                "give them as levels, add reference = 1."
            )
        return self

    @property
    def finds_references(self) -> bool:
        return None in (self.reference, self.catch)

    @abstractmethod
    def _series(self, data: Observations) -> Series: ...

    def _advice(self, decision: Decision) -> Advice:
        recent = self._series(decision.data).last(self.years).values.mean()
        level = (
            self.reference or self._series(decision.reference).last(2 * self.years).values.mean()
        )
        if not level > 0:
            raise InputError("The series is 0 in all its reference years. Set reference.")
        catch = self.catch or self._mean_landings(decision.reference, self.years, "catch")
        x, half = float(recent / level), 0.5 * self.multiplier * catch
        if x < self.limit:
            return Advice(half * (x / self.limit) ** 2, "limit")
        return Advice(half * (1 + (x - self.limit) / (self.target - self.limit)), self.follows)


class IndexTarget(TowardsTarget, OnIndex):
    """Brings an index to a multiple of its reference level."""

    follows: ClassVar[str] = "index"

    target: Positive = 1.5
    limit: Positive = 0.8

    def _series(self, data: Observations) -> Series:
        return self._index(data)


class MeanLength(TowardsTarget):
    """Brings the mean length of the fish of the gear `lengths` to a multiple of its reference."""

    follows: ClassVar[str] = "length"

    target: Positive = 1.05
    limit: Positive = 0.9
    lengths: str | None = None

    def _series(self, data: Observations) -> Series:
        return Series.of(data, mean_length(data, self.lengths), "the mean length")

    def followed(self, data: Observations) -> dict[str, np.ndarray]:
        return {"the mean length": mean_length(data, self.lengths)}
