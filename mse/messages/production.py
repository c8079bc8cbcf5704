"""What a harvest rule knows about a stock from a surplus-production model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mse.biology.arrays import Array


def peak(shape: Array) -> Array:
    """Bmsy / K = n^(1 / (1 - n)), which is 1 / e at n = 1."""
    if isinstance(shape, float) and shape == 1:
        return 1 / math.e
    return np.exp(np.log(shape) / (1.0 - shape))


def surplus(depletion: Array, f_msy: Array, shape: Array) -> Array:
    """A year's production over K at b = B / K: Fmsy n (b - b^n) / (n - 1).

    This is Pella and Tomlinson's (1969) curve in Fletcher's (1978) form. n = 2 is Schaefer's, with
    r = 2 Fmsy, and the limit at n = 1 is Fox's, -Fmsy b ln b.
    """
    if isinstance(shape, float) and shape == 1:
        return -f_msy * depletion * np.log(depletion)
    return f_msy * (shape / (shape - 1.0)) * (depletion - depletion**shape)


@dataclass(frozen=True, eq=False)
class Production:
    """The exploitable `biomass` as the year after `year`, the last assessed, starts.

    A harvest rate is a year's landings over the biomass at its start: `harvest_rate` is that of
    `year`, and `f_msy` that which gives MSY. `capacity` is K. None of these is an SSB or an F.
    `landings` are those that were fitted, by fleet and year.
    """

    year: int
    biomass: float
    harvest_rate: float
    capacity: float
    f_msy: float
    shape: float
    landings: Mapping[str, np.ndarray]

    def biomass_in(self, year: int, interim: Mapping[int, Mapping[str, float]]) -> float:
        """As `year` starts. A year has its landings in `interim`, or else the last harvest rate."""
        biomass = self.biomass
        for now in range(self.year + 1, year):
            landed = sum(interim[now].values()) if now in interim else self.harvest_rate * biomass
            biomass += self.capacity * surplus(biomass / self.capacity, self.f_msy, self.shape)
            if (biomass := float(biomass - landed)) <= 0:
                return 0.0
        return biomass
