"""How far each stock and area of a world is from the size that its own data imply."""

import numpy as np

from estimators.objective.fitted_world import fitted_world_state
from estimators.objective.problem import Problem
from mse.model.rates.state import TINY

LONGEST_STEP = 3.0


def _log_ratio(observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Of the sums over the years that were observed."""
    seen, fitted = (np.where(observed >= 0, own, 0.0).sum(axis=-1) for own in (observed, expected))
    return np.nan_to_num(np.log((seen + 1e-3 * fitted + TINY) / (1.001 * fitted + TINY)))


def part_gaps(problem: Problem, x: np.ndarray, fishing: float | None) -> dict[str, float]:
    """The change in log abundance under "stocks.NAME.", and in each area's share of recruits.

    Each is the mean misfit of the catches that it is part of. Where landings are exact, it is
    rather how far F is from `fishing`.
    """
    model, data, state = problem.model, problem.observations, fitted_world_state(problem, x)
    fleets, owners = list(state.full_f), {own.name: own.stock for own in data.catches}
    views = [[state.of(k, a) for a in state.areas] for k in state.stocks]
    landed = np.array([[[own.landings(n).sum() for n in fleets] for own in row] for row in views])
    gaps, origins = np.zeros((len(views), 1, len(fleets))), []
    observed, expected, used = (problem.group(x, key) for key in ("observed", "expected", "used"))
    for series in problem.objective.series:
        seen = np.where(used[series.name] > 0, observed[series.name], np.nan)
        gap = _log_ratio(seen, expected[series.name])
        if series.kind == "stock" and len(series.streams) == 1:
            order = [data.stocks.index(name) for name in model.stocks]
            origins.append((gap[order], np.nansum(seen, axis=1)[order]))
        elif series.kind == "catch" and series.place.endswith("catch"):
            stock = owners.get(series.streams[0])
            chosen = slice(None) if stock is None else model.stock_names.index(stock)
            gaps[chosen, 0, fleets.index(series.gear)] = gap
    if fishing is not None:
        crowding = [
            [np.log(own.reported_f().mean() / fishing + 1e-3) for own in row] for row in views
        ]
        gaps = gaps + 0.5 * np.array(crowding)[..., None]
    landed = np.nan_to_num(landed)
    # A stock answers for a catch that is too large only as far as it makes up that catch.
    blame = np.where(gaps < 0, landed.sum(1, keepdims=True) / (landed.sum((0, 1)) + TINY), 1.0)
    by_stock = (landed * gaps * blame).sum(axis=(1, 2)) / (landed.sum(axis=(1, 2)) + TINY)
    by_area = (landed * gaps).sum(axis=(0, 2)) / (landed.sum(axis=(0, 2)) + TINY)
    if origins:
        misfits, shares = np.array(origins).transpose(1, 0, 2)
        by_stock = by_stock + 0.5 * (misfits * shares).sum(axis=0) / (shares.sum(axis=0) + TINY)
    found = {f"stocks.{name}.": by_stock[at] for at, name in enumerate(model.stocks)}
    prefixes = [f"stocks.{name}." for name in model.stocks] or [""]
    for at, name in enumerate(model.areas):
        found |= {f"{own}recruitment.areas.{name}": by_area[at] - by_area[0] for own in prefixes}
    return {
        k: float(np.clip(np.nan_to_num(v), -LONGEST_STEP, LONGEST_STEP)) for k, v in found.items()
    }
