"""The search over the fixed effects, and the uncertainty of both kinds of effect."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimators.objective.problem import Problem
from estimators.search import curvature as curves
from estimators.search.bfgs import LONGEST_STEP, hessian_rows, largest_gradient
from estimators.search.curvature import CENTRAL_STEP, Curvature
from estimators.search.laplace.marginal import Marginal, Mode
from estimators.search.scale_bounds import stranded
from estimators.search.solution import SETTLED, TOLERANCE, Solution
from estimators.search.starts.starting_values import Start

#: The steps by which the exact marginal gradient is differenced, forward and central.
FORWARD, CENTRAL = 1e-5, 2e-4
ROUNDS = 5
VANISHING = 0.003


class _Point(NamedTuple):
    mode: Mode
    gradient: np.ndarray


def marginal_of(problem: Problem) -> Marginal:
    higher = problem.objective.higher
    assert higher is not None
    return Marginal(problem.evaluator, higher, problem.data, problem.objective.random)


def optimum(
    problem: Problem, start: Start, inverse: np.ndarray | None = None, check: bool = True
) -> Solution:
    """`inverse` is an earlier inverse Hessian of the fixed effects, with zeros for new ones.

    `check` asks for the Hessian test. A fit that fails the gradient test gets it anyway.
    """
    search = _Search(problem, start)
    if (point := search.first()) is None:
        return search.failure()
    inverse = search.guessed_inverse(point, inverse)
    point, inverse = search.descend(point, inverse, TOLERANCE, 5 * len(inverse) + 100)
    if not check and (found := search.solution(point, inverse)).converged:
        return found
    for _ in range(ROUNDS):
        before, bent = point, search.curvature(point)
        sound = bent.definite and search.largest(point) <= TOLERANCE
        point, _ = search.descend(point, bent.inverse.copy(), 0.03 * TOLERANCE, 3 if sound else 60)
        if before.mode.value - point.mode.value < SETTLED:
            if sound and search.largest(point) > TOLERANCE:
                point = before
            if point is before or (sound and np.array_equal(search.inside(point), bent.free)):
                return search.examined(point, bent)
            if search.largest(point) > TOLERANCE:
                break
    return search.examined(point, search.curvature(point))


def at_point(problem: Problem, start: Start) -> Solution:
    search = _Search(problem, start)
    point = search.first()
    return search.failure() if point is None else search.examined(point, search.curvature(point))


class _Search:
    """`lower` and `upper` bound the fixed effects. The random ones have no bounds."""

    def __init__(self, problem: Problem, start: Start) -> None:
        self.problem, self.marginal = problem, marginal_of(problem)
        self.fixed, self.random = self.marginal.fixed, self.marginal.random
        self.bounds = start.bounds.copy()
        self.bounds[:, self.random] = [[-np.inf], [np.inf]]
        self.start = np.clip(start.x, *self.bounds)
        self.lower, self.upper = self.bounds[0, self.fixed], self.bounds[1, self.fixed]
        blocks = problem.objective.blocks
        self._sds = np.array([b.role == "sd" and b.log for b, _ in blocks for _ in b.labels])[
            self.fixed
        ]

    def _point(self, mode: Mode | None) -> _Point | None:
        if mode is None:
            return None
        gradient = self.marginal.gradient(mode)
        return _Point(mode, gradient) if np.isfinite(gradient).all() else None

    def first(self) -> _Point | None:
        return self._point(self.marginal.mode(self.start))

    def _moved(self, point: _Point, fixed: np.ndarray) -> Mode | None:
        x = point.mode.x.copy()
        x[self.fixed] = fixed
        return self.marginal.mode(x, point.mode.factor)

    def largest(self, point: _Point) -> float:
        return largest_gradient(point.mode.x[self.fixed], point.gradient, self.lower, self.upper)

    def inside(self, point: _Point) -> np.ndarray:
        return (point.mode.x[self.fixed] > self.lower) & (point.mode.x[self.fixed] < self.upper)

    def _joint_rows(self, point: _Point) -> tuple[np.ndarray, np.ndarray]:
        """The joint Hessian's rows of the fixed effects: (fixed, fixed) and (fixed, random)."""
        function, x = self.problem.evaluator.function(), point.mode.x
        ahead, back = (
            hessian_rows(function, x, self.fixed, s * CENTRAL_STEP, False) for s in (1, -1)
        )
        rows = curves.finite(0.5 * (ahead + back))
        return rows[:, self.fixed], rows[:, self.random]

    def guessed_inverse(self, point: _Point, known: np.ndarray | None) -> np.ndarray:
        """What is not `known` comes from the joint Hessian, with the random effects following."""
        new = np.ones(len(self.fixed), dtype=bool) if known is None else known.diagonal() <= 0
        inverse = np.zeros((len(new), len(new))) if known is None else known
        if new.any():
            own, cross = self._joint_rows(point)
            matrix = own - cross @ point.mode.factor.solve(cross.T)
            values, vectors = np.linalg.eigh(0.5 * (matrix + matrix.T)[np.ix_(new, new)])
            inverse[np.ix_(new, new)] = vectors / np.maximum(abs(values), 1.0) @ vectors.T
        return inverse

    def descend(
        self, point: _Point, inverse: np.ndarray, tolerance: float, iterations: int
    ) -> tuple[_Point, np.ndarray]:
        """BFGS, in the effects that no bound holds back."""
        for _ in range(iterations):
            if self.largest(point) <= tolerance:
                break
            x = point.mode.x[self.fixed]
            if (later := self._along(point, self._direction(x, point.gradient, inverse))) is None:
                break
            step, change = later.mode.x[self.fixed] - x, later.gradient - point.gradient
            point = later
            self._stop_vanishing(point, step)
            if (bend := step @ change) > 0:
                bent = inverse @ change
                half = (0.5 * (1.0 + change @ bent / bend) * step - bent) / bend
                inverse += np.outer(step, half) + np.outer(half, step)
        return point, inverse

    def _stop_vanishing(self, point: _Point, step: np.ndarray) -> None:
        """Put the lower bound of an sd where it is, once it slides to zero with nothing to gain.

        Further down, the Hessian of its random effects would be lost in rounding.
        """
        x, slope = point.mode.x[self.fixed], point.gradient
        spent = (x < np.log(VANISHING)) & (step < -0.15) & (slope > 0) & (slope < 0.4 * TOLERANCE)
        self.lower = self.bounds[0, self.fixed] = np.where(self._sds & spent, x, self.lower)

    def _direction(self, x: np.ndarray, gradient: np.ndarray, inverse: np.ndarray) -> np.ndarray:
        """Newton's, given that the effects that push against a bound stay there."""
        low, high = x <= self.lower, x >= self.upper
        held = (low & (gradient >= 0)) | (high & (gradient <= 0))
        unknown = np.flatnonzero(inverse.diagonal() <= 0)
        inverse[unknown, unknown] = 1e-2
        while True:
            direction = -inverse @ np.where(held, 0.0, gradient)
            if held.any():
                among = np.linalg.lstsq(inverse[np.ix_(held, held)], direction[held], rcond=None)[0]
                direction = np.where(held, 0.0, direction - inverse[:, held] @ among)
            blocked = (low & (direction < 0)) | (high & (direction > 0))
            if not blocked.any():
                return direction
            held |= blocked

    def _along(self, point: _Point, direction: np.ndarray) -> _Point | None:
        """A step that lowers the objective enough, lengthened while the slope stays steep."""
        x, value, slope = point.mode.x[self.fixed], point.mode.value, point.gradient @ direction
        if not slope < 0:
            return None
        edge = np.where(direction > 0, self.upper, self.lower)
        reach = np.divide(edge - x, direction, out=np.full(len(x), np.inf), where=direction != 0)
        longest = (abs(direction) / np.maximum(LONGEST_STEP, 0.1 * abs(x))).max()
        room, noise = min(reach.min(), 1.0 / longest), 1e-11 * abs(value) + 1e-8
        length, best = min(1.0, room), None
        for _ in range(20):
            mode = self._moved(point, np.where(reach <= length, edge, x + length * direction))
            rise = np.inf if mode is None else mode.value - value
            later = self._point(mode) if rise <= noise else None
            later_slope = np.inf if later is None else later.gradient @ direction
            if later is not None and (rise <= 1e-4 * length * slope or later_slope < -0.9 * slope):
                if later_slope >= 0.9 * slope or length >= room:
                    return later
                length, best = min(4.0 * length, room), later
            elif best is not None:
                break
            else:
                share = -0.5 * slope * length / (rise - slope * length) if rise > noise else 0.3
                length = room = length * min(max(share, 0.1), 0.5)
        return best

    def curvature(self, point: _Point) -> Curvature:
        """That of the fixed effects, by differences of the exact gradient."""
        x, free = point.mode.x[self.fixed], self.inside(point)

        def slopes(at: int, step: float) -> np.ndarray:
            moved = x.copy()
            moved[at] += step * max(1.0, 0.1 * abs(x[at]))
            later = self._point(self._moved(point, moved))
            change = np.full(len(x), np.nan) if later is None else later.gradient - point.gradient
            return change[free] / (moved[at] - x[at])

        def measured(central: bool) -> np.ndarray:
            steps = (CENTRAL, -CENTRAL) if central else (FORWARD,)
            rows = np.mean(
                [[slopes(at, s) for at in np.flatnonzero(free).tolist()] for s in steps], axis=0
            )
            return 0.5 * (rows + rows.T)

        return curves.tested(measured, free)

    def solution(self, point: _Point, inverse: np.ndarray) -> Solution:
        x, whole = point.mode.x, np.zeros((len(self.start), len(self.start)))
        whole[np.ix_(self.fixed, self.fixed)] = inverse
        gradient = np.zeros(len(x))
        gradient[self.fixed] = point.gradient
        resting = stranded(self.problem, x, gradient, self.bounds, TOLERANCE)
        value, count = point.mode.value, self.marginal.evaluations
        return Solution(x, self.bounds, value, self.largest(point), whole, count, stranded=resting)

    def examined(self, point: _Point, bent: Curvature) -> Solution:
        """With C the covariance of the fixed effects and J the derivative of the mode, that of the
        random ones is H^-1 + J C J' (Kass and Steffey 1989)."""
        found, factor = self.solution(point, bent.inverse), point.mode.factor
        fixed, random, inverse = self.fixed[bent.free], self.random, found.inverse
        cross = self._joint_rows(point)[1][bent.free]
        response, own = -factor.solve(cross.T), bent.inverse[np.ix_(bent.free, bent.free)]
        covariance = factor.solve(np.eye(len(random))) + response @ own @ response.T
        hessian, free = np.zeros(inverse.shape), found.inside
        for matrix, among_fixed, between, among_random in (
            (hessian, bent.hessian - cross @ response, cross.T, factor.dense()),
            (inverse, own, response @ own, covariance),
        ):
            matrix[np.ix_(fixed, fixed)], matrix[np.ix_(random, random)] = among_fixed, among_random
            matrix[np.ix_(random, fixed)], matrix[np.ix_(fixed, random)] = between, between.T
        joint = Curvature(free, hessian[np.ix_(free, free)], inverse, bent.definite)
        return replace(found, curvature=joint)

    def failure(self) -> Solution:
        """Where the random effects have no mode."""
        size = len(self.start)
        none = Curvature(
            np.zeros(size, dtype=bool), np.zeros((0, 0)), np.zeros((size, size)), False
        )
        return Solution(self.start, self.bounds, np.nan, np.inf, none.inverse, 1, none)
