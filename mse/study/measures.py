"""Trying a procedure's measures on a truth before the run."""

import warnings
from collections.abc import Collection, Iterator

import numpy as np

from mse.errors import InputError
from mse.harvest.rules.base import SharedRule
from mse.loop.data_only import DataOnly
from mse.loop.procedure import PreparedProcedure
from mse.messages.population import Population
from mse.messages.stages import Fishery
from mse.messages.world_population import WorldPopulation
from mse.model.settings.measures import Measures, as_told
from mse.model.settings.parameters import in_years
from mse.study.truths import PreparedTruth, located

#: A size limit that leaves a share of the landed fish outside these is likely in another unit.
FEWEST, MOST = 0.01, 0.9999
#: An effort limit over this multiple of recent effort is likely in the fleet's own unit.
LARGEST_EFFORT = 20


def check_measures(
    procedure: PreparedProcedure, truth: PreparedTruth, fishery: Fishery, feedback: bool
) -> None:
    """Refuse measures that the truth or the estimator cannot take, and warn of doubtful ones."""
    measures, stock = procedure.settings.measures, truth.operating_model
    if measures is None:
        return
    place, first = (
        f"{procedure.place}, on the operating model '{truth.name}'",
        stock.first_managed_year,
    )
    with located(place):
        if not feedback:
            raise InputError("no measure reaches the stock in a simulation test. Remove measures.")
        regulated = fishery.fork()
        regulated.regulate({first: measures})
        for unit, estimator in procedure.assessors:
            if hasattr(estimator, "told") and hasattr(estimator, "check"):
                told = estimator.told(unit.heard(as_told({first: measures})))
                told.check(unit.data(regulated.observe(first - procedure.settings.lag)))
    population = regulated.truth(first - 1).population
    assert population is not None
    managed = stock.years[stock.years >= first]
    fleets = stock.model.fishing_fleets.items()
    working = {name for name, fleet in fleets if in_years(fleet.years, managed).any()}
    doubts = _doubts(measures, population, stock.model.units.size, working)
    for text in (*doubts, *_idle(procedure, measures, working, population.landing)):
        warnings.warn(f"{place}: {text}", stacklevel=2)


def _idle(
    procedure: PreparedProcedure, measures: Measures, working: set[str], landing: Collection[str]
) -> Iterator[str]:
    """Settings that change nothing. `working` fleets may fish in some managed year."""
    for name in sorted(measures.fleets.keys() - working):
        yield f"measures.fleets.{name} has no effect, as the fleet's years hold no managed one."
    if not isinstance(procedure.rule, SharedRule):  # A plug-in may set other measures.
        return
    gears = any(own.limits_size or own.selectivity for own in measures.fleets.values())
    if not measures.told and not (gears or measures.sets_stocking or measures.closures):
        yield "measures.told has no effect without a size limit, a gear, a closure or stocking."
    elif not measures.told and (
        isinstance(procedure.estimator, DataOnly)
        or getattr(procedure.estimator, "gives_production", False)
    ):
        yield "measures.told has no effect, as this estimator knows no gears or stocking."
    if measures.free_fleets >= working.intersection(landing):
        settings, keys = procedure.settings, ("implementation_sd", "implementation_bias", "payback")
        given = settings.model_dump(include={*keys, "max_change"}, exclude_defaults=True)
        for key in [*given, *["measures.max_change"] * bool(measures.max_change)]:
            yield f"{key} has no effect, as no fleet has a quota."


def _landed(population: Population, fleet: str) -> np.ndarray:
    """The numbers, and a fleet's landed share and weight; in a world, for each stock."""
    numbers, parts = [population.cells("numbers")], [population]
    if isinstance(population, WorldPopulation):
        numbers = list(population.arrays["numbers"].sum(axis=(0, 2))[..., 0])
        parts = [seasons[population.layout.places[fleet][0][0]] for seasons in population.parts]
    rates = ([own.cells((key, fleet)) for own in parts] for key in ("landed", "landed_weight"))
    return np.array([numbers, *rates])


def _doubts(measures: Measures, before: Population, unit: str, working: set[str]) -> Iterator[str]:
    after = before.in_year(before.year + 1)
    for name, own in measures.fleets.items():
        if (own.effort or 0.0) > LARGEST_EFFORT:
            yield (
                f"the effort of {name} may be {own.effort:g} times its recent effort. Check that "
                "this is meant as a multiple, such as 0.8."
            )
        if name not in working or not own.limits_size or own.selectivity or after is before:
            continue
        (numbers, fish, weight), (_, kept, kept_weight) = (
            _landed(before, name),
            _landed(after, name),
        )
        whole, left = np.sum(numbers * fish), np.sum(numbers * kept)
        if whole > 0 and (left < FEWEST * whole or MOST * whole < left <= whole):
            yield (
                f"the size limit of {name} leaves {left / whole:.1%} of the fish that it landed. "
                f"Check that the sizes are in {unit}."
            )
        elif before.grid.structure == "age" and np.allclose(
            weight * kept, kept_weight * fish, rtol=1e-9, atol=0
        ):
            yield (
                f"the catch weights of {name} are a table by age, which its size limit leaves as "
                "it is. The fish kept over a minimum size would weigh more, so its yield is low."
            )
