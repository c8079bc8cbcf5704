"""The rows of the catch-option table: other quotas for the year of the advice."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

from mse.errors import InputError
from mse.harvest.advice.quota import Advice, RuleLike, advice_from, rule_table
from mse.harvest.rules.base import SharedRule
from mse.harvest.rules.by_name import DEFAULT_RULE, built_in_rules
from mse.messages.values import Quota

#: A total catch, or a rule.
Option = float | RuleLike
ADVICE = "advice"
_SHARED = ("shares", "pattern_years", "recruitment_years")


def catch_options(
    advice: Advice, last_catch: float, msy: bool, given: Mapping[str, Option]
) -> dict[str, Quota]:
    """The advice, those of the usual options that the fleets can reach, and the user's."""
    usual: dict[str, Option] = {"no fishing": "no-fishing"}
    if msy:
        usual["Fmsy"] = "f-msy"
    usual["F at 40% SSBR"] = "f-ssbr"
    if last_catch > 0:
        usual["last F"] = {"name": "constant-f", "f": float(advice.assessment.series["f"][-1])}
        usual["last catch"] = last_catch
        usual |= {f"last catch {step:+.0%}": (1 + step) * last_catch for step in (-0.2, 0.2)}
    if ADVICE in given:
        raise InputError(f"forecast: at options: '{ADVICE}' is the rule's own row. Rename yours.")
    quotas = {ADVICE: advice.quota}
    for label, option in (usual | dict(given)).items():
        try:
            quota = advice_from(advice.assessment, _table(option, advice), advice.year).quota
        except InputError as error:
            raise InputError(f"forecast: at options.{label}: {error}") from None
        if label in given or quota.limited_by != "max_f":
            quotas[str(label)] = quota
    return quotas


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
