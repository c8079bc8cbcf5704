"""A folder of Lowestoft files as SAM takes it: every age, and every year of any fleet."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.data.meaning import with_weights_filled
from mse.data.observations import Catch, Index, Observations, TableKey
from mse.errors import InputError
from mse.formats.default_model import lowestoft_model
from mse.formats.lowestoft import stock as lowestoft
from mse.formats.lowestoft.contents import read_files
from mse.formats.lowestoft.parts import FLEET, PARTS, at_cells, is_split, without_split
from mse.formats.lowestoft.quantities import Quantity
from mse.formats.lowestoft.roles import CATCH
from mse.formats.lowestoft.surveys import Survey
from mse.formats.sam import model as sam
from mse.formats.sam.config import CONFIG, Config, read_config
from mse.formats.sam.default import DESCRIPTION
from mse.formats.sam.fleets import Row
from mse.formats.sam.weights import WEIGHTS, read_weights
from mse.formats.tables.series import by_year
from mse.limits import check_limit

_OF_THE_CATCH = (CATCH, "catch weights", *PARTS)


def named(files: Sequence[Path], name: str) -> Path | None:
    return next((path for path in files if path.name.lower() == name), None)


def read_sam(
    folder: Path, files: list[Path], index: Path | None, configured: bool, notes: list[str]
) -> tuple[Observations, sam.Table]:
    """The data and their model: that of model.cfg if they are `configured`, else SAM's default."""
    path, weights_path = named(files, CONFIG) if configured else None, named(files, WEIGHTS)
    config = Config(str(folder)) if path is None else read_config(path, notes)
    others = [file for file in files if file not in (path, weights_path)]
    quantities, surveys, stated_totals = read_files(folder, others, index, notes)
    catch = lowestoft.checked_catch(folder, quantities, surveys)
    ages = _ages(config, quantities, surveys)
    spans = [catch.years, *(survey.index.years for survey in surveys)]
    years = np.arange(min(span[0] for span in spans), max(span[-1] for span in spans) + 1)
    check_limit("years", len(years), str(folder))
    rows = _rows(catch, surveys, ages)
    every = ages if sam.plus_groups(config, rows)[0] else np.append(ages, ages[-1] + 1)
    if len(every) > len(ages):
        notes.append(
            f"{config.source}: the catch has no plus group, so the survivors of age {ages[-1]} "
            f"pass into an age {every[-1]} that has no weight and is never caught."
        )
    quantities = {r: _widened(r, q, years, ages, every) for r, q in quantities.items()}
    codes = sam.biomass_codes(config, rows)
    data, keeps_zeros = _observations(folder, quantities, codes, len(every) > len(ages), notes)
    if stated_totals:
        lowestoft.compare_totals(data.catches[0].values, quantities[CATCH], stated_totals, notes)
    data = _with_surveys(data, surveys, codes[1:], notes)
    rows = [row if row.name in (FLEET, *data.surveys) else row._replace(name=None) for row in rows]
    fixed = sam.fixed_variances(config, len(rows))
    if weights_path is not None:
        weights = read_weights(weights_path, rows, years, every, notes)
        data = _with_weights(data, rows, weights, fixed)
        notes.append(f"{folder}: read {weights_path.name} as the weights of the observations.")
    elif fixed.any():
        notes.append(f"{config.source}: $fixVarToWeight has no effect without {WEIGHTS}.")
    translation = sam.Translation(config, rows, data, ages)
    model = translation.table(_base(data, path is not None, keeps_zeros))
    notes += [f"{config.source}: {note}" for note in translation.notes]
    if unknown := ", ".join(f"${name}" for name in config.unknown()):
        notes.append(f"{config.source}: these settings are not known, and are not used: {unknown}.")
    return data, model


