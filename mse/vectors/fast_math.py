"""exp and log in plain arithmetic, which runs in vectors as the C library's cannot.

Both are good to a few units in the last place, and pass NaN and overflow on. `exp` and `log` take
one number in a kernel. The functions whose names end in `_row` fill a row from `scale` times x.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from mse.vectors.lanes import LANES, NUMBER, ROW, Lanes, fused, on_rows

#: Slopes stop short of infinity, which a weight of zero would turn into NaN.
STEEPEST = 1e300
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ONE_BITS, _TWO_TO_52_BITS = 1023 << 52, 1075 << 52
#: A series is a long chain of steps, so more of them are kept going at once.
_WIDE = 4 * LANES


@cache
def _economised(series: tuple[float, ...], low: float, high: float, terms: int) -> list[float]:
    """A shorter series for one interval, by dropping its last Chebyshev terms (Lanczos 1956)."""
    kinds = np.polynomial
    whole = kinds.Polynomial(series).convert(domain=[low, high], kind=kinds.Chebyshev)
    return [float(term) for term in whole.truncate(terms).convert(kind=kinds.Polynomial).coef]


class _Arithmetic:
    """Emits operations on values like `x`: one number, or a vector."""

    def __init__(self, builder: Any, x: Any) -> None:
        self.builder, self.real, self.whole = builder, x.type, ir.IntType(64)
        if isinstance(x.type, ir.VectorType):
            self.whole = ir.VectorType(self.whole, x.type.count)

    def of(self, value: Any) -> Any:
        if isinstance(value, ir.Value):
            return value
        kind = self.whole if isinstance(value, int) else self.real
        return kind([value] * kind.count if isinstance(kind, ir.VectorType) else value)

    def do(self, operation: str, left: Any, right: Any) -> Any:
        return getattr(self.builder, operation)(self.of(left), self.of(right))

    def fused(self, left: Any, right: Any, rest: Any) -> Any:
        return fused(self.builder, self.of(left), self.of(right), self.of(rest))

    def where(self, x: Any, relation: str, limit: float, chosen: Any, other: Any) -> Any:
        holds = self.builder.fcmp_ordered(relation, x, self.of(limit))
        return self.builder.select(holds, self.of(chosen), self.of(other))

    def series(self, x: Any, terms: list[float]) -> Any:
        result = terms[-1]
        for term in reversed(terms[:-1]):
            result = self.fused(x, result, term)
        return result


def _exp(builder: Any, x: Any) -> Any:
    """2^k times the series of x - k ln 2, with k the nearest integer to x / ln 2."""
    own = _Arithmetic(builder, x)
    shifted = own.fused(x, 1.4426950408889634, _ROUNDER)
    whole = own.do("fsub", shifted, _ROUNDER)
    rest = own.fused(whole, -_LN2_LOW, own.fused(whole, -_LN2_HIGH, x))
    taylor = tuple(1.0 / math.factorial(power) for power in range(2, 16))
    series = own.series(rest, [1.0, 1.0, *_economised(taylor, -0.347, 0.347, 10)])
    power = own.do("add", own.do("shl", builder.bitcast(shifted, own.whole), 52), _ONE_BITS)
    result = builder.fmul(series, builder.bitcast(power, own.real))
    return own.where(x, "<", -700.0, 0.0, own.where(x, ">", 709.0, math.inf, result))


def _log(builder: Any, x: Any) -> Any:
    """k ln 2 + 2 artanh((m - 1) / (m + 1)), where x = m 2^k and m is near 1."""
    own = _Arithmetic(builder, x)
    bits = builder.bitcast(x, own.whole)
    # Not all processors have vectors for a signed shift, or to make a float of an integer.
    biased = own.do("lshr", own.do("add", bits, _ONE_BITS - _ROOT_HALF_BITS), 52)
    power = builder.bitcast(own.do("or_", biased, _TWO_TO_52_BITS), own.real)
    scaled = own.do("sub", own.do("add", bits, _ONE_BITS), own.do("shl", biased, 52))
    mantissa = builder.bitcast(scaled, own.real)
    ratio = builder.fdiv(own.do("fsub", mantissa, 1.0), own.do("fadd", mantissa, 1.0))
    taylor = tuple(2.0 / odd for odd in range(3, 25, 2))
    series = own.series(builder.fmul(ratio, ratio), [2.0, *_economised(taylor, 0.0, 0.0295, 7)])
    whole = own.do("fmul", own.do("fsub", power, 2.0**52 + 1023), math.log(2.0))
    result = own.where(x, "<", math.inf, own.fused(ratio, series, whole), x)
    return own.where(x, "<", 0.0, math.nan, own.where(x, "==", 0.0, -math.inf, result))


def _of_one_number(emit: Any) -> Any:
    def typed(typing_context: Any, x: Any) -> Any:
        return types.float64(types.float64), lambda _, builder, __, given: emit(builder, *given)

    return intrinsic(typed)


exp: Any = _of_one_number(_exp)
log: Any = _of_one_number(_log)


@on_rows(ROW, NUMBER, ROW, widest=_WIDE)
def exp_row(lanes: Lanes, value: Any, scale: Any, x: Any) -> None:
    lanes.store(value, _exp(lanes.builder, lanes.times(scale, x)))


@on_rows(ROW, NUMBER, ROW, widest=_WIDE)
def log_row(lanes: Lanes, value: Any, scale: Any, x: Any) -> None:
    lanes.store(value, _log(lanes.builder, lanes.times(scale, x)))


@on_rows(ROW, ROW, NUMBER, ROW, widest=_WIDE)
def expit_row(lanes: Lanes, value: Any, slope: Any, scale: Any, x: Any) -> None:
    odds = _exp(lanes.builder, lanes.times(lanes.builder.fneg(scale), x))
    own = _Arithmetic(lanes.builder, odds)
    lanes.store(value, share := own.do("fdiv", 1.0, own.do("fadd", 1.0, odds)))
    lanes.store(slope, own.do("fmul", share, own.do("fsub", 1.0, share)))


@on_rows(ROW, ROW, NUMBER, ROW)
def reciprocal_row(lanes: Lanes, value: Any, slope: Any, scale: Any, x: Any) -> None:
    own = _Arithmetic(lanes.builder, at := lanes.times(scale, x))
    lanes.store(value, inverse := own.do("fdiv", 1.0, at))
    steep = lanes.times(inverse, lanes.builder.fneg(inverse))
    lanes.store(slope, own.where(steep, "<", -STEEPEST, -STEEPEST, steep))
