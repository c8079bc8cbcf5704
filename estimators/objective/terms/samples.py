"""The likelihood of samples that are held row by row. All the rows of a set form one term."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaln, xlogy

from estimators.objective import densities
from estimators.objective.parameters import TapeSource
from estimators.objective.recorder import Data, Rows
from estimators.objective.terms import merging
from estimators.objective.terms.totals import timing_in
from mse.biology.arrays import Array
from mse.data.samples import AGED, COMPOSITIONS, MEANS_AT_AGE, Samples
from mse.model.rates.predictions import Predictor
from mse.model.rates.samples.expected import Expected, Sampled
from mse.model.rates.samples.visits import columns
from mse.model.rates.state import TINY, State
from mse.model.settings.parameters import in_years
from mse.model.settings.samples import Sampling, likelihoods_of
from mse.model.settings.spans import listing


@dataclass(frozen=True, eq=False)
class Reader:
    """How the `rows` of one set of samples are read from any data set, as (cell or 1, row)."""

    position: int
    spec: Sampling
    rows: np.ndarray
    constants: bool

    def samples(self, data: Data) -> Samples:
        return data.once(
            self, lambda data: data.observations.samples[self.position].among(self.rows)
        )

    def _weight(self, data: Data) -> float:
        return self.spec.multiplier * data.weights.get(self.samples(data).name, 1.0)

    def _prepare(self, data: Data) -> tuple[np.ndarray, np.ndarray]:
        own, spec = self.samples(data), self.spec
        used, count = own.observed[:, 0], len(own.edges)
        shares = np.fmax(own.values.T, 0.0).reshape(-1, count, len(used))
        shares = merging.with_sexes_merged(shares, spec.sexes_merged)
        shares = shares / (shares.sum(axis=(0, 1)) + TINY)
        marks = merging.marks_of(*merging.ends_of(shares, spec), count)
        shares = merging.folded(shares, marks) if merging.folds(spec) else shares
        scale = 1.0 / (1.0 + spec.constant * marks[0].sum(axis=(0, 1)))
        shares = ((shares + spec.constant * marks[0]) * scale).reshape(-1, len(used))
        size = np.maximum(own.spread[:, 0] * self._weight(data), spec.least_sample_size)
        size = np.where(used, size, 1.0)
        if spec.likelihood != "dirichlet-multinomial":
            constant = size * xlogy(shares, shares).sum(axis=0)
        else:
            constant = gammaln(size * shares + 1.0).sum(axis=0) - gammaln(size + 1.0)
        return np.vstack([size * shares, size, used, scale, constant * self.constants]), marks

    def composition(self, data: Data) -> np.ndarray:
        """The counts by cell; then the sample size, whether the row is used, what scales its
        shares to 1 after the constant is added, and the constant part of its likelihood."""
        return data.once((self, "prepared"), self._prepare)[0]

    def marks(self, data: Data) -> np.ndarray:
        return data.once((self, "prepared"), self._prepare)[1]

    def measures(self, data: Data) -> np.ndarray:
        """The values (1 if unused), whether each is used, and its sd or 1 / sqrt(its fish)."""
        own, spec = self.samples(data), self.spec
        used = own.observed & ((own.values > 0) | self._takes_zeros(own))
        values, spread = np.where(used, own.values, 1.0), np.where(used, own.spread, 1.0)
        if own.kind in MEANS_AT_AGE:
            sd = (spread * self._weight(data)) ** -0.5
        else:
            sd = (spread + spec.added_sd) * (values if spec.relative else 1.0)
        return np.array([values.T, used.T, sd.T])

    def _takes_zeros(self, own: Samples) -> bool:
        return likelihood_of(own, self.spec) != "lognormal" and not self.spec.relative

    def note(self, data: Data) -> str:
        own = self.samples(data)
        if own.edges or self._takes_zeros(own):
            return ""
        zeros = np.unique(own.rows["year"][(own.observed & (own.values == 0))[:, 0]])
        return bool(len(zeros)) * (
            f"{own.name}: the zeros of {listing(zeros)} are left out, as their error is in "
            "proportion to them. To fit them, use a normal likelihood that is not relative."
        )


def likelihood_of(samples: Samples, spec: Sampling) -> str:
    return spec.likelihood or likelihoods_of(samples.kind)[0]


def _settings(source: TapeSource, samples: Samples) -> Sampling | None:
    """None if the model does not fit them. Unless it is asked to, a size model fits no ages."""
    gear = source.model.gears.get(samples.fleet)
    if gear is None:
        return None
    if (spec := gear.samples.get(samples.label)) is None:
        return None if samples.kind in AGED and source.grid.structure == "size" else Sampling()
    return spec if spec.use and spec.emphasis else None


def _layout(position: int, spec: Sampling) -> Any:
    def look(data: Data) -> tuple[Any, ...]:
        own = data.observations.samples[position]
        tables = [(name, table.tobytes()) for name, table in own.readers.items()]
        chosen = in_years(spec.years, own.rows["year"])
        return own.rows.tobytes(), tables, bool(own.observed[chosen].any())

    return look


def fit_samples(predictor: Predictor, source: TapeSource, state: State) -> None:
    recorder, quirks = source.recorder, source.model.stock_synthesis
    indexed = [index.fleet for index in recorder.data.observations.indices]
    for position, own in enumerate(recorder.data.observations.samples):
        spec = _settings(source, own)
        if spec is None or not recorder.fact(_layout(position, spec))[-1]:
            continue
        index = indexed.index(own.fleet) if own.fleet in indexed else None
        sampled = Sampled(predictor, own, spec, timing_in(source, own.fleet, index), state)
        if likelihood_of(own, spec) not in (suited := likelihoods_of(own.kind)):
            source.refuse(f"{sampled.place}.likelihood", f"give one of {', '.join(suited)}.")
        if max(spec.top_merged, spec.sexes_merged - 1) >= len(own.edges) > 0:
            source.refuse(sampled.place, f"it has only {len(own.edges)} classes. Merge fewer.")
        found = sampled.expected(own.rows["fitted"] & in_years(spec.years, own.rows["year"]))
        constants = not (quirks.bare_dirichlet and spec.likelihood == "dirichlet-multinomial")
        reader = Reader(position, spec, found.rows, constants)
        add = _add_composition if own.kind in COMPOSITIONS else _add_measures
        by_row, outputs = add(source, sampled, reader, found)
        recorder.add_rows(
            Rows(own.name, own.fleet, sampled.place, position, found.rows),
            by_row * spec.emphasis,
            **outputs,
        )


def _add_composition(
    source: TapeSource, sampled: Sampled, reader: Reader, found: Expected
) -> tuple[Array, dict[str, Array]]:
    """The multinomial is n sum of o ln(o / p), which is 0 at a perfect fit.

    The Dirichlet-multinomial has the precision theta n, or theta if it is saturating (Thorson et
    al. 2017, Fish. Res. 192: 84-93).
    """
    spec, given, count = reader.spec, source.recorder.input(reader.composition), len(found.rows)
    counts, (size, used, scale, constant) = given[:-4], (given[at] for at in range(-4, 0))
    fish = found.values.reshape(len(sampled.samples.sexes), -1, count)
    fish = merging.with_sexes_merged(fish, spec.sexes_merged)
    outputs = {"counts": counts, "stated": size, "used": used}
    if merging.folds(spec):
        fish = merging.folded(fish, marks := source.recorder.input(reader.marks))
        outputs["kept"] = marks[0]
    fish = fish.reshape(-1, count)
    shares = fish * (scale / (fish.sum(axis=0) + TINY)) + (spec.constant + TINY) * scale
    if spec.likelihood != "dirichlet-multinomial":
        by_row, effective = constant - (counts * np.log(shares)).sum(axis=0), size
    else:
        theta = source.shared(f"{sampled.place}.dispersion", spec.dispersion).reshape(-1)
        years = sampled.samples.rows["year"][found.rows] - source.grid.years[0]
        precision = columns(theta, years) * (1.0 if spec.saturating else size)
        shape = shares * precision
        by_row = (gammaln(shape) - gammaln(counts + shape)).sum(axis=0) + constant
        by_row = by_row + (gammaln(size + precision) - gammaln(precision))
        effective = size * (1.0 + precision) / (size + precision)
    return by_row * used, outputs | {"expected": shares, "spread": effective}


def _add_measures(
    source: TapeSource, sampled: Sampled, reader: Reader, found: Expected
) -> tuple[Array, dict[str, Array]]:
    spec, given = reader.spec, source.recorder.input(reader.measures)
    observed, used, sd = (given[at] for at in range(3))
    sd = sd if found.sd is None else sd * found.sd
    residual = observed - found.values
    if likelihood_of(sampled.samples, spec) == "lognormal":
        residual = np.log(observed) - np.log(found.values + ((1.0 - used) + TINY))
    log_sd = not source.model.stock_synthesis.omits_log_sd
    by_cell = densities.symmetric(residual, sd, spec.degrees_of_freedom, log_sd)
    source.recorder.notes.append(reader.note)
    outputs = {"observed": observed, "expected": found.values, "used": used, "spread": sd}
    return (by_cell * used).sum(axis=0), outputs | {"residual": residual / sd}
