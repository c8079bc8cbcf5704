"""The spans of years in a model file, and what becomes of them after the last data year."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from mse.model.settings.parameters import Span, Years, ends, in_years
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
    return years is None or any(first <= year <= last for first, last in map(ends, years))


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
        value = value.model_copy(update=updates)
        return value.model_copy(update=change(place, value))
    if isinstance(value, dict | list):
        return updates if isinstance(value, dict) else list(updates.values())
    return value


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
    return places


def trends_in(model: Settings) -> list[str]:
    return [p for p, table in settings_in(model) if getattr(table, "varies", None) == "trend"]


def carried_on(model: S, last: int) -> S:
    """A fitted model as it holds in the future.

    Spans that stop at the last data year go on, all others end for good, and trends stand still.
    """

    def stopped(place: str, table: Any) -> dict[str, Any]:
        if getattr(table, "varies", None) != "trend":
            return {}
        pairs = [ends(item) for item in table.years or [Span()]]
        return {"years": [Span(first=a, last=min(b, last)) for a, b in pairs if a <= last]}

    model = with_spans(model, lambda _, years, beside: for_good(going_on(years, last, beside)))
    return rewritten(model, stopped)


def changing(model: Settings, last: int, until: int) -> list[str]:
    """The blocks, periods and adjustments that begin or end after `last`, and by `until`."""
    places = []
    for place, table in settings_in(carried_on(model, last)):
        spans = {f"blocks.{n}": own for n, own in enumerate(getattr(table, "blocks", ()), 1)}
        for key in ("periods", "adjustments"):
            spans |= {f"{key}.{n}": own.years for n, own in enumerate(getattr(table, key, ()), 1)}
        for key, years in spans.items() if not place.startswith("surveys.") else ():
            if np.ptp(in_years(years, np.arange(last, until + 1)).astype(int)):
                places.append(f"{place}.{key}")
    return places
