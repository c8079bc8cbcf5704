"""Sampling error, in the distributions that the estimators' likelihoods assume."""

import numpy as np
from scipy.special import gammaincinv, ndtr

#: Below this sd a gamma error cannot be told from a lognormal one.
SMALLEST_GAMMA_SD = 1e-4


def cv_of(likelihood: str, sd: np.ndarray) -> np.ndarray:
    """The coefficient of variation of `total_errors`."""
    return sd if likelihood == "gamma" else np.sqrt(np.expm1(sd**2))


def sd_of(likelihood: str, cv: np.ndarray) -> np.ndarray:
    return cv if likelihood == "gamma" else np.sqrt(np.log1p(cv**2))


def total_errors(likelihood: str, sd: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Factors on a total: lognormal with median 1, or gamma with mean 1 and a CV of `sd`."""
    errors = np.exp(sd * normals)
    if likelihood == "gamma":
        wide = sd > SMALLEST_GAMMA_SD
        shape = sd[wide] ** -2.0
        errors[wide] = gammaincinv(shape, ndtr(normals[wide])) / shape
    return errors


def sample_shares(
    random: np.random.Generator, likelihood: str, shares: np.ndarray, size: float, dispersion: float
) -> np.ndarray:
    """The shares by class in one sample of `size` fish, n.

    Their variance is p (1 - p) times 1 / n (multinomial), 1 / (1 + d n) (Dirichlet), or
    (1 + d) / (1 + d n) (Dirichlet-multinomial), where d is `dispersion`.
    """
    if likelihood.startswith("dirichlet"):
        present, drawn = shares > 0, np.zeros(len(shares))
        drawn[present] = random.dirichlet(dispersion * size * shares[present])
        if likelihood == "dirichlet":
            return drawn
        shares = drawn
    count = max(round(size), 1)
    return random.multinomial(count, shares) / count
