"""How a fit's real data series go on: under the same names, with the errors that it gave them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from mse.data.meaning import with_sex_ratios
from mse.data.observations import Catch, Composition, Effort, Index, Observations, map_series
from mse.data.samples import Samples
from mse.data.tags import Tagging
from mse.errors import InputError, suggest
from mse.messages.history import History
from mse.model.rates.predictions import Timing, covered, plus_group, settings_key, timing_of
from mse.model.settings.gears import Proportions, Sampled, Total
from mse.model.settings.parameters import Deviation, Parameter, in_years
from mse.model.settings.samples import Sampling
from mse.model.settings.schema import Model
from mse.model.settings.spans import after
from mse.study.schema import FutureSample
from operating_models.conditioned.future import RECENT_SAMPLES, FittedSource, continued, recent_mean
from operating_models.sampling.design import LANDINGS_SD
from operating_models.sampling.errors import cv_of
from operating_models.sampling.samplers import (
    CompositionSampler,
    Planned,
    total_sampler,
)

USUAL_SD = LANDINGS_SD.value or 0.0
GROUPS = ("catches", "efforts", "indices", "compositions")


@dataclass(frozen=True, eq=False)
class RealSeries:
    """One stream, or the two sexes of one sample. `levels` is its sd or effective size as it was
    fitted in each year, and `level` that of late. A `main` series is a fleet's catch."""

    streams: tuple[Any, ...]
    spec: Any
    levels: np.ndarray
    level: float
    every: int
    last: int
    required: bool
    main: bool

    @property
    def key(self) -> str:
        return "sample_size" if isinstance(self.streams[0], Composition) else "sd"


def real_series(
    model: Model, data: Observations, history: History, taken: Collection[Any] = ()
) -> dict[str, RealSeries]:
    """The totals and proportions that the fit used, by name, but for the streams `taken`."""
    grouped: dict[str, list[Any]] = {}
    for stream in (stream for group in GROUPS for stream in getattr(data, group)):
        if stream.fleet in model.gears and stream not in taken:
            grouped.setdefault(_name(model, stream), []).append(stream)
    found = {name: _recent(model, data, history, streams) for name, streams in grouped.items()}
    return {name: series for name, series in found.items() if series is not None}


def _settings(model: Model, stream: Any) -> Any:
    given = getattr(model.gears[stream.fleet], settings_key(stream), None)
    return given or (Proportions.model_validate({}) if isinstance(stream, Composition) else Total())


def _name(model: Model, stream: Any) -> str:
    by_sex = isinstance(stream, Composition) and stream.sex and stream.kind != "wild"
    if by_sex and _settings(model, stream).joint_sexes:
        return f"{replace(stream, sex=None).name} by sex"
    return stream.name


def is_main(stream: Any, data: Observations) -> bool:
    """Whether this is a fleet's landings or, if it has none, the part that stands for them."""
    if not isinstance(stream, Catch):
        return False
    parts = {catch.part for catch in data.catches if catch.fleet == stream.fleet}
    return stream.part == next(part for part in ("landed", "total", "discarded") if part in parts)


def _pooled_by_the_model(stream: Any, spec: Any, data: Observations) -> bool:
    """Whether real samples have ages past the model's plus group. New ones must have them too."""
    if getattr(spec, "plus_group", None) is None or stream.kind != "age" or data.ages is None:
        return False
    read = (stream.values[:, data.ages > spec.plus_group] >= 0).any()
    return bool(read) and (spec.ages is None or spec.ages[1] > spec.plus_group)


def _recent(
    model: Model, data: Observations, history: History, streams: list[Any]
) -> RealSeries | None:
    first, spec = streams[0], _settings(model, streams[0])
    if _pooled_by_the_model(first, spec, data):
        spec = spec.model_copy(update={"plus_group": None})
    levels = history.sample_size if isinstance(first, Composition) else history.sd
    used = levels.get(first.name, np.full(len(history.wild), np.nan))
    level, seen = recent_mean(used, RECENT_SAMPLES), np.isfinite(used)
    if is_main(first, data):
        if model.fleets[first.fleet].fishing == "exact":
            return RealSeries((first,), spec, 0.0 * used, 0.0, 1, 0, required=True, main=True)
        level = level if seen.any() else _stated_sd(model, history, first, spec)
        return RealSeries((first,), spec, used, level, 1, 0, first.part != "discarded", main=True)
    if isinstance(first, Effort) and not seen.any():
        drives = f"fleets.{first.fleet}.catchability" in history.parameters
        return RealSeries((first,), spec, used, 0.0, 1, 0, True, main=False) if drives else None
    if not seen.any():
        return None
    last, every = (
        int(np.flatnonzero(seen)[-1]),
        usual_interval(seen, first.fleet, spec, data, history),
    )
    return RealSeries(tuple(streams), spec, used, level, every, last, required=False, main=False)


def _stated_sd(model: Model, history: History, catch: Catch, spec: Total) -> float:
    """The sd that refits will give to the catch of a fleet that has not fished yet."""
    if (sd := spec.sd) is None:
        known = np.zeros(0) if catch.cv is None else catch.cv[catch.cv >= 0]
        if len(known):
            return float(np.sqrt(np.log1p(known[-1] ** 2 + spec.extra_cv**2)))
        return float(np.hypot(USUAL_SD, spec.extra_cv))
    if sd.ratio is None and sd.share is None:
        return sd.by_year[-1] if sd.by_year else _centre(sd) or USUAL_SD
    share = model.observation_share if sd.share == "observation" else 1.0 - model.observation_share
    sigma = np.ravel(history.parameters.get("sigma", _centre(model.sigma) or 0.0))[0]
    return float((sd.ratio or np.sqrt(share)) * sigma) or USUAL_SD


