"""Which years have a value of their own, under each kind of variation in time."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from mse.model.settings.parameters import (
    Parameter,
    Prior,
    block_of,
    knots_of,
    step_lengths,
    trend_powers,
)

YEARS = np.arange(1981, 1991)


def test_a_walk_stands_still_through_a_gap_and_in_the_held_years():
    walk = Parameter(varies="random-walk", sd=1, years=[(1981, 1983), (1987, 1990)], hold_last=2)
    knots, used = knots_of(walk, YEARS)
    assert_array_equal(YEARS[knots][used], [1981, 1982, *[1983] * 4, 1987, *[1988] * 3])


def test_three_years_of_gap_double_the_sd_of_a_step():  # Truesdell and Bence 3.2.3
    for scale_gaps, sds in [(True, [1, 2, 1]), (False, [1, 1, 1])]:
        years = [1981, 1982, 1986, 1987]
        walk = Parameter(varies="random-walk", sd=1, years=years, scale_gaps=scale_gaps)
        assert_allclose(np.sqrt(step_lengths(walk, knots_of(walk, YEARS)[0], YEARS)), sds)


def test_a_walk_that_starts_late_takes_an_ordinary_first_step():  # 3.1.5
    walk = Parameter(varies="random-walk", sd=1, years=[(1988, 1990)])
    knots, used = knots_of(walk, YEARS)
    assert_array_equal(used, [0] * 7 + [1, 2, 3])
    assert_array_equal(step_lengths(walk, knots, YEARS), [1, 1, 1])


def test_noise_is_absent_outside_its_years_and_repeats_in_held_years():
    noise = Parameter(varies="white-noise", sd=1, years=[(1984, 1990)], hold_last=2)
    assert_array_equal(knots_of(noise, YEARS)[1], [-1, -1, -1, 0, 1, 2, 3, 4, 4, 4])


def test_a_trend_is_quadratic_in_decades():  # 1.8
    time = (YEARS - 1981) / 10
    assert_allclose(
        [2, -3] @ trend_powers(Parameter(varies="trend"), YEARS), 2 * time - 3 * time**2
    )


def test_blocks_need_not_be_contiguous():
    spec = Parameter(varies="blocks", blocks=[[1982, (1985, 1986)], [(1989, 2050)]])
    assert_array_equal(block_of(spec, YEARS), [0, 1, 0, 0, 1, 1, 0, 0, 2, 2])


def test_priors_from_life_history():
    pauly = {"asymptotic_length_cm": 60, "growth_rate": 0.3, "temperature": 6}
    expected = np.exp(-0.0238) * 60**-0.277 * 0.3**0.655 * 6**0.465
    assert_allclose(Prior(pauly=pauly, sd=1).centre, expected)
    assert_allclose(Prior(then_oldest_age=20, sd=1).centre, np.exp(1.717) * 20**-1.01)
