"""One table whose columns can be read as checked numbers and words, and whose cells have names."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, SupportsIndex

import numpy as np

from mse.errors import InputError, suggest
from mse.formats.tables.cells import Cell, fold, is_missing, readings, show, unescape
from mse.formats.tables.header import cell_name, find_header
from mse.formats.tables.layout import TEXT_COLUMNS, WORDS, allowed_range
from mse.formats.tables.sheets import Row, Sheet

Column = str | float


@dataclass(frozen=True)
class Table:
    """The rows under a header. A column is a name, or the age or lower edge of a class.

    `decimal` is the decimal mark, or None while the cells leave it open.
    """

    name: str
    source: str
    headings: list[Cell]
    positions: Mapping[Column, int]
    rows: list[Row]
    delimiter: str
    decimal: str | None = None

    def __contains__(self, column: Column) -> bool:
        return column in self.positions

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def classes(self) -> list[float]:
        return sorted(key for key in self.positions if not isinstance(key, str))

    def line(self, row: SupportsIndex) -> int:
        return self.rows[row][0]

    def place(self, row: SupportsIndex, column: Column) -> str:
        line, position = self.line(row), self.positions[column]
        heading = show(self.headings[position])
        return f"{self.source}, line {line}, column '{heading}' (cell {cell_name(line, position)})"

    def cells(self, column: Column) -> list[Cell]:
        """A column's cells, all empty if the table lacks it."""
        at = self.positions.get(column)
        return ["" if at is None or at >= len(cells) else cells[at] for _, cells in self.rows]

    def numbers(self, column: Column, quantity: str | None = None) -> np.ndarray:
        """A column within the range of `quantity` (default: its name). Not observed is NaN."""
        if column not in self:
            return np.full(len(self), np.nan)
        low, high, advice = allowed_range(quantity or str(column))
        values = np.array(
            [self._number(row, column, c) for row, c in enumerate(self.cells(column))]
        )
        for row in np.flatnonzero((values < low) | (values > high)):
            value = values[row]
            fault = f"over {high:g}" if value > high else f"under {low:g}" if low else "negative"
            raise InputError(f"{self.place(row, column)}: {value:g} is {fault}. {advice}")
        return values

    def _number(self, row: int, column: Column, cell: Cell) -> float:
        values = readings(cell)
        if not values:
            fix = "leave the cell empty if it was not observed"
            if column == "year":
                fix = "remove the row if it holds totals or remarks"
            raise InputError(
                f"{self.place(row, column)}: '{show(cell):.40}' is not a number. Write the "
                f"number alone, or {fix}."
            )
        first, *others = values.values()
        if not others or math.isnan(first) or first == others[0]:
            return first
        if self.decimal is None:
            raise InputError(
                f"{self.place(row, column)}: '{cell}' is ambiguous: it may be {show(first)} or "
                f"{show(others[0])}. Remove thousands separators, or add a fourth decimal."
            )
        return values[self.decimal]

    def years(self, required: bool = True) -> np.ndarray:
        """The whole numbers in the column "year", as floats."""
        years = self.numbers("year")
        for row, year in enumerate(years):
            if required if math.isnan(year) else year % 1:
                raise InputError(
                    f"{self.place(row, 'year')}: the year is missing or not a whole number. "
                    "Write it in every row."
                )
        return years

    def names(self, column: str, required: bool = True) -> list[str]:
        names = [unescape(cell) for cell in self.cells(column)]
        for row, name in enumerate(names):
            if required and not name:
                raise InputError(
                    f"{self.place(row, column)}: the name is missing. Write it in every row, and "
                    "remove any row of totals."
                )
            if any(ord(letter) < 32 for letter in name):
                raise InputError(
                    f"{self.place(row, column)}: the name holds a line break, tab or other control "
                    "character. Remove it, and check the quotation marks."
                )
        return names

    def stocks(self) -> list[str | None]:
        """The stock of each row. None stands for all."""
        return [name or None for name in self.names("stock", required=False)]

    def words(self, column: str) -> list[Any]:
        """The standard word in each row of "part", "unit" or "sex"; empty is the default."""
        known, words = WORDS[column], []
        for row, cell in enumerate(self.cells(column)):
            word = "" if is_missing(cell) else fold(show(cell)) or show(cell)
            if word not in known:
                valid = dict.fromkeys(value for value in known.values() if value)
                raise InputError(
                    f"{self.place(row, column)}: '{show(cell):.40}' is not a {column}. "
                    + suggest(word, valid)
                )
            words.append(known[word])
        return words

    def refuse_duplicates(self, keys: Sequence[Hashable], what: str) -> None:
        """Stop at the first row whose key an earlier row has."""
        seen: dict[Hashable, int] = {}
        for row, key in enumerate(keys):
            if seen.setdefault(key, row) != row:
                column = min(self.positions, key=self.positions.__getitem__)
                raise InputError(
                    f"{self.place(row, column)}: a duplicate row, with the same {what} as line "
                    f"{self.line(seen[key])}. Remove one, or combine the two."
                )


