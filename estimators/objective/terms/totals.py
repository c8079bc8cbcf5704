"""The likelihood of catches, efforts and indices: one positive number a year."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from estimators.objective import densities
from estimators.objective.fishing import FishingYears, FleetF, filled
from estimators.objective.landings import Landings
from estimators.objective.parameters import TapeSource
from estimators.objective.penalties import damped_residual
from estimators.objective.recorder import Data, Series
from estimators.objective.terms.catchability import Catchabilities, Compared
from estimators.objective.terms.reading import SMALLEST_SD, numbers, read_sds, read_totals
from mse.biology.arrays import GROUP, Array, total
from mse.data.observations import Catch, Effort, Index, ones_for_gaps
from mse.errors import InputError
from mse.model.calendar import effort_of
from mse.model.rates.numbers_at_age import replaced_streams
from mse.model.rates.predictions import Predictor, Timing, settings_key, timing_of
from mse.model.rates.state import State
from mse.model.settings.gears import Total
from mse.model.settings.parameters import in_years
from mse.model.settings.spans import listing
from mse.model.world.predictions import WorldPredictor

LANDINGS_SD, OTHER_SD = 0.05, 0.3
#: The sd of the penalty on exact landings that the stock cannot supply, and the default cap on F.
SHORTFALL_SD, HIGHEST_F = 0.01, 5.0


@dataclass(frozen=True, eq=False)
class Reading:
    """How one series is read from any data set. `group` is a field of `Observations`."""

    group: str
    position: int
    spec: Total
    chosen: np.ndarray
    calendar: FishingYears | None
    place: str

    def stream(self, data: Data) -> Any:
        return getattr(data.observations, self.group)[self.position]

    def values(self, data: Data) -> np.ndarray:
        stream = self.stream(data)
        if isinstance(stream, Effort):
            effort = effort_of(data.observations, stream.fleet)
            return stream.values if effort is None else effort
        if isinstance(stream, Index):
            return stream.values
        values = stream.values if self.spec.reported == 1 else stream.values / self.spec.reported
        if stream.reported is not None:
            values = values / ones_for_gaps(stream.reported)
        if not (self.spec.mean_weight and stream.unit == "weight"):
            return values
        weight = np.full(len(values), np.nan) if stream.mean_weight is None else stream.mean_weight
        if (unknown := (values > 0) & ~(weight > 0)).any():
            years = listing(data.observations.years[unknown])
            raise InputError(
                f"{data.observations.source}: {stream.name} has no mean_weight in {years}, which "
                f"{self.place}.mean_weight needs. Add it, or remove that setting."
            )
        return values / np.where(weight > 0, weight, 1.0)

    def _wanted(self, data: Data) -> np.ndarray:
        return self.chosen if self.calendar is None else self.chosen & self.calendar.open(data)

    def rows(self, data: Data) -> np.ndarray:
        """The value (1 if unused), whether it is used, and its sd or the factor on a stated sd."""
        stream, spec, rows = self.stream(data), self.spec, np.empty((3, len(self.chosen)))
        given, values = numbers(stream.values), numbers(self.values(data))
        read_totals(given, values, data.once_of_signs(self, self._wanted), float(spec.offset), rows)
        if spec.sd is None:
            self._fill_sds(stream, rows[2])
        if isinstance(stream, Index) and stream.relative_weight is not None:
            weight = ones_for_gaps(stream.relative_weight)
            rows[1] *= weight > 0
            rows[2] /= np.where(weight > 0, weight, 1.0)
        return rows

    def _fill_sds(self, stream: Any, sd: np.ndarray) -> None:
        cv, extra = getattr(stream, "cv", None), float(self.spec.extra_cv)
        relative = self.spec.likelihood != "normal"
        if cv is not None and relative and read_sds(numbers(cv), extra, sd):
            return
        if cv is None or not np.count_nonzero(known := cv >= 0):
            landed = isinstance(stream, Catch) and stream.part == "landed"
            sd[:] = math.hypot(LANDINGS_SD if landed else OTHER_SD, extra)
        elif relative:
            read_sds(numbers(filled(cv, known)), extra, sd)
        else:
            sd[:] = np.maximum(np.hypot(filled(cv, known), extra), SMALLEST_SD**3)

    def own_sd(self, data: Data) -> np.ndarray:
        """That of each year's CV, or 0 if it has none."""
        cv = getattr(self.stream(data), "cv", None)
        cv = np.zeros(len(self.chosen)) if cv is None else np.nan_to_num(cv)
        return np.sqrt(np.log1p(cv**2))

    def note(self, data: Data) -> str:
        stream = self.stream(data)
        zeros = self._wanted(data) & (stream.values == 0) & (self.spec.offset == 0)
        if not zeros.any():
            return ""
        return (
            f"{stream.name}: the zeros of {listing(data.observations.years[zeros])} have no "
            f"logarithm and are left out. Set {self.place}.offset to fit them."
        )


