"""Finding the optimum: from a start, or from an earlier fit with its curvature."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from estimators.objective.assembly import Objective
from estimators.objective.problem import Problem
from estimators.search import curvature as curves
from estimators.search.bfgs import hessian_rows, largest_gradient, minimise
from estimators.search.bordering import border, border_alike, rearranged
from estimators.search.curvature import FORWARD_STEP
from estimators.search.handover import handover
from estimators.search.holding import with_held
from estimators.search.laplace import outer
from estimators.search.phases import has_phases, through_phases
from estimators.search.probing import is_well_curved
from estimators.search.scale_bounds import stranded, widened
from estimators.search.solution import SETTLED, TOLERANCE, Solution
from estimators.search.starts.starting_values import MODERATE_F, Start, default_start, with_sds_held
from estimators.tape.program import evaluate

ROUNDS = 12
#: How often the last descent of a search in phases may measure its curvature anew.
RENEWALS = 4
#: For how many steps a refit trusts the scale of the earlier curvature, most of which still holds.
TRUSTED = 40
#: How often one descent may move out the default bounds of abundance and F.
WIDENINGS = 3
#: The total F of each cold start. The later are tried if the first fails, or holds a parameter.
STARTING_F = (MODERATE_F, 0.08, 0.6)


@cache
def _threads() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread() -> Any:
    """A context with one BLAS thread: faster on small matrices, and the same on any machine."""
    return _threads().limit(limits=1)


def _within(x: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    return np.minimum(np.maximum(x, bounds[0]), bounds[1])


def descend(
    problem: Problem,
    start: Start,
    inverse: np.ndarray,
    tolerance: float,
    iterations: int,
    trusted: int = 0,
) -> Solution:
    """BFGS from `start`. It takes over `inverse`."""
    x, bounds, count = _within(start.x, start.bounds), start.bounds, 0
    function, objective = problem.evaluator.function(), problem.objective
    for left in range(WIDENINGS, -1, -1):
        value, gradient, used = minimise(
            function, x, bounds, inverse, tolerance, iterations, trusted
        )
        count, resting = count + used, stranded(problem, x, gradient, bounds, TOLERANCE)
        if not (resting and left) or (wider := widened(objective, x, bounds, resting)) is None:
            break
        bounds = wider
    largest = largest_gradient(x, gradient, bounds[0], bounds[1])
    return Solution(x, bounds, value, largest, inverse, count, stranded=resting)


def examined(problem: Problem, solution: Solution) -> Solution:
    """The same point, with its Hessian."""
    found = curves.curvature(problem.evaluator.function(), solution.x, solution.inside)
    count = solution.evaluations + len(found.hessian)
    return replace(solution, inverse=found.inverse, curvature=found, evaluations=count)


def _holding(problem: Problem, solution: Solution) -> Solution:
    """An examined optimum, with what the data cannot separate held, if that does no harm."""
    assert solution.curvature is not None
    if not solution.max_gradient <= solution.tolerance or solution.stranded:
        return solution
    found = with_held(problem, solution.x, solution.curvature)
    return replace(solution, inverse=found.inverse, curvature=found)


def _sharpened(problem: Problem, solution: Solution) -> Start:
    """Put on its upper bound each slope that fits as well there.

    Once a curve is 0 or 1 in every class, its slope has no gradient left to take it that far, and
    no curvature, though the curve itself is well determined.
    """
    x, value = solution.x, solution.objective
    for block, where in problem.objective.blocks:
        if block.name.endswith("slope") and block.role == "level" and block.log:
            trial = x.copy()
            trial[where] = solution.bounds[1, where]
            if problem.evaluator(trial)[0] <= value + 1e-13 * abs(value):
                x = trial
    return Start(x, solution.bounds)


def _by_gradient_alone(problem: Problem, solution: Solution, inverse: np.ndarray) -> Solution:
    """Newton steps that promise next to nothing, for as long as they lower the gradient.

    With large samples, what is left to gain is lost in the rounding of the objective's terms, so
    a line search stops short of the tolerance. The gradient is still exact.
    """
    gradient = problem.evaluator(solution.x)[1]
    for _ in range(ROUNDS):
        if not 0.0 < gradient @ (step := inverse @ gradient) < SETTLED:
            break
        x = _within(solution.x - step, solution.bounds)
        value, gradient = problem.evaluator(x)
        largest = largest_gradient(x, gradient, *solution.bounds)
        if not (largest < solution.max_gradient and value < solution.objective + SETTLED):
            break
        solution = replace(solution, x=x, objective=value, max_gradient=largest)
    return solution


def finish(problem: Problem, solution: Solution) -> Solution:
    """Take the Hessian, and go on from it until a Newton step has nothing left to gain."""
    return _holding(problem, _polished(problem, solution))


def checked(problem: Problem, solution: Solution) -> Solution:
    """`finish` for a refit that needs no standard errors. Only a doubtful one takes the Hessian."""
    if is_well_curved(problem, solution):
        start, inverse = Start(solution.x, solution.bounds), solution.inverse.copy()
        found = descend(problem, start, inverse, 1e-2 * TOLERANCE, 30, TRUSTED)
        settled = solution.objective - found.objective < SETTLED
        if settled and found.converged and np.array_equal(found.inside, solution.inside):
            return replace(found, evaluations=solution.evaluations + found.evaluations, probed=True)
    return finish(problem, solution)


def _polished(problem: Problem, solution: Solution) -> Solution:
    for _ in range(ROUNDS):
        if not np.isfinite(solution.objective + solution.max_gradient):
            break
        before = examined(problem, solution)
        start, sound = Start(before.x, before.bounds), before.converged
        tolerance, iterations = (
            (1e-2 * TOLERANCE, 30) if sound else (0.1 * TOLERANCE, 4 * len(start.x))
        )
        if before.max_gradient <= before.tolerance and not sound:
            start = _sharpened(problem, before)
        solution = descend(problem, start, before.inverse.copy(), tolerance, iterations)
        solution = replace(solution, evaluations=solution.evaluations + before.evaluations)
        gain = before.objective - solution.objective
        settled = gain < SETTLED + 1e-13 * abs(solution.objective)
        if settled and solution.max_gradient > solution.tolerance:
            solution = _by_gradient_alone(problem, solution, before.inverse)
        if settled and before.max_gradient <= before.tolerance:
            if sound and solution.converged and np.array_equal(solution.free, before.free):
                return replace(solution, inverse=before.inverse, curvature=before.curvature)
            after = examined(problem, solution)
            # Along a flat valley, the last steps can spoil a point that had passed both tests.
            return before if sound and not after.converged else after
    return examined(problem, solution)


def set_out(problem: Problem, start: Start) -> Solution:
    """Descend from any start. A parameter whose two bounds are equal is held there.

    Estimated sds are held at first: from a poor fit they would grow and flatten the objective.
    """
    x, bounds, count = _within(start.x, start.bounds), start.bounds, 0
    first = with_sds_held(problem, start).bounds
    free = first[0] < first[1]
    matrix = curves.hessian(problem.evaluator.function(), x, free, FORWARD_STEP)
    inverse = curves.embedded(curves.damped_inverse(matrix, 0.1), free) if free.any() else matrix
    if not np.array_equal(first, bounds):
        inverse = curves.embedded(inverse, free) if not free.any() else inverse
        rough = descend(problem, Start(x, first), inverse, 1.0, 30)
        x, count = rough.x, rough.evaluations
    solution = descend(problem, Start(x, bounds), inverse, TOLERANCE, 5 * len(x) + 200)
    return replace(solution, evaluations=solution.evaluations + count + len(matrix))


def in_phases(
    problem: Problem, start: Start, at_once: bool = False, hopeless: float = np.inf
) -> Solution:
    """Descend through the phases, but no further if they end with an objective over `hopeless`.

    The curvature that was learnt far away can mislead for long, so a slow search measures it anew.
    """
    near, inverse = through_phases(problem, start, at_once)
    if problem.evaluator(near.x)[0] > hopeless:
        return descend(problem, near, inverse, TOLERANCE, 0)
    found = descend(problem, near, inverse, TOLERANCE, len(near.x) + 100)
    for _ in range(RENEWALS):
        if not (TOLERANCE < found.max_gradient < np.inf and found.inside.any()):
            break
        matrix = curves.hessian(problem.evaluator.function(), found.x, found.inside, FORWARD_STEP)
        inverse = curves.embedded(curves.damped_inverse(matrix, 1e-6), found.inside)
        found = descend(
            problem, Start(found.x, found.bounds), inverse, TOLERANCE, len(near.x) + 100
        )
    return found


def solve_from(problem: Problem, start: Start) -> Solution:
    if not problem.integrated:
        return finish(problem, set_out(problem, start))
    rough = set_out(problem.penalised(), with_sds_held(problem, start))
    return integrated_from(problem, Start(rough.x, start.bounds))


def integrated_from(problem: Problem, start: Start) -> Solution:
    """The optimum of the marginal likelihood, from near that of the penalised one."""
    return _holding(problem, outer.optimum(problem, start))


def solve(problem: Problem) -> Solution:
    """Fit from starting values that come from the data. `search` goes on from there."""
    if has_phases(problem) and not problem.integrated:
        return finish(problem, in_phases(problem, default_start(problem)))
    tried = []
    for fishing in STARTING_F:
        start = default_start(problem, fishing)
        if has_phases(problem):
            start = through_phases(problem.penalised(), start).start
        tried.append(solve_from(problem, start))
        if tried[-1].converged and not tried[-1].held.any():
            break
    return min(tried, key=lambda end: (not end.converged, np.nan_to_num(end.objective, nan=np.inf)))


def carried_start(
    problem: Problem, earlier: Objective, solution: Solution, own_bounds: bool = False
) -> Start:
    """The earlier estimates, by name. `own_bounds` takes the bounds that a cold fit would have."""
    _, like, kept, _, complete, _ = handover(earlier, problem.objective)
    x, bounds = solution.x.take(like) * kept, solution.bounds.take(like, axis=1)
    if own_bounds or not complete:
        fresh = default_start(problem)
        x, bounds = np.where(like < 0, fresh.x, x), fresh.bounds
    return Start(_within(x, bounds), bounds)


def bordered(problem: Problem, x: np.ndarray, inverse: np.ndarray, new: np.ndarray) -> np.ndarray:
    """An inverse Hessian, changed in place to take in the measured curvature of `new` parameters.

    The old ones keep their joint uncertainty, and the new ones follow them as the Hessian says.
    """
    if not len(new):
        return inverse
    rows = hessian_rows(problem.evaluator.function(), x, new, FORWARD_STEP, False)
    border(inverse, new, rows)
    return inverse


def resolve(
    problem: Problem,
    earlier: Objective,
    solution: Solution,
    check: bool = True,
    start: Start | None = None,
) -> Solution:
    """Refit, with the curvature of the solution of a similar problem, and by default its estimates.

    `check` asks for the Hessian test. A fit that fails the gradient test gets it anyway.
    """
    start = start or carried_start(problem, earlier, solution)
    own, _, _, new, _, analogy = handover(earlier, problem.objective)
    if problem.integrated:
        fixed = own[~problem.objective.random]
        known = solution.inverse[np.ix_(fixed, fixed)] * np.outer(fixed >= 0, fixed >= 0)
        found = outer.optimum(problem, start, known, check)
        return found if found.curvature is None else _holding(problem, found)
    inverse = rearranged(solution.inverse, own)
    if analogy is None:
        bordered(problem, start.x, inverse, new)
    else:
        border_alike(inverse, new, *analogy)
    found = descend(problem, start, inverse, TOLERANCE, len(own) + 100, TRUSTED)
    return finish(problem, found) if check or not found.converged else found


def at_point(problem: Problem, start: Start) -> Solution:
    """A known point as a solution, with its gradient and Hessian."""
    if problem.integrated:
        return _holding(problem, outer.at_point(problem, start))
    gradient = np.empty(len(start.x))
    value = evaluate(problem.evaluator.function(), start.x, gradient)
    largest = largest_gradient(start.x, gradient, *start.bounds)
    resting = stranded(problem, start.x, gradient, start.bounds, TOLERANCE)
    point = Solution(*start, value, largest, np.zeros((0, 0)), 1, stranded=resting)
    return _holding(problem, examined(problem, point))
