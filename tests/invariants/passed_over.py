"""Change any one table, column or setting: a result changes, or a note names it as unused.

The settings come from the schema, so a new one is tried without being listed here.
"""

import re
import typing
from dataclasses import replace

import numpy as np

import mse
from estimators.fitting import ModelFit
from estimators.objective.problem import Problem
from mse.data.observations import TABLES_AT_AGE, TABLES_AT_SIZE, Stocking, TableKey
from mse.messages.streams import Streams
from mse.model.files import build_model
from mse.model.settings.parameters import Deviation, Parameter, Span
from mse.model.settings.space import BIOLOGY, OF_GEARS
from mse.settings import Settings
from operating_models.simulated.stock import SimulatedStock
from tests.invariants.generator.calendars import END, FUTURE
from tests.invariants.round_trip import flattened
from tests.invariants.same_facts import GROUPS

#: Labels, limits and the order of a search, which are in force even when they move no number.
INERT = ("description", "units", "assessment", "bounds", "max_f", "iterations", "phase")
STARTS = ("value", "values")
#: These choose among years, rows or fish, and move no number where those are all alike.
CHOOSERS = ("biology_year", "scale_year", "rescale", "zeros", "dead_only", "share")
#: The changes of each kind that are made to a draw, and the most that may be refused on the way.
CHANGES, ATTEMPTS = 1, 20


def _differs(first, second):
    def same(a, b):
        if np.asarray(a).dtype.kind != "f" or np.shape(a) != np.shape(b):
            return np.array_equal(a, b)
        return np.allclose(a, b, 1e-11, 0, equal_nan=True)

    return first.keys() != second.keys() or not all(same(first[k], second[k]) for k in first)


def fit_outcome(fit, data, model):
    """The objective and all that is reported near the estimates of `fit`, and a fit's notes."""
    problem = Problem(data, build_model(model, "model"))
    if problem.objective.names != fit.problem.objective.names:
        return {}, []
    x = fit.solution.x + 0.01 * np.sin(np.arange(len(fit.solution.x)))
    population = problem.population(x)
    found = problem.group(x, "series") | dict(population.arrays)
    found |= {"objective": problem.evaluator(x)[0], "log": problem.objective.on_log_scale}
    found |= {"random": problem.objective.random}
    if problem.model.is_world:
        found |= problem.group(x, "stock") | problem.group(x, "population")
    else:
        found |= {key: problem.output(x, key) for key in ("spawners", "unfished_per_recruit")}
    found |= {year: sorted(population.closed(year)) for year in FUTURE} | {"lag": population.lag}
    found |= {"q": problem.group(x, "parameter").get("surveys.acoustic.catchability", 0.0)}
    other = ModelFit(problem, fit.solution)
    return found, [*other.warnings, *other.unused]


def stock_outcome(table):
    """The truth and the data of a stock that is fished on under a quota, and its notes."""
    stock = SimulatedStock(build_model(table, "stock"), managed_years=len(FUTURE))
    fishery = stock.start(Streams(1, 0))
    for _ in FUTURE:
        fishery.fish(dict.fromkeys(stock.model.fishing_fleets, 20.0))
    found = fishery.record() | flattened(fishery.observe(END)) | {"basis": fishery.basis.ratio}
    course = fishery.trajectory
    found |= {
        "/numbers": course.numbers,
        "/dead": course.rates.dead,
        "/unmanaged": course.drivers.full_f,
    }
    return found, [f"no effect: {', '.join(stock.idle)}"]


# Data


def _tilted(values):
    """Not merely rescaled, which proportions and a free catchability would absorb."""
    return values * (0.9 - 0.1 * np.sin(np.arange(values.size)).reshape(values.shape) ** 2)


def _table_changes(data, dice):
    """Each is the changed data, and a pattern for a note that names what was changed."""

    def named(key):
        rows = " ".join(word for word in key[1:] if word) or "all fleets and sexes"
        return rf"^table {key.name}( \(rows (for {rows}|that name no stock)\))?$"

    for key, values in data.tables.items():
        yield replace(data, tables={**data.tables, key: _tilted(values + 0.01)}), named(key)
    for names, classes in ((TABLES_AT_AGE, data.ages), (TABLES_AT_SIZE, data.sizes)):
        for name in () if classes is None else names:
            key = TableKey(name, dice.pick(None, None, "net", "survey"), dice.pick(None, "male"))
            row = np.linspace(0.2, 0.6, len(classes))[None]
            yield replace(data, tables={**data.tables, key: row}), named(key)
    released = np.linspace(100.0, 200.0, len(data.years))
    yield replace(data, stocking=(Stocking("bay", released, released),)), "table stocking"
    if data.growth is not None:
        later = data.growth.later_size + 10.0
        yield replace(data, growth=replace(data.growth, later_size=later)), "table growth"
    if data.ages is not None:
        matrix = 0.5 * np.eye(len(data.ages)) + 0.5 / len(data.ages)
        yield replace(data, ageing_error={int(data.years[0]): matrix}), "table ageing_error"


