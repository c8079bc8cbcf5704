"""The settings of a study file. docs/study-file.md explains every key."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from mse.limits import LIMITS
from mse.loop.procedure import Count, Procedure
from mse.model.settings.parameters import Correlation, NonNegative, Positive, Year
from mse.results.metrics.settings import Metrics, SetName
from mse.settings import StrictSettings


class FutureSample(StrictSettings):
    """How one of the fit's data series goes on. `every = 0` ends it."""

    sd: NonNegative | None = None
    sample_size: Positive | None = None
    every: Annotated[int, Field(ge=0)] | None = None


class FutureCovariate(StrictSettings):
    """An AR(1) about `mean`, which may list the managed years. Bare values have no variation."""

    mean: float | Annotated[list[float], Field(min_length=1)] | None = None
    sd: NonNegative | None = None
    autocorrelation: Correlation | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_values(cls, given: Any) -> Any:
        bare = isinstance(given, int | float | list)
        return {"mean": given, "sd": 0.0, "autocorrelation": 0.0} if bare else given


class Future(StrictSettings):
    """What a conditioned operating model assumes. A key left out takes the fit's value."""

    biology_years: Count = 3
    recruitment_sd: NonNegative | None = None
    recruitment_autocorrelation: Correlation = 0.0
    recruitment_correlation: Annotated[float, Field(ge=0, lt=1)] | None = None
    recruitment_curve: Literal["beverton-holt", "ricker", "mean"] | None = None
    steepness: Annotated[float, Field(gt=0.2)] | None = None
    recruitment_period: Count | tuple[Year, Year] | None = None
    recruitment_residuals: Literal["lognormal", "resampled"] = "lognormal"
    drift_persistence: Annotated[float, Field(ge=0, lt=1)] = 0.9
    drift: dict[str, NonNegative] = Field(default_factory=dict)
    sampling: dict[str, FutureSample] = Field(default_factory=dict)
    late: list[str] | None = None
    covariates: dict[str, FutureCovariate] = Field(default_factory=dict)
    regimes: list[dict[str, Any]] = Field(default_factory=list)

    @model_validator(mode="after")
    def _curve_has_steepness(self) -> Self:
        if self.recruitment_curve == "mean" and self.steepness is not None:
            raise ValueError("the curve 'mean' has no steepness. Remove one or the other.")
        return self


class Truth(StrictSettings):
    """An operating model: a stock with `settings` laid over it, or a fit."""

    stock: str | None = None
    settings: dict[str, Any] = Field(default_factory=dict)
    fit: str | None = None
    uncertainty: bool | Literal["mcmc"] = True
    history: Literal["real", "sampled"] | None = None
    future: Future = Future()
    max_f: Positive = 5.0
    weight: NonNegative | None = None
    set: SetName | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.stock is None) == (self.fit is None):
            raise ValueError("give either a stock or a fit.")
        if self.fit is not None and self.settings:
            raise ValueError("a fit keeps its own settings. Change its future instead.")
        if self.stock is not None and {"future", "uncertainty", "history"} & self.model_fields_set:
            raise ValueError(
                "history, future and uncertainty belong to a fit. Use settings for a stock."
            )
        return self


class Factor(StrictSettings):
    """Named levels, each a table of changes, or one dotted `key` with its `values`.

    It applies to every operating model or procedure, or to those named in `only`. `weights` and
    `sets` give each of the `values` what a level would state as its `weight` and `set`.
    """

    of: Literal["operating_model", "procedure"]
    only: list[str] = Field(default_factory=list)
    levels: dict[str, dict[str, Any]] = Field(default_factory=dict)
    key: str | None = None
    values: list[bool | int | float | str] = Field(default_factory=list)
    weights: list[NonNegative] = Field(default_factory=list)
    sets: list[SetName] = Field(default_factory=list)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if not bool(self.key) == bool(self.values) != bool(self.levels):
            raise ValueError("give either levels, or a key with its values.")
        for key, given in (("weights", self.weights), ("sets", self.sets)):
            if given and (self.of == "procedure" or len(given) != len(self.values)):
                raise ValueError(
                    f"{key} needs one entry for each of the values of a factor of operating "
                    f"models. A named level states its own {key[:-1]}."
                )
        return self


class Study(StrictSettings):
    """A checked study, with the keys of a study file. A dictionary of them serves as well."""

    name: str = "study"
    description: str = ""
    mode: Literal["closed-loop", "simulation-test"] = "closed-loop"
    replicates: Annotated[int, Field(ge=1, le=LIMITS["replicates"])] = 50
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    managed_years: Count = 25
    operating_models: dict[str, Truth] = Field(min_length=1)
    procedures: dict[str, Procedure] = Field(min_length=1)
    factors: dict[str, Factor] = Field(default_factory=dict)
    metrics: Metrics = Metrics()
    keep_data: bool = False

    @model_validator(mode="after")
    def _periods_fit(self) -> Self:
        for name, (first, last) in self.metrics.periods.items():
            if not first <= last <= self.managed_years:
                raise ValueError(
                    f"metrics.periods.{name} must be [first, last] within 1 to "
                    f"{self.managed_years}, the managed years."
                )
        return self
