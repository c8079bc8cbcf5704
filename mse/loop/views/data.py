"""A unit's data, taken from those of the whole world."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mse.data.observations import Observations, TableKey
from mse.errors import InputError
from mse.loop.views.merging import merged
from mse.model.calendar import fished
from mse.model.settings.gears import Fleet

_KINDS = ("catches", "efforts", "indices", "compositions", "samples")
_ANY_FLEET = Fleet()


def biology(data: Observations, stocks: Sequence[str]) -> Observations:
    """The data that are of no gear. Tables are the mean of these stocks', or else the world's."""
    return Observations(
        *(data.years, (), data.ages, data.sizes),
        growth=data.growth,
        tables=_tables(data, None, stocks),
        stocking=data.stocking,
        ageing_error=data.ageing_error,
        source=data.source,
        covariates=data.covariates,
    )


def _tables(data: Observations, gear: str | None, stocks: Sequence[str]) -> dict[TableKey, Any]:
    found: dict[TableKey, Any] = {}
    for key in {key._replace(stock=None): None for key in data.tables if key.fleet == gear}:
        each = [key._replace(stock=name) for name in stocks]
        if each and all(own in data.tables for own in each):
            found[key] = sum(data.tables[own] for own in each) / len(each)
        elif key in data.tables:
            found[key] = data.tables[key]
    return found


def _part(
    base: Observations, data: Observations, gear: str, stock: str | None, name: str
) -> Observations:
    """A gear's series of one stock, or those that are of all, under another name."""

    def chosen(streams: Iterable[Any]) -> tuple[Any, ...]:
        return tuple(
            replace(own, fleet=name, **({"stock": None} if stock else {}))
            for own in streams
            if (own.fleet, getattr(own, "stock", None)) == (gear, stock)
            and getattr(own, "kind", "") != "stock"
        )

    streams: dict[str, Any] = {kind: chosen(getattr(data, kind)) for kind in _KINDS}
    own = _tables(data, gear, [stock] if stock else [])
    tables = {**base.tables, **{key._replace(fleet=name): table for key, table in own.items()}}
    return replace(base, tables=tables, **streams)


def of_gear(
    base: Observations, data: Observations, gear: str, stocks: Sequence[str] | None, name: str
) -> Observations:
    """One gear's data on these stocks, or on all. Its effort is the same for each."""
    whole = _part(base, data, gear, None, name)
    series: tuple[Any, ...] = (*data.catches, *data.indices, *data.compositions)
    named = list(dict.fromkeys(own.stock for own in series if own.fleet == gear and own.stock))
    chosen = named if stocks is None else stocks
    if not chosen:
        return whole
    parts = [_part(biology(data, [stock]), data, gear, stock, name) for stock in chosen]
    if len(parts) > 1 and parts[0].compositions and not (parts[0].catches or parts[0].indices):
        raise InputError(
            f"view: the samples of '{gear}' are by stock, but nothing says how much of each stock "
            "it takes. Give its catch or index by_stock too."
        )
    summed = merged(parts, chosen, f"the stocks of '{gear}'")
    streams: dict[str, Any] = {
        kind: tuple({o.name: o for p in (summed, whole) for o in getattr(p, kind)}.values())
        for kind in (_KINDS if stocks is None else ())
    }
    own = whole if stocks is None else summed
    tables = {**base.tables, **{key: table for key, table in own.tables.items() if key.fleet}}
    return replace(summed, tables=tables, **{"efforts": whole.efforts, **streams})


def with_idle_years(part: Observations, data: Observations, fleet: str) -> Observations:
    """A catch that is missing because the fleet did not fish is 0, so that it can be added."""
    if not any(np.isnan(own.values).any() for own in part.catches):
        return part
    idle = ~fished(data, fleet, _ANY_FLEET)
    catches = (replace(own, values=np.where(idle, 0.0, own.values)) for own in part.catches)
    return replace(part, catches=tuple(catches))


def joined(base: Observations, gears: Mapping[str, Observations]) -> Observations:
    streams: dict[str, Any] = {
        kind: tuple(own for part in gears.values() for own in getattr(part, kind))
        for kind in _KINDS
    }
    tables = {key: table for part in gears.values() for key, table in part.tables.items()}
    return replace(base, tables={**tables, **base.tables}, **streams)
