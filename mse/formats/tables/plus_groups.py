"""Age compositions whose plus group is younger than that of their data set."""

from dataclasses import replace

import numpy as np

from mse.data.observations import Composition
from mse.errors import InputError
from mse.formats.tables.cells import class_label, is_missing, show
from mse.formats.tables.columns import Table


def sample_plus_groups(
    table: Table, groups: list[list[int]], values: np.ndarray, ages: np.ndarray
) -> np.ndarray:
    """The plus group of each sample, from the column "plus_group" or a label such as 5+."""
    stated, labels = table.cells("plus_group"), table.cells("class")
    oldest = np.full(len(groups), float(ages[-1]))
    for at, rows in enumerate(groups):
        marks = [(row, "plus_group", stated[row]) for row in rows if not is_missing(stated[row])]
        marks += [(r, "class", labels[r]) for r in rows if (class_label(labels[r]) or (0, 0))[1]]
        for number, (row, column, cell) in enumerate(marks):
            label = class_label(cell)
            if label is None or not (ages[0] <= label[0] <= ages[-1]) or label[0] % 1:
                raise InputError(
                    f"{table.place(row, column)}: '{show(cell):.40}' is not an age from {ages[0]} "
                    f"to {ages[-1]}. Write the oldest age read in the series, or leave it empty."
                )
            if number and label[0] != oldest[at]:
                raise InputError(
                    f"{table.place(row, column)}: the plus group is {label[0]:g} here but "
                    f"{oldest[at]:g} in line {table.line(marks[0][0])}, of the same sample. "
                    "Give one."
                )
            oldest[at] = label[0]
        for age in ages[(ages > oldest[at]) & (values[at] > 0)]:
            raise InputError(
                f"{table.place(*marks[0][:2])}: the plus group is {oldest[at]:g}, but the sample "
                f"also has fish of age {age}. Add them to the plus group, or correct it."
            )
    return oldest


def pool_series(
    series: Composition, oldest: np.ndarray, ages: np.ndarray, source: str, notes: list[str]
) -> Composition:
    """`series` with one plus group, the youngest of those that its years have in `oldest`."""
    sampled = np.nansum(series.values, axis=1) > 0
    used = oldest[sampled if sampled.any() else ~np.isnan(oldest)]
    age = int(used.min(initial=ages[-1]))
    if age == ages[-1]:
        return series
    if used.max() > age and series.kind == "wild":
        raise InputError(
            f"{source}: the plus group of the {series.name} varies from {age} to {used.max():g} "
            "between years, and shares cannot be pooled. Give all its years one plus group."
        )
    if used.max() > age:
        notes.append(
            f"{source}: the plus group of the {series.name} varies from {age} to {used.max():g} "
            f"between years. All its years are pooled to {age}+."
        )
    values, at = series.values.copy(), age - ages[0]
    values[:, at] += np.nansum(values[:, at + 1 :], axis=1)
    values[:, at + 1 :] = np.nan
    return replace(series, values=values, plus_group=age)
