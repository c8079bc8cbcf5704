"""The likelihood of age and size compositions, and of the wild share at age."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from estimators.objective import densities
from estimators.objective.parameters import TapeSource
from estimators.objective.recorder import Data, Series
from estimators.objective.terms.reading import numbers, read_shares, weigh_samples
from estimators.objective.terms.totals import timing_in
from mse.biology.arrays import Array
from mse.data.observations import Composition
from mse.model.rates.numbers_at_age import raised_streams
from mse.model.rates.predictions import Predictor, covered, plus_group, settings_key
from mse.model.rates.state import State
from mse.model.settings.gears import Proportions
from mse.model.settings.parameters import in_years
from mse.model.settings.schema import Model


@dataclass(frozen=True, eq=False)
class Sample:
    """How one composition is read from any data set. Both sexes may form one, side by side."""

    name: str
    positions: tuple[int, ...]
    spec: Proportions
    classes: slice
    chosen: np.ndarray
    multiplier: float
    plus_at: int | None

    def _values(self, stream: Composition) -> np.ndarray:
        """(year, class), with the ages past the series' plus group added to it."""
        values = stream.values[:, self.classes]
        if self.plus_at is None:
            return values
        older, values = stream.values[:, self.plus_at :], values.copy()
        unread = np.logical_and.reduce(np.isnan(older), axis=1)
        values[:, -1] = np.where(unread, np.nan, np.add.reduce(np.fmax(older, 0.0), axis=1))
        return values

    def _read(self, data: Data) -> tuple[np.ndarray, np.ndarray, tuple[bool, bool]]:
        streams, spec = data.observations.compositions, self.spec
        first = streams[self.positions[0]]
        values, sizes = numbers(self._values(first)[None]), numbers(first.sample_size[None])
        for at in self.positions[1:]:
            values = np.append(values, [self._values(streams[at])], axis=0)
            sizes = np.append(sizes, [streams[at].sample_size], axis=0)
        parts, years, classes = values.shape
        rows = np.empty((parts * classes + 2, years))
        counted = np.empty((parts * classes, years), dtype=bool)
        # Counts are always scaled; only rows that are proportions already can be left alone.
        least = np.inf if first.kind == "wild" else 0.0 if spec.rescale else 1.5
        form = read_shares(values, sizes, self.chosen, least, rows, counted)
        factor = float(self.multiplier * data.weights.get(self.name, 1.0))
        most = float(spec.max_sample_size or np.inf)
        weigh_samples(rows, float(spec.sample_size or 0.0), most, factor)
        return rows, counted, form

    def rows(self, data: Data) -> np.ndarray:
        """The shares by class, then the sample size (1 if unused) and whether a year is used."""
        return data.once(self, self._read)[0]

    def counted(self, data: Data) -> np.ndarray:
        """Which cells were observed. In a year with no sample, all count."""
        return data.once(self, self._read)[1]

    def form(self, data: Data) -> tuple[bool, bool]:
        """Whether anything was sampled, and whether every sample covers all classes."""
        return data.once(self, self._read)[2]


def _settings(source: TapeSource, stream: Composition) -> Proportions | None:
    """The settings of a composition, or None if the model does not fit it."""
    gear, structure = source.model.gears.get(stream.fleet), source.grid.structure
    given = getattr(gear, settings_key(stream), None)
    usual = {
        "age": structure != "size" and (stream.size_range is None or structure != "age"),
        "size": structure != "age",
        "wild": structure != "size" and source.grid.stocked.size > 1,
        "stock": len(source.model.stocks) > 1,
    }[stream.kind]
    if gear is None or (given is None and not usual):
        return None
    spec = given or Proportions()
    listed = "parts" not in spec.model_fields_set or stream.part in spec.parts
    return spec if spec.use is not False and spec.emphasis and listed else None


def fit_compositions(predictor: Predictor, source: TapeSource, state: State) -> None:
    streams, grid = source.recorder.data.observations.compositions, source.grid
    samples: dict[str, list[int]] = {}
    raised = raised_streams(source.model, source.recorder.data.observations)
    for position, stream in enumerate(streams):
        if position not in raised and (spec := _settings(source, stream)) is not None:
            joint = stream.sex is not None and spec.joint_sexes and stream.kind != "wild"
            name = f"{replace(stream, sex=None).name} by sex" if joint else stream.name
            samples.setdefault(name, []).append(position)
    for name, positions in samples.items():
        stream = streams[positions[0]]
        spec, labels = _settings(source, stream), grid.edges if stream.kind == "size" else grid.ages
        labels = np.arange(1, len(source.model.stocks) + 1) if stream.kind == "stock" else labels
        assert spec is not None and labels is not None
        place = f"{source.model.path(stream.fleet)}.{settings_key(stream)}"
        classes = covered(source, stream, spec, labels)
        oldest = plus_group(stream, spec)
        if len({plus_group(streams[at], spec) for at in positions}) > 1:
            source.refuse(place, "the sexes have different plus groups. Set plus_group to one.")
        pools = spec.plus_group is not None and oldest == labels[classes][-1]
        if pools and stream.kind == "wild" and source.recorder.fact(_has_older(positions, classes)):
            source.refuse(f"{place}.plus_group", "shares of older ages cannot be added. Remove it.")
        factor = spec.multiplier
        factor = factor.get(stream.part, 1.0) if isinstance(factor, dict) else factor
        chosen = in_years(spec.years, grid.years)
        plus_at = classes.stop - 1 if pools else None
        sample = Sample(name, tuple(positions), spec, classes, chosen, factor, plus_at)
        sampled, complete = source.recorder.fact(sample.form)
        if sampled:
            names, shown = [streams[at].name for at in positions], labels[classes].tolist()
            series = Series(name, stream.fleet, stream.kind, place, tuple(names), tuple(shown))
            _add(source, series, sample, _expected(predictor, source, sample, state), complete)
            source.recorder.notes.append(partial(_doubts, source.model, series, sample))


