"""The settings of fleets and surveys: what they select, and how they are observed."""

import math
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_serializer, model_validator

from mse.biology.selectivity import LISTED, parameter_names
from mse.data.observations import Part, Unit
from mse.errors import InputError, suggest
from mse.model.settings.parameters import (
    Deviation,
    NonNegative,
    Parameter,
    Positive,
    Share,
    Year,
    Years,
    fixed,
)
from mse.model.settings.processes import Age, Axis, check_form, gather
from mse.model.settings.samples import Label, Sampling, check_freedom
from mse.model.settings.state_space import (
    ByClass,
    ClassCorrelation,
    Deviations,
    FAtAge,
    names_as_tables,
)
from mse.settings import Settings


class Adjustment(Settings):
    years: Years
    factors: list[NonNegative]


class SexRatio(Settings):
    """The log of one sex's selectivity over the other's: two lines that meet at `bend`."""

    sex: Literal["female", "male"] = "male"
    bend: Parameter = Parameter()
    first: Parameter = Parameter()
    middle: Parameter = Parameter()
    last: Parameter = Parameter()


class Selectivity(Settings):
    """A curve in age, size or length. Its parameters are written beside the other keys."""

    form: str = "logistic"
    by: Axis | None = None
    parameters: dict[str, Parameter] = Field(default_factory=dict)
    values: Annotated[list[Parameter], BeforeValidator(names_as_tables)] | None = None
    scale: Literal["max", "reference", "analytic", "none"] | None = None
    reference: Positive | None = None
    scale_year: Literal["each", "first"] = "each"
    flat_from: float | None = None
    same_as: str | None = None
    times: str | None = None
    years: Years | None = None
    periods: "list[Selectivity]" = Field(default_factory=list)
    adjustments: list[Adjustment] = Field(default_factory=list)
    deviations: Deviations | None = None
    knots: list[float] | None = None
    within: tuple[float, float] | None = None
    outside: NonNegative = 0.0
    taper_below: Positive | None = None
    sex_ratio: SexRatio | None = None

    @model_validator(mode="before")
    @classmethod
    def _gather(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        try:
            names = parameter_names(str(given.get("form", "logistic")))
        except InputError as error:
            raise ValueError(str(error)) from None
        inner = given.get("parameters")
        for key in [*given, *(inner if isinstance(inner, dict) else ())]:
            if key not in cls.model_fields and key not in names:
                raise ValueError(
                    f"unknown key '{key}' for the form '{given.get('form', 'logistic')}', whose "
                    f"parameters are: {', '.join(names) or 'none'}. "
                    + suggest(key, [*names, *cls.model_fields])
                )
        return gather(given, set(cls.model_fields))

    @model_serializer(mode="wrap")
    def _flatten(self, handler: Any) -> dict[str, Any]:
        table = handler(self)
        return {
            **{k: v for k, v in table.items() if k != "parameters"},
            **table.get("parameters", {}),
        }

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.scale == "reference" and self.reference is None:
            raise ValueError("scale = 'reference' needs a reference age or length. Add one.")
        if self.scaling == "reference" and self.form in (
            *("free", "flat", "double-normal", "plateau"),
            *LISTED,
        ):
            raise ValueError(f"the form '{self.form}' has no reference. Use another scale.")
        if self.scale == "analytic" and self.form not in ("gamma", "lognormal", "double-normal"):
            raise ValueError("only gamma, lognormal and double-normal scale analytically.")
        if self.values is not None and self.form not in ("free", *LISTED):
            raise ValueError(f"values belong to form = 'free', or to {', '.join(LISTED)}.")
        if self.form in LISTED and not self.values:
            raise ValueError(f"the form '{self.form}' needs values. Add them.")
        knots = self.knots or []
        if (self.form in ("log-spline", "log-lines")) != bool(knots) or (
            knots and (not 2 <= len(knots) == len(self.values or ()) or knots != sorted(set(knots)))
        ):
            raise ValueError("log-spline and log-lines have two or more rising knots, one a value.")
        if self.same_as is not None and (self.parameters or self.values):
            raise ValueError("same_as takes another's whole curve. Remove it, or the parameters.")
        if any(period.years is None for period in self.periods):
            raise ValueError("each of the periods needs its years. Add them.")
        return self

    @property
    def scaling(self) -> str:
        """The scale asked for, or else the one that suits the form."""
        if self.scale is not None:
            return self.scale
        if self.reference is not None:
            return "reference"
        return "max" if self.form in ("double-logistic", "log-steps", "log-spline") else "none"


class Dying(Settings):
    """The share of discards that die: 1 for the smallest, and falling to `share`."""

    inflection: Parameter = Parameter()
    width: Parameter = Parameter()
    share: Parameter = Parameter()


class Retention(Settings):
    form: Literal["logistic", "table"] = "logistic"
    by: Axis | None = None
    inflection: Parameter = Parameter()
    slope: Parameter = Parameter()
    asymptote: Parameter = fixed(1.0)
    width: Parameter | None = None
    asymptote_logit: Parameter | None = None
    falling_inflection: Parameter | None = None
    falling_width: Parameter | None = None
    dying: Dying | None = None
    same_as: str | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        more = "width", "asymptote_logit", "falling_inflection", "falling_width"
        check_form(self, self.form, {"logistic": ("inflection", "slope", "asymptote", *more)})
        for pair in (("slope", "width"), ("asymptote", "asymptote_logit")):
            if self.model_fields_set.issuperset(pair):
                raise ValueError(f"{' and '.join(pair)} say the same thing. Remove one.")
        if (self.falling_inflection is None) != (self.falling_width is None):
            raise ValueError("falling_inflection and falling_width go together. Give both.")
        if self.same_as is not None and len(self.model_fields_set) > 1:
            raise ValueError("same_as takes another fleet's whole retention. Remove the rest.")
        return self


class InitialCatch(Settings):
    """The landings of the initial equilibrium, with the sd of their logarithm."""

    value: Positive
    sd: Positive
    unit: Unit = "weight"
    emphasis: NonNegative = 1.0


class GearRules(Settings):
    """What a fleet may keep, and the gear that it must use.

    It keeps fish from `min_size` up to `max_size`, but none within `protected`.
    """

    min_size: NonNegative | None = None
    max_size: Positive | None = None
    protected: tuple[NonNegative, Positive] | None = None
    release_mortality: Share | None = None
    selectivity: Selectivity | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.limits_size and self.release_mortality is None:
            raise ValueError(
                "a size limit needs the share of released fish that die. Add release_mortality."
            )
        sizes = [size for pair in self.legal_ranges for size in pair]
        if any(small >= large for small, large in pairwise(sizes)):
            raise ValueError(
                "the sizes must rise: min_size, then protected = [from, to], then max_size."
            )
        return self

    @property
    def limits_size(self) -> bool:
        return (self.min_size, self.max_size, self.protected) != (None, None, None)

    @property
    def legal_ranges(self) -> list[tuple[float, float]]:
        bounds = [self.min_size or 0.0, *(self.protected or ()), self.max_size or math.inf]
        return list(zip(bounds[::2], bounds[1::2], strict=True))


class Regulation(GearRules):
    """Gear rules in some years. Where size limits, or gears, overlap, the last one listed holds."""

    years: Years | None = None


class Sampled(Settings):
    """What all kinds of observation share. A truth samples in `years`; an estimator fits them."""

    use: bool | None = None
    years: Years | None = None
    emphasis: NonNegative = 1.0
    ages: tuple[Age, Age] | None = None
    by_sex: bool = False
    by_stock: bool = False
    late: bool = False


class Total(Sampled):
    """A catch, an effort or an index."""

    likelihood: Literal["lognormal", "gamma", "lognormal-mean", "normal", "student-t"] = "lognormal"
    sd: Deviation | None = None
    extra_cv: NonNegative = 0.0
    offset: NonNegative = 0.0
    unit: Unit | None = None
    dead_only: bool = False
    reported: Positive = 1.0
    mean_weight: bool = False
    prefer_cv: bool = False
    degrees_of_freedom: Positive | None = None
    added_sd: Parameter | None = None
    pooled: dict[Year, dict[Year, NonNegative]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_freedom(self.likelihood, self.degrees_of_freedom)
        return self


class Proportions(Sampled):
    """A composition by age, size or stock of origin, or the wild share at age."""

    likelihood: Literal[
        "multinomial", "robust-multinomial", "dirichlet", "dirichlet-multinomial"
    ] = "multinomial"
    sample_size: Positive | None = None
    max_sample_size: Positive | None = None
    multiplier: Positive | dict[Part, Positive] = 1.0
    dispersion: Parameter = Parameter()
    constant: NonNegative | None = None
    rescale: bool = True
    unit: Unit = "numbers"
    mature_only: bool = False
    joint_sexes: bool = True
    parts: list[Part] = Field(default=["landed"], min_length=1)
    given_size: list[float] | None = None
    plus_group: Age | None = None


class Scaling(Settings):
    """In these years and ages, the true numbers are `factor` times those reported."""

    years: Years
    ages: tuple[Age, Age] | None = None
    factor: Parameter = Parameter()


class NumbersAtAge(Sampled):
    """A catch or an index at each age, lognormal. It stands for the total and the composition."""

    parts: list[Part] = Field(default=["landed"], min_length=1)
    plus_group: Age | None = None
    sd: ByClass = Field(default=[Parameter()])
    correlation: ClassCorrelation = ClassCorrelation()
    power: ByClass | None = None
    variance_power: ByClass | None = None
    weights: Literal["precision", "variance"] | None = None
    scaling: list[Scaling] = Field(default_factory=list)


class Gear(Settings):
    use: bool = True
    selectivity: Selectivity = Selectivity()
    catchability: Parameter = Parameter()
    index: Total | None = None
    timing: float | Literal["mean", "spawning"] | None = None
    index_power: Parameter = fixed(1.0)
    min_size: NonNegative | None = None
    age_composition: Proportions | None = None
    size_composition: Proportions | None = None
    wild_share: Proportions | None = None
    numbers_at_age: NumbersAtAge | None = None
    stock_composition: Proportions | None = None
    area: str | Annotated[list[str], Field(min_length=1)] | None = None
    seasons: Annotated[list[str] | dict[str, Parameter], Field(min_length=1)] | None = None
    availability: Parameter = fixed(1.0)
    samples: dict[Label, Sampling] = Field(default_factory=dict)

    @property
    def areas(self) -> list[str] | None:
        """Those in which it works. None stands for all."""
        return [self.area] if isinstance(self.area, str) else self.area

    @property
    def at_age(self) -> NumbersAtAge | None:
        """The settings of its numbers at age, if they are in use."""
        spec = self.numbers_at_age
        return None if spec is None or spec.use is False else spec


class Survey(Gear):
    analytic_catchability: bool = False
    spawners: bool = False
    retained_by: str | None = None
    catch_of: str | None = None
    follows: Literal["ssb", "depletion", "recruits", "fishing"] | None = None
    catchability_of: str | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.catchability_of is not None and "catchability" in self.model_fields_set:
            raise ValueError("catchability_of takes the place of catchability. Remove one.")
        if self.follows is not None and (self.follows == "fishing") != bool(self.catch_of):
            raise ValueError("follows = 'fishing', and no other, goes with catch_of. Correct that.")
        if self.follows is not None and self.numbers_at_age is not None:
            raise ValueError("numbers at age cannot follow a series. Remove follows.")
        return self


class Fleet(Gear):
    fishing: Literal["effort", "free", "exact"] | None = None
    intensity: Parameter = Parameter(varies="free")
    intensity_by_sex: bool = False
    male_ratio: Positive = 1.0
    history: dict[int, NonNegative] = Field(default_factory=dict)
    history_sd: NonNegative = 0.0
    years: Years | None = None
    unobserved: Literal["penalised", "interpolated"] | NonNegative = "penalised"
    unobserved_sd: Positive = 0.5
    max_f: Positive | None = None
    retention: Retention | None = None
    discard_mortality: Share = 1.0
    regulations: list[Regulation] = Field(default_factory=list)
    catch: Total = Total()
    discards: Total | None = None
    total_catch: Total | None = None
    effort: Total | None = None
    index_catchability: Parameter = Parameter()
    f_at_age: FAtAge | None = None
    soft_cap: bool = False
    initial_f: Parameter | None = None
    initial_catch: InitialCatch | None = None
    catch_multiplier: Parameter | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.retention and self.retention.dying and self.discard_mortality != 1:
            raise ValueError("retention.dying takes the place of discard_mortality. Remove one.")
        others = {"selectivity", "fishing", "intensity", "intensity_by_sex", "history"}
        if self.f_at_age is not None and (twice := others & self.model_fields_set):
            raise ValueError(f"f_at_age gives both F and selectivity. Remove it, or {min(twice)}.")
        if self.numbers_at_age is not None and self.numbers_at_age.power is not None:
            raise ValueError("numbers_at_age.power is for a survey. Remove it.")
        return self

    @property
    def releases(self) -> bool:
        """Whether any of its catch is put back."""
        return self.retention is not None or any(own.limits_size for own in self.regulations)
