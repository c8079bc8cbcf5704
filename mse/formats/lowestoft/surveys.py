"""A Lowestoft survey (tuning) file."""

import re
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
from mse.formats.lowestoft.quantities import Quantity
from mse.limits import check_limit


@dataclass(frozen=True)
class Survey:
    """Catch per unit of effort. A negative age marks an index that is not by age."""

    name: str
    timing: float
    index: Quantity


def first_survey(lines: list[Line]) -> int | None:
    """Where the first survey's years are: above four codes and times, and under no codes."""
    for at in range(min(len(lines) - 2, 10)):
        dated = is_years(lines[at]) or (at == 3 and starts_with_numbers(lines[at], 2))
        if dated and starts_with_numbers(lines[at + 1], 4):
            return None if at and starts_with_numbers(lines[at - 1], 2) else at
        if is_years(lines[at]):
            break
    return None


def _is_row(lines: list[Line], at: int) -> bool:
    """Whether a line holds values, and is not a survey's name or its years."""
    if at >= len(lines) or not all(map(is_value, lines[at][1][:2])):
        return False
    return not any(
        is_years(lines[start]) and len(lines[start][1]) < 4 and _is_timing(lines[start + 1])
        for start in range(at, min(at + 1 + (len(lines[at][1]) == 1), len(lines) - 1))
    )


def _is_timing(line: Line) -> bool:
    return starts_with_numbers(line, 4) and float(line[1][3]) <= 1


def read_surveys(path: Path, notes: list[str]) -> list[Survey]:
    text = read_words(path)
    typed, lines = text.split("\n"), content_lines(text)
    surveys: list[Survey] = []
    at = first = first_survey(lines) or 3
    while at <= len(lines):
        above = lines[at - 1][0]
        name = typed[above - 1].strip()
        if at + 3 >= len(lines):
            raise InputError(
                f"{path}, line {above}: the survey '{name:.40}' is cut short. It needs lines with "
                "its years, its timing and its ages, then a row for each year."
            )
        if all(map(is_value, lines[at - 1][1])):
            name = _remarked_name(typed[above : lines[at][0] - 1]) or name
        survey, at = _survey(path, text, name, lines, at, notes)
        surveys.append(survey)
        check_limit("fleets and surveys", len(surveys), str(path))
        at += 2 * _starts_another_file(lines[at : at + 5])
        nameless = at < len(lines) and is_years(lines[at]) and len(lines[at][1]) < 4
        remark = nameless and _remarked_name(typed[lines[at - 1][0] : lines[at][0] - 1])
        at += not remark
    if not surveys:
        raise InputError(f"{path}: there is no survey under the title. Add one, or move it away.")
    for number, words in lines[max(first - 2, 0) : first - 1]:
        if re.fullmatch("1[0-9][0-9]", words[0]) and len(surveys) < int(words[0]) - 100:
            notes.append(
                f"{path}, line {number}: {int(words[0]) - 100} surveys are announced but there "
                f"are {len(surveys)}. Check that the file is not cut short."
            )
    return surveys


def _starts_another_file(lines: list[Line]) -> bool:
    """Whether a title and a count of surveys come before the next name, as in joined files."""
    counted = len(lines) == 5 and starts_with_numbers(lines[1]) and not is_years(lines[1])
    return counted and is_years(lines[3]) and _is_timing(lines[4])


def _remarked_name(typed: list[str]) -> str:
    """SAM takes a line that starts with '#' as a survey's name, too."""
    return next((name for line in reversed(typed) if (name := line.strip("# \t,"))), "")


def _survey(
    path: Path, text: str, name: str, lines: list[Line], at: int, notes: list[str]
) -> tuple[Survey, int]:
    """The survey whose years are in `lines[at]`, and the position after its last row."""
    years = span(path, lines[at], "years")
    what = "two codes, then the start and end of the survey"
    start, end = numbers(path, lines[at + 1], 4, what)[2:]
    if not 0 <= start <= end <= 1:
        raise InputError(
            f"{path}, line {lines[at + 1][0]}: {start:g} and {end:g} are not the start and end of "
            f"'{name:.40}'. Write them as fractions of the year."
        )
    ages = span(path, lines[at + 2], "ages")
    ages = ages[:1] if ages[0] < 0 else ages
    stop = at + 3 + len(years)
    body = lines[at + 3 : stop]
    for row in range(at + 3, min(stop, len(lines) - 2)):
        if not _is_row(lines, row) and is_years(lines[row + 1]) and _is_timing(lines[row + 2]):
            body = lines[at + 3 : row]
            break
    if len(body) < len(years):
        raise InputError(
            f"{path}, line {lines[at + 2 + len(body)][0]}: '{name:.40}' has {len(body)} rows for "
            f"the {len(years)} years {years[0]}-{years[-1]}. Give a row for each year, with -1 "
            "where it is missing."
        )
    values = rows(path, body, 1 + len(ages), f"the effort and each age of '{name:.40}'")
    check_surplus_columns(path, text, body, 1 + len(ages), years, notes)
    after = stop
    while _is_row(lines, after):
        after += 1
    if after > stop:
        notes.append(
            f"{path}, line {lines[stop][0]}: {after - stop} surplus rows of '{name:.40}' are not "
            f"read. Its stated years are {years[0]}-{years[-1]}; check that they are right."
            + repeated_row(lines[at + 3 : after], len(years))
        )
    index = values[:, 1:] / np.where(values[:, :1] > 1e-100, values[:, :1], np.nan)
    rates = Quantity(str(path), years, ages, index, [number for number, _ in body])
    return Survey(name, (start + end) / 2, rates), after
