"""Other ways to state the same facts. Each gives the data and the model, or None if it cannot."""

from dataclasses import replace

import numpy as np
import pandas as pd

import mse
from mse.data.observations import Catch, map_series
from tests.invariants.case import SERIES, assert_close, series_of
from tests.invariants.generator.calendars import FIRST, LAST
from tests.invariants.without_ages import assert_same_advice

GROUPS = ("catches", "efforts", "indices", "compositions")


def _each_stream(data, change, groups=GROUPS):
    return replace(data, **{g: tuple(change(s) for s in getattr(data, g)) for g in groups})


def _walk(value, change, path=()):
    """A table with `change(path, leaf)` applied to each of its leaves."""
    if isinstance(value, dict):
        return {key: _walk(item, change, (*path, key)) for key, item in value.items()}
    if isinstance(value, list):
        return [_walk(item, change, path) for item in value]
    return change(path, value)


def _largest(data, fleet):
    return np.fmax.reduce([c.values for c in data.catches if c.fleet == fleet])


def _closed(data, fleet):
    landed = [c.values for c in data.catches if (c.fleet, c.part) == (fleet, "landed")]
    return (_largest(data, fleet) == 0) & (np.sum(landed, axis=0) == 0)


def _without_rows(data, absent):
    def change(stream):
        gone = absent.get(stream.fleet, False)
        return map_series(stream, lambda values: np.where(gone, np.nan, values))

    return _each_stream(data, change, GROUPS[:2])


def absent_rows(case, data, model):
    """Zeros before a fleet's first catch and after its last are left out."""
    absent = {}
    for name in data.fleets:
        closed = _closed(data, name)
        if "years" not in model["fleets"][name] and not closed.all():
            ends = np.minimum.accumulate(closed) | np.minimum.accumulate(closed[::-1])[::-1]
            # A zero beside an unknown catch says that the fleet was there by then.
            if (_largest(data, name)[~ends][[0, -1]] > 0).all():
                absent[name] = ends
    others = [absent.get(name, np.zeros(len(data.years), bool)) for name in data.fleets]
    left = [
        _largest(data, name)[-1] >= 0 and not gone[-1] and (_largest(data, name) > 0).any()
        for name, gone in zip(data.fleets, others, strict=True)
    ]
    if not np.any(others) or not any(left):  # With no last row, the data would end.
        return None
    return _without_rows(data, absent), model


def years_for_zeros(case, data, model):
    absent = {name: _closed(data, name) for name in data.fleets}
    for name, closed in absent.items():
        if not (closed | (_largest(data, name) > 0)).all():
            return None  # Years would say more than the data do about an unknown catch.
        model["fleets"][name]["years"] = [[y, y] for y in data.years[~closed].tolist()] + [LAST + 1]
    return (_without_rows(data, absent), model) if np.any(list(absent.values())) else None


def proportions_for_counts(case, data, model):
    def change(stream):
        totals = [own.values for own in (*data.catches, *data.indices) if own.fleet == stream.fleet]
        alone = np.isnan(totals).all(axis=0) & (stream.values > 0).any(axis=1)
        at_age = "numbers_at_age" in (model["fleets"] | model["surveys"])[stream.fleet]
        if stream.kind == "wild" or (at_age and alone.any()):  # Then only the numbers say how many.
            return stream
        whole = np.nansum(stream.values, axis=1, keepdims=True)
        return replace(stream, values=stream.values / np.where(whole > 0, whole, 1.0))

    return _each_stream(data, change, ["compositions"]), model


def sex_ratio_in_the_numbers(case, data, model):
    """Each row of a pair has the size of the whole sample, and their numbers hold the ratio."""

    def change(stream):
        spec = (model["fleets"] | model["surveys"])[stream.fleet].get(f"{stream.kind}_composition")
        if stream.sex is None or not spec or not spec.get("joint_sexes", True):
            return stream
        name = replace(stream, sex=None).name
        pair = [s for s in data.compositions if replace(s, sex=None).name == name]
        size = pair[0].sample_size + pair[1].sample_size
        return replace(stream, values=stream.values / size[:, None], sample_size=size)

    changed = _each_stream(data, change, ["compositions"])
    same = all(a is b for a, b in zip(changed.compositions, data.compositions, strict=True))
    return None if same else (changed, model)


