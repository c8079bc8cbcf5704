"""exp and log written so that LLVM vectorises them, which it cannot do with the C library's.

Both are good to a few units in the last place, and pass NaN and overflow on.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mse.compiled import scalar_kernel

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52
_EXP_SERIES = tuple(1.0 / math.factorial(power) for power in range(14))
_LOG_SERIES = tuple(2.0 / odd for odd in range(1, 20, 2))
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_TWO_TO_52_BITS = 1075 << 52


def _reinterpret(source: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return target(source), generate


@intrinsic
def _bits(typing_context: Any, value: Any) -> Any:
    return _reinterpret(types.float64, types.int64)


@intrinsic
def _from_bits(typing_context: Any, value: Any) -> Any:
    return _reinterpret(types.int64, types.float64)


@intrinsic
def _fused(typing_context: Any, left: Any, right: Any, rest: Any) -> Any:
    """left x right + rest, in one instruction where the processor has it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = ir.DoubleType()
        kind = ir.FunctionType(double, [double] * 3)
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.fmuladd.f64")
        return builder.call(function, arguments)

    return types.float64(types.float64, types.float64, types.float64), generate


fused: Any = _fused
to_bits: Any = _bits
from_bits: Any = _from_bits


@scalar_kernel
def _cubic(x: float, square: float, a: float, b: float, c: float, d: float) -> float:
    """a + b x + c x^2 + d x^3 by Estrin's scheme, whose steps need not wait for each other."""
    return fused(square, fused(x, d, c), fused(x, b, a))


@scalar_kernel
def exp(x: float) -> float:
    """2^k times the Taylor series of x - k ln 2, with k the nearest integer to x / ln 2."""
    shifted = fused(x, 1.4426950408889634, _ROUNDER)
    whole = shifted - _ROUNDER
    rest = fused(whole, -_LN2_LOW, fused(whole, -_LN2_HIGH, x))
    c, square = _EXP_SERIES, rest * rest
    fourth = square * square
    high = fused(fourth, fused(rest, c[13], c[12]), _cubic(rest, square, c[8], c[9], c[10], c[11]))
    high = fused(fourth, high, _cubic(rest, square, c[4], c[5], c[6], c[7]))
    series = 1.0 + fused(fourth, high, _cubic(rest, square, 0.0, c[1], c[2], c[3]))
    result = series * from_bits((to_bits(shifted) + 1023) << 52)
    result = math.inf if x > 709.0 else result
    return 0.0 if x < -700.0 else result


@scalar_kernel
def log(x: float) -> float:
    """k ln 2 + 2 artanh((m - 1) / (m + 1)), where x = m 2^k and m is near 1."""
    # Not all processors have vectors for a signed shift, or to make a float of an integer.
    biased = ((to_bits(x) - _ROOT_HALF_BITS + (1023 << 52)) >> 52) & 0xFFF
    power = from_bits(biased | _TWO_TO_52_BITS) - (2.0**52 + 1023)
    mantissa = from_bits(to_bits(x) - ((biased - 1023) << 52))
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    c, z = _LOG_SERIES, ratio * ratio
    square = z * z
    fourth = square * square
    series = fused(fourth, fused(z, c[9], c[8]), _cubic(z, square, c[4], c[5], c[6], c[7]))
    series = fused(fourth, series, _cubic(z, square, c[0], c[1], c[2], c[3]))
    result = fused(ratio, series, power * 0.6931471805599453)
    result = result if x < math.inf else x
    result = -math.inf if x == 0.0 else result
    return math.nan if x < 0.0 else result
