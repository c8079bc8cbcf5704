"""Where and when the fleets of a world have lately fished, and the units that they make of it."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mse.biology.arrays import Array
from mse.harvest.packed import DISCARDS, choose_years
from mse.harvest.pattern import PATTERN_YEARS, Pattern, ended_fleets, per_unit, roles_of, yearly_f
from mse.harvest.projection import flat_room
from mse.messages.population import Population
from mse.messages.world_population import WorldPopulation

#: Fleets that are given a quota together, with their shares of it.
Group = tuple[Sequence[str], Mapping[str, float]]


@dataclass(frozen=True, eq=False)
class WorldPattern:
    """A `Pattern` by place, with the arrays that the kernels take."""

    fleets: tuple[str, ...]
    places: np.ndarray
    dead: np.ndarray
    landed: np.ndarray
    bycatch: np.ndarray
    fished: bool

    def yearly(self, fleets: Iterable[int]) -> np.ndarray:
        """(stock, area, cell): the F of a year from the fleets at these positions."""
        result, chosen = np.zeros(self.bycatch[:, 0].shape), set(fleets)
        for (fleet, _, area), dead in zip(self.places.tolist(), self.dead, strict=True):
            if fleet in chosen:
                result[:, area] += dead
        return result


def joined(sets: Iterable[Iterable[int]]) -> list[list[int]]:
    """The smallest sets that have nothing in common, and each hold whole ones of these."""
    found: list[set[int]] = []
    for own in filter(None, map(set, sets)):
        touching = [other for other in found if other & own]
        found = [*(other for other in found if other not in touching), own.union(*touching)]
    return sorted(map(sorted, found))


def units_of(
    population: WorldPopulation, closed: Collection[str]
) -> list[tuple[list[int], list[str]]]:
    """The areas and the fleets of each unit. Areas in which nobody may land anything are in none.

    A closed fleet goes with the first unit that has one of its areas.
    """
    layout, fleets = population.layout, population.landing
    working = {
        name: {area for _, area in layout.open_places(name, population.closed_as)}
        for name in fleets
        if name not in closed
    }
    units = joined(working.values()) or [list(range(len(layout.areas)))]
    members: list[list[str]] = [[] for _ in units]
    for name in fleets:
        own = working.get(name) or {area for _, area in layout.places[name]}
        for names, areas in zip(members, units, strict=True):
            if own.intersection(areas):
                names.append(name)
                break
    return list(zip(units, members, strict=True))


def mean_f(
    population: Population, part: str, fleet: str, years: np.ndarray, share: np.ndarray
) -> np.ndarray:
    """`share` is the part of the fleet's F that counts, in each year or in all."""
    selected, full_f = population.arrays[part, fleet], population.arrays["intensity", fleet]
    if not len(years):
        return (selected * share * population.arrays.get(("by_sex", fleet), 1.0))[..., -1]
    full_f = full_f * share
    product = selected.take(years, -1, None, "clip") * full_f.take(years, -1, None, "clip")
    return np.add.reduce(product, -1) / len(years)


def mean_landings(
    population: Population, fleet: str, years: np.ndarray, share: np.ndarray
) -> np.ndarray:
    """Mean landed F times the last year's catch weights."""
    kept = population.arrays["landed", fleet][..., -1]
    weight = per_unit(population, population.arrays["landed_weight", fleet][..., -1], kept)
    return mean_f(population, "landed", fleet, years, share) * weight


