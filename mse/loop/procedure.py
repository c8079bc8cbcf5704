"""A management procedure: its settings, and the estimator and rule that are built from them."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from mse.limits import LIMITS
from mse.loop.baselines import Baseline
from mse.loop.views.settings import View
from mse.loop.views.unit import Unit
from mse.messages.stages import Estimator, HarvestRule
from mse.model.settings.measures import Measures
from mse.model.settings.parameters import NonNegative, Positive, Share
from mse.model.settings.schema import Model
from mse.settings import StrictSettings

Count = Annotated[int, Field(ge=1, le=LIMITS["years"])]
Check = Literal["aic", "retrospective", "jitter", "profile", "sensitivity"]


class Procedure(StrictSettings):
    """A management procedure: an estimator, a rule, and what lies between quota and catch."""

    estimator: str
    model: str | None = None
    settings: dict[str, Any] = Field(default_factory=dict)
    rule: dict[str, Any] = Field(default_factory=dict)
    view: View | None = None
    measures: Measures | None = None
    interval: Count = 1
    lag: Annotated[int, Field(ge=0, le=50)] = 2
    max_change: Positive | None = None
    payback: bool = False
    payback_threshold: NonNegative = 0.25
    implementation_sd: Annotated[float, Field(ge=0, le=5)] = 0.0
    implementation_bias: Positive = 1.0
    reported: Annotated[Share, Field(gt=0)] = 1.0
    fallback: Literal["last-quota", "close"] = "last-quota"
    hessian_interval: Count = 5
    standard_errors: bool = False
    true_quota: bool = True
    record: list[Check] = Field(default_factory=list)

    @model_validator(mode="after")
    def _not_a_percentage(self) -> Self:
        if self.max_change is not None and self.max_change >= 5:
            raise ValueError(f"max_change is a share. Write {self.max_change / 100:g}.")
        return self

    @model_validator(mode="after")
    def _said_once(self) -> Self:
        measures = self.measures or Measures()
        if measures.quota_years is not None and self.interval not in (1, measures.quota_years):
            raise ValueError("measures.quota_years is also the interval. Remove interval.")
        if measures.max_change is not None and self.max_change is not None:
            raise ValueError("max_change is in measures too. Remove one.")
        return self

    @field_validator("rule", mode="before")
    @classmethod
    def _rule_by_name(cls, given: Any) -> Any:
        return {"name": given} if isinstance(given, str) else given


class Assessor(NamedTuple):
    unit: Unit
    estimator: Estimator | Baseline


@dataclass(frozen=True)
class PreparedProcedure:
    """A procedure for one operating model.

    A plug-in may keep state from year to year, so `renew` builds one for each replicate and unit.
    """

    name: str
    place: str
    settings: Procedure
    rule: HarvestRule
    assessors: Sequence[Assessor]
    renew: Callable[[], Estimator] | None = None
    model: Model | None = None

    @property
    def estimator(self) -> Estimator | Baseline:
        """That of the first unit. All are of one kind."""
        return self.assessors[0].estimator

    @property
    def check_names(self) -> Mapping[str, str]:
        return getattr(self.estimator, "check_names", {})

    @property
    def rule_key(self) -> str:
        """Equal for procedures whose rules give the same quota from the truth."""
        own = self.settings
        return json.dumps([own.rule, own.lag, own.reported, own.view], sort_keys=True, default=repr)
