"""Finding a table's header, and what each of its columns holds."""

import re
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache

from mse.errors import InputError
from mse.formats.tables.cells import Cell, class_label, fold, show, unescape
from mse.formats.tables.layout import CLASS_COLUMNS, LAYOUTS, OF_WORLDS, VALUE_COLUMNS
from mse.formats.tables.sheets import HEADER_ROWS, Sheet

_YEAR = re.compile(r"(1[89]|2[01])[0-9]{2}")
_BRACKETS = re.compile(r"\s*[(\[].*[)\]]$")


@dataclass(frozen=True)
class Header:
    """The position of each named column and each class. A long table has "class" and "value"."""

    row: int
    columns: dict[str, int]
    classes: dict[float, int]


def cell_name(line: int, position: int) -> str:
    """A cell as a spreadsheet names it, such as C5."""
    letters = ""
    position += 1
    while position:
        position, rest = divmod(position - 1, 26)
        letters = chr(ord("A") + rest) + letters
    return f"{letters}{line}"


@cache
def _known(name: str) -> dict[str, str]:
    """The column that each folded heading stands for."""
    layout = LAYOUTS[name]
    known = {fold(column): column for column in (*layout.required, *layout.optional)}
    if layout.axis and name != "ageing_error":
        values = (*VALUE_COLUMNS, name, name.removesuffix("_at_size"))
        known |= dict.fromkeys(map(fold, values), "value")
        known |= dict.fromkeys(CLASS_COLUMNS[layout.axis], "class")
    if name == "stock_composition":
        known |= dict.fromkeys(VALUE_COLUMNS, "count")
    return known


def _heading(cell: Cell) -> str:
    return fold(_BRACKETS.sub("", show(cell)[:200]))


def header_score(name: str, cells: list[Cell]) -> int:
    """How many cells are headings of the table `name`; 0 if the row cannot be its header."""
    known, layout = _known(name), LAYOUTS[name]
    filled = [cell for cell in cells if cell != ""]
    named = sum(_heading(cell) in known for cell in filled)
    classes = sum(class_label(cell) is not None for cell in filled) if layout.axis else 0
    if layout.open:
        return len(filled) if named and len(filled) > 1 else 0
    if named >= 2 or (named and name in ("fleets", "stocks")):
        return named + classes
    enough = classes >= 2 and (named or not layout.required) and named + classes > len(filled) / 2
    return named + classes if enough else 0


def find_header(name: str, sheet: Sheet, notes: list[str]) -> Header:
    """The first row that reads as the header of the table `name`. Rows above it are a title."""
    for row, (_, cells) in enumerate(sheet.rows[:HEADER_ROWS]):
        if header_score(name, cells):
            header = _read_header(name, sheet, row, notes)
            _find_years(name, sheet, header, notes)
            _check_complete(name, sheet, header)
            return header
    raise InputError(f"{sheet.source}: no header was found. {_expected(name)}")


def _find_years(name: str, sheet: Sheet, header: Header, notes: list[str]) -> None:
    """Take a first column of years under another heading, as R writes a matrix, for "year"."""
    if "year" in header.columns or "year" not in _known(name) or name == "ageing_error":
        return
    (line, headings), body = sheet.rows[header.row], sheet.rows[header.row + 1 :]
    if len(body) < 2 and "year" not in LAYOUTS[name].required:
        return
    at = min((*header.columns.values(), *header.classes.values())) - 1
    shifted = at < 0 and all(len(cells) == len(headings) + 1 for _, cells in body)
    cells = [show(cells[max(at, 0)]) for _, cells in body if len(cells) > at]
    if (at < 0 and not shifted) or not cells or not all(map(_YEAR.fullmatch, cells)):
        return
    if shifted:
        raise InputError(
            f"{sheet.source}, line {line}: the rows start with a year that has no heading. Start "
            "the header with 'year'."
        )
    header.columns["year"] = at
    cell = f"(cell {cell_name(line, at)})"
    notes[:] = [note for note in notes if not (note.startswith(sheet.source) and cell in note)]
    notes.append(f"{sheet.source}, line {line} {cell}: this column is read as 'year'.")
    headings[at] = headings[at] or "year"


