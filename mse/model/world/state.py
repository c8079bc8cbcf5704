"""A world through a span of years: a `State` for each stock, season and area, and their sums."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mse.biology.areas import by_area
from mse.biology.arrays import CELLS, Array, during, is_zero, total
from mse.model.rates.state import TINY, State
from mse.model.world.world import World


class Patch(NamedTuple):
    """The positions of a stock, a season and an area."""

    stock: int
    season: int
    area: int


@dataclass(frozen=True, eq=False)
class Course:
    """One stock's years. The first three are by season, each with an area before the cell axes.

    Mortality is that of the whole season. `inflow` are its recruits, by group and size class.
    """

    numbers: Sequence[Array]
    mortality: Sequence[Array]
    survival: Sequence[Array]
    inflow: Array
    depletion: Array | None


def _with_stand_ins(numbers: Array) -> Array:
    """A class with no fish takes the rates of the places where its stock has others."""
    whole = total(numbers, *CELLS)
    return numbers + TINY * (whole / (whole + 1e-30) + 1e-30)


class WorldState(State):
    """The fish of some `stocks` in some `areas`, seen as one stock with yearly steps.

    Its numbers are those at the start of the year, with the recruits that settle later. The
    mortality of a class is the sum over the seasons of that which gives its mean survival.
    """

    world: World
    courses: Sequence[Course]
    stocks: Sequence[int]
    areas: Sequence[int]
    _patches: dict[Patch, State]

    def __init__(
        self, world: World, years: slice, courses: Sequence[Course], full_f: Mapping[str, Array]
    ) -> None:
        vars(self).update(world=world, years=years, courses=courses, full_f=full_f, _patches={})
        vars(self).update(schedules=world.schedules, stocks=range(len(courses)), areas=world.areas)

    def of(self, stock: int | None = None, area: int | None = None) -> "WorldState":
        """One stock in all areas, all stocks in one area, or one in one."""
        stocks = self.stocks if stock is None else [stock]
        return self.among(stocks, self.areas if area is None else [area])

    def among(self, stocks: Sequence[int], areas: Sequence[int]) -> "WorldState":
        view = WorldState(self.world, self.years, self.courses, self.full_f)
        schedules = self.world.stocks[stocks[0]].schedules
        vars(view).update(_patches=self._patches, stocks=stocks, areas=areas, schedules=schedules)
        return view

    def patch(self, patch: Patch) -> State:
        if patch not in self._patches:
            stock, course = self.world.stocks[patch.stock], self.courses[patch.stock]
            numbers, mortality, survival = (
                values[patch.season][min(patch.area, len(values[patch.season]) - 1)]
                for values in (course.numbers, course.mortality, course.survival)
            )
            self._patches[patch] = State(
                stock.seasons[patch.season],
                self.years,
                numbers,
                stock.natural(patch.season, self.years, course.depletion),
                mortality,
                survival,
                self.full_f,
                stock.spans[patch.season],
            )
        return self._patches[patch]

    def placed(self, gear: str) -> Iterator[tuple[Patch, Array]]:
        """Where a gear works, and what its F or its view is multiplied by there."""
        for at in self.stocks:
            for (season, area), share in self.world.stocks[at].places(gear).items():
                if area in self.areas and not is_zero(share):
                    yield Patch(at, season, area), during(share, self.years)

    def parts(self, gear: str) -> Iterator[tuple[State, Array]]:
        return ((self.patch(patch), share) for patch, share in self.placed(gear))

    def in_season(self, season: int) -> list[State]:
        return [self.patch(Patch(at, season, area)) for at in self.stocks for area in self.areas]

    @cached_property
    def nothing(self) -> np.ndarray:
        """A zero for each year, on the four cell axes."""
        return np.zeros((1, 1, 1, self.courses[0].numbers[0].shape[-1]))

    def landings(self, fleet: str) -> Array:
        return sum(
            (part.landings(fleet) * share for part, share in self.parts(fleet)), self.nothing
        )

    def _here(self, values: Array) -> Array:
        """The sum over its areas."""
        if len(self.areas) == len(self.world.areas) > 1:
            return values.sum(axis=0)
        return sum((values[area] for area in self.areas[1:]), values[self.areas[0]])

    def _opening(self, at: int) -> Array:
        stock, course = self.world.stocks[at], self.courses[at]
        late = stock.circuit.settled(course.inflow, self.years) if stock.settles else 0.0
        return self._here(course.numbers[0] + late)

    @cached_property
    def numbers(self) -> Array:  # type: ignore[override]
        return sum(map(self._opening, self.stocks))

    @cached_property
    def recruitment(self) -> Array:
        each = (
            self.world.stocks[at].circuit.settled(self.courses[at].inflow, self.years)
            / during(self.world.stocks[at].schedules.head_start, self.years)
            for at in self.stocks
        )
        return sum((self._here(by_area(own)) for own in each), self.nothing)

    @cached_property
    def biomass(self) -> Array:
        """As the year starts."""
        return sum(part.biomass for part in self.in_season(0))

    def _yearly(self, rate: str) -> Array:
        """The rate that has the mean effect of one of the patches' rates, on each class."""
        result: Array = 0.0
        for parts in map(self.in_season, self.world.seasons):
            if len(parts) == 1:
                result = result + getattr(parts[0], rate)
            else:
                fish = [_with_stand_ins(part.numbers) for part in parts]
                left = (n * np.exp(-getattr(p, rate)) for n, p in zip(fish, parts, strict=True))
                result = result - np.log(sum(left) / sum(fish))
        return result

    @cached_property
    def total_mortality(self) -> Array:  # type: ignore[override]
        return self._yearly("total_mortality")

    @cached_property
    def survival(self) -> Array:  # type: ignore[override]
        return np.exp(-self.total_mortality)

    @cached_property
    def not_fishing(self) -> Array:
        return self._yearly("not_fishing")

    @cached_property
    def fishing(self) -> Array:
        return np.maximum(self.total_mortality - self.not_fishing, 0.0)

    def _natural(self, at: int) -> Array:
        stock, depletion = self.world.stocks[at], self.courses[at].depletion
        spans = enumerate(stock.spans)
        return sum(stock.natural(s, self.years, depletion) * length for s, (_, length) in spans)

    @cached_property
    def natural(self) -> Array:  # type: ignore[override]
        if len(self.stocks) == 1:
            return self._natural(self.stocks[0])
        fish = {at: self._opening(at) + TINY for at in self.stocks}
        return sum(own * self._natural(at) for at, own in fish.items()) / sum(fish.values())

    def reported_m(self) -> Array:
        if len(self.stocks) == 1:
            return super().reported_m()
        views = [self.among([at], self.areas) for at in self.stocks]
        weighted = sum(own.reported_m() * (own.ssb + TINY) for own in views)
        return weighted / sum(own.ssb + TINY for own in views)

    @cached_property
    def ssb(self) -> Array:
        """That of the fish in its areas which spawn for its stocks."""
        result = self.nothing
        for at, (stock, claims) in enumerate(
            zip(self.world.stocks, self.world.claims, strict=True)
        ):
            for area in (area for area in self.areas if claims[area] in self.stocks):
                result = result + self.patch(Patch(at, stock.spawns, area)).ssb
        return result

    def summary(self) -> dict[str, Array]:
        return super().summary() | {"recruitment": self.recruitment.reshape(-1)}

    def mean_of(self, values: Sequence[Array]) -> Array:
        """The mean over its fish as the year starts, of values that are given for each stock."""
        fish = {at: self._opening(at) + TINY for at in self.stocks}
        summed = sum(
            total(own * during(values[at], self.years), *CELLS) for at, own in fish.items()
        )
        return summed / total(sum(fish.values()), *CELLS)
