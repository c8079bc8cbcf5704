"""The likelihood, recorded on the tape.

Without process error it is the observation-error estimator of Polacheck, Hilborn and Punt (1993).
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from estimators.production.inputs import Inputs, used
from estimators.production.settings import Estimated, ProductionModel
from estimators.tape.graph import Tape
from estimators.tape.program import Evaluator, Program
from mse.biology.arrays import Array
from mse.messages.production import peak, surplus

#: The least B / K. Landings that would leave less are penalised, and such a fit has failed.
FLOOR, FLOOR_SD = 1e-3, 0.01
#: Added to each index's variance, so that exact data have an optimum.
LEAST_VARIANCE = 1e-8


class _Form(NamedTuple):
    """All that a recording depends on."""

    parameters: tuple[tuple[str, Estimated], ...]
    process_sd: float
    index_sd: float | None
    years: int
    indices: int


def evaluator(inputs: Inputs, model: ProductionModel) -> Evaluator:
    """A function of the logarithms of `model.free`, and with process error of each later B / K.

    Its outputs are logarithms too, but for "residuals": every term's, over its sd.
    """
    settings = tuple(model.parameters.items()), model.process_sd, model.index_sd
    return Evaluator(_program(_Form(*settings, len(inputs.landings), len(inputs.indices))), inputs)


@lru_cache(maxsize=256)
def _program(form: _Form) -> Program:
    tape, free = Tape(), [name for name, own in form.parameters if own.value is None]
    x = tape.parameter(len(free) + form.years * bool(form.process_sd), None)
    values: dict[str, Any] = {name: own.value for name, own in form.parameters}
    residuals = []
    for name, own in form.parameters:
        if own.value is None:
            values[name] = np.exp(log := x[free.index(name) :][:1])
            if own.prior is not None:
                residuals.append((log - np.log(own.prior.median)) / own.prior.sd)
    values["biomass_msy"] = values["msy"] / values["f_msy"]
    values["capacity"] = values["biomass_msy"] / peak(values["shape"])
    taken = tape.input((form.years,), lambda inputs: inputs.landings) / values["capacity"]
    first = tape.lift(values["initial_depletion"] * np.ones(1))
    if form.process_sd:
        depletion: Array = np.concatenate([first, np.exp(x[len(free) :])])
        errors = np.log(depletion[1:] + taken) - np.log(_grown(depletion[:-1], values))
        residuals.append(errors / form.process_sd)
    else:
        depletion, lacking = _trajectory(first, values, taken)
        residuals.append(lacking / FLOOR_SD)
    total = 0.5 * (np.concatenate(residuals) ** 2).sum(keepdims=True)
    logs = {name: np.log(value * np.ones(1)) for name, value in values.items()}
    logs |= {"depletion": np.log(depletion), "biomass": np.log(depletion) + logs["capacity"]}
    for at in range(form.indices):
        term = _index_term(tape, at, depletion, form.index_sd)
        total = total + term.objective
        residuals.append(term.residuals)
        logs[f"q {at}"], logs[f"sd {at}"] = term.level - logs["capacity"], term.log_sd
        logs[f"fitted {at}"] = term.fitted
    return Program(tape, total, logs | {"residuals": np.concatenate(residuals)})


def _grown(depletion: Array, values: dict[str, Any]) -> Array:
    return depletion + surplus(depletion, values["f_msy"], values["shape"])


def _trajectory(first: Array, values: dict[str, Any], taken: Array) -> tuple[Array, Array]:
    """B / K as each year starts and after the last, and by how much it fell short of the floor."""
    depletion, lacking = [first], []
    for year in range(len(taken)):
        left = _grown(depletion[-1], values) - taken[year : year + 1]
        lacking.append((FLOOR - left) * (left < FLOOR))
        depletion.append(left + lacking[-1])
    return np.concatenate(depletion), np.concatenate(lacking)


class _IndexTerm(NamedTuple):
    objective: Array
    residuals: Array
    level: Array
    log_sd: Array
    fitted: Array


def _index_term(tape: Tape, at: int, depletion: Array, sd: float | None) -> _IndexTerm:
    """Lognormal, with q and any unstated sd at their best. Years weigh 1 / spread^2."""

    def observed(inputs: Inputs) -> np.ndarray:
        return np.log(np.where(used(own := inputs.indices[at]), own.values, 1.0))

    def weights(inputs: Inputs) -> np.ndarray:
        own = inputs.indices[at]
        precision = used(own) / own.spread**2
        return precision * used(own).sum() / precision.sum()

    shape = (len(depletion) - 1,)
    timing = tape.input(shape, lambda inputs: inputs.indices[at].timing)
    seen = np.log(depletion[:-1] + timing * (depletion[1:] - depletion[:-1]))
    weight, gaps = tape.input(shape, weights), tape.input(shape, observed) - seen
    count = weight.sum(keepdims=True)
    level = (weight * gaps).sum(keepdims=True) / count
    misses = np.sqrt(weight) * (gaps - level)
    squares = (misses * misses).sum(keepdims=True)
    log_sd = 0.5 * np.log(squares / count + LEAST_VARIANCE)
    if sd is None:
        return _IndexTerm(count * log_sd, misses * np.exp(-log_sd), level, log_sd, seen + level)
    return _IndexTerm(0.5 * squares / sd**2, misses / sd, level, log_sd, seen + level)
