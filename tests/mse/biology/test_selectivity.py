"""Each curve against the equation as its paper prints it."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from mse.biology import selectivity
from mse.biology.arrays import SIZE, along
from mse.errors import InputError

AGES = np.arange(1.0, 16.0)
LENGTHS = np.arange(12.5, 100.0, 5.0)


def test_logistic_passes_through_its_50_and_95_percent_sizes():
    slope = math.log(19) / (62.0 - 45.0)  # Allen Akselrud and Punt, A.1.9
    values = selectivity.logistic(np.array([28.0, 45.0, 62.0]), 45.0, slope)
    assert_allclose(values, [0.05, 0.5, 0.95])


def test_double_logistic_is_truesdell_and_bence_3_1_1():
    expected = [
        1 / (1 + math.exp(-1.3 * (age - 4))) * (1 - 1 / (1 + math.exp(-0.6 * (age - 11))))
        for age in AGES
    ]
    assert_allclose(selectivity.double_logistic(AGES, 4.0, 1.3, 11.0, 0.6), expected)


@given(st.floats(0.5, 20), st.floats(0.1, 3))
def test_gamma_is_truesdell_and_bence_2_1_2_over_its_maximum(alpha, beta):
    def printed(age):
        return age**alpha * np.exp(-beta * age)

    values = selectivity.gamma(AGES, alpha / beta, alpha)
    assert_allclose(values, printed(AGES) / printed(alpha / beta), rtol=1e-7)


def test_gamma_does_not_overflow_at_the_shape_of_the_cisco_fishery():
    sizes = np.arange(175.0, 420.0, 10.0)
    density = stats.gamma(122.5, scale=385 / 121.5).pdf
    assert_allclose(
        selectivity.gamma(sizes, 385.0, 121.5), density(sizes) / density(385), rtol=1e-8
    )


def test_lognormal_is_truesdell_and_bence_2_1_12():
    density = stats.lognorm(0.3, scale=50.0).pdf
    assert_allclose(selectivity.lognormal(LENGTHS, 50.0, 0.3), density(LENGTHS) / density(50.0))


def test_lognormal_peaks_at_exp_of_mu_less_the_variance():
    sizes = np.linspace(30, 70, 40001)
    peak = sizes[selectivity.lognormal(sizes, 50.0, 0.3).argmax()]
    assert peak == pytest.approx(50 * math.exp(-0.09), abs=1e-3)


@pytest.mark.parametrize("curve", [selectivity.gamma, selectivity.lognormal])
def test_age_zero_is_not_selected_and_not_nan(curve):
    assert 0 <= curve(np.zeros(1), 5.0, 0.8)[0] < 1e-6


def stock_synthesis(length, psi):
    """A.1.10, with the sign of the ascending limb and of the joiners corrected."""
    first, last = LENGTHS[0], LENGTHS[-1]
    foot = math.exp(-((first - psi[1]) ** 2) / psi[3])
    bell = math.exp(-((length - psi[1]) ** 2) / psi[3])
    asc = psi[5] + (1 - psi[5]) * (bell - foot) / (1 - foot)
    tail = math.exp(-((last - psi[2]) ** 2) / psi[4])
    dsc = 1 + (psi[6] - 1) * (math.exp(-((length - psi[2]) ** 2) / psi[4]) - 1) / (tail - 1)
    j1, j2 = (
        1 / (1 + math.exp(-20 * (length - psi[k]) / (1 + abs(length - psi[k])))) for k in (1, 2)
    )
    return asc * (1 - j1) + j1 * (1 - j2 + dsc * j2)


def test_double_normal_is_a_1_10_and_meets_its_ends():
    values = selectivity.double_normal(along(LENGTHS, SIZE), 45.0, 15.0, 12.0, 20.0, 0.05, 0.4)
    psi = {1: 45.0, 2: 60.0, 3: 144.0, 4: 400.0, 5: 0.05, 6: 0.4}
    assert_allclose(values.ravel(), [stock_synthesis(length, psi) for length in LENGTHS])
    assert_allclose(values.ravel()[[0, 8, -1]], [0.05, 1.0, 0.4], atol=1e-6)


def test_an_unknown_form_is_refused_with_the_nearest():
    with pytest.raises(InputError, match="lognormal"):
        selectivity.find_curve("lognormel")
