"""Warnings about a fit that may have converged, but to a stock that is hard to believe."""

import numpy as np

from estimators.objective.problem import Problem
from estimators.outputs.rates import fitted_rates
from mse.model.rates.curve_positions import outside_classes
from mse.model.settings.spans import listing

#: An F over the first leaves 5% of the fish. Under the second, the catch leaves no trace.
HIGHEST_F, LOWEST_F = 3.0, 1e-3


def implausible(problem: Problem, x: np.ndarray) -> list[str]:
    return _absurd_f(problem, x) + _no_trend(problem, x) + stray_curves(problem, x)


def _absurd_f(problem: Problem, x: np.ndarray) -> list[str]:
    f = problem.output(x, ("series", "f"))
    if problem.model.reporting.f_ages is not None and problem.model.structure == "age":
        selected = problem.group(x, "selectivity")
        each = [value * selected[name] for name, value in problem.group(x, "full_f").items()]
        f = np.maximum(f, np.max(sum(each), axis=(0, 1, 2)))
    if (high := f > HIGHEST_F).any():
        return [
            f"F is over {HIGHEST_F:g} in {listing(problem.observations.years[high])}, and reaches "
            f"{f.max():.3g}, which leaves almost no fish. Check the catch, its unit and the "
            "selectivity there."
        ]
    if f.max() < LOWEST_F:
        return [
            f"F is never over {f.max():.2g}, so the catch leaves no trace and the size of the "
            "stock is not known. Check the units, or give a catchability a prior."
        ]
    return []


def _no_trend(problem: Problem, x: np.ndarray) -> list[str]:
    used, parameters = problem.group(x, "used"), problem.group(x, "parameter")
    surveyed = [s for s in problem.objective.series if s.gear in problem.model.surveys]
    trends = [s for s in problem.objective.series if s.kind in ("index", "effort")]
    if any(used[s.name].any() for s in (*trends, *(s for s in surveyed if s.kind == "numbers"))):
        return []
    if any(f"fleets.{name}.catchability" in parameters for name in problem.model.fleets):
        return []
    return [
        "No index or effort is fitted, so little but the model's assumptions sets the last years' "
        "SSB and F. Add a survey, a catch rate or effort."
    ]


def stray_curves(problem: Problem, x: np.ndarray, only_fixed: bool = False) -> list[str]:
    """Warnings of the curves that lie outside their classes."""
    estimated = {block.name for block, _ in problem.objective.blocks if only_fixed}
    values = {
        name: value
        for name, value in problem.group(x, "parameter").items()
        if name not in estimated
    }
    return outside_classes(fitted_rates(problem, x), values)
