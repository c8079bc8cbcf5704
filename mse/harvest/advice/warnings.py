"""What someone who is about to set a quota should know of it."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.data.observations import Observations
from mse.errors import InputError, MseError
from mse.harvest.advice.quota import Advice, advice_from
from mse.harvest.advice.rho import saved_retrospective
from mse.harvest.projection import MAX_F
from mse.harvest.reference import equilibria_of, reference_points
from mse.harvest.rules.direct import ConstantCatch, DirectRule
from mse.harvest.rules.empirical.base import EmpiricalRule
from mse.harvest.rules.precautionary import USUAL_BLIM, IcesAdvice, PStar
from mse.harvest.rules.projecting import (
    ChosenTarget,
    ConstantF,
    MortalityLimit,
    MsyTarget,
    ProjectingRule,
    SsbrTarget,
    TargetRule,
)
from mse.harvest.world.pattern import last_pattern
from mse.harvest.world.projection import landings_at
from mse.messages.fit import Fit
from mse.messages.population import Population
from mse.messages.values import Assessment, Quota
from mse.messages.world_population import WorldPopulation
from mse.model.settings.spans import changing

#: The share of the unfished SSB under which a stock is depleted.
DEPLETED = 0.2
#: A quota of over this many times the last landings is a leap.
LEAP = 2.0
#: The usual rule of thumb for the rho of SSB in a long-lived stock.
USUAL_RHO = (-0.15, 0.2)


def advice_warnings(fit: Fit, advice: Advice, folder: Path | None = None) -> list[str]:
    """`folder` is the fit's, and may hold a retrospective."""
    population, quota, rule = advice.assessment.population, advice.quota, advice.rule
    assert population is not None
    found = [text for own in _named(population) for text in _depleted(advice, population, own)]
    found += _leap(fit, quota)
    if quota.total == 0 and quota.limited_by == "mortality":
        found.append(
            "The quota is 0 because some age passes the limit on mortality with no fishing. If it "
            "is a young one, leave it out of the limit with --from-age."
        )
    found += _doubtful_target(advice, population) + _unstated_blim(advice)
    places = changing(fit.model, population.year, advice.year)
    if places and isinstance(rule, ProjectingRule):
        found.append(
            f"{', '.join(places)} begins or ends after {population.year}, which the quota does not "
            "allow for: the rule takes that year's biology and the recent pattern of fishing."
        )
    if not isinstance(rule, DirectRule):
        found += _poor_retrospective(folder, advice.rho is not None)
    return found + _unreported(fit, advice)


def idle_requests(source: Fit | Observations, advice: Advice) -> list[str]:
    """An interim catch or a rho that the rule took no notice of."""
    seen, without = advice.assessment, {}
    if seen.interim and not isinstance(advice.rule, ProjectingRule):
        without["interim_catch"] = replace(seen, interim={})
    if advice.rho and isinstance(source, Fit) and not isinstance(advice.rule, ProjectingRule):
        without["rho"] = replace(source.assessment(), interim=seen.interim)
    return [
        f"{key} has no effect on the quota of the rule '{advice.name}'."
        for key, other in without.items()
        if _gives_the_same(advice, other)
    ]


def _gives_the_same(advice: Advice, assessment: Assessment) -> bool:
    try:
        total = advice_from(assessment, advice.table, advice.year).quota.total
    except MseError:
        return False
    return math.isclose(total, advice.quota.total, rel_tol=1e-12)


def _named(population: Population) -> list[str | None]:
    """The stocks to be told apart."""
    if isinstance(population, WorldPopulation) and len(population.parts) > 1:
        return [*population.layout.names]
    return [None]


def _depleted(advice: Advice, population: Population, stock: str | None) -> list[str]:
    seen, unfished = advice.assessment, equilibria_of(population, stock).unfished().ssb
    ssb = (seen.series if stock is None else seen.by_stock[stock])["ssb"][-1]
    if not ssb < DEPLETED * unfished:
        return []
    blind = ""
    if isinstance(advice.rule, MortalityLimit):
        blind = " The rule limits mortality, and makes no cut for a depleted stock."
    elif isinstance(advice.rule, ConstantF | SsbrTarget | MsyTarget | PStar | ConstantCatch):
        blind = " The rule makes no cut for a depleted stock."
    return [
        f"The SSB of {f'{stock} in ' if stock else ''}{population.year}"
        f"{', adjusted for rho,' * bool(advice.rho)} is "
        f"{ssb / unfished:.1%} of the unfished SSB, under {DEPLETED:.0%}.{blind}"
    ]


