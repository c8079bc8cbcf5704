"""The advice rules of ICES and of the United States' fishery councils."""

from math import exp
from statistics import NormalDist
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.errors import InputError
from mse.harvest.projection import Choice, Projection
from mse.harvest.rules.base import Fraction
from mse.harvest.rules.projecting import ChosenTarget
from mse.model.settings.parameters import NonNegative, Positive

#: Bpa over Blim: the 95th percentile of an error in log SSB whose sd is 0.2.
PRECAUTION = exp(1.645 * 0.2)
#: Blim over the unfished SSB, if nothing else gives it. Illustrative.
USUAL_BLIM = 0.2


class IcesAdvice(ChosenTarget):
    """F = Fmsy min(1, SSB / MSY Btrigger), and no more than leaves Blim a year later (ICES 2021).

    `blim` and `btrigger` are in the stock's weight, and their shares are of the unfished SSB.
    Either follows from the other by MSY Btrigger = Bpa = Blim exp(1.645 x 0.2).
    """

    blim: NonNegative | None = None
    blim_share: Annotated[float, Field(ge=0, lt=1)] | None = None
    btrigger: Positive | None = None
    btrigger_share: Fraction | None = None
    below_blim: Literal["rebuild", "close"] = "rebuild"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in ("blim", "btrigger"):
            if None not in (getattr(self, name), getattr(self, f"{name}_share")):
                raise ValueError(f"{name} and {name}_share set the same point. Remove one.")
        for low, high in ((self.blim, self.btrigger), (self.blim_share, self.btrigger_share)):
            if low is not None and high is not None and low > high:
                raise ValueError("Blim must not be over MSY Btrigger. Lower it.")
        return self

    def ssb_limits(self, unfished: float) -> dict[str, float]:
        """Blim and MSY Btrigger, given the unfished SSB."""
        blim = self.blim if self.blim_share is None else self.blim_share * unfished
        trigger = self.btrigger if self.btrigger_share is None else self.btrigger_share * unfished
        if blim is None:
            blim = USUAL_BLIM * unfished if trigger is None else trigger / PRECAUTION
        if not np.isfinite(blim + (trigger := blim * PRECAUTION if trigger is None else trigger)):
            raise InputError("The stock has no unfished SSB. Give blim and btrigger as weights.")
        return {"Blim": blim, "MSY Btrigger": trigger}

    def _choose(self, projection: Projection) -> Choice:
        cohort = projection.cohort
        blim, trigger = self.ssb_limits(projection.unfished_ssb).values()
        full, name = self._target(projection)
        cohort.fish(full)
        target = cohort.reported_f(projection.numbers)

        def over_the_line(multipliers: np.ndarray) -> float:
            share = min(projection.ssb(multipliers) / trigger, 1.0) if trigger else 1.0
            return cohort.reported_f(projection.numbers) - share * target

        def under_blim(multipliers: np.ndarray) -> float:
            if self.below_blim == "close":
                return blim - projection.ssb(multipliers)
            return blim - projection.next_ssb(multipliers, self.recruitment_years)

        if projection.ssb(full) >= trigger and under_blim(full) <= 0:
            return full, name
        return projection.largest({"btrigger": over_the_line, "blim": under_blim})


class PStar(ChosenTarget):
    """The catch that has a chance `p_star` of passing the overfishing limit.

    ABC = OFL exp(sigma z), where OFL is the catch at the target F, `sigma` the sd of its log, and
    z the normal quantile of `p_star` (Prager and Shertzer 2010; Ralston et al. 2011).
    """

    p_star: Annotated[float, Field(gt=0, le=0.5)] = 0.45
    sigma: Annotated[float, Field(ge=0, le=5)] = 0.5

    def _choose(self, projection: Projection) -> Choice:
        def total(multipliers: np.ndarray) -> float:
            return sum(projection.landings(multipliers).values())

        full, name = self._target(projection)
        buffer = exp(self.sigma * NormalDist().inv_cdf(self.p_star))
        if buffer == 1 or not (allowed := buffer * total(full)) > 0:
            return full, name
        return projection.largest({"p_star": lambda multipliers: total(multipliers) - allowed})
