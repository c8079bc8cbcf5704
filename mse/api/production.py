"""Fitting a surplus-production model to real data."""

import warnings
from typing import Any

from mse import plugins
from mse.api.fits import PathName, read_data
from mse.data.observations import Observations
from mse.messages.production_fit import ProductionFit


def fit_production(data: PathName | Observations, **settings: Any) -> ProductionFit:
    """Fit a Pella-Tomlinson model to the landings and indices. `advise` takes the result.

    `settings` are those of the estimator "surplus-production", such as `indices` and `shape`.
    """
    observations = data if isinstance(data, Observations) else read_data(data)
    fit = plugins.find("backend", "fit_production")(observations, settings)
    for text in fit.warnings:
        warnings.warn(text, stacklevel=2)
    return fit
