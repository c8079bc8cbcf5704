"""The units of a world in the quota year, each of which a rule sees as one stock at a time.

A unit's mortality is that of the fish of a species in its areas. Its spawners are those of one
stock that is at home there, or failing that of one that visits. Units that answer for the same
stock go up and down together as they look for its target, so that none is served first.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from mse.harvest.equilibria import MAX_F, Equilibria
from mse.harvest.floors import keep_shares
from mse.harvest.pattern import Pattern, parties
from mse.harvest.per_recruit import Totals
from mse.harvest.projection import Choice, Excess, Projection
from mse.harvest.world.equilibria import WorldEquilibria, kin_of
from mse.harvest.world.kernels import SSB
from mse.harvest.world.projection import TURNS, Grounds
from mse.harvest.world.waters import Pooled, Start, Waters

#: Limits that are a unit's own affair, whatever becomes of the stock.
_LOCAL = ("mortality", "max_f", "closed")
#: The step, over the level, from which the slope and the bend of the yield are found.
_NUDGE = 3e-4

Aim = Callable[["UnitProjection"], Choice]


class Lake:
    """What the units share: the waters, the fish, and the `multipliers` of all fleets so far."""

    def __init__(self, waters: Waters, start: Start) -> None:
        self.waters, self.start, self.units = waters, start, list[Unit]()
        self.multipliers = np.zeros(len(waters.pattern.fleets))
        self.seasonal, self.alike = len(waters.layout.lengths) > 1, np.ones(len(waters.everyone))
        waters.rest()
        waters.lifetime(waters.everyone)
        #: (stock, area, cell): whether there are ever such fish.
        self.present = waters.numbers.any(axis=1)
        waters.year(start, waters.everyone)
        self.opening = waters.opening(start)

    def fish(self, multipliers: np.ndarray, stocks: np.ndarray) -> None:
        self.waters.fish(multipliers)
        self.waters.year(self.start, stocks)


class Unit:
    """Its `level` is that of a `Projection`. `limited_by` is empty until it has one."""

    def __init__(
        self,
        lake: Lake,
        areas: Sequence[int],
        fleets: Sequence[str],
        shares: Mapping[str, float],
        max_f: float,
    ) -> None:
        pattern = lake.waters.pattern
        self.lake, self.areas, self.fleets, self.max_f = lake, list(areas), tuple(fleets), max_f
        self.rows = np.array([pattern.fleets.index(name) for name in fleets], dtype=np.int64)
        sharing = parties(fleets, shares)
        self._shares = np.array([share for _, share in sharing])
        members = np.array([[name in names for name in fleets] for names, _ in sharing])
        dead = [pattern.yearly(self.rows[own].tolist()) for own in members]
        self.dead = np.sum(dead, axis=0)
        peaks = np.array([[own.max()] for own in dead])
        self._unit = members / np.where(peaks > 0, peaks, np.inf)
        self._to_level = (members * peaks / members.sum(axis=1, keepdims=True)).sum(axis=0)
        self.views: list[UnitProjection] = []
        self.level, self.limited_by, self.binding = 0.0, "", -1

    def look_at(self, stocks: Sequence[int]) -> None:
        """Answer for those of these stocks that its fleets catch."""
        lake, layout = self.lake, self.lake.waters.layout
        caught = [at for at in stocks if (self.dead[at] * lake.present[at]).any()]
        self.views = []
        for species in dict.fromkeys(layout.stocks[at].species for at in caught or stocks):
            kind = [at for at in stocks if layout.stocks[at].species == species]
            here = [at for at in kind if at in caught] or kind[:1]
            home = [at for at in here if layout.stocks[at].homes.intersection(self.areas)]
            self.views += [UnitProjection(self, at, kind) for at in home or here]
        self.stocks = {view.stock for view in self.views}

    def level_of(self, multipliers: np.ndarray) -> float:
        return float(multipliers @ self._to_level)

    @cached_property
    def _grounds(self) -> Grounds:
        unit = np.zeros((len(self._unit), len(self.lake.multipliers)))
        unit[:, self.rows] = self._unit
        return Grounds(self.lake.waters, unit)

    def multipliers(self, level: float) -> np.ndarray:
        """Those of its fleets that keep their shares."""
        if len(self._shares) == 1:
            return level * self._unit[0]
        lake, f, every = self.lake, level * self._shares, self.lake.multipliers.copy()
        for _ in range(TURNS):
            every[self.rows] = f @ self._unit
            lake.fish(every, lake.waters.everyone)
            before, f = f, keep_shares(level, self._shares, *self._grounds.cells())
            if not lake.seasonal or (abs(f - before) <= 1e-12 * level).all():
                break
        return f @ self._unit

    def in_pattern(self, level: float) -> np.ndarray:
        """The multipliers at which its fleets' own pattern has this highest F."""
        return np.full(len(self.rows), level / (self.dead.max() or np.inf))

    def choice(self, choose: Aim) -> tuple[np.ndarray, str, int]:
        """The lowest of the choices for its stocks, and that stock."""
        for view in self.views:
            view.chosen = choose(view)
        found = [(*view.chosen, view.stock) for view in self.views]
        return found[0] if len(found) == 1 else min(found, key=lambda own: self.level_of(own[0]))

    def take(self, multipliers: np.ndarray, limited_by: str, binding: int) -> None:
        self.lake.multipliers[self.rows] = multipliers
        self.level, self.limited_by, self.binding = self.level_of(multipliers), limited_by, binding


