"""The expected value of each kind of observation. A truth samples from it; an estimator fits it.

The equations are those of Allen Akselrud and Punt, A.1.20-A.1.30.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from mse.biology.arrays import AGE, CELLS, GROUP, SIZE, Array, along, cells, during, is_zero, total
from mse.data.observations import Catch, Composition, Index
from mse.model.rates.schedules import Schedules
from mse.model.rates.sources import Source
from mse.model.rates.state import TINY, State
from mse.model.settings.gears import Fleet, Gear, Proportions, Sampled, Survey, Total

Timing = np.ndarray | str
_KEYS = {"landed": "catch", "discarded": "discards", "total": "total_catch"}
_KEYS |= {"age": "age_composition", "size": "size_composition", "wild": "wild_share"}
_KEYS["stock"] = "stock_composition"


def settings_key(stream: Any) -> str:
    """The key, within its fleet or survey, of the settings of a series of data."""
    if isinstance(stream, Catch | Composition):
        return _KEYS[stream.part if isinstance(stream, Catch) else stream.kind]
    return "index" if isinstance(stream, Index) else "effort"


def plus_group(stream: Composition, spec: Proportions) -> int | None:
    """The oldest age that a series reads, if its data or its settings give one."""
    stated = [age for age in (stream.plus_group, spec.plus_group) if age is not None]
    return None if stream.kind in ("size", "stock") else min(stated, default=None)


def covered(source: Source, stream: Composition, spec: Proportions, labels: np.ndarray) -> slice:
    """The classes of a composition: its `ages`, up to its plus group."""
    if stream.kind in ("size", "stock"):
        return slice(0, len(labels))
    first, last = spec.ages or (labels[0], labels[-1])
    oldest = plus_group(stream, spec)
    if not labels[0] <= first <= last <= labels[-1] or (oldest is not None and oldest < first):
        source.refuse(
            f"{source.model.path(stream.fleet)}.{settings_key(stream)}.ages",
            f"give ages from {labels[0]} to {labels[-1]}, and a plus_group among them.",
        )
    return slice(first - labels[0], min(last, oldest or last) - labels[0] + 1)


def timing_of(gear: Gear, index: Index | None) -> Timing:
    """When a gear observes: as its settings say, else as its index does.

    Failing both, a survey is at the start of the year, and a fleet sees the year's mean.
    """
    if gear.timing is not None:
        return gear.timing if isinstance(gear.timing, str) else cells(gear.timing)
    if gear.seasons is not None:
        return "mean"
    if index is None or index.timing is None or not (known := np.isfinite(index.timing)).any():
        return "mean" if isinstance(gear, Fleet) else cells(0.0)
    if (index.timing == index.timing[0]).all():
        return cells(index.timing[:1].astype(float))
    positions = np.arange(len(known))
    filled = np.interp(positions, positions[known], index.timing[known])
    return cells(filled if np.ptp(filled) else filled[:1])


class Predictor:
    """Predicts from any state of one model, keeping what does not depend on the state."""

    def __init__(self, schedules: Schedules) -> None:
        self.schedules, self.grid = schedules, schedules.grid
        self._gears = schedules.model.gears
        self._per_fish: dict[Any, Array] = {}

    def _kept(self, key: Any, build: Callable[[], Array]) -> Array:
        if key not in self._per_fish:
            self._per_fish[key] = cells(build())
        return self._per_fish[key]

    def _counted(self, stream: Catch | Index | Composition, spec: Sampled) -> Array:
        """1 for the sex and the ages that a total counts."""
        place = f"{self.schedules.model.path(stream.fleet)}.{settings_key(stream)}"
        if stream.sex is not None and self.grid.sexes == 1:
            self.schedules.source.refuse(place, "these data are by sex. Set sexes = 2.")
        counted = self.grid.of_sex(stream.sex)
        if spec.ages is None or (
            isinstance(stream, Composition) and stream.kind in ("age", "wild")
        ):
            return counted
        ages = self.schedules.ages(f"{place}.ages")
        return counted * along((ages >= spec.ages[0]) & (ages <= spec.ages[1]), AGE)

    def _seen(self, name: str) -> Array:
        """What a survey, or the index of a fleet, selects."""
        schedules, gear = self.schedules, self._gears[name]
        place = schedules.model.path(name)
        if isinstance(gear, Survey):
            seen = schedules.selected(name) * (schedules.spawning_share if gear.spawners else 1.0)
            if gear.retained_by is not None:
                if gear.retained_by not in schedules.fleets:
                    schedules.source.refuse(f"{place}.retained_by", "name one of the fleets.")
                seen = seen * schedules.fleets[gear.retained_by].retained
        else:
            seen = schedules.fleets[name].caught("landed")
        if gear.min_size is None:
            return seen
        return seen * along(schedules.edges(f"{place}.min_size") >= gear.min_size, SIZE)

    def _weight(self, name: str) -> Array:
        """The weight of the fish that an index, or a survey's sample, counts."""
        schedules, gear = self.schedules, self._gears[name]
        if not isinstance(gear, Survey):
            return schedules.fleets[name].weight("landed")
        if gear.spawners:
            return schedules.spawning_weight
        return schedules.special_weight(("catch_weight", name), ("weight", name))

    def catch_per_fish(self, stream: Catch, spec: Total, unit: str) -> Array:
        def build() -> Array:
            fleet = self.schedules.fleets[stream.fleet]
            if stream.part == "discarded" and not fleet.fleet.releases:
                self.schedules.source.refuse(
                    f"fleets.{stream.fleet}", "discards need a retention. Add one."
                )
            amount = fleet.taken_weight if unit == "weight" else fleet.taken
            caught = fleet.totalled(
                amount(stream.part, spec.dead_only) * self._counted(stream, spec)
            )
            if stream.part != "landed" or (factor := fleet.fleet.catch_multiplier) is None:
                return caught
            name = f"fleets.{stream.fleet}.catch_multiplier"
            return caught * self.schedules.source.shared(name, factor)

        return self._kept((stream.name, unit, spec.ages), build)

    def catch(self, stream: Catch, spec: Total, unit: str, state: State) -> Array:
        """The catch in each year of `state`."""
        return state.caught(stream.fleet, self.catch_per_fish(stream, spec, unit)).reshape(-1)

    def exposed(self, stream: Catch, spec: Total, unit: str, state: State) -> Array:
        """In proportion to the catch, or in a closed year to what would have been caught."""
        exposure = state.mean_numbers * (state.full_f[stream.fleet] + TINY) + TINY**2
        per_fish = during(self.catch_per_fish(stream, spec, unit), state.years)
        return total(exposure * per_fish, *CELLS).reshape(-1)

    def caught_by(self, stream: Index, state: State) -> str | None:
        """The fleet whose catch an index counts, if it counts one."""
        fleet = getattr(self._gears[stream.fleet], "catch_of", None)
        if fleet is not None and fleet not in state.full_f:
            place = f"surveys.{stream.fleet}.catch_of"
            self.schedules.source.refuse(place, "name one of the fleets.")
        return fleet

    def counted(self, stream: Index, spec: Total, timing: Timing, state: State) -> Array:
        """The abundance that an index follows, in each year."""

        def build() -> Array:
            weight = self._weight(stream.fleet) if stream.unit == "weight" else 1.0
            counted = self._counted(stream, spec)
            return self.schedules.collapse(self._seen(stream.fleet) * counted * weight)

        if (fleet := self.caught_by(stream, state)) is not None:
            own = self.schedules.fleets[fleet]
            caught = (own.caught_weight if stream.unit == "weight" else own.caught)("total")
            per_fish = self.schedules.collapse(caught * self._counted(stream, spec))
            return state.caught(fleet, per_fish).reshape(-1)
        per_fish = during(self._kept(stream.name, build), state.years)
        return total(_numbers_at(timing, state) * per_fish, *CELLS).reshape(-1)

    def vulnerable(self, stream: Index, spec: Total, timing: Timing, state: State) -> Array:
        """An index before its catchability: vulnerable abundance to a power (Holt, E.32)."""

        def over_one() -> Array:
            name = f"{self.schedules.model.path(stream.fleet)}.index_power"
            return self.schedules.source.shared(name, self._gears[stream.fleet].index_power) - 1.0

        seen = self.counted(stream, spec, timing, state)
        if is_zero(excess := during(self._kept(("power", stream.fleet), over_one), state.years)):
            return seen
        # Written so, it has a gradient where nothing is seen, as of male spawners.
        return (seen * (seen + 1e-100) ** excess).reshape(-1)

    def _sampled_per_fish(self, stream: Composition, spec: Proportions) -> Array:
        schedules, place = self.schedules, self.schedules.model.path(stream.fleet)
        if stream.fleet not in schedules.fleets:
            seen = self._seen(stream.fleet)
            seen = seen * self._weight(stream.fleet) if spec.unit == "weight" else seen
        else:
            fleet = schedules.fleets[stream.fleet]
            if stream.part == "discarded" and not fleet.fleet.releases:
                schedules.source.refuse(place, "discards need a retention. Add one.")
            seen = (fleet.caught_weight if spec.unit == "weight" else fleet.caught)(stream.part)
        seen = (
            seen * self._counted(stream, spec) * (schedules.maturity if spec.mature_only else 1.0)
        )
        if stream.size_range is not None:
            edges, (low, high) = schedules.edges(f"{place}.age_composition"), stream.size_range
            seen = seen * along((edges >= low) & (edges < high), SIZE)
        if stream.kind == "stock":
            return schedules.collapse(seen)
        if stream.kind != "size":
            schedules.ages(f"{place}.{settings_key(stream)}")
            return schedules.collapse(seen)
        schedules.edges(f"{place}.size_composition")
        return seen * schedules.key if self.grid.structure == "age" else seen

    def classes(
        self,
        stream: Composition,
        spec: Proportions,
        timing: Timing,
        state: State,
        origin: Array | None = None,
    ) -> Array:
        """(class, year) numbers in proportion to those sampled, after any ageing error."""
        per_fish = self._kept(stream.name, lambda: self._sampled_per_fish(stream, spec))
        if stream.fleet not in state.full_f:
            numbers = _numbers_at(timing, state)
        else:
            full_f, numbers = state.full_f[stream.fleet], state.mean_numbers
            numbers = numbers * (full_f + 1e-30) if full_f.shape[GROUP] > 1 else numbers
        per_fish = during(per_fish, state.years)
        sampled = numbers * (per_fish if origin is None else per_fish * origin)
        if stream.kind == "size":
            return total(sampled, GROUP, AGE)[0, 0]
        if stream.kind == "stock":
            return total(sampled, *CELLS)[0, 0]
        return self._as_read(sampled, stream, spec, state)

    def abundance(
        self, stream: Composition, spec: Proportions, timing: Timing, state: State
    ) -> Array:
        """(age, year) numbers of which a survey's sample is taken, whatever it selects."""
        numbers = _numbers_at(timing, state) * (self._counted(stream, spec) * self.grid.exposed)
        return self._as_read(numbers, stream, spec, state)

    def _as_read(self, fish: Array, stream: Composition, spec: Proportions, state: State) -> Array:
        at_age, ageing = total(fish, GROUP, SIZE), self.schedules.ageing
        if ageing is None:
            return self._pooled(at_age[0, :, 0], stream, spec)
        return self._pooled(total(at_age * during(ageing, state.years), AGE)[0, 0], stream, spec)

    def _pooled(self, read: Array, stream: Composition, spec: Proportions) -> Array:
        """(age, year), with all the fish from a series' own plus group on in that age."""
        oldest, ages = plus_group(stream, spec), self.grid.cohort_ages
        if oldest is None or oldest >= ages[-1]:
            return read
        if oldest <= ages[0]:
            place = f"{self.schedules.model.path(stream.fleet)}.{settings_key(stream)}.plus_group"
            self.schedules.source.refuse(place, f"give an age from {ages[1]} to {ages[-1]}.")
        at = oldest - int(ages[0])
        older = np.zeros((len(ages) - at - 1, read.shape[-1]))
        return np.concatenate([read[:at], total(read[at:], 0), older])

    def wild_share(
        self, stream: Composition, spec: Proportions, timing: Timing, state: State
    ) -> Array:
        if self.grid.stocked.size == 1:
            place = f"{self.schedules.model.path(stream.fleet)}.wild_share"
            self.schedules.source.refuse(place, "this needs both wild and stocked fish.")
        wild = self.classes(stream, spec, timing, state, 1.0 - self.grid.stocked)
        return wild / (self.classes(stream, spec, timing, state) + 1e-100)


def _numbers_at(timing: Timing, state: State) -> Array:
    if isinstance(timing, str):
        return state.at_spawning if timing == "spawning" else state.mean_numbers
    return state.at_time(during(timing, state.years))
