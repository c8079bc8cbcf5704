"""The settings of a surplus-production model."""

from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from mse.model.settings.parameters import Positive, Share, Year
from mse.settings import Settings, StrictSettings

#: The range of each parameter's estimate. That of MSY is in multiples of the mean landings.
BOUNDS = {
    "msy": (0.02, 50.0),
    "f_msy": (0.005, 0.95),
    "initial_depletion": (0.02, 2.0),
    "shape": (0.1, 10.0),
}


class Lognormal(Settings):
    median: Positive
    sd: Positive


class Estimated(StrictSettings):
    """A fixed `value`, or else an estimate, with a `prior` or without."""

    value: Positive | None = None
    prior: Lognormal | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_number(cls, given: Any) -> Any:
        return given if isinstance(given, dict | Estimated) else {"value": given}

    @model_validator(mode="after")
    def _one_or_other(self) -> Self:
        if self.value is not None and self.prior is not None:
            raise ValueError("a value fixes it, and a prior is for an estimate. Remove one.")
        return self


class ProductionModel(Settings):
    """By default Schaefer's model from an unfished start, fitted to every index."""

    indices: list[str] = Field(default_factory=list)
    catch_rate: bool = False
    timing: Share | None = None
    first_year: Year | None = None
    mean_weights: dict[str, Positive] = Field(default_factory=dict)
    index_sd: Positive | None = None
    process_sd: Annotated[float, Field(ge=0, le=1)] = 0.0
    f_msy: Estimated = Estimated()
    initial_depletion: Estimated = Estimated(value=1.0)
    shape: Estimated = Estimated(value=2.0)

    @field_validator("indices", mode="before")
    @classmethod
    def _one_or_several(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.process_sd and self.index_sd is None:
            raise ValueError(
                "with process_sd the biomass could follow an index exactly, so the index's sd "
                "cannot be estimated. Give index_sd."
            )
        for name, own in self.parameters.items():
            centre, (low, high) = own.prior.median if own.prior else own.value, BOUNDS[name]
            if centre is not None and not low <= centre <= high:
                raise ValueError(f"{name} is {centre:g}. Give one from {low:g} to {high:g}.")
        return self

    @property
    def parameters(self) -> dict[str, Estimated]:
        return {"msy": Estimated()} | {name: getattr(self, name) for name in list(BOUNDS)[1:]}

    @property
    def free(self) -> list[str]:
        """The estimated parameters, in the order of the vector."""
        return [name for name, own in self.parameters.items() if own.value is None]
