"""A model with one data set: an objective to minimise, and outputs at any parameter values."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from estimators.objective.assembly import Objective
from estimators.objective.assumptions import factor_notes
from estimators.objective.program_cache import find_objective, model_key
from estimators.objective.recorder import Data
from estimators.objective.suitability import in_model_years
from estimators.tape.program import Evaluator, Readout
from mse.data.meaning import as_meant, zero_weights
from mse.data.observations import Observations
from mse.messages.flat import FlatArrays, Places
from mse.messages.population import Population
from mse.messages.world_population import world_population
from mse.model.calendar import with_later_fleets, without, yet_to_start
from mse.model.settings.parameters import Years
from mse.model.settings.schema import Model
from mse.model.settings.spans import going_on


def _stock_readout(objective: Objective) -> tuple[Readout, Places, Places]:
    """How to read the population and then the series, and where the arrays of each then lie."""
    program, groups = objective.program, [objective.group(k) for k in ("population", "series")]
    population, series = ({key[1]: program.shape(key) for key in keys} for keys in groups)
    first = Places(population)
    readout = program.new_readout([*groups[0], *groups[1]], with_fixed=True)
    return readout, first, Places(series, first.end)


def _calendar(objective: Objective) -> dict[str, Years]:
    year, fleets = int(objective.grid.years[-1]), objective.model.fishing_fleets
    return {name: going_on(f.years, year) for name, f in fleets.items() if f.years is not None}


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
        self.observations = in_model_years(model, observations, label)
        if waiting := yet_to_start(model, self.observations):
            self.observations = with_later_fleets(model, self.observations)
            waiting = yet_to_start(model, self.observations)
        if waiting:
            model, key = without(model, waiting), None
        self.model, self.label, self.weights = model, label, dict(weights or {})
        self.key = key or model_key(model)
        meant = as_meant(self.observations, model.weight.zeros == "kept")
        self.data, self._waiting = Data(meant, self.weights), waiting
        self.objective = find_objective(model, self.key, self.data, label)
        self.evaluator = Evaluator(self.objective.program, self.data)
        #: Whether the random effects are integrated out, and whether the sds stay at their starts.
        self.integrated, self.sds_held = self.objective.higher is not None, False

    def penalised(self) -> "Problem":
        """The same, with the random effects as parameters, which needs their sds to be held."""
        twin = object.__new__(Problem)
        vars(twin).update(vars(self), integrated=False, sds_held=True)
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, (self.observations, self.model, self.label, self.weights)

    def with_weights(self, weights: Mapping[str, float]) -> "Problem":
        return Problem(self.observations, self.model, self.label, weights, self.key)

    @property
    def silent_surveys(self) -> list[str]:
        """The surveys in use of which no series is fitted."""
        fitted = {own.gear for own in self.objective.fitted}
        return [n for n, survey in self.model.surveys.items() if survey.use and n not in fitted]

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What was assumed about, or left out of, the data."""
        notes = [note(self.data) for note in self.objective.notes]
        notes += [f"{name} has no data yet, and is left out." for name in self._waiting]
        notes += [f"{name} has no data to fit, and is left out." for name in self.silent_surveys]
        notes += factor_notes(self.objective.model, self.observations)
        stated = self.model.recruitment.biology_year
        if (year := self.objective.model.recruitment.biology_year) != stated:
            notes.append(f"recruitment.biology_year is after the data, so {year} stands for it.")
        if tables := ", ".join(dict.fromkeys(key.name for key in zero_weights(self.observations))):
            notes.append(
                f"No fish weighs 0, but the zeros in {tables} are kept, as in ASAP, unless a year "
                'has nothing else. To fill them from the nearest years, set weight.zeros = "gaps".'
                if self.model.weight.zeros == "kept"
                else f"No fish weighs 0, so the zeros in {tables} are taken as gaps, and filled "
                "from the nearest years, or else from the stock's weights or a younger class."
            )
        return tuple(dict.fromkeys(filter(None, notes)))

    def output(self, x: np.ndarray, key: Any) -> np.ndarray:
        return self.evaluator.outputs(x, [key])[key]

    def group(self, x: np.ndarray, kind: str) -> dict[Any, np.ndarray]:
        """The outputs of one kind by name. `named_outputs.py` lists those of the stock.

        Each fitted series has "observed", "expected", "used" and "pointwise" (its negative
        log-likelihood by year); a total also has "sd" and "residual" (standardised); a
        composition, as (class, year), also has "counted" and "sample_size".
        """
        found = self.evaluator.outputs(x, self.objective.group(kind))
        return {key[1]: value for key, value in found.items()}

    def population(self, x: np.ndarray) -> Population:
        return self.stock(x)[1]

    def stock(self, x: np.ndarray) -> tuple[dict[str, np.ndarray], Population]:
        """The series and the population, from one run of the program."""
        readout, of_population, later = self.objective.once(_stock_readout)
        vector = self.evaluator.read(x, readout)
        series = {name: vector[span].reshape(shape) for name, (span, shape) in later.spans.items()}
        return series, self._population(FlatArrays(vector, of_population))

    def _population(self, arrays: FlatArrays) -> Population:
        objective = self.objective
        grid, fleets = objective.grid, self.model.fishing_fleets
        year = int(grid.years[-1])
        calendar = dict(objective.once(_calendar))
        if objective.layout is not None:
            return world_population(objective.layout.carried_on(year), year, arrays, calendar)
        return Population(
            grid, year, tuple(fleets), objective.curve_form, objective.lag, arrays, calendar
        )
