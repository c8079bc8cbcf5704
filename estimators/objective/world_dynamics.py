"""The stocks of a world through the years, on a tape."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from estimators.objective.dynamics import ALL
from estimators.objective.landings import Landings, Solver
from estimators.objective.recruits import Recruits
from mse.biology.arrays import YEAR, Array, cells, during
from mse.model.world.initial import first_of_all
from mse.model.world.places import areas_of, seasons_of
from mse.model.world.state import Course, Patch, WorldState
from mse.model.world.world import World, over_areas
from mse.model.world.year import Passage, pass_year


@dataclass(frozen=True)
class Renewal:
    """One stock's first survivors, and its recruits and spawners in each year."""

    survivors: Array
    wild: Array
    spawners: Array
    expected: Array


class WorldDynamics:
    """The `per_fish` of exact landings gives the landed part of each `Patch`."""

    def __init__(
        self,
        world: World,
        recruits: list[Recruits],
        full_f: Mapping[str, Array],
        exact: Mapping[str, Landings],
    ) -> None:
        self.world, self.recruits, self.exact = world, recruits, exact
        self.tape, self.count = recruits[0].source.recorder.tape, len(world.source.grid.years)
        self.full_f, self.first = full_f, first_of_all(world)
        self.fishing, self.known = self._fishing(full_f), dict[tuple[int, int], Array]()
        for name in (name for name in exact if len(seasons_of(world.model, name)) > 1):
            world.source.refuse(
                f"fleets.{name}",
                "exact landings are those of one season. Use fishing = 'free', or make a fleet of "
                "each season's catch.",
            )
        self.as_rate = world.schedules.as_rate
        self.blocks = [
            [
                (areas, names, self._solver(season, areas, names))
                for areas, names in self._solved_together(season)
            ]
            for season in world.seasons
        ]

    def _fishing(self, full_f: Mapping[str, Array]) -> list[list[Array]]:
        """By stock and season."""
        world = self.world
        return [
            [
                over_areas([world.fishing(stock, season, a, full_f, ALL) for a in world.areas])
                for season in world.seasons
            ]
            for stock in world.stocks
        ]

    def _solved_together(self, season: int) -> list[tuple[list[int], list[str]]]:
        """The areas and the exact fleets of each solve: one for each area, unless a fleet roams."""
        world = self.world
        each = [
            ([a], [n for n in world.fleets_in(season, a) if n in self.exact]) for a in world.areas
        ]
        names = list(dict.fromkeys(name for _, own in each for name in own))
        if any(len(areas_of(world.model, name)) > 1 for name in names):
            return [(list(world.areas), names)]
        return [block for block in each if block[1]]

    def _rates(self, stock: int, season: int) -> tuple[Array, Array]:
        """Mortality and survival in all years, with M as it is without density and no exact F."""
        if (stock, season) not in self.known:
            mortality = self.as_rate(self.fishing[stock][season]) + self.world.stocks[stock].other(
                season, ALL
            )
            self.known[stock, season] = mortality, np.exp(-mortality)
        return self.known[stock, season]

    def _fish(
        self, year: int, season: int, numbers: list[Array], other: list[Array]
    ) -> list[tuple[Array, Array]]:
        now, stocks, found = slice(year, year + 1), self.world.stocks, []
        for at, stock in enumerate(stocks):
            mortality, survival = (during(own, now) for own in self._rates(at, season))
            if stock.by_density:
                mortality = during(self.fishing[at][season], now) + other[at]
                survival = np.exp(-mortality)
            found.append((mortality, survival))
        if not self.blocks[season]:
            return found
        pope, taken = self.world.schedules.pope, dict[tuple[int, int], Array]()
        rates = [own[None] for own in other] if pope else [own for own, _ in found]
        for areas, _, solver in self.blocks[season]:
            patches = [(at, area) for at in range(len(stocks)) for area in areas]
            given = (
                over_areas([own[at][min(area, len(own[at]) - 1)] for at, area in patches])
                for own in (numbers, rates)
            )
            fishing = solver.fishing(year, *given)
            taken |= {patch: fishing[place] for place, patch in enumerate(patches)}
        for at in range(len(stocks)):
            fishing = over_areas([taken.get((at, area), cells(0.0)) for area in self.world.areas])
            mortality = found[at][0] + fishing
            if pope:
                mortality = other[at] + self.as_rate(
                    during(self.fishing[at][season], now) + fishing
                )
            found[at] = mortality, np.exp(-mortality)
        return found

    def _solver(self, season: int, areas: list[int], names: list[str]) -> Solver:
        stocks, pope = self.world.stocks, self.world.schedules.pope
        patches = [Patch(at, season, area) for at in range(len(stocks)) for area in areas]

        def part(name: str, patch: Patch, landed: bool) -> Array:
            stock = stocks[patch.stock]
            if (share := stock.places(name).get((season, patch.area))) is None:
                return cells(0.0)
            if landed:
                return self.exact[name].per_fish(patch) * share
            return stock.seasons[season].fleets[name].dead * share

        dead, landed = (
            [over_areas([part(name, patch, kept) for patch in patches]) for name in names]
            for kept in (False, True)
        )
        fleets, shape = (
            [self.exact[n] for n in names],
            (len(patches), *self.world.source.grid.shape),
        )
        return Solver(self.tape, fleets, dead, landed, shape, stocks[0].spans[season][1], pope)

    def trajectory(self) -> tuple[WorldState, list[Renewal]]:
        world, survivors = self.world, [numbers for numbers, _ in self.first]
        given = [None if own.by_curve else own.given() for own in self.recruits]
        earlier, years = [spawners for _, spawners in self.first], list[Passage]()
        if any(
            own.by_curve and known is None
            for own, known in zip(self.recruits, earlier, strict=True)
        ):
            opening = pass_year(
                world, slice(0, 1), survivors, None, partial(self._fish, 0)
            ).spawners
            earlier = [a if b is None else b for a, b in zip(opening, earlier, strict=True)]

        def wild(at: int, parents: Array | None, each: Array) -> Array:
            year, own = len(years), self.recruits[at]
            now, lag = slice(year, year + 1), own.schedules.lag
            if not own.by_curve:
                return during(given[at], now)
            if (ruled := own.off_curve([passed.wild[at] for passed in years])) is not None:
                return ruled
            if parents is None:
                parents = years[year - lag].spawners[at] if year >= lag else earlier[at]
            curve = own.schedules.curve.during(now)
            return curve.with_own_spawning(parents, each, during(own.multiplier, now))

        for year in range(self.count):
            fish = partial(self._fish, year)
            years.append(pass_year(world, slice(year, year + 1), survivors, wild, fish))
            survivors = years[-1].survivors
        renewals = [self._renewal(at, years, given[at]) for at in range(len(given))]
        return self._state(years, renewals), renewals

    def _renewal(self, at: int, years: list[Passage], wild: Array | None) -> Renewal:
        own, (survivors, earlier) = self.recruits[at], self.first[at]
        spawners = np.concatenate([year.spawners[at] for year in years], YEAR)
        if wild is not None:
            return Renewal(survivors, wild, spawners, own.expected(spawners, earlier))
        wild = np.concatenate([cells(year.wild[at]) for year in years], YEAR)
        return Renewal(survivors, wild, spawners, wild / own.multiplier)

    def _state(self, years: list[Passage], renewals: list[Renewal]) -> WorldState:
        world, courses = self.world, []
        solved: dict[str, Array] = {}
        for _, names, solver in (block for own in self.blocks for block in own):
            solved |= dict(zip(names, solver.full_f(), strict=True))
        exact = self._fishing(solved) if solved else None
        for at, stock in enumerate(world.stocks):
            depletion = None
            if stock.by_density:
                depletion = np.concatenate([year.depletion[at] for year in years], YEAR)
            numbers, rates = [], []
            for season in world.seasons:
                numbers.append(np.concatenate([year.numbers[season][at] for year in years], -1))
                rates.append(self._rates(at, season))
                if exact is not None or stock.by_density:
                    fishing = self.fishing[at][season] + (exact[at][season] if exact else 0.0)
                    mortality = self.as_rate(fishing) + stock.other(season, ALL, depletion)
                    rates[-1] = mortality, np.exp(-mortality)
            mortalities, survivals = zip(*rates, strict=True)
            inflow = stock.schedules.inflow(renewals[at].wild, ALL)
            courses.append(Course(numbers, mortalities, survivals, inflow, depletion))
        full_f = {**self.full_f, **solved}
        return WorldState(world, ALL, courses, {n: full_f[n] for n in world.model.fishing_fleets})
