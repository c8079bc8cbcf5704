"""The rates of a fitted model, such as its selectivities and maturity, as plain arrays."""

from collections.abc import Callable, Sequence

import numpy as np

from estimators.objective.problem import Problem
from mse.data.observations import TableKey
from mse.model.rates.processes import Process
from mse.model.rates.schedules import Schedules
from mse.model.rates.sources import Domain, Source
from mse.model.settings.parameters import Autocorrelation, Parameter
from mse.model.world.state import Course, WorldState
from mse.model.world.world import World


class _Estimates(Source):
    def __init__(self, problem: Problem, x: np.ndarray) -> None:
        super().__init__(problem.objective.grid, problem.label)
        self.model = problem.objective.model
        self._values = problem.group(x, "parameter")
        self._tables = problem.data.observations.tables
        self._covariates = problem.observations.covariates

    def series(self, name: str, spec: Parameter, domain: Domain) -> np.ndarray:
        return self._values[name]

    def vector(
        self, name: str, specs: Sequence[Parameter], labels: Sequence[float], domain: Domain
    ) -> np.ndarray:
        return self._values[name]

    def covariate(self, name: str, place: str) -> np.ndarray:
        return self._covariates[name]

    def correlation(self, name: str, spec: Autocorrelation) -> np.ndarray:
        return self._values[name]

    def process(self, name: str, build: Callable[[], Process]) -> np.ndarray:
        return self._values[name]

    def stored_table(self, key: TableKey) -> np.ndarray | None:
        return self._tables.get(key)


def fitted_world(problem: Problem, x: np.ndarray) -> World:
    return World(problem.objective.model, _Estimates(problem, x))


def fitted_world_state(problem: Problem, x: np.ndarray) -> WorldState:
    world, found, courses = fitted_world(problem, x), problem.group(x, "course"), []
    for at in range(len(world.stocks)):
        numbers, mortality = (
            [found[at, key, season] for season in world.seasons] for key in ("numbers", "mortality")
        )
        inflow, depletion = found[at, "inflow", 0], found.get((at, "depletion", 0))
        courses.append(
            Course(numbers, mortality, [np.exp(-z) for z in mortality], inflow, depletion)
        )
    return WorldState(world, slice(None), courses, problem.group(x, "full_f"))


def rates_by_stock(problem: Problem, x: np.ndarray) -> dict[str, Schedules]:
    """A model that names no stocks has one, whose name is empty."""
    if not problem.model.is_world:
        return {"": fitted_rates(problem, x)}
    return {stock.name: stock.schedules for stock in fitted_world(problem, x).stocks}


def fitted_rates(problem: Problem, x: np.ndarray) -> Schedules:
    """Only the rates that the fit itself used can be asked for. In a world, the first stock's."""
    if problem.model.is_world:
        return fitted_world(problem, x).schedules
    return Schedules(problem.objective.model, _Estimates(problem, x))
