"""Trying a procedure's measures on a truth before the run."""

import warnings
from collections.abc import Iterator

import numpy as np

from mse.errors import InputError
from mse.loop.procedure import PreparedProcedure
from mse.messages.population import Population
from mse.messages.stages import Fishery
from mse.model.settings.measures import Measures, as_told
from mse.study.truths import PreparedTruth, located

#: A size limit that leaves a share of the landed fish outside these is likely in another unit.
FEWEST, MOST = 0.01, 0.9999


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
        regulated, estimator = fishery.fork(), procedure.estimator
        regulated.regulate({first: measures})
        if hasattr(estimator, "told") and hasattr(estimator, "check"):
            told = estimator.told(as_told({first: measures}))
            told.check(regulated.observe(first - procedure.settings.lag))
    population = regulated.truth(first - 1).population
    assert population is not None
    for text in _doubts(measures, population, stock.model.units.size):
        warnings.warn(f"{place}: {text}", stacklevel=2)


def _doubts(measures: Measures, before: Population, unit: str) -> Iterator[str]:
    after, numbers = before.in_year(before.year + 1), before.cells("numbers")
    for name, own in measures.fleets.items():
        if not own.limits_size or own.selectivity is not None or after is before:
            continue
        (fish, weight), (kept, kept_weight) = (
            (each.cells(("landed", name)), each.cells(("landed_weight", name)))
            for each in (before, after)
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
