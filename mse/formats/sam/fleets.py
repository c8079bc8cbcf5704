"""SAM's fleets, which are the rows of its configuration, and the keys that they have by default."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mse.data.numbers_at_age import can_be_raised
from mse.data.observations import Observations, TableKey


class Row(NamedTuple):
    """A catch or a survey. A biomass index has no `ages`, and one without data has no `name`.

    `years` are the first and last that its file lists, where those have no value.
    """

    name: str | None
    ages: tuple[int, int] | None
    is_catch: bool = False
    plus_group: bool = False
    years: tuple[int, int] | None = None

    def covers(self, ages: np.ndarray) -> np.ndarray:
        """The columns of a matrix that are its own."""
        if self.ages is None:
            return ages == ages[0]
        return (ages >= self.ages[0]) & (ages <= self.ages[1])


def rows_of(data: Observations) -> list[Row]:
    """The gears that have numbers at age, fleets first."""
    rows = []
    for name in (*data.fleets, *data.surveys) if data.ages is not None else ():
        own = [s for s in data.compositions if s.fleet == name and can_be_raised(data, s)]
        seen = np.any([(stream.values > 0).any(axis=0) for stream in own], axis=0)
        if data.ages is not None and seen.any():
            first, last = data.ages[seen][[0, -1]].tolist()
            pooled = last == data.ages[-1] or any(stream.plus_group == last for stream in own)
            rows.append(Row(name, (first, last), name in data.fleets, pooled))
    return rows


def _catch(data: Observations, name: str | None) -> np.ndarray:
    own = [s for s in data.compositions if s.fleet == name and can_be_raised(data, s)]
    return np.sum([np.nan_to_num(stream.values) for stream in own], axis=0)


def _last_two_shared(own: np.ndarray, first: int) -> np.ndarray:
    keys = np.minimum(np.cumsum(own) - 1, max(own.sum() - 2, 0))
    return np.where(own, first + keys, -1)


def default_f_states(rows: Sequence[Row], data: Observations, count: int) -> np.ndarray:
    """One for each age with any catch, the last two shared."""
    keys = np.full((len(rows), count), -1)
    for at, row in enumerate(rows):
        if row.is_catch:
            keys[at] = _last_two_shared(
                _catch(data, row.name).sum(axis=0)[:count] > 0, keys.max() + 1
            )
    return keys


def default_catchabilities(rows: Sequence[Row], ages: np.ndarray) -> np.ndarray:
    """One for each survey and age, its last two shared."""
    keys = np.full((len(rows), len(ages)), -1)
    for at, row in enumerate(rows):
        if not row.is_catch:
            keys[at] = _last_two_shared(row.covers(ages), keys.max() + 1)
    return keys


def default_f_ages(rows: Sequence[Row], data: Observations) -> list[int]:
    """The ages within the quartiles of (sum of log catches) x (sum of catch weights)."""
    assert data.ages is not None
    catch = np.sum([_catch(data, row.name) for row in rows if row.is_catch], axis=0)
    keys = TableKey("catch_weight"), TableKey("catch_weight", rows[0].name), TableKey("weight")
    weights = next((data.tables[key] for key in keys if key in data.tables), np.ones((1, 1)))
    # Shares and small units have negative logarithms, which would turn the score upside down.
    catch = catch if np.median(catch[catch > 0]) > np.e else catch / catch[catch > 0].min()
    logs = np.log(np.where(catch > 0, catch, 1.0)).sum(axis=0)
    score = np.maximum(logs, 0.0) * weights.sum(axis=0) + 1e-100
    low, high = (np.argmax(np.cumsum(own) >= 0.25 * own.sum()) for own in (score, score[::-1]))
    return [int(data.ages[low]), int(data.ages[-1 - high])]


def unseen_cohorts(data: Observations) -> int:
    """How many year classes of the first year are in no sample before they join the plus group."""
    seen = np.sum([own.values > 0 for own in data.compositions if can_be_raised(data, own)], axis=0)
    younger = [np.trace(seen[:, :-1], age) for age in range(seen.shape[1] - 1)]
    return [*younger, seen[0, -1]].count(0)
