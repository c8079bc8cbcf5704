"""Where a stock's recruits settle, and how its fish move as each season begins."""

import numpy as np

from mse.biology.arrays import AGE, Array, along, cells, during
from mse.model.rates.growing import ROUNDING
from mse.model.rates.schedules import Schedules
from mse.model.settings.space import Move, Movement
from mse.model.world.places import shares_of


def home_shares(schedules: Schedules) -> Array:
    """(area, the cell axes): `recruitment.areas`, or else equal shares."""
    model = schedules.model
    names, stated = model.area_names, model.recruitment.areas
    if stated is None:
        return np.full((len(names), 1, 1, 1, 1), 1.0 / len(names))
    shares, unit = shares_of(schedules.source, "recruitment.areas", stated), np.eye(len(names))
    return sum(unit[names.index(n)].reshape(-1, 1, 1, 1, 1) * own for n, own in shares.items())


def _routes(move: Move, names: list[str]) -> np.ndarray:
    """(from, to): the part of a move's share that goes each way."""
    stays = move.origin is not None and move.origin == move.destination
    routes = np.eye(len(names)) if stays else 1.0 - np.eye(len(names))
    if move.destination is None:
        routes /= len(names) - 1
    else:
        routes *= np.array(names) == move.destination
    return routes if move.origin is None else routes * (np.array(names) == move.origin)[:, None]


def _matrix(schedules: Schedules, spec: Movement, moves: dict[str, Move]) -> Array:
    """(from area, to area, the cell axes), whose rows sum to 1.

    Shares that a variation carries past 1 are scaled back to it. Odds are against 1 for staying,
    unless a move to its own area gives other odds.
    """
    source, names = schedules.source, schedules.model.area_names
    away: Array = 0.0
    for place, move in moves.items():
        share = source.parameter(f"{place}.share", move.share, "positive" if spec.odds else "share")
        if move.curve is not None:
            curve = schedules.selectivities.shaped(move.curve, f"{place}.curve")
            stays = move.origin is not None and move.origin == move.destination
            share = share * (schedules.collapse(curve) - float(stays))
        elif move.origin is not None and move.origin == move.destination:
            share = share - 1.0
        away = away + _routes(move, names)[:, :, None, None, None, None] * cells(share)
    leaving, stay = away.sum(axis=1, keepdims=True), np.eye(len(names))[..., None, None, None, None]
    if spec.odds:
        return (away + stay) / (1.0 + leaving)
    if isinstance(leaving, np.ndarray) and leaving.shape[-1] == 1 and leaving.max() > 1 + 1e-9:
        source.refuse("movement", "the shares that leave an area sum to over 1. Lower them.")
    return (away - stay * leaving) / np.maximum(leaving, 1.0) + stay


def _as_year_ends(moves: Array, count: int) -> Array:
    """Each year opens with the last one's moves, and the first with those of a year younger."""
    if moves.shape[-3] == moves.shape[-1] == 1:
        return moves
    first = moves[..., :1]
    first = np.concatenate([first[..., :1, :, :], first[..., :-1, :, :]], -3)
    later = np.broadcast_to(during(moves, slice(0, count - 1)), (*moves.shape[:-1], count - 1))
    return np.concatenate([first, later], -1)


def _once_settled(moves: Array | None, schedules: Schedules, season: int) -> Array | None:
    """Fish that settle in this season or a later one stay where they will do so."""
    model = schedules.model
    if moves is None or not model.recruitment.settles:
        return moves
    ages = schedules.ages("recruitment.settles")
    since = ages - ages[0] + model.season_spans[season][0] - model.recruitment.settles
    moving, stay = along(1.0 * (since > ROUNDING), AGE), np.eye(len(model.area_names))
    return moves * moving + stay[..., None, None, None, None] * (1.0 - moving)


def seasonal_moves(seasons: list[Schedules], settles: int) -> tuple[list[Array | None], Array]:
    """The moves as each season begins, and the shares of the areas in the recruits."""
    model, home = seasons[0].model, home_shares(seasons[0])
    spec, names = model.movement, model.season_names
    moves: list[Array | None] = [None] * len(names)
    if spec is None:
        return moves, home
    if spec.kind == "diffusion":
        for at, name in enumerate(names):
            own = {
                place: move
                for place, move in spec.by_place.items()
                if name in (move.seasons or spec.seasons or names[:1])
            }
            moves[at] = _matrix(seasons[at], spec, own) if own else None
        if moves[0] is not None and model.stock_synthesis.moves_as_year_ends:
            moves[0] = _as_year_ends(moves[0], len(seasons[0].grid.years))
        return [_once_settled(own, seasons[at], at) for at, own in enumerate(moves)], home
    away, nursery = [name in (spec.seasons or names) for name in names], home
    for at, schedules in enumerate(seasons):
        if at == 0 or away[at] != away[at - 1]:
            shares = home
            if away[at]:
                shares = (home[:, None] * _matrix(schedules, spec, spec.by_place)).sum(axis=0)
            moves[at] = shares[None]
        nursery = shares if at == settles else nursery
    return moves, nursery
