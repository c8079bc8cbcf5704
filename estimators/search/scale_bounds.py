"""The default bounds of abundance and F.

They only keep the search among finite numbers, so they say nothing about the stock. One that stops
the search is moved out, and a fit that still rests on one has not converged.
"""

from typing import NamedTuple

import numpy as np

from estimators.objective.assembly import Objective
from estimators.objective.problem import Problem
from estimators.search.starts.curve_shapes import SCALE_RANGE, without_sex
from mse.compiled import hot_kernel

#: An F over this, and within a factor `_NEAR` of its bound, only lacks the gradient to get there.
ENDLESS_F, _NEAR = 100.0, 1e5
_NUMBERS = ("recruitment", "recruitment.mean", "initial.numbers", "initial.abundance")
_UNFISHED = ("recruitment.unfished", "recruitment.unfished_spawners")


class _Scales(NamedTuple):
    """The positions of the abundances and Fs that the model does not bound, and which are Fs."""

    positions: np.ndarray
    fishing: np.ndarray


def _scales(objective: Objective) -> _Scales:
    blocks = [(block, where) for block, where in objective.blocks if block.role != "deviation"]
    # With recruits of their own, the unfished level is only the height of a curve.
    own_recruits = any(block.name == "recruitment" for block, _ in blocks)
    numbers = _NUMBERS if own_recruits else _NUMBERS + _UNFISHED
    found: dict[int, bool] = {}
    for block, where in blocks:
        name = without_sex(block.name)
        fishing = name.startswith("fleets.") and name.endswith((".intensity", ".catchability"))
        if block.log and (fishing or name in numbers):
            specs = enumerate(block.specs, where.start)
            found |= {at: fishing for at, spec in specs if spec.bounds is None}
    return _Scales(np.array([*found], int), np.array([*found.values()], bool))


@hot_kernel
def _any_near(x: np.ndarray, bounds: np.ndarray, positions: np.ndarray) -> bool:
    found = False
    for at in positions:
        found |= x[at] <= bounds[0, at] or x[at] >= bounds[1, at] - np.log(_NEAR)
    return found


def stranded(
    problem: Problem, x: np.ndarray, gradient: np.ndarray, bounds: np.ndarray, tolerance: float
) -> tuple[int, ...]:
    """The abundances and Fs that rest on a default bound.

    One on its lower bound that would gain nothing by going lower is simply zero, and is left out.
    """
    at, fishing = problem.objective.once(_scales)
    if not _any_near(x, bounds, at):
        return ()
    value, (lower, upper) = x[at], bounds.take(at, axis=1)
    near = value >= upper - np.log(_NEAR)
    resting = (value >= upper) | ((value <= lower) & (gradient[at] > tolerance))
    if (near & fishing).any() and problem.output(x, ("series", "f")).max() > ENDLESS_F:
        resting |= near & fishing
    return tuple(at[resting & (lower < upper)].tolist())


def widened(
    objective: Objective, x: np.ndarray, bounds: np.ndarray, resting: tuple[int, ...]
) -> np.ndarray | None:
    """Bounds with room for the `resting` and the other years of each; None if that is no use.

    An F that has reached its upper bound has long since killed every fish.
    """
    scales, wider = objective.once(_scales), bounds.copy()
    for _, where in objective.blocks:
        own = (scales.positions >= where.start) & (scales.positions < where.stop)
        at = scales.positions[own]
        at, stuck = at[bounds[0, at] < bounds[1, at]], np.intersect1d(at, resting)
        if (x[stuck] <= bounds[0, stuck]).any():
            wider[0, at] -= np.log(SCALE_RANGE)
        if (x[stuck] >= bounds[1, stuck]).any() and not scales.fishing[own].any():
            wider[1, at] += np.log(SCALE_RANGE)
    return None if np.array_equal(wider, bounds) else wider
