"""The rules that a surplus-production model serves. Their F is its harvest rate."""

from abc import abstractmethod

from mse.errors import InputError
from mse.harvest.rules.base import SharedRule
from mse.harvest.rules.direct import DirectRule
from mse.harvest.rules.projecting import ConstantF, HockeyStick, MsyTarget, TargetRule
from mse.messages.production import Production
from mse.messages.stages import HarvestRule
from mse.messages.values import Assessment, Quota

_SERVED_KEYS = {"shares", "pattern_years", "interim", "f", "fraction", "trigger", "limit"}


class OnProduction(TargetRule, DirectRule):
    """The quota is a harvest rate times the projected biomass. A population is treated as usual."""

    def advise(self, assessment: Assessment, year: int) -> Quota:
        if (stock := assessment.production) is None:
            return super().advise(assessment, year)
        if year <= stock.year:
            raise InputError(f"The data end in {stock.year}. Ask for the quota of a later year.")
        biomass = stock.biomass_in(year, assessment.interim if self.interim == "quota" else {})
        rate, limited_by = self._harvest_rate(stock, biomass / stock.capacity)
        if rate > 1:
            rate, limited_by = 1.0, "biomass"
        return self._divide(rate * biomass, assessment, year, limited_by)

    @abstractmethod
    def _harvest_rate(self, stock: Production, depletion: float) -> tuple[float, str]:
        """Landings over biomass at this B / K, and the name of what set it."""


class ConstantRate(OnProduction, ConstantF):
    def _harvest_rate(self, stock: Production, depletion: float) -> tuple[float, str]:
        return self.f, "f"


class MsyRate(OnProduction, MsyTarget):
    def _harvest_rate(self, stock: Production, depletion: float) -> tuple[float, str]:
        return self.fraction * stock.f_msy, "f_msy"


class RampedRate(OnProduction, HockeyStick):
    def _harvest_rate(self, stock: Production, depletion: float) -> tuple[float, str]:
        target, name = (stock.f_msy, "f_msy") if self.f is None else (self.f, "f")
        if depletion >= self.trigger:
            return target, name
        return target * max(depletion - self.limit, 0.0) / (self.trigger - self.limit), "biomass"


_SERVED: dict[type, type[OnProduction]] = {
    ConstantF: ConstantRate,
    MsyTarget: MsyRate,
    HockeyStick: RampedRate,
}


def for_production(rule: HarvestRule) -> HarvestRule:
    """The same rule for a surplus-production model. A plug-in reads `production` for itself."""
    if not isinstance(rule, SharedRule):
        return rule
    if type(rule) not in _SERVED:
        other = " This one reads only data: give it the estimator 'none', or no fit."
        raise InputError(
            "a surplus-production model has no ages or spawners, and serves only the rules f-msy, "
            f"hockey-stick and constant-f. Name one of them.{other * isinstance(rule, DirectRule)}"
        )
    for key in sorted(rule.table().keys() - _SERVED_KEYS):
        raise InputError(f"rule.{key} has no meaning for a surplus-production model. Remove it.")
    if (getattr(rule, "f", None) or 0.0) >= 1:
        raise InputError(
            "for a surplus-production model, rule.f is landings over biomass. Give one under 1."
        )
    return _SERVED[type(rule)](**rule.table())
