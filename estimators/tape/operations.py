"""The NumPy and SciPy functions that traced arrays support, and the population blocks."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special

from estimators.tape import functions, landings, population
from estimators.tape.graph import OVERRIDES, Node, Tape, Term, Traced, combine, positions, term
from mse.biology.cohorts import equilibrium_numbers


def _number(value: Any) -> float | None:
    """The value of an untraced array of one element."""
    if isinstance(value, Traced) or np.size(value) != 1:
        return None
    return float(np.asarray(value).item())


def _padded(traced: Traced, other: Any) -> Traced:
    missing = np.ndim(other) - traced.ndim
    return traced.reshape((1,) * missing + traced.shape) if missing > 0 else traced


def add(tape: Tape, left: Any, right: Any) -> Traced:
    for one, other in ((left, right), (right, left)):
        if _number(other) == 0.0:
            return _padded(one, other)
    left, right = tape.lift(left), tape.lift(right)
    target = positions(np.broadcast_shapes(left.shape, right.shape))
    return combine(tape, target.shape, [term(target, left), term(target, right)])


def multiply(tape: Tape, left: Any, right: Any) -> Any:
    for one, other in ((left, right), (right, left)):
        factor = _number(other)
        if factor == 0.0:
            return np.zeros(_padded(one, other).shape)
        if factor is not None:
            return _padded(one, other).scaled(factor)
    left, right = tape.lift(left), tape.lift(right)
    target = positions(np.broadcast_shapes(left.shape, right.shape))
    node = Node("product", target.size, [Term(target, left, right, 1.0)])
    key = ("product", *sorted([left.key, right.key]))
    return tape.node(node, target.shape, key).scaled(left.scale * right.scale)


def _function(kind: int) -> Callable[[Tape, Traced], Traced]:
    def apply(tape: Tape, x: Traced) -> Traced:
        key, x = (kind, x.key, x.scale), x.contiguous()
        size = x.size if kind in (functions.EXP, functions.LOG) else 2 * x.size
        return tape.node(Node("function", size, operands=(x,), detail=kind), x.shape, key)

    return apply


def log(tape: Tape, x: Traced) -> Traced:
    node = x.node
    if x.whole and node.kind == "function" and node.detail == functions.EXP and x.scale > 0:
        return node.operands[0].reshape(x.shape) + math.log(x.scale)
    return _function(functions.LOG)(tape, x)


def power(tape: Tape, base: Any, exponent: Any) -> Any:
    whole = _number(exponent)
    if whole is None or whole not in range(-4, 5):
        return np.exp(exponent * np.log(base))
    result: Any = np.ones((1,) * np.ndim(exponent))
    for _ in range(abs(int(whole))):
        result = result * base
    return result if whole >= 0 else 1.0 / result


def concatenate(tape: Tape, parts: Sequence[Any], axis: int = 0) -> Traced:
    lifted = [tape.lift(part) for part in parts if np.size(part)]
    shape = list(lifted[0].shape)
    shape[axis] = sum(part.shape[axis] for part in lifted)
    edges = np.cumsum([part.shape[axis] for part in lifted])[:-1]
    targets = np.split(positions(tuple(shape)), edges, axis)
    return combine(tape, tuple(shape), list(map(term, targets, lifted)))


def largest(tape: Tape, x: Traced, axis: Any, keepdims: bool = False) -> Traced:
    """The maximum over neighbouring axes."""
    axes, x = sorted(np.atleast_1d(axis) % x.ndim), x.copy()
    outer, inner = math.prod(x.shape[: axes[0]]), math.prod(x.shape[axes[-1] + 1 :])
    block = (outer, x.size // (outer * inner), inner)
    marks = tape.node(Node("largest", x.size, operands=(x,), detail=block), x.shape)
    return (marks * x).sum(tuple(axes), keepdims)


def _stacked(tape: Tape, parts: Sequence[Any], shape: tuple[int, ...]) -> Traced:
    """A node of its own that holds each part, broadcast to `shape`, one after another."""
    target = positions((len(parts), *shape))
    terms = [term(target[row], tape.lift(part)) for row, part in enumerate(parts)]
    return combine(tape, target.shape, terms)


def _dense(tape: Tape, value: Any, shape: tuple[int, ...]) -> Traced:
    value = tape.lift(value)
    ready = value.size == math.prod(shape) and value.index.flags.c_contiguous and value.scale == 1
    return value if ready else _stacked(tape, [value], shape)


def gamma_cdf(tape: Tape, shape: Any, x: Any) -> Traced:
    both = np.broadcast_shapes(np.shape(shape), np.shape(x))
    given = _stacked(tape, [shape, x], both)
    return tape.node(Node("gamma_cdf", 3 * math.prod(both), operands=(given,)), both)


def equilibrium(
    tape: Tape, survival: Any, growth: Any, entry: Any, shape: tuple[int, int, int]
) -> Traced:
    (groups, _, sizes), (_, survival_ages, _, years) = shape, survival.shape
    operands = (
        _dense(tape, survival.transpose(3, 0, 1, 2), (years, groups, survival_ages, sizes)),
        _dense(tape, growth, growth.shape),
        _dense(tape, entry[:, 0, :, 0], (groups, sizes)),
    )
    detail = (years, *shape, len(growth), survival_ages)
    node = Node("equilibrium", years * math.prod(shape), operands=operands, detail=detail)
    return tape.node(node, (years, *shape)).transpose(1, 2, 3, 0)


def project(
    tape: Tape, first: Any, inflow: Any, survival: Any, growth: Any, shape: tuple[int, ...]
) -> Traced:
    """Numbers (group, age, size, year + 1) from the first year's survivors and yearly recruits.

    The last column holds the survivors into the year after, without recruits.
    """
    groups, ages, sizes, years = shape
    target = positions((groups, ages, sizes, years + 1))
    terms = [term(target[..., :1], tape.lift(first))]
    if inflow is not None:
        terms.append(term(target[:, :1, :, :-1], tape.lift(inflow)))
    operands = (_dense(tape, survival, shape), _dense(tape, growth, growth.shape))
    detail = (*shape, len(growth))
    node = Node(
        "project", target.size + population.room_to_project(sizes, years), terms, operands, detail
    )
    return tape.node(node, target.shape)


def solve_intensity(
    tape: Tape, target: Any, schedules: Any, shape: tuple[int, ...], cap: float
) -> Traced:
    """Each fleet's F for its landings. `schedules` are as `landings` lays them out."""
    fleets = len(target)
    given = schedules if isinstance(schedules, Traced) else _stacked(tape, schedules, shape)
    operands = (given, _dense(tape, target, (fleets,)))
    detail = fleets, math.prod(shape), cap
    node = Node("solve", landings.size(*detail[:2]), operands=operands, detail=detail)
    return tape.node(node, (fleets,))