def _series_changes(data, dice):
    optional = ("cv", "mean_weight", "reported", "adjust", "timing", "relative_weight")
    for group in GROUPS:
        for stream in (s for s in getattr(data, group) if (s.values > 0).any()):
            for column, values in vars(stream).items():
                if values is None and column in optional:
                    values = np.full(len(data.years), 0.5)
                if isinstance(values, np.ndarray):
                    changed = replace(
                        stream, **{column: _tilted(values + 0.1 * (column == "timing"))}
                    )
                    streams = tuple(changed if s is stream else s for s in getattr(data, group))
                    if column == "sample_size":  # With its other sex, to under any cap.
                        own = replace(stream, sex=None).name
                        streams = tuple(
                            replace(s, sample_size=0.2 * s.sample_size)
                            if replace(s, sex=None).name == own
                            else s
                            for s in streams
                        )
                    yield (
                        replace(data, **{group: streams}),
                        rf"^(column {column} of )?{stream.name}$",
                    )


def _heeds_data(case, dice):
    fit, model = case.fit("noisy"), case.model("noisy")
    changes = dice.pick(_table_changes, _series_changes)(case.data("noisy"), dice)
    data, pattern = dice.choice(list(changes))
    at_age = [name for name, gear in fit.model.gears.items() if gear.at_age]
    if any(f"sample_size of )?{name} " in pattern for name in at_age):
        case.skip("numbers at age have no use for a sample size")
        return False
    try:
        found, notes = fit_outcome(fit, data, model)
    except mse.InputError:
        return False
    if not _differs(fit_outcome(fit, case.data("noisy"), model)[0], found):
        assert any(map(re.compile(pattern).search, notes)), f"{pattern} changes nothing, unnamed"
    return True


# Settings


def _kinds(annotation):
    """All the types and literal values within an annotation."""
    inner = typing.get_args(annotation)
    return [annotation, *(kind for part in inner for kind in _kinds(part))]


def _other_values(key, field, value, ages):
    """Other values for one setting. One of them may only spell out its default."""
    kinds = _kinds(field.annotation)
    if key in ("years", "sample_years"):
        return [[[2002, 2003], [2005, 2008]], [[2009, 2012]]]
    if key in ("ages", "f_ages"):
        return [[ages[0] + 1, ages[1] - 1], [ages[0], ages[0] + 2]]
    if key in ("plus_group", "oldest"):
        return [ages[1] - 2]
    if any(typing.get_origin(kind) in (list, dict, tuple) for kind in kinds):
        plain = isinstance(value, list) and value and all(type(v) is float for v in value)
        return [_tilted(np.array(value)).tolist()] if plain else []
    if Parameter in kinds or Deviation in kinds:
        return [factor * (getattr(value, "value", None) or 0.4) for factor in (0.83, 2.0)]
    if bool in kinds:
        return [other for other in (False, True) if other != value]
    if float in kinds:
        far = {"min_size": [45.0], "max_sample_size": [9.0], "flat_from": [ages[0] + 1.0, 25.0]}
        return far.get(key) or [0.83 * (value if isinstance(value, float) and value else 0.4)]
    if int in kinds:
        near = (value - 1, value + 1) if isinstance(value, int) and value else (1, 2)
        return [2003, 2007] if key.endswith("_year") else list(near)
    return [kind for kind in kinds if type(kind) is str and kind != value]


def _setting_changes(settings, table, ages, place=()):
    """The place of each setting within the tables that are given, its table, and new values."""
    for key, field in type(settings).model_fields.items():
        value, given = getattr(settings, key), table.get(key)
        value = getattr(settings, "estimated", value) if key == "estimate" else value
        if others := _other_values(key, field, value, ages):
            yield (*place, key), settings, table, others
        if isinstance(value, Settings) and isinstance(given, dict):
            yield from _setting_changes(value, given, ages, (*place, key))
        elif isinstance(value, dict | list) and (given or key == "parameters"):
            flat = key == "parameters"  # They stand beside the other keys.
            given = [given] if isinstance(value, list) and not isinstance(given, list) else given
            for name, item in value.items() if isinstance(value, dict) else enumerate(value):
                if not isinstance(item, Settings) or isinstance(item, Span):
                    continue
                owner = table if flat else given  # A stock's table need not have it.
                own = owner.get(name) if isinstance(owner, dict) else owner[name]
                if isinstance(own, dict):
                    inner = (*[key] * (not flat), name if isinstance(name, str) else str(name + 1))
                    yield from _setting_changes(item, own, ages, (*place, *inner))


