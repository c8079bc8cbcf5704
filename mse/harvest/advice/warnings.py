"""What someone who is about to set a quota should know of it."""

import json
from pathlib import Path

import numpy as np

from mse.harvest.advice.quota import USUAL_LAG
from mse.harvest.reference import Equilibria
from mse.messages.fit import Fit
from mse.messages.population import Population
from mse.messages.values import Quota
from mse.model.settings.spans import changing

#: The share of the unfished SSB under which a stock is depleted.
DEPLETED = 0.2
#: A quota of over this many times the last landings is a leap.
LEAP = 2.0
#: The usual rule of thumb for the rho of SSB in a long-lived stock.
USUAL_RHO = (-0.15, 0.2)


def advice_warnings(
    fit: Fit, quota: Quota, folder: Path | None = None, year: int | None = None
) -> list[str]:
    """`year` is the quota's. `folder` is the fit's, and may hold a retrospective."""
    assessment = fit.assessment()
    population, ssb = assessment.population, assessment.series["ssb"]
    assert population is not None
    found = _depleted(population, ssb[-1]) + _leap(population, quota, fit.model.units.biomass)
    if quota.total == 0 and quota.limited_by == "mortality":
        found.append(
            "The quota is 0 because some age passes the limit on mortality with no fishing. If it "
            "is a young one, leave it out of the limit with --from-age."
        )
    if places := changing(fit.model, population.year, year or population.year + USUAL_LAG):
        found.append(
            f"{', '.join(places)} begins or ends after {population.year}, which the quota does not "
            "allow for: the rule takes that year's biology and the recent pattern of fishing."
        )
    if folder is not None:
        found += _poor_retrospective(folder / "retrospective.json")
    return found + _unreported(fit, quota)


def _depleted(population: Population, ssb: float) -> list[str]:
    unfished = Equilibria(population).unfished().ssb
    if not ssb < DEPLETED * unfished:
        return []
    return [
        f"The SSB of {population.year} is {ssb / unfished:.1%} of the unfished SSB, under "
        f"{DEPLETED:.0%}. The rule limits mortality, and makes no cut for a depleted stock."
    ]


def _last_landings(population: Population) -> float:
    """By Baranov's equation, so in weight and with what was not reported, as the quota is."""
    cells, fleets = population.cells, population.fleets
    dead, landed = (
        sum(cells(("intensity", name)) * cells((part, name)) for name in fleets)
        for part in ("dead", "landed_weight")
    )
    total = cells("natural") + cells("lamprey") + dead
    return float(np.sum(cells("numbers") * landed * -np.expm1(-total) / np.maximum(total, 1e-300)))


def _leap(population: Population, quota: Quota, unit: str) -> list[str]:
    last = _last_landings(population)
    if not quota.total > LEAP * last:
        return []
    if not last > 0:
        return [f"Nothing was landed in {population.year}, so the quota would reopen the fishery."]
    return [
        f"The quota is {quota.total / last:.1f} times the last catch, which is fitted as "
        f"{_figure(last)} {unit} in {population.year}. The data say little of such fishing."
    ]


def _poor_retrospective(path: Path) -> list[str]:
    if not path.is_file():
        return []
    try:
        saved = json.loads(path.read_text(encoding="utf-8"))
        rho, failed = saved["mohn_rho"]["ssb"], int(saved["failed"])
        rho = None if rho is None else float(rho)
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return [f"{path} cannot be read. Run `mse diagnose FIT retrospective` again."]
    found = []
    if rho is not None and not USUAL_RHO[0] <= rho <= USUAL_RHO[1]:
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


def _unreported(fit: Fit, quota: Quota) -> list[str]:
    shares = reported_shares(fit)
    partly = [f"{share:.1%} for {name}" for name, share in shares.items() if share < 1]
    if not partly:
        return []
    reported = sum(value * shares[name] for name, value in quota.by_fleet.items())
    return [
        f"The quota includes unreported catch. At the last shares reported ({', '.join(partly)}), "
        f"it is reached when {_figure(reported)} {fit.model.units.biomass} have been reported."
    ]


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"
