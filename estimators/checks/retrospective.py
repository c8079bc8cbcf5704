"""Refits without the last years, with Mohn's rho and the precision indicator.

With e the relative error of a peel's last year against the full fit, rho is the mean of e over
the peels and the precision indicator the mean of |e| (Fisch et al., eq. 35).
"""

from functools import partial

import numpy as np

from estimators.checks.options import Peels
from estimators.checks.refits import Refitter, Report, attempt
from estimators.checks.workers import run_tasks
from estimators.fitting import ModelFit
from estimators.objective.problem import Problem
from estimators.objective.suitability import FEWEST_YEARS
from estimators.outputs.series import YEARLY, yearly
from mse.data.observations import Observations
from mse.errors import InputError
from mse.model.calendar import calendar_of, with_calendar
from mse.model.settings.schema import Model


def retrospective(fit: ModelFit, options: Peels) -> Report:
    years, full = fit.observations.years, yearly(fit.problem, fit.solution.x)
    last_years = peel_years(fit, options, "retrospective")
    peels = run_tasks(partial(_peel, Refitter.of(fit, both=True)), last_years, options.jobs)
    good = [peel for peel in peels if peel["converged"]]
    errors = {name: _errors(name, full[name], good) for name in YEARLY}
    return {
        "mohn_rho": {name: _mean(values) for name, values in errors.items()},
        "precision": {name: _mean(abs(values)) for name, values in errors.items()},
        "failed": len(peels) - len(good),
        "years": years,
        "full": full,
        "peels": peels,
    }


def peel_years(fit: ModelFit, options: Peels, name: str) -> list[int]:
    """The last year of each peel. A short series has fewer than the default."""
    years = fit.observations.years
    most = len(years) - FEWEST_YEARS
    if options.peels > most and ("peels" in options.model_fields_set or not most):
        raise InputError(
            f"{name}: a fit needs {FEWEST_YEARS} years, so these {len(years)} allow "
            f"{most} peels. Give fewer --peels, or more data."
        )
    return years[-2::-1][: min(options.peels, most)].tolist()


def peeled(fit: ModelFit, last_year: int) -> tuple[Observations, Model]:
    """The data up to that year, and the model with the calendar of all the data."""
    data = fit.observations
    model = with_calendar(fit.model, calendar_of(fit.model, data))
    return data.window(int(data.years[0]), last_year), model


def _peel(refitter: Refitter, last_year: int) -> Report:
    def refit() -> ModelFit:
        return refitter(Problem(*peeled(refitter.fit, last_year), refitter.fit.problem.label))

    found = attempt(refit, lambda fit: yearly(fit.problem, fit.solution.x))
    return {"last_year": last_year, **found}


def _errors(name: str, full: np.ndarray, peels: list[Report]) -> np.ndarray:
    """A year in which the full fit has zero, as F has in a closure, has no relative error."""
    pairs = [(peel[name][-1], full[len(peel[name]) - 1]) for peel in peels]
    return np.array([own / reference - 1.0 for own, reference in pairs if reference > 0])


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if len(values) else float("nan")
