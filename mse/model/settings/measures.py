"""What a procedure controls besides the quota. docs/measures.md explains every key."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from mse.limits import LIMITS
from mse.model.settings.gears import GearRules, Regulation
from mse.model.settings.parameters import LAST_YEAR, NonNegative, Span, ends
from mse.model.settings.schema import Model
from mse.model.settings.space import Closure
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
    closures: list[Closure] = Field(default_factory=list)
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


def closures_of(decisions: Decisions) -> list[Closure]:
    """Each in those of its years in which its decision stands."""
    found = []
    for closures, run in groupby(spans_of(decisions), lambda decision: decision[1].closures):
        spans = [span for span, _ in run]
        first, last = ends(spans[0])[0], ends(spans[-1])[1]
        for own in closures:
            pairs = [(max(a, first), min(b, last)) for a, b in map(ends, own.years or [Span()])]
            if years := [Span(first=a, last=b) for a, b in pairs if a <= b]:
                found.append(own.model_copy(update={"years": years}))
    return found


def with_closures(model: Model, decisions: Decisions) -> Model:
    """The model with as much of these closures as it has the areas, seasons and fleets for."""
    known = {"areas": model.areas, "seasons": model.season_names, "fleets": list(model.fleets)}
    added = []
    for closure in closures_of(decisions) if model.is_world else ():
        stated = {kind: names for kind in known if (names := getattr(closure, kind))}
        kept = {kind: [n for n in names if n in known[kind]] for kind, names in stated.items()}
        if all(kept.values()):
            added.append(closure.model_copy(update=kept))
    return model.model_copy(update={"closures": [*model.closures, *added]}) if added else model


def with_regulations(model: Model, decisions: Decisions) -> Model:
    """The model with these size limits and gears after its own; itself, if there are none."""
    fleets, added = dict(model.fleets), False
    for name, fleet in model.fleets.items():
        if later := list(_regulations(name, decisions)):
            regulations, added = [*fleet.regulations, *later], True
            fleets[name] = fleet.model_copy(update={"regulations": regulations})
    return model.model_copy(update={"fleets": fleets}) if added else model