class UnitCohort(Pooled):
    """Its sums are those of a recruit of one stock, and its rates those of the quota year."""

    def __init__(self, unit: Unit, stock: int, kind: Sequence[int]) -> None:
        super().__init__(unit.lake.waters, kind, unit.areas)
        self.unit, self.lake, self.stock, self._own = unit, unit.lake, stock, np.array([stock])
        dead = self.of(unit.dead)
        self.pattern = Pattern(unit.fleets, dead, dead, self.pattern.bycatch)
        #: Whether the units have their last word, and none goes with another.
        self.final = False

    def tied(self, limits: Sequence[str] | None) -> list[Unit]:
        """The units that go with its own: any that has no level yet, and those that answer for the
        same stock under one of these `limits`, or under any."""
        return [
            other
            for other in self.lake.units
            if other is not self.unit
            and not self.final
            and (
                not other.limited_by
                or (self.stock in other.stocks and (limits is None or other.limited_by in limits))
            )
        ]

    def go_along(
        self,
        multipliers: np.ndarray,
        tied: Sequence[Unit],
        at_level: Callable[[Unit, float], np.ndarray] = Unit.multipliers,
    ) -> np.ndarray:
        """The multipliers of all fleets. A tied unit stops at a limit of its own."""
        every = self.lake.multipliers.copy()
        every[self.unit.rows] = multipliers
        level = self.unit.level_of(multipliers) if tied else 0.0
        for other in tied:
            held = other.limited_by and (other.limited_by in _LOCAL or other.binding != self.stock)
            if not (held and level > other.level):
                every[other.rows] = at_level(other, min(level, other.max_f))
        return every

    def fish(self, multipliers: np.ndarray) -> None:
        self.lake.fish(self.go_along(multipliers, self.tied(())), self.stocks)
        self.pool(self.lake.alike)

    def follow(self, multipliers: np.ndarray) -> Totals:
        self.waters.fish(self.go_along(multipliers, self.tied(None)))
        return self._lifetime()

    def without_fishing(self, lamprey: bool = True) -> Totals:
        self.waters.rest(lamprey)
        return self._lifetime()

    def _lifetime(self) -> Totals:
        self.waters.lifetime(self._own)
        return self.waters.totals(self.stock)


