"""Prediction skill as the mean absolute scaled error (Carvalho et al. 2021).

MASE = mean |ln observed - ln predicted| / mean |ln observed - ln the observation before|, with
both means over the same years. Under 1, the model does better than assuming no change.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from estimators.checks.hindcast.next_year import Removals, predictions
from estimators.checks.hindcast.targets import CATCH_RATE, Target, removals, targets
from estimators.checks.options import Peels
from estimators.checks.refits import Report, attempt
from estimators.checks.retrospective import peel_years, peeled
from estimators.checks.workers import run_tasks
from estimators.fitting import ModelFit, fit_model
from mse.errors import InputError

#: The floor under the naive error in the adjusted MASE, as in the R package ss3diags.
NAIVE_FLOOR = 0.1
#: A MASE of fewer predictions than this is given, but not judged.
FEWEST_PREDICTIONS = 3
GROUPS = {"abundance": ("index", CATCH_RATE), "age": ("age",), "size": ("size",)}


def hindcast(fit: ModelFit, options: Peels) -> Report:
    years, wanted = fit.observations.years, targets(fit)
    if not wanted:
        raise InputError("hindcast: the model fits no index, effort, ages or sizes to predict.")
    task = partial(_peel, fit, removals(fit), wanted)
    peels = run_tasks(task, peel_years(fit, options, "hindcast"), options.jobs)
    found = {peel["last_year"] + 1: peel.pop("predicted", {}) for peel in peels}
    series = {target.name: _series(target, years, found) for target in wanted}
    pooled = {
        group: [p for one in series.values() if one["kind"] in kinds for p in one["predictions"]]
        for group, kinds in GROUPS.items()
    }
    idle = [e.fleet for e in fit.observations.efforts if f"{e.fleet} {CATCH_RATE}" not in series]
    return {
        "series": series,
        "joint": {group: _scores(points) for group, points in pooled.items() if points},
        "failed": sum(not peel["converged"] for peel in peels),
        "unused_effort": idle,
        "years": years,
        "peels": peels,
    }


def _peel(fit: ModelFit, caught: Removals, wanted: Sequence[Target], last_year: int) -> Report:
    """The fit starts afresh, as the full fit's estimates know the later data."""
    data, first = fit.observations, int(fit.observations.years[0])
    observed = [one for one in wanted if np.isfinite(one.observed[last_year + 1 - first])]

    def measure(peel: ModelFit) -> Report:
        predicted, held = predictions(peel, data.window(first, last_year + 1), caught, observed)
        return {"predicted": predicted, "held": held}

    def refit() -> ModelFit:
        return fit_model(*peeled(fit, last_year), label=fit.problem.label)

    return {"last_year": last_year, **attempt(refit, measure)}


def _series(target: Target, years: np.ndarray, found: dict[int, dict[str, float]]) -> Report:
    points, logs = [], np.log(target.observed + target.offset)
    for at, year in enumerate(years.tolist()):
        earlier = np.flatnonzero(np.isfinite(logs[:at]))
        if target.name in found.get(year, ()) and len(earlier):
            predicted = found[year][target.name]
            point = {"year": year, "observed": target.observed[at], "predicted": predicted}
            point |= {"error": logs[at] - np.log(predicted + target.offset)}
            point |= {"naive_year": years[earlier[-1]], "naive_error": logs[at] - logs[earlier[-1]]}
            points.append(point)
    described = {"kind": target.kind, **_scores(points)}
    return described | {"predictions": points, "observed": target.observed}


def _scores(points: list[Report]) -> Report:
    error, naive = (
        np.mean([abs(point[key]) for point in points]) if points else np.float64("nan")
        for key in ("error", "naive_error")
    )
    if len(points) < FEWEST_PREDICTIONS:
        verdict = "too few"
    else:
        verdict = "passed" if error < naive else "failed"
    return {
        "count": len(points),
        "mase": error / naive,
        "mase_adjusted": error / max(naive, NAIVE_FLOOR),
        "mae": error,
        "naive_mae": naive,
        "verdict": verdict,
    }
