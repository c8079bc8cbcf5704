"""How a file describes one number of a model: its value, prior, bounds and change in time."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from mse.biology.mortality import pauly_mortality, then_mortality
from mse.settings import Settings

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Correlation = Annotated[float, Field(gt=-1, lt=1)]
Year = Annotated[int, Field(ge=-10_000, le=10_000)]


FIRST_YEAR, LAST_YEAR = -10_000, 10_000


class Span(Settings):
    """Years that mean what they say, wherever the data end. An end that is left out is open."""

    first: Year = FIRST_YEAR
    last: Year = LAST_YEAR


def ends(item: int | tuple[int, int] | Span) -> tuple[int, int]:
    if isinstance(item, int):  # To find that it is not a table of settings takes far longer.
        return item, item
    return (
        item if isinstance(item, tuple) or not isinstance(item, Span) else (item.first, item.last)
    )


def _rising(years: list[int | tuple[int, int] | Span]) -> list[int | tuple[int, int] | Span]:
    for first, last in map(ends, years):
        if first > last:
            raise ValueError(f"the range {[first, last]} runs backwards. Write [first, last].")
    return years


def _spans_checked(given: Any) -> Any:
    """Name the fault in a table, which would otherwise be refused for not being a year."""
    if isinstance(given, dict):
        raise ValueError("years are a list. Put brackets round the table: [{ first = 2005 }].")
    for item in given if isinstance(given, list) else ():
        if isinstance(item, dict) and (odd := item.keys() - {"first", "last"}):
            raise ValueError(f"a span has no key '{min(odd)}'. Give first, last or both.")
    return given


Years = Annotated[
    list[Year | tuple[Year, Year] | Span], BeforeValidator(_spans_checked), AfterValidator(_rising)
]
Variation = Literal[
    "constant", "free", "blocks", "trend", "white-noise", "sum-to-zero", "random-walk", "ar1"
]
RANDOM_VARIATION = ("white-noise", "sum-to-zero", "random-walk", "ar1")


def in_years(chosen: Years | None, years: np.ndarray) -> np.ndarray:
    """Which of `years` are in a list of single years, ranges and spans. None is all."""
    if chosen is None:
        return np.ones(len(years), dtype=bool)
    inside = np.zeros(len(years), dtype=bool)
    for first, last in map(ends, chosen):
        inside |= (years >= first) & (years <= last)
    return inside


class _Number(Settings):
    """Settings that may be written as a bare number, which fixes `value`."""

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, given: Any) -> Any:
        if isinstance(given, int | float) and not isinstance(given, bool):
            return {"value": given}
        if isinstance(given, str | bool | list):
            raise ValueError(f"expected a number or a table, not {given!r}. Correct the value.")
        return given


class EstimatedCorrelation(Settings):
    """A correlation that an estimator estimates, starting from `value`. A truth takes `value`."""

    value: Correlation = 0.5
    estimate: bool = True


Autocorrelation = Correlation | EstimatedCorrelation
Method = Literal["penalised", "laplace"]


def stated_correlation(spec: Autocorrelation) -> float:
    return spec.value if isinstance(spec, EstimatedCorrelation) else spec


class Pauly(Settings):
    asymptotic_length_cm: Positive
    growth_rate: Positive
    temperature: Positive


class Prior(Settings):
    """On the working scale: on the logarithm of a positive parameter. With no `form`, normal."""

    form: Literal["normal", "lognormal", "beta", "symmetric-beta", "gamma"] | None = None
    mean: float | None = None
    median: float | None = None
    pauly: Pauly | None = None
    then_oldest_age: Positive | None = None
    sd: Positive
    emphasis: NonNegative = 1.0

    @model_validator(mode="after")
    def _one_centre(self) -> Self:
        centres = sum(
            item is not None for item in (self.median, self.pauly, self.then_oldest_age, self.mean)
        )
        if self.form == "symmetric-beta":
            if centres:
                raise ValueError("a symmetric beta is centred between the bounds. Give only sd.")
        elif centres != 1:
            raise ValueError("give exactly one of median, pauly and then_oldest_age, or a mean.")
        if self.form in ("beta", "gamma") and self.mean is None:
            raise ValueError(f"a {self.form} prior is given by its mean. Add one.")
        if self.form is None and self.mean is not None:
            raise ValueError("a prior with a mean needs a form. Add one, or give a median.")
        return self

    @property
    def centre(self) -> float:
        if self.pauly is not None:
            return pauly_mortality(**self.pauly.model_dump())
        if self.then_oldest_age is not None:
            return then_mortality(self.then_oldest_age)
        return float(self.median or self.mean or 0.0)


class Deviation(_Number):
    """A standard deviation: fixed, estimated, a multiple of sigma, or a share of sigma squared."""

    value: NonNegative | None = None
    estimate: bool = False
    ratio: Positive | None = None
    share: Literal["observation", "process"] | None = None
    by_year: list[Positive] | None = None
    same_as: str | None = None
    prior: Prior | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        own = self.value is not None or self.estimate
        others = self.ratio, self.share, self.by_year, self.same_as
        if own + sum(item is not None for item in others) != 1:
            raise ValueError(
                "give exactly one of a value (or estimate), ratio, share, by_year and same_as."
            )
        return self


class Draw(Settings):
    """A true value that differs between replicates: normal on the working scale, or uniform."""

    sd: NonNegative | None = None
    uniform: tuple[float, float] | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.sd is None) == (self.uniform is None):
            raise ValueError("give either sd or uniform = [low, high].")
        return self


Phase = Annotated[int, Field(ge=1)]


class Run(Settings):
    """A deviation for each of some years. `values` are the first: true, fixed or to start from."""

    years: Annotated[Years, Field(min_length=1)]
    values: list[float] = Field(default_factory=list)
    estimate: bool = True
    sum_to_zero: bool = False
    bounds: tuple[float, float] | None = None
    phase: Phase | None = None
    emphasis: NonNegative = 1.0
    moves: Literal["end", "whole"] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.bounds is not None and self.bounds[0] >= self.bounds[1]:
            raise ValueError("bounds must be [lower, upper] with lower under upper.")
        if self.values and min(ends(item)[0] for item in self.years) == FIRST_YEAR:
            raise ValueError("values need a first year to count from. Give the years one.")
        return self

    def listed(self, years: np.ndarray) -> np.ndarray:
        """The values of some of its years; NaN where none is listed."""
        every = np.arange(min(ends(item)[0] for item in self.years), years.max(initial=0) + 1)
        at = np.searchsorted(every[in_years(self.years, every)], years)
        return np.append(self.values, np.nan)[np.minimum(at, len(self.values))]


class Change(Settings):
    """In `years`, the parameter is moved `by` another, times any covariate or shocks."""

    how: Literal["replace", "add", "multiply", "logit", "logistic", "trend"]
    by: "Parameter"
    times: float = 1.0
    on: Literal["value", "log"] = "value"
    years: Years | None = None
    covariate: str | None = None
    shocks: Run | None = None
    walks: bool = False
    persistence: "Parameter | None" = None
    lasts: bool = False
    within: tuple[float, float] | None = None
    span: tuple[Year, Year] | None = None
    middle: "Parameter | None" = None
    width: "Parameter | None" = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        trend = self.how == "trend"
        if (self.how == "logit") != bool(self.within and self.within[0] < self.within[1]):
            raise ValueError("how = 'logit' and within = [lower, upper] go together. Give both.")
        if trend != bool(self.span and self.span[0] < self.span[1]) or trend != bool(self.width):
            raise ValueError("how = 'trend', span = [first, last] and width go together.")
        if trend and (self.middle is None or self.covariate or self.shocks):
            raise ValueError("a trend needs a middle year, and has no covariate or shocks.")
        if self.middle is not None and not (trend or self.covariate):
            raise ValueError("middle belongs to a trend or a covariate. Remove it.")
        if self.shocks is None and (self.walks or self.lasts or self.persistence):
            raise ValueError("walks, persistence and lasts belong to shocks. Add them.")
        if self.walks and self.persistence is not None:
            raise ValueError("a walk has a persistence of 1. Remove one or the other.")
        return self


class Parameter(_Number):
    """One number of a model.

    An estimator fixes a parameter that has only a `value`, and estimates any other, starting from
    `value` if there is one. A truth takes `value` as true and draws the variation at random.
    """

    value: float | None = None
    estimate: bool | None = None
    prior: Prior | None = None
    bounds: tuple[float, float] | None = None
    scale: Literal["log", "natural"] | None = None
    draw: Draw | None = None
    female: "Parameter | None" = None
    male: "Parameter | None" = None
    patterns: "list[Parameter]" = Field(default_factory=list)
    offset: Literal["add", "multiply"] | None = None
    phase: Phase | None = None
    soft_bounds: bool = False
    changes: list[Change] = Field(default_factory=list)
    same_as: str | None = None
    covariates: "dict[str, Parameter]" = Field(default_factory=dict)

    varies: Variation = "constant"
    sd: Deviation | None = None
    autocorrelation: Autocorrelation = 0.0
    method: Method | None = None
    emphasis: NonNegative = 1.0
    years: Years | None = None
    hold_last: Annotated[int, Field(ge=0)] = 0
    scale_gaps: bool = True
    blocks: list[Years] = Field(default_factory=list)
    degree: Annotated[int, Field(ge=1, le=5)] = 2
    values: list[float] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.same_as is not None and self.model_fields_set - {"same_as", "changes", "offset"}:
            raise ValueError("same_as takes the whole parameter. Put its other keys in [shared].")
        if self.patterns and self.model_fields_set - {"patterns", "changes"}:
            raise ValueError("each of the patterns is a whole parameter. Put the other keys there.")
        if self.female and self.male and self.female.offset and self.male.offset:
            raise ValueError("only one sex can be an offset from the other. Remove one offset.")
        between = self.soft_bounds or (self.prior is not None and "beta" in str(self.prior.form))
        if between and self.bounds is None:
            raise ValueError("soft bounds and beta priors need bounds. Add them.")
        if self.bounds is not None and self.bounds[0] >= self.bounds[1]:
            raise ValueError("bounds must be [lower, upper] with lower under upper.")
        if self.estimate is False and self.value is None:
            raise ValueError("a parameter that is not estimated needs a value. Add one.")
        if (self.female is None) != (self.male is None):
            raise ValueError("give both female and male, or neither.")
        if self.varies in RANDOM_VARIATION and self.sd is None:
            raise ValueError(f"varies = '{self.varies}' needs an sd. Add one.")
        if self.varies not in RANDOM_VARIATION and self.sd is not None:
            raise ValueError(f"sd needs varies = one of {', '.join(RANDOM_VARIATION)}.")
        if (self.varies == "blocks") != bool(self.blocks):
            raise ValueError("varies = 'blocks' and a list of blocks go together. Give both.")
        starts = np.array([ends(item)[0] for block in self.blocks for item in block], dtype=int)
        if np.any(sum(in_years(block, starts) for block in self.blocks) > 1):
            raise ValueError("a year is in two blocks. Keep it in one.")
        needed = {"blocks": len(self.blocks), "trend": self.degree}.get(self.varies)
        if self.values is not None and needed not in (None, len(self.values)):
            raise ValueError(f"values needs {needed} numbers for this {self.varies}. Correct it.")
        if self.autocorrelation and self.varies != "ar1":
            raise ValueError("autocorrelation needs varies = 'ar1'.")
        return self

    @property
    def by_year(self) -> bool:
        """Whether it may differ between years, or is made of other parameters by group."""
        return self.varies != "constant" or bool(self.covariates or self.changes or self.patterns)

    @property
    def estimated(self) -> bool:
        """Whether an estimator estimates the parameter's level."""
        if self.estimate is not None:
            return self.estimate
        asked = self.prior is not None or self.bounds is not None or self.varies != "constant"
        return self.value is None or asked


