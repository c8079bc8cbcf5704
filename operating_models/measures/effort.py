"""Effort that is limited or follows the catch rate, and catchability that varies or creeps."""

import numpy as np

from mse.biology.catch import mean_numbers
from mse.errors import InputError
from mse.harvest.pattern import PATTERN_YEARS
from mse.messages.streams import Streams
from mse.model.settings.measures import Decisions, FleetMeasures, Measures, spans_of
from mse.model.settings.parameters import in_years
from operating_models.dynamics import EffortLimits, Trajectory
from operating_models.rates import row


def efficiency(
    decisions: Decisions, fleets: tuple[str, ...], years: np.ndarray, streams: Streams | None
) -> np.ndarray:
    """(year, fleet): catchability over the stock's own.

    It is the product of 1 + creep over the years so far, times exp(sd z - sd^2 / 2).
    """
    creep, sd, normals = np.zeros((3, len(years), len(fleets)))
    for span, measures in spans_of(decisions):
        for name, own in measures.fleets.items():
            place = in_years([span], years), fleets.index(name)
            creep[place], sd[place] = own.catchability_creep, own.catchability_sd
    for at in np.flatnonzero(sd.any(axis=0)) if streams else ():
        assert streams is not None
        normals[:, at] = streams.normals(f"efficiency {fleets[at]}", years)
    return np.cumprod(1.0 + creep, axis=0) * np.exp(sd * normals - 0.5 * sd**2)


def effort_limits(trajectory: Trajectory, measures: Measures, history: int) -> EffortLimits | None:
    """For the year at which `trajectory` stands. The first `history` years were unmanaged."""
    fleets, now = trajectory.rates.fleets, trajectory.position
    controlled = {name: own for name, own in measures.fleets.items() if own.sets_effort}
    if not controlled:
        return None
    limits = EffortLimits(np.full(len(fleets), np.inf), np.zeros(len(fleets), dtype=bool))
    for name, own in controlled.items():
        at = fleets.index(name)
        q = trajectory.drivers.catchability[now, at] * trajectory.efficiency[now, at]
        limits.full_f[at] = q * _effort(trajectory, at, own, history)
        limits.free[at] = not own.quota
    return limits


def _effort(trajectory: Trajectory, fleet: int, own: FleetMeasures, history: int) -> float:
    """E = recent E x min(effort, (last year's catch rate / recent catch rate)^response)."""
    drivers = trajectory.drivers
    usual = drivers.full_f[:, fleet, 0] / drivers.catchability[:, fleet]
    fished = np.flatnonzero(usual)
    recent = fished[fished < history][-PATTERN_YEARS:]
    recent = recent if len(recent) else fished[:1]
    if not len(recent):
        raise InputError(
            f"measures.fleets.{trajectory.rates.fleets[fleet]}: this fleet has no effort of which "
            "to take a multiple. Give it a history, or leave it to the quota."
        )
    if own.effort_response is None:
        return usual[recent].mean() * (1.0 if own.effort is None else own.effort)
    known = np.minimum(recent, history - 1).tolist()
    before = np.mean([_catch_rate(trajectory, fleet, year) for year in known])
    ratio = _catch_rate(trajectory, fleet, trajectory.position - 1) / before if before else 1.0
    most = np.inf if own.effort is None else own.effort
    return usual[recent].mean() * min(ratio**own.effort_response, most)


def _catch_rate(trajectory: Trajectory, fleet: int, year: int) -> float:
    """The weight landed for a unit of effort; in a closed year, what would have been."""
    fish = mean_numbers(
        trajectory.numbers[year], trajectory.mortality[year], trajectory.survival[year]
    )
    drivers, landed = trajectory.drivers, row(trajectory.rates.landed, year)[fleet]
    q = drivers.catchability[year, fleet] * trajectory.efficiency[year, fleet]
    return float(q * (fish * landed) @ trajectory.rates.spread(drivers.pattern)[fleet])
