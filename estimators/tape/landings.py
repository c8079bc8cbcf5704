"""The block that solves each fleet's F from its landings, and its reverse.

It is `solve_intensity` with the cells in lanes, in memory of its own. The rows that it is given
are numbers, other mortality, then dead and landed by fleet.
"""

from typing import Any

import numpy as np

from estimators.tape.machine import SHADOW, routine, view
from mse.biology.catch import MOST_STEPS, eliminate, step_to_target
from mse.compiled import hot_kernel
from mse.vectors.fast_math import exp
from mse.vectors.lanes import add_multiple, add_product, dot, set_product


def size(fleets: int, cells: int) -> int:
    """The room that a solve takes: the Fs, and then what `_room` lays out."""
    return fleets * (5 + fleets) + 4 * cells


@hot_kernel
def _room(order: Any, memory: Any, shift: int) -> tuple[Any, Any, Any, Any]:
    """What is given, five rows by fleet of which the first is F, the slopes, and four by cell."""
    start, fleets, cells = order[0] + shift, order[3], order[4]
    return (
        view(memory, order[1] + shift, (2 + 2 * fleets, cells)),
        view(memory, start, (5, fleets)),
        view(memory, start + 5 * fleets, (fleets, fleets)),
        view(memory, start + fleets * (5 + fleets), (4, cells)),
    )


@routine
def solve(order: Any, cap: float, rows: Any, memory: Any) -> None:
    """Leaves, for the reverse, the slopes and each cell's (1 - exp(-Z)) / Z, `mean` and `bend`."""
    given, by_fleet, slopes, by_cell = _room(order, memory, np.int64(0))
    fleets, cells, target = order[3], order[4], view(memory, order[2], (order[3],))
    numbers, dead, landed = given[0], given[2:], given[2 + fleets :]
    full_f, catch = by_fleet[0], by_fleet[1]
    fraction, mean, bend, work = by_cell[0], by_cell[1], by_cell[2], by_cell[3]
    for fleet in range(fleets):
        full_f[fleet] = 0.0
    for _ in range(MOST_STEPS):
        for cell in range(cells):
            work[cell] = given[1, cell]
        for fleet in range(fleets):
            add_multiple(work, full_f[fleet], dead[fleet])
        for cell in range(cells):
            survival, inverse = exp(-work[cell]), 1.0 / work[cell]
            share = (1.0 - survival) * inverse
            fraction[cell], bend[cell] = share, numbers[cell] * (survival - share) * inverse
        set_product(mean, 1.0, numbers, fraction)
        for fleet in range(fleets):
            set_product(work, full_f[fleet], landed[fleet], bend)
            for rival in range(fleets):
                both = full_f[fleet] > 0.0 and target[rival] > 0.0
                slopes[fleet, rival] = dot(work, dead[rival]) if both else 0.0
            own = dot(mean, landed[fleet])
            catch[fleet] = full_f[fleet] * own
            slopes[fleet, fleet] += own
        if not step_to_target(full_f, target, catch, slopes, cap, by_fleet[2:]):
            break


@routine
def solve_reverse(order: Any, cap: float, rows: Any, memory: Any) -> None:
    """By the implicit function theorem."""
    given, by_fleet, slopes, by_cell = _room(order, memory, np.int64(0))
    bar, fleet_bar, transposed, work = _room(order, memory, np.int64(order[SHADOW]))
    fleets, full_f, pull, solved = order[3], by_fleet[0], fleet_bar[1], fleet_bar[2]
    for fleet in range(fleets):
        pull[fleet], solved[fleet] = fleet_bar[0, fleet], 0.0 < full_f[fleet] < cap
        for rival in range(fleets):
            transposed[rival, fleet] = slopes[fleet, rival]
    eliminate(transposed, pull, solved)
    worth, mortality_bar = work[0], work[1]
    for cell in range(order[4]):
        worth[cell] = 0.0
    for fleet in range(fleets):
        add_multiple(worth, -pull[fleet] * full_f[fleet], given[2 + fleets + fleet])
    set_product(mortality_bar, 1.0, worth, by_cell[2])
    add_product(bar[0], 1.0, worth, by_cell[0])
    add_multiple(bar[1], 1.0, mortality_bar)
    for fleet in range(fleets):
        add_multiple(bar[2 + fleet], full_f[fleet], mortality_bar)
        add_multiple(bar[2 + fleets + fleet], -pull[fleet] * full_f[fleet], by_cell[1])
