"""How to loop over a target and two factors that broadcast together."""

import math
from functools import lru_cache
from itertools import permutations
from typing import NamedTuple

import numpy as np

from estimators.tape.products import IN_COLUMNS, MATRICES, PATTERNS, SINGLE, STRIDED

#: The stride of an array of positions for a step of one.
STRIDE = np.arange(1).itemsize
#: A contraction goes to BLAS if no side is shorter than the first, nor its work under the second.
_SHORTEST_SIDE, _LEAST_WORK = 4, 4096
#: Its length, and the steps of (target, a, b).
Loop = tuple[int, tuple[int, ...]]
Layout = tuple[tuple[int, ...], ...]


class Plan(NamedTuple):
    """Each turn of the `outer` loops is a row, which the routine of `pattern` runs by `inner`.

    The factors may be `swapped`. `covered` is how many elements are written; -1 if any is twice.
    """

    outer: tuple[Loop, ...]
    pattern: int
    inner: tuple[int, ...]
    swapped: bool
    covered: int


def _loops(layouts: tuple[Layout, ...]) -> list[Loop]:
    """The loops over the broadcast, merged where they can be."""
    loops: list[Loop] = []
    for axis in range(-1, -max([len(shape) for shape, _ in layouts]) - 1, -1):
        lengths = [shape[axis] if -axis <= len(shape) else 1 for shape, _ in layouts]
        if (length := max(lengths)) == 1:
            continue
        pairs = zip(layouts, lengths, strict=True)
        steps = tuple([strides[axis] // STRIDE if n > 1 else 0 for (_, strides), n in pairs])
        if loops and steps == tuple([step * loops[-1][0] for step in loops[-1][1]]):
            loops[-1] = (loops[-1][0] * length, loops[-1][1])
        else:
            loops.append((length, steps))
    return loops


def _swapped(loops: list[Loop]) -> list[Loop]:
    return [(length, (target, b, a)) for length, (target, a, b) in loops]


def _covered(outer: list[Loop], inner: int) -> int:
    once = all(steps[0] for _, steps in outer)
    return inner * math.prod([length for length, _ in outer]) if once else -1


def _stored(rows: int, down: int, columns: int, across: int) -> tuple[int, int] | None:
    """A matrix with these steps as BLAS takes it: whether transposed, and its leading dimension."""
    if down == 1 and across >= rows:
        return ord("N"), across
    return (ord("T"), down) if across == 1 and down >= columns else None


def _as_matrices(loops: list[Loop]) -> Plan | None:
    """The largest matrix product among the loops, if any is worth a call."""
    best, most = None, _LEAST_WORK - 1
    for swapped, own in ((False, loops), (True, _swapped(loops))):
        for chosen in permutations(range(len(own)), 3):
            (m, down), (n, across), (k, summed) = (own[at] for at in chosen)
            if down[0] != 1 or across[0] < m or down[2] or across[1] or summed[0]:
                continue
            a, b = _stored(m, down[1], k, summed[1]), _stored(k, summed[2], n, across[2])
            if a and b and min(m, n, k) >= _SHORTEST_SIDE and m * n * k > most:
                outer = [loop for at, loop in enumerate(own) if at not in chosen]
                inner, most = (a[0], b[0], m, n, k, a[1], b[1], across[0]), m * n * k
                best = Plan(tuple(outer), MATRICES, inner, swapped, _covered(outer, m * n))
    return best


@lru_cache(maxsize=4096)
def plan(*layouts: Layout) -> Plan:
    """For a target and two factors, each given as (shape, strides)."""
    loops = _loops(layouts)
    if len(loops) > 2 and (matrices := _as_matrices(loops)):
        return matrices
    if max([length for length, _ in loops], default=1) <= 2:
        return Plan(tuple(loops), SINGLE, (), False, _covered(loops, 1))
    inner = max(loops, key=lambda loop: loop[0] * (6 if max(loop[1]) <= 1 else 1))
    loops.remove(inner)
    if swapped := inner[1][1] < inner[1][2]:
        inner, *loops = _swapped([inner, *loops])
    length, steps = inner
    pattern = PATTERNS.get(steps, STRIDED)  # type: ignore[arg-type]
    if pattern in IN_COLUMNS and (summed := [loop for loop in loops if not loop[1][0]]):
        loops.remove(down := max(summed))
        columns = length, down[0], *down[1][1:]
        return Plan(tuple(loops), IN_COLUMNS[pattern], columns, swapped, _covered(loops, length))
    covered = _covered(loops, length if steps[0] else 1) if steps[0] or pattern != STRIDED else -1
    return Plan(tuple(loops), pattern, (length, *steps), swapped, covered)


@lru_cache(maxsize=256)
def offsets(loops: tuple[Loop, ...]) -> np.ndarray:
    """(row, view): how far from its start each view is in each turn of these loops."""
    rows = np.zeros((1, 3), dtype=np.int64)
    for count, step in loops:
        rows = (np.multiply.outer(np.arange(count), step)[:, None] + rows).reshape(-1, 3)
    return rows.astype(np.int32)
