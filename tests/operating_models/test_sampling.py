import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from tests.operating_models.stocks import EXACT, STEADY, by_name, start, survey, trawl

YEARS = 900
LONG = {"last_year": 2000 + YEARS}
WATCHED = (
    trawl(fishing="effort", catchability=0.1, age_composition={"sample_size": 50}),
    survey(index={}, size_composition={"sample_size": 50, "years": [2003, 2012]}),
    {"growth": {"sample_size": 20, "sample_years": [2005, 2012]}},
)


def observed(*changes, **options):
    """The data of a long run at equilibrium."""
    return by_name(start(STEADY, LONG, *changes, **options).observe(2000 + YEARS))


def assert_same_years(first, second, count):
    for name, stream in by_name(first).items():
        assert_array_equal(stream.values[:count], by_name(second)[name].values[:count], name)
    for key, table in first.tables.items():
        assert_array_equal(table[:count], second.tables[key][:count])


@pytest.mark.parametrize("likelihood", ["lognormal", "gamma"])
def test_totals_have_the_error_that_their_cv_states(likelihood):
    exact = observed(survey(index={"sd": 0}))["survey index"].values
    index = observed(survey(index={"sd": 0.5, "likelihood": likelihood}))["survey index"]
    errors = index.values / exact
    expected = stats.lognorm(0.5) if likelihood == "lognormal" else stats.gamma(4, scale=0.25)
    assert stats.kstest(errors, expected.cdf).pvalue > 0.01
    assert_allclose(index.cv, expected.std() / expected.mean())
    assert errors.std() == pytest.approx(expected.std(), rel=0.1)


def test_an_extra_cv_is_error_that_the_data_do_not_state():
    index = observed(survey(index={"sd": 0.1, "extra_cv": 0.3}))["survey index"]
    assert index.cv[0] == pytest.approx(0.1, rel=0.01)
    assert index.values.std() / index.values.mean() == pytest.approx(0.1**0.5, rel=0.08)


def test_effort_is_f_over_a_drifting_catchability_with_its_own_error():
    drift = {"value": 0.1, "varies": "white-noise", "sd": 0.3}
    effort = np.log(observed(trawl(catchability=drift, effort={"sd": 0.4}))["trawl effort"].values)
    assert (effort.mean(), effort.std()) == pytest.approx((np.log(2), 0.5), abs=0.04)


@pytest.mark.parametrize(
    ("settings", "effective"),
    [
        ({}, 100),
        ({"multiplier": 0.5, "max_sample_size": 60}, 30),
        ({"likelihood": "dirichlet"}, 101),
        ({"likelihood": "dirichlet", "dispersion": 0.2}, 21),
        ({"likelihood": "dirichlet-multinomial", "dispersion": 0.25}, 26 / 1.25),
    ],
)
def test_compositions_have_their_mean_and_variance(settings, effective):
    name = "trawl age composition"
    expected = observed(trawl(age_composition=EXACT))[name].values[0] / 1e30
    sample = observed(trawl(age_composition={"sample_size": 100, **settings}))[name]
    shares, variance = sample.values / 100, expected * (1 - expected) / effective
    assert_array_equal(sample.sample_size, 100)
    assert (abs(shares.mean(axis=0) - expected) < 4 * np.sqrt(variance / YEARS)).all()
    assert shares.var(axis=0).sum() == pytest.approx(variance.sum(), rel=0.07)


@pytest.mark.parametrize("joint", [True, False])
def test_the_sexes_share_a_sample_or_have_one_each(joint):
    sample = {"sample_size": 80, "by_sex": True, "joint_sexes": joint}
    data = observed({"sexes": 2}, trawl(age_composition=sample))
    female, male = (data[f"trawl {sex} age composition"] for sex in ("female", "male"))
    assert_allclose(female.sample_size + male.sample_size, 80 if joint else 160)
    assert_allclose(female.values.sum(axis=1), female.sample_size)
    assert female.sample_size.mean() == pytest.approx(0.45 * 80 if joint else 80, rel=0.02)


def test_the_wild_share_is_binomial_at_each_age():
    mean = {"curve": "mean", "mean": 3e5, "unfished": "unset", "steepness": "unset"}
    stocked = {"stocking": {"movement": {"bay": 1}, "yearlings": {"bay": 7e5}}, "recruitment": mean}
    shares = observed(stocked, trawl(wild_share={"sample_size": 20}))["trawl wild share"].values
    assert (shares.mean(), shares.var()) == pytest.approx((0.3, 0.21 / 20), rel=0.05)


def test_ages_outside_a_sample_are_unobserved():
    data = start(trawl(age_composition={"sample_size": 40, "ages": [3, 5]})).observe(2010)
    assert np.isnan(data.compositions[0].values[:, [0, 1, 5, 6, 7]]).all()
    assert_allclose(data.compositions[0].values[:, 2:5].sum(axis=1), 40)


