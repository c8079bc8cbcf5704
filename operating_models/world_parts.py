"""A true world by stock and by area, and a part of it seen as one closed stock."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from mse.biology.arrays import AGE, CELLS, GROUP, during, one_year, total
from mse.messages.population import Population, population_arrays
from mse.messages.stages import Part
from mse.messages.values import Assessment
from mse.model.rates.state import TINY
from mse.model.world.places import areas_of, availability
from mse.model.world.state import Patch, WorldState
from operating_models.world_dynamics import WorldTrajectory

Series = dict[str, np.ndarray]
_PER_FISH = ("dead", "landed", "landed_weight")


def _views(state: WorldState) -> Iterator[tuple[str, str, WorldState]]:
    model = state.world.model
    yield from (("stock", name, state.of(at)) for at, name in enumerate(model.stocks))
    yield from (("area", name, state.of(area=at)) for at, name in enumerate(model.areas))


def summary(state: WorldState) -> Series:
    return {name: np.array(values) for name, values in state.summary().items()}


def by_part(state: WorldState) -> tuple[dict[str, Series], dict[str, Series]]:
    """The series of each stock, and those of each area."""
    found: dict[str, dict[str, Series]] = {"stock": {}, "area": {}}
    for axis, name, view in _views(state):
        found[axis][name] = summary(view)
    return found["stock"], found["area"]


def part_series(trajectory: WorldTrajectory, state: WorldState) -> Series:
    """(stock or area, year), named as the store names them."""
    landed, rows = trajectory.landed(state.years).sum(axis=1), dict[str, list[np.ndarray]]()
    for axis, _, view in _views(state):
        series = summary(view) | {
            "biomass": view.biomass,
            "catch": landed[:, view.stocks][:, :, view.areas].sum(axis=(1, 2)),
            "max_mortality": 1.0 - view.at_age(view.survival).min(axis=(GROUP, AGE)),
        }
        for name, values in series.items():
            rows.setdefault(f"{axis}_{name}", []).append(np.ravel(values))
    return {name: np.array(own) for name, own in rows.items()}


def as_closed(
    trajectory: WorldTrajectory, position: int, part: Part, fleets: Mapping[str, str]
) -> Assessment:
    """The true numbers of a part that has yearly steps, with the biology of its native stock.

    A fleet's rates are scaled by the share of each class that it can reach.
    """
    world, past = trajectory.rates.world, slice(0, position + 1)
    model, state = world.model, trajectory.state(past)
    native = model.stock_names.index(str(part.native))
    view = state.among(
        [model.stock_names.index(name) for name in part.stocks or model.stock_names],
        [model.area_names.index(name) for name in part.areas],
    )
    schedules, curve = world.stocks[native].schedules, trajectory.stocks[native].curve
    series = summary(view)
    inflow = state.courses[native].inflow + TINY
    inflow = inflow * (series["recruitment"] / total(inflow, *CELLS))
    last = trajectory.state(slice(position, position + 1)).among(view.stocks, view.areas)
    numbers, natural, f_weights = one_year(view.numbers, position), last.natural, last.f_weights
    full_f = {name: f.copy() for name, f in state.full_f.items()}
    whole = population_arrays(
        schedules, curve, position, numbers, natural, inflow, full_f, f_weights
    )
    reach = {name: _reach(view, name) for name in fleets}
    arrays: dict[Any, np.ndarray] = {}
    for key, values in whole.items():
        if isinstance(key, str) or key[0] == "curve":
            arrays[key] = values
        elif (name := key[1]) in fleets:
            share = reach[name][..., -1:] if key[0] == "landed_weight" else reach[name]
            arrays[key[0], fleets[name], *key[2:]] = values * (share if key[0] in _PER_FISH else 1)
    calendar = {seen: own for name, seen in fleets.items() if (own := model.fleets[name].years)}
    year, names = int(schedules.grid.years[position]), tuple(fleets.values())
    population = Population(
        schedules.grid, year, names, curve.form, schedules.lag, arrays, calendar
    )
    return Assessment(series, population)


def _reach(view: WorldState, fleet: str) -> np.ndarray:
    """In a year when it may fish nowhere, it is that which the fleet would have had."""
    world, areas = view.world, areas_of(view.world.model, fleet)

    def fish(patches: Sequence[tuple[Patch, Any]]) -> np.ndarray:
        each = ((view.patch(patch).numbers + TINY) * share for patch, share in patches)
        return sum(each, view.nothing)

    everywhere = [Patch(at, 0, area) for at in view.stocks for area in view.areas]
    usual = [
        (own, during(availability(world.stocks[own.stock].source, fleet), view.years))
        for own in everywhere
        if own.area in areas
    ]
    met = fish(list(view.placed(fleet)))
    return np.where(total(met, *CELLS) > 0, met, fish(usual)) / fish([(p, 1.0) for p in everywhere])
