"""The yearly series of a data set, from their tables."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from mse.data.observations import Catch, Composition, Effort, Index, Stocking
from mse.errors import InputError
from mse.formats.tables.classes import class_values, group_rows
from mse.formats.tables.columns import Table
from mse.formats.tables.plus_groups import pool_series, sample_plus_groups
from mse.limits import check_limit

LONGEST_GAP = 20


def catch_years(table: Table, notes: list[str]) -> np.ndarray:
    """The years of a data set: from the first to the last year of the catch table."""
    if not len(table):
        raise InputError(f"{table.source}: there are no rows under the header. Add the catch.")
    given = table.years()
    check_limit("years", given.max() - given.min() + 1, f"{table.source}, column 'year'")
    listed = np.unique(given)
    for before, after in pairwise(listed):
        gap = f"there is no row between {before:.0f} and {after:.0f}"
        if after - before > LONGEST_GAP:
            odd = before if (given <= before).sum() < (given >= after).sum() else after
            raise InputError(
                f"{table.place(int(np.argmax(given == odd)), 'year')}: {gap}. Correct the year, "
                "or add rows for those years, with a catch of 0 or an empty one if unknown."
            )
        if after - before > 1:
            notes.append(f"{table.source}: {gap}, so the catch then is unknown, not zero.")
    return np.arange(int(listed[0]), int(listed[-1]) + 1)


def note_outside(table: Table, years: np.ndarray, notes: list[str]) -> None:
    given = table.years(required=False)
    outside = np.flatnonzero((given < years[0]) | (given > years[-1]))
    if len(outside):
        notes.append(
            f"{table.place(outside[0], 'year')}: {len(outside)} rows outside the years of the "
            f"catch, {years[0]}-{years[-1]}, are left out. To use them, add catch rows."
        )


def by_year(values: np.ndarray, given: np.ndarray, years: np.ndarray) -> np.ndarray:
    """`values`, whose rows belong to the years `given`, with a row for each of `years`."""
    result = np.full((len(years), *values.shape[1:]), np.nan)
    inside = (given >= years[0]) & (given <= years[-1])
    result[(given[inside] - years[0]).astype(int)] = values[inside]
    return result


def _streams(
    table: Table, keys: Sequence[Any], columns: Sequence[str], years: np.ndarray, what: str
) -> list[tuple[Any, Any]]:
    """Each key with its series. Those after the first column are None if they are all empty."""
    given = table.years()
    table.refuse_duplicates(list(zip(given, keys, strict=True)), what)
    numbers = [table.numbers(column) for column in columns]
    streams = []
    for key, rows in group_rows(keys).items():
        first, *others = (by_year(values[rows], given[rows], years) for values in numbers)
        streams.append((key, [first, *(None if np.isnan(x).all() else x for x in others)]))
    return streams


def read_catches(table: Table, fleets: list[str], years: np.ndarray) -> tuple[Catch, ...]:
    keys = list(
        zip(fleets, *map(table.words, ("part", "unit", "sex")), table.stocks(), strict=True)
    )
    for row in np.flatnonzero((table.numbers("mean_weight") == 0) & (table.numbers("catch") > 0)):
        raise InputError(
            f"{table.place(row, 'mean_weight')}: the fish of a catch cannot weigh 0. Correct it, "
            "or leave it empty."
        )
    columns = ("catch", "cv", "mean_weight", "reported")
    return tuple(
        Catch(fleet, values, part, unit, sex, cv, weight, reported, stock)
        for (fleet, part, unit, sex, stock), (values, cv, weight, reported) in _streams(
            table, keys, columns, years, "year, fleet, part, unit and sex"
        )
    )


def read_efforts(table: Table, fleets: list[str], years: np.ndarray) -> tuple[Effort, ...]:
    """Effort, which the rows of a fleet's parts and sexes may repeat but not contradict."""
    keys = list(zip(fleets, table.years(), strict=True))
    if table.name == "effort":
        table.refuse_duplicates(keys, "year and fleet")
    groups = group_rows(keys)
    given = np.array([year for _, year in groups])
    effort, adjust = (
        _shared(table, column, list(groups.values())) for column in ("effort", "effort_adjust")
    )
    efforts = []
    for fleet, rows in group_rows([fleet for fleet, _ in groups]).items():
        values, factors = (by_year(x[rows], given[rows], years) for x in (effort, adjust))
        if table.name == "effort" or not np.isnan(values).all():
            efforts.append(Effort(fleet, values, None if np.isnan(factors).all() else factors))
    return tuple(efforts)


