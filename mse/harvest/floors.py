"""Floors under a cohort's survival and SSBR, and the level of fishing that reaches one."""

from dataclasses import dataclass
from math import log

import numpy as np

from mse.biology.catch import catch_and_slopes, solve_among
from mse.compiled import kernel
from mse.harvest.per_recruit import TINY, Cohort, Life, least_survival, live, sum_life


@dataclass(slots=True)
class Floor:
    """The least that a cohort's SSBR may be, or its survival from the `youngest` age on.

    Called with each fleet's multiplier, it gives the logarithm of the floor over what is left.
    """

    cohort: Cohort
    least: float
    youngest: int | None = None

    def __call__(self, multipliers: np.ndarray) -> float:
        if self.youngest is None:
            left = self.cohort.follow(multipliers).ssb
        else:
            self.cohort.fish(multipliers)
            left = self.cohort.lowest_survival(self.youngest)
        return log((self.least + TINY) / (left + TINY))


@kernel
def keep_shares(
    level: float,
    shares: np.ndarray,
    numbers: np.ndarray,
    other: np.ndarray,
    dead: np.ndarray,
    landed: np.ndarray,
) -> np.ndarray:
    """The F of each party, summing to `level`, at which Baranov's catches are in these shares.

    Newton's method on catch(F) = total x shares, with the total unknown too. Shapes are as in
    `catch_and_slopes`. If a party can land nothing, nobody may.
    """
    count = len(shares)
    f, everyone = np.zeros(count), np.ones(count, dtype=np.bool_)
    for _ in range(100):
        catch, slopes = catch_and_slopes(f, numbers, other, dead, landed)
        along, back = solve_among(slopes, shares, everyone), solve_among(slopes, catch, everyone)
        total = (level - f.sum() + back.sum()) / along.sum()
        if not np.isfinite(total):
            return np.zeros(count)
        change = 0.0
        for party in range(count):
            step = max(total * along[party] - back[party], -0.8 * f[party])
            f[party] += step
            change = max(change, abs(step) / (f[party] + TINY))
        if change < 1e-7:
            break
    return f


@kernel
def multipliers_at(level: float, sharing: tuple[np.ndarray, ...]) -> np.ndarray:
    """Each fleet's. `sharing` is the arrays of `keep_shares`, then each party's unit of them."""
    shares, numbers, other, dead, landed, unit = sharing
    multipliers = np.zeros(unit.shape[1])
    f = keep_shares(level, shares, numbers, other, dead, landed) if len(shares) > 1 else shares
    for party in range(len(shares)):
        for fleet in range(len(multipliers)):
            multipliers[fleet] += (f[party] if len(shares) > 1 else level) * unit[party, fleet]
    return multipliers


@kernel
def level_at_floor(
    least: float, youngest: int, highest: float, sharing: tuple[np.ndarray, ...], life: Life
) -> float:
    """The level at which a `Floor` is met: 0 if it is passed unfished, NaN if not by `highest`.

    A `youngest` of -1 is the floor under SSBR. Secant steps are kept within a bracket, which is
    halved instead if they leave it or are slow.
    """
    low, high, level, before, over_before = 0.0, highest, highest, 0.0, 0.0
    for turn in range(200):
        multipliers = multipliers_at(level, sharing)
        live(multipliers, life)
        left = sum_life(multipliers, life)[0] if youngest < 0 else least_survival(life, youngest)
        over = np.log((least + TINY) / (left + TINY))
        if turn == 0 and not over > 0.0:
            return np.nan
        if over == 0.0 or (turn == 1 and not over < 0.0):
            break
        low, high = (low, level) if over > 0.0 else (level, high)
        later = level - over * (level - before) / (over - over_before) if turn else 0.0
        if (turn and abs(later - level) <= 1e-13 * level) or high - low <= 1e-13 * high:
            break
        if turn and (not low < later < high or (turn > 15 and turn % 2)):
            later = 0.5 * (low + high)
        before, over_before, level = level, over, later
    return level
