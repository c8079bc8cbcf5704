"""The kernels that read a population's flat arrays: its last year, and its recent fishing.

They take the vector of `values`, a `layout` with a row for each array, and the position of the
`last` year. What they fill in starts at 0, and its last axes are (group, age, size), or the cell.
"""

from functools import lru_cache

import numpy as np

from mse.biology.cohorts import advance
from mse.compiled import hot_kernel, kernel
from mse.messages.flat import Places

#: The rows of a layout. A row of ones comes first, and each fleet's parts last.
ONES, NATURAL, LAMPREY, NATURAL_TIMING, FISHING_TIMING, SSB, SPAWNERS, WEIGHT, ENTRY = range(9)
NUMBERS, INFLOW, FLEETS = range(9, 12)
INTENSITY, DEAD, LANDED, LANDED_WEIGHT, BY_SEX, PARTS = range(6)
#: Its columns: where an array starts, its steps along three axes, and its years and size.
START, BY_GROUP, BY_AGE, BY_SIZE, YEARS, SIZE = range(6)
#: The rows of a cohort's table are those up to the entry, then these, and from `PATTERN` on the
#: `dead` and then the `landed` of each fleet that lands something.
BYCATCH, FISHING, SURVIVAL, TO_SPAWNING, PATTERN = range(ENTRY + 1, ENTRY + 6)
#: A fleet's role in a pattern, unless it is the number of its party: it lands nothing and is
#: closed, it lands nothing and fishes on, or it could land something but has no share.
IDLE, DISCARDS, NO_SHARE = range(-3, 0)

_OF_STOCK = (
    *("natural", "lamprey", "natural_timing", "fishing_timing", "ssb_per_fish"),
    *("spawners_per_fish", "weight", "entry", "numbers", "inflow"),
)
_OF_FLEET = ("intensity", "dead", "landed", "landed_weight", "by_sex")


@lru_cache(maxsize=1024)
def layout_of(places: Places, fleets: tuple[str, ...]) -> np.ndarray:
    """An axis of length 1 has a step of 0. A row of zeros stands for ones."""
    keys = [*_OF_STOCK, *((part, name) for name in fleets for part in _OF_FLEET)]
    layout = np.zeros((1 + len(keys), SIZE + 1), dtype=np.int64)
    for row, key in enumerate(keys, 1):
        if key[0] != "by_sex" or key in places.spans:
            span, shape = places.spans[key]
            groups, ages, sizes, years = (1,) * (4 - len(shape)) + shape
            steps = (groups > 1) * ages * sizes, (ages > 1) * sizes, sizes > 1
            layout[row] = span.start, *(years * n for n in steps), years, span.stop - span.start
    return layout


@hot_kernel
def _add(
    out: np.ndarray, factor: float, values: np.ndarray, a: np.ndarray, b: np.ndarray, year: int
) -> None:
    """out += factor a b in one year, where `a` and `b` are rows of the layout. `b` may be ones."""
    groups, ages, sizes = out.shape
    first_a, first_b = a[START] + min(year, a[YEARS] - 1), b[START] + min(year, b[YEARS] - 1)
    step_a, step_b, both = a[BY_SIZE], b[BY_SIZE], b[YEARS] > 0
    for group in range(groups):
        for age in range(ages):
            at_a = first_a + group * a[BY_GROUP] + age * a[BY_AGE]
            at_b = first_b + group * b[BY_GROUP] + age * b[BY_AGE]
            size = 0
            while size < sizes:  # A `for` is unrolled, which is slower to compile and to run.
                times = factor * values[np.uint64(at_b)] if both else factor
                out[group, age, np.uint64(size)] += times * values[np.uint64(at_a)]
                size, at_a, at_b = size + 1, at_a + step_a, at_b + step_b


@hot_kernel
def read_biology(
    values: np.ndarray, layout: np.ndarray, last: int, table: np.ndarray, entry: np.ndarray
) -> None:
    """The first rows of a cohort's table, with lamprey in M, and its `entry` (group, size)."""
    for row in range(NATURAL, ENTRY + 1):
        _add(table[row], 1.0, values, layout[row], layout[ONES], last)
    _add(table[NATURAL], 1.0, values, layout[LAMPREY], layout[ONES], last)
    for group in range(len(entry)):
        for size in range(entry.shape[1]):
            entry[group, size] = table[ENTRY, group, 0, size]