def long_tables(case, data, model):
    """And their rows in another order."""
    mse.write_data(data, folder := case.new_path())
    for path in folder.glob("*.csv"):
        table = pd.read_csv(path, dtype=str, keep_default_na=False)
        classes = [column for column in table if column[0].isdigit()]
        # In a long composition an absent class is 0, so one with unobserved classes stays wide.
        if classes and "ageing" not in path.name and (table[classes] != "").all(axis=None):
            axis = "size" if "size" in path.name else "age"
            table = table.melt([c for c in table if c not in classes], classes, axis, "value")
        table.sample(frac=1, random_state=0).to_csv(path, index=False)
    return mse.read_data(folder), model


def tables_by_sex(case, data, model):
    """The females' row as the general one, or one row for each sex in place of the general."""
    if {key.sex for key in data.tables if key.name != "retention"} != {None, "female", "male"}:
        return None  # The general rows are then the only ones of some sex.
    tables = {key: values for key, values in data.tables.items() if key.sex}
    if case.dice("sexes").chance(0.5):
        tables = {k._replace(sex=None) if k.sex == "female" else k: v for k, v in tables.items()}
    return replace(data, tables=tables), model


def tables_by_fleet(case, data, model):
    """The main fleet's row as the general one."""
    if data.ages is None:
        return None
    tables = {k._replace(fleet=None) if k.fleet == "net" else k: v for k, v in data.tables.items()}
    return replace(data, tables=tables), model


def reported_as_a_column(case, data, model):
    specs = [spec for f in model["fleets"].values() for spec in f.values() if type(spec) is dict]
    shares = {n: f.get("catch", {}).get("reported") for n, f in model["fleets"].items()}
    for spec in specs:
        spec.pop("reported", None)

    def change(catch):
        share = shares[catch.fleet]
        return replace(catch, reported=share and np.full(len(data.years), share))

    return (_each_stream(data, change, ["catches"]), model) if any(shares.values()) else None


def another_order(case, data, model):
    for kind in ("fleets", "surveys"):
        model[kind] = dict(reversed(model[kind].items()))
    turned = {group: getattr(data, group)[::-1] for group in GROUPS}
    return replace(data, tables=dict(reversed(data.tables.items())), **turned), model


def renamed(data, names):
    data = _each_stream(data, lambda stream: replace(stream, fleet=names[stream.fleet]))
    tables = {key._replace(fleet=names.get(key.fleet)): v for key, v in data.tables.items()}

    def tagging(own):
        batch, fleets = (
            own.batch._replace(gear=names.get(own.batch.gear)),
            map(names.get, own.fleets),
        )
        return replace(own, batch=batch, fleets=tuple(fleets))

    places = {names[gear]: place for gear, place in data.places.items()}
    return replace(data, tables=tables, tags=tuple(map(tagging, data.tags)), places=places)


def with_names(value, names):
    """A table with other names among its keys and its values."""
    if isinstance(value, dict):
        return {names.get(key, key): with_names(item, names) for key, item in value.items()}
    if isinstance(value, list):
        return [with_names(item, names) for item in value]
    return names.get(value, value)


def other_names(case, data, model):
    names = {"net": "Z net no. 1", "line": "selectivity", "pot": "å.pot"}
    names |= {"survey": "trawl slope", "acoustic": "catchability", "beam": "survival"}
    return renamed(data, names), with_names(model, names)


