"""Rules that choose a mortality, and project the assessed stock to find its catch."""

from abc import abstractmethod
from collections.abc import Mapping
from math import log
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.errors import InputError
from mse.harvest.pattern import Pattern, landing_fleets, open_shares, recent_pattern
from mse.harvest.per_recruit import TINY, Cohort
from mse.harvest.projection import (
    MAX_F,
    RECRUITMENT_YEARS,
    Excess,
    Projection,
    flat_pattern,
    project,
)
from mse.harvest.reference import Equilibria
from mse.harvest.rules.base import Fraction, SharedRule, Years
from mse.messages.population import Population
from mse.messages.values import Assessment, Quota
from mse.model.settings.parameters import NonNegative, Positive

Choice = tuple[np.ndarray, str]


class ProjectingRule(SharedRule):
    recruitment_years: Years = RECRUITMENT_YEARS
    max_f: Annotated[float, Field(gt=0, le=20)] = MAX_F
    interim: Literal["mortality", "quota"] = "mortality"

    def _pattern(self, population: Population, year: int, shares: Mapping[str, float]) -> Pattern:
        pattern = recent_pattern(
            population, self.pattern_years, shares, year == population.year, population.closed(year)
        )
        if not pattern.fleets:
            raise InputError("No fleet lands anything, so there is no quota. Check retention.")
        return pattern

    def _project(self, assessment: Assessment, year: int) -> Projection:
        population = assessment.population
        if population is None:
            raise InputError(
                "This rule projects the stock, but the estimator gave no population. Use another "
                "estimator, or a rule that reads only data, such as 'index-target'."
            )
        self.check(population.fleets)
        known = assessment.interim if self.interim == "quota" else None
        numbers = project(population, year, self.recruitment_years, known, self.pattern_years)
        population = population.in_year(year)
        left = open_shares(landing_fleets(population), self.shares, population.closed(year))
        shares, max_f = (self.shares, 0.0) if left is None else (left, self.max_f)
        cohort = Cohort(population, self._pattern(population, year, shares))
        return Projection(cohort, numbers, shares, max_f)


def _at_f(projection: Projection, target: float, name: str) -> Choice:
    cohort = projection.cohort

    def excess(multipliers: np.ndarray) -> float:
        cohort.follow(multipliers)
        return cohort.reported_f(projection.numbers) - target

    return projection.largest({name: excess})


def _under_ssbr(cohort: Cohort, floor: float) -> Excess:
    return lambda multipliers: log((floor + TINY) / (cohort.follow(multipliers).ssb + TINY))


def _at_ssbr(projection: Projection, ratio: float) -> Choice:
    cohort = projection.cohort
    return projection.largest({"ssbr": _under_ssbr(cohort, ratio * cohort.unfished().ssb)})


def _at_f_msy(projection: Projection, fraction: float = 1.0) -> Choice:
    states = Equilibria(projection.cohort.population, projection.cohort.pattern)
    return _at_f(projection, fraction * states.f(states.level_at_msy()), "f_msy")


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

    def advise(self, assessment: Assessment, year: int) -> Quota:
        projection = self._project(assessment, year)
        cohort = projection.cohort
        youngest = self._youngest(cohort.population)
        unfished = cohort.unfished(self.lamprey_in_unfished).ssb

        def too_deadly(multipliers: np.ndarray) -> float:
            cohort.follow(multipliers)
            survival = cohort.lowest_survival(youngest)
            if self.flat:  # No class may pass the limit, though a size model's ages mix classes.
                survival = cohort.survival[cohort.pattern.dead.any(axis=0)].min(initial=survival)
            return log((1.0 - self.max_mortality) / (survival + TINY))

        too_few_spawners = _under_ssbr(cohort, self.min_ssbr * unfished)
        choice = projection.largest({"mortality": too_deadly, "ssbr": too_few_spawners})
        return projection.quota(*choice, unfished, youngest)

    def _pattern(self, population: Population, year: int, shares: Mapping[str, float]) -> Pattern:
        pattern = super()._pattern(population, year, shares)
        if not self.flat:
            return pattern
        return flat_pattern(population, pattern, self.max_mortality, self._youngest(population))

    def _youngest(self, population: Population) -> int:
        ages = population.grid.cohort_ages
        if self.from_age > ages[-1]:
            raise InputError(f"from_age is {self.from_age}. Give an age up to {ages[-1]}.")
        return max(self.from_age - int(ages[0]), 0)


class TargetRule(ProjectingRule):
    """A rule that aims at one F, however that is found."""

    def advise(self, assessment: Assessment, year: int) -> Quota:
        projection = self._project(assessment, year)
        unfished = projection.cohort.unfished().ssb
        return projection.quota(*self._choose(projection), unfished)

    @abstractmethod
    def _choose(self, projection: Projection) -> Choice:
        """Each fleet's multiplier, and the name of what set them."""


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


class MsyTarget(TargetRule):
    """The catch at a `fraction` of Fmsy."""

    fraction: Positive = 1.0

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

    def _target(self, projection: Projection) -> Choice:
        if self.f is not None:
            return _at_f(projection, self.f, "f")
        if self.ssbr_ratio is not None:
            return _at_ssbr(projection, self.ssbr_ratio)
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
        unfished = Equilibria(cohort.population, cohort.pattern).unfished().ssb + TINY
        full, name = self._target(projection)
        if projection.ssb(full) >= self.trigger * unfished:
            return full, name
        slope = cohort.reported_f(projection.numbers) / (self.trigger - self.limit)

        def over_the_line(multipliers: np.ndarray) -> float:
            depletion = min(projection.ssb(multipliers) / unfished, self.trigger)
            return cohort.reported_f(projection.numbers) - slope * (depletion - self.limit)

        return projection.largest({"biomass": over_the_line})
