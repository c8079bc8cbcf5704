"""What a harvest rule knows about a world: its stocks, in their seasons and areas."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from mse.biology.arrays import Array, cells, during, one_year
from mse.biology.recruitment import Curve
from mse.errors import InputError
from mse.messages.population import Population, population_arrays
from mse.model.settings.parameters import Years
from mse.model.world.layout import Layout
from mse.model.world.state import WorldState
from mse.model.world.stock import Stock
from mse.model.world.world import World


@dataclass(frozen=True, eq=False, kw_only=True)
class WorldPopulation(Population):
    """Its own `arrays` are each fleet's F and the "numbers", which are (2, stock, area, the cell
    axes): the fish as the first season begins, and the recruits that settle later in the year.

    `parts` hold the yearly rates of each stock at the sizes of each season, and no numbers. The
    closures of the year `closed_as` hold; unless it `foresees` them, it stays at that year.
    """

    layout: Layout
    parts: tuple[tuple[Population, ...], ...]
    closed_as: int
    foresees: bool = True

    def _with(self, change: Callable[[int, Population], Population]) -> "WorldPopulation":
        """Each part changed, given the position of its stock."""
        parts = []
        for at, (stock, seasons) in enumerate(zip(self.layout.stocks, self.parts, strict=True)):
            changed = {season: change(at, seasons[season]) for season in set(stock.like)}
            parts.append(tuple(changed[season] for season in stock.like))
        return self if tuple(parts) == self.parts else replace(self, parts=tuple(parts))

    def packed(self) -> "WorldPopulation":
        return replace(self)

    def copied(self) -> "WorldPopulation":
        """Its parts go on sharing each fleet's F with it."""
        whole = cast(WorldPopulation, super().copied())
        full_f = {key: values for key, values in whole.arrays.items() if key != "numbers"}

        def own(_: int, part: Population) -> Population:
            twin = part.copied()
            return replace(twin, arrays={**twin.arrays, **full_f})

        stocks = tuple(replace(stock, grid=stock.grid.copied()) for stock in self.layout.stocks)
        return replace(whole._with(own), layout=replace(self.layout, stocks=stocks))

    def closed(self, year: int) -> set[str]:
        when = year if self.foresees else self.closed_as
        shut = {name for name in self.fleets if not self.layout.open_places(name, when)}
        return super().closed(year) | shut

    def in_year(self, year: int) -> "WorldPopulation":
        regulated = self._with(lambda _, part: part.in_year(year))
        changes = self.foresees and self.layout.model.closures
        return replace(regulated, closed_as=year) if changes else regulated

    def unregulated(self) -> "WorldPopulation":
        return replace(self._with(lambda _, part: part.unregulated()), foresees=False)

    def scaled(self, abundance: float) -> "WorldPopulation":
        scaled = self._with(lambda _, part: part.scaled(abundance))
        arrays = {key: values / abundance for key, values in self.arrays.items()}
        return replace(scaled, arrays=arrays | {"numbers": self.arrays["numbers"] * abundance})

    def lands(self, fleet: str) -> bool:
        return any(
            seasons[season].lands(fleet) and seasons[season].arrays["share", (fleet, season)].any()
            for seasons in self.parts
            for season, _ in self.layout.places[fleet]
        )

    @property
    def stocks(self) -> list[Population]:
        """The part of each stock that has its curve and its recruits."""
        return [seasons[0] for seasons in self.parts]

    def _only(self) -> Population:
        if len(self.parts) > 1:
            raise InputError("Each stock has its own recruits and curve. Take one of `stocks`.")
        return self.parts[0][0]

    @property
    def curve(self) -> Curve:
        return self._only().curve

    @property
    def needs_spawners(self) -> bool:
        return all(own.needs_spawners for own in self.stocks)

    def recent_recruits(self, years: int) -> np.ndarray:
        return self._only().recent_recruits(years)

    def with_curve(self, curve: Curve) -> "WorldPopulation":
        self._only()
        return self.with_curves([curve])

    def with_curves(self, curves: Sequence[Curve]) -> "WorldPopulation":
        return self._with(lambda at, part: part.with_curve(curves[at]))

    def cells(self, name: Any) -> np.ndarray:
        """Only the numbers, of all stocks and areas together."""
        if name != "numbers":
            raise InputError(f"{name} differs among seasons and stocks. Take it from `parts`.")
        return self.arrays[name].sum(axis=(0, 1, 2))[..., 0]


