"""What a harvest rule knows about a stock, whether it is estimated or true."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from mse.biology.arrays import Array, cells, dense, during
from mse.biology.catch import pope_as_baranov
from mse.biology.recruitment import Curve
from mse.messages.flat import FlatArrays, flattened
from mse.model.rates.fishing import Fishing, in_force
from mse.model.rates.grid import Grid
from mse.model.rates.schedules import Schedules
from mse.model.settings.parameters import LAST_YEAR, Years, ends
from mse.model.settings.spans import going_on, holds

_GEAR_PARTS = ("dead", "landed", "landed_weight")
_WITH_A_PAST = ("intensity", "dead", "landed")
_LAST = slice(-1, None)


@dataclass(frozen=True, eq=False)
class Population:
    """The stock at the start of `year`, its last assessed one, with that year's biology.

    `arrays` are on the four cell axes, as `population_arrays` names them. Only the recruits and
    each fleet's F and selectivity have more than one year. `calendar` has the years of each fleet
    that may not fish in all.
    """

    grid: Grid
    year: int
    fleets: tuple[str, ...]
    curve_form: str
    lag: int
    arrays: Mapping[Any, np.ndarray]
    calendar: Mapping[str, Years] = field(default_factory=dict)

    @property
    def position(self) -> int:
        """That of its last year among the grid's."""
        return self.year - self.grid.years.item(0)

    @property
    def flat(self) -> FlatArrays:
        """Its arrays as kernels take them. The vector may have years after its `position`."""
        arrays = self.arrays
        return arrays if isinstance(arrays, FlatArrays) and not arrays.edited else flattened(arrays)

    def packed(self) -> "Population":
        """The stock as it is now, to be read many times. Loose arrays are packed at each `flat`."""
        return self._of(self.year, self.flat)

    def _of(self, year: int, arrays: FlatArrays) -> "Population":
        return Population(
            self.grid, year, self.fleets, self.curve_form, self.lag, arrays, self.calendar
        )

    def copied(self) -> "Population":
        """The same stock, in arrays that nothing else shares."""
        arrays = {key: np.array(values) for key, values in self.arrays.items()}
        calendar = deepcopy(self.calendar)
        return replace(self, grid=self.grid.copied(), arrays=arrays, calendar=calendar)

    def as_of(self, year: int) -> "Population":
        """The stock as an earlier year started, if its arrays have `every_year`."""
        return self._of(year, _AsOf(self.flat, self.position - self.year + year))

    def closed(self, year: int) -> set[str]:
        """The fleets that may not fish in a year."""
        return {name for name, years in self.calendar.items() if not holds(years, year)}

    @property
    def changes(self) -> list[Any]:
        """The keys ("unlike", fleet, first year) of regulations that differ from the past's."""
        if isinstance(arrays := self.arrays, FlatArrays) and not arrays.edited:
            return arrays.places.kinds.get("unlike", [])
        return [key for key in arrays if key[0] == "unlike"]

    def in_year(self, year: int) -> "Population":
        """The same stock, had the size limits and gears of `year` held in the past too."""
        if not (changes := self.changes):
            return self
        arrays: dict[Any, np.ndarray] = {}
        for _, name, first in sorted(changes):
            for part in _GEAR_PARTS if first <= year else ():
                own, unlike = self.arrays[part, name], self.arrays["unlike", name, first]
                unlike = unlike[..., -1:] if part == "landed_weight" else unlike
                arrays[part, name] = np.where(unlike > 0, self.arrays[part, name, first], own)
        return replace(self, arrays=flattened({**self.arrays, **arrays})) if arrays else self

    def unregulated(self) -> "Population":
        """The same stock, with no knowledge of size limits or gears but what its past shows."""
        arrays = {k: v for k, v in self.arrays.items() if isinstance(k, str) or len(k) < 3}
        return replace(self, arrays=arrays)

    def lands(self, fleet: str) -> bool:
        weight = self.arrays["landed_weight", fleet]
        return bool(weight.item(-1) or np.count_nonzero(weight))

    @cached_property
    def landing(self) -> tuple[str, ...]:
        """The fleets that land something."""
        return tuple(filter(self.lands, self.fleets))

    @property
    def needs_spawners(self) -> bool:
        """Whether recruitment depends on them."""
        return self.curve.needs_spawners

    def cells(self, name: Any) -> np.ndarray:
        """The last year of one array as (group, age, size)."""
        return dense(self.arrays[name][..., -1], self.grid.shape)

    @property
    def not_fishing(self) -> np.ndarray:
        """The last year's natural and lamprey mortality, (group, age, size)."""
        natural, lamprey = self.arrays["natural"][..., -1], self.arrays["lamprey"][..., -1]
        return np.add(natural, lamprey, np.empty(self.grid.shape))

    @property
    def growth(self) -> np.ndarray:
        """The growth matrices, as kernels take them."""
        return np.array(self.arrays["growth"], dtype=float, order="C")

    def recent_recruits(self, years: int) -> np.ndarray:
        """The arithmetic mean of the last years' recruits, (group, size)."""
        recent = self.arrays["inflow"][:, 0, :, -years:]
        groups, _, sizes = self.grid.shape
        return np.divide(np.add.reduce(recent, -1), recent.shape[-1], np.empty((groups, sizes)))

    @property
    def curve(self) -> Curve:
        names = [key[1] for key in self.arrays if key[0] == "curve"]
        return Curve(self.curve_form, {name: self.arrays["curve", name].item() for name in names})

    def scaled(self, abundance: float) -> "Population":
        """The same catches from a stock that many times as large: its F is divided by as much."""
        changed: dict[Any, np.ndarray] = {
            name: self.arrays[name] * abundance for name in ("numbers", "inflow")
        }
        for name in self.fleets:
            changed["intensity", name] = self.arrays["intensity", name] / abundance
        return replace(self, arrays={**self.arrays, **changed})

    def with_curve(self, curve: Curve) -> "Population":
        arrays = {key: value for key, value in self.arrays.items() if key[0] != "curve"}
        arrays |= {("curve", name): cells(value) for name, value in curve.parameters.items()}
        return replace(self, curve_form=curve.form, arrays=arrays)


