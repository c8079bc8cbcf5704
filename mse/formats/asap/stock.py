"""The observations in an ASAP3 input file."""

from collections.abc import Iterator

import numpy as np

from mse.data.observations import Catch, Composition, Index, Observations, Part, TableKey, Unit
from mse.errors import InputError
from mse.formats.asap.fields import AsapFile
from mse.formats.units import check_units

ANNUAL_MEAN = -1


def usable_cv(cv: np.ndarray) -> np.ndarray:
    """ASAP takes a CV of 0 or less as 100."""
    return np.where(cv > 0, cv, 100.0)


def has_discards(file: AsapFile, fleet: int) -> bool:
    """Whether a fleet's released fish add to mortality, without which no discards are predicted."""
    return bool(file.fields.released[fleet].any() and file.fields.release_mortality[fleet] > 0)


def asap_observations(file: AsapFile, notes: list[str]) -> Observations:
    catches, compositions = [], []
    for fleet in range(len(file.fleets)):
        for catch, composition in _fleet_data(file, fleet, notes):
            catches.append(catch)
            compositions.append(composition)
    if not any(catch.values.any() for catch in catches):
        raise InputError(f"{file.source}: every total catch is 0. Give the catch in weight.")
    indices = [_index(file, index, notes) for index in file.used_indices]
    compositions += [_index_composition(file, index, notes) for index in file.used_indices]
    unused = [name for at, name in enumerate(file.indices) if at not in file.used_indices]
    if unused:
        notes.append(
            f"{file.source}: indices that are off or empty are left out: {', '.join(unused)}."
        )
    data = Observations(
        years=file.years,
        ages=file.ages,
        catches=tuple(catches),
        indices=tuple(indices),
        compositions=tuple(stream for stream in compositions if stream is not None),
        tables=dict(_tables(file)),
        source=file.source,
    )
    check_units(
        data, lambda name, fleet, year, _: f"{file.source}, {name} of {fleet or 'the stock'}"
    )
    return data


def _fleet_data(
    file: AsapFile, fleet: int, notes: list[str]
) -> Iterator[tuple[Catch, Composition | None]]:
    fields, name = file.fields, file.fleets[fleet]
    parts: dict[Part, str] = {"landed": "catch"}
    if has_discards(file, fleet):
        parts["discarded"] = "discards"
    elif fields.discards[fleet, :, -1].any():
        notes.append(
            f"{file.source}: the discards of {name} are left out. No released fish die in this "
            "file, so ASAP does not fit them either."
        )
    inside = (file.ages >= fields.fleet_first_age[fleet]) & (
        file.ages <= fields.fleet_last_age[fleet]
    )
    for part, field in parts.items():
        rows = getattr(fields, field)[fleet]
        totals, cv = rows[:, -1], usable_cv(getattr(fields, f"{field}_cv")[:, fleet])
        sizes = np.where(totals > 0, getattr(fields, f"{field}_sample_size")[:, fleet], np.nan)
        values = rows[:, :-1]
        if part == "discarded":
            values, sizes = _released_only(values, sizes, fields.released[fleet] > 0, inside)
        composition = _composition(
            file, Composition(name, "age", values, sizes, part), inside, notes
        )
        yield Catch(name, totals, part, cv=cv), composition


def _released_only(
    values: np.ndarray, sizes: np.ndarray, released: np.ndarray, inside: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """ASAP sums over the ages that are released, so the sample shrinks to their share of it."""
    counted = np.maximum(values, 0) * inside
    total = counted.sum(axis=1)
    share = (counted * released).sum(axis=1) / np.where(total > 0, total, 1.0)
    return np.where(released, values, np.nan), sizes * share


def _composition(
    file: AsapFile, raw: Composition, inside: np.ndarray, notes: list[str]
) -> Composition | None:
    """A composition with ASAP's missing values as NaN, or None if no year is fitted."""
    sampled = (np.nansum(raw.values[:, inside], axis=1) > 0) & ~np.isnan(raw.sample_size)
    if not (sampled & (raw.sample_size > 0)).any():
        return None
    negative = sampled & (raw.values[:, inside] < 0).any(axis=1)
    if negative.any():
        notes.append(
            f"{file.source}: the {raw.name} has negative values, first in "
            f"{file.years[negative][0]}. They are taken as not observed; ASAP would fit them."
        )
    values = np.where(sampled[:, None] & inside & (raw.values >= 0), raw.values, np.nan)
    sizes = np.where(sampled, np.maximum(raw.sample_size, 0), np.nan)
    return Composition(raw.fleet, "age", values, sizes, raw.part)


def _index(file: AsapFile, index: int, notes: list[str]) -> Index:
    fields, name = file.fields, file.indices[index]
    years, values, cv = fields.index_data[index, :, :3].T
    month, observed = fields.index_month[index], values > 0
    if month < 1 and month != ANNUAL_MEAN:
        notes.append(
            f"{file.source}: the month of {name} is {month:g}, which ASAP takes as a time before "
            "1 January (month 1). That is followed; if a fraction of the year was meant, change it."
        )
    for row in np.flatnonzero(observed & (years != file.years))[:1]:
        notes.append(
            f"{file.source}, line {file.lines['index_data'][index, row, 0]}: a row of {name} is "
            f"marked {years[row]:g}, but its position makes it {file.years[row]}, which is used."
        )
    unit: Unit = "weight" if fields.index_unit[index] == 1 else "numbers"
    timing = 0.5 if month == ANNUAL_MEAN else (month - 1) / 12
    values, cv, times = (np.where(observed, x, np.nan) for x in (values, usable_cv(cv), timing))
    return Index(name, values, unit, cv=cv, timing=times)


def _index_composition(file: AsapFile, index: int, notes: list[str]) -> Composition | None:
    fields = file.fields
    if fields.use_index_composition[index] != 1:
        return None
    rows = fields.index_data[index]
    inside = (file.ages >= fields.index_first_age[index]) & (
        file.ages <= fields.index_last_age[index]
    )
    sizes = np.where(rows[:, 1] > 0, rows[:, -1], np.nan)
    return _composition(
        file, Composition(file.indices[index], "age", rows[:, 3:-1], sizes), inside, notes
    )


def _tables(file: AsapFile) -> Iterator[tuple[TableKey, np.ndarray]]:
    fields = file.fields

    def weights(pointer: float) -> np.ndarray:
        other = np.arange(1, len(fields.weights) + 1)[:, None, None] != pointer
        file.require("weights", other | (fields.weights >= 0), "0 or more")
        return fields.weights[int(pointer) - 1]

    yield TableKey("natural_mortality"), fields.natural_mortality
    yield TableKey("weight"), weights(fields.stock_weight_matrix[3])
    if fields.fecundity_option == 1:
        yield TableKey("maturity"), (fields.maturity > 0).astype(float)
        yield TableKey("spawning_weight"), fields.maturity
    else:
        yield TableKey("maturity"), fields.maturity
        yield TableKey("spawning_weight"), weights(fields.stock_weight_matrix[2])
    for fleet, name in enumerate(file.fleets):
        yield TableKey("catch_weight", name), weights(fields.fleet_weight_matrix[fleet, 0])
        if fields.released[fleet].any():
            yield TableKey("discard_weight", name), weights(fields.fleet_weight_matrix[fleet, 1])
            yield TableKey("retention", name), 1 - fields.released[fleet]
    for index in file.used_indices:
        if 1 in (fields.index_unit[index], fields.index_composition_unit[index]):
            key = TableKey("catch_weight", file.indices[index])
            yield key, weights(fields.index_weight_matrix[index])
