"""The share of fish that lie within the sizes that may be kept."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from mse.biology.arrays import SIZE, Array, along
from mse.biology.growth import midpoints

Ranges = Sequence[tuple[float, float]]


def legal_share_of_classes(edges: np.ndarray, ranges: Ranges) -> np.ndarray:
    """By size class, within which fish are spread evenly."""
    widths = 2.0 * (midpoints(edges) - edges)
    inside = (np.minimum(edges + widths, high) - np.maximum(edges, low) for low, high in ranges)
    return along(sum(np.maximum(part, 0.0) for part in inside) / widths, SIZE)


def legal_moment(mean: Array, sd: Array, ranges: Ranges, power: int) -> Array:
    """E[L^power if L is legal] / E[L^power] for a normal length L, and a power of 0, 1 or 3.

    That is the legal share of the fish, of their length, or of their weight. With z the
    standard score of a size c, the share over c is Phi(-z) + phi(z) k, where k is 0, sd / mean, or
    sd (mean^2 + mean c + c^2 + 2 sd^2) / (mean^3 + 3 mean sd^2).
    """

    def over(size: float) -> Array:
        if size in (0.0, np.inf):
            return float(size == 0.0)
        z = (size - mean) / sd
        if power == 0:
            return ndtr(-z)
        k = sd / mean
        if power == 3:
            k = k * (mean * (mean + size) + size**2 + 2.0 * sd * sd) / (mean * mean + 3.0 * sd * sd)
        return ndtr(-z) + np.exp(-0.5 * z * z) / np.sqrt(2.0 * np.pi) * k

    return sum(over(low) - over(high) for low, high in ranges)
