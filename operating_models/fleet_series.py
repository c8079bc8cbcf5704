"""Each fleet's true landings, effort, catch rate, discards and mean size, year by year."""

from collections.abc import Callable

import numpy as np

from mse.biology.arrays import Array
from mse.model.rates.fishing import Fishing
from mse.model.rates.state import State
from operating_models.dynamics import Trajectory


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > 0)


def fleet_series(trajectory: Trajectory, state: State, sized: bool) -> dict[str, np.ndarray]:
    """(fleet, year) in the years of `state`. Unless the stock is `sized`, mean size is NaN."""
    years = state.years
    landings, effort = trajectory.landings[years].T, trajectory.effort(years).T

    def caught(fleet: str, per_fish: Callable[[Fishing], Array]) -> np.ndarray:
        result = np.zeros(landings.shape[1])
        for part, share in state.parts(fleet):
            own = part.schedules.collapse(per_fish(part.schedules.fleets[fleet]))
            result += (part.caught(fleet, own) * share).reshape(-1)
        return result

    discards, size = np.zeros(landings.shape), np.full(landings.shape, np.nan)
    for at, name in enumerate(trajectory.rates.fleets):
        if any(part.schedules.fleets[name].fleet.releases for part, _ in state.parts(name)):
            discards[at] = caught(name, lambda own: own.caught_weight("discarded"))
        if sized:
            summed = caught(name, lambda own: own.landed_size)
            size[at] = _ratio(summed, caught(name, lambda own: own.landed))
    return {
        "fleet_catch": landings,
        "fleet_effort": effort,
        "fleet_catch_rate": _ratio(landings, effort),
        "fleet_discards": discards,
        "fleet_mean_size": size,
    }
