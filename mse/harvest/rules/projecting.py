"""Rules that choose a mortality, and project the assessed stock to find its catch."""

from abc import abstractmethod
from collections.abc import Mapping
from math import log
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.errors import InputError
from mse.harvest.floors import Floor
from mse.harvest.pattern import open_shares
from mse.harvest.per_recruit import TINY, Cohort
from mse.harvest.projection import (
    MAX_F,
    RECRUITMENT_YEARS,
    Choice,
    Excess,
    Projection,
    flat_pattern,
    project,
)
from mse.harvest.rules.base import Fraction, SharedRule, Years
from mse.harvest.world.pattern import WorldPattern, flat_world_pattern, recent_world_pattern
from mse.harvest.world.projection import project_world
from mse.harvest.world.quota import shared_units, world_quota
from mse.harvest.world.units import Aim, Lake, Unit, UnitProjection
from mse.messages.population import Population
from mse.messages.values import Assessment, Quota
from mse.messages.world_population import WorldPopulation
from mse.model.settings.parameters import NonNegative, Positive

Interim = Mapping[int, Mapping[str, float]]


class ProjectingRule(SharedRule):
    recruitment_years: Years = RECRUITMENT_YEARS
    max_f: Annotated[float, Field(gt=0, le=20)] = MAX_F
    interim: Literal["mortality", "quota"] = "mortality"

    def advise(self, assessment: Assessment, year: int) -> Quota:
        population = assessment.population
        if population is None:
            raise InputError(
                "This rule projects the stock, but the estimator gave no population. Use another "
                "estimator, or a rule that reads only data, such as 'index-target'."
            )
        self.check(population.fleets)
        population = population.packed()
        if not (regulated := population.in_year(year)).landing:
            raise InputError("No fleet lands anything, so there is no quota. Check retention.")
        known = assessment.interim if self.interim == "quota" else {}
        if isinstance(population, WorldPopulation):
            lake = self._lake(population, year, known)
            return world_quota(lake, self._aim(), self._choose, self._quota)
        numbers = project(population, year, self.recruitment_years, known, self.pattern_years)
        return self._of_one_stock(self._projection(regulated, year, numbers))

    def _of_one_stock(self, projection: Projection) -> Quota:
        return self._quota(projection, self._choose(projection))

    @abstractmethod
    def _choose(self, projection: Projection) -> Choice:
        """The rule itself."""

    def _aim(self) -> Aim | None:
        """A reference point that a world's units must agree on, before the rule departs from it."""
        return None

    def _quota(self, projection: Projection, choice: Choice) -> Quota:
        return projection.quota(*choice, projection.cohort.unfished().ssb)

    def _reshaped(self, cohort: Cohort) -> Cohort:
        return cohort

    def _reshaped_world(self, population: WorldPopulation, pattern: WorldPattern) -> WorldPattern:
        return pattern

    def _projection(self, population: Population, year: int, numbers: np.ndarray) -> Projection:
        closed = population.closed(year)
        left = open_shares(population.landing, self.shares, closed)
        shares, max_f = (self.shares, 0.0) if left is None else (left, self.max_f)
        unfished = year == population.year
        cohort = Cohort.of_late(population, self.pattern_years, shares, unfished, closed)
        return Projection(self._reshaped(cohort), numbers, shares, max_f)

    def _lake(self, population: WorldPopulation, year: int, known: Interim) -> Lake:
        years = self.pattern_years
        waters, start = project_world(population, year, self.recruitment_years, known, years)
        population, closed = population.in_year(year), population.closed(year)
        units = shared_units(population, self.shares, closed)
        groups = [group for _, group, _ in units]
        pattern = recent_world_pattern(population, years, groups, year == population.year, closed)
        waters.take_up(self._reshaped_world(population, pattern))
        lake = Lake(waters, start)
        lake.units += [Unit(lake, areas, *own, self.max_f * open) for areas, own, open in units]
        return lake


def _at_f(projection: Projection, target: float, name: str) -> Choice:
    cohort = projection.cohort

    def excess(multipliers: np.ndarray) -> float:
        cohort.fish(multipliers)
        return cohort.reported_f(projection.numbers) - target

    return projection.largest({name: excess})


def _at_ssbr(projection: Projection, ratio: float) -> Choice:
    cohort = projection.cohort
    return projection.largest({"ssbr": Floor(cohort, ratio * cohort.unfished().ssb)})


def _at_f_msy(projection: Projection, fraction: float = 1.0) -> Choice:
    return _at_f(projection, fraction * projection.f_msy, "f_msy")


