"""What a fit was given and had no use for: tables, series, columns and settings."""

from collections.abc import Iterator, Sequence, Set
from dataclasses import replace
from typing import Any

import numpy as np

from estimators.objective.problem import Problem
from estimators.objective.recorder import Series
from mse.data.numbers_at_age import numbers_at_age
from mse.data.observations import Catch, Composition, Effort, Index, Observations, TableKey
from mse.data.samples import AGED
from mse.model.calendar import idle_gears
from mse.model.idle import idle_keys, is_changed, outermost, unasked
from mse.model.rates.numbers_at_age import raised_streams, raising, replaced_streams
from mse.model.rates.predictions import settings_key
from mse.model.settings.gears import (
    Fleet,
    Gear,
    NumbersAtAge,
    Proportions,
    Selectivity,
    Survey,
    Total,
)
from mse.model.settings.parameters import in_years
from mse.model.settings.processes import Growth
from mse.model.settings.samples import DESIGN, Sampling, needs_of_samples
from mse.model.settings.schema import Model
from mse.model.settings.spans import listing, settings_in
from mse.model.settings.tags import Tags

_TOTALS = ("catch", "discards", "total_catch", "effort", "index")
_SERIES = (*_TOTALS, "age_composition", "size_composition", "wild_share", "stock_composition")
#: The keys that only a true stock has a use for.
_OF_A_STOCK: dict[type, tuple[str, ...]] = {
    Fleet: ("history", "history_sd"),
    Tags: ("releases",),
    Total: ("by_sex", "by_stock", "late"),
    Proportions: ("by_sex", "by_stock", "given_size", "late"),
    NumbersAtAge: ("by_sex",),
    Sampling: (*DESIGN, "late"),
    Growth: ("sample_size", "sample_years", "years_at_liberty"),
}


def unused_data(problem: Problem, x: np.ndarray) -> tuple[str, ...]:
    """The tables, series and columns that bear on no result."""
    data, objective = problem.observations, problem.objective
    model, found = objective.model, _unused_tables(problem, x)
    fitted = {name for series in objective.series for name in series.streams}
    kept = {name for _, name in objective.group("parameter")}
    streams: tuple[Any, ...] = (*data.catches, *data.efforts, *data.indices, *data.compositions)
    replaced = replaced_streams(model, data)
    for stream in streams:
        if stream.name in replaced:
            found += _unused_at_age(stream, objective.series, model.gears[stream.fleet], data)
            continue
        drives = isinstance(stream, Effort) and f"fleets.{stream.fleet}.catchability" in kept
        if stream.name in fitted:
            damped = model.stock_synthesis.damped_catch
            found += _unused_parts(stream, model.gears[stream.fleet], data.years, damped)
        elif not drives and (stream.values > 0).any():
            found.append(stream.name)
    found += _unused_samples(problem)
    if data.growth is not None and ("term", "growth") not in objective.group("term"):
        found.append("table growth")
    if any(own.released.any() for own in data.tags) and not objective.group("tag expected"):
        found.append("tables tag_releases and tag_returns")
    for key, names in (("area", model.areas), ("season", model.seasons)):
        if not names and any(getattr(place, key) for place in data.places.values()):
            found.append(f"column {key}")
    if data.stocking and model.stocking is None:
        found.append("table stocking")
    read = {name for _, name in objective.group("covariate")}
    found += [f"covariate {name}" for name in data.covariates if name not in read]
    aged = any(series.kind in ("age", "wild", "numbers") for series in objective.series)
    sets = [data.samples[own.position] for own in objective.samples]
    aged |= any(own.kind in AGED and "" in own.rows["reader"] for own in sets)
    if data.ageing_error and (model.ageing_error is not None or not aged):
        found.append("table ageing_error")
    return tuple(found)


def _unused_samples(problem: Problem) -> Iterator[str]:
    """Rows that the data themselves mark as not fitted are not named."""
    fitted = {own.position: own.rows for own in problem.objective.samples}
    for position, own in enumerate(problem.observations.samples):
        left = own.observed.sum(axis=1) > 0
        left[fitted.get(position, [])] = False
        if left.any():
            years = listing(np.unique(own.rows["year"][left]))
            yield f"{own.name} of {years}" if position in fitted else own.name


def _idle_in_samples(problem: Problem) -> Iterator[str]:
    data, model = problem.observations, problem.model
    fitted = {own.place: data.samples[own.position] for own in problem.objective.samples}
    for place, spec in settings_in(model):
        if isinstance(spec, Sampling) and spec.use and spec.emphasis:
            if place not in fitted:
                yield from [place] * (place.rpartition(".")[2] not in _labels(data, model, place))
                continue
            needs = needs_of_samples(fitted[place].kind, fitted[place].sex)
            yield from (
                f"{place}.{k}" for k, used in needs.items() if not used and is_changed(spec, k)
            )
    read = {name for own in fitted.values() for name in own.rows["reader"].tolist()}
    yield from (f"age_readers.{name}" for name in model.age_readers if name not in read)


