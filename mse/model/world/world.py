"""The stocks of a model, which meet only in the catch and on each other's spawning grounds."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from mse.biology.arrays import Array, cells, during, is_zero
from mse.limits import check_limit
from mse.model.rates.grid import make_grid
from mse.model.rates.sources import Source
from mse.model.settings.schema import Model
from mse.model.world.places import areas_of, home_areas, seasons_of
from mse.model.world.stock import Stock


class World:
    """A model with seasons, areas or stocks. `schedules` serve for what all stocks share."""

    def __init__(self, model: Model, source: Source) -> None:
        self.model, self.source, grid = model, source, source.grid
        self.seasons, self.areas = range(len(model.season_names)), range(len(model.area_names))
        count = len(self.seasons) * len(self.areas) * len(model.stock_names)
        check_limit("cell-years", count * math.prod(grid.shape) * len(grid.years), source.label)
        years, self.stocks = range(grid.years[0], grid.years[-1] + 1), list[Stock]()
        for name in model.stock_names:
            changed = model.of_stock(name)
            classes = make_grid(changed, years, grid.ages, grid.edges, source.label)
            if classes.shape != grid.shape or classes.stocked.size != grid.stocked.size:
                source.refuse(
                    f"stocks.{name}",
                    "all stocks need as many platoons as the file gives, and all or none must be "
                    "both wild and stocked. Make them alike.",
                )
            self.stocks.append(Stock(source.of_stock(name, changed, classes)))
        self.schedules = self.stocks[0].schedules
        for own, claims in zip(self.stocks, self.claims, strict=True):
            for other in (self.stocks[at] for at in claims):
                alike = (own.counting, own.delayed) == (other.counting, other.delayed)
                if not (alike or other.schedules.lag):
                    source.refuse(
                        f"stocks.{own.name}",
                        f"its strays spawn with {other.name}, whose recruits have no lag. Give "
                        "both the same spawning season, lag and season of settlement.",
                    )

    @cached_property
    def claims(self) -> list[list[int]]:
        """By (stock, area), the stock for which the fish there spawn.

        Fish that diffuse spawn for the stock of their species whose recruits settle there, unless
        their own do too. All others spawn for their own.
        """
        species = [self.model.stocks.get(own.name, {}).get("species") for own in self.stocks]
        homes = [home_areas(own.model) for own in self.stocks]

        def claim(at: int, area: str) -> int:
            movement = self.stocks[at].model.movement
            if movement is None or movement.kind == "homing" or area in homes[at]:
                return at
            kin = [k for k, home in enumerate(homes) if area in home and species[k] == species[at]]
            if len(kin) > 1:
                self.source.refuse(
                    f"stocks.{self.stocks[at].name}",
                    f"in {area} its strays could spawn for {self.stocks[kin[0]].name} or for "
                    f"{self.stocks[kin[1]].name}. Give those other homes or species, or use "
                    "movement.kind = 'homing'.",
                )
            return kin[0] if kin else at

        return [[claim(at, area) for area in self.model.area_names] for at in range(len(homes))]

    def credited(self, stock: int, spawned: Sequence[Array | None]) -> Array:
        """A stock's spawners on the four cell axes, from those of each stock in each area."""
        result: Array = 0.0
        for own, claims in zip(spawned, self.claims, strict=True):
            chosen = np.array(claims) == stock
            if own is not None and chosen.any():
                own = own if chosen.all() else own * (1.0 * chosen).reshape(-1, 1, 1, 1, 1)
                result = result + own.sum(axis=0)
        return cells(result)

    def fleets_in(self, season: int | None, area: int) -> list[str]:
        return self._fleets_in[season, area]

    @cached_property
    def _fleets_in(self) -> dict[tuple[int | None, int], list[str]]:
        found: dict[tuple[int | None, int], list[str]] = {
            (season, area): [] for season in (None, *self.seasons) for area in self.areas
        }
        for name in self.model.fishing_fleets:
            for season in (None, *seasons_of(self.model, name)):
                for area in areas_of(self.model, name):
                    found[season, area].append(name)
        return found

    def fishing(
        self, stock: Stock, season: int, area: int, full_f: Mapping[str, Array], years: slice
    ) -> Array:
        """The mortality that these fleets, at these yearly F, cause in one season and area."""
        result: Array = 0.0
        for name in self.fleets_in(season, area):
            if name in full_f and not is_zero(share := stock.places(name)[season, area]):
                dead = during(stock.seasons[season].fleets[name].dead, years)
                result = result + full_f[name] * during(share, years) * dead
        return cells(result)


def over_areas(parts: Sequence[Array]) -> Array:
    """Arrays on the four cell axes, one for each area, as one with the area first."""
    if len(parts) == 1:
        return parts[0][None]
    shape = np.broadcast_shapes(*(part.shape for part in parts))
    return np.concatenate([np.broadcast_to(part, shape)[None] for part in parts])


def check_common_growth(source: Source, place: str, fix: str) -> None:
    """Growth data do not say which stock a fish is of."""
    if any("growth" in own or "platoons" in own for own in source.model.stocks.values()):
        source.refuse(place, f"growth data need stocks that all grow alike. {fix}")
