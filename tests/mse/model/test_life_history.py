"""Weight, maturity, mortality, recruitment, stocking and ageing error, as a file states them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, logit

from mse.data.observations import TableKey
from tests.mse.model.given import AGES, LENGTHS, SIZES, YEARS, logistic, schedules

WEIGHTS, MATURE = 1e-5 * LENGTHS**3, logistic(LENGTHS, 45, 0.2)
SURVIVORSHIP = np.exp(-0.2 * (AGES - 1)) / np.where(AGES == 6, 1 - np.exp(-0.2), 1)


def test_weight_and_maturity_by_sex_are_holt_e_3_to_e_6():
    life = schedules("""
        sexes = 2
        growth.asymptotic_size = { replace = true, female = 104, male = 90 }
        growth.age_at_zero_size = -0.5
        weight.power = 3.329
        maturity = { by = "age", inflection = { replace = true, female = 5, male = 2 }, slope = 5 }
        spawning.count_males = true
    """)
    weights = 1e-5 * np.outer([104, 90], 1 - np.exp(-0.3 * (AGES + 0.5))) ** 3.329
    assert_allclose(life.ssb_per_fish.squeeze(), weights * logistic(AGES, np.array([[5], [2]]), 5))


def test_spawners_are_the_mature_females():
    share = "spawning.female_share = 0.4\n"
    assert_allclose(schedules(share).ssb_per_fish.ravel(), 0.4 * MATURE * WEIGHTS)
    two = schedules(share + "sexes = 2")
    assert_allclose(two.ssb_per_fish.squeeze(), [MATURE * WEIGHTS, np.zeros(6)])
    assert_allclose(two.entry.ravel(), [0.4, 0.6])


def test_tables_by_sex_and_the_special_weights():
    tables = {
        TableKey("weight"): AGES * 1.0,
        TableKey("spawning_weight", sex="female"): AGES * 2.0,
        TableKey("spawning_weight", sex="male"): AGES * 3.0,
        TableKey("catch_weight", "net"): AGES * 4.0,
    }
    life = schedules("sexes = 2\nweight = { replace = true }\nspawning.count_males = true", tables)
    assert_allclose(life.stock_weight.ravel(), AGES)
    assert_allclose(life.spawning_weight.squeeze(), [2 * AGES, 3 * AGES])
    assert_allclose(life.fleets["net"].weight("discarded").ravel(), 4 * AGES)


def test_a_maturity_spline_is_natural_and_cubic_in_the_logit():
    life = schedules(
        "maturity = { replace = true, form = 'spline', knots = [1, 3, 5], "
        "at_knots = [0.1, 0.7, 0.9] }"
    )
    a, b, c = logit([0.1, 0.7, 0.9])
    bend = 3 / 32 * (a - 2 * b + c)  # of a natural spline halfway between even knots
    expected = [a, (a + b) / 2 - bend, b, (b + c) / 2 - bend, c, c]
    assert_allclose(life.maturity.ravel(), expit(expected), rtol=1e-6)


def test_eggs_are_linear_in_weight_and_never_negative():
    text = "recruitment.on = 'eggs'\nspawning = { eggs_per_weight = 2000, eggs_intercept = -500 }"
    eggs = np.maximum(2000 * WEIGHTS - 500, 0)
    assert eggs[0] == 0
    assert_allclose(schedules(text).spawners_per_fish.ravel(), MATURE * eggs)


def test_mortality_by_length_sex_and_age():  # the length term of Truesdell and Bence 2.6.2
    life = schedules("""
        sexes = 2
        [mortality]
        rate = { replace = true, female = 0.2, male = 0.3 }
        length_power = -0.8
        reference_length = 50
        by_age = [2, 1, 1, 1, 1, 1]
    """)
    at_age = (LENGTHS / 50) ** -0.8 * [2, 1, 1, 1, 1, 1]
    assert_allclose(life.natural.squeeze(), np.outer([0.2, 0.3], at_age))


@pytest.mark.parametrize("depletion", [0.0, 0.4, 1.0, 1.5])
def test_density_dependent_mortality_is_holts(depletion):
    natural = schedules("mortality.at_zero_biomass = 0.18").natural_at(depletion, slice(0, 1))
    assert natural.item() == pytest.approx(0.2 + (0.18 - 0.2) * (1 - depletion))


def test_survival_to_spawning_with_a_fishery_that_comes_first():
    life = schedules("spawning = { timing = 0.6, fishing_timing = 1 }")
    assert life.until_spawning(0.2, 0.7, slice(0, 1)).item() == pytest.approx(np.exp(-0.12 - 0.5))


@pytest.mark.parametrize("curve", ["ricker", "beverton-holt"])
@pytest.mark.parametrize("level", ["unfished = 1000", "unfished_spawners = {spawners}"])
@pytest.mark.parametrize("shape", ["steepness = 0.7", "compensation = 5"])
def test_every_parameterisation_passes_through_the_unfished_point(curve, level, shape):
    spawners = 1000 * np.sum(SURVIVORSHIP * np.exp(-0.1) * MATURE * WEIGHTS)
    level = level.format(spawners=spawners)
    life = schedules(f"spawning.timing = 0.5\n[recruitment]\ncurve = '{curve}'\n{level}\n{shape}")
    assert life.curve.recruits(spawners).item() == pytest.approx(1000)
    assert life.unfished_biomass.item() == pytest.approx(1000 * SURVIVORSHIP @ WEIGHTS)


def test_with_no_lag_the_curve_counts_spawners_as_the_year_starts():  # A.1.4 against A.1.5
    life = schedules("spawning.timing = 0.5\nrecruitment.lag = 0")
    assert life.unfished_per_recruit.item() == pytest.approx(SURVIVORSHIP @ (MATURE * WEIGHTS))


def test_the_bias_correction_follows_its_ramp_and_is_absent_from_a_walk():
    ramped = schedules("recruitment.bias_ramp = [2001, 2003, 2004, 2005]")
    assert_allclose(ramped.bias(0.6).ravel(), 0.18 * np.array([0, 0.5, 1, 1, 0]))
    assert schedules("recruitment.bias_correction = false").bias(0.6) == 0
    assert schedules("recruitment.varies = 'random-walk'").bias(0.6) == 0


def test_stocking_is_truesdell_and_bence_1_11_and_2_7_1():
    life = schedules("""
        refuge = 0.25
        [stocking]
        movement = { bay = [0.5, 0.8], reef = 0.1 }
        yearlings = { bay = 100, reef = [1000, 2000, 0] }
        fingerlings = { bay = [10, 20, 30, 40, 50] }
        fingerling_conversion = 0.4
        survival = 0.5
    """)
    yearlings = np.array([50 + 100, 80 + 200, 80, 80, 80])
    stocked = 0.5 * (0.4 * np.array([0, 5, 16, 24, 32]) + yearlings)
    wild = np.full(5, 700)
    expected = [0.75 * wild, 0.25 * wild, 0.75 * stocked, 0.25 * stocked]
    assert_allclose(life.inflow(700.0, slice(None)).squeeze(), expected)


def test_platoons_share_recruits_and_grow_to_their_own_asymptote():
    life = schedules("""
        structure = "age-size"
        sizes = { first = 10, last = 150, width = 2 }
        platoons = { shares = [0.3, 0.7], size_ratios = [0.9, 1.2] }
    """)
    sizes, entry = np.arange(11, 152, 2), life.entry.squeeze()
    assert_allclose(entry.sum(axis=1), [0.3, 0.7])
    assert_allclose(entry @ sizes / [0.3, 0.7], [18, 24], rtol=0.02)
    expected = 21 + (np.array([72, 96]) - 21) * (1 - np.exp(-0.3))
    assert_allclose(life.growth_matrix[:, 5] @ sizes, expected, rtol=1e-4)


def test_linear_increments_are_von_bertalanffy_by_another_name_and_moulting_falls_with_size():
    shrink = 1 - np.exp(-0.3)
    linear = schedules(f"""
        structure = "size"
        [growth]
        replace = true
        form = "linear"
        intercept = {80 * shrink}
        slope = {-shrink}
        variance_intercept = 30
        moult = {{ inflection = 50, slope = 0.1 }}
    """)
    chance, (always,) = 1 - logistic(SIZES, 50, 0.1), schedules("structure = 'size'").growth_matrix
    assert_allclose(linear.growth_matrix[0], chance[:, None] * always + np.diag(1 - chance))


def test_ageing_error_changes_with_its_period():
    blurred = 0.7 * np.eye(6) + 0.3 * np.roll(np.eye(6), 1, axis=1)
    text = f"[ageing_error.matrices]\n2004 = {np.eye(6).tolist()}\n2002 = {blurred.tolist()}"
    ageing = schedules(text).ageing[0]
    for position, year in enumerate(YEARS):
        assert_allclose(ageing[..., position], blurred if year < 2004 else np.eye(6))


def test_ageing_error_from_its_parameters_has_their_mean_and_cv():
    text = (
        "ages = [1, 80]\nageing_error = { intercept = 2, slope = 0.9, cv = 0.05, cv_slope = 0.002 }"
    )
    row, ages = schedules(text).ageing[0, 29, :, 0], np.arange(1, 81)
    assert row @ ages == pytest.approx(29, rel=1e-6)
    assert row @ (ages - 29) ** 2 == pytest.approx((0.11 * 29) ** 2 + 1 / 12, rel=1e-5)
