"""What each fleet catches, keeps and kills, for each unit of F."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from mse.biology.arrays import SIZE, Array, cells, is_zero
from mse.biology.selectivity import logistic
from mse.biology.size_limits import legal_moment, legal_share_of_classes
from mse.model.rates.life_history import LifeHistory
from mse.model.rates.selection import Selectivities
from mse.model.rates.sources import Domain
from mse.model.rates.stepped import Factors, Stepped, together
from mse.model.settings.gears import Fleet, Regulation, Retention
from mse.model.settings.parameters import in_years

#: The powers of length by which fish are counted.
NUMBERS, LENGTH, WEIGHT = 0, 1, 3
GEAR, LIMIT = range(2)


def in_force(regulations: list[Regulation], years: np.ndarray) -> np.ndarray:
    """(2, year): the regulation, counted from 1, that gives the gear and the size limit; else 0."""
    numbers = np.zeros((2, len(years)), dtype=int)
    for number, own in enumerate(regulations, 1):
        inside = in_years(own.years, years)
        if own.selectivity is not None:
            numbers[GEAR, inside] = number
        if own.limits_size:
            numbers[LIMIT, inside] = 0 if own.legal_ranges == [(0.0, np.inf)] else number
    return numbers


@dataclass(frozen=True)
class Fishing:
    """One fleet's effect on each cell, for each unit of F (Allen Akselrud and Punt, A.1.2).

    `rules` are its regulations in each year, or in all, as `in_force` gives them.
    """

    name: str
    fleet: Fleet
    selectivities: Selectivities
    rules: np.ndarray

    @property
    def life(self) -> LifeHistory:
        return self.selectivities.life

    def under(self, rules: np.ndarray) -> "Fishing":
        """The same fleet, had these two regulations held in all years."""
        return replace(self, rules=rules.reshape(2, 1))

    def _spells(self, kind: int) -> list[tuple[int, Array]]:
        """Each regulation of one kind that ever holds, and 1 in the years that it does."""
        own = self.rules[kind]
        numbers = sorted(set(own.tolist()))
        return [(n, 1.0 if len(numbers) == 1 else cells(1.0 * (own == n))) for n in numbers]

    @cached_property
    def factors(self) -> Factors:
        """The selectivity, with that by age apart from that by size."""

        def curve(number: int) -> Factors:
            spec = self.fleet.regulations[number - 1].selectivity if number else None
            if spec is None:
                return self.selectivities.of_fleet(self.name)
            place = f"{self._place(number)}.selectivity"
            return Factors.of(self.selectivities.regulated(spec, place))

        spells = self._spells(GEAR)
        if len(spells) == 1:
            return curve(spells[0][0])
        return Factors.of(sum(curve(number).whole * inside for number, inside in spells))

    @property
    def selectivity(self) -> Array:
        return self.factors.whole

    @cached_property
    def selected(self) -> Factors:
        """The selectivity, which is zero inside the refuge."""
        return self.factors * self.life.exposed

    def _place(self, number: int) -> str:
        return f"fleets.{self.name}.regulations.{number}"

    @cached_property
    def _sorting(self) -> tuple[Stepped | float, Stepped | float]:
        """The share of the legal catch that is kept (A.1.11), and that of the rest that dies."""
        spec, dying = self.fleet.retention, self.fleet.discard_mortality
        if spec is None:
            return 1.0, dying
        name = spec.same_as or self.name
        spec, known = self.life.model.fleets[name].retention, self.selectivities.retentions
        assert spec is not None
        if name not in known:
            known[name] = _retained(self.life, name, spec), _dying(self.life, name, spec)
        return known[name][0], dying if known[name][1] is None else known[name][1]

    @property
    def wanted(self) -> Array:
        """The share of the legal catch that is kept."""
        return _whole(self._sorting[0])

    @cached_property
    def limited(self) -> bool:
        """Whether a size limit holds in any year."""
        return bool(self.rules[LIMIT].any())

    @cached_property
    def retained(self) -> Array:
        """The share of the catch that is kept."""
        return self.wanted * self._sorted(NUMBERS)[0] if self.limited else self.wanted

    @property
    def kept(self) -> Stepped | Array:
        """The same, with one column for each run of years where that can be."""
        return self.retained if self.limited else self._sorting[0]

    def _sorted(self, power: int) -> tuple[Array, Array, Array]:
        """The shares of the catch that are legal, released, and released to die.

        Fish count by a power of their length, relative to the others of their cell.
        """
        legal = released = dying = 0.0
        for number, inside in self._spells(LIMIT):
            if number:
                kept, whole = self._legal(number, power)
                put_back = np.maximum(whole - kept, 0.0) * inside
                released = released + put_back
                dying = dying + put_back * self.fleet.regulations[number - 1].release_mortality
            legal = legal + (kept if number else 1.0) * inside
        return legal, released, dying

    def _legal(self, number: int, power: int) -> tuple[Array, Array]:
        """The legal part of the catch under one size limit, and the whole of it."""
        life, ranges = self.life, self.fleet.regulations[number - 1].legal_ranges
        if not life.has_sizes:
            life.source.refuse(
                self._place(number),
                "a size limit needs the lengths of the fish. Give the model a table of length at "
                "age or a growth curve, or change the gear's selectivity by age instead.",
            )
        if life.grid.edges is None:
            return np.maximum(legal_moment(*life.size_at_age, ranges, power), 0.0), 1.0
        legal = legal_share_of_classes(life.grid.edges, ranges)
        if power == NUMBERS or life.grid.structure != "age":
            return legal, 1.0
        each, selected = life.x("size", "growth") ** power, self.selectivity + 1e-100
        whole = each * (life.collapse(selected) / life.collapse(selected * each))
        return legal * whole, whole

    def taken(self, part: str, dead_only: bool = False, power: int = NUMBERS) -> Factors:
        """The landed, discarded or total catch, before any size axis is collapsed."""
        kept, counted = self._sorting[0], self._sorting[1] if dead_only else 1.0
        if self.limited:
            legal, released, dying = self._sorted(power)
            landed = self.wanted * legal
            discarded = (legal - landed) * _whole(counted) + (dying if dead_only else released)
            share = landed if part == "landed" else discarded
            return self.selected * (landed + discarded if part == "total" else share)
        if part == "landed" or (part == "total" and self.fleet.retention is None):
            return self.selected * kept
        if part == "discarded":
            return self.selected * ((1.0 - kept) * counted)
        return self.selected * (1.0 if counted == 1 else counted + (1.0 - counted) * kept)

    def taken_weight(self, part: str, dead_only: bool = False) -> Factors:
        """The same in weight. A total is of landed and discarded fish, each at its own weight."""
        life, weight = self.life, self._tabled_weight(part)
        if part == "total" and self.fleet.releases:
            alike = self._tabled_weight("discarded") is weight is life.weight
            if self.limited or not alike:
                parts = self.caught_weight("landed"), self.caught_weight("discarded", dead_only)
                return Factors.of(parts[0] + parts[1])
        taken = self.taken(part, dead_only, WEIGHT if self._sorts_weights(part) else NUMBERS)
        return taken * (life.weight_factors if weight is life.weight else weight)

    def caught(self, part: str, dead_only: bool = False, power: int = NUMBERS) -> Array:
        return self.taken(part, dead_only, power).whole

    def caught_weight(self, part: str, dead_only: bool = False) -> Array:
        return self.taken_weight(part, dead_only).whole

    def totalled(self, taken: Factors) -> Array:
        """What one fish of each cell adds to the season's catch."""
        return self._per_fish(taken) * self.life.in_catch

    def _per_fish(self, taken: Factors) -> Array:
        alone = self.life.model.stock_synthesis.catch_by_age_alone
        return self.life.collapse(taken.by_age if alone else taken)

    def _sorts_weights(self, part: str) -> bool:
        """Whether a size limit parts the heavy fish of an age from the light.

        Weights by size need no such step, and a table of the catch's weights is as measured.
        """
        weight = self._tabled_weight(part)
        by_age = self.life.grid.structure == "age" and cells(weight).shape[SIZE] == 1
        return self.limited and by_age and weight is self.life.weight

    def weight(self, part: str) -> Array:
        """The weight of each fish in one part of the catch."""
        if not self._sorts_weights(part):
            return self._tabled_weight(part)
        weight, fish = (self.caught(part, power=power) + 1e-100 for power in (WEIGHT, NUMBERS))
        return self._tabled_weight(part) * weight / fish

    def _tabled_weight(self, part: str) -> Array:
        choices = [("catch_weight", self.name), ("weight", self.name), ("catch_weight", None)]
        if part == "discarded":
            choices = [("discard_weight", self.name), ("discard_weight", None), *choices]
        return self.life.special_weight(*choices)

    @cached_property
    def dead(self) -> Array:
        return self._per_fish(self.taken("total", dead_only=True))

    @cached_property
    def landed(self) -> Array:
        return self.totalled(self.taken("landed"))

    @cached_property
    def landed_weight(self) -> Array:
        return self.totalled(self.taken_weight("landed"))

    @cached_property
    def landed_size(self) -> Array:
        """The summed size of the landed fish. Where they are chosen by size, that of each class."""
        landed = cells(self.caught("landed"))
        if landed.shape[SIZE] > 1:
            return landed * self.life.x("size", "growth")
        return self.caught("landed", power=LENGTH) * self.life.x("length", "growth")


