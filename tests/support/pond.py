"""A small stock and its model, for tests of fitting."""

from dataclasses import replace

import numpy as np

import mse
from tests.support.small_study import POND, POND_MODEL


def data(replicate=0, **settings):
    return mse.simulate_data(POND, settings=settings, replicate=replicate)


def fit(observations=None, **settings):
    return mse.fit(observations or data(), POND_MODEL, settings=settings)


def with_values(observations, group, position, years, value):
    """The data with one series set to `value` in these years."""
    streams = list(getattr(observations, group))
    values = streams[position].values.copy()
    values[np.isin(observations.years, years)] = value
    streams[position] = replace(streams[position], values=values)
    return replace(observations, **{group: tuple(streams)})


def full_f(fitted, fleet):
    return dict(zip(fitted.observations.years, fitted.history().full_f[fleet].ravel(), strict=True))


def estimate(fitted, name):
    return fitted.parameters.set_index("name").loc[name]
