"""What an estimator may know: the same value for real data and for pseudo-data.

Every series has one entry for each of `Observations.years`. NaN is "not observed" and 0 is a
real zero. An optional column that a data set lacks altogether is None.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, Literal, NamedTuple, Self, TypeVar

import numpy as np

from mse.data.samples import Samples
from mse.data.tags import Tagging
from mse.display import Rows, Summarised, listed

Sex = Literal["female", "male"]
Part = Literal["landed", "discarded", "total"]
Unit = Literal["weight", "numbers"]

TABLES_AT_AGE = (
    "weight",
    "spawning_weight",
    "catch_weight",
    "discard_weight",
    "maturity",
    "length",
    "natural_mortality",
    "lamprey_mortality",
    "retention",
    "fishing_before_spawning",
    "natural_before_spawning",
    "precision",
    "variance",
)
TABLES_AT_SIZE = ("weight_at_size", "maturity_at_size", "lamprey_mortality_at_size")


def ones_for_gaps(values: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), 1.0, values)


@lru_cache(maxsize=4096)
def _label(*words: str | None) -> str:
    return " ".join(word for word in words if word)


@dataclass(frozen=True, eq=False)
class Catch:
    """One fleet's catch as reported. True catch is `values / reported`."""

    fleet: str
    values: np.ndarray
    part: Part = "landed"
    unit: Unit = "weight"
    sex: Sex | None = None
    cv: np.ndarray | None = None
    mean_weight: np.ndarray | None = None
    reported: np.ndarray | None = None
    stock: str | None = None

    @property
    def name(self) -> str:
        what = {"landed": "catch", "discarded": "discards", "total": "total catch"}[self.part]
        return _label(
            self.fleet, self.stock, self.sex, what, "in numbers" if self.unit == "numbers" else None
        )


@dataclass(frozen=True, eq=False)
class Effort:
    """One fleet's effort, which is `values * adjust`."""

    fleet: str
    values: np.ndarray
    adjust: np.ndarray | None = None

    @property
    def name(self) -> str:
        return f"{self.fleet} effort"


@dataclass(frozen=True, eq=False)
class Index:
    """An index of abundance. `timing` is a fraction of the year."""

    fleet: str
    values: np.ndarray
    unit: Unit = "weight"
    sex: Sex | None = None
    cv: np.ndarray | None = None
    timing: np.ndarray | None = None
    relative_weight: np.ndarray | None = None
    stock: str | None = None

    @property
    def name(self) -> str:
        return _label(
            self.fleet,
            self.stock,
            self.sex,
            "index",
            "in numbers" if self.unit == "numbers" else "",
        )


@dataclass(frozen=True, eq=False)
class Composition:
    """Counts or proportions as given, (year, class), with a sample size for each year.

    A NaN cell in a row that has other values is a class that was not observed: it is left out
    of that row. `size_range` makes an age row conditional on sizes in [from, to). For the kind
    "wild", each cell is the share of that age that is wild, and the sample size is that of an age.
    `plus_group` is the oldest age read in an age composition that stops short of the data set's
    own plus group. Its cell holds all older fish too, and the older cells are NaN.
    The classes of the kind "stock" are the data set's `stocks`.
    """

    fleet: str
    kind: Literal["age", "size", "wild", "stock"]
    values: np.ndarray
    sample_size: np.ndarray
    part: Part = "landed"
    sex: Sex | None = None
    size_range: tuple[float, float] | None = None
    plus_group: int | None = None
    stock: str | None = None

    @property
    def name(self) -> str:
        what = "wild share" if self.kind == "wild" else f"{self.kind} composition"
        sizes = self.size_range and "of sizes {:g}-{:g}".format(*self.size_range)
        part = None if self.part == "landed" else self.part
        return _label(self.fleet, self.stock, self.sex, part, what, sizes)


@dataclass(frozen=True, eq=False)
class Stocking:
    """Fish released at one site in each year."""

    site: str
    yearlings: np.ndarray
    fingerlings: np.ndarray


@dataclass(frozen=True, eq=False)
class Increments:
    """Tag or otolith growth, one entry a row. `sex` holds "female", "male" or "" (unknown)."""

    size: np.ndarray
    later_size: np.ndarray
    years: np.ndarray
    count: np.ndarray
    sex: np.ndarray | None = None


class _TableKey(NamedTuple):
    name: str
    fleet: str | None = None
    sex: Sex | None = None


class TableKey(_TableKey):
    """A biological table, by its name in `TABLES_AT_AGE` or `TABLES_AT_SIZE`.

    It equals the tuple (name, fleet, sex). Only the key of one stock's table has a fourth item.
    """

    __slots__ = ()

    def __new__(
        cls, name: str, fleet: str | None = None, sex: Sex | None = None, stock: str | None = None
    ) -> Self:
        return tuple.__new__(
            cls, (name, fleet, sex) if stock is None else (name, fleet, sex, stock)
        )

    @property
    def stock(self) -> str | None:
        items: tuple[str | None, ...] = self
        return items[3] if len(items) > 3 else None

    def _replace(self, **changes: Any) -> Self:  # type: ignore[override]
        fields: dict[str, Any] = {**self._asdict(), "stock": self.stock, **changes}
        return type(self)(**fields)

    def __repr__(self) -> str:
        return f"TableKey{tuple(self)}"


