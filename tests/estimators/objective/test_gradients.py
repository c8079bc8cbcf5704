"""The exact gradient against differences of the objective, over drawn combinations of options."""

import numpy as np
import pytest

from estimators.objective.problem import Problem
from estimators.search.starts.starting_values import default_start
from tests.invariants.generator import draw_case


def assert_slopes(function, x, slopes, names):
    """Central differences of fourth order. Tails need a long step and sharp bends a short one."""

    def difference(move):
        near, far = (function(x + k * move) - function(x - k * move) for k in (1, 2))
        return (8 * near - far) / (12 * move.sum())

    slack = 1e-9 * abs(function(x))
    for name, slope, unit in zip(names, slopes, np.eye(len(x)), strict=True):
        errors = (abs(difference(step * unit) - slope) for step in (1e-5, 2e-4, 1e-6))
        assert any(error <= 2e-6 * abs(slope) + slack for error in errors), name


@pytest.mark.parametrize("seed", range(80))
def test_gradient_matches_differences(seed):
    problem = Problem(*draw_case(seed))
    start, names, ssb = default_start(problem).x, problem.objective.names, ("series", "ssb")
    x = start + np.random.default_rng(seed).normal(0, 0.03, len(start))
    assert_slopes(lambda at: problem.evaluator(at)[0], x, problem.evaluator(x)[1], names)
    slopes = problem.evaluator.jacobian(x, ssb, slice(-1, None))[0]
    assert_slopes(lambda at: problem.output(at, ssb)[-1], x, slopes, names)
