"""The head of the control file: growth patterns, platoons, settlements, moves and blocks."""

from dataclasses import dataclass

from mse.formats.stock_synthesis.files.control.parameters import Span
from mse.formats.stock_synthesis.files.data.layout import Layout
from mse.formats.stock_synthesis.files.words import Numbers, Option, Place, Words, counted


@dataclass(frozen=True)
class Settlement:
    """When and where a growth pattern's recruits settle."""

    place: Place
    pattern: int
    month: float
    area: int
    age: int


@dataclass(frozen=True)
class Move:
    """A move's two parameters hold at its two `ages`."""

    place: Place
    season: int
    pattern: int
    source: int
    destination: int
    ages: Numbers


@dataclass(frozen=True)
class Structure:
    """A negative platoon ratio is a parameter, and a negative first share asks for SS3's own."""

    weights_at_age: Option
    growth_patterns: Option
    platoons: Option
    platoon_ratio: float
    platoon_shares: Numbers
    share_method: Option
    settlements: tuple[Settlement, ...]
    first_moving_age: float
    moves: tuple[Move, ...]
    block_patterns: tuple[tuple[Span, ...], ...]


def read_structure(words: Words, layout: Layout, forecast_end: int) -> Structure:
    """Read up to the last block."""
    weights = words.option("the switch for wtatage.ss", (0, 1))
    count = words.count("growth patterns", "fleets and surveys", 1)
    patterns = Option("the number of growth patterns", count, words.place)
    platoons = words.option("the number of platoons", (1, 3, 5))
    ratio, *shares = (
        words.numbers("the platoons", 1 + platoons.value) if platoons.value > 1 else (1.0, 1.0)
    )
    method = words.option("the method of recruit shares", (2, 3, 4))
    words.number("the scope of the recruitment curve")
    settled = words.count("settlements", low=1)
    words.number("the unused number after the settlements' count")
    settlements = tuple(_settlement(words, layout, count) for _ in range(settled))
    moved = words.count("moves") if layout.areas > 1 else 0
    first_age = words.number("the first age that moves", 0) if moved else 0.0
    moves = tuple(_move(words, layout, count) for _ in range(moved))
    sizes = [words.count("blocks", "years") for _ in range(words.count("block patterns", "years"))]
    blocks = tuple(_spans(words, n, sizes[n - 1], layout, forecast_end) for n in counted(sizes))
    return Structure(
        weights,
        patterns,
        platoons,
        ratio,
        tuple(shares),
        method,
        settlements,
        first_age,
        moves,
        blocks,
    )


def _settlement(words: Words, layout: Layout, patterns: int) -> Settlement:
    row = words.row("the settlements", 4)
    row.require(1 <= row.values[1] < 13, "the month must be from 1 to under 13")
    pattern, area = row.integer(0, "pattern", 1, patterns), row.integer(2, "area", 1, layout.areas)
    age = row.integer(3, "age", 0, layout.oldest_age)
    return Settlement(row.place, pattern, row.values[1], area, age)


def _move(words: Words, layout: Layout, patterns: int) -> Move:
    row = words.row("the moves", 6)
    row.require(0 <= row.values[4] <= row.values[5], "the ages are out of order")
    season, pattern = (
        row.integer(0, "season", 1, layout.seasons),
        row.integer(1, "pattern", 1, patterns),
    )
    source, destination = (row.integer(i, "area", 1, layout.areas) for i in (2, 3))
    return Move(row.place, season, pattern, source, destination, row.values[4:])


def _spans(words: Words, number: int, count: int, layout: Layout, end: int) -> tuple[Span, ...]:
    spans = []
    for _ in range(count):
        first = words.integer(f"a first year in block pattern {number}")
        last = words.integer(f"a last year in block pattern {number}")
        last = {-1: layout.last_year, -2: end}.get(last, last)
        words.require(first <= last, f"the block {first}-{last} ends before it starts")
        spans.append((first, last))
    return tuple(spans)
