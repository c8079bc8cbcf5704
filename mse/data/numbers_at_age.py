"""Numbers at age from a composition and its total."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mse.data.meaning import ROUNDING
from mse.data.observations import Catch, Composition, Index, Observations, TableKey, ones_for_gaps
from mse.errors import InputError

#: Rows whose sums are this near their totals are the numbers themselves.
AGREEMENT = 0.01


class Raising(NamedTuple):
    """What a model says of a series.

    Its total counts `ages` and is the share `reported` of the truth, its rows are `in_weight`, and
    `weights` stand in for a table of them.
    """

    ages: tuple[int, int] | None = None
    reported: float = 1.0
    in_weight: bool = False
    weights: Sequence[float] | None = None


def totals_of(data: Observations, stream: Composition) -> list[Catch | Index]:
    """The catches or indices that hold the fish of a composition, those in numbers first."""
    found: list[Catch | Index] = [own for own in data.indices if own.fleet == stream.fleet]
    if stream.fleet in data.fleets:
        found = [c for c in data.catches if (c.fleet, c.part) == (stream.fleet, stream.part)]
    same = [own for own in found if own.sex == stream.sex]
    same = same or [own for own in found if own.sex is None and len(_sexes(data, stream)) == 2]
    return sorted(same, key=lambda own: own.unit != "numbers")


def by_age_alone(stream: Composition) -> bool:
    return stream.kind == "age" and stream.size_range is None


def can_be_raised(data: Observations, stream: Composition) -> bool:
    """Whether it is by age alone, and has a total or else is a survey's own numbers."""
    if not by_age_alone(stream) or totals_of(data, stream):
        return by_age_alone(stream)
    others = any(own.fleet == stream.fleet for own in data.indices)
    return not (others or stream.fleet in data.fleets or _is_sample(stream))


def _is_sample(stream: Composition) -> bool:
    """Whether every row sums to 1, to 100 or to its sample size."""
    sums = np.nansum(stream.values, axis=1)
    gaps = [abs(sums / size - 1) for size in (1, 100, stream.sample_size + 1e-9)]
    return bool((np.fmin.reduce(gaps)[sums > 0] < ROUNDING).all())


def _sexes(data: Observations, stream: Composition) -> list[Composition]:
    key = stream.fleet, stream.part, True
    return [c for c in data.compositions if c.sex and (c.fleet, c.part, by_age_alone(c)) == key]


def _weights(data: Observations, stream: Composition, part: str) -> np.ndarray | None:
    def table(*choices: tuple[str, str | None]) -> np.ndarray | None:
        keys = (TableKey(*choice, sex) for choice in choices for sex in (stream.sex, None))
        return next((data.tables[key] for key in keys if key in data.tables), None)

    name = stream.fleet
    choices: list[tuple[str, str | None]] = [("catch_weight", name), ("weight", name)]
    landed = table(*choices, *[("catch_weight", None)] * (name in data.fleets), ("weight", None))
    discarded = table(("discard_weight", name), ("discard_weight", None))
    kept = table(("retention", name), ("retention", None))
    if discarded is None or part == "landed":
        return landed
    if part == "discarded":
        return discarded
    return landed if kept is None or landed is None else kept * landed + (1 - kept) * discarded


def weights_at_age(data: Observations, stream: Composition, how: Raising) -> np.ndarray | None:
    """(year or 1, age): those of the fish of a composition, if the model or the data give them."""
    return _weights(data, stream, stream.part) if how.weights is None else np.array([how.weights])


def numbers_at_age(data: Observations, stream: Composition, how: Raising) -> np.ndarray:
    """(year, age): each row, scaled to its year's total; NaN where that cannot be done."""
    assert data.ages is not None
    totals = totals_of(data, stream)
    if not totals:
        return stream.values
    total = totals[0]
    first, last = how.ages or data.ages[[0, -1]]
    counted = (data.ages >= first) & (data.ages <= last)

    def fish_and_sum(own: Composition) -> tuple[np.ndarray, np.ndarray]:
        weights = weights_at_age(data, own, how)
        if weights is None and getattr(total, "mean_weight", None) is not None:
            weights = None if how.in_weight else total.mean_weight[:, None]  # type: ignore[union-attr,index]
        if weights is None and (how.in_weight or total.unit == "weight"):
            raise InputError(
                f"{data.source}: the {total.name} is in weight, so numbers at age need a table "
                "of weights at age. Add catch_weight or weight, or give it in numbers."
            )
        fish = own.values
        if weights is not None and how.in_weight:
            fish = fish / np.where(weights > 0, weights, np.nan)
        if total.sex != own.sex:  # The sample sizes hold the sex ratio.
            fish = fish * (own.sample_size / (np.nansum(own.values, axis=1) + 1e-100))[:, None]
        each = counted * (1.0 if weights is None or total.unit == "numbers" else weights)
        return fish, np.nansum(fish * each, axis=1)

    fish, summed = fish_and_sum(stream)
    if total.sex != stream.sex:
        summed = np.sum([fish_and_sum(own)[1] for own in _sexes(data, stream)], axis=0)
    factor = total.values / np.where(summed > 0, summed, np.nan)
    known = np.isfinite(factor)
    as_they_stand = known.any() and (abs(factor[known] - 1) < AGREEMENT).all()
    if as_they_stand or not (known.any() or _is_sample(stream)):
        factor = np.where(known, factor, 1.0)
    if (reported := getattr(total, "reported", None)) is not None:
        factor = factor / ones_for_gaps(reported)
    return fish * (factor / how.reported)[:, None]
