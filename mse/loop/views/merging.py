"""The data of like gears, or of one gear's stocks, as those of one gear on one stock.

Each part is a data set of a single gear, and all parts give that gear the same name.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mse.data.meaning import with_sex_ratios
from mse.data.observations import Catch, Composition, Effort, Index, Observations, ones_for_gaps
from mse.errors import InputError
from mse.harvest.series.landings import bridged, mean_weight, observed_landings
from mse.harvest.series.samples import sampled_weight
from mse.model.calendar import effort_of

TINY = 1e-100


def merged(parts: Sequence[Observations], places: Sequence[Hashable], label: str) -> Observations:
    """The parts in different `places` meet different fish. `label` names them in messages."""
    if len(parts) == 1:
        return parts[0]
    if any(part.samples for part in parts):
        raise InputError(
            f"view: {label} have samples by row, which cannot be added. Give them different "
            "names in view.gears."
        )
    for kind in ("catches", "indices", "efforts"):
        if len({frozenset(own.name for own in getattr(part, kind)) for part in parts}) > 1:
            raise InputError(
                f"view: {label} do not have the same kinds of {kind}, so they cannot be added. "
                "Sample them alike, or give them different names in view.gears."
            )
    together = np.array([[own == place for own in places] for place in dict.fromkeys(places)])
    weights = _numbers(parts)
    tables = dict(parts[0].tables)
    for key in {key: None for part in parts for key in part.tables if key.fleet}:
        own = [at for at, part in enumerate(parts) if key in part.tables]
        tables[key] = _mean_table([parts[at].tables[key] for at in own], weights[own])
    return replace(
        parts[0],
        catches=tuple(_catch(own) for own in _alike(parts, "catches")),
        efforts=tuple(_effort(parts, 1.0 * together) for _ in parts[0].efforts),
        indices=tuple(_index(own, together) for own in _alike(parts, "indices")),
        compositions=_compositions(parts, weights, label),
        tables=tables,
    )


def _alike(parts: Sequence[Observations], kind: str) -> list[list[Any]]:
    named = [{own.name: own for own in getattr(part, kind)} for part in parts]
    return [[own[name] for own in named] for name in named[0]]


def _column(streams: Sequence[Any], name: str) -> np.ndarray | None:
    columns = [getattr(own, name) for own in streams]
    return None if any(own is None for own in columns) else np.array(columns)


def _cv(streams: Sequence[Any], terms: np.ndarray) -> np.ndarray | None:
    """That of a sum of independent terms."""
    if (cv := _column(streams, "cv")) is None:
        return None
    terms = np.nan_to_num(terms) + TINY
    variance = np.where((terms > TINY) | (cv >= 0), (cv * terms) ** 2, 0.0)
    return np.sqrt(variance.sum(axis=0)) / terms.sum(axis=0)


def _catch(streams: Sequence[Catch]) -> Catch:
    first, values = streams[0], np.array([own.values for own in streams])
    amounts, changes = np.nan_to_num(values) + TINY, dict[str, Any]()
    if any(own.reported is not None for own in streams):
        true = [
            amount if own.reported is None else amount / ones_for_gaps(own.reported)
            for amount, own in zip(amounts, streams, strict=True)
        ]
        changes["reported"] = amounts.sum(axis=0) / np.sum(true, axis=0)
    if (each := _column(streams, "mean_weight")) is not None:
        each = np.where(np.isnan(each) & (values == 0), np.fmax.reduce(each), each)
        fish = amounts if first.unit == "numbers" else amounts / each
        each = (fish * each).sum(axis=0) / fish.sum(axis=0)
    return replace(
        first, values=values.sum(axis=0), cv=_cv(streams, values), mean_weight=each, **changes
    )


def _index(streams: Sequence[Index], together: np.ndarray) -> Index:
    """The sum over the places of their means. A year in which any is missing is a gap."""
    share = (together / together.sum(axis=1, keepdims=True)).sum(axis=0)
    terms = share[:, None] * np.array([own.values for own in streams])
    timing, weight = (_column(streams, name) for name in ("timing", "relative_weight"))
    return replace(
        streams[0],
        values=terms.sum(axis=0),
        cv=_cv(streams, terms),
        timing=None if timing is None else timing.mean(axis=0),
        relative_weight=None if weight is None else weight.mean(axis=0),
    )


def _effort(parts: Sequence[Observations], together: np.ndarray) -> Effort:
    """Effective effort: the whole catch over the mean of the places' catch rates.

    It is the sum of the efforts if those rates are equal. Unlike that sum, it stays in proportion
    to F when fishing shifts between rich and poor places. A place that is not fished keeps the
    share of the summed rates that it had in the nearest years when all were.
    """
    name = parts[0].efforts[0].fleet
    weighed = any(own.unit == "weight" for own in parts[0].catches)
    catch = np.array(
        [observed_landings(p, name, "weight" if weighed else "numbers") for p in parts]
    )
    effort = np.array([effort_of(part, name) for part in parts])
    catch, effort = (
        together @ catch,
        together @ np.where(np.isnan(effort) & (catch == 0), 0, effort),
    )
    fished = (catch > 0) & (effort > 0)
    rates = np.where(fished, catch, np.nan) / np.where(fished, effort, 1.0)
    shares = np.array([bridged(own) for own in rates / rates.sum(axis=0)])
    seen = (np.nan_to_num(shares, nan=1.0 / len(rates)) * fished).sum(axis=0)
    effective = catch.sum(axis=0) * len(rates) * seen / (np.nansum(rates, axis=0) + TINY)
    summed = effort.sum(axis=0)
    return Effort(name, np.where((seen > 0) & np.isfinite(effective + summed), effective, summed))


def _numbers(parts: Sequence[Observations]) -> np.ndarray:
    """(part, year): the fish that its samples stand for, by its landings or else its index.

    Weights serve for numbers unless every part has a mean weight.
    """
    amounts, each = [], []
    for part in parts:
        amount = weight = np.ones(len(part.years))
        if totals := part.catches or part.indices:
            name, counted = totals[0].fleet, any(own.unit == "numbers" for own in totals)
            unit: Any = "numbers" if counted else "weight"
            if not part.catches or not (amount := observed_landings(part, name, unit)).any():
                same = [own for own in totals if own.unit == unit]
                amount = np.sum([o.values for o in [s for s in same if not s.sex] or same], axis=0)
            if not counted:
                weight = mean_weight(part, name) if part.catches else sampled_weight(part, name)
        amounts.append(bridged(amount))
        each.append(bridged(weight))
    return np.nan_to_num(np.array(amounts) / (each if np.isfinite(each).all() else 1.0)) + TINY


def _mean_table(tables: Sequence[np.ndarray], weights: np.ndarray) -> np.ndarray:
    if all(np.array_equal(table, tables[0]) for table in tables):
        return tables[0]
    shares = (weights / weights.sum(axis=0))[..., None]
    return np.sum([share * table for share, table in zip(shares, tables, strict=True)], axis=0)


def _compositions(
    parts: Sequence[Observations], weights: np.ndarray, label: str
) -> tuple[Composition, ...]:
    samples: dict[Hashable, dict[int, list[Composition]]] = {}
    for at, part in enumerate(parts):
        for own in with_sex_ratios(part).compositions:
            key = own.kind, own.part, own.size_range, own.sex if own.kind == "wild" else None
            samples.setdefault(key, {}).setdefault(at, []).append(own)
    found: list[Composition] = []
    for members in samples.values():
        ordered = [sorted(own, key=lambda stream: stream.name) for own in members.values()]
        if len({tuple((s.sex, s.plus_group) for s in own) for own in ordered}) > 1:
            raise InputError(
                f"view: the samples of {label} differ in their sexes or plus group, so they cannot "
                "be added. Sample them alike, or give them different names in view.gears."
            )
        found += _sample(ordered, weights[list(members)])
    return tuple(found)


def _sample(members: Sequence[Sequence[Composition]], weights: np.ndarray) -> list[Composition]:
    """Shares sum w p, of a stratified sample whose effective size is 1 / sum (w^2 / n).

    w is a member's part of the fish of those that were sampled in the year, and p and n are its
    shares and sample size over both sexes.
    """
    values = np.array([[own.values for own in member] for member in members])
    sizes = np.nan_to_num([[own.sample_size for own in member] for member in members])
    sizes = sizes * np.isfinite(values).any(axis=3)
    size, wild = sizes.sum(axis=1), members[0][0].kind == "wild"
    weights = weights * (size > 0)
    weights = weights / (weights.sum(axis=0) + TINY**2)
    sexes = weights[:, None] * sizes / (size[:, None] + TINY)
    shares = values if wild else values / (np.nansum(values, axis=3, keepdims=True) + TINY)
    shares = np.where(sexes[..., None] > 0, sexes[..., None] * shares, 0.0).sum(axis=0)
    spread = (weights**2 / (size + TINY)).sum(axis=0)
    effective = 1.0 / np.where(spread > 0, spread, np.nan)
    scale = (np.where(spread > 0, 1.0, np.nan) if wild else effective)[:, None]
    return [
        replace(stream, values=scale * own, sample_size=effective * part)
        for stream, own, part in zip(members[0], shares, sexes.sum(axis=0), strict=True)
    ]