def other_names_in_a_world(case, data, model):
    """Those of stocks, areas and seasons, which then sort in another order."""
    names = {"red": "recruitment", "blue": "Zander bay", "north": "å no. 1", "south": "areas"}
    names |= {"spring": "3", "summer": "net", "autumn": "1"}

    def changed(own):
        return type(own)(*with_names(list(own), names))

    groups = ("catches", "indices", "compositions")
    data = _each_stream(data, lambda own: replace(own, stock=names.get(own.stock)), groups)
    return replace(
        data,
        stocks=tuple(names[name] for name in data.stocks),
        tables={changed(key): values for key, values in data.tables.items()},
        tags=tuple(replace(own, batch=changed(own.batch)) for own in data.tags),
        places={gear: changed(place) for gear, place in data.places.items()},
    ), with_names(model, names)


def another_order_in_a_world(case, data, model):
    """That of the stocks, in the model or in the data, and that of the areas and the moves."""
    if "stocks" not in model and "areas" not in model:
        return None
    if "areas" in model:
        model["areas"].reverse()
        model.get("movement", {}).get("moves", []).reverse()
    if "stocks" in model and case.dice("order of stocks").chance(0.6):
        return data, model | {"stocks": dict(reversed(model["stocks"].items()))}

    def turned(own):
        return replace(own, values=own.values[:, ::-1]) if own.kind == "stock" else own

    return replace(_each_stream(data, turned, ["compositions"]), stocks=data.stocks[::-1]), model


def closures_for_areas(case, data, model):
    """A fleet of one area is one of all areas, which is kept out of the others."""
    placed = {n: own for n, own in model["fleets"].items() if "area" in own}
    if not placed or data.tags:  # A gear that tags fish does so in all its areas.
        return None
    for name, fleet in placed.items():
        others = set(model["areas"]) - {fleet.pop("area")}
        model.setdefault("closures", []).append({"fleets": [name], "areas": sorted(others)})
    return replace(data, places={}), model


def shares_for_seasons(case, data, model):
    """A list of seasons stands for shares by their lengths, which are in any unit."""
    lengths = {season["name"]: season["length"] for season in model.get("seasons", ())}
    for fleet in model["fleets"].values() if lengths else ():
        if isinstance(listed := fleet.get("seasons", list(lengths)), list):
            fleet["seasons"] = {name: lengths[name] for name in listed}
    days = [{"name": name, "length": 30.4 * length} for name, length in lengths.items()]
    return (data, model | {"seasons": days}) if lengths else None


def other_years(case, data, model):
    def change(path, leaf):
        return leaf - 1987 if type(leaf) is int and leaf >= FIRST - 1 else leaf

    ageing = {year - 1987: matrix for year, matrix in data.ageing_error.items()}
    return replace(data, years=data.years - 1987, ageing_error=ageing), _walk(model, change)


def another_unit(case, data, model):
    """Weights in grams for kilograms."""
    powers = {("weight", "scale"): 1, ("recruitment", "unfished_spawners"): 1}
    powers[("spawning", "eggs_per_weight")] = -1
    if model["recruitment"].get("on") != "eggs":
        powers |= {("recruitment", "alpha"): -1, ("recruitment", "beta"): -1}
    if "index_power" in model["surveys"].get("acoustic", {}):
        return None

    def change(path, leaf):
        path = path[2:] if path[0] == "stocks" else path
        natural = path[-1] in (*path[1:2], "female", "male", "value", "median")
        natural |= path[-1] == "values" and model["weight"]["scale"]["varies"] == "blocks" if (
            path[:2] == ("weight", "scale")) else False  # fmt: skip
        if path[:2] in powers and natural and "sd" not in path:
            return leaf * 1000.0 ** powers[path[:2]]
        return leaf

    def weighed(stream):
        each = getattr(stream, "mean_weight", None)
        stream = stream if each is None else replace(stream, mean_weight=1000 * each)
        return replace(stream, values=1000 * stream.values) if stream.unit == "weight" else stream

    tables = {k: 1000 * v if "weight" in k.name else v for k, v in data.tables.items()}
    data = _each_stream(replace(data, tables=tables), weighed, ["catches", "indices"])
    return data, _walk(model, change)