def _has_older(positions: list[int], classes: slice) -> Callable[[Data], bool]:
    def look(data: Data) -> bool:
        streams = data.observations.compositions
        return any((streams[at].values[:, classes.stop :] >= 0).any() for at in positions)

    return look


def _doubts(model: Model, series: Series, sample: Sample, data: Data) -> str:
    """A note on rows that may be meant otherwise than they are read."""
    streams, spec = [data.observations.compositions[at] for at in sample.positions], sample.spec
    sizes = np.array([stream.sample_size for stream in streams])
    paired = sizes[:, (sizes > 0).all(axis=0)]
    if len(streams) == 2 and paired.shape[1] > 2 and (paired[0] == paired[1]).all():
        return (
            f"{series.name}: every sample is read as half female. If these rows say nothing of "
            f"the sex ratio, set {series.place}.joint_sexes = false."
        )
    if series.kind != "age" or spec.ages is not None or plus_group(streams[0], spec) is not None:
        return ""
    values, index = streams[0].values, model.gears[series.gear].index
    last = int(np.flatnonzero((values >= 0).any(axis=0)).max(initial=0))
    summed = np.nansum(values, axis=0)
    stated = index is not None and index.ages is not None and summed[last] <= summed[last - 1]
    if last == values.shape[1] - 1 or stated:
        return ""
    age = series.classes[last]
    return (
        f"{series.name} stops at age {age}, which is read as that age alone. If it holds older "
        f"fish too, set {series.place}.plus_group = {age}; if not, set its ages."
    )


def _expected(predictor: Predictor, source: TapeSource, sample: Sample, state: State) -> Array:
    observations = source.recorder.data.observations
    streams = [observations.compositions[position] for position in sample.positions]
    gear, indexed = streams[0].fleet, [index.fleet for index in observations.indices]
    timing = timing_in(source, gear, indexed.index(gear) if gear in indexed else None)
    predict = predictor.wild_share if streams[0].kind == "wild" else predictor.classes
    parts = [predict(stream, sample.spec, timing, state)[sample.classes] for stream in streams]
    if streams[0].kind == "stock" and observations.stocks != tuple(source.model.stocks):
        order = np.array([source.model.stock_names.index(name) for name in observations.stocks])
        parts = [part[order] for part in parts]
    return np.concatenate(parts) if len(parts) > 1 else parts[0]


def _dispersion(source: TapeSource, series: Series, spec: Proportions) -> Array:
    return source.shared(f"{series.place}.dispersion", spec.dispersion).reshape(-1)


def _add(source: TapeSource, series: Series, sample: Sample, seen: Array, complete: bool) -> None:
    spec, rows = sample.spec, source.recorder.input(sample.rows)
    observed, size, used = rows[:-2], rows[-2], rows[-1]
    counted = np.ones(observed.shape) if complete else source.recorder.input(sample.counted)
    seen = seen if complete or series.kind == "wild" else seen * counted
    whole = seen.sum(axis=0) + 1e-100
    expected = seen if series.kind == "wild" else seen / whole
    constant = densities.CONSTANTS[spec.likelihood] if spec.constant is None else spec.constant
    effective = size
    if series.kind == "wild":
        if spec.likelihood != "multinomial":
            source.refuse(series.place, "a wild share is binomial. Remove its likelihood.")
        by_year = densities.binomial(observed, expected, size * counted, constant)
    elif spec.likelihood == "multinomial":
        by_year = densities.multinomial(observed, seen, size, constant, whole)
    elif spec.likelihood == "robust-multinomial":
        by_year = densities.robust_multinomial(observed, expected, size, counted)
    elif spec.likelihood == "dirichlet":
        if not constant:
            source.refuse(f"{series.place}.constant", "a Dirichlet needs a constant over 0.")
        if "dispersion" in spec.model_fields_set:
            effective = size * _dispersion(source, series, spec)
        by_year = densities.dirichlet(observed, expected, effective, counted, constant)
    else:
        dispersion = _dispersion(source, series, spec)
        by_year = densities.dirichlet_multinomial(observed, expected, size, dispersion, constant)
        effective = (1.0 + dispersion * size) / (1.0 + dispersion)
    source.recorder.add_series(
        series,
        by_year * (spec.emphasis * used * source.switches(series.name, "heard", used.shape)),
        observed=observed,
        expected=expected,
        used=used,
        counted=counted,
        sample_size=effective,
    )
