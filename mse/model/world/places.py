"""Where the seasons lie in the year, and where and when each gear works."""

import numpy as np

from mse.biology.arrays import GROUP, Array, cells, total
from mse.model.rates.sources import Source
from mse.model.settings.parameters import LAST_YEAR, Parameter, Span, in_years
from mse.model.settings.schema import Model
from mse.model.settings.spans import as_spans

#: A time this near to the start of a season belongs to it.
ROUNDING = 1e-9


def season_spans(model: Model) -> list[tuple[float, float]]:
    """The start and the length of each season, in years."""
    return model.season_spans


def season_of(model: Model, timing: np.ndarray | float) -> np.ndarray:
    """The season in which a time of the year falls. A boundary belongs to the later one."""
    starts = [start for start, _ in season_spans(model)[1:]]
    return np.searchsorted(starts, np.asarray(timing) + ROUNDING, side="right")


def areas_of(model: Model, gear: str) -> list[int]:
    own = model.gears[gear].areas
    return [at for at, name in enumerate(model.area_names) if own is None or name in own]


def seasons_of(model: Model, gear: str) -> list[int]:
    own = model.gears[gear].seasons
    return [at for at, name in enumerate(model.season_names) if own is None or name in own]


def home_areas(model: Model) -> list[str]:
    """The areas in which any of a stock's recruits settle."""
    stated = model.recruitment.areas
    if stated is None:
        return model.area_names
    return [name for name, own in stated.items() if own.value != 0 or own.by_year or own.draw]


def shares_of(source: Source, place: str, weights: dict[str, Parameter]) -> dict[str, Array]:
    """Weights that are scaled to sum to 1 in each year."""
    if len(weights) == 1 and all(own.value != 0 and not own.patterns for own in weights.values()):
        return dict.fromkeys(weights, 1.0)
    values = {key: source.shared(f"{place}.{key}", spec) for key, spec in weights.items()}
    whole: Array = sum(values.values())
    if len(whole) > 1:  # By growth pattern, whose own shares are equal.
        whole = total(whole * (source.grid.share / source.grid.share.sum()), GROUP)
    if isinstance(whole, np.ndarray) and not whole.all():
        source.refuse(place, "these shares sum to 0. Give one of them a value over 0.")
    made = any(spec.same_as or spec.patterns for spec in weights.values())
    if not made and all(spec.estimated and spec.prior is None for spec in weights.values()):
        source.pin(place, np.log(whole.sum() / whole.size))
    return {key: value / whole for key, value in values.items()}


def season_shares(source: Source, gear: str) -> dict[int, Array]:
    """The part of a gear's yearly work in each of its seasons: as stated, or by their lengths."""
    model = source.model
    if isinstance(stated := model.gears[gear].seasons, dict):
        shares = shares_of(source, f"{model.path(gear)}.seasons", stated)
        return {model.season_names.index(name): share for name, share in shares.items()}
    lengths = {at: season_spans(model)[at][1] for at in seasons_of(model, gear)}
    return {at: length / sum(lengths.values()) for at, length in lengths.items()}


def is_open(model: Model, gear: str, season: int, area: int, years: np.ndarray) -> np.ndarray:
    """The years in which no closure keeps a gear from a season and an area."""
    result = np.ones(len(years), dtype=bool)
    for closure in model.closures if gear in model.fleets else ():
        here = gear, model.season_names[season], model.area_names[area]
        lists = closure.fleets, closure.seasons, closure.areas
        if all(names is None or name in names for name, names in zip(here, lists, strict=True)):
            result &= ~in_years(closure.years, years)
    return result


def availability(source: Source, gear: str) -> Array:
    """How easily a gear takes the stock of `source`, against the other stocks."""
    spec = source.model.gears[gear]
    if "availability" not in spec.model_fields_set:
        return cells(1.0)
    return source.shared(f"{source.model.path(gear)}.availability", spec.availability)


def presence(source: Source, gear: str) -> dict[int, Array]:
    """By season, what a gear's yearly F, or its view of the stock, is multiplied by."""
    available = availability(source, gear)
    return {at: cells(share * available) for at, share in season_shares(source, gear).items()}


def placement(source: Source, gear: str, seasons: dict[int, Array]) -> dict[tuple[int, int], Array]:
    """That of `seasons` by (season, area), which is 0 under a closure."""
    model, found = source.model, {}
    for season, share in seasons.items():
        for area in areas_of(model, gear):
            working = is_open(model, gear, season, area, source.grid.years)
            working = working[:1] if working.all() or not working.any() else working
            found[season, area] = cells(share * (1.0 * working))
    return found


def may_fish(model: Model, fleet: str, years: np.ndarray) -> np.ndarray:
    """The years in which the closures leave a fleet any season and area."""
    places = [(s, a) for s in seasons_of(model, fleet) for a in areas_of(model, fleet)]
    return np.sum([is_open(model, fleet, *place, years) for place in places], axis=0) > 0


def with_closed_years(model: Model, first_year: int) -> Model:
    """The model, in which a fleet's `years` leave out those in which it may fish nowhere."""
    fleets, years = dict(model.fleets), np.arange(first_year, LAST_YEAR + 1)
    for name, fleet in model.fishing_fleets.items() if model.closures else ():
        working = may_fish(model, name, years)
        if not working.all():
            spans = as_spans(years[working & in_years(fleet.years, years)])
            kept = spans or [Span(last=first_year - 1)]
            fleets[name] = fleet.model_copy(update={"years": kept})
    return model.model_copy(update={"fleets": fleets})