def _plain(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda tape, *arguments, **options: function(*arguments, **options)


_step = _function(functions.STEP)
digamma, trigamma = _function(functions.DIGAMMA), _function(functions.TRIGAMMA)

OVERRIDES.update(
    {
        np.add: add,
        np.multiply: multiply,
        np.power: power,
        np.log: log,
        np.exp: _function(functions.EXP),
        np.reciprocal: _function(functions.RECIPROCAL),
        np.sqrt: _function(functions.SQRT),
        np.absolute: _function(functions.ABS),
        np.sin: _function(functions.SIN),
        special.expit: _function(functions.EXPIT),
        special.ndtr: _function(functions.NORMAL_CDF),
        special.gammaln: _function(functions.LOG_GAMMA),
        special.gammainc: gamma_cdf,
        np.negative: _plain(lambda x: x.scaled(-1.0)),
        np.positive: _plain(lambda x: x),
        np.subtract: _plain(lambda a, b: a + -1.0 * b),
        np.divide: _plain(lambda a, b: a * np.reciprocal(1.0 * b)),
        np.square: _plain(lambda x: x * x),
        np.cos: _plain(lambda x: np.sin(x + math.pi / 2)),
        np.tanh: _plain(lambda x: 2.0 * special.expit(2.0 * x) - 1.0),
        np.log1p: _plain(lambda x: np.log(1.0 + x)),
        np.expm1: _plain(lambda x: np.exp(x) - 1.0),
        special.erf: _plain(lambda x: 2.0 * special.ndtr(math.sqrt(2.0) * x) - 1.0),
        np.greater: lambda tape, a, b: _step(tape, a - b),
        np.less: lambda tape, a, b: _step(tape, b - a),
        np.greater_equal: _plain(lambda a, b: 1.0 - (a < b)),
        np.less_equal: _plain(lambda a, b: 1.0 - (a > b)),
        np.where: _plain(lambda chosen, a, b: chosen * a + (1.0 - chosen) * b),
        np.maximum: _plain(lambda a, b: np.where(a > b, a, b)),
        np.minimum: _plain(lambda a, b: np.where(a < b, a, b)),
        np.clip: _plain(lambda x, low, high: np.minimum(np.maximum(x, low), high)),
        np.logaddexp: _plain(
            lambda a, b: 0.5 * (a + b + abs(a - b)) + np.log1p(np.exp(-abs(a - b)))
        ),
        np.max: largest,
        np.min: _plain(lambda x, **options: -np.max(-x, **options)),
        np.sum: _plain(Traced.sum),
        np.concatenate: concatenate,
        np.broadcast_to: _plain(lambda x, shape: x.viewed(np.broadcast_to(x.index, shape))),
        np.ones_like: _plain(lambda x: np.ones(x.shape)),
        np.zeros_like: _plain(lambda x: np.zeros(x.shape)),
        np.ndim: _plain(lambda x: x.ndim),
        np.shape: _plain(lambda x: x.shape),
        np.size: _plain(lambda x: x.size),
        equilibrium_numbers: equilibrium,
    }
)
