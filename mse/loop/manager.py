"""One unit's decisions: its assessments, its advice and its quotas."""

import math
import warnings
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial
from typing import cast

import numpy as np

from mse.data.observations import Observations
from mse.errors import MseError, suggest
from mse.harvest.advice.uncertainty import standard_error
from mse.harvest.rules.base import SharedRule
from mse.harvest.rules.isolation import adviser
from mse.harvest.rules.projecting import Interim, ProjectingRule
from mse.loop.baselines import Baseline, Perfect
from mse.loop.in_force import InForce
from mse.loop.procedure import Assessor, PreparedProcedure
from mse.loop.recording import Record
from mse.loop.regulations import ByFleet, Regulator
from mse.messages.population import Population
from mse.messages.stages import Estimator, Fishery, OperatingModel, Part
from mse.messages.streams import Streams
from mse.messages.values import Assessment, Quota, revised
from mse.messages.world_population import WorldPopulation
from mse.model.settings.measures import Decisions
from mse.model.settings.spans import but_for, holds
from mse.results.store.variables import ESTIMATED

CONVERGED, RETRIED, NOT_CONVERGED, RAISED = range(4)
_BLANK = Assessment()


@dataclass(frozen=True)
class Replicate:
    """What the procedures of one replicate share. `start` is at the first managed year.

    `on_error` hears of each fault of an estimator or rule, with the year.
    """

    stock: OperatingModel
    streams: Streams
    start: Fishery
    feedback: bool
    on_error: Callable[[PreparedProcedure, int, Exception], None]
    true_quotas: dict[tuple[str, Part | None, bool], dict[int, float]] = field(default_factory=dict)


