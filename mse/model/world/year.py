"""One year of all the stocks, season by season. A truth and an estimator both take this step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from mse.biology.arrays import Array, is_zero
from mse.model.world.stock import Stock
from mse.model.world.world import World

TURNS = 4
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


def _turns(following: list[Stock], now: slice) -> int:
    """Recruits that are caught in the season of their spawning bear on the F that their parents
    meet, so the two are suited to each other in turns."""
    tied = any(own.before_spawning and own.schedules.recruits_caught(now) for own in following)
    return TURNS if tied else int(bool(following))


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
        following = [pair for pair in settling if pair[1].follows]
        for at, stock in (pair for pair in settling if not pair[1].follows):
            assert recruits is not None
            one = stock.circuit.settled(stock.schedules.entering(now), now)
            parents, each = None, 0.0
            if not stock.schedules.lag:
                parents = world.credited(at, spawned)
                if not season and stock.schedules.recruits_spawn(now):
                    each = stock.counted(one, None, None, now).sum(axis=0)
            passage.wild[at] = recruits(at, parents, each)
            numbers[at] = numbers[at] + one * passage.wild[at]
        if season == 0:
            count_at_start()
            passage.depletion = [stock.depletion(numbers[at], now) for at, stock in stocks]
        other = [stock.other(season, now, passage.depletion[at]) for at, stock in stocks]
        older = list(numbers)
        for _ in range(_turns([stock for _, stock in following], now)):
            assert recruits is not None
            waiting = any(stock.before_spawning for _, stock in following)
            met = [own[0] for own in fish(season, numbers, other)] if waiting else other
            for at, stock in stocks:
                if stock.delayed and stock.spawns == season:
                    spawned[at] = stock.counted(older[at], other[at], met[at], now)
            for at, stock in following:
                one, each = stock.circuit.settled(stock.schedules.entering(now), now), 0.0
                if stock.schedules.recruits_spawn(now):
                    each = stock.counted(one, other[at], met[at], now).sum(axis=0)
                passage.wild[at] = recruits(at, world.credited(at, spawned), each)
                numbers[at] = older[at] + one * passage.wild[at]
        rates = fish(season, numbers, other)
        for at, stock in stocks:
            if stock.delayed and stock.spawns == season:
                spawned[at] = stock.counted(numbers[at], other[at], rates[at][0], now)
        passage.numbers.append(numbers)
        numbers = [stock.circuit.end(season, numbers[at], rates[at][1]) for at, stock in stocks]
    passage.survivors = numbers
    passage.spawners = [world.credited(at, spawned) for at, _ in stocks]
    return passage
