"""The stock's numbers, year by year (Allen Akselrud and Punt, A.1.1-A.1.7)."""

from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse.biology.arrays import Array, cells, dense, during
from mse.biology.catch import HIGHEST_RATE, mean_numbers, pope_as_baranov, solve_intensity
from mse.biology.cohorts import advance
from mse.biology.recruitment import Curve
from mse.compiled import hot_kernel
from mse.messages.basis import Basis
from mse.model.rates.schedules import Schedules
from mse.model.rates.state import State

#: The most turns in which recruits, and the F that their parents meet, are suited to each other.
TURNS = 50


@hot_kernel
def fish_year(
    numbers: np.ndarray,
    other: np.ndarray,
    full_f: np.ndarray,
    dead: np.ndarray,
    landed: np.ndarray,
    spawning: np.ndarray,
    mortality: np.ndarray,
    survival: np.ndarray,
    landings: np.ndarray,
) -> tuple[float, float]:
    """One year's deaths. Fills the last three arrays, and returns SSB and spawners.

    Z = other + sum of F dead (A.1.2); landings = sum of F landed N (1 - exp(-Z)) / Z (A.1.7-8);
    SSB = sum of N exp(-Z before spawning) x biomass per fish (A.1.5).

    `full_f` is (fleet, group); `dead` and `landed` are (fleet, cell); `landings` is (fleet,);
    the rows of `spawning` are the shares of other and of fishing mortality that come before
    spawning, and the biomass and spawners per fish. The rest are (cell,). Rates are per year.
    """
    fleets, groups = full_f.shape
    in_group = len(numbers) // groups
    ssb = spawners = 0.0
    for fleet in range(fleets):
        landings[fleet] = 0.0
    for cell in range(len(numbers)):
        group, fishing = cell // in_group, 0.0
        for fleet in range(fleets):
            fishing += full_f[fleet, group] * dead[fleet, cell]
        mortality[cell] = other[cell] + fishing
        survival[cell] = np.exp(-mortality[cell])
        mean = numbers[cell] * (1.0 - survival[cell]) / mortality[cell]
        for fleet in range(fleets):
            landings[fleet] += full_f[fleet, group] * landed[fleet, cell] * mean
        before = spawning[0, cell] * other[cell] + spawning[1, cell] * fishing
        alive = numbers[cell] * np.exp(-before)
        ssb += alive * spawning[2, cell]
        spawners += alive * spawning[3, cell]
    return ssb, spawners


def row(table: np.ndarray, position: int) -> np.ndarray:
    """One year of an array whose first axis is the year, or has length 1."""
    return table[position if len(table) > 1 else 0]


def stacked(shape: tuple[int, ...], *arrays: Array) -> np.ndarray:
    """Arrays on the four cell axes as (year or 1, array, cell)."""
    each = [cells(values) for values in arrays]
    years = max(values.shape[-1] for values in each)
    result = np.empty((years, len(each), *shape))
    for index, values in enumerate(each):
        result[:, index] = values.transpose(3, 0, 1, 2)
    return result.reshape(years, len(each), -1)


