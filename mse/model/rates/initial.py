"""The stock as the first year starts, before that year's recruits."""

from collections.abc import Sequence

import numpy as np

from mse.biology.arrays import AGE, GROUP, SIZE, Array, along, cells, during, is_zero, total
from mse.biology.growth import gamma_distribution
from mse.model.rates.schedules import Schedules
from mse.model.rates.sources import SEXES
from mse.model.rates.state import State
from mse.model.rates.year_classes import YearClasses
from mse.model.settings.parameters import Parameter, ends

FIRST = slice(0, 1)


def first_survivors(
    schedules: Schedules, steady: Array | None = None
) -> tuple[Array, Array | None]:
    """The numbers, and the spawners of earlier years if the form implies them.

    A world gives the `steady` numbers under its initial F, which shape those that are free.
    """
    form = schedules.model.initial_form
    if form == "equilibrium":
        state, inflow, spawners = equilibrium(schedules)
        return (state.numbers - schedules.youngest * inflow) * earlier_classes(schedules), spawners
    earlier_classes(schedules)
    return (_gamma(schedules) if form == "gamma" else _free(schedules, steady)), None


def earlier_classes(schedules: Schedules) -> Array:
    """By age, the strengths of the year classes from before the first year."""
    source, runs = schedules.source, schedules.model.recruitment.runs.values()
    if not any(ends(item)[0] < source.grid.years[0] for run in runs for item in run.years):
        return 1.0
    if schedules.model.initial_form != "equilibrium" or source.grid.structure == "size":
        source.refuse(
            "recruitment.runs",
            "years before the first need ages, and initial.form = 'equilibrium'. Remove them.",
        )
    return YearClasses(source).strengths(earlier=True)


def first_f(schedules: Schedules, among: Sequence[str]) -> dict[str, Array]:
    """Each of these fleets' own initial F, or else equal shares of one among the first to fish."""
    model, source = schedules.model, schedules.source
    own = {name: fleet.initial_f for name, fleet in model.fishing_fleets.items() if fleet.initial_f}
    if own:
        return {n: source.constant(f"fleets.{n}.initial_f", own[n]) for n in among if n in own}
    level = source.constant("initial.fishing_mortality", model.initial.fishing_mortality)
    if is_zero(level) or not among:
        return {}
    first = source.first_fleets(tuple(among)) or among
    return dict.fromkeys(first, level / len(first))


def first_recruits(schedules: Schedules, per_recruit: Array, stocked: Array) -> Array:
    """The wild recruits of the initial equilibrium."""
    spec = schedules.model.initial
    basis = schedules.unfished_per_recruit if spec.recruits == "unfished" else per_recruit
    wild = schedules.curve.plain.during(FIRST).equilibrium(basis, stocked)
    if spec.shift is None:
        return wild
    return wild * np.exp(schedules.source.constant("initial.shift", spec.shift, "real"))


def _first_mortality(schedules: Schedules, natural: Array) -> Array:
    full_f = first_f(schedules, list(schedules.model.fishing_fleets))
    each = (f * during(schedules.fleets[name].dead, FIRST) for name, f in full_f.items())
    return natural + schedules.as_rate(sum(each))


def _first_selectivities(schedules: Schedules) -> list[Array]:
    names = schedules.source.first_fleets(tuple(schedules.fleets)) or schedules.fleets
    return [during(schedules.fleets[name].dead, FIRST) for name in names]


def equilibrium(schedules: Schedules) -> tuple[State, Array, Array]:
    """The steady state at the initial F and the first year's biology, its inflow and its spawners
    (Allen Akselrud and Punt)."""
    stocked, lamprey = during(schedules.stocked, FIRST), during(schedules.lamprey, FIRST)
    by_density = schedules.model.mortality.at_zero_biomass is not None
    natural, depletion = during(schedules.natural, FIRST) + lamprey, 1.0
    for _ in range(40 if by_density else 1):
        mortality, other = _first_mortality(schedules, natural), natural
        each = schedules.steady_numbers(mortality, schedules.one_recruit)
        per_recruit = schedules.spawners(each, natural, mortality, FIRST)
        wild = first_recruits(schedules, per_recruit, stocked)
        if by_density:
            implied = (wild + stocked) * schedules.biomass(each, FIRST) / schedules.unfished_biomass
            depletion = 0.5 * (depletion + implied)
            natural = schedules.natural_at(depletion, FIRST) + lamprey
    inflow = schedules.inflow(wild, FIRST)
    numbers = each * wild if is_zero(stocked) else schedules.steady_numbers(mortality, inflow)
    fleets = list(schedules.model.fishing_fleets)
    full_f = dict.fromkeys(fleets, cells(0.0)) | first_f(schedules, fleets)
    rates = other - lamprey, mortality, np.exp(-mortality)
    return State(schedules, FIRST, numbers, *rates, full_f), inflow, per_recruit * (wild + stocked)


