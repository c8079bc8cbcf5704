"""Loops along a row, eight numbers at a time.

Rows are as short as a series of years, where the checks and the scalar tail of an automatically
vectorised loop cost more than its body. So the lanes are spelt out, with a tail of four, two and
one. LLVM lowers them to whatever the processor has. A row's length is that of the first array.
"""

from collections.abc import Callable
from functools import reduce
from inspect import signature
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 8
_INT32, _INT64 = ir.IntType(32), ir.IntType(64)
ROW, _MATRIX, NUMBER = types.float64[::1], types.float64[:, ::1], types.float64


def fused(builder: Any, left: Any, right: Any, rest: Any) -> Any:
    """left x right + rest, in one instruction where the processor has it."""
    own = rest.type
    name = f"llvm.fmuladd.v{own.count}f64" if isinstance(own, ir.VectorType) else "llvm.fmuladd.f64"
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(own, [own] * 3), name)
    return builder.call(function, (left, right, rest))


class Lanes:
    """Emits the operations on `width` numbers, from `offset` on in each row."""

    def __init__(self, builder: Any, width: int, offset: Any) -> None:
        self.builder, self.width, self.offset = builder, width, offset
        self.kind = ir.VectorType(ir.DoubleType(), width)

    def _at(self, row: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(row, [self.offset]), self.kind.as_pointer())

    def of(self, value: Any) -> Any:
        """The lanes of a row, or one number in each. Lanes are left as they are."""
        if value.type == self.kind:
            return value
        if value.type != ir.DoubleType():
            return self.builder.load(self._at(value), align=8)
        first = self.builder.insert_element(self.kind(None), value, _INT32(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(_INT32, self.width)(None))

    def store(self, row: Any, value: Any) -> None:
        self.builder.store(self.of(value), self._at(row), align=8)

    def first(self, values: Any, count: int) -> Any:
        """`values` in that many lanes, and zero in the rest."""
        picks = [at if at < count else self.width for at in range(self.width)]
        order = ir.VectorType(_INT32, self.width)(picks)
        return self.builder.shuffle_vector(values, self.kind(None), order)

    def times(self, *factors: Any) -> Any:
        return reduce(self.builder.fmul, map(self.of, factors))

    def plus(self, rest: Any, *factors: Any) -> Any:
        """`rest` plus the product of the factors."""
        if len(factors) == 1:
            return self.builder.fadd(self.of(rest), self.of(factors[0]))
        return fused(self.builder, self.times(*factors[:-1]), self.of(factors[-1]), self.of(rest))


def along(builder: Any, count: Any, piece: Callable[[Lanes], Any], widest: int = LANES) -> Any:
    """Emit `piece` along a row. Return the sum of the products of the factors that it returns."""

    def emit(width: int, offset: Any, running: Any) -> None:
        lanes = Lanes(builder, width, offset)
        if factors := piece(lanes):
            builder.store(lanes.plus(builder.load(running), *factors), running)

    width, done = widest, builder.and_(count, _INT64(-widest))
    running = cgutils.alloca_once_value(builder, ir.VectorType(ir.DoubleType(), width)(None))
    with cgutils.for_range_slice(builder, _INT64(0), done, _INT64(widest)) as (offset, _):
        emit(width, offset, running)
    while width := width // 2:
        sums = builder.load(running)
        picks = [ir.VectorType(_INT32, width)(list(range(at, at + width))) for at in (0, width)]
        halves = builder.fadd(*(builder.shuffle_vector(sums, sums, pick) for pick in picks))
        running, left = (
            cgutils.alloca_once_value(builder, halves),
            builder.and_(count, _INT64(width)),
        )
        with builder.if_then(builder.icmp_signed("!=", left, _INT64(0))):
            emit(width, done, running)
        done = builder.add(done, left)
    return builder.extract_element(builder.load(running), _INT32(0))


def on_rows(*kinds: Any, widest: int = LANES) -> Callable[[Callable[..., Any]], Any]:
    """Makes a function for kernels, of rows and numbers, from what it does to some lanes."""

    def made(piece: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, typed: Any, arguments: Any) -> Any:
            given = [
                context.make_array(ROW)(context, builder, own).data if kind == ROW else own
                for kind, own in zip(kinds, arguments, strict=True)
            ]
            count = context.make_array(ROW)(context, builder, arguments[0]).nitems
            return along(builder, count, lambda lanes: piece(lanes, *given), widest)

        def typed(context: Any, *given: Any) -> Any:
            return NUMBER(*kinds), generate

        vars(typed)["__signature__"] = signature(piece)
        return intrinsic(typed)

    return made


@on_rows(ROW, ROW)
def dot(lanes: Lanes, left: Any, right: Any) -> Any:
    return left, right


@on_rows(ROW, NUMBER, ROW)
def add_multiple(lanes: Lanes, target: Any, factor: Any, source: Any) -> None:
    lanes.store(target, lanes.plus(target, factor, source))


@on_rows(ROW, NUMBER, ROW, ROW)
def add_product(lanes: Lanes, target: Any, factor: Any, left: Any, right: Any) -> None:
    lanes.store(target, lanes.plus(target, factor, left, right))


@on_rows(ROW, NUMBER, ROW, ROW)
def set_product(lanes: Lanes, target: Any, factor: Any, left: Any, right: Any) -> None:
    lanes.store(target, lanes.times(factor, left, right))


def _typed_product(typing_context: Any, weights: Any, shares: Any, matrix: Any, target: Any) -> Any:
    """target = (weights shares) @ matrix, or with None for the shares, weights @ matrix.

    The sums stay in registers until they are complete.
    """

    def generate(context: Any, builder: Any, typed: Any, arguments: Any) -> Any:
        *factors, rows, out = [
            context.make_array(kind)(context, builder, own)
            for kind, own in zip(typed.args, arguments, strict=True)
            if kind != types.none
        ]
        height, width = cgutils.unpack_tuple(builder, rows.shape)

        def piece(lanes: Lanes) -> None:
            def add(running: Any, index: Any) -> None:
                each = [builder.load(builder.gep(own.data, [index])) for own in factors]
                weight = reduce(builder.fmul, each)
                row = builder.gep(rows.data, [builder.mul(index, width)])
                builder.store(lanes.plus(builder.load(running), weight, row), running)

            even, odd = (cgutils.alloca_once_value(builder, lanes.kind(None)) for _ in range(2))
            paired = builder.and_(height, _INT64(-2))
            with cgutils.for_range_slice(builder, _INT64(0), paired, _INT64(2)) as (index, _):
                add(even, index)
                add(odd, builder.add(index, _INT64(1)))
            with builder.if_then(builder.icmp_signed("<", paired, height)):
                add(even, paired)
            lanes.store(out.data, builder.fadd(builder.load(even), builder.load(odd)))

        along(builder, width, piece, 2 * LANES)
        return context.get_dummy_value()

    return types.void(ROW, shares if shares == types.none else ROW, _MATRIX, ROW), generate


vector_times_matrix: Any = intrinsic(_typed_product)
