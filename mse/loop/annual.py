"""The annual loop: observe, assess, advise, fish. A simulation test leaves out the feedback."""

import math
import warnings
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mse.data.observations import Observations
from mse.errors import MseError, suggest
from mse.harvest.advice.uncertainty import standard_error
from mse.harvest.rules.base import SharedRule, checked_quota
from mse.loop.baselines import Baseline, Perfect
from mse.loop.procedure import PreparedProcedure
from mse.loop.recording import Record
from mse.loop.regulations import Regulator, catch_per_quota
from mse.messages.population import Population
from mse.messages.stages import Fishery, OperatingModel
from mse.messages.streams import Streams
from mse.messages.values import Assessment, Quota
from mse.model.settings.measures import Measures, as_told
from mse.model.settings.spans import holds
from mse.results.store.variables import ESTIMATED
from mse.settings import merge, validate

CONVERGED, RETRIED, NOT_CONVERGED, RAISED = range(4)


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
    true_quotas: dict[tuple[str, int], float] = field(default_factory=dict)


class Loop:
    """One replicate under one procedure."""

    def __init__(self, replicate: Replicate, procedure: PreparedProcedure, record: Record) -> None:
        self._replicate, self._procedure, self._record = replicate, procedure, record
        self._settings = procedure.settings
        self._fishery = replicate.start.fork()
        self._estimator = procedure.renew() if procedure.renew else procedure.estimator
        # Questions of "what if" go to a copy, lest they disturb a rule that keeps state.
        self._rule, self._spare_rule = deepcopy(procedure.rule), deepcopy(procedure.rule)
        self._rule_key = procedure.rule_key
        stock, streams = replicate.stock, replicate.streams
        self._first_year = int(stock.years[0])
        landings = self._fishery.landings(stock.first_managed_year - 1)
        self._regulator = Regulator(self._settings, landings)
        self._catch_per_quota = {
            fleet: catch_per_quota(self._settings, streams, fleet, stock.years)
            for fleet in landings
        }
        if isinstance(self._estimator, Baseline):
            self._errors = self._estimator.errors(streams, stock.years).tolist()
        self._in_force: dict[str, float] | None = None
        self._latest: Assessment | None = None
        self._latest_year = stock.first_managed_year - 1
        self._measures, self._decisions = Measures(), dict[int, Measures]()
        if self._settings.measures is not None:
            self._adopt(stock.first_managed_year, self._settings.measures)

    def _adopt(self, year: int, measures: Measures) -> None:
        """Put measures in force from `year` on, and tell the estimator of those that are told."""
        decisions = self._decisions | {year: measures}
        self._fishery.regulate(decisions)
        self._measures, self._decisions = measures, decisions
        if hasattr(self._estimator, "told"):
            self._estimator = self._estimator.told(as_told(decisions))

    @property
    def _interval(self) -> int:
        return self._measures.quota_years or self._settings.interval

    def run(self, assessments: int | None = None) -> None:
        """Go through the managed years, with at most that many `assessments`, and record them."""
        stock, made = self._replicate.stock, 0
        due = stock.first_managed_year
        for year in range(stock.first_managed_year, int(stock.years[-1]) + 1):
            assessed = False
            if year == due and (assessments is None or made < assessments):
                assessed = self._decide(year)
                made, due = made + 1, year + self._interval
            self._fish(year, assessed)
            if assessed:
                self._note_estimates()
        self._finish()

    def _decide(self, year: int) -> bool:
        """Assess the stock and advise on `year`. False if the fallback had to apply."""
        last_year = year - self._settings.lag
        observations = self._observe(min(last_year, year - 1))
        try:
            with np.errstate(all="ignore"):
                status = self._assess_and_advise(year, last_year, observations)
        except Exception as error:
            self._replicate.on_error(self._procedure, year, error)
            status = RAISED
        self._record.note("status", year, status)
        self._record.note("converged", year, status <= RETRIED)
        if status > RETRIED:
            self._regulator.fall_back()
        return status <= RETRIED

    def _observe(self, last_year: int) -> Observations | None:
        needed = getattr(self._rule, "needs_observations", True)
        if isinstance(self._estimator, Baseline) and not needed:
            return None
        return self._fishery.observe(last_year)

    def _assess_and_advise(self, year: int, last_year: int, data: Observations | None) -> int:
        estimator, truth = self._estimator, None
        if isinstance(estimator, Baseline):
            truth = _with_data(self._fishery.truth(last_year), data)
            assessment = estimator.distort(truth, self._errors[last_year - self._first_year])
            if not self._measures.told and assessment.population is not None:
                assessment = replace(assessment, population=assessment.population.unregulated())
        else:
            assert data is not None
            assessment = _with_data(self._checked(estimator.assess(data, self._latest)), data)
            self._record.note("hessian_checked", year, assessment.hessian_checked)
        if not assessment.converged:
            return NOT_CONVERGED
        assessment = replace(assessment, interim=self._interim(last_year, year))
        assessment = replace(assessment, closed=frozenset(self._closed(self._first_open(year))))
        if self._replicate.feedback or assessment.population or assessment.production:
            advised = self._rule.advise(assessment, self._first_open(year))
            quota = checked_quota(advised, self._catch_per_quota)
            if quota.measures and self._replicate.feedback:
                self._change_measures(year, quota.measures)
            self._regulator.accept(quota.by_fleet)
            self._note_advice(year, quota, assessment, truth)
        self._latest, self._latest_year = assessment, last_year
        return RETRIED if assessment.retried else CONVERGED

    def _change_measures(self, year: int, changes: Mapping[str, Any]) -> None:
        table = merge(self._measures.table(), changes)
        measures = validate(Measures, table, f"the measures that the rule set for {year}")
        if measures != self._measures:
            self._adopt(year, measures)

    def _interim(self, last_year: int, year: int) -> dict[int, dict[str, float]]:
        """What a manager knows of the landings after `last_year`, when advising on `year`.

        They are counted as quotas are, so without what the procedure leaves unreported.
        """
        first_managed, known = self._replicate.stock.first_managed_year, {}
        for past in range(last_year + 1, self._first_open(year)):
            if past >= year:
                known[past] = dict.fromkeys(self._catch_per_quota, 0.0)
            elif past == year - 1 and self._in_force is not None:
                known[past] = dict(self._in_force)
            else:
                share = self._settings.reported if past >= first_managed else 1.0
                known[past] = {f: share * own for f, own in self._fishery.landings(past).items()}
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
            if name in ESTIMATED and (np.ndim(series) != 1 or not math.isfinite(series[-1])):
                raise MseError(f"the series '{name}' must be by year, and end in a finite number.")
        for name in assessment.checks.keys() - self._procedure.check_names.keys():
            raise MseError(f"the check '{name}' is not among the estimator's check_names.")
        float(sum([*assessment.checks.values(), *assessment.standard_errors.values()]))
        return assessment

    def _note_advice(
        self, year: int, quota: Quota, assessment: Assessment, truth: Assessment | None
    ) -> None:
        record = self._record
        record.note("estimated_quota", year, quota.total)
        if isinstance(self._estimator, Perfect):
            record.note("true_quota", year, quota.total)
        elif self._settings.true_quota:
            record.note("true_quota", year, self._true_quota(year, assessment, truth))
        if self._settings.standard_errors and assessment.perturbed is not None:

            def total(population: Population) -> float:
                return self._what_if(replace(assessment, population=population), year)

            record.note("estimated_quota_se", year, standard_error(assessment, total))

    def _true_quota(self, year: int, assessment: Assessment, truth: Assessment | None) -> float:
        """Without feedback the truth is the same under every procedure, and so is this."""
        shared = {} if self._replicate.feedback else self._replicate.true_quotas
        if (self._rule_key, year) not in shared:
            truth = truth or self._fishery.truth(year - self._settings.lag)
            truth = replace(_with_data(truth, assessment.observations), interim=assessment.interim)
            shared[self._rule_key, year] = self._what_if(truth, year)
        return shared[self._rule_key, year]

    def _what_if(self, assessment: Assessment, year: int) -> float:
        """A quota that is only recorded, so that a fault in it changes no decision."""
        try:
            return self._spare_rule.advise(assessment, self._first_open(year)).total
        except Exception:
            return math.nan

    def _closed(self, year: int) -> list[str]:
        fleets = self._replicate.stock.model.fishing_fleets
        return [name for name, fleet in fleets.items() if not holds(fleet.years, year)]

    def _first_open(self, year: int) -> int:
        """The year to advise on: the first in which any fleet may fish while the advice stands."""
        years = range(year, year + self._interval)
        return next((y for y in years if len(self._closed(y)) < len(self._catch_per_quota)), year)

    def _fish(self, year: int, assessed: bool) -> None:
        if not self._replicate.feedback:
            self._fishery.fish(None, self._settings.reported)
            return
        # A plug-in's own choice of fleets for this year stands, and any shortfall shows it.
        chosen = assessed and not isinstance(self._rule, SharedRule)
        quota = self._regulator.set_quota(self._measures, () if chosen else self._closed(year))
        self._in_force = self._regulator.expected(quota)
        position = year - self._first_year
        intended = {f: value * self._catch_per_quota[f][position] for f, value in quota.items()}
        self._regulator.settle(quota, self._fishery.fish(intended, self._settings.reported))
        self._record.note("quota", year, sum(quota.values()) if quota else math.nan)

    def _note_estimates(self) -> None:
        assert self._latest is not None
        year = self._latest_year
        if self._settings.lag == 0 and isinstance(self._estimator, Baseline):
            # The F and SSB of the quota year itself are known only now that it has been fished.
            error = self._errors[year - self._first_year]
            self._latest = self._estimator.distort(self._fishery.truth(year), error)
        self._record.estimates(self._latest, year, self._settings.standard_errors)

    def _finish(self) -> None:
        record, stock = self._record, self._replicate.stock
        record.truth(self._fishery.record(), stock.years, list(stock.model.fishing_fleets))
        record.data(self._fishery, stock.years)
        record.curves("", self._fishery.truth(self._latest_year).population)
        if self._latest is not None:
            record.final(self._latest, self._latest_year)
            with np.errstate(all="ignore"):
                record.curves("estimated_", self._latest.population)


def _with_data(assessment: Assessment, observations: Observations | None) -> Assessment:
    if observations is None or assessment.observations is not None:
        return assessment
    return replace(assessment, observations=observations)
