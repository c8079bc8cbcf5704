"""Changes to the inputs: numbers 1-20 of appendix A of Linton and Bence (2011)."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from estimators.checks.editing import owner_of
from estimators.checks.sensitivity.change import STEP, UP_AND_DOWN, Change
from estimators.fitting import ModelFit
from estimators.outputs.rates import fitted_rates
from mse.biology.arrays import SIZE, cells
from mse.biology.growth import midpoints
from mse.data.observations import Observations, Sex, TableKey, ones_for_gaps
from mse.model.rates.schedules import Schedules


def input_changes(fit: ModelFit) -> Iterator[Change]:
    for kind in (_weights, _maturity, _effort_adjustment, _reporting, _females, _spawning_time):
        yield from kind(fit)


def _with_tables(data: Observations, tables: Mapping[TableKey, np.ndarray]) -> Observations:
    return replace(data, tables={**data.tables, **tables})


def _weights(fit: ModelFit) -> Iterator[Change]:
    """Each fleet's catch weights. Weights by size belong to no fleet, and change for all fish."""
    data, spec = fit.observations, fit.model.weight
    by_age = fitted_rates(fit.problem, fit.solution.x).axis(spec.by) != "size"
    own = by_age and spec.form == "table" and spec.values is None
    for fleet in fit.model.fishing_fleets if own else ():
        sources = (("catch_weight", fleet), ("catch_weight", None), ("weight", None))
        for source in sources:
            tables = {key.sex: table for key, table in data.tables.items() if key[:2] == source}
            if tables:
                break
        own = own and bool(tables)
        for text, factor in UP_AND_DOWN if tables else ():
            scaled = {TableKey("catch_weight", fleet, s): t * factor for s, t in tables.items()}
            yield Change("weights", f"{fleet} catch weights {text}", {}, _with_tables(data, scaled))
    if own or (spec.form != "table" and _estimates(fit, "weight.scale")):
        return
    for text, factor in UP_AND_DOWN:
        settings: dict[str, Any] = {}
        if spec.values is not None:
            settings["weight.values"] = [value * factor for value in spec.values]
        elif spec.form != "table":
            by_sex = {
                "weight.scale.female": spec.scale.female,
                "weight.scale.male": spec.scale.male,
            }
            scales = {"weight.scale": spec.scale} if spec.scale.female is None else by_sex
            settings = {f"{k}.value": v.value * factor for k, v in scales.items() if v and v.value}
        scaled = {key: table * factor for key, table in data.tables.items() if "weight" in key.name}
        yield Change("weights", f"all weights {text}", settings, _with_tables(data, scaled))


def _estimates(fit: ModelFit, path: str) -> bool:
    return any(owner_of(fit.model, name).startswith(path) for name in fit.problem.objective.names)


def _maturity(fit: ModelFit) -> Iterator[Change]:
    """A schedule by size moves by a year's growth."""
    rates, data = fitted_rates(fit.problem, fit.solution.x), fit.observations
    grid, maturity = rates.grid, cells(rates.maturity)
    by_size = maturity.shape[SIZE] > 1
    groups: dict[Sex | None, int] = {None: 0}
    if len(maturity) > 1 and grid.sexes == 2:
        groups = {"female": 0, "male": int(grid.female.argmin())}
    kept = {key: table for key, table in data.tables.items() if not key.name.startswith("maturity")}
    settings = {"maturity": {"replace": True, "by": "size" if by_size else "age"}}
    for text, later in (("later", True), ("earlier", False)):
        tables = dict(kept)
        for sex, group in groups.items():
            rows = maturity[group].reshape(-1, maturity.shape[-1]).T
            rows = _by_growth(rows, rates, group, later) if by_size else _by_age(rows, later)
            tables[TableKey("maturity_at_size" if by_size else "maturity", None, sex)] = rows
        yield Change("maturity", f"maturity a year {text}", settings, replace(data, tables=tables))


def _by_age(rows: np.ndarray, later: bool) -> np.ndarray:
    end = np.full((len(rows), 1), 0.0 if later else 1.0)
    return np.hstack([end, rows[:, :-1]] if later else [rows[:, 1:], end])


