"""The stock through the years, on a tape.

All years are computed at once, unless a year's recruits, natural mortality or F depend on the
stock itself. Then the years are stepped through in turn.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimators.objective.landings import Landings, Solver
from estimators.objective.parameters import TapeSource
from estimators.objective.recruits import Recruits
from estimators.objective.survivors import Survivors
from estimators.tape import operations
from mse.biology.arrays import YEAR, Array, cells, during, is_zero, one_year
from mse.model.rates.initial import first_survivors
from mse.model.rates.schedules import Schedules
from mse.model.rates.state import State
from mse.model.rates.survival import SurvivalError, survival_error
from mse.model.world.year import TURNS

ALL = slice(None)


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
        self.full_f, self.exact = full_f, exact
        self.count, self.shape = len(source.grid.years), source.grid.shape
        self.survivors, self.earlier = first_survivors(schedules)
        self.by_density = schedules.model.mortality.at_zero_biomass is not None
        self.by_curve = recruits.by_curve
        self.fishing = sum(f * schedules.fleets[name].dead for name, f in full_f.items())
        self.mortality = schedules.as_rate(self.fishing) + (schedules.natural + schedules.lamprey)
        self.survival = np.exp(-self.mortality)

    @cached_property
    def solver(self) -> Solver:
        schedules, fleets = self.schedules, list(self.exact.values())
        dead = [schedules.fleets[name].dead for name in self.exact]
        landed = [fleet.per_fish for fleet in fleets]
        return Solver(self.tape, fleets, dead, landed, self.shape, pope=schedules.pope)

    def trajectory(self) -> Trajectory:
        if (error := survival_error(self.schedules)) is not None:
            return self._with_error(error)
        if self.by_density or self.by_curve or self.exact:
            return self._year_by_year()
        schedules, wild = self.schedules, self.recruits.given()
        inflow = self.recruits.every_year(schedules.inflow(wild, ALL))
        numbers = self._project(self.survivors, inflow, self.survival, self.count)[..., :-1]
        numbers = numbers.copy()  # With no gap between its rows, what follows runs in one loop.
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
        parents, rows = [earlier] * lag, list[tuple[Array, ...]]()
        for year in range(self.count):
            now, rates = slice(year, year + 1), None
            if given is not None:
                expected, wild = 0.0, during(given, now)
            elif (wild := self.recruits.off_curve([row[2] for row in rows])) is not None:
                expected = wild / during(self.recruits.multiplier, now)
            else:
                if lag:
                    expected = schedules.curve.during(now).recruits(parents[year])
                else:
                    expected, rates = self._without_lag(survivors, year)
                wild = expected * during(self.recruits.multiplier, now)
            numbers = self._with_recruits(survivors, wild, now)
            natural, mortality, survival = rates or self._rates(numbers, year)
            if lag and given is None:
                other = natural + during(schedules.lamprey, now)
                parents.append(schedules.spawners(numbers, other, mortality, now))
            survivors = self._project(numbers, None, survival, 1)[..., 1:]
            whole = np.broadcast_to(numbers, (*self.shape, 1))
            rows.append((whole, cells(natural), cells(wild), cells(expected)))
        return self._joined(rows)

    def _with_recruits(self, survivors: Array, wild: Array, now: slice) -> Array:
        return survivors + self.schedules.youngest * self.schedules.inflow(wild, now)

    def _first_parents(self) -> Array:
        """The first survivors stand for earlier spawners, under the first year's mortality.

        The F of exact landings depends a little on the recruits of these, so it is found in turns.
        """
        schedules, survivors, first = self.schedules, self.survivors, slice(0, 1)
        natural = during(schedules.natural, first)
        if self.by_density:
            depletion = schedules.biomass(survivors, first) / schedules.unfished_biomass
            natural = schedules.natural_at(depletion, first)
        natural, known = natural + during(schedules.lamprey, first), during(self.fishing, first)
        parents = schedules.spawners(survivors, natural, natural + schedules.as_rate(known), first)
        matters = self.by_curve and schedules.lag and not is_zero(schedules.spawning_timing[1])
        for _ in range(2 if self.exact and matters else 0):
            wild = schedules.curve.during(first).recruits(parents)
            wild = wild * during(self.recruits.multiplier, first)
            own, mortality, _ = self._rates(self._with_recruits(survivors, wild, first), 0)
            fishing = mortality - own - during(schedules.lamprey, first)
            parents = schedules.spawners(survivors, natural, natural + fishing, first)
        return parents

    def _without_lag(self, survivors: Array, year: int) -> tuple[Array, tuple[Array, ...] | None]:
        """The curve's recruits, whose parents are this year's, themselves included.

        It gives the year's rates too, where they had to be found first and the recruits leave them
        as they are.
        """
        schedules, now = self.schedules, slice(year, year + 1)
        others, multiplier = self._with_recruits(survivors, 0.0, now), self.recruits.multiplier
        curve, multiplier = schedules.curve.during(now), during(multiplier, now)

        def on_curve(natural: Array, mortality: Array) -> Array:
            rates = natural + during(schedules.lamprey, now), mortality, now
            spawners = schedules.spawners(others, *rates)
            if not schedules.recruits_spawn(now):
                return curve.recruits(spawners)
            each = schedules.spawners(schedules.youngest * schedules.entering(now), *rates)
            return curve.with_own_spawning(spawners, each, multiplier) / multiplier

        if not (schedules.model.recruitment.at_spawning and (self.exact or self.by_density)):
            return on_curve(during(schedules.natural, now), during(self.mortality, now)), None
        numbers, apart = others, not (self.by_density or schedules.recruits_caught(now))
        for _ in range(1 if apart else TURNS):
            rates = self._rates(numbers, year)
            expected = on_curve(*rates[:2])
            numbers = self._with_recruits(survivors, expected * multiplier, now)
        return expected, rates if apart else None

    def _rates(self, numbers: Array, year: int) -> tuple[Array, Array, Array]:
        """A year's natural mortality, total mortality and survival."""
        schedules, now = self.schedules, slice(year, year + 1)
        natural, mortality = one_year(schedules.natural, year), one_year(self.mortality, year)
        if not (self.by_density or self.exact):
            return natural, mortality, one_year(self.survival, year)
        lamprey, known = during(schedules.lamprey, now), during(self.fishing, now)
        if self.by_density:
            depletion = schedules.biomass(numbers, now) / schedules.unfished_biomass
            natural = schedules.natural_at(depletion, now)
            mortality = natural + lamprey + schedules.as_rate(known)
        if self.exact and schedules.pope:
            taken = known + self.solver.fishing(year, numbers, natural + lamprey)
            mortality = natural + lamprey + schedules.as_rate(taken)
        elif self.exact:
            mortality = mortality + self.solver.fishing(year, numbers, mortality)
        return natural, mortality, np.exp(-mortality)

    def _joined(self, rows: list[tuple[Array, ...]]) -> Trajectory:
        schedules = self.schedules
        columns: list[Array] = list(zip(*rows, strict=True))
        numbers, natural, wild, expected = columns
        numbers, wild = np.concatenate(numbers, YEAR), np.concatenate(wild, YEAR)
        natural = np.concatenate(natural, YEAR) if self.by_density else schedules.natural
        solved = dict(zip(self.exact, self.solver.full_f() if self.exact else (), strict=True))
        fishing = sum((f * schedules.fleets[name].dead for name, f in solved.items()), self.fishing)
        mortality = natural + schedules.lamprey + schedules.as_rate(fishing)
        full_f = {name: {**self.full_f, **solved}[name] for name in schedules.fleets}
        state = State(schedules, ALL, numbers, natural, mortality, np.exp(-mortality), full_f)
        spawners = schedules.spawners(numbers, state.not_fishing, mortality, ALL)
        expected = np.concatenate(expected, YEAR) if self.by_curve else self._expected(spawners)
        return Trajectory(
            state, self.survivors, wild, schedules.inflow(wild, ALL), spawners, expected
        )
