"""Selectivity curves in x, which is age, size or mean length at age.

TB is Truesdell and Bence (2016); AP is the appendix by Allen Akselrud and Punt.
"""

import inspect
from collections.abc import Callable

import numpy as np
from scipy.special import expit

from mse import plugins
from mse.biology.arrays import Array, total

SMALLEST_X = 1e-10
SHARPNESS = 1e4


def logistic(x: Array, inflection: Array, slope: Array) -> Array:
    """1 / (1 + exp(-slope (x - inflection))) (TB 3.1.3). The slope is ln 19 / (x95 - x50)."""
    return expit(slope * (x - inflection))


def double_logistic(
    x: Array, inflection: Array, slope: Array, falling_inflection: Array, falling_slope: Array
) -> Array:
    """A rising logistic times a falling one (TB 3.1.1)."""
    return logistic(x, inflection, slope) * expit(falling_slope * (falling_inflection - x))


def gamma(x: Array, peak: Array, shape: Array) -> Array:
    """x^shape exp(-rate x) with rate = shape / peak, over its maximum (TB 2.1.2).

    It is worked in logarithms, as a shape near 120 would overflow.
    """
    return np.exp(shape * (np.log(x + SMALLEST_X) - np.log(peak) + 1.0 - x / peak))


def lognormal(x: Array, median: Array, spread: Array) -> Array:
    """The lognormal density over its value at the median, exp(mu) (TB 2.1.10-2.1.12).

    It peaks at exp(mu - spread^2), a little above 1.
    """
    distance = np.log(x + SMALLEST_X) - np.log(median)
    return np.exp(distance * (distance * (-0.5 / spread**2) - 1.0))


def double_normal(
    x: Array,
    peak: Array,
    plateau: Array,
    rising_width: Array,
    falling_width: Array,
    first: Array,
    last: Array,
) -> Array:
    """Two normal limbs joined to a flat top from `peak` to `peak + plateau` (AP A.1.10).

    The squared widths are psi 3 and 4. `first` and `last` are the values at the ends of x.
    """
    shoulder = peak + plateau
    low, high = (end(x, axis=(1, 2), keepdims=True) for end in (np.min, np.max))

    def bell(at: Array, centre: Array, width: Array) -> Array:
        return np.exp(-(((at - centre) / width) ** 2))

    def joiner(centre: Array) -> Array:
        return expit(20.0 * (x - centre) / (1.0 + abs(x - centre)))

    foot, tail = bell(low, peak, rising_width), bell(high, shoulder, falling_width)
    rising = first + (1.0 - first) * (bell(x, peak, rising_width) - foot) / (1.0 - foot)
    falling = 1.0 + (last - 1.0) * (bell(x, shoulder, falling_width) - 1.0) / (tail - 1.0)
    up, down = joiner(peak), joiner(shoulder)
    return rising * (1.0 - up) + up * (1.0 - down + falling * down)


def flat(x: Array) -> Array:
    """Every class is fully selected."""
    return np.ones((1, 1, 1, 1))


def highest(values: Array, *axes: int) -> Array:
    """The largest value along `axes`, with the corner between two near equals rounded off.

    As a dome moves, its peak passes from class to class. A plain maximum has a corner there, on
    which an optimum can lie with a gradient that never vanishes. This is the mean weighted by
    value^SHARPNESS: exact unless two classes are within 0.3%, and then under 0.01% too low.
    """
    top = np.max(values, axis=axes, keepdims=True) + 1e-100
    weights = np.exp(SHARPNESS * np.log(values / top + 1e-100)) + 1e-100
    return total(weights * values, *axes) / total(weights, *axes)


CURVES: dict[str, Callable[..., Array]] = {
    "logistic": logistic,
    "double-logistic": double_logistic,
    "double-normal": double_normal,
    "gamma": gamma,
    "lognormal": lognormal,
    "flat": flat,
    "free": flat,
}


def find_curve(form: str) -> Callable[..., Array]:
    return plugins.find("selectivity", form, CURVES)


def parameter_names(form: str) -> list[str]:
    """The arguments of a curve after x."""
    return list(inspect.signature(find_curve(form)).parameters)[1:]
