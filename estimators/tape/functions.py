"""Functions of one element at a time. Each fills its values and its derivatives together."""

import math

import numpy as np

from estimators.tape.fast_math import exp, log
from mse.compiled import hot_kernel

EXP, LOG, RECIPROCAL, EXPIT, SQRT, ABS, STEP, SIN, NORMAL_CDF, LOG_GAMMA = range(10)


@hot_kernel
def apply_function(
    kind: int, scale: float, x: np.ndarray, value: np.ndarray, slope: np.ndarray
) -> None:
    """value = f(scale x) and slope = f'(scale x). The slope of exp is its value, and is left."""
    if kind == EXP:
        for i in range(len(x)):
            value[i] = exp(scale * x[i])
    elif kind == LOG:
        for i in range(len(x)):
            value[i] = log(scale * x[i])
            slope[i] = 1.0 / (scale * x[i])
    elif kind == RECIPROCAL:
        for i in range(len(x)):
            inverse = 1.0 / (scale * x[i])
            value[i], slope[i] = inverse, -inverse * inverse
    elif kind == EXPIT:
        for i in range(len(x)):
            share = 1.0 / (1.0 + exp(-scale * x[i]))
            value[i], slope[i] = share, share * (1.0 - share)
    else:
        for i in range(len(x)):
            value[i], slope[i] = _rarer_function(kind, scale * x[i])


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
    if kind == NORMAL_CDF:
        return 0.5 * math.erfc(-x * math.sqrt(0.5)), exp(-0.5 * x * x) / math.sqrt(2.0 * math.pi)
    return log_gamma(x)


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

    P = x^a exp(-x) / Gamma(a + 1) times the sum over n of x^n / ((a + 1) ... (a + n)).
    """
    known, log_factorial, digamma = -1.0, 0.0, 0.0
    for i in range(len(x)):
        a, at = shape[i], x[i]
        value[i], by_shape[i], by_x[i] = 0.0, 0.0, 0.0
        if at <= 0.0:
            continue
        if a != known:
            known = a
            log_factorial, digamma = log_gamma(a + 1.0)
        log_x = log(at)
        front = exp(a * log_x - at - log_factorial)
        if front < 1e-19:
            value[i] = 1.0 if at > a else 0.0
            continue
        term, series, harmonic, series_slope = 1.0, 1.0, 0.0, 0.0
        for n in range(1, 100_000):
            inverse = 1.0 / (a + n)
            term *= at * inverse
            harmonic += inverse
            series += term
            series_slope += term * harmonic
            if not term > 1e-17 * series:
                break
        value[i] = front * series
        by_shape[i] = front * (series * (log_x - digamma) - series_slope)
        by_x[i] = front * a / at


@hot_kernel
def mark_largest(x: np.ndarray, marks: np.ndarray) -> None:
    """1 at the first largest value along the middle axis of (outer, class, inner), else 0."""
    marks[:] = 0.0
    for outer in range(x.shape[0]):
        for inner in range(x.shape[2]):
            best = 0
            for index in range(1, x.shape[1]):
                if x[outer, index, inner] > x[outer, best, inner]:
                    best = index
            marks[outer, best, inner] = 1.0
