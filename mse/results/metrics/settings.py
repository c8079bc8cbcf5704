"""The table `[metrics]` of a study: how its results are judged. None of it changes a replicate."""

import re
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from mse.errors import suggest
from mse.limits import LIMITS
from mse.model.settings.parameters import NonNegative, Positive
from mse.results.metrics.outcomes import json_attribute
from mse.settings import StrictSettings, validate

if TYPE_CHECKING:
    import xarray as xr

ManagedYear = Annotated[int, Field(ge=1, le=LIMITS["years"])]
SetName = Literal["reference", "robustness"]
#: For each reference point, its quantity and its stored variable.
REFERENCES = {
    "B0": ("ssb", "unfished_ssb"),
    "Bmsy": ("ssb", "ssb_msy"),
    "Fmsy": ("f", "f_msy"),
    "MSY": ("catch", "msy"),
}
OF_STOCK = ("ssb", "biomass", "recruitment", "f", "max_mortality", "catch", "mean_size")
OF_FLEET = ("catch", "effort", "catch_rate", "discards", "mean_size")
_CEILINGS = ("f", "max_mortality", "effort", "discards")


class Level(StrictSettings):
    """A limit or target: a `value`, or a `share` `of` a reference point or of past years."""

    quantity: str | None = None
    fleet: str | None = None
    stock: str | None = None
    area: str | None = None
    value: Positive | None = None
    share: Positive = 1.0
    of: str | int | tuple[int, int] | None = None
    stay: Literal["above", "below"] | None = None

    @field_validator("of", mode="before")
    @classmethod
    def _reference_or_years(cls, given: Any) -> Any:
        years = given if isinstance(given, list | tuple) else [given, given]
        ordered = [type(year) for year in years] == [int, int] and years[0] <= years[1]
        if not (ordered or given in (None, *REFERENCES)):
            raise ValueError(f"give {', '.join(REFERENCES)}, a year, or years as [first, last].")
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        known = OF_STOCK if self.fleet is None else OF_FLEET
        if (self.value is None) == (self.of is None):
            raise ValueError('give either a value, or what it is a share of, as in of = "B0".')
        if self.value is not None and self.share != 1:
            raise ValueError("a value is absolute. Remove share, or give `of` in place of value.")
        if self.measured not in known:
            whose = "the stock" if self.fleet is None else "a fleet"
            fix = "Name its fleet." if self.measured in OF_FLEET else suggest(self.measured, known)
            raise ValueError(f"'{self.measured}' is not a quantity of {whose}. {fix}")
        if isinstance(self.of, str) and self.variable != REFERENCES[self.of][0]:
            own = REFERENCES[self.of][0]
            raise ValueError(f"{self.of} goes with the stock's {own}. Remove quantity and fleet.")
        if sum(own is not None for own in (self.fleet, self.stock, self.area)) > 1:
            raise ValueError("give only one of fleet, stock and area.")
        if self.part and self.measured == "mean_size":
            raise ValueError(f"mean_size is not kept by {self.part[0]}. Name a fleet in its place.")
        if self.area is not None and isinstance(self.of, str):
            raise ValueError(f"an area has no {self.of}. Name a stock, or give a value or years.")
        if self.share >= 10 or (self.measured == "max_mortality" and (self.value or 0) > 1):
            raise ValueError("a share is not a percentage. Write 0.4 for 40%.")
        return self

    @property
    def part(self) -> tuple[str, str] | None:
        named = (("stock", self.stock), ("area", self.area))
        return next(((axis, label) for axis, label in named if label is not None), None)

    @property
    def measured(self) -> str:
        return self.quantity or (REFERENCES[self.of][0] if isinstance(self.of, str) else "ssb")

    @property
    def variable(self) -> str:
        return self.measured if self.fleet is None else f"fleet_{self.measured}"

    @property
    def years(self) -> tuple[int, int] | None:
        if self.of is None or isinstance(self.of, str):
            return None
        return (self.of, self.of) if isinstance(self.of, int) else self.of

    @property
    def side(self) -> str:
        return self.stay or ("below" if self.measured in _CEILINGS else "above")

    def __str__(self) -> str:
        what = self.measured + "".join(
            f" of {own}" for own in (self.fleet, self.stock, self.area) if own
        )
        if self.value is not None:
            return f"{what} at or {self.side} {self.value:,.10g}"
        past = f"its value in {self.of}"
        past = "its mean of {}-{}".format(*self.of) if isinstance(self.of, tuple) else past
        share = "" if self.share == 1 else f"{100 * self.share:g}% of "
        return f"{what} at or {self.side} {share}{past if self.years else self.of}"


class Standard(StrictSettings):
    """What a procedure must achieve in one metric."""

    metric: str
    at_least: float | None = None
    at_most: float | None = None

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if self.at_least is None and self.at_most is None:
            raise ValueError("give at_least, at_most or both.")
        if self.bounds[0] > self.bounds[1]:
            raise ValueError("at_least is over at_most. Swap them.")
        return self

    @property
    def bounds(self) -> tuple[float, float]:
        return (
            float("-inf") if self.at_least is None else self.at_least,
            float("inf") if self.at_most is None else self.at_most,
        )


class Metrics(StrictSettings):
    """`periods` are [first, last] in managed years counted from 1; `extra` names plug-ins."""

    periods: dict[str, tuple[ManagedYear, ManagedYear]] = Field(default_factory=dict)
    extra: list[str] = Field(default_factory=list)
    baseline: str | None = None
    headline: list[str] = Field(default_factory=list)
    by_fleet: bool = False
    limits: dict[str, Level] = Field(default_factory=dict)
    targets: dict[str, Level] = Field(default_factory=dict)
    standards: dict[str, Standard] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _plain_names(self) -> Self:
        for name in (*self.limits, *self.targets):
            if not re.fullmatch(r"[^\W_][\w.-]*", name):
                raise ValueError(
                    f"the name '{name}' starts the names of metrics. Use letters, digits, '_', "
                    "'.' and '-'."
                )
        for name in self.limits.keys() & self.targets.keys():
            raise ValueError(f"'{name}' is both a limit and a target. Rename one.")
        return self


class Member(StrictSettings):
    """An operating model's set, and its share of that set's weight."""

    set: SetName
    weight: NonNegative


class Scoring(Metrics):
    """As a store holds it. `operating_models` is empty unless the study gives weights or sets."""

    operating_models: dict[str, Member] = Field(default_factory=dict)


def stored_scoring(results: "xr.Dataset") -> Scoring:
    table = json_attribute(results, "study").get("metrics") or {}
    return validate(Scoring, table, "the store's metrics")