def test_the_data_hold_the_ageing_matrix_of_each_period_so_far():
    blurred = np.full((8, 8), 1 / 8)
    fishery = start(
        {"ageing_error": {"matrices": {2001: np.eye(8).tolist(), 2006: blurred.tolist()}}}
    )
    assert list(fishery.observe(2005).ageing_error) == [2001]
    assert_allclose(fishery.observe(2006).ageing_error[2006], blurred)


@pytest.mark.parametrize("distribution", ["gamma", "normal", "lognormal"])
def test_increments_have_their_mean_and_variance(distribution):
    changes = {"growth": {"sample_size": 100_000, "distribution": distribution}}
    growth = start(changes, structure="size").observe(2010).growth
    assert growth.count.sum() == 100_000
    for size in (175, 275):
        steps, mean = (
            (growth.later_size - size)[growth.size == size],
            (480 - size) * (1 - np.exp(-0.35)),
        )
        assert steps.mean() == pytest.approx(mean, rel=0.01)
        assert steps.var() == pytest.approx(300 + 4 * mean, rel=0.06)


def test_tags_move_through_the_growth_matrix_once_for_each_year_at_liberty():
    tags = {"sample_size": 1_000_000, "data": "tags", "years_at_liberty": [1, 3]}
    fishery = start(
        {"growth": {**tags, "moult": {"inflection": 300, "slope": 0.02}}}, structure="size"
    )
    growth, matrix = (
        fishery.observe(2010).growth,
        fishery.truth(2010).population.arrays["growth"][0],
    )
    for years in (1, 3):
        own = (growth.size == 175) & (growth.years == years)
        counts = np.bincount((growth.later_size[own] // 50 - 2).astype(int), growth.count[own], 9)
        assert_allclose(counts / counts.sum(), np.linalg.matrix_power(matrix, years)[1], atol=0.006)


def test_a_closed_year_has_a_true_zero_and_no_sample():
    fishery = start(*WATCHED, trawl(catch={"mean_weight": True}), managed_years=2)
    fishery.fish({"trawl": 0.0}, 1.0)
    fishery.fish({"trawl": 1e4}, 1.0)
    data = fishery.observe(2012)
    assert data.catches[0].values[10] == data.efforts[0].values[10] == 0
    assert data.catches[0].mean_weight[10] > 0
    assert_array_equal(by_name(data)["trawl age composition"].sample_size[9:], [50, np.nan, 50])
    assert all(np.isfinite(table).all() for table in data.tables.values())


def test_under_reporting_lowers_the_data_but_not_the_catch():
    fishery = start(trawl(catch={"sd": 0, "reported": 0.9}), managed_years=1)
    assert fishery.fish({"trawl": 1e4}, 0.5)["trawl"] == pytest.approx(1e4)
    assert fishery.observe(2011).catches[0].values[-1] == pytest.approx(4500)


def test_data_do_not_depend_on_when_they_are_asked_for():
    eager, lazy = (start(*WATCHED, structure="age-size", managed_years=3) for _ in range(2))
    seen = [eager.observe(2002), eager.observe(2010)]
    for year in (2011, 2012, 2013):
        for fishery in (eager, lazy):
            fishery.fish({"trawl": 5e4}, 1.0)
        seen.append(eager.observe(year))
    final = lazy.observe(2013)
    for data in seen:
        assert list(by_name(data)) == list(by_name(final))
        assert_same_years(data, final, len(data.years))
    assert [0 if data.growth is None else len(data.growth.size) for data in seen] == [
        0,
        20,
        20,
        40,
        40,
    ]
    assert_array_equal(seen[1].growth.later_size, final.growth.later_size[:20])


def test_another_survey_or_a_longer_future_leaves_every_other_draw_alone():
    other = {
        "surveys": {
            "extra": survey(index={}, age_composition={"sample_size": 9})["surveys"]["survey"]
        }
    }
    plain = start(*WATCHED).observe(2010)
    assert_same_years(plain, start(other, *WATCHED, managed_years=150).observe(2010), 10)
    different = start(*WATCHED, replicate=1).observe(2010)
    assert (different.indices[0].values != plain.indices[0].values).all()


def test_forks_meet_the_same_errors_and_cannot_spoil_each_other():
    fishery = start(*WATCHED, managed_years=1)
    twin = fishery.fork()
    fishery.observe(2010).catches[0].values[:] = -1
    fishery.fish({"trawl": 1e4}, 1.0)
    twin.fish({"trawl": 3e4}, 1.0)
    first, second = (each.observe(2011).catches[0].values for each in (fishery, twin))
    assert_allclose(second / first, [*[1] * 10, 3])
    assert (first > 0).all()


@pytest.mark.parametrize("timing", [0.0, 0.3])
def test_of_the_unfished_year_only_a_survey_at_its_start_is_known(timing):
    fishery = start(survey(index={}, timing=timing), managed_years=1)
    early = fishery.observe(2011)
    fishery.fish({"trawl": 1e5}, 1.0)
    assert np.isnan(early.catches[0].values[-1])
    later = fishery.observe(2011).indices[0].values[-1]
    assert_array_equal(early.indices[0].values[-1], np.nan if timing else later)
