"""Dividing a unit's quota among its areas, and then among the fleets of each."""

from collections.abc import Collection, Mapping

import numpy as np

from mse.data.observations import Observations
from mse.errors import InputError
from mse.harvest.series.abundance import abundance
from mse.harvest.series.landings import landings
from mse.loop.views.settings import View

TINY = 1e-100
#: By the name that the unit gives it, the true gears that each of its gears stands for.
Members = Mapping[str, tuple[str, ...]]
Places = Mapping[str, tuple[str, ...]]


def divided(
    quota: Mapping[str, float],
    view: View,
    gears: Members,
    places: Places,
    data: Observations,
    closed: Collection[str],
) -> dict[str, float]:
    """The quota of each true fleet, whose own `data` these are. Each fleet has one area.

    An area's part of the total goes by its weight, among the areas that have a fleet to take it.
    There the gears divide it as the rule did, and like fleets as they have lately landed.
    """
    caught = landings(data, {own.fleet: 1.0 for own in data.catches if own.unit == "numbers"})
    years = np.flatnonzero(sum(caught.values()))[-view.years :]
    recent = {name: float(values[years].sum()) + TINY for name, values in caught.items()}
    fleets = {gear: members for gear, members in gears.items() if members[0] in recent}
    at_work: dict[str, dict[str, list[str]]] = {}
    for gear, members in fleets.items():
        for name in (name for name in members if name not in closed and quota.get(gear)):
            at_work.setdefault(places[name][0], {}).setdefault(gear, []).append(name)
    result = {name: 0.0 for members in fleets.values() for name in members}
    if not at_work:
        return result
    if view.divide == "catch":
        weights = {a: sum(v for f, v in recent.items() if a in places[f]) for a in at_work}
    elif isinstance(view.divide, dict):
        weights = {area: view.divide[area] for area in at_work}
    else:
        weights = _abundance(view, list(at_work), places, data, gears)
    reach = {g: sum(w for a, w in weights.items() if g in at_work[a]) + TINY for g in fleets}
    for area, present in at_work.items():
        amount = sum(quota.values()) * weights[area] / (sum(weights.values()) + TINY)
        claims = {gear: quota[gear] / reach[gear] for gear in present}
        for gear, alike in present.items():
            for name in alike:
                share = recent[name] / sum(recent[own] for own in alike)
                result[name] = amount * share * (claims[gear] / sum(claims.values()))
    return result


def _abundance(
    view: View, areas: list[str], places: Places, data: Observations, gears: Members
) -> dict[str, float]:
    """Each area's share of the recent catch rates or survey indices.

    It is the mean over the kinds of gear that have a value in every area. If no kind has, the
    gears of all kinds are taken as alike, provided that there is one to an area.
    """
    by_survey = view.divide == "survey"
    indexed = {own.fleet for own in data.indices} | {own.fleet for own in data.efforts}
    levels: dict[str, float] = {}
    for name in (n for n in (data.surveys if by_survey else data.fleets) if n in indexed):
        rated = any(own.fleet == name for own in data.efforts)
        values = abundance(data, name, {}, catch_rate=rated).values
        if len(known := values[np.isfinite(values)]) and places[name][0] in areas:
            levels |= {name: known[-view.years :].mean()} if len(places[name]) == 1 else {}
    kinds = [[name for name in members if name in levels] for members in gears.values()]
    everywhere = [own for own in kinds if {places[name][0] for name in own} == set(areas)]
    if not everywhere and sorted(places[name][0] for name in levels) == sorted(areas):
        everywhere = [list(levels)]
    if not everywhere:
        what = "survey with an index" if by_survey else "fleet with effort or an index"
        raise InputError(
            f"view.divide: no one kind of {what} has data in each of {', '.join(areas)}. Give each "
            'area one, or divide by "catch" or by fixed shares.'
        )
    means = TINY + np.array(
        [[np.mean([levels[n] for n in own if a in places[n]]) for a in areas] for own in everywhere]
    )
    shares = (means / means.sum(axis=1, keepdims=True)).mean(axis=0)
    return dict(zip(areas, shares.tolist(), strict=True))
