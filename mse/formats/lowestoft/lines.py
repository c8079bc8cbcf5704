"""The lines of a Lowestoft (CEFAS VPA) file, as words and numbers."""

import math
import re
from pathlib import Path

import numpy as np

from mse.disk.text import NUMBER
from mse.errors import InputError
from mse.limits import check_limit

Line = tuple[int, list[str]]
HEAD = 20_000  # the characters that suffice to tell what kind of file a text is
_THOUSANDS = re.compile(r"\d{1,3}(\s\d{3})+(\.\d*)?")


def content_lines(text: str) -> list[Line]:
    """The words of each line, the title too, without blank lines and remarks."""
    lines = enumerate(text.split("\n"), 1)
    return [(n, words) for n, line in lines if (words := _words(line.partition("#")[0]))]


def _words(line: str) -> list[str]:
    """Commas separate values only where no blanks or semicolons do: else they may be decimal."""
    line = line.replace('"', " ").strip().rstrip(",; \t")
    for mark in ";,":
        cells = [cell.strip() or "NA" for cell in line.split(mark)]
        if len(cells) > 1 and all(len(cell.split()) == 1 for cell in cells):
            return cells
    return line.split()


def is_value(word: str) -> bool:
    return word.upper() in ("NA", "NAN") or bool(NUMBER.fullmatch(word))


def starts_with_numbers(line: Line, count: int = 1) -> bool:
    return len(line[1]) >= count and all(map(NUMBER.fullmatch, line[1][:count]))


def is_years(line: Line) -> bool:
    """Whether a line starts with two calendar years."""
    return len(line[1]) > 1 and all(re.fullmatch(r"[12]\d{3}", word) for word in line[1][:2])


def numbers(path: Path, line: Line, count: int, what: str) -> list[float]:
    """The first `count` numbers of a line. Any others are dropped, as SAM and FLCore do."""
    number, words = line
    for word in words[:count]:
        if not is_value(word) or (word.upper() != "NA" and abs(float(word)) >= 1e100):
            raise InputError(
                f"{path}, line {number}: '{word:.40}' is not a number ({what}). Use a decimal "
                "point and no thousands mark, and write NA for a missing value."
            )
    if len(words) < count:
        raise InputError(
            f"{path}, line {number}: expected {count} values ({what}) but found {len(words)}. "
            "Complete the line; NA marks a missing value."
        )
    return [math.nan if word.upper() == "NA" else float(word) for word in words[:count]]


def span(path: Path, line: Line, what: str) -> np.ndarray:
    """The years or ages from the first to the last that a line names."""
    first, last = numbers(path, line, 2, f"the first and last of the {what}")
    if first % 1 or last % 1 or first > last or max(abs(first), abs(last)) > 10_000:
        raise InputError(
            f"{path}, line {line[0]}: {first:g} and {last:g} are not the first and last of the "
            f"{what}. Correct them."
        )
    check_limit(
        what, max(last - first + 1, last if what == "ages" else 0), f"{path}, line {line[0]}"
    )
    return np.arange(int(first), int(last) + 1)


def rows(path: Path, lines: list[Line], count: int, what: str) -> np.ndarray:
    """`count` values from each line, with NaN for a negative one."""
    values = np.array([numbers(path, line, count, what) for line in lines])
    return np.where(values >= 0, values, np.nan)


def check_surplus_columns(
    path: Path, text: str, body: list[Line], columns: int, years: np.ndarray, notes: list[str]
) -> None:
    longer = [number for number, words in body if len(words) > columns]
    if not longer:
        return
    place = f"{path}, line {longer[0]}"
    if len(body) > 1 and [words[0] for _, words in body] == [str(year) for year in years]:
        raise InputError(
            f"{place}: the rows start with their year, which this format does not have. Remove "
            "that column."
        )
    typed = text.split("\n")
    for number in longer:
        line = typed[number - 1].partition("#")[0]
        if re.search(r"\d,\d", line) and "." not in line:
            raise InputError(
                f"{path}, line {number}: there are more values than ages, so a comma may be a "
                "decimal or thousands mark. Use decimal points, and remove any surplus values."
            )
    _refuse_shifted_cells(path, {number: typed[number - 1] for number, _ in body}, columns)
    notes.append(f"{place}: values beyond the stated ages are dropped, not pooled.")


def _refuse_shifted_cells(path: Path, typed: dict[int, str], columns: int) -> None:
    """Stop where the cells between a spreadsheet's tabs are not one word each."""
    table = {
        number: [cell.strip() for cell in line.partition("#")[0].rstrip().split("\t")]
        for number, line in typed.items()
    }
    full = {len(cells) for cells in table.values() if all(cells) and len(cells) > columns}
    for number, cells in table.items():
        if len(cells) in full and not all(cells[:columns]):
            raise InputError(
                f"{path}, line {number}: a cell between tabs is empty, so later values would move "
                "to younger ages. Write NA in it."
            )
        marked = next(filter(_THOUSANDS.fullmatch, cells[:columns]), None)
        if marked and sum(map(bool, cells)) >= columns:
            raise InputError(
                f"{path}, line {number}: '{marked:.40}' may be one number or several. Use no "
                "thousands mark, and a tab between all values."
            )


def repeated_row(body: list[Line], count: int) -> str:
    """A remark for rows past `count`, if as many of those before repeat their neighbour."""
    twins = [body[at][0] for at in range(1, count) if body[at][1] == body[at - 1][1]]
    if len(twins) != len(body) - count:
        return ""
    return f" Line {twins[0]} repeats the one above. If that is a slip, later rows are a year late."
