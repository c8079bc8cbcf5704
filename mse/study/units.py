"""The units into which a procedure's view divides a truth, and the model of each."""

import re
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from mse.errors import InputError, suggest
from mse.loop.views.settings import View
from mse.loop.views.unit import WHOLE, ClosedUnit, SpeciesUnit, Unit
from mse.messages.stages import OperatingModel, Part
from mse.model.calendar import with_calendar, without
from mse.model.settings.measures import Measures, with_closures
from mse.model.settings.parameters import Years, in_years
from mse.model.settings.schema import Model
from mse.model.settings.spans import listing
from mse.model.world.places import may_fish
from mse.study.truths import PreparedTruth

#: Catchabilities within this ratio count as alike.
LIKE = 1.2


def has_parts(model: Model) -> bool:
    return len(model.areas) > 1 or len(model.stocks) > 1


def units_of(
    view: View | None, truth: PreparedTruth, model: Model | None, sees_truth: bool
) -> list[Unit]:
    """`model` is that of the estimator, if it fits one."""
    world = truth.operating_model.model
    spatial = sees_truth if model is None else has_parts(model)
    if not has_parts(world) or (view is None and spatial):
        return [Unit(WHOLE, truth.fleets, truth.surveys)]
    if view is None or (view.kind == "spatial" and model is not None and not spatial):
        raise InputError(
            f"'{truth.name}' has several areas or stocks, and this estimator knows of one. Say how "
            'it sees them: view = "separate" for each area alone, "pooled" for all as one, or '
            '"by-species". The view "spatial" takes all the data as they are, and needs a model '
            "with areas or stocks, or a plug-in that can read them."
        )
    if view.kind == "spatial" and view.stop is None:
        return [Unit(WHOLE, truth.fleets, truth.surveys)]
    if view.kind == "spatial":
        for name in (name for name, own in world.stocks.items() if "species" not in own):
            raise InputError(f"view.stop: quotas are by species. Give stocks.{name} its species.")
        species = _species(world).items()
        return [SpeciesUnit(name, truth.fleets, truth.surveys, own) for name, own in species]
    if model is not None and spatial:
        raise InputError(
            f"the view '{view.kind}' fits one stock in one area, but the model has several. Give "
            "this procedure a model of one stock."
        )
    _check_names(view, world)
    extents = _species(world) if view.kind == "by-species" else _groups(view, world)
    known = () if model is None else model.gears
    units = [
        _unit(name, extent, view, truth, known, sees_truth, len(extents) == 1)
        for name, extent in extents.items()
    ]
    for unit in units:
        _check_division(unit, view)
        if sees_truth and not unit.has_truth:
            raise InputError(
                f"view: '{unit.name}' is not the home of exactly one stock with yearly steps, so "
                'there is no true stock to give for it. Use the view "spatial", or an estimator '
                "that fits a model."
            )
    if view.divide is not None and not any(unit.needs_observations for unit in units):
        raise InputError("view.divide: no unit has two areas to divide a quota among. Remove it.")
    return list(units)


def _check_names(view: View, world: Model) -> None:
    shares = view.divide if isinstance(view.divide, dict) else {}
    named: list[tuple[str, Collection[str], Collection[str]]] = [("divide", shares, world.areas)]
    named += [(f"groups.{name}", own, world.areas) for name, own in view.groups.items()]
    named += [(f"gears.{name}", own, world.gears) for name, own in view.gears.items()]
    for place, names, known in named:
        for name in (name for name in names if name not in known):
            raise InputError(f"view.{place}: the truth has no '{name}'. {suggest(name, known)}")


def _homes(world: Model) -> dict[str, set[str]]:
    return {
        name: set(world.of_stock(name).recruitment.areas or world.area_names)
        for name in world.stock_names
    }