def _shared(table: Table, column: str, groups: list[list[int]]) -> np.ndarray:
    """The one value that each group of rows has in a column."""
    numbers, result = table.numbers(column), np.full(len(groups), np.nan)
    for at, rows in enumerate(groups):
        filled = [row for row in rows if not np.isnan(numbers[row])]
        for row in filled:
            result[at] = numbers[filled[0]]
            if numbers[row] != result[at]:
                raise InputError(
                    f"{table.place(row, column)}: {numbers[row]:g} contradicts {result[at]:g} in "
                    f"line {table.line(filled[0])}, for the same fleet and year. Give one value."
                )
    return result


def read_indices(table: Table, fleets: list[str], years: np.ndarray) -> tuple[Index, ...]:
    keys = list(zip(fleets, table.words("unit"), table.words("sex"), table.stocks(), strict=True))
    columns = ("index", "cv", "timing", "relative_weight")
    return tuple(
        Index(fleet, values, unit, sex, cv, timing, weight, stock)
        for (fleet, unit, sex, stock), (values, cv, timing, weight) in _streams(
            table, keys, columns, years, "year, fleet, unit and sex"
        )
    )


def read_stocking(table: Table, years: np.ndarray) -> tuple[Stocking, ...]:
    if "yearlings" not in table and "fingerlings" not in table:
        raise InputError(f"{table.source}: add a column 'yearlings' or 'fingerlings', or both.")
    sites = table.names("site")
    check_limit("cell-years", len(set(sites)) * len(years), table.source)
    streams = _streams(table, sites, ("yearlings", "fingerlings"), years, "year and site")
    return tuple(
        Stocking(site, yearlings, np.full(len(years), np.nan) if young is None else young)
        for site, (yearlings, young) in streams
    )


def read_covariates(table: Table, years: np.ndarray) -> dict[str, np.ndarray]:
    given = table.years()
    table.refuse_duplicates(given.tolist(), "year")
    names = [str(column) for column in table.positions if column not in ("year", "notes")]
    check_limit("cell-years", len(names) * len(years), table.source)
    return {name: by_year(table.numbers(name, "covariates"), given, years) for name in names}


def read_compositions(
    table: Table,
    kind: Literal["age", "size", "wild", "stock"],
    fleets: list[str],
    years: np.ndarray,
    classes: np.ndarray,
    notes: list[str],
) -> list[tuple[float, Composition]]:
    """The compositions of one table, each with its value in the column "order" (else 0)."""
    given = table.years()
    labels = table.words("part"), table.words("sex"), _ranges(table), table.stocks()
    keys = list(zip(fleets, *labels, strict=True))
    absent = np.nan if kind == "wild" else 0.0
    dated = list(zip(given, keys, strict=True))
    groups, values = class_values(table, dated, classes, "year, fleet, part and sex", absent)
    if absent == 0 and not table.classes and len(table) < values.size:
        notes.append(f"{table.source}: a class that has no row in a sample is taken as 0.")
    sizes = _sample_sizes(table, groups, values, notes)
    first = np.array([rows[0] for rows in groups], dtype=int)
    streams = group_rows([keys[row] for row in first])
    check_limit("cell-years", len(streams) * len(years) * len(classes), table.source)
    order = np.nan_to_num(table.numbers("order"))
    oldest = sample_plus_groups(table, groups, values, classes) if kind != "size" else None
    result = []
    for (fleet, part, sex, size_range, stock), rows in streams.items():
        cells, size = (by_year(x[rows], given[first[rows]], years) for x in (values, sizes))
        composition = Composition(fleet, kind, cells, size, part, sex, size_range, stock=stock)
        if oldest is not None:
            own = by_year(oldest[rows], given[first[rows]], years)
            composition = pool_series(composition, own, classes, table.source, notes)
        if kind != "wild":
            _note_blanks(composition, table.source, years, notes)
        result.append((order[first[rows[0]]], composition))
    return result


