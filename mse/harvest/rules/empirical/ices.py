"""The rfb and chr rules for stocks of ICES category 3 (ICES 2022, methods 2.1 and 2.2)."""

from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from mse.data.observations import Observations
from mse.errors import InputError
from mse.harvest.rules.base import Years
from mse.harvest.rules.empirical.base import (
    Advice,
    Decision,
    FromLastAdvice,
    Series,
    WithReference,
)
from mse.harvest.series.samples import sizes_of
from mse.model.settings import parameters
from mse.model.settings.parameters import NonNegative, Positive, Share, in_years

_LENGTH_KEYS = ("lengths", "asymptotic_length", "reference_length", "first_capture")
#: The multiplier of the rfb rule for a von Bertalanffy k under each of these rates.
_RFB_MULTIPLIERS = {0.2: 0.95, 0.32: 0.9}


class IcesRule(FromLastAdvice, WithReference):
    """The safeguard b = min(1, index / trigger), the length ratio f and the stability clause."""

    trigger: Positive | None = None
    trigger_ratio: Positive = 1.4
    max_increase: NonNegative = 0.2
    max_decrease: Share = 0.3
    lengths: str | None = None
    asymptotic_length: Positive | None = None
    reference_length: Positive | None = None
    first_capture: NonNegative | None = None

    def _at_most_one(self, *keys: str) -> None:
        if len(given := [key for key in keys if key in self.model_fields_set]) > 1:
            raise ValueError(f"{' and '.join(given)} set the same thing. Keep one.")

    @model_validator(mode="after")
    def _stated_once(self) -> Self:
        self._at_most_one("trigger", "trigger_ratio")
        self._at_most_one("asymptotic_length", "reference_length")
        if self.max_increase >= 5:
            raise ValueError(f"max_increase is a share. Write {self.max_increase / 100:g}.")
        return self

    def _length_ratio(self, decision: Decision) -> np.ndarray:
        """f by year: the mean length over Lc, divided by 0.75 Lc + 0.25 L-infinity."""
        first, sizes = self.first_capture, sizes_of(decision.data, self.lengths)
        if first is None:
            first = sizes_of(decision.reference, self.lengths).first_capture()
        stated = self.reference_length or self.asymptotic_length or 0.0
        if not first < stated < 5 * sizes.edges[-1]:
            raise InputError(
                f"{'reference' if self.reference_length else 'asymptotic'}_length is {stated:g}, "
                f"but fish are first caught at {first:g} and the last class is {sizes.edges[-1]:g}"
                ". Give it in the unit of the size classes."
            )
        return sizes.mean(first) / (self.reference_length or 0.75 * first + 0.25 * stated)

    def _guarded(self, catch: float, index: float, decision: Decision, name: str) -> Advice:
        """`catch` times b if the `index` is under its trigger; if not, near the last advice."""
        trigger = self.trigger or self.trigger_ratio * self._index(decision.reference).lowest
        if index < trigger:
            return Advice(catch * index / trigger, "safeguard")
        last = self._last_advice(decision)
        held = min(max(catch, last * (1 - self.max_decrease)), last * (1 + self.max_increase))
        return Advice(held, name if held == catch else "stability")


class Rfb(IcesRule):
    """The last advice times r f b m, every second year.

    r is the index's mean over its last two years, divided by its mean over the three before.
    """

    usual_interval: ClassVar[int] = 2

    growth_rate: Positive | None = None
    multiplier: Positive | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self._at_most_one("growth_rate", "multiplier")
        if self.asymptotic_length is None and self.reference_length is None:
            raise ValueError("give asymptotic_length, or the reference_length itself.")
        if self.growth_rate is None and self.multiplier is None:
            raise ValueError("give growth_rate, the von Bertalanffy k, or the multiplier itself.")
        if (self.growth_rate or 0.0) >= max(_RFB_MULTIPLIERS):
            raise ValueError(
                f"ICES has no multiplier for a growth_rate of {max(_RFB_MULTIPLIERS)} or more. "
                "Use the rule 'chr', or give a multiplier in its place."
            )
        return self

    @property
    def finds_references(self) -> bool:
        return None in (self.trigger, self.first_capture)

    def followed(self, data: Observations) -> dict[str, np.ndarray]:
        return super().followed(data) | {"the mean length": sizes_of(data, self.lengths).mean()}

    def _advice(self, decision: Decision) -> Advice:
        index = self._index(decision.data)
        if unchanged := self._unchanged(decision, index):
            return unchanged
        f = Series.of(decision.data, self._length_ratio(decision), "the mean length").values[-1]
        k = self.growth_rate or 0.0
        m = self.multiplier or next(m for under, m in _RFB_MULTIPLIERS.items() if k < under)
        catch = self._last_advice(decision) * _two_over_three(index) * float(f) * m
        advice = self._guarded(catch, float(index.values[-1]), decision, "rfb")
        return advice._replace(index_year=int(index.years[-1]))


def _two_over_three(index: Series) -> float:
    """Gaps are left out of each mean. If all three years are gaps, the value before them serves."""
    years, values = index.without_zeros()
    if not (older := years <= years[-1] - 2).any():
        raise InputError("The index spans under three years, too few for a trend. Follow another.")
    before = values[older & (years >= min(years[-1] - 4, years[older][-1]))]
    return float(values[~older].mean() / before.mean())


class Chr(IcesRule):
    """The index's mean over its last `years` times `harvest_rate` b m, every year.

    Unless stated, `harvest_rate` is the mean of landings over index in `harvest_years`, or else
    in the years up to the reference year in which f was over 1.
    """

    multiplier: Positive = 0.5
    years: Years = 1
    harvest_rate: Positive | None = None
    harvest_years: parameters.Years | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for key in _LENGTH_KEYS:
            self._at_most_one("harvest_rate", "harvest_years", key)
        ways = self.harvest_rate, self.harvest_years, self.asymptotic_length, self.reference_length
        if not any(ways):
            raise ValueError(
                "give asymptotic_length or reference_length, to find the years of sustainable "
                "fishing, or else those harvest_years or the harvest_rate itself."
            )
        return self

    @property
    def finds_references(self) -> bool:
        return None in (self.trigger, self.harvest_rate)

    def _advice(self, decision: Decision) -> Advice:
        index = float(self._index(decision.data).last(self.years).values.mean())
        rate = self.harvest_rate or self._harvest_rate(decision)
        return self._guarded(index * rate * self.multiplier, index, decision, "chr")

    def _harvest_rate(self, decision: Decision) -> float:
        data, (years, index) = decision.reference, self._index(decision.reference)
        at, last = years - data.years[0], data.years[-1]
        landed = self._landings(data)[at]
        if self.harvest_years is None:
            chosen = self._length_ratio(decision)[at] > 1
            lack = "has a mean length over the reference length. Give harvest_years"
        else:
            chosen = in_years(self.harvest_years, years)
            lack = "is among harvest_years. Give others"
            if last < (end := max(parameters.ends(item)[1] for item in self.harvest_years)):
                raise InputError(
                    f"harvest_years reach {end}, past the reference year {last}. End them by then."
                )
        if not (chosen := chosen & (index > 0) & (landed > 0)).any():
            raise InputError(
                f"{data.source}: no year up to {last} with landings and an index {lack}, or a "
                "harvest_rate."
            )
        return float(np.mean(landed[chosen] / index[chosen]))