def _groups(view: View, world: Model) -> dict[str, Part]:
    groups = {WHOLE: world.area_names} if view.kind == "pooled" else dict(view.groups)
    if view.kind == "separate" and len(world.areas) < 2:
        raise InputError('view: the truth has no areas to separate. Use "pooled" or "by-species".')
    for area in world.area_names:
        if not any(area in own for own in groups.values()):
            if area in groups:
                raise InputError(
                    f"view.groups.{area}: an area outside it has that name. Rename it."
                )
            groups[area] = [area]
    homes, found = _homes(world), {}
    for name, areas in groups.items():
        natives = [stock for stock, own in homes.items() if own & set(areas)]
        closed = len(natives) == 1 and homes[natives[0]] <= set(areas) and len(world.seasons) < 2
        found[name] = Part(tuple(areas), None, natives[0] if closed else None)
    return found


def _species(world: Model) -> dict[str, Part]:
    """A stock that names no species is one of its own."""
    species: dict[str, list[str]] = {}
    for name, table in world.stocks.items():
        species.setdefault(table.get("species", name), []).append(name)
    if len(species) < 2:
        raise InputError('view: the truth has only one species. Use "separate" or "pooled".')
    yearly, areas = len(world.seasons) < 2, tuple(world.area_names)
    return {
        name: Part(areas, tuple(own), own[0] if yearly and len(own) == 1 else None)
        for name, own in species.items()
    }


def _without_area(gear: str, areas: Sequence[str]) -> str:
    """ "north trap" and "trap_north" are both "trap"."""
    for area in map(re.escape, areas):
        if (short := re.sub(rf"^{area}[ _-]+|[ _-]+{area}$", "", gear)) not in (gear, ""):
            return short
    return gear


def _unit(
    name: str,
    extent: Part,
    view: View,
    truth: PreparedTruth,
    known: Collection[str],
    sees_truth: bool,
    alone: bool,
) -> ClosedUnit:
    """`known` are the gears of the estimator's model. The truth has its fleets unmerged."""
    world = truth.operating_model.model
    stated = {own: seen for seen, members in view.gears.items() for own in members}
    names, places = {}, {}
    for gear, spec in world.gears.items():
        areas = tuple(spec.areas or world.area_names)
        inside = set(areas) <= set(extent.areas)
        if gear in world.fleets and not inside and set(areas) & set(extent.areas):
            raise InputError(
                f"view: the catch of '{gear}' is from {', '.join(areas)} together, so it cannot be "
                "shared among units. Put those areas in one of view.groups, or give each a fleet."
            )
        if extent.stocks is not None and not sees_truth:
            sampled = truth.by_stock(gear)
            if gear in world.fleets and not (sampled.get("catch") or sampled.get("numbers_at_age")):
                fix = f"Set fleets.{gear}.catch.by_stock = true in the stock."
                raise InputError(
                    f"view: the catch of '{gear}' is not known by species. "
                    + (fix if truth.fit is None else "Fit data whose catch has a column stock.")
                )
            inside = any(sampled.values())
        if inside:
            places[gear] = areas
            names[gear] = stated.get(gear, gear if gear in known else _without_area(gear, areas))
    if sees_truth and len(set(names.values())) < len(names):
        names = {gear: gear for gear in names}
    fleets = tuple(gear for gear in names if gear in world.fleets)
    surveys = tuple(gear for gear in names if gear not in fleets)
    if not fleets:
        raise InputError(f"view: no fleet fishes in '{name}'. Put it in one of view.groups.")
    for gear in sorted({names[own] for own in fleets} & {names[own] for own in surveys}):
        raise InputError(f"view: '{gear}' would be both a fleet and a survey. Correct view.gears.")
    own = extent.stocks or tuple(s for s, at in _homes(world).items() if at & set(extent.areas))
    biology = own if len(own) < len(world.stocks) else ()
    return ClosedUnit(name, fleets, surveys, view, extent, names, places, biology, alone)