class Place(NamedTuple):
    """Where and when a fleet or survey works, as far as its data say."""

    area: str | None = None
    season: str | None = None


Yearly = TypeVar("Yearly", Catch, Effort, Index, Composition, Stocking, Tagging)


def map_series(stream: Yearly, change: Callable[[np.ndarray], np.ndarray]) -> Yearly:
    """A copy of `stream` with `change` applied to each of its yearly arrays."""
    values: dict[str, Any] = {
        key: change(value) if isinstance(value, np.ndarray) else value
        for key, value in vars(stream).items()
    }
    return type(stream)(**values)


@dataclass(frozen=True, eq=False, repr=False)
class Observations(Summarised):
    """A data set.

    `years` and `ages` are consecutive integers, the oldest age a plus group. `sizes` are the lower
    edges of the size classes, the last one open. A table is (year, class) with no NaN, or
    (1, class) if it is the same in all years. `ageing_error` maps the first year of a period to
    the matrix (true age, age read), whose rows sum to 1. `source` names the data in messages.
    `covariates` are yearly series of the environment, by name. `stocks` name the classes of
    the compositions by stock of origin. A series or a table with no stock is of them all.
    `places` are by fleet or survey. `samples` are held row by row, in classes of their own.
    """

    years: np.ndarray
    catches: tuple[Catch, ...]
    ages: np.ndarray | None = None
    sizes: np.ndarray | None = None
    efforts: tuple[Effort, ...] = ()
    indices: tuple[Index, ...] = ()
    compositions: tuple[Composition, ...] = ()
    growth: Increments | None = None
    tables: Mapping[TableKey, np.ndarray] = field(default_factory=dict)
    stocking: tuple[Stocking, ...] = ()
    ageing_error: Mapping[int, np.ndarray] = field(default_factory=dict)
    source: str = "data"
    covariates: Mapping[str, np.ndarray] = field(default_factory=dict)
    stocks: tuple[str, ...] = ()
    tags: tuple[Tagging, ...] = ()
    places: Mapping[str, Place] = field(default_factory=dict)
    samples: tuple[Samples, ...] = ()

    def whole_of(self, gear: str) -> str:
        """The name of a fleet or survey before it was split by area and season."""
        for word in reversed(self.places.get(gear, ())):
            gear = gear.removesuffix(f" {word}") if word else gear
        return gear

    @property
    def fleets(self) -> tuple[str, ...]:
        """The names that have a catch."""
        return tuple(dict.fromkeys(catch.fleet for catch in self.catches))

    @property
    def surveys(self) -> tuple[str, ...]:
        """The names that have an index, a composition or samples but no catch."""
        series: tuple[Any, ...] = (*self.indices, *self.compositions, *self.samples)
        names = [own.fleet for own in series]
        return tuple(name for name in dict.fromkeys(names) if name not in self.fleets)

    def _summary(self) -> tuple[str, Rows]:
        classes = {"ages": self.ages, "sizes": self.sizes}
        spans = [f"{k} {v[0]:g}-{v[-1]:g}+" for k, v in classes.items() if v is not None]
        others = {
            "growth": self.growth,
            "stocking": self.stocking,
            "ageing_error": self.ageing_error,
            "covariates": self.covariates,
            "tags": self.tags,
        }
        return f"Observations: {listed([f'{self.years[0]}-{self.years[-1]}', *spans])}", [
            ("Fleets", listed(self.fleets)),
            ("Surveys", listed(self.surveys)),
            ("Effort", listed(effort.fleet for effort in self.efforts)),
            ("Indices", listed(index.fleet for index in self.indices)),
            ("Compositions", listed(f"{own.fleet} {own.kind}" for own in self.compositions)),
            *[("Samples", listed(own.name for own in self.samples))] * bool(self.samples),
            ("Tables", listed([*(k.name for k in self.tables), *filter(others.get, others)])),
        ]

    def window(self, first: int, last: int) -> "Observations":
        """The years `first` to `last`. Added years are unobserved, with the nearest biology."""
        if first == self.years[0] and last == self.years[-1]:
            return self
        years = np.arange(first, last + 1)
        rows = np.clip(years - self.years[0], 0, len(self.years) - 1)
        added = self.years[rows] != years

        def cut(values: np.ndarray) -> np.ndarray:
            result = values[rows].astype(float)
            result[added] = np.nan
            return result

        return replace(
            self,
            years=years,
            catches=tuple(map_series(stream, cut) for stream in self.catches),
            efforts=tuple(map_series(stream, cut) for stream in self.efforts),
            indices=tuple(map_series(stream, cut) for stream in self.indices),
            compositions=tuple(map_series(stream, cut) for stream in self.compositions),
            stocking=tuple(map_series(stream, cut) for stream in self.stocking),
            tags=tuple(map_series(stream, cut).tidied() for stream in self.tags),
            samples=tuple(own.window(first, last) for own in self.samples),
            covariates={name: cut(values) for name, values in self.covariates.items()},
            tables={key: t if len(t) == 1 else t[rows] for key, t in self.tables.items()},
        )
