"""A fit's catches and indices at age, going on or drawn anew, in the form of the real ones."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mse.biology.arrays import dense
from mse.data.meaning import as_meant
from mse.data.numbers_at_age import (
    AGREEMENT,
    numbers_at_age,
    totals_of,
    weights_at_age,
)
from mse.data.observations import Observations, ones_for_gaps
from mse.messages.history import History
from mse.model.rates.numbers_at_age import raised_streams, raising
from mse.model.rates.predictions import plus_group
from mse.model.settings.gears import Proportions
from mse.model.settings.schema import Model
from mse.study.schema import FutureSample
from operating_models.conditioned.future import RECENT_SAMPLES, continued, recent_mean
from operating_models.conditioned.future_samples import (
    RealSeries,
    is_main,
    lengthened,
    sampled_years,
    timing_for,
    usual_interval,
)
from operating_models.sampling.design import NOMINAL_SAMPLE
from operating_models.sampling.numbers_at_age import NumbersSampler, Rows


@dataclass(frozen=True, eq=False)
class NumbersSeries(RealSeries):
    """`level` is the root mean square of the recent sds. `real` samples as the real data were."""

    real: NumbersSampler

    @property
    def key(self) -> str:
        return "sd"

    def future_sampler(self, choice: FutureSample, years: np.ndarray) -> NumbersSampler:
        """It has the ages of any recent sample."""
        recent = np.flatnonzero(np.isfinite(self.levels))[-RECENT_SAMPLES:]
        sampled = sampled_years(self, choice, years)
        rows = [
            replace(
                own,
                cells=sampled[:, None] & own.cells[recent].any(axis=0),
                given=own.given * np.nan,
            )
            for own in self.real.rows
        ]
        factor = (self.level if choice.sd is None else choice.sd) / self.level
        return replace(
            self.real,
            rows=tuple(rows),
            sd_factor=1.0 if np.isclose(factor, 1.0, rtol=1e-3) else factor,
            totalled=None,
        )


def numbers_series(
    model: Model, data: Observations, known: Observations, history: History
) -> dict[str, NumbersSeries]:
    """Those that the fit used, by name. Sexes with one total are one series.

    `known` has the tables through the future.
    """
    groups: dict[Any, list[int]] = {}
    for at in raised_streams(model, data):
        if (stream := data.compositions[at]).name in history.sd:
            totals = tuple(total.name for total in totals_of(data, stream))
            groups.setdefault(totals or stream.name, []).append(at)
    found = {}
    for positions in groups.values():
        first = data.compositions[positions[0]]
        name = (replace(first, sex=None) if len(positions) > 1 else first).name
        series = _series(model, data, known, history, positions)
        found[name.replace("age composition", "numbers at age")] = series
    return found


def _series(
    model: Model, data: Observations, known: Observations, history: History, positions: list[int]
) -> NumbersSeries:
    streams, count = [data.compositions[at] for at in positions], len(known.years)
    first, totals = streams[0], totals_of(data, streams[0])
    spec, how = model.gears[first.fleet].at_age, raising(model, first)
    assert spec is not None and data.ages is not None
    longer = tuple(lengthened(total, count) for total in totals)
    column = getattr(next(iter(longer), None), "reported", None)
    reported = how.reported * (np.ones(count) if column is None else ones_for_gaps(column))
    meant = as_meant(data, model.weight.zeros == "kept")
    rows = []
    for at, stream in zip(positions, streams, strict=True):
        numbers = continued(numbers_at_age(meant, meant.compositions[at], how), np.nan, count)
        used = continued(np.isfinite(history.sd[stream.name]).any(axis=0), False, count)
        weights = weights_at_age(replace(data, tables=known.tables), stream, how)
        own = Rows(lengthened(stream, count), used[:, None] & (numbers > 0), numbers)
        own = replace(own, reported=reported, in_weight=how.in_weight)
        own = own if weights is None else replace(own, weights=dense(weights, numbers.shape))
        rows.append(_pooled(own, used, data.ages, spec.ages, spec.plus_group))
    youngest, oldest = how.ages or data.ages[[0, -1]]
    sizes = np.nansum([meant.compositions[at].sample_size for at in positions], axis=0)
    usual = np.nan_to_num(recent_mean(sizes, RECENT_SAMPLES, sizes > 0), nan=NOMINAL_SAMPLE)
    real = NumbersSampler(
        tuple(rows),
        longer,
        spec,
        timing_for(model, data, first, count),
        continued(np.where(sizes > 0, sizes, usual), usual, count),
        scaled=not all(map(_stands, rows)),
        counted=1.0 * ((data.ages >= youngest) & (data.ages <= oldest)),
        totalled=np.isfinite(longer[0].values) if longer else None,
    )
    levels = np.sqrt(np.mean(history.sd[first.name] ** 2, axis=0))
    seen, main = np.isfinite(levels), any(is_main(total, data) for total in totals)
    every = 1 if main else usual_interval(seen, first.fleet, spec, data, history)
    level, last = recent_mean(levels, RECENT_SAMPLES), int(np.flatnonzero(seen)[-1])
    return NumbersSeries((*streams, *totals), spec, levels, level, every, last, main, main, real)


def _stands(own: Rows) -> bool:
    """Whether the real rows are the reported numbers themselves."""
    assert own.reported is not None
    each = own.weights if own.in_weight and own.weights is not None else 1.0
    written = np.nansum(own.given * each, axis=1) * own.reported
    real = np.nansum(own.stream.values, axis=1)
    return np.allclose(written[written > 0], real[written > 0], rtol=AGREEMENT, atol=0.0)


def _pooled(
    own: Rows, used: np.ndarray, ages: np.ndarray, span: tuple[int, int] | None, oldest: int | None
) -> Rows:
    """A plus group that only the model makes is divided as the real samples were."""
    oldest = plus_group(own.stream, Proportions(plus_group=oldest))
    if oldest is None or oldest >= ages[-1] or (span is not None and span[1] < oldest):
        return own
    older, cells = own.given[:, ages >= oldest], own.cells.copy()
    whole = np.nansum(older, axis=1, keepdims=True)
    seen = cells[:, oldest - ages[0]] = used & (whole[:, 0] > 0)
    split = older / np.where(whole > 0, whole, np.nan)
    if seen.any():
        recent = split[seen][-RECENT_SAMPLES:]
        usual = np.where(np.isnan(recent).all(axis=0), np.nan, np.nan_to_num(recent).mean(axis=0))
        split[~seen] = usual
    return replace(own, cells=cells, split=split)
