"""The rows of the catch-option table: other quotas for the year of the advice."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

from mse.errors import InputError
from mse.harvest.advice.quota import Advice, RuleLike, advice_from, rule_table
from mse.harvest.pattern import PATTERN_YEARS
from mse.harvest.projection import RECRUITMENT_YEARS
from mse.harvest.rules.base import SharedRule
from mse.harvest.rules.by_name import DEFAULT_RULE, built_in_rules
from mse.harvest.world.projection import at_last_f
from mse.messages.values import Quota
from mse.messages.world_population import WorldPopulation

#: A total catch, or a rule.
Option = float | RuleLike
ADVICE = "advice"
_SHARED = ("shares", "pattern_years", "recruitment_years")


def catch_options(
    advice: Advice, last_catch: float, msy: bool, given: Mapping[str, Option]
) -> dict[str, Quota]:
    """The advice, those of the usual options that the fleets can reach, and the user's."""
    usual: dict[str, Option | Quota] = {"no fishing": "no-fishing"}
    if msy:
        usual["Fmsy"] = "f-msy"
    usual["F at 40% SSBR"] = "f-ssbr"
    if last_catch > 0:
        usual["last F"] = _last_f(advice)
        usual["last catch"] = last_catch
        usual |= {f"last catch {step:+.0%}": (1 + step) * last_catch for step in (-0.2, 0.2)}
    if ADVICE in given:
        raise InputError(f"forecast: at options: '{ADVICE}' is the rule's own row. Rename yours.")
    quotas = {ADVICE: advice.quota}
    for label, option in (usual | dict(given)).items():
        if isinstance(option, Quota):
            quotas[str(label)] = option
            continue
        try:
            quota = advice_from(advice.assessment, _table(option, advice), advice.year).quota
        except InputError as error:
            raise InputError(f"forecast: at options.{label}: {error}") from None
        if label in given or quota.limited_by != "max_f":
            quotas[str(label)] = quota
    return quotas


def _last_f(advice: Advice) -> Option | Quota:
    """A rule would aim at one F in each unit and species, so there each fleet keeps its own."""
    assessment, population = advice.assessment, advice.assessment.population
    if not isinstance(population, WorldPopulation) or (
        len(population.parts) == len(population.layout.areas) == 1
    ):
        return {"name": "constant-f", "f": float(assessment.series["f"][-1])}
    recent = advice.table.get("recruitment_years", RECRUITMENT_YEARS)
    years = advice.table.get("pattern_years", PATTERN_YEARS)
    return Quota(at_last_f(population, advice.year, recent, assessment.interim, years))


def _table(option: Option, advice: Advice) -> dict[str, Any]:
    """A built-in rule divides its quota, and projects, as that of the advice does."""
    if isinstance(option, Real | float):
        option = {"name": "constant-catch", "catch": float(option)}
    table = rule_table(option, {})
    kind = built_in_rules().get(table.get("name", DEFAULT_RULE))
    if kind is None or not isinstance(advice.rule, SharedRule):
        return table
    shared = advice.table.keys() & kind.model_fields.keys() & set(_SHARED)
    return {key: advice.table[key] for key in shared} | table
