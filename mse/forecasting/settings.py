"""What a forecast is asked for, beside its advice. docs/advice.md explains every key."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from mse.model.settings.parameters import Positive
from mse.settings import StrictSettings
from mse.study.schema import Future

MOST_REPLICATES = 100_000
_OF_THE_CURVE = {"recruitment_curve", "steepness", "recruitment_period"}


class Outlook(StrictSettings):
    years: Annotated[int, Field(ge=1, le=100)]
    replicates: Annotated[int, Field(ge=0, le=MOST_REPLICATES)]
    seed: Annotated[int, Field(ge=0, lt=2**63)]
    uncertainty: bool | Literal["mcmc"]
    recruits: Literal["recent", "curve"]
    future: Future
    limits: dict[Literal["ssb", "f", "max_mortality"], list[Positive]]

    @field_validator("limits", mode="before")
    @classmethod
    def _one_or_more(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return {k: v if isinstance(v, list | tuple) else [v] for k, v in given.items()}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.recruits == "recent" and (keys := _OF_THE_CURVE & self.future.model_fields_set):
            raise ValueError(f'future.{min(keys)} shapes the curve. Add recruits = "curve".')
        if any(value >= 1 for value in self.limits.get("max_mortality", ())):
            raise ValueError("limits.max_mortality is a share. Give it as 0.65, say.")
        return self
