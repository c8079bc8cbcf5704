"""Where a search ended.

Converged means that no element of the projected gradient is over `TOLERANCE`, that the Hessian of
the parameters that are neither held nor on a bound is positive definite, and that no abundance or
F rests on a default bound.
"""

import math
from dataclasses import dataclass

import numpy as np

from estimators.search.curvature import Curvature

TOLERANCE = 1e-3
#: The gradient that rounding leaves, as a share of the objective. It passes `TOLERANCE` only for
#: an objective over 1e8, as with the sample sizes of nearly noise-free tests.
ROUNDING = 1e-11
#: The fall in the objective that a Newton step may still promise at an optimum.
SETTLED = 1e-5
#: A later optimum must be lower by this much to take the place of an earlier one.
GAIN = 2e-3


@dataclass(frozen=True, eq=False)
class Solution:
    """`inverse` is the inverse Hessian: exact if there is a `curvature`, else BFGS's.

    `stranded` are the positions of the abundances and Fs that rest on a default bound. With
    random effects, the objective and gradient are marginal, and the curvature is joint.
    """

    x: np.ndarray
    bounds: np.ndarray
    objective: float
    max_gradient: float
    inverse: np.ndarray
    evaluations: int
    curvature: Curvature | None = None
    stranded: tuple[int, ...] = ()
    #: Whether it has passed the Hessian test by probing, which gives no `curvature`.
    probed: bool = False

    @property
    def hessian_checked(self) -> bool:
        return self.probed or self.curvature is not None

    @property
    def tolerance(self) -> float:
        return max(TOLERANCE, min(ROUNDING * abs(self.objective), 100.0))

    @property
    def converged(self) -> bool:
        definite = self.curvature is None or self.curvature.definite
        small = self.max_gradient <= self.tolerance
        return bool(small and math.isfinite(self.objective) and definite and not self.stranded)

    @property
    def inside(self) -> np.ndarray:
        """Which parameters are off their bounds."""
        return (self.x > self.bounds[0]) & (self.x < self.bounds[1])

    @property
    def free(self) -> np.ndarray:
        """Which are neither held nor on a bound."""
        return self.inside if self.curvature is None else self.curvature.free

    @property
    def held(self) -> np.ndarray:
        return self.inside & ~self.free
