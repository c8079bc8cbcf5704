"""The limits whose chance of being passed a forecast gives."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mse.display import figure
from mse.harvest.advice.warnings import DEPLETED
from mse.harvest.reference import ReferencePoints
from mse.messages.stages import HarvestRule
from mse.results.metrics.built_in import MORTALITY_MARGIN

#: An F within this share of a limit is on it, as it is where a rule aims at that limit.
F_MARGIN = 0.01
_WORDS = {"ssb": "SSB <", "f": "F >", "max_mortality": "mortality >"}


class Limit(NamedTuple):
    """A floor under SSB, or a ceiling on F or on the worst age's annual mortality."""

    quantity: str
    value: float

    def passed(self, series: Mapping[str, np.ndarray]) -> np.ndarray:
        """1 in the years in which it is passed and 0 in others; NaN if the limit is not known."""
        values = series[self.quantity]
        if self.quantity == "ssb":
            return np.heaviside(self.value * (1 - 1e-6) - values, 0.0)
        margin = F_MARGIN * self.value if self.quantity == "f" else MORTALITY_MARGIN
        return np.heaviside(values - self.value - margin, 0.0)


def limits_of(
    points: ReferencePoints, rule: HarvestRule, given: Mapping[str, Sequence[float]], msy: bool
) -> dict[str, Limit]:
    """By name: those of a stock with these reference points, the rule's, and the user's."""
    found = [("ssb", f"{DEPLETED:.0%} B0", DEPLETED * points.unfished_ssb)]
    if msy:
        found += [("ssb", "Bmsy", points.ssb_msy), ("f", "Fmsy", points.f_msy)]
    if hasattr(rule, "ssb_limits"):
        found += [("ssb", k, v) for k, v in rule.ssb_limits(points.unfished_ssb).items()]
    stated = [(key, value) for key, values in given.items() for value in values]
    for key, setting in (("f", "f"), ("max_mortality", "mortality_limit")):
        if isinstance(value := getattr(rule, setting, None), float) and value > 0:
            stated.append((key, value))
    found += [(key, figure(value), value) for key, value in stated]
    return {f"{_WORDS[key]} {name}": Limit(key, value) for key, name, value in found}