class Rates:
    """A stock's schedules as the kernels take them: (year or 1, row, cell)."""

    def __init__(self, schedules: Schedules, max_f: float) -> None:
        self.schedules, self.grid, self.cap = schedules, schedules.grid, max_f
        fleets, grid = list(schedules.fleets.values()), schedules.grid
        self.fleets = tuple(schedules.fleets)
        self.other, self.dead, self.landed = self._by_cell()
        if not self.other.min() > 0:
            schedules.source.refuse("mortality", "natural mortality must be over 0 in every class.")
        self.spawning = self.stacked(
            *schedules.spawning_timing, schedules.ssb_per_fish, schedules.spawners_per_fish
        )
        self.growth = dense(schedules.growth_matrix, schedules.growth_matrix.shape)
        self.wild_entry = self.stacked(schedules.entering(slice(None)) * schedules.youngest)[:, 0]
        self.stocked_entry = self.stacked(schedules.entry * grid.stocked * schedules.youngest)[0, 0]
        self.stocked = dense(schedules.stocked.reshape(-1), grid.years.shape)
        self.by_density = schedules.model.mortality.at_zero_biomass is not None
        self.at_spawning = schedules.model.recruitment.at_spawning and not schedules.lag
        self.max_f = np.array([min(fleet.fleet.max_f or max_f, max_f) for fleet in fleets])
        if schedules.pope:
            self.max_f = np.minimum(self.max_f, HIGHEST_RATE)
        self.lands_nothing = self.landed.sum(axis=2) == 0
        self.has_bycatch = bool(self.lands_nothing.any())

    def _by_cell(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Other mortality, and each fleet's deaths and landed weight for a unit of F."""
        schedules, fleets = self.schedules, self.schedules.fleets.values()
        return (
            self.stacked(schedules.natural + schedules.lamprey)[:, 0],
            self.stacked(*(fleet.dead for fleet in fleets)),
            self.stacked(*(fleet.landed_weight for fleet in fleets)),
        )

    def spread(self, by_group: np.ndarray) -> np.ndarray:
        """(fleet, group) as (fleet, cell)."""
        return np.repeat(by_group, self.dead.shape[2] // by_group.shape[1], axis=1)

    def yearly(self, dead: np.ndarray) -> np.ndarray:
        """(year, fleet, cell) summed over any seasons."""
        return dead

    def stacked(self, *arrays: Array) -> np.ndarray:
        return stacked(self.grid.shape, *arrays)


@dataclass(frozen=True, eq=False)
class Drivers:
    """What one replicate meets, whatever the management.

    `survivors` is (group, age, size), before the first year's recruits. `earlier_spawners` stands
    for the years before the first; None takes the survivors'. Wild recruits are `known_wild` as
    far as that goes, and then `curve` times `strength`. `full_f` (year, fleet, group) is the F
    without management; `pattern` (fleet, group) spreads a managed F over the groups; a fleet can
    be sent out where `open` (year, fleet). `catchability` (year, fleet) is F for a unit of effort.
    `survival_errors` (year, group, age, size) multiply the survivors that enter each year, after
    the years that have `known_survivors` of that shape.
    """

    survivors: np.ndarray
    earlier_spawners: float | None
    curve: Curve
    basis: Basis
    strength: np.ndarray
    known_wild: np.ndarray
    full_f: np.ndarray
    pattern: np.ndarray
    open: np.ndarray
    catchability: np.ndarray
    survival_errors: np.ndarray | None = None
    known_survivors: np.ndarray | None = None


class EffortLimits(NamedTuple):
    """By fleet, the most F that its effort allows, and whether it fishes that with no quota."""

    full_f: np.ndarray
    free: np.ndarray


class Trajectory:
    """The years so far. It stands at the start of the year at `position`, recruits included."""

    _YEARLY = ("numbers", "other", "mortality", "survival", "full_f", "landings")
    _SERIES = ("wild", "ssb", "spawners", "depletion", "shortfall")

    def __init__(self, rates: Rates, drivers: Drivers) -> None:
        self.rates, self.drivers, self.position = rates, drivers, 0
        years, count = len(rates.grid.years), rates.dead.shape[2]
        self.numbers, self.other, self.mortality, self.survival = np.zeros((4, years, count))
        self.full_f = np.zeros(drivers.full_f.shape)
        self.landings = np.zeros((years, len(rates.fleets)))
        self.wild, self.ssb, self.spawners, self.depletion, self.shortfall = np.zeros((5, years))
        uneven = np.ptp(drivers.full_f, axis=2).any(axis=0) | (drivers.pattern != 1).any(axis=1)
        self._groups = [slice(None if by_group else 1) for by_group in uneven]
        self._at_cap = self._capped()
        #: (year, fleet): catchability over that of the drivers.
        self.efficiency = np.ones(self.landings.shape)
        self._open()

    def _open(self) -> None:
        """Stand at the start of the first year."""
        drivers, years = self.drivers, len(self.numbers)
        self._curve_values = {
            name: dense(np.ravel(values), (years,))
            for name, values in drivers.curve.parameters.items()
        }
        self._earlier = drivers.earlier_spawners
        if self._earlier is None:
            self._settle(drivers.survivors.reshape(-1))
            self.apply(drivers.full_f[0])
            self._earlier, self.full_f[0] = self.spawners[0], 0.0
        self._recruit(drivers.survivors.reshape(-1))

    def fork(self) -> "Trajectory":
        twin = copy(self)
        for name in (*self._YEARLY, *self._SERIES):
            setattr(twin, name, getattr(self, name).copy())
        return twin

    def go_on_with(self, rates: Rates) -> None:
        """Take other rates from this year on, its stocking included."""
        self.rates = rates
        self._at_cap = self._capped()
        self._recruit(self._survivors)

    def _recruit(self, survivors: np.ndarray, fished: bool = False) -> None:
        now, rates, drivers = self.position, self.rates, self.drivers
        self._survivors = survivors
        if rates.stocked[now]:
            survivors = survivors + rates.stocked[now] * rates.stocked_entry
        lag = rates.schedules.lag
        if now < len(drivers.known_wild):
            wild = drivers.known_wild[now]
        elif lag:
            wild = self._wild(self.spawners[now - lag] if now >= lag else self._earlier)
        else:
            wild = self._wild_without_lag(survivors, fished)
        self.wild[now] = wild
        self._settle(survivors + wild * row(rates.wild_entry, now))

    def _curve(self) -> Curve:
        values = {name: series[self.position] for name, series in self._curve_values.items()}
        return Curve(self.drivers.curve.form, values)

    def _wild(self, spawners: Array) -> float:
        recruits = max(float(self._curve().recruits(spawners)), 0.0)
        return recruits * self.drivers.strength[self.position]

    def _wild_without_lag(self, survivors: np.ndarray, fished: bool) -> float:
        """Spawners are counted as the year starts (A.1.4), so any mature recruits count too.

        Those counted at spawning time meet the F without management, until the year is `fished`.
        """
        now, rates = self.position, self.rates
        of_other, of_fishing, _, per_fish = row(rates.spawning, now)
        if rates.at_spawning:
            other = self._other if fished else row(rates.other, now)
            full_f = self.full_f[now] if fished else self.drivers.full_f[now]
            fishing = (rates.spread(full_f) * row(rates.dead, now)).sum(axis=0)
            fishing = rates.schedules.as_rate(fishing)
            per_fish = per_fish * np.exp(-of_other * other - of_fishing * fishing)
        older, each = survivors @ per_fish, row(self.rates.wild_entry, self.position) @ per_fish
        if not each or not self.drivers.curve.needs_spawners:
            return self._wild(older)
        strength = self.drivers.strength[self.position]
        return float(self._curve().with_own_spawning(older, each, strength))

    def _settle(self, numbers: np.ndarray) -> None:
        """Set the numbers that start this year, and the other mortality that they will meet."""
        now, rates, schedules = self.position, self.rates, self.rates.schedules
        self.numbers[now] = numbers
        self._other = row(rates.other, now)
        if rates.by_density:
            year = slice(now, now + 1)
            biomass = schedules.biomass(numbers.reshape(*rates.grid.shape, 1), year)
            self.depletion[now] = (biomass / schedules.unfished_biomass).item()
            other = self.natural(year) + during(schedules.lamprey, year)
            self._other = rates.stacked(other)[0, 0]
        self.other[now] = self._other

    def natural(self, years: slice) -> np.ndarray:
        if self.rates.by_density:
            return self.rates.schedules.natural_at(cells(self.depletion[years]), years)
        return during(self.rates.schedules.natural, years)

    def intensity_for(self, target: np.ndarray, limits: EffortLimits | None = None) -> np.ndarray:
        """The F (fleet, group) that lands `target`, with no class fished harder than `max_f`.

        No quota binds a fleet that lands nothing, so it fishes as it would without management.
        """
        now, rates, drivers = self.position, self.rates, self.drivers
        most, dead, landed = [row(values, now) for values in self._at_cap]
        if limits is None and not (rates.has_bycatch or rates.schedules.pope):
            stock = self.numbers[now], self._other, dead, landed
            return solve_intensity(target * drivers.open[now], *stock, 1.0)[:, None] * most
        unbound, room = np.zeros(len(most)), np.ones(len(most))
        if rates.has_bycatch:
            unbound = drivers.full_f[now, :, 0] * row(rates.lands_nothing, now) / most[:, 0]
        if limits is not None:
            allowed = limits.full_f / most[:, 0]
            room = np.minimum(allowed, 1.0) * drivers.open[now]
            unbound = np.where(limits.free, room, np.minimum(unbound, allowed))
            target = target * ~limits.free
        other, target = self._other + unbound @ dead, target * drivers.open[now]
        if limits is not None:
            dead, landed = dead * room[:, None], landed * room[:, None]
        if rates.schedules.pope:
            present = landed @ (self.numbers[now] * np.exp(-0.5 * self._other))
            used = room * np.minimum(target / (present + 1e-100), 1.0) * (present > 0)
        else:
            used = room * solve_intensity(target, self.numbers[now], other, dead, landed, 1.0)
        return (used + unbound)[:, None] * most

    def _capped(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each fleet's highest F (year or 1, fleet, group), and `dead` and `landed` at that F."""
        rates, pattern = self.rates, self.drivers.pattern
        by_cell = rates.spread(pattern)
        worst = rates.yearly(rates.dead * by_cell).max(axis=2, initial=1e-6, keepdims=True)
        most = rates.max_f[:, None] / worst
        return most * pattern, rates.dead * by_cell * most, rates.landed * by_cell * most

    def apply(self, full_f: np.ndarray | float) -> None:
        """Work out this year at this F, without moving on."""
        now, rates = self.position, self.rates
        self.full_f[now], dead, landed = full_f, row(rates.dead, now), row(rates.landed, now)
        if rates.schedules.pope:
            taken = (rates.spread(self.full_f[now]) * dead).sum(axis=0)
            dying, landing = pope_as_baranov(taken, self._other)
            dead, landed = dead * dying, landed * landing
        self.ssb[now], self.spawners[now] = fish_year(
            self.numbers[now],
            self._other,
            self.full_f[now],
            dead,
            landed,
            row(rates.spawning, now),
            self.mortality[now],
            self.survival[now],
            self.landings[now],
        )

    def step(self, target: np.ndarray | None = None, limits: EffortLimits | None = None) -> None:
        """Land `target` by fleet, or fish as without management, and move on a year."""
        now = self.position
        for _ in range(TURNS if self.rates.at_spawning else 0):
            before, self.full_f[now] = self.wild[now], self._wanted_f(target, limits)
            self._recruit(self._survivors, fished=True)
            if abs(self.wild[now] - before) <= 1e-13 * before:
                break
        self.apply(self._wanted_f(target, limits))
        if target is not None:
            missing = target - self.landings[now]
            self.shortfall[now] = missing @ (missing > 1e-9 * target)
        self.position += 1
        if self.position < len(self.numbers):
            self._recruit(self._arrivals())

    def _wanted_f(self, target: np.ndarray | None, limits: EffortLimits | None) -> np.ndarray:
        unmanaged = self.drivers.full_f[self.position]
        return unmanaged if target is None else self.intensity_for(target, limits)

    def _arrivals(self) -> np.ndarray:
        """The last year's survivors, grown and aged."""
        last, shape, known = self.position - 1, self.rates.grid.shape, self.drivers.known_survivors
        if known is not None and self.position < len(known):
            return known[self.position].reshape(-1)
        numbers, survival = self.numbers[last].reshape(shape), self.survival[last].reshape(shape)
        survivors, errors = (
            advance(numbers, survival, self.rates.growth),
            self.drivers.survival_errors,
        )
        return (survivors if errors is None else survivors * errors[self.position]).reshape(-1)

    def fished(self, years: slice | int) -> np.ndarray:
        """The numbers that F x landed is multiplied by to give the landings."""
        if not self.rates.schedules.pope:
            return mean_numbers(self.numbers[years], self.mortality[years], self.survival[years])
        other = self.rates.other
        return self.numbers[years] * np.exp(-0.5 * other[years if len(other) > 1 else 0])

    def recruitment(self) -> np.ndarray:
        """Wild and stocked, in each year."""
        return self.wild + self.rates.stocked

    def effort(self, years: slice) -> np.ndarray:
        """(year, fleet)."""
        return self.full_f[years, :, 0] / (self.drivers.catchability * self.efficiency)[years]

    def rescale(self, abundance: float) -> None:
        """Start this year again, from that many times the last year's survivors."""
        self._recruit(abundance * self._arrivals())

    def on_cells(self, values: np.ndarray) -> np.ndarray:
        """(year, cell) on the four cell axes."""
        return values.T.reshape(*self.rates.grid.shape, -1)

    def is_uneven(self, fleet: str) -> bool:
        """Whether its F may differ between the groups."""
        return self._groups[self.rates.fleets.index(fleet)].stop is None

    def fleet_intensity(self, years: slice) -> dict[str, np.ndarray]:
        by_group = self.full_f[years].transpose(1, 2, 0)[:, :, None, None]
        return {name: by_group[at, self._groups[at]] for at, name in enumerate(self.rates.fleets)}

    def state(self, years: slice) -> State:
        return State(
            self.rates.schedules,
            years,
            self.on_cells(self.numbers[years]),
            self.natural(years),
            self.on_cells(self.mortality[years]),
            self.on_cells(self.survival[years]),
            self.fleet_intensity(years),
        )
