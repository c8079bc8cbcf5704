"""The yearly series of a fit, and the names of its quantities for readers."""

import numpy as np

from estimators.objective.problem import Problem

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


def yearly(problem: Problem, x: np.ndarray) -> dict[str, np.ndarray]:
    """Exploitation is the landed weight over the biomass at the start of the year."""
    series = problem.group(x, "series")
    series["exploitation"] = sum(problem.group(x, "landings").values()) / problem.output(
        x, "biomass"
    )
    return {name: series[name] for name in YEARLY}
