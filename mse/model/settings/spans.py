"""The spans of years in a model file, and what becomes of them after the last data year."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numpy as np

from mse.model.settings.parameters import Run, Span, Years, ends, in_years
from mse.model.settings.space import without_stock
from mse.settings import Settings

S = TypeVar("S", bound=Settings)
#: From a place in the file, its years, and those of the blocks or periods beside it: new years.
Change = Callable[[str, Years, Years], Years]


def listing(years: np.ndarray) -> str:
    """Years as a short text, such as "1990-1993, 1997"."""
    return ", ".join(f"{a}" if a == b else f"{a}-{b}" for a, b in _runs(years))


def _runs(years: np.ndarray) -> list[tuple[int, int]]:
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return [(int(run[0]), int(run[-1])) for run in runs if len(run)]


def as_spans(years: np.ndarray) -> Years:
    return [Span(first=first, last=last) for first, last in _runs(years)]


def for_good(years: Years) -> Years:
    """The same years, written so that none of them is carried on."""
    return [i if isinstance(i, Span) else Span(first=ends(i)[0], last=ends(i)[1]) for i in years]


def holds(years: Years | None, year: int) -> bool:
    if years is None:
        return True
    for item in reversed(years):
        first, last = ends(item)
        if first <= year <= last:
            return True
    return False


def but_for(years: Years | None, year: int) -> Years:
    pairs = [ends(item) for item in ([Span()] if years is None else years)]
    parts = [own for a, b in pairs for own in ((a, min(b, year - 1)), (max(a, year + 1), b))]
    return [Span(first=a, last=b) for a, b in parts if a <= b]


def after(years: Years | None, last: int) -> bool:
    """Whether any of `years` comes after the year `last`."""
    return years is None or any(ends(item)[1] > last for item in years)


def stops_at(years: Years, last: int, beside: Years | None = None) -> bool:
    """Whether a plain year or range ends in `last`, with nothing to follow it."""
    stops = any(not isinstance(item, Span) and ends(item)[1] == last for item in years)
    return stops and not after([*years, *(beside or ())], last)


def going_on(years: Years, last: int, beside: Years | None = None) -> Years:
    """`years`, open-ended if they stop only because the data do."""
    return [*years, Span(first=last + 1)] if stops_at(years, last, beside) else years


def settings_in(value: Any, place: str = "") -> Iterator[tuple[str, Any]]:
    """Every table of settings that was given within `value`, with its place in the file."""
    if isinstance(value, Settings):
        yield place, value
    for _, inner, item in _given(value, place):
        yield from settings_in(item, inner)


def _given(value: Any, place: str) -> list[tuple[Any, str, Any]]:
    """The key, place and value of each item that a table or list states."""
    items: dict[Any, Any]
    if isinstance(value, dict | list):
        items = value if isinstance(value, dict) else dict(enumerate(value))
    elif not isinstance(value, Settings):
        return []
    else:
        stated = value.model_fields_set
        items = {key: item for key, item in vars(value).items() if key in stated}

    def inner(key: Any) -> str:
        if key == "parameters" and hasattr(value, "periods"):  # They stand beside the other keys.
            return place
        return f"{place}.{key + 1 if isinstance(value, list) else key}".lstrip(".")

    return [(key, inner(key), item) for key, item in items.items()]


def rewritten(value: Any, change: Callable[[str, Any], dict[str, Any]], place: str = "") -> Any:
    """A copy in which `change(place, table)` has updated each table of settings."""
    updates = {key: rewritten(item, change, inner) for key, inner, item in _given(value, place)}
    if isinstance(value, Settings):
        changed = value.model_copy(update=updates)
        changed = changed.model_copy(update=change(place, changed))
        return _with_stocks(value, changed, change) if getattr(value, "stocks", None) else changed
    if isinstance(value, dict | list):
        return updates if isinstance(value, dict) else list(updates.values())
    return value


def _with_stocks(model: Any, changed: Any, change: Callable[[str, Any], dict[str, Any]]) -> Any:
    """`changed`, whose stocks' own tables have had the change too."""
    stocks = {}
    for name, table in model.stocks.items():
        wanted = rewritten(model.of_stock(name), change, f"stocks.{name}").table()
        stocks[name] = _corrected(table, changed.of_stock(name).table(), wanted)
    return changed if stocks == model.stocks else changed.model_copy(update={"stocks": stocks})


def _corrected(table: Any, found: Any, wanted: Any) -> Any:
    """`table`, with the values of `wanted` wherever those that were `found` differ."""
    if not (isinstance(found, dict) and isinstance(wanted, dict)):
        return wanted
    table = table if isinstance(table, dict) else {}
    differing = (key for key, value in wanted.items() if found.get(key) != value)
    return table | {k: _corrected(table.get(k), found.get(k), wanted[k]) for k in differing}


def all_settings(model: Settings) -> Iterator[tuple[str, Any]]:
    """As `settings_in`, and then the tables in which a stock differs from the file."""
    common = dict(settings_in(model))
    yield from common.items()
    for name in getattr(model, "stocks", ()):
        for place, table in settings_in(cast(Any, model).of_stock(name)):
            if place and table != common.get(place):
                yield f"stocks.{name}.{place}", table


