"""One replicate of a truth, as the loop sees it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace

import numpy as np

from mse.biology.arrays import AGE, CELLS, GROUP, total
from mse.data.observations import Observations
from mse.errors import InputError, suggest
from mse.messages.population import Population
from mse.messages.stages import Part, Stop
from mse.messages.values import Assessment
from mse.model.rates.state import TINY
from mse.model.settings.measures import Decisions, Measures, closures_of, with_regulations
from mse.model.world.places import may_fish
from mse.model.world.state import WorldState
from operating_models.dynamics import Drivers, EffortLimits, Trajectory
from operating_models.fleet_series import fleet_series
from operating_models.measures.effort import efficiency, effort_limits
from operating_models.measures.regulated import regulated
from operating_models.populations import true_basis, true_population, true_populations
from operating_models.rates import Rates
from operating_models.sampling.logbook import Logbook
from operating_models.sampling.monitoring import Monitoring
from operating_models.sampling.tables import length_of
from operating_models.world_dynamics import WorldRates, WorldTrajectory
from operating_models.world_parts import as_closed, by_part, part_series, summary


class Replicate:
    """A `Fishery`. It fishes through the history as it is made."""

    def __init__(self, trajectory: Trajectory, monitoring: Monitoring) -> None:
        self.trajectory, self.monitoring = trajectory, monitoring
        self.years, self.fleets = monitoring.known.years, trajectory.rates.fleets
        self.basis = true_basis(trajectory)
        self._book: Logbook | None = None
        self._reported = np.ones(len(self.years))
        self._rates, self._summarised = np.zeros((2, len(self.years))), 0
        self._plain, self._measures = (trajectory.rates, monitoring), Measures()
        self._rebuilt_for, self._drivers = self._of_rates({}), trajectory.drivers
        for _ in range(monitoring.history):
            trajectory.step()

    def fork(self) -> "Replicate":
        twin = copy(self)
        twin.trajectory = self.trajectory.fork()
        twin._book = None if self._book is None else self._book.copy()
        twin._reported, twin._rates = self._reported.copy(), self._rates.copy()
        return twin

    def _position(self, year: int, fished: bool = False) -> int:
        """The position of a year that has begun, or of one that has been fished."""
        last = min(self.trajectory.position - fished, len(self.years) - 1)
        if not 0 <= (position := int(year) - self.years.item(0)) <= last:
            raise InputError(
                f"{self.monitoring.known.source}: the year {year} is not simulated. "
                f"Ask for one from {self.years[0]} to {self.years[last]}."
            )
        return position

    def regulate(self, decisions: Decisions) -> None:
        """Fish under these measures, of which only this year's may be new."""
        (rates, monitoring), trajectory = self._plain, self.trajectory
        for name in (name for measures in decisions.values() for name in measures.fleets):
            if name not in self.fleets:
                hint = suggest(name, self.fleets)
                raise InputError(f"measures.fleets: there is no fleet '{name}'. {hint}")
        latest = decisions[max(decisions)]
        effort_limits(trajectory, latest, monitoring.history)
        if (changes := self._of_rates(decisions)) != self._rebuilt_for:
            rates, self.monitoring = regulated(rates, monitoring, decisions)
            trajectory.drivers = self._under_closures(rates)
            trajectory.go_on_with(rates)
            self._rebuilt_for, self._book = changes, None
        trajectory.efficiency = efficiency(decisions, self.fleets, self.years, monitoring.streams)
        self._measures = latest

    def _under_closures(self, rates: Rates) -> Drivers:
        """A fleet that may fish nowhere stays in port."""
        drivers, model = self._drivers, rates.world.model if isinstance(rates, WorldRates) else None
        if model is None or not model.closures:
            return drivers
        working = np.array([may_fish(model, name, self.years) for name in self.fleets]).T
        return replace(
            drivers, open=drivers.open & working, full_f=drivers.full_f * working[..., None]
        )

    def _of_rates(self, decisions: Decisions) -> tuple[object, ...]:
        """The part of the decisions that bears on the stock's rates."""
        stocking = [(y, m.yearlings, m.fingerlings, m.told) for y, m in decisions.items()]
        stocked = any(measures.sets_stocking for measures in decisions.values())
        model = with_regulations(self._plain[0].schedules.model, decisions)
        return (
            [fleet.regulations for fleet in model.fleets.values()],
            stocked and stocking,
            closures_of(decisions),
        )

    def fish(self, landings: Mapping[str, float] | None, reported: float = 1.0) -> dict[str, float]:
        now, limits = self.trajectory.position, self._begin(reported)
        self.trajectory.step(None if landings is None else self._target(landings), limits)
        return dict(zip(self.fleets, self.trajectory.landings[now].tolist(), strict=True))

    def _begin(self, reported: float) -> EffortLimits | None:
        self._reported[self._position(self.years.item(0) + self.trajectory.position)] = reported
        if not self._measures.fleets:
            return None
        return effort_limits(self.trajectory, self._measures, self.monitoring.history)

    @property
    def _world(self) -> WorldTrajectory:
        assert isinstance(self.trajectory, WorldTrajectory)
        return self.trajectory

    def _members(self, stocks: tuple[str, ...]) -> np.ndarray:
        return 1.0 * np.isin(self._world.rates.world.model.stock_names, stocks)

    def fish_mixed(
        self,
        quotas: Mapping[tuple[str, ...], Mapping[str, float]],
        stop: Stop,
        reported: float = 1.0,
    ) -> None:
        targets = np.array([self._target(own) for own in quotas.values()]).T
        members = np.array([self._members(stocks) for stocks in quotas])
        self._world.step_mixed(targets, members, stop == "first", self._begin(reported))

    def landings_of(self, year: int, stocks: tuple[str, ...]) -> dict[str, float]:
        at = self._position(year, fished=True)
        landed = self._world.landed(slice(at, at + 1))[0].sum(axis=2) @ self._members(stocks)
        return dict(zip(self.fleets, landed.tolist(), strict=True))

    def truth_of(self, last_year: int, part: Part, fleets: Mapping[str, str]) -> Assessment:
        if (position := self._position(last_year)) == self.trajectory.position:
            self.trajectory.apply(0.0)
        return as_closed(self._world, position, part, fleets)

    def _target(self, landings: Mapping[str, float]) -> np.ndarray:
        source = self.monitoring.known.source
        for name, amount in landings.items():
            if name not in self.fleets:
                raise InputError(f"{source}: no fleet '{name}'. {suggest(name, self.fleets)}")
            if not 0 <= amount < np.inf:
                raise InputError(f"{source}: '{name}' cannot land {amount}. Give 0 or more.")
        return np.array([landings.get(name, 0.0) for name in self.fleets], dtype=float)

    def landings(self, year: int) -> dict[str, float]:
        landed = self.trajectory.landings[self._position(year, fished=True)]
        return dict(zip(self.fleets, landed.tolist(), strict=True))

    def observe(self, last_year: int) -> Observations:
        """The data so far. Of a year not yet fished, they hold only surveys made as it starts."""
        count, trajectory = self._position(last_year) + 1, self.trajectory
        book = self._book = self._book or self.monitoring.logbook(trajectory)
        while book.filled < count:
            if book.filled == trajectory.position:
                book = book.copy()
                trajectory.apply(0.0)
            self.monitoring.sample(book, trajectory, book.filled + 1, self._reported[book.filled])
        return self.monitoring.observations(book, count)

    def population(self, last_year: int) -> Population:
        """A year not yet fished is taken to have no fishing."""
        if (position := self._position(last_year)) == self.trajectory.position:
            self.trajectory.apply(0.0)
        return true_population(self.trajectory, position)

    def populations(self, years: Sequence[int]) -> list[Population]:
        return true_populations(self.trajectory, [self._position(y, fished=True) for y in years])

    def truth(self, last_year: int) -> Assessment:
        population, trajectory = self.population(last_year), self.trajectory
        position = self._position(last_year)
        if not isinstance(trajectory, WorldTrajectory):
            return Assessment(self._series(position + 1), population)
        state = trajectory.state(slice(0, position + 1))
        by_stock, by_area = by_part(state)
        return Assessment(summary(state), population, by_stock=by_stock, by_area=by_area)

    def _series(self, count: int) -> dict[str, np.ndarray]:
        """The history is summarised at once and later years singly, whoever asks and when."""
        trajectory, start = self.trajectory, self._summarised
        while start < count:
            years = slice(start, max(start + 1, self.monitoring.history))
            state, start = trajectory.state(years), years.stop
            self._rates[0, years] = state.reported_f().reshape(-1)
            self._rates[1, years] = state.reported_m().reshape(-1)
        self._summarised = min(start, trajectory.position)
        return {
            "ssb": trajectory.ssb[:count].copy(),
            "recruitment": trajectory.recruitment()[:count],
            "f": self._rates[0, :count].copy(),
            "m": self._rates[1, :count].copy(),
        }

    def record(self) -> dict[str, np.ndarray]:
        """The true series over all years; NaN in those not yet fished."""
        trajectory, schedules = self.trajectory, self.trajectory.rates.schedules
        years = slice(0, trajectory.position)
        state, length, mean_size = trajectory.state(years), None, np.nan
        with suppress(InputError):  # A fit has no estimate of a growth curve that it did not need.
            length = length_of(schedules)
        if length is not None:
            fish = state.numbers + TINY
            length = length if length.shape[-1] == 1 else length[..., years]
            mean_size = total(fish * length, *CELLS) / total(fish, *CELLS)
        series = {
            "ssb": trajectory.ssb[years],
            "recruitment": trajectory.recruitment()[years],
            "f": state.reported_f(),
            "m": state.reported_m(),
            "biomass": state.biomass,
            "catch": trajectory.landings[years].sum(axis=1),
            "shortfall": trajectory.shortfall[years],
            "max_mortality": 1.0 - state.at_age(state.survival).min(axis=(GROUP, AGE)),
            "mean_size": mean_size,
        }
        record = {name: np.full(len(self.years), np.nan) for name in series}
        for name, values in series.items():
            record[name][years] = np.ravel(values)
        rows = fleet_series(trajectory, state, length is not None)
        if isinstance(state, WorldState):
            rows |= part_series(self._world, state)
        for name, values in rows.items():
            record[name] = np.full((len(values), len(self.years)), np.nan)
            record[name][:, years] = values
        return record
