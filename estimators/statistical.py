"""The statistical estimators of the loop. Each refit starts from the last one and its curvature."""

import math
import warnings
from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from estimators.checks.in_loop import check_names, run_checks
from estimators.fitting import ModelFit
from estimators.objective.problem import Problem
from estimators.objective.program_cache import model_key
from estimators.search.optimum import at_point, checked, resolve, solve
from estimators.search.restarts import cold_if_run_off, holds_a_curve, search
from estimators.search.reweighting import reweighted
from estimators.search.solution import Solution
from estimators.search.starts.starting_values import Start, default_start
from estimators.warnings.plausibility import stray_curves
from mse.data.observations import Observations
from mse.errors import InputError
from mse.messages.values import Assessment, revised
from mse.model.settings.measures import Decisions, with_closures, with_regulations
from mse.model.settings.schema import Model


class Carry(NamedTuple):
    """The last fit that converged, and the number of fits since one took the Hessian test."""

    fit: ModelFit
    unchecked: int


class _Mark(NamedTuple):
    """A data set, known by the objective that it gives at one point."""

    names: tuple[str, ...]
    x: np.ndarray
    objective: float

    def is_of(self, problem: Problem) -> bool:
        return self.names == problem.objective.names and math.isclose(
            problem.evaluator(self.x)[0], self.objective, rel_tol=1e-12
        )


#: Where this process's thorough searches ended, by model and data, and how many are kept.
_searched: dict[tuple[bytes, float], Start] = {}
_MOST_KEPT = 256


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
        self._marks: list[_Mark] = []
        self._stated = model

    def told(self, decisions: Decisions) -> Self:
        """The same estimator, whose model has these size limits, gears and closures."""
        twin = copy(self)
        twin.model = with_closures(with_regulations(self._stated, decisions), decisions)
        if twin.model is not self.model:
            vars(twin).pop("_key", None)
        return twin

    @cached_property
    def _key(self) -> bytes:
        return model_key(self.model)

    @property
    def check_names(self) -> dict[str, str]:
        """What `Assessment.checks` will hold, with a description of each."""
        return check_names(self.record) if self.record else {}

    def check(self, observations: Observations) -> None:
        """Refuse data that the model cannot be fitted to, and mark them for a thorough search.

        Where they are real, they are the first data of every replicate, and one search serves all.
        """
        problem = Problem(observations, self.model, self.label, key=self._key)
        x = default_start(problem).x
        self._marks.append(_Mark(problem.objective.names, x, problem.evaluator(x)[0]))
        for text in stray_curves(problem, x, only_fixed=True):
            warnings.warn(f"{self.label}: {text}", stacklevel=2)

    def _first(self, problem: Problem) -> Solution:
        mark = next((mark for mark in self._marks if mark.is_of(problem)), None)
        if mark is None:
            return search(problem, thorough=False)
        if (point := _searched.get(place := (self._key, mark.objective))) is None:
            found = search(problem)
            if len(_searched) >= _MOST_KEPT:
                _searched.clear()
            point = _searched[place] = Start(found.x, found.bounds)
        return at_point(problem, point)

    def assess(self, observations: Observations, previous: Assessment | None) -> Assessment:
        carry: Carry | None = None if previous is None else previous.carry
        weights = None if carry is None else carry.fit.problem.weights
        problem = Problem(observations, self.model, self.label, weights, self._key)
        solution, unchecked = None, 0
        check = self.standard_errors or bool(self.record)
        if carry is not None and not holds_a_curve(carry.fit.problem, carry.fit.solution):
            unchecked, earlier = carry.unchecked + 1, carry.fit
            due = unchecked >= self.hessian_interval
            check = check or (due and problem.integrated)
            solution = resolve(problem, earlier.problem.objective, earlier.solution, check)
            if due and not solution.hessian_checked:
                solution, check = checked(problem, solution), True
        retried = solution is not None and not solution.converged
        if solution is None or retried:
            solution, check = self._first(problem) if previous is None else solve(problem), True
        elif (better := cold_if_run_off(problem, solution)) is not solution:
            solution, retried = better, True
        fit = ModelFit(*reweighted(problem, solution, check))
        if fit.converged:
            carry = Carry(fit, 0 if fit.solution.hessian_checked else unchecked)
        elif carry is not None:
            carry = Carry(carry.fit, self.hessian_interval)
        checks = run_checks(fit, self.record) if self.record and fit.converged else {}
        assessment = fit.assessment(self.standard_errors)
        return revised(assessment, retried=retried, checks=checks, carry=carry)


class CatchAtAge(StatisticalEstimator):
    structure = "age"


class CatchAtSize(StatisticalEstimator):
    structure = "size"


class CatchAtAgeAndSize(StatisticalEstimator):
    structure = "age-size"
