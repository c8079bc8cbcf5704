"""Mean size at age from sizes at two ages, as in Methot and Wetzel (2013, appendix A).

Ages are in years and may be fractions. Sizes are in any one unit.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.biology.arrays import Array


@dataclass(frozen=True, eq=False)
class Schnute:
    """L^b = Linf^b + (L1^b - Linf^b) exp(-K (age - a1)) (Schnute 1981), and a line before a1.

    A `shape` b of 1 is von Bertalanffy's curve, and others are Richards's. `old_size` is the size
    at `old_age`, or Linf if there is none.
    """

    young_size: Array
    old_size: Array
    rate: Array
    shape: Array
    young_age: float
    old_age: float | None
    size_at_zero: float

    @cached_property
    def _ends(self) -> tuple[Array, Array]:
        """L1^b and Linf^b."""
        young, old = self.young_size**self.shape, self.old_size**self.shape
        if self.old_age is None:
            return young, old
        reached = 1.0 - np.exp(self.rate * (self.young_age - self.old_age))
        return young, young + (old - young) / reached

    @property
    def asymptote(self) -> Array:
        return self._ends[1] ** (1.0 / self.shape)

    def _after(self, powered: Array, years: Array) -> Array:
        limit = self._ends[1]
        return (limit + (powered - limit) * np.exp(-self.rate * years)) ** (1.0 / self.shape)

    def grown(self, size: Array, age: float, years: float) -> Array:
        """What fish of this size and age measure so many years on."""
        return self._after(size**self.shape, years)

    def size(self, ages: np.ndarray, years: float = 0.0) -> Array:
        """So many years after these ages."""
        ages = np.maximum(ages + years, 0.0)
        curve = self._after(self._ends[0], np.maximum(ages - self.young_age, 0.0))
        if not self.young_age:
            return curve
        lacking = np.maximum(1.0 - ages / self.young_age, 0.0)
        return curve - (self.young_size - self.size_at_zero) * lacking


@dataclass(frozen=True, eq=False)
class Cessation:
    """Growth at a steady `rate` from `young_size`, which ceases at `asymptote` as sharply as
    `shape` says (Maunder et al. 2018)."""

    young_size: Array
    asymptote: Array
    rate: Array
    shape: Array

    def _lost(self, ages: Array) -> Array:
        """The years of growth that ceasing has cost, but for a constant."""
        span = (self.asymptote - self.young_size) * self.shape / self.rate
        turn = span + np.log(1.0 - np.exp(-span))
        return np.logaddexp(self.shape * ages - turn, 0.0) / self.shape

    def grown(self, size: Array, age: Array, years: Array) -> Array:
        now = age + years
        return size + years * self.rate * (1.0 - self._lost(now + 1.0) + self._lost(now))

    def size(self, ages: np.ndarray, years: float = 0.0) -> Array:
        start = np.maximum(ages, 0.0)
        size = self.young_size + self.rate * (start + self._lost(0.0) - self._lost(start))
        return self.grown(size, start, np.maximum(ages + years, 0.0) - start) if years else size


def plus_group_share(rate: Array, oldest: int, decline: float | None) -> Array:
    """How far the plus group's mean size lies along the way from that of its age to the asymptote.

    Its numbers fall by `decline` a year, over twice as many years as its age. With none they fall
    by 0.2, and the fish reach the asymptote along a line, in as many years as its age.
    """
    years = np.arange((1 if decline is None else 2) * oldest + 1.0)
    weights = np.exp(-(decline or 0.2) * years)
    if decline is None:
        return float(weights @ years / (oldest * weights.sum()))
    left = np.exp(-rate[..., None] * years) * (weights / weights.sum())
    return 1.0 - left.sum(axis=-1)


def lorenzen(size: Array, asymptote: Array, rate: Array) -> Array:
    """In proportion to a year's M, if M is inverse to size as a fish grows (Lorenzen 2000)."""
    return np.log(size / (size + asymptote * (np.exp(rate) - 1.0)))
