"""Where the numbers of a model come from: a truth draws them, an estimator estimates them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NoReturn, Self

import numpy as np

from mse.biology.arrays import AGE, SIZE, Array, cells
from mse.data.observations import Sex, TableKey
from mse.errors import InputError
from mse.model.rates.changes import changed, turns_of
from mse.model.rates.grid import Grid
from mse.model.rates.processes import Process
from mse.model.rates.stepped import Stepped
from mse.model.settings.parameters import (
    Autocorrelation,
    Deviation,
    Parameter,
    Run,
    in_years,
    stated_correlation,
)
from mse.model.settings.schema import Model
from mse.model.settings.space import is_own, stock_changes

Domain = Literal["positive", "share", "real"]
Choice = tuple[str, str | None]
SEXES: tuple[Sex, Sex] = ("female", "male")


def is_logged(spec: Parameter, domain: Domain) -> bool:
    """Whether the working scale is the logarithm."""
    return spec.scale == "log" or (spec.scale is None and domain != "real")


class Source(ABC):
    """Gives each parameter, by its dotted name in the file, and each biological table."""

    model: Model
    #: In a world, the stock whose numbers it gives, and that stock's changes to the file.
    stock: str | None = None
    _changes: Mapping[str, Any] = {}

    def __init__(self, grid: Grid, label: str) -> None:
        self.grid, self.label = grid, label
        self._known: dict[str, Array] = {}

    def __copy__(self) -> Self:
        """A source with the same values so far, which may go on to give others."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _known=dict(self._known))
        return twin

    def of_stock(self, name: str, model: Model, grid: Grid) -> Self:
        """The same source as one stock sees it. What the stock has of its own has its name."""
        view, changes = object.__new__(type(self)), stock_changes(self.model.stocks.get(name, {}))
        vars(view).update(vars(self), stock=name, model=model, grid=grid, _changes=changes)
        return view

    def own(self, name: str) -> str:
        """The full name of a parameter, or of a place in the file."""
        return f"stocks.{self.stock}.{name}" if self.stock and is_own(name, self._changes) else name

    @abstractmethod
    def series(self, name: str, spec: Parameter, domain: Domain) -> Array:
        """One parameter by year, or with one value if it is constant."""

    @abstractmethod
    def vector(
        self, name: str, specs: Sequence[Parameter], labels: Sequence[float], domain: Domain
    ) -> Array:
        """Constant parameters, one for each of a run of classes."""

    def covariate(self, name: str, place: str) -> Array:
        """Its value in each year. `place` is that of a slope on it."""
        self.refuse(place, f"there are no values of '{name}' here. Remove it.")

    def effect(self, name: str, slopes: Mapping[str, Parameter]) -> Array:
        """The sum of slope times covariate, on the four cell axes."""
        places = {key: f"{name}.covariates.{key}" for key in slopes}
        return sum(
            self.shared(place, slopes[key], "real") * cells(self.covariate(key, place))
            for key, place in places.items()
        )

    def recruit_effect(self) -> Array | None:
        """What covariates and the shift add to the logarithm of wild recruits, if anything."""
        spec = self.model.recruitment
        effect = self.effect("recruitment", spec.covariates)
        if spec.shift is not None:
            return effect + self.shared("recruitment.shift", spec.shift, "real")
        return effect if spec.covariates else None

    def sd(self, name: str, spec: Deviation) -> Array:
        """A standard deviation, with one value or one for each year."""
        self.refuse(name, "this sd is not available here.")

    def run(self, name: str, run: Run, years: np.ndarray) -> Array:
        """The deviations of recruits in these years of a run."""
        self.refuse(name, "these deviations are not available here.")

    def shocks(self, name: str, run: Run) -> Array:
        """Standard normal deviations by year, which are 0 outside the years of the run."""
        own = in_years(run.years, self.grid.years)
        listed = run.listed(self.grid.years[own])
        if not (run.estimate and own.any()):
            values = np.zeros(len(own))
            values[own] = np.nan_to_num(listed)
            return cells(values)
        noise = Parameter(
            value=0.0,
            estimate=False,
            varies="sum-to-zero" if run.sum_to_zero else "white-noise",
            sd=Deviation(value=1.0),
            years=run.years,
            emphasis=run.emphasis,
            values=listed[np.isfinite(listed)].tolist(),
        )
        return self.parameter(name, noise, "real")

    def add_penalty(self, name: str, values: Array) -> None:  # noqa: B027  (for an estimator)
        """Add to a term of the objective."""

    def _under_covariates(self, name: str, spec: Parameter, domain: Domain) -> Array:
        """A parameter moved on its working scale, and kept within its domain."""
        value, effect = self._known[name], self.effect(name, spec.covariates)
        logged = is_logged(spec, domain)
        value = value * np.exp(effect) if logged else value + effect
        value = value if logged or domain == "real" else np.maximum(value, 0.0)
        return -np.maximum(-value, -1.0) if domain == "share" else value

    def correlation(self, name: str, spec: Autocorrelation) -> Array:
        """One value."""
        return stated_correlation(spec)

    def realised(self, process: Process) -> Array:
        """The (state, year) logarithms that a process by class takes."""
        self.refuse(process.name, "this process is not available here. Remove it.")

    def process(self, name: str, build: Callable[[], Process]) -> Array:
        """The same, realised only once."""
        if name not in self._known:
            self._known[name] = self.realised(build())
        return self._known[name]

    @property
    def given_out(self) -> Mapping[str, Array]:
        """The parameters that have been asked for so far."""
        return self._known

    def stored_table(self, key: TableKey) -> Array | None:
        """A table of the data as (year or 1, class), if there is one."""
        return None

    def stocking(self, site: str) -> tuple[Array, Array] | None:
        """Yearlings and fingerlings by year, if the data have them."""
        return None

    def ageing_error(self) -> Mapping[int, np.ndarray]:
        return {}

    def first_fleets(self, among: Sequence[str]) -> tuple[str, ...] | None:
        """Those of these fleets that fish as their history opens. None stands for all."""
        return None

    def note(self, text: str) -> None:  # noqa: B027  (only an estimator needs it)
        """Tell the user of something that had to be assumed."""

    def pin(self, name: str, value: Array) -> None:  # noqa: B027  (only an estimator needs it)
        """Note that `value` must be 0 to fix a scale that the data leave free."""

    def refuse(self, place: str, text: str) -> NoReturn:
        raise InputError(f"{self.label}: at {self.own(place)}: {text}")

    def parameter(self, name: str, spec: Parameter, domain: Domain = "positive") -> Array:
        """A parameter on the four cell axes; it may differ by sex and by year."""
        name = self.own(name)
        if name not in self._known:
            if spec.same_as is not None:
                own = self.model.shared[spec.same_as]
                if f"shared.{spec.same_as}.changes." in f"{name}.changes.":
                    self.refuse(name, "same_as leads round in a circle. Break it.")
                self._known[name] = self.parameter(f"shared.{spec.same_as}", own, domain)
            elif spec.patterns:
                places = enumerate(spec.patterns, 1)
                each = [self.parameter(f"{name}.patterns.{n}", own, domain) for n, own in places]
                self._known[name] = self.by_pattern(each)
            elif spec.female is None or spec.male is None:
                self.check_value(name, spec, domain)
                self._known[name] = cells(self.series(name, spec, domain))
            elif self.grid.sexes == 1:
                self.refuse(name, "values by sex need two sexes. Set sexes = 2.")
            else:
                self._known[name] = self._of_sexes(name, spec.female, spec.male, domain)
            if spec.covariates:
                self._known[name] = self._under_covariates(name, spec, domain)
            if spec.changes:
                self._known[name] = changed(self, name, spec.changes, self._known[name])
        return self._known[name]

    def _of_sexes(self, name: str, female: Parameter, male: Parameter, domain: Domain) -> Array:
        """A sex with an offset has the other's value, plus its own or times exp(its own)."""
        values = [
            self.parameter(f"{name}.{sex}", own, "real" if own.offset else domain)
            for sex, own in zip(SEXES, (female, male), strict=True)
        ]
        for at, own in enumerate((female, male)):
            if own.offset is not None:
                other, by = values[1 - at], values[at]
                values[at] = other + by if own.offset == "add" else other * np.exp(by)
        return self.by_sex(*values)

    def stepped(self, name: str, spec: Parameter, domain: Domain = "positive") -> Stepped:
        """A parameter, with one value for each run of years in which it stays the same."""
        value = self.parameter(name, spec, domain)
        if value.shape[-1] == 1:
            return Stepped.of(value)
        if not isinstance(value, np.ndarray):
            return Stepped.of(value, turns_of(spec, self.grid.years, self.model.shared))
        return Stepped.of(value, np.append(True, np.diff(value).any(axis=(0, 1, 2))))

    def shared(self, name: str, spec: Parameter, domain: Domain = "positive") -> Array:
        """A parameter of the whole stock, which cannot differ by sex."""
        if spec.female is not None:
            self.refuse(name, "this cannot differ by sex. Give one value.")
        if spec.patterns and not name.startswith("recruitment.areas."):
            self.refuse(name, "this cannot differ by growth pattern. Give one value.")
        return self.parameter(name, spec, domain)

    def constant(self, name: str, spec: Parameter, domain: Domain = "positive") -> Array:
        """A parameter that cannot vary in time."""
        value = self.parameter(name, spec, domain)
        if value.shape[-1] > 1:
            self.refuse(name, "this cannot vary in time here. Remove its variation or regime.")
        return value

    def by_sex(self, female: Array, male: Array) -> Array:
        return self.grid.female * female + (1.0 - self.grid.female) * male

    def by_pattern(self, values: Sequence[Array]) -> Array:
        return sum(own * cells(1.0 * (self.grid.pattern == at)) for at, own in enumerate(values))

    def check_value(self, name: str, spec: Parameter, domain: Domain) -> None:
        if spec.value is None or domain == "real" or spec.scale == "natural":
            return
        if spec.value < 0 or (domain == "share" and spec.value > 1):
            allowed = "between 0 and 1" if domain == "share" else "0 or more"
            self.refuse(name, f"{spec.value:g} is impossible. Give a value that is {allowed}.")

    def table(self, name: str, fleet: str | None = None) -> Array | None:
        """A table on the four cell axes: a fleet's own rows, or else those for all."""
        return self.first_table([(name, fleet), (name, None)])

    def first_table(
        self, choices: Sequence[Choice], otherwise: Array | None = None, of_females: bool = False
    ) -> Array | None:
        """For each sex, the first of these (table, fleet) that has rows for it or for both.

        A sex that has none takes `otherwise`. With `of_females`, only their values matter.
        """
        if self.grid.sexes == 1:
            merged = (self._for_one_sex(choice, of_females) for choice in choices)
            return next((table for table in merged if table is not None), None)
        female, male = (self._first_key(choices, sex) for sex in SEXES)
        if female == male or (of_females and (female is not None or otherwise is not None)):
            return None if female is None else self._laid_out(female)
        if otherwise is None and None in (female, male):
            name, lacking = (female or male or choices[0])[0], SEXES[female is not None]
            self.refuse(
                "sexes",
                f"the table {name} has no rows for the sex {lacking}. Add them, or rows with an "
                "empty sex.",
            )
        return self.by_sex(*(self._laid_out(key) if key else otherwise for key in (female, male)))

    def _stored(self, key: TableKey) -> Array | None:
        """The stock's own rows, or else those for all."""
        own = self.stored_table(key._replace(stock=self.stock)) if self.stock else None
        return self.stored_table(key) if own is None else own

    def _first_key(self, choices: Sequence[Choice], sex: Sex) -> TableKey | None:
        keys = (TableKey(*choice, own) for choice in choices for own in (sex, None))
        return next((key for key in keys if self._stored(key) is not None), None)

    def _for_one_sex(self, choice: Choice, of_females: bool) -> Array | None:
        if (both := self._laid_out(TableKey(*choice))) is not None:
            return both
        found = {sex: self._laid_out(TableKey(*choice, sex)) for sex in SEXES}
        tables = {sex: table for sex, table in found.items() if table is not None}
        if not tables or (of_females and "female" in tables):
            return tables.get("female")
        used = "the mean of the two sexes" if len(tables) == 2 else f"its {min(tables)} rows"
        self.note(f"The table {choice[0]} is by sex, and the model has one sex: it takes {used}.")
        return sum(tables.values()) / len(tables)

    def _laid_out(self, key: TableKey) -> Array | None:
        table = self._stored(key)
        if table is None:
            return None
        shape = [1, 1, 1, len(table)]
        shape[SIZE if key.name.endswith("_at_size") else AGE] = -1
        return table.transpose(1, 0).reshape(shape)
