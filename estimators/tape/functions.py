"""Functions of one element at a time. Each fills its values and its derivatives together."""

import math
from typing import Any

import numpy as np

from estimators.tape.machine import routine, view
from mse.compiled import Routine, hot_kernel
from mse.vectors.fast_math import STEEPEST, exp, exp_row, expit_row, log, log_row, reciprocal_row

EXP, LOG, RECIPROCAL, EXPIT, SQRT, ABS, STEP, SIN, NORMAL_CDF = range(9)
LOG_GAMMA, DIGAMMA, TRIGAMMA = range(9, 12)


def _applying(kind: int) -> Routine:
    """value = f(scale x), then slope = f'(scale x). Those of exp and log need no room."""

    def apply(order: Any, scale: float, rows: Any, memory: Any) -> None:
        out, count = order[0], order[2]
        x, value = view(memory, order[1], (count,)), view(memory, out, (count,))
        slope = view(memory, out + count, (count,))
        if kind == EXP:
            exp_row(value, scale, x)
        elif kind == LOG:
            log_row(value, scale, x)
        elif kind == RECIPROCAL:
            reciprocal_row(value, slope, scale, x)
        elif kind == EXPIT:
            expit_row(value, slope, scale, x)
        else:
            for i in range(len(x)):
                at = scale * x[i]
                if kind == LOG_GAMMA:
                    value[i], slope[i] = log_gamma(at)
                elif kind == DIGAMMA:
                    value[i], slope[i] = log_gamma(at)[1], _polygammas(at)[0]
                elif kind == TRIGAMMA:
                    value[i], slope[i] = _polygammas(at)
                else:
                    value[i], slope[i] = _rarer_function(order[3], at)

    return routine(apply, kind)


#: The routine of each kind. Its instruction is (result, x, count, kind).
APPLY = dict.fromkeys(range(SQRT, LOG_GAMMA), _applying(SQRT))
APPLY |= {kind: _applying(kind) for kind in range(TRIGAMMA + 1) if kind not in APPLY}


@hot_kernel
def _rarer_function(kind: int, x: float) -> tuple[float, float]:
    if kind == SQRT:
        return math.sqrt(x), 0.5 / math.sqrt(x)
    if kind == ABS:
        return abs(x), np.sign(x)
    if kind == STEP:
        return 1.0 if x > 0.0 else 0.0, 0.0
    if kind == SIN:
        return math.sin(x), math.cos(x)
    return 0.5 * math.erfc(-x * math.sqrt(0.5)), exp(-0.5 * x * x) / math.sqrt(2.0 * math.pi)


@hot_kernel
def _polygammas(x: float) -> tuple[float, float]:
    """The first two derivatives of the digamma function (Abramowitz and Stegun, 6.4.12-13)."""
    if not x > 0.0:
        return math.nan, math.nan
    second = third = 0.0
    while x < 20.0:
        second, third = second + 1.0 / (x * x), third - 2.0 / (x * x * x)
        x += 1.0
    t = 1.0 / (x * x)
    second += (1.0 + 0.5 / x + t * (1 / 6 - t * (1 / 30 - t * (1 / 42 - t / 30)))) / x
    third -= t * (1.0 + 1.0 / x + t * (1 / 2 - t * (1 / 6 - t * (1 / 6 - t * 3 / 10))))
    return min(second, STEEPEST), max(third, -STEEPEST)


@hot_kernel
def log_gamma(x: float) -> tuple[float, float]:
    """ln Gamma(x) and the digamma function for x > 0: recurrence up to 12, then Stirling."""
    if not x > 0.0:
        return math.nan, math.nan
    product, derivative = 1.0, 0.0
    while x < 12.0:
        derivative = derivative * x + product
        product *= x
        x += 1.0
    t, log_x = 1.0 / (x * x), log(x)
    tail = (1 / 12 - t * (1 / 360 - t * (1 / 1260 - t * (1 / 1680 - t / 1188)))) / x
    value = (x - 0.5) * log_x - x + 0.5 * math.log(2.0 * math.pi) + tail - log(product)
    slope_tail = t * (1 / 12 - t * (1 / 120 - t * (1 / 252 - t * (1 / 240 - t / 132))))
    return value, log_x - 0.5 / x - slope_tail - derivative / product


