"""The landings and indices to which a surplus-production model is fitted."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from estimators.production.settings import ProductionModel
from mse.data.observations import Observations
from mse.errors import InputError
from mse.harvest.series.abundance import Abundance, abundance, usual_gears
from mse.harvest.series.landings import check_mean_weights, landings, notes_on_landings
from mse.harvest.series.renewal import LONGEST_GAP
from mse.model.settings.spans import listing

#: With fewer values than this, an index could be fitted exactly, and would outweigh all others.
FEWEST_VALUES = 6


class Inputs(NamedTuple):
    """`indices` are fitted, and those in `short` have too few values."""

    data: Observations
    by_fleet: dict[str, np.ndarray]
    landings: np.ndarray
    indices: list[Abundance]
    short: list[str]


def used(index: Abundance) -> np.ndarray:
    return (index.values > 0) & np.isfinite(index.spread)


def indexed(inputs: Inputs) -> np.ndarray:
    """The years in which any index has a value."""
    return np.any([~np.isnan(index.values) for index in inputs.indices], axis=0)


def inputs_of(data: Observations, model: ProductionModel) -> Inputs:
    check_mean_weights(data, model.mean_weights)
    if model.first_year is not None:
        if not data.years[0] <= model.first_year < data.years[-1]:
            raise InputError(
                f"first_year is {model.first_year}. Give one from {data.years[0]} to "
                f"{data.years[-1] - 1}."
            )
        data = data.window(model.first_year, int(data.years[-1]))
    by_fleet = landings(data, model.mean_weights)
    if not (total := np.sum(list(by_fleet.values()), axis=0)).any():
        raise InputError(f"{data.source}: nothing was landed, so nothing sets the stock's size.")
    usual = [effort.fleet for effort in data.efforts] if model.catch_rate else usual_gears(data)
    gears: list[str | None] = [*dict.fromkeys(model.indices or usual)]
    fitted, short = [], []
    for gear in gears or [None]:
        index = abundance(data, gear, model.mean_weights, catch_rate=model.catch_rate)
        if model.timing is not None:
            index = index._replace(timing=np.full(len(total), model.timing))
        if used(index).sum() >= FEWEST_VALUES:
            fitted.append(index)
        else:
            short.append(index.name)
    if not fitted:
        raise InputError(
            f"{data.source}: no index ({', '.join(short)}) has {FEWEST_VALUES} values over 0 up "
            f"to {data.years[-1]}, as a surplus-production model needs. Name other indices."
        )
    return Inputs(data, by_fleet, total, fitted, short)


def notes_on(inputs: Inputs, model: ProductionModel) -> Iterator[str]:
    """What was guessed or left out."""
    data = inputs.data
    yield from notes_on_landings(data, model.mean_weights)
    if any(catch.part == "discarded" and (catch.values > 0).any() for catch in data.catches):
        yield "Discards are left out: the model, and its MSY, are of landings."
    yield from notes_on_indices(inputs)


def notes_on_indices(inputs: Inputs) -> Iterator[str]:
    if (last := inputs.data.years[indexed(inputs)][-1]) < inputs.data.years[-1] - LONGEST_GAP:
        yield f"No index has a value after {last}, so the later biomass rests on the catch alone."
    for name in inputs.short:
        yield f"The index of {name} has under {FEWEST_VALUES} values, and is left out."
    for index in inputs.indices:
        if index.unit == "numbers":
            yield f"The index of {index.name} is in numbers, and is taken to follow biomass."
        if (zeros := index.values == 0).any():
            years = listing(inputs.data.years[zeros])
            yield f"The index of {index.name} is 0 in {years}, and those years are left out."
