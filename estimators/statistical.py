"""The statistical estimators of the loop. Each refit starts from the last one and its curvature."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

from estimators.fitting import Fit
from estimators.objective import model_key
from estimators.problem import Problem
from estimators.reweighting import reweighted
from estimators.solving import resolve, solve
from mse.data.observations import Observations
from mse.errors import InputError
from mse.model.schema import Model
from mse.simulation.messages import Assessment


class Carry(NamedTuple):
    """The last fit that converged, and the number of fits since one had a Hessian."""

    fit: Fit
    unchecked: int


class StatisticalEstimator:
    structure: ClassVar[str]

    def __init__(
        self,
        model: Model,
        *,
        label: str = "model",
        hessian_interval: int = 5,
        standard_errors: bool = False,
        record: Sequence[str] = (),
    ) -> None:
        if model.structure != self.structure:
            raise InputError(f"{label}: at structure: this estimator needs '{self.structure}'.")
        self.model, self.label, self.record = model, label, tuple(record)
        self.hessian_interval, self.standard_errors = hessian_interval, standard_errors

    @cached_property
    def _key(self) -> bytes:
        return model_key(self.model)

    @property
    def check_names(self) -> dict[str, str]:
        """What `Assessment.checks` will hold, with a description of each."""
        return _checks().check_names(self.record) if self.record else {}

    def check(self, observations: Observations) -> None:
        """Refuse data that the model cannot be fitted to."""
        Problem(observations, self.model, self.label, key=self._key).evaluator.function()

    def assess(self, observations: Observations, previous: Assessment | None) -> Assessment:
        carry: Carry | None = None if previous is None else previous.carry
        weights = None if carry is None else carry.fit.problem.weights
        problem = Problem(observations, self.model, self.label, weights, self._key)
        solution, unchecked = None, 0
        check = self.standard_errors or bool(self.record)
        if carry is not None:
            unchecked, earlier = carry.unchecked + 1, carry.fit
            check = check or unchecked >= self.hessian_interval
            solution = resolve(problem, earlier.problem.objective, earlier.solution, check)
        retried = solution is not None and not solution.converged
        if solution is None or retried:
            solution, check = solve(problem), True
        fit = Fit(*reweighted(problem, solution, check))
        if fit.converged:
            carry = Carry(fit, unchecked if fit.solution.curvature is None else 0)
        elif carry is not None:
            carry = Carry(carry.fit, self.hessian_interval)
        checks = _checks().run_checks(fit, self.record) if self.record and fit.converged else {}
        assessment = fit.assessment(self.standard_errors)
        return replace(assessment, retried=retried, checks=checks, carry=carry)


def _checks() -> Any:
    """The diagnostics, which a study that records none need not load."""
    from estimators.diagnostics import recorded

    return recorded


class CatchAtAge(StatisticalEstimator):
    structure = "age"


class CatchAtSize(StatisticalEstimator):
    structure = "size"


class CatchAtAgeAndSize(StatisticalEstimator):
    structure = "age-size"
