"""Each fleet's fishing mortality: from effort, free by year, or left to be solved from landings."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimators.objective.densities import normal
from estimators.objective.parameters import TapeSource
from estimators.objective.recorder import Data
from estimators.tape.graph import Traced, like_years
from mse.biology.arrays import AGE, SIZE, Array, cells, every
from mse.biology.selectivity import highest
from mse.data.observations import Observations
from mse.model.calendar import effort_of, fished, largest_catch, span
from mse.model.rates.predictions import settings_key
from mse.model.rates.schedules import Schedules
from mse.model.settings.gears import Fleet
from mse.model.settings.parameters import Parameter, in_years
from mse.model.settings.spans import listing

#: ln F of a year that has no use for it.
RESTING_F = -2.0
CAP_PENALTY = 1000.0


def filled(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """`values` interpolated through the years that are not known, and level at the ends."""
    if every(known):
        return values
    positions = np.arange(len(values))
    return np.interp(positions, positions[known], values[known])


def _highest_by_year(selectivity: Array) -> Array:
    """The years of one period share their highest selectivity, so it is found once for each."""
    if not isinstance(selectivity, Traced) or (periods := like_years(selectivity)) is None:
        return highest(selectivity, AGE, SIZE)
    firsts = np.unique(periods, return_index=True)[1]
    return highest(selectivity[..., firsts], AGE, SIZE)[..., periods]


@dataclass(frozen=True)
class FishingYears:
    """One fleet's calendar, as it falls on any data set."""

    name: str
    fleet: Fleet

    def catches(self, observations: Observations) -> np.ndarray:
        return largest_catch(observations, self.name)

    def open(self, data: Data) -> np.ndarray:
        return data.once_of_signs(("open", self.name), self._open)

    def _open(self, data: Data) -> np.ndarray:
        return fished(data.observations, self.name, self.fleet)

    def ever(self, data: Data) -> bool:
        return bool(np.count_nonzero(self.open(data)))

    def unfitted(self, data: Data) -> np.ndarray:
        """The years in which no catch of the fleet is fitted, as it is unknown or left out."""
        observations = data.observations
        fitted = np.zeros(len(observations.years), dtype=bool)
        for catch in observations.catches:
            if catch.fleet == self.name:
                spec, given = getattr(self.fleet, settings_key(catch)), catch.values >= 0
                years = None if spec is None else spec.years
                fitted |= given if years is None else given & in_years(years, observations.years)
        return np.isnan(self.catches(observations)) | ~fitted

    def note(self, data: Data) -> str:
        observations = data.observations
        outside, years = ~span(observations, self.name, self.fleet), observations.years
        if (lost := outside & (self.catches(observations) > 0)).any():
            return f"{self.name}: its years leave out its catch of {listing(years[lost])}."
        if not self.ever(data):
            return (
                f"{self.name} has not fished in these years, and is left out. Any quota for it "
                "rests on its stated selectivity, or else on that of the largest fleet."
            )
        if self.fleet.years is not None or not outside.any():
            return ""
        samples = [own for own in observations.compositions if own.fleet == self.name]
        sampled = any((own.sample_size[outside] > 0).any() for own in samples)
        return (
            f"{self.name} has no catch given in {listing(years[outside])}, and is taken not to "
            f"have fished then{', though it has samples' * sampled}. If it did, give that fleet "
            f"its years in the model, such as years = [{{ first = {years[0]} }}]."
        )