def _labels(data: Observations, model: Model, place: str) -> set[str]:
    """Those of a gear's sets of which the data ask for no row to be fitted."""
    own = (s for s in data.samples if place.startswith(f"{model.path(s.fleet)}.samples."))
    return {s.label for s in own if not s.observed.any()}


def _bears(problem: Problem, x: np.ndarray, key: TableKey) -> bool:
    """Whether other values in a table that is read would move any output."""
    data = problem.observations
    changed = replace(data, tables={**data.tables, key: 0.9 * data.tables[key] + 0.01})
    other = Problem(changed, problem.model, problem.label, problem.weights, problem.key)
    if other.objective is not problem.objective:
        return True
    names = problem.objective.program.outputs
    before, after = (own.evaluator.outputs(x, names) for own in (problem, other))
    return not all(np.array_equal(before[name], after[name], equal_nan=True) for name in names)


def _raises(problem: Problem, key: TableKey) -> bool:
    """Whether a table of weights turns any total into numbers at age."""
    data, model = problem.data.observations, problem.objective.model
    changed = replace(data, tables={**data.tables, key: 0.9 * data.tables[key] + 0.01})
    for stream in (data.compositions[at] for at in raised_streams(model, data)):
        how = raising(model, stream)
        before, after = (numbers_at_age(own, stream, how) for own in (data, changed))
        if not np.array_equal(before, after, equal_nan=True):
            return True
    return False


def _unused_tables(problem: Problem, x: np.ndarray) -> list[str]:
    """A table is named whole if none of it is used, and else by its rows.

    The rows of males may be read only to be multiplied by 0, where spawners are females.
    """
    used = [k for k in problem.objective.tables if k.sex != "male" or _bears(problem, x, k)]
    if any(series.kind == "numbers" for series in problem.objective.series):
        used += [k for k in problem.observations.tables if k not in used and _raises(problem, k)]

    def label(key: TableKey) -> str:
        if not any(own.name == key.name for own in used):
            return f"table {key.name}"
        if key.stock is None and any(own.stock and own._replace(stock=None) == key for own in used):
            return f"table {key.name} (rows that name no stock)"
        rows = " ".join(word for word in key[1:] if word) or "all fleets and sexes"
        return f"table {key.name} (rows for {rows})"

    return list(dict.fromkeys(label(key) for key in problem.observations.tables if key not in used))


def _timing_overruled(stream: Any, gear: Gear) -> bool:
    """Whether a series has times of its own, and its gear's settings give others."""
    if (timing := getattr(stream, "timing", None)) is None:
        return False
    if gear.timing is None:
        return gear.seasons is not None
    return isinstance(gear.timing, str) or bool((abs(timing - gear.timing) > 1e-9).any())


def _unused_at_age(
    stream: Any, fitted: Sequence[Series], gear: Gear, data: Observations
) -> Iterator[str]:
    """What numbers at age pass over in one of the series that they are made of."""
    if getattr(stream, "cv", None) is not None:
        yield f"column cv of {stream.name}"
    if getattr(stream, "relative_weight", None) is not None:
        yield f"column relative_weight of {stream.name}"
    if _timing_overruled(stream, gear):
        yield f"column timing of {stream.name}"
    if not isinstance(stream, Composition) or gear.at_age is None or data.ages is None:
        return
    ages = [age for series in fitted if stream.name in series.streams for age in series.classes]
    seen, pooled = stream.values > 0, data.ages >= (gear.at_age.plus_group or np.inf)
    if (left := seen.any(axis=0) & ~np.isin(data.ages, ages) & ~pooled).any():
        yield f"{stream.name} at ages {listing(data.ages[left])}"
    if (left := seen.any(axis=1) & ~in_years(gear.at_age.years, data.years)).any():
        yield f"{stream.name} of {listing(data.years[left])}"


def _unused_parts(stream: Any, gear: Gear, years: np.ndarray, damped: bool) -> Iterator[str]:
    """The columns, years and ages of a fitted series that its settings overrule."""
    spec = getattr(gear, settings_key(stream), None)
    overruled = {"mean_weight": not getattr(spec, "mean_weight", False)}
    overruled["cv"] = getattr(spec, "sd", None) is not None and not getattr(spec, "prefer_cv", 0)
    overruled["timing"] = _timing_overruled(stream, gear)
    if isinstance(stream, Catch) and getattr(gear, "fishing", None) == "exact":
        overruled["cv"] |= stream.part == "landed" and not damped
    for column, ignored in overruled.items() if isinstance(stream, Catch | Index) else ():
        if ignored and getattr(stream, column, None) is not None:
            yield f"column {column} of {stream.name}"
    if spec is None:
        return
    if isinstance(stream, Composition) and spec.sample_size is not None:
        yield f"column sample_size of {stream.name}"
    observed = (stream.values > 0).reshape(len(years), -1).any(axis=1)
    if (left := observed & ~in_years(spec.years, years)).any():
        yield f"{stream.name} of {listing(years[left])}"


