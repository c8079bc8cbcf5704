"""Each invariant catches a fault that is planted in the product."""

from dataclasses import replace
from pkgutil import resolve_name

import numpy as np
import pytest

from estimators.objective.program_cache import _Cache
from tests.invariants import same_facts, switched_off
from tests.invariants.checks import _outcomes, one_start
from tests.invariants.generator.parameters import Outline
from tests.invariants.generator.worlds import is_world


def scaled(factor):
    return lambda real: lambda *given: factor * np.asarray(real(*given))


def harder_fished(real):
    return lambda *given: (1.01 * real(*given)[0], real(*given)[1])


def reporting(share):
    return lambda real: lambda self, landings, reported=1.0: real(self, landings, share)


def with_larger_catches(real):
    def window(self, first, last):
        data, factor = real(self, first, last), 1.2 if last < self.years[-1] else 1.0
        catches = tuple(replace(own, values=factor * own.values) for own in data.catches)
        return replace(data, catches=catches)

    return window


def sized_by_its_sum(real):
    return lambda values, sizes, *rest: real(values, values.sum(axis=2), *rest)


def rounding(real):
    return lambda cell: real(round(cell, 4) if isinstance(cell, float) else cell)


FAULTS = {
    "same-stock": ("operating_models.conditioned.stock.ConditionedStock._fishing", harder_fished),
    "no-drift": ("operating_models.fishery.Replicate.fish", reporting(0.8)),
    "no-pattern": ("mse.data.observations.Observations.window", with_larger_catches),
    "at-rest": ("mse.model.rates.initial._first_mortality", scaled(1.01)),
    "quota-taken": ("mse.loop.annual.catch_per_quota", scaled(0.999)),
    "honest-samples": ("operating_models.fishery.Replicate.fish", reporting(1.0)),
    "same-facts": ("estimators.objective.terms.compositions.read_shares", sized_by_its_sum),
    "nothing-passed-over": ("operating_models.simulated.stock.outermost", lambda _: lambda *_: []),
    "round-trip": ("mse.formats.tables.writing.show", rounding),
    "off-is-absent": ("mse.model.rates.life_history.density_factor", scaled(1.001)),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_planted_fault_is_caught(name, monkeypatch):
    place, fault = FAULTS[name]
    monkeypatch.setattr(place, fault(resolve_name(place)))
    monkeypatch.setattr("estimators.objective.problem.find_objective", _Cache().find)
    monkeypatch.setattr(same_facts, "WITH_NOISE", [same_facts.proportions_for_counts])
    monkeypatch.setattr(same_facts, "WITHOUT_NOISE", [])
    monkeypatch.setattr(switched_off, "OF_BOTH", [])
    monkeypatch.setattr(switched_off, "SPATIAL", 0)
    monkeypatch.setattr(switched_off, "OF_STOCKS", [switched_off.density_dependence])
    seeds = (seed for seed in range(1, 13) if not is_world(Outline(seed)))
    failures = (outcome.failure for seed in seeds for outcome in _outcomes(seed, [name], "exact"))
    with one_start():
        assert next(filter(None, failures)).startswith("AssertionError")
