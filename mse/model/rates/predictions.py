"""The expected value of each kind of observation. A truth samples from it; an estimator fits it.

The equations are those of Allen Akselrud and Punt, A.1.20-A.1.30.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mse.biology.arrays import (
    AGE,
    CELLS,
    GROUP,
    SIZE,
    Array,
    along,
    cells,
    during,
    every,
    is_zero,
    total,
)
from mse.data.observations import Catch, Composition, Index
from mse.model.rates.schedules import Schedules
from mse.model.rates.sources import Source
from mse.model.rates.state import TINY, State
from mse.model.rates.stepped import Factors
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
    if gear.seasons is not None or getattr(gear, "follows", None):
        return "mean"
    if index is not None and index.timing is not None and every(index.timing == index.timing[0]):
        return cells(index.timing[:1].astype(float))
    if index is None or index.timing is None or not (known := np.isfinite(index.timing)).any():
        return "mean" if isinstance(gear, Fleet) else cells(0.0)
    positions = np.arange(len(known))
    filled = np.interp(positions, positions[known], index.timing[known])
    return cells(filled if np.ptp(filled) else filled[:1])


class Predictor:
    """Predicts from any state of one model, keeping what does not depend on the state."""

    def __init__(self, schedules: Schedules) -> None:
        self.schedules, self.grid = schedules, schedules.grid
        self._gears = schedules.model.gears
        self._per_fish: dict[Any, Array] = {}

    def kept(self, key: Any, build: Callable[[], Array]) -> Array:
        if key not in self._per_fish:
            self._per_fish[key] = build()
        return self._per_fish[key]

    def at(self, time: float) -> "Predictor":
        """With the sizes of a time of the year."""
        life = self.schedules.at(time)
        return self if life is self.schedules else self.kept(life.elapsed, lambda: Predictor(life))

    def _timed(
        self, timing: Timing, years: slice, predict: Callable[["Predictor"], Array]
    ) -> Array:
        """A prediction by year, in which each year has the sizes of its own time."""
        model = self.schedules.model
        if not model.growth.within_year or (isinstance(timing, str) and timing == "mean"):
            return predict(self)
        times = model.spawning.timing if isinstance(timing, str) else during(timing, years)
        each = [self.at(time) for time in np.ravel(times).tolist()]
        if len(distinct := dict.fromkeys(each)) == 1:
            return predict(each[0])
        return sum(
            predict(one) * np.array([1.0 * (own is one) for own in each]) for one in distinct
        )

    def met(
        self, gear: str, timing: Timing, state: State
    ) -> Iterator[tuple["Predictor", State, Array]]:
        """The parts of a state that a gear meets, each with its predictor and its weight."""
        yield self, state, 1.0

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

    def seen(self, name: str, part: str = "landed") -> Factors:
        """What a gear takes. A survey's fish are parted as the fleet `retained_by` would."""
        return self.kept(
            ("seen", name, part), lambda: self._taken(name, part) * self.schedules.arrived
        )

    def _taken(self, name: str, part: str) -> Factors:
        schedules, gear = self.schedules, self._gears[name]
        place, keeper = schedules.model.path(name), getattr(gear, "retained_by", name)
        if keeper is not None and keeper not in schedules.fleets:
            schedules.source.refuse(f"{place}.retained_by", "name one of the fleets.")
        if part == "discarded" and not (keeper and schedules.fleets[keeper].fleet.releases):
            schedules.source.refuse(place, "discards need a retention. Add one.")
        if not isinstance(gear, Survey):
            return schedules.fleets[name].taken(part)
        seen = schedules.selectivities.factors(name) * schedules.exposed
        seen = seen * (schedules.spawning_share if gear.spawners else 1.0)
        if keeper is not None and part != "total":
            kept = schedules.fleets[keeper].kept
            seen = seen * (kept if part == "landed" else 1.0 - kept)
        return seen * self._large_enough(name)

    def _large_enough(self, name: str) -> Array:
        if (least := self._gears[name].min_size) is None:
            return 1.0
        edges = self.schedules.edges(f"{self.schedules.model.path(name)}.min_size")
        return along(1.0 * (edges >= least), SIZE)

    def weight(self, name: str, part: str = "landed") -> Array:
        """The weight of the fish that an index or a sample counts."""
        schedules, gear = self.schedules, self._gears[name]
        if not isinstance(gear, Survey):
            return schedules.fleets[name].weight(part)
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

        return self.kept((stream.name, unit, spec.ages), build)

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

        def count(own: Predictor) -> Array:
            per_fish = own._index_per_fish(stream, spec)
            numbers = _numbers_at(timing, state)
            return total(numbers * during(per_fish, state.years), *CELLS).reshape(-1)

        if (fleet := self.caught_by(stream, state)) is not None:
            own = self.schedules.fleets[fleet]
            caught = (own.caught_weight if stream.unit == "weight" else own.caught)("total")
            per_fish = self.schedules.collapse(caught * self._counted(stream, spec))
            return state.caught(fleet, per_fish).reshape(-1)
        return self._timed(timing, state.years, count)

    def index_per_fish(self, stream: Index, spec: Total, timing: Timing) -> Array | None:
        """What each fish adds to `vulnerable` in all years, if that is a plain sum over them."""
        gear = self._gears[stream.fleet]
        if getattr(gear, "follows", None) or getattr(gear, "catch_of", None) is not None:
            return None
        per_fish = self._timed(timing, slice(None), lambda own: own._index_per_fish(stream, spec))
        return per_fish if is_zero(self._power_over_one(stream.fleet)) else None

    def _index_per_fish(self, stream: Index, spec: Total) -> Array:
        return self.kept(stream.name, lambda: self._indexed(stream, spec))

    def _indexed(self, stream: Index, spec: Total) -> Array:
        name = stream.fleet
        seen = self.seen(name) * (
            1.0 if name not in self.schedules.fleets else self._large_enough(name)
        )
        weight = self.weight(name) if stream.unit == "weight" else 1.0
        return self.schedules.collapse(seen * self._counted(stream, spec) * weight)

    def followed(self, stream: Index, follows: str, state: State) -> Array:
        """A series of the whole stock that an index follows, whatever its survey selects."""
        if follows == "fishing":
            return state.full_f[str(self.caught_by(stream, state))][:1]
        if follows == "recruits":
            self.schedules.ages(f"surveys.{stream.fleet}.follows")
            return total(
                state.numbers[:, :1] / during(self.schedules.head_start, state.years), *CELLS
            )
        return state.ssb if follows == "ssb" else state.ssb / self.unfished_ssb(stream)

    def unfished_ssb(self, stream: Index) -> Array:
        life, spec = self.schedules, self.schedules.model.recruitment
        timed = life.lag or spec.at_spawning or is_zero(life.spawning_timing[0])
        if spec.on != "biomass" or not timed:
            life.source.refuse(
                f"surveys.{stream.fleet}.follows",
                "depletion needs a curve that counts SSB. Set recruitment.on = 'biomass' and "
                "recruitment.at_spawning = true.",
            )
        return life.unfished_recruits * life.unfished_per_recruit

    def _power_over_one(self, gear: str) -> Array:
        def build() -> Array:
            name = f"{self.schedules.model.path(gear)}.index_power"
            return self.schedules.source.shared(name, self._gears[gear].index_power) - 1.0

        return self.kept(("power", gear), build)

    def vulnerable(self, stream: Index, spec: Total, timing: Timing, state: State) -> Array:
        """An index before its catchability: vulnerable abundance to a power (Holt, E.32)."""
        if (follows := getattr(self._gears[stream.fleet], "follows", None)) is None:
            seen = self.counted(stream, spec, timing, state)
        else:
            seen = self.followed(stream, follows, state).reshape(-1)
        if is_zero(excess := during(self._power_over_one(stream.fleet), state.years)):
            return seen
        # Written so, it has a gradient where nothing is seen, as of male spawners.
        return (seen * (seen + 1e-100) ** excess).reshape(-1)

    def sample_per_fish(self, stream: Composition, spec: Proportions, timing: Timing) -> Array:
        """What each fish adds to its class of a sample at this time, in all years."""
        return self._timed(timing, slice(None), lambda own: own._sample_per_fish(stream, spec))

    def _sample_per_fish(self, stream: Composition, spec: Proportions) -> Array:
        return self.kept(stream.name, lambda: cells(self._sampled(stream, spec)))

    def _sampled(self, stream: Composition, spec: Proportions) -> Array:
        schedules, place = self.schedules, self.schedules.model.path(stream.fleet)
        if stream.fleet not in schedules.fleets:
            seen = self.seen(stream.fleet).whole
            seen = seen * self.weight(stream.fleet) if spec.unit == "weight" else seen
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
        when = "mean" if stream.fleet in state.full_f else timing
        return self._timed(
            when, state.years, lambda own: own._classes(stream, spec, timing, state, origin)
        )

    def _classes(
        self, stream: Composition, spec: Proportions, timing: Timing, state: State, origin: Array
    ) -> Array:
        per_fish = self._sample_per_fish(stream, spec)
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

    def reader(self, stream: Composition, spec: Proportions) -> np.ndarray:
        """(age read, true age, year or 1): what `_as_read` makes of one fish of each age."""
        ageing, count = self.schedules.ageing, self.grid.shape[AGE]
        read = np.eye(count) if ageing is None else ageing[0].transpose(1, 0, 2)
        return self._pooled(read.reshape(count, -1), stream, spec).reshape(count, count, -1)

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
