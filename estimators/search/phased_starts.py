"""The further starts of a model with phases, whose stated values are a considered first guess.

Such models are large, so the starts are few. One frees all parameters at once. If it ends
elsewhere, some set out from scattered values. Last, what the data leave vague is put somewhere
else, as the limb of a curve that has gone flat has no gradient to bring it back.
"""

import zlib

import numpy as np

from estimators.objective.problem import Problem
from estimators.search.optimum import GAIN, best_of, bordered, descend, in_phases
from estimators.search.solution import TOLERANCE, Solution
from estimators.search.starting_values import Start, default_start

SCATTERED, MOVES = 4, 6
#: The sd by which a start is scattered: a share of the value, but at most this of its range.
SCATTER, OF_RANGE = 0.2, 0.05
#: A parameter is vague if its standard error is over this share of its range.
VAGUE = 0.25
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
    best = best_of(problem, best, ends)
    for number in range(MOVES if np.isfinite(best.objective) else 0):
        best = best_of(problem, best, _moved(problem, best, number))
    return best


def _draws(problem: Problem, number: int) -> np.ndarray:
    """From -1 to 1, by each parameter's name. Pairs of starts go opposite ways."""
    names = problem.objective.names
    each = [np.random.default_rng([number // 2, zlib.crc32(n.encode())]).random() for n in names]
    return (-1) ** number * (2.0 * np.array(each) - 1.0)


def _levels(problem: Problem) -> np.ndarray:
    blocks = problem.objective.blocks
    return np.array([block.role == "level" for block, _ in blocks for _ in block.labels])


def _scattered(problem: Problem, start: Start, number: int) -> Start:
    """The start with every parameter moved, but for deviations and sds."""
    size = np.where(problem.objective.on_log_scale, 1.0, abs(start.x))
    sd = np.minimum(SCATTER * size, OF_RANGE * np.ptp(start.bounds, axis=0))
    x = start.x + np.sqrt(3.0) * sd * _draws(problem, number) * _levels(problem)
    return Start(np.clip(x, *start.bounds), start.bounds)


def _moved(problem: Problem, best: Solution, number: int) -> list[Solution]:
    """From the best fit, with each vague or held parameter anywhere within its bounds."""
    width = np.ptp(best.bounds, axis=0)
    vague = (best.inverse.diagonal() > (VAGUE * width) ** 2) | best.held
    if not len(at := np.flatnonzero(vague & _levels(problem) & np.isfinite(width))):
        return []
    x, pinned, inverse = best.x.copy(), best.bounds.copy(), best.inverse.copy()
    x[at] = best.bounds[:, at].mean(axis=0) + 0.4 * width[at] * _draws(problem, number)[at]
    pinned[:, at], inverse[at], inverse[:, at] = x[at], 0.0, 0.0
    adapted = descend(problem, Start(x, pinned), inverse, 1.0, 15)
    released = bordered(problem, adapted.x, adapted.inverse, at)
    return [descend(problem, Start(adapted.x, best.bounds), released, TOLERANCE, 80)]
