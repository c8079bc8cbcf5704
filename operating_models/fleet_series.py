"""Each fleet's true landings, effort, catch rate, discards and mean size, year by year."""

import numpy as np

from mse.biology.arrays import Array
from mse.model.rates.state import State
from operating_models.dynamics import Trajectory


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > 0)


def fleet_series(trajectory: Trajectory, state: State, sized: bool) -> dict[str, np.ndarray]:
    """(fleet, year) in the years of `state`. Unless the stock is `sized`, mean size is NaN."""
    schedules, years = state.schedules, state.years
    landings, effort = trajectory.landings[years].T, trajectory.effort(years).T

    def caught(fleet: str, per_fish: Array) -> np.ndarray:
        return state.caught(fleet, schedules.collapse(per_fish)).reshape(-1)

    discards, size = np.zeros(landings.shape), np.full(landings.shape, np.nan)
    for at, (name, fleet) in enumerate(schedules.fleets.items()):
        if fleet.fleet.releases:
            discards[at] = caught(name, fleet.caught_weight("discarded"))
        if sized:
            size[at] = _ratio(caught(name, fleet.landed_size), caught(name, fleet.landed))
    return {
        "fleet_catch": landings,
        "fleet_effort": effort,
        "fleet_catch_rate": _ratio(landings, effort),
        "fleet_discards": discards,
        "fleet_mean_size": size,
    }
