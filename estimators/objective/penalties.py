"""Terms that the model file alone gives rise to: the initial catch, and some of Stock Synthesis."""

from collections.abc import Callable

import numpy as np

from estimators.objective.fishing import CAP_PENALTY
from estimators.objective.parameters import TapeSource
from mse.biology.arrays import AGE, GROUP, SIZE, Array, one_year, total
from mse.biology.catch import HIGHEST_RATE
from mse.data.observations import Catch
from mse.model.rates.predictions import Predictor
from mse.model.rates.state import State
from mse.model.settings.gears import Total
from mse.model.settings.parameters import Parameter
from mse.model.settings.spans import settings_in


def damped_residual(observed: Array, expected: Array) -> Array:
    """ln(1.1 observed / (expected + 0.1 observed)), which stays finite as a stock fails."""
    return np.log(1.1 * observed) - np.log(expected + 0.1 * observed)


def fit_initial_catches(
    predictor: Predictor, source: TapeSource, steady: Callable[[], State]
) -> None:
    """Lognormal about the landings of the initial equilibrium, which `steady` gives."""
    model, state = source.model, None
    for name, fleet in model.fishing_fleets.items():
        if (spec := fleet.initial_catch) is not None and spec.emphasis:
            state = state or steady()
            caught = predictor.catch(
                Catch(name, np.zeros(0), unit=spec.unit), Total(), spec.unit, state
            )
            residual = np.log(spec.value) - np.log(caught + 1e-100)
            if model.stock_synthesis.damped_catch:
                residual = damped_residual(spec.value, caught)
            penalty = 0.5 * spec.emphasis * (residual / spec.sd) ** 2
            source.recorder.add(f"initial catch of {name}", penalty)


def add_penalties(source: TapeSource, state: State) -> None:
    """Call it once all else has been recorded."""
    quirks = source.model.stock_synthesis
    if state.schedules.pope:
        taken = np.maximum(1.0 - np.exp(-state.fishing) - HIGHEST_RATE, 0.0)
        source.recorder.add("cap on the harvest rate", CAP_PENALTY * taken * taken)
    if quirks.ballpark is not None and quirks.ballpark.year in source.grid.years:
        _ballpark(source, state)
    if quirks.regime_emphasis:
        _initial_regime(source, state)
    for place, spec in settings_in(source.model) if quirks.idle_priors else ():
        if not isinstance(spec, Parameter) or ("parameter", place) in source.recorder.outputs:
            continue
        if spec.prior or spec.soft_bounds or any(own.shocks for own in spec.changes):
            source.parameter(place, spec, "real")


def _ballpark(source: TapeSource, state: State) -> None:
    """F is ln(survivors under M alone / survivors): of some ages together, or its mean by age."""
    spec = source.model.stock_synthesis.ballpark
    assert spec is not None
    year, ages = int(spec.year - source.grid.years[0]), state.schedules.ages("stock_synthesis")
    if not ages[0] <= spec.ages[0] <= spec.ages[1] <= ages[-1]:
        source.refuse("stock_synthesis.ballpark.ages", f"give ages from {ages[0]} to {ages[-1]}.")
    if state.schedules.pope:
        full_f = sum(one_year(own, year)[:1] for own in state.full_f.values())
    else:
        chosen, numbers = (
            slice(*(np.add(spec.ages, (0, 1)) - ages[0])),
            one_year(state.numbers, year),
        )
        axes = (GROUP, AGE, SIZE) if spec.weighted else (GROUP, SIZE)
        unfished, fished = (
            total((numbers * np.exp(-one_year(rate, year)))[:, chosen], *axes)
            for rate in (state.not_fishing, state.total_mortality)
        )
        full_f = np.log(unfished / fished).sum() / fished.size
    misfit = np.log((spec.f + 1e-6) / (full_f + 1e-6))
    source.recorder.add("ballpark F", 0.5 * spec.emphasis * misfit * misfit)


def _initial_regime(source: TapeSource, state: State) -> None:
    """The initial shift is normal, with the sd of recruits over their mean age, 1 / M - 0.5."""
    model, natural = source.model, state.schedules.natural
    if model.initial.shift is not None:
        shift = source.constant("initial.shift", model.initial.shift, "real")
        rate = natural[0, (natural.shape[AGE] - 1) // 2, 0, :1]
        sd = source.sd("recruitment.sd", model.recruitment.sd)[:1]
        penalty = 0.5 * (shift * (1.0 / rate - 0.5) / sd) ** 2
        source.recorder.add("initial shift", model.stock_synthesis.regime_emphasis * penalty)
