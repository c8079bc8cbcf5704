"""Sampling error, in the distributions that the estimators' likelihoods assume."""

import numpy as np
from scipy.special import gammaincinv, ndtr, stdtrit

#: Below this sd a gamma error cannot be told from a lognormal one.
SMALLEST_GAMMA_SD = 1e-4


def cv_of(likelihood: str, sd: np.ndarray) -> np.ndarray:
    """The coefficient of variation of `total_errors`."""
    return sd if likelihood in ("gamma", "normal") else np.sqrt(np.expm1(sd**2))


def sd_of(likelihood: str, cv: np.ndarray) -> np.ndarray:
    return cv if likelihood in ("gamma", "normal") else np.sqrt(np.log1p(cv**2))


def total_errors(
    likelihood: str, sd: np.ndarray, normals: np.ndarray, degrees: float | None = None
) -> np.ndarray:
    """Factors on a total: lognormal or log t with median 1, or else with mean 1.

    A normal error is drawn as the gamma with a CV of `sd`, so that it stays over 0.
    """
    errors = np.exp(sd * (normals if degrees is None else stdtrit(degrees, ndtr(normals))))
    if likelihood == "lognormal-mean":
        errors *= np.exp(-0.5 * sd * sd)
    if likelihood in ("gamma", "normal"):
        wide = sd > SMALLEST_GAMMA_SD
        shape = sd[wide] ** -2.0
        errors[wide] = gammaincinv(shape, ndtr(normals[wide])) / shape
    return errors


def sample_counts(
    random: np.random.Generator, likelihood: str, shares: np.ndarray, size: float, dispersion: float
) -> tuple[np.ndarray, int]:
    """The amounts by class in one sample of `size` fish, n, and their total.

    The variance of their shares is p (1 - p) times 1 / n (multinomial), 1 / (1 + d n) (Dirichlet),
    or (1 + d) / (1 + d n) (Dirichlet-multinomial), where d is `dispersion`.
    """
    if likelihood.startswith("dirichlet"):
        present, drawn = shares > 0, np.zeros(len(shares))
        drawn[present] = random.dirichlet(dispersion * size * shares[present])
        if likelihood == "dirichlet":
            return drawn, 1
        shares = drawn
    count = round(size) or 1
    return random.multinomial(count, shares), count


def sample_shares(
    random: np.random.Generator, likelihood: str, shares: np.ndarray, size: float, dispersion: float
) -> np.ndarray:
    """The same as shares."""
    amounts, whole = sample_counts(random, likelihood, shares, size, dispersion)
    return amounts / whole
