"""The Hessian test by products passes nothing that the whole Hessian would fail."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import mse
from estimators.search.optimum import checked
from estimators.search.probing import is_well_curved
from estimators.search.solution import Solution


def bowl(seed, lowest, size=60, scale=1.0):
    """BFGS has learnt every direction within a factor of 1.5, but for one of curvature `lowest`."""
    random = np.random.default_rng(seed)
    root = np.tril(random.normal(0, 0.1, (size, size)) + np.eye(size))
    root *= scale * 10 ** random.uniform(-3, 0, (size, 1))
    axes = np.linalg.solve(root.T, np.linalg.qr(random.normal(size=(size, size)))[0])
    hessian = axes * np.r_[lowest, random.uniform(0.67, 1.5, size - 1)] @ axes.T
    problem = SimpleNamespace(evaluator=lambda x: (0.5 * x @ hessian @ x, hessian @ x))
    bounds = np.array([[-9.0], [9.0]]).repeat(size, axis=1)
    return problem, Solution(np.zeros(size), bounds, 0.0, 0.0, root @ root.T, 1)


@pytest.mark.parametrize("lowest", [-3.0, -1e-6, 0.0, 1e-6, 0.09, 0.3, 1.0, 50.0])
def test_one_hidden_direction_decides(lowest):
    assert {is_well_curved(*bowl(seed, lowest)) for seed in range(10)} == {lowest > 0.1}


def test_a_vague_or_held_parameter_needs_the_whole_hessian():
    assert not is_well_curved(*bowl(0, 1.0, scale=30.0))
    problem, solution = bowl(0, 1.0)
    solution.inverse[3], solution.inverse[:, 3] = 0.0, 0.0
    assert not is_well_curved(problem, solution)


def test_a_parameter_on_its_bound_may_curve_down():
    problem = SimpleNamespace(evaluator=lambda x: (0.0, np.array([1.0, -1.0, 1.0]) * x))
    inside = Solution(np.zeros(3), np.array([[-1.0] * 3, [1.0] * 3]), 0.0, 0.0, np.eye(3), 1)
    assert not is_well_curved(problem, inside)
    assert is_well_curved(problem, replace(inside, bounds=np.array([[-1.0, 0.0, -1.0], [1.0] * 3])))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_misleading_inverse_gives_way_to_the_whole_hessian():
    fit = mse.fit(mse.simulate_data("whitefish"), "whitefish")
    learnt = replace(fit.solution, curvature=None)
    quick = checked(fit.problem, learnt)
    assert quick.probed and quick.curvature is None and quick.converged
    whole = checked(fit.problem, replace(learnt, inverse=0.01 * learnt.inverse))
    assert not whole.probed and whole.curvature.definite
    np.testing.assert_allclose(quick.x, whole.x, 0, 1e-5)