def _first_shares(schedules: Schedules, by_sex: bool) -> Array:
    """The share of each group, or of its sex. Where fish are stocked, the first year's all are."""
    grid = schedules.grid
    shares = grid.share * (grid.stocked if grid.stocked.any() else 1.0)
    if not by_sex:
        return shares
    return shares / schedules.source.by_sex(*(total(shares * grid.of_sex(s), GROUP) for s in SEXES))


def _gamma(schedules: Schedules) -> Array:
    """An abundance, by sex if given so, times a gamma size distribution (Fisch et al., eq. 1)."""
    spec, source, grid = schedules.model.initial, schedules.source, schedules.grid
    if grid.structure != "size":
        source.refuse("initial.form", "a gamma size distribution is for a size model.")
    mean = source.constant("initial.mean", spec.mean) * grid.size_ratio
    sizes = gamma_distribution(
        mean, source.constant("initial.sd", spec.sd), schedules.edges("initial")
    )
    shares = _first_shares(schedules, spec.abundance.female is not None)
    return source.constant("initial.abundance", spec.abundance) * shares * sizes


def _stated(schedules: Schedules, labels: np.ndarray, used: np.ndarray, axis: int) -> Array:
    """The free numbers, one for each label, shared among groups. `used` is each class's."""
    spec, source = schedules.model.initial, schedules.source
    specs = spec.numbers or [Parameter()] * len(labels)
    if not 0 < len(labels) == len(specs):
        source.refuse("initial", f"{len(specs)} numbers for {len(labels)} classes. Give one each.")
    if spec.by_sex and schedules.grid.sexes == 1:
        source.refuse("initial.by_sex", "numbers by sex need two sexes. Set sexes = 2.")

    def laid_out(name: str, own: list[Parameter]) -> Array:
        return along(source.vector(source.own(name), own, labels.tolist(), "positive")[used], axis)

    if not spec.by_sex:
        return laid_out("initial.numbers", specs) * _first_shares(schedules, False)
    each = [laid_out(f"initial.numbers.{s}", [getattr(n, s) or n for n in specs]) for s in SEXES]
    return source.by_sex(*each) * _first_shares(schedules, True)


def _free(schedules: Schedules, steady: Array | None) -> Array:
    """A number for each age after the first, or each size class in a size model."""
    spec, grid = schedules.model.initial, schedules.grid
    if grid.structure == "size":
        return _stated(schedules, schedules.edges("initial"), np.arange(grid.shape[SIZE]), SIZE)
    labels = schedules.ages("initial")[1:]
    count = len(labels) if spec.oldest is None else int(np.sum(labels <= spec.oldest))
    natural = during(schedules.natural + schedules.lamprey, FIRST)
    beyond = np.maximum(np.arange(len(labels) + 1) - count, 0)
    used = np.clip(np.arange(len(labels) + 1) - 1, 0, count - 1)
    numbers = _stated(schedules, labels[:count], used, AGE) * (1.0 - schedules.youngest)
    if spec.older == "zero":
        numbers = numbers * along(beyond == 0, AGE)
    if grid.structure == "age" and spec.older != "decline":
        return numbers
    if steady is None:
        # F shapes the sizes of an age only by selecting among them, or within the plus group.
        unshaped = spec.older == "zero" and count < len(labels)
        unshaped = unshaped and all(own.shape[SIZE] == 1 for own in _first_selectivities(schedules))
        mortality = natural if unshaped else _first_mortality(schedules, natural)
        steady = schedules.steady_numbers(mortality, schedules.entry)
    at_age = total(steady, SIZE)
    if spec.older == "decline":
        numbers = numbers * at_age / at_age[:, np.minimum(np.arange(len(labels) + 1), count)]
    return numbers * steady / at_age