class UnitProjection(Projection):
    """One unit's fleets and one of its stocks, with the other units at their levels."""

    cohort: UnitCohort
    #: What the rule last chose for it.
    chosen: Choice

    def __init__(self, unit: Unit, stock: int, kind: Sequence[int]) -> None:
        self.unit, self.stock, self.waters = unit, stock, unit.lake.waters
        self.cohort, self.max_f = UnitCohort(unit, stock, kind), unit.max_f
        self.numbers = self.cohort.of(unit.lake.opening).sum(axis=0)
        self._peak: float | None = None
        self._roots: dict[str, tuple[float, float]] = {}

    def _multipliers(self, level: float) -> np.ndarray:
        return self.unit.multipliers(level)

    def _root(self, name: str, excess: Excess, highest: float) -> float | None:
        """From round to round a root moves little, so the secant method starts at the last."""
        level, slope = self._roots.pop(name, (0.0, 0.0))
        over = excess(self._multipliers(level)) if 0 < level < highest else np.nan
        for _ in range(8):
            if not (slope > 0 and 0 < (moved := level - over / slope) < highest):
                break
            if abs(moved - level) <= 1e-10 * level:
                self._roots[name] = moved, slope
                return moved
            then = excess(self._multipliers(moved))
            level, slope, over = moved, (then - over) / (moved - level), then
        root = self._bracketed(excess, highest)
        if root and len(self.unit.lake.units) > 1:
            self._roots[name] = root, excess(self._multipliers(1.001 * root)) / (0.001 * root)
        return root

    @cached_property
    def _equilibria(self) -> WorldEquilibria:
        """Their yield includes that of the stocks elsewhere for which its strays spawn."""
        cohort, unit = self.cohort, self.unit

        def multipliers(level: float) -> np.ndarray:
            own = unit.in_pattern(level)
            scale = level / (unit.level_of(own) or np.inf)
            return cohort.go_along(
                own, cohort.tied(None), lambda other, its: other.in_pattern(its * scale)
            )

        pooled = cohort.stocks.tolist(), unit.areas
        kin = next(own for own in kin_of(self.waters.layout) if self.stock in own)
        stocks = [at for at in kin if at == self.stock or at not in unit.stocks]
        return WorldEquilibria(self.waters, stocks, pooled, multipliers)

    def equilibria(self) -> Equilibria:
        return self._equilibria

    def at_msy(self) -> Choice:
        """From round to round the peak moves little, so Newton's method takes a step towards it."""
        states, level, peak = self._equilibria, self._peak, None
        if level is not None and level < MAX_F / (1.0 + _NUDGE):
            step = _NUDGE * (level or 1.0)
            low, middle, high = (states.at(max(level + step * n, 0.0)).landings for n in (-1, 0, 1))
            if not level:
                peak = 0.0 if high < middle else None
            elif abs(rise := 0.5 * step * (high - low)) < 0.3 * level * (2 * middle - low - high):
                peak = min(level + rise / (2 * middle - low - high), MAX_F)
        self._peak = states.level_at_msy() if peak is None else peak
        return self.unit.in_pattern(self._peak), "f_msy"

    def take_aim(self) -> None:
        """Keep the target on which the units have agreed."""
        self.aim = self.chosen
        if self._peak is not None:
            self.f_msy = self._equilibria.f(self._peak)

    @cached_property
    def unfished_ssb(self) -> float:
        states = self._equilibria
        states.unfished()
        return float(states.credited(SSB)[self.stock] @ states.recruits)

    def landings(self, multipliers: np.ndarray) -> dict[str, float]:
        """Of its species. It leaves the cohort fished so."""
        cohort = self.cohort
        cohort.fish(multipliers)
        self.waters.add_up(cohort.stocks)
        landed = self.waters.landings[cohort.stocks][:, self.unit.rows].sum(axis=0)
        return dict(zip(self.unit.fleets, landed.tolist(), strict=True))

    def ssb(self, multipliers: np.ndarray) -> float:
        self._fish(multipliers)
        return self._spawning()

    def next_ssb(self, multipliers: np.ndarray, recruitment_years: int) -> float:
        waters = self.waters
        self._fish(multipliers)
        start = Start(waters.survivors.copy(), waters.recent_recruits(recruitment_years))
        waters.year(start, self.cohort.stocks)
        return self._spawning()

    def _fish(self, multipliers: np.ndarray) -> None:
        cohort = self.cohort
        cohort.lake.fish(cohort.go_along(multipliers, cohort.tied(["blim"])), cohort.stocks)
        cohort.pool(cohort.lake.alike)

    def _spawning(self) -> float:
        self.waters.add_up(self.cohort.stocks)
        return float((self.waters.claims[self.stock] * self.waters.sums[:, SSB]).sum())
