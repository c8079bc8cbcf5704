"""The table `view` of a procedure. docs/spatial-studies.md explains every key."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from mse.messages.stages import Stop
from mse.model.settings.parameters import NonNegative
from mse.settings import StrictSettings

Names = Annotated[list[str], Field(min_length=1)]
DIVISIONS = ("catch-rate", "survey", "catch")


class View(StrictSettings):
    """`divide` is one of `DIVISIONS`, over the last `years` with data, or the areas' shares."""

    kind: Literal["separate", "pooled", "by-species", "spatial"]
    groups: dict[str, Names] = Field(default_factory=dict)
    gears: dict[str, Names] = Field(default_factory=dict)
    divide: str | dict[str, NonNegative] | None = None
    years: Annotated[int, Field(ge=1)] = 3
    stop: Stop | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_kind(cls, given: Any) -> Any:
        return {"kind": given} if isinstance(given, str) else given

    @field_validator("divide")
    @classmethod
    def _known_division(cls, given: Any) -> Any:
        if isinstance(given, str) and given not in DIVISIONS:
            raise ValueError(
                f"give {', '.join(DIVISIONS)}, or shares as in {{ north = 0.6, south = 0.4 }}."
            )
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        keys = {
            "separate": {"groups", "gears", "divide", "years"},
            "pooled": {"gears", "divide", "years"},
            "by-species": {"gears", "divide", "years", "stop"},
            "spatial": {"stop"},
        }
        for key in sorted(self.model_fields_set - keys[self.kind] - {"kind"}):
            raise ValueError(f"{key} has no meaning in the view '{self.kind}'. Remove it.")
        if "years" in self.model_fields_set and not isinstance(self.divide, str):
            raise ValueError("years are those of the data that divide the quota. Remove them.")
        if self.kind == "by-species" and self.stop is None:
            raise ValueError(
                'say when a fleet stops: at the stop = "first" quota that it fills, or the "last".'
            )
        for key in ("groups", "gears"):
            names = [name for own in getattr(self, key).values() for name in own]
            for name in (name for name in names if names.count(name) > 1):
                raise ValueError(f"'{name}' is in {key} twice. List it once.")
        return self
