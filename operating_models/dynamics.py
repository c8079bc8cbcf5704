"""The stock's numbers, year by year (Allen Akselrud and Punt, A.1.1-A.1.7)."""

from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse.biology.arrays import Array, cells, during
from mse.biology.catch import mean_numbers, pope_as_baranov, solve_intensity
from mse.biology.cohorts import advance
from mse.biology.recruitment import Curve
from mse.compiled import hot_kernel
from mse.messages.basis import Basis
from mse.model.rates.state import State
from operating_models.rates import Rates, row

#: The most turns in which recruits, and the F that their parents meet, are suited to each other.
TURNS = 50


@hot_kernel
def fish_year(
    year: int,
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
    """One year's deaths. Fills that year of the last three arrays, and returns SSB and spawners.

    Z = other + sum of F dead (A.1.2); landings = sum of F landed N (1 - exp(-Z)) / Z (A.1.7-8);
    SSB = sum of N exp(-Z before spawning) x biomass per fish (A.1.5).

    `full_f` is (year, fleet, group); `dead` and `landed` are (year or 1, fleet, cell); `landings`
    is (year, fleet); the rows of `spawning` (year or 1, row, cell) are the shares of other and of
    fishing mortality that come before spawning, and the biomass and spawners per fish. The rest are
    (year, cell). Rates are per year.
    """
    f, each = full_f[year], spawning[year if len(spawning) > 1 else 0]
    dying, landing = dead[year if len(dead) > 1 else 0], landed[year if len(landed) > 1 else 0]
    fleets, groups = f.shape
    in_group = numbers.shape[1] // groups
    ssb = spawners = 0.0
    for fleet in range(fleets):
        landings[year, fleet] = 0.0
    for cell in range(numbers.shape[1]):
        group, fishing, fish = cell // in_group, 0.0, numbers[year, cell]
        for fleet in range(fleets):
            fishing += f[fleet, group] * dying[fleet, cell]
        rate = mortality[year, cell] = other[year, cell] + fishing
        left = survival[year, cell] = np.exp(-rate)
        mean = fish * (1.0 - left) / rate
        for fleet in range(fleets):
            landings[year, fleet] += f[fleet, group] * landing[fleet, cell] * mean
        alive = fish * np.exp(-(each[0, cell] * other[year, cell] + each[1, cell] * fishing))
        ssb += alive * each[2, cell]
        spawners += alive * each[3, cell]
    return ssb, spawners


@hot_kernel
def join(
    year: int, survivors: np.ndarray, recruits: float, entry: np.ndarray, numbers: np.ndarray
) -> None:
    """Start a year of `numbers` with the `survivors` (cell,) and recruits x `entry`."""
    share = entry[year if len(entry) > 1 else 0]
    for cell in range(len(survivors)):
        numbers[year, cell] = survivors[cell] + recruits * share[cell]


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
        self._at_cap, self.other[:] = self._capped(), rates.other
        #: (year, fleet): catchability over that of the drivers.
        self.efficiency = np.ones(self.landings.shape)
        self._open()

    def _open(self) -> None:
        """Stand at the start of the first year."""
        drivers, form = self.drivers, self.drivers.curve.form
        values = {
            name: np.ravel(own).astype(float) for name, own in drivers.curve.parameters.items()
        }
        self._curves = [
            Curve(form, {name: row(series, year) for name, series in values.items()})
            for year in range(max(map(len, values.values()), default=1))
        ]
        self._earlier = drivers.earlier_spawners
        if self._earlier is None:
            self._settle(drivers.survivors.reshape(-1), 0.0)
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
        self.rates, later = rates, slice(self.position, None)
        self._at_cap = self._capped()
        self.other[later] = rates.other[later] if len(rates.other) > 1 else rates.other
        self._recruit(self._survivors)

    def _recruit(self, survivors: np.ndarray, fished: bool = False) -> None:
        now, rates, drivers = self.position, self.rates, self.drivers
        self._survivors = survivors
        if stocked := rates.stocked.item(now):
            survivors = survivors + stocked * rates.stocked_entry
        if now < len(drivers.known_wild):
            wild = drivers.known_wild[now]
        elif lag := rates.lag:
            wild = self._wild(self.spawners[now - lag] if now >= lag else self._earlier)
        else:
            wild = self._wild_without_lag(survivors, fished)
        self.wild[now] = wild
        self._settle(survivors, float(wild))

    def _curve(self) -> Curve:
        return self._curves[self.position if len(self._curves) > 1 else 0]

    def _wild(self, spawners: Array) -> float:
        recruits = max(float(self._curve().recruits(spawners)), 0.0)
        return recruits * float(self.drivers.strength.item(self.position))

    def _wild_without_lag(self, survivors: np.ndarray, fished: bool) -> float:
        """Spawners are counted as the year starts (A.1.4), so any mature recruits count too.

        Those counted at spawning time meet the F without management, until the year is `fished`.
        """
        now, rates = self.position, self.rates
        of_other, of_fishing, _, per_fish = row(rates.spawning, now)
        if rates.at_spawning:
            other = self.other[now] if fished else row(rates.other, now)
            full_f = self.full_f[now] if fished else self.drivers.full_f[now]
            fishing = (rates.spread(full_f) * row(rates.dead, now)).sum(axis=0)
            fishing = rates.schedules.as_rate(fishing)
            per_fish = per_fish * np.exp(-of_other * other - of_fishing * fishing)
        older, each = survivors @ per_fish, row(self.rates.wild_entry, self.position) @ per_fish
        if not each or not self.drivers.curve.needs_spawners:
            return self._wild(older)
        strength = self.drivers.strength[self.position]
        return float(self._curve().with_own_spawning(older, each, strength))

    def _settle(self, survivors: np.ndarray, wild: float) -> None:
        """Set the numbers that start this year, and the other mortality that they will meet."""
        now, rates = self.position, self.rates
        join(now, survivors, wild, rates.wild_entry, self.numbers)
        if rates.by_density:
            year, schedules = slice(now, now + 1), rates.schedules
            biomass = schedules.biomass(self.on_cells(self.numbers[year]), year)
            self.depletion[now] = (biomass / schedules.unfished_biomass).item()
            other = self.natural(year) + during(schedules.lamprey, year)
            self.other[now] = rates.stacked(other)[0, 0]

    def natural(self, years: slice) -> np.ndarray:
        if self.rates.by_density:
            return self.rates.schedules.natural_at(cells(self.depletion[years]), years)
        return during(self.rates.schedules.natural, years)

    def intensity_for(self, target: np.ndarray, limits: EffortLimits | None = None) -> np.ndarray:
        """The F (fleet, group) that lands `target`, with no class fished harder than `max_f`.

        No quota binds a fleet that lands nothing, so it fishes as it would without management.
        """
        now, rates, drivers = self.position, self.rates, self.drivers
        most, dead, landed = self._at_cap
        most, dead, landed = row(most, now), row(dead, now), row(landed, now)
        if not all(drivers.open[now].tolist()):
            target = target * drivers.open[now]
        if limits is None and not (rates.has_bycatch or rates.pope):
            used = solve_intensity(target, self.numbers[now], self.other[now], dead, landed, 1.0)
            return used[:, None] * most
        unbound, room = np.zeros(len(most)), np.ones(len(most))
        if rates.has_bycatch:
            unbound = drivers.full_f[now, :, 0] * row(rates.lands_nothing, now) / most[:, 0]
        if limits is not None:
            allowed = limits.full_f / most[:, 0]
            room = np.minimum(allowed, 1.0) * drivers.open[now]
            unbound = np.where(limits.free, room, np.minimum(unbound, allowed))
            target = target * ~limits.free
        other = self.other[now] + unbound @ dead
        if limits is not None:
            dead, landed = dead * room[:, None], landed * room[:, None]
        if rates.pope:
            present = landed @ (self.numbers[now] * np.exp(-0.5 * self.other[now]))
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
        self.full_f[now], dead, landed = full_f, rates.dead, rates.landed
        if rates.pope:
            taken = (rates.spread(self.full_f[now]) * row(dead, now)).sum(axis=0)
            dying, landing = pope_as_baranov(taken, self.other[now])
            dead, landed = (row(dead, now) * dying)[None], (row(landed, now) * landing)[None]
        self.ssb[now], self.spawners[now] = fish_year(
            now,
            self.numbers,
            self.other,
            self.full_f,
            dead,
            landed,
            rates.spawning,
            self.mortality,
            self.survival,
            self.landings,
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
        self._move_on([] if target is None else target.tolist(), self.landings[now].tolist())

    def _move_on(self, wanted: list[float], landed: list[float]) -> None:
        """Note what the fleets fell short of any target, and start the next year."""
        shortfall = 0.0
        for target, own in zip(wanted, landed, strict=False):
            shortfall += target - own if target - own > 1e-9 * target else 0.0
        self.shortfall[self.position] = shortfall
        self.position += 1
        if self.position < len(self.numbers):
            self._recruit(self._arrivals())

    def _wanted_f(self, target: np.ndarray | None, limits: EffortLimits | None) -> np.ndarray:
        if target is None:
            return self.drivers.full_f[self.position]
        return self.intensity_for(target, limits)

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
        if not self.rates.pope:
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
        return self._groups[self.rates.positions[fleet]].stop is None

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
