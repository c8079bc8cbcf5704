"""What the empirical rules share: their series, their reference year and their last advice."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from mse.data.observations import Observations, Unit
from mse.errors import InputError
from mse.harvest.rules.direct import DirectRule
from mse.harvest.series.abundance import abundance
from mse.harvest.series.landings import check_mean_weights, landings
from mse.harvest.series.renewal import LONGEST_GAP
from mse.messages.values import Assessment, Quota
from mse.model.settings.parameters import Positive, Year

#: The years of landings whose mean stands for the last advice, if that is not known.
USUAL_CATCH_YEARS = 3


class Series(NamedTuple):
    """The years that were observed, and their values."""

    years: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, data: Observations, values: np.ndarray, what: str) -> "Series":
        """Refuses a series that is empty or has ended. `what` names it."""
        known, last = ~np.isnan(values), data.years[-1]
        if not (values > 0).any():
            raise InputError(
                f"{data.source}: {what} has no value over 0 up to {last}. Follow another series."
            )
        if last - data.years[known][-1] > LONGEST_GAP:
            raise InputError(
                f"{data.source}: {what} ends in {data.years[known][-1]}, over {LONGEST_GAP} "
                f"years before {last}. Follow another series."
            )
        return cls(data.years[known], values[known])

    def last(self, years: int) -> "Series":
        """Those of that many calendar years, up to the last observation."""
        kept = self.years > self.years[-1] - years
        return Series(self.years[kept], self.values[kept])

    @property
    def lowest(self) -> float:
        """The lowest value over 0."""
        return float(self.values[self.values > 0].min())

    def without_zeros(self) -> "Series":
        """For a trend, a zero counts as half the lowest other value."""
        return Series(self.years, np.maximum(self.values, 0.5 * self.lowest))


class Advice(NamedTuple):
    """A total catch, what set it, and the last year of the index behind it."""

    catch: float
    limited_by: str
    index_year: int | None = None


@dataclass
class Memory:
    """The last data year of the first decision, and the advice for each year so far."""

    first_data_year: int | None = None
    advice: dict[int, Advice] = field(default_factory=dict)


class Decision(NamedTuple):
    """All the `data`, those up to the reference year, and the `earlier` advice, oldest first."""

    data: Observations
    reference: Observations
    earlier: list[Advice]
    interim: list[float]


class EmpiricalRule(DirectRule):
    """A rule that reads only data. It remembers its advice, so a copy serves one stock."""

    needs_observations: ClassVar[bool] = True
    #: The years between decisions in a procedure that states no `interval`.
    usual_interval: ClassVar[int] = 1

    mean_weights: dict[str, Positive] = Field(default_factory=dict)
    _memory: Memory = PrivateAttr(default_factory=Memory)

    def advise(self, assessment: Assessment, year: int) -> Quota:
        if (data := assessment.observations) is None:
            raise InputError("This rule follows the data, but the assessment carries none.")
        check_mean_weights(data, self.mean_weights)
        memory, last = self._memory, int(data.years[-1])
        first = last if memory.first_data_year is None else min(memory.first_data_year, last)
        reference = data.window(int(data.years[0]), self._reference_year(data, first))
        earlier = [memory.advice[past] for past in sorted(memory.advice) if past < year]
        known = sorted(past for past in assessment.interim if past < year)
        interim = [sum(assessment.interim[past].values()) for past in known]
        advice = self._advice(Decision(data, reference, earlier, interim))
        memory.first_data_year, memory.advice[year] = first, advice
        return self._divide(advice.catch, assessment, year, advice.limited_by)

    @abstractmethod
    def _advice(self, decision: Decision) -> Advice: ...

    @abstractmethod
    def followed(self, data: Observations) -> dict[str, np.ndarray]:
        """The series that each decision reads, by their names in messages."""

    def _reference_year(self, data: Observations, first_decision: int) -> int:
        return first_decision

    def _mean_weights(self, data: Observations) -> Mapping[str, float]:
        return self.mean_weights

    def _landings(self, data: Observations) -> np.ndarray:
        return np.sum(list(landings(data, self.mean_weights).values()), axis=0)

    def _mean_landings(self, data: Observations, years: int, key: str) -> float:
        """Over the last `years` with any landings. The setting `key` would replace it."""
        total = self._landings(data)
        if not total.any():
            raise InputError(
                f"{data.source}: nothing was landed up to {data.years[-1]}. Set {key}."
            )
        return float(total[total > 0][-years:].mean())


class WithReference(EmpiricalRule):
    """A rule whose reference levels are set once, from the data up to `reference_year`."""

    reference_year: Year | None = None

    @property
    @abstractmethod
    def finds_references(self) -> bool:
        """Whether the settings leave any level to the data."""

    @model_validator(mode="after")
    def _year_is_used(self) -> Self:
        if self.reference_year is not None and not self.finds_references:
            raise ValueError("every level is stated, so reference_year has no effect. Remove it.")
        return self

    def _reference_year(self, data: Observations, first_decision: int) -> int:
        if self.reference_year is None:
            return first_decision
        if not data.years[0] <= self.reference_year <= data.years[-1]:
            raise InputError(
                f"reference_year is {self.reference_year}, but the rule has the data of "
                f"{data.years[0]} to {data.years[-1]}. Give one of those years."
            )
        return self.reference_year


class OnIndex(EmpiricalRule):
    """A rule that follows the index, or the catch rate, of the gear `index`."""

    index: str | None = None
    unit: Unit | None = None
    catch_rate: bool = False

    def _index(self, data: Observations) -> Series:
        what, values = self._named_index(data)
        return Series.of(data, values, what)

    def _named_index(self, data: Observations) -> tuple[str, np.ndarray]:
        found = abundance(data, self.index, self.mean_weights, self.unit, self.catch_rate)
        return f"the index of '{found.name}' in {found.unit}", found.values

    def followed(self, data: Observations) -> dict[str, np.ndarray]:
        return dict([self._named_index(data)])


class FromLastAdvice(OnIndex):
    """A rule that moves the last advice. `last_advice` is that before its first decision."""

    last_advice: Positive | None = None

    def _last_advice(self, decision: Decision, years: int = USUAL_CATCH_YEARS) -> float:
        """The last that was over 0, so that a closed fishery can reopen."""
        known = [*decision.interim, self.last_advice or 0.0, *(a.catch for a in decision.earlier)]
        last = next((catch for catch in reversed(known) if catch > 0), None)
        return last or self._mean_landings(decision.data, years, "last_advice")

    def _unchanged(self, decision: Decision, index: Series) -> Advice | None:
        """The last advice, if the index has no new value: a trend is acted on only once."""
        if decision.earlier and decision.earlier[-1].index_year == index.years[-1]:
            return decision.earlier[-1]._replace(limited_by="no new index")
        return None
