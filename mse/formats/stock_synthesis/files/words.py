"""A file as a stream of words, each of which knows its file and line."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from mse.disk.text import NUMBER, read_text
from mse.errors import InputError
from mse.limits import LIMITS, check_limit

END_ROW = -9999
LARGEST = 999_999_999
_MOST_NOTES = 50

Numbers = tuple[float, ...]


@dataclass(frozen=True)
class Place:
    """A line of a file."""

    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}"

    def error(self, problem: str) -> InputError:
        """An error that starts with this place."""
        return InputError(f"{self}: {problem}")


@dataclass(frozen=True)
class Option:
    """A code that chooses between alternatives."""

    name: str
    value: int
    place: Place

    def refusal(self) -> InputError:
        """The error for a choice that cannot be followed."""
        return self.place.error(
            f"{self.name} is {self.value}, which is not supported. Choose another option."
        )


@dataclass
class Log:
    """Warnings, and the options that were read past and are to be refused together."""

    notes: list[str] = field(default_factory=list)
    refused: list[Option] = field(default_factory=list)

    def refuse(self, option: Option, when: object = True) -> None:
        """Keep an option for refusal, if `when` is true."""
        if when:
            self.refused.append(option)


class Words:
    """Words are split at white space, and `#` hides the rest of its line."""

    def __init__(self, path: Path, log: Log) -> None:
        text = read_text(path)
        check_limit("cells in a table", text.count("\n"), str(path))
        self.file, self.log = str(path), log
        self._lines = enumerate(text.split("\n"), 1)
        self._left: list[str] = []
        self._line, self._width, self._adrift, self._count = 1, 0, 0, 0
        self._known: dict[str, float] = {}

    @property
    def place(self) -> Place:
        """Where the last word was."""
        return Place(self.file, self._line)

    def error(self, problem: str, place: Place | None = None) -> InputError:
        """An error at a place, by default that of the last word."""
        fix = "Correct it, or look just above for a missing or extra number."
        if self._adrift:
            fix = f"Rows stop matching lines at line {self._adrift}: count the numbers there."
        return (place or self.place).error(f"{problem}. {fix}")

    def require(self, valid: object, problem: str, place: Place | None = None) -> None:
        """Refuse what is not `valid`."""
        if not valid:
            raise self.error(problem, place)

    def word(self, what: str) -> str:
        """The next word."""
        while not self._left:
            line, text = next(self._lines, (0, ""))
            if not line:
                raise self.error(f"the file ends before {what}")
            if found := text.partition("#")[0].split():
                self._left, self._line, self._width = found[::-1], line, len(found)
                self._count += len(found)
                check_limit("cell-years", self._count, str(self.place))
        return self._left.pop()

    def number(self, what: str, low: float = -math.inf, high: float = math.inf) -> float:
        """The next word's leading number."""
        word = self.word(what)
        value = self._known.get(word)
        if value is None:
            value = self._known[word] = self._parse(word, what)
        if not low <= value <= high:
            raise self.error(f"{what} is {value:g}, but must be {_between(low, high)}")
        return value

    def _parse(self, word: str, what: str) -> float:
        found = NUMBER.match(word)
        if not found or not math.isfinite(value := float(found[0])):
            raise self.error(f"{what} is '{word[:40]}', which is not a number")
        if found[0] != word and len(self.log.notes) < _MOST_NOTES:
            self.log.notes.append(f"{self.place}: '{word[:40]}' is read as {value:g}, as in SS3.")
        return value

    def numbers(self, what: str, count: int) -> Numbers:
        """The next `count` numbers."""
        return tuple([self.number(what) for _ in range(count)])

    def whole(
        self,
        value: float,
        what: str,
        low: int = -LARGEST,
        high: int = LARGEST,
        place: Place | None = None,
    ) -> int:
        """A number that has been read, as a whole number within a range."""
        if value != int(value) or not low <= value <= high:
            wanted = "" if (low, high) == (-LARGEST, LARGEST) else f" {_between(low, high)}"
            raise self.error(f"{what} is {value:g}, but must be a whole number{wanted}", place)
        return int(value)

    def integer(self, what: str, low: int = -LARGEST, high: int = LARGEST) -> int:
        """The next number, which is whole."""
        return self.whole(self.number(what), what, low, high)

    def flag(self, what: str) -> bool:
        """The next number, which is 0 or 1."""
        return bool(self.integer(what, 0, 1))

    def count(self, what: str, limit: str = "parameters", low: int = 0) -> int:
        """The next number, which counts things that have a limit in `LIMITS`."""
        return self.integer(f"the number of {what}", low, LIMITS[limit])

    def option(self, name: str, codes: Collection[int] | None = None) -> Option:
        """The next number, which is one of some codes."""
        value = self.integer(name)
        if codes is not None and value not in codes:
            raise self.error(f"{name} is {value}, but must be one of {', '.join(map(str, codes))}")
        return Option(name, value, self.place)

    def unsupported(self, name: str, codes: Collection[int] | None = (0, 1)) -> int:
        """A switch that is read past, and refused unless it is 0."""
        option = self.option(name, codes)
        self.log.refuse(option, option.value)
        return option.value

    def edges(self, what: str, count: int) -> Numbers:
        """Numbers that rise."""
        values = self.numbers(what, count)
        for before, after in pairwise(values):
            self.require(after > before, f"{what} must rise, but {after:g} follows {before:g}")
        return values

    def row(self, what: str, width: int) -> "Row":
        """The next `width` numbers, with the place of the first."""
        first = self.number(what)
        place, opens_line = self.place, len(self._left) == self._width - 1
        values = (first, *self.numbers(what, width - 1))
        if opens_line and not self._left and place.line == self._line:
            self._adrift = 0
        elif opens_line and self._left and not self._adrift:
            self._adrift = place.line
        return Row(self, what, values, place)

    def rows(self, what: str, width: int) -> Iterator["Row"]:
        """Rows up to one that starts with -9999."""
        while (row := self.row(what, width)).values[0] != END_ROW:
            self.require(
                END_ROW not in row.values[1:3], f"the end row of {what} is out of step", row.place
            )
            yield row

    def rows_to_negative(self, what: str, width: int) -> tuple[list["Row"], float]:
        """Rows up to one that starts with a negative number, and that number."""
        rows = []
        while (row := self.row(what, width)).values[0] >= 0:
            rows.append(row)
        return rows, row.values[0]

    def close(self) -> None:
        """Check the 999 that ends a data or control file."""
        value = self.number("the closing 999")
        self.require(value == 999, f"{value:g} stands where the closing 999 belongs")


@dataclass(frozen=True)
class Row:
    """Numbers that belong together, with checks that name their line."""

    words: Words
    what: str
    values: Numbers
    place: Place

    def integer(self, column: int, name: str, low: int = -LARGEST, high: int = LARGEST) -> int:
        """A column's whole number."""
        what = f"the {name} in {self.what}"
        return self.words.whole(self.values[column], what, low, high, self.place)

    def option(self, column: int, name: str, low: int, high: int) -> Option:
        """A column's code."""
        return Option(
            f"the {name} in {self.what}", self.integer(column, name, low, high), self.place
        )

    def require(self, valid: object, problem: str) -> None:
        """Refuse the row if it is not `valid`."""
        self.words.require(valid, f"in {self.what}, {problem}", self.place)


def counted(things: Sequence[object] | int) -> range:
    """1, 2, ... for each of some things."""
    return range(1, (things if isinstance(things, int) else len(things)) + 1)


def _between(low: float, high: float) -> str:
    return f"at least {low:g}" if high >= LARGEST else f"from {low:g} to {high:g}"
