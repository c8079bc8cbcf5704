"""Data as one number a series and year, worked out alike for simulated and for real data."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mse.biology.growth import midpoints
from mse.data.observations import Composition, Observations, ones_for_gaps
from mse.model.rates.predictions import plus_group, settings_key
from mse.model.settings.schema import Model

#: By name: the `unit`, and for a mean age or size the lower `edges` of its classes, the last one
#: open, with the `scores` of those that are sampled. It is stored as JSON.
Definitions = Mapping[str, Mapping[str, Any]]


def define(data: Observations, model: Model, first_managed_year: int) -> dict[str, dict[str, Any]]:
    """The series of a replicate's `data` that go on under management, or would with a quota."""
    units, future = model.units, data.years >= first_managed_year
    found: dict[str, dict[str, Any]] = {}
    fishing = {c.fleet for c in data.catches if np.isfinite(c.values[future]).any()}
    for name, fleet, values, unit in _totals(data):
        if np.isfinite(values[future]).any() or (fleet in fishing and np.isfinite(values).any()):
            found[name] = {
                "unit": {"weight": units.biomass, "numbers": units.numbers}.get(unit, "")
            }
    for name, stream in _compositions(data):
        used = np.isfinite(stream.values[future]).any(axis=0)
        if not used.any() and stream.fleet in fishing:
            used = np.isfinite(stream.values).any(axis=0)
        if used.sum() > 1 and stream.fleet in model.gears:
            edges = _edges(data, stream)
            spec = getattr(model.gears[stream.fleet], settings_key(stream))
            edges = edges[edges <= ((spec and plus_group(stream, spec)) or np.inf)]
            scores = edges if stream.kind == "age" else midpoints(edges)
            found[name] = {
                "unit": "years" if stream.kind == "age" else units.size,
                "edges": edges.tolist(),
                "scores": [s if u else None for s, u in zip(scores.tolist(), used, strict=False)],
            }
    return found


def indicators(data: Observations, definitions: Definitions) -> dict[str, np.ndarray]:
    """Those of the defined series that `data` have, by year."""
    found = {name: values for name, _, values, _ in _totals(data) if name in definitions}
    for name, stream in _compositions(data):
        if name in definitions:
            found[name] = _mean_class(stream, _edges(data, stream), definitions[name])
    return found


def sampled_years(data: Observations) -> dict[str, np.ndarray]:
    """For every series of `data`, defined or not, the years in which it has anything."""
    found = {name: np.isfinite(values) for name, _, values, _ in _totals(data)}
    found |= {name: (stream.values > 0).any(axis=1) for name, stream in _compositions(data)}
    return {name: data.years[sampled] for name, sampled in found.items()}


def _totals(data: Observations) -> Iterator[tuple[str, str, np.ndarray, str]]:
    """The name, fleet, values and unit of each index, catch, effort and catch over effort."""
    for index in data.indices:
        yield index.name, index.fleet, index.values, ""
    for catch in data.catches:
        yield catch.name, catch.fleet, catch.values, catch.unit
    for effort in data.efforts:
        values = effort.values * (1.0 if effort.adjust is None else ones_for_gaps(effort.adjust))
        yield effort.name, effort.fleet, values, ""
        for catch in data.catches:
            if catch.fleet == effort.fleet and catch.part != "discarded":
                rate = catch.values / np.where(values > 0, values, np.nan)
                yield f"{catch.name} per effort", catch.fleet, rate, ""


def _compositions(data: Observations) -> Iterator[tuple[str, Composition]]:
    for stream in data.compositions:
        if stream.kind in ("age", "size") and stream.size_range is None:
            stem = stream.name.removesuffix(f"{stream.kind} composition")
            yield f"{stem}mean {stream.kind}", stream


def _edges(data: Observations, stream: Composition) -> np.ndarray:
    edges = np.asarray(data.ages if stream.kind == "age" else data.sizes, dtype=float)
    return edges[edges <= (stream.plus_group or np.inf)]


def _mean_class(stream: Composition, own: np.ndarray, definition: Mapping[str, Any]) -> np.ndarray:
    """The mean over the defined classes, into which finer or older ones are merged.

    It is NaN in a year that lacks one of them, and in all if the classes do not nest.
    """
    edges, scores = (np.array(definition[key], dtype=float) for key in ("edges", "scores"))
    used = np.isfinite(scores)
    if not np.isclose(edges[used | np.append(False, used[:-1]), None], own).any(axis=1).all():
        return np.full(len(stream.values), np.nan)
    place = np.searchsorted(edges, own + 1e-6 * np.ptp(edges)) - 1
    place = np.maximum(place, 0) if stream.kind == "size" else place
    merging = place[:, None] == np.flatnonzero(used)
    values = stream.values[:, : len(own)]
    counts = np.nan_to_num(values) @ merging
    whole = (np.isfinite(values) @ merging).all(axis=1) & (counts.sum(axis=1) > 0)
    return counts @ scores[used] / np.where(whole, counts.sum(axis=1), np.nan)
