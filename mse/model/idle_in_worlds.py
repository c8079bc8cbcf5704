"""The settings of seasons, areas and stocks that have no effect, and whose they are."""

from collections.abc import Callable, Iterable, Iterator
from itertools import product
from typing import Any

import numpy as np

from mse.model.settings.parameters import RANDOM_VARIATION, Parameter, ends, in_years
from mse.model.settings.schema import Model
from mse.model.settings.space import OF_ALL_RECRUITS, Closure, changed_places, stock_changes
from mse.model.world.places import areas_of, seasons_of

#: Growth data are of all stocks, so only the file's settings of them count.
_OF_GROWTH_DATA = ("data", "emphasis", "sample_size", "sample_years", "years_at_liberty")


def _within(place: str, outer: str) -> bool:
    return f"{place}.".startswith(f"{outer}.")


def _stated(model: Model) -> dict[str, list[str]]:
    changes = {name: stock_changes(model.stocks.get(name, {})) for name in model.stock_names}
    return {name: [*changed_places(own)] for name, own in changes.items()}


def over_stocks(model: Model, find: Callable[[str, Model], Iterable[str]]) -> list[str]:
    """The places in the file of what `find` gives for the name and the model of each stock.

    A setting outside [stocks] counts only if each stock finds it, or has its own.
    """
    found = {name: list(find(name, model.of_stock(name))) for name in model.stock_names}
    stated, result = _stated(model), []
    for name, place in ((name, place) for name, own in found.items() for place in own):
        if any(_within(place, own) or _within(own, place) for own in stated[name]):
            by_home = place == "recruitment.areas" and "home" in model.stocks[name]
            result.append(f"stocks.{name}.{'home' if by_home else place}")
        elif all(any(_within(place, own) for own in (*found[n], *stated[n])) for n in found):
            result.append(place)
    return list(dict.fromkeys(result))


def sole_weights(model: Model) -> Iterator[str]:
    """The places of the lone numbers that put all of something in one area or season."""
    tables = {f"{model.path(name)}.seasons": gear.seasons for name, gear in model.gears.items()}
    for place, weights in (tables | {"recruitment.areas": model.recruitment.areas}).items():
        if isinstance(weights, dict) and len(weights) == 1:
            ((name, weight),) = weights.items()
            if weight == Parameter(value=weight.value) and weight.value:
                yield f"{place}.{name}"


def idle_in_stock(model: Model) -> Iterator[str]:
    """What one stock's model says of seasons or areas, where there is one or all are alike."""
    if len(model.seasons) == 1:
        movement = model.movement
        stated: dict[str, object] = {"growth.seasons": model.growth.seasons}
        stated["recruitment.season"] = model.recruitment.season
        stated["movement.seasons"] = movement and movement.seasons
        for place, move in movement.by_place.items() if movement and movement.moves else ():
            stated[f"{place}.seasons"] = move.seasons
        for name, gear in model.gears.items():
            if name in model.fleets or gear.timing == "mean":
                stated[f"{model.path(name)}.seasons"] = gear.seasons
        yield from (place for place, value in stated.items() if value)
    elif (spec := model.movement) and spec.seasons and spec.moves:
        yield from ["movement.seasons"] * all(move.seasons for move in spec.moves)
    if (spec := model.movement) and spec.kind == "homing" and model.recruitment.areas is None:
        # Equal shares that leave equal homes leave the areas equal.
        yield from (f"movement.{key}" for key in ("share", "curve") if key in spec.model_fields_set)
    if len(model.areas) == 1:
        yield from ["recruitment.areas"] * bool(model.recruitment.areas)
        yield from (f"{model.path(name)}.area" for name, own in model.gears.items() if own.area)


def idle_in_world(model: Model, years: np.ndarray, is_stock: bool) -> Iterator[str]:
    """What has no effect because of all the stocks together."""
    stocks = [model.of_stock(name) for name in model.stock_names]
    specs = [own.recruitment for own in stocks]
    random = sum(own.varies in RANDOM_VARIATION and own.curve != "none" for own in specs)
    if model.recruitment.correlation.form != "independent" and random < 2:
        yield "recruitment.correlation"
    if len(model.seasons) > 1 and not any(map(_has_calendar, stocks)):
        yield "seasons"
    elif len(model.seasons) == 1 and model.seasons[0].length != 1:
        yield "seasons.1.length"
    for number, closure in enumerate(model.closures, 1):
        later = not is_stock and any(ends(own)[1] >= years[-1] for own in closure.years or ())
        if not (_closes_any(model, closure) and (later or in_years(closure.years, years).any())):
            yield f"closures.{number}"
    for name, table in model.stocks.items():
        if "species" in table and len(stocks) == 1:
            yield f"stocks.{name}.species"
        own = table.get("growth", {})
        yield from (f"stocks.{name}.growth.{key}" for key in _OF_GROWTH_DATA if key in own)
    yield from _overruled(model)


def _has_calendar(model: Model) -> bool:
    """Whether anything differs between the seasons. Tags have their seasons in the data."""
    moves = [model.movement, *model.movement.moves] if model.movement else []
    tables: tuple[Any, ...] = (*model.gears.values(), model.growth, *model.closures, *moves)
    return bool(model.tags or model.recruitment.season or any(own.seasons for own in tables))


def _closes_any(model: Model, closure: Closure) -> bool:
    return any(
        name in (closure.fleets or [name])
        and model.season_names[season] in (closure.seasons or model.season_names)
        and model.area_names[area] in (closure.areas or model.area_names)
        for name in model.fishing_fleets
        for season, area in product(seasons_of(model, name), areas_of(model, name))
    )


def _overruled(model: Model) -> Iterator[str]:
    """The file's settings in whose place each stock has its own."""
    stated = _stated(model).values()
    for leaf in changed_places(model.table()) if model.stocks else ():
        over = [[place for place in own if _within(leaf, place)] for own in stated]
        if all(over) and not any(_within(leaf, f"recruitment.{key}") for key in OF_ALL_RECRUITS):
            place = max((place for own in over for place in own), key=len)
            yield ".".join(leaf.split(".")[:2]) if place == "recruitment" else place