def _check_division(unit: ClosedUnit, view: View) -> None:
    for name in (name for name in unit.seen_fleets if len(unit.members[name]) > 1):
        if not unit.needs_observations:
            fix = 'Set view.divide to "catch-rate", "survey", "catch" or the shares of the areas.'
            raise InputError(
                f"view: {', '.join(unit.members[name])} have one quota, as '{name}'. "
                + (fix if len(unit.extent.areas) > 1 else "Give them their own names.")
            )
    for fleet in unit.fleets if unit.needs_observations else ():
        if len(areas := unit.places[fleet]) > 1:
            raise InputError(
                f"view.divide: '{fleet}' fishes in {', '.join(areas)} with one F, so no quota can "
                "be set for each. Give each area a fleet, or remove this key."
            )
        if isinstance(view.divide, dict) and areas[0] not in view.divide:
            raise InputError(f"view.divide: '{areas[0]}' has no share. Give it one, or 0.")


def left_out(units: Sequence[Unit], truth: PreparedTruth) -> Iterator[str]:
    """Notes on the data that no unit gets."""
    world = truth.operating_model.model
    used = {name for unit in units for name in unit.surveys}
    by_species = any(unit.part and unit.part.stocks and not unit.sees_all for unit in units)
    names = [name for name in truth.surveys if name not in used]
    for gear in (gear for gear in world.gears if by_species and gear not in names):
        sampled = truth.by_stock(gear).items()
        names += [f"{gear} {key}" for key, own in sampled if not own and key != "catch"]
    if names:
        why = "are not by stock" if by_species else "cover more than one unit"
        yield f"these data {why}, so no assessment has them: {', '.join(names)}."


def unlike_gears(units: Sequence[Unit], truth: PreparedTruth) -> Iterator[str]:
    """Notes on the gears that are merged as alike, and whose true catchabilities are not."""
    for members in (own for unit in units for own in unit.members.values() if len(own) > 1):
        each = {gear: truth.catchabilities(gear) for gear in members}
        for key in dict.fromkeys(key for own in each.values() for key in own):
            values = {gear: own[key] for gear, own in each.items() if key in own}
            if max(values.values()) > LIKE * min(values.values()):
                stated = ", ".join(f"{gear} ({value:.3g})" for gear, value in values.items())
                yield (
                    f"{stated} are merged as one gear, but differ in their true {key}. The "
                    "assessment, and a quota that is divided by their rates, will give too much "
                    "weight to the highest. Make them alike, unless that error is to be tested."
                )


def idle_gears(
    units: Sequence[Unit], truth: PreparedTruth, measures: Measures | None
) -> Iterator[str]:
    """Notes on the merged fleets whose effort must stand for an area in which none is spent."""
    stock = truth.operating_model
    world = with_closures(stock.model, {stock.first_managed_year: measures} if measures else {})
    for fleets in (unit.members[name] for unit in units for name in unit.seen_fleets):
        if len(fleets) < 2 or "catchability" not in truth.catchabilities(fleets[0]):
            continue
        at_work = [
            in_years(world.fleets[name].years, stock.years) & may_fish(world, name, stock.years)
            for name in fleets
        ]
        if (some := np.any(at_work, axis=0) & ~np.all(at_work, axis=0)).any():
            yield (
                f"not all of {', '.join(fleets)} fish in {listing(stock.years[some])}, so their "
                "merged effort takes the catch rate where there is fishing to stand for all. That "
                'can bias the assessment greatly. Compare a model with fishing = "free".'
            )


def model_for(model: Model, unit: Unit, units: Sequence[Unit], stock: OperatingModel) -> Model:
    """An estimator's model on a unit's calendar, without the gears that only other units have."""
    if unit.sees_all:
        return stock.for_refits(model)
    elsewhere = {name for own in units for name in own.members} - unit.members.keys()
    for name in sorted(unit.members.keys() - {*model.fleets, *model.surveys}):
        raise InputError(
            f"view: the model has no gear '{name}', for {', '.join(unit.members[name])}. Add it, "
            f"or say which it is, as in view.gears = {{ {next(iter(model.gears))} = [...] }}."
        )
    calendar: dict[str, Years] = {
        name: [span for own in unit.members[name] for span in stock.calendar[own]]
        for name in unit.seen_fleets
    }
    return stock.for_refits(with_calendar(without(model, elsewhere), calendar))
