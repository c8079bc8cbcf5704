"""The numbers of a world's stocks, year by year. Its cells are by stock, season and area."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from mse.biology.arrays import Array, cells, dense, during
from mse.model.world.state import Course, WorldState
from mse.model.world.world import World
from mse.model.world.year import Passage, pass_year
from operating_models.dynamics import Drivers, EffortLimits, Trajectory
from operating_models.rates import Rates, row

#: The most turns in which F, and the fish that it leaves for the later seasons, are suited.
TURNS = 2000


class WorldRates(Rates):
    """`shape` is that of the cells: (stock, season, area, group, age, size)."""

    def __init__(self, world: World, max_f: float) -> None:
        self.world = world
        self.shape = (len(world.stocks), len(world.seasons), len(world.areas))
        self.shape += world.schedules.grid.shape  # type: ignore[assignment]
        super().__init__(world.schedules, max_f)
        each = [own.schedules.stocked.reshape(-1) for own in world.stocks]
        self.stocked, self.at_spawning = dense(sum(each), self.grid.years.shape), False

    def _by_cell(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        world, other, dead, landed = self.world, {}, {}, {}
        for at, stock in enumerate(world.stocks):
            for season in world.seasons:
                for area in world.areas:
                    other[0, at, season, area] = stock.other(season, slice(None))
            for number, name in enumerate(self.fleets):
                for (season, area), share in stock.places(name).items():
                    fleet = stock.seasons[season].fleets[name]
                    dead[number, at, season, area] = fleet.dead * share
                    landed[number, at, season, area] = fleet.landed_weight * share
        count = len(self.fleets)
        return self._laid(other, 1)[:, 0], self._laid(dead, count), self._laid(landed, count)

    def _laid(self, parts: dict[tuple[int, int, int, int], Array], rows: int) -> np.ndarray:
        years = max(part.shape[-1] for part in parts.values())
        result = np.zeros((years, rows, *self.shape))
        for place, part in parts.items():
            result[(slice(None), *place)] = part.transpose(3, 0, 1, 2)
        return result.reshape(years, rows, -1)

    def spread(self, by_group: np.ndarray) -> np.ndarray:
        laid = by_group[:, None, None, None, :, None, None]
        return dense(laid, (len(by_group), *self.shape)).reshape(len(by_group), -1)

    def yearly(self, dead: np.ndarray) -> np.ndarray:
        return dead.reshape(*dead.shape[:2], *self.shape).sum(axis=3).reshape(*dead.shape[:2], -1)


class WorldTrajectory(Trajectory):
    """Each of the `stocks` has drivers, whose survivors are by area. All have the same fleets."""

    _SERIES = (*Trajectory._SERIES, "stock_wild", "stock_spawners", "stock_depletion")  # type: ignore[assignment]
    rates: WorldRates

    def __init__(self, rates: WorldRates, stocks: Sequence[Drivers]) -> None:
        self.stocks = stocks
        shape = (3, len(rates.grid.years), len(stocks))
        self.stock_wild, self.stock_spawners, self.stock_depletion = np.zeros(shape)
        super().__init__(rates, stocks[0])

    def _open(self) -> None:
        self._survivors = np.array([own.survivors for own in self.stocks])[..., None]
        self._before = [own.earlier_spawners for own in self.stocks]
        if None in self._before:
            found = self._pass(self.drivers.full_f[0], recruiting=False).spawners
            pairs = zip(found, self._before, strict=True)
            self._before = [own.item() if known is None else known for own, known in pairs]
        self._recruit(self._survivors)

    def _recruit(self, survivors: np.ndarray, fished: bool = False) -> None:
        self._survivors = survivors
        self._pass(np.zeros(self.drivers.pattern.shape))

    def _recruits(self, at: int, parents: Array | None, each: Array) -> Array:
        now, drivers = self.position, self.stocks[at]
        if now < len(drivers.known_wild):
            return drivers.known_wild[now]
        if parents is None:
            lag = self.rates.world.stocks[at].schedules.lag
            parents = self.stock_spawners[now - lag, at] if now >= lag else self._before[at]
        curve = drivers.curve.during(slice(now, now + 1))
        each = each if curve.needs_spawners else 0.0
        return np.maximum(curve.with_own_spawning(parents, each, drivers.strength[now]), 0.0)

    def _pass(self, full_f: np.ndarray, recruiting: bool = True) -> Passage:
        """Take the year from its survivors at this F, and note all but its landings."""
        now, rates, shape = self.position, self.rates, (*self.rates.shape, 1)
        fishing = (rates.spread(full_f) * row(rates.dead, now)).sum(axis=0).reshape(shape)
        fishing = rates.schedules.as_rate(fishing)
        numbers, mortality, survival = (
            own[now].reshape(shape) for own in (self.numbers, self.mortality, self.survival)
        )
        unfished = np.empty(shape)

        def fish(season: int, fish: list[Array], other: list[Array]) -> list[tuple[Array, Array]]:
            for at in range(len(fish)):
                numbers[at, season], unfished[at, season] = fish[at], other[at]
            mortality[:, season] = unfished[:, season] + fishing[:, season]
            survival[:, season] = np.exp(-mortality[:, season])
            return list(zip(mortality[:, season], survival[:, season], strict=True))

        recruits = self._recruits if recruiting else None
        passage = pass_year(rates.world, slice(now, now + 1), list(self._survivors), recruits, fish)
        self.other[now], self._next = unfished.reshape(-1), np.array(passage.survivors)
        for at, depletion in enumerate(passage.depletion):
            self.stock_wild[now, at] = np.ravel(passage.wild[at])[0]
            self.stock_spawners[now, at] = passage.spawners[at].item()
            self.stock_depletion[now, at] = 0.0 if depletion is None else depletion.item()
        self.wild[now], self.spawners[now] = (
            self.stock_wild[now].sum(),
            self.stock_spawners[now].sum(),
        )
        return passage

    def intensity_for(self, target: np.ndarray, limits: EffortLimits | None = None) -> np.ndarray:
        """With seasons, F is solved from the fish that the last F left, until it stands still."""
        full_f = super().intensity_for(target, limits)
        follows = any(stock.follows for stock in self.rates.world.stocks)
        for _ in range(TURNS if self.rates.shape[1] > 1 or follows else 0):
            self._pass(full_f)
            before, full_f = full_f, super().intensity_for(target, limits)
            if (abs(full_f - before) <= 1e-13 * full_f).all():
                break
        return full_f

    def landed(self, years: slice) -> np.ndarray:
        """(year, fleet, stock, area)."""
        rates = self.rates
        fish = self.fished(years)
        each = rates.landed if len(rates.landed) == 1 else rates.landed[years]
        weight = (each * fish[:, None]).reshape(len(fish), -1, *rates.shape).sum(axis=(3, 6, 7))
        return (weight * self.full_f[years, :, None, None]).sum(axis=4)

    def step_mixed(
        self, quotas: np.ndarray, members: np.ndarray, first: bool, limits: EffortLimits | None
    ) -> None:
        """Fish until each fleet has filled the `first` of its quotas, or else the last.

        `quotas` is (fleet, species), and `members` (species, stock) is 1 or 0. A quota of fish that
        a fleet cannot catch does not count. The fleets compete, so the species that binds each and
        their F are found in turn, until they agree.
        """
        now, rates, fleets = self.position, self.rates, np.arange(len(quotas))
        of_cell = np.repeat(members, rates.dead.shape[2] // members.shape[1], axis=1)
        most, dead, landed = (row(values, now) for values in self._at_cap)
        bound, binding, full_f = copy(self), None, np.zeros(most.shape)
        for _ in range(TURNS):
            self._pass(full_f)
            fish = self.fished(now)
            rate = (landed * fish) @ of_cell.T
            needed = np.where(rate > 0, quotas / np.where(rate > 0, rate, 1.0), np.nan)
            urgency = np.nan_to_num(-needed if first else needed, nan=-np.inf)
            chosen = urgency.argmax(axis=1)
            if binding is not None and np.allclose(
                urgency[fleets, chosen], urgency[fleets, binding], rtol=1e-10, atol=0.0
            ):
                break
            binding = chosen
            bound._at_cap = most[None], dead[None], (landed * of_cell[binding])[None]
            full_f = bound.intensity_for(quotas[fleets, binding], limits)
        self.apply(full_f)
        by_stock = self.landed(slice(now, now + 1))[0].sum(axis=2) * members[binding]
        self._move_on(quotas[fleets, binding].tolist(), by_stock.sum(axis=1).tolist())

    def apply(self, full_f: np.ndarray | float) -> None:
        now, rates = self.position, self.rates
        self.full_f[now] = full_f
        self._pass(self.full_f[now])
        fish = self.fished(now)
        self.landings[now] = (rates.spread(self.full_f[now]) * row(rates.landed, now)) @ fish
        self.ssb[now] = self._ssb(slice(now, now + 1))

    def _ssb(self, year: slice) -> float:
        now, shape, found = self.position, (*self.rates.shape, 1), 0.0
        arrays = [
            own.reshape(shape) for own in (self.numbers[now], self.other[now], self.mortality[now])
        ]
        for at, stock in enumerate(self.rates.world.stocks):
            numbers, other, mortality = (own[at, stock.spawns] for own in arrays)
            each = during(stock.seasons[stock.spawns].ssb_per_fish, year)
            found += (numbers * stock.until_spawning(other, mortality, year) * each).sum()
        return found

    def _arrivals(self) -> np.ndarray:
        return self._next

    def rescale(self, abundance: float) -> None:
        self._recruit(abundance * self._survivors)

    def state(self, years: slice) -> WorldState:
        world, courses = self.rates.world, []
        numbers, mortality, survival = (
            own[years].T.reshape(*self.rates.shape, -1)
            for own in (self.numbers, self.mortality, self.survival)
        )
        for at, stock in enumerate(world.stocks):
            inflow = stock.schedules.inflow(cells(self.stock_wild[years, at]), years)
            depletion = cells(self.stock_depletion[years, at]) if stock.by_density else None
            courses.append(Course(numbers[at], mortality[at], survival[at], inflow, depletion))
        return WorldState(world, years, courses, self.fleet_intensity(years))
