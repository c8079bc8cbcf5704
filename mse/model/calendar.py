"""When each fleet fishes. It is worked out once, from the model and all of the data.

A calendar is written into a model as each fleet's `years`, so that whoever is given that model
has the same answer however many years of data it then sees.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mse.biology.arrays import every
from mse.biology.selectivity import parameter_names
from mse.data.observations import Catch, Observations, ones_for_gaps
from mse.model.settings.gears import Fleet, Gear, Selectivity, Survey, Total
from mse.model.settings.parameters import Parameter, Span, Years, ends, in_years
from mse.model.settings.schema import Model
from mse.model.settings.spans import as_spans, for_good, moved_on, settings_in

Calendar = Mapping[str, Years]


def effort_of(data: Observations, fleet: str) -> np.ndarray | None:
    for effort in data.efforts:
        if effort.fleet == fleet:
            return effort.values * (1.0 if effort.adjust is None else ones_for_gaps(effort.adjust))
    return None


def largest_catch(data: Observations, fleet: str) -> np.ndarray:
    """The largest of a fleet's catch series in each year; NaN if its catch is unknown.

    A zero of the discards alone, or of one sex, leaves the catch unknown.
    """
    own = [catch for catch in data.catches if catch.fleet == fleet]
    if len(own) == 1:
        return own[0].values
    largest = np.fmax.reduce([catch.values for catch in own])
    wholes: dict[Any, list[np.ndarray]] = {}
    for catch in [catch for catch in own if catch.part != "discarded"] or own:
        wholes.setdefault((catch.part, catch.unit, catch.sex is None), []).append(catch.values)
    none = np.any([np.sum(parts, axis=0) == 0 for parts in wholes.values()], axis=0)
    return np.where((largest > 0) | none, largest, np.nan)


def span(data: Observations, name: str, fleet: Fleet) -> np.ndarray:
    """A fleet's `years`, or else the years from its first catch or effort to its last.

    A fleet that fished in the last year with any catch also fishes in the years after. The zeros
    of a fleet that has never fished are no catch.
    """
    if fleet.years is not None:
        return in_years(fleet.years, data.years)
    seen = largest_catch(data, name) >= 0
    if seen[0] and seen[-1]:
        return np.ones(len(seen), dtype=bool)
    if (effort := effort_of(data, name)) is not None:
        seen |= effort > 0
    active = {catch.fleet for catch in data.catches if (catch.values > 0).any()}
    rows = [catch.values >= 0 for catch in data.catches if catch.fleet in active]
    latest = np.flatnonzero(np.any(rows, axis=0))
    seen[-1] |= bool(len(latest)) and seen[latest[-1] :].any()
    return np.maximum.accumulate(seen) & np.maximum.accumulate(seen[::-1])[::-1]


def fished(data: Observations, name: str, fleet: Fleet) -> np.ndarray:
    """The years of its span in which a fleet fished.

    A zero catch closes a year, and so does a zero effort where the catch is unknown. While
    others fish, a penalised F with an offset fits a zero catch instead. Among zeros alone, an
    unknown catch has nothing to be inferred from, and the fleet has not yet fished.
    """
    caught = largest_catch(data, name)
    if every(positive := caught > 0):
        return positive if fleet.years is None else in_years(fleet.years, data.years)
    inside = span(data, name, fleet)
    offset = fleet.catch.offset or (fleet.total_catch is not None and fleet.total_catch.offset)
    if offset and fleet.intensity.varies != "free":
        anybody = np.fmax.reduce([catch.values for catch in data.catches]) != 0
        return inside & (anybody | np.isnan(caught))
    unknown = np.isnan(caught)
    if unknown.any():
        effort = effort_of(data, name)
        signs = caught if effort is None else np.fmax(caught, effort)
        inferred = isinstance(fleet.unobserved, str) and fleet.intensity.varies == "free"
        if inferred and (caught == 0).any() and not (signs[inside] > 0).any():
            return np.zeros_like(inside)
        inside = inside if effort is None else inside & ~(unknown & (effort == 0))
    return inside & (caught != 0)


def first_to_fish(fishing: Mapping[str, np.ndarray]) -> tuple[str, ...]:
    """The fleets that fish in the first year in which any does; all, if none ever does."""
    if at_once := tuple([name for name, years in fishing.items() if years[0]]):
        return at_once
    first = np.flatnonzero(np.any(list(fishing.values()), axis=0))[:1]
    return tuple(name for name, years in fishing.items() if years[first].all())


def calendar_of(model: Model, data: Observations) -> Calendar:
    """Each fleet's `years`. One that states none has its span, and may fish after the data."""
    later = Span(first=int(data.years[-1]) + 1)
    return {
        name: [*as_spans(data.years[span(data, name, fleet)]), later]
        if fleet.years is None
        else fleet.years
        for name, fleet in model.fishing_fleets.items()
    }


