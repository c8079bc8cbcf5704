"""Warnings about a fit that may have converged, but to a stock that is hard to believe."""

from collections.abc import Sequence

import numpy as np

from estimators.objective.problem import Problem
from mse.data.observations import TableKey
from mse.model.rates.curve_positions import outside_classes
from mse.model.rates.life_history import LifeHistory
from mse.model.rates.sources import Domain, Source
from mse.model.settings.parameters import Parameter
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
    if any(s.kind in ("index", "effort") and used[s.name].any() for s in problem.objective.series):
        return []
    if any(f"fleets.{name}.catchability" in parameters for name in problem.model.fleets):
        return []
    return [
        "No index or effort is fitted, so little but the model's assumptions sets the last years' "
        "SSB and F. Add a survey, a catch rate or effort."
    ]


class _Estimates(Source):
    """A fit's parameters and tables, as plain numbers."""

    def __init__(self, problem: Problem, x: np.ndarray) -> None:
        super().__init__(problem.objective.grid, problem.label)
        self.values, self.tables = problem.group(x, "parameter"), problem.observations.tables

    def series(self, name: str, spec: Parameter, domain: Domain) -> np.ndarray:
        return self.values[name]

    def vector(
        self, name: str, specs: Sequence[Parameter], labels: Sequence[float], domain: Domain
    ) -> np.ndarray:
        return self.values[name]

    def stored_table(self, key: TableKey) -> np.ndarray | None:
        return self.tables.get(key)


def stray_curves(problem: Problem, x: np.ndarray, only_fixed: bool = False) -> list[str]:
    """Warnings of the curves that lie outside their classes."""
    source = _Estimates(problem, x)
    estimated = {block.name for block, _ in problem.objective.blocks if only_fixed}
    values = {name: value for name, value in source.values.items() if name not in estimated}
    return outside_classes(LifeHistory(problem.model, source), values)
