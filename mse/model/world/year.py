"""One year of all the stocks, season by season. A truth and an estimator both take this step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from mse.biology.arrays import Array, is_zero
from mse.model.world.world import World

#: Wild recruits. With no lag it is given this year's spawners, and those a recruit adds.
Recruiting = Callable[[int, Array | None, Array], Array]
#: From a season, and the stocks' numbers and other mortality: each one's mortality and survival.
Fishing = Callable[[int, list[Array], list[Array]], list[tuple[Array, Array]]]


@dataclass
class Passage:
    """`numbers` are by season and then by stock, and the rest by stock."""

    survivors: list[Array]
    wild: list[Array]
    numbers: list[list[Array]] = field(default_factory=list)
    depletion: list[Array | None] = field(default_factory=list)
    spawners: list[Array] = field(default_factory=list)


def pass_year(
    world: World, now: slice, survivors: Sequence[Array], recruits: Recruiting | None, fish: Fishing
) -> Passage:
    """Without `recruits`, none enter, not even stocked ones."""
    stocks, numbers = list(enumerate(world.stocks)), list(survivors)
    passage = Passage([], [0.0] * len(stocks))
    spawned: list[Array | None] = [None] * len(stocks)

    def count_at_start() -> None:
        for at, stock in stocks:
            if not stock.delayed:
                spawned[at] = stock.counted(numbers[at], None, None, now)

    for season in world.seasons:
        numbers = [stock.circuit.begin(season, numbers[at], now) for at, stock in stocks]
        settling = [pair for pair in stocks if pair[1].settles == season] if recruits else []
        for at, stock in settling:
            if not is_zero(stock.schedules.stocked):
                stocked = stock.schedules.inflow(0.0, now)
                numbers[at] = numbers[at] + stock.circuit.settled(stocked, now)
        if season == 0:
            count_at_start()
        for at, stock in settling:
            assert recruits is not None
            one = stock.circuit.settled(stock.schedules.one_recruit, now)
            parents, each = None, 0.0
            if not stock.schedules.lag:
                parents = world.credited(at, spawned)
                each = 0.0 if season else stock.counted(one, None, None, now).sum(axis=0)
            passage.wild[at] = recruits(at, parents, each)
            numbers[at] = numbers[at] + one * passage.wild[at]
        if season == 0:
            count_at_start()
            passage.depletion = [stock.depletion(numbers[at], now) for at, stock in stocks]
        other = [stock.other(season, now, passage.depletion[at]) for at, stock in stocks]
        rates = fish(season, numbers, other)
        for at, stock in stocks:
            if stock.delayed and stock.spawns == season:
                spawned[at] = stock.counted(numbers[at], other[at], rates[at][0], now)
        passage.numbers.append(numbers)
        numbers = [stock.circuit.end(season, numbers[at], rates[at][1]) for at, stock in stocks]
    passage.survivors = numbers
    passage.spawners = [world.credited(at, spawned) for at, _ in stocks]
    return passage