@kernel
def carry_on(
    values: np.ndarray,
    layout: np.ndarray,
    last: int,
    growth: np.ndarray,
    years: int,
    steps: int,
    afresh: bool,
    numbers: np.ndarray,
) -> None:
    """Take `numbers` through `steps` years at the last year's Z, with the mean recruits of `years`.

    If `afresh`, they start as the last year's.
    """
    groups, ages, sizes = numbers.shape
    survival, recruits = np.zeros((groups, ages, sizes)), np.zeros((groups, 1, sizes))
    ones, years = layout[ONES], min(years, last + 1)
    if afresh:
        _add(numbers, 1.0, values, layout[NUMBERS], ones, last)
    for row in range(NATURAL, LAMPREY + 1):
        _add(survival, 1.0, values, layout[row], ones, last)
    for row in range(FLEETS, len(layout), PARTS):
        _add(survival, 1.0, values, layout[row + INTENSITY], layout[row + DEAD], last)
    for year in range(last + 1 - years, last + 1):
        _add(recruits, 1.0 / years, values, layout[INFLOW], ones, year)
    for cell in range(survival.size):
        survival.flat[cell] = np.exp(-survival.flat[cell])
    for _ in range(steps):
        later = advance(numbers, survival, growth)
        for cell in range(later.size):
            numbers.flat[cell] = later.flat[cell]
        for group in range(groups):
            for size in range(sizes):
                numbers[group, 0, size] += recruits[group, 0, size]


@hot_kernel
def choose_years(fished: np.ndarray, roles: np.ndarray, years: int, chosen: np.ndarray) -> None:
    """Set `chosen` to 1 in the years that give each fleet its pattern. Both are (fleet, year).

    They are the last `years` in which any fleet that lands `fished`, or for bycatch any at all.
    A party that fished in none of those takes its own.
    """
    for fleet in range(len(roles)):
        role = roles[fleet]
        for alone in range(2 if role >= 0 else 1 if role == DISCARDS else 0):
            left, took_part = years, False
            for year in range(fished.shape[1] - 1, -1, -1):
                own = anyone = False
                for other in range(len(roles) if left else 0):
                    if fished[other, year] != 0.0:
                        own |= roles[other] == role
                        anyone |= role == DISCARDS or roles[other] >= NO_SHARE
                counts = own if alone else anyone
                chosen[fleet, year], left, took_part = counts, left - counts, took_part or own
            if took_part:
                break


@hot_kernel
def read_recent(
    values: np.ndarray,
    layout: np.ndarray,
    last: int,
    roles: np.ndarray,
    years: int,
    by_year: np.ndarray,
    table: np.ndarray,
    entry: np.ndarray,
) -> bool:
    """`read_biology` and the recent pattern, and whether any party has fished.

    `by_year` is spare, and is (2, fleet, the years that may be chosen).
    """
    read_biology(values, layout, last, table, entry)
    fished, chosen, ones = by_year[0], by_year[1], layout[ONES]
    for fleet in range(len(roles)):
        f = layout[FLEETS + PARTS * fleet + INTENSITY]
        for start in range(f[START], f[START] + f[SIZE], f[YEARS]):
            for year in range(fished.shape[1]):
                fished[fleet, year] += values[start + min(year, f[YEARS] - 1)]
    choose_years(fished, roles, years, chosen)
    landing, at, any_fished = (len(table) - PATTERN) // 2, PATTERN - 1, False
    stock_weight, weight, kept = table[WEIGHT], table[FISHING], table[SURVIVAL]
    for fleet in range(len(roles)):
        own, role, count = layout[FLEETS + PARTS * fleet :], roles[fleet], 0.0
        at += role >= NO_SHARE
        dead, landed = table[at if role >= 0 else BYCATCH], table[at + landing]
        for year in range(chosen.shape[1]):
            count += chosen[fleet, year]
        for year in range(chosen.shape[1]):
            if chosen[fleet, year]:
                _add(dead, 1.0 / count, values, own[DEAD], own[INTENSITY], year)
                if role >= 0:
                    _add(landed, 1.0 / count, values, own[LANDED], own[INTENSITY], year)
        if role < 0:
            continue
        if count:
            any_fished = True
        else:
            _add(dead, 1.0, values, own[DEAD], own[BY_SEX], last)
            _add(landed, 1.0, values, own[LANDED], own[BY_SEX], last)
        _add(weight, 1.0, values, own[LANDED_WEIGHT], ones, last)
        _add(kept, 1.0, values, own[LANDED], ones, last)
        for cell in range(kept.size):
            fish = kept.flat[cell]
            landed.flat[cell] *= weight.flat[cell] / fish if fish > 0 else stock_weight.flat[cell]
            weight.flat[cell] = kept.flat[cell] = 0.0
    return any_fished
