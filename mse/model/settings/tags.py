"""The settings of tag releases and returns. docs/stocks-and-areas.md explains them."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mse.data.tags import Batch
from mse.model.settings.parameters import NonNegative, Parameter, Positive, Years, fixed
from mse.model.settings.processes import Age
from mse.settings import Settings


class Release(Settings):
    """A true stock has `number` fish tagged in each of these years."""

    number: Positive
    years: Years | None = None
    area: str | None = None
    season: str | None = None
    stock: str | None = None
    age: Age | None = None
    size: NonNegative | None = None
    gear: str | None = None

    @property
    def batch(self) -> Batch:
        return Batch(*(getattr(self, key) for key in Batch._fields))


class Tags(Settings):
    """`mortality` is a share, at tagging; `loss` a yearly rate; and `mixing` is in years."""

    use: bool = True
    releases: list[Release] = Field(default_factory=list)
    reporting: dict[str, Parameter] = Field(default_factory=dict)
    mortality: Parameter = fixed(0.0)
    loss: Parameter = fixed(0.0)
    years_at_liberty: Annotated[int, Field(ge=1, le=100)] = 5
    mixing: NonNegative = 0.0
    likelihood: Literal["poisson", "negative-binomial"] = "poisson"
    dispersion: Parameter = Parameter()
    emphasis: Positive = 1.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.likelihood == "poisson" and "dispersion" in self.model_fields_set:
            raise ValueError("dispersion needs likelihood = 'negative-binomial'. Set that.")
        if self.mixing >= self.years_at_liberty:
            raise ValueError("no returns are left after mixing. Raise years_at_liberty.")
        return self
