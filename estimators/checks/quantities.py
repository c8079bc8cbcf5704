"""The quantities by which fits are compared."""

import numpy as np

from estimators.checks.refits import FAILURES
from estimators.objective.problem import Problem
from estimators.outputs.series import TITLES
from mse.harvest.advice.quota import USUAL_LAG
from mse.harvest.rules.projecting import MortalityLimit
from mse.messages.values import Assessment, Quota


def sensitivity_title(name: str) -> str:
    return f"F, {name[2:]}" if name.startswith("f_") else TITLES[name]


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