def _once(places: list[str]) -> list[str]:
    """Without those of a stock that are the file's too."""
    return [own for own in places if own == without_stock(own) or without_stock(own) not in places]


def with_spans(model: S, change: Change) -> S:
    """A copy with `change` applied to each list of years."""

    def updates(place: str, table: Any) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key in ("years", "sample_years"):
            if getattr(table, key, None) is not None and ".periods." not in _tail(place):
                found[key] = change(f"{place}.{key}", getattr(table, key), [])
        if blocks := getattr(table, "blocks", None):
            every = [item for block in blocks for item in block]
            found["blocks"] = [
                change(f"{place}.blocks.{n}", block, every) for n, block in enumerate(blocks, 1)
            ]
        if periods := getattr(table, "periods", None):
            every = [item for period in periods for item in period.years]
            found["periods"] = [
                own.model_copy(update={"years": change(f"{place}.periods.{n}", own.years, every)})
                for n, own in enumerate(periods, 1)
            ]
        return found

    return rewritten(model, updates)


def _tail(place: str) -> str:
    """The last two steps of a place, which tell a period from the tables within it."""
    return "." + ".".join(place.split(".")[-2:])


def ending_in(model: Settings, last: int) -> list[str]:
    """The places of the spans that stop at the year `last`."""
    places = []

    def look(place: str, years: Years, beside: Years) -> Years:
        if stops_at(years, last, beside):
            places.append(place)
        return years

    with_spans(model, look)
    return _once(places)


def trends_in(model: Settings) -> list[str]:
    return _once([p for p, own in all_settings(model) if getattr(own, "varies", None) == "trend"])


def moved_on(model: S, last: int) -> S:
    """The model as its author would have written it for data that end in `last`.

    The runs that say so, and the last two years of the bias ramp, keep their distance from the
    end of the data. A run keeps at least one year.
    """
    if (written := getattr(model, "written_for", None)) in (None, last):
        return model
    step = last - cast(int, written)

    def moved(run: Run, earliest: int = 0) -> dict[str, Any]:
        if not (run.moves and (own := sorted(o for o in map(ends, run.years) if o[0] <= written))):
            return {}
        (first, end), before = own[-1], [Span(first=a, last=b) for a, b in own[:-1]]
        first = max(first + step, earliest) if run.moves == "whole" else first
        end = max(min(end, written) + step, first)
        new = run.model_copy(update={"years": [*before, (first, end)]})
        if not run.values:
            return {"years": new.years}
        years = np.arange(min(own[0][0], first), end + 1)
        values, known = np.zeros(len(years)), in_years(run.years, years)
        values[known] = np.nan_to_num(run.listed(years[known]))
        return {"years": new.years, "values": values[in_years(new.years, years)].tolist()}

    def updates(place: str, table: Any) -> dict[str, Any]:
        found: dict[str, Any] = {}
        if (shocks := getattr(table, "shocks", None)) is not None:
            found["shocks"] = shocks.model_copy(update=moved(shocks))
        runs, taken = dict(getattr(table, "runs", {})), 0
        for name in sorted(runs, key=lambda name: min(map(ends, runs[name].years))):
            runs[name] = runs[name].model_copy(update=moved(runs[name], taken + 1))
            taken, found["runs"] = max(ends(item)[1] for item in runs[name].years), runs
        if (ramp := getattr(table, "bias_ramp", None)) is not None:
            found["bias_ramp"] = (*ramp[:2], *(max(year + step, ramp[1]) for year in ramp[2:]))
        return found

    return cast(S, rewritten(model, updates).model_copy(update={"written_for": last}))


def carried_on(model: S, last: int) -> S:
    """A fitted model as it holds in the future.

    Spans that stop at the last data year go on, and so do shocks that move with the data. All
    others end for good, and trends stand still.
    """

    def stopped(place: str, table: Any) -> dict[str, Any]:
        if place.endswith(".shocks") and table.moves and not after(table.years, last):
            return {"years": [*table.years, Span(first=last + 1)]}
        if getattr(table, "varies", None) != "trend":
            return {}
        pairs = [ends(item) for item in table.years or [Span()]]
        return {"years": [Span(first=a, last=min(b, last)) for a, b in pairs if a <= last]}

    model = moved_on(model, last)
    model = with_spans(model, lambda _, years, beside: for_good(going_on(years, last, beside)))
    return rewritten(model, stopped)


def changing(model: Settings, last: int, until: int) -> list[str]:
    """The blocks, periods and adjustments that begin or end after `last`, and by `until`."""
    places = []
    for place, table in all_settings(carried_on(model, last)):
        spans = {f"blocks.{n}": own for n, own in enumerate(getattr(table, "blocks", ()), 1)}
        for key in ("periods", "adjustments"):
            spans |= {f"{key}.{n}": own.years for n, own in enumerate(getattr(table, key, ()), 1)}
        for key, years in spans.items() if not without_stock(place).startswith("surveys.") else ():
            if np.ptp(in_years(years, np.arange(last, until + 1)).astype(int)):
                places.append(f"{place}.{key}")
    return _once(places)