class Totals:
    def __init__(self, predictor: Predictor, source: TapeSource) -> None:
        self.predictor, self.source, self.recorder = predictor, source, source.recorder
        self.model, self.observations = source.model, source.recorder.data.observations
        self._exact: set[str] = set()

    def _readings(self, group: str) -> list[tuple[Any, Reading]]:
        """The series of one kind that the model asks for."""
        found = []
        for position, stream in enumerate(getattr(self.observations, group)):
            gear, key = self.model.gears.get(stream.fleet), settings_key(stream)
            spec = getattr(gear, key, None) or Total()
            if gear is None or spec.use is False or not spec.emphasis:
                continue
            fleet = None if group == "indices" else self.model.fleets.get(stream.fleet)
            calendar = None if fleet is None else FishingYears(stream.fleet, fleet)
            chosen, place = in_years(spec.years, self.source.grid.years), self._place(stream, key)
            found.append((stream, Reading(group, position, spec, chosen, calendar, place)))
        return found

    def _place(self, stream: Any, key: str) -> str:
        return f"{self.model.path(stream.fleet)}.{key}"

    def _unit(self, stream: Catch, reading: Reading) -> str:
        if reading.spec.unit not in (None, stream.unit) and not reading.spec.mean_weight:
            self.source.refuse(
                f"{reading.place}.unit", f"the data are in {stream.unit}. Remove the unit."
            )
        return "numbers" if reading.spec.mean_weight else stream.unit

    def landings(self, fleet: FleetF) -> Landings:
        """The exact landings from which a fleet's F is solved."""
        own = [pair for pair in self._readings("catches") if pair[0].fleet == fleet.name]
        for part in ("landed", "total"):
            own = [pair for pair in own if pair[0].part == part] or own
        if len(own) != 1 or own[0][0].stock is not None:
            self.source.refuse(
                fleet.place, "exact fishing needs one series of landings. Use 'free'."
            )
        (stream, reading), calendar = own[0], fleet.calendar

        def target(data: Data) -> np.ndarray:
            values = np.where(calendar.open(data), reading.values(data), 0.0)
            if np.isnan(values).any():
                raise InputError(
                    f"{data.observations.source}: {reading.stream(data).name} is missing in "
                    f"{listing(data.observations.years[np.isnan(values)])}, so F cannot be solved "
                    "from it. Fill it in, or use fishing = 'free'."
                )
            return values

        self._exact.add(stream.name)
        predictor, of = self.predictor, (stream, reading.spec, self._unit(stream, reading))
        per_fish = (
            (lambda patch: predictor.of(patch).catch_per_fish(*of))
            if isinstance(predictor, WorldPredictor)
            else predictor.catch_per_fish(*of)
        )
        cap = fleet.fleet.max_f or HIGHEST_F
        return Landings(
            self.recorder.input(target), per_fish, fleet.of_males, cap, fleet.fleet.soft_cap
        )

    def fit(self, state: State, fleets: dict[str, FleetF]) -> None:
        predictor = self.predictor
        fishing = [name for name, fleet in fleets.items() if not fleet.idle]
        for stream, reading in self._observed("catches", fishing):
            caught = predictor.catch(stream, reading.spec, self._unit(stream, reading), state)
            self._add(stream, "catch", reading, self._compared(reading, caught))
        wanted = [name for name, fleet in fleets.items() if fleet.fits_effort]
        for stream, reading in self._observed("efforts", wanted):
            full_f = state.full_f[stream.fleet]
            if full_f.shape[GROUP] > 1:
                full_f = total(full_f * _share_of_females(state), GROUP)
            effort = full_f / predictor.schedules.catchability(stream.fleet)
            self._add(stream, "effort", reading, self._compared(reading, effort.reshape(-1)))
        indices = self._observed("indices")

        @cache
        def followed(position: int) -> Compared:
            stream, reading = indices[position]
            timing = timing_in(self.source, stream.fleet, reading.position)
            return self._compared(
                reading, predictor.vulnerable(stream, reading.spec, timing, state)
            )

        surveys = [stream.fleet for stream, _ in indices]
        catchabilities = Catchabilities(predictor.schedules, self.source, surveys, followed)
        for position, (stream, reading) in enumerate(indices):
            own = followed(position)
            own = own._replace(expected=own.expected * catchabilities.of(stream.fleet))
            self._add(stream, "index", reading, own)

    def _observed(self, group: str, fleets: list[str] | None = None) -> list[tuple[Any, Reading]]:
        def has_values(reading: Reading) -> Callable[[Data], bool]:
            return lambda data: bool(reading.chosen.dot(reading.stream(data).values >= 0))

        readings = [p for p in self._readings(group) if fleets is None or p[0].fleet in fleets]
        replaced = replaced_streams(self.model, self.observations)
        readings = [pair for pair in readings if pair[0].name not in replaced]
        return [pair for pair in readings if self.recorder.fact_of_signs(has_values(pair[1]))]

    def _compared(self, reading: Reading, expected: Array) -> Compared:
        """The sd of a normal error is in the units of the data, and the others' are relative."""
        spec = reading.spec
        rows: Array = self.recorder.input(reading.rows)
        observed, used, sd = rows[0], rows[1], rows[2]
        if spec.sd is not None:
            stated = self.source.sd(f"{reading.place}.sd", spec.sd)
            if spec.prefer_cv:
                own: Array = self.recorder.input(reading.own_sd)
                stated = np.where(own > 0.0, own, stated)
            sd = sd * stated
        if spec.likelihood == "normal":
            sd = sd * observed
        if spec.added_sd is not None:
            sd = sd + self.source.shared(f"{reading.place}.added_sd", spec.added_sd).reshape(-1)
        if spec.pooled:
            expected = (expected[:, None] * self._pooling(reading)).sum(axis=0)
        return Compared(observed, expected, used, sd)

    def _pooling(self, reading: Reading) -> np.ndarray:
        """(year, year fitted): the weight of each year in the mean that is expected of another."""
        years = self.source.grid.years
        weights = np.eye(len(years))
        for year, others in reading.spec.pooled.items():
            for other, weight in others.items():
                weights += weight * np.outer(years == other, years == year)
        return weights / weights.sum(axis=0)

    def _add(self, stream: Any, kind: str, reading: Reading, compared: Compared) -> None:
        spec, (observed, expected, used, sd) = reading.spec, compared
        residual = np.log(observed + spec.offset) - np.log(
            expected + ((1.0 - used) + (spec.offset + 1e-100))
        )
        if spec.likelihood == "lognormal-mean" and stream.name not in self._exact:
            residual = residual + 0.5 * sd * sd
        if spec.likelihood == "normal" and stream.name not in self._exact:
            residual, sd = 1.0 - expected / observed, sd / observed
        damped = self.model.stock_synthesis.damped_catch and settings_key(stream) == "catch"
        if damped:
            residual = damped_residual(observed, expected + (1.0 - used))
        residual = residual + self.source.switches(stream.name, "shift", used.shape)
        heard = self.source.switches(stream.name, "heard", used.shape)
        if damped:
            by_year = 0.5 * (residual / sd) ** 2
        elif stream.name in self._exact:
            sd = np.full(len(used), SHORTFALL_SD)
            by_year = 0.5 * (residual / SHORTFALL_SD) ** 2
        elif spec.likelihood == "gamma":
            by_year = densities.gamma(residual, sd)
        else:
            log_sd = not self.model.stock_synthesis.omits_log_sd
            by_year = densities.symmetric(residual, sd, spec.degrees_of_freedom, log_sd)
            if spec.likelihood == "normal" and log_sd:
                by_year = by_year + np.log(observed)
        if self.recorder.in_turn or any(gear.at_age for gear in self.model.gears.values()):
            by_year = by_year + densities.HALF_LOG_TAU  # Numbers at age have their constants too.
        self.recorder.notes.append(reading.note)
        self.recorder.add_series(
            Series(stream.name, stream.fleet, kind, reading.place, (stream.name,)),
            by_year * (spec.emphasis * used * heard),
            observed=observed,
            expected=expected,
            used=used,
            sd=sd,
            residual=residual / sd,
        )


def _share_of_females(state: State) -> np.ndarray:
    """Weights that pick the F of females, to which effort refers."""
    female = state.schedules.grid.female
    return female / female.sum()


def timing_in(source: TapeSource, gear: str, index: int | None) -> Timing:
    """When a gear observes, given the position of its index among the data's."""
    spec = source.model.gears[gear]

    def timing(data: Data) -> Timing:
        return timing_of(spec, None if index is None else data.observations.indices[index])

    if spec.timing is not None or index is None:
        return timing(source.recorder.data)

    def stated(data: Data) -> bytes | None:
        times = data.observations.indices[index].timing
        return None if times is None else times.tobytes()

    first, known = stated(source.recorder.data), timing(source.recorder.data)
    return source.recorder.fact(lambda data: known if stated(data) == first else timing(data))
