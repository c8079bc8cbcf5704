"""Amounts in a request that are likely to be in another unit than the stock's."""

import numpy as np

from mse.display import figure
from mse.errors import InputError
from mse.harvest.advice.quota import Advice
from mse.harvest.rules.base import SharedRule
from mse.harvest.series.landings import landings

#: An amount that is this many times off the stock's own is doubted. Units differ by 1,000.
FAR = 100.0
#: A rho from here up is likely to be a percentage.
LARGEST_RHO = 5.0


def slips(advice: Advice) -> list[str]:
    seen, own = advice.assessment, advice.table if isinstance(advice.rule, SharedRule) else {}
    catches = {key: own.get(key) for key in ("catch", "last_advice")}
    catches |= {f"interim_catch of {y}": sum(each.values()) for y, each in seen.interim.items()}
    points = {key: own.get(key) for key in ("blim", "btrigger")}
    found = _far(catches, _past_landings(advice), "landings were")
    found += _far(points, seen.series.get("ssb", np.zeros(0)), "SSB was")
    if (advice.rho or 0.0) >= LARGEST_RHO:
        found.append(f"rho is {advice.rho:g}, which is not a percentage. For 25%, give 0.25.")
    return found


def _past_landings(advice: Advice) -> np.ndarray:
    """Empty if the data do not give them in weight."""
    seen = advice.assessment
    assert seen.observations is not None
    try:
        by_fleet = landings(seen.observations, getattr(advice.rule, "mean_weights", {}))
    except InputError:
        by_fleet = {} if seen.production is None else dict(seen.production.landings)
    return np.atleast_1d(np.sum(list(by_fleet.values()), axis=0))


def _far(amounts: dict[str, float | None], past: np.ndarray, what: str) -> list[str]:
    return [
        f"{key} is {figure(amount)}, but the last {what} {figure(last)}. Check that it is in the "
        "same unit."
        for last in past[past > 0][-1:]
        for key, amount in amounts.items()
        if amount and not last / FAR < float(amount) < last * FAR
    ]
