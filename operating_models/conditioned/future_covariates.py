"""How the covariates of a fit's data go on."""

from collections.abc import Mapping

import numpy as np

from mse.data.observations import Observations
from mse.errors import InputError, suggest
from mse.study.schema import FutureCovariate
from operating_models.parameters import autoregression, lag_one_correlation, lasting


def chosen_covariates(
    data: Observations, given: Mapping[str, FutureCovariate], label: str
) -> dict[str, FutureCovariate]:
    """`given`, with what it leaves out taken from the series in the data."""
    known = {name: own for name, own in data.covariates.items() if np.isfinite(own).any()}
    for name in given.keys() - known.keys():
        hint = suggest(name, known) if known else "Remove it."
        raise InputError(
            f"{label}: at future.covariates.{name}: the fit's data have no such covariate. {hint}"
        )
    return {
        name: FutureCovariate.model_validate(
            {
                "mean": float(np.nanmean(values)),
                "sd": float(np.nanstd(values, ddof=int(np.isfinite(values).sum() > 1))),
                "autocorrelation": lag_one_correlation(values),
            }
            | given.get(name, FutureCovariate()).table()
        )
        for name, values in known.items()
    }


def covariate_onward(past: np.ndarray, spec: FutureCovariate, normals: np.ndarray) -> np.ndarray:
    """`past`, and a year for each normal. The AR(1) starts from the last departure."""
    assert spec.mean is not None and spec.sd is not None and spec.autocorrelation is not None
    kept, start = spec.autocorrelation, np.nan_to_num(past[-1] - np.nanmean(past))
    departures = autoregression(spec.sd * np.sqrt(1.0 - kept**2) * normals, kept, start)
    return np.append(past, lasting(np.atleast_1d(spec.mean), len(normals)) + departures)