@hot_kernel
def gamma_cdf(
    shape: np.ndarray, x: np.ndarray, value: np.ndarray, by_shape: np.ndarray, by_x: np.ndarray
) -> None:
    """The regularised incomplete gamma function P(shape, x), and both of its derivatives.

    With f = x^a exp(-x) / Gamma(a + 1), P is f times a series. In the upper tail, 1 - P is f a
    times a continued fraction, which needs far fewer terms.
    """
    known, log_factorial, digamma = -1.0, 0.0, 0.0
    for i in range(len(x)):
        if shape[i] != known:
            known = shape[i]
            log_factorial, digamma = log_gamma(known + 1.0)
        value[i], by_shape[i] = log_factorial, digamma
    for i in range(len(x)):  # f and the derivative of ln f, in a loop of their own to vectorise
        log_x = log(x[i])
        value[i], by_shape[i] = exp(shape[i] * log_x - x[i] - value[i]), log_x - by_shape[i]
    for i in range(len(x)):
        a, at, front, whole = shape[i], x[i], value[i], 0.0
        if at <= 0.0 or front < 1e-19:
            value[i], by_shape[i], by_x[i] = 1.0 if at > a else 0.0, 0.0, 0.0
            continue
        if at > a + 4.0 and a < 50.0:
            ratio, ratio_slope = _gamma_fraction(a, at, 1e-16 / (front * a))
            whole, factor, factor_slope = 1.0, -a * ratio, -ratio - a * ratio_slope
        else:
            factor, factor_slope = _gamma_series(a, at)
        value[i], by_x[i] = whole + front * factor, front * a / at
        by_shape[i] = front * (factor * by_shape[i] + factor_slope)


@routine
def apply_gamma_cdf(order: Any, scale: float, rows: Any, memory: Any) -> None:
    result, given = view(memory, order[0], (3, order[2])), view(memory, order[1], (2, order[2]))
    gamma_cdf(given[0], given[1], result[0], result[1], result[2])


@hot_kernel
def _gamma_series(a: float, x: float) -> tuple[float, float]:
    """The sum over n of x^n / ((a + 1) ... (a + n)), and its derivative in a."""
    term, series, harmonic, slope = 1.0, 1.0, 0.0, 0.0
    for n in range(1, 100_000):
        inverse = 1.0 / (a + n)
        term *= x * inverse
        harmonic += inverse
        series += term
        slope -= term * harmonic
        if not term > 1e-17 * series:
            break
    return series, slope


@hot_kernel
def _gamma_fraction(a: float, x: float, tolerance: float) -> tuple[float, float]:
    """1 / (x + 1 - a + 1 (a - 1) / (x + 3 - a + 2 (a - 2) / ...)), and its derivative in a.

    The tops and bottoms of the convergents follow one recurrence. Two convergents differ by at
    most `bound` over the product of their bottoms.
    """
    b, bound = x + 1.0 - a, 1.0
    now, before = (1.0, b, 0.0, -1.0), (0.0, 1.0, 0.0, 0.0)
    top, bottom, top_slope, bottom_slope = now
    for n in range(1, 60):
        b, c = b + 2.0, n * (a - n)
        top, bottom = b * now[0] + c * before[0], b * now[1] + c * before[1]
        top_slope = b * now[2] + (c * before[2] - now[0] + n * before[0])
        bottom_slope = b * now[3] + (c * before[3] - now[1] + n * before[1])
        now, before, bound = (top, bottom, top_slope, bottom_slope), now, bound * (abs(c) + n)
        if bound < tolerance * bottom * before[1]:
            break
    ratio = top / bottom
    return ratio, (top_slope - ratio * bottom_slope) / bottom


@routine
def mark_largest(order: Any, scale: float, rows: Any, memory: Any) -> None:
    """1 at the first largest value along the middle axis of (outer, class, inner), else 0."""
    block = order[2], order[3], order[4]
    marks, x = view(memory, order[0], block), view(memory, order[1], block)
    for outer in range(x.shape[0]):
        for inner in range(x.shape[2]):
            best = 0
            for index in range(x.shape[1]):
                marks[outer, index, inner] = 0.0
                if x[outer, index, inner] > x[outer, best, inner]:
                    best = index
            marks[outer, best, inner] = 1.0