def _whole(share: Stepped | float) -> Array:
    return share.whole if isinstance(share, Stepped) else share


def _retained(life: LifeHistory, fleet: str, spec: Retention) -> Stepped | float:
    source, place = life.source, f"fleets.{fleet}.retention"
    if spec.form == "table":
        table = source.table("retention", fleet)
        if table is None:
            source.refuse(place, f"the table retention has no rows for '{fleet}'. Add them.")
        return Stepped.of(table)

    def get(key: str, domain: Domain = "real") -> Stepped:
        return source.stepped(f"{place}.{key}", getattr(spec, key), domain)

    if spec.asymptote_logit is None:
        top = get("asymptote", "share")
    else:
        top = together(expit, get("asymptote_logit"))
    if is_zero(top.values):
        return 0.0
    life.check_position(spec.inflection, spec.by, f"{place}.inflection")
    x = life.x(spec.by, f"{place}.by")
    if spec.width is None:
        kept = together(logistic, x, get("inflection", "positive"), get("slope", "positive"))
    else:
        kept = together(_rising, x, get("inflection"), get("width"))
    if spec.falling_width is not None:
        kept = kept * (1.0 - together(_rising, x, get("falling_inflection"), get("falling_width")))
    return top * kept


def _dying(life: LifeHistory, fleet: str, spec: Retention) -> Stepped | None:
    if spec.dying is None:
        return None
    inflection, width, share = (
        life.source.stepped(
            f"fleets.{fleet}.retention.dying.{key}", getattr(spec.dying, key), "real"
        )
        for key in ("inflection", "width", "share")
    )
    x = life.x(spec.by, f"fleets.{fleet}.retention.by")
    return 1.0 - (1.0 - share) * together(_rising, x, inflection, width)


def _rising(x: Array, inflection: Array, width: Array) -> Array:
    return expit((x - inflection) / width)
