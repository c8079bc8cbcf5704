"""Weights found by refitting: Francis's sample sizes, and the sd of recruitment."""

import numpy as np

from estimators.objective.fitted_samples import FittedRows, fitted_samples
from estimators.objective.problem import Problem
from estimators.objective.recorder import Series
from estimators.search.optimum import resolve
from estimators.search.solution import Solution
from mse.data.samples import COMPOSITIONS

#: Weights have settled when none changes by more than this share.
SETTLED = 0.01
RECRUITMENT_SD = "recruitment.sd"
LOWEST_SD, FEWEST_SAMPLES = 0.01, 3
#: A selectivity that varies by year can match every mean, and its weight then grows without end.
HIGHEST_FACTOR = 1000.0


def francis_factor(
    observed: np.ndarray, expected: np.ndarray, size: np.ndarray, classes: np.ndarray
) -> float:
    """1 / the variance over years of the standardised residual of the mean age or size.

    This is TA1.8 of Francis (2011, Can. J. Fish. Aquat. Sci. 68: 1124-1138), on (class, year).
    """
    mean = classes @ expected
    variance = classes**2 @ expected - mean**2
    residuals = (classes @ observed / observed.sum(axis=0) - mean) / np.sqrt(variance / size)
    return float(1.0 / np.var(residuals, ddof=1))


def _factor(problem: Problem, x: np.ndarray, series: Series) -> float:
    keys = [(part, series.name) for part in ("observed", "expected", "sample_size", "used")]
    observed, expected, size, used = problem.evaluator.outputs(x, keys).values()
    used = used > 0
    if used.sum() < FEWEST_SAMPLES:
        return 1.0
    classes = np.tile(series.classes, len(series.streams))
    with np.errstate(all="ignore"):
        factor = francis_factor(observed[:, used], expected[:, used], size[used], classes)
    return factor if 0 < factor < np.inf else 1.0


def _factor_of_rows(problem: Problem, own: FittedRows) -> float:
    observed, expected, error = own.means(problem.observations.years)
    residuals = (observed - expected)[error > 0] / error[error > 0]
    variance = np.var(residuals, ddof=1) if len(residuals) >= FEWEST_SAMPLES else 1.0
    return float(1.0 / variance) if variance > 0 else 1.0


def implied_weights(problem: Problem, x: np.ndarray) -> dict[str, float]:
    """The weights that the residuals of a fit ask for."""
    asked, weights = problem.model.reweighting, {}
    for series in problem.objective.series if asked.francis else ():
        if series.kind in ("age", "size"):
            factor = problem.weights.get(series.name, 1.0) * _factor(problem, x, series)
            weights[series.name] = min(factor, HIGHEST_FACTOR)
    for own in fitted_samples(problem, x) if asked.francis else ():
        if own.samples.kind in COMPOSITIONS:
            factor = problem.weights.get(own.rows.name, 1.0) * _factor_of_rows(problem, own)
            weights[own.rows.name] = min(factor, HIGHEST_FACTOR)
    residuals = problem.output(x, "residuals") if asked.recruitment_sd else ()
    if len(residuals) > 1:
        walks = problem.model.recruitment.varies == "random-walk"
        spread = np.std(np.diff(residuals) if walks else residuals, ddof=1)
        weights[RECRUITMENT_SD] = max(float(spread), LOWEST_SD)
    return weights


def unsettled(problem: Problem, x: np.ndarray) -> dict[str, float]:
    """The implied weights that differ from those in use."""
    given = {RECRUITMENT_SD: problem.model.recruitment.sd.value or 1.0, **problem.weights}
    implied = implied_weights(problem, x)
    return {k: v for k, v in implied.items() if abs(v / given.get(k, 1.0) - 1.0) > SETTLED}


def reweighted(
    problem: Problem, solution: Solution, check: bool = True
) -> tuple[Problem, Solution]:
    """Refit with the implied weights until they settle, if the model asks for that."""
    asked = problem.model.reweighting
    for _ in range(asked.iterations if asked.francis or asked.recruitment_sd else 0):
        if not solution.converged or not unsettled(problem, solution.x):
            break
        later = problem.with_weights(implied_weights(problem, solution.x))
        problem, solution = later, resolve(later, problem.objective, solution, check)
    return problem, solution
