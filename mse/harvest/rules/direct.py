"""Rules that set a catch directly, and so need no model of the stock."""

import warnings
from collections.abc import Collection, Mapping
from typing import ClassVar

import numpy as np

from mse.data.observations import Observations
from mse.errors import InputError, suggest
from mse.harvest.pattern import open_shares, parties, recent_pattern
from mse.harvest.per_recruit import Cohort
from mse.harvest.projection import Projection
from mse.harvest.rules.base import Fraction, SharedRule, Years
from mse.harvest.series.landings import discarding_fleets, landings, mean_weight
from mse.harvest.world.pattern import recent_world_pattern
from mse.harvest.world.projection import landings_at
from mse.messages.values import Assessment, Quota
from mse.messages.world_population import WorldPopulation
from mse.model.settings.parameters import NonNegative, Positive


class DirectRule(SharedRule):
    def _divide(self, catch: float, assessment: Assessment, year: int, limited_by: str) -> Quota:
        """Fleets without a stated share divide the rest as they have lately divided the catch."""
        population, recent = assessment.population, self._recent_landings(assessment)
        self.check(recent)
        if population is not None:
            closed, idle = population.closed(year), recent.keys() - population.landing
        else:
            assert assessment.observations is not None
            closed, idle = set(assessment.closed), discarding_fleets(assessment.observations)
        for name in sorted(name for name in idle if self.shares.get(name)):
            warnings.warn(
                f"shares: '{name}' lands nothing, so the other fleets take its share. Remove it.",
                stacklevel=1,
            )
        by_fleet, closed = dict.fromkeys(recent, 0.0), closed | idle
        if (shares := open_shares(recent, self.shares, closed)) is None:
            return Quota(by_fleet, limited_by="closed")
        for names, share in parties(recent, shares):
            together = sum(recent[name] for name in names)
            for name in names:
                part = recent[name] / together if together > 0 else 1.0 / len(names)
                by_fleet[name] = catch * share * part
        return Quota(by_fleet, limited_by=limited_by)

    def _recent_landings(self, assessment: Assessment) -> dict[str, float]:
        population, observations = assessment.population, assessment.observations
        if isinstance(population, WorldPopulation):
            return landings_at(population, recent_world_pattern(population, self.pattern_years))
        if population is not None:
            cohort = Cohort(population, recent_pattern(population, self.pattern_years))
            projection = Projection(cohort, population.cells("numbers"), {})
            return projection.landings(np.ones(len(cohort.pattern.fleets)))
        if observations is None:
            raise InputError("The assessment has neither data nor a population. Give it one.")
        if assessment.production is not None:
            landed = assessment.production.landings
        else:
            landed = landings(observations, self._mean_weights(observations))
        years = np.flatnonzero(sum(landed.values()))[-self.pattern_years :]
        return {name: float(values[years].sum()) for name, values in landed.items()}

    def _mean_weights(self, data: Observations) -> Mapping[str, float]:
        """To divide a quota, fish that nothing weighs count as one unit each."""
        counted = {catch.fleet for catch in data.catches if catch.unit == "numbers"}
        return {fleet: 1.0 for fleet in counted if np.isnan(mean_weight(data, fleet)).any()}


class ConstantCatch(DirectRule):
    """The same quota every year."""

    catch: NonNegative

    def advise(self, assessment: Assessment, year: int) -> Quota:
        return self._divide(self.catch, assessment, year, "catch")


class NoFishing(DirectRule):
    """A closed fishery: the baseline for the stock."""

    def advise(self, assessment: Assessment, year: int) -> Quota:
        return self._divide(0.0, assessment, year, "closed")


class SurveyShare(DirectRule):
    """A `share` of the biomass that a survey last measured (the cisco rule of Fisch et al.).

    Biomass is the index over `catchability`, averaged over its last `years` observations.
    """

    needs_observations: ClassVar[bool] = True

    share: Fraction = 0.1
    survey: str | None = None
    catchability: Positive = 1.0
    years: Years = 1

    def check(self, fleets: Collection[str], surveys: Collection[str] | None = None) -> None:
        super().check(fleets)
        if surveys is not None:
            self._chosen(surveys)

    def _chosen(self, surveys: Collection[str]) -> str:
        if self.survey is None and len(surveys) != 1:
            raise InputError(f"survey: name the survey to follow. {suggest('', surveys)}")
        name = self.survey or next(iter(surveys))
        if name not in surveys:
            raise InputError(f"survey: there is no survey '{name}'. {suggest(name, surveys)}")
        return name

    def _index(self, data: Observations) -> np.ndarray:
        name = self._chosen(data.surveys)
        indices = [i for i in data.indices if i.fleet == name and i.unit == "weight"]
        whole = [index.values for index in indices if index.sex is None]
        values = np.sum(whole or [index.values for index in indices], axis=0)
        if not indices or np.isnan(values).all():
            raise InputError(
                f"{data.source}: the survey '{name}' has no index in weight up to "
                f"{data.years[-1]}. Give it one, or follow another survey."
            )
        return values

    def followed(self, data: Observations) -> dict[str, np.ndarray]:
        return {f"the index of '{self._chosen(data.surveys)}' in weight": self._index(data)}

    def advise(self, assessment: Assessment, year: int) -> Quota:
        if assessment.observations is None:
            raise InputError("The rule 'survey-share' needs an assessment that carries its data.")
        values = self._index(assessment.observations)
        biomass = values[~np.isnan(values)][-self.years :].mean() / self.catchability
        return self._divide(self.share * float(biomass), assessment, year, "survey")
