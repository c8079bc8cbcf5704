"""How the fleets have lately fished, and how they divide a quota."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from mse.biology.arrays import dense
from mse.errors import InputError, suggest
from mse.harvest.population import Population

PATTERN_YEARS = 3
SHARE_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Pattern:
    """Each fleet's recent mean F, and the weight that it lands for each fish-year.

    `dead` and `landed` are (fleet, group, age, size), for the `fleets` that land something.
    `bycatch` (group, age, size) is the F of the rest, which no quota controls.
    """

    fleets: tuple[str, ...]
    dead: np.ndarray
    landed: np.ndarray
    bycatch: np.ndarray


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


def recent_pattern(
    population: Population,
    years: int = PATTERN_YEARS,
    shares: Mapping[str, float] | None = None,
    skip_last: bool = False,
) -> Pattern:
    """The mean over the last `years` in which the fishery was open.

    A party that has a share but did not fish then takes its own last open years, and one that
    never fished takes its selectivity.
    """
    arrays, shape = population.arrays, population.grid.shape
    count = population.year - int(population.grid.years[0]) + 1
    fished = {
        name: dense(arrays["intensity", name].sum(axis=(0, 1, 2)), (count,))[: count - skip_last]
        for name in population.fleets
    }

    def last_open(names: Collection[str]) -> np.ndarray:
        return np.flatnonzero(sum(fished[name] for name in names))[-years:]

    fleets = tuple(name for name in population.fleets if arrays["landed_weight", name].any())
    dead, landed = np.zeros((2, len(fleets), *shape))
    recent = last_open(fleets)
    for members, _ in parties(fleets, shares or {}):
        active = any(fished[name][recent].any() for name in members)
        chosen = recent if active else last_open(members)
        for name in members:
            row = fleets.index(name)
            dead[row] = _mean_f(population, "dead", name, chosen)
            landed[row] = _mean_landings(population, name, chosen)
    bycatch = np.zeros(shape)
    for name in population.fleets:
        if name not in fleets and len(chosen := last_open(population.fleets)):
            bycatch += _mean_f(population, "dead", name, chosen)
    return Pattern(fleets, dead, landed, bycatch)


def _mean_f(population: Population, part: str, fleet: str, years: np.ndarray) -> np.ndarray:
    selected, intensity = population.arrays[part, fleet], population.arrays["intensity", fleet]
    if not len(years):
        return selected[..., -1]
    product = selected.take(years, -1, mode="clip") * intensity.take(years, -1, mode="clip")
    return product.sum(axis=-1) / len(years)


def _mean_landings(population: Population, fleet: str, years: np.ndarray) -> np.ndarray:
    """Mean landed F times the last year's catch weights."""
    kept = population.arrays["landed", fleet][..., -1]
    weight = per_unit(population, population.arrays["landed_weight", fleet][..., -1], kept)
    return _mean_f(population, "landed", fleet, years) * weight


def per_unit(population: Population, weight: np.ndarray, fish: np.ndarray) -> np.ndarray:
    """`weight` over `fish`, or the stock's weight in the classes that have none."""
    return np.divide(weight, fish, out=population.cells("weight"), where=fish > 0)
