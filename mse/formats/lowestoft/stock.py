"""The observations in a folder of Lowestoft (ICES working-group) files.

The format has numbers at age and no sample sizes. The catch and each survey become a total and an
age composition, which is how the estimators take them.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.data.observations import Catch, Composition, Index, Observations, TableKey
from mse.errors import InputError
from mse.formats.lowestoft import parts
from mse.formats.lowestoft.contents import read_files
from mse.formats.lowestoft.parts import FLEET, at_cells
from mse.formats.lowestoft.quantities import Quantity, read_quantity
from mse.formats.lowestoft.surveys import Survey
from mse.formats.tables.biology import fill_years
from mse.formats.tables.layout import allowed_range
from mse.formats.tables.series import by_year
from mse.formats.units import check_units
from mse.limits import check_limit

CATCH_SAMPLE_SIZE = 100.0  # illustrative
SURVEY_SAMPLE_SIZE = 50.0  # illustrative
SPARSE = 0.2  # an old age is pooled if more than this share of years have no catch of it
NEGLIGIBLE = 0.05  # a total stands if its missing ages are usually under this share of it

_TABLES = {
    "catch weights": "catch_weight",
    "stock weights": "weight",
    "natural mortality": "natural_mortality",
    "maturity": "maturity",
    "F before spawning": "fishing_before_spawning",
    "M before spawning": "natural_before_spawning",
}


def read_lowestoft(
    folder: Path, files: list[Path], index_file: Path | None, notes: list[str]
) -> Observations:
    quantities, surveys, stated_totals = read_files(folder, files, index_file, notes)
    catch = checked_catch(folder, quantities, surveys)
    count = _ages_kept(catch, surveys, notes)
    numbers, ages = _pool(catch.values, count), catch.ages[:count]
    tables = biology(quantities, count, notes)
    landed = totals(numbers * tables[TableKey("catch_weight")], catch.years, catch.source, notes)
    if stated_totals:
        compare_totals(landed, catch, stated_totals, notes)
    indices, compositions = survey_data(surveys, catch.years, ages, notes)
    if not indices:
        notes.append(no_survey(str(folder)))
    notes.append(
        f"{folder}: the files hold no sample sizes, so {CATCH_SAMPLE_SIZE:g} is assumed for the "
        f"catch and {SURVEY_SAMPLE_SIZE:g} for a survey."
    )
    data = Observations(
        years=catch.years,
        ages=ages,
        catches=(Catch(FLEET, landed),),
        indices=tuple(indices),
        compositions=(composition(FLEET, numbers, CATCH_SAMPLE_SIZE), *compositions),
        tables=tables,
        source=str(folder),
    )
    check_weights(data, quantities)
    return with_discards(data, quantities, notes)


def checked_catch(
    folder: Path, quantities: Mapping[str, Quantity], surveys: list[Survey]
) -> Quantity:
    check_limit("fleets and surveys", len(surveys) + 1, str(folder))
    catch = quantities["catch numbers"]
    if len(catch.ages) < 2 or catch.ages[0] < 0 or not (catch.values > 0).any():
        raise InputError(f"{catch.source}: no catch of two or more ages. Give the numbers at age.")
    return catch


def no_survey(folder: str) -> str:
    return (
        f"{folder}: no survey was found, so the last years rest on the catch alone and are "
        "very uncertain. Add the tuning file as survey.dat."
    )


def check_weights(data: Observations, quantities: Mapping[str, Quantity]) -> None:
    sources = {name: quantities[role] for role, name in _TABLES.items() if role in quantities}
    check_units(data, lambda name, _, year, __: _place(sources[name], year))


def with_discards(
    data: Observations, quantities: Mapping[str, Quantity], notes: list[str]
) -> Observations:
    """`data` with the catch as a total, and the tables that split it, if any is discarded."""
    share, catch = parts.landed_share(quantities, notes), quantities["catch numbers"]
    if share is None:
        notes.append(
            f"{data.source}: no discards are given apart, so a quota is for the whole catch."
        )
        return data
    tables = dict(data.tables)
    whole = tables.pop(TableKey("catch_weight"))
    count, weights = whole.shape[1], at_cells(quantities["catch weights"], catch)
    landed, discarded = parts.split_weights(quantities, share, weights, notes)
    kept = _pool_means(share, catch.values, count)
    kept[:, np.isnan(kept).all(axis=0)] = 1.0
    labels = [f"age {age}" for age in catch.ages[:count]]
    kept = fill_years(kept, catch.years, catch.years, labels, f"{data.source}, landed share", notes)
    landed, discarded = (
        np.where((pooled := _pool_means(values, catch.values * part, count)) > 0, pooled, whole)
        for values, part in ((landed, share), (discarded, 1 - share))
    )
    mean = kept * landed + (1 - kept) * discarded
    scale = whole / np.where(mean > 0, mean, 1.0)
    tables |= zip(parts.TABLES, (kept, landed * scale, discarded * scale), strict=True)
    notes.append(
        f"{data.source}: the catch is fitted whole, and split into landings and discards by the "
        "shares given. A quota is for the landings; the discards come on top, and all die."
    )
    fished, *surveyed = data.compositions
    return replace(
        data,
        catches=(replace(data.catches[0], part="total"),),
        compositions=(replace(fished, part="total"), *surveyed),
        tables=tables,
    )


def _place(quantity: Quantity, year: int | None) -> str:
    row = 0 if year is None else int(np.argmin(abs(quantity.years - year)))
    return f"{quantity.source}, line {quantity.lines[row]}"


def _ages_kept(catch: Quantity, surveys: list[Survey], notes: list[str]) -> int:
    """The number of ages once the oldest, which are often not caught at all, are pooled."""
    caught = catch.values[(catch.values > 0).any(axis=1)] > 0
    usual = np.flatnonzero(caught.mean(axis=0) >= 1 - SPARSE)
    surveyed = max((survey.index.ages[-1] for survey in surveys), default=-1)
    count = max(2, surveyed - catch.ages[0] + 2, usual[-1] + 1 if len(usual) else len(catch.ages))
    if count >= len(catch.ages):
        return len(catch.ages)
    notes.append(
        f"{catch.source}: ages {catch.ages[count - 1]} to {catch.ages[-1]} are pooled into the "
        f"plus group, as the older ones have no catch in over {SPARSE:.0%} of years."
    )
    return int(count)


def _pool(numbers: np.ndarray, count: int) -> np.ndarray:
    old = numbers[:, count - 1 :]
    plus = np.where(np.isnan(old).all(axis=1), np.nan, np.nansum(old, axis=1))
    return np.column_stack([numbers[:, : count - 1], plus])


def biology(
    quantities: Mapping[str, Quantity], count: int, notes: list[str], keep_zeros: bool = False
) -> dict[TableKey, np.ndarray]:
    catch = quantities["catch numbers"]
    given = {
        name: _at_ages(quantities[role], name, catch)
        for role, name in _TABLES.items()
        if role in quantities
    }
    # A weight of 0 stands for "none seen", unless the age is never caught or never mature.
    for name, matters in (("catch_weight", catch.values), ("weight", given["maturity"])):
        values = given[name]
        unseen = (values == 0) & (matters > 0).any(axis=0) & (values > 0).any(axis=0)
        values[unseen & (not keep_zeros)] = np.nan
    labels = [f"age {age}" for age in catch.ages[:count]]
    tables = {}
    for role, name in _TABLES.items():
        if name not in given:
            continue
        values = _pool_means(given[name], catch.values, count)
        source = quantities[role].source
        tables[TableKey(name)] = fill_years(values, catch.years, catch.years, labels, source, notes)
    return tables


def _at_ages(quantity: Quantity, name: str, catch: Quantity) -> np.ndarray:
    """A biological quantity in the years and ages of the catch."""
    _, high, advice = allowed_range(name)
    for row, column in np.argwhere(quantity.values > high):
        raise InputError(
            f"{quantity.source}, line {quantity.lines[row]}: {quantity.values[row, column]:g} at "
            f"age {quantity.ages[column]} is over {high:g}. {advice}"
        )
    return at_cells(quantity, catch)


def _pool_means(values: np.ndarray, numbers: np.ndarray, count: int) -> np.ndarray:
    """The plus group takes the mean of its ages, weighted by their numbers in the catch."""
    old = values[:, count - 1 :]
    weights = np.nan_to_num(numbers[:, count - 1 :]) * ~np.isnan(old)
    total = weights.sum(axis=1)
    shares = weights / np.where(total > 0, total, 1.0)[:, None]
    mean = np.minimum(np.nansum(old * shares, axis=1), np.nan_to_num(old).max(axis=1))
    return np.column_stack([values[:, : count - 1], np.where(total > 0, mean, old[:, 0])])


def totals(values: np.ndarray, years: np.ndarray, what: str, notes: list[str]) -> np.ndarray:
    """Sums over ages. A year that lacks an age of any importance has no total."""
    missing, sums = np.isnan(values), np.nansum(values, axis=1)
    shares = np.nan_to_num(values) / np.where(sums > 0, sums, 1.0)[:, None]
    usual = shares.sum(axis=0) / np.maximum((~missing & (sums > 0)[:, None]).sum(axis=0), 1)
    partial = missing.any(axis=1) & ~missing.all(axis=1)
    lost = partial & (missing @ usual > NEGLIGIBLE)
    for rows, outcome in (
        (lost, "so only the proportions of the other ages are fitted"),
        (partial & ~lost, "but they are rare ones, so the total is that of the other ages"),
    ):
        if rows.any():
            listed = ", ".join(map(str, years[rows]))
            notes.append(f"{what}: some ages are missing in {listed}, {outcome}.")
    return np.where(lost | missing.all(axis=1), np.nan, sums)


def compare_totals(totals: np.ndarray, catch: Quantity, path: Path, notes: list[str]) -> None:
    """The stated tonnage is only a check on the sums of products, so a fault in it is a note."""
    try:
        stated = read_quantity(path, notes)
    except InputError as error:
        notes.append(f"{error} These totals are not needed, and are not read.")
        return
    tonnage = by_year(stated.values[:, 0], stated.years, catch.years)
    both = (tonnage > 0) & (totals > 0)
    ratio = float(np.median(totals[both] / tonnage[both])) if both.any() else 1.0
    if not 0.9 < ratio < 1.1:
        notes.append(
            f"{stated.source}: catch numbers times catch weights, which are what is fitted, come "
            f"to {ratio:.3g} times these totals. Check the units, and whether discards are in both."
        )


def composition(name: str, numbers: np.ndarray, sample_size: float) -> Composition:
    sampled = np.nansum(numbers, axis=1) > 0
    values = np.where(sampled[:, None], numbers, np.nan)
    return Composition(name, "age", values, np.where(sampled, sample_size, np.nan))


def survey_names(surveys: list[Survey]) -> list[str]:
    taken = [FLEET]
    for survey in surveys:
        name = re.sub(r"[\W_]+", "_", survey.name).strip("_")[:60] or "survey"
        while name in taken:
            name += f"_{len(taken)}"
        taken.append(name)
    return taken[1:]


def survey_data(
    surveys: list[Survey], years: np.ndarray, ages: np.ndarray, notes: list[str]
) -> tuple[list[Index], list[Composition]]:
    indices, compositions = [], []
    for name, survey in zip(survey_names(surveys), surveys, strict=True):
        rates, what = survey.index, f"{survey.index.source}, survey {name}"
        values = by_year(rates.values, rates.years, years)
        if (rates.values > 0).sum() > (values > 0).sum():
            notes.append(
                f"{what}: years outside {years[0]}-{years[-1]}, those of the catch, are left out."
            )
        if rates.ages[0] < 0:
            notes.append(f"{what}: it has no ages, and is taken as an index of spawning biomass.")
            sums = values[:, 0]
        else:
            values = _on_stock_ages(values, rates.ages, ages, what, notes)
            sums = totals(values[:, ~np.isnan(values).all(axis=0)], years, what, notes)
        if not (values > 0).any():
            notes.append(
                f"{what}: it has no value in the years and ages of the catch, and is left out."
            )
            continue
        if rates.ages[0] >= 0:
            compositions.append(composition(name, values, SURVEY_SAMPLE_SIZE))
        sums, timing = (np.where(sums > 0, x, np.nan) for x in (sums, survey.timing))
        indices.append(
            Index(name, sums, "weight" if rates.ages[0] < 0 else "numbers", timing=timing)
        )
    return indices, compositions


def _on_stock_ages(
    values: np.ndarray, own: np.ndarray, ages: np.ndarray, what: str, notes: list[str]
) -> np.ndarray:
    """A survey's values in the stock's columns, with NaN at the ages that it does not cover."""
    if own[0] < ages[0]:
        notes.append(f"{what}: ages under {ages[0]}, the first of the catch, are left out.")
    if own[-1] > ages[-1]:
        notes.append(f"{what}: ages over {ages[-1]} are pooled into the plus group.")
    wide = np.full((len(values), max(own[-1], ages[-1]) + 1), np.nan)
    wide[:, own] = values
    return _pool(wide[:, ages[0] :], len(ages))
