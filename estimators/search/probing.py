"""The Hessian test of a refit, from a dozen products with the Hessian in place of all its columns.

In units of the standard errors that BFGS has learnt, a sound Hessian H is near the identity. So
conjugate gradients soon solve (H - c I) v = z, for a random normal z. While each step meets a
positive curvature, the residual cannot shrink along an eigenvector of H whose value is under c
(Steihaug 1983, SIAM J. Numer. Anal. 20: 626-637). A residual under e thus shows that H has none,
unless z is within e of orthogonal to it, which has a chance under e.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from estimators.objective.problem import Problem
from estimators.search.holding import FLAT
from estimators.search.solution import Solution

#: c and e above. No variance is then over 1 / c times that of BFGS.
LEAST_CURVATURE, RESIDUAL = 0.1, 1e-7
#: An inverse that needs more products than this has gone stale, and a whole Hessian renews it.
MOST_PRODUCTS = 24
#: The step of a difference, in standard errors.
STEP = 1e-5


@lru_cache(maxsize=256)
def _normals(count: int) -> np.ndarray:
    return np.random.default_rng(count).standard_normal(count)


def is_well_curved(problem: Problem, solution: Solution) -> bool:
    """True if the Hessian is positive definite, with no flat direction. False leaves it open."""
    x, free, inverse = solution.x, solution.inside, solution.inverse
    if not free.all():
        inverse = np.where(np.outer(free, free), inverse, np.diag(1.0 * ~free))
    root, failed = lapack.dpotrf(inverse.T, lower=True)
    if failed or not inverse.diagonal().max() * FLAT < LEAST_CURVATURE:
        return False
    gradient, residual = problem.evaluator(x)[1], _normals(len(x)) * free
    direction, left = residual, residual @ residual
    for _ in range(MOST_PRODUCTS if left else 0):
        step = STEP / (direction @ direction) ** 0.5
        change = (problem.evaluator(x + root @ (step * direction))[1] - gradient) * free
        product = change @ root / step - LEAST_CURVATURE * direction
        if not (curvature := direction @ product) > 0.0:
            return False
        residual, before = residual - left / curvature * product, left
        if (left := residual @ residual) < RESIDUAL**2:
            return True
        direction = residual + left / before * direction
    return False
