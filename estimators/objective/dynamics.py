"""The stock through the years, on a tape.

All years are computed at once, unless a year's recruits, natural mortality or F depend on the
stock itself. Then the years are stepped through in turn.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from estimators.objective.parameters import TapeSource
from estimators.objective.recruits import Recruits
from estimators.objective.survivors import Survivors
from estimators.tape import operations
from mse.biology.arrays import YEAR, Array, cells, during, is_zero, one_year
from mse.model.rates.initial import first_survivors
from mse.model.rates.schedules import Schedules
from mse.model.rates.state import State
from mse.model.rates.survival import SurvivalError, survival_error

ALL = slice(None)


class Landings(NamedTuple):
    """What is needed to solve for a fleet's F. `pattern` is the F of each sex for a unit of it.

    In a world, `per_fish` is a function of the patch.
    """

    target: Array
    per_fish: Array
    pattern: Array
    cap: float


@dataclass(frozen=True)
class Trajectory:
    """`expected` is the curve's recruits, in as many of the last years as have known spawners."""

    state: State
    survivors: Array
    wild: Array
    inflow: Array
    spawners: Array
    expected: Array


class Dynamics:
    def __init__(
        self,
        schedules: Schedules,
        source: TapeSource,
        recruits: Recruits,
        full_f: Mapping[str, Array],
        exact: Mapping[str, Landings],
    ) -> None:
        self.schedules, self.tape, self.recruits = schedules, source.recorder.tape, recruits
        self.source = source
        # The solver has one cap, so a fleet with a lower one takes that much less for a unit of F.
        self.full_f, self.cap = full_f, max((f.cap for f in exact.values()), default=0.0)
        self.exact = {
            n: f._replace(pattern=f.pattern * (f.cap / self.cap)) for n, f in exact.items()
        }
        self.count, self.shape = len(source.grid.years), source.grid.shape
        self.survivors, self.earlier = first_survivors(schedules)
        self.by_density = schedules.model.mortality.at_zero_biomass is not None
        self.by_curve = recruits.by_curve
        self.fishing = sum(f * schedules.fleets[name].dead for name, f in full_f.items())
        self.mortality = self.fishing + (schedules.natural + schedules.lamprey)
        self.survival = np.exp(-self.mortality)

    def trajectory(self) -> Trajectory:
        if (error := survival_error(self.schedules)) is not None:
            return self._with_error(error)
        if self.by_density or self.by_curve or self.exact:
            return self._year_by_year()
        schedules, wild = self.schedules, self.recruits.given()
        inflow = self.recruits.every_year(schedules.inflow(wild, ALL))
        numbers = self._project(self.survivors, inflow, self.survival, self.count)[..., :-1]
        state = State(
            schedules,
            ALL,
            numbers,
            schedules.natural,
            self.mortality,
            self.survival,
            self.full_f,
        )
        spawners = schedules.spawners(numbers, state.not_fishing, self.mortality, ALL)
        return Trajectory(state, self.survivors, wild, inflow, spawners, self._expected(spawners))

    def _with_error(self, error: SurvivalError) -> Trajectory:
        schedules, source = self.schedules, self.source
        if self.exact:
            source.refuse(
                "survival", "F cannot be solved from landings here. Use fishing = 'free'."
            )
        if self.by_curve:
            source.refuse(
                "survival",
                "recruits on a curve need a deviation in every year. Give recruitment varies = "
                "'white-noise' or 'ar1', with no years or hold_last.",
            )
        wild, survivors = (
            self.recruits.given(),
            Survivors(schedules, source, error, self.survivors),
        )
        inflow = self.recruits.every_year(schedules.inflow(wild, ALL))
        numbers, natural = survivors.numbers(inflow), schedules.natural
        mortality, survival = self.mortality, self.survival
        if self.by_density:
            depletion = schedules.biomass(numbers, ALL) / schedules.unfished_biomass
            natural = schedules.natural_at(depletion, ALL)
            mortality = natural + schedules.lamprey + self.fishing
            survival = np.exp(-mortality)
        survivors.tie(numbers, survival)
        state = State(schedules, ALL, numbers, natural, mortality, survival, self.full_f)
        spawners = schedules.spawners(numbers, state.not_fishing, mortality, ALL)
        return Trajectory(state, self.survivors, wild, inflow, spawners, self._expected(spawners))

    def _project(self, first: Array, inflow: Array, survival: Array, years: int) -> Array:
        growth = self.schedules.growth_matrix
        return operations.project(self.tape, first, inflow, survival, growth, (*self.shape, years))

    def _expected(self, spawners: Array) -> Array:
        return self.recruits.expected(spawners, self.earlier)

    def _year_by_year(self) -> Trajectory:
        schedules, lag, survivors = self.schedules, self.schedules.lag, self.survivors
        given = None if self.by_curve else self.recruits.given()
        earlier = self._first_parents() if self.earlier is None else self.earlier
        parents, rows = [earlier] * lag, []
        for year in range(self.count):
            now = slice(year, year + 1)
            if given is None:
                expected = self._on_curve(parents[year] if lag else None, survivors, now)
                wild = expected * during(self.recruits.multiplier, now)
            else:
                expected, wild = 0.0, during(given, now)
            numbers = survivors + schedules.youngest * schedules.inflow(wild, now)
            natural, solved, mortality, survival = self._rates(numbers, year)
            other = natural + during(schedules.lamprey, now)
            parents.append(schedules.spawners(numbers, other, mortality, now))
            survivors = self._project(numbers, None, survival, 1)[..., 1:]
            whole = np.broadcast_to(numbers, (*self.shape, 1))
            rows.append((whole, cells(natural), cells(wild), cells(expected), *solved))
        return self._joined(rows, np.concatenate(parents[lag:], YEAR))

    def _first_parents(self) -> Array:
        """The first survivors stand for earlier spawners, under the first year's mortality.

        The F of exact landings depends a little on the recruits of these, so it is found in turns.
        """
        schedules, survivors, first = self.schedules, self.survivors, slice(0, 1)
        natural = during(schedules.natural, first)
        if self.by_density:
            depletion = schedules.biomass(survivors, first) / schedules.unfished_biomass
            natural = schedules.natural_at(depletion, first)
        natural = natural + during(schedules.lamprey, first)
        known = natural + during(self.fishing, first)
        parents = schedules.spawners(survivors, natural, known, first)
        matters = self.by_curve and schedules.lag and not is_zero(schedules.spawning_timing[1])
        for _ in range(2 if self.exact and matters else 0):
            wild = self._on_curve(parents, survivors, first) * during(
                self.recruits.multiplier, first
            )
            solved = self._rates(survivors + schedules.youngest * schedules.inflow(wild, first), 0)[
                1
            ]
            fishing = sum(
                f * fleet.pattern * during(schedules.fleets[name].dead, first)
                for f, (name, fleet) in zip(solved, self.exact.items(), strict=True)
            )
            parents = schedules.spawners(survivors, natural, known + fishing, first)
        return parents

    def _on_curve(self, parents: Array | None, survivors: Array, now: slice) -> Array:
        """The curve's recruits. With no lag their parents are this year's, themselves included."""
        schedules, curve = self.schedules, self.schedules.curve.during(now)
        if parents is not None:
            return curve.recruits(parents)
        others = survivors + schedules.youngest * schedules.inflow(0.0, now)
        if schedules.model.recruitment.at_spawning and (self.exact or self.by_density):
            self.source.refuse(
                "recruitment.at_spawning", "this needs F and M that are known first."
            )
        rates = during(schedules.natural + schedules.lamprey, now), during(self.mortality, now)
        spawners, each = (
            schedules.spawners(numbers, *rates, now)
            for numbers in (others, schedules.youngest * schedules.one_recruit)
        )
        multiplier = during(self.recruits.multiplier, now)
        return curve.with_own_spawning(spawners, each, multiplier) / multiplier

    def _rates(self, numbers: Array, year: int) -> tuple[Array, list[Array], Array, Array]:
        """A year's natural mortality, the F of exact fleets, total mortality and survival."""
        schedules, now = self.schedules, slice(year, year + 1)
        natural, mortality = one_year(schedules.natural, year), one_year(self.mortality, year)
        if not (self.by_density or self.exact):
            return natural, [], mortality, one_year(self.survival, year)
        if self.by_density:
            depletion = schedules.biomass(numbers, now) / schedules.unfished_biomass
            natural = schedules.natural_at(depletion, now)
            mortality = natural + during(schedules.lamprey, now) + during(self.fishing, now)
        if not self.exact:
            return natural, [], mortality, np.exp(-mortality)
        fleets = self.exact.values()
        dead = [during(schedules.fleets[k].dead, now) * f.pattern for k, f in self.exact.items()]
        landed = [during(fleet.per_fish, now) * fleet.pattern for fleet in fleets]
        solved = operations.solve_intensity(
            self.tape,
            np.concatenate([fleet.target[now] for fleet in fleets]),
            [numbers, mortality, *dead, *landed],
            (*self.shape, 1),
            self.cap,
        )
        each = [cells(solved[at : at + 1]) for at in range(len(dead))]
        mortality = mortality + sum(f * pattern for f, pattern in zip(each, dead, strict=True))
        return natural, each, mortality, np.exp(-mortality)

    def _joined(self, rows: list[tuple[Array, ...]], spawners: Array) -> Trajectory:
        schedules = self.schedules
        numbers, natural, wild, expected, *solved = (
            np.concatenate(column, YEAR) for column in zip(*rows, strict=True)
        )
        natural = natural if self.by_density else schedules.natural
        full_f, mortality = dict(self.full_f), self.mortality
        if self.by_density:
            mortality = natural + schedules.lamprey + self.fishing
        for (name, fleet), value in zip(self.exact.items(), solved, strict=True):
            full_f[name] = value * fleet.pattern
            mortality = mortality + full_f[name] * schedules.fleets[name].dead
        full_f = {name: full_f[name] for name in schedules.fleets}
        state = State(schedules, ALL, numbers, natural, mortality, np.exp(-mortality), full_f)
        expected = expected if self.by_curve else self._expected(spawners)
        return Trajectory(
            state, self.survivors, wild, schedules.inflow(wild, ALL), spawners, expected
        )
