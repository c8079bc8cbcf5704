"""Stock-recruit curves in each parameterisation, and their equilibria."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from mse.biology import recruitment

FORMS = ["ricker", "beverton-holt"]
SPAWNERS = np.array([0.0, 50.0, 800.0, 3000.0, 9000.0])
R0, PHI = 1500.0, 2.0


def by_steepness(form, steepness):
    resistance = recruitment.resistance_from_steepness(form, steepness)
    return recruitment.curve_from_unfished(form, R0, PHI, resistance)


def test_curves_in_alpha_and_beta():
    ricker, beverton_holt = (recruitment.curve_from_alpha(form, 3.0, 4e-4) for form in FORMS)
    assert_allclose(ricker.recruits(SPAWNERS), 3 * SPAWNERS * np.exp(-4e-4 * SPAWNERS))
    assert_allclose(beverton_holt.recruits(SPAWNERS), 3 * SPAWNERS / (1 + 4e-4 * SPAWNERS))


@given(st.floats(0.21, 0.999))
def test_beverton_holt_by_steepness_is_a_1_3(h):
    depletion = SPAWNERS / (R0 * PHI)
    printed = 4 * h * R0 * depletion / ((1 - h) + (5 * h - 1) * depletion)
    assert_allclose(by_steepness("beverton-holt", h).recruits(SPAWNERS), printed)


@pytest.mark.parametrize(("form", "h"), [*((form, 0.7) for form in FORMS), ("ricker", 1.8)])
def test_steepness_is_the_share_of_r0_at_a_fifth_of_unfished_spawners(form, h):
    recruits = by_steepness(form, h).recruits(R0 * PHI * np.array([0.2, 1.0]))
    assert_allclose(recruits, [h * R0, R0])


def test_a_steepness_of_one_is_constant_recruitment():
    assert_allclose(by_steepness("beverton-holt", 1.0).recruits(SPAWNERS), [0, R0, R0, R0, R0])


@pytest.mark.parametrize("form", FORMS)
def test_compensation_is_the_gain_in_recruits_per_spawner_at_the_origin(form):
    curve = recruitment.curve_from_unfished(form, R0, PHI, 1 / 6)
    assert curve.recruits(1e-6) / 1e-6 == pytest.approx(6 / PHI)  # Holt, E.35


def test_ricker_equilibrium_is_holt_e_13_with_its_missing_factor():
    curve, fished = recruitment.curve_from_unfished("ricker", R0, PHI, 1 / 6), 0.8
    expected = R0 * (PHI / fished) * (math.log(6) - math.log(PHI / fished)) / math.log(6)
    assert curve.equilibrium(fished) == pytest.approx(expected)


@pytest.mark.parametrize("form", FORMS)
def test_a_stock_that_cannot_replace_itself_collapses_to_zero(form):
    assert recruitment.curve_from_unfished(form, R0, PHI, 1 / 6).equilibrium(PHI / 7) == 0


@given(st.sampled_from(FORMS), st.floats(1.5, 200), st.floats(0.05, 1), st.floats(1, 5000))
def test_equilibrium_with_stocking_is_the_root(form, compensation, ratio, stocked):
    curve = recruitment.curve_from_unfished(form, R0, PHI, 1 / compensation)
    root = brentq(lambda wild: curve.recruits((wild + stocked) * ratio * PHI) - wild, 0, 1e7)
    assert curve.equilibrium(ratio * PHI, stocked) == pytest.approx(root, rel=1e-5)


def test_the_ramp_rises_holds_and_falls():
    years = np.arange(1990, 2011)
    expected = np.interp(years, [1992, 1996, 2004, 2009], [0, 1, 1, 0])
    assert_allclose(recruitment.bias_share(years, (1992, 1996, 2004, 2009)), expected)
    steps = recruitment.bias_share(years, (1995, 1995, 2000, 2000))
    assert_allclose(steps, (years >= 1995) & (years <= 2000))
