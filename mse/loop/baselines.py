"""Estimators that look at the truth: perfect information, and the shortcut."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from mse.messages.population import Population
from mse.messages.streams import Streams
from mse.messages.values import Assessment
from mse.model.settings.parameters import Correlation, Positive
from mse.settings import Settings

#: The power of the error in abundance that each series takes on. Catch is known, so F errs the
#: other way.
_POWERS = {"ssb": 1, "recruitment": 1, "f": -1}


class Perfect(Settings):
    """The truth itself."""

    def errors(self, streams: Streams, years: np.ndarray, unit: str = "") -> np.ndarray:
        return np.ones(len(years))

    def distort(self, truth: Assessment, error: float) -> Assessment:
        return truth


class Shortcut(Settings):
    """The truth with its abundance multiplied by an autocorrelated lognormal error.

    The error is bias exp(e[y]), where e[y] = rho e[y-1] + sd sqrt(1 - rho^2) z[y] is stationary.
    The defaults are illustrative.
    """

    sd: Annotated[float, Field(ge=0, le=5)] = 0.2
    autocorrelation: Correlation = 0.7
    bias: Positive = 1.0

    def errors(self, streams: Streams, years: np.ndarray, unit: str = "") -> np.ndarray:
        """The error of the assessment that ends in each of `years`. Units err independently."""
        values = streams.normals(f"shortcut {unit}".rstrip(), years).tolist()
        fresh = math.sqrt(1.0 - self.autocorrelation**2)
        for year in range(1, len(values)):
            values[year] = self.autocorrelation * values[year - 1] + fresh * values[year]
        return self.bias * np.exp(self.sd * np.array(values))

    def distort(self, truth: Assessment, error: float) -> Assessment:
        assert truth.population is not None
        population = truth.population.scaled(error)

        def wrong(true: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
            return {name: s * error ** _POWERS.get(name, 0) for name, s in true.items()}

        series = wrong(truth.series)
        errors = {name: self.sd * series[name][-1] for name in _POWERS}
        return replace(
            truth,
            series=series,
            population=population,
            standard_errors=errors,
            perturbed=partial(self._perturbed, population),
            by_stock={name: wrong(own) for name, own in truth.by_stock.items()},
            by_area={name: wrong(own) for name, own in truth.by_area.items()},
        )

    def _perturbed(self, population: Population, step: float) -> Iterator[Population]:
        yield population.scaled(math.exp(step * self.sd))


Baseline = Perfect | Shortcut
BASELINES = {"perfect": Perfect, "shortcut": Shortcut}