def with_calendar(model: Model, calendar: Calendar) -> Model:
    """The model, in which each fleet keeps its own `years` for good, or else has these."""
    fleets = dict(model.fleets)
    for name, fleet in fleets.items():
        if (years := calendar.get(name) if fleet.years is None else fleet.years) is not None:
            fleets[name] = fleet.model_copy(update={"years": for_good(years)})
    return model.model_copy(update={"fleets": fleets})


# Gears without data


def yet_to_start(model: Model, data: Observations) -> list[str]:
    """The gears that the data lack, and whose years are all later than the data's."""
    series: tuple[Any, ...] = (*data.catches, *data.indices, *data.compositions, *data.samples)
    present = {own.fleet for own in series}
    lacking = [name for name in (*model.fleets, *model.surveys) if name not in present]
    return [name for name in lacking if _is_waiting(model.gears.get(name), data.years[-1])]


def _is_waiting(gear: Fleet | Survey | None, last: int) -> bool:
    def later(years: Years | None) -> bool:
        return years is not None and all(ends(item)[0] > last for item in years)

    if gear is None or isinstance(gear, Fleet):
        return gear is not None and later(gear.years)
    samples = gear.age_composition, gear.size_composition, gear.wild_share
    series = gear.index, gear.numbers_at_age, *samples, *gear.samples.values()
    return any(series) and all(later(spec.years) for spec in series if spec is not None)


def with_later_fleets(model: Model, data: Observations) -> Observations:
    """The data with a catch of zero for each fleet that has yet to open, so it can have a quota."""
    later = [name for name in yet_to_start(model, data) if name in model.fleets]
    zeros = [Catch(name, np.zeros(len(data.years))) for name in later]
    return replace(data, catches=(*data.catches, *zeros)) if later else data


def without(model: Model, gears: Collection[str]) -> Model:
    def kept(own: Mapping[str, Gear]) -> dict[str, Gear]:
        return {n: g.model_copy(update={"use": False}) if n in gears else g for n, g in own.items()}

    return model.model_copy(update={"fleets": kept(model.fleets), "surveys": kept(model.surveys)})


def idle_gears(model: Model, data: Observations) -> tuple[str, ...]:
    """The gears that have neither fished nor taken a sample in these years."""
    fleets = model.fishing_fleets.items()
    idle = [name for name, fleet in fleets if not np.count_nonzero(fished(data, name, fleet))]
    if not idle:
        return ()
    sampled = {index.fleet for index in data.indices if (index.values > 0).any()}
    sampled |= {sample.fleet for sample in data.compositions if (sample.sample_size > 0).any()}
    sampled |= {own.fleet for own in data.samples if own.observed.any()}
    return tuple(name for name in (*idle, *model.surveys) if name not in sampled)


