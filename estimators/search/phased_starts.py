"""The further starts of a model with phases, whose stated values are a considered first guess.

Such models are large, so the starts are few. One frees all parameters at once. If it ends
elsewhere, some set out from scattered values, half of them through the phases.
"""

import zlib

import numpy as np

from estimators.objective.problem import Problem
from estimators.search.optimum import GAIN, best_of, in_phases
from estimators.search.solution import Solution
from estimators.search.starting_values import Start, default_start

SCATTERED = 4
#: The sd by which a start is scattered: a share of the value, but at most this of its range.
SCATTER, OF_RANGE = 0.2, 0.05
#: A start is given up if its loose search ends this far above the best fit.
HOPELESS = 10.0


def further_starts(problem: Problem, best: Solution, thorough: bool) -> Solution:
    """Unless `thorough`, they are made only for a fit that has not converged."""
    if best.converged and not thorough:
        return best
    start = default_start(problem)
    hopeless = best.objective + HOPELESS if best.converged else np.inf
    ends = [in_phases(problem, start, True, hopeless)]
    if not (best.converged and abs(ends[0].objective - best.objective) < GAIN):
        starts = (_scattered(problem, start, number) for number in range(SCATTERED))
        ends += [in_phases(problem, own, n > 1, hopeless) for n, own in enumerate(starts)]
    return best_of(problem, best, ends)


def _draws(problem: Problem, number: int) -> np.ndarray:
    """From -1 to 1, by each parameter's name. Pairs of starts go opposite ways."""
    names = problem.objective.names
    each = [np.random.default_rng([number // 2, zlib.crc32(n.encode())]).random() for n in names]
    return (-1) ** number * (2.0 * np.array(each) - 1.0)


def _scattered(problem: Problem, start: Start, number: int) -> Start:
    """The start with every parameter moved, but for deviations and sds."""
    levels = [block.role == "level" for block, _ in problem.objective.blocks for _ in block.labels]
    size = np.where(problem.objective.on_log_scale, 1.0, abs(start.x))
    sd = np.minimum(SCATTER * size, OF_RANGE * np.ptp(start.bounds, axis=0))
    x = start.x + np.sqrt(3.0) * sd * _draws(problem, number) * levels
    return Start(np.clip(x, *start.bounds), start.bounds)
