"""Quotas by stock, against the catch equation where every fish has the same F."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.lakes import fishery_of
from tests.support.spatial_study import two_species

FLAT = {"replace": True, "form": "flat"}
M = 0.25


def baranov(fleets, available, biomass):
    """(fleet, stock): F a B (1 - exp(-Z)) / Z, with Z = M + the sum of F a over the fleets."""
    fishing = np.array(fleets)[:, None] * available
    mortality = M + fishing.sum(axis=0)
    return fishing * biomass * (1 - np.exp(-mortality)) / mortality


@pytest.mark.parametrize("seasons", [{}, {"seasons": 3}])
@pytest.mark.parametrize(("stop", "slack"), [("first", 1.5), ("last", 0.6)])
def test_each_fleet_stops_at_its_own_binding_quota(stop, slack, seasons):
    line = {"selectivity": FLAT, "history": {"2001": 0.1}}
    stock = two_species(fleets={"net": {"selectivity": FLAT}, "line": line}, **seasons)
    fishery = fishery_of(stock, managed_years=1)
    unmanaged = fishery.fork()
    unmanaged.fish(None)
    biomass, available = unmanaged.record()["stock_biomass"][:, -1], np.array([[1, 0.5], [1, 1]])
    expected = baranov([0.3, 0.45], available, biomass)
    quotas = expected * [[1, slack], [slack, 1]]
    by_fleet = [dict(zip(("net", "line"), own, strict=True)) for own in quotas.T]
    fishery.fish_mixed({("cod",): by_fleet[0], ("hake",): by_fleet[1]}, stop)
    landed = [list(fishery.landings_of(2016, (name,)).values()) for name in ("cod", "hake")]
    assert_allclose(np.transpose(landed), expected, rtol=1e-9)
    assert fishery.record()["shortfall"][-1] == 0


@pytest.mark.parametrize(("available", "landed"), [(0.5, 0), (0, 30)])
def test_no_quota_of_a_stock_stops_only_a_fleet_that_would_catch_it(available, landed):
    stock = two_species(stocks={"hake": {"fleets": {"net": {"availability": available}}}})
    fishery = fishery_of(stock, managed_years=1)
    fishery.fish_mixed({("cod",): {"net": 30}, ("hake",): {"net": 0}}, "first")
    assert fishery.landings(2016)["net"] == pytest.approx(landed)
