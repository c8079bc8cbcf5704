"""The settings of each biological process. docs/model-file.md explains every key."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from mse.model.settings.parameters import (
    Autocorrelation,
    Deviation,
    Method,
    NonNegative,
    Parameter,
    Positive,
    Run,
    Share,
    Variation,
    Year,
    Years,
    ends,
    fixed,
)
from mse.model.settings.state_space import ClassCorrelation, Deviations
from mse.settings import Settings

Axis = Literal["age", "size", "length"]
Age = Annotated[int, Field(ge=0)]


def check_form(settings: Settings, form: str, keys: Mapping[str, tuple[str, ...]]) -> None:
    """Refuse a key that only another form would use."""
    for other, own in keys.items():
        for key in own:
            if other != form and key in settings.model_fields_set:
                raise ValueError(
                    f"{key} belongs to form = '{other}', not '{form}'. Change the form, or "
                    f"remove {key}."
                )


class Platoons(Settings):
    shares: list[Positive]
    size_ratios: list[Positive] | None = None
    sd_ratio: Parameter | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.size_ratios is None) == (self.sd_ratio is None):
            raise ValueError("give either size_ratios or sd_ratio.")
        if (
            len(self.shares) != len(self.size_ratios or self.shares)
            or abs(sum(self.shares) - 1) > 1e-6
        ):
            raise ValueError("give one size ratio for each share, and shares that sum to 1.")
        return self


class Spread(Settings):
    """How sizes scatter at the young age and at the old, with a line between."""

    of: Literal["cv", "sd", "log-sd"] = "cv"
    by: Literal["size", "age"] = "size"
    young: Parameter = Parameter()
    old: Parameter = Parameter()


class Moult(Settings):
    inflection: Parameter = Parameter()
    slope: Parameter = Parameter()


class Growth(Settings):
    form: Literal["von-bertalanffy", "linear", "schnute", "cessation"] = "von-bertalanffy"
    asymptotic_size: Parameter = Parameter()
    rate: Parameter = Parameter()
    intercept: Parameter = Parameter()
    slope: Parameter = Parameter()
    distribution: Literal["gamma", "normal", "lognormal"] = "gamma"
    variance_intercept: Parameter = Parameter()
    variance_slope: Parameter = fixed(0.0)
    moult: Moult | None = None
    age_at_zero_size: Parameter = fixed(0.0)
    size_sd: Parameter = fixed(0.0)
    size_cv: Parameter = fixed(0.1)
    data: Literal["increments", "tags", "unused"] = "increments"
    emphasis: NonNegative = 1.0
    sample_size: Annotated[int, Field(ge=0, le=1_000_000)] = 0
    sample_years: Years | None = None
    years_at_liberty: list[Annotated[int, Field(ge=1, le=50)]] = Field(default=[1], min_length=1)
    seasons: dict[str, Share] | None = None
    young_size: Parameter = Parameter()
    old_size: Parameter = Parameter()
    young_age: NonNegative = 0.0
    old_age: Positive | None = None
    shape: Parameter = fixed(1.0)
    size_at_zero: NonNegative = 0.0
    plus_group: Literal["line"] | Positive | None = None
    spread: Spread | None = None
    within_year: Annotated[int, Field(ge=2, le=366, multiple_of=2)] | None = None

    @property
    def by_two_sizes(self) -> bool:
        return self.form in ("schnute", "cessation")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        keys = {"von-bertalanffy": ("asymptotic_size", "rate"), "linear": ("intercept", "slope")}
        own = ("young_size", "old_size", "young_age", "old_age", "shape", "size_at_zero")
        if self.by_two_sizes:
            keys["von-bertalanffy"] = "asymptotic_size", "age_at_zero_size"
        check_form(self, self.form, keys)
        if not self.by_two_sizes:
            check_form(self, self.form, {"schnute": (*own, "plus_group", "spread")})
        if self.old_age is not None and self.old_age <= self.young_age:
            raise ValueError("old_age must be over young_age.")
        if self.within_year is not None and self.seasons is not None:
            raise ValueError("within_year spreads growth evenly. Remove it, or seasons.")
        if self.seasons is not None and abs(sum(self.seasons.values()) - 1) > 1e-6:
            raise ValueError("seasons are the shares of the year's growth. Make them sum to 1.")
        return self


class Weight(Settings):
    form: Literal["table", "allometric"] = "table"
    by: Axis | None = None
    values: list[NonNegative] | None = None
    scale: Parameter = Parameter()
    power: Parameter = fixed(3.0)
    zeros: Literal["gaps", "kept"] = "gaps"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_form(self, self.form, {"table": ("values",), "allometric": ("scale", "power")})
        return self


class Maturity(Settings):
    form: Literal["table", "logistic", "spline"] = "table"
    by: Axis | None = None
    values: list[Share] | None = None
    inflection: Parameter = Parameter()
    slope: Parameter = Parameter()
    knots: list[float] = Field(default_factory=list)
    at_knots: list[Parameter] = Field(default_factory=list)
    patterns: list[list[Share]] | None = None
    first_age: Age = 0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        curves = {"logistic": ("inflection", "slope"), "spline": ("knots", "at_knots")}
        check_form(self, self.form, {"table": ("values", "patterns"), **curves})
        if self.values is not None and self.patterns is not None:
            raise ValueError("patterns has the values of each growth pattern. Remove values.")
        rising = all(a < b for a, b in pairwise(self.knots))
        if self.form == "spline" and not (rising and 2 <= len(self.knots) == len(self.at_knots)):
            raise ValueError("a spline needs two or more rising knots, and at_knots for each.")
        return self


class Fecundity(Settings):
    """What a mature female adds to SSB, in place of her weight."""

    form: Literal[
        "per-weight", "length-power", "weight-power", "length-line", "weight-line", "table"
    ]
    a: Parameter = Parameter()
    b: Parameter = Parameter()


class Spawning(Settings):
    timing: Share = 0.0
    fishing_timing: Share | None = None
    female_share: Annotated[float, Field(gt=0, le=1)] | None = None
    count_males: bool = False
    eggs_per_weight: Positive | None = None
    eggs_intercept: float = 0.0
    fecundity: Fecundity | None = None


class Mortality(Settings):
    rate: Parameter | None = None
    multiplier: Parameter = fixed(1.0)
    by_age: list[NonNegative] | None = None
    length_power: Parameter | None = None
    reference_length: Positive | None = None
    at_zero_biomass: Parameter | None = None
    lamprey: list[NonNegative] | None = None
    deviations: Deviations | None = None
    at_ages: Annotated[list[Parameter], Field(min_length=1)] | None = None
    knots: list[NonNegative] | None = None
    lorenzen_age: NonNegative | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.at_ages is not None and self.rate is not None:
            raise ValueError("at_ages takes the place of rate. Remove one.")
        if self.knots is not None and (
            len(self.knots) != len(self.at_ages or ()) or self.knots != sorted(set(self.knots))
        ):
            raise ValueError("knots are rising ages, one for each of at_ages. Correct them.")
        if (self.length_power is None) != (self.reference_length is None):
            raise ValueError("length_power and reference_length go together. Give both.")
        if self.at_zero_biomass is not None and self.rate is None:
            raise ValueError("at_zero_biomass needs the rate at unfished biomass. Add rate.")
        return self


class RecruitSizes(Settings):
    form: Literal["gamma", "grown"] = "gamma"
    mean: Parameter = Parameter()
    sd: Parameter = Parameter()
    classes: Annotated[int, Field(ge=1)] | None = None


class Boom(Settings):
    probability: Annotated[float, Field(gt=0, lt=1)]
    ratio: Annotated[float, Field(ge=1)]


class Recruitment(Settings):
    curve: str = "mean"
    on: Literal["biomass", "eggs"] = "biomass"
    lag: Annotated[int, Field(ge=0, le=200)] | None = None
    at_spawning: bool = False
    mean: Parameter = Parameter()
    alpha: Parameter | None = None
    beta: Parameter | None = None
    unfished: Parameter | None = None
    unfished_spawners: Parameter | None = None
    steepness: Parameter | None = None
    compensation: Parameter | None = None
    parameters: dict[str, Parameter] = Field(default_factory=dict)
    biology_year: Literal["first", "last"] | Year = "first"

    varies: Variation = "white-noise"
    sd: Deviation = Deviation(value=0.6)
    autocorrelation: Autocorrelation = 0.0
    method: Method | None = None
    emphasis: NonNegative = 1.0
    years: Years | None = None
    hold_last: Annotated[int, Field(ge=0)] = 0
    blocks: list[Years] = Field(default_factory=list)
    degree: Annotated[int, Field(ge=1, le=5)] = 2
    values: list[float] | None = None
    covariates: dict[str, Parameter] = Field(default_factory=dict)
    bias_correction: bool = True
    bias_ramp: tuple[Year | float, Year | float, Year | float, Year | float] | None = None
    bias_top: NonNegative = 1.0
    runs: dict[str, Run] = Field(default_factory=dict)
    log_sd_term: Literal["each", "ramp", "none"] = "each"
    shift: Parameter | None = None
    settles: Annotated[float, Field(ge=0, le=200)] = 0.0
    log_expected_term: bool = False
    boom: Boom | None = None
    sizes: RecruitSizes = RecruitSizes()
    season: str | None = None
    areas: Annotated[dict[str, Parameter], Field(min_length=1)] | None = None
    correlation: ClassCorrelation = ClassCorrelation()

    @property
    def by_steepness(self) -> bool:
        """Whether the curve is given by its unfished level and shape, not alpha and beta."""
        given = (self.unfished, self.unfished_spawners, self.steepness, self.compensation)
        return any(item is not None for item in given)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        by_alpha = self.alpha is not None or self.beta is not None
        if self.by_steepness and by_alpha:
            raise ValueError("give alpha and beta, or unfished and steepness, but not both pairs.")
        if self.steepness is not None and self.compensation is not None:
            raise ValueError("steepness and compensation say the same thing. Remove one.")
        if self.unfished is not None and self.unfished_spawners is not None:
            raise ValueError("unfished and unfished_spawners say the same thing. Remove one.")
        if (self.by_steepness or by_alpha) and self.curve not in ("ricker", "beverton-holt"):
            raise ValueError(
                f"curve = '{self.curve}' has no alpha, beta, unfished, steepness or compensation. "
                "Remove them, or use 'ricker' or 'beverton-holt'."
            )
        if self.varies == "free" and self.curve not in ("mean", "none"):
            raise ValueError("free recruits say nothing about a curve. Use curve = 'mean'.")
        if self.covariates and (self.varies == "free" or self.curve == "none"):
            raise ValueError("free or absent wild recruits cannot follow covariates. Remove them.")
        if self.autocorrelation and self.varies != "ar1":
            raise ValueError("autocorrelation needs varies = 'ar1'.")
        if (self.varies == "blocks") != bool(self.blocks):
            raise ValueError("varies = 'blocks' and a list of blocks go together. Give both.")
        if self.bias_ramp is not None and list(self.bias_ramp) != sorted(self.bias_ramp):
            raise ValueError("the four years of bias_ramp must not fall.")
        if self.shift is not None and (self.varies == "free" or self.curve == "none"):
            raise ValueError("free or absent wild recruits have no level to shift. Remove shift.")
        return self

    @model_validator(mode="after")
    def _sound_runs(self) -> Self:
        plain = self.varies in ("white-noise", "ar1") and not (self.years or self.hold_last)
        if self.runs and (not plain or self.values or self.sd.by_year or self.curve == "none"):
            raise ValueError(
                "runs are of wild recruits that vary as 'white-noise' or 'ar1', with one sd. Give "
                "years and values in each run, and no hold_last."
            )
        spans = sorted((*ends(item), name) for name, run in self.runs.items() for item in run.years)
        for (_, last, name), (first, _, other) in pairwise(spans):
            if first <= last and name != other:
                raise ValueError(f"{first} is in the runs {name} and {other}. Keep it in one.")
        return self


class Stocking(Settings):
    movement: dict[str, Share | list[Share]]
    fingerling_conversion: Share = 0.4
    survival: Parameter = fixed(1.0)
    yearlings: dict[str, NonNegative | list[NonNegative]] = Field(default_factory=dict)
    fingerlings: dict[str, NonNegative | list[NonNegative]] = Field(default_factory=dict)


class InitialPenalty(Settings):
    sd: Positive
    emphasis: NonNegative = 1.0
    centre: list[Positive] | None = None
    log_expected_term: bool = False


class Initial(Settings):
    form: Literal["free", "gamma", "equilibrium"] | None = None
    numbers: list[Parameter] | None = None
    by_sex: bool = False
    oldest: Age | None = None
    older: Literal["zero", "equal", "decline"] = "zero"
    penalty: InitialPenalty | None = None
    diffuse: bool = False
    walk_back: Annotated[int, Field(ge=1, le=50)] | None = None
    abundance: Parameter = Parameter()
    mean: Parameter = Parameter()
    sd: Parameter = Parameter()
    fishing_mortality: Parameter = fixed(0.0)
    recruits: Literal["curve", "unfished"] = "curve"
    shift: Parameter | None = None


class AgeingError(Settings):
    intercept: Parameter = fixed(0.0)
    slope: Parameter = fixed(1.0)
    cv: Parameter = Parameter()
    cv_slope: Parameter = fixed(0.0)
    matrices: dict[Year, list[list[Share]]] = Field(default_factory=dict)


class Regime(Settings):
    """From a year on, a true parameter (or "recruitment") is multiplied by a factor."""

    parameter: str
    first_year: Year
    last_year: Year | None = None
    factor: Positive


def gather(given: Any, known: set[str]) -> Any:
    """Move the keys of a curve's table that are not `known` under "parameters"."""
    if not isinstance(given, dict):
        return given
    extra = {key: value for key, value in given.items() if key not in known}
    table = {key: value for key, value in given.items() if key in known}
    if extra and isinstance(table.get("parameters", {}), dict):
        table["parameters"] = {**table.get("parameters", {}), **extra}
    return table
