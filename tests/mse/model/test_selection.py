"""Scaling, sharing and adjusting selectivity; retention and discards."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

from mse.data.observations import TableKey
from tests.mse.model.given import AGES, EDGES, LENGTHS, SIZES, logistic, schedules

INFLECTIONS = np.array([30, 35, 40, 45, 50])
DRIFTING = f"inflection = {{ varies = 'free', values = {INFLECTIONS.tolist()} }}\n"
BY_YEAR = logistic(LENGTHS[:, None], INFLECTIONS, 0.15)


def selected(text, top="", tables=None):
    return schedules(f"{top}\n[fleets.net.selectivity]\n{text}", tables).selected("net").squeeze()


def test_x_is_age_size_or_mean_length_at_age():
    assert_allclose(selected("by = 'age'\ninflection = 3"), logistic(AGES, 3, 0.15))
    assert_allclose(selected("by = 'size'"), logistic(SIZES, 40, 0.15))
    assert_allclose(selected(""), logistic(LENGTHS, 40, 0.15))
    assert_allclose(selected("", "structure = 'size'"), logistic(SIZES, 40, 0.15))


def test_measured_lengths_change_selectivity_from_year_to_year():
    lengths = LENGTHS * np.linspace(0.9, 1.1, 5)[:, None]
    values = selected("", "growth = { replace = true }", {TableKey("length"): lengths})
    assert_allclose(values, logistic(lengths.T, 40, 0.15))


def test_scaling_by_each_years_maximum_or_the_first():  # Truesdell and Bence 2.1.4
    assert_allclose(selected(DRIFTING + "scale = 'max'"), BY_YEAR / BY_YEAR[-1])
    first = selected(DRIFTING + "scale = 'max'\nscale_year = 'first'")
    assert_allclose(first, BY_YEAR / BY_YEAR[-1, 0])


def test_scaling_by_a_reference_in_each_year_or_the_first():  # 3.1.4 and 3.1.8
    each = selected(DRIFTING + "reference = 53")
    assert_allclose(each, BY_YEAR / logistic(53, INFLECTIONS, 0.15))
    first = selected(DRIFTING + "reference = 53\nscale_year = 'first'")
    assert_allclose(first, BY_YEAR / logistic(53, 30, 0.15))


def test_the_maximum_is_over_both_sexes_so_that_a_length_has_one_selectivity():
    sexes = "sexes = 2\ngrowth.asymptotic_size = { replace = true, female = 80, male = 40 }"
    raw = logistic(np.array([LENGTHS, LENGTHS / 2]), 40, 0.15)
    assert_allclose(selected("scale = 'max'", sexes), raw / raw.max())


def test_old_ages_can_share_a_value():
    curve = selected("by = 'age'\ninflection = 3\nflat_from = 5")
    assert_allclose(curve, logistic(np.array([1, 2, 3, 4, 5, 5]), 3, 0.15))
    assert_allclose(selected("flat_from = 5"), logistic(LENGTHS[[0, 1, 2, 3, 4, 4]], 40, 0.15))
    free = selected("replace = true\nform = 'free'\nflat_from = 3\nvalues = [0.1, 0.5, 1]")
    assert_allclose(free, [0.1, 0.5, 1, 1, 1, 1])


def test_periods_need_not_be_contiguous_and_may_borrow_a_survey():
    values = selected(
        "periods = [{ years = [2001, [2003, 2004]], same_as = 'mesh' }]",
        "surveys.mesh.selectivity = { inflection = 2, slope = 1 }",
    )
    own, borrowed = logistic(LENGTHS, 40, 0.15), logistic(AGES, 2, 1)
    assert_allclose(values.T, [borrowed, own, borrowed, borrowed, own])


def test_a_regulation_multiplies_its_years():  # 2.1.5
    values = selected("adjustments = [{ years = [[2002, 2003]], factors = [0, 0, 0.5, 1, 1, 1] }]")
    expected = np.tile(logistic(LENGTHS, 40, 0.15), (5, 1))
    expected[1:3] *= [0, 0, 0.5, 1, 1, 1]
    assert_allclose(values.T, expected)


def test_selectivity_in_size_times_availability_at_age():  # Allen Akselrud and Punt, A.1.2a
    top = "structure = 'age-size'\nselectivities.here = { by = 'age', inflection = 2, slope = 1 }"
    expected = np.outer(logistic(AGES, 2, 1), logistic(SIZES, 40, 0.15))
    assert_allclose(selected("times = 'here'", top), expected)


def test_nothing_is_selected_in_the_refuge():
    assert_allclose(selected("", "refuge = 0.3"), [logistic(LENGTHS, 40, 0.15), np.zeros(6)])


DISCARDING = """
[fleets.net]
discard_mortality = 0.25
selectivity.by = "size"
retention = { by = "size", inflection = 50, slope = 0.3, asymptote = 0.9 }
"""
SELECTED, KEPT = logistic(SIZES, 40, 0.15), 0.9 * logistic(SIZES, 50, 0.3)


def test_retention_and_discard_mortality_are_a_1_2a():
    fleet = schedules("structure = 'size'" + DISCARDING).fleets["net"]
    assert_allclose(fleet.dead.ravel(), (KEPT + (1 - KEPT) * 0.25) * SELECTED)
    assert_allclose(fleet.landed_weight.ravel(), KEPT * SELECTED * 1e-5 * SIZES**3)
    assert_allclose(fleet.caught("discarded").ravel(), (1 - KEPT) * SELECTED)
    assert_allclose(fleet.caught("discarded", True).ravel(), 0.25 * (1 - KEPT) * SELECTED)
    assert_allclose(fleet.caught("total").ravel(), SELECTED)


def test_an_age_model_integrates_over_size_at_age_as_in_a_1_2b():
    fleet = schedules("weight.by = 'size'" + DISCARDING).fleets["net"]
    cuts = [-np.inf, *EDGES[1:], np.inf]
    key = np.diff([stats.norm(mean, 0.1 * mean).cdf(cuts) for mean in LENGTHS])
    assert_allclose(fleet.dead.ravel(), key @ ((KEPT + (1 - KEPT) * 0.25) * SELECTED))
    assert_allclose(fleet.landed_weight.ravel(), key @ (KEPT * SELECTED * 1e-5 * SIZES**3))
