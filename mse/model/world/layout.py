"""What is fixed in a world, whatever its parameters: who lives and fishes where, and when."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mse.errors import InputError, suggest
from mse.model.rates.grid import Grid
from mse.model.settings.schema import Model
from mse.model.settings.spans import going_on
from mse.model.world.places import home_areas, is_open
from mse.model.world.world import World


@dataclass(frozen=True, eq=False)
class StockLayout:
    """Seasons, areas and stocks go by position, and `claims` is as in `World`.

    `like` gives for each season the first that has the same sizes, and so the same yearly rates.
    """

    name: str
    species: str | None
    grid: Grid
    curve_form: str
    lag: int
    spawns: int
    #: The part of that season which passes before spawning.
    elapsed: float
    settles: int
    delayed: bool
    homes: frozenset[int]
    claims: tuple[int, ...]
    like: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Layout:
    """`lengths` are the seasons', in years. `places` are each fleet's (season, area)."""

    model: Model
    lengths: tuple[float, ...]
    stocks: tuple[StockLayout, ...]
    places: Mapping[str, tuple[tuple[int, int], ...]]

    @property
    def names(self) -> list[str]:
        return [stock.name for stock in self.stocks]

    @property
    def areas(self) -> list[str]:
        return self.model.area_names

    def position(self, stock: str) -> int:
        if stock not in self.model.stocks:
            hint = suggest(stock, self.names) if self.model.stocks else "The model names none."
            raise InputError(f"stock: there is no stock '{stock}'. {hint}")
        return self.names.index(stock)

    def open_places(self, fleet: str, year: int) -> tuple[tuple[int, int], ...]:
        if not self.model.closures:
            return self.places[fleet]
        years = np.array([year])
        return tuple(own for own in self.places[fleet] if is_open(self.model, fleet, *own, years))

    def carried_on(self, last: int) -> "Layout":
        """A closure that stops only because the data do goes on."""
        closures = [
            own.model_copy(update={"years": own.years and going_on(own.years, last)})
            for own in self.model.closures
        ]
        return replace(self, model=self.model.model_copy(update={"closures": closures}))


def layout_of(world: World) -> Layout:
    stocks = tuple(
        StockLayout(
            own.name,
            world.model.stocks.get(own.name, {}).get("species"),
            own.schedules.grid,
            own.schedules.curve.form,
            own.schedules.lag,
            own.spawns,
            own.before_spawning,
            own.settles,
            own.delayed,
            frozenset(map(world.model.area_names.index, home_areas(own.model))),
            tuple(claims),
            tuple(own.seasons.index(schedules) for schedules in own.seasons),
        )
        for own, claims in zip(world.stocks, world.claims, strict=True)
    )
    first = world.stocks[0]
    places = {name: tuple(first.places(name)) for name in world.model.fishing_fleets}
    return Layout(world.model, tuple(length for _, length in first.spans), stocks, places)
