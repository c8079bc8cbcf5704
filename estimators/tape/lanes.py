"""`target += scale a b` along rows, eight numbers at a time.

Rows are as short as a series of years, where the checks and the scalar tail of an automatically
vectorised loop cost more than its body. So the eight lanes are spelt out, with a mask for the
tail. LLVM lowers them to whatever the processor has.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mse.compiled import hot_kernel

LANES = 8
STRIDED, VECTORS, VECTOR_SCALAR, SCALARS, DOT, SUM = range(6)
#: The steps of (target, a, b) along a row in each pattern.
PATTERNS = {(1, 1, 1): VECTORS, (1, 1, 0): VECTOR_SCALAR, (1, 0, 0): SCALARS}
PATTERNS |= {(0, 1, 1): DOT, (0, 1, 0): SUM}

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_MASK = ir.VectorType(ir.IntType(1), LANES)
_INT32, _INT64 = ir.IntType(32), ir.IntType(64)


class _Lanes:
    """Emits the vector operations of one row."""

    def __init__(self, builder: Any) -> None:
        self.builder = builder

    def call(self, name: str, result: Any, *arguments: Any, **options: Any) -> Any:
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return self.builder.call(function, arguments, **options)

    def spread(self, value: Any) -> Any:
        empty = ir.Constant(ir.VectorType(value.type, LANES), None)
        first = self.builder.insert_element(empty, value, _INT32(0))
        return self.builder.shuffle_vector(first, empty, ir.VectorType(_INT32, LANES)(None))

    def first(self, count: Any) -> Any:
        positions = ir.VectorType(_INT64, LANES)(list(range(LANES)))
        return self.builder.icmp_signed("<", positions, self.spread(count))

    def at(self, pointer: Any, offset: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(pointer, [offset]), _VECTOR.as_pointer())

    def load(self, pointer: Any, mask: Any) -> Any:
        if mask is None:
            return self.builder.load(pointer, align=8)
        return self.call(
            "llvm.masked.load.v8f64.p0", _VECTOR, pointer, _INT32(8), mask, _VECTOR(None)
        )

    def store(self, value: Any, pointer: Any, mask: Any) -> None:
        if mask is None:
            self.builder.store(value, pointer, align=8)
        else:
            self.call("llvm.masked.store.v8f64.p0", ir.VoidType(), value, pointer, _INT32(8), mask)

    def total(self, vector: Any) -> Any:
        """The sum of the lanes, by halves."""
        for half in (LANES // 2, LANES // 4, 1):
            picks = [ir.VectorType(_INT32, half)(list(range(at, at + half))) for at in (0, half)]
            low, high = (self.builder.shuffle_vector(vector, vector, pick) for pick in picks)
            vector = self.builder.fadd(low, high)
        return self.builder.extract_element(vector, _INT32(0))

    def multiply_add(self, left: Any, right: Any, rest: Any) -> Any:
        return self.call("llvm.fmuladd.v8f64", _VECTOR, left, right, rest)

    def in_chunks(self, count: Any, chunk: Callable[[Any, Any], None]) -> None:
        """Emit `chunk(offset, mask)` along a row. Only the tail has a mask."""
        builder = self.builder
        tail = builder.and_(count, _INT64(LANES - 1))
        body = builder.sub(count, tail)
        with cgutils.for_range_slice(builder, _INT64(0), body, _INT64(LANES)) as (offset, _):
            chunk(offset, None)
        with builder.if_then(builder.icmp_signed(">", tail, _INT64(0))):
            chunk(body, self.first(tail))

    def row(
        self, steps: tuple[int, ...], assign: bool, pointers: list[Any], scale: Any, count: Any
    ) -> None:
        builder, (target, *factors) = self.builder, pointers
        for pointer, step in zip(factors, steps[1:], strict=True):
            scale = scale if step else builder.fmul(scale, builder.load(pointer))
        running = cgutils.alloca_once_value(builder, _VECTOR(None))

        def chunk(offset: Any, mask: Any) -> None:
            moving = [p for p, step in zip(factors, steps[1:], strict=True) if step]
            parts = [self.load(self.at(pointer, offset), mask) for pointer in moving]
            parts = ([self.spread(scale)] if steps[0] else []) + parts
            right = parts.pop() if len(parts) > 1 else _VECTOR([1.0] * LANES)
            left = parts[0] if len(parts) == 1 else builder.fmul(*parts)
            if not steps[0]:
                builder.store(self.multiply_add(left, right, builder.load(running)), running)
            elif assign:
                self.store(builder.fmul(left, right), self.at(target, offset), mask)
            else:
                before = self.load(self.at(target, offset), mask)
                self.store(self.multiply_add(left, right, before), self.at(target, offset), mask)

        self.in_chunks(count, chunk)
        if not steps[0]:
            result = builder.fmul(scale, self.total(builder.load(running)))
            builder.store(result if assign else builder.fadd(builder.load(target), result), target)


def _row_function(pattern: int) -> Any:
    """(memory, target, a, b, count, scale, assign) for one of `PATTERNS`."""
    steps = next(steps for steps, known in PATTERNS.items() if known == pattern)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        memory, *starts, count, scale, assign = arguments
        data = context.make_array(signature.args[0])(context, builder, memory).data
        pointers = [builder.gep(data, [start]) for start in starts]
        with builder.if_else(assign) as branches:
            for branch, assigning in zip(branches, (True, False), strict=True):
                with branch:
                    _Lanes(builder).row(steps, assigning, pointers, scale, count)
        return context.get_dummy_value()

    def typed(context: Any, memory: Any, t: Any, a: Any, b: Any, n: Any, s: Any, new: Any) -> Any:
        return types.void(memory, *[types.int64] * 4, types.float64, types.boolean), generate

    return intrinsic(typed)


_vectors, _vector_scalar, _scalars, _dot, _sum = map(_row_function, range(VECTORS, SUM + 1))

_ROW, _MATRIX = types.float64[::1], types.float64[:, ::1]


def _typed_dot(typing_context: Any, left: Any, right: Any) -> Any:
    """The inner product over the length of `left`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b = (context.make_array(_ROW)(context, builder, row) for row in arguments)
        result, one = cgutils.alloca_once(builder, ir.DoubleType()), ir.DoubleType()(1.0)
        _Lanes(builder).row((0, 1, 1), True, [result, a.data, b.data], one, a.nitems)
        return builder.load(result)

    return types.float64(_ROW, _ROW), generate


