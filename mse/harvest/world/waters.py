"""A world with its last year's biology under a pattern of fishing: a year of it, or a lifetime."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mse.harvest.pattern import Pattern
from mse.harvest.per_recruit import Cohort, Totals
from mse.harvest.world import kernels
from mse.harvest.world.kernels import BIOMASS, FISHING_TIMING, MOVES, NATURAL_TIMING, SPAWNERS, SSB
from mse.harvest.world.pattern import WorldPattern
from mse.messages.world_population import WorldPopulation


class Start(NamedTuple):
    """(stock, area, cell): the fish that enter a year, and the recruits that settle in it.

    Fish that have `begun` the year have made its first move.
    """

    fish: np.ndarray
    recruits: np.ndarray
    begun: bool = False


def last_start(population: WorldPopulation) -> Start:
    numbers = population.arrays["numbers"]
    fish, recruits = np.array(numbers, order="C").reshape(*numbers.shape[:3], -1)
    return Start(fish, recruits, begun=True)


class Waters:
    """Its arrays, which `kernels` describes, are those of the latest calls."""

    def __init__(self, population: WorldPopulation, pattern: WorldPattern) -> None:
        self.population, self.layout = population, population.layout
        stocks, seasons, areas, cells = shape = pattern.bycatch.shape
        groups, _, sizes = population.grid.shape
        self.everyone = np.arange(stocks)
        self.fishing, self.survival, self.numbers = np.zeros((3, *shape))
        self.survivors, self.sums = np.zeros((stocks, areas, cells)), np.zeros((stocks, 3, areas))
        self.other, self.spared, self.lamprey = np.empty((3, stocks, seasons, cells))
        self.timetable = np.zeros((stocks, MOVES + seasons), dtype=np.int64)
        self._tables = np.empty((stocks, FISHING_TIMING + 1, cells))
        self._moves = np.zeros((stocks, seasons, cells, areas, areas))
        self._growth = np.zeros((stocks, seasons, groups, sizes, sizes)) + np.eye(sizes)
        self._one = np.zeros((stocks, areas, cells))
        for stock in range(stocks):
            self._lay_out(stock)
        claims = np.array([stock.claims for stock in self.layout.stocks])
        #: (stock, stock of birth, area): 1 where those fish spawn for the stock.
        self.claims = 1.0 * (claims == self.everyone[:, None, None])
        self.take_up(pattern)

    def _lay_out(self, at: int) -> None:
        stock, parts = self.layout.stocks[at], self.population.parts[at]
        shape, lengths, first = stock.grid.shape, self.layout.lengths, parts[0].arrays
        self.timetable[at, :MOVES] = stock.settles, stock.spawns, stock.delayed
        for season, part in enumerate(parts):
            lamprey = part.arrays["lamprey"][..., -1] * lengths[season]
            self.lamprey[at, season].reshape(shape)[...] = lamprey
            if (moves := first.get(("moves", season))) is not None:
                laid = self._moves[at, season].reshape(*shape, *self._moves.shape[3:])
                laid[...] = moves[..., -1].transpose(2, 3, 4, 0, 1)
                self.timetable[at, MOVES + season] = 1
            if (growth := first.get(("growth", season))) is not None:
                self._growth[at, season] = growth
        self.set_natural(at, [part.arrays["natural"][..., -1] for part in parts])
        tables, spawning = self._tables[at].reshape(-1, *shape), parts[stock.spawns].arrays
        tables[SSB] = spawning["ssb_per_fish"][..., -1]
        tables[SPAWNERS] = spawning["spawners_per_fish"][..., -1]
        tables[BIOMASS] = first["weight"][..., -1]
        tables[NATURAL_TIMING] = first["natural_timing"][..., -1]
        tables[FISHING_TIMING] = first["fishing_timing"][..., -1]
        if len(lengths) > 1:
            tables[NATURAL_TIMING:] = stock.elapsed
        self._one[at] = self._settled(at, first["entry"][:, 0, :, -1])

    def _settled(self, stock: int, recruits: np.ndarray) -> np.ndarray:
        """(group, size) as (area, cell)."""
        nursery = self.population.parts[stock][0].arrays["nursery"][:, :, 0, :, -1]
        settled = np.zeros((len(self.layout.areas), *self.population.grid.shape))
        settled[:, :, 0] = nursery * recruits
        return settled.reshape(len(settled), -1)

    def recent_recruits(self, years: int) -> np.ndarray:
        stocks = enumerate(self.population.stocks)
        return np.array([self._settled(at, own.recent_recruits(years)) for at, own in stocks])

    def set_natural(self, stock: int, yearly: Sequence[np.ndarray]) -> None:
        """Give a stock this M, without lamprey, in each season."""
        other = self.other[stock].reshape(len(yearly), *self.population.grid.shape)
        for season, length in enumerate(self.layout.lengths):
            other[season] = yearly[season] * length
        self.other[stock] += self.lamprey[stock]
        self.spared[stock] = np.exp(-self.other[stock])
        self._fished = b"none"

    def take_up(self, pattern: WorldPattern) -> None:
        self.pattern, self._fished = pattern, b"none"
        self.landings = np.zeros((len(self.everyone), len(pattern.fleets)))

    def fish(self, multipliers: np.ndarray) -> None:
        """Fish at these multiples of each fleet's pattern."""
        if (key := multipliers.tobytes()) != self._fished:
            self._rates(multipliers, self.pattern.bycatch, self.other)
            self._fished = key

    def rest(self, lamprey: bool = True) -> None:
        """Stop all fishing, bycatch included."""
        other = self.other if lamprey else self.other - self.lamprey
        self._rates(np.zeros(len(self.pattern.fleets)), 0.0 * self.pattern.bycatch, other)
        self._fished = b"none"

    def _rates(self, multipliers: np.ndarray, bycatch: np.ndarray, other: np.ndarray) -> None:
        self._multipliers, self._other, pattern = multipliers.copy(), other, self.pattern
        filled = self.fishing, self.survival
        kernels.fill_rates(multipliers, pattern.places, pattern.dead, bycatch, other, *filled)

    def year(self, start: Start, stocks: np.ndarray, steady: bool = False) -> None:
        """Take these stocks through a year."""
        rates = self.timetable, self._moves, self._growth, self.survival
        kernels.circulate(stocks, *start, steady, *rates, self.numbers, self.survivors)

    def add_up(self, stocks: np.ndarray) -> None:
        """Fill in their `sums` and `landings` for that year."""
        fleets = self._multipliers, self.pattern.places, self.pattern.landed
        year = self._other, self.fishing, self.survival, self.numbers
        filled = self.sums, self.landings
        kernels.add_up(stocks, *fleets, self.timetable, self._tables, *year, *filled)

    def lifetime(self, stocks: np.ndarray) -> None:
        """The same for the equilibrium of one recruit a year."""
        self.year(self.one_recruit, stocks, steady=True)
        self.add_up(stocks)

    @property
    def one_recruit(self) -> Start:
        return Start(self._one, self._one)

    def totals(self, stock: int) -> Totals:
        """Of the fish of one stock, wherever they are."""
        ssb, spawners, biomass = map(sum, self.sums[stock].tolist())
        return Totals(ssb, spawners, biomass, sum(self.landings[stock].tolist()))

    def opening(self, start: Start) -> np.ndarray:
        """(stock, area, cell): the fish as that year began, and those that settled later."""
        late = self.timetable[:, kernels.SETTLES, None, None] > 0
        return self.numbers[:, 0] + start.recruits * late


class Pooled(Cohort):
    """The fish of some stocks in some areas, seen as one stock with yearly steps."""

    def __init__(self, waters: Waters, stocks: Sequence[int], areas: Sequence[int]) -> None:
        first = waters.population.parts[stocks[0]][0]
        super().__init__(first, Pattern.of_bycatch(np.zeros(first.grid.shape)))
        self.waters, self.stocks, self.areas = waters, np.array(stocks), np.array(areas)

    def pool(self, weights: np.ndarray) -> None:
        """Take the rates of the latest year, in which each stock's numbers have this weight."""
        waters, filled = self.waters, (self.fishing, self.survival, self.numbers)
        year = waters.spared, waters.survival, waters.numbers
        kernels.pool(self.stocks, self.areas, weights, *year, self.growth, self.entry, *filled)

    def of(self, values: np.ndarray) -> np.ndarray:
        """(stock, area, cell) as (its stocks and areas, group, age, size)."""
        return values[self.stocks][:, self.areas].reshape(-1, *self.fishing.shape)
