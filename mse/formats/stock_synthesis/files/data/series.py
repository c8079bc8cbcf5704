"""Catches, indices, discards, mean sizes and environmental series."""

from dataclasses import dataclass

from mse.formats.stock_synthesis.files.data.layout import Layout, Sample, sample_of
from mse.formats.stock_synthesis.files.words import LARGEST, Option, Place, Words, counted

EQUILIBRIUM = -999


@dataclass(frozen=True)
class Catch:
    """The sum of the rows of a year (or `EQUILIBRIUM`), season and fleet, at the last of them."""

    place: Place
    year: int
    season: int
    fleet: int
    value: float
    sd: float


@dataclass(frozen=True)
class Observation:
    """A value and its sd or CV."""

    sample: Sample
    value: float
    spread: float


@dataclass(frozen=True)
class Series:
    """A fleet's index or discards."""

    fleet: int
    unit: Option
    error: Option
    rows: tuple[Observation, ...]


@dataclass(frozen=True)
class MeanSize:
    """`kind` is 1 length or 2 weight; `part` is 0 caught, 1 discarded or 2 kept."""

    sample: Sample
    part: int
    kind: int
    value: float
    cv: float


@dataclass(frozen=True)
class Environment:
    """A series as pairs of year and value, not yet centred or standardised. Other years are 0."""

    values: tuple[tuple[int, float], ...]
    centred: bool
    standardised: bool


def read_catches(words: Words, layout: Layout) -> tuple[Catch, ...]:
    """Catches by fleet, year and season. Season 0 is spread; a lone season may be a month."""
    found: dict[tuple[int, int, int], Catch] = {}
    for row in words.rows("the catches", 5):
        year, fleet = row.integer(0, "year"), row.integer(2, "fleet", 1, len(layout.fleets))
        if year != EQUILIBRIUM and year not in layout.years:
            continue
        written = row.integer(1, "season", 0, 12 if layout.seasons == 1 else layout.seasons)
        value, sd = row.values[3:]
        row.require(value >= 0, f"the catch is negative ({value:g})")
        seasons = [min(written, layout.seasons)] if written else counted(layout.seasons)
        for season in seasons:
            key = fleet, year, season
            total = value / len(seasons) + (found[key].value if key in found else 0)
            found[key] = Catch(row.place, year, season, fleet, total, sd)
    return tuple(found[key] for key in sorted(found))


def read_indices(words: Words, layout: Layout) -> tuple[Series, ...]:
    """One series for each fleet, with or without rows."""
    heads = {}
    for fleet in counted(layout.fleets):
        row = words.row(f"the index settings of fleet {fleet}", 4)
        row.integer(0, "fleet", 1, len(layout.fleets))
        unit = row.option(1, "unit", 0, 36)
        row.require(not 2 < unit.value < 30, f"there is no unit {unit.value}")
        words.log.refuse(unit, unit.value == 35)
        heads[fleet] = unit, row.option(2, "error type", -1, LARGEST)
    return _series(words, layout, "the indices", heads)


def read_discards(words: Words, layout: Layout) -> tuple[Series, ...]:
    """One series for each fleet that is listed."""
    heads: dict[int, tuple[Option, Option]] = {}
    for _ in range(words.integer("the number of fleets with discards", 0, len(layout.fleets))):
        row = words.row("the discard settings", 3)
        fleet = row.integer(0, "fleet", 1, len(layout.fleets))
        row.require(fleet not in heads, f"fleet {fleet} is listed twice")
        error = row.option(2, "error type", -3, LARGEST)
        words.log.refuse(error, error.value == -3)
        heads[fleet] = row.option(1, "unit", 1, 3), error
    return _series(words, layout, "the discards", heads) if heads else ()


def _series(
    words: Words, layout: Layout, what: str, heads: dict[int, tuple[Option, Option]]
) -> tuple[Series, ...]:
    rows: dict[int, list[Observation]] = {fleet: [] for fleet in heads}
    for row in words.rows(what, 5):
        if sample := sample_of(row, layout):
            row.require(sample.fleet in heads, f"fleet {sample.fleet} has no settings above")
            row.require(row.values[4] >= 0 or not sample.fitted, "the spread is negative")
            rows[sample.fleet].append(Observation(sample, *row.values[3:]))
    return tuple(Series(fleet, *heads[fleet], tuple(rows[fleet])) for fleet in heads)


def read_mean_sizes(words: Words, layout: Layout) -> tuple[float, tuple[MeanSize, ...]]:
    """The degrees of freedom, and the rows."""
    if not words.flag("the switch for mean sizes"):
        return 0.0, ()
    freedom, found = words.number("the degrees of freedom of mean sizes", 0), []
    for row in words.rows("the mean sizes", 7):
        if sample := sample_of(row, layout):
            part, kind = row.integer(3, "part", 0, 2), row.integer(4, "kind", 1, 2)
            found.append(MeanSize(sample, part, kind, *row.values[5:]))
    return freedom, tuple(found)


def read_environment(words: Words) -> tuple[Environment, ...]:
    """The environmental series, in order."""
    series: list[dict[int, float]] = [{} for _ in range(words.count("environmental series"))]
    for row in words.rows("the environmental data", 3) if series else ():
        series[row.integer(1, "series", 1, len(series)) - 1][row.integer(0, "year")] = row.values[2]
    return tuple(
        Environment(tuple(sorted(p for p in own.items() if p[0] >= 0)), -2 in own, -1 in own)
        for own in series
    )