def make_tables(sheets: Mapping[str, Sheet], notes: list[str]) -> dict[str, Table]:
    """The tables of one data set, each with its header found and its decimal mark settled."""
    tables = {
        name: _make_table(name, sheet, notes, "sample_rows" in sheets)
        for name, sheet in sheets.items()
    }
    return {name: _settle_decimal(table, tables) for name, table in tables.items()}


def _make_table(name: str, sheet: Sheet, notes: list[str], with_rows: bool) -> Table:
    """Beside samples that are held row by row, a header alone gives the model's classes."""
    header = find_header(name, sheet, notes)
    positions: dict[Column, int] = {}
    positions.update(header.columns.items())
    positions.update(header.classes.items())
    headings, body = sheet.rows[header.row][1], sheet.rows[header.row + 1 :]
    table = Table(name, sheet.source, headings, positions, body, sheet.delimiter)
    _check_widths(table, sheet.ends_in_line, notes)
    used = [row for row in body if _holds_data(row[1], positions)]
    if not used and not (with_rows and header.classes):
        notes.append(f"{sheet.source}: there are no rows under the header, so it gives no data.")
    table = replace(table, rows=used)
    return replace(table, decimal=_own_decimal(table))


def _holds_data(cells: list[Cell], positions: Mapping[Column, int]) -> bool:
    return any(at < len(cells) and not is_missing(cells[at]) for at in positions.values())


def _check_widths(table: Table, ends_in_line: bool, notes: list[str]) -> None:
    """Refuse cells under no heading, and rows of a text file that stop short of the header."""
    first, needed = min(table.positions.values()), max(table.positions.values()) + 1
    short = []
    for line, cells in table.rows:
        for at, cell in enumerate(cells):
            if (
                at > first
                and cell != ""
                and (at >= len(table.headings) or table.headings[at] == "")
            ):
                raise InputError(
                    f"{table.source}, line {line} (cell {cell_name(line, at)}): '{show(cell):.40}' "
                    "is under no heading. Head the column or clear the cell; in a comma-separated "
                    "file, a number with a comma in it needs quotation marks."
                )
        if table.delimiter and len(cells) < needed:
            cut = ends_in_line and line == table.rows[-1][0]
            if cut or table.classes or "value" in table or len(cells) < 3:
                raise InputError(
                    f"{table.source}, line {line}: {len(cells)} cells, but the header has "
                    f"{needed}. The row or file may be cut short. Complete the row, or start a "
                    "remark with '# '."
                )
            short.append(line)
    if short:
        notes.append(
            f"{table.source}, line {short[0]}: {len(short)} rows from here on have fewer cells "
            "than the header. Their last cells are taken as empty."
        )


def _own_decimal(table: Table) -> str | None:
    """The decimal mark that the table's cells prove, as 0.25 or 1,234,567 do and 1,234 does not."""
    proof: dict[str, tuple[int, Column]] = {}
    for column in table.positions:
        if column in TEXT_COLUMNS:
            continue
        for row, cell in enumerate(table.cells(column)):
            if isinstance(cell, str) and not cell.isdigit() and len(marks := readings(cell)) == 1:
                proof.setdefault(next(iter(marks)), (row, column))
    if len(proof) == 2:
        (row, column), (other_row, other) = sorted(proof.values(), key=lambda at: -at[0])
        raise InputError(
            f"{table.place(row, column)}: '{table.cells(column)[row]}' and "
            f"'{table.cells(other)[other_row]}' in line {table.line(other_row)} use different "
            "decimal marks. Use points or commas throughout the table."
        )
    return next(iter(proof), None)


def _settle_decimal(table: Table, tables: Mapping[str, Table]) -> Table:
    """Where a table's cells prove nothing, follow the others that were saved in the same way."""
    if table.decimal:
        return table
    usual = "," if table.delimiter == ";" else "."
    proved = {t.decimal for t in tables.values() if t.decimal and t.delimiter == table.delimiter}
    marks = {
        mark
        for column in table.positions
        if column not in TEXT_COLUMNS
        for cell in table.cells(column)
        for mark in ".,"
        if isinstance(cell, str) and mark in cell and not is_missing(cell)
    }
    if marks <= {usual} and proved <= {usual}:
        return replace(table, decimal=usual)
    if usual not in marks and len(proved) == 1:
        return replace(table, decimal=proved.pop())
    return table
