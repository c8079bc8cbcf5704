"""The expected returns of tagged fish, which live, move and are caught as the others are.

This is the model of Hilborn (1990, Can. J. Fish. Aquat. Sci. 47: 635-643), by class and with
Baranov's catch. The releases of all years lie along the year axis, and take each step together.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mse.biology.areas import Circuit
from mse.biology.arrays import AGE, SIZE, Array, along, cells, during, is_zero
from mse.data.tags import Batch
from mse.errors import suggest
from mse.model.rates.schedules import Schedules
from mse.model.rates.sources import Source
from mse.model.rates.state import TINY, State
from mse.model.settings.parameters import Parameter
from mse.model.settings.schema import Model
from mse.model.world.places import ROUNDING, areas_of, availability, season_spans, seasons_of
from mse.model.world.state import WorldState

_ALL_CELLS = (0, 1, 2, 3)


@dataclass(frozen=True, eq=False)
class _Host:
    """A stock that tagged fish belong to. Its sequences are by season."""

    circuit: Circuit
    schedules: Sequence[Schedules]
    numbers: Sequence[Array]
    mortality: Sequence[Array]
    places: Callable[[str], Mapping[tuple[int, int], Array]]


def _hosts(state: State) -> list[_Host]:
    if isinstance(state, WorldState):
        return [
            _Host(own.circuit, own.seasons, course.numbers, course.mortality, own.places)
            for own, course in zip(state.world.stocks, state.courses, strict=True)
        ]
    rates = state.schedules
    growth = None if rates.grid.structure == "age" else rates.growth_matrix
    circuit = Circuit((1, *rates.grid.shape), (None,), (growth,), 0, 1.0)
    numbers, mortality = cells(state.numbers)[None], cells(state.total_mortality)[None]
    return [_Host(circuit, [rates], [numbers], [mortality], lambda _: {(0, 0): 1.0})]


def check_batch(source: Source, batch: Batch, place: str) -> None:
    """Refuse a release that the model has no place or class for."""
    model, grid = source.model, source.grid
    known = {"area": model.areas, "season": [own.name for own in model.seasons]}
    for key, names in (known | {"stock": [*model.stocks], "gear": [*model.gears]}).items():
        if (name := getattr(batch, key)) is not None and name not in names:
            hint = suggest(name, names) if names else f"List the {key}s, or leave it out."
            source.refuse(
                place, f"fish are tagged with the {key} '{name}', which is unknown. {hint}"
            )
    if batch.age is not None and (grid.structure == "size" or batch.age < grid.cohort_ages[0]):
        source.refuse(place, f"the model has no fish of age {batch.age} to tag. Leave it out.")
    if batch.size is not None and (grid.edges is None or batch.size < grid.edges[0]):
        source.refuse(place, f"the model has no fish of size {batch.size:g} to tag. Leave it out.")


def _season(model: Model, batch: Batch) -> int:
    return 0 if batch.season is None else model.season_names.index(batch.season)


def mixed(model: Model, batch: Batch, fleet: str, lag: int) -> bool:
    """Whether a fleet meets these tags in this year after release, and only after mixing."""
    assert model.tags is not None
    starts, first = [start for start, _ in season_spans(model)], _season(model, batch)
    out = [lag + starts[s] - starts[first] for s in seasons_of(model, fleet) if lag or s >= first]
    return bool(out) and min(out) + ROUNDING >= model.tags.mixing


class TaggedFish:
    """The tags in the years of a `state`, which these `fleets` return with their landings."""

    def __init__(self, state: State, fleets: Sequence[str]) -> None:
        self.source = source = (
            state.world.source if isinstance(state, WorldState) else state.schedules.source
        )
        self.model, self.state, self.fleets = source.model, state, fleets
        assert self.model.tags is not None
        self.spec, self.hosts = self.model.tags, _hosts(state)
        self.surviving = 1.0 - self._rate("mortality", self.spec.mortality, True)
        self.reporting = {
            name: self._rate(f"reporting.{name}", self.spec.reporting.get(name, Parameter()), True)
            for name in fleets
        }
        loss = self._rate("loss", self.spec.loss, False)
        self._steps = [list(self._seasons(host, loss)) for host in self.hosts]

    def _rate(self, key: str, spec: Parameter, is_share: bool) -> Array:
        value = self.source.shared(f"tags.{key}", spec, "share" if is_share else "positive")
        return during(value, self.state.years)

    @property
    def dispersion(self) -> Array:
        """The d of the negative binomial's variance m + d m^2, by year."""
        return self._rate("dispersion", self.spec.dispersion, False).reshape(-1)

    def _seasons(self, host: _Host, loss: Array) -> Iterator[tuple[Array, list[tuple]]]:
        """The share of tags that stay at liberty, and (fleet, area, the share that it lands)."""
        years = self.state.years
        for season, (_, length) in enumerate(season_spans(self.model)):
            leaving = host.mortality[season] + loss * length + 1e-12
            staying = np.exp(-leaving)
            exposure, taken = (1.0 - staying) / leaving, []
            for name in self.fleets:
                for (when, area), share in host.places(name).items():
                    if when == season and not is_zero(share):
                        landed = during(host.schedules[season].fleets[name].landed, years)
                        rate = self.state.full_f[name] * during(share, years) * landed
                        taken.append((name, area, rate * exposure[min(area, len(exposure) - 1)]))
            yield staying, taken

    def _chosen(self, host: _Host, batch: Batch) -> Array:
        """How likely a fish of each area and cell is to be among those tagged."""
        rates, model = host.schedules[_season(self.model, batch)], self.model
        grid, chance = rates.grid, cells(rates.grid.exposed)
        areas: Sequence[int] = range(len(model.area_names))
        if batch.gear is not None:
            fleet = rates.fleets.get(batch.gear)
            chance = rates.selected(batch.gear) if fleet is None else fleet.selected
            chance, areas = (
                chance * availability(rates.source, batch.gear),
                areas_of(model, batch.gear),
            )
        if batch.age is not None:
            chance = chance * along(1.0 * (grid.ages == min(batch.age, grid.cohort_ages[-1])), AGE)
        if batch.size is not None and grid.edges is not None:
            size = np.searchsorted(grid.edges, batch.size, side="right") - 1
            chance = chance * along(np.eye(len(grid.edges))[size], SIZE)
        areas = areas if batch.area is None else [model.areas.index(batch.area)]
        here = 1.0 * np.isin(range(len(model.area_names)), areas).reshape(-1, 1, 1, 1, 1)
        return here * during(rates.collapse(chance), self.state.years)[None]

    def _released(self, batch: Batch, years: slice) -> dict[int, Array]:
        """Where one tag starts, by stock."""
        season, names = _season(self.model, batch), self.model.stock_names
        fish = {
            at: (during(host.numbers[season], years) + 1e-30)
            * during(self._chosen(host, batch), years)
            for at, host in enumerate(self.hosts)
            if batch.stock in (None, names[at])
        }
        whole = sum(own.sum(axis=_ALL_CELLS) for own in fish.values()) + TINY
        share = during(self.surviving, years).reshape(-1) / whole
        return {at: own * share for at, own in fish.items()}

    def returned(
        self, batch: Batch, released: slice, lags: int
    ) -> Iterator[tuple[int, slice, dict]]:
        """For each year after release: its lag, the years that the releases have then reached, and
        by fleet the share of each that is returned. Years are positions among the state's."""
        tags, offset = self._released(batch, released), self.state.years.start or 0
        count = self.hosts[0].numbers[0].shape[-1]
        for lag in range(min(lags, count - released.start)):
            years = slice(released.start + lag, min(released.stop + lag, count))
            dated, width = (
                slice(years.start + offset, years.stop + offset),
                years.stop - years.start,
            )
            caught: dict[str, Array] = dict.fromkeys(self.fleets, np.zeros(width))
            first = 0 if lag else _season(self.model, batch)
            for at, numbers in tags.items():
                circuit, numbers = self.hosts[at].circuit, numbers[..., :width]
                for season, (staying, taken) in list(enumerate(self._steps[at]))[first:]:
                    if lag or season > first:
                        numbers = circuit.begin(season, numbers, dated)
                    for name, area, share in taken:
                        landed = (numbers[area] * during(share, years)).sum(axis=(0, 1, 2))
                        caught[name] = caught[name] + landed
                    numbers = circuit.end(season, numbers, during(staying, years))
                tags[at] = numbers
            reported = {
                name: during(own, years).reshape(-1) for name, own in self.reporting.items()
            }
            yield lag, years, {name: own * reported[name] for name, own in caught.items()}
