"""The settings of processes by age and year. docs/state-space.md gives their equations."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from mse.model.settings.parameters import Autocorrelation, EstimatedCorrelation, Parameter
from mse.settings import Settings


def names_as_tables(given: Any) -> Any:
    """In a list, a name stands for that parameter of `[shared]`."""
    if not isinstance(given, list):
        return given
    return [{"same_as": item} if isinstance(item, str) else item for item in given]


def _listed(given: Any) -> Any:
    return names_as_tables(given if isinstance(given, list) else [given])


#: One parameter, or a list with one for each class, whose last lasts.
ByClass = Annotated[list[Parameter], BeforeValidator(_listed), Field(min_length=1)]


class ClassCorrelation(Settings):
    """How the errors of one year are correlated between ages, or between size classes."""

    form: Literal["independent", "equal", "ar1", "unstructured"] = "independent"
    value: Autocorrelation = EstimatedCorrelation()
    distances: ByClass | None = None
    factors: list[Parameter] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_form(cls, given: Any) -> Any:
        return {"form": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.distances is not None and self.form != "ar1":
            raise ValueError("distances belong to form = 'ar1'.")
        if self.factors is not None and self.form != "unstructured":
            raise ValueError("factors belong to form = 'unstructured'.")
        has_value = self.form in ("equal", "ar1") and self.distances is None
        if "value" in self.model_fields_set and not has_value:
            raise ValueError("value belongs to form = 'equal', or to 'ar1' without distances.")
        return self


class Deviations(Settings):
    """Log deviations by class and year. Classes with the same number in `states` share one."""

    varies: Literal["random-walk", "ar1", "white-noise"] = "random-walk"
    states: Annotated[list[Annotated[int, Field(ge=0)]], Field(min_length=1)] | None = None
    sd: ByClass = Field(default=[Parameter()])
    autocorrelation: Autocorrelation = EstimatedCorrelation()
    correlation: ClassCorrelation = ClassCorrelation()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if "autocorrelation" in self.model_fields_set and self.varies != "ar1":
            raise ValueError("autocorrelation needs varies = 'ar1'.")
        used = set(self.states or [1]) - {0}
        if not used or max(used) != len(used):
            raise ValueError("number the states 1, 2, 3 and so on, leaving none out.")
        return self


class FAtAge(Deviations):
    """A fleet's F in each class. `level` is where a walk starts, and otherwise the median."""

    level: ByClass | None = None


class Survival(Settings):
    """Lognormal error in the numbers that survive each year."""

    sd: ByClass = Field(default=[Parameter()])
    correlation: ClassCorrelation = ClassCorrelation()
    bias_correction: bool = True
