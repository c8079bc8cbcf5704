"""AIC for a penalised fit.

A penalty is not data, and a penalised deviation is less than one whole parameter. Counted as if
they were, a model with tight deviations would always win, through the ln sd of each. So this is
the conditional AIC: the likelihood of the data alone, and the effective number of parameters.
Where the deviations are integrated out, it is the usual AIC of the marginal likelihood.
"""

import numpy as np

from estimators.objective.problem import Problem
from estimators.search.solution import Solution

_STEP = 1e-6


def effective_parameters(problem: Problem, solution: Solution) -> float:
    """The number of parameters, less the trace of (Hessian)^-1 (Hessian of the penalties)."""

    def slope(x: np.ndarray) -> np.ndarray:
        return problem.evaluator.jacobian(x, "penalties")[0]

    x, count = solution.x, len(solution.x) + float(problem.output(solution.x, "solved"))
    here, count = slope(x), count - int(solution.held.sum())
    for index in np.flatnonzero(solution.free):
        moved = x.copy()
        moved[index] += _STEP
        count -= float(solution.inverse[index] @ (slope(moved) - here)) / _STEP
    return count


def conditional_aic(problem: Problem, solution: Solution) -> float:
    if not solution.converged:
        return float("nan")
    if problem.integrated:
        return float(
            2.0 * (solution.objective + np.sum(~(problem.objective.random | solution.held)))
        )
    misfit = solution.objective - float(problem.output(solution.x, "penalties"))
    return float(2.0 * (misfit + effective_parameters(problem, solution)))