class MortalityLimit(ProjectingRule):
    """The 65% / 20% rule (Linton and Bence 2011).

    No age may lose more than `max_mortality` of its fish in a year, to all causes, and spawning
    biomass per recruit may not fall under `min_ssbr` of its value without fishing.
    """

    max_mortality: Fraction = 0.65
    min_ssbr: Annotated[float, Field(ge=0, lt=1)] = 0.2
    from_age: Annotated[int, Field(ge=0)] = 0
    flat: bool = False
    lamprey_in_unfished: bool = True

    @property
    def mortality_limit(self) -> float:
        return self.max_mortality

    def _choose(self, projection: Projection) -> Choice:
        cohort = projection.cohort
        youngest = self._youngest(cohort.population)
        unfished = cohort.unfished(self.lamprey_in_unfished).ssb

        too_deadly: Excess = Floor(cohort, 1.0 - self.max_mortality, youngest)

        def in_any_class(multipliers: np.ndarray) -> float:
            """A size model's ages mix classes."""
            by_age = too_deadly(multipliers)
            survival = cohort.survival[cohort.pattern.dead.any(axis=0)].min(initial=1.0)
            return max(by_age, log((1.0 - self.max_mortality) / (survival + TINY)))

        too_few_spawners = Floor(cohort, self.min_ssbr * unfished)
        mortality = in_any_class if self.flat else too_deadly
        return projection.largest({"mortality": mortality, "ssbr": too_few_spawners})

    def _quota(self, projection: Projection, choice: Choice) -> Quota:
        unfished = projection.cohort.unfished(self.lamprey_in_unfished).ssb
        return projection.quota(*choice, unfished, self._youngest(projection.cohort.population))

    def _of_one_stock(self, projection: Projection) -> Quota:
        if self.flat:
            return super()._of_one_stock(projection)
        floors = 1.0 - self.max_mortality, self._youngest(projection.cohort.population)
        return projection.quota_within(*floors, self.min_ssbr, self.lamprey_in_unfished)

    def _reshaped(self, cohort: Cohort) -> Cohort:
        if not self.flat:
            return cohort
        stock, limit = cohort.population, self.max_mortality
        return Cohort(stock, flat_pattern(stock, cohort.pattern, limit, self._youngest(stock)))

    def _reshaped_world(self, population: WorldPopulation, pattern: WorldPattern) -> WorldPattern:
        if not self.flat:
            return pattern
        youngest = self._youngest(population)
        return flat_world_pattern(population, pattern, self.max_mortality, youngest)

    def _youngest(self, population: Population) -> int:
        ages = population.grid.cohort_ages
        if self.from_age > ages.item(-1):
            raise InputError(f"from_age is {self.from_age}. Give an age up to {ages[-1]}.")
        return max(self.from_age - ages.item(0), 0)


class TargetRule(ProjectingRule):
    """A rule that aims at one F, however that is found."""


class ConstantF(TargetRule):
    """The catch at a fixed F, as the model reports F."""

    f: NonNegative

    def _choose(self, projection: Projection) -> Choice:
        return _at_f(projection, self.f, "f")


class SsbrTarget(TargetRule):
    """The catch at the F that leaves `ssbr_ratio` of the unfished SSBR."""

    ssbr_ratio: Fraction = 0.4

    def _choose(self, projection: Projection) -> Choice:
        return _at_ssbr(projection, self.ssbr_ratio)

    def _of_one_stock(self, projection: Projection) -> Quota:
        return projection.quota_within(0.0, 0, self.ssbr_ratio, lamprey=True)


class MsyTarget(TargetRule):
    """The catch at a `fraction` of Fmsy."""

    fraction: Positive = 1.0

    def _aim(self) -> Aim:
        return UnitProjection.at_msy

    def _choose(self, projection: Projection) -> Choice:
        return _at_f_msy(projection, self.fraction)


class ChosenTarget(TargetRule):
    """A rule that starts from a target: `f`, or the F at `ssbr_ratio`, or else Fmsy."""

    f: NonNegative | None = None
    ssbr_ratio: Fraction | None = None

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if self.f is not None and self.ssbr_ratio is not None:
            raise ValueError("f and ssbr_ratio both set the target. Remove one.")
        return self

    def _aim(self) -> Aim | None:
        if self.f is not None:
            return None
        return UnitProjection.at_msy if self.ssbr_ratio is None else self._target

    def _target(self, projection: Projection) -> Choice:
        if self.f is not None:
            return _at_f(projection, self.f, "f")
        if self.ssbr_ratio is not None:
            return projection.aim or _at_ssbr(projection, self.ssbr_ratio)
        return _at_f_msy(projection)


class HockeyStick(ChosenTarget):
    """F falls in a line from its target at `trigger` of unfished SSB to zero at `limit`.

    SSB is that of the quota year, after whatever part of the quota is taken before spawning.
    """

    trigger: Positive = 0.4
    limit: NonNegative = 0.1

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.limit >= self.trigger:
            raise ValueError("limit must be under trigger. Lower it.")
        return self

    def ssb_limits(self, unfished: float) -> dict[str, float]:
        """The spawning biomasses at which the rule changes course, given the unfished one."""
        return {"the limit": self.limit * unfished, "the trigger": self.trigger * unfished}

    def _choose(self, projection: Projection) -> Choice:
        cohort = projection.cohort
        unfished = projection.unfished_ssb + TINY
        full, name = self._target(projection)
        if projection.ssb(full) >= self.trigger * unfished:
            return full, name
        slope = cohort.reported_f(projection.numbers) / (self.trigger - self.limit)

        def over_the_line(multipliers: np.ndarray) -> float:
            depletion = min(projection.ssb(multipliers) / unfished, self.trigger)
            return cohort.reported_f(projection.numbers) - slope * (depletion - self.limit)

        return projection.largest({"biomass": over_the_line})
