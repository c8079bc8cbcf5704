"""A quota from a fit to real data, or from the data alone."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

from mse.data.observations import Observations
from mse.errors import ConvergenceError, InputError, MseError
from mse.harvest.advice.interim import InterimCatch, interim_landings
from mse.harvest.advice.rho import Rho, adjusted, chosen_rho
from mse.harvest.rules.base import checked_quota
from mse.harvest.rules.by_name import DEFAULT_RULE, make_rule
from mse.harvest.rules.empirical.base import EmpiricalRule
from mse.harvest.rules.isolation import adviser
from mse.harvest.rules.on_production import for_production
from mse.harvest.rules.projecting import ProjectingRule
from mse.messages.fit import Fit
from mse.messages.production_fit import ProductionFit
from mse.messages.stages import HarvestRule
from mse.messages.values import Assessment, Quota
from mse.model.files import warn_of_pairs

USUAL_LAG = 2
LONGEST_PROJECTION = 50
#: A rule's name, or its table as a study has it.
RuleLike = str | Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Advice:
    """A quota with what it rests on. `rule` has given it, and `assessment` is what that saw."""

    quota: Quota
    year: int
    table: Mapping[str, Any]
    rule: HarvestRule
    assessment: Assessment
    rho: float | None = None

    @property
    def name(self) -> str:
        return str(self.table.get("name", DEFAULT_RULE))


def advise(source: Fit | Observations, /, **request: Any) -> Quota:
    """The quota alone of `give_advice`."""
    return give_advice(source, **request).quota


def give_advice(
    source: Fit | ProductionFit | Observations,
    /,
    *,
    year: int | None = None,
    rule: RuleLike | None = None,
    interim_catch: InterimCatch | None = None,
    rho: Rho | None = None,
    **settings: Any,
) -> Advice:
    """The advice of `rule` for `year`, by default two years after the last data."""
    table = rule_table(rule, settings)
    built = make_rule(table, "advice")
    if isinstance(built, EmpiricalRule):
        warn_of_pairs(table, "advice")
    data = source if isinstance(source, Observations) else source.observations
    last = int(data.years[-1])
    chosen = last + USUAL_LAG if year is None else year
    if not isinstance(chosen, Integral) or not last < chosen <= last + LONGEST_PROJECTION:
        raise InputError(
            f"advice: there can be no quota for the year {chosen}, as the data end in {last}. "
            f"Give a year from {last + 1} to {last + LONGEST_PROJECTION}."
        )
    year = int(chosen)
    try:
        assessment, used = _assessment(source, built, rho)
        if interim_catch is not None:
            known = interim_landings(interim_catch, assessment, range(last + 1, year))
            assessment = replace(assessment, interim=known)
        _check_interim(table, built, assessment, year > last + 1)
        return replace(advice_from(assessment, table, year), rho=used)
    except InputError as error:
        raise InputError(f"advice: {error}") from None


def rule_table(rule: RuleLike | None, settings: Mapping[str, Any]) -> dict[str, Any]:
    """One table of a rule and of settings that were given beside it. None is not given."""
    if not isinstance(rule, str | Mapping | None):
        raise InputError(
            "rule: give a name, or a table with a name and settings. A rule of your own gets its "
            'name from mse.register("rule", NAME, RULE).'
        )
    table = {"name": rule} if isinstance(rule, str) else dict(rule or {})
    given = {key: value for key, value in settings.items() if value is not None}
    for key in table.keys() & given.keys():
        raise InputError(f"rule: {key} is given twice. Give it once.")
    return table | given


def _assessment(
    source: Fit | ProductionFit | Observations, rule: HarvestRule, rho: Rho | None
) -> tuple[Assessment, float | None]:
    if isinstance(source, Observations):
        if isinstance(rule, ProjectingRule) or rho is not None:
            what = "rho adjusts" if rho is not None else "this rule projects"
            raise InputError(f"{what} an assessed stock. Fit the data first, and give the fit.")
        return Assessment(observations=source), None
    if isinstance(source, ProductionFit):
        if not source.converged:
            raise ConvergenceError(f"There is no advice. {source.warnings[0]}")
        if rho is not None:
            raise InputError("rho adjusts numbers at age, which this model lacks. Remove it.")
        return source.assessment(), None
    if not source.converged:
        raise ConvergenceError(
            "The fit did not converge, so it gives no advice. Its report says what to change."
        )
    if rho is None:
        return source.assessment(), None
    used = chosen_rho(rho, source.folder)
    return adjusted(source.assessment(), used), used


def _check_interim(
    table: Mapping[str, Any], rule: HarvestRule, assessment: Assessment, has_years: bool
) -> None:
    stated = table.get("interim") if isinstance(rule, ProjectingRule) else None
    if stated == "mortality" and assessment.interim:
        raise InputError('interim = "mortality" would pass over interim_catch. Remove one.')
    if stated == "quota" and has_years and not assessment.interim:
        raise InputError(
            'interim = "quota" needs the landings since the last data. Give them as interim_catch.'
        )


def advice_from(assessment: Assessment, table: Mapping[str, Any], year: int) -> Advice:
    """A rule that projects takes whatever interim landings the assessment has."""
    rule = make_rule(table) if assessment.production is None else for_production(make_rule(table))
    if isinstance(rule, ProjectingRule) and assessment.interim:
        rule = rule.model_copy(update={"interim": "quota"})
    if hasattr(rule, "check") and (data := assessment.observations) is not None:
        rule.check(_fleets(assessment), data.surveys)
    return Advice(ask(rule, assessment, year), year, table, rule, assessment)


def ask(rule: HarvestRule, assessment: Assessment, year: int) -> Quota:
    """The rule's quota, checked. A plug-in's fault is told in a line."""
    try:
        quota = adviser(rule)(assessment, year)
    except MseError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}".rstrip(".")
        raise InputError(f"the rule failed for {year}: {cause}. Check its code.") from error
    return checked_quota(quota, _fleets(assessment))


def _fleets(assessment: Assessment) -> tuple[str, ...]:
    if assessment.population is not None:
        return assessment.population.fleets
    assert assessment.observations is not None
    return tuple(assessment.observations.fleets)
