"""Samples that are held row by row, and their age readers, from their two tables and back."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from mse.data.observations import Observations
from mse.data.samples import (
    AGED,
    COMPOSITIONS,
    LONGEST_READER,
    MEANS_AT_AGE,
    SINGLE,
    USUAL_ROW,
    Kind,
    Samples,
    make_rows,
    unit_of,
)
from mse.errors import InputError, suggest
from mse.formats.tables.cells import fold, is_missing, show
from mse.formats.tables.columns import Table
from mse.limits import check_limit

ROWS, READERS = "sample_rows", "age_readers"
_YES_NO = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}
#: The words of each column that describes a whole set, the usual one first.
_WORDS: dict[str, tuple[str, ...]] = {
    "kind": get_args(Kind),
    "part": ("landed", "discarded", "total"),
    "sex": ("", "female", "male", "each"),
    "unit": ("", "numbers", "weight"),
}


def _listed(table: Table, row: int, column: str, cell: Any) -> list[float]:
    """The numbers of one cell, with blanks between them."""
    words = show(cell).split()
    try:
        values = [np.nan if word == "NA" else float(word) for word in words]
    except ValueError:
        values = [-1.0]
    if any(value < 0 or value == np.inf for value in values):
        raise InputError(
            f"{table.place(row, column)}: '{show(cell):.40}' is not a list of numbers from 0 up. "
            "Put blanks between them, use decimal points, and write NA for a gap."
        )
    return values


def _flags(table: Table, column: str) -> np.ndarray:
    words = ["" if is_missing(cell) else fold(show(cell)) for cell in table.cells(column)]
    for row in (row for row, word in enumerate(words) if word and word not in _YES_NO):
        raise InputError(f"{table.place(row, column)}: write yes or no, or leave it empty.")
    return np.array([_YES_NO.get(word, USUAL_ROW[column]) for word in words], dtype=bool)


def _rows(table: Table) -> np.ndarray:
    columns: dict[str, Any] = {key: _flags(table, key) for key in ("whole_season", "fitted")}
    for key in ("timing", "size_from", "size_to", "pool", "pool_weight"):
        values = table.numbers(key, "share of the year" if key == "timing" else None)
        columns[key] = np.where(np.isnan(values), USUAL_ROW[key], values)
    columns["reader"] = table.names("reader", required=False)
    faults = {
        "size_to": (columns["size_to"] <= columns["size_from"], "it must be over size_from"),
        "pool": ((columns["pool"] % 1 > 0) | (columns["pool"] > 1e9), "give a whole number"),
        "reader": ([len(own) > LONGEST_READER for own in columns["reader"]], "give a shorter name"),
    }
    for column, (wrong, fix) in faults.items():
        for row in np.flatnonzero(wrong):
            raise InputError(f"{table.place(row, column)}: {fix}.")
    return make_rows(table.years(), **columns)


class _Sets:
    """The columns of the table, read once for all its sets."""

    def __init__(self, table: Table) -> None:
        self.table, self.rows = table, _rows(table)
        self.cells = {key: table.cells(key) for key in (*_WORDS, "edges", "values", "fish")}
        self.spread = {key: table.numbers(key) for key in ("sample_size", "sd")}

    def _stated(self, own: list[int], column: str) -> tuple[int, str]:
        """What any row of a set says, and where."""
        said = [
            (row, show(self.cells[column][row])) for row in own if self.cells[column][row] != ""
        ]
        for row, text in said:
            if text != said[0][1]:
                raise InputError(
                    f"{self.table.place(row, column)}: line {self.table.line(said[0][0])} says "
                    "otherwise of this set. Leave one empty, or give it another set."
                )
        return said[0] if said else (own[0], "")

    def _word(self, own: list[int], column: str) -> Any:
        (row, word), known = self._stated(own, column), _WORDS[column]
        word = word.lower() or ("" if column == "kind" else known[0])
        if word not in known:
            hint = suggest(word, filter(None, known))
            raise InputError(
                f"{self.table.place(row, column)}: '{word:.40}' is no {column}. {hint}"
            )
        return word or None

    def _lists(self, own: list[int], column: str, count: int) -> np.ndarray:
        if column not in self.table:
            raise InputError(f"{self.table.place(own[0], 'set')}: it needs {column}. Add them.")
        lists = [_listed(self.table, row, column, self.cells[column][row]) for row in own]
        for row, values in zip(own, lists, strict=True):
            if len(values) not in (0, count):
                raise InputError(
                    f"{self.table.place(row, column)}: {len(values)} numbers, but the set has "
                    f"{count} cells. Give one for each class, and for each sex if it is 'each'."
                )
        return np.array([values or [np.nan] * count for values in lists])

    def samples(self, fleet: str, label: str, own: list[int]) -> Samples:
        table, (row, text) = self.table, self._stated(own, "edges")
        kind, part, sex, unit = (self._word(own, column) for column in _WORDS)
        edges = tuple(_listed(table, row, "edges", text))
        if "." in label:
            raise InputError(f"{table.place(own[0], 'set')}: a name has no full stop. Remove it.")
        rising = len(edges) > 1 and (np.diff(edges) > 0).all()
        if (edges or sex == "each") if kind in SINGLE else not rising:
            raise InputError(
                f"{table.place(row, 'set')}: a composition or a mean at age has two or more rising "
                "edges. The other kinds have none, and one sex or all. Correct it."
            )
        check_limit("size classes", len(edges), table.place(row, "set"))
        count, rows = max(len(edges), 1) * (1 + (sex == "each")), self.rows[own]
        check_limit("cell-years", count * len(own), table.place(row, "set"))
        ranged = (rows["size_from"] > 0) | np.isfinite(rows["size_to"])
        for at in np.flatnonzero((ranged | (rows["reader"] != "")) & (kind not in AGED)):
            raise InputError(f"{table.place(own[at], 'set')}: only ages have a reader or sizes.")
        values = self._lists(own, "values", count)
        if kind in MEANS_AT_AGE:
            needed, spread = "fish", self._lists(own, "fish", count)
        else:
            needed = "sample_size" if kind in COMPOSITIONS else "sd"
            spread = self.spread[needed][own, None]
        lacking = ((values > 0) & np.isnan(spread)).any(axis=1) & rows["fitted"]
        for at in np.flatnonzero(lacking):
            raise InputError(
                f"{table.place(own[at], 'values')}: these need their {needed}. Add it."
            )
        return Samples(
            fleet, label, kind, rows, values, spread, edges, part, sex, unit_of(kind, unit)
        )


def _readers(table: Table | None, ages: np.ndarray | None) -> dict[str, np.ndarray]:
    if table is None:
        return {}
    names, given = np.array(table.names("reader")), table.numbers("age")
    table.refuse_duplicates(list(zip(names, given, strict=True)), "reader and age")
    values, found = np.array([table.numbers("mean", "covariates"), table.numbers("sd")]), {}
    for name in dict.fromkeys(names.tolist()):
        own = np.flatnonzero(names == name)
        own = own[np.argsort(given[own])]
        if ages is None or not np.array_equal(given[own], ages) or np.isnan(values[:, own]).any():
            raise InputError(
                f"{table.place(own[0], 'reader')}: give '{name}' a mean and an sd for each age of "
                "the other tables, such as weight or age_composition."
            )
        found[name] = values[:, own]
    return found


def read_samples(
    tables: Mapping[str, Table], fleets: list[str], data: Observations
) -> tuple[Samples, ...]:
    """`fleets` are those of the rows. A reader with no table must be given by the model."""
    if ROWS not in tables:
        return ()
    sets: dict[tuple[str, str], list[int]] = {}
    for row, key in enumerate(zip(fleets, tables[ROWS].names("set"), strict=True)):
        sets.setdefault(key, []).append(row)
    columns, readers = _Sets(tables[ROWS]), _readers(tables.get(READERS), data.ages)
    found = [columns.samples(*key, own).window(*data.years[[0, -1]]) for key, own in sets.items()]
    return tuple(
        replace(own, readers={n: t for n, t in readers.items() if n in own.rows["reader"]})
        for own in found
    )


def _text(values: Any) -> str | float:
    """A list in one cell. A single number stays a number."""
    if len(values) == 1 or all(value != value for value in values):
        return float(values[0]) if len(values) else ""
    return " ".join("NA" if value != value else show(value) for value in values)


def sample_records(data: Observations) -> Iterator[tuple[str, dict[str, Any]]]:
    """What describes a set is written in its first row."""
    for own in data.samples:
        head = {key: getattr(own, key) for key in _WORDS} | {"edges": _text(own.edges)}
        spread = (
            "fish" if own.kind in MEANS_AT_AGE else "sd" if own.kind in SINGLE else "sample_size"
        )
        for row, values, sizes in zip(
            *(x.tolist() for x in (own.rows, own.values, own.spread)), strict=True
        ):
            record = {
                key: ("yes" if value else "no") if isinstance(value, bool) else value
                for (key, usual), value in zip(USUAL_ROW.items(), row, strict=True)
                if value != usual or key == "year"
            }
            record |= {
                "fleet": own.fleet,
                "set": own.label,
                "values": _text(values),
                spread: _text(sizes),
            }
            yield ROWS, record | head
            head = {}
    readers = {name: table for own in data.samples for name, table in own.readers.items()}
    for name, table in readers.items():
        for age, mean, sd in zip(() if data.ages is None else data.ages, *table, strict=True):
            yield READERS, {"reader": name, "age": age, "mean": mean, "sd": sd}
