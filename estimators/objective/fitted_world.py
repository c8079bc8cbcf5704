"""A model's parameters at any estimates, and the world that they make."""

from collections.abc import Callable, Sequence

import numpy as np

from estimators.objective.problem import Problem
from mse.data.observations import TableKey
from mse.model.rates.processes import Process
from mse.model.rates.sources import Domain, Source
from mse.model.settings.parameters import Autocorrelation, Parameter
from mse.model.world.state import Course, WorldState
from mse.model.world.world import World


class Estimates(Source):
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
    return World(problem.objective.model, Estimates(problem, x))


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
