"""Floors under a cohort's survival and SSBR, and the level of fishing that reaches one."""

from dataclasses import dataclass
from math import log

import numpy as np

from mse.biology.catch import catch_and_slopes, solve_among
from mse.compiled import kernel
from mse.harvest.packed import FISHING, NATURAL, PATTERN, SURVIVAL
from mse.harvest.per_recruit import TINY, Cohort, Life, least_survival, live, sum_life

#: The arrays of `keep_shares`. One party has None, and so that kernel is not even compiled.
Sharing = tuple[np.ndarray, ...] | None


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
def party_units(members: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """The multipliers (party, fleet) at which a party's highest F of any class is 1."""
    parties, fleets = members.shape
    units = np.zeros((parties, fleets))
    for party in range(parties):
        peak = 0.0
        for cell in range(rates.shape[1]):
            rate = 0.0
            for fleet in range(fleets):
                rate += members[party, fleet] * rates[PATTERN + fleet, cell]
            peak = rate if rate > peak or np.isnan(rate) else peak
        for fleet in range(fleets if peak else 0):
            units[party, fleet] = members[party, fleet] / peak
    return units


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
    `catch_and_slopes`. The shares are over 0. If a party can land nothing, nobody may.
    """
    count = len(shares)
    f = np.zeros(count)
    for _ in range(100):
        catch, slopes = catch_and_slopes(f, numbers, other, dead, landed)
        along, back = solve_among(slopes, shares, shares), solve_among(slopes, catch, shares)
        room, rise = level, 0.0
        for party in range(count):
            room, rise = room - f[party] + back[party], rise + along[party]
        total = room / rise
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
def multipliers_at(level: float, units: np.ndarray, sharing: Sharing) -> np.ndarray:
    """Each fleet's, given the `units` (party, fleet) at which a party's highest F is 1."""
    multipliers = np.zeros(units.shape[1])
    if sharing is not None:
        f = keep_shares(level, *sharing)
    for party in range(len(units)):
        for fleet in range(len(multipliers)):
            multipliers[fleet] += (level if sharing is None else f[party]) * units[party, fleet]
    return multipliers


@kernel
def fish_to_floors(
    survival: float,
    youngest: int,
    ratio: float,
    unfished: float,
    level: float,
    members: np.ndarray,
    sharing: Sharing,
    life: Life,
    stock: np.ndarray,
    by_fleet: np.ndarray,
) -> tuple[float, int, float, float, float]:
    """Come down from `level` until the cohort keeps that `survival`, and `ratio` of `unfished`.

    It returns the level; the floor that binds, from 1, or 0; and the lowest survival, the SSBR and
    the unfished SSBR, which it works out if given NaN. `by_fleet` gets the multipliers, and
    Baranov's catch from the `stock`. A floor that is passed unfished gives a level of 0. Secant
    steps are kept within a bracket, which is halved instead if they leave it or are slow.
    """
    rates, multipliers, catch = life[0], by_fleet[0], by_fleet[1]
    if np.isnan(unfished):
        live(multipliers, 0.0, life)
        unfished = sum_life(multipliers, life)[0]
    units, lived, binding, left = party_units(members, rates), np.nan, 0, 0.0
    for floor in range(1, 3):
        least = survival if floor == 1 else ratio * unfished
        low, high, before, over_before = 0.0, level, 0.0, 0.0
        for turn in range(200):
            if level != lived:
                multipliers, lived = multipliers_at(level, units, sharing), level
                live(multipliers, 1.0, life)
            left = least_survival(life, youngest) if floor == 1 else sum_life(multipliers, life)[0]
            over = np.log((least + TINY) / (left + TINY))
            if turn == 0 and not (over > 0.0 and level > 0.0):
                break
            binding = floor
            if over == 0.0 or (turn == 1 and not over < 0.0) or turn == 199:
                break
            low, high = (low, level) if over > 0.0 else (level, high)
            later = level - over * (level - before) / (over - over_before) if turn else 0.0
            if (turn and abs(later - level) <= 1e-13 * level) or high - low <= 1e-13 * high:
                break
            if turn and (not low < later < high or (turn > 15 and turn % 2)):
                later = 0.5 * (low + high)
            before, over_before, level = level, over, later
    for fleet in range(len(catch)):
        landed, caught = rates[PATTERN + len(catch) + fleet], 0.0
        for cell in range(len(landed)):
            mortality = rates[FISHING, cell] + rates[NATURAL, cell]
            caught += landed[cell] * stock.flat[cell] * (1.0 - rates[SURVIVAL, cell]) / mortality
        by_fleet[0, fleet], catch[fleet] = multipliers[fleet], multipliers[fleet] * caught
    return level, binding, least_survival(life, youngest), left, unfished
