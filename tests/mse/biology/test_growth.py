"""Growth matrices, keys and recruit sizes, against integrals of SciPy's distributions."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from mse.biology import growth
from mse.biology.arrays import AGE, SIZE, along

EDGES = np.arange(170.0, 420.0, 10.0)
DISTRIBUTIONS = ["gamma", "normal", "lognormal"]


def increment(distribution, asymptote=428.0, rate=0.28, a=124.82, b=2.68):
    shrink = 1 - math.exp(-rate)
    return growth.Increment(distribution, asymptote * shrink, shrink, a, b, 0.4)


def scipy_increment(distribution, size):
    """Fisch et al., eqs. 4 and 5, at their estimates."""
    mean = (428 - size) * (1 - math.exp(-0.28))
    variance = 124.82 + 2.68 * mean
    ratio = 1 + variance / mean**2
    frozen = {
        "gamma": stats.gamma(mean**2 / variance, scale=variance / mean),
        "normal": stats.norm(mean, variance**0.5),
        "lognormal": stats.lognorm(math.log(ratio) ** 0.5, scale=mean / ratio**0.5),
    }[distribution]
    assert_allclose(frozen.stats(), [mean, variance])
    return frozen


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_a_row_integrates_the_increment_from_the_midpoint(distribution):
    (matrix,) = growth.growth_matrix(increment(distribution), EDGES)
    for row in (0, 9, 20):
        cdf = scipy_increment(distribution, EDGES[row] + 5).cdf
        reached = [cdf(5 + 10 * step) for step in range(len(EDGES) - row - 1)]
        assert_allclose(matrix[row, row:], np.diff([0, *reached, 1]), atol=5e-5)


@given(
    st.sampled_from(DISTRIBUTIONS),
    st.floats(150, 900),
    st.floats(0.02, 2),
    st.floats(0.01, 2000),
    st.floats(0, 10),
)
def test_rows_sum_to_one_and_nothing_shrinks_even_past_the_asymptote(distribution, linf, k, a, b):
    (matrix,) = growth.growth_matrix(increment(distribution, linf, k, a, b), EDGES)
    assert_allclose(matrix.sum(axis=1), 1.0)
    assert matrix.min() > -1e-12
    assert not np.tril(matrix, -1).any()
    assert matrix[-1, -1] == 1


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_the_mean_increment_follows_the_curve(distribution):
    edges = np.arange(170.0, 700.0, 10.0)
    (matrix,), middle = growth.growth_matrix(increment(distribution), edges), edges + 5
    expected = (428 - middle[:12]) * (1 - math.exp(-0.28))
    assert_allclose((matrix @ middle - middle)[:12], expected, rtol=2e-3)


def test_fish_well_past_the_asymptote_stay_in_their_class():
    (matrix,) = growth.growth_matrix(increment("gamma", asymptote=300.0), EDGES)
    assert np.diag(matrix)[EDGES > 320].min() > 0.999


def test_size_after_five_years_settles_on_von_bertalanffy_as_classes_narrow():
    expected, errors = 428 - (428 - 200) * math.exp(-0.28 * 5), []
    for width in (80.0, 40.0, 5.0):
        edges = np.arange(200 - width / 2, 700, width)
        (matrix,) = growth.growth_matrix(increment("gamma", a=10.0, b=1.0), edges)
        errors.append(abs(np.linalg.matrix_power(matrix, 5)[0] @ (edges + width / 2) - expected))
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < 0.05


def test_an_animal_that_does_not_moult_stays():
    chance = np.linspace(0.9, 0.1, len(EDGES))
    (always,) = growth.growth_matrix(increment("normal"), EDGES)
    (matrix,) = growth.growth_matrix(increment("normal"), EDGES, along(chance, SIZE))
    assert_allclose(matrix, np.diag(chance) @ always + np.diag(1 - chance))


def test_midpoints_of_uneven_classes():
    assert_allclose(growth.midpoints(np.array([10.0, 12.0, 20.0])), [11, 16, 24])


def test_the_key_integrates_half_a_class_each_side_and_keeps_the_tails():
    means = [180.0, 300.0, 405.0]
    key = growth.size_key(along(means, AGE), 25.0, EDGES)[0, :, :, 0]
    for row, mean in zip(key, means, strict=True):
        normal = stats.norm(mean, 25)
        assert_allclose(row[1:-1], normal.cdf(EDGES[2:]) - normal.cdf(EDGES[1:-1]), atol=1e-14)
        assert_allclose(row[[0, -1]], [normal.cdf(180), normal.sf(410)], atol=1e-14)


@pytest.mark.parametrize("classes", [None, 5])
def test_recruit_sizes_are_a_1_6(classes):
    alpha, beta = 35.0, 5.5
    printed = (EDGES + 5) ** alpha * np.exp(-(EDGES + 5) / beta)
    printed[classes or len(EDGES) :] = 0
    shares = growth.gamma_curve((alpha + 1) * beta, (alpha + 1) ** 0.5 * beta, EDGES, classes)
    assert_allclose(shares.ravel(), printed / printed.sum())


def test_first_year_sizes_are_fisch_1_over_the_model_classes():
    shape, rate = math.exp(2.95), math.exp(-2.34)
    tail = stats.gamma(shape, scale=1 / rate).sf(EDGES)
    shares = growth.gamma_distribution(shape / rate, shape**0.5 / rate, EDGES)
    assert_allclose(shares.ravel(), -np.diff([*tail, 0]) / tail[0])


def test_grown_recruits_match_a_simulation_of_small_fish():
    random = np.random.default_rng(1)
    small = random.normal(135, 20, 400_000)
    small = small[small < 170]
    mean = (428 - small) * (1 - math.exp(-0.28))
    variance = 124.82 + 2.68 * mean
    grown = small + random.gamma(mean**2 / variance, variance / mean)
    counts, _ = np.histogram(grown, [*EDGES, np.inf])
    shares = growth.grown_recruits(increment("gamma"), 135.0, 20.0, EDGES)
    assert_allclose(shares.ravel(), counts / counts.sum(), atol=2e-3)


def test_ageing_error_is_fisch_24_and_25():
    ages = np.arange(2, 16)
    matrix = growth.ageing_matrix(ages, along(0.2 + 0.95 * ages, AGE), 0.12)[0, :, :, 0]
    for row, age in zip(matrix, ages, strict=True):
        read = stats.lognorm(math.log(1.0144) ** 0.5, scale=(0.2 + 0.95 * age) / 1.0144**0.5)
        assert read.std() / read.mean() == pytest.approx(0.12)
        assert_allclose(row, np.diff([0, *read.cdf(ages[:-1] + 0.5), 1]), atol=1e-12)
