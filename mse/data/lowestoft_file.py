"""Single files in the Lowestoft (CEFAS VPA) format: one quantity at age, or the surveys."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mse.data.asap_file import NUMBER
from mse.data.text import read_text
from mse.errors import InputError
from mse.limits import check_limit

Line = tuple[int, list[str]]


@dataclass(frozen=True)
class Quantity:
    """Values as (year, age), NaN where missing, with the line that each year was read from."""

    source: str
    years: np.ndarray
    ages: np.ndarray
    values: np.ndarray
    lines: list[int]


@dataclass(frozen=True)
class Survey:
    """Catch per unit of effort. A negative age marks an index that is not by age."""

    name: str
    timing: float
    index: Quantity


def content_lines(text: str) -> list[Line]:
    """The words of each line after the title, without blank lines and remarks."""
    lines = enumerate(text.split("\n")[1:], 2)
    return [(n, words) for n, line in lines if (words := line.partition("#")[0].split())]


def _numbers(path: Path, line: Line, count: int, what: str) -> list[float]:
    """The first `count` numbers of a line. Any others are dropped, as SAM and FLCore do."""
    number, words = line
    if len(words) < count:
        raise InputError(
            f"{path}, line {number}: expected {count} values ({what}) but found {len(words)}. "
            "Complete the line; NA marks a missing value."
        )
    for word in words[:count]:
        if word.upper() not in ("NA", "NAN") and not (
            NUMBER.fullmatch(word) and abs(float(word)) < 1e100
        ):
            raise InputError(
                f"{path}, line {number}: '{word:.40}' is not a number ({what}). Separate values "
                "with spaces or tabs, use a decimal point, and write NA for a missing one."
            )
    return [math.nan if word.upper() == "NA" else float(word) for word in words[:count]]


def _span(path: Path, line: Line, what: str) -> np.ndarray:
    """The years or ages from the first to the last that a line names."""
    first, last = _numbers(path, line, 2, f"the first and last of the {what}")
    if first % 1 or last % 1 or first > last or max(abs(first), abs(last)) > 10_000:
        raise InputError(
            f"{path}, line {line[0]}: {first:g} and {last:g} are not the first and last of the "
            f"{what}. Correct them."
        )
    check_limit(
        what, max(last - first + 1, last if what == "ages" else 0), f"{path}, line {line[0]}"
    )
    return np.arange(int(first), int(last) + 1)


def _rows(path: Path, lines: list[Line], count: int, what: str) -> np.ndarray:
    values = np.array([_numbers(path, line, count, what) for line in lines])
    return np.where(values >= 0, values, np.nan)


def read_quantity(path: Path, notes: list[str]) -> Quantity:
    lines = content_lines(read_text(path))
    if len(lines) < 5:
        raise InputError(
            f"{path}: the file is cut short. It needs a title, then lines with two codes, the "
            "years, the ages and the shape, then the values."
        )
    years, ages = _span(path, lines[1], "years"), _span(path, lines[2], "ages")
    shape = _numbers(path, lines[3], 1, "the shape code")[0]
    sizes = {1.0: (len(years), len(ages)), 2.0: (1, len(ages)), 3.0: (1, 1), 5.0: (len(years), 1)}
    if shape not in sizes:
        raise InputError(
            f"{path}, line {lines[3][0]}: {shape:g} is not a shape code. Use 1 (by year and age), "
            "2 (by age), 3 (one value) or 5 (by year)."
        )
    (rows, columns), body = sizes[shape], lines[4:]
    if len(body) != rows:
        raise InputError(
            f"{path}, line {body[-1][0]}: there are {len(body)} rows of values, but shape "
            f"{shape:g} for {years[0]}-{years[-1]} needs {rows}. Correct the rows, or the years "
            f"in line {lines[1][0]}."
        )
    values = _rows(path, body, columns, "one for each age" if columns > 1 else "the value")
    _check_surplus(path, body, columns, years, notes)
    numbers = [number for number, _ in body] * (len(years) // rows)
    full = np.broadcast_to(values, (len(years), len(ages))).copy()
    return Quantity(str(path), years, ages, full, numbers)


def _check_surplus(
    path: Path, body: list[Line], columns: int, years: np.ndarray, notes: list[str]
) -> None:
    longer = [number for number, words in body if len(words) > columns]
    if not longer:
        return
    if len(body) > 1 and [words[0] for _, words in body] == [str(year) for year in years]:
        raise InputError(
            f"{path}, line {longer[0]}: the rows start with their year, which this format does "
            "not have. Remove that column."
        )
    notes.append(
        f"{path}, line {longer[0]}: values beyond the stated ages are dropped, not pooled."
    )


def looks_like_surveys(text: str) -> bool:
    """Whether a text has a count of surveys, a name, two years, and four codes and times."""
    lines = [words for _, words in content_lines(text[:4000])]
    if len(lines) < 5 or len(lines[3]) < 4:
        return False
    return all(NUMBER.fullmatch(word) for word in (lines[0][0], *lines[2][:2], *lines[3][:4]))


def read_surveys(path: Path, notes: list[str]) -> list[Survey]:
    text = read_text(path)
    typed, lines = text.split("\n"), content_lines(text)
    surveys: list[Survey] = []
    at = 1
    while at < len(lines):
        name = typed[lines[at][0] - 1].strip()
        if at + 4 >= len(lines):
            raise InputError(
                f"{path}, line {lines[at][0]}: the survey '{name:.40}' is cut short, or the one "
                "above has more rows than years. Correct its years or its rows."
            )
        surveys.append(_survey(path, name, lines[at + 1 :], notes))
        check_limit("fleets and surveys", len(surveys), str(path))
        at += 4 + len(surveys[-1].index.years)
    if not surveys:
        raise InputError(f"{path}: there is no survey under the title. Add one, or move it away.")
    stated = lines[0][1][0]
    if (
        stated.isascii()
        and stated.isdigit()
        and len(stated) == 3
        and len(surveys) < int(stated) - 100 < 100
    ):
        notes.append(
            f"{path}, line {lines[0][0]}: {int(stated) - 100} surveys are announced but there are "
            f"{len(surveys)}. Check that the file is not cut short."
        )
    return surveys


def _survey(path: Path, name: str, lines: list[Line], notes: list[str]) -> Survey:
    years = _span(path, lines[0], "years")
    start, end = _numbers(path, lines[1], 4, "two codes, then the start and end of the survey")[2:]
    if not 0 <= start <= end <= 1:
        raise InputError(
            f"{path}, line {lines[1][0]}: {start:g} and {end:g} are not the start and end of "
            f"'{name:.40}'. Write them as fractions of the year."
        )
    ages = _span(path, lines[2], "ages")
    ages, body = ages[:1] if ages[0] < 0 else ages, lines[3 : 3 + len(years)]
    values = _rows(path, body, 1 + len(ages), f"the effort and each age of '{name:.40}'")
    if len(body) < len(years):
        raise InputError(
            f"{path}, line {body[-1][0]}: '{name:.40}' has {len(body)} rows for the {len(years)} "
            f"years {years[0]}-{years[-1]}. Give a row for each year, with -1 where it is missing."
        )
    _check_surplus(path, body, 1 + len(ages), years, notes)
    index = values[:, 1:] / np.where(values[:, :1] > 1e-100, values[:, :1], np.nan)
    rates = Quantity(str(path), years, ages, index, [number for number, _ in body])
    return Survey(name, (start + end) / 2, rates)