class _AsOf(FlatArrays):
    """The arrays of every year, as they stood in the year at `position`."""

    def __init__(self, whole: FlatArrays, position: int) -> None:
        self.vector, self.places, self._keys = whole.vector, whole.places, whole.places.spans
        self._whole, self._position = whole, position

    def __getitem__(self, key: Any) -> np.ndarray:
        values, first = self._whole[key], self._position
        if key == "inflow" or key[0] in _WITH_A_PAST:
            first = 0
        return values if key == "growth" else during(values, slice(first, self._position + 1))


def population_arrays(
    schedules: Schedules,
    curve: Curve,
    position: int,
    numbers: Array,
    natural: Array,
    inflow: Array,
    full_f: Mapping[str, Array],
    f_weights: Array | None,
    fitted: bool = False,
    met: Mapping[str, tuple[Array, Array]] | None = None,
    every_year: bool = False,
) -> dict[Any, Array]:
    """The arrays of a `Population` whose last year is at `position` in the model's years.

    In a `fitted` model, a regulation that stops only because the data do goes on. Pope's equation
    is restated as Baranov's, with the same deaths and landings in each year. In a world, `met`
    gives for that the share that is taken where each fleet fishes, and the other mortality.
    With `every_year`, which knows nothing of regulations, all the arrays keep their past.
    """
    history = slice(0, position + 1)
    now, last = (history, history) if every_year else (slice(position, position + 1), _LAST)
    yearly = {
        "lamprey": schedules.lamprey,
        "weight": schedules.stock_weight,
        "ssb_per_fish": schedules.ssb_per_fish,
        "spawners_per_fish": schedules.spawners_per_fish,
        "natural_timing": schedules.spawning_timing[0],
        "fishing_timing": schedules.spawning_timing[1],
    }
    arrays: dict[Any, Array] = {name: during(value, now) for name, value in yearly.items()}
    arrays |= {"numbers": numbers, "natural": natural, "inflow": inflow}
    arrays |= {"growth": schedules.growth_matrix, "entry": schedules.entering(now)}
    if schedules.model.recruitment.at_spawning:
        arrays["at_spawning"] = cells(1.0)
    if f_weights is not None:
        arrays["f_weights"] = during(f_weights, last)
        weighting = schedules.model.reporting.f_weighting
        if weighting != "none":
            arrays["f_per_fish"] = arrays["weight"] if weighting == "biomass" else cells(1.0)
    if schedules.model.mortality.at_zero_biomass is not None:
        arrays["unfished_natural"] = during(schedules.natural, now)
        arrays["density_ratio"] = during(schedules.density_ratio, now)
        arrays["unfished_biomass"] = schedules.unfished_biomass
    for name, value in curve.parameters.items():
        arrays["curve", name] = during(cells(value), now)
    if schedules.pope and met is None:
        taken = sum(f * during(schedules.fleets[n].dead, history) for n, f in full_f.items())
        met = dict.fromkeys(full_f, (taken, during(schedules.natural + schedules.lamprey, history)))
    for name, fleet in schedules.fleets.items():
        if name not in full_f:
            continue
        arrays["intensity", name] = full_f[name]
        if (males := fleet.fleet.male_ratio) != 1:
            arrays["by_sex", name] = schedules.source.by_sex(1.0, males)
        arrays["dead", name] = during(fleet.dead, history)
        arrays["landed", name] = during(fleet.landed, history)
        arrays["landed_weight", name] = during(fleet.landed_weight, now)
        if met is not None:
            dying, landing = pope_as_baranov(*met[name])
            for part, factor in zip(
                _GEAR_PARTS, (dying, landing, during(landing, last)), strict=True
            ):
                arrays[part, name] = arrays[part, name] * factor
        if fleet.fleet.regulations:
            arrays |= _coming_regulations(fleet, position, fitted)
    return arrays


def _coming_regulations(fleet: Fishing, position: int, fitted: bool) -> dict[Any, Array]:
    """A fleet's arrays from each year on in which its regulations change, if any differ.

    "unlike" is 1 in the past years whose regulations were others.
    """
    last, regulations = int(fleet.life.grid.years[position]), fleet.fleet.regulations
    if fitted:
        regulations = [
            own.model_copy(update={"years": own.years and going_on(own.years, last)})
            for own in regulations
        ]
    spans = [ends(item) for own in regulations for item in own.years or ()]
    turns = {year for first, end in spans for year in (first, end + 1) if last < year <= LAST_YEAR}
    firsts, past = sorted({last, *turns}), fleet.rules[:, : position + 1]
    coming = in_force(regulations, np.array(firsts))
    arrays: dict[Any, Array] = {}
    for first, rules in zip(firsts, coming.T, strict=True):
        unlike = (past != rules[:, None]).any(axis=0)
        if unlike.any() or arrays:
            arrays["unlike", fleet.name, first] = cells(1.0 * unlike)
            later = fleet.under(rules)
            for part in _GEAR_PARTS:
                years = slice(position if part == "landed_weight" else 0, position + 1)
                arrays[part, fleet.name, first] = during(getattr(later, part), years)
    return arrays
