"""A quota from a fit to real data."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

from mse.errors import ConvergenceError, InputError
from mse.harvest.rules.projecting import MortalityLimit
from mse.messages.fit import Fit
from mse.messages.values import Quota
from mse.settings import validate

USUAL_LAG = 2
LONGEST_PROJECTION = 50


def advise(
    fit: Fit,
    *,
    year: int | None = None,
    max_mortality: float = 0.65,
    min_ssbr: float = 0.2,
    shares: Mapping[str, float] | None = None,
    **options: Any,
) -> Quota:
    """The quota of the 65% / 20% rule for `year`, by default two years after the last data.

    `shares` are of the quota's weight, by fleet; the fleets left out divide the rest. `options`
    are the rule's other settings, such as `flat` and `lamprey_in_unfished`.
    """
    limits = {"max_mortality": max_mortality, "min_ssbr": min_ssbr, "shares": dict(shares or {})}
    rule = validate(MortalityLimit, limits | options, "advice")
    last = int(fit.observations.years[-1])
    chosen = last + USUAL_LAG if year is None else year
    if not isinstance(chosen, Integral) or not last < chosen <= last + LONGEST_PROJECTION:
        raise InputError(
            f"advice: there can be no quota for the year {chosen}, as the data end in {last}. "
            f"Give a year from {last + 1} to {last + LONGEST_PROJECTION}."
        )
    if not fit.converged:
        raise ConvergenceError(
            "The fit did not converge, so it gives no advice. Its report says what to change."
        )
    try:
        return rule.advise(fit.assessment(), int(chosen))
    except InputError as error:
        raise InputError(f"advice: {error}") from None
