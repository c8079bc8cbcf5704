"""Where the numbers of a model come from: a truth draws them, an estimator estimates them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Literal, NoReturn

import numpy as np

from mse.biology.arrays import AGE, SIZE, Array, cells
from mse.data.observations import TableKey
from mse.errors import InputError
from mse.model.grid import Grid
from mse.model.parameters import Parameter

Domain = Literal["positive", "share", "real"]


class Source(ABC):
    """Gives each parameter, by its dotted name in the file, and each biological table."""

    def __init__(self, grid: Grid, label: str) -> None:
        self.grid, self.label = grid, label
        self._known: dict[str, Array] = {}

    @abstractmethod
    def series(self, name: str, spec: Parameter, domain: Domain) -> Array:
        """One parameter by year, or with one value if it is constant."""

    @abstractmethod
    def vector(
        self, name: str, specs: Sequence[Parameter], labels: Sequence[float], domain: Domain
    ) -> Array:
        """Constant parameters, one for each of a run of classes."""

    def stored_table(self, key: TableKey) -> Array | None:
        """A table of the data as (year or 1, class), if there is one."""
        return None

    def stocking(self, site: str) -> tuple[Array, Array] | None:
        """Yearlings and fingerlings by year, if the data have them."""
        return None

    def ageing_error(self) -> Mapping[int, np.ndarray]:
        return {}

    def pin(self, name: str, value: Array) -> None:  # noqa: B027  (only an estimator needs it)
        """Note that `value` must be 0 to fix a scale that the data leave free."""

    def refuse(self, place: str, text: str) -> NoReturn:
        raise InputError(f"{self.label}: at {place}: {text}")

    def parameter(self, name: str, spec: Parameter, domain: Domain = "positive") -> Array:
        """A parameter on the four cell axes; it may differ by sex and by year."""
        if name not in self._known:
            if spec.female is None or spec.male is None:
                self.check_value(name, spec, domain)
                self._known[name] = cells(self.series(name, spec, domain))
            elif self.grid.sexes == 1:
                self.refuse(name, "values by sex need two sexes. Set sexes = 2.")
            else:
                female = self.parameter(f"{name}.female", spec.female, domain)
                male = self.parameter(f"{name}.male", spec.male, domain)
                self._known[name] = self.by_sex(female, male)
        return self._known[name]

    def shared(self, name: str, spec: Parameter, domain: Domain = "positive") -> Array:
        """A parameter of the whole stock, which cannot differ by sex."""
        if spec.female is not None:
            self.refuse(name, "this cannot differ by sex. Give one value.")
        return self.parameter(name, spec, domain)

    def constant(self, name: str, spec: Parameter, domain: Domain = "positive") -> Array:
        """A parameter that cannot vary in time."""
        value = self.parameter(name, spec, domain)
        if value.shape[-1] > 1:
            self.refuse(name, "this cannot vary in time here. Remove varies, or its regime.")
        return value

    def by_sex(self, female: Array, male: Array) -> Array:
        return self.grid.female * female + (1.0 - self.grid.female) * male

    def check_value(self, name: str, spec: Parameter, domain: Domain) -> None:
        if spec.value is None or domain == "real" or spec.scale == "natural":
            return
        if spec.value < 0 or (domain == "share" and spec.value > 1):
            allowed = "between 0 and 1" if domain == "share" else "0 or more"
            self.refuse(name, f"{spec.value:g} is impossible. Give a value that is {allowed}.")

    def table(self, name: str, fleet: str | None = None) -> Array | None:
        """A table on the four cell axes, by sex if the data and the model both are."""

        def laid_out(sex: Literal["female", "male"] | None) -> Array | None:
            table = self.stored_table(TableKey(name, fleet, sex))
            if table is None:
                return None
            shape = [1, 1, 1, len(table)]
            shape[SIZE if name.endswith("_at_size") else AGE] = -1
            return table.transpose(1, 0).reshape(shape)

        if self.grid.sexes == 2:
            female, male = laid_out("female"), laid_out("male")
            if female is not None and male is not None:
                return self.by_sex(female, male)
        return laid_out(None)
