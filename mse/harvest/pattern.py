"""How the fleets have lately fished, and how they divide a quota."""

from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mse.biology.arrays import CELLS
from mse.errors import InputError, suggest
from mse.harvest.packed import BYCATCH, DISCARDS, IDLE, NO_SHARE, PATTERN, layout_of, read_recent
from mse.messages.population import Population
from mse.model.settings.spans import after

PATTERN_YEARS = 3
SHARE_TOLERANCE = 1e-6


class Pattern(NamedTuple):
    """Each fleet's recent mean F, and the weight that it lands for each fish-year.

    `dead` and `landed` are (fleet, group, age, size), for the `fleets` that land something.
    `bycatch` (group, age, size) is the F of the rest, which no quota controls. Unless some of
    the fleets have `fished`, the pattern is only their selectivity.
    """

    fleets: tuple[str, ...]
    dead: np.ndarray
    landed: np.ndarray
    bycatch: np.ndarray
    fished: bool = True

    @classmethod
    def of_bycatch(cls, bycatch: np.ndarray) -> "Pattern":
        none = np.zeros((0, *bycatch.shape))
        return cls((), none, none, bycatch)

    @classmethod
    def of_table(cls, fleets: tuple[str, ...], table: np.ndarray, fished: bool) -> "Pattern":
        """Views of a cohort's table."""
        end = PATTERN + len(fleets)
        return cls(fleets, table[PATTERN:end], table[end:], table[BYCATCH], fished)


def check_shares(shares: Mapping[str, float], fleets: Collection[str]) -> None:
    """Refuse shares that these fleets cannot keep."""
    for name, share in shares.items():
        if share > 0 and name not in fleets:
            raise InputError(
                f"shares: no fleet named '{name}' lands a catch. {suggest(name, fleets)}"
            )
    if shares and set(fleets) <= set(shares) and sum(shares.values()) < 1 - SHARE_TOLERANCE:
        raise InputError(
            f"shares: those of all the fleets sum to {sum(shares.values()):g}. Make them sum "
            "to 1, or leave one fleet out to give it the rest."
        )


def parties(fleets: Collection[str], shares: Mapping[str, float]) -> list[tuple[list[str], float]]:
    """Those who have a share of the quota: each named fleet, then all the others together."""
    if not shares:
        return [(list(fleets), 1.0)] if fleets else []
    check_shares(shares, fleets)
    named = [([name], share) for name, share in shares.items() if share > 0]
    rest, others = 1.0 - sum(shares.values()), [name for name in fleets if name not in shares]
    return [*named, (others, rest)] if others and rest > SHARE_TOLERANCE else named


def open_shares(
    fleets: Collection[str], shares: Mapping[str, float], closed: Collection[str]
) -> Mapping[str, float] | None:
    """The shares once those of `closed` fleets have gone to the rest; None if nobody may fish."""
    check_shares(shares, fleets)
    if not closed or not any(name in closed for name in fleets):
        return shares
    kept = {name: share for name, share in shares.items() if name not in closed}
    others = any(name not in shares and name not in closed for name in fleets)
    whole = sum(kept.values()) + others * max(1.0 - sum(shares.values()), 0.0)
    if whole <= SHARE_TOLERANCE and not others:
        return None
    kept = {name: share / max(whole, SHARE_TOLERANCE) for name, share in kept.items()}
    return kept | {name: 0.0 for name in fleets if name in closed}


def yearly_f(population: Population, fleets: Collection[str]) -> np.ndarray:
    """(fleet, year): full F, summed over the groups."""
    fished = np.zeros((len(fleets), population.position + 1))
    for row, name in enumerate(fleets):
        fished[row] = np.add.reduce(population.arrays["intensity", name], CELLS)
    return fished


def open_years(population: Population, fleets: Collection[str]) -> np.ndarray:
    """The positions of the years in which any of these fleets fished."""
    return yearly_f(population, fleets).sum(axis=0).nonzero()[0]


def ended_fleets(population: Population) -> tuple[Mapping[str, float], list[str]]:
    """Shares that leave out the fleets that have ended for good, and those; none, if all have."""
    ended = [n for n, years in population.calendar.items() if not after(years, population.year)]
    shares = open_shares(population.landing, {}, ended)
    return ({}, []) if shares is None else (shares, ended)


def lasting_pattern(population: Population) -> Pattern:
    """The recent pattern of the fleets that have not ended."""
    shares, ended = ended_fleets(population)
    return recent_pattern(population, shares=shares, closed=ended)


@lru_cache(maxsize=256)
def roles_of(
    fleets: tuple[str, ...],
    landing: tuple[str, ...],
    shares: tuple[tuple[str, float], ...],
    closed: frozenset[str],
) -> np.ndarray:
    """The part that each fleet has in a pattern, as `choose_years` takes it."""
    roles = {name: IDLE if name in closed else DISCARDS for name in fleets}
    roles |= dict.fromkeys(landing, NO_SHARE)
    for party, (names, _) in enumerate(parties(landing, dict(shares))):
        roles |= dict.fromkeys(names, party)
    return np.array(list(roles.values()), dtype=np.int64)


def recent_pattern(
    population: Population,
    years: int = PATTERN_YEARS,
    shares: Mapping[str, float] | None = None,
    skip_last: bool = False,
    closed: Collection[str] = (),
) -> Pattern:
    """The mean over the last `years` in which the fishery was open.

    A party that has a share but did not fish then takes its own last open years, and one that
    never fished takes its selectivity. `closed` fleets take no bycatch.
    """
    table, _, fished = recent_table(population, years, shares or {}, skip_last, closed)
    return Pattern.of_table(population.landing, table, fished)


def recent_table(
    population: Population,
    years: int,
    shares: Mapping[str, float],
    skip_last: bool,
    closed: Collection[str],
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The table and the entry of a cohort under that pattern, and whether any party has fished."""
    flat, last, fleets = population.flat, population.position, population.fleets
    landing, (groups, ages, sizes) = population.landing, population.grid.shape
    roles = roles_of(fleets, landing, tuple(shares.items()), frozenset(closed))
    table = np.zeros((PATTERN + 2 * len(landing), groups, ages, sizes))
    entry, by_year = np.zeros((groups, sizes)), np.zeros((2, len(fleets), last + 1 - skip_last))
    layout = layout_of(flat.places, fleets)
    return table, entry, read_recent(flat.vector, layout, last, roles, years, by_year, table, entry)


def per_unit(population: Population, weight: np.ndarray, fish: np.ndarray) -> np.ndarray:
    """`weight` over `fish`, or the stock's weight in the classes that have none."""
    if np.count_nonzero(fish) == fish.size:
        return weight / fish
    return np.divide(weight, fish, out=population.cells("weight"), where=fish > 0)
