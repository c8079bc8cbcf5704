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
SERIES = ("ssb", "recruitment", "f", "m")
YEARLY = ("ssb", "recruitment", "f", "exploitation")


def yearly(problem: Problem, x: np.ndarray) -> dict[str, np.ndarray]:
    """Exploitation is the landed weight over the biomass at the start of the year."""
    series = problem.group(x, "series")
    series["exploitation"] = sum(problem.group(x, "landings").values()) / problem.output(
        x, "biomass"
    )
    return {name: series[name] for name in YEARLY}


def series_by(problem: Problem, x: np.ndarray, kind: str) -> dict[str, dict[str, np.ndarray]]:
    """The series of each named "stock" or "area"."""
    names = problem.model.stocks if kind == "stock" else problem.model.areas
    values = problem.group(x, kind) if names else {}
    return {name: {key: values[name, key] for key in SERIES} for name in names}
