"""A fit's real data drawn anew: in the same years and classes, with the same errors."""

from dataclasses import replace

import numpy as np

from mse.biology.arrays import SIZE, along, dense
from mse.biology.growth import midpoints
from mse.data.observations import Composition, Increments, Observations
from mse.messages.streams import Streams
from mse.model.rates.schedules import Schedules
from operating_models.conditioned.future import FittedSource, continued
from operating_models.conditioned.future_samples import (
    RealSeries,
    lengthened,
    observed_cells,
    sampled_as,
    timing_for,
    whole_sample_size,
)
from operating_models.sampling.growth_samples import drawn_increments
from operating_models.sampling.samplers import CompositionSampler, Sampler, total_sampler


def past_sampler(source: FittedSource, series: RealSeries) -> Sampler:
    """What the fit did not use, and any effort that it took as exact, stays as it was."""
    first, count, used = series.streams[0], len(source.years), np.isfinite(series.levels)
    timing = timing_for(source.model, source.real, first, count)
    if not isinstance(first, Composition):
        sd = continued(np.nan_to_num(series.levels), 0.0, count)
        pooled = np.isin(source.real.years, list(series.spec.pooled))
        sampled = continued(used & (first.values > 0) & ~pooled, False, count)
        sampler = total_sampler(lengthened(first, count), series.spec, timing, source, sd, sampled)
        return replace(sampler, anew=True)
    return CompositionSampler(
        series.streams,
        sampled_as(series.spec),
        timing,
        slice(None),
        whole_sample_size(source, series) * used,
        series.levels,
        np.ones(count),
        np.concatenate(observed_cells(source, series), axis=1),
    )


def with_growth_resampled(
    data: Observations, schedules: Schedules, streams: Streams | None
) -> Observations:
    """Each animal of the growth data keeps its first size and its time at liberty."""
    records, spec, grid = data.growth, schedules.model.growth, schedules.grid
    unused = grid.structure == "age" or spec.data == "unused" or not spec.emphasis
    if records is None or streams is None or unused:
        return data
    random, edges = streams.generator("sample growth"), schedules.edges("growth")
    # A count that is not whole is a weight, which its animals share.
    animals = np.maximum(np.rint(records.count), 1).astype(int)
    rows = np.repeat(np.arange(len(animals)), animals)
    size, years = records.size[rows], records.years[rows]
    sex = np.full(len(rows), "") if records.sex is None else records.sex[rows]
    group = np.zeros(len(rows), dtype=int)
    for kind in np.unique(sex):
        shares = (grid.share * grid.of_sex(kind if kind and grid.sexes == 2 else None)).ravel()
        group[sex == kind] = random.choice(len(shares), np.sum(sex == kind), p=shares / sum(shares))
    if spec.data == "tags":
        matrix = dense(schedules.growth_matrix, (grid.shape[0], len(edges), len(edges)))
        below = matrix.cumsum(axis=2)[..., :-1]
        classes = np.maximum(np.searchsorted(edges, size, side="right") - 1, 0)
        spells = np.maximum(np.rint(years), 1)
        for year in range(int(spells.max())):
            grown = (below[group, classes] < random.random((len(rows), 1))).sum(axis=1)
            classes = np.where(year < spells, grown, classes)
        later = midpoints(edges)[classes]
    else:
        moments = schedules.increment.moments(along(size, SIZE))
        mean, variance = (
            dense(values[:, 0, :, 0], (grid.shape[0], len(rows)))[group, np.arange(len(rows))]
            for values in moments
        )
        later = size + drawn_increments(spec.distribution, mean, variance, random)
    count = (records.count / animals)[rows]
    resampled = Increments(size, later, years, count, None if records.sex is None else sex)
    return replace(data, growth=resampled)