def _base(data: Observations, configured: bool, keeps_zeros: bool) -> sam.Table:
    usual = lowestoft_model(data)
    fleet: sam.Table = {"retention": {"form": "table"}} if is_split(data) else {}
    if np.isnan(data.catches[0].values[0]):
        fleet["years"] = [{"first": int(data.years[0])}]
    return {
        "description": "The settings of SAM's model.cfg." if configured else DESCRIPTION,
        **{key: usual[key] for key in ("structure", "units", "spawning") if key in usual},
        "weight": {"zeros": "kept"} if keeps_zeros else None,
        "fleets": {FLEET: fleet},
    }


def _ages(config: Config, quantities: Mapping[str, Quantity], surveys: list[Survey]) -> np.ndarray:
    """Without a configuration they end with the catch's, and start no lower than the biology."""
    catch = quantities[CATCH]
    spans = [catch.ages, *(survey.index.ages for survey in surveys if survey.index.ages[0] >= 0)]
    first, last = min(span[0] for span in spans), max(span[-1] for span in spans)
    if not config.rows:
        known = max(q.ages[0] for role, q in quantities.items() if role not in _OF_THE_CATCH)
        return np.arange(min(max(first, known), catch.ages[0]), catch.ages[-1] + 1)
    youngest, oldest = config.vector("minAge", [first])[0], config.vector("maxAge", [last])[0]
    for name, stated, found in (("minAge", youngest, first), ("maxAge", oldest, last)):
        if stated != found:
            config.refuse(name, f"the data have ages {first} to {last}. Make them agree.")
    return np.arange(first, last + 1)


def _rows(catch: Quantity, surveys: list[Survey], ages: np.ndarray) -> list[Row]:
    rows = []
    names = [FLEET, *lowestoft.survey_names(surveys)]
    for name, own in zip(names, [catch, *(survey.index for survey in surveys)], strict=True):
        first, last = np.clip(own.ages[[0, -1]], ages[0], ages[-1]).tolist()
        whole = (own.values[[0, -1]] > 0).any(axis=1).all()
        years = None if whole else (int(own.years[0]), int(own.years[-1]))
        aged = None if own.ages[0] < 0 else (first, last)
        rows.append(Row(name, aged, name == FLEET, last == ages[-1] and bool(aged), years))
    return rows


def _widened(
    role: str, quantity: Quantity, years: np.ndarray, ages: np.ndarray, every: np.ndarray
) -> Quantity:
    """A quantity at `every` age. The catch also takes all the years, with NaN where it has none."""
    own = quantity.ages
    if role not in _OF_THE_CATCH and (own[0] > ages[0] or own[-1] < ages[-1]):
        raise InputError(
            f"{quantity.source}, line 4: its ages ({own[0]}-{own[-1]}) do not cover those of the "
            f"catch and surveys ({ages[0]}-{ages[-1]}). Add the others."
        )
    values = quantity.values[:, np.clip(np.minimum(every, ages[-1]) - own[0], 0, len(own) - 1)]
    if "weights" in role or role == "maturity":
        values[:, len(ages) :] = 0.0
    elif role in _OF_THE_CATCH:
        values[:, (every < own[0]) | (every > min(own[-1], ages[-1]))] = np.nan
    if role != CATCH:
        return replace(quantity, ages=every, values=values)
    lines = np.array(quantity.lines)[np.clip(years - quantity.years[0], 0, len(values) - 1)]
    values = by_year(values, quantity.years, years)
    return replace(quantity, years=years, ages=every, values=values, lines=lines.tolist())