def _centre(spec: Deviation | Parameter) -> float | None:
    return spec.value if spec.prior is None else spec.prior.centre


def usual_interval(
    seen: np.ndarray, gear: str, spec: Sampled | Sampling, data: Observations, history: History
) -> int:
    """The usual years between recent samples; 0 if over two such spells have gone without one."""
    if not after(spec.years, data.years[-1]):
        return 0
    if gear in history.full_f:
        seen = seen[history.full_f[gear].any(axis=(0, 1, 2)) | seen]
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
    return {"samples": tuple(own for own in data.samples if own not in going)} | {
        group: tuple(lengthened(s, count) for s in getattr(data, group) if s not in going)
        for group in GROUPS
    }


def continued_tags(model: Model, data: Observations, count: int) -> tuple[Tagging, ...]:
    """Releases that the fit used go on at their mean of the last years, with no returns yet."""
    used = model.tags is not None and model.tags.use
    return tuple(
        replace(
            own,
            released=continued(own.released, used * own.released[-RECENT_SAMPLES:].mean(), count),
            returns=continued(own.returns, np.nan, count),
        )
        for own in data.tags
    )


def timing_for(model: Model, data: Observations, stream: Any, count: int) -> Timing:
    """When the gear of a real series observes, in `count` years."""
    indices = [index for index in data.indices if index.fleet == stream.fleet]
    index = stream if isinstance(stream, Index) else next(iter(indices), None)
    return timing_of(model.gears[stream.fleet], None if index is None else lengthened(index, count))


def sampled_years(series: RealSeries, choice: FutureSample, years: np.ndarray) -> np.ndarray:
    every = 1 if choice.every is None else choice.every
    sampled = ((np.arange(len(years)) - series.last) % max(every, 1) == 0) & (every > 0)
    if series.every and not (series.required or series.main):
        sampled &= in_years(series.spec.years, years)
    return sampled


def late_series(
    series: Mapping[str, RealSeries],
    model: Model,
    data: Observations,
    given: list[str] | None,
    label: str,
) -> list[str]:
    """Those that report a year late: `given`, or what a last year with surveys alone implies."""
    for name in set(given or ()) - series.keys():
        hint = suggest(name, series)
        raise InputError(f"{label}: at future.late: the fit used no series '{name}'. {hint}")
    if given is not None:
        return given
    by_age = any(fleet.at_age or fleet.f_at_age for fleet in model.fishing_fleets.values())
    last = np.array([catch.values[-1] for catch in data.catches])
    if not by_age or (last > 0).any() or not np.isnan(last).any():
        return []
    return [
        name
        for name, own in series.items()
        if own.every
        and not isinstance(own.streams[0], Samples)
        and (len(data.years) - 1 - own.last) % own.every == 0
        and not (own.streams[0].values[-1] >= 0).any()
        and (own.streams[0].values[-1 - own.every] >= 0).any()
    ]


def whole_sample_size(source: FittedSource, series: RealSeries) -> np.ndarray:
    """The size of each year's sample, both sexes together, as the real data state it."""
    meant = with_sex_ratios(source.real).compositions
    own = [meant[source.real.compositions.index(stream)] for stream in series.streams]
    return np.nansum([stream.sample_size for stream in own], axis=0)


def observed_cells(source: FittedSource, series: RealSeries) -> np.ndarray:
    """(stream, year, class): the cells of a composition that were both observed and fitted."""
    first, grid = series.streams[0], source.grid
    labels = {"size": grid.edges, "stock": np.arange(first.values.shape[1])}.get(
        first.kind, grid.ages
    )
    assert labels is not None
    classes = covered(source, first, series.spec, labels)
    known = np.isfinite([stream.values for stream in series.streams])
    if plus_group(first, series.spec) == labels[classes][-1]:
        known[..., classes.stop - 1] = known[..., classes.stop - 1 :].any(axis=-1)
    known[..., : classes.start] = known[..., classes.stop :] = False
    return known


def sampled_as(spec: Proportions) -> Proportions:
    """The fit's sample sizes are effective ones, which already allow for any overdispersion."""
    likelihood = "dirichlet" if spec.likelihood == "dirichlet" else "multinomial"
    return spec.model_copy(update={"likelihood": likelihood})


def future_sampler(source: FittedSource, series: RealSeries, choice: FutureSample) -> Planned:
    """All that it takes of `source` is the same in every replicate."""
    count, fitted = len(source.years), source.fitted
    streams = tuple(lengthened(stream, count) for stream in series.streams)
    first, sampled = streams[0], sampled_years(series, choice, source.years)
    timing = timing_for(source.model, source.real, series.streams[0], count)
    if not isinstance(first, Composition):
        sd = np.full(count, choice.sd)
        if getattr(first, "cv", None) is not None and not np.isclose(
            sd[0], series.level, rtol=1e-3
        ):
            first.cv[fitted:] = cv_of(series.spec.likelihood, sd[fitted:])
        return partial(total_sampler, first, series.spec, timing, sd=sd, sampled=sampled)
    assert choice.sample_size is not None
    sizes = whole_sample_size(source, series)
    stated = recent_mean(sizes, RECENT_SAMPLES, sizes > 0) * choice.sample_size / series.level
    latest = np.flatnonzero(sizes > 0)[-RECENT_SAMPLES:]
    classes = np.flatnonzero(observed_cells(source, series)[:, latest].any(axis=(0, 1)))
    in_a_run = len(classes) and classes[-1] - classes[0] + 1 == len(classes)
    return CompositionSampler(
        streams,
        sampled_as(series.spec),
        timing,
        slice(int(classes[0]), int(classes[-1]) + 1) if in_a_run else classes,
        stated * sampled,
        np.full(count, choice.sample_size),
        np.ones(count),
    )
