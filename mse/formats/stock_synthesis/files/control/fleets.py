"""Catchability, selectivity and retention."""

from dataclasses import dataclass

from mse.formats.stock_synthesis.files.control.parameters import (
    Group,
    GroupReader,
    Meaning,
    short_line,
)
from mse.formats.stock_synthesis.files.data.file import Data
from mse.formats.stock_synthesis.files.words import Option, Words, counted

_DESCRIBED = {
    "length": (0, 1, 2, 5, 6, 11, 15, 24, 27),
    "age": (0, 10, 11, 12, 15, 17, 19, 20, 27),
}
_FIXED_COUNTS = {
    0: (0, 10, 15),
    2: (1, 5, 11, 12, 16),
    3: (25, 26),
    4: (22,),
    6: (2, 9, 19, 20, 23, 24),
    8: (8, 13, 18),
}


@dataclass(frozen=True)
class Catchability:
    """A fleet's q. A link written 0 is given as 1."""

    fleet: int
    link: Option
    other_fleet: int
    extra_sd: bool
    bias_adjusted: bool
    floats: bool


@dataclass(frozen=True)
class Selectivity:
    """A fleet's curve `by` "length" or "age". The pattern is without its hundreds."""

    fleet: int
    by: str
    pattern: Option
    youngest_age: int
    retention: Option
    sexes: Option
    special: int


def read_catchability(
    reader: GroupReader, data: Data, given: Option
) -> tuple[tuple[Catchability, ...], Group]:
    """The settings in fleet order, and their parameters."""
    found: dict[int, Catchability] = {}
    words, fleets = reader.words, len(data.layout.fleets)
    for row in words.rows("the settings of q", 6):
        fleet, link = row.integer(0, "fleet", 1, fleets), row.integer(1, "link", 0, 6) or 1
        row.require(fleet not in found, f"fleet {fleet} is listed twice")
        other = row.integer(2, "other fleet", 1, fleets) if link in (2, 4) else 0
        extra, bias, floats = (bool(row.integer(i, "switch", 0, 1)) for i in (3, 4, 5))
        option = Option(f"the q link of fleet {fleet}", link, row.place)
        found[fleet] = Catchability(fleet, option, other, extra, bias, floats)
    for index in data.indices:
        fitted = any(row.sample.fitted for row in index.rows)
        words.require(
            index.fleet in found or not fitted, f"fleet {index.fleet} has an index but no q"
        )
    settings, meanings = tuple(found[fleet] for fleet in sorted(found)), []
    more = {3: ["q power"], 4: ["ln q offset"], 5: ["index offset"], 6: ["index offset", "q power"]}
    for own in settings:
        names = ["ln q", *more.get(own.link.value, []), *["extra sd"] * own.extra_sd]
        meanings += [Meaning(name, fleet=own.fleet) for name in names]
    return settings, reader.read(meanings, given)


def read_selectivity(
    reader: GroupReader, data: Data, given: Option
) -> tuple[tuple[Selectivity, ...], Group]:
    """The curves by length and then by age, and their parameters and those of dispersion."""
    curves, meanings = [], []
    for by in _DESCRIBED:
        for fleet in counted(data.layout.fleets):
            curve, own = _curve(reader.words, data, by, fleet)
            curves.append(curve)
            meanings += own
    meanings += [Meaning("ln dispersion", number) for number in counted(data.dispersions)]
    parameters = reader.read(meanings, given)
    _pass_two_dimensions(reader.words)
    return tuple(curves), parameters


def _curve(words: Words, data: Data, by: str, fleet: int) -> tuple[Selectivity, list[Meaning]]:
    layout = data.layout
    row = words.row(f"the {by} selectivity of fleet {fleet}", 4)
    written = row.option(0, "pattern", 0, 100 * layout.oldest_age + 99 if by == "age" else 99)
    youngest, code = divmod(written.value, 100)
    pattern = Option(written.name, code, row.place)
    retention = row.option(1, "retention option", -len(layout.fleets), 4)
    sexes, special = row.option(2, "sex option", 0, 4), row.integer(3, "special number", -999, 999)
    count = _count(code, special, layout.oldest_age, layout.sexes)
    if count is None:
        raise pattern.refusal()
    words.log.refuse(pattern, code not in _DESCRIBED[by])
    row.require(
        code not in (5, 15) or 1 <= special < fleet, "the mirrored fleet is not an earlier one"
    )
    row.require(code not in (6, 27) or special >= 2, "the pattern needs at least 2 points")
    counts = {
        "selectivity": count,
        "retention": {1: 4, 2: 4, 4: 7}.get(retention.value, 0),
        "discard mortality": 4 if retention.value in (2, 4) else 0,
        "sex offset": 0 if not sexes.value else 4 if sexes.value < 3 else 3 if code == 1 else 5,
    }
    meanings = [
        Meaning(f"{by} {name}", i, fleet=fleet) for name, n in counts.items() for i in counted(n)
    ]
    return Selectivity(fleet, by, pattern, youngest, retention, sexes, special), meanings


def _count(pattern: int, special: int, oldest: int, sexes: int) -> int | None:
    """The number of a pattern's parameters."""
    counts = {code: count for count, codes in _FIXED_COUNTS.items() for code in codes}
    counts |= {14: oldest + 1, 17: (abs(special) or oldest) + 1}
    counts |= {6: 2 + special, 21: 2 * special, 27: 3 + 2 * special}
    counts |= {41: counts[17] + 2, 42: counts[27] + 2, 43: counts[6] + 2}
    counts |= dict.fromkeys((44, 45), 2 + sexes * (1 + special))
    return counts.get(pattern)


def _pass_two_dimensions(words: Words) -> None:
    name = "two-dimensional selectivity deviations"
    if words.unsupported(f"the switch for {name}"):
        while (row := words.row(name, 11).values)[0] >= 0:
            classes = max(int(min(row[5], row[4])) - int(row[3]) + 1, 1)
            for _ in range(classes + 2 * (row[6] == 1)):
                short_line(words, Meaning(name))
