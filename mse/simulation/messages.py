"""The values that pass round the loop, and the stages that exchange them.

OperatingModel --Observations--> Estimator --Assessment--> HarvestRule --Quota--> OperatingModel
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from mse.biology.recruitment import Curve
from mse.data.observations import Observations
from mse.display import Rows, Summarised, figure, listed, with_error
from mse.harvest.basis import Basis
from mse.harvest.population import Population
from mse.model.schema import Model
from mse.simulation.streams import Streams


@dataclass(frozen=True, eq=False, repr=False)
class Assessment(Summarised):
    """An estimator's view of the stock.

    `series` holds "ssb", "recruitment", "f" and "m", or some of them, ending with the last year of
    `observations`. `standard_errors` are those of that year. `population` is what the rules that
    project the stock need. `carry` is the estimator's own, for its next assessment.
    """

    series: Mapping[str, np.ndarray] = field(default_factory=dict)
    population: Population | None = None
    observations: Observations | None = None
    converged: bool = True
    retried: bool = False
    hessian_checked: bool = False
    standard_errors: Mapping[str, float] = field(default_factory=dict)
    checks: Mapping[str, float] = field(default_factory=dict)
    carry: Any = None
    #: Populations a small, known number of standard errors away, for the delta method.
    perturbed: Callable[[float], Iterator[Population]] | None = None

    def _summary(self) -> tuple[str, Rows]:
        year = "" if self.observations is None else f" of {self.observations.years[-1]}"
        last = {name: np.ravel(values)[-1:] for name, values in self.series.items()}
        return f"Assessment{year}: {'converged' if self.converged else 'not converged'}", [
            *(
                (name, with_error(values[0], self.standard_errors.get(name)))
                for name, values in last.items()
                if len(values)
            ),
            ("checks", listed(self.checks)),
        ]


@dataclass(frozen=True, repr=False)
class Quota(Summarised):
    """Landings allowed in a year, with what the rule expects of them. NaN is not known."""

    by_fleet: Mapping[str, float]
    max_mortality: float = float("nan")
    ssbr_ratio: float = float("nan")
    limited_by: str = ""
    ssbr: float = float("nan")
    unfished_ssbr: float = float("nan")
    multipliers: Mapping[str, float] = field(default_factory=dict)

    @property
    def total(self) -> float:
        """The landings of all fleets."""
        return float(sum(self.by_fleet.values()))

    def _summary(self) -> tuple[str, Rows]:
        shares = {"Highest mortality": self.max_mortality, "SSBR ratio": self.ssbr_ratio}
        return f"Quota: {figure(self.total)}", [
            ("By fleet", listed(f"{name} {figure(own)}" for name, own in self.by_fleet.items())),
            *((name, f"{value:.1%}") for name, value in shares.items() if np.isfinite(value)),
            ("Limited by", self.limited_by),
        ]


class Estimator(Protocol):
    """It may also have `check(observations)`, which refuses data that cannot serve it."""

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

    def observe(self, last_year: int) -> Observations: ...

    def truth(self, last_year: int) -> Assessment: ...

    def fish(self, landings: Mapping[str, float] | None, reported: float) -> dict[str, float]:
        """Take `landings`, or fish on unmanaged if None; move on a year; say what was landed."""

    def landings(self, year: int) -> dict[str, float]: ...

    def record(self) -> dict[str, np.ndarray]:
        """The true series, named as the store names them."""


class OperatingModel(Protocol):
    model: Model
    years: np.ndarray
    ages: np.ndarray
    first_managed_year: int
    #: What a user should know about how its future was made.
    notes: tuple[str, ...]

    def start(self, streams: Streams) -> Fishery:
        """A replicate at the start of the first managed year."""

    def for_refits(self, model: Model) -> Model:
        """An estimator's model on this truth's calendar."""

    def notes_on(self, model: Model) -> Iterator[str]:
        """What a user should know about how that model's spans are read."""


@dataclass(frozen=True, eq=False)
class History:
    """A fitted model at one value of its parameters, from which a truth can carry on.

    `parameters` and `drift` (the sd of a random variation) go by the names in the model file;
    `sd` and `sample_size` by the names of the data series that were fitted, as they were used.
    """

    parameters: Mapping[str, np.ndarray]
    drift: Mapping[str, float]
    survivors: np.ndarray
    wild: np.ndarray
    spawners: np.ndarray
    unfished_per_recruit: float
    residuals: np.ndarray
    curve: Curve
    intensity: Mapping[str, np.ndarray]
    sd: Mapping[str, np.ndarray]
    sample_size: Mapping[str, np.ndarray]
