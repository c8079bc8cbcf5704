"""Samples that are held row by row: each has its own year, time, range of sizes and age reader.

A gear may have many rows in a year, as of age at each length, and classes that are its own.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np

Kind = Literal[
    "age",
    "size",
    "weight",
    "size_at_age",
    "weight_at_age",
    "mean_size",
    "mean_weight",
    "discards",
    "discard_share",
]
#: Rows of shares by class, of a mean for each age, and of one number.
COMPOSITIONS = ("age", "size", "weight")
MEANS_AT_AGE = ("size_at_age", "weight_at_age")
DISCARDS = ("discards", "discard_share")
SINGLE = ("mean_size", "mean_weight", *DISCARDS)
AGED = ("age", *MEANS_AT_AGE)
LONGEST_READER = 32

#: Each field of a row, and its value where nothing is said.
USUAL_ROW: dict[str, Any] = {
    "year": 0,
    "timing": np.nan,
    "whole_season": False,
    "size_from": 0.0,
    "size_to": np.inf,
    "reader": "",
    "fitted": True,
    "pool": 0,
    "pool_weight": 1.0,
}
_TYPES = {int: "i8", float: "f8", bool: "?", str: f"U{LONGEST_READER}"}
ROW = np.dtype([(name, _TYPES[type(value)]) for name, value in USUAL_ROW.items()])


def make_rows(year: Any, **columns: Any) -> np.ndarray:
    """A row for each `year`.

    `timing` is a fraction of the year; NaN takes the gear's. With `whole_season` the fish are the
    mean through the season in which it falls. Ages are of fish in [`size_from`, `size_to`), as
    `reader` reads them. The rows of one `pool` over 0 have one expected value: the mean of
    theirs, by `pool_weight`.
    """
    rows = np.zeros(len(year), ROW)
    for name, values in (USUAL_ROW | {"year": year} | columns).items():
        rows[name] = values
    return rows


def unit_of(kind: str, stated: Literal["weight", "numbers"] | None) -> Literal["weight", "numbers"]:
    """Discards are in weight, and the others in numbers, unless it is stated otherwise."""
    return stated or ("weight" if kind in DISCARDS else "numbers")


@dataclass(frozen=True, eq=False)
class Samples:
    """One gear's samples of one kind. `label` names their settings within the gear's.

    `values` are (row, cell), with a cell for each of the lower `edges`: for the sex "each", the
    females' and then the males'. The first class takes all below it, and the last all above.
    `spread` is (row, 1), a sample size or an sd; for means at age it is the number of fish in each
    cell. `readers` give the mean and the sd of the age read at each true age, as (2, age).
    """

    fleet: str
    label: str
    kind: Kind
    rows: np.ndarray
    values: np.ndarray
    spread: np.ndarray
    edges: tuple[float, ...] = ()
    part: Literal["landed", "discarded", "total"] = "landed"
    sex: Literal["female", "male", "each"] | None = None
    unit: Literal["weight", "numbers"] = "numbers"
    readers: Mapping[str, np.ndarray] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return f"{self.fleet} {self.label}"

    @property
    def sexes(self) -> tuple[str | None, ...]:
        """That of each run of cells."""
        return ("female", "male") if self.sex == "each" else (self.sex,)

    @property
    def observed(self) -> np.ndarray:
        """(row, cell) for means at age, and else (row, 1): where there is something to fit."""
        if self.kind in COMPOSITIONS:
            there = (self.values > 0).any(axis=1, keepdims=True)
        else:
            there = self.values > 0 if self.kind in MEANS_AT_AGE else self.values >= 0
        return there & (self.spread > 0) & self.rows["fitted"][:, None]

    @property
    def years(self) -> np.ndarray:
        """Those that have something to fit."""
        return np.unique(self.rows["year"][self.observed.any(axis=1)])

    @property
    def form(self) -> tuple[Any, ...]:
        """All but the rows and their values."""
        return self.fleet, self.label, self.kind, self.edges, self.part, self.sex, self.unit

    def among(self, chosen: np.ndarray) -> Self:
        """A copy of some of the rows, given by position or by a mask."""
        parts = {name: getattr(self, name)[chosen] for name in ("rows", "values", "spread")}
        return replace(self, **parts)

    def window(self, first: int, last: int) -> Self:
        return self.among((self.rows["year"] >= first) & (self.rows["year"] <= last))
