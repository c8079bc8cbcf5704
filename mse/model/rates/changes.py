"""The `changes` of a parameter: blocks, trends, links and shocks, each with its own parameters.

They are those of Methot and Wetzel (2013, appendix A), and are applied in the order listed.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import expit, ndtr

from mse.biology.arrays import YEAR, Array, cells, one_year
from mse.model.settings.parameters import Change, Parameter, in_years

#: Keeps the logit of a value on its bound finite.
EDGE = 1e-7


def changed(source: Any, name: str, changes: list[Change], value: Array) -> Array:
    """`source` is the `Source` that gave `value`."""
    for number, change in enumerate(changes, 1):
        inside = in_years(change.years, source.grid.years)
        if inside.any():
            logs, place = change.on == "log", f"{name}.changes.{number}"
            share = 1.0 if inside.all() else cells(1.0 * inside)
            value = _moved(source, place, change, np.log(value) if logs else value, share)
            value = np.exp(value) if logs else value
    return value


def _moved(source: Any, place: str, change: Change, value: Array, inside: Array) -> Array:
    def get(key: str) -> Array:
        return source.parameter(f"{place}.{key}", getattr(change, key), "real")

    by = get("by") * change.times
    if change.how == "trend":
        assert change.span is not None
        years = np.clip(source.grid.years, *change.span)
        reached = ndtr((cells(np.append(change.span, years)) - get("middle")) / get("width"))
        first, last = reached[..., :1], reached[..., 1:2]
        return value + (by - value) * ((reached[..., 2:] - first) / (last - first) * inside)
    if change.covariate is not None:
        series = cells(source.covariate(change.covariate, place))
        by = by * (series if change.middle is None else series - get("middle"))
    if change.shocks is not None:
        by = _carried(source, place, change, by)
    if change.how == "replace":
        return value * (1.0 - inside) + by * inside
    by = by * inside
    if change.how == "logit":
        assert change.within is not None
        low, high = change.within
        return low + (high - low) * expit(np.log((value - low + EDGE) / (high - value + EDGE)) + by)
    if change.how == "add":
        return value + by
    return value * (np.exp(by) if change.how == "multiply" else 2.0 * expit(by))


def _carried(source: Any, place: str, change: Change, sd: Array) -> Array:
    """u[y] = persistence u[y-1] + sd d[y] in the years of the shocks d, and else 0 or as it was."""
    run = change.shocks
    assert run is not None
    shocks, own = source.shocks(f"{place}.shocks", run), in_years(run.years, source.grid.years)
    if change.persistence is None and not (change.walks or change.lasts):
        return sd * shocks
    kept: Array = float(change.walks)
    if change.persistence is not None:
        kept = source.constant(f"{place}.persistence", change.persistence, "real")
        if source.model.stock_synthesis.correlated_shocks and own.any():
            d = shocks[..., np.flatnonzero(own)]
            steps = np.concatenate([d[..., :1], d[..., 1:] - kept * d[..., :-1]], YEAR)
            more = steps * steps / (1.0 - kept * kept) - d * d
            source.add_penalty(f"variation of {place}.shocks", 0.5 * run.emphasis * more)
    carried = [cells(0.0)]
    for year, shocked in enumerate(own.tolist()):
        held = carried[-1] * (kept if shocked else float(change.lasts))
        carried.append(held + one_year(shocks, year))
    shape = np.broadcast_shapes(*(part.shape for part in carried))
    return sd * np.concatenate([np.broadcast_to(part, shape) for part in carried[1:]], YEAR)


def turns_of(spec: Parameter, years: np.ndarray, shared: Mapping[str, Parameter]) -> np.ndarray:
    """The years in which an estimated parameter may differ from the year before."""
    turns = np.full(len(years), spec.varies != "constant" or bool(spec.covariates))
    inner = [spec.female, spec.male, *spec.patterns, shared.get(spec.same_as or "")]
    for change in spec.changes:
        turns |= np.diff(in_years(change.years, years), prepend=False)
        turns |= change.covariate is not None or change.how == "trend"
        if change.shocks is not None:
            own = in_years(change.shocks.years, years)
            turns |= own | np.roll(own, 1)
        inner += [change.by, change.middle]
    for part in filter(None, inner):
        turns |= turns_of(part, years, shared)
    return turns
