"""The steady states of a world, with movement and with the strays that spawn for other stocks."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from mse.harvest.equilibria import Equilibria, Renewal, Steady, natural_at, settle
from mse.harvest.per_recruit import Totals
from mse.harvest.world.kernels import BIOMASS, SPAWNERS, SSB
from mse.harvest.world.pattern import joined, lasting_world_pattern
from mse.harvest.world.waters import Pooled, Waters
from mse.messages.world_population import WorldPopulation
from mse.model.world.layout import Layout

#: The most rounds in which stocks that spawn for each other are suited to each other.
ROUNDS = 200
#: A stock with under this share of its recent recruits has died out.
GONE = 1e-11


def kin_of(layout: Layout) -> list[list[int]]:
    """The sets of stocks that spawn for each other."""
    return joined([at, *own.claims] for at, own in enumerate(layout.stocks))


class WorldEquilibria(Equilibria):
    """The sums are those of `stocks`, and F is that of the `pooled` fish.

    `multipliers` are those of all fleets at a level. Sums for each recruit are over all its life,
    wherever it spawns. Several stocks count in them as their unfished recruits do.
    """

    population: WorldPopulation

    def __init__(
        self,
        waters: Waters,
        stocks: Sequence[int],
        pooled: tuple[Sequence[int], Sequence[int]],
        multipliers: Callable[[float], np.ndarray],
        recent_level: float = 0.0,
    ) -> None:
        population = self.population = waters.population
        self.waters = Waters(population, waters.pattern) if _by_density(population) else waters
        self.stocks, self.multipliers, self.recent_level = list(stocks), multipliers, recent_level
        self.cohort = self._pooled = Pooled(self.waters, *pooled)
        self._renewals = [Renewal(own) for own in population.stocks]
        kin = kin_of(population.layout)
        self._kin, self._kin_of_pooled = (
            [np.array(group) for group in kin if set(group).intersection(own)]
            for own in (stocks, pooled[0])
        )
        #: Each stock's recruits, as last worked out.
        self.recruits = np.zeros(len(population.parts))

    @classmethod
    def of(cls, population: WorldPopulation, stock: str | None = None) -> "WorldEquilibria":
        """Of one stock or of all, as all the fleets go up and down together."""
        layout, pattern = population.layout, lasting_world_pattern(population)
        stocks = list(range(len(layout.stocks))) if stock is None else [layout.position(stock)]
        highest = float(pattern.yearly(range(len(pattern.fleets)))[stocks].max())
        unit = np.full(len(pattern.fleets), 1.0 / (highest or np.inf))
        pooled, waters = (stocks, range(len(layout.areas))), Waters(population, pattern)
        return cls(waters, stocks, pooled, lambda level: level * unit, highest * pattern.fished)

    def at(self, level: float) -> Steady:
        weights, multipliers = self._weights, self.multipliers(level)
        self._solve(self._kin, lambda: self.waters.fish(multipliers))
        return self._summed(weights)

    def unfished(self) -> Steady:
        weights = self._weights
        self._solve(self._kin, self.waters.rest)
        return self._summed(weights)

    def f(self, level: float) -> float:
        waters, multipliers = self.waters, self.multipliers(level)
        self._solve(self._kin_of_pooled, lambda: waters.fish(multipliers))
        weights = self.recruits + GONE * np.array([own.recent for own in self._renewals])
        self._pooled.pool(weights)
        numbers = waters.opening(waters.one_recruit) * weights[:, None, None]
        return self._pooled.reported_f(self._pooled.of(numbers).sum(axis=0))

    @cached_property
    def _weights(self) -> np.ndarray:
        if len(self.stocks) == 1:
            return np.ones(1)
        self._solve(self._kin, self.waters.rest)
        recruits = self.recruits[self.stocks] + 1e-100
        return recruits / recruits.sum()

    def credited(self, row: int) -> np.ndarray:
        """(stock, stock of birth): the SSB or the spawners that one recruit brings."""
        return (self.waters.claims * self.waters.sums[:, row]).sum(axis=2)

    def _summed(self, weights: np.ndarray) -> Steady:
        each = np.array([self.waters.totals(at) for at in self.stocks])
        recruits = self.recruits[self.stocks]
        _, _, biomass, landings = (recruits @ each).tolist()
        ssb = float(self.credited(SSB)[self.stocks].sum(axis=0) @ self.recruits)
        mean = Totals._make((weights @ each).tolist())
        return Steady(float(recruits.sum()), mean, ssb, biomass, landings)

    def _solve(self, kin: list[np.ndarray], fish: Callable[[], None]) -> None:
        """Where M depends on density, each stock's biomass is solved in turn."""
        for group in kin:
            crowded = [at for at in group if "density_ratio" in self.population.parts[at][0].arrays]
            if not crowded:
                self._renew(group, fish)
            depletion = np.ones(len(crowded))
            for at in crowded:
                self._crowd(at, 1.0)
            for _ in range(ROUNDS * bool(crowded)):
                before = depletion
                depletion = np.array([self._depletion(at, group, fish) for at in crowded])
                if len(crowded) == 1 or not abs(depletion - before).max() > 1e-11:
                    break

    def _crowd(self, stock: int, depletion: float) -> None:
        parts = self.population.parts[stock]
        self.waters.set_natural(stock, [natural_at(part, depletion) for part in parts])

    def _depletion(self, stock: int, group: np.ndarray, fish: Callable[[], None]) -> float:
        unfished = self.population.parts[stock][0].arrays["unfished_biomass"].item()

        def implied(depletion: float) -> float:
            self._crowd(stock, depletion)
            self._renew(group, fish)
            return self.recruits[stock] * self.waters.sums[stock, BIOMASS].sum() / unfished

        implied(found := settle(implied, 1.0))
        return found

    def _renew(self, group: np.ndarray, fish: Callable[[], None]) -> None:
        fish()
        self.waters.lifetime(group)
        renewals = [self._renewals[at] for at in group]
        if len(group) == 1:
            self.recruits[group] = renewals[0].recruits(self.waters.totals(group[0]).spawners)
        else:
            self.recruits[group] = _together(renewals, self.credited(SPAWNERS)[group][:, group])


