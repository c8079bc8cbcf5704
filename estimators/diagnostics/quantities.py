"""The quantities by which fits are compared."""

import numpy as np

from estimators.diagnostics.refits import FAILURES
from estimators.problem import Problem
from mse.harvest.advice import USUAL_LAG
from mse.harvest.mortality_rules import MortalityLimit
from mse.simulation.messages import Assessment, Quota

TITLES = {
    "ssb": "Spawning biomass",
    "recruitment": "Recruitment",
    "f": "Fishing mortality",
    "exploitation": "Exploitation rate",
    "m": "Natural mortality",
    "biomass": "Biomass",
    "unfished_ssbr": "Unfished SSBR",
    "ssbr": "SSBR under the rule",
    "ssbr_ratio": "SSBR ratio",
    "quota": "Quota",
    "unfished_ssb": "Unfished SSB",
    "ssb_msy": "SSB at MSY",
    "f_msy": "F at MSY",
    "msy": "MSY",
    "f_at_ssbr_ratio": "F at 40% SSBR",
}
YEARLY = ("ssb", "recruitment", "f", "exploitation")


def sensitivity_title(name: str) -> str:
    return f"F, {name[2:]}" if name.startswith("f_") else TITLES[name]


def yearly(problem: Problem, x: np.ndarray) -> dict[str, np.ndarray]:
    """Exploitation is the landed weight over the biomass at the start of the year."""
    series = problem.group(x, "series")
    series["exploitation"] = sum(problem.group(x, "landings").values()) / problem.output(
        x, "biomass"
    )
    return {name: series[name] for name in YEARLY}


def advice(problem: Problem, x: np.ndarray, rule: MortalityLimit) -> Quota:
    """The quota that `mse advise` would give at these parameters."""
    population = problem.population(x)
    return rule.advise(Assessment(population=population), population.year + USUAL_LAG)


def quota_or_nan(problem: Problem, x: np.ndarray, rule: MortalityLimit) -> float:
    """One optimum or draw that has no quota must not cost the others."""
    try:
        return advice(problem, x, rule).total
    except FAILURES:
        return float("nan")
