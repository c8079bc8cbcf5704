"""What an estimator tells a rule, and what a rule tells the fishery."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mse.data.observations import Observations
from mse.display import Rows, Summarised, figure, listed, with_error
from mse.messages.population import Population
from mse.messages.production import Production


@dataclass(frozen=True, eq=False, repr=False)
class Assessment(Summarised):
    """An estimator's view of the stock.

    `series` holds "ssb", "recruitment", "f" and "m", or some of them, ending with the last year of
    `observations`. `standard_errors` are those of that year. `population` is what the rules that
    project the stock need. `carry` is the estimator's own, for its next assessment.

    The loop adds `interim`: landings by year and fleet, after the last data year and before the
    quota year. The last of these years is still being fished, and has the quota in force.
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
    interim: Mapping[int, Mapping[str, float]] = field(default_factory=dict)
    #: The fleets that may not fish in the quota year. The loop adds them.
    closed: frozenset[str] = frozenset()
    #: The stock as a surplus-production model sees it, which has no `series` or `population`.
    production: Production | None = None
    #: Where there are several stocks or areas, the `series` of each, by its name.
    by_stock: Mapping[str, Mapping[str, np.ndarray]] = field(default_factory=dict)
    by_area: Mapping[str, Mapping[str, np.ndarray]] = field(default_factory=dict)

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


def revised(assessment: Assessment, **fields: Any) -> Assessment:
    """`dataclasses.replace`, in a fifth of its time."""
    twin = object.__new__(type(assessment))
    vars(twin).update(vars(assessment), **fields)
    return twin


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
    #: Changes to the measures in force, with the keys of a procedure's `measures`.
    measures: Mapping[str, Any] = field(default_factory=dict)
    #: With several species, each stock's landings by fleet, had the rule heeded only its own.
    by_stock: Mapping[str, Mapping[str, float]] = field(default_factory=dict)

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
            ("Measures", str(dict(self.measures) or "")),
        ]