def _by_growth(rows: np.ndarray, rates: Schedules, group: int, later: bool) -> np.ndarray:
    """A fish is as mature as it was at last year's size, or as it will be at next year's."""
    sizes = midpoints(rates.edges("maturity"))
    if rates.grid.structure == "age":
        lengths = cells(rates.x("length", "growth"))
        lengths = np.sort(lengths[min(group, len(lengths) - 1)].mean(axis=(1, 2)))
        grown = sizes + np.interp(sizes, lengths[:-1], np.diff(lengths))
    else:
        matrix = rates.growth_matrix
        grown = matrix[min(group, len(matrix) - 1)] @ sizes
    grown = np.maximum.accumulate(grown)
    if later:
        return np.array([np.interp(sizes, grown, row, left=0.0) for row in rows])
    return np.array([np.interp(grown, sizes, row) for row in rows])


def _swapped(streams: tuple, old: Any, **changes: Any) -> tuple:
    return tuple(replace(stream, **changes) if stream is old else stream for stream in streams)


def _effort_adjustment(fit: ModelFit) -> Iterator[Change]:
    """The factors go, or their departures from their mean are scaled."""
    data = fit.observations
    for effort in data.efforts:
        if effort.adjust is None or effort.fleet not in fit.model.fishing_fleets:
            continue
        factors = ones_for_gaps(effort.adjust)
        variants = {"set to 1": np.ones(len(factors))} if (factors != 1).any() else {}
        for text, scale in UP_AND_DOWN if np.ptp(factors) else ():
            trend = factors.mean() + scale * (factors - factors.mean())
            variants |= {f"trend {text}": trend} if (trend > 0).all() else {}
        for text, adjust in variants.items():
            changed = replace(data, efforts=_swapped(data.efforts, effort, adjust=adjust))
            name = f"{effort.fleet} effort adjustment {text}"
            yield Change("effort adjustment", name, {}, changed)


def _reporting(fit: ModelFit) -> Iterator[Change]:
    """The share of a fleet's landings that is reported is 1, or 0.2 higher or lower."""
    data, ones = fit.observations, np.ones(len(fit.observations.years))
    for name, fleet in fit.model.fishing_fleets.items():
        landed = [catch for catch in data.catches if (catch.fleet, catch.part) == (name, "landed")]
        columns = [ones if c.reported is None else ones_for_gaps(c.reported) for c in landed]
        now = fleet.catch.reported * np.array(columns)
        variants = {"set to 1": now**0, f"up {STEP:g}": now + STEP, f"down {STEP:g}": now - STEP}
        for text, shares in variants.items():
            if (shares > 0).all() and (shares != now).any():
                catches = data.catches
                for catch, row in zip(landed, shares, strict=True):
                    catches = _swapped(catches, catch, reported=row / fleet.catch.reported)
                changed = replace(data, catches=catches)
                yield Change("reporting", f"{name} reported share {text}", {}, changed)


def _females(fit: ModelFit) -> Iterator[Change]:
    """A model of one sex with no female share counts all mature fish, and has nothing to change."""
    now = fit.model.spawning.female_share or (0.5 if fit.model.sexes == 2 else None)
    for share in dict.fromkeys((0.5, now + STEP, now - STEP)) if now else ():
        if 0 < share < 1 and share != now:
            name = f"female share {share:.3g}, from {now:.3g}"
            yield Change("female share", name, {"spawning.female_share": share})


def _spawning_time(fit: ModelFit) -> Iterator[Change]:
    """Spawning stays within its year."""
    data, spec = fit.observations, fit.model.spawning
    tables = {key: t for key, t in data.tables.items() if key.name.endswith("before_spawning")}
    times = {"spawning.timing": spec.timing, "spawning.fishing_timing": spec.fishing_timing}
    now = fitted_rates(fit.problem, fit.solution.x).spawning_timing[0]
    for text, step in (("later", STEP), ("earlier", -STEP)):
        moved = float(abs(np.clip(now + step, 0.0, 1.0) - now).max())
        settings = {k: min(max(v + step, 0.0), 1.0) for k, v in times.items() if v is not None}
        changed = _with_tables(data, {k: np.clip(t + step, 0.0, 1.0) for k, t in tables.items()})
        if moved:
            yield Change(
                "spawning time", f"spawning {moved:.2g} of a year {text}", settings, changed
            )
