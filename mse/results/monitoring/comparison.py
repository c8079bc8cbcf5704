"""The table of expected ranges, with new data laid against it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mse.data.observations import Observations
from mse.errors import InputError, suggest
from mse.model.settings.spans import listing
from mse.results.metrics.built_in import ROUNDING
from mse.results.metrics.outcomes import labels
from mse.results.metrics.pooling import Pool
from mse.results.monitoring.indicators import Definitions, indicators, sampled_years
from mse.results.monitoring.ranges import Draws, joint_p_value

COLUMNS = (
    *("series", "unit", "year", "managed", "replicates", "low", "median", "high"),
    *("observed", "percentile", "outside"),
)
#: How far data of the history may lie outside their range before they count as changed.
REVISION = 0.02


class Comparison(NamedTuple):
    table: pd.DataFrame
    p_value: float
    notes: list[str]


def shared_series(
    pool: Pool, stored: Mapping[str, Definitions], wanted: Sequence[str], notes: list[str]
) -> Definitions:
    """The `wanted` series, or else all, that every member of the pool defines alike."""
    own = [stored[member.name] for member in pool.members]
    names = dict.fromkeys(name for definitions in own for name in definitions)
    for name in wanted:
        if name not in names:
            raise InputError(f"{pool.name} has no series '{name}'. {suggest(name, names)}")
    shared = {}
    for name in wanted or names:
        if all(name in definitions and definitions[name] == own[0][name] for definitions in own):
            shared[name] = own[0][name]
        else:
            notes.append(
                f"'{name}' is left out: the members of the {pool.name} do not all have it, in the "
                "same units and classes. Name one operating model to see it."
            )
    return shared


def compare(
    pool: Pool, procedure: int, series: Definitions, data: Observations | None, level: float
) -> Comparison:
    """A row for each series and year that the replicates have. Managed years are checked."""
    members, weights = pool.members, np.array(pool.weights)
    years, stored = members[0].years, labels(members[0].data, "series")
    managed = range(max(m.managed.start for m in members), min(m.managed.stop for m in members))
    spanned = [*range(min(m.managed.start for m in members)), *managed]
    real = {} if data is None else indicators(data.window(years[0], years[-1]), series)
    shares = 0.5 + level * np.array([-0.5, 0.0, 0.5])
    rows, checked, values = [], [], []
    for name, definition in series.items():
        simulated = np.array(
            [m.read("observed", procedure)[:, stored.index(name)] for m in members]
        )
        for at in spanned:
            if not (draws := Draws(simulated[..., at], weights)).replicates:
                continue
            low, median, high = draws.quantiles(shares)
            value = real[name][at] if name in real else math.nan
            percentile = 100 * float(draws.below(value)) if math.isfinite(value) else math.nan
            outside = at in managed and _beyond(value, low, high, ROUNDING)
            about = name, definition["unit"], years[at], at in managed, draws.replicates
            rows.append((*about, low, median, high, value, percentile, outside))
            if at in managed and math.isfinite(value):
                checked.append(draws)
                values.append(value)
    table = pd.DataFrame(rows, columns=list(COLUMNS)).astype({"managed": bool, "outside": bool})
    notes = [*_too_few(table, level), *_revised(table)]
    return Comparison(table, joint_p_value(checked, values) if checked else math.nan, notes)


def _beyond(values: Any, low: Any, high: Any, slack: float) -> Any:
    return (values < low - slack * abs(low)) | (values > high + slack * abs(high))


def _too_few(table: pd.DataFrame, level: float) -> Iterator[str]:
    needed = math.ceil(2 / (1 - level) - 1 - 1e-9)
    short = table[table["managed"] & (table["replicates"] < needed)]
    if len(short):
        count = short["replicates"].min()
        yield (
            f"{100 * level:g}% ranges need {needed:,} replicates, and {len(short)} of them rest on "
            f"fewer. Those run from the lowest value to the highest, which with {count} hold only "
            f"{(count - 1) / (count + 1):.0%} of new data. Run more replicates."
        )


def _revised(table: pd.DataFrame) -> Iterator[str]:
    """A series in other units, or standardised anew, would pass for an exceptional one."""
    for name, past in table[~table["managed"]].dropna(subset="observed").groupby("series"):
        missed = _beyond(past["observed"], past["low"], past["high"], REVISION)
        if missed.mean() > 0.5:
            factor = (past["observed"] / past["median"]).median()
            yield (
                f"'{name}' is outside the study's range in {missed.sum()} of {len(past)} years of "
                f"the history, typically at {factor:.3g} times its median. If it was revised or "
                "has other units, its ranges do not apply."
            )


def unchecked(table: pd.DataFrame, data: Observations, wanted: Sequence[str]) -> Iterator[str]:
    """What the data have since management began, but the table does not check."""
    managed = table[table["managed"]]
    done, sampled = managed.dropna(subset="observed"), sampled_years(data)
    for name, years in sampled.items():
        left = np.setdiff1d(
            years[years >= managed["year"].min()], done["year"][done["series"] == name]
        )
        if left.size and (name in wanted or not wanted):
            ranged = np.isin(left, managed["year"][managed["series"] == name])
            reasons = {
                "the study has no range for it": left[~ranged],
                "its classes are coarser than the study's, or some are missing": left[ranged],
            }
            for reason, own in reasons.items():
                if own.size:
                    yield f"'{name}' is not checked in {listing(own)}: {reason}."
    if absent := [name for name in managed["series"].unique() if name not in sampled]:
        yield f"The data have no {', '.join(map(repr, absent))}."
