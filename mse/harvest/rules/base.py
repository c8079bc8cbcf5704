"""What the built-in rules have in common."""

import math
from collections.abc import Collection
from typing import Annotated, ClassVar

from pydantic import Field, field_validator

from mse.errors import InputError, MseError, suggest
from mse.harvest.pattern import PATTERN_YEARS, SHARE_TOLERANCE, check_shares
from mse.messages.values import Quota
from mse.model.settings.parameters import Share
from mse.settings import Settings

Years = Annotated[int, Field(ge=1)]
Fraction = Annotated[float, Field(gt=0, lt=1)]


def checked_quota(quota: Quota, fleets: Collection[str]) -> Quota:
    """What a rule returned, if these fleets can be given it."""
    if not isinstance(quota, Quota):
        raise MseError(f"advise must return a Quota, not {type(quota).__name__}.")
    for fleet, value in quota.by_fleet.items():
        if fleet not in fleets:
            names = ", ".join(fleets)
            raise MseError(f"the rule gave a quota to '{fleet}', but the fleets are {names}.")
        if not 0 <= value < math.inf:
            raise MseError(f"the rule gave '{fleet}' a quota of {value}.")
    return quota


class SharedRule(Settings):
    """A rule whose quota is divided among the fleets."""

    needs_observations: ClassVar[bool] = False

    shares: dict[str, Share] = Field(default_factory=dict)
    pattern_years: Years = PATTERN_YEARS

    @field_validator("shares")
    @classmethod
    def _at_most_all(cls, shares: dict[str, float]) -> dict[str, float]:
        if sum(shares.values()) > 1 + SHARE_TOLERANCE:
            raise ValueError(f"they sum to {sum(shares.values()):g}. Make that 1 or less.")
        return shares

    def check(self, fleets: Collection[str], surveys: Collection[str] = ()) -> None:
        """Refuse settings that do not suit a fishery with these fleets and surveys."""
        for name in self.shares:
            if name not in fleets:
                raise InputError(f"shares: there is no fleet '{name}'. {suggest(name, fleets)}")
        check_shares(self.shares, fleets)
