"""A fit's rates through the year after its data, with nothing estimated anew.

A walk or a free value stays where it is, white noise is 0, an AR(1) decays and a trend goes on.
"""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from estimators.checks.editing import owner_of, setting
from estimators.fitting import ModelFit
from estimators.objective.blocks import Block
from estimators.objective.parameters import TapeSource
from estimators.objective.recorder import Data, Recorder
from estimators.objective.suitability import grid_for
from estimators.tape.graph import Tape
from mse.data.meaning import as_meant
from mse.data.observations import Observations
from mse.errors import MseError
from mse.model.rates.processes import Process
from mse.model.settings.parameters import Span, Years, ends, stated_correlation
from mse.model.settings.schema import Model
from mse.model.settings.spans import holds, rewritten, with_spans


class UnforeseenError(MseError):
    """A parameter of a block or period that begins after the data."""

    def __init__(self, name: str) -> None:
        super().__init__(f"{name} has no estimate from the earlier years.")
        self.name = name


class _Estimates(Tape):
    """Stands in for a tape, so that the estimator's own equations run on a fit's numbers."""

    def __init__(self, fit: ModelFit, data: Data) -> None:
        super().__init__()
        problem, x = fit.problem, fit.solution.x
        self._model, self._data = problem.objective.model, data
        self._working = dict(zip(problem.objective.names, x, strict=True))
        self._by_year = problem.group(x, "parameter")

    def input(self, shape: tuple[int, ...], loader: Callable[[Any], np.ndarray]) -> Any:
        return np.asarray(loader(self._data), dtype=float)

    def parameter(self, count: int, detail: Any) -> Any:
        values = np.array([self._working.get(name, np.nan) for name in detail.names])
        for at in np.flatnonzero(np.isnan(values)):
            values[at] = self._expected(detail, values, int(at))
        return values

    def _expected(self, block: Block, values: np.ndarray, at: int) -> float:
        if block.role == "deviation":
            spec = setting(self._model, owner_of(self._model, block.name))
            if not (at and getattr(spec, "varies", None) == "ar1"):
                return 0.0
            gap = block.labels[at] - block.labels[at - 1] if spec.scale_gaps else 1
            stated = stated_correlation(spec.autocorrelation)
            correlation = np.ravel(self._by_year.get(f"{block.name}.autocorrelation", stated))[0]
            return float(values[at - 1] * correlation**gap)
        if block.role != "yearly" or block.name not in self._by_year:
            raise UnforeseenError(block.name)
        last = np.ravel(self._by_year[block.name])[-1]
        return float(np.log(last) if block.log else last)


class _Frozen(TapeSource):
    """A process by class goes on from its estimates with no new error."""

    fitted: Mapping[str, np.ndarray]

    def realised(self, process: Process) -> np.ndarray:
        none = np.zeros((len(process.labels), len(self.grid.years)))
        return process.drawn(none, self.fitted[process.name])


def frozen_source(fit: ModelFit, data: Observations, held: Collection[str]) -> TapeSource:
    """`data` run a year past the fit's. The parameters `held` stay in their last block."""
    problem, last = fit.problem, int(fit.observations.years[-1])
    model = _a_year_on(problem.objective.model, last, held)
    known = Data(as_meant(data, model.weight.zeros == "kept"), problem.weights)
    grid = grid_for(model, known.observations, problem.label)
    source = _Frozen(model, grid, problem.label, Recorder(known, _Estimates(fit, known)))
    source.fitted = problem.group(fit.solution.x, "parameter")
    return source


def _a_year_on(model: Model, last: int, held: Collection[str]) -> Model:
    """The model, in which what counts back from the last year means the same years as before."""

    def counted_back(place: str, table: Any) -> dict[str, Any]:
        changes: dict[str, Any] = {}
        if getattr(table, "hold_last", 0):
            changes["hold_last"] = table.hold_last + 1
        if getattr(table, "biology_year", None) == "last":
            changes["biology_year"] = last
        return changes

    def unchanged(place: str, years: Years, beside: Years) -> Years:
        owner = place.rsplit(".", 2)[0]
        if not (beside and any(f"{name}.".startswith(f"{owner}.") for name in held)):
            return years
        before: Years = [Span(first=a, last=min(b, last)) for a, b in map(ends, years) if a <= last]
        return [*before, Span(first=last + 1)] if holds(years, last) else before

    return with_spans(rewritten(model, counted_back), unchanged)
