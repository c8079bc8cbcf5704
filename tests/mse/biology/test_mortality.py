"""Priors on M, Baranov's equation and its inverse."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad

from mse.biology.catch import mean_numbers, solve_intensity
from mse.biology.mortality import pauly_mortality, then_mortality


def test_pauly_is_near_the_base_ten_equation_of_1980():
    for length, rate, temperature in [(51.9, 0.44, 6.0), (85.0, 0.2, 5.0), (20.0, 0.9, 25.0)]:
        original = 10**-0.0066 * length**-0.279 * rate**0.6543 * temperature**0.4634
        assert pauly_mortality(length, rate, temperature) == pytest.approx(original, rel=0.01)


def test_then_gives_the_priors_of_the_cisco_assessment():
    assert_allclose([then_mortality(21), then_mortality(19)], [0.256, 0.283], rtol=0.006)


def test_mean_numbers_integrates_exponential_decline():
    expected, _ = quad(lambda time: 900 * np.exp(-0.7 * time), 0, 1)
    assert mean_numbers(900.0, 0.7, np.exp(-0.7)) == pytest.approx(expected)


def fishery(seed, fleets):
    random = np.random.default_rng(seed)
    dead = random.uniform(0.01, 1, (fleets, 12))
    landed = dead * random.uniform(0.2, 3, dead.shape)
    return random.lognormal(8, 2, 12), random.uniform(0.05, 0.6, 12), dead, landed


def landings(full_f, numbers, other, dead, landed):
    total = other + full_f @ dead
    return full_f * (landed @ (numbers * (1 - np.exp(-total)) / total))


@given(st.integers(0, 1000), st.lists(st.just(0.0) | st.floats(1e-6, 3), min_size=1, max_size=4))
def test_the_solver_inverts_baranov_across_fleets(seed, true):
    true, stock = np.array(true), fishery(seed, len(true))
    assert_allclose(solve_intensity(landings(true, *stock), *stock, 5.0), true, rtol=1e-7)


@given(st.integers(0, 1000))
def test_an_impossible_catch_stops_at_the_cap_and_the_other_fleet_still_lands_its_own(seed):
    stock = fishery(seed, 2)
    target = np.array([1e15, landings(np.array([5.0, 0.2]), *stock)[1]])
    assert_allclose(solve_intensity(target, *stock, 5.0), [5.0, 0.2], rtol=1e-8)


def test_an_empty_stock_is_not_fished():
    _, *rates = fishery(1, 2)
    assert not solve_intensity(np.ones(2), np.zeros(12), *rates, 5.0).any()
