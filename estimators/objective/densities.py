"""Negative log-likelihoods, element by element. Compositions are (class, year).

Terms that hold no parameter and no sample size, such as ln(2 pi) / 2, are left out.
"""

import math

import numpy as np
from scipy.special import gammaln

from mse.biology.arrays import Array

HALF_LOG_TAU = 0.5 * math.log(2.0 * math.pi)
#: What is added to each proportion, unless the model says otherwise.
CONSTANTS = {
    "multinomial": 1e-8,
    "robust-multinomial": 0.0,
    "dirichlet": 1e-3,
    "dirichlet-multinomial": 1e-8,
}


def normal(residual: Array, sd: Array) -> Array:
    """ln s + r^2 / (2 s^2) (Truesdell and Bence 2016, section 1.1)."""
    return np.log(sd) + (0.5 / (sd * sd)) * (residual * residual)


def symmetric(residual: Array, sd: Array, degrees: float | None, log_sd: bool = True) -> Array:
    """The normal, or Student's t: ln s + (v + 1) ln(1 + r^2 / (v s^2)) / 2."""
    if degrees is None and log_sd:
        return normal(residual, sd)
    squares = (residual / sd) ** 2
    misfit = squares if degrees is None else (degrees + 1.0) * np.log1p(squares / degrees)
    return 0.5 * misfit + (np.log(sd) if log_sd else 0.0)


def gamma(log_ratio: Array, cv: Array) -> Array:
    """A gamma of shape 1 / CV^2 about the expected value (Linton and Bence 2011).

    It is the density of ln(observed / expected), and so tends to `normal` as the CV shrinks.
    """
    shape = 1.0 / (cv * cv)
    constant = gammaln(shape) - shape * (np.log(shape) - 1.0) - HALF_LOG_TAU
    return constant + shape * (np.exp(log_ratio) - 1.0 - log_ratio)


def multinomial(
    observed: Array, expected: Array, size: Array, constant: float, whole: Array = 1.0
) -> Array:
    """-n sum of o ln(p + c) (Fisch et al., eq. 28), where p is `expected` over `whole`.

    Dividing after the logarithm takes fewer passes over the classes.
    """
    counts, floor = size * observed, whole * (constant + 1e-300) + 1e-307
    return counts.sum(axis=0) * np.log(whole) - (counts * np.log(expected + floor)).sum(axis=0)


def robust_multinomial(observed: Array, expected: Array, size: Array, counted: Array) -> Array:
    """A normal with a floor under its variance and under its tails (Fisch et al., eq. 27)."""
    variance = observed * (1.0 - observed) + 0.1 / len(observed)
    misfit = (observed - expected) ** 2 * (-0.5 * size / variance)
    return (counted * (0.5 * np.log(variance) - np.log(np.exp(misfit) + 0.01))).sum(axis=0)


def dirichlet(
    observed: Array, expected: Array, size: Array, counted: Array, constant: float
) -> Array:
    """A Dirichlet with parameters n p. The constant keeps both sets of proportions off zero."""
    whole = 1.0 + constant * counted.sum(axis=0)
    shape = (expected + constant) * (size / whole)
    parts = gammaln(shape) - (shape - 1.0) * np.log((observed + constant) / whole)
    return (counted * parts).sum(axis=0) - gammaln(size)


def dirichlet_multinomial(
    observed: Array, expected: Array, size: Array, dispersion: Array, constant: float
) -> Array:
    """The linear form, with precision theta n (Thorson et al. 2017, Fish. Res. 192: 84-93).

    Its effective sample size is (1 + theta n) / (1 + theta).
    """
    precision = dispersion * size
    shape = precision * (expected + (constant + 1e-100))
    parts = gammaln(shape) - gammaln(size * observed + shape)
    return parts.sum(axis=0) + gammaln(size + precision) - gammaln(precision)


def binomial(observed: Array, expected: Array, size: Array, constant: float) -> Array:
    """Each class is a sample of its own, of which a share is wild."""
    tiny = constant + 1e-12
    both = observed * np.log(expected + tiny) + (1.0 - observed) * np.log(1.0 + tiny - expected)
    return -(size * both).sum(axis=0)
