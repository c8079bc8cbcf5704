"""Whether a truth goes on sampling the series from which a quota is set."""

from collections.abc import Callable, Iterable

import numpy as np

from mse.data.observations import Observations
from mse.messages.stages import Fishery

#: A series that has had no value for more years than this has ended.
LONGEST_GAP = 5
#: The share of its mean past landings that each fleet takes, so that it can be sampled.
_TOKEN = 0.01


def unrenewed(
    followers: Iterable[object],
    fishery: Fishery,
    years: range,
    seen: Callable[[Observations], Observations] = lambda data: data,
) -> list[str]:
    """A note on each series that has no value early in `years`, at whose start `fishery` stands.

    A rule or estimator gives its series by `followed(data)`, with NaN where there is no value.
    `seen` gives the data that they get, from those of the whole truth.
    """
    readers = [each.followed for each in followers if hasattr(each, "followed")]
    if not readers or not (years := years[: LONGEST_GAP + 1]):
        return []
    fishery = fishery.fork()
    usual = np.nanmean(fishery.record()["fleet_catch"], axis=1)
    token = dict(zip(fishery.landings(years[0] - 1), _TOKEN * usual, strict=True))
    for _ in years:
        fishery.fish(token, 1.0)
    data = seen(fishery.observe(years[-1]))
    return [
        f"{what} has no new value from {years[0]} to {years[-1]}, so the quota cannot follow it. "
        "A stock samples a series in its years, and a fit only if it was fitted to it and it has "
        "not ended. Follow another series, or have this one sampled."
        for read in readers
        for what, values in read(data).items()
        if np.isnan(values[-len(years) :]).all()
    ]