class Manager:
    """Its estimator and rule see the unit's own fleets. Its quotas are those of the true ones."""

    def __init__(
        self,
        replicate: Replicate,
        procedure: PreparedProcedure,
        assessor: Assessor,
        fishery: Fishery,
        in_force: InForce,
        record: Record,
    ) -> None:
        self._replicate, self._procedure, self.record = replicate, procedure, record
        self._settings, self._fishery, self._in_force = procedure.settings, fishery, in_force
        self.unit = unit = assessor.unit
        self._estimator = procedure.renew() if procedure.renew else assessor.estimator
        self._rule = deepcopy(procedure.rule)
        # Questions of "what if" go to a copy, lest they disturb a rule that keeps state.
        self._advise, self._spare_advise = adviser(self._rule), adviser(deepcopy(procedure.rule))
        stock = replicate.stock
        self._first_year = int(stock.years[0])
        self.latest_year = stock.first_managed_year - 1
        calendar = {name: stock.model.fleets[name].years for name in unit.fleets}
        self._calendar = [(name, years) for name, years in calendar.items() if years is not None]
        self._regulator = Regulator(self._settings, unit.landings(fishery, self.latest_year))
        self._baseline = self._estimator if isinstance(self._estimator, Baseline) else None
        self._perfect = isinstance(self._baseline, Perfect)
        self._shares_out = isinstance(self._rule, SharedRule)
        if self._baseline is not None:
            own = "" if unit.sees_all else unit.name
            self._errors = self._baseline.errors(replicate.streams, stock.years, own).tolist()
        #: The managers whose estimator sees the same as this one's. The first assesses for all.
        self.peers = [self]
        self._fitted: tuple[int, Assessment] | None = None
        self._expected: ByFleet = {}
        self._latest: Assessment | None = None
        self._assessed = False
        # A rule that projects reads only the population and changes no measure, so its true quotas
        # can wait for the end, where all together take half the time.
        projects = getattr(type(self._rule), "advise", None) is ProjectingRule.advise
        self._can_wait = projects and self._settings.lag > 0
        self._waiting: dict[int, Interim] = {}
        self._true_quotas: dict[int, float] = {}
        if not replicate.feedback:  # The truth is then the same under every procedure.
            key = procedure.rule_key, unit.part, unit.sees_all
            self._true_quotas = replicate.true_quotas.setdefault(key, {})

    def hear(self, decisions: Decisions) -> None:
        if hasattr(self._estimator, "told"):
            self._estimator = self._estimator.told(self.unit.heard(decisions))

    @property
    def needs_observations(self) -> bool:
        if self._baseline is None:
            return True
        return getattr(self._rule, "needs_observations", True) or self.unit.needs_observations

    def decide(self, year: int, observations: Observations | None) -> None:
        """Assess the unit and advise on `year`, or else fall back."""
        try:
            with np.errstate(all="ignore"):
                status = self._assess_and_advise(year, year - self._settings.lag, observations)
        except Exception as error:
            self._replicate.on_error(self._procedure, year, error)
            status = RAISED
        self._assessed = status <= RETRIED
        self.record.note("status", year, status)
        self.record.note("converged", year, self._assessed)
        if not self._assessed:
            self._regulator.fall_back()

    def _assess_and_advise(self, year: int, last_year: int, whole: Observations | None) -> int:
        baseline, unit, truth = self._baseline, self.unit, None
        data = None if whole is None else unit.data(whole)
        if baseline is not None:
            truth = _with_data(unit.truth(self._fishery, last_year), data)
            assessment = baseline.distort(truth, self._errors[last_year - self._first_year])
            if not self._in_force.measures.told and assessment.population is not None:
                assessment = revised(assessment, population=assessment.population.unregulated())
        else:
            assert data is not None
            assessment = _with_data(self.peers[0]._fit(year, data), data)
            self.record.note("hessian_checked", year, assessment.hessian_checked)
        if not assessment.converged:
            return NOT_CONVERGED
        advised = self._first_open(year)
        shut = closed = self._closed(advised)
        if closed:
            shut = frozenset(n for n in unit.seen_fleets if closed.issuperset(unit.members[n]))
        interim = self._interim(last_year, year, advised)
        assessment = revised(assessment, interim=interim, closed=shut)
        if self._replicate.feedback or assessment.population or assessment.production:
            quota = unit.advice(self._advise(self._heeding(assessment, advised), advised))
            by_fleet = unit.divide(quota.by_fleet, whole, closed)
            if quota.measures and self._replicate.feedback:
                self._in_force.change(year, unit.meant(quota.measures))
            self._regulator.accept(by_fleet)
            self._note_advice(year, quota, assessment, truth)
        self._latest, self.latest_year = assessment, last_year
        return RETRIED if assessment.retried else CONVERGED

    def _fit(self, year: int, data: Observations) -> Assessment:
        if self._fitted is None or self._fitted[0] != year:
            estimator = cast(Estimator, self._estimator)
            self._fitted = year, self._checked(estimator.assess(data, self._latest))
        return self._fitted[1]

    def _interim(self, last_year: int, year: int, advised: int) -> dict[int, dict[str, float]]:
        """What a manager knows of the landings from `last_year` to `advised`, as `year` starts.

        They are counted as quotas are, so without what the procedure leaves unreported.
        """
        first_managed, unit, known = self._replicate.stock.first_managed_year, self.unit, {}
        for past in range(last_year + 1, advised):
            if past >= year:
                landed = dict.fromkeys(unit.fleets, 0.0)
            elif past == year - 1 and self._expected:
                landed = _added([own._expected for own in self.peers])
            else:
                share = self._settings.reported if past >= first_managed else 1.0
                landed = _added([own.unit.landings(self._fishery, past) for own in self.peers])
                landed = {name: share * amount for name, amount in landed.items()}
            known[past] = unit.summed(landed)
        return known

    def _checked(self, assessment: Assessment) -> Assessment:
        if not isinstance(assessment, Assessment):
            raise MseError(f"assess must return an Assessment, not {type(assessment).__name__}.")
        if not assessment.converged:
            return assessment
        for name, series in assessment.series.items():
            if name not in ESTIMATED:
                warnings.warn(
                    f"{self._procedure.place}: the series '{name}' is not stored, though the rule "
                    f"can read it. {suggest(name, ESTIMATED)}",
                    stacklevel=1,
                )
            elif np.asarray(series).ndim != 1 or not math.isfinite(series[-1]):
                raise MseError(f"the series '{name}' must be by year, and end in a finite number.")
        for name in assessment.checks:
            if name not in self._procedure.check_names:
                raise MseError(f"the check '{name}' is not among the estimator's check_names.")
        float(sum([*assessment.checks.values(), *assessment.standard_errors.values()]))
        return assessment

    def _note_advice(
        self, year: int, quota: Quota, assessment: Assessment, truth: Assessment | None
    ) -> None:
        record = self.record
        record.note("estimated_quota", year, quota.total)
        if self._perfect:
            record.note("true_quota", year, quota.total)
        elif self._settings.true_quota and self.unit.has_truth:
            if self._can_wait and truth is None:
                self._waiting[year] = assessment.interim
            else:
                self._note_true_quota(year, partial(self._truth, year, assessment, truth))
        if self._settings.standard_errors and assessment.perturbed is not None:

            def total(population: Population) -> float:
                return self._what_if(revised(assessment, population=population), year)

            record.note("estimated_quota_se", year, standard_error(assessment, total))

    def _truth(self, year: int, assessment: Assessment, truth: Assessment | None) -> Assessment:
        truth = truth or self.unit.truth(self._fishery, year - self._settings.lag)
        return revised(_with_data(truth, assessment.observations), interim=assessment.interim)

    def _note_true_quota(self, year: int, truth: Callable[[], Assessment]) -> None:
        if year not in self._true_quotas:
            self._true_quotas[year] = self._what_if(truth(), year)
        self.record.note("true_quota", year, self._true_quotas[year])

    def _note_waiting_quotas(self) -> None:
        known, lag = self._true_quotas, self._settings.lag
        if years := [year for year in self._waiting if year not in known]:
            populations = self.unit.populations(self._fishery, [year - lag for year in years])
            for year, population in zip(years, populations, strict=True):
                truth = revised(_BLANK, population=population, interim=self._waiting[year])
                known[year] = self._what_if(truth, year)
        for year in self._waiting:
            self.record.note("true_quota", year, known[year])

    def _what_if(self, assessment: Assessment, year: int) -> float:
        """A quota that is only recorded, so that a fault in it changes no decision."""
        try:
            advised = self._first_open(year)
            quota = self._spare_advise(self._heeding(assessment, advised), advised)
            return self.unit.advice(quota).total
        except Exception:
            return math.nan

    def _closed(self, year: int) -> frozenset[str]:
        if not (self._calendar or self._in_force.measures.closures):
            return frozenset()
        closed = [name for name, years in self._calendar if not holds(years, year)]
        if shut := self._in_force.shut(self._replicate.stock.model, year):
            closed += shut.intersection(self.unit.fleets)
        return frozenset(closed)

    def _heeding(self, assessment: Assessment, year: int) -> Assessment:
        """A population that has no areas or seasons hears of closures through its calendar."""
        if not self._in_force.measures.closures:
            return assessment
        population, model = assessment.population, self._replicate.stock.model
        if population is None or isinstance(population, WorldPopulation):
            return assessment
        if not (shut := self._in_force.shut(model, year)):
            return assessment
        calendar = dict(population.calendar)
        for name in (n for n in self.unit.seen_fleets if shut.issuperset(self.unit.members[n])):
            calendar[name] = but_for(calendar.get(name), year)
        return revised(assessment, population=replace(population, calendar=calendar))

    def _first_open(self, year: int) -> int:
        """The year to advise on: the first in which any fleet may fish while the advice stands."""
        if (interval := self._in_force.interval) == 1:
            return year
        years = range(year, year + interval)
        return next((y for y in years if len(self._closed(y)) < len(self.unit.fleets)), year)

    def set_quota(self, year: int) -> ByFleet:
        # A plug-in's own choice of fleets for this year stands, and any shortfall shows it.
        chosen = self._assessed and not self._shares_out
        closed = () if chosen else self._closed(year)
        quota = self._regulator.set_quota(self._in_force.measures, closed)
        self._expected = self._regulator.expected(quota)
        return quota

    def settle(self, year: int, quota: ByFleet) -> None:
        """Set what was landed in a year against its quota."""
        landed = self.unit.landings(self._fishery, year)
        self._regulator.settle(quota, landed)
        self.record.uptake(year, quota, landed, self._settings.reported)

    def end_year(self) -> None:
        """Note the estimates of an assessment that was made this year."""
        if not self._assessed:
            return
        assert self._latest is not None
        year, self._assessed = self.latest_year, False
        if self._settings.lag == 0 and self._baseline is not None:
            # The F and SSB of the quota year itself are known only now that it has been fished.
            error = self._errors[year - self._first_year]
            self._latest = self._baseline.distort(self.unit.truth(self._fishery, year), error)
        self.record.estimates(self._latest, year, self._settings.standard_errors)

    def finish(self) -> None:
        with np.errstate(all="ignore"):
            self._note_waiting_quotas()
        if self._latest is not None:
            self.record.final(self._latest, self.latest_year)
            with np.errstate(all="ignore"):
                self.record.curves("estimated_", self._latest.population, self.unit.members)


def _added(each: list[ByFleet]) -> ByFleet:
    return each[0] if len(each) == 1 else {f: sum(own[f] for own in each) for f in each[0]}


def _with_data(assessment: Assessment, observations: Observations | None) -> Assessment:
    if observations is None or assessment.observations is not None:
        return assessment
    return revised(assessment, observations=observations)
