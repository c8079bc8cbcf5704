"""The mean and spread of size at age, for the growth forms that are given by two sizes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.biology.arrays import AGE, Array, along
from mse.biology.size_at_age import Cessation, Schnute, plus_group_share
from mse.model.rates.sources import Source
from mse.model.settings.processes import Growth


@dataclass(frozen=True, eq=False)
class Sizes:
    """`ages` are the growth ages as the year starts: negative before the fish settle."""

    spec: Growth
    source: Source
    ages: np.ndarray

    def _get(self, key: str) -> Array:
        return self.source.parameter(f"growth.{key}", getattr(self.spec, key))

    @cached_property
    def curve(self) -> Schnute | Cessation:
        spec, ratio = self.spec, self.source.grid.size_ratio
        young, old, rate = (self._get(key) for key in ("young_size", "old_size", "rate"))
        if spec.form == "cessation":
            return Cessation(young * ratio, old * ratio, rate, self._get("shape"))
        shape = self.source.parameter("growth.shape", spec.shape, "real")
        ages = spec.young_age, spec.old_age
        return Schnute(young * ratio, old * ratio, rate, shape, *ages, spec.size_at_zero)

    @property
    def _oldest(self) -> int:
        return int(self.source.grid.cohort_ages[-1])

    @cached_property
    def _plus_group(self) -> Array:
        """Its mean size as the year starts."""
        curve, decline = self.curve, self.spec.plus_group
        size = curve.size(along(self.ages[-1:], AGE))
        share = plus_group_share(
            curve.rate, self._oldest, None if isinstance(decline, str) else decline
        )
        return size + share * (curve.asymptote - size)

    def mean(self, elapsed: float) -> Array:
        if self.spec.plus_group is None:
            return self.curve.size(along(self.ages, AGE), elapsed)
        younger = self.curve.size(along(self.ages[:-1], AGE), elapsed)
        oldest = self.curve.grown(self._plus_group, self.ages[-1], elapsed)
        return np.concatenate([younger, oldest], AGE)

    def spread(self, mean: Array, elapsed: float) -> Array:
        """The CV or sd: the young value, then a line in size or in age, then the old value."""
        spec, own = self.spec, self.spec.spread
        assert own is not None
        young = self.source.parameter("growth.spread.young", own.young)
        old = self.source.parameter("growth.spread.old", own.old)
        ages = along(np.maximum(self.ages + elapsed, 0.0), AGE)
        first, last = spec.young_age, min(spec.old_age or np.inf, self._oldest)
        if own.by == "age":
            return young + (old - young) * np.clip((ages - first) / max(last - first, 1e-9), 0, 1)
        ratio, past = self.source.grid.size_ratio, ages >= last - 1e-9
        low, high = self._get("young_size"), self._get("old_size")
        between = 1.0 * ((ages >= first) & ~past)
        return young + (old - young) * ((mean / ratio - low) / (high - low) * between + 1.0 * past)
