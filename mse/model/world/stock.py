"""One stock of a world: its rates in each season, its circuit, and where its gears meet it."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np

from mse.biology import growth
from mse.biology.areas import Circuit, by_area
from mse.biology.arrays import Array, during, is_zero
from mse.model.rates.schedules import Schedules
from mse.model.rates.sources import Source
from mse.model.settings.space import Closure
from mse.model.world.movement import seasonal_moves
from mse.model.world.places import placement, presence, season_of, season_spans


class Stock:
    """`seasons` hold its yearly rates at the sizes of each season; `schedules` are the first's.

    It `spawns` and `settles` in the seasons at those positions. Unless its spawners are `delayed`,
    the curve counts them as the year starts.
    """

    def __init__(self, source: Source) -> None:
        self.source, self.model, self.name = source, source.model, source.stock or ""
        self.spans, names = season_spans(self.model), self.model.season_names
        self.seasons = self._by_season()
        self.schedules, recruitment = self.seasons[0], self.model.recruitment
        self.spawns = int(season_of(self.model, self.model.spawning.timing))
        self.settles = names.index(recruitment.season) if recruitment.season else 0
        self.delayed = self.schedules.lag > 0 or self.spawns < self.settles
        #: Whether its recruits settle in the season in which they are spawned.
        self.follows = recruitment.at_spawning and not self.delayed and self.spawns == self.settles
        self.delayed |= self.follows
        self.by_density = self.model.mortality.at_zero_biomass is not None
        self._presence: dict[str, dict[int, Array]] = {}
        self._places: dict[str, dict[tuple[int, int], Array]] = {}
        if recruitment.at_spawning and not self.delayed:
            source.refuse(
                "recruitment.at_spawning",
                "with seasons, areas or stocks, these recruits cannot settle in a season before "
                "that of spawning. Set recruitment.season, or a lag.",
            )
        if len(names) > 1 or self.model.growth_patterns > 1:
            self._set_unfished()

    def under(self, seasons: list[Schedules], closures: list[Closure]) -> "Stock":
        """The same fish, which are fished and stocked at these rates and under these closures."""
        twin, source = copy(self), copy(self.source)
        twin.model = source.model = seasons[0].model.model_copy(update={"closures": closures})
        twin.source, twin.seasons, twin.schedules, twin._places = source, seasons, seasons[0], {}
        return twin

    def _growth_shares(self) -> list[float]:
        names, stated = self.model.season_names, self.model.growth.seasons
        return [(stated or {names[-1]: 1.0}).get(name, 0.0) for name in names]

    def _by_season(self) -> list[Schedules]:
        """In an age model the curve gives each season its sizes. In others the fish grow."""
        first, shares = Schedules(self.model, self.source), self._growth_shares()
        if self.model.growth.within_year:
            return [first.at(start + 0.5 * length) for start, length in self.spans]
        if self.model.structure != "age" or self.model.growth.seasons is None:
            return [first] * len(shares)
        if not first.has_sizes or first.measured:
            self.source.refuse("growth.seasons", "this needs a growth curve. Give one.")
        elapsed = np.append(0.0, np.cumsum(shares)[:-1]).tolist()
        later = {own: Schedules(self.model, self.source, own) for own in elapsed if own}
        return [later.get(own, first) for own in elapsed]

    def _growth(self, share: float) -> Array | None:
        schedules = self.schedules
        if self.model.structure == "age" or not share:
            return None
        if share == 1:
            return schedules.growth_matrix
        if self.model.growth.moult is not None:
            self.source.refuse("growth.seasons", "animals moult once a year. Give one season.")
        return growth.growth_matrix(schedules.increment.part(share), schedules.edges("growth"))

    @cached_property
    def circuit(self) -> Circuit:
        moves, nursery = seasonal_moves(self.seasons, self.settles)
        shape = (len(self.model.area_names), *self.schedules.grid.shape)
        growths = tuple(map(self._growth, self._growth_shares()))
        return Circuit(shape, tuple(moves), growths, self.settles, nursery)

    def _set_unfished(self) -> None:
        """Areas do not differ without fishing, but seasons bear on the unfished stock."""
        schedules, year = self.schedules, self.schedules.biology_year
        shape, still = (1, *schedules.grid.shape), (None,) * len(self.spans)
        nursery = np.ones((1,) * 5)
        if self.model.growth_patterns > 1:
            nursery = self.circuit.nursery.sum(axis=0, keepdims=True)
        circuit = Circuit(shape, still, self.circuit.growth, self.settles, nursery)
        other = [self.other(season, year) for season in range(len(self.spans))]
        numbers = circuit.steady([np.exp(-own) for own in other], schedules.one_recruit, year)
        per_recruit = self.spawners(numbers, other, other, year)[0]
        schedules.set_unfished(numbers[0][0], per_recruit)

    def presence(self, gear: str) -> dict[int, Array]:
        if gear not in self._presence:
            self._presence[gear] = presence(self.source, gear)
        return self._presence[gear]

    def places(self, gear: str) -> dict[tuple[int, int], Array]:
        if gear not in self._places:
            self._places[gear] = placement(self.source, gear, self.presence(gear))
        return self._places[gear]

    def natural(self, season: int, years: slice, depletion: Array | None = None) -> Array:
        """The yearly rate, without lamprey."""
        schedules = self.seasons[season]
        if depletion is None:
            return during(schedules.natural, years)
        return during(schedules.natural, years) * self.schedules.crowding(depletion, years)

    def other(self, season: int, years: slice, depletion: Array | None = None) -> Array:
        """The mortality of a season from all but fishing."""
        lamprey = during(self.seasons[season].lamprey, years)
        return (self.natural(season, years, depletion) + lamprey) * self.spans[season][1]

    def depletion(self, numbers: Array, years: slice) -> Array | None:
        """Biomass as the year starts over its unfished value, if M depends on it."""
        if not self.by_density:
            return None
        return self.schedules.biomass(numbers.sum(axis=0), years) / self.schedules.unfished_biomass

    @property
    def before_spawning(self) -> float:
        """The part of its spawning season that passes first."""
        return self.schedules.before_spawning(self.spans[self.spawns])

    def until_spawning(self, other: Array, mortality: Array, years: slice) -> Array:
        """Survival from the start of its spawning season."""
        if len(self.spans) == 1:
            return self.schedules.until_spawning(other, mortality, years)
        elapsed = self.before_spawning
        return 1.0 if is_zero(elapsed) else np.exp(-elapsed * mortality)

    @property
    def counting(self) -> int:
        """The season in which the curve's spawners are counted."""
        return self.spawns if self.delayed else 0

    def counted(self, numbers: Array, other: Array, mortality: Array, years: slice) -> Array:
        """The spawners in each area, from the numbers and rates of that season."""
        if self.delayed:
            numbers = numbers * self.until_spawning(other, mortality, years)
        return by_area(numbers * during(self.seasons[self.spawns].spawners_per_fish, years))

    def spawners(
        self,
        numbers: Sequence[Array],
        other: Sequence[Array],
        mortality: Sequence[Array],
        years: slice,
    ) -> Array:
        """The same, from those of all seasons."""
        at = self.counting
        return self.counted(numbers[at], other[at], mortality[at], years)