def _expected(name: str) -> str:
    layout = LAYOUTS[name]
    classes = {"age": ["one for each age"], "size": ["one for each size class"], None: []}
    others = ["one for each series"] if layout.open else classes[layout.axis]
    return f"The table needs the columns: {', '.join([*layout.required, *others])}."


def _read_header(name: str, sheet: Sheet, row: int, notes: list[str]) -> Header:
    line, cells = sheet.rows[row]
    known = _known(name)
    header = Header(row, {}, {})
    found: dict[str | float, int] = {}
    unknown, open_classes = [], {}
    for position, cell in enumerate(cells):
        place = (
            f"{sheet.source}, line {line}, column '{show(cell)}' (cell {cell_name(line, position)})"
        )
        label = class_label(cell) if LAYOUTS[name].axis else None
        key = label[0] if label else known.get(_heading(cell))
        if LAYOUTS[name].open and key is None:
            key = unescape(cell) or None
        if key is None:
            unknown += [(place, _heading(cell))] if cell != "" else []
            continue
        if key in found:
            other = cell_name(line, found[key])
            raise InputError(f"{place}: the same column as cell {other}. Remove or rename one.")
        found[key] = position
        if isinstance(key, str):
            header.columns[key] = position
            if key in known.values():
                _note_brackets(place, key, show(cell), notes)
        else:
            header.classes[key] = position
            open_classes.update({key: place} if label and label[1] else {})
    for edge, place in open_classes.items():
        if edge != max(header.classes):
            raise InputError(f"{place}: only the last class can be a plus group. Correct it.")
    absent = {key: column for key, column in known.items() if column not in found}
    for place, heading in unknown:
        _unknown_column(place, heading, absent, bool(header.classes), notes)
    return header


def _note_brackets(place: str, column: str, heading: str, notes: list[str]) -> None:
    brackets = _BRACKETS.search(heading[:200])
    if brackets is None:
        return
    if "%" in brackets[0] or (column in ("catch", "index") and "number" in brackets[0].lower()):
        raise InputError(
            f"{place}: a heading cannot set a unit. Remove the brackets; write shares as "
            "fractions, and mark a catch or index in numbers in a column 'unit'."
        )
    notes.append(f"{place}: the words in brackets are not read, and no unit is converted.")


def _unknown_column(
    place: str, heading: str, absent: dict[str, str], wide: bool, notes: list[str]
) -> None:
    """Refuse what looks like a misspelt heading, and pass over any other with a note."""
    passed = ("class", "value", *OF_WORLDS)
    names = {key: column for key, column in absent.items() if column not in passed}
    near = get_close_matches(heading, names, n=1, cutoff=0.75)
    if near:
        raise InputError(
            f"{place}: unknown column. Did you mean '{names[near[0]]}'? If not, rename it 'notes'."
        )
    if wide and any(letter.isdigit() for letter in heading):
        raise InputError(f"{place}: not an age or size class. Head it with the number alone.")
    notes.append(f"{place}: not a column of this table, so it is not read.")


def _check_complete(name: str, sheet: Sheet, header: Header) -> None:
    layout = LAYOUTS[name]
    place = f"{sheet.source}, line {sheet.rows[header.row][0]}"
    for column in layout.required:
        if column not in header.columns:
            raise InputError(f"{place}: the column '{column}' is missing. {_expected(name)}")
    long_columns = {"class", "value"} & set(header.columns)
    if header.classes and long_columns:
        heading = show(sheet.rows[header.row][1][header.columns[min(long_columns)]])
        raise InputError(
            f"{place}: the column '{heading}' belongs to the long form, but the table has a "
            "column for each class. Remove or rename it."
        )
    if layout.axis and not header.classes and len(long_columns) < 2:
        raise InputError(
            f"{place}: no classes were found. {_expected(name)} In long form, head two columns "
            f"'{layout.axis}' and 'value'."
        )
