"""What real tables have and a simulated stock's never do."""

from dataclasses import replace

import numpy as np

from mse.data.observations import map_series
from tests.invariants.generator.calendars import FIRST, LAST


def _catch_of(data, fleet, years, value):
    """The fleet's samples go on."""

    def change(catch):
        values = np.where(np.isin(data.years, years), value, catch.values)
        return replace(catch, values=values) if catch.fleet == fleet else catch

    return replace(data, catches=tuple(map(change, data.catches)))


def zero_catch(data, model, dice):
    return _catch_of(data, dice.choice(data.fleets), [dice.pick(FIRST, 2005, LAST)], 0.0)


def absent_catch(data, model, dice):
    """Exact fishing is refused a year without landings."""
    fleet = dice.choice(data.fleets)
    years = dice.pick([FIRST], [FIRST, 2002], [2005], [LAST], [LAST - 1, LAST])
    exact = model["fleets"][fleet].get("fishing") == "exact"
    return data if exact else _catch_of(data, fleet, years, np.nan)


def absent_effort(data, model, dice):
    """Fishing by effort is refused a fleet that has no effort at all."""
    gone = data.years == dice.pick(FIRST, 2005, LAST)

    def change(effort):
        lost = gone & (effort.values[~gone] > 0).any()
        return map_series(effort, lambda values: np.where(lost, np.nan, values))

    return replace(data, efforts=tuple(map(change, data.efforts)))


def tables_for_some(data, model, dice):
    """One sex, or one gear, has no rows of its own. Retention has no others to fall back on."""
    field, lacking = dice.pick(("sex", "male"), ("sex", "female"), ("fleet", "net"))
    kept = [k for k in data.tables if getattr(k, field) != lacking or k.name == "retention"]
    return replace(data, tables={key: data.tables[key] for key in kept})


def tables_by_sex_alone(data, model, dice):
    sexed = {key[:2] for key in data.tables if key.sex == "male"}
    sexed &= {key[:2] for key in data.tables if key.sex == "female"}
    return replace(
        data, tables={k: v for k, v in data.tables.items() if k.sex or k[:2] not in sexed}
    )


def light_discards(data, model, dice):
    tables = {k: 0.7 * v if k.name == "discard_weight" else v for k, v in data.tables.items()}
    return replace(data, tables=tables)


def zero_weights(data, model, dice):
    """Nothing was weighed of the youngest age, in the last year, or both."""
    tables, cells = dict(data.tables), dice.pick((-1, ...), (..., 0), (-1, 0))
    for key in (key for key in tables if key.name in ("catch_weight", "discard_weight")):
        tables[key] = np.broadcast_to(tables[key], (len(data.years), len(data.ages))).copy()
        tables[key][cells] = 0.0
    return replace(data, tables=tables)


CHANGES = (
    *(zero_catch, absent_catch, absent_effort),
    *(tables_for_some, tables_by_sex_alone, light_discards, zero_weights),
)


def untidied(data, model, dice):
    for change in CHANGES:
        data = change(data, model, dice) if dice.chance(0.25) else data
    return data