def _by_density(population: WorldPopulation) -> bool:
    return any("density_ratio" in own.arrays for own in population.stocks)


def _together(renewals: Sequence[Renewal], bring: np.ndarray) -> np.ndarray:
    """The largest R = stocked + f(`bring` R), by Newton's method from above.

    No step more than halves a stock, lest it pass that root and fall to the one at zero.
    """
    stocked = np.array([own.stocked for own in renewals])
    scale = sum(own.recent for own in renewals) or 1.0

    def implied(spawners: np.ndarray) -> np.ndarray:
        pairs = zip(renewals, spawners.tolist(), strict=True)
        return stocked + np.array([float(own.curve.recruits(each)) for own, each in pairs])

    alone = [own.recruits(each) for own, each in zip(renewals, bring.sum(axis=1), strict=True)]
    recruits = np.full(len(renewals), 2.0 * np.nanmax([scale, *alone]))
    for _ in range(ROUNDS):
        spawners = bring @ recruits
        found, nudge = implied(spawners), 1e-7 * spawners + 1e-100
        slopes = (implied(spawners + nudge) - found) / nudge
        step = np.linalg.solve(np.eye(len(found)) - slopes[:, None] * bring, found - recruits)
        if (recruits + step < -recruits).any():  # It is still growing faster than a line.
            step = found - recruits
        recruits = recruits + np.maximum(step, -0.5 * recruits)
        if ((abs(step) <= 1e-11 * recruits) | (recruits < GONE * scale)).all():
            break
    return recruits * (recruits >= GONE * scale)
