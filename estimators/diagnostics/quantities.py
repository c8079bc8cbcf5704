"""The quantities by which fits are compared."""

import numpy as np

from estimators.problem import Problem

TITLES = {
    "ssb": "Spawning biomass",
    "recruitment": "Recruitment",
    "f": "Fishing mortality",
    "exploitation": "Exploitation rate",
    "m": "Natural mortality",
}
YEARLY = ("ssb", "recruitment", "f", "exploitation")


def yearly(problem: Problem, x: np.ndarray) -> dict[str, np.ndarray]:
    """Exploitation is the landed weight over the biomass at the start of the year."""
    series = problem.group(x, "series")
    series["exploitation"] = sum(problem.group(x, "landings").values()) / problem.output(
        x, "biomass"
    )
    return {name: series[name] for name in YEARLY}
