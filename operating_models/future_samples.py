"""How a fit's real data series go on: under the same names, with the errors that it gave them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mse.data.observations import Catch, Composition, Effort, Index, Observations, map_series
from mse.errors import InputError, suggest
from mse.model.gears import Proportions, Total
from mse.model.predictions import settings_key, timing_of
from mse.model.schema import Model
from mse.simulation.messages import History
from mse.simulation.study import FutureSample
from operating_models.design import LANDINGS_SD
from operating_models.errors import cv_of
from operating_models.future import FittedSource, continued, recent_mean
from operating_models.samplers import CompositionSampler, Sampler, total_sampler

#: How many of a series' last observations set its future error and frequency.
RECENT_SAMPLES = 5
GROUPS = ("catches", "efforts", "indices", "compositions")


@dataclass(frozen=True, eq=False)
class RealSeries:
    """One stream, or the two sexes of one sample. `level` is its recent sd or effective size."""

    streams: tuple[Any, ...]
    spec: Any
    level: float
    every: int
    last: int
    required: bool

    @property
    def key(self) -> str:
        return "sample_size" if isinstance(self.streams[0], Composition) else "sd"


def real_series(model: Model, data: Observations, history: History) -> dict[str, RealSeries]:
    """The series that the fit used, by name."""
    grouped: dict[str, list[Any]] = {}
    for stream in (stream for group in GROUPS for stream in getattr(data, group)):
        if stream.fleet in model.gears:
            grouped.setdefault(_name(model, stream), []).append(stream)
    found = {name: _recent(model, history, name, streams) for name, streams in grouped.items()}
    return {name: series for name, series in found.items() if series is not None}


def _settings(model: Model, stream: Any) -> Any:
    given = getattr(model.gears[stream.fleet], settings_key(stream), None)
    return given or (Proportions.model_validate({}) if isinstance(stream, Composition) else Total())


def _name(model: Model, stream: Any) -> str:
    by_sex = isinstance(stream, Composition) and stream.sex and stream.kind != "wild"
    if by_sex and _settings(model, stream).joint_sexes:
        return f"{replace(stream, sex=None).name} by sex"
    return stream.name


def _recent(model: Model, history: History, name: str, streams: list[Any]) -> RealSeries | None:
    first, spec = streams[0], _settings(model, streams[0])
    levels = history.sample_size if isinstance(first, Composition) else history.sd
    used = levels.get(name, levels.get(first.name, np.full(len(history.wild), np.nan)))
    level, seen = recent_mean(used, RECENT_SAMPLES), np.isfinite(used)
    fishing = model.fleets[first.fleet].fishing if first.fleet in model.fleets else None
    if isinstance(first, Catch) and first.part == "landed":
        level = 0.0 if fishing == "exact" else level if seen.any() else LANDINGS_SD.value or 0.0
        return RealSeries(tuple(streams), spec, level, 1, 0, required=True)
    if isinstance(first, Effort) and not seen.any():
        drives = f"fleets.{first.fleet}.catchability" in history.parameters
        return RealSeries((first,), spec, 0.0, 1, 0, required=True) if drives else None
    if not seen.any():
        return None
    chances = np.ones(len(seen), dtype=bool)
    if first.fleet in history.intensity:
        chances &= history.intensity[first.fleet].any(axis=(0, 1, 2)) | seen
    last = int(np.flatnonzero(seen)[-1])
    return RealSeries(tuple(streams), spec, level, _interval(seen[chances]), last, required=False)


def _interval(seen: np.ndarray) -> int:
    """The usual years between recent samples; 0 if over two such spells have gone without one."""
    positions = np.flatnonzero(seen)[-RECENT_SAMPLES:]
    every = int(np.median(np.diff(positions))) if len(positions) > 1 else 1
    return every if len(seen) - 1 - positions[-1] <= 2 * every else 0


def chosen_sampling(
    series: Mapping[str, RealSeries], given: Mapping[str, FutureSample], label: str
) -> dict[str, FutureSample]:
    """`given`, with what it leaves out taken from the recent data."""
    for name, choice in given.items():
        place = f"{label}: at future.sampling.{name}"
        if name not in series:
            raise InputError(f"{place}: the fit used no such series. {suggest(name, series)}")
        if (
            getattr(choice, "sd" if series[name].key == "sample_size" else "sample_size")
            is not None
        ):
            raise InputError(f"{place}: this series takes {series[name].key}. Give that instead.")
        if series[name].required and choice.every not in (None, 1):
            raise InputError(f"{place}: the assessment needs this every year. Remove every.")
    return {
        name: FutureSample.model_validate(
            {own.key: float(f"{own.level:.4g}"), **({} if own.required else {"every": own.every})}
            | given.get(name, FutureSample()).table()
        )
        for name, own in series.items()
    }


def lengthened(stream: Any, count: int) -> Any:
    """A stream over `count` years: unobserved later, with its other columns at recent means."""
    longer = map_series(stream, lambda values: continued(values, np.nan, count))
    for key in ("cv", "reported", "adjust", "timing", "relative_weight"):
        if (column := getattr(stream, key, None)) is not None:
            usual = recent_mean(column, RECENT_SAMPLES, (column >= 0) & (stream.values > 0))
            if np.isnan(usual) and key in ("reported", "adjust"):
                usual = 1.0
            getattr(longer, key)[len(column) :] = usual
    return longer


def ended_streams(
    data: Observations, series: Mapping[str, RealSeries], count: int
) -> dict[str, Any]:
    """The streams that the fit did not use, by their fields in `Observations`."""
    going = [stream for own in series.values() for stream in own.streams]
    return {
        group: tuple(lengthened(s, count) for s in getattr(data, group) if s not in going)
        for group in GROUPS
    }


def future_sampler(source: FittedSource, series: RealSeries, choice: FutureSample) -> Sampler:
    count, fitted = len(source.years), source.fitted
    streams = tuple(lengthened(stream, count) for stream in series.streams)
    first, every = streams[0], 1 if choice.every is None else choice.every
    sampled = ((np.arange(count) - series.last) % max(every, 1) == 0) & (every > 0)
    indices = [index for index in source.real.indices if index.fleet == first.fleet]
    index = first if isinstance(first, Index) else indices and lengthened(indices[0], count)
    timing = timing_of(source.model.gears[first.fleet], index or None)
    if not isinstance(first, Composition):
        sd = np.full(count, choice.sd)
        if getattr(first, "cv", None) is not None and not np.isclose(
            sd[0], series.level, rtol=1e-3
        ):
            first.cv[fitted:] = cv_of(series.spec.likelihood, sd[fitted:])
        return total_sampler(first, series.spec, timing, source, sd, sampled)
    assert choice.sample_size is not None
    sizes = np.nansum([stream.sample_size for stream in series.streams], axis=0)
    stated = recent_mean(sizes, RECENT_SAMPLES, sizes > 0) * choice.sample_size / series.level
    latest = np.flatnonzero(sizes > 0)[-RECENT_SAMPLES:]
    classes = np.isfinite([stream.values[latest] for stream in series.streams]).any(axis=(0, 1))
    if series.spec.ages is not None and first.kind != "size":
        ages = source.grid.cohort_ages
        classes &= (ages >= series.spec.ages[0]) & (ages <= series.spec.ages[1])
    # The fit's sample sizes are effective ones, which already allow for any overdispersion.
    likelihood = "dirichlet" if series.spec.likelihood == "dirichlet" else "multinomial"
    return CompositionSampler(
        streams,
        series.spec.model_copy(update={"likelihood": likelihood}),
        timing,
        np.flatnonzero(classes),
        stated * sampled,
        np.full(count, choice.sample_size),
        np.ones(count),
    )
