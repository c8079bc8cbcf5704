"""The rates of a fitted model, such as its selectivities and maturity, as plain arrays."""

import numpy as np

from estimators.objective.fitted_world import Estimates, fitted_world
from estimators.objective.problem import Problem
from mse.model.rates.schedules import Schedules


def rates_by_stock(problem: Problem, x: np.ndarray) -> dict[str, Schedules]:
    """A model that names no stocks has one, whose name is empty."""
    if not problem.model.is_world:
        return {"": fitted_rates(problem, x)}
    return {stock.name: stock.schedules for stock in fitted_world(problem, x).stocks}


def fitted_rates(problem: Problem, x: np.ndarray) -> Schedules:
    """Only the rates that the fit itself used can be asked for. In a world, the first stock's."""
    if problem.model.is_world:
        return fitted_world(problem, x).schedules
    return Schedules(problem.objective.model, Estimates(problem, x))
