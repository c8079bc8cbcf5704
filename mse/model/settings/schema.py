"""A whole model file. One schema serves a truth (a stock) and an estimator (a model)."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationError, field_validator, model_validator

from mse.errors import InputError, suggest
from mse.limits import check_limit
from mse.model.settings import processes, space
from mse.model.settings.gears import Fleet, Selectivity, Survey
from mse.model.settings.option_checks import check_options
from mse.model.settings.parameters import Deviation, Method, NonNegative, Parameter, Share, Year
from mse.model.settings.quirks import StockSynthesis
from mse.model.settings.samples import AgeReader, ReaderName
from mse.model.settings.space_checks import check_space
from mse.model.settings.spans import settings_in
from mse.model.settings.state_space import Survival
from mse.model.settings.tags import Tags
from mse.settings import Settings, merge, problems

Structure = Literal["age", "size", "age-size"]


class Reporting(Settings):
    """Which F is reported: the highest of any age, or a mean over `f_ages`."""

    f_ages: tuple[processes.Age, processes.Age] | None = None
    f_weighting: Literal["none", "numbers", "biomass"] = "none"


class Units(Settings):
    """Labels only: nothing is converted."""

    biomass: str = "units of the catch"
    numbers: str = "fish"
    size: str = "units of the data"


class Reweighting(Settings):
    francis: bool = False
    recruitment_sd: bool = False
    iterations: Annotated[int, Field(ge=1, le=1000)] = 50


class Model(Settings):
    description: str = ""
    structure: Structure = "age"
    first_year: Year | None = None
    last_year: Year | None = None
    written_for: Year | None = None
    ages: tuple[processes.Age, processes.Age] | None = None
    sizes: list[NonNegative] | None = None
    sexes: Literal[1, 2] = 1
    platoons: processes.Platoons | None = None
    growth_patterns: Annotated[int, Field(ge=1, le=100)] = 1
    catch_equation: Literal["baranov", "pope"] = "baranov"
    refuge: Annotated[float, Field(ge=0, lt=1)] = 0.0
    units: Units = Units()

    growth: processes.Growth = processes.Growth()
    weight: processes.Weight = processes.Weight()
    maturity: processes.Maturity = processes.Maturity()
    spawning: processes.Spawning = processes.Spawning()
    mortality: processes.Mortality = processes.Mortality()
    survival: Survival | None = None
    recruitment: processes.Recruitment = processes.Recruitment()
    stocking: processes.Stocking | None = None
    initial: processes.Initial = processes.Initial()
    ageing_error: processes.AgeingError | None = None
    age_readers: dict[ReaderName, AgeReader] = Field(default_factory=dict)

    fleets: dict[str, Fleet] = Field(min_length=1)
    surveys: dict[str, Survey] = Field(default_factory=dict)
    selectivities: dict[str, Selectivity] = Field(default_factory=dict)
    shared: dict[str, Parameter] = Field(default_factory=dict)

    method: Method = "penalised"
    sigma: Parameter = Parameter()
    observation_share: Share = 0.5
    reporting: Reporting = Reporting()
    reweighting: Reweighting = Reweighting()

    assessment: str | None = None
    covariates: dict[str, Parameter] = Field(default_factory=dict)
    regimes: list[processes.Regime] = Field(default_factory=list)

    seasons: list[space.Season] = Field(default_factory=list)
    areas: list[str] = Field(default_factory=list)
    movement: space.Movement | None = None
    closures: list[space.Closure] = Field(default_factory=list)
    stocks: dict[str, dict[str, Any]] = Field(default_factory=dict)
    stock_synthesis: StockSynthesis = StockSynthesis()
    tags: Tags | None = None

    @field_validator("seasons", mode="before")
    @classmethod
    def _number_seasons(cls, given: Any) -> Any:
        if type(given) is not int:
            return given
        if not 1 <= given <= 52:
            raise ValueError("give from 1 to 52 seasons, or list them.")
        return [str(number) for number in range(1, given + 1)]

    @field_validator("sizes", mode="before")
    @classmethod
    def _expand_sizes(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        numbers = all(isinstance(v, int | float) and np.isfinite(v) for v in given.values())
        if set(given) != {"first", "last", "width"} or not numbers or given["width"] <= 0:
            raise ValueError("write {first = 100, last = 600, width = 20}, or list the edges.")
        count = (given["last"] - given["first"]) / given["width"] + 1
        try:
            check_limit("size classes", count, "too many classes")
        except InputError as error:
            raise ValueError(str(error)) from None
        return [given["first"] + given["width"] * step for step in range(int(count + 1e-9))]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        sizes = self.sizes
        if sizes is not None and (len(sizes) < 2 or any(a >= b for a, b in pairwise(sizes))):
            raise ValueError("sizes must be two or more rising lower edges.")
        if self.ages is not None and self.ages[0] >= self.ages[1]:
            raise ValueError("ages must be [youngest, oldest], with at least two ages.")
        if None not in (self.first_year, self.last_year) and self.first_year > self.last_year:  # type: ignore[operator]
            raise ValueError("last_year is before first_year. Swap them.")
        names = [*self.fleets, *self.surveys, *self.selectivities]
        twice = {name for name in names if names.count(name) > 1}
        if twice:
            raise ValueError(f"the name '{min(twice)}' is used twice. Give each its own name.")
        if self.recruitment.on == "eggs" and self.spawning.eggs_per_weight is None:
            raise ValueError("recruitment on eggs needs spawning.eggs_per_weight. Add it.")
        if self.recruitment.curve == "none" and self.stocking is None:
            raise ValueError("with recruitment.curve = 'none' all fish are stocked. Add stocking.")
        for name, survey in self.surveys.items():
            other = self.surveys.get(survey.catchability_of or "")
            if survey.catchability_of and (other is None or other.catchability_of):
                raise ValueError(
                    f"at surveys.{name}.catchability_of: name a survey that has its own."
                )
            if other and survey.analytic_catchability and not other.analytic_catchability:
                raise ValueError(
                    f"at surveys.{name}: the q that it takes is not analytic. Make them alike."
                )
        for name, fleet in self.fleets.items():
            if self.sexes == 1 and (fleet.intensity_by_sex or fleet.male_ratio != 1):
                raise ValueError(f"fleets.{name} has F by sex, which needs sexes = 2. Set it.")
        if self.initial.diffuse and (self.initial_form != "free" or self.initial.penalty):
            raise ValueError("initial.diffuse is for form = 'free' with no penalty. Remove one.")
        return self

    @model_validator(mode="after")
    def _shared_names(self) -> Self:
        unshared = ("shared.", "sigma", "initial.numbers", "maturity.at_knots")
        for place, table in settings_in(self):
            if not isinstance(table, Parameter | Deviation) or table.same_as is None:
                continue
            made_of = isinstance(table, Parameter) and (table.changes or ".changes." in place)
            if (place.startswith(unshared) and not made_of) or ".intensity" in place:
                raise ValueError(f"at {place}: this cannot be shared. Remove same_as.")
            if table.same_as not in self.shared:
                raise ValueError(
                    f"at {place}: [shared] has no '{table.same_as}'. Add it there. "
                    + suggest(table.same_as, self.shared) * bool(self.shared)
                )
        return self

    @model_validator(mode="after")
    def _plain_covariates(self) -> Self:
        for place, table in settings_in(self.covariates, "covariates"):
            if getattr(table, "covariates", None) or getattr(table, "same_as", None):
                raise ValueError(f"at {place}: a covariate cannot follow another. Give its values.")
        if "year" in map(str.lower, self.covariates):
            raise ValueError("at covariates.year: that is the name of the years. Choose another.")
        return self

    @model_validator(mode="after")
    def _sound_stocks(self) -> Self:
        check_space(self)
        check_options(self)
        gears = {"fleets": self.fleets, "surveys": self.surveys}
        for name, table in self.stocks.items():
            space.check_stock_keys(name, table, gears, self.areas)
            try:
                self.of_stock(name)
            except ValidationError as error:
                raise ValueError(f"in stocks.{name}: {problems(Model, error)[0]}") from None
        return self

    def of_stock(self, name: str) -> "Model":
        """The model with one stock's own settings laid over it, and no other stocks."""
        if not self.stocks:
            return self
        table = merge(file := self.table(), space.stock_changes(self.stocks[name]))
        kept = {k: v for k, v in file.get("recruitment", {}).items() if k in space.OF_ALL_RECRUITS}
        if kept and isinstance(table.setdefault("recruitment", {}), dict):
            table["recruitment"] = table["recruitment"] | kept
        return Model.model_validate(table | {"stocks": {}})

    @property
    def is_world(self) -> bool:
        """Whether it has seasons, areas, stocks or closures."""
        return bool(self.seasons or self.areas or self.stocks or self.closures)

    @property
    def season_names(self) -> list[str]:
        return [season.name for season in self.seasons] or [""]

    @property
    def season_spans(self) -> list[tuple[float, float]]:
        """The start and the length of each season, in years."""
        lengths = np.array([season.length for season in self.seasons] or [1.0])
        lengths /= lengths.sum()
        return list(zip((np.cumsum(lengths) - lengths).tolist(), lengths.tolist(), strict=True))

    @property
    def area_names(self) -> list[str]:
        return self.areas or [""]

    @property
    def stock_names(self) -> list[str]:
        return list(self.stocks) or [""]

    @property
    def initial_form(self) -> str:
        usual = {"age": "free", "size": "gamma", "age-size": "equilibrium"}
        return self.initial.form or usual[self.structure]

    @property
    def gears(self) -> dict[str, Fleet | Survey]:
        """The fleets and surveys in use, fleets first."""
        gears: dict[str, Fleet | Survey] = {**self.fleets, **self.surveys}
        return {name: gear for name, gear in gears.items() if gear.use}

    @property
    def fishing_fleets(self) -> dict[str, Fleet]:
        return {name: fleet for name, fleet in self.fleets.items() if fleet.use}

    def path(self, gear: str) -> str:
        """The key of a fleet, survey or named selectivity in the file."""
        if gear in self.selectivities:
            return f"selectivities.{gear}"
        return f"fleets.{gear}" if gear in self.fleets else f"surveys.{gear}"
