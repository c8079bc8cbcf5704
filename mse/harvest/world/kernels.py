"""A world's year at given rates, as `mse.biology.areas.Circuit` has it, and its sums.

A cell is a (group, age, size). Numbers, F and survival are (stock, season, area, cell), and are
those of the season. Other mortality is (stock, season, cell). A row of `places` is a fleet, a
season and an area; `dead` and `landed` are (place, stock, cell). Only `chosen` stocks are done.
"""

import numpy as np

from mse.biology.catch import solve_among
from mse.biology.cohorts import fill_equilibrium
from mse.compiled import hot_kernel, kernel

TINY = 1e-100
#: The columns of `timetable`, by stock. From the last on, whether it moves in each season.
SETTLES, SPAWNS, DELAYED, MOVES = range(4)
#: The rows of `tables` (stock, row, cell), and the first three of `sums` (stock, row, area).
SSB, SPAWNERS, BIOMASS, NATURAL_TIMING, FISHING_TIMING = range(5)


@hot_kernel
def fill_rates(
    multipliers: np.ndarray,
    places: np.ndarray,
    dead: np.ndarray,
    bycatch: np.ndarray,
    other: np.ndarray,
    fishing: np.ndarray,
    survival: np.ndarray,
) -> None:
    stocks, seasons, areas, cells = fishing.shape
    for stock in range(stocks):
        for season in range(seasons):
            for area in range(areas):
                rate, natural = fishing[stock, season, area], other[stock, season]
                for cell in range(cells):
                    rate[cell] = bycatch[stock, season, area, cell]
                for place in range(len(places)):
                    if places[place, 1] == season and places[place, 2] == area:
                        for cell in range(cells):
                            rate[cell] += multipliers[places[place, 0]] * dead[place, stock, cell]
                for cell in range(cells):
                    survival[stock, season, area, cell] = np.exp(-rate[cell] - natural[cell])


@hot_kernel
def _move(fish: np.ndarray, moves: np.ndarray, spare: np.ndarray) -> None:
    for area in range(len(fish)):
        spare[area], fish[area] = fish[area], 0.0
    for origin in range(len(fish)):
        for area in range(len(fish)):
            fish[area] += spare[origin] * moves[origin, area]


@kernel
def circulate(
    chosen: np.ndarray,
    start: np.ndarray,
    recruits: np.ndarray,
    begun: bool,
    steady: bool,
    timetable: np.ndarray,
    moves: np.ndarray,
    growth: np.ndarray,
    survival: np.ndarray,
    numbers: np.ndarray,
    survivors: np.ndarray,
) -> None:
    """Fill in a year's `numbers`, and its `survivors`, from the last year's at `start`.

    These and `recruits` are (stock, area, cell). Fish that have `begun` the year have made its
    first move. A `steady` year starts from its own survivors. Nothing shrinks, so the sizes of the
    plus group are solved in turn, each as a linear system in the areas. `moves` is (stock, season,
    cell, from, to) and `growth` (stock, season, group, from, to).
    """
    _, seasons, areas, cells = numbers.shape
    groups, sizes = growth.shape[2], growth.shape[3]
    ages, everywhere = cells // (groups * sizes), np.ones(areas, dtype=np.bool_)
    grown, spare = np.empty((seasons, sizes, areas)), np.empty(areas)
    # The first row holds fish. Each of the others follows one fish that starts in an area.
    rows, system = np.empty((areas + 1, areas)), np.empty((areas, areas))
    for stock in chosen:
        survivors[stock] = 0.0
        opening = survivors[stock] if steady else start[stock]
        for cell in range(cells):
            group, age, size = cell // (ages * sizes), cell // sizes % ages, cell % sizes
            if size == 0:
                grown[:] = 0.0
            oldest = age == ages - 1
            for solving in range(int(steady and oldest), -1, -1):
                for area in range(areas):
                    rows[0, area] = 0.0 if solving else opening[area, cell]
                    for row in range(solving * areas):
                        rows[row + 1, area] = row == area
                for season in range(seasons):
                    matrix = growth[stock, season, group]
                    for row in range(1 + solving * areas):
                        fish = rows[row]
                        if timetable[stock, MOVES + season] and (season or not begun):
                            _move(fish, moves[stock, season, cell], spare)
                        for area in range(areas):
                            if row == 0 and season == timetable[stock, SETTLES]:
                                fish[area] += recruits[stock, area, cell]
                            alive = fish[area] * survival[stock, season, area, cell]
                            if not solving:
                                numbers[stock, season, area, cell] = fish[area]
                                for larger in range(size + 1, sizes):
                                    grown[season, larger, area] += alive * matrix[size, larger]
                            fish[area] = alive * matrix[size, size]
                            if row == 0:
                                fish[area] += grown[season, size, area]
                if solving:
                    for area in range(areas):
                        spare[area] = opening[area, cell] + rows[0, area]
                        for origin in range(areas):
                            system[area, origin] = (area == origin) - rows[origin + 1, area]
                    settled = solve_among(system, spare, everywhere)
                    for area in range(areas):
                        opening[area, cell] = settled[area]
                elif not (steady and oldest):
                    for area in range(areas):
                        survivors[stock, area, cell if oldest else cell + sizes] += rows[0, area]


