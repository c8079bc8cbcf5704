"""Warnings about a fit that may have converged, but to a stock that is hard to believe."""

from typing import Any

import numpy as np

from estimators.objective.problem import Problem
from estimators.objective.terms.tags import FLOOR
from estimators.outputs.rates import rates_by_stock
from estimators.outputs.series import series_by
from estimators.outputs.tags import tag_table
from mse.model.rates.curve_positions import outside_classes
from mse.model.settings.space import without_stock
from mse.model.settings.spans import listing

#: An F over the first leaves 5% of the fish. Under the second, the catch leaves no trace.
HIGHEST_F, LOWEST_F = 3.0, 1e-3


def implausible(problem: Problem, x: np.ndarray) -> list[str]:
    found = _absurd_f(problem, x) + _no_trend(problem, x) + stray_curves(problem, x)
    return found + _untold(problem) + _impossible_returns(problem, x)


def _impossible_returns(problem: Problem, x: np.ndarray) -> list[str]:
    if not problem.objective.group("tag expected"):
        return []
    odd = tag_table(problem, x).query(f"observed > 0 and expected < {2 * FLOOR}")
    return [
        f"The model rules out {odd['observed'].sum():g} tag returns, such as those of "
        f"{first.series} from {first.fleet} in {first.year}, so they tell it nothing. Check the "
        "place of release, let fish move in more seasons, or raise tags.mixing."
        for first in odd[:1].itertuples()
    ]


def _absurd_f(problem: Problem, x: np.ndarray) -> list[str]:
    f = problem.output(x, ("series", "f"))
    if problem.model.is_world:
        by_area = [own["f"] for own in series_by(problem, x, "area").values()]
        f = np.max([f, *by_area], axis=0)
    elif problem.model.reporting.f_ages is not None and problem.model.structure == "age":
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
    found: list[str] = []
    for stock, rates in rates_by_stock(problem, x).items():
        own = {n: value for n, value in values.items() if n.startswith(f"stocks.{stock}.")}
        shared = outside_classes(rates, values)
        private = outside_classes(rates, {without_stock(n): value for n, value in own.items()})
        found += (
            [*shared, *(f"In the stock {stock}: {text}" for text in private)] if own else shared
        )
    return list(dict.fromkeys(found))


def _untold(problem: Problem) -> list[str]:
    """Warnings of movement and stocks that no data speak of."""
    objective, data = problem.objective, problem.observations
    fitted = {name for series in objective.series for name in series.streams}
    streams: tuple[Any, ...] = (*data.catches, *data.indices, *data.compositions)
    origins = any(
        own.stock or getattr(own, "kind", "") == "stock" for own in streams if own.name in fitted
    )
    moves = any(without_stock(block.name).startswith("movement.") for block, _ in objective.blocks)
    if not moves or origins or objective.group("tag expected"):
        return []
    return [
        "Movement is estimated with neither tags nor stocks of origin, so it rests on small "
        "differences between the areas' ages and trends. Add such data, a prior or a fixed value."
    ]
