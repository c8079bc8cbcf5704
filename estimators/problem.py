"""A model with one data set: an objective to minimise, and outputs at any parameter values."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from estimators.objective import find_objective, model_key
from estimators.recorder import Data
from estimators.suitability import in_model_years
from estimators.tape.program import Evaluator
from mse.data.observations import Observations
from mse.harvest.population import Population
from mse.model.schema import Model


class Problem:
    """`x` is always the vector of `objective.names`, on their working scales."""

    def __init__(
        self,
        observations: Observations,
        model: Model,
        label: str = "model",
        weights: Mapping[str, float] | None = None,
        key: bytes | None = None,
    ) -> None:
        self.model, self.label, self.weights = model, label, dict(weights or {})
        self.observations = in_model_years(model, observations, label)
        self.key, self.data = key or model_key(model), Data(self.observations, self.weights)
        self.objective = find_objective(model, self.key, self.data, label)
        self.evaluator = Evaluator(self.objective.program, self.data)

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, (self.observations, self.model, self.label, self.weights)

    def with_weights(self, weights: Mapping[str, float]) -> "Problem":
        return Problem(self.observations, self.model, self.label, weights, self.key)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What was assumed about, or left out of, the data."""
        return tuple(text for note in self.objective.notes if (text := note(self.data)))

    def output(self, x: np.ndarray, key: Any) -> np.ndarray:
        return self.evaluator.outputs(x, [key])[key]

    def group(self, x: np.ndarray, kind: str) -> dict[Any, np.ndarray]:
        """The outputs of one kind by name. `objective._add_outputs` lists those of the stock.

        Each fitted series has "observed", "expected", "used" and "pointwise" (its negative
        log-likelihood by year); a total also has "sd" and "residual" (standardised); a
        composition, as (class, year), also has "counted" and "sample_size".
        """
        found = self.evaluator.outputs(x, self.objective.group(kind))
        return {key[1]: value for key, value in found.items()}

    def population(self, x: np.ndarray) -> Population:
        objective, arrays = self.objective, self.group(x, "population")
        fleets, year = tuple(self.model.fishing_fleets), int(objective.grid.years[-1])
        return Population(objective.grid, year, fleets, objective.curve_form, objective.lag, arrays)
