"""The further starts of a model with phases, whose stated values are a considered first guess.

Such models are large, so the starts are few. One goes through the phases, and one frees all
parameters at once. Until two agree on the lowest point, some more set out from scattered values.
"""

import zlib

import numpy as np

from estimators.objective.problem import Problem
from estimators.search.optimum import finish, in_phases
from estimators.search.solution import GAIN, Solution
from estimators.search.starts.starting_values import Start, default_start

SCATTERED = 4
#: The most ends that are given the Hessian test, the lowest first.
MOST_FINISHED = 3
#: The sd by which a start is scattered: a share of the value, but at most this of its range.
SCATTER, OF_RANGE = 0.2, 0.05
#: A start is given up if its loose search ends this far above the best fit.
HOPELESS = 10.0


def search_in_phases(problem: Problem, thorough: bool) -> Solution:
    """Unless `thorough`, further starts are made only if the first fails."""
    start = default_start(problem)
    ends = [in_phases(problem, start)]
    if ends[0].converged and not thorough:
        ends[0] = finish(problem, ends[0])
        if ends[0].converged:
            return ends[0]

    def go_on(start: Start, at_once: bool) -> None:
        least = min((end.objective for end in ends if end.converged), default=np.inf)
        ends.append(in_phases(problem, start, at_once, least + HOPELESS))

    go_on(start, True)
    for number in range(SCATTERED):
        least = min(_height(end) for end in ends)
        if sum(end.converged and end.objective < least + GAIN for end in ends) > 1:
            break
        go_on(_scattered(problem, start, number), number == SCATTERED - 1)
    tried = []
    for end in sorted(ends, key=_height)[:MOST_FINISHED]:
        tried.append(finish(problem, end))
        if tried[-1].converged:
            return tried[-1]
    return tried[0]


def _height(end: Solution) -> float:
    return float(np.nan_to_num(end.objective, nan=np.inf))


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
