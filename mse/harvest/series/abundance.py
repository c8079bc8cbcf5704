"""An index of abundance: a survey's, a fleet's own, or a fleet's catch over its effort."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mse.data.observations import Index, Observations, Unit, ones_for_gaps
from mse.errors import InputError, suggest
from mse.harvest.series.landings import (
    bridged,
    first_known,
    landed_weight,
    mean_weight,
    observed_landings,
)
from mse.model.calendar import effort_of


class Abundance(NamedTuple):
    """By year: `values`, when in the year they were taken, and their sds relative to each other."""

    name: str
    unit: Unit
    values: np.ndarray
    timing: np.ndarray
    spread: np.ndarray


def usual_gears(data: Observations) -> list[str]:
    """The gears that have an index; if there are none, the fleets that have effort."""
    return list(dict.fromkeys(stream.fleet for stream in data.indices or data.efforts))


def abundance(
    data: Observations,
    gear: str | None,
    mean_weights: Mapping[str, float],
    unit: Unit | None = None,
    catch_rate: bool = False,
) -> Abundance:
    """A gear's index, or its catch over effort if it has none or `catch_rate` asks for that.

    Without a `unit`, it is in weight if the data have it so. No `gear` stands for the only one.
    """
    with_effort = [effort.fleet for effort in data.efforts]
    gears = list(dict.fromkeys(with_effort if catch_rate else usual_gears(data) + with_effort))
    what = "effort" if catch_rate else "index or effort"
    if not gears:
        raise InputError(f"index: {data.source} has no {what}. Add that to the data.")
    if gear is None:
        if len(usual := gears if catch_rate else usual_gears(data)) > 1:
            raise InputError(f"index: name the survey or fleet to follow. {suggest('', gears)}")
        gear = usual[0]
    if gear not in gears:
        raise InputError(f"index: '{gear}' has no {what}. {suggest(gear, gears)}")
    own = [index for index in data.indices if index.fleet == gear]
    if catch_rate or not own:
        return _catch_rate(data, gear, unit, mean_weights.get(gear))
    unit = unit or ("weight" if any(index.unit == "weight" for index in own) else "numbers")
    if not (own := [index for index in own if index.unit == unit]):
        raise InputError(f"unit: '{gear}' has no index in {unit}. Remove this key.")
    return _index(own, len(data.years), 0.5 if gear in data.fleets else 0.0)


def _index(streams: list[Index], count: int, usual_timing: float) -> Abundance:
    streams = [index for index in streams if index.sex is None] or streams
    first, spread = streams[0], np.ones(count)
    if first.cv is not None and (first.cv > 0).any():
        spread = bridged(np.sqrt(np.log1p(np.where(first.cv > 0, first.cv, np.nan) ** 2)))
    if first.relative_weight is not None:
        weights = ones_for_gaps(first.relative_weight)
        spread = np.divide(spread, weights, out=np.full(count, np.inf), where=weights > 0)
    timing = [] if first.timing is None else [bridged(first.timing)]
    return Abundance(
        first.fleet,
        first.unit,
        np.sum([index.values for index in streams], axis=0),
        first_known([*timing, np.full(count, usual_timing)], count),
        spread,
    )


def _catch_rate(data: Observations, fleet: str, unit: Unit | None, each: float | None) -> Abundance:
    """A year with no catch or no effort is closed, and has no rate."""
    kept = [c.unit for c in data.catches if c.fleet == fleet and c.part != "discarded"]
    unit = unit or ("weight" if "weight" in kept else "numbers")
    if unit == "weight":
        caught = landed_weight(data, fleet, each)
    else:
        caught = observed_landings(data, fleet, unit)
        counted = observed_landings(data, fleet, "weight") / (each or mean_weight(data, fleet))
        caught = first_known([caught, counted], len(caught))
    effort, ones = effort_of(data, fleet), np.ones(len(caught))
    assert effort is not None
    rate = caught / np.where((effort > 0) & (caught > 0), effort, np.nan)
    return Abundance(fleet, unit, rate, 0.5 * ones, ones)
