"""Refitting a changed model or changed data, so that one failure does not end the others."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from estimators.fitting import ModelFit
from estimators.objective.problem import Problem
from estimators.search.optimum import carried_start, resolve
from estimators.search.restarts import search
from estimators.search.reweighting import reweighted
from estimators.search.solution import Solution
from mse.errors import MseError

#: Two objectives that are closer than this are the same.
SAME_OBJECTIVE = 0.01
#: What a model that cannot be fitted, or gives no quota, may raise.
FAILURES = (MseError, ArithmeticError, ValueError, RuntimeError)
Report = dict[str, Any]


def _afresh(problem: Problem) -> Solution:
    return search(problem, thorough=False)


@dataclass(frozen=True)
class Refitter:
    """Fits a changed problem afresh, as a study would, or else from the estimates of `fit`.

    The estimates come first if `fit` is not the optimum that a fresh fit of its own data finds.
    With `both`, the other way is always tried too, and the better optimum is kept.
    """

    fit: ModelFit
    fresh_first: bool
    both: bool = False

    @classmethod
    def of(cls, fit: ModelFit, both: bool = False) -> "Refitter":
        return cls(fit, abs(_afresh(fit.problem).objective - fit.objective) < SAME_OBJECTIVE, both)

    def from_estimates(self, problem: Problem) -> Solution:
        earlier, solution = self.fit.problem.objective, self.fit.solution
        start = carried_start(problem, earlier, solution, own_bounds=True)
        return resolve(problem, earlier, solution, start=start)

    def __call__(self, problem: Problem) -> ModelFit:
        ways = (_afresh, self.from_estimates)
        first, second = ways if self.fresh_first else ways[::-1]
        solution = first(problem)
        if (self.both or not solution.converged) and (other := second(problem)).converged:
            better = other.objective < solution.objective - SAME_OBJECTIVE
            solution = other if better or not solution.converged else solution
        return ModelFit(*reweighted(problem, solution))


def attempt(refit: Callable[[], ModelFit], measure: Callable[[ModelFit], Report]) -> Report:
    """`converged`, and either the `objective` with the measures, or the `reason` for failing."""
    try:
        fit = refit()
        if fit.converged:
            return {"converged": True, "objective": fit.objective, **measure(fit)}
        return {"converged": False, "reason": fit.warnings[0]}
    except FAILURES as error:
        return {"converged": False, "reason": str(error)}
