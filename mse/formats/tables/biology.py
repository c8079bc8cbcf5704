"""Biological tables, growth increments and ageing error, from their tables."""

import numpy as np

from mse.data.observations import Increments, TableKey
from mse.errors import InputError
from mse.formats.tables.classes import class_values, group_rows, true_ages
from mse.formats.tables.columns import Table
from mse.formats.tables.layout import LAYOUTS
from mse.limits import check_limit


def read_biology(
    table: Table, fleets: list[str], years: np.ndarray, classes: np.ndarray, notes: list[str]
) -> dict[TableKey, np.ndarray]:
    """The (year, class) or (1, class) values of each fleet and sex in one table."""
    if not len(table):
        raise InputError(f"{table.source}: there are no rows under the header. Add the values.")
    given = table.years(required=False)
    keys = [
        TableKey(table.name, fleet or None, sex, stock)
        for fleet, sex, stock in zip(fleets, table.words("sex"), table.stocks(), strict=True)
    ]
    dated = [(key, None if np.isnan(y) else y) for key, y in zip(keys, given, strict=True)]
    groups, values = class_values(table, dated, classes, "year, fleet and sex")
    first = np.array([rows[0] for rows in groups])
    result = {}
    for key, rows in group_rows([keys[row] for row in first]).items():
        own = given[first[rows]]
        if np.isnan(own).any() and len(own) > 1:
            raise InputError(
                f"{table.place(first[rows][np.isnan(own)][0], 'year')}: the year is missing. "
                "Write it, or keep only this row if the values are the same in all years."
            )
        place = f"{table.source}, line {table.line(first[rows[0]])}"
        labels = [f"{LAYOUTS[table.name].axis} {edge:g}" for edge in classes]
        wanted = years[:1] if np.isnan(own[0]) else years
        own = np.nan_to_num(own, nan=years[0])
        result[key] = fill_years(values[rows], own, wanted, labels, place, notes)
    return result


def fill_years(
    values: np.ndarray,
    given: np.ndarray,
    years: np.ndarray,
    labels: list[str],
    place: str,
    notes: list[str],
) -> np.ndarray:
    """A (year, class) table without gaps: a straight line between years, level beyond the ends."""
    check_limit("cell-years", len(years) * len(labels), place)
    order = np.argsort(given)
    values, given = values[order], given[order]
    result, filled = np.empty((len(years), len(labels))), []
    for column, label in enumerate(labels):
        known = ~np.isnan(values[:, column])
        if not known.any():
            raise InputError(f"{place}: there is no value for {label}. Give one for every class.")
        result[:, column] = np.interp(years, given[known], values[known, column])
        filled += [(year, label) for year in np.setdiff1d(years, given[known])]
    if filled:
        notes.append(
            f"{place}: {len(filled)} values are missing, the first for {min(filled)[1]} in "
            f"{min(filled)[0]}. They are filled from the nearest years that have one."
        )
    return result


def read_growth(table: Table) -> Increments | None:
    if not len(table):
        return None
    size, later, years, count = map(table.numbers, ("size", "later_size", "years", "count"))
    for column, values in (("size", size), ("later_size", later)):
        for row in np.flatnonzero(np.isnan(values)):
            raise InputError(f"{table.place(row, column)}: no size. Add it, or remove the row.")
    for row in np.flatnonzero((years == 0) | (years > 100)):
        raise InputError(
            f"{table.place(row, 'years')}: {years[row]:g} is not a time at liberty. Write the "
            "number of years between the two sizes."
        )
    sex = np.array([word or "" for word in table.words("sex")]) if "sex" in table else None
    return Increments(size, later, np.nan_to_num(years, nan=1), np.nan_to_num(count, nan=1), sex)


def read_ageing_error(table: Table, years: np.ndarray, ages: np.ndarray) -> dict[int, np.ndarray]:
    """The matrix (true age, age read) from each first year on. Counts are scaled to shares."""
    starts = np.nan_to_num(table.years(required=False), nan=years[0]).astype(int).tolist()
    true = np.array(true_ages(table))
    _, values = class_values(table, list(zip(starts, true, strict=True)), ages, "year and age")
    values = np.nan_to_num(values)
    totals = values.sum(axis=1)
    for row in np.flatnonzero(totals == 0):
        raise InputError(f"{table.place(row, 'age')}: the row is empty. Give the ages read.")
    values = values / np.where(abs(totals - 1) > 1e-9, totals, 1.0)[:, None]
    matrices = {}
    for start, rows in group_rows(starts).items():
        odd = set(true[rows]) ^ set(ages)
        if odd:
            raise InputError(
                f"{table.place(rows[0], 'age')}: the matrix that starts here lacks or adds true "
                f"age {min(odd):g}. Give one row for each age from {ages[0]} to {ages[-1]}."
            )
        matrices[start] = values[rows][np.argsort(true[rows])]
    return dict(sorted(matrices.items()))
