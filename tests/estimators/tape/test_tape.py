"""Each block of the tape against NumPy for its value, and against differences for its gradient."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from estimators.tape import operations
from estimators.tape.graph import Tape, like_years
from estimators.tape.products import MATRICES, MULTIPLY
from estimators.tape.program import Evaluator, Program
from mse.biology.catch import solve_intensity
from mse.biology.cohorts import advance, equilibrium_numbers
from mse.errors import InputError


def check(traced, shapes, plain=None, seed=0):
    """`traced(tape, *arrays)` must equal `plain(*arrays)`, and have its numerical gradient."""
    rng = np.random.default_rng(seed)
    plain = plain or (lambda *arrays: traced(None, *arrays))
    sizes = [int(np.prod(shape)) for shape in shapes]
    x = rng.uniform(0.2, 0.9, sum(sizes))

    def expected(x):
        parts = np.split(x, np.cumsum(sizes)[:-1])
        return plain(*[part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)])

    weights = rng.normal(size=np.shape(expected(x)))
    tape = Tape()
    result = traced(
        tape, *[tape.parameter(n, n).reshape(s) for n, s in zip(sizes, shapes, strict=True)]
    )
    evaluator = Evaluator(Program(tape, (result * weights).sum(), {"result": result}), None)
    np.testing.assert_allclose(
        evaluator.outputs(x, ["result"])["result"], expected(x), 1e-11, 1e-14
    )
    steps = 1e-6 * np.eye(len(x))
    jacobian = np.array([np.ravel(expected(x + h) - expected(x - h)) / 2e-6 for h in steps]).T
    for _ in range(2):
        np.testing.assert_allclose(evaluator(x)[1], weights.ravel() @ jacobian, 1e-6, 1e-7)
    np.testing.assert_allclose(evaluator.jacobian(x, "result"), jacobian, 1e-6, 1e-7)


EXPRESSIONS = {
    "arithmetic": lambda a, b: (a - 2 * b) / (1 + a * b) + a * a - 3,
    "exp and log": lambda a, b: np.exp(-a * b) + np.log(a + b) + np.log(2 * np.exp(b)),
    "powers": lambda a, b: a**b + a**2 + b**-1 + a**0.3 + 2.0**a + np.sqrt(a),
    "special": lambda a, b: special.expit(a - b) * special.ndtr(b) + special.gammaln(20 * a * b),
    "gamma cdf": lambda a, b: special.gammainc(30 * a, 25 * b) + special.gammainc(a, b),
    "branches": lambda a, b: np.where(a > b, a, b * b) + np.clip(a, 0.4, 0.6) + abs(a - b),
    "waves": lambda a, b: np.sin(a) * np.cos(b) + np.tanh(a) + np.logaddexp(a, b),
    "sums": lambda a, b: (a * b).sum(axis=1, keepdims=True) * a + b.sum() + (a + b).sum(axis=0),
    "largest": lambda a, b: (
        np.max(a * b, axis=(0, 1), keepdims=True) + np.min(a, axis=2)[..., None]
    ),
    "views": lambda a, b: np.concatenate([(a * b)[..., ::-1], (a + b)[..., [0, 0]]], axis=2)[:, :1],
    "transposes": lambda a, b: np.exp((a + b).transpose(2, 0, 1)).reshape(-1)[::2] + 1.0,
}


@pytest.mark.parametrize("name", EXPRESSIONS)
@given(
    st.tuples(*[st.integers(1, 3)] * 2, st.integers(1, 19)),
    st.lists(st.booleans(), min_size=6, max_size=6),
)
def test_expressions_under_any_broadcast(name, shape, kept):
    shapes = [tuple(n if k else 1 for n, k in zip(shape, kept[i::2], strict=True)) for i in (0, 1)]
    check(lambda tape, a, b: EXPRESSIONS[name](a, b), shapes)


@pytest.mark.parametrize(
    ("left", "right", "axis"),
    [
        ((2, 17, 16, 1), (2, 17, 1, 18), 1),
        ((2, 17, 16, 1), (2, 17, 1, 18), (0, 1)),
        ((1, 16, 17, 1), (2, 1, 17, 18), 2),
        ((2, 16, 1, 17), (2, 1, 18, 17), 3),
        ((2, 17, 1, 18), (1, 17, 16, 1), 1),
    ],
)
def test_large_contractions_run_as_matrix_products(left, right, axis):
    rng, tape = np.random.default_rng(0), Tape()
    values = [rng.normal(size=shape) for shape in (left, right)]
    a, b = (tape.parameter(own.size, None).reshape(own.shape) for own in values)
    expected = (values[0] * values[1]).sum(axis, keepdims=True)
    result = (3.0 * a * b).sum(axis, keepdims=True)
    program = Program(tape, (result * result).sum(), {})
    matrices = [MULTIPLY[MATRICES, assign].address for assign in (False, True)]
    assert np.isin(program.gradient.routines, matrices).sum() == 3
    value, gradient = Evaluator(program, None)(np.concatenate([v.ravel() for v in values]))
    assert value == pytest.approx(9.0 * (expected**2).sum(), rel=1e-12)
    slopes = [
        (18.0 * expected * other).sum(tuple(np.flatnonzero(np.equal(own.shape, 1)))).ravel()
        for own, other in (values, values[::-1])
    ]
    np.testing.assert_allclose(gradient, np.concatenate(slopes), 1e-10, 1e-9)


@pytest.mark.parametrize("cells", [(1, 5, 1), (2, 1, 4), (2, 3, 4)])
def test_projection_and_equilibrium(cells):
    groups, _, sizes = cells
    upper = np.triu(np.ones((sizes, sizes))) / sizes

    def plain(first, inflow, survival, growth):
        years = [first[..., 0].copy()]
        for year in range(6):
            years[-1][:, 0] += inflow[:, 0, :, year]
            years.append(advance(years[-1], survival[..., year].copy(), growth * upper))
        return np.stack(years, axis=-1)

    shapes = [(*cells, 1), (groups, 1, sizes, 6), (*cells, 6), (groups, sizes, sizes)]
    check(
        lambda tape, f, i, s, g: operations.project(tape, f, i, s, g * upper, (*cells, 6)),
        shapes,
        plain,
    )
    for survival in [(*cells, 2), (1, 1, sizes, 1)]:
        check(
            lambda tape, s, g, entry: equilibrium_numbers(s, g * upper, entry, cells),
            [survival, (1, sizes, sizes), (groups, 1, sizes, 1)],
        )


@pytest.mark.parametrize("target", [[0.1, 0.2], [0.0, 0.3], [50.0, 0.01]])
def test_the_gradient_passes_through_the_solve_for_f(target):
    target = np.array(target)
    check(
        lambda tape, x: operations.solve_intensity(
            tape, target, [x[i] for i in range(6)], (7,), 3.0
        ),
        [(6, 7)],
        lambda x: solve_intensity(target, x[0], x[1], x[2:4], x[4:], 3.0),
    )


def test_exp_and_log_match_the_c_library_and_keep_overflow_visible():
    def apply(kind, x):
        tape = Tape()
        result = kind(tape.parameter(len(x), "x"))
        return Evaluator(Program(tape, result.sum(), {"y": result}), None).outputs(x, ["y"])["y"]

    x = np.random.default_rng(1).uniform(-700, 700, 10_000)
    np.testing.assert_allclose(apply(np.exp, x), np.exp(x), 1e-15)
    np.testing.assert_allclose(apply(np.log, np.exp(x)), np.log(np.exp(x)), 1e-15)
    odd = np.array([np.nan, np.inf, -np.inf, 800.0, -800.0, 0.0, -1.0])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(apply(np.exp, odd), np.exp(odd), 1e-15)
        np.testing.assert_allclose(apply(np.log, odd), np.log(odd), 1e-15)


def test_what_cannot_be_differentiated_is_refused_by_name():
    x = Tape().parameter(1, "x")
    with pytest.raises(InputError, match="floor cannot be differentiated"):
        np.floor(x)
    with pytest.raises(InputError, match="where"):
        bool(x > 0)


def test_years_are_alike_only_by_construction():
    tape, early = Tape(), np.array([1.0, 1.0, 0.0, 0.0, 1.0])
    first, second = (tape.parameter(5, name).reshape(5, 1) for name in "ab")
    periods = first * early + second * (1.0 - early)
    np.testing.assert_array_equal(like_years(periods) == like_years(periods)[0], early)
    assert len(set(like_years(periods * np.array([1.0, 2.0, 1.0, 1.0, 1.0])))) == 3
    for unknown in (periods * first.reshape(5), periods.transpose(1, 0), periods[:, ::-1]):
        assert like_years(unknown) is None
