"""What a procedure controls besides the quota. docs/measures.md explains every key."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from mse.limits import LIMITS
from mse.model.settings.gears import GearRules, Regulation
from mse.model.settings.parameters import LAST_YEAR, NonNegative, Span
from mse.model.settings.schema import Model
from mse.settings import StrictSettings


class FleetMeasures(GearRules, StrictSettings):
    """`effort` is a multiple of the fleet's mean effort in its last three years of history."""

    effort: NonNegative | None = None
    effort_response: Annotated[float, Field(ge=0, le=5)] | None = None
    catchability_sd: Annotated[float, Field(ge=0, le=5)] = 0.0
    catchability_creep: Annotated[float, Field(ge=-0.5, le=0.5)] = 0.0
    quota: bool = True

    @model_validator(mode="after")
    def _released(self) -> Self:
        if self.release_mortality is not None and not self.limits_size:
            raise ValueError("release_mortality is that of a size limit. Add one, or remove it.")
        return self

    @property
    def sets_effort(self) -> bool:
        return self.effort is not None or self.effort_response is not None or not self.quota


class Measures(StrictSettings):
    """The numbers stocked are a total, or by site."""

    fleets: dict[str, FleetMeasures] = Field(default_factory=dict)
    yearlings: NonNegative | dict[str, NonNegative] | None = None
    fingerlings: NonNegative | dict[str, NonNegative] | None = None
    quota_years: Annotated[int, Field(ge=1, le=LIMITS["years"])] | None = None
    max_change: Annotated[float, Field(gt=0, lt=5)] | None = None
    told: bool = True

    @property
    def sets_stocking(self) -> bool:
        return self.yearlings is not None or self.fingerlings is not None

    @property
    def free_fleets(self) -> set[str]:
        """Those that no quota binds."""
        return {name for name, fleet in self.fleets.items() if not fleet.quota}


#: The measures that begin in each year. They last until the next.
Decisions = Mapping[int, Measures]


def spans_of(decisions: Decisions) -> list[tuple[Span, Measures]]:
    firsts = sorted(decisions)
    lasts = [first - 1 for first in firsts[1:]] + [LAST_YEAR]
    return [(Span(first=a, last=b), decisions[a]) for a, b in zip(firsts, lasts, strict=False)]


def as_told(decisions: Decisions) -> Decisions:
    """What an assessment hears: a decision that it is not told of leaves the last one standing."""
    return {year: measures for year, measures in decisions.items() if measures.told}


def _regulations(fleet: str, decisions: Decisions) -> Iterator[Regulation]:
    """One for each run of decisions that give a fleet the same size limit and gear."""

    def rules(decision: tuple[Span, Measures]) -> dict[str, Any]:
        own = decision[1].fleets.get(fleet)
        given = {key: getattr(own, key, None) for key in GearRules.model_fields}
        return {key: value for key, value in given.items() if value is not None}

    for stated, run in groupby(spans_of(decisions), rules):
        spans = [span for span, _ in run]
        if stated:
            yield Regulation(years=[Span(first=spans[0].first, last=spans[-1].last)], **stated)


def with_regulations(model: Model, decisions: Decisions) -> Model:
    """The model with these size limits and gears after its own; itself, if there are none."""
    fleets, added = dict(model.fleets), False
    for name, fleet in model.fleets.items():
        if later := list(_regulations(name, decisions)):
            regulations, added = [*fleet.regulations, *later], True
            fleets[name] = fleet.model_copy(update={"regulations": regulations})
    return model.model_copy(update={"fleets": fleets}) if added else model
