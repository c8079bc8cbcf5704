"""The cells of delimited text files and workbooks, and the names of the tables they hold."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from pathlib import Path
from typing import Any

from mse.disk.text import read_bytes, read_text
from mse.errors import InputError
from mse.formats.tables.cells import Cell, fold
from mse.formats.tables.layout import LAYOUTS
from mse.limits import check_limit

TEXT_SUFFIXES = (".csv", ".tsv", ".tab", ".txt")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
HEADER_ROWS = 50
LONGEST_HEAD = 1_000_000  # the characters in which the delimiter is sought
_TABLE_NAMES = {fold(name): name for name in LAYOUTS}
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+(\d+):[A-Z]+(?!\2")\d+)"')

Row = tuple[int, list[Cell]]


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty, each with its line number. A workbook has no delimiter."""

    source: str
    rows: list[Row]
    delimiter: str = ""
    ends_in_line: bool = False


def table_name(title: str) -> str | None:
    """The table that a file or sheet of this name holds."""
    return _TABLE_NAMES.get(fold(title))


def match_tables(titles: dict[str, str], place: str, notes: list[str]) -> dict[str, str]:
    """The label of each table's file or sheet, from {label: title}."""
    found: dict[str, str] = {}
    for label, title in titles.items():
        name = table_name(title)
        if name in found:
            raise InputError(
                f"{place}: both '{found[name]}' and '{label}' hold the table {name}. Remove one."
            )
        if name:
            found[name] = label
    absent = {key: name for key, name in _TABLE_NAMES.items() if name not in found}
    absent.pop("covariates", None)  # A model that needs them says so, and "covariance" is no slip.
    for label, title in titles.items():
        if label in found.values():
            continue
        near = get_close_matches(fold(title), _TABLE_NAMES, n=1, cutoff=0.8)
        near = near or [key for key in absent if len(title) > 5 and key.startswith(fold(title))]
        if near and near[0] in absent:
            raise InputError(
                f"{place}: '{label}' is not the name of a table. Rename it to "
                f"'{absent[near[0]]}' if it holds that table, or else move it away."
            )
        notes.append(f"{place}: '{label}' is not the name of a table, and is not read.")
    return found


def read_delimited(
    path: Path, header_score: Callable[[list[Cell]], int], notes: list[str]
) -> Sheet:
    """A text file, split at the delimiter that gives the most recognisable header."""
    text = read_text(path, notes)
    check_limit("cells in a table", text.count("\n"), str(path))

    def best_score(delimiter: str) -> int:
        try:
            rows = islice(_split(text[:LONGEST_HEAD], delimiter, path, strict=False), HEADER_ROWS)
            return next((score for _, cells in rows if (score := header_score(cells))), 0)
        except InputError:
            return 0

    delimiter = max(",;\t|", key=best_score)
    if not best_score(delimiter) and best_score(" "):
        delimiter = " "
    gaps = text.count(delimiter) - (text.count("  ") if delimiter == " " else 0)
    check_limit("cells in a table", gaps + text.count("\n"), str(path))
    rows = list(_split(text, delimiter, path, strict=True))
    return Sheet(str(path), rows, delimiter, not text.endswith("\n"))


def _split(text: str, delimiter: str, path: Path, strict: bool) -> Iterator[Row]:
    lines = (match[0] for match in re.finditer(r".+\n?|\n", text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for fields in reader:
            cells: list[Cell] = [field.strip() for field in fields]
            if strict and reader.line_num - start > 20:
                raise csv.Error("a quotation mark is not closed")
            if _has_content(cells):
                yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {start}: {error}. Check the quotation marks.") from None


def _has_content(cells: list[Cell]) -> bool:
    """Whether a row is neither empty nor a remark that starts with "# "."""
    filled = [cell for cell in cells if cell != ""]
    first = str(filled[0]) if filled else "#"
    return not (first == "#" or first.startswith(("# ", "##")))


def read_workbook(path: Path, notes: list[str]) -> dict[str, Sheet]:
    """The sheets that hold tables, by table. Formulas give the values that were saved with them."""
    from openpyxl import load_workbook

    raw = read_bytes(path)
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            unpacked = sum(item.file_size for item in archive.infolist())
        check_limit("bytes in a file", unpacked, f"{path}, unpacked")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            values, formulas = (
                load_workbook(io.BytesIO(raw), read_only=True, data_only=saved, keep_links=False)
                for saved in (True, False)
            )
            titles = {sheet.title: sheet.title for sheet in values.worksheets}
            tables = match_tables(titles, str(path), notes)
            notes.extend(
                f"{path}, sheet '{title}': the cells {cells} are merged, so all but their first "
                "row are read as empty. If the value holds in each row, write it in each."
                for title, cells in _merged_rows(raw, tables.values())
            )
            return {
                name: _sheet(f"{path}, sheet '{title}'", values[title], formulas[title])
                for name, title in tables.items()
            }
    except InputError:
        raise
    except Exception as error:  # zipfile, zlib, the XML parser and openpyxl share no root error
        raise InputError(
            f"{path}: not a readable workbook ({error}). Save it again as .xlsx, with no password."
        ) from None


def _merged_rows(raw: bytes, titles: Collection[str]) -> Iterator[tuple[str, str]]:
    """Each sheet's first cells that are merged across rows, which openpyxl's streams omit."""
    from openpyxl.reader.excel import ExcelReader

    reader = ExcelReader(io.BytesIO(raw), read_only=True, keep_links=False)
    reader.read_manifest()
    reader.read_workbook()
    for sheet, link in reader.parser.find_sheets():
        if sheet.name in titles and (match := _MERGED.search(reader.archive.read(link.target))):
            yield sheet.name, match[1].decode()


def _sheet(source: str, values: Any, formulas: Any) -> Sheet:
    values.reset_dimensions()
    formulas.reset_dimensions()
    rows, count = [], 0
    for line, pair in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1):
        count += len(pair[0]) + 1
        check_limit("cells in a sheet", count, source)
        cells = list(_cells(source, zip(*pair, strict=True)))
        if _has_content(cells):
            rows.append((line, cells))
    return Sheet(source, rows)


def _cells(source: str, pairs: Iterable[tuple[Any, Any]]) -> Iterator[Cell]:
    for saved, typed in pairs:
        value = saved.value
        if value is None and typed.data_type == "f" and saved.data_type != "str":
            raise InputError(
                f"{source}, cell {typed.coordinate}: the formula has no saved value. Open the "
                "workbook in a spreadsheet program and save it, or type the value."
            )
        if isinstance(value, int | float) and not isinstance(value, bool):
            yield float(value)
        else:
            yield "" if value is None else str(value).strip()
