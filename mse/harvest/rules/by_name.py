"""Harvest rules by name. docs/rules.md explains every key."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from mse import plugins
from mse.errors import InputError
from mse.harvest.rules.direct import ConstantCatch, NoFishing, SurveyShare
from mse.harvest.rules.empirical.ices import Chr, Rfb
from mse.harvest.rules.empirical.slope import IndexSlope
from mse.harvest.rules.empirical.targets import IndexTarget, MeanLength
from mse.harvest.rules.precautionary import IcesAdvice, PStar
from mse.harvest.rules.projecting import (
    ConstantF,
    HockeyStick,
    MortalityLimit,
    MsyTarget,
    SsbrTarget,
)
from mse.messages.stages import HarvestRule
from mse.messages.values import Assessment, Quota
from mse.settings import Settings, validate

DEFAULT_RULE = "mortality-limit"
RULES: dict[str, type[Settings]] = {
    DEFAULT_RULE: MortalityLimit,
    "constant-f": ConstantF,
    "f-ssbr": SsbrTarget,
    "f-msy": MsyTarget,
    "hockey-stick": HockeyStick,
    "constant-catch": ConstantCatch,
    "no-fishing": NoFishing,
    "survey-share": SurveyShare,
}
EMPIRICAL: dict[str, type[Settings]] = {
    "index-target": IndexTarget,
    "index-slope": IndexSlope,
    "mean-length": MeanLength,
    "rfb": Rfb,
    "chr": Chr,
}
#: A plug-in that has one of these names keeps it.
_YIELDING: dict[str, type[Settings]] = {"ices": IcesAdvice, "p-star": PStar, **EMPIRICAL}


def built_in_rules() -> dict[str, type[Settings]]:
    taken = plugins.names("rule")
    return RULES | {name: rule for name, rule in _YIELDING.items() if name not in taken}


@dataclass(frozen=True)
class FunctionRule:
    """A user's `function(assessment, year, **settings) -> Quota`."""

    function: Callable[..., Quota]
    settings: Mapping[str, Any]

    def advise(self, assessment: Assessment, year: int) -> Quota:
        return self.function(assessment, year, **self.settings)


def make_rule(table: Mapping[str, Any], source: str = "rule") -> HarvestRule:
    """The rule that a study's `rule` table describes. `source` names the file and the place."""
    settings = dict(table)
    name = str(settings.pop("name", DEFAULT_RULE))
    try:
        rule = plugins.find("rule", name, built_in_rules())
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    is_class = inspect.isclass(rule)
    if is_class and not hasattr(rule, "advise"):
        raise InputError(f"{source}: the rule '{name}' needs a method advise(assessment, year).")
    if is_class and issubclass(rule, Settings):
        return validate(rule, settings, source)
    try:
        inspect.signature(rule).bind(*(() if is_class else ("assessment", "year")), **settings)
    except TypeError as error:
        raise InputError(
            f"{source}: the settings do not suit the rule '{name}{inspect.signature(rule)}': "
            f"{error}. Correct the keys."
        ) from None
    return rule(**settings) if is_class else FunctionRule(rule, settings)
