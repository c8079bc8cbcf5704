"""Data as they are meant: a weight of zero is a gap, and paired rows hold the sex ratio."""

from dataclasses import replace
from typing import Any

import numpy as np

from mse.biology.arrays import every
from mse.data.observations import Composition, Observations, TableKey

#: How far from 1, or from 100, a row of rounded shares may sum.
ROUNDING = 0.04


def as_meant(data: Observations, keep_zeros: bool = False) -> Observations:
    return with_sex_ratios(with_weights_filled(data, keep_zeros))


def zero_weights(data: Observations) -> list[TableKey]:
    """The tables of weight in which some zero stands for a fish that was not weighed."""
    filled = with_weights_filled(data).tables
    return [key for key, table in data.tables.items() if (filled[key] != table).any()]


def with_weights_filled(data: Observations, keep_zeros: bool = False) -> Observations:
    """No fish weighs 0, so such a cell is on the line between the nearest years with a weight.

    A class that has no weight in any year takes the stock's, or else that of the class before it.
    With `keep_zeros`, only the years that have no weight at all are filled.
    """
    weights = {key: own for key, own in data.tables.items() if "weight" in key.name}
    if not weights or every(np.concatenate([*weights.values()], None) != 0):
        return data
    gappy = [key for key, own in weights.items() if not own.all()]
    tables = dict(data.tables)
    for key in gappy:
        tables[key] = table = tables[key].copy()
        years = np.arange(len(table))
        for column in table.T:
            if (known := column > 0).any():
                column[:] = np.interp(years, years[known], column[known])
    for key in sorted(gappy, key=lambda key: key.name != "weight"):
        usual = (
            TableKey("weight", None, x, own) for own in (key.stock, None) for x in (key.sex, None)
        )
        stock = next((tables[own] for own in usual if own in tables), None)
        if stock is not None and key.name != "weight_at_size" and not tables[key].all():
            tables[key] = np.where(tables[key] > 0, tables[key], stock)
        weighed = np.where(tables[key].any(axis=0), np.arange(tables[key].shape[1]), 0)
        tables[key] = tables[key][:, np.maximum.accumulate(weighed)]
    for key in gappy if keep_zeros else ():
        given = data.tables[key]
        tables[key] = np.where(given.any(axis=1, keepdims=True), given, tables[key])
    return replace(data, tables=tables)


def sex_pairs(data: Observations) -> list[tuple[int, int]]:
    """The positions of the two sexes of each age or size composition."""
    pairs: dict[Any, list[int]] = {}
    for at, own in enumerate(data.compositions):
        if own.sex is not None and own.kind != "wild":
            pairs.setdefault((own.fleet, own.kind, own.part, own.size_range, own.stock), []).append(
                at
            )
    return [(pair[0], pair[1]) for pair in pairs.values() if len(pair) == 2]


def with_sex_ratios(data: Observations) -> Observations:
    """Each sex's sample size is its part of the sample, whichever way the rows were written."""
    if not (pairs := sex_pairs(data)):
        return data
    streams = list(data.compositions)
    for first, second in pairs:
        streams[first], streams[second] = _paired(streams[first], streams[second])
    return replace(data, compositions=tuple(streams))


def _paired(*pair: Composition) -> tuple[Composition, ...]:
    """Rows that each sum to 1 or 100 leave the sex ratio to their sample sizes; others hold it.

    Where those others carry one sample size, it is that of both sexes together.
    """
    totals = np.array([np.fmax(stream.values, 0.0).sum(axis=1) for stream in pair])
    sizes = np.array([stream.sample_size for stream in pair])
    counts = (abs(totals - sizes) <= 1e-9 * sizes).all(axis=0)
    joint = totals.sum(axis=0)
    shares = (abs(totals - 1.0) < ROUNDING).all(axis=0)
    percentages = (abs(totals / 100 - 1.0) < ROUNDING).all(axis=0) & (sizes[0] != joint)
    holding = ((totals > 0) & (sizes > 0)).all(axis=0) & ~(counts | shares | percentages)
    if not holding.any():
        return pair
    whole = np.where(sizes[0] == sizes[1], sizes[0], sizes.sum(axis=0))
    ratio = np.divide(totals, joint, out=np.ones(totals.shape), where=holding)
    return tuple(
        replace(
            stream,
            values=stream.values / part[:, None],
            sample_size=np.where(holding, whole * part, stream.sample_size),
        )
        for stream, part in zip(pair, ratio, strict=True)
    )