def _doubtful_target(advice: Advice, population: Population) -> list[str]:
    rule = advice.rule
    if not isinstance(rule, TargetRule):
        return []
    at_msy = isinstance(rule, MsyTarget) or (
        isinstance(rule, ChosenTarget) and rule.f is None and rule.ssbr_ratio is None
    )
    fix = "Use the rule 'f-ssbr'." if isinstance(rule, MsyTarget) else "Give f or ssbr_ratio."
    if at_msy and any(reference_points(population, stock=n).msy_at_cap for n in _named(population)):
        return [f"The stock has no Fmsy: yield still rises at an F of {MAX_F:g}. {fix}"]
    if at_msy and not population.needs_spawners:
        return [
            "The fit's recruitment does not depend on spawners, so its Fmsy is Fmax, which can be "
            f"far too high. {fix}"
        ]
    if advice.quota.limited_by == "max_f":
        return [f"The target is out of reach, so the quota is that at max_f, {rule.max_f:g}."]
    return []


def _unstated_blim(advice: Advice) -> list[str]:
    points = {"blim", "blim_share", "btrigger", "btrigger_share"}
    if not isinstance(advice.rule, IcesAdvice) or points & advice.table.keys():
        return []
    return [
        f"Blim is taken as {USUAL_BLIM:.0%} of the unfished SSB, which is illustrative. Give the "
        "stock's own blim and btrigger."
    ]


def last_landings(fit: Fit) -> float:
    """By Baranov's equation, so in weight and with what was not reported, as the quota is."""
    population = fit.assessment(standard_errors=False).population
    assert population is not None
    if isinstance(population, WorldPopulation):
        return sum(landings_at(population, last_pattern(population)).values())
    cells, fleets = population.cells, population.fleets
    dead, landed = (
        sum(cells(("intensity", name)) * cells((part, name)) for name in fleets)
        for part in ("dead", "landed_weight")
    )
    total = cells("natural") + cells("lamprey") + dead
    return float(np.sum(cells("numbers") * landed * -np.expm1(-total) / np.maximum(total, 1e-300)))


def _leap(fit: Fit, quota: Quota) -> list[str]:
    last, year, unit = last_landings(fit), fit.observations.years[-1], fit.model.units.biomass
    if not quota.total > LEAP * last:
        return []
    if not last > 0:
        return [f"Nothing was landed in {year}, so the quota would reopen the fishery."]
    return [
        f"The quota is {quota.total / last:.1f} times the last catch, which is fitted as "
        f"{_figure(last)} {unit} in {year}. The data say little of such fishing."
    ]


def _poor_retrospective(folder: Path | None, adjusted: bool) -> list[str]:
    try:
        rho, failed = saved_retrospective(folder) or (None, 0)
    except InputError as error:
        return [str(error)]
    found = []
    if rho is not None and not adjusted and not USUAL_RHO[0] <= rho <= USUAL_RHO[1]:
        found.append(
            f"The retrospective is poor: Mohn's rho of SSB is {rho:.2f}, outside {USUAL_RHO[0]} to "
            f"{USUAL_RHO[1]}. The quota is likely to be too {'high' if rho > 0 else 'low'}."
        )
    if failed:
        found.append(f"The retrospective is in doubt: {failed} of its peels failed.")
    return found


def reported_shares(fit: Fit) -> dict[str, float]:
    """The share of each fleet's landings that the fit takes as reported, when it last had any."""
    shares = {}
    for name, fleet in fit.model.fishing_fleets.items():
        own = [c for c in fit.observations.catches if c.fleet == name and c.part != "discarded"]
        own = [c for c in own if c.part == "landed"] or own
        stated = [c.reported[c.values > 0][-1:] for c in own if c.reported is not None]
        known = [value for last in stated for value in last if np.isfinite(value)]
        shares[name] = fleet.catch.reported * (float(np.mean(known)) if known else 1.0)
    return shares


def includes_unreported(fit: Fit, advice: Advice) -> bool | None:
    """None for a rule that reads the data alone, whose quota is on their scale."""
    if isinstance(advice.rule, DirectRule) and advice.rule.needs_observations:
        return None
    return min(reported_shares(fit).values()) < 1


def _unreported(fit: Fit, advice: Advice) -> list[str]:
    shares, quota = reported_shares(fit), advice.quota
    partly = [f"{share:.1%} for {name}" for name, share in shares.items() if share < 1]
    if not partly:
        return []
    if includes_unreported(fit, advice) is None:
        in_model = any(fleet.catch.reported < 1 for fleet in fit.model.fishing_fleets.values())
        if isinstance(advice.rule, EmpiricalRule) and not in_model:  # It reads the data's shares.
            return []
        return [
            f"The fit takes only part of the landings as reported ({', '.join(partly)}), but the "
            "rule reads the data, and knows nothing of the fit's shares."
        ]
    reported = sum(value * shares[name] for name, value in quota.by_fleet.items())
    return [
        f"The quota includes unreported catch. At the last shares reported ({', '.join(partly)}), "
        f"it is reached when {_figure(reported)} {fit.model.units.biomass} have been reported."
        + " The interim catch is taken to include it too."
        * bool(advice.assessment.interim)
    ]


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"
