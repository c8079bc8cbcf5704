"""The forms of the first year."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from mse.biology.arrays import dense
from mse.biology.cohorts import advance
from mse.model.rates.initial import first_survivors
from tests.mse.model.given import EDGES, LENGTHS, logistic, schedules

FIRST = slice(0, 1)
EXTRAS = {
    "plain": "",
    "stocked, with a refuge": "refuge = 0.2\nstocking = { movement.a = 1, yearlings.a = 300 }",
    "sexes and platoons": "sexes = 2\nplatoons = { shares = [0.4, 0.6], size_ratios = [0.9, 1] }",
    "density-dependent M": "mortality.at_zero_biomass = 0.12",
}


@pytest.mark.parametrize("structure", ["age", "size", "age-size"])
@pytest.mark.parametrize("curve", ["ricker", "beverton-holt"])
@pytest.mark.parametrize("extra", EXTRAS)
def test_an_equilibrium_stays_put_when_projected(structure, curve, extra):
    life = schedules(f"""
        structure = "{structure}"
        {EXTRAS[extra]}
        spawning.timing = 0.4
        recruitment = {{ curve = "{curve}", unfished = 1000, steepness = 0.8 }}
        initial = {{ form = "equilibrium", fishing_mortality = 0.25 }}
    """)
    survivors, spawners = first_survivors(life)
    numbers = survivors + life.youngest * life.inflow(life.curve.recruits(spawners), FIRST)
    natural = life.natural_at(np.sum(numbers * life.stock_weight) / life.unfished_biomass, FIRST)
    total = natural + 0.25 * life.fleets["net"].dead
    assert numbers.sum() > 1000
    assert_allclose(np.sum(numbers * np.exp(-0.4 * total) * life.ssb_per_fish), spawners)
    now, survival = (dense(array[..., 0], life.grid.shape) for array in (numbers, np.exp(-total)))
    later = advance(now, survival, dense(life.growth_matrix, life.growth_matrix.shape))
    assert_allclose(later, survivors[..., 0], atol=1e-6)


def free(text, top=""):
    return first_survivors(schedules(f"{top}\n[initial]\nform = 'free'\n{text}"))[0].squeeze()


def test_ages_past_the_free_ones_are_zero_equal_or_declining():  # Truesdell and Bence 2.4
    given = "oldest = 3\nnumbers = [50, 30]\n"
    assert_allclose(free(given), [0, 50, 30, 0, 0, 0])
    assert_allclose(free(given + "older = 'equal'"), [0, 50, 30, 30, 30, 30])
    survival = np.exp(-0.2 - 0.3 * logistic(LENGTHS, 40, 0.15))
    declining = 30 * np.cumprod(survival[2:5]) / [1, 1, 1 - survival[5]]
    assert_allclose(free(given + "older = 'decline'\nfishing_mortality = 0.3")[3:], declining)


def test_the_first_years_fish_are_stocked_ones():  # 2.4.3
    numbers = free("numbers = [5, 4, 3, 2, 1]", "stocking = { movement.a = 1, yearlings.a = 1 }")
    assert_allclose(numbers, [np.zeros(6), [0, 5, 4, 3, 2, 1]])


def test_each_sex_may_have_its_own_numbers():  # Fisch et al., section 2.4
    text = "by_sex = true\noldest = 3\nnumbers = [{ female = 50, male = 20 }, 30]"
    numbers = free(text, "sexes = 2\nspawning.female_share = 0.3")
    assert_allclose(numbers, [[0, 50, 30, 0, 0, 0], [0, 20, 30, 0, 0, 0]])


def test_free_ages_in_an_age_size_model_have_their_cohorts_sizes():
    life = schedules("structure = 'age-size'")
    numbers = free("numbers = [5, 4, 3, 2, 1]", "structure = 'age-size'")
    assert_allclose(numbers.sum(axis=1), [0, 5, 4, 3, 2, 1])
    assert_allclose(
        numbers[2], 4 * life.entry.ravel() @ life.growth_matrix[0] @ life.growth_matrix[0]
    )


def test_an_abundance_for_each_sex_times_one_gamma_distribution():  # Fisch et al., eq. 1
    life = schedules("""
        structure = "size"
        sexes = 2
        initial = { abundance = { female = 900, male = 200 }, mean = 40, sd = 10 }
    """)
    tail = stats.gamma(16, scale=2.5).sf(EDGES)
    expected = np.outer([900, 200], -np.diff([*tail, 0]) / tail[0])
    assert_allclose(first_survivors(life)[0].squeeze(), expected)
