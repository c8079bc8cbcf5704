"""Priors with a named form, as in Methot and Wetzel (2013). They are on the working scale."""

import math

import numpy as np

from mse.biology.arrays import Array
from mse.model.settings.parameters import Prior

#: Keeps a beta density finite on its bounds.
EDGE = 1e-4
SOFT_BOUND = Prior(form="symmetric-beta", sd=0.001)


def negative_log_prior(prior: Prior, x: Array, centre: float, low: float, high: float) -> Array:
    """All but the gamma are without their constants, and so are 0 at their centres."""
    sd = prior.sd
    if prior.form == "normal":
        return 0.5 * ((x - centre) / sd) ** 2
    if prior.form == "lognormal":
        median = math.log(centre) - 0.5 * sd * sd * (prior.mean is not None)
        return 0.5 * ((np.log(x) - median) / sd) ** 2
    if prior.form == "gamma":
        shape, scale = (centre / sd) ** 2, sd * sd / centre
        constant = math.lgamma(shape) + shape * math.log(scale)
        return constant + x / scale - (shape - 1.0) * np.log(x)
    width = high - low
    if prior.form == "symmetric-beta":
        tails = np.log(x - (low - EDGE)) + np.log(1.0 - (x - (low + EDGE)) / width)
        return sd * (math.log(width / 4.0) - tails)
    share, weight = (centre - low) / width, (centre - low) * (high - centre) / (sd * sd) - 1.0
    below = (1.0 - weight * share) * np.log((x - low + EDGE) / (centre - low + EDGE))
    return below + (1.0 - weight * (1.0 - share)) * np.log(
        (high - x + EDGE) / (high - centre + EDGE)
    )
