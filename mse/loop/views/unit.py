"""What is assessed, and given a quota, as one: the whole of a truth, or a part of it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

from mse.data.observations import Observations
from mse.errors import InputError
from mse.harvest.rules.base import checked_quota
from mse.loop.views.data import biology, joined, of_gear, with_idle_years
from mse.loop.views.division import Members, Places, divided
from mse.loop.views.merging import merged
from mse.loop.views.settings import View
from mse.messages.population import Population
from mse.messages.stages import Fishery, Part
from mse.messages.values import Assessment, Quota
from mse.model.settings.measures import Decisions, FleetMeasures

WHOLE = "all"


@dataclass(frozen=True)
class Unit:
    """The whole of a truth, seen as it is. `fleets` and `surveys` go by their true names."""

    #: Whether its estimator and rule see the whole truth, as those of any other unit then do.
    sees_all: ClassVar[bool] = True

    name: str
    fleets: tuple[str, ...]
    surveys: tuple[str, ...]

    @property
    def part(self) -> Part | None:
        """The fish for which it has a quota, unless that is all."""
        return None

    @property
    def has_truth(self) -> bool:
        return True

    @property
    def needs_observations(self) -> bool:
        return False

    def seen(self, gear: str) -> str:
        """The name by which the unit's estimator and rule know a true gear."""
        return gear

    @cached_property
    def members(self) -> Members:
        gears = (*self.fleets, *self.surveys)
        return {
            self.seen(g): tuple(o for o in gears if self.seen(o) == self.seen(g)) for g in gears
        }

    @cached_property
    def seen_fleets(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(map(self.seen, self.fleets)))

    @property
    def seen_surveys(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(map(self.seen, self.surveys)))

    def data(self, observations: Observations) -> Observations:
        return observations

    def truth(self, fishery: Fishery, year: int) -> Assessment:
        return fishery.truth(year)

    def populations(self, fishery: Fishery, years: Sequence[int]) -> Sequence[Population | None]:
        return fishery.populations(years)

    def landings(self, fishery: Fishery, year: int) -> dict[str, float]:
        stocks = self.part and self.part.stocks
        landed = fishery.landings_of(year, stocks) if stocks else fishery.landings(year)
        return {name: landed[name] for name in self.fleets}

    def advice(self, quota: Quota) -> Quota:
        """What it takes from its rule's quota."""
        return checked_quota(quota, self.seen_fleets)

    def summed(self, by_fleet: Mapping[str, float]) -> dict[str, float]:
        """Amounts of the true fleets, as those of the fleets that it sees."""
        return dict(by_fleet)

    def divide(
        self, quota: Mapping[str, float], observations: Observations | None, closed: Collection[str]
    ) -> Mapping[str, float]:
        """A quota of the fleets that it sees, as that of the true fleets."""
        return quota

    def heard(self, decisions: Decisions) -> Decisions:
        """Measures on the true fleets, as measures on those that it sees."""
        return decisions

    def meant(self, changes: Mapping[str, Any]) -> Mapping[str, Any]:
        """Its rule's changes to the measures, as changes for the true fleets."""
        return changes


@dataclass(frozen=True)
class SpeciesUnit(Unit):
    """One species, whose quota comes from an assessment of them all."""

    extent: Part

    @property
    def part(self) -> Part:
        return self.extent

    def advice(self, quota: Quota) -> Quota:
        stocks = self.extent.stocks or ()
        if not super().advice(quota).by_stock.keys() >= set(stocks):
            raise InputError(
                f"view.stop: the rule gives no quota by stock for {', '.join(stocks)}. Use a rule "
                "that projects a model with the truth's stocks and species, or remove this key."
            )
        own = {f: sum(quota.by_stock[name].get(f, 0.0) for name in stocks) for f in self.fleets}
        return super().advice(replace(quota, by_fleet=own))


@dataclass(frozen=True)
class ClosedUnit(Unit):
    """Some areas or stocks, seen as one closed stock.

    `names` are those by which it knows the true gears, and `places` their areas. Its biology is
    that of the stocks in `biology`, or the world's if that is empty. It is `alone` if the truth
    has no other unit.
    """

    sees_all: ClassVar[bool] = False

    view: View
    extent: Part
    names: Mapping[str, str] = field(default_factory=dict)
    places: Places = field(default_factory=dict)
    biology: tuple[str, ...] = ()
    alone: bool = False

    @property
    def part(self) -> Part:
        return self.extent

    @property
    def has_truth(self) -> bool:
        return self.extent.native is not None and len(self.seen_fleets) == len(self.fleets)

    @property
    def needs_observations(self) -> bool:
        return self.view.divide is not None and len(self.extent.areas) > 1

    def seen(self, gear: str) -> str:
        return self.names[gear]

    def data(self, observations: Observations) -> Observations:
        base, gears = biology(observations, self.biology), {}
        for name, members in self.members.items():
            parts = [of_gear(base, observations, g, self.extent.stocks, name) for g in members]
            if len(members) > 1:
                pairs = zip(parts, members, strict=True)
                parts = [with_idle_years(part, observations, gear) for part, gear in pairs]
            places = [self.places[gear] for gear in members]
            gears[name] = merged(parts, places, " and ".join(map(repr, members)))
        return joined(base, gears)

    def truth(self, fishery: Fishery, year: int) -> Assessment:
        return fishery.truth_of(year, self.extent, {own: self.seen(own) for own in self.fleets})

    def populations(self, fishery: Fishery, years: Sequence[int]) -> Sequence[Population | None]:
        return [self.truth(fishery, year).population for year in years]

    def summed(self, by_fleet: Mapping[str, float]) -> dict[str, float]:
        return {n: sum(by_fleet[own] for own in self.members[n]) for n in self.seen_fleets}

    def divide(
        self, quota: Mapping[str, float], observations: Observations | None, closed: Collection[str]
    ) -> Mapping[str, float]:
        if not self.needs_observations:
            return {self.members[name][0]: value for name, value in quota.items()}
        assert observations is not None
        base, stocks = biology(observations, self.biology), self.extent.stocks
        own = joined(base, {g: of_gear(base, observations, g, stocks, g) for g in self.names})
        return divided(quota, self.view, self.members, self.places, own, closed)

    def heard(self, decisions: Decisions) -> Decisions:
        found = {}
        for year, measures in decisions.items():
            fleets: dict[str, FleetMeasures] = {}
            for name in self.seen_fleets:
                each = [measures.fleets.get(own) for own in self.members[name]]
                rules = [own and (own.legal_ranges, own.selectivity) for own in each]
                rules = [own if own != ([(0.0, float("inf"))], None) else None for own in rules]
                if any(own != rules[0] for own in rules):
                    raise InputError(
                        f"measures.fleets: the assessment sees {', '.join(self.members[name])} as "
                        "one fleet. Give them the same size limit and gear, or set told = false."
                    )
                fleets |= {} if each[0] is None else {name: each[0]}
            found[year] = measures.model_copy(update={"fleets": fleets})
        return found

    def meant(self, changes: Mapping[str, Any]) -> Mapping[str, Any]:
        for key in () if self.alone else sorted(changes.keys() - {"fleets"}):
            raise InputError(
                f"the rule of '{self.name}' set measures.{key}, which holds in all units. Give it "
                "in the procedure's measures."
            )
        fleets = changes.get("fleets", {}).items()
        return {
            **changes,
            "fleets": {own: table for n, table in fleets for own in self.members.get(n, (n,))},
        }
