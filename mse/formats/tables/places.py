"""The columns area, season and stock: which gear and which stock each row is of."""

from collections.abc import Mapping
from dataclasses import replace

from mse.data.observations import Observations, Place
from mse.errors import InputError, suggest
from mse.formats.tables.columns import Table
from mse.formats.tables.fleet_names import gear_count
from mse.formats.tables.layout import OBSERVED
from mse.limits import check_limit

Fleets = dict[str, list[str]]


def places_in(table: Table) -> list[Place]:
    areas, seasons = (table.names(column, required=False) for column in Place._fields)
    return [
        Place(area or None, season or None) for area, season in zip(areas, seasons, strict=True)
    ]


def _refuse_two_spellings(tables: Mapping[str, Table], column: str) -> None:
    seen: dict[str, str] = {}
    for table in (own for own in tables.values() if own.name != "covariates"):
        for row, name in enumerate(table.names(column, required=False)):
            if (first := seen.setdefault(name.casefold(), name)) != name:
                raise InputError(
                    f"{table.place(row, column)}: '{name}' and '{first}' look like one {column} "
                    "spelt two ways. Use one spelling."
                )


def _refuse_overlaps(catch: Table, fleets: list[str]) -> None:
    """Each row becomes a fleet's catch, so a row of totals would be taken from the stock twice."""
    seen: dict[tuple[object, ...], list[Place]] = {}
    series = zip(fleets, catch.years(), catch.names("part", required=False), strict=True)
    for row, (key, place) in enumerate(zip(series, places_in(catch), strict=True)):
        for other in (own for own in seen.setdefault(key, []) if own != place):
            pairs = list(zip(Place._fields, place, other, strict=True))
            if all(a == b or not (a and b) for _, a, b in pairs):
                column = next(name for name, a, b in pairs if a != b)
                raise InputError(
                    f"{catch.place(row, column)}: '{key[0]}' has a catch in {key[1]:.0f} both for "
                    f"one {column} and, in an empty cell, for all. Delete a row that is a total. "
                    f"Give a further catch its {column}, or a fleet of its own."
                )
        seen[key].append(place)


def placed_gears(
    tables: Mapping[str, Table], fleets: Fleets, notes: list[str]
) -> tuple[Fleets, dict[str, Place]]:
    """The gear of each row, and the place of each gear that has one.

    Once any fleet has rows for two places in one year, every fleet with several is split.
    """
    rows = {name: places_in(tables[name]) for name in OBSERVED if name in tables}
    found: dict[str, dict[Place, None]] = {}
    yearly: dict[tuple[str, str, float], set[Place]] = {}
    for name, places in rows.items():
        for fleet, year, place in zip(fleets[name], tables[name].years(), places, strict=True):
            found.setdefault(fleet, {})[place] = None
            yearly.setdefault((name, fleet, year), set()).add(place)
    splitting, gears = any(len(own) > 1 for own in yearly.values()), dict[str, Place]()
    for column in Place._fields if splitting or "tag_releases" in tables else ():
        _refuse_two_spellings(tables, column)
    if splitting:
        _refuse_overlaps(tables["catch"], fleets["catch"])
    names: dict[tuple[str, Place], str] = {}
    for fleet, own in found.items():
        values = [{value for value in column if value} for column in zip(*own, strict=True)]
        if not splitting and max(map(len, values)) > 1:
            notes.append(f"'{fleet}' changes its area or season between years, which is not read.")
            continue
        for place in own:
            pairs = list(zip(place, values, strict=True))
            name = " ".join([fleet, *(word for word, seen in pairs if word and len(seen) > 1)])
            if name != fleet and name in found:
                raise InputError(f"'{name}' is both a fleet and a part of '{fleet}'. Rename one.")
            names[fleet, place] = name
            gears[name] = Place(*(min(seen) if len(seen) == 1 else word for word, seen in pairs))
    check_limit("fleets and surveys", gear_count(len(gears), tables), tables["catch"].source)
    if "fleets" in tables:
        listed = zip(fleets["fleets"], places_in(tables["fleets"]), strict=True)
        gears |= {name: place for name, place in listed if any(place)}
    for name, places in rows.items():
        keys = zip(fleets[name], places, strict=True)
        fleets = fleets | {name: [names.get(key, key[0]) for key in keys]}
    return fleets, {name: place for name, place in gears.items() if any(place)}


def with_tables_for_parts(data: Observations) -> Observations:
    """A fleet's rows in a biological table serve each gear that it was split into."""
    tables, gears = dict(data.tables), (*data.fleets, *data.surveys)
    for key, values in data.tables.items():
        parts = [name for name in data.places if name != key.fleet == data.whole_of(name)]
        for name in parts:
            tables.setdefault(key._replace(fleet=name), values)
        if parts and key.fleet not in gears:
            del tables[key]
    return replace(data, tables=tables)


def stock_names(
    tables: Mapping[str, Table], notes: list[str]
) -> tuple[dict[str, Table], tuple[str, ...]]:
    """The stocks, and the tables. A column that only names the data set's one stock is dropped."""
    typed = {
        name: table.names("stock", required=name in ("stocks", "stock_composition"))
        for name, table in tables.items()
        if "stock" in table and name != "covariates"
    }
    _refuse_two_spellings(tables, "stock")
    seen = [stock for column in typed.values() for stock in column if stock]
    stocks = tuple(dict.fromkeys(typed.get("stocks", seen)))
    for name, column in typed.items():
        for row in (row for row, stock in enumerate(column) if stock and stock not in stocks):
            raise InputError(
                f"{tables[name].place(row, 'stock')}: '{column[row]}' is not in the table "
                f"'stocks'. {suggest(column[row], stocks)}"
            )
    if len(stocks) != 1 or typed.keys() & {"stocks", "stock_composition"}:
        return dict(tables), stocks
    notes.append(f"'{stocks[0]}' is the only stock that is named, so all rows are taken as its.")
    plain = {
        name: replace(own, positions={k: at for k, at in own.positions.items() if k != "stock"})
        for name, own in tables.items()
        if name in typed
    }
    return {**tables, **plain}, ()
