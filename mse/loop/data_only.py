"""The estimator `none`, for rules that read the data themselves."""

from mse.data.observations import Observations
from mse.messages.values import Assessment


class DataOnly:
    """Hands on the data and estimates nothing."""

    def assess(self, observations: Observations, previous: Assessment | None) -> Assessment:
        return Assessment(observations=observations)
