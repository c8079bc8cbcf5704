"""The marginal likelihood against a Kalman filter, and its gradient against differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from estimators.objective.problem import Problem
from estimators.search.laplace.marginal import Marginal
from estimators.search.laplace.outer import marginal_of
from estimators.search.optimum import set_out
from estimators.search.starts.starting_values import default_start
from estimators.tape.graph import Tape
from estimators.tape.higher_order import HigherOrder, Sweeper
from estimators.tape.program import Evaluator, Program
from mse.model.files import build_model
from mse.settings import merge
from tests.invariants.generator import draw_data, draw_tables


def state_space(seen):
    """Two states, of which the first feeds the second. Their sum is seen, with gaps."""
    tape, years = Tape(), len(seen)
    fixed, states = tape.parameter(4, "fixed"), tape.parameter(2 * years, "random")
    kept, feed, process, error = fixed[:1], fixed[1:2], np.exp(fixed[2:3]), np.exp(fixed[3:])
    first, second = states[:years], states[years:]

    def normal(residual, sd):
        return np.log(sd) + 0.5 * np.log(2 * np.pi) + 0.5 * (residual / sd) ** 2

    joint = (
        normal(states[::years], 3.0).sum()
        + normal(first[1:] - kept * first[:-1], process).sum()
        + normal(second[1:] - 0.5 * second[:-1] - feed * first[:-1], process).sum()
        + (normal(first + second - np.nan_to_num(seen), error) * np.isfinite(seen)).sum()
    )
    program = Program(tape, joint, {})
    random = np.arange(program.size) >= 4
    return Marginal(Evaluator(program, None), HigherOrder(program, [states.node]), None, random)


def kalman(fixed, seen):
    step, mean, variance = np.array([[fixed[0], 0], [fixed[1], 0.5]]), np.zeros(2), 9 * np.eye(2)
    total = 0.0
    for value in seen:
        if np.isfinite(value):
            spread, surprise = variance.sum() + np.exp(2 * fixed[3]), value - mean.sum()
            total += 0.5 * (np.log(2 * np.pi * spread) + surprise**2 / spread)
            gain = variance.sum(axis=1) / spread
            mean, variance = mean + gain * surprise, variance - spread * np.outer(gain, gain)
        mean, variance = step @ mean, step @ variance @ step.T + np.exp(2 * fixed[2]) * np.eye(2)
    return total


@pytest.mark.parametrize("years", [4, 60, 600])
def test_a_linear_gaussian_model_has_the_likelihood_of_a_kalman_filter(years):
    seen = np.random.default_rng(years).normal(size=years).cumsum()
    seen[2::7] = np.nan
    marginal, fixed = state_space(seen), np.array([0.8, 0.3, -0.5, -1.0])
    mode = marginal.mode(np.append(fixed, np.zeros(2 * years)))
    assert mode.value == pytest.approx(kalman(fixed, seen), abs=1e-8)
    # The filter is analytic, so a complex step gives its exact gradient.
    exact = [kalman(fixed + 1e-30j * step, seen).imag / 1e-30 for step in np.eye(4)]
    assert_allclose(marginal.gradient(mode), exact, rtol=1e-8)
    assert len(mode.factor.sparsity.seeds) <= 6
    assert mode.factor.sparsity.width <= 4


@pytest.mark.parametrize(
    "function",
    [special.gammaln, special.ndtr, special.expit, np.sqrt, np.sin, np.log, np.reciprocal, abs],
)
def test_the_third_derivative_of_each_function(function):
    tape, at = Tape(), np.array([0.05, 0.7, 3.0, 25.0])
    x = tape.parameter(4, None)
    program = Program(tape, (function(0.9 * x) * x * x).sum(), {})
    higher, ones = HigherOrder(program, [x.node]), np.ones((1, 4))
    second, step = Sweeper(higher.second, None), 1e-5 * at

    def slope(derivative):
        return (derivative(at + step) - derivative(at - step)) / (2 * step)

    first = Evaluator(program, None)
    assert_allclose(second(at, ones)[0], slope(lambda x: first(x)[1]), rtol=1e-6, atol=1e-9)
    third = Sweeper(higher.third, None)(at, np.ones((1, 8)))[0]
    assert_allclose(third, slope(lambda x: second(x, ones)[0]), rtol=1e-6, atol=1e-9)


def gradient_and_difference(seed):
    """Along a random direction, for a drawn model; None if it has nothing to integrate out."""
    table = merge(draw_tables(seed, "noisy")[1], {"method": "laplace"})
    problem = Problem(draw_data(seed, "noisy"), build_model(table, "model"))
    if not problem.integrated:
        return None
    plain, marginal = problem.penalised(), marginal_of(problem)
    x = set_out(plain, default_start(plain)).x
    direction = np.random.default_rng(seed).normal(size=len(x)) * ~problem.objective.random
    # A step aside, as an optimum may lie on a corner, where there is no gradient to compare.
    mode = marginal.mode(x + 0.02 * direction)
    near = [marginal.mode(mode.x + 1e-5 * k * direction, mode.factor).value for k in (-2, -1, 1, 2)]
    return marginal.gradient(mode) @ direction[marginal.fixed], np.dot(near, [1, -8, 8, -1]) / 12e-5


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_gradient_matches_differences_over_drawn_options():
    pairs = [pair for pair in map(gradient_and_difference, range(12)) if pair is not None]
    assert len(pairs) >= 8
    assert_allclose(*np.transpose(pairs), rtol=1e-5, atol=1e-4)