Change.model_rebuild()
#: A parameter of which a file says nothing.
UNSTATED = Parameter()


def knots_of(spec: Parameter, years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The positions of the years that have a value of their own, and the knot that each year uses.

    A walk, a trend or free values stay where they are through other years. Other deviations are
    absent there, which the knot -1 stands for. Held years always repeat the last knot.
    """
    own = in_years(spec.years, years)
    free_until = max(len(years) - spec.hold_last, 1)
    own[free_until:] = False
    own[0] |= spec.varies == "random-walk"
    used = np.cumsum(own) - 1
    if spec.varies in ("random-walk", "free", "trend"):
        return np.flatnonzero(own), np.maximum(used, 0)
    used[:free_until][~own[:free_until]] = -1
    used[free_until:] = used[free_until - 1]
    return np.flatnonzero(own), used


def step_lengths(spec: Parameter, knots: np.ndarray, years: np.ndarray) -> np.ndarray:
    """The years that each step from knot to knot spans; a gap widens a step unless told not to."""
    lengths = np.diff(knots).astype(float) if spec.scale_gaps else np.ones(len(knots) - 1)
    if len(lengths) and not in_years(spec.years, years)[knots[0]]:
        lengths[0] = 1.0
    return lengths


def trend_powers(spec: Parameter, years: np.ndarray) -> np.ndarray:
    """(degree, year) powers of the time since the trend began, in decades."""
    knots, used = knots_of(spec, years)
    decades = (knots[used] - knots[0]) / 10.0
    return decades ** np.arange(1, spec.degree + 1)[:, None]


def block_of(spec: Parameter, years: np.ndarray) -> np.ndarray:
    """The block of each year, counted from 1; 0 is the years in no block."""
    block = np.zeros(len(years), dtype=int)
    for number, chosen in enumerate(spec.blocks, 1):
        block[in_years(chosen, years)] = number
    return block


def fixed(value: float) -> Parameter:
    return Parameter(value=value)
