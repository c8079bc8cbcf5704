"""The biological tables of a world: means over its areas, for each stock and for all together."""

from collections import defaultdict

import numpy as np

from mse.biology.arrays import during
from mse.data.observations import TableKey
from mse.model.rates.state import TINY
from mse.model.world.places import season_of
from mse.model.world.state import Patch, WorldState
from mse.model.world.world import World
from operating_models.sampling.samplers import Moment
from operating_models.sampling.tables import SPAWNING, Tables


class WorldTables:
    """A table that is alike in all stocks and seasons is `fixed`, and is given once."""

    def __init__(self, world: World) -> None:
        self.world = world
        schedules = dict.fromkeys(own for stock in world.stocks for own in stock.seasons)
        each = [Tables(own) for own in schedules]
        self.fixed = {
            key: table
            for key, table in each[0].fixed.items()
            if all(np.array_equal(own.fixed.get(key, []), table) for own in each)
        }
        pooled = {key for own in each for key in (*own.fixed, *own.widths)} - self.fixed.keys()
        self._tables = {own: Tables(own, pooled) for own in schedules}
        self.widths: dict[TableKey, int] = {}
        for stock in world.stocks:
            for key, width in self._tables[stock.schedules].widths.items():
                self.widths |= {key: width, key._replace(stock=stock.name or None): width}

    def fill(self, filled: dict[TableKey, np.ndarray], moment: Moment) -> None:
        state = moment.state
        assert isinstance(state, WorldState)
        sums: dict[TableKey, np.ndarray] = defaultdict(lambda: np.zeros(()))
        world = self.world
        for at, stock in enumerate(world.stocks):
            for patch in (Patch(at, s, a) for s in world.seasons for a in world.areas):
                part = state.patch(patch)
                tables = self._tables[part.schedules]
                for key, numbers, summed, fish in tables.sums(part):
                    if (share := self._share(key, numbers, patch, state)) is None:
                        continue
                    if key.name == "natural_mortality":
                        summed = summed * tables.density_factor(key, part)
                    for own in {key, key._replace(stock=stock.name or None)}:
                        sums[own] = sums[own] + share * np.array([summed, fish])
        for key, (summed, fish) in sums.items():
            filled[key][state.years] = summed / fish

    def _share(
        self, key: TableKey, numbers: str, patch: Patch, state: WorldState
    ) -> np.ndarray | None:
        """The weight of a patch in a table, as (year or 1, 1), if it has any."""
        stock = self.world.stocks[patch.stock]
        if key.fleet is None:
            season = stock.spawns if numbers == SPAWNING else 0
            return np.ones((1, 1)) if patch.season == season else None
        share = stock.places(key.fleet).get((patch.season, patch.area))
        timing = stock.model.gears[key.fleet].timing
        if key.fleet in stock.model.surveys and share is not None and timing != "mean":
            if timing == "spawning":
                return np.ones((1, 1)) if patch.season == stock.spawns else None
            if stock.model.gears[key.fleet].seasons is None:
                season = int(season_of(stock.model, float(timing or 0.0)))
                return np.ones((1, 1)) if patch.season == season else None
        return None if share is None else during(share, state.years).reshape(-1, 1) + TINY
