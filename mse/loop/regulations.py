"""From advice to catch: the fallback, the cap on change, payback and implementation error."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from mse.loop.procedure import Procedure
from mse.messages.streams import Streams
from mse.model.settings.measures import Measures

ByFleet = dict[str, float]
PAYBACK_YEARS = 5
_ROUNDING = 1e-9


class Regulator:
    """Sets one replicate's quotas. Advice stands until the next assessment.

    `last` is the last quota before payback; at first it is the last year's landings.
    """

    def __init__(self, settings: Procedure, landings: Mapping[str, float]) -> None:
        self._settings = settings
        self._last = self._advice = dict(landings)
        self._accounts: dict[str, list[tuple[float, float]]] = {fleet: [] for fleet in landings}
        self._owed: ByFleet = {}

    def accept(self, advice: Mapping[str, float]) -> None:
        """Take a rule's advice. A fleet that it leaves out does not fish."""
        self._advice = {fleet: float(advice.get(fleet, 0.0)) for fleet in self._last}

    def fall_back(self) -> None:
        if self._settings.fallback == "close":
            self._last = dict.fromkeys(self._last, 0.0)
        self._advice = self._last

    def set_quota(self, measures: Measures, closed: Collection[str] = ()) -> ByFleet:
        """This year's quota of the fleets that have one, which is to be asked for once.

        `closed` fleets pass theirs on. A quota that is fixed for some years is capped only once.
        """
        advice, last = self._advice, self._last
        if measures.fleets and (free := measures.free_fleets):
            advice, last = ({f: own[f] for f in own if f not in free} for own in (advice, last))
        quota = capped(advice, last, measures.max_change or self._settings.max_change)
        if measures.quota_years is not None:
            self._advice = self._advice | quota
        quota = redivided(quota, closed) if closed else quota
        self._last = self._last | quota
        if not self._owed:
            return quota
        return {f: max(value - self._owed.get(f, 0.0), 0.0) for f, value in quota.items()}

    def settle(self, quota: ByFleet, landed: Mapping[str, float]) -> None:
        """Note what each fleet must pay back next year, from the landings that it reported."""
        for fleet, account in self._accounts.items():
            reported = landed[fleet] * self._settings.reported
            if fleet not in quota:
                self._last, self._owed[fleet] = self._last | {fleet: reported}, 0.0
            elif self._settings.payback:
                account.append((quota[fleet], reported))
                self._owed[fleet] = payback(account, self._settings.payback_threshold)

    def expected(self, quota: ByFleet) -> ByFleet:
        """This year's landings, as foreseen: a fleet that has no quota repeats its last."""
        return self._last | quota


def capped(advice: ByFleet, last: ByFleet, max_change: float | None) -> ByFleet:
    """`advice`, scaled to a total within `max_change` of the last, unless that was zero."""
    if max_change is None or (before := sum(last.values())) == 0:
        return advice
    wanted = sum(advice.values())
    total = min(max(wanted, before * (1 - max_change)), before * (1 + max_change))
    shares, whole = (advice, wanted) if wanted > 0 else (last, before)
    return {fleet: value * (total / whole) for fleet, value in shares.items()}


def redivided(quota: ByFleet, closed: Collection[str]) -> ByFleet:
    """The same total among the fleets that are not closed; nothing, if they had no part of it."""
    kept = {fleet: 0.0 if fleet in closed else value for fleet, value in quota.items()}
    left = sum(kept.values())
    return {f: value * (sum(quota.values()) / left) for f, value in kept.items()} if left else kept


def payback(account: list[tuple[float, float]], threshold: float) -> float:
    """The last year's overrun, if that year or the last five passed their quota by `threshold`.

    `account` holds (quota, landings) by year. The rule is that of the 2000 Consent Decree, as
    Linton and Bence (2011) describe it.
    """
    for years in (1, PAYBACK_YEARS):
        quota, landings = map(sum, zip(*account[-years:], strict=True))
        if landings >= quota * (1 + threshold - _ROUNDING):
            return max(account[-1][1] - account[-1][0], 0.0)
    return 0.0


def catch_per_quota(
    settings: Procedure, streams: Streams, fleet: str, years: np.ndarray
) -> list[float]:
    """A fleet's intended true landings for each unit of quota, by year.

    That is bias exp(sd z - sd^2 / 2) / reported: the quota binds only what is reported.
    """
    mean, sd = settings.implementation_bias / settings.reported, settings.implementation_sd
    if sd == 0:
        return [mean] * len(years)
    normals = streams.normals(f"implementation {fleet}", years)
    return [mean * math.exp(sd * normal - sd * sd / 2) for normal in normals.tolist()]
