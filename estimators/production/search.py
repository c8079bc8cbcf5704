"""Finding the optimum of a surplus-production model, and judging it.

Under Bmsy a stock with fixed landings is unstable, so the objective can be a valley 1e11 times
steeper across than along. Differences cannot measure such a Hessian. Its Gauss-Newton form, from
the exact Jacobian of the residuals, serves instead.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from estimators.production.inputs import Inputs
from estimators.production.objective import FLOOR, evaluator
from estimators.production.settings import BOUNDS, ProductionModel
from estimators.search.bfgs import minimise
from estimators.search.curvature import damped_inverse, invert

#: The most that a Newton step from an optimum may still gain in log-likelihood.
MOST_GAIN = 1e-6
#: A parameter whose logarithm has a standard error over this is not determined.
WIDEST = 1.5
#: Cold starts are all combinations of these. MSY is in multiples of the mean landings.
_STARTS = {"msy": (1.2, 4), "f_msy": (0.05, 0.2, 0.5), "initial_depletion": (0.4, 1), "shape": (2,)}
_TOLERANCE, _ITERATIONS, _RESTARTS = 1e-5, 500, 3
_SHORT = "the search stopped short of the optimum"


class Optimum(NamedTuple):
    """`covariance` is of `x`. `fault` says why it has not converged, and is empty if it has."""

    x: np.ndarray
    objective: float
    covariance: np.ndarray
    fault: str


class Search:
    def __init__(self, inputs: Inputs, model: ProductionModel) -> None:
        self.evaluator, self._names = evaluator(inputs, model), model.free
        usual = inputs.landings[inputs.landings > 0].mean()
        self._shift = np.log([usual if name == "msy" else 1.0 for name in self._names])
        self._size, self._own = self.evaluator.program.size, slice(len(self._names))
        self._bounds = np.repeat([[np.log(FLOOR)], [np.inf]], self._size, axis=1)
        self._bounds[:, self._own] = np.log([BOUNDS[name] for name in self._names]).T + self._shift

    def cold(self) -> Optimum:
        """The lowest point from all starts, converged or not: a worse optimum is no answer."""
        starts = np.log(list(product(*(_STARTS[name] for name in self._names)))) + self._shift
        states = np.full(self._size - len(self._names), np.log(0.5))
        ends = [self._descend(np.append(x, states), 1e-2 * np.eye(self._size)) for x in starts]
        return self._settled(*min(ends, key=lambda end: np.nan_to_num(end[1], nan=np.inf)))

    def warm(self, last: Optimum) -> Optimum:
        """The states of added years start at the last one."""
        x = last.x[np.minimum(np.arange(self._size), len(last.x) - 1)]
        inverse, known = 1e-2 * np.eye(self._size), slice(min(len(last.x), self._size))
        inverse[known, known] = last.covariance[known, known]
        return self._settled(*self._descend(x, inverse))

    def _descend(self, start: np.ndarray, inverse: np.ndarray) -> tuple[np.ndarray, float]:
        x, function = np.clip(start, *self._bounds), self.evaluator.function()
        return x, minimise(function, x, self._bounds, inverse.copy(), _TOLERANCE, _ITERATIONS, 0)[0]

    def _settled(self, x: np.ndarray, objective: float) -> Optimum:
        found = self._judged(x, objective)
        for _ in range(_RESTARTS):
            if found.fault == _SHORT:
                found = self._judged(*self._descend(found.x, found.covariance))
        return found

    def _judged(self, x: np.ndarray, objective: float) -> Optimum:
        jacobian = self.evaluator.jacobian(x, "residuals")
        if (covariance := invert(information := jacobian.T @ jacobian)) is None:
            covariance = damped_inverse(information, 1e-12)
            return Optimum(x, objective, covariance, self._on_edge(x) or "the Hessian is singular")
        return Optimum(x, objective, covariance, self._on_edge(x) or self._unsure(x, covariance))

    def _listed(self, chosen: np.ndarray) -> str:
        return ", ".join(np.array(self._names)[chosen[self._own]])

    def _on_edge(self, x: np.ndarray) -> str:
        if names := self._listed((abs(x - self._bounds) < 1e-6).any(axis=0)):
            return f"{names} ran to a bound"
        lowest = self.evaluator.outputs(x, ["depletion"])["depletion"].min()
        return "" if lowest > np.log(1.01 * FLOOR) else "the fitted stock is fished out"

    def _unsure(self, x: np.ndarray, covariance: np.ndarray) -> str:
        if names := self._listed(covariance.diagonal() > WIDEST**2):
            return f"the data do not determine {names}"
        gradient = self.evaluator(x)[1]
        return "" if 0.5 * gradient @ covariance @ gradient < MOST_GAIN else _SHORT

    def stock(self, optimum: Optimum) -> dict[str, np.ndarray]:
        """The parameters, and the biomass as each year starts and after the last."""
        logs = self.evaluator.outputs(optimum.x, [*BOUNDS, "capacity", "biomass"])
        return {name: np.exp(value) for name, value in logs.items()}
