"""The checks that a study records with each fit, as a few numbers. All run in this process."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from estimators.checks import options
from estimators.checks.jitter import jitter
from estimators.checks.profile import profile
from estimators.checks.refits import FAILURES
from estimators.checks.retrospective import retrospective
from estimators.checks.sensitivity.ranking import sensitivity
from estimators.fitting import ModelFit
from estimators.outputs.series import TITLES, YEARLY
from mse.errors import InputError, suggest

STARTS, POINTS = 10, 11


class Check(NamedTuple):
    """`run` gives one number for each of `names`, in their order."""

    names: dict[str, str]
    run: Callable[[ModelFit], Sequence[float]]


def _retrospective(fit: ModelFit) -> list[float]:
    found = retrospective(fit, options.Peels(jobs=1))
    return [*found["mohn_rho"].values(), *found["precision"].values(), found["failed"]]


def _jitter(fit: ModelFit) -> list[float]:
    found = jitter(fit, options.Jitter(jobs=1, starts=STARTS))[0]
    optima = found["optima"]
    return [len(optima), fit.objective - optima[0]["objective"], found["failed"]]


def _profile(fit: ModelFit) -> list[float]:
    found = profile(fit, options.Profile(jobs=1, points=POINTS))
    return [value / found["estimate"] for value in (found["best"], *found["interval"])]


def _sensitivity(fit: ModelFit) -> list[float]:
    found = sensitivity(fit, options.Sensitivity(jobs=1))
    moves = [abs(change["percent"]["quota"]) for change in found["changes"] if change["converged"]]
    return [np.fmax.reduce([np.nan, *moves]), found["other_optimum"], found["failed"]]


CHECKS = {
    "aic": Check({"aic": "AIC"}, lambda fit: [fit.aic]),
    "retrospective": Check(
        {f"mohn_rho_{name}": f"{TITLES[name]}: Mohn's rho" for name in YEARLY}
        | {f"precision_{name}": f"{TITLES[name]}: precision indicator" for name in YEARLY}
        | {"failed_peels": "Peels that failed"},
        _retrospective,
    ),
    "jitter": Check(
        {
            "jitter_optima": f"Distinct optima among the fit and {STARTS} scattered starts",
            "jitter_gain": "Fall in the objective from the fit to the best optimum",
            "jitter_failed": "Scattered starts that did not converge",
        },
        _jitter,
    ),
    "profile": Check(
        {
            "profile_best": "M at the lowest point of its profile, over the fit's",
            "profile_lower": "Lower 95% profile limit of M, over the fit's",
            "profile_upper": "Upper 95% profile limit of M, over the fit's",
        },
        _profile,
    ),
    "sensitivity": Check(
        {
            "sensitivity_quota": "Largest percent difference in the quota from one change",
            "sensitivity_other_optimum": "Changes of start or bounds that led to another optimum",
            "sensitivity_failed": "Changes that failed",
        },
        _sensitivity,
    ),
}


def check_names(record: Sequence[str]) -> dict[str, str]:
    """The numbers that these checks give, with a description of each."""
    for name in record:
        if name not in CHECKS:
            raise InputError(f"record: there is no check '{name}'. {suggest(name, CHECKS)}")
    return {key: text for name in record for key, text in CHECKS[name].names.items()}


def run_checks(fit: ModelFit, record: Sequence[str]) -> dict[str, float]:
    """A check that cannot be made gives NaN, so that recording it never changes a decision."""
    found = dict.fromkeys(check_names(record), float("nan"))
    for name in dict.fromkeys(record):
        try:
            with np.errstate(all="ignore"):
                values = CHECKS[name].run(fit)
        except FAILURES:
            continue
        found |= dict(zip(CHECKS[name].names, map(float, values), strict=True))
    return found
