"""Freeing the parameters a phase at a time, for a model whose parameters name their phases."""

from typing import NamedTuple

import numpy as np

from estimators.objective.assembly import Objective
from estimators.objective.problem import Problem
from estimators.search.bfgs import hessian_rows, minimise
from estimators.search.bordering import border
from estimators.search.curvature import FORWARD_STEP
from estimators.search.solution import TOLERANCE
from estimators.search.starts.starting_values import ABUNDANCE, Start
from mse.model.settings.space import without_stock

#: A phase ends when a round of `STEPS` steps gains less than `LOOSE`, or after `ROUNDS` of them.
STEPS, LOOSE, ROUNDS = 10, 0.1, 12
#: The share of its range by which a round may move a parameter.
REACH = 0.2
#: The share of its curvature that is added to a parameter as it is freed.
DAMPING = 0.1
#: Until all are free, the stock is kept so small that its highest F is over this.
LEAST_F = 0.05
#: An early phase ends before F passes this. Near a collapse, the search can only crawl.
MOST_F = 1.5
#: The step in the logarithm of abundance by which a stock that starts too small is raised.
RISE = 0.25


class Approach(NamedTuple):
    """A point near an optimum, and an inverse Hessian to go on with."""

    start: Start
    inverse: np.ndarray


def phases_of(objective: Objective) -> np.ndarray:
    """That of each parameter, and 0 where none is named."""
    return np.array([spec.phase or 0 for block, _ in objective.blocks for spec in block.specs])


def has_phases(problem: Problem) -> bool:
    return bool(problem.objective.once(phases_of).any())


def through_phases(problem: Problem, start: Start, at_once: bool = False) -> Approach:
    """Search loosely in each phase, with the parameters of later ones held.

    The curvature is carried on, so each parameter's is measured only once.
    """
    phases = np.maximum(problem.objective.once(phases_of), 1) * (not at_once)
    x, ceilings = _viable(problem, start)
    function, inverse = problem.evaluator.function(), np.zeros((len(x), len(x)))
    reach, most_f = REACH * np.ptp(start.bounds, axis=0), max(MOST_F, 1.2 * _highest_f(problem, x))
    for phase in np.unique(phases):
        new = np.flatnonzero((phases == phase) & (start.bounds[0] < start.bounds[1]))
        rows, own = hessian_rows(function, x, new, FORWARD_STEP, False), (np.arange(len(new)), new)
        rows[own] += DAMPING * (abs(rows[own]) + 1.0)
        border(inverse, new, rows)
        bounds, value = np.where(phases > phase, x, [start.bounds[0], ceilings]), np.inf
        for _ in range(ROUNDS):
            trial, learnt = x.copy(), inverse.copy()
            box = np.clip([x - reach, x + reach], *bounds)
            found = minimise(function, trial, box, learnt, TOLERANCE, STEPS, 0)[0]
            if phase < phases.max() and not _highest_f(problem, trial) < most_f:
                break
            x, inverse, before, value = trial, learnt, value, found
            if not value < before - LOOSE:
                break
    return Approach(Start(x, start.bounds), inverse)


def _highest_f(problem: Problem, x: np.ndarray) -> float:
    return float(problem.output(x, ("series", "f"))[1:].max())


def _viable(problem: Problem, start: Start) -> tuple[np.ndarray, np.ndarray]:
    """A start whose stock can bear the catch, and upper bounds that keep it from growing endless.

    While selectivity is still wrong, a stock that no catch can dent often fits best, and there
    its size has no gradient to bring it back.
    """
    x, upper = np.clip(start.x, *start.bounds), start.bounds[1]
    scales = np.zeros(len(x), dtype=bool)
    for block, where in problem.objective.blocks:
        level = block.log and block.role == "level"
        scales[where] = level and ABUNDANCE.get(without_stock(block.name)) == 1
    if not (scales.any() and any(f.fishing == "exact" for f in problem.model.fleets.values())):
        return x, upper
    trial, least = x, np.nan_to_num(problem.evaluator(x)[0], nan=np.inf)
    for _ in range(60):
        if 0.0 <= _highest_f(problem, trial) <= LEAST_F:
            break
        trial = np.minimum(trial + RISE * scales, upper)
        if (value := problem.evaluator(trial)[0]) < least - 0.05 * abs(value):
            x, least = trial, value
    return x, np.where(scales, trial, upper)
