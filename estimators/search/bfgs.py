"""BFGS within bounds, and the Hessian, compiled so that no Python runs between evaluations.

SciPy's optimisers cost several gradients an iteration, and cannot start from a known curvature.
The method is that of Nocedal and Wright (2006), algorithm 6.1. `inverse` is the inverse Hessian
of the parameters that are off their bounds; the rows of the others are zero. During a search only
its lower triangle is kept up, and the last update is `pending` until the next product, so that a
step passes over the matrix once. It adds s u' + u s', and its rows are s and u.
"""

import math

import numpy as np

from estimators.tape.program import Function, evaluate, evaluate_again
from mse.compiled import hot_kernel, kernel
from mse.vectors.lanes import add_multiple, dot
from mse.vectors.symmetric import mirror, update_and_multiply

#: The most that a parameter moves in one step, on its working scale.
LONGEST_STEP = 2.0
#: The most by which one update scales up the whole inverse Hessian.
MOST_GROWTH = 2.0


@hot_kernel
def largest_gradient(
    x: np.ndarray, gradient: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> float:
    """The largest element of the gradient that does not push against a bound."""
    largest = 0.0
    for i in range(len(x)):
        if not abs(gradient[i]) <= largest:
            if not np.isfinite(gradient[i]):
                return np.inf
            if x[i] > lower[i] if gradient[i] > 0.0 else x[i] < upper[i]:
                largest = abs(gradient[i])
    return largest


@hot_kernel
def _newton(
    inverse: np.ndarray, pending: np.ndarray, gradient: np.ndarray, direction: np.ndarray
) -> None:
    """Make the pending update, and set direction = -inverse gradient."""
    update_and_multiply(inverse, pending[0], pending[1], gradient, direction)
    for i in range(len(gradient)):
        direction[i], pending[0, i], pending[1, i] = -direction[i], 0.0, 0.0


@hot_kernel
def _hold(inverse: np.ndarray, held: int, spare: np.ndarray, column: np.ndarray) -> None:
    """Take one parameter out: what is left is the inverse Hessian of the others."""
    spare[held] = inverse[held, held]
    for i in range(len(column)):
        column[i] = inverse[max(i, held), min(i, held)]
    for i in range(len(column)):
        add_multiple(inverse[i, : i + 1], -column[i] / spare[held], column)
    for i in range(len(column)):
        inverse[max(i, held), min(i, held)] = 0.0


@hot_kernel
def _direction(
    x: np.ndarray,
    gradient: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    inverse: np.ndarray,
    pending: np.ndarray,
    spare: np.ndarray,
    direction: np.ndarray,
    known: bool,
) -> float:
    """Set the Newton direction, unless it is `known`. Return how far the bounds let it go."""
    count, pull = len(x), 0.0
    for i in range(count):
        if inverse[i, i] > 0.0:
            pull = max(pull, abs(gradient[i]))
    for i in range(count):
        pulled = not inverse[i, i] > 0.0 and abs(gradient[i]) > 0.5 * pull
        if pulled and (x[i] > lower[i] if gradient[i] > 0.0 else x[i] < upper[i]):
            inverse[i, i], known = spare[i], False
    while True:
        if not known:
            _newton(inverse, pending, gradient, direction)
        room, blocked = np.inf, -1
        for i in range(count):
            sign = math.copysign(1.0, direction[i])  # A branch on it would often be mispredicted.
            gap = max(sign * (upper[i] - x[i]), sign * (lower[i] - x[i]))
            if gap < room * abs(direction[i]):
                room, blocked = gap / abs(direction[i]), i
        if room > 0.0:
            return room
        if known:
            _newton(inverse, pending, gradient, direction)
        _hold(inverse, blocked, spare, direction)
        known = False


@hot_kernel
def _update(
    inverse: np.ndarray,
    pending: np.ndarray,
    step: np.ndarray,
    gradient: np.ndarray,
    change: np.ndarray,
    direction: np.ndarray,
    bent: np.ndarray,
    most_growth: float,
) -> None:
    """The BFGS update for `step` and its `change` of gradient, and the next direction.

    BFGS soon shrinks an inverse that is too large, but is slow to grow one that is too small. So
    where s.y exceeds y.Hy, the whole of H is first scaled up by their ratio.
    """
    curvature = dot(step, change)
    _newton(inverse, pending, gradient, bent)
    for i in range(len(step)):
        bent[i], direction[i] = direction[i] - bent[i], bent[i]
    if not curvature > 0.0:
        return
    # With u = (c s / 2 - H y) / (s.y), where c = 1 + y.Hy / s.y, the update is s u' + u s'.
    expected = dot(change, bent)
    growth = min(curvature / expected, most_growth) if 0.0 < expected < curvature else 1.0
    half = 0.5 * (1.0 + growth * expected / curvature)
    for i in range(len(step)):
        bent[i] = (half * step[i] - growth * bent[i]) / curvature
    along_step, along_bent = dot(step, gradient), dot(bent, gradient)
    for i in range(len(step)):
        pending[0, i], pending[1, i] = step[i], bent[i]
        if growth > 1.0:
            add_multiple(inverse[i, : i + 1], growth - 1.0, inverse[i])
        direction[i] = growth * direction[i] - step[i] * along_bent - bent[i] * along_step


@hot_kernel
def _search(
    function: Function, value: float, room: float, bounds: np.ndarray, work: np.ndarray
) -> tuple[float, int]:
    """Search along a line for the Wolfe conditions. Return the new value and the evaluations.

    The rows of `work` are x, its gradient, the direction, the trial point and its gradient. Near
    the optimum a fall in value is lost in rounding, so the slope alone decides (Hager and Zhang
    2005). A trial that overflows shortens the step. The value is NaN if no step will do.
    """
    x, gradient, direction, trial, later = work[0], work[1], work[2], work[3], work[4]
    slope, longest = dot(gradient, direction), 0.0
    for i in range(len(x)):
        longest = max(longest, abs(direction[i]) / max(LONGEST_STEP, 0.1 * abs(x[i])))
    room, noise = min(room, 1.0 / longest), 1e-12 * (abs(value) + 1.0)
    length, short, long = min(1.0, room), 0.0, np.inf
    for tries in range(1, 31 if slope < 0.0 else 0):
        for i in range(len(x)):
            at, near = x[i] + length * direction[i], 1e-12 * (1.0 + abs(x[i]))
            at = bounds[0, i] if at < bounds[0, i] + near and direction[i] < 0.0 else at
            trial[i] = bounds[1, i] if at > bounds[1, i] - near and direction[i] > 0.0 else at
        found = evaluate(function, trial, later)
        later_slope = dot(later, direction)
        fell = found <= value + 1e-4 * length * slope
        level = found <= value + noise and later_slope <= -0.9 * slope
        if not (np.isfinite(found + later_slope) and (fell or level)):
            best = -0.5 * slope * length / (found - value - slope * length)
            long, share = length, min(max(best, 0.1), 0.5) if best > 0.0 else 0.1
            length = short + share * (long - short)
        elif later_slope < 0.9 * slope and length < room and tries < 12:
            short = length
            length = min(5.0 * length, room, 0.5 * (short + long))
        else:
            return found, tries
    return np.nan, 30


@kernel
def minimise(
    function: Function,
    x: np.ndarray,
    bounds: np.ndarray,
    inverse: np.ndarray,
    tolerance: float,
    iterations: int,
    trusted: int,
) -> tuple[float, np.ndarray, int]:
    """Improve `x` and `inverse` in place. Return the value, the gradient and the evaluations.

    For the first `trusted` iterations, `inverse` is not scaled up as a whole.
    """
    count = len(x)
    work, pending, spare = np.zeros((8, count)), np.zeros((2, count)), np.empty(count)
    here, gradient, direction, trial, later = work[0], work[1], work[2], work[3], work[4]
    for i in range(count):
        here[i], spare[i] = x[i], inverse[i, i] if inverse[i, i] > 0.0 else 1e-2
    value, evaluations = evaluate(function, here, gradient), 1
    for iteration in range(iterations):
        if not tolerance < largest_gradient(here, gradient, bounds[0], bounds[1]) < np.inf:
            break
        room = _direction(
            here, gradient, bounds[0], bounds[1], inverse, pending, spare, direction, iteration > 0
        )
        found, tries = _search(function, value, room, bounds, work)
        evaluations += tries
        if np.isnan(found):
            break
        value, step, change = found, work[5], work[6]
        for i in range(count):
            step[i], change[i] = trial[i] - here[i], later[i] - gradient[i]
            here[i], x[i], gradient[i] = trial[i], trial[i], later[i]
        most_growth = 1.0 if iteration < trusted else MOST_GROWTH
        _update(inverse, pending, step, gradient, change, direction, work[7], most_growth)
    _newton(inverse, pending, gradient, direction)
    mirror(inverse)
    return value, gradient, evaluations


@kernel
def hessian_rows(
    function: Function, x: np.ndarray, chosen: np.ndarray, step: float, mirrored: bool
) -> np.ndarray:
    """The chosen rows of the Hessian, by forward differences of the exact gradient.

    If `mirrored`, only the chosen columns are given. Of two equal elements, just that in the row
    of higher rank is then measured, which spares the others much of the reverse pass.
    """
    rows, gradient, moved = np.empty((len(chosen), len(x))), np.empty(len(x)), x.copy()
    ranks = function.ranks
    evaluate(function, x, gradient)
    for row, index in enumerate(chosen):
        moved[index] = x[index] + step * max(1.0, 0.1 * abs(x[index]))
        before, wanted = chosen[max(row - 1, 0)], ranks[index] + 1 if mirrored else len(x)
        part = min(before, index), max(before, index) + 1, wanted
        evaluate_again(function, moved, rows[row], part)
        scale, moved[index] = 1.0 / (moved[index] - x[index]), x[index]
        for i in range(len(x)):
            rows[row, i] = (rows[row, i] - gradient[i]) * scale
        for earlier in range(row if mirrored else 0):
            if ranks[chosen[earlier]] <= ranks[index]:
                rows[earlier, index] = rows[row, chosen[earlier]]
            else:
                rows[row, chosen[earlier]] = rows[earlier, index]
    function.memory[0] = np.nan
    return rows
