"""Fleet names across tables: one spelling each, and a stop at what looks like a slip."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from difflib import SequenceMatcher
from itertools import combinations

from mse.errors import InputError, suggest
from mse.formats.tables.cells import fold
from mse.formats.tables.columns import Table
from mse.formats.tables.layout import LAYOUTS, OBSERVED
from mse.limits import check_limit

_SERIES = ("catch", "index")
_DECLARE = "If they are different, list every name in a table 'fleets' with the column 'fleet'."


def look_alike(first: str, second: str) -> bool:
    """Whether two names may be one: trap and Trap, trpa or trap net, but not pot 1 and pot 2."""
    a, b = sorted((_unaccented(first), _unaccented(second)), key=len)
    if a == b:
        return True
    if len(a) < 3 or _markers(first) != _markers(second):
        return False
    changes = SequenceMatcher(None, a[:100], b[:100]).get_opcodes()
    slips = sum(max(i2 - i1, j2 - j1) for kind, i1, i2, j1, j2 in changes if kind != "equal")
    return b.startswith(a) or slips <= 1 or (slips == 2 and sorted(a) == sorted(b))


def _unaccented(name: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFD", fold(name))))


def any_alike(names: Iterable[str]) -> bool:
    return any(look_alike(a, b) for a, b in combinations(names, 2))


def _markers(name: str) -> list[str]:
    """The numbers and lone letters that tell fleets of one kind apart."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    return re.findall(r"\d+|(?<![^\W\d_])[a-z](?![^\W\d_])", words)


def gear_count(names: int, tables: Mapping[str, Table]) -> float:
    """Where all the names are declared, a gear may have one for each month."""
    return names / (12 if "fleets" in tables else 1)


def fleet_names(tables: Mapping[str, Table], notes: list[str]) -> dict[str, list[str]]:
    """The fleet of each row of each table, in one spelling. "" is a row for all fleets."""
    typed = {
        name: table.names("fleet", required=name in OBSERVED or name == "fleets")
        for name, table in tables.items()
        if not LAYOUTS[name].open and name != "tag_returns"
    }
    ordered = [name for name in OBSERVED if name in typed]
    declared = typed.get("fleets")
    spelling: dict[str, str] = {}
    for name in ["fleets"] if declared else ordered:
        for fleet, _ in Counter(typed[name]).most_common():
            spelling.setdefault(fold(fleet) or fleet, fleet)
        check_limit("fleets and surveys", gear_count(len(spelling), tables), tables[name].source)
    parts = {
        fold(part): part for name in ordered for part in _parts(tables[name], typed[name])
    } | spelling
    names = {
        name: _respell(
            tables[name], column, spelling if name in ordered else parts, declared or [], notes
        )
        for name, column in typed.items()
    }
    if not declared:
        _refuse_slips(tables, {name: names[name] for name in ordered}, notes)
    return names


def _parts(table: Table, fleets: list[str]) -> Iterator[str]:
    """The names that its fleets may take when they are split by area and season."""
    areas, seasons = (table.names(column, required=False) for column in ("area", "season"))
    for fleet, area, season in dict.fromkeys(zip(fleets, areas, seasons, strict=True)):
        for words in ((area,), (season,), (area, season)):
            yield from [" ".join((fleet, *words))] * all(words)


def _respell(
    table: Table, column: list[str], spelling: dict[str, str], declared: list[str], notes: list[str]
) -> list[str]:
    standard = {"": ""}
    for fleet in dict.fromkeys(column):
        if not fleet:
            continue
        place = table.place(column.index(fleet), "fleet")
        name = fleet if fleet in declared else spelling.get(fold(fleet) or fleet)
        if name is None:
            where = "the table 'fleets'" if declared else "any catch, index or composition"
            raise InputError(
                f"{place}: '{fleet}' is not in {where}. {suggest(fleet, spelling.values())}"
            )
        if name != fleet:
            notes.append(f"{place}: '{fleet}' is read as '{name}', which is spelt two ways.")
        standard[fleet] = name
    return [standard[fleet] for fleet in column]


def _refuse_slips(
    tables: Mapping[str, Table], names: Mapping[str, list[str]], notes: list[str]
) -> None:
    """Refuse names that look alike, unless both have a row in some table in the same year."""
    rows: dict[str, dict[tuple[str, float], int]] = {}
    for name, column in names.items():
        for row, (fleet, year) in enumerate(zip(column, tables[name].years(), strict=True)):
            rows.setdefault(fleet, {}).setdefault((name, year), row)

    def series(fleet: str) -> set[str]:
        return {name for name, _ in rows[fleet] if name in _SERIES}

    def place(fleet: str) -> str:
        (name, _), row = next(iter(rows[fleet].items()))
        return tables[name].place(row, "fleet")

    for pair in combinations(rows, 2):
        rare, usual = sorted(pair, key=lambda fleet: (bool(series(fleet)), len(rows[fleet])))
        if not look_alike(rare, usual) or rows[rare].keys() & rows[usual].keys():
            continue
        short, long = sorted((fold(rare), fold(usual)), key=len)
        if series(rare) == {"index"} and len(long) > len(short) + 1:
            continue  # a survey named after a fleet, or split at a change of vessel
        raise InputError(
            f"{place(rare)}: '{rare}' and '{usual}' look like one fleet spelt two ways. Use one "
            f"spelling. {_DECLARE}"
        )
    for fleet in rows:
        if not series(fleet):
            notes.append(f"{place(fleet)}: '{fleet}' has no catch or index, so it is a survey.")
