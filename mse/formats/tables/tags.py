"""Tag releases and returns, from their two tables and back."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mse.data.observations import Observations, Place
from mse.data.tags import Batch, Tagging
from mse.errors import InputError, suggest
from mse.formats.tables.cells import fold
from mse.formats.tables.columns import Table
from mse.formats.tables.places import places_in
from mse.limits import check_limit

RELEASES, RETURNS = "tag_releases", "tag_returns"


def _gear(table: Table, row: int, column: str, name: str, place: Place, data: Observations) -> str:
    """The gear of that name, or the part of it that works in that place."""
    known = data.fleets if column == "fleet" else (*data.fleets, *data.surveys)
    named = [gear for gear in known if fold(name) in (fold(gear), fold(data.whole_of(gear)))]
    parts = [
        gear
        for gear in ([name] if name in known else named)
        if all(
            None in (a, b) or a == b
            for a, b in zip(data.places.get(gear, place), place, strict=True)
        )
    ]
    if len(parts) == 1 or (column == "gear" and name in known):
        return name if name in known else parts[0]
    hint = "Its catch is of another area or season. Correct it." if named else suggest(name, known)
    hint = "Add its area and season." if parts else hint
    what = "fleet with a catch" if column == "fleet" else "fleet or survey"
    raise InputError(f"{table.place(row, column)}: '{name}' does not name one {what}. {hint}")


def _releases(table: Table, data: Observations) -> dict[str, tuple[Batch, int, float]]:
    """By name: what was tagged, the position of its year, and how many."""
    names, years, found = table.names("release"), table.years(), {}
    table.refuse_duplicates(names, "release")
    counts, ages, sizes = map(table.numbers, ("released", "age", "size"))
    stocks, gears = (table.names(column, required=False) for column in ("stock", "gear"))
    for row, place in enumerate(places_in(table)):
        if not counts[row] > 0:
            raise InputError(f"{table.place(row, 'released')}: no fish. Give their number.")
        if ages[row] % 1 > 0:
            raise InputError(f"{table.place(row, 'age')}: not a whole age. Correct it.")
        age = None if np.isnan(ages[row]) else int(ages[row])
        size = None if np.isnan(sizes[row]) else float(sizes[row])
        gear = _gear(table, row, "gear", gears[row], place, data) if gears[row] else None
        batch = Batch(place.area, place.season, stocks[row] or None, age, size, gear)
        found[names[row]] = batch, int(years[row] - data.years[0]), float(counts[row])
    return found


def read_tags(tables: Mapping[str, Table], data: Observations) -> tuple[Tagging, ...]:
    """A fleet that has any row returned none where it has no row, up to the longest time out."""
    if len(given := [name for name in (RELEASES, RETURNS) if name in tables]) < 2:
        for name in given:
            raise InputError(f"{tables[name].source}: tags need both {RELEASES} and {RETURNS}.")
        return ()
    releases, table, count = _releases(tables[RELEASES], data), tables[RETURNS], len(data.years)
    names, years, places = table.names("release"), table.years(), places_in(table)
    keys = list(zip(names, years, table.names("fleet"), places, strict=True))
    table.refuse_duplicates(keys, "release, year and fleet")
    counts, totals, rows = table.numbers("returned"), dict.fromkeys(releases, 0.0), []
    for row, (name, year, fleet, place) in enumerate(keys):
        if name not in releases:
            hint = suggest(name, releases)
            raise InputError(f"{table.place(row, 'release')}: '{name}' was not released. {hint}")
        (batch, start, released), at = releases[name], int(year - data.years[0])
        if at < start:
            raise InputError(f"{table.place(row, 'year')}: this is before the release. Correct it.")
        totals[name] += np.nan_to_num(counts[row])
        if totals[name] > released:
            raise InputError(
                f"{table.place(row, 'returned')}: more of '{name}' are returned than the "
                f"{released:g} released. Correct one or the other."
            )
        gear = _gear(table, row, "fleet", fleet, place, data)
        if start >= 0 and at < count:
            rows.append((batch, at, gear, at - start, counts[row]))
    gears = tuple(name for name in data.fleets if any(name == row[2] for row in rows))
    shape = count, len(gears), max((row[3] for row in rows), default=0) + 1
    kept = [own for own in releases.values() if 0 <= own[1] < count]
    batches = dict.fromkeys(batch for batch, _, _ in kept)
    check_limit("cell-years", len(batches) * int(np.prod(shape)), table.source)
    found = {batch: Tagging(batch, np.zeros(count), gears, np.zeros(shape)) for batch in batches}
    for batch, start, released in kept:
        found[batch].released[start] += released
    for batch, at, gear, lag, returned in rows:
        found[batch].returns[at, gears.index(gear), lag] += returned
    return tuple(own.tidied() for own in found.values())


def tag_records(data: Observations) -> Iterator[tuple[str, dict[str, Any]]]:
    """A row for every return that could have been made, empty if they were not counted."""
    fleets = dict.fromkeys(name for own in data.tags for name in own.fleets)
    lags = max((own.returns.shape[2] for own in data.tags), default=0)
    releases = [(own, at) for own in data.tags for at in np.flatnonzero(own.released > 0)]
    for number, (own, at) in enumerate(releases, 1):
        release = {"release": str(number), "year": data.years[at]}
        yield RELEASES, {**release, "released": own.released[at], **own.batch._asdict()}
        for lag, year in enumerate(data.years[at : at + lags]):
            for name in fleets:
                counted = name in own.fleets and lag < own.returns.shape[2]
                returned = own.returns[at + lag, own.fleets.index(name), lag] if counted else None
                yield RETURNS, {**release, "year": year, "fleet": name, "returned": returned}