def idle_settings(problem: Problem, short: bool) -> list[str]:
    """The places in the model file whose settings have no effect.

    `short` is whether the stock falls short of any exact landings, which are only then weighed.
    """
    objective, data = problem.objective, problem.observations
    model, years = problem.model, objective.grid.years
    idle = [place for name in model.gears for place in _idle_in_gear(problem, name)]
    asked = [name for _, name in objective.group("parameter")]
    idle += unasked(model, asked)
    for name, fleet in () if short else model.fishing_fleets.items():
        if fleet.fishing == "exact" and any(
            (catch.fleet, catch.part) == (name, "landed") for catch in data.catches
        ):
            keys = (key for key in ("offset", "emphasis") if is_changed(fleet.catch, key))
            idle += [f"fleets.{name}.catch.{key}" for key in keys]
    grows = any(
        name.startswith(("growth.asymptotic_size", "growth.intercept", "growth.young_size"))
        for name in asked
    )
    if not grows and is_changed(model.growth, "form"):
        idle.append("growth.form")
    if model.tags is not None and model.tags.use and not data.tags:
        idle.append("tags")
    if data.growth is None:
        idle += [f"growth.{key}" for key in ("data", "emphasis") if is_changed(model.growth, key)]
    sexed = model.sexes == 2 or any(key.sex for key in objective.tables)
    if model.spawning.count_males and not sexed and model.spawning.female_share in (None, 1.0):
        idle.append("spawning.count_males")
    if model.stocking is not None and is_changed(model.stocking, "fingerling_conversion"):
        released = any((site.fingerlings > 0).any() for site in data.stocking)
        idle += [] if released or model.stocking.fingerlings else ["stocking.fingerling_conversion"]
    idle += _idle_in_samples(problem)
    idle += idle_keys(model, objective.grid, is_stock=False)
    for place, table in settings_in(model):
        if isinstance(table, Selectivity):
            for key in ("periods", "adjustments"):
                spans = enumerate(getattr(table, key), 1)
                idle += [
                    f"{place}.{key}.{n}" for n, s in spans if not in_years(s.years, years).any()
                ]
        blocks = enumerate(getattr(table, "blocks", ()), 1)
        idle += [f"{place}.blocks.{n}" for n, own in blocks if not in_years(own, years).any()]
        stated = table.model_fields_set
        idle += [f"{place}.{key}" for key in _OF_A_STOCK.get(type(table), ()) if key in stated]
    resting = set(idle_gears(model, data)) & set(model.fleets)
    return outermost(model, idle, (*resting, *problem.silent_surveys))


def _idle_in_gear(problem: Problem, name: str) -> Iterator[str]:
    gear, working = problem.model.gears[name], problem.objective.model.gears[name]
    place, data = problem.model.path(name), problem.observations
    totals: tuple[Catch | Index, ...] = (*data.catches, *data.indices)
    fitted = {s.place.rpartition(".")[2] for s in problem.objective.series if s.gear == name}
    for key in (key for key in _SERIES if key in gear.model_fields_set):
        spec = getattr(gear, key)
        if spec is None or spec.use is False or not spec.emphasis:
            continue
        if key not in fitted and "numbers_at_age" in fitted and key != "size_composition":
            read = {"unit"} if key == "age_composition" else {"ages", "reported", "dead_only"}
            yield from (f"{place}.{key}.{own}" for own in sorted(spec.model_fields_set - read))
        elif key not in fitted and not any(getattr(working, other) is spec for other in fitted):
            yield f"{place}.{key}"
        elif isinstance(spec, Proportions):
            own = (s for s in data.compositions if (s.fleet, settings_key(s)) == (name, key))
            sexes = {s.sex for s in own if (s.values >= 0).any()}
            if not spec.joint_sexes and not {"female", "male"} <= sexes:
                yield f"{place}.{key}.joint_sexes"
        else:
            units = {s.unit for s in totals if (s.fleet, settings_key(s)) == (name, key)}
            yield from (f"{place}.{key}.{k}" for k in _idle_in_total(spec, key, gear, units))
    needs = dict.fromkeys(("timing", "min_size"), isinstance(gear, Survey) or "index" in fitted)
    needs["timing"] |= any(own.gear == name for own in problem.objective.samples)
    if isinstance(gear, Fleet):
        gaps = ("unobserved", name) in problem.objective.group("unobserved")
        needs |= {"unobserved": gaps, "unobserved_sd": gaps and gear.unobserved == "penalised"}
    for key, used in needs.items():
        if key in gear.model_fields_set and not used:
            yield f"{place}.{key}"


def _idle_in_total(spec: Total, key: str, gear: Gear, units: Set[str]) -> Iterator[str]:
    """`units` are those of the data, which the setting `unit` does not change."""
    of_catch = key not in ("index", "effort")
    exact = key == "catch" and getattr(gear, "fishing", None) == "exact"
    used = {"reported": of_catch, "mean_weight": of_catch, "ages": key != "effort"}
    used["unit"], used["prefer_cv"] = spec.unit in units, spec.sd is not None
    used["mean_weight"] &= units != {"numbers"} or not spec.mean_weight
    used |= {"extra_cv": spec.sd is None and not exact, "sd": not exact, "likelihood": not exact}
    used |= dict.fromkeys(("added_sd", "degrees_of_freedom"), not exact)
    return (own for own, needed in used.items() if own in spec.model_fields_set and not needed)