def at_work(model: Model, data: Observations) -> Model:
    """The model that these data can serve.

    A fleet that has never fished may yet be given a quota. If its selectivity would have to be
    estimated, it has that of the fleet with the largest catch until it has data of its own.
    Likewise the year whose biology defines the unfished stock is no later than the last, and
    runs of deviations move with the data.
    """
    model = moved_on(model, int(data.years[-1]))
    fleets = dict(model.fleets)
    idle = [n for n in idle_gears(model, data) if n not in fleets or not fleets[n].initial_f]
    working = [name for name in model.gears if name not in idle]
    informed = {curve for name in working for curve in _curves_of(model, name)}
    kept = {getattr(model.gears[name], "retained_by", None) for name in working}
    kept |= {own.retention.same_as for own in model.fishing_fleets.values() if own.retention}
    kept |= {name for name, own in fleets.items() if own.retention and own.retention.same_as}
    landed = {name: np.nansum(largest_catch(data, name)) for name in working if name in fleets}
    for name in (name for name in idle if name in fleets):
        changes: dict[str, Any] = {}
        if any(is_estimated(_curve(model, c)) for c in _curves_of(model, name) - informed):
            like = max(landed, key=landed.__getitem__, default=None)
            changes["selectivity"] = Selectivity(same_as=like) if like else Selectivity(form="flat")
            changes["f_at_age"] = None
        retention = fleets[name].retention
        if retention is not None and retention.form == "logistic" and name not in kept:
            curve = retention.inflection, retention.width or retention.slope, retention.asymptote
            if retention.asymptote.value != 0 and any(map(_is_unknown, curve)):
                changes |= {"retention": None, "discards": Total(use=False)}
        fleets[name] = fleets[name].model_copy(update=changes)
    for name, fleet in model.fishing_fleets.items():
        fleets[name] = _with_main_series(fleets[name], name, data) if fleet.use else fleet
    recruitment, last = model.recruitment, int(data.years[-1])
    if isinstance(recruitment.biology_year, int) and recruitment.biology_year > last:
        recruitment = recruitment.model_copy(update={"biology_year": last})
    return model.model_copy(update={"fleets": fleets, "recruitment": recruitment})


def _with_main_series(fleet: Fleet, name: str, data: Observations) -> Fleet:
    """Without landings, the settings of `catch` are those of the part that the data do give."""
    parts = {catch.part for catch in data.catches if catch.fleet == name}
    key = "total_catch" if "total" in parts else "discards"
    if "landed" in parts or "catch" not in fleet.model_fields_set or getattr(fleet, key):
        return fleet
    return fleet.model_copy(update={key: fleet.catch})


def _curve(model: Model, name: str) -> Selectivity:
    gear = {**model.fleets, **model.surveys}.get(name)
    return model.selectivities.get(name, Selectivity()) if gear is None else gear.selectivity


def _curves_of(model: Model, name: str) -> set[str]:
    """The names of all the curves that make up a gear's selectivity."""
    found, waiting = set(), [name]
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += [o for c in _parts(_curve(model, name)) for o in (c.same_as, c.times) if o]
    return found


def _parts(curve: Selectivity) -> Iterator[Selectivity]:
    return (table for _, table in settings_in(curve) if isinstance(table, Selectivity))


def _is_unknown(spec: Parameter) -> bool:
    if spec.female is not None and spec.male is not None:
        return spec.by_year or _is_unknown(spec.female) or _is_unknown(spec.male)
    return spec.estimated or spec.by_year


def is_estimated(curve: Selectivity) -> bool:
    """Whether a selectivity, or one of its periods, has a parameter that is not stated."""
    for own in _parts(curve):
        if own.same_as is None and own.form == "free":
            specs = own.values or [Parameter()]
        else:
            names = () if own.same_as else parameter_names(own.form, optional=False)
            specs = [own.parameters.get(name, Parameter()) for name in {*names, *own.parameters}]
            specs += own.values or ()
        if own.deviations is not None or any(map(_is_unknown, specs)):
            return True
    return False
