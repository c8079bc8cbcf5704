import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from mse.errors import InputError
from mse.messages.streams import Streams
from tests.operating_models.stocks import start, stock, survey, trawl

LONG = {"last_year": 2900}


def rate(settings, *changes, **options):
    """Natural mortality by year, under these settings of its parameter."""
    return start({"mortality": {"rate": settings}}, *changes, **options).record()["m"]


def drawn_rates(settings, count=100):
    truth = stock({"mortality": {"rate": settings}, "last_year": 2001})
    return np.array([truth.start(Streams(1, number)).record()["m"][0] for number in range(count)])


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"varies": "free", "values": [0.1, 0.2, 0.3]}, [0.1, 0.2, *[0.3] * 8]),
        (
            {"varies": "blocks", "blocks": [[2002, [2005, 2006]], [2010]], "values": [0.4, 0.1]},
            [0.25, 0.4, 0.25, 0.25, 0.4, 0.4, 0.25, 0.25, 0.25, 0.1],
        ),
        (
            {"varies": "trend", "values": [0.5, -1.0]},
            0.25 * np.exp(np.polyval([-1, 0.5, 0], np.arange(10) / 10)),
        ),
        (
            {"varies": "trend", "degree": 1, "values": [0.1], "scale": "natural"},
            0.25 + 0.01 * np.arange(10),
        ),
        (
            {"varies": "random-walk", "sd": 0, "values": [0, 0.2, 0.1]},
            0.25 * np.exp([0, 0.2, *[0.1] * 8]),
        ),
    ],
)
def test_stated_changes_in_time(settings, expected):
    assert_allclose(rate(settings), expected)


def test_white_noise_and_a_walk_have_their_sd():
    noise = np.log(rate({"varies": "white-noise", "sd": {"ratio": 2}}, LONG, {"sigma": 0.1}) / 0.25)
    assert (noise.mean(), noise.std()) == pytest.approx((0, 0.2), abs=0.015)
    walk = np.log(rate({"varies": "random-walk", "sd": 0.01}, LONG) / 0.25)
    assert (walk[0], np.diff(walk).std()) == pytest.approx((0, 0.01), abs=0.001)


def test_a_walk_widens_across_gaps_and_rests_within_them():
    years = list(range(2001, 2900, 4))
    walk = np.log(rate({"varies": "random-walk", "sd": 0.01, "years": years}, LONG))
    assert_array_equal(walk[::4], walk[3::4])
    assert np.diff(walk[::4]).std() == pytest.approx(0.02, rel=0.12)


def test_deviations_sum_to_zero_over_the_history_however_long_the_future():
    short, long = (rate({"varies": "sum-to-zero", "sd": 0.2}, managed_years=n)[:10] for n in (0, 9))
    assert_array_equal(short, long)
    assert np.log(short / 0.25).sum() == pytest.approx(0, abs=1e-12)
    assert short.std() > 0.01


def test_the_total_variance_is_split_between_observation_and_process():
    split = {"sigma": 0.5, "observation_share": 0.36}
    shared = rate({"varies": "white-noise", "sd": {"share": "process"}}, split)
    assert_allclose(shared, rate({"varies": "white-noise", "sd": 0.4}))


def test_draws_follow_their_distributions():
    bounded = np.log(drawn_rates({"draw": {"sd": 0.2}, "bounds": [0.2, 0.3]}) / 0.25) / 0.2
    ends = np.log(np.array([0.2, 0.3]) / 0.25) / 0.2
    assert stats.kstest(bounded, stats.truncnorm(*ends).cdf).pvalue > 0.01
    uniform = drawn_rates({"draw": {"uniform": [0.1, 0.3]}})
    assert stats.kstest(uniform, stats.uniform(0.1, 0.2).cdf).pvalue > 0.01


def test_a_regime_reaches_both_sexes():
    regime = {"parameter": "mortality.rate", "first_year": 2004, "last_year": 2005, "factor": 2}
    by_sex = {"replace": True, "female": 0.2, "male": 0.3}
    fishery = start({"sexes": 2, "mortality": {"rate": by_sex}, "regimes": [regime]})
    rates = [
        fishery.truth(year).population.arrays["natural"].ravel() for year in (2003, 2004, 2006)
    ]
    assert_allclose(rates, [[0.2, 0.3], [0.4, 0.6], [0.2, 0.3]])


def test_replicates_differ_in_a_selectivity_that_drifts():
    truth = stock(trawl(selectivity={"inflection": {"varies": "random-walk", "sd": 0.05}}))
    first, second = (truth.start(Streams(1, n)).truth(2010).population for n in (0, 1))
    assert not np.allclose(first.cells(("dead", "trawl")), second.cells(("dead", "trawl")))


def regime(**settings):
    return {"regimes": [{"first_year": 2005, "factor": 2, **settings}]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"first_year": "unset"}, "Add first_year and last_year"),
        ({"mortality": {"rate": {"replace": True, "estimate": True}}}, "at mortality.rate: .*true"),
        ({"mortality": {"rate": {"varies": "free"}}}, "at mortality.rate: .*true values"),
        ({"mortality": {"rate": {"values": [0.2]}}}, "at mortality.rate.values"),
        ({"mortality": {"rate": {"varies": "free", "values": [-1]}}}, "-1 is impossible"),
        ({"mortality": {"by_age": [0] * 8}}, "at mortality: .*over 0"),
        ({"recruitment": {"hold_last": 2}}, "at recruitment.hold_last"),
        ({"recruitment": {"sd": {"replace": True, "estimate": True}}}, "at recruitment.sd"),
        ({"recruitment": {"steepness": 0.21}}, "at initial: the stock cannot persist"),
        (regime(parameter="mortality.rat"), "at regimes.1.parameter: .*'mortality.rate'"),
        (regime(parameter="recruitment", first_year=2030), "at regimes.1: it covers no year"),
        (regime(parameter="recruitment", first_year=5), "at regimes.1.first_year: .*calendar"),
        (trawl(history="unset"), "at fleets.trawl: .*Add history"),
        (trawl(fishing="effort"), "at fleets.trawl.catchability"),
        (trawl(discards={}), "discards need a retention"),
        (trawl(catch={"by_sex": True}), "Set sexes = 2"),
        (trawl(catch={"use": False}), "at fleets.trawl.catch.use"),
        (trawl(age_composition={}), "at fleets.trawl.age_composition: .*sample_size"),
        (trawl(age_composition={"sample_size": 9, "given_size": [120]}), "lower edge of a class"),
        (trawl(age_composition={"sample_size": 9, "years": [2050], "by_sex": True}), "sexes = 2"),
        (trawl(wild_share={"sample_size": 9}), "wild and stocked"),
        (survey(), "at surveys.survey: this survey observes nothing"),
        (survey(index={}, timing=7), "at surveys.survey.timing"),
        (survey(index={"reported": 0.5}), "are for catches"),
        ({"growth": {"sample_size": 9, "years_at_liberty": [2]}}, "data = 'tags'"),
    ],
)
def test_a_faulty_stock_is_refused_by_name(change, message):
    with pytest.raises(InputError, match=f"^stock.toml: .*{message}"):
        stock(change)
