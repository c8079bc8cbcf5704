"""The likelihood of catches and indices at age: lognormal, perhaps correlated between ages."""

from dataclasses import dataclass, replace

import numpy as np

from estimators.objective.blocks import pick
from estimators.objective.densities import HALF_LOG_TAU
from estimators.objective.fishing import FishingYears
from estimators.objective.parameters import TapeSource
from estimators.objective.recorder import Data, Series
from estimators.objective.terms.totals import timing_in
from mse.biology.arrays import Array
from mse.data.numbers_at_age import numbers_at_age
from mse.model.rates.numbers_at_age import AtAge, raised_streams, raising
from mse.model.rates.predictions import Predictor, plus_group
from mse.model.rates.state import State
from mse.model.settings.parameters import in_years
from mse.model.settings.schema import Model
from mse.model.settings.spans import listing

KIND = "numbers"


@dataclass(frozen=True, eq=False)
class Cells:
    """How one series is read from any data set, as (age, year).

    `positions` are those of its ages, and the last holds all older fish if it `pools`. Under
    `linked` ages, the variance follows the prediction; `joint` ages are correlated.
    """

    name: str
    model: Model
    position: int
    positions: np.ndarray
    pools: bool
    linked: np.ndarray
    joint: bool

    def _chosen(self, data: Data) -> np.ndarray:
        name = data.observations.compositions[self.position].fleet
        spec, fleet = self.model.gears[name].at_age, self.model.fleets.get(name)
        assert spec is not None
        chosen = in_years(spec.years, data.observations.years)
        return chosen if fleet is None else chosen & FishingYears(name, fleet).open(data)

    def values(self, data: Data) -> np.ndarray:
        return data.once((KIND, self.name), self._values)

    def _values(self, data: Data) -> np.ndarray:
        stream = data.observations.compositions[self.position]
        whole = numbers_at_age(data.observations, stream, raising(self.model, stream)).T
        values = whole[self.positions]
        if self.pools:
            older = whole[self.positions[-1] :]
            values[-1] = np.where(np.isnan(older).all(axis=0), np.nan, np.nansum(older, axis=0))
        return np.where(self._chosen(data), values, np.nan)

    def any(self, data: Data) -> bool:
        return bool((self.values(data) > 0).any())

    def rows(self, data: Data) -> np.ndarray:
        """The values (1 if unused), and whether each is used."""
        used = self.values(data) > 0
        return np.array([np.where(used, self.values(data), 1.0), used])

    def used(self, data: Data) -> np.ndarray:
        return np.count_nonzero(self.values(data) > 0, axis=0) > 0

    def gaps(self, data: Data) -> np.ndarray:
        """The missing cells that cannot just be dropped, and are random effects, as in SAM."""
        missing, used = ~(self.values(data) > 0), self.used(data)
        spec = self.model.gears[data.observations.compositions[self.position].fleet].at_age
        span = self._chosen(data)
        if spec is None or spec.years is None:
            span = span & np.maximum.accumulate(used) & np.maximum.accumulate(used[::-1])[::-1]
        if self.joint:
            return missing & (span if self.linked.any() else used)
        return missing & span & self.linked[:, None]

    def note(self, data: Data) -> str:
        stream, values = data.observations.compositions[self.position], self.values(data)
        sampled = self._chosen(data) & (stream.values[:, self.positions] > 0).any(axis=1)
        notes = []
        if zeros := int((values == 0).sum()):
            notes.append(f"its zeros ({zeros}) have no logarithm, and are left out")
        if (lost := sampled & ~self.used(data)).any():
            years = listing(data.observations.years[lost])
            notes.append(f"its samples of {years} have no total, and are left out")
        return f"{self.name}: {'; '.join(notes)}." if notes else ""


def fit_numbers_at_age(predictor: Predictor, source: TapeSource, state: State) -> None:
    observations, model = source.recorder.data.observations, source.model
    if not any(gear.at_age for gear in model.gears.values()):
        return
    raised = source.recorder.fact(lambda data: raised_streams(model, data.observations))
    for name, gear in model.gears.items():
        if not gear.at_age or any(observations.compositions[at].fleet == name for at in raised):
            continue
        fleet = model.fleets.get(name)
        if fleet is None or source.recorder.fact(FishingYears(name, fleet).ever):
            source.refuse(
                f"{model.path(name)}.numbers_at_age",
                f"{observations.source} has no age composition of '{name}' with a total to scale "
                "it to. Add both, or remove this table.",
            )
    indexed = [index.fleet for index in observations.indices]
    for position in raised:
        stream = observations.compositions[position]
        spec = model.gears[stream.fleet].at_age
        assert spec is not None
        own = AtAge(predictor, stream, spec)
        name = stream.name.replace("age composition", "numbers at age")
        pools = plus_group(stream, own.as_sample) == own.ages[-1]
        joint = spec.correlation.form != "independent" and len(own.ages) > 1
        cells = Cells(name, model, position, own.positions, pools, own.linked, joint)
        if spec.emphasis and source.recorder.fact(cells.any):
            at = indexed.index(stream.fleet) if stream.fleet in indexed else None
            _add(source, own, cells, own.logs(timing_in(source, stream.fleet, at), state))


def _add(source: TapeSource, own: AtAge, cells: Cells, logs: Array) -> None:
    recorder = source.recorder
    rows, used = recorder.input(cells.rows), recorder.input(cells.used)
    observed, counted = rows[0], rows[1]
    errors = np.log(observed) - logs + source.switches(cells.name, "shift", observed.shape)
    errors, present, sd = errors * counted, counted, own.sd(logs, slice(None))
    residuals = errors / sd
    if (cells.joint or cells.linked.any()) and (gaps := recorder.fact(cells.gaps)).any():
        ages, years = np.nonzero(gaps)
        labels = [
            f"{a}, {y}" for a, y in zip(own.ages[ages], source.grid.years[years], strict=True)
        ]
        whose = replace(own.stream, fleet="").name.removesuffix("age composition").split()
        effects = source.random_effects(".".join([own.place, *whose, "missing"]), labels)
        places = np.where(gaps.ravel(), np.cumsum(gaps) - 1, -1)
        errors, present = errors + pick(effects, places).reshape(gaps.shape), counted + gaps
    if recorder.in_turn:
        white, logs_of_sd = own.correlated.in_turn(errors / sd)
        by_cell = 0.5 * (white * white) + present * (np.log(sd) + logs_of_sd + HALF_LOG_TAU)
        heard = source.switches(cells.name, "heard", observed.shape)
        by_year = (by_cell * (heard * counted + (present - counted))).sum(axis=0)
    else:
        white, half_log_det = own.correlated.whitened(errors / sd)
        by_year = (0.5 * (white * white) + present * (np.log(sd) + HALF_LOG_TAU)).sum(axis=0)
        by_year = by_year + half_log_det * present[0] if cells.joint else by_year
    stream, classes = own.stream, tuple(own.ages.tolist())
    recorder.notes.append(cells.note)
    recorder.add_series(
        Series(cells.name, stream.fleet, KIND, own.place, (stream.name,), classes),
        own.spec.emphasis * by_year,
        observed=observed,
        expected=np.exp(logs),
        used=used,
        counted=counted,
        sd=np.broadcast_to(sd, observed.shape),
        residual=residuals,
    )
