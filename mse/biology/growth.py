"""Growth increments, the growth matrix, the size-at-age key and the sizes of recruits.

Arrays have the four cell axes. F is Fisch et al. (cisco); AP is Allen Akselrud and Punt.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammainc, ndtr

from mse.biology.arrays import SIZE, YEAR, Array, along, total


def midpoints(edges: np.ndarray) -> np.ndarray:
    """The middle of each class. The open last class is taken to be as wide as the one before."""
    widths = np.diff(edges)
    return edges + 0.5 * np.append(widths, widths[-1])


def von_bertalanffy(age: Array, asymptotic_size: Array, rate: Array, age_at_zero: Array) -> Array:
    """L = L-infinity (1 - exp(-K (age - t0)))."""
    return asymptotic_size * (1.0 - np.exp(-rate * (age - age_at_zero)))


@dataclass(frozen=True)
class Increment:
    """A year's growth, with mean `intercept - shrink x size` (F 4, AP A.1.13).

    The variance is `variance_intercept + variance_slope x mean` (F 5). Within `softness` of zero
    the mean bends so as to stay positive, which lets sizes past the asymptote work.
    """

    distribution: str
    intercept: Array
    shrink: Array
    variance_intercept: Array
    variance_slope: Array
    softness: float

    def moments(self, size: Array) -> tuple[Array, Array]:
        line = (self.intercept - self.shrink * size) / self.softness
        mean = self.softness * (np.logaddexp(line, 0.0) + 1e-3)
        return mean, self.variance_intercept + self.variance_slope * mean

    def part(self, share: float) -> "Increment":
        """That of a share of the year's growth: K and the variance's intercept are scaled by it."""
        shrink = 1.0 - (1.0 - self.shrink) ** share
        intercept = self.intercept * (shrink + share * 1e-13) / (self.shrink + 1e-13)
        variance = self.variance_intercept * share
        return replace(self, intercept=intercept, shrink=shrink, variance_intercept=variance)

    def cdf(self, size: Array, increment: np.ndarray) -> Array:
        """The chance of growing by less than `increment`; 0 where that is not positive."""
        mean, variance = self.moments(size)
        if self.distribution == "gamma":
            rate = mean / variance
            return gammainc(mean * rate, rate * np.maximum(increment, 0.0))
        if self.distribution == "normal":
            return ndtr((increment - mean) / np.sqrt(variance)) * (increment > 0)
        log_mean, log_variance = lognormal_moments(mean, variance)
        logs = np.log(np.where(increment > 0, increment, 1.0))
        return ndtr((logs - log_mean) / np.sqrt(log_variance)) * (increment > 0)


def lognormal_moments(mean: Array, variance: Array) -> tuple[Array, Array]:
    """The mean and variance of the logarithm, from those of the value."""
    log_variance = np.log(1.0 + variance / mean**2)
    return np.log(mean) - 0.5 * log_variance, log_variance


def class_shares(cdf: Array, axis: int) -> Array:
    """The share in each class, from the distribution at inner edges. The ends take the tails."""
    end = np.ones(tuple(1 if i == axis else n for i, n in enumerate(cdf.shape)))
    return np.concatenate([cdf, end], axis) - np.concatenate([0.0 * end, cdf], axis)


def growth_matrix(increment: Increment, edges: np.ndarray, moult: Array | None = None) -> Array:
    """(group, from, to): the chance of each class a year on, starting at midpoints (F 6).

    Nothing shrinks: what would, stays in its class, as does an animal that does not moult.
    """
    start = along(midpoints(edges), SIZE)
    matrix = class_shares(increment.cdf(start, along(edges[1:], YEAR) - start), YEAR)
    if moult is not None:
        matrix = moult * matrix + (1.0 - moult) * np.eye(len(edges))
    return matrix[:, 0]


def size_key(mean: Array, sd: Array, edges: np.ndarray) -> Array:
    """The share of each age in each size class, with normal size at age (AP A.1.14)."""
    return class_shares(ndtr((along(edges[1:], SIZE) - mean) / sd), SIZE)


def gamma_curve(mean: Array, sd: Array, edges: np.ndarray, classes: int | None = None) -> Array:
    """Recruits by size, as L^a exp(-L / b) at midpoints, summing to 1 (AP A.1.6).

    a + 1 = (mean / sd)^2 and b = sd^2 / mean. Only the first `classes` classes get recruits.
    """
    size, shape = along(midpoints(edges), SIZE), (mean / sd) ** 2
    logs = (shape - 1.0) * np.log(size / mean) - shape * (size / mean - 1.0)
    curve = (np.exp(logs) + 1e-200) * along(np.arange(len(edges)) < (classes or len(edges)), SIZE)
    return curve / total(curve, SIZE)


def gamma_distribution(mean: Array, sd: Array, edges: np.ndarray) -> Array:
    """The gamma distribution's share in each class, given a size over the first edge (F 1)."""
    rate = mean / sd**2
    cdf = gammainc(mean * rate, rate * along(edges, SIZE))
    shares = class_shares(cdf, SIZE)[:, :, 1:]
    return shares / total(shares, SIZE)


def grown_recruits(increment: Increment, mean: Array, sd: Array, edges: np.ndarray) -> Array:
    """Recruits by size: smaller fish, normal in size, that grow into the model in a year (F 10)."""
    width = max(edges[1] - edges[0], edges[0] / 50)
    smaller = along(np.arange(edges[0] - 0.5 * width, 0.0, -width), SIZE)
    weight = np.exp(-0.5 * ((smaller - mean) / sd) ** 2)
    reached = class_shares(increment.cdf(smaller, along(edges, YEAR) - smaller), YEAR)[..., 1:]
    shares = total(weight * reached, SIZE).transpose(0, 1, 3, 2)
    return shares / total(shares, SIZE)


def ageing_matrix(ages: np.ndarray, mean: Array, cv: Array) -> Array:
    """(1, true age, age read, 1): lognormal readings, rounded to the nearest age (F 24, 25)."""
    log_mean, log_variance = lognormal_moments(mean, (cv * mean) ** 2)
    cuts = along(np.log(ages[:-1] + 0.5), SIZE)
    return class_shares(ndtr((cuts - log_mean) / np.sqrt(log_variance)), SIZE)