def read_origins(
    table: Table, fleets: list[str], years: np.ndarray, stocks: Sequence[str], notes: list[str]
) -> list[tuple[float, Composition]]:
    """The same by stock of origin. A stock that has no row in a sample was not found in it."""
    given, names, counts = table.years(), table.names("stock"), table.numbers("count")
    keys = list(zip(fleets, table.words("part"), table.words("sex"), strict=True))
    table.refuse_duplicates(list(zip(given, keys, names, strict=True)), "year, fleet and stock")
    groups = list(group_rows(list(zip(given, keys, strict=True))).values())
    values, first = np.zeros((len(groups), len(stocks))), np.array([own[0] for own in groups], int)
    for line, rows in zip(values, groups, strict=True):
        line[[stocks.index(names[row]) for row in rows]] = counts[rows]
    sizes, order = (
        _sample_sizes(table, groups, values, notes),
        np.nan_to_num(table.numbers("order")),
    )
    result = []
    for (fleet, part, sex), rows in group_rows([keys[row] for row in first]).items():
        cells, size = (by_year(x[rows], given[first[rows]], years) for x in (values, sizes))
        result.append((order[first[rows[0]]], Composition(fleet, "stock", cells, size, part, sex)))
    return result


def _note_blanks(series: Composition, source: str, years: np.ndarray, notes: list[str]) -> None:
    """A pivot table leaves its zeros blank, which here means "not observed"."""
    blank = np.isnan(series.values) & (np.nansum(series.values, axis=1) > 0)[:, None]
    blank &= ~np.isnan(series.values).all(axis=0) | (series.plus_group is None)
    if blank.any():
        notes.append(
            f"{source}: the {series.name} has {blank.sum()} empty cells among its values, first in "
            f"{years[blank.any(axis=1)][0]}. They are left out of the fit, and are not zeros. "
            "Write 0 where no fish were found, or give a plus_group if older fish were pooled."
        )


def _ranges(table: Table) -> list[tuple[float, float] | None]:
    ranges: list[tuple[float, float] | None] = []
    pairs = zip(table.numbers("size_from"), table.numbers("size_to"), strict=True)
    for row, (low, high) in enumerate(pairs):
        span = (0.0 if np.isnan(low) else float(low), np.inf if np.isnan(high) else float(high))
        if span[0] >= span[1]:
            raise InputError(f"{table.place(row, 'size_to')}: not over size_from. Correct it.")
        ranges.append(None if np.isnan(low) and np.isnan(high) else span)
    return ranges


def _sample_sizes(
    table: Table, groups: list[list[int]], values: np.ndarray, notes: list[str]
) -> np.ndarray:
    totals = np.nansum(values, axis=1)
    if "sample_size" not in table:
        if np.nansum(values % 1) > 0:
            raise InputError(
                f"{table.source}: the column 'sample_size' is missing, and the values are not "
                "counts. Add the column."
            )
        notes.append(f"{table.source}: with no column 'sample_size', each row's total is used.")
        return totals
    sizes = _shared(table, "sample_size", groups)
    unsized = np.flatnonzero(np.isnan(sizes) & (totals > 0))
    if len(unsized):
        place = table.place(groups[unsized[0]][0], "sample_size")
        notes.append(f"{place}: {len(unsized)} samples have no sample size, and are not fitted.")
    return sizes
