"""The recursion and its equilibrium, against the dense matrix that the kernels never form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mse.biology.cohorts import advance, equilibrium_numbers

SHAPES = {"age": (2, 6, 1), "size": (2, 1, 5), "age-size": (3, 4, 5)}


def stock(structure):
    groups, ages, sizes = SHAPES[structure]
    random = np.random.default_rng(3)
    growth = np.triu(random.uniform(0.1, 1, (groups, sizes, sizes)))
    return random.uniform(0.3, 0.9, (groups, ages, sizes)), growth / growth.sum(2, keepdims=True)


def transition(survival, growth):
    """A.1.1a for one platoon, over its flattened (age, size) cells."""
    ageing = np.eye(len(survival), k=-1)
    ageing[-1, -1] = 1
    return np.kron(ageing, growth.T) * survival.ravel()


@pytest.mark.parametrize("structure", SHAPES)
def test_advance_is_a_1_1(structure):
    survival, growth = stock(structure)
    numbers = np.random.default_rng(4).uniform(1, 100, survival.shape)
    for group, result in enumerate(advance(numbers, survival, growth)):
        expected = transition(survival[group], growth[group]) @ numbers[group].ravel()
        assert_allclose(result.ravel(), expected)


@pytest.mark.parametrize("structure", SHAPES)
def test_the_equilibrium_solves_the_recursion(structure):
    survival, growth = stock(structure)
    inflow = np.zeros(survival.shape)
    inflow[:, 0] = np.random.default_rng(5).uniform(0, 1, inflow[:, 0].shape)
    numbers = equilibrium_numbers(survival[..., None], growth, inflow[:, :1, :, None], inflow.shape)
    for group, result in enumerate(numbers):
        matrix = transition(survival[group], growth[group])
        expected = np.linalg.solve(np.eye(len(matrix)) - matrix, inflow[group].ravel())
        assert_allclose(result.ravel(), expected)
