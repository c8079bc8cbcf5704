"""What is skipped or kept for speed changes no number, and what is off costs nothing."""

import gc
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import gammainc

import mse
from estimators.objective import program_cache
from estimators.objective.problem import Problem
from estimators.search.bfgs import _newton, _update, hessian_rows
from estimators.search.starts.starting_values import default_start
from estimators.tape.functions import gamma_cdf
from mse.model.files import build_model, model_table
from tests.invariants.generator import draw_case

GEAR_OFF = {
    "male_ratio": 1.0,
    "discard_mortality": 0.5,
    "catch": {"reported": 1.0, "offset": 0.0, "emphasis": 1.0},
    "effort": {"use": False},
}
OFF = {
    "fleets": {"trap": GEAR_OFF, "gill": GEAR_OFF},
    "surveys": {"survey": {"index_power": 1.0, "spawners": False}},
    "mortality": {"multiplier": 1.0},
    "spawning": {"eggs_intercept": 0.0},
    "ageing_error": {"cv": 0.0},
    "reweighting": {"francis": False},
}


@pytest.fixture(scope="module")
def data():
    return mse.simulate_data("whitefish")


def whitefish(structure, changes=None):
    return build_model(model_table("models", "whitefish"), "whitefish", structure, changes or {})


@pytest.mark.parametrize("seed", range(20))
def test_hessian_rows_equal_differences_of_whole_gradients(seed):
    problem = Problem(*draw_case(seed))
    x = default_start(problem).x
    for chosen in (np.arange(len(x)), np.random.default_rng(seed).permutation(len(x))[:5]):
        rows = hessian_rows(problem.evaluator.function(), x, chosen, 1e-4, False)
        for row, index in zip(rows, chosen, strict=True):
            moved = x.copy()
            moved[index] += 1e-4 * max(1.0, 0.1 * abs(x[index]))
            change = problem.evaluator(moved)[1] - problem.evaluator(x)[1]
            np.testing.assert_allclose(row, change / (moved - x)[index], 1e-9)
    function, chosen = problem.evaluator.function(), np.delete(np.arange(len(x)), seed % len(x))
    whole, half = (hessian_rows(function, x, chosen, 1e-4, own)[:, chosen] for own in (False, True))
    order = function.ranks[chosen] * len(x) + chosen
    np.testing.assert_array_equal(half, np.where(order[:, None] >= order, whole, whole.T))


@pytest.mark.parametrize("seed", range(5))
def test_an_output_alone_equals_that_output_among_all(seed):
    problem = Problem(*draw_case(seed))
    x = default_start(problem).x
    for key, value in problem.evaluator.outputs(x, problem.objective.program.outputs).items():
        problem.evaluator.outputs(x + 0.1, problem.objective.program.outputs)
        np.testing.assert_array_equal(problem.output(x, key), value)


def test_outputs_are_found_anew_for_other_data_and_after_a_hessian(data):
    other = replace(data, catches=tuple(replace(c, values=2.0 * c.values) for c in data.catches))
    first, second = (Problem(own, whitefish("age")) for own in (data, other))
    x = default_start(first).x
    for problem in (first, second, first):
        terms = problem.group(x, "term")
        assert sum(terms.values()) == pytest.approx(problem.evaluator(x)[0], rel=1e-12)
    hessian_rows(first.evaluator.function(), x, np.array([1]), 0.25, False)
    x[1] += 0.25 * max(1.0, 0.1 * abs(x[1]))
    terms = first.group(x, "term")
    assert sum(terms.values()) == pytest.approx(first.evaluator(x)[0], rel=1e-12)


@pytest.mark.parametrize("flatness", [0.3, 1.5, 10.0])
def test_the_update_is_that_of_bfgs_on_a_scaled_inverse(flatness):
    before, change, noise = np.random.default_rng(0).normal(size=(3, 11))
    inverse = np.eye(11) + np.outer(noise, noise)
    step, direction = flatness * inverse @ change, -inverse @ before
    turn = np.eye(11) - np.outer(step, change) / (step @ change)
    scaled = np.clip(flatness, 1.0, 2.0) * inverse
    expected = turn @ scaled @ turn.T + np.outer(step, step) / (step @ change)
    pending = np.zeros((2, 11))
    _update(inverse, pending, step, before + change, change, direction, np.empty(11), 2.0)
    _newton(inverse, pending, before, np.empty(11))
    np.testing.assert_allclose(np.tril(inverse), np.tril(expected), 0, 1e-12)
    np.testing.assert_allclose(direction, -expected @ (before + change), 0, 1e-11)


def test_the_gamma_distribution_in_both_tails():
    random = np.random.default_rng(0)
    shape = 10 ** random.uniform(-2, 3, 20_000)
    shape[::10] = np.ceil(shape[::10])
    x = abs(shape + random.normal(0, 6 * np.sqrt(shape + 3)))
    x[::50] = 0.0
    value, by_shape, by_x = np.empty((3, len(x)))
    gamma_cdf(shape, x, value, by_shape, by_x)
    np.testing.assert_allclose(value, gammainc(shape, x), 0, 1e-11)
    step = 1e-5 * np.minimum(shape, np.sqrt(shape))
    slope = (gammainc(shape + step, x) - gammainc(shape - step, x)) / (2 * step)
    np.testing.assert_allclose(by_shape, slope, 0, 1e-7)
    slope = (gammainc(shape, x * (1 + 1e-6)) - gammainc(shape, x * (1 - 1e-6))) / 2e-6
    np.testing.assert_allclose(by_x * x, slope, 0, 1e-7)


@pytest.mark.parametrize("structure", ["age", "size", "age-size"])
def test_options_that_are_stated_but_off_add_no_instruction(data, structure):
    def instructions(changes):
        return Problem(data, whitefish(structure, changes)).objective.program.gradient.instructions

    np.testing.assert_array_equal(instructions(OFF), instructions({}))
    on = {"surveys": {"survey": {"index_power": 0.8}}}
    assert len(instructions(on)) > len(instructions({}))


def test_kept_programs_stay_within_their_budget(data, monkeypatch):
    model, find, budget = whitefish("size"), program_cache._Cache().find, 3_000_000
    monkeypatch.setattr(program_cache, "BUDGET", budget)
    sets = [Problem(data.window(1991, last), model).data for last in range(2011, 2021)]
    gc.collect()
    tracemalloc.start()
    try:
        for each in sets:
            last = find(model, b"", each, "model")
        gc.collect()
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert 0.5 * budget < held < budget
    assert find(model, b"", sets[-1], "model") is last


@pytest.mark.parametrize("gap", [0.0, np.nan])
def test_a_kept_program_notices_a_closed_or_unknown_year(data, gap, monkeypatch):
    def with_gap(stream):
        return replace(
            stream, values=np.where(np.arange(len(stream.values)) == 5, gap, stream.values)
        )

    model = whitefish("age")
    catches, efforts = (with_gap(data.catches[0]), *data.catches[1:]), data.efforts
    changed = replace(data, catches=catches, efforts=(with_gap(efforts[0]), *efforts[1:]))

    def objectives(*sets):
        find = program_cache._Cache().find
        monkeypatch.setattr("estimators.objective.problem.find_objective", find)
        problems = (Problem(own, model) for own in sets)
        return [own.evaluator(default_start(own).x)[0] for own in problems]

    plain, alone = objectives(data)[0], objectives(changed)[0]
    assert plain != alone
    assert objectives(data, data, data, changed, changed, data) == [plain] * 3 + [alone] * 2 + [
        plain
    ]