@hot_kernel
def add_up(
    chosen: np.ndarray,
    multipliers: np.ndarray,
    places: np.ndarray,
    landed: np.ndarray,
    timetable: np.ndarray,
    tables: np.ndarray,
    other: np.ndarray,
    fishing: np.ndarray,
    survival: np.ndarray,
    numbers: np.ndarray,
    sums: np.ndarray,
    landings: np.ndarray,
) -> None:
    """Fill in `sums`, and Baranov's `landings` (stock, fleet)."""
    _, _, areas, cells = numbers.shape
    for stock in chosen:
        spawns, table = timetable[stock, SPAWNS], tables[stock]
        for area in range(areas):
            ssb = spawners = biomass = 0.0
            for cell in range(cells):
                loss = table[NATURAL_TIMING, cell] * other[stock, spawns, cell]
                loss += table[FISHING_TIMING, cell] * fishing[stock, spawns, area, cell]
                first, alive = numbers[stock, 0, area, cell], numbers[stock, spawns, area, cell]
                alive *= np.exp(-loss) if loss else 1.0
                ssb += alive * table[SSB, cell]
                spawners += (alive if timetable[stock, DELAYED] else first) * table[SPAWNERS, cell]
                biomass += first * table[BIOMASS, cell]
            sums[stock, SSB, area], sums[stock, SPAWNERS, area] = ssb, spawners
            sums[stock, BIOMASS, area] = biomass
        for fleet in range(len(multipliers)):
            landings[stock, fleet] = 0.0
        for place in range(len(places)):
            fleet, season, area, caught = places[place, 0], places[place, 1], places[place, 2], 0.0
            for cell in range(cells):
                dying = 1.0 - survival[stock, season, area, cell]
                rate = fishing[stock, season, area, cell] + other[stock, season, cell]
                fish = numbers[stock, season, area, cell] * dying / rate
                caught += fish * landed[place, stock, cell]
            landings[stock, fleet] += multipliers[fleet] * caught


@hot_kernel
def pool(
    chosen: np.ndarray,
    areas: np.ndarray,
    weights: np.ndarray,
    spared: np.ndarray,
    survival: np.ndarray,
    numbers: np.ndarray,
    growth: np.ndarray,
    entry: np.ndarray,
    yearly_fishing: np.ndarray,
    yearly_survival: np.ndarray,
    cohort: np.ndarray,
) -> None:
    """Fill in the yearly rates of the fish in some `areas`, as `WorldState` has them, and a cohort
    under those. Each stock's numbers have its weight. `spared` is survival without any fishing.
    """
    groups, ages, sizes = yearly_survival.shape
    for cell in range(groups * ages * sizes):
        fished = unfished = 1.0
        for season in range(numbers.shape[1]):
            fish = left = natural = 0.0
            for stock in chosen:
                for area in areas:
                    own = numbers[stock, season, area, cell] * weights[stock] + TINY
                    fish += own
                    left += own * survival[stock, season, area, cell]
                    natural += own * spared[stock, season, cell]
            fished *= left / fish
            unfished *= natural / fish
        place = cell // (ages * sizes), cell // sizes % ages, cell % sizes
        yearly_survival[place], yearly_fishing[place] = fished, np.log(unfished / fished)
    fill_equilibrium(yearly_survival, growth, entry, cohort)