def _all_changes(table):
    """Those of the file, and those that each stock may make in the tables that it has."""
    model = build_model(table, "table")
    yield from _setting_changes(model, table, table["ages"])
    for name, own in table.get("stocks", {}).items():
        for place, *rest in _setting_changes(model.of_stock(name), own, table["ages"]):
            allowed = OF_GEARS.get(place[0], ())
            if len(place) > 1 and (place[0] in BIOLOGY or place[2] in allowed):
                yield ("stocks", name, *place), *rest


def _has_gaps(case, name):
    """Whether a survey's series, or a fleet's fishing, miss any year."""
    for table in (case.stock("noisy"), case.model("noisy")):
        gear = (table["fleets"] | table["surveys"])[name]
        own = [gear] if name in table["fleets"] else gear.values()
        if any(isinstance(spec, dict) and "years" in spec for spec in own):
            return True
        if 0 in gear.get("history", {}).values() or "closures" in table:
            return True
    return False


def _is_start(place, settings):
    estimated = getattr(settings, "estimated", getattr(settings, "estimate", False))
    return place[-1] in STARTS and estimated


def _why_level(case, place, settings):
    """Why a setting that is in force may move no number in this draw, if there is a reason."""
    key, place = place[-1], place[2:] if place[0] == "stocks" else place
    if key in CHOOSERS:
        return f"{key} had only like things to choose among"
    if key == "species":
        return "without strays, species bear only on rules and views"
    if "wild_share" in place and key in ("mature_only", "unit"):
        return "wild and stocked fish of an age were equally mature and heavy"
    if key == "scale" and getattr(settings, "form", None) == "free":
        stated = [own.value for own in settings.values]
        return "the listed selectivities already peaked at 1" if 1 in stated else None
    if key == "female_share" and settings.count_males and case.stock("noisy")["sexes"] == 2:
        return "both sexes counted as spawners, and were alike"
    between_blocks = key == "value" and getattr(settings, "varies", None) == "blocks"
    of_some_years = between_blocks or {"periods", "adjustments"} & {*place}
    if place[0] in ("fleets", "surveys") and of_some_years and _has_gaps(case, place[1]):
        return "a setting of some years moved nothing, in a gear that rests in some years"
    return None


def _heeds_setting(case, dice, table, outcome, is_model):
    """Some other value of one setting moves a result, or the setting is named or refused."""
    changes = [
        change
        for change in _all_changes(table)
        if change[0][-1] not in INERT and not (is_model and _is_start(*change[:2]))
    ]
    key = dice.choice(sorted({change[0][-1] for change in changes}))
    place, settings, owner, values = dice.choice([own for own in changes if own[0][-1] == key])
    outer = [place[: end + 1] for end in range(len(place))]
    outer += [own[2:] for own in outer[2:] if place[0] == "stocks"]  # It may be idle in all stocks.
    places = "|".join(re.escape(".".join(own)) for own in outer)
    idle = rf"no effect.* ({places})(?!\.?\w)"
    is_named = re.compile(rf"{idle}|^{place[:2][-1]} has no.* left out").search
    (before, said), tried = outcome(table), []
    for owner[key] in values:
        try:
            build_model(table, "table")
        except mse.InputError:
            continue
        try:
            found, notes = outcome(table)
        except mse.InputError:
            return False
        if _differs(before, found) or any(map(is_named, (*said, *notes))):
            return True
        tried.append(owner[key])
    if tried and (reason := _why_level(case, place, settings)):
        case.skip(reason)
        return False
    whose = "model" if is_model else "stock"
    assert not tried, f"the {whose}'s {'.'.join(place)} = {tried} changes nothing, unnamed"
    return False


def _heeds_model(case, dice):
    def outcome(model):
        return fit_outcome(case.fit("noisy"), case.data("noisy"), model)

    return _heeds_setting(case, dice, case.model("noisy"), outcome, is_model=True)


def _heeds_stock(case, dice):
    return _heeds_setting(case, dice, case.stock("noisy"), stock_outcome, is_model=False)


def nothing_passed_over(case):
    """A change to the stock, the data or the model moves a result, or is named."""
    dice = case.dice("nothing passed over")
    for heeds in (_heeds_stock, _heeds_data, _heeds_model) * CHANGES:
        assert any(heeds(case, dice) for _ in range(ATTEMPTS)), "every change was refused"
