"""Selectivity curves in x, which is age, size or mean length at age.

TB is Truesdell and Bence (2016); AP is the appendix by Allen Akselrud and Punt.
"""

import inspect
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from scipy.special import expit

from mse import plugins
from mse.biology.arrays import Array, cells, total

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


def logistic_width(x: Array, inflection: Array, width: Array, top: Array = 1.0) -> Array:
    """A logistic that is at 95% of `top` when x is `width` past the inflection."""
    return top * expit((x - inflection) * (np.log(19.0) / width))


def plateau(
    x: Array,
    peak: Array,
    plateau_logit: Array,
    rising_log: Array,
    falling_log: Array,
    first_logit: Array = None,
    last_logit: Array = None,
    top: Array = 1.0,
    least_plateau: Array = 1.0,
    last_power: Array = 0.0,
) -> Array:
    """The double normal in the terms of Methot and Wetzel (2013, A.1.30-A.1.34).

    The plateau covers a share of the way from `peak` to 99% of the last x, and the logs are of the
    squared widths. A limb whose end has no logit, or one under -900, is a plain normal. The last
    value is its share times `top` to `last_power`.
    """
    low, high = (end(x, axis=(1, 2), keepdims=True) for end in (np.min, np.max))
    shoulder = peak + least_plateau
    shoulder = shoulder + (0.99 * high - shoulder) * expit(plateau_logit)

    def limb(centre: Array, log: Array, end: Array, logit: Array, scale: Array) -> Array:
        narrowness = -np.exp(-log)
        bell = np.exp((x - centre) ** 2 * narrowness)
        if logit is None:
            return top * bell
        foot = np.exp((end - centre) ** 2 * narrowness) * (logit > -900.0)
        return top + (top - scale * expit(logit)) / (1.0 + 1e-14 - foot) * (bell - 1.0)

    def joiner(centre: Array) -> Array:
        return expit(20.0 * (x - centre) / (1.0 + abs(x - centre)))

    rising = limb(peak, rising_log, low, first_logit, 1.0)
    falling = limb(shoulder, falling_log, high, last_logit, top**last_power)
    return rising + joiner(peak) * (top + joiner(shoulder) * (falling - top) - rising)


def _combined(basis: np.ndarray, values: Sequence[Array]) -> Array:
    """The sum of each value times its part of `basis`, whose last axis is that of the values."""
    return sum(basis[..., at] * own for at, own in enumerate(values) if basis[..., at].any())


def _under_one(logs: Array) -> Array:
    logs = cells(logs)
    return np.exp(logs - np.max(logs, axis=(0, 1, 2), keepdims=True))


def log_steps(x: np.ndarray, *, knots: Sequence[float], values: Sequence[Array]) -> Array:
    """Each value is the step in the logarithm from one class to the next; older ones are level."""
    ranks = np.searchsorted(np.unique(x), x)
    return _under_one(_combined(1.0 * (ranks[..., None] > np.arange(len(values))), values) + 0 * x)


def log_lines(x: np.ndarray, *, knots: Sequence[float], values: Sequence[Array]) -> Array:
    """The logarithm is straight between its `values` at the `knots`, and level outside them."""
    return np.exp(_combined(line_basis(x, knots), values))


def line_basis(x: np.ndarray, knots: Sequence[float]) -> np.ndarray:
    """(*x, knot): the weight of each knot in a line through them."""
    return np.stack([np.interp(x, knots, unit) for unit in np.eye(len(knots))], axis=-1)


def log_spline(
    x: np.ndarray,
    first_slope: Array = None,
    last_slope: Array = None,
    *,
    knots: Sequence[float],
    values: Sequence[Array],
) -> Array:
    """The logarithm is a cubic spline, continued past its knots. With no slope, an end is free."""
    from scipy.interpolate import CubicSpline

    unit, slopes = np.eye(len(knots) + 2), (first_slope, last_slope)
    ends = [(2 if slope is None else 1, row) for slope, row in zip(slopes, unit[-2:], strict=True)]
    basis = CubicSpline(knots, unit[:-2], bc_type=ends)(x)
    return _under_one(_combined(basis, [*values, *(0.0 if s is None else s for s in slopes)]))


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
    "logistic-width": logistic_width,
    "plateau": plateau,
    "log-steps": log_steps,
    "log-lines": log_lines,
    "log-spline": log_spline,
}
#: The forms that take a list of `values`, and all those whose parameters may have either sign.
LISTED = ("log-steps", "log-lines", "log-spline")
REAL = ("logistic-width", "plateau", *LISTED)


def find_curve(form: str) -> Callable[..., Array]:
    return plugins.find("selectivity", form, CURVES)


def _arguments(curve: Callable[..., Array]) -> list[inspect.Parameter]:
    return list(inspect.signature(curve).parameters.values())[1:]


_of_built_in = cache(_arguments)


def parameter_names(form: str, optional: bool = True) -> list[str]:
    """The arguments of a curve after x. A built-in curve can do without its `optional` ones."""
    found = (_of_built_in if form in CURVES else _arguments)(find_curve(form))
    if form not in REAL:
        return [own.name for own in found]
    found = [own for own in found if own.kind != own.KEYWORD_ONLY]
    return [own.name for own in found if optional or own.default is own.empty]
