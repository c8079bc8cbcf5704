"""The routines for `target += scale a b` along rows.

They serve for sums, products, broadcasting, slices and contractions, and also for the reverse of
each of them and of every function. An instruction starts with its first and end row.
"""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from estimators.tape.machine import routine
from mse.compiled import Routine
from mse.vectors.lanes import LANES, Lanes, along

SINGLE, STRIDED, MATRICES, VECTORS, VECTOR_SCALAR, SCALARS, DOT, SUM, QUOTIENTS = range(9)
COLUMN_DOTS, COLUMN_SUMS = 9, 10
#: The steps of (target, a, b) along a row in each pattern that runs in lanes.
PATTERNS = {(1, 1, 1): VECTORS, (1, 1, 0): VECTOR_SCALAR, (1, 0, 0): SCALARS}
PATTERNS |= {(0, 1, 1): DOT, (0, 1, 0): SUM}
#: What those patterns become when several rows add to one target.
IN_COLUMNS = {VECTORS: COLUMN_DOTS, VECTOR_SCALAR: COLUMN_SUMS}
_DGEMM = "fishery_mse_dgemm"
binding.add_symbol(_DGEMM, get_cython_function_address("scipy.linalg.cython_blas", "dgemm"))


def _single(builder: Any, assign: bool, order: Any, scale: Any, places: list[Any]) -> None:
    target, a, b = places
    product = builder.fmul(builder.fmul(scale, builder.load(a)), builder.load(b))
    builder.store(product if assign else builder.fadd(builder.load(target), product), target)


def _strided(builder: Any, assign: bool, order: Any, scale: Any, places: list[Any]) -> None:
    """The instruction goes on with the length of a row and the three steps along it."""
    count, *steps = order[2:6]
    with cgutils.for_range(builder, count) as loop:
        pairs = zip(places, steps, strict=True)
        here = [builder.gep(place, [builder.mul(loop.index, step)]) for place, step in pairs]
        _single(builder, assign, order, scale, here)


def _in_lanes(
    builder: Any, assign: bool, count: Any, scale: Any, places: list[Any], steps: tuple[int, ...]
) -> None:
    target, moving = places[0], []
    for place, step in zip(places[1:], steps[1:], strict=True):
        if step:
            moving.append(place)
        else:
            scale = builder.fmul(scale, builder.load(place))
    if not steps[0]:
        result = builder.fmul(scale, along(builder, count, lambda lanes: moving))
        builder.store(result if assign else builder.fadd(builder.load(target), result), target)
        return

    def piece(lanes: Lanes) -> None:
        factors = scale, *moving
        lanes.store(target, lanes.times(*factors) if assign else lanes.plus(target, *factors))

    along(builder, count, piece)


def _columns(
    builder: Any, assign: bool, order: Any, scale: Any, places: list[Any], dots: bool
) -> None:
    """Sums down columns, kept in registers. The instruction goes on with the length of a row, the
    number of rows, and the steps of a and b from row to row. Unless `dots`, a row of b is a number.
    """
    (target, *factors), (count, height, *steps) = places, order[2:6]

    def piece(lanes: Lanes) -> None:
        running = cgutils.alloca_once_value(builder, lanes.kind(None))
        with cgutils.for_range(builder, height) as loop:
            pairs = zip(factors, steps, strict=True)
            a, b = (builder.gep(place, [builder.mul(loop.index, step)]) for place, step in pairs)
            total = lanes.plus(builder.load(running), a, b if dots else builder.load(b))
            builder.store(total, running)
        parts = scale, builder.load(running)
        lanes.store(target, lanes.times(*parts) if assign else lanes.plus(target, *parts))

    along(builder, count, piece, 2 * LANES)


def _quotients(builder: Any, assign: bool, count: Any, places: list[Any]) -> None:
    """`target += a / b`, the reverse of a logarithm."""
    target, a, b = places

    def piece(lanes: Lanes) -> None:
        quotient = builder.fdiv(lanes.of(a), lanes.of(b))
        lanes.store(target, quotient if assign else lanes.plus(target, quotient))

    along(builder, count, piece)


def _matrices(builder: Any, assign: bool, order: Any, scale: Any, places: list[Any]) -> None:
    """The instruction goes on with the transposes, m, n, k, lda, ldb and ldc of BLAS's dgemm."""
    kinds = [ir.IntType(8)] * 2 + [ir.IntType(32)] * 6
    given = [builder.trunc(own, kind) for own, kind in zip(order[2:], kinds, strict=True)]
    given += [scale, scale.type(0.0 if assign else 1.0)]
    *sizes, lda, ldb, ldc, alpha, beta = (cgutils.alloca_once_value(builder, v) for v in given)
    arguments = [*sizes, alpha, places[1], lda, places[2], ldb, beta, places[0], ldc]
    kind = ir.FunctionType(ir.VoidType(), [own.type for own in arguments])
    builder.call(cgutils.get_or_insert_function(builder.module, kind, _DGEMM), arguments)


def _typed_rows(
    typing_context: Any, pattern: Any, assign: Any, order: Any, scale: Any, rows: Any, memory: Any
) -> Any:
    own, assigning = pattern.literal_value, bool(assign.literal_value)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def integer(pointer: Any, at: int) -> Any:
            value = builder.load(builder.gep(pointer, [cgutils.intp_t(at)]))
            return builder.sext(value, cgutils.intp_t)

        order, scale = [integer(arguments[2], at) for at in range(10)], arguments[3]
        with cgutils.for_range(builder, order[1], start=order[0]) as loop:
            row = builder.gep(arguments[4], [builder.mul(loop.index, cgutils.intp_t(3))])
            places = [builder.gep(arguments[5], [integer(row, at)]) for at in range(3)]
            if own < VECTORS:
                (_single, _strided, _matrices)[own](builder, assigning, order, scale, places)
            elif own in IN_COLUMNS.values():
                _columns(builder, assigning, order, scale, places, own == COLUMN_DOTS)
            elif own == QUOTIENTS:
                _quotients(builder, assigning, order[2], places)
            else:
                steps = next(steps for steps, known in PATTERNS.items() if known == own)
                _in_lanes(builder, assigning, order[2], scale, places, steps)
        return context.get_dummy_value()

    return types.void(pattern, assign, order, scale, rows, memory), generate


_rows: Any = intrinsic(prefer_literal=True)(_typed_rows)


def _multiplying(pattern: int, assign: int) -> Routine:
    def multiply(order: Any, scale: float, rows: Any, memory: Any) -> None:
        _rows(pattern, assign, order, scale, rows, memory)

    return routine(multiply, pattern, assign)


#: By pattern, and by whether the target is assigned and not added to.
MULTIPLY = {
    (own, bool(new)): _multiplying(own, new) for own in range(COLUMN_SUMS + 1) for new in (0, 1)
}
