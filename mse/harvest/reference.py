"""Reference points, with the last year's biology and the recent fishing pattern."""

from dataclasses import dataclass

import numpy as np

from mse.biology.arrays import dense
from mse.errors import InputError
from mse.harvest.equilibria import MAX_F, Equilibria
from mse.harvest.pattern import recent_pattern
from mse.harvest.per_recruit import Cohort
from mse.harvest.world.curves import world_recruits, world_selectivity
from mse.harvest.world.equilibria import WorldEquilibria
from mse.messages.basis import NAMES, Basis, Name
from mse.messages.population import Population
from mse.messages.world_population import WorldPopulation

USUAL_RATIO = 0.4


@dataclass(frozen=True)
class ReferencePoints:
    """F is as the model reports it. `ssbr` and `yield_per_recruit` are at the recent F.

    `f_at_ssbr_ratio` is NaN if no F up to the cap gives that ratio. `msy_at_cap` says that yield
    was still rising at the cap, an F of 5 on the most selected class, where MSY was then taken.
    """

    unfished_ssb: float
    unfished_biomass: float
    unfished_recruitment: float
    unfished_ssbr: float
    recent_f: float
    ssbr: float
    yield_per_recruit: float
    f_at_ssbr_ratio: float
    msy: float
    f_msy: float
    ssb_msy: float
    biomass_msy: float
    msy_at_cap: bool


def equilibria_of(population: Population, stock: str | None = None) -> Equilibria:
    """Those of one stock of a world, or of all together."""
    population = population.packed()
    if isinstance(population, WorldPopulation):
        return WorldEquilibria.of(population, stock)
    if stock is not None:
        raise InputError(f"stock: there is no stock '{stock}'. The model names none.")
    return Equilibria(population)


def reference_points(
    population: Population, ssbr_ratio: float = USUAL_RATIO, stock: str | None = None
) -> ReferencePoints:
    """The reference points of a stock, with F at this share of the unfished SSBR.

    In a world they are those of all stocks together, or of the one that is named.
    """
    if not 0 < ssbr_ratio < 1:
        raise InputError(f"ssbr_ratio is {ssbr_ratio:g}. Give a share between 0 and 1, as 0.4.")
    return _points(equilibria_of(population, stock), ssbr_ratio)


def points_by_basis(population: Population, basis: Basis) -> dict[Name, ReferencePoints]:
    """Those under the curve of mean recruitment, and under that of median recruitment."""
    found: dict[Name, ReferencePoints] = {}
    states = None if isinstance(population, WorldPopulation) else equilibria_of(population)
    for name in NAMES:
        own = basis.converted(population, name)
        found[name] = _points(states.renewed_as(own) if states else equilibria_of(own), USUAL_RATIO)
    return found


def _points(states: Equilibria, ssbr_ratio: float) -> ReferencePoints:
    unfished, recent = states.unfished(), states.at(states.recent_level)
    at_ratio = states.level_at_ssbr(ssbr_ratio * unfished.each.ssb)
    at_msy = states.level_at_msy()
    best = states.at(at_msy)
    return ReferencePoints(
        unfished_ssb=unfished.ssb,
        unfished_biomass=unfished.biomass,
        unfished_recruitment=unfished.recruits,
        unfished_ssbr=unfished.each.ssb,
        recent_f=states.f(states.recent_level),
        ssbr=recent.each.ssb,
        yield_per_recruit=recent.each.landings,
        f_at_ssbr_ratio=at_ratio if np.isnan(at_ratio) else states.f(at_ratio),
        msy=best.landings,
        f_msy=states.f(at_msy),
        ssb_msy=best.ssb,
        biomass_msy=best.biomass,
        msy_at_cap=at_msy > (1 - 1e-6) * MAX_F,
    )


def selectivity_at_age(population: Population, stock: str | None = None) -> np.ndarray:
    """(fleet, age): the last year's F at age over its highest, in a cohort fished as of late."""
    if isinstance(population, WorldPopulation):
        at_age = world_selectivity(population, stock)
    else:
        cohort = Cohort(population, recent_pattern(population))
        cohort.fish(np.ones(len(cohort.pattern.fleets)))
        dead = [population.cells(("dead", name)) for name in population.fleets]
        at_age = np.array([cohort.at_age(values, cohort.numbers) for values in dead])
    return at_age / np.maximum(at_age.max(axis=1, keepdims=True), 1e-300)


def stock_recruit_curve(
    population: Population, ssb: np.ndarray, stock: str | None = None
) -> np.ndarray:
    """Wild recruits at each spawning biomass, which holds eggs in their unfished proportion."""
    states, ssb = equilibria_of(population, stock), np.asarray(ssb, dtype=float)
    if isinstance(states, WorldEquilibria):
        return world_recruits(states, ssb)
    each = states.unfished().each
    spawners = ssb * (each.spawners / each.ssb if each.ssb else 0.0)
    return dense(population.curve.recruits(spawners), spawners.shape)