def _typed_product(typing_context: Any, weights: Any, matrix: Any, target: Any) -> Any:
    """target = weights @ matrix. The sums stay in registers until they are complete."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(signature.args, arguments, strict=True)
        left, rows, out = (context.make_array(kind)(context, builder, a) for kind, a in pairs)
        lanes, (height, width) = _Lanes(builder), cgutils.unpack_tuple(builder, rows.shape)

        def chunk(offset: Any, mask: Any) -> None:
            running = cgutils.alloca_once_value(builder, _VECTOR(None))
            with cgutils.for_range(builder, height) as loop:
                weight = lanes.spread(builder.load(builder.gep(left.data, [loop.index])))
                start = builder.add(builder.mul(loop.index, width), offset)
                part = lanes.load(lanes.at(rows.data, start), mask)
                builder.store(lanes.multiply_add(weight, part, builder.load(running)), running)
            lanes.store(builder.load(running), lanes.at(out.data, offset), mask)

        lanes.in_chunks(width, chunk)
        return context.get_dummy_value()

    return types.void(_ROW, _MATRIX, _ROW), generate


dot: Any = intrinsic(_typed_dot)
vector_times_matrix: Any = intrinsic(_typed_product)


@hot_kernel
def multiply_rows(order: np.ndarray, scale: float, rows: np.ndarray, memory: np.ndarray) -> None:
    """`order` is (MULTIPLY, pattern, first row, end row, length, assign, the three steps)."""
    pattern, count, assign = order[1], order[4], order[5] > 0
    span = range(np.uint64(order[2]), np.uint64(order[3]))
    if pattern == VECTORS:
        for row in span:
            _vectors(memory, rows[row, 0], rows[row, 1], rows[row, 2], count, scale, assign)
    elif pattern == VECTOR_SCALAR:
        for row in span:
            _vector_scalar(memory, rows[row, 0], rows[row, 1], rows[row, 2], count, scale, assign)
    elif pattern == SCALARS:
        for row in span:
            _scalars(memory, rows[row, 0], rows[row, 1], rows[row, 2], count, scale, assign)
    elif pattern == DOT:
        for row in span:
            _dot(memory, rows[row, 0], rows[row, 1], rows[row, 2], count, scale, assign)
    elif pattern == SUM:
        for row in span:
            _sum(memory, rows[row, 0], rows[row, 1], rows[row, 2], count, scale, assign)
    else:
        for row in span:
            target, a, b = np.int64(rows[row, 0]), np.int64(rows[row, 1]), np.int64(rows[row, 2])
            for _ in range(count):
                product, at = scale * memory[np.uint64(a)] * memory[np.uint64(b)], np.uint64(target)
                memory[at] = product if assign else memory[at] + product
                target, a, b = target + order[6], a + order[7], b + order[8]
