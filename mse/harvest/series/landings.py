"""Each fleet's landings in weight, however the data state them."""

from collections.abc import Iterable, Mapping

import numpy as np

from mse.data.observations import Catch, Observations, Unit, ones_for_gaps
from mse.errors import InputError, suggest
from mse.harvest.series.samples import sampled_weight
from mse.model.calendar import fished
from mse.model.settings.gears import Fleet
from mse.model.settings.spans import listing

_ANY_FLEET = Fleet()


def first_known(choices: Iterable[np.ndarray], count: int) -> np.ndarray:
    """In each year, the first of these series that is not NaN."""
    known = np.full(count, np.nan)
    for values in choices:
        known = np.where(np.isnan(known), values, known)
    return known


def bridged(values: np.ndarray) -> np.ndarray:
    """Gaps on the line between the nearest years, and level beyond the ends."""
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), known, values[known]) if len(known) else values


def _whole(data: Observations, streams: list[Catch], counted: bool = False) -> np.ndarray:
    """Both sexes with what was not reported. `counted` divides by the column mean_weight."""

    def true(catch: Catch) -> np.ndarray:
        values = catch.values / (1.0 if catch.reported is None else ones_for_gaps(catch.reported))
        if not counted:
            return values
        return values / (np.nan if catch.mean_weight is None else catch.mean_weight)

    by_sex = [true(catch) for catch in streams if catch.sex is not None]
    choices = [true(catch) for catch in streams if catch.sex is None]
    return first_known(choices + [np.sum(by_sex, axis=0)] * bool(by_sex), len(data.years))


def observed_landings(data: Observations, fleet: str, unit: Unit) -> np.ndarray:
    """Those that the data give in this unit; without any, the total catch less the discards."""
    own = [catch for catch in data.catches if catch.fleet == fleet]

    def part(name: str) -> np.ndarray:
        given = _whole(data, [c for c in own if (c.part, c.unit) == (name, unit)])
        if unit == "weight":
            return given
        weighed = [c for c in own if (c.part, c.unit) == (name, "weight")]
        return first_known([given, _whole(data, weighed, counted=True)], len(given))

    parts = {catch.part for catch in own}
    if parts == {"discarded"}:
        return np.zeros(len(data.years))
    if "landed" in parts and "total" not in parts:
        return part("landed")
    kept = part("total")
    if "discarded" in parts:
        kept = np.maximum(kept - np.nan_to_num(bridged(part("discarded"))), 0.0)
    elif "landed" in parts:
        return part("landed")
    return first_known([part("landed"), kept], len(kept))


def discarding_fleets(data: Observations) -> set[str]:
    """Those that have discarded fish, and have never landed any."""
    caught = [catch for catch in data.catches if (catch.values > 0).any()]
    discarding = {catch.fleet for catch in caught if catch.part == "discarded"}
    return discarding - {catch.fleet for catch in caught if catch.part != "discarded"}


def mean_weight(data: Observations, fleet: str) -> np.ndarray:
    """Of a landed fish in each year: as the catch table gives or implies it, else by samples."""
    numbers = observed_landings(data, fleet, "numbers")
    implied = observed_landings(data, fleet, "weight") / np.where(numbers > 0, numbers, np.nan)
    own = [c for c in data.catches if c.fleet == fleet and c.part != "discarded"]
    stated = [c.mean_weight for c in own if c.mean_weight is not None and c.unit == "numbers"]
    known = first_known([implied, *([np.mean(stated, axis=0)] if stated else [])], len(numbers))
    if np.isnan(known).any():
        known = first_known([known, sampled_weight(data, fleet)], len(known))
    return bridged(np.where(known > 0, known, np.nan))


def landed_weight(data: Observations, fleet: str, each: float | None = None) -> np.ndarray:
    """NaN where it is not known. Fish that were only counted weigh `each`, or their mean weight."""
    weight = observed_landings(data, fleet, "weight")
    if not np.isnan(weight).any():
        return weight
    numbers = observed_landings(data, fleet, "numbers")
    if (np.isnan(weight) & (numbers > 0)).any():
        weights = mean_weight(data, fleet) if each is None else np.full(len(weight), each)
        if np.isnan(weights).any():
            raise InputError(
                f"{data.source}: the catch of '{fleet}' is in numbers, with no mean weight, nor "
                f"samples and a table of weight. Set mean_weights = {{ {fleet} = WEIGHT }}."
            )
        numbers = numbers * weights
    return first_known([weight, numbers], len(weight))


def landings(data: Observations, mean_weights: Mapping[str, float]) -> dict[str, np.ndarray]:
    """By fleet and year. A gap is 0 if the fleet did not fish then, and otherwise is bridged."""
    found = {}
    for fleet in data.fleets:
        weight = landed_weight(data, fleet, mean_weights.get(fleet))
        if np.isnan(weight).any():
            guessed = np.nan_to_num(bridged(np.where(weight > 0, weight, np.nan)))
            weight = first_known([weight, guessed * fished(data, fleet, _ANY_FLEET)], len(weight))
        found[fleet] = weight
    return found


def notes_on_landings(data: Observations, mean_weights: Mapping[str, float]) -> list[str]:
    """What `landings` has to guess, and what it adds."""
    gaps = {
        fleet: np.isnan(landed_weight(data, fleet, mean_weights.get(fleet)))
        & fished(data, fleet, _ANY_FLEET)
        for fleet in data.fleets
    }
    notes = [
        f"The landings of {fleet} in {listing(data.years[own])} are unknown, and are taken from "
        "the nearest years."
        for fleet, own in gaps.items()
        if own.any()
    ]
    if any(c.reported is not None and (c.reported < 1).any() for c in data.catches):
        notes.append("Landings are divided by the column reported, so a quota includes the rest.")
    return notes


def check_mean_weights(data: Observations, mean_weights: Mapping[str, float]) -> None:
    counted = [catch.fleet for catch in data.catches if catch.unit == "numbers"]
    for fleet in mean_weights.keys() - set(counted):
        raise InputError(
            f"mean_weights: no fleet '{fleet}' has a catch in numbers. {suggest(fleet, counted)}"
        )
