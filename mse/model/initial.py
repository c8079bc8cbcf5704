"""The stock as the first year starts, before that year's recruits."""

import numpy as np

from mse.biology.arrays import AGE, GROUP, SIZE, Array, along, during, is_zero, total
from mse.biology.growth import gamma_distribution
from mse.model.parameters import Parameter
from mse.model.schedules import Schedules

FIRST = slice(0, 1)


def first_survivors(schedules: Schedules) -> tuple[Array, Array | None]:
    """The numbers, and the spawners of earlier years if the form implies them."""
    form = schedules.model.initial_form
    if form == "equilibrium":
        return _equilibrium(schedules)
    return (_gamma(schedules) if form == "gamma" else _free(schedules)), None


def _first_mortality(schedules: Schedules, natural: Array) -> Array:
    """Total mortality under the initial F, which the fleets share equally."""
    spec = schedules.model.initial.fishing_mortality
    intensity = schedules.source.constant("initial.fishing_mortality", spec) / len(schedules.fleets)
    if is_zero(intensity):
        return natural
    return natural + intensity * sum(during(f.dead, FIRST) for f in schedules.fleets.values())


def _equilibrium(schedules: Schedules) -> tuple[Array, Array]:
    """Steady state at the initial F and the first year's biology (Allen Akselrud and Punt)."""
    stocked, lamprey = during(schedules.stocked, FIRST), during(schedules.lamprey, FIRST)
    by_density = schedules.model.mortality.at_zero_biomass is not None
    natural, depletion = during(schedules.natural, FIRST) + lamprey, 1.0
    for _ in range(40 if by_density else 1):
        mortality = _first_mortality(schedules, natural)
        each = schedules.steady_numbers(mortality, schedules.one_recruit)
        per_recruit = schedules.spawners(each, natural, mortality, FIRST)
        wild = schedules.curve.during(FIRST).equilibrium(per_recruit, stocked)
        if by_density:
            implied = (wild + stocked) * schedules.biomass(each, FIRST) / schedules.unfished_biomass
            depletion = 0.5 * (depletion + implied)
            natural = schedules.natural_at(depletion, FIRST) + lamprey
    inflow = schedules.inflow(wild, FIRST)
    numbers = each * wild if is_zero(stocked) else schedules.steady_numbers(mortality, inflow)
    return numbers - schedules.youngest * inflow, per_recruit * (wild + stocked)


def _first_shares(schedules: Schedules) -> Array:
    """The share of each group; where fish are stocked, the first year's are taken to be."""
    grid = schedules.grid
    return grid.share * (grid.stocked if grid.stocked.any() else 1.0)


def _gamma(schedules: Schedules) -> Array:
    """An abundance, by sex if given so, times a gamma size distribution (Fisch et al., eq. 1)."""
    spec, source, grid = schedules.model.initial, schedules.source, schedules.grid
    if grid.structure != "size":
        source.refuse("initial.form", "a gamma size distribution is for a size model.")
    mean = source.constant("initial.mean", spec.mean) * grid.size_ratio
    sizes = gamma_distribution(
        mean, source.constant("initial.sd", spec.sd), schedules.edges("initial")
    )
    shares = _first_shares(schedules)
    if spec.abundance.female is not None:
        shares = shares / source.by_sex(
            *(total(shares * grid.of_sex(s), GROUP) for s in ("female", "male"))
        )
    return source.constant("initial.abundance", spec.abundance) * shares * sizes


def _free(schedules: Schedules) -> Array:
    """A number for each age after the first, or each size class in a size model."""
    spec, source, grid = schedules.model.initial, schedules.source, schedules.grid
    by_size = grid.structure == "size"
    labels = schedules.edges("initial") if by_size else schedules.ages("initial")[1:]
    count = len(labels) if spec.oldest is None or by_size else int(np.sum(labels <= spec.oldest))
    specs = spec.numbers or [Parameter()] * count
    if not 0 < count == len(specs):
        source.refuse("initial", f"{len(specs)} numbers for {count} classes. Give one each.")
    values = source.vector("initial.numbers", specs, labels[:count], "positive")
    shares = _first_shares(schedules)
    if by_size:
        return shares * along(values, SIZE)
    natural = during(schedules.natural + schedules.lamprey, FIRST)
    beyond = np.maximum(np.arange(len(labels) + 1) - count, 0)
    numbers = along(values[np.clip(np.arange(len(labels) + 1) - 1, 0, count - 1)], AGE)
    numbers = numbers * (1.0 - schedules.youngest) * shares
    if spec.older == "zero":
        numbers = numbers * along(beyond == 0, AGE)
    if grid.structure == "age" and spec.older != "decline":
        return numbers
    steady = schedules.steady_numbers(_first_mortality(schedules, natural), schedules.entry)
    at_age = total(steady, SIZE)
    if spec.older == "decline":
        numbers = numbers * at_age / at_age[:, np.minimum(np.arange(len(labels) + 1), count)]
    return numbers * steady / at_age
