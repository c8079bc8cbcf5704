"""Tables with a value for each age or size class, in wide or long form."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from mse.errors import InputError
from mse.formats.tables.cells import class_label, show
from mse.formats.tables.columns import Table
from mse.formats.tables.layout import LAYOUTS
from mse.limits import check_limit

Key = TypeVar("Key")


def find_classes(tables: Mapping[str, Table], axis: str) -> np.ndarray | None:
    """The ages, or the lower edges of size, on which all tables must agree."""
    chosen = [table for name, table in tables.items() if LAYOUTS[name].axis == axis]
    wide = [table for table in chosen if table.classes]
    labels = {table.name: table.classes or sorted(set(_labels(table))) for table in chosen}
    classes = wide[0].classes if wide else sorted({x for found in labels.values() for x in found})
    if not classes:
        return None
    if wide:
        classes = max((t.classes for t in wide), key=[t.classes for t in wide].count)
    owner = next((table for table in wide if table.classes == classes), chosen[0])
    check_limit("ages" if axis == "age" else "size classes", len(classes), owner.source)
    if axis == "age":
        classes = _whole_ages(owner, classes, fill=not wide)
    if len(classes) < 2:
        raise InputError(f"{owner.source}: there is only one {axis} class. Give two or more.")
    for table in chosen:
        found = labels[table.name]
        odd = set(found) ^ set(classes) if table.classes else set(found) - set(classes)
        if odd:
            raise InputError(
                f"{table.source}: its {axis}s ({_span(found)}) disagree with those of "
                f"{owner.source} ({_span(classes)}) at {axis} {min(odd):g}. Give every table the "
                f"same {axis}s."
            )
    return np.array(classes, dtype=int if axis == "age" else float)


def _span(classes: list[float]) -> str:
    return f"{len(classes)} from {classes[0]:g} to {classes[-1]:g}"


def _whole_ages(table: Table, ages: list[float], fill: bool) -> list[float]:
    check_limit("ages", ages[-1], table.source)
    expected = [float(age) for age in range(int(ages[0]), int(ages[-1]) + 1)]
    odd = set(ages) - set(expected) if fill else set(ages) ^ set(expected)
    if odd:
        raise InputError(
            f"{table.source}: age {min(odd):g} is missing or not whole. Head the table with "
            "consecutive whole ages."
        )
    return expected


def _labels(table: Table, column: str = "class") -> list[float]:
    """The class that each row of a long table names."""
    labels = []
    for row, cell in enumerate(table.cells(column)):
        label = class_label(cell)
        if label is None:
            raise InputError(
                f"{table.place(row, column)}: '{show(cell):.40}' is not an age or size class. "
                "Write the age, or the lower edge of the class."
            )
        labels.append(label)
    last = max((edge for edge, _ in labels), default=0.0)
    for row, (edge, is_open) in enumerate(labels):
        if is_open and edge != last and table.name != "age_composition":
            raise InputError(
                f"{table.place(row, column)}: only the last class can be a plus group. Correct it."
            )
    return [edge for edge, _ in labels]


def true_ages(table: Table) -> list[float]:
    """The column "age" of the ageing-error table."""
    return _labels(table, "age")


def class_values(
    table: Table, keys: Sequence[Hashable], classes: np.ndarray, what: str, absent: float = np.nan
) -> tuple[list[list[int]], np.ndarray]:
    """The rows of each distinct key, and their values as (key, class).

    `what` names the key in messages. In long form, a class without a row takes `absent`.
    """
    if table.classes:
        table.refuse_duplicates(keys, what)
        columns = [table.numbers(edge, table.name) for edge in table.classes]
        return [[row] for row in range(len(table))], np.stack(columns, axis=1)
    labels = _labels(table)
    table.refuse_duplicates(list(zip(keys, labels, strict=True)), f"{what} and class")
    groups = group_rows(keys)
    check_limit("cell-years", len(groups) * len(classes), table.source)
    numbers, at = table.numbers("value", table.name), np.searchsorted(classes, labels)
    values = np.full((len(groups), len(classes)), absent)
    for line, rows in zip(values, groups.values(), strict=True):
        line[at[rows]] = numbers[rows]
        if np.isnan(numbers[rows]).all():
            line[:] = np.nan
    return list(groups.values()), values


def group_rows(keys: Sequence[Key]) -> dict[Key, list[int]]:
    """The positions of each distinct key, in order of first appearance."""
    groups: dict[Key, list[int]] = {}
    for row, key in enumerate(keys):
        groups.setdefault(key, []).append(row)
    return groups
