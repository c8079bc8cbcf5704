"""A rule's quota for a world: the units' levels are solved together."""

import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from mse.errors import InputError
from mse.harvest.pattern import SHARE_TOLERANCE, check_shares, open_shares
from mse.harvest.projection import Choice, Projection
from mse.harvest.world.pattern import Group, units_of
from mse.harvest.world.units import Aim, Lake, Unit
from mse.messages.values import Quota
from mse.messages.world_population import WorldPopulation

#: The most rounds, and the change in any level at which they stand still, over the highest.
ROUNDS, TOLERANCE = 300, 1e-7

Choose = Callable[[Projection], Choice]


def shared_units(
    population: WorldPopulation, shares: Mapping[str, float], closed: Collection[str]
) -> list[tuple[list[int], Group, bool]]:
    """Each unit's areas, its fleets with their shares of its quota, and whether any may fish."""
    check_shares(shares, population.landing)
    units, found = units_of(population, closed), list[tuple[list[int], Group, bool]]()
    for areas, fleets in units:
        own = {name: share for name, share in shares.items() if name in fleets}
        if len(units) > 1 and len(own) == len(fleets) and (whole := sum(own.values())):
            if len(own) == 1 and whole < 1 - SHARE_TOLERANCE:
                raise InputError(
                    f"shares: each unit has its own quota, and '{fleets[0]}' is the only fleet in "
                    "its areas. Remove its share."
                )
            own = {name: share / whole for name, share in own.items()}
        none = len(own) == len(fleets) and not any(own.values())
        left = None if none else open_shares(fleets, own, closed)
        found.append((areas, (fleets, {} if left is None else left), left is not None))
    return found


def _solve(lake: Lake, stocks: Sequence[int], aim: Aim | None, choose: Choose) -> None:
    for unit in lake.units:
        unit.look_at(stocks)
    if aim is not None:
        _agree(lake.units, aim)
        for view in (view for unit in lake.units for view in unit.views):
            view.take_aim()
    _agree(lake.units, choose)


def _agree(units: Sequence[Unit], choose: Aim) -> None:
    """Each unit first chooses as if all did as it does, and then in turn with the others at theirs.

    Where the levels creep along a line, Aitken's extrapolation takes them to its end.
    """
    for unit in units:
        unit.limited_by = ""
    for unit, choice in [(unit, unit.choice(choose)) for unit in units]:
        unit.take(*choice)
    if len(units) == 1:
        return
    last = None
    for _ in range(ROUNDS):
        before = np.array([unit.level for unit in units])
        for unit in units:
            unit.take(*unit.choice(choose))
        levels = np.array([unit.level for unit in units])
        if abs(step := levels - before).max() <= TOLERANCE * levels.max():
            return
        if last is not None and (step @ last) ** 2 > 0.999 * (step @ step) * (last @ last):
            ratio = min(step @ last / (last @ last), 0.98)
            for unit, level in zip(units, levels + step * ratio / (1.0 - ratio), strict=True):
                kept = unit.multipliers(min(max(level, 0.0), unit.max_f))
                unit.take(kept, unit.limited_by, unit.binding)
            step = None
        last = step
    warnings.warn(
        "The rule's levels for the units did not stand still, so the quota is that of the last "
        "round. The stocks mix too much for this rule to be applied to each unit.",
        stacklevel=1,
    )


def _landings(lake: Lake) -> np.ndarray:
    """(stock, fleet)."""
    lake.fish(lake.multipliers, lake.waters.everyone)
    lake.waters.add_up(lake.waters.everyone)
    return lake.waters.landings.copy()


def world_quota(
    lake: Lake, aim: Aim | None, choose: Choose, report: Callable[[Projection, Choice], Quota]
) -> Quota:
    """Its mortality is the highest of any unit, and its SSBR that of the weakest stock."""
    layout, fleets = lake.waters.layout, lake.waters.pattern.fleets

    def by_fleet(landings: np.ndarray) -> dict[str, float]:
        landed = dict(zip(fleets, landings.tolist(), strict=True))
        return {name: landed.get(name, 0.0) for name in layout.places}

    species, by_stock = [stock.species for stock in layout.stocks], dict[str, dict[str, float]]()
    for kind in dict.fromkeys(species) if len(set(species)) > 1 else ():
        _solve(lake, stocks := [at for at, own in enumerate(species) if own == kind], aim, choose)
        landings = _landings(lake)
        by_stock |= {layout.names[at]: by_fleet(landings[at]) for at in stocks}
    _solve(lake, range(len(species)), aim, choose)
    landings, each = _landings(lake).sum(axis=0), []
    for view in (view for unit in lake.units for view in unit.views):
        view.cohort.final = True
        each.append(report(view, (lake.multipliers[view.unit.rows], view.unit.limited_by)))

    def weight(unit: Unit) -> tuple[bool, float]:
        return unit.limited_by == "max_f", landings[unit.rows].sum()

    return replace(
        min(each, key=lambda quota: quota.ssbr_ratio),
        by_fleet=by_fleet(landings),
        max_mortality=max(quota.max_mortality for quota in each),
        limited_by=max(lake.units, key=weight).limited_by,
        multipliers=dict(zip(fleets, lake.multipliers.tolist(), strict=True)),
        by_stock={name: by_stock[name] for name in layout.names if by_stock},
    )
