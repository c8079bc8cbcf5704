"""A Lowestoft file that holds one quantity by year and age."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mse.disk.text import read_words
from mse.errors import InputError
from mse.formats.lowestoft.lines import (
    Line,
    check_surplus_columns,
    content_lines,
    is_value,
    is_years,
    numbers,
    repeated_row,
    rows,
    span,
    starts_with_numbers,
)

_SHAPES = "1 (by year and age), 2 (by age), 3 (one value) or 5 (by year)"


@dataclass(frozen=True)
class Quantity:
    """Values as (year, age), NaN where missing, with the line that each year was read from."""

    source: str
    years: np.ndarray
    ages: np.ndarray
    values: np.ndarray
    lines: list[int]
    code: int | None = None
    shape: int = 1


def years_line(lines: list[Line]) -> int | None:
    """Where a quantity's years, ages and shape begin, under a title of any number of lines."""
    for at, line in enumerate(lines[: min(len(lines) - 2, 10)]):
        ages, shape = lines[at + 1 : at + 3]
        dated = is_years(line) or (line[0] == 3 and starts_with_numbers(line, 2))
        shaped = starts_with_numbers(shape) and (is_years(line) or len(shape[1]) == 1)
        if dated and shaped and starts_with_numbers(ages, 2) and not is_years(ages):
            return at
    return None


def read_quantity(path: Path, notes: list[str]) -> Quantity:
    text = read_words(path)
    lines = content_lines(text)
    at = years_line(lines)
    if at is None:
        at = next((n for n, line in enumerate(lines[:10]) if is_years(line)), 2)
    if len(lines) < at + 4:
        raise InputError(
            f"{path}: the file is cut short. It needs a title, then lines with two codes, the "
            "years, the ages and the shape, then the values."
        )
    years, ages = span(path, lines[at], "years"), span(path, lines[at + 1], "ages")
    shape = numbers(path, lines[at + 2], 1, "the shape code")[0]
    sizes = {1.0: (len(years), len(ages)), 2.0: (1, len(ages)), 3.0: (1, 1), 5.0: (len(years), 1)}
    if shape not in sizes or (len(lines[at + 2][1]) > 2 and starts_with_numbers(lines[at + 2], 3)):
        raise InputError(
            f"{path}, line {lines[at + 2][0]}: {' '.join(lines[at + 2][1]):.30} is not a shape "
            f"code. Under the ages, write a line with {_SHAPES}."
        )
    count, columns = sizes[shape]
    body = _unwrapped(lines[at + 3 :], count, columns)
    stated = f"shape {shape:g} for {years[0]}-{years[-1]} needs {count}"
    if len(body) < count:
        raise InputError(
            f"{path}, line {body[-1][0]}: there are {len(body)} rows of values, but {stated}. "
            f"Correct the rows, or the years in line {lines[at][0]}."
        )
    if len(body) > count:
        _check_surplus_rows(path, body, count, years, ages, notes)
    body = body[:count]
    values = rows(path, body, columns, "one for each age" if columns > 1 else "the value")
    check_surplus_columns(path, text, body, columns, years, notes)
    places = [number for number, _ in body] * (len(years) // count)
    full = np.broadcast_to(values, (len(years), len(ages))).copy()
    coded = at > 0 and starts_with_numbers(lines[at - 1], 2) and lines[at - 1][1][1].isdigit()
    code = int(lines[at - 1][1][1][:9]) if coded else None
    return Quantity(str(path), years, ages, full, places, code, int(shape))


def _unwrapped(body: list[Line], count: int, columns: int) -> list[Line]:
    """The rows, where a single series has just the right number of values in other lines."""
    words = [(number, word) for number, line in body for word in line]
    if len(body) == count or len(words) != count * columns or min(count, columns) > 1:
        return body
    if columns == 1 and len(body) > 1 and max(len(line) for _, line in body) < 3:
        return body  # a missing row and a decimal comma would look the same
    starts = range(0, len(words), columns)
    return [(words[at][0], [word for _, word in words[at : at + columns]]) for at in starts]


def _check_surplus_rows(
    path: Path, body: list[Line], count: int, years: np.ndarray, ages: np.ndarray, notes: list[str]
) -> None:
    """The stated rows are taken, as FLCore does, unless they are plainly not the ones meant."""
    filled = [words for _, words in body if is_value(words[0])]
    if len(ages) > 1 and body[0][1] == [str(age) for age in ages] and body[0][1] != body[1][1]:
        raise InputError(
            f"{path}, line {body[0][0]}: the first row is a heading of ages, which this format "
            "does not have. Remove it."
        )
    if count == 1 < len(years) <= len(filled) and any(words != filled[0] for words in filled):
        raise InputError(
            f"{path}, line {body[1][0]}: the shape code says that one row serves all years, but "
            f"there are {len(filled)} rows that differ. Correct the code: {_SHAPES}."
        )
    doubt = repeated_row(body, count)
    notes.append(
        f"{path}, line {body[count][0]}: {len(body) - count} surplus rows from here on are not "
        f"read. The stated years are {years[0]}-{years[-1]}; check that they are right.{doubt}"
    )