def a_fleet_that_never_fishes(case, data, model):
    fixed = {"selectivity": {"form": "flat"}}
    model["fleets"] = {"idle": case.dice("idle").pick({}, fixed), **model["fleets"]}
    return replace(data, catches=(Catch("idle", np.zeros(len(data.years))), *data.catches)), model


def parts_as_a_total(case, data, model):
    """Landings and discards are added up."""
    for discards in data.catches:
        fleet = model["fleets"][discards.fleet]
        own = [catch for catch in data.catches if catch.fleet == discards.fleet]
        if [(c.part, c.unit) for c in own] == [(p, discards.unit) for p in ("landed", "discarded")]:
            total = replace(own[1], part="total", values=own[0].values + own[1].values)
            if np.isnan(total.values).any() or discards is own[0]:
                continue
            fleet["total_catch"] = fleet.pop("discards") | {"years": [[FIRST, LAST]]}
            catches = [catch for catch in data.catches if catch not in own]
            return replace(data, catches=(*catches, total)), _without_landings(model, total.fleet)
    return None


def _without_landings(model, name):
    fleet = model["fleets"][name]
    fleet["catch"] = {}
    fleet["fishing"] = "free" if fleet["fishing"] == "exact" else fleet["fishing"]
    return model


def _about_fleets(model):
    return (*model.get("stocks", {}).values(), *model.get("closures", ()))


def each_fleet_split_in_two(case, data, model):
    def halved(stream):
        whole = stream.fleet in data.fleets and stream in (*data.catches, *data.efforts)
        return replace(stream, values=stream.values / 2) if whole else stream

    if "f_at_age" in model["fleets"]["net"]:  # Its twin could not have the same pattern.
        return None
    if data.tags or any("fleets" in own for own in _about_fleets(model)):
        return None
    half = _each_stream(data, halved)
    twin = renamed(half, {name: f"{name} too" for name in (*data.fleets, *data.surveys)})
    twins = {f"{name} too": name for name in data.fleets}
    for name, first in twins.items():
        model["fleets"][name] = model["fleets"][first] | {"selectivity": {"same_as": first}}
    both = {
        group: (*getattr(half, group), *(s for s in getattr(twin, group) if s.fleet in twins))
        for group in GROUPS
    }
    tables = data.tables | {key: v for key, v in twin.tables.items() if key.fleet in twins}
    return replace(data, tables=tables, **both), model


WITH_NOISE = (
    *(absent_rows, years_for_zeros, proportions_for_counts, sex_ratio_in_the_numbers, long_tables),
    *(tables_by_sex, tables_by_fleet, reported_as_a_column, another_order, other_names),
    *(other_years, another_unit, a_fleet_that_never_fishes),
)
WITHOUT_NOISE = (parts_as_a_total, each_fleet_split_in_two)
OF_WORLDS = (
    other_names_in_a_world,
    another_order_in_a_world,
    closures_for_areas,
    shares_for_seasons,
)


def same_facts(case):
    """Another way to state the same facts changes no estimate."""
    ways = [*WITH_NOISE, *WITHOUT_NOISE]
    case.dice("same facts").shuffle(ways)
    if case.is_world and (dice := case.dice("same world")).chance(0.5):
        ways = dice.sample(OF_WORLDS, len(OF_WORLDS))
    untidiest = case.untidiest()
    for way in ways:  # The first that this draw allows. Some suit every draw.
        noise = "exact" if way in WITHOUT_NOISE else untidiest
        if other := way(case, case.data(noise), case.model(noise)):
            break
    assert_same_advice(case, way.__name__, case.data(noise), other[0])
    expected, fit = series_of(case.fit(noise)), mse.fit(*other)
    assert fit.converged, f"with {way.__name__} the fit fails: {fit.warnings[0]}"
    tolerance = 0.01 if way in WITHOUT_NOISE else 1e-3
    for name in SERIES:
        found = series_of(fit)[name] / (1000 if (way, name) == (another_unit, "ssb") else 1)
        assert_close(found, expected[name], tolerance, f"{way.__name__}: {name}")