def pattern_of(
    population: WorldPopulation, fleets: Sequence[str], years: Mapping[str, np.ndarray]
) -> WorldPattern:
    """Each fleet's mean over its `years`, where it may now fish. All but `fleets` are bycatch."""
    layout, shape = population.layout, population.grid.shape
    where = {name: layout.open_places(name, population.closed_as) for name in years}
    places = [(at, *own) for at, name in enumerate(fleets) for own in where.get(name, ())]
    rows = {(fleets[place[0]], *place[1:]): row for row, place in enumerate(places)}
    stocks = len(population.parts)
    dead, landed = np.zeros((2, len(places), stocks, *shape))
    bycatch = np.zeros((stocks, len(layout.lengths), len(layout.areas), *shape))
    for name, chosen in years.items():
        for season, area in where[name]:
            for stock, parts in enumerate(population.parts):
                part, share = parts[season], parts[season].arrays["share", (name, season)]
                killed = mean_f(part, "dead", name, chosen, share)
                if (row := rows.get((name, season, area))) is None:
                    bycatch[stock, season, area] += killed
                else:
                    dead[row, stock] = killed
                    landed[row, stock] = mean_landings(part, name, chosen, share)
    flat = (len(places), stocks, bycatch[0, 0, 0].size)
    return WorldPattern(
        tuple(fleets),
        np.array(places, dtype=np.int64).reshape(-1, 3),
        dead.reshape(flat),
        landed.reshape(flat),
        bycatch.reshape(*bycatch.shape[:3], -1),
        any(len(years.get(name, ())) for name in fleets),
    )


def recent_world_pattern(
    population: WorldPopulation,
    years: int = PATTERN_YEARS,
    groups: Sequence[Group] | None = None,
    skip_last: bool = False,
    closed: Collection[str] = (),
) -> WorldPattern:
    """As `recent_pattern`, with the last open years of each group; by default, of all as one."""
    fleets, everyone = population.landing, population.fleets
    fished = yearly_f(population, everyone)[:, : population.position + 1 - skip_last].copy()

    def years_of(names: Sequence[str], shares: Mapping[str, float]) -> Iterator[Any]:
        roles = roles_of(everyone, tuple(names), tuple(shares.items()), frozenset(closed))
        choose_years(fished, roles, years, marks := np.zeros(fished.shape))
        return zip(everyone, roles.tolist(), map(np.flatnonzero, marks), strict=True)

    chosen = {}
    if len(fleets) < len(everyone):
        chosen = {n: own for n, role, own in years_of(fleets, {}) if role == DISCARDS and len(own)}
    for group in [(fleets, {})] if groups is None else groups:
        chosen |= {name: own for name, role, own in years_of(*group) if role >= 0}
    return pattern_of(population, fleets, chosen)


def lasting_world_pattern(population: WorldPopulation) -> WorldPattern:
    """As `lasting_pattern`, under the closures of the last year that had any fishing."""
    shares, ended = ended_fleets(population)
    groups = [(population.landing, shares)]
    for year in range(population.closed_as, int(population.grid.years[0]) - 1, -1):
        pattern = recent_world_pattern(
            replace(population, closed_as=year), groups=groups, closed=ended
        )
        if len(pattern.places):
            break
    return pattern


def last_pattern(population: WorldPopulation) -> WorldPattern:
    """The F of the last year, of all fleets."""
    last = np.array([population.position])
    return pattern_of(population, population.fleets, dict.fromkeys(population.fleets, last))


def flat_world_pattern(
    population: WorldPopulation, pattern: WorldPattern, limit: float, youngest: int
) -> WorldPattern:
    """As `flat_pattern`, for each stock in each area. The seasons keep their part of recent F."""
    shape, lengths = population.grid.shape, population.layout.lengths
    dead, landed = np.zeros((2, *pattern.dead.shape))
    peaks = pattern.dead.max(axis=2)
    for stock, parts in enumerate(population.parts):
        yearly: dict[str, Array] = {
            key: sum(part.arrays[key] * span for part, span in zip(parts, lengths, strict=True))
            for key in ("natural", "lamprey")
        }
        whole = replace(parts[0], arrays={**parts[0].arrays, **yearly})
        for area in set(pattern.places[peaks[:, stock] > 0, 2].tolist()):
            bycatch = pattern.bycatch[stock, :, area].sum(axis=0).reshape(shape)
            room = flat_room(whole, Pattern.of_bycatch(bycatch), limit, youngest).ravel()
            rows = np.flatnonzero(pattern.places[:, 2] == area)
            for row in rows:
                own = (
                    values[row, stock].reshape(shape) for values in (pattern.landed, pattern.dead)
                )
                dead[row, stock] = room * peaks[row, stock] / peaks[rows, stock].sum()
                weight = per_unit(parts[pattern.places[row, 1]], *own)
                landed[row, stock] = dead[row, stock] * weight.ravel()
    return replace(pattern, dead=dead, landed=landed)