def world_arrays(
    state: WorldState,
    position: int,
    curves: Sequence[Curve],
    inflows: Sequence[Array],
    full_f: Mapping[str, Array],
    fitted: bool = False,
) -> dict[Any, Array]:
    """The arrays of a world whose `state` ends with the year at `position`.

    The key of a part's array is (stock, season, its key in a plain population).
    """
    world, now = state.world, slice(position, position + 1)
    arrays: dict[Any, Array] = {("intensity", name): own for name, own in full_f.items()}
    for at, (stock, course) in enumerate(zip(world.stocks, state.courses, strict=True)):
        circuit = stock.circuit
        depletion = None if course.depletion is None else one_year(course.depletion, -1)
        own: dict[Any, Array] = {"start": one_year(course.numbers[0], -1)}
        own["nursery"] = during(circuit.nursery, now)
        for season in world.seasons:
            if (moves := circuit.moves[season]) is not None:
                own["moves", season] = during(moves, now)
            if (growth := circuit.growth[season]) is not None:
                own["growth", season] = growth
        arrays |= {(at, 0, key): values for key, values in own.items()}
        for schedules in dict.fromkeys(stock.seasons):
            seasons = [s for s in world.seasons if stock.seasons[s] is schedules]
            shares = {
                (name, season): during(share, slice(0, position + 1))
                for name in full_f
                for season, share in stock.presence(name).items()
                if season in seasons
            }
            own = population_arrays(
                schedules,
                curves[at],
                position,
                cells(0.0),
                stock.natural(seasons[0], now, depletion),
                inflows[at],
                {name: full_f[name] for name, _ in shares},
                state.f_weights,
                fitted,
                _met(world, stock, full_f, position) if schedules.pope else None,
            )
            own = {key: values for key, values in own.items() if key[0] != "intensity"}
            own |= {("share", key): share for key, share in shares.items()}
            arrays |= {(at, seasons[0], key): values for key, values in own.items()}
    return arrays


def _met(
    world: World, stock: Stock, full_f: Mapping[str, Array], position: int
) -> dict[str, tuple[Array, Array]]:
    """The share that is taken, and the other mortality, in the first place of each fleet."""
    past, firsts = slice(0, position + 1), {name: min(stock.places(name)) for name in full_f}
    rates = {
        place: (world.fishing(stock, *place, full_f, past), stock.other(place[0], past))
        for place in set(firsts.values())
    }
    return {name: rates[place] for name, place in firsts.items()}


def world_population(
    layout: Layout,
    year: int,
    arrays: Mapping[Any, np.ndarray],
    calendar: Mapping[str, Years],
    curve_forms: Sequence[str] = (),
) -> WorldPopulation:
    """From `world_arrays`. The curves have the layout's forms, unless others are given."""
    fleets, first = tuple(layout.places), layout.stocks[0]
    common = {("intensity", name): arrays["intensity", name] for name in fleets}
    split: dict[tuple[int, int], dict[Any, np.ndarray]] = defaultdict(lambda: dict(common))
    for key, values in arrays.items():
        if len(key) == 3:
            split[key[:2]][key[2]] = values
    numbers = np.zeros((2, len(layout.stocks), len(layout.areas), *first.grid.shape, 1))
    parts = []
    for at, stock in enumerate(layout.stocks):
        own, form = split[at, 0], curve_forms[at] if curve_forms else stock.curve_form
        numbers[0, at] = own.pop("start")
        if stock.settles:
            numbers[1, at, :, :, :1] = own["nursery"][:, :, :1] * own["inflow"][..., -1:]
        each = {
            season: Population(stock.grid, year, fleets, form, stock.lag, split[at, season])
            for season in set(stock.like)
        }
        parts.append(tuple(each[season] for season in stock.like))
    return WorldPopulation(
        first.grid,
        year,
        fleets,
        parts[0][0].curve_form,
        first.lag,
        {**common, "numbers": numbers},
        calendar,
        layout=layout,
        parts=tuple(parts),
        closed_as=year,
    )
