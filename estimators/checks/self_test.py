"""Refits to data that are drawn anew about the fit's own estimates, as the real ones were taken.

The fit stands for the truth, so only the sampling error changes from one replicate to the next.
"""

from functools import partial

import numpy as np

from estimators.checks.options import SelfTest
from estimators.checks.quantities import quota_or_nan
from estimators.checks.refits import Refitter, Report, attempt
from estimators.checks.workers import run_tasks
from estimators.fitting import SERIES, ModelFit
from estimators.objective.problem import Problem
from mse import plugins
from mse.messages.stages import OperatingModel
from mse.messages.streams import Streams

BANDS = (0.05, 0.25, 0.5, 0.75, 0.95)


def self_test(fit: ModelFit, options: SelfTest) -> Report:
    conditioned = plugins.find("operating_model", "conditioned")
    truth = conditioned(fit, uncertainty=False, resample=True, managed_years=1)
    run = partial(_replicate, truth, Refitter.of(fit), options)
    replicates = run_tasks(run, range(options.replicates), options.jobs)
    good, true = [one for one in replicates if one["converged"]], _measured(options, fit)
    names = [name for name in SERIES if name != "m" or any(one["m_se"].any() for one in good)]
    series = {name: _by_year(name, true[name], good) for name in names if good}
    last = {
        name: {key: values[..., -1] for key, values in own.items()} for name, own in series.items()
    }
    if good and true["quota"] > 0:
        last["quota"] = _spread(np.array([one["quota"] for one in good]) / true["quota"] - 1.0)
    reasons = [one["reason"] for one in replicates if not one["converged"]]
    return {
        "last_year": last,
        "failed": len(reasons),
        "reasons": list(dict.fromkeys(reasons)),
        "years": fit.observations.years,
        "series": series,
    }


def _replicate(truth: OperatingModel, refitter: Refitter, options: SelfTest, number: int) -> Report:
    whole = refitter.fit.problem

    def refit() -> ModelFit:
        data = truth.start(Streams(options.seed, number)).observe(truth.first_managed_year - 1)
        return refitter(Problem(data, truth.for_refits(whole.model), whole.label))

    return attempt(refit, partial(_measured, options))


def _measured(options: SelfTest, fit: ModelFit) -> Report:
    columns = {name: values.to_numpy() for name, values in fit.timeseries.items()}
    return columns | {"quota": quota_or_nan(fit.problem, fit.solution.x, options.rule)}


def _by_year(name: str, true: np.ndarray, replicates: list[Report]) -> Report:
    """The intervals are those of the report: 1.96 standard errors, on the log scale."""
    estimates, se = (np.array([one[key] for one in replicates]) for key in (name, f"{name}_se"))
    ratio = estimates / np.where(true > 0, true, np.nan)
    known = np.isfinite(ratio) & (se > 0)
    held = known & (abs(np.log(ratio)) <= 1.96 * se / estimates)
    return _spread(ratio - 1.0) | {"coverage": held.sum(axis=0) / known.sum(axis=0)}


def _spread(errors: np.ndarray) -> Report:
    """Of relative errors by replicate: the mean with its Monte Carlo error, and the quantiles."""
    count = len(errors)
    se = errors.std(axis=0, ddof=min(count - 1, 1)) / np.sqrt(count if count > 1 else np.nan)
    bands = np.quantile(errors, BANDS, axis=0)
    return {"bias": errors.mean(axis=0), "bias_se": se, "quantiles": bands}
