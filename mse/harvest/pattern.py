"""How the fleets have lately fished, and how they divide a quota."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from mse.biology.arrays import dense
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
    check_shares(shares, fleets)
    named = [([name], share) for name, share in shares.items() if share > 0]
    rest, others = 1.0 - sum(shares.values()), [name for name in fleets if name not in shares]
    return [*named, (others, rest)] if others and rest > SHARE_TOLERANCE else named


def open_shares(
    fleets: Collection[str], shares: Mapping[str, float], closed: Collection[str]
) -> Mapping[str, float] | None:
    """The shares once those of `closed` fleets have gone to the rest; None if nobody may fish."""
    check_shares(shares, fleets)
    if not any(name in closed for name in fleets):
        return shares
    kept = {name: share for name, share in shares.items() if name not in closed}
    others = any(name not in shares and name not in closed for name in fleets)
    whole = sum(kept.values()) + others * max(1.0 - sum(shares.values()), 0.0)
    if whole <= SHARE_TOLERANCE and not others:
        return None
    kept = {name: share / max(whole, SHARE_TOLERANCE) for name, share in kept.items()}
    return kept | {name: 0.0 for name in fleets if name in closed}


def landing_fleets(population: Population) -> tuple[str, ...]:
    return tuple(n for n in population.fleets if population.arrays["landed_weight", n].any())


def open_years(population: Population, fleets: Collection[str], skip: int = 0) -> np.ndarray:
    """The positions of the years in which any of these fleets fished, but for the last `skip`."""
    count = population.year - int(population.grid.years[0]) + 1
    fished = sum(population.arrays["intensity", name].sum(axis=(0, 1, 2)) for name in fleets)
    return np.flatnonzero(dense(fished, (count,))[: count - skip])


def lasting_pattern(population: Population) -> Pattern:
    """The recent pattern of the fleets that have not ended for good, or of all if none is left."""
    ended = [n for n, years in population.calendar.items() if not after(years, population.year)]
    shares = open_shares(landing_fleets(population), {}, ended)
    return recent_pattern(population, shares=shares, closed=() if shares is None else ended)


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
    shape, fleets = population.grid.shape, landing_fleets(population)

    def last_open(names: Collection[str]) -> np.ndarray:
        return open_years(population, names, skip_last)[-years:]

    dead, landed = np.zeros((2, len(fleets), *shape))
    recent, fished = last_open(fleets), False
    for members, _ in parties(fleets, shares or {}):
        own = recent if len(members) == len(fleets) else last_open(members)
        chosen = recent if len(own) and own[-1] >= recent[0] else own
        fished |= len(own) > 0
        for name in members:
            row = fleets.index(name)
            dead[row] = _mean_f(population, "dead", name, chosen)
            landed[row] = _mean_landings(population, name, chosen)
    bycatch = np.zeros(shape)
    for name in population.fleets:
        if name not in (*fleets, *closed) and len(chosen := last_open(population.fleets)):
            bycatch += _mean_f(population, "dead", name, chosen)
    return Pattern(fleets, dead, landed, bycatch, fished)


def _mean_f(population: Population, part: str, fleet: str, years: np.ndarray) -> np.ndarray:
    selected, full_f = population.arrays[part, fleet], population.arrays["intensity", fleet]
    if not len(years):
        return (selected * population.arrays.get(("by_sex", fleet), 1.0))[..., -1]
    product = selected.take(years, -1, mode="clip") * full_f.take(years, -1, mode="clip")
    return product.sum(axis=-1) / len(years)


def _mean_landings(population: Population, fleet: str, years: np.ndarray) -> np.ndarray:
    """Mean landed F times the last year's catch weights."""
    kept = population.arrays["landed", fleet][..., -1]
    weight = per_unit(population, population.arrays["landed_weight", fleet][..., -1], kept)
    return _mean_f(population, "landed", fleet, years) * weight


def per_unit(population: Population, weight: np.ndarray, fish: np.ndarray) -> np.ndarray:
    """`weight` over `fish`, or the stock's weight in the classes that have none."""
    return np.divide(weight, fish, out=population.cells("weight"), where=fish > 0)
