"""The age that is read, as curves in the true age (Methot and Wetzel 2013, appendix A)."""

import numpy as np

from mse.biology.arrays import Array, is_zero


def _between(ages: np.ndarray, first: float, young: Array, old: Array, rate: Array) -> Array:
    """From `young` at the first age to `old` at the oldest: along a line if the rate is 0."""
    oldest = float(ages.max())
    if is_zero(rate):
        return young + (old - young) * ((ages - first) / (oldest - first))
    near, far = (1.0 - np.exp((rate + 1e-8) * (first - age)) for age in (ages, oldest))
    return young + (old - young) * (near / far)


def reading_curves(ages: np.ndarray, first: float, *values: Array) -> tuple[Array, Array]:
    """The mean and the sd, from the young value, old value and rate of the bias and of the sd.

    A fish of age a is on average a + 0.5 years old. Before the `first` age there is no bias, and
    the sd is in proportion to that.
    """
    older, middle = 1.0 * (ages >= int(first)), ages + 0.5
    bias, sd = (_between(ages, first, *own) * older for own in (values[:3], values[3:]))
    return middle + bias, sd + values[3] * ((1.0 - older) * middle / (first + 0.5))
