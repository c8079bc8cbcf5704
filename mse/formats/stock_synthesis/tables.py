"""The biological tables of the data: those of wtatage.ss, and a table of spawning output."""

from collections.abc import Mapping

import numpy as np

from mse.data.observations import Sex, TableKey
from mse.errors import InputError
from mse.formats.stock_synthesis.files.model import Model
from mse.formats.stock_synthesis.files.words import counted
from mse.formats.stock_synthesis.timing import season_of, time_of

SPAWNING, POPULATION = -2, 0


def weights_of(model: Model, fleet: int, season: int, sex: int) -> np.ndarray:
    """(year or 1, age) from wtatage.ss."""
    weights, years = model.weights, model.data.layout.years
    assert weights is not None
    first, *others = (
        weights.by_year(years, fleet, season, sex, pattern)
        for pattern in counted(model.control.structure.growth_patterns.value)
    )
    what = f"fleet {fleet}, season {season} and sex {sex}"
    if missing := [year for year in years if year not in first]:
        raise InputError(f"{weights.file}: {what} have no row for {missing[0]}. Add one.")
    if any(own != first for own in others):
        raise InputError(
            f"{weights.file}: {what} differ by growth pattern, which is not supported. "
            "Make them alike."
        )
    table = np.array([first[year] for year in years])
    return table if np.ptp(table, axis=0).any() else table[:1]


def gear_weights(model: Model, name: str, fleet: int, season: int) -> dict[TableKey, np.ndarray]:
    """The weights in the catch or the index of one of our gears."""
    return _by_sex(model, TableKey("catch_weight", name), fleet, season)


def _by_sex(model: Model, key: TableKey, fleet: int, season: int) -> dict[TableKey, np.ndarray]:
    sexes: list[Sex | None] = ["female", "male"] if model.data.layout.sexes == 2 else [None]
    return {
        key._replace(sex=sex): _without_zeros(weights_of(model, fleet, season, number))
        for number, sex in enumerate(sexes, 1)
    }


def _without_zeros(weights: np.ndarray) -> np.ndarray:
    """A zero would be taken for a gap in the table, which in SS3 it is not."""
    return np.maximum(weights, 1e-12)


def biological_tables(
    model: Model, fleets: Mapping[tuple[int, int], str]
) -> dict[TableKey, np.ndarray]:
    """Spawning output is split into a maturity and the weight of a mature female."""
    layout, biology = model.data.layout, model.control.biology
    if model.weights is None:
        if biology.maturity.value != 4:
            return {}
        if len(set(biology.maturity_table)) > 1:
            raise biology.maturity.place.error(
                "tables of spawning output that differ by growth pattern are not supported."
            )
        return {TableKey("spawning_weight"): _without_zeros(np.array(biology.maturity_table[:1]))}
    tables = _by_sex(model, TableKey("weight"), POPULATION, 1)
    for (fleet, season), name in fleets.items():
        tables |= gear_weights(model, name, fleet, season)
    output = weights_of(model, SPAWNING, season_of(layout, time_of(layout.spawning_month)), 1)
    weight = np.maximum(next(iter(tables.values())), output)
    return tables | {TableKey("maturity"): output / weight, TableKey("spawning_weight"): weight}