def _observations(
    folder: Path,
    quantities: dict[str, Quantity],
    codes: list[int],
    has_exit: bool,
    notes: list[str],
) -> tuple[Observations, bool]:
    """The catch and the biology, and whether any weight of zero bears on SAM's results."""
    catch, zero = quantities[CATCH], {r: (q.values == 0).any() for r, q in quantities.items()}
    stock, mature = (at_cells(quantities[r], catch) for r in ("stock weights", "maturity"))
    keeps = has_exit or bool(((stock == 0) & ((mature > 0) | (sam.BIOMASS in codes))).any())
    keeps |= bool(zero["catch weights"] and {sam.CATCH, sam.FISHABLE} & set(codes))
    quantities = {
        r: _held_on(q, catch) if r in _OF_THE_CATCH[1:] else q for r, q in quantities.items()
    }
    data = Observations(
        years=catch.years,
        ages=catch.ages,
        catches=(Catch(FLEET, np.nansum(catch.values, axis=1)),),
        compositions=(lowestoft.composition(FLEET, catch.values, lowestoft.CATCH_SAMPLE_SIZE),),
        tables=lowestoft.biology(quantities, len(catch.ages), notes, keeps),
        source=str(folder),
    )
    data = lowestoft.with_discards(data if keeps else with_weights_filled(data), quantities, notes)
    data = data if keeps else with_weights_filled(data)
    weights = (without_split(data) if is_split(data) else data).tables[TableKey("catch_weight")]
    caught = (catch.values > 0).any(axis=0)
    totals = lowestoft.totals((catch.values * weights)[:, caught], catch.years, "", [])
    data = replace(data, catches=(replace(data.catches[0], values=_positive(totals)),))
    lowestoft.check_weights(data, quantities)
    return data, keeps


def _held_on(quantity: Quantity, catch: Quantity) -> Quantity:
    """A table of the catch, whose nearest row serves the years that have no catch."""
    values = by_year(quantity.values, quantity.years, catch.years)
    rows = np.clip(catch.years - quantity.years[0], 0, len(quantity.years) - 1)
    values = np.where(np.isnan(catch.values).all(axis=1)[:, None], quantity.values[rows], values)
    lines = np.array(quantity.lines)[rows].tolist()
    return replace(quantity, years=catch.years, values=values, lines=lines)


def _positive(values: np.ndarray) -> np.ndarray:
    return np.where(values > 0, values, np.nan)


def _with_surveys(
    data: Observations, surveys: list[Survey], codes: list[int], notes: list[str]
) -> Observations:
    """An index without ages has the unit, timing and weights of what it measures."""
    assert data.ages is not None
    remarks: list[str] = []
    found, compositions = lowestoft.survey_data(surveys, data.years, data.ages, remarks)
    notes += [note for note in remarks if "left out" in note or "pooled" in note]
    own = dict(zip(lowestoft.survey_names(surveys), zip(surveys, codes, strict=True), strict=True))
    indices, tables = list[Index](), dict(data.tables)
    for index in found:
        survey, code = own[index.fleet]
        timing = np.full(len(data.years), 0.5 if code == sam.FISHABLE else survey.timing)
        index = replace(index, timing=None if code in (sam.SPAWNERS, sam.CATCH) else timing)
        indices.append(replace(index, unit="numbers") if code == sam.NUMBERS else index)
        if code == sam.FISHABLE:
            whole = without_split(data) if is_split(data) else data
            tables[TableKey("catch_weight", index.fleet)] = whole.tables[TableKey("catch_weight")]
    if not indices:
        notes.append(lowestoft.no_survey(data.source))
    compositions = [*data.compositions, *compositions]
    return replace(data, indices=tuple(indices), compositions=tuple(compositions), tables=tables)


def _with_weights(
    data: Observations, rows: list[Row], weights: np.ndarray, fixed: np.ndarray
) -> Observations:
    """Those at age become tables, which go on past a gear's last sample as they were in it."""
    tables, indices = dict(data.tables), {index.fleet: index for index in data.indices}
    for row, own, is_variance in zip(rows, weights, fixed, strict=True):
        if row.name is None or not own.any():
            continue
        if row.ages is not None:
            stream = next(stream for stream in data.compositions if stream.fleet == row.name)
            last = np.flatnonzero((stream.values > 0).any(axis=1) | own.any(axis=1))[-1]
            own[last:] = own[last]
            tables[TableKey("variance" if is_variance else "precision", row.name)] = own
        elif is_variance:
            cv = np.sqrt(np.expm1(_positive(own[:, 0])))
            indices[row.name] = replace(indices[row.name], cv=cv)
        else:
            relative = np.sqrt(np.where(own[:, 0] > 0, own[:, 0], 1.0))
            indices[row.name] = replace(indices[row.name], relative_weight=relative)
    return replace(data, tables=tables, indices=tuple(indices.values()))
