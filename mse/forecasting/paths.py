"""One replicate of the conditioned stock: through the interim, each option, and the rule."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from mse.errors import InputError
from mse.harvest.advice.quota import Advice, ask
from mse.harvest.reference import ReferencePoints, reference_points
from mse.messages.stages import Fishery
from mse.messages.values import Assessment, Quota

Series = Mapping[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Path:
    """The true series under the rule, those under each option, and the stock's reference points."""

    ruled: Series
    options: Mapping[str, Series]
    points: ReferencePoints


def follow(
    fishery: Fishery, advice: Advice, options: Mapping[str, Quota], last: int, years: int
) -> Path:
    """`fishery` stands after the year `last`, the fit's. The rule sets `years` quotas."""
    population = fishery.truth(last).population
    assert population is not None
    for year in range(last + 1, advice.year):
        fishery.fish(advice.assessment.interim.get(year), 1.0)
    tried = {label: _twice(fishery.fork(), quota) for label, quota in options.items()}
    rule, quota = deepcopy(advice.rule), advice.quota
    lag = advice.year - last if getattr(rule, "needs_observations", True) else 0
    for count, year in enumerate(range(advice.year, advice.year + years)):
        if count and count % getattr(rule, "usual_interval", 1) == 0:
            quota = ask(rule, _seen(fishery, year, lag), year)
        _take(fishery, quota)
    return Path(fishery.record(), tried, reference_points(population))


def _take(fishery: Fishery, quota: Quota) -> None:
    if quota.measures:
        raise InputError(
            "forecast: the rule sets measures, but a forecast takes only quotas. Try the rule in a "
            "study of the fit, which mse init --from-fit writes."
        )
    fishery.fish(quota.by_fleet, 1.0)


def _twice(fishery: Fishery, quota: Quota) -> Series:
    """The next year's SSB depends on what is caught before its spawning, so the catch goes on."""
    for _ in range(2):
        _take(fishery, quota)
    return fishery.record()


def _seen(fishery: Fishery, year: int, lag: int) -> Assessment:
    """The true stock as `year` starts; or, for a rule that may read data, as they end."""
    truth = fishery.truth(year - lag)
    if not lag:
        return truth
    interim = {past: fishery.landings(past) for past in range(year - lag + 1, year)}
    return replace(truth, observations=fishery.observe(year - lag), interim=interim)
