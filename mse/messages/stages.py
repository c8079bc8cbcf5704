"""The stages of the loop, as protocols."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple, Protocol

import numpy as np

from mse.data.observations import Observations
from mse.messages.basis import Basis
from mse.messages.population import Population
from mse.messages.streams import Streams
from mse.messages.values import Assessment, Quota
from mse.model.calendar import Calendar
from mse.model.settings.measures import Decisions
from mse.model.settings.schema import Model

#: In a mixed fishery, which of its quotas ends a fleet's fishing once it is filled.
Stop = Literal["first", "last"]


class Part(NamedTuple):
    """The fish of some `stocks`, or of all, in some `areas`.

    `native` is the one stock whose recruits settle there, if they settle nowhere else.
    """

    areas: tuple[str, ...]
    stocks: tuple[str, ...] | None = None
    native: str | None = None


class Estimator(Protocol):
    """It may also have `check(observations)`, which refuses data that cannot serve it, and
    `told(decisions)`, which returns the estimator to go on with once it has heard of measures."""

    def assess(self, observations: Observations, previous: Assessment | None) -> Assessment: ...


class HarvestRule(Protocol):
    def advise(self, assessment: Assessment, year: int) -> Quota: ...


class Fishery(Protocol):
    """One replicate of a truth, standing at the start of a year."""

    @property
    def basis(self) -> Basis:
        """Whether its curve is of mean or of median recruitment."""

    def fork(self) -> "Fishery":
        """An independent copy that will meet the same random numbers."""

    def regulate(self, decisions: Decisions) -> None:
        """Fish under these measures, of which only this year's may be new."""

    def observe(self, last_year: int) -> Observations: ...

    def truth(self, last_year: int) -> Assessment: ...

    def fish(self, landings: Mapping[str, float] | None, reported: float) -> dict[str, float]:
        """Take `landings`, or fish on unmanaged if None; move on a year; say what was landed."""

    def population(self, last_year: int) -> Population:
        """That of the `truth`, without its series."""

    def populations(self, years: Sequence[int]) -> list[Population]:
        """Those of several years that have been fished."""

    def landings(self, year: int) -> dict[str, float]: ...

    def truth_of(self, last_year: int, part: Part, fleets: Mapping[str, str]) -> Assessment:
        """A part of a world as one closed stock, fished by these fleets under other names."""

    def fish_mixed(
        self, quotas: Mapping[tuple[str, ...], Mapping[str, float]], stop: Stop, reported: float
    ) -> None:
        """Fish a world under each fleet's quota of each set of stocks, and move on a year."""

    def landings_of(self, year: int, stocks: tuple[str, ...]) -> dict[str, float]: ...

    def record(self) -> dict[str, np.ndarray]:
        """The true series, named as the store names them."""


class OperatingModel(Protocol):
    model: Model
    years: np.ndarray
    ages: np.ndarray
    first_managed_year: int
    calendar: Calendar
    #: What a user should know about how its future was made.
    notes: tuple[str, ...]

    def start(self, streams: Streams) -> Fishery:
        """A replicate at the start of the first managed year."""

    def for_refits(self, model: Model) -> Model:
        """An estimator's model on this truth's calendar."""

    def notes_on(self, model: Model) -> Iterator[str]:
        """What a user should know about how that model's spans are read."""
