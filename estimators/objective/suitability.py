"""Whether a model and a data set belong together, and the years and classes that they share."""

import json
import re
from collections.abc import Iterator
from typing import Any, NoReturn

import numpy as np

from mse.data.observations import Observations
from mse.errors import InputError, suggest
from mse.limits import check_limit
from mse.model.rates.grid import Grid, make_grid, stated_classes
from mse.model.settings.schema import Model

FEWEST_YEARS = 3


def in_model_years(model: Model, observations: Observations, label: str) -> Observations:
    """The data from the model's first year, to its last year or to their own if that is sooner."""
    years = observations.years
    first = int(years[0]) if model.first_year is None else model.first_year
    last = int(years[-1]) if model.last_year is None else min(model.last_year, int(years[-1]))
    if last - max(first, years[0]) + 1 < FEWEST_YEARS:
        raise InputError(
            f"{label}: a fit needs {FEWEST_YEARS} years or more, and {observations.source} covers "
            f"{years[0]}-{years[-1]}. Add data, or correct first_year and last_year."
        )
    check_limit("years", last - first + 1, label)
    return observations.window(first, last)


def _own_sizes(data: Observations) -> bool:
    """Whether all that is by size is in samples, whose classes need not be the model's."""
    sized = any(own.kind == "size" or own.size_range for own in data.compositions)
    tabled = any(key.name.endswith("_at_size") for key in data.tables)
    return bool(data.samples) and not (sized or tabled)


def grid_for(model: Model, data: Observations, label: str) -> Grid:
    ages, edges = stated_classes(model, label)
    pairs = [("sizes", edges, data.sizes), ("ages", ages, data.ages)]
    for key, stated, found in pairs[: 1 if model.structure == "size" else 2]:
        if stated is None or found is None or (key == "sizes" and _own_sizes(data)):
            continue
        if len(stated) != len(found) or not np.allclose(stated, found):
            raise InputError(
                f"{label}: at {key}: the model has {len(stated)} from {stated[0]:g} to "
                f"{stated[-1]:g}, but {data.source} has {len(found)} from {found[0]:g} to "
                f"{found[-1]:g}. Remove the key, or make them agree."
            )
    years = range(int(data.years[0]), int(data.years[-1]) + 1)
    ages, edges = data.ages if ages is None else ages, data.sizes if edges is None else edges
    return make_grid(model, years, ages, edges, label)


def _as_key(name: str) -> str:
    """A name as TOML needs it."""
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)


def _misplaced(model: Model, data: Observations) -> Iterator[tuple[str, str]]:
    """The gears that a model with areas or seasons does not put where their data do."""
    timed = {index.fleet for index in data.indices if index.timing is not None}
    for name, gear in model.gears.items():
        area, season = data.places.get(name, (None, None))
        if area and len(model.areas) > 1 and gear.areas is None:
            yield model.path(name), f'its data are of one area. Add area = "{area}".'
        if area in model.areas and area not in (gear.areas or model.areas):
            yield model.path(name), f'its data are of another area. Set area = "{area}".'
        dated = name in model.surveys and (name in timed or gear.timing is not None)
        elsewhen = gear.seasons is None or (
            season in model.season_names and season not in gear.seasons
        )
        if season and len(model.seasons) > 1 and elsewhen and not dated:
            yield model.path(name), f'its data are of one season. Set seasons = ["{season}"].'


def check_suitable(model: Model, data: Observations, label: str) -> None:
    def refuse(place: str, text: str) -> NoReturn:
        raise InputError(f"{label}: at {place}: {text}")

    if model.regimes:
        refuse("regimes", "regimes are for a true stock. An estimator takes varies = 'blocks'.")
    if model.covariates:
        refuse("covariates", "these are for a true stock. A model reads the data's table of them.")
    sides = (("fleets", model.fleets, data.fleets), ("surveys", model.surveys, data.surveys))
    for key, gears, names in sides:
        what = "a catch" if key == "fleets" else "an index or composition, and no catch,"
        for name, gear in gears.items():
            if gear.use and name not in names:
                refuse(
                    f"{key}.{name}",
                    f"{data.source} has nothing of that name with {what.rstrip(',')}. "
                    + suggest(name, names),
                )
        for name in names:
            if name not in gears:
                refuse(
                    key,
                    f"{data.source} has {what} for '{name}', but the model does not name it. Add "
                    f"the table [{key}.{_as_key(name)}], with use = false if it is to be left out.",
                )
    for place, text in _misplaced(model, data):
        refuse(place, text)
    series: list[Any] = [*data.catches, *data.indices, *data.compositions]
    for own in (own for own in series if own.stock is not None and own.fleet in model.gears):
        if own.stock not in model.stocks:
            refuse(
                "stocks", f"{data.source} has '{own.name}'. Add [stocks.{_as_key(str(own.stock))}]."
            )
    for own in (own for own in data.compositions if own.kind == "stock"):
        spec = getattr(model.gears.get(own.fleet), "stock_composition", None)
        wanted = len(model.stocks) > 1 if spec is None else spec.use is not False
        if own.fleet in model.gears and wanted and set(model.stocks) != set(data.stocks):
            refuse(
                "stocks",
                f"'{own.name}' is of {', '.join(data.stocks)}. Give the model those stocks, or set "
                f"{model.path(own.fleet)}.stock_composition.use = false.",
            )
    sampled: tuple[Any, ...] = (*data.compositions, *data.samples)
    kinds = {stream.kind for stream in sampled if stream.fleet in model.gears}
    watched = [index.fleet for index in data.indices] + [effort.fleet for effort in data.efforts]
    indexed = any(name in model.gears for name in watched)
    if model.structure == "size" and "size" not in kinds:
        refuse("structure", f"a size model needs size compositions, and {data.source} has none.")
    if not kinds and not indexed:
        refuse("fleets", "catch alone cannot be fitted. Add an index, effort or compositions.")
    for stream in data.stocking:
        if model.stocking is not None and stream.site not in model.stocking.movement:
            refuse("stocking.movement", f"the site '{stream.site}' has no share. Add one, or 0.")
