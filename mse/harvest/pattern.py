"""How the fleets have lately fished, and how they divide a quota."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from mse.biology.arrays import CELLS
from mse.errors import InputError, suggest
from mse.messages.population import Population
from mse.model.settings.spans import after

PATTERN_YEARS = 3
SHARE_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Pattern:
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


def open_years(population: Population, fleets: Collection[str], skip: int = 0) -> np.ndarray:
    """The positions of the years in which any of these fleets fished, but for the last `skip`."""
    count = population.year - int(population.grid.years[0]) + 1
    fished = np.zeros(count)
    for name in fleets:
        fished += np.add.reduce(population.arrays["intensity", name], CELLS)
    return fished[: count - skip].nonzero()[0]


def ended_fleets(population: Population) -> tuple[Mapping[str, float], list[str]]:
    """Shares that leave out the fleets that have ended for good, and those; none, if all have."""
    ended = [n for n, years in population.calendar.items() if not after(years, population.year)]
    shares = open_shares(population.landing, {}, ended)
    return ({}, []) if shares is None else (shares, ended)


def lasting_pattern(population: Population) -> Pattern:
    """The recent pattern of the fleets that have not ended."""
    shares, ended = ended_fleets(population)
    return recent_pattern(population, shares=shares, closed=ended)


def years_of_pattern(
    population: Population,
    fleets: Collection[str],
    years: int,
    shares: Mapping[str, float],
    skip_last: bool,
) -> tuple[dict[str, np.ndarray], bool]:
    """The positions of the years that give each fleet its pattern, and whether any has fished."""
    recent, fished = open_years(population, fleets, skip_last)[-years:], False
    found: dict[str, np.ndarray] = {}
    for members, _ in parties(fleets, shares):
        own = recent
        if len(members) < len(fleets):
            own = open_years(population, members, skip_last)[-years:]
        found |= dict.fromkeys(members, recent if len(own) and own[-1] >= recent[0] else own)
        fished |= len(own) > 0
    return found, fished


def bycatch_years(
    population: Population,
    landing: Collection[str],
    years: int,
    skip_last: bool,
    closed: Collection[str],
) -> dict[str, np.ndarray]:
    """The same for the open fleets that are not `landing` anything."""
    names = [name for name in population.fleets if name not in landing and name not in closed]
    chosen = open_years(population, population.fleets, skip_last)[-years:] if names else ()
    return {name: np.asarray(chosen) for name in names if len(chosen)}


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
    shape, fleets = population.grid.shape, population.landing
    dead, landed = np.zeros((len(fleets), *shape)), np.zeros((len(fleets), *shape))
    chosen, fished = years_of_pattern(population, fleets, years, shares or {}, skip_last)
    for name, own in chosen.items():
        dead[fleets.index(name)] = mean_f(population, "dead", name, own)
        landed[fleets.index(name)] = mean_landings(population, name, own)
    bycatch = np.zeros(shape)
    for name, own in bycatch_years(population, fleets, years, skip_last, closed).items():
        bycatch += mean_f(population, "dead", name, own)
    return Pattern(fleets, dead, landed, bycatch, fished)


def mean_f(
    population: Population,
    part: str,
    fleet: str,
    years: np.ndarray,
    share: np.ndarray | None = None,
) -> np.ndarray:
    """`share` is the part of the fleet's F that counts, in each year or in all."""
    selected, full_f = population.arrays[part, fleet], population.arrays["intensity", fleet]
    if not len(years):
        selected = selected if share is None else selected * share
        return (selected * population.arrays.get(("by_sex", fleet), 1.0))[..., -1]
    full_f = full_f if share is None else full_f * share
    product = selected.take(years, -1, None, "clip") * full_f.take(years, -1, None, "clip")
    return np.add.reduce(product, -1) / len(years)


def mean_landings(
    population: Population, fleet: str, years: np.ndarray, share: np.ndarray | None = None
) -> np.ndarray:
    """Mean landed F times the last year's catch weights."""
    kept = population.arrays["landed", fleet][..., -1]
    weight = per_unit(population, population.arrays["landed_weight", fleet][..., -1], kept)
    return mean_f(population, "landed", fleet, years, share) * weight


def per_unit(population: Population, weight: np.ndarray, fish: np.ndarray) -> np.ndarray:
    """`weight` over `fish`, or the stock's weight in the classes that have none."""
    if np.count_nonzero(fish) == fish.size:
        return weight / fish
    return np.divide(weight, fish, out=population.cells("weight"), where=fish > 0)