class FleetF:
    """The F of one fleet on the four cell axes, or None if it is solved from landings."""

    def __init__(self, name: str, schedules: Schedules, source: TapeSource) -> None:
        self.name, self.place, self.fleet = name, f"fleets.{name}", schedules.model.fleets[name]
        self.schedules, self.source, self.recorder = schedules, source, source.recorder
        self.calendar = FishingYears(name, self.fleet)
        self.idle = not self.recorder.fact_of_signs(self.calendar.ever)
        has_effort = any(e.fleet == name for e in self.recorder.data.observations.efforts)
        observed = self.fleet.effort is not None and self.fleet.effort.use is not False
        by_effort = has_effort and self.fleet.effort is None
        self.mode: str = self.fleet.fishing or ("effort" if by_effort else "free")
        self.fits_effort = observed and self.mode != "effort" and not self.idle
        if self.fleet.f_at_age is not None:
            self.mode, self.fits_effort = "by age", observed and not self.idle
        if not (has_effort or self.idle) and (self.mode == "effort" or observed):
            source.refuse(self.place, "the catch table has no effort for this fleet. Add it.")
        if self.mode == "effort" and self.fleet.effort and self.fleet.effort.sd is not None:
            source.refuse(
                f"{self.place}.effort",
                "with fishing = 'effort', effort is exact. Use 'free', or vary the catchability.",
            )
        if self.mode != "free" and self.fleet.intensity_by_sex:
            source.refuse(self.place, "intensity_by_sex needs fishing = 'free'.")
        if (self.fleet.intensity_by_sex or self.fleet.male_ratio != 1) and source.grid.sexes == 1:
            source.refuse(self.place, "fishing by sex needs two sexes. Set sexes = 2.")
        self.recorder.notes.append(self.calendar.note)

    @cached_property
    def of_males(self) -> Array:
        ratio = self.fleet.male_ratio
        return 1.0 if ratio == 1 else self.source.by_sex(1.0, ratio)

    @cached_property
    def value(self) -> Array | None:
        if self.idle:
            return cells(np.zeros(len(self.source.grid.years)))
        if self.mode == "exact":
            return None
        ways = {"effort": self._from_effort, "free": self._free, "by age": self._by_age}
        value = ways[self.mode]() * self.of_males
        if self.fleet.max_f is not None:
            selected = _highest_by_year(self.schedules.fleets[self.name].selectivity)
            over = np.maximum(value * selected - self.fleet.max_f, 0.0)
            self.recorder.add(f"cap on the F of {self.name}", CAP_PENALTY / len(over) * over**2)
        return value

    def _by_age(self) -> Array:
        return self.schedules.selectivities.level(self.name) * cells(
            self.recorder.input(self.calendar.open)
        )

    def _unobserved(self, gaps: np.ndarray) -> None:
        how, years = self.fleet.unobserved, listing(self.source.grid.years[gaps])
        what = "effort" if self.mode == "effort" else "catch"
        text = how if isinstance(how, str) else f"fixed at {how:g}"
        note = f"{self.name} has no {what} in {years}; its F there is {text} (see unobserved)."
        self.recorder.notes.append(lambda data: note)
        self.recorder.outputs["unobserved", self.name] = gaps

    def _from_effort(self) -> Array:
        """F = q x effort. An unknown effort is interpolated, and may then deviate at a cost."""
        name, calendar, how = self.name, self.calendar, self.fleet.unobserved

        def given(data: Data) -> np.ndarray:
            effort = effort_of(data.observations, name)
            assert effort is not None
            return effort

        def unknown(data: Data) -> np.ndarray:
            idle = (given(data) == 0) & ~(calendar.catches(data.observations) > 0)
            return ~((given(data) > 0) | idle) & calendar.open(data)

        def effort(data: Data) -> np.ndarray:
            values = given(data)
            if gappy:
                values = np.where(gaps, filled(values, values > 0), values)
            return np.where(calendar.open(data), values, 0.0)

        gaps = self.recorder.fact_of_signs(unknown)
        if (gappy := gaps.any()) and not self.recorder.fact_of_signs(
            lambda data: (given(data) > 0).any()
        ):
            self.source.refuse(self.place, "no year has an effort. Use fishing = 'free'.")
        value = self.schedules.catchability(name) * cells(self.recorder.input(effort))
        self.source.rest(f"{self.place}.catchability", lambda data: effort(data) > 0, RESTING_F)
        if not gaps.any():
            return value
        self._unobserved(gaps)
        if how == "penalised":
            spec = {"value": 1.0, "estimate": False, "varies": "white-noise"}
            spec |= {"sd": self.fleet.unobserved_sd, "years": self.source.grid.years[gaps].tolist()}
            factor = Parameter.model_validate(spec)
            return value * self.source.parameter(f"{self.place}.unobserved", factor)
        return value if isinstance(how, str) else value * cells(~gaps) + cells(how * gaps)

    def _free(self) -> Array:
        spec, name = self.fleet.intensity, f"{self.place}.intensity"
        if self.fleet.intensity_by_sex and spec.female is None:
            spec = Parameter(female=spec, male=spec)
        if spec.female is None or spec.male is None:
            return self._free_series(name, spec)
        if spec.covariates:
            self.source.refuse(f"{name}.covariates", "give them under female and male.")
        if self.source.grid.sexes == 1:
            self.source.refuse(name, "values by sex need two sexes. Set sexes = 2.")
        female = self._free_series(f"{name}.female", spec.female)
        return self.source.by_sex(female, self._free_series(f"{name}.male", spec.male))

    def _free_series(self, name: str, spec: Parameter) -> Array:
        calendar, how, fits_effort = self.calendar, self.fleet.unobserved, self.fits_effort

        def unknown(data: Data) -> np.ndarray:
            if not np.count_nonzero(missing := calendar.unfitted(data)):
                return missing
            effort = effort_of(data.observations, calendar.name) if fits_effort else None
            return missing & calendar.open(data) & (True if effort is None else ~(effort > 0))

        value, gaps = self.source.parameter(name, spec), self.recorder.fact_of_signs(unknown)
        needed = ~gaps | (how == "penalised")
        self.source.rest(name, lambda data: calendar.open(data) & needed, RESTING_F)
        if gaps.any() and (spec.varies == "free" or how != "penalised"):
            self._unobserved(gaps)
            value = self._bridged(value, gaps)
        return value * cells(self.recorder.input(calendar.open))

    def _bridged(self, value: Array, gaps: np.ndarray) -> Array:
        """In a gap, ln F is on the line between its neighbours, or is drawn toward that line."""
        how, calendar = self.fleet.unobserved, self.calendar
        if not isinstance(how, str):
            return value * cells(~gaps) + cells(how * gaps)
        known = self.recorder.fact_of_signs(calendar.open) & ~gaps
        if not known.any():
            self.source.refuse(self.place, "no year has a catch. Give unobserved a fixed F.")
        at = filled(np.arange(len(gaps), dtype=float), known)
        positions = np.flatnonzero(known)
        before = positions[np.searchsorted(positions, at + 1e-9) - 1]
        after = positions[np.minimum(np.searchsorted(positions, at - 1e-9), len(positions) - 1)]
        share = (at - before) / np.maximum(after - before, 1)
        logs = np.broadcast_to(np.log(value).reshape(-1), gaps.shape)
        line = (1.0 - share) * logs[before] + share * logs[after]
        if how == "interpolated":
            return cells(np.exp(line))
        penalty = gaps * normal(logs - line, np.array([self.fleet.unobserved_sd]))
        self.recorder.add(f"unobserved F of {self.name}", penalty)
        return value
