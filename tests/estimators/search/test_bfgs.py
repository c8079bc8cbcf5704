"""The compiled optimiser and Hessian against closed forms and SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from estimators.search.bfgs import largest_gradient, minimise
from estimators.search.curvature import curvature, flat_directions
from estimators.tape.graph import Tape
from estimators.tape.program import Evaluator, Program


def compiled(objective, count):
    tape = Tape()
    return Evaluator(Program(tape, objective(tape.parameter(count, None)), {}), None).function()


def run(function, x, lower=-np.inf, upper=np.inf):
    bounds = np.array([np.broadcast_to(end, x.shape) for end in (lower, upper)])
    gradient = minimise(function, x, bounds, np.eye(len(x)), 1e-8, 500, 0)[1]
    return largest_gradient(x, gradient, *bounds)


@given(st.integers(0, 10_000))
def test_bounded_least_squares(seed):
    random = np.random.default_rng(seed)
    matrix, target = random.normal(size=(14, 9)), 3 * random.normal(size=14)
    function = compiled(lambda x: (((matrix * x).sum(axis=1) - target) ** 2).sum(), 9)
    x = random.choice([-0.5, 0.0, 0.5], 9)
    assert run(function, x, -0.5, 0.5) <= 1e-8
    np.testing.assert_allclose(x, lsq_linear(matrix, target, (-0.5, 0.5), "bvls").x, atol=1e-7)
    free = abs(x) < 0.5
    exact = 2 * matrix[:, free].T @ matrix[:, free]
    np.testing.assert_allclose(curvature(function, x, free).hessian, exact, atol=1e-5)


def test_rosenbrock():
    x = np.full(6, -1.2)
    run(compiled(lambda x: (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum(), 6), x)
    np.testing.assert_allclose(x, 1.0, atol=1e-7)


def test_a_step_that_overflows_is_shortened():
    x = np.array([-1.0])
    run(compiled(lambda x: (np.exp(np.exp(20 * x)) - 50 * x).sum(), 1), x)
    assert 20 * np.exp(20 * x + np.exp(20 * x)) == pytest.approx(50)


def test_a_ridge_is_not_definite_and_its_parameters_are_found():
    function = compiled(lambda x: ((np.exp(x[0]) + np.exp(x[2]) - 3) ** 2 + x[1] ** 2).sum(), 3)
    x = np.array([0.3, 1.0, 0.1])
    run(function, x)
    found = curvature(function, x, np.ones(3, dtype=bool))
    assert not found.definite
    assert [sorted(group) for group in flat_directions(found)] == [[0, 2]]
