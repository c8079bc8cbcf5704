"""The seasons, areas, stocks and tags of the default model. Its figures are illustrative."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from mse.data.observations import Observations
from mse.errors import InputError

Table = dict[str, Any]
_CALENDAR = "win jan feb mar spr apr may jun sum jul aug sep aut fal oct nov dec"


def _named(data: Observations, key: str) -> list[str]:
    """The areas or the seasons, if they split a fleet, or there are tags or stocks in them."""
    values = {name: getattr(place, key) for name, place in data.places.items()}
    tagged = [own for tags in data.tags if (own := getattr(tags.batch, key))]
    split = any(own and data.whole_of(name) != name for name, own in values.items())
    names = list(dict.fromkeys([*filter(None, values.values()), *tagged]))
    return names if tagged or (len(names) > 1 and (split or data.stocks)) else []


def _in_order(seasons: list[str]) -> list[str]:
    """By their numbers or as in the northern calendar, and failing both as they came."""
    numbers = {name: re.findall(r"\d+", name) for name in seasons}
    if all(numbers.values()):
        return sorted(seasons, key=lambda name: int(numbers[name][0]))
    if all(name[:3].lower() in _CALENDAR.split() for name in seasons):
        return sorted(seasons, key=lambda name: _CALENDAR.index(name[:3].lower()))
    return seasons


def with_world(model: Table, data: Observations) -> Table:
    areas, seasons = _named(data, "area"), _in_order(_named(data, "season"))
    timed = {index.fleet for index in data.indices if index.timing is not None}
    gears = {**model["fleets"], **model.get("surveys", {})}
    for name, place in data.places.items():
        if name in gears and areas and place.area:
            gears[name]["area"] = place.area
        if (
            name in gears
            and seasons
            and place.season
            and (name in data.fleets or name not in timed)
        ):
            gears[name]["seasons"] = [place.season]
    for name in {data.whole_of(name) for name in data.fleets} & {*data.surveys} - timed:
        gears[name].setdefault("timing", "mean")
    world: Table = {"seasons": seasons, "areas": areas, "stocks": _stocks(data, areas)}
    if len(areas) > 1:
        homing = len(data.stocks) > 1
        if not homing:
            share = {"prior": {"median": 1.0, "sd": 2.0}}
            model["recruitment"]["areas"] = {areas[0]: 1.0} | dict.fromkeys(areas[1:], share)
        if data.tags or any(own.kind == "stock" for own in data.compositions):
            share = {"prior": {"median": 0.1, "sd": 1.5}}
            world["movement"] = {"kind": "homing" if homing else "diffusion", "share": share}
    if data.tags:
        fleets = (name for own in data.tags for name in own.fleets)
        world["tags"] = {"reporting": {n: {"prior": {"median": 0.5, "sd": 1.0}} for n in fleets}}
    return model | {key: value for key, value in world.items() if value}


def _stocks(data: Observations, areas: list[str]) -> Table:
    """A stock's home is the area of its name, or else that where it is most of the samples."""
    if len(areas) < 2 or len(data.stocks) < 2:
        return {name: {} for name in data.stocks}
    counts = {area: np.zeros(len(data.stocks)) for area in areas}
    for own in (own for own in data.compositions if own.kind == "stock"):
        if own.fleet in data.places and (area := data.places[own.fleet].area):
            counts[area] += np.nansum(own.values, axis=0)
    shares = np.array([own / (own.sum() + 1e-100) for own in counts.values()])
    homes = {}
    for name, own in zip(data.stocks, shares.T, strict=True):
        if name not in areas and not own.any():
            raise InputError(
                f"{data.source}: nothing says where the stock '{name}' spawns. Add a table "
                f"stock_composition by area, or write a model with areas = {areas} and, for each "
                f"stock, a table such as [stocks.{name}] with home = '{areas[0]}'."
            )
        homes[name] = {"home": name if name in areas else areas[int(own.argmax())]}
    return homes


def world_guesses(model: Table, data: Observations) -> Iterator[str]:
    """What the default model assumed of them."""
    if seasons := model.get("seasons"):
        yield f"has seasons of equal length, in the order {', '.join(seasons)}. Check them."
    if len(model.get("areas", ())) > 1 and "movement" not in model:
        yield "has no movement between its areas. Add [movement], with tags or origins to fit it."
    sampled = {own.fleet for own in data.indices} | {own.fleet for own in data.compositions}
    known = {place.area for name, place in data.places.items() if name in sampled}
    if blind := [area for area in model.get("areas", ()) if area not in known]:
        yield (
            f"has no index or sample of its own for {', '.join(blind)}, so the number of fish "
            "there is a guess. Check the spelling of the areas, or join that one to another."
        )
    if len(model.get("stocks", ())) > 1:
        yield (
            "takes its stocks as one species, which each gear catches alike. If they are not, give "
            "each in [stocks] its species, and the gears an availability or selectivity."
        )
    homes = [f"{n} in {own['home']}" for n, own in model.get("stocks", {}).items() if "home" in own]
    if homes:
        yield f"has these homes: {', '.join(homes)}. Edit [stocks] if they are wrong."
    if "tags" in model:
        yield "has tags that mix at once and are never lost. Set tags.mixing and tags.loss."
