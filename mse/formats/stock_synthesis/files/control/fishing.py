"""How F is found, and the initial F."""

from dataclasses import dataclass, replace

from mse.formats.stock_synthesis.files.control.parameters import Group, Meaning, short_line
from mse.formats.stock_synthesis.files.data.file import Data
from mse.formats.stock_synthesis.files.data.series import EQUILIBRIUM
from mse.formats.stock_synthesis.files.words import Option, Row, Words, counted

_HYBRID_PHASE = 99


@dataclass(frozen=True)
class Rate:
    """An F that is a parameter, with the sd of its catch."""

    fleet: int
    year: int
    season: int
    value: float
    phase: int
    catch_sd: float


@dataclass(frozen=True)
class Fishing:
    """`rates` are those of methods 2 and 4, by fleet, year and season. Other catches are hybrid."""

    ballpark: float
    ballpark_year: Option
    method: Option
    largest: float
    iterations: int
    rates: tuple[Rate, ...]
    initial: Group


def read_fishing(words: Words, data: Data) -> Fishing:
    """Read from the ballpark F to the initial F."""
    ballpark, year = words.number("the ballpark F"), words.option("the year of the ballpark F")
    method = words.option("the F method", (1, 2, 3, 4))
    largest, fleets = words.number("the largest F", 1e-9), len(data.layout.fleets)
    starts: dict[int, tuple[float, int]] = {}
    details: list[Row] = []
    iterations, end = 0, 0.0
    if method.value == 2:
        start = words.number("the start of F", 0), words.integer("the phase of F")
        starts = dict.fromkeys(counted(fleets), start)
        details = [words.row("the details of F", 6) for _ in range(words.count("details of F"))]
    if method.value == 4:
        rows, end = words.rows_to_negative("the fleets' F", 3)
        starts = {
            r.integer(0, "fleet", 1, fleets): (r.values[1], r.integer(2, "phase")) for r in rows
        }
        starts = {fleet: own for fleet, own in starts.items() if own[1] != _HYBRID_PHASE}
    if method.value >= 3:
        iterations = words.integer("the number of iterations for F", 1, 1000)
    if end == -9998:
        details, _ = words.rows_to_negative("the details of F", 6)
    first = sorted((c.season, c.fleet) for c in data.fished if c.year == EQUILIBRIUM)
    rates = _rates(data, starts, details)
    initial = tuple(short_line(words, Meaning("initial F", fleet=f, season=s)) for s, f in first)
    return Fishing(ballpark, year, method, largest, iterations, rates, initial)


def _rates(
    data: Data, starts: dict[int, tuple[float, int]], details: list[Row]
) -> tuple[Rate, ...]:
    """A detail with a negative year holds for that year and all after it."""
    layout = data.layout
    rates = {
        (c.fleet, c.year, c.season): Rate(c.fleet, c.year, c.season, *starts[c.fleet], c.sd)
        for c in data.fished
        if c.year != EQUILIBRIUM and c.fleet in starts
    }
    for row in details:
        fleet = row.integer(0, "fleet", 1, len(layout.fleets))
        year, season = row.integer(1, "year"), row.integer(2, "season", 1, layout.seasons)
        value, sd, phase = row.values[3], row.values[4], row.integer(5, "phase")
        for own in [year] if year >= 0 else [y for y in layout.years if y >= -year]:
            if (key := (fleet, own, season)) in rates:
                rates[key] = replace(rates[key], value=value, phase=phase, catch_sd=sd)
    return tuple(rates.values())
