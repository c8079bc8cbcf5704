"""The options of each diagnostic. docs/diagnostics.md explains them."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from mse.harvest.rules.base import Fraction
from mse.harvest.rules.projecting import MortalityLimit
from mse.model.settings.parameters import Positive
from mse.settings import Settings

Seed = Annotated[int, Field(ge=0)]


class Options(Settings):
    """Without `jobs`, workers are started if the first task shows that they would pay."""

    jobs: Annotated[int, Field(ge=1, le=1024)] | None = None


class WithQuota(Options):
    """The quota is that of `mse advise`, two years after the last data."""

    max_mortality: Fraction = 0.65
    min_ssbr: Annotated[float, Field(ge=0, lt=1)] = 0.2
    shares: dict[str, float] = Field(default_factory=dict)
    from_age: int = 0

    @property
    def rule_table(self) -> dict[str, Any]:
        return self.model_dump(include={"max_mortality", "min_ssbr", "shares", "from_age"})

    @property
    def rule(self) -> MortalityLimit:
        return MortalityLimit(**self.rule_table)


class Peels(Options):
    peels: Annotated[int, Field(ge=1)] = 5


class Profile(Options):
    parameter: str | None = None
    points: Annotated[int, Field(ge=3, le=1000)] = 20
    range: tuple[float, float] | None = None

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if self.range is not None and self.range[0] >= self.range[1]:
            raise ValueError("range must be a low value and then a higher one.")
        return self


class Jitter(WithQuota):
    starts: Annotated[int, Field(ge=1, le=100_000)] = 50
    spread: Annotated[float, Field(gt=0, le=10)] = 0.5
    seed: Seed = 1
    save_best: Path | None = None


class Sensitivity(WithQuota):
    pass


class SelfTest(WithQuota):
    replicates: Annotated[int, Field(ge=2, le=100_000)] = 100
    seed: Seed = 1


class Mcmc(WithQuota):
    chains: Annotated[int, Field(ge=2, le=64)] = 4
    draws: Annotated[int, Field(ge=100, le=100_000)] = 2000
    tune: Annotated[int, Field(ge=100, le=100_000)] = 500
    target_accept: Fraction = 0.97
    prior_sd: Positive = 2.0
    seed: Seed = 1
    #: The fits to compare with, by name.
    compare: dict[str, Any] = Field(default_factory=dict)
