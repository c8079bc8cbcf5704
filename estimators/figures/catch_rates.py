"""Figures of catchability, and of the catch for a unit of effort."""

import numpy as np
from matplotlib.figure import Figure

from estimators.figures.panels import MOST_GEARS, from_zero, gear_grid, label
from estimators.objective.problem import Problem
from estimators.outputs.estimates import catchabilities
from estimators.outputs.residuals import Fitted
from mse.model.calendar import effort_of
from mse.results.figures import style


def named_catchabilities(problem: Problem, x: np.ndarray) -> dict[str, np.ndarray]:
    """Those of effort and of surveys, then those of the fleets' own indices."""
    own = catchabilities(problem, x, "index_catchability")
    found = catchabilities(problem, x, "catchability")
    # The q of numbers at age may all lie in their selectivity.
    found = {n: q for n, q in found.items() if not (problem.model.gears[n].at_age and all(q == 1))}
    return found | {f"{n} index": q for n, q in own.items()}


def catchability(years: np.ndarray, by_gear: dict[str, np.ndarray]) -> Figure:
    shown = list(by_gear.items())[:MOST_GEARS]
    figure, panels = gear_grid(len(shown), 1.0)
    for (name, values), axes in zip(shown, panels, strict=True):
        axes.plot(years, values)
        axes.set_ylim(0, 1.15 * np.nanmax(values, initial=0.0) or 1.0)
        label(axes, name)
    return figure


def with_effort(problem: Problem, fitted: list[Fitted]) -> list[tuple[Fitted, np.ndarray]]:
    """The first catch series of each fleet with effort in a fitted year, and that effort."""
    found: dict[str, tuple[Fitted, np.ndarray]] = {}
    for one in (one for one in fitted if one.series.kind == "catch"):
        effort = effort_of(problem.observations, one.series.gear)
        if effort is not None and (one.years_used & (effort > 0)).any():
            found.setdefault(one.series.gear, (one, np.where(effort > 0, effort, np.nan)))
    return list(found.values())[:MOST_GEARS]


def catch_rates(years: np.ndarray, fleets: list[tuple[Fitted, np.ndarray]]) -> Figure:
    figure, panels = gear_grid(len(fleets), 1.15)
    for (one, effort), axes in zip(fleets, panels, strict=True):
        axes.plot(years, one.observed / effort, "o", color=style.INK, markersize=2.2)
        axes.plot(years, one.expected / effort, color=style.colour(0))
        from_zero(axes, np.append(one.observed / effort, one.expected / effort))
        label(axes, f"{one.series.name} / effort")
    return figure
