"""The marginal likelihood of the fixed effects, with its exact gradient.

With g the joint objective, u its mode over the n random effects and H its Hessian there,
f = g + ln det(H) / 2 - n ln(2 pi) / 2. Writing h for ln det(H) / 2, and z for H^-1 dh/du,
df/dt = dg/dt + dh/dt - (d2g / dt du) z, where dh = sum of (H^-1)[i, j] dH[i, j] / 2.
"""

from collections.abc import Callable
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from estimators.objective.densities import HALF_LOG_TAU
from estimators.search.laplace.cholesky import Cholesky
from estimators.search.laplace.sparsity import Sparsity, probed
from estimators.tape.higher_order import HigherOrder, Sweeper

Joint = Callable[[np.ndarray], tuple[float, np.ndarray]]
#: At a mode, the square of the Newton step is under this, in standard errors of the effects.
AT_MODE = 1e-19
#: Under this, that square need only have stopped falling, as rounding allows no more.
NEAR_MODE = 1e-11
#: The most Hessians in one search for the mode, and the most steps with each.
HESSIANS, STEPS = 40, 25
LONGEST_STEP = 3.0

_known: WeakKeyDictionary[HigherOrder, Sparsity] = WeakKeyDictionary()


class Mode(NamedTuple):
    """`x` has both kinds of effect, and `gradient` is the joint one. `value` is the marginal."""

    x: np.ndarray
    value: float
    gradient: np.ndarray
    factor: Cholesky


class Marginal:
    """`joint` gives g and its gradient. `random` marks the random effects among the parameters."""

    def __init__(self, joint: Joint, higher: HigherOrder, data: Any, random: np.ndarray) -> None:
        self.joint, self._higher, self.evaluations = joint, higher, 0
        self.random, self.fixed = np.flatnonzero(random), np.flatnonzero(~random)
        self._second, self._third = Sweeper(higher.second, data), Sweeper(higher.third, data)

    def _factor(self, x: np.ndarray) -> Cholesky | None:
        """That of H, which may not exist. None if H is not finite."""

        def products(directions: np.ndarray) -> np.ndarray:
            return self._second(x, directions)[:, self.random]

        if self._higher not in _known:
            if not np.isfinite(products(np.zeros((1, len(self.random))))).all():
                return None
            _known[self._higher] = probed(products, len(self.random))
        sparsity = _known[self._higher]
        values = products(sparsity.seeds)[sparsity.colours, sparsity.rows]
        return Cholesky(sparsity, values) if np.isfinite(values).all() else None

    def mode(self, start: np.ndarray, factor: Cholesky | None = None) -> Mode | None:
        """The mode at the fixed effects of `start`, or None. `factor` is that of a nearby H."""
        self.evaluations += 1
        x, (value, gradient) = start, self.joint(start)
        for _ in range(HESSIANS if np.isfinite(value) else 0):
            arrived = False
            if factor is not None:
                x, value, gradient, arrived = self._descend(x, value, gradient, factor)
            if (factor := self._factor(x)) is None:
                return None
            if arrived and not factor.exists:
                return None
            if arrived and gradient[self.random] @ factor.solve(gradient[self.random]) < NEAR_MODE:
                value += factor.half_log_determinant - len(self.random) * HALF_LOG_TAU
                return Mode(x, value, gradient, factor)
            damping = 1e-4
            while not factor.exists:
                factor, damping = Cholesky(factor.sparsity, factor.values, damping), 10.0 * damping
        return None

    def _descend(
        self, x: np.ndarray, value: float, gradient: np.ndarray, factor: Cholesky
    ) -> tuple[np.ndarray, float, np.ndarray, bool]:
        """L-BFGS in the random effects, which sets out from `factor`. Say whether it arrived."""
        random, before = self.random, np.inf
        pairs: list[tuple[np.ndarray, np.ndarray, float]] = []
        for _ in range(STEPS):
            slopes = gradient[random]
            step = -_bent(slopes, pairs, factor)
            left = -float(slopes @ step)
            if left < AT_MODE or 0.5 * before < left < NEAR_MODE:
                return x, value, gradient, True
            step *= min(1.0, LONGEST_STEP / abs(step).max())
            for _ in range(30):
                trial = x.copy()
                trial[random] += step
                found, later = self.joint(trial)
                if found <= value + 1e-4 * (slopes @ step) + 1e-12 * (abs(value) + 1.0):
                    break
                # Near the mode a fall is lost in rounding, so the slope decides.
                if left < 1e-6 and abs(later[random] @ step) < abs(slopes @ step):
                    break
                step *= 0.3
            else:
                return x, value, gradient, left < NEAR_MODE
            change = later[random] - slopes
            if (bend := float(change @ step)) > 0:
                pairs.append((step, change, bend))
            x, value, gradient, before = trial, found, later, left
        return x, value, gradient, False

    def gradient(self, mode: Mode) -> np.ndarray:
        """That of the marginal, in the fixed effects."""
        sparsity = mode.factor.sparsity
        weights = np.zeros(sparsity.seeds.shape)
        weights[sparsity.colours, sparsity.rows] = 0.5 * mode.factor.inverse_values()
        whole = mode.gradient + self._third(mode.x, np.hstack([sparsity.seeds, weights])).sum(
            axis=0
        )
        moving = self._second(mode.x, mode.factor.solve(whole[self.random])[None])[0]
        return (whole - moving)[self.fixed]


def _bent(
    slopes: np.ndarray, pairs: list[tuple[np.ndarray, np.ndarray, float]], factor: Cholesky
) -> np.ndarray:
    """The two-loop recursion of Nocedal and Wright (2006), algorithm 7.4."""
    shares = []
    for step, change, bend in reversed(pairs):
        shares.append((step @ slopes) / bend)
        slopes = slopes - shares[-1] * change
    result = factor.solve(slopes)
    for (step, change, bend), share in zip(pairs, reversed(shares), strict=True):
        result += (share - (change @ result) / bend) * step
    return result
