import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from mse import plugins
from mse.data.observations import TableKey
from mse.errors import InputError
from mse.harvest.reference import reference_points
from mse.harvest.rules.by_name import make_rule
from mse.messages.streams import Streams
from tests.operating_models.stocks import STEADY, STRUCTURES, start, stock, trawl

STOCKING = {"stocking": {"movement": {"bay": 0.5}, "yearlings": {"bay": 4e5}, "survival": 0.8}}
OPTIONS = {
    "plain": {},
    "ricker": {"recruitment": {"curve": "ricker", "steepness": 0.9}},
    "no lag": {"recruitment": {"lag": 0}},
    "groups": {
        "sexes": 2,
        "refuge": 0.2,
        "platoons": {"shares": [0.5, 0.5], "size_ratios": [0.9, 1.1]},
    },
    "density": {"mortality": {"at_zero_biomass": 0.15}},
    "stocked": STOCKING,
    "discards": trawl(
        retention={"by": "size", "inflection": 300, "slope": 0.1}, discard_mortality=0.3
    ),
}
MEAN = {"recruitment": {"curve": "mean", "mean": 1e6, "unfished": "unset", "steepness": "unset"}}


def recruits(settings, years=900, replicate=0):
    """A long run of recruits about a mean of 1."""
    changes = {"last_year": 2000 + years, "recruitment": settings}
    return start(MEAN, changes, replicate=replicate).record()["recruitment"] / 1e6


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("option", OPTIONS)
def test_an_equilibrium_stays_put(structure, option):
    fishery = start(STEADY, OPTIONS[option], structure=structure, managed_years=3)
    for _ in range(3):
        fishery.fish(fishery.landings(2010), 1.0)
    first, last = (fishery.truth(year).population.cells("numbers") for year in (2001, 2013))
    assert_allclose(last, first, rtol=1e-7, atol=1e-7 * first.max())


@pytest.mark.parametrize("structure", STRUCTURES)
def test_an_unfished_stock_has_the_stated_recruits_and_the_reference_ssb(structure):
    unfished = {"initial": {"fishing_mortality": 0}, **trawl(history={2001: 0})}
    fishery = start(STEADY, unfished, structure=structure)
    assert_allclose(fishery.record()["recruitment"], 1e6, rtol=1e-10)
    expected = reference_points(fishery.truth(2010).population).unfished_ssb
    assert_allclose(fishery.record()["ssb"], expected, rtol=1e-9)


@pytest.mark.parametrize(
    "settings",
    [{}, {"varies": "ar1", "autocorrelation": 0.6}, {"boom": {"probability": 0.2, "ratio": 10}}],
)
def test_the_curve_is_mean_recruitment(settings):
    means = [recruits(settings, replicate=replicate).mean() for replicate in range(8)]
    assert np.mean(means) == pytest.approx(1.0, abs=0.05)


def test_without_bias_correction_the_curve_is_the_median_and_the_ramp_lies_between():
    median = recruits({"bias_correction": False}, 10)
    assert_allclose(recruits({}, 10), median * np.exp(-0.125))
    ramp = recruits({"bias_ramp": [2002, 2004, 2007, 2009]}, 10)
    share = np.array([0, 0, 0.5, 1, 1, 1, 1, 0.5, 0, 0])
    assert_allclose(ramp, median * np.exp(-0.125 * share))


def test_autocorrelated_recruits_keep_their_marginal_sd():
    logs = np.log(recruits({"varies": "ar1", "autocorrelation": 0.6}))
    assert logs.std() == pytest.approx(0.5, rel=0.1)
    assert np.corrcoef(logs[1:], logs[:-1])[0, 1] == pytest.approx(0.6, abs=0.07)


def test_booms_come_at_their_rate_and_ratio():
    series = recruits({"sd": 0, "boom": {"probability": 0.2, "ratio": 10}})
    assert series.max() / series.min() == pytest.approx(10)
    assert np.mean(series > 1) == pytest.approx(0.2, abs=0.04)


def test_years_without_a_deviation_lie_on_the_curve_and_a_regime_multiplies_it():
    regime = {"regimes": [{"parameter": "recruitment", "first_year": 2009, "factor": 0.5}]}
    fishery = start(MEAN, regime, {"recruitment": {"years": [[2003, 2005]]}})
    series = fishery.record()["recruitment"] / 1e6
    assert_allclose(series[[0, 1, 5, 6, 7, 8, 9]], [1, 1, 1, 1, 1, 0.5, 0.5])
    assert len(set(series[2:5])) == 3


def test_a_plug_in_curve_drives_recruitment():
    plugins.register("recruitment", "root", lambda spawners, scale: scale * np.sqrt(spawners))
    curve = {"curve": "root", "parameters": {"scale": 2000}, "mean": "unset", "sd": 0}
    record = start(MEAN, {"recruitment": curve}, trawl(history={2001: 0.8})).record()
    assert_allclose(record["recruitment"][2:], 2000 * np.sqrt(record["ssb"][:-2]))


def test_stocked_fish_arrive_as_the_treaty_models_say():
    fingerlings = {"stocking": {"fingerlings": {"bay": [1e6, 2e6, 0]}}}
    fishery = start(
        MEAN, {"recruitment": {"curve": "none", "mean": "unset"}}, STOCKING, fingerlings
    )
    expected = 0.8 * 0.5 * (4e5 + 0.4 * np.array([0, 1e6, 2e6, 0]))
    assert_allclose(fishery.record()["recruitment"][:4], expected)
    assert_array_equal(fishery.observe(2003).stocking[0].fingerlings, [1e6, 2e6, 0])


def test_natural_mortality_follows_biomass_and_lamprey_add_to_it():
    mortality = {"mortality": {"at_zero_biomass": 0.1, "lamprey": [0.05] * 8}}
    closed = {"initial": {"fishing_mortality": 0}, **trawl(history={2001: 0})}
    unfished = start(STEADY, mortality, closed).record()
    assert_allclose(unfished["max_mortality"], 1 - np.exp(-0.3))
    fishery = start(mortality, trawl(history={2001: 0.7}))
    expected = 0.25 + (0.1 - 0.25) * (1 - fishery.record()["biomass"] / unfished["biomass"][0])
    assert_allclose(fishery.record()["m"], expected)
    assert_allclose(fishery.observe(2010).tables[TableKey("natural_mortality")][:, 3], expected)


def test_fish_in_the_refuge_are_never_caught():
    fishery = start(MEAN, STEADY, {"refuge": 0.2}, trawl(history={2001: 3}))
    sheltered = fishery.truth(2010).population.cells("numbers")[1, :7, 0]
    assert_allclose(sheltered, 2e5 * np.exp(-0.25 * np.arange(7)))


def test_history_is_interpolated_closed_outside_its_years_and_goes_on_unmanaged():
    fleet = trawl(
        history={2001: 0.1, 2005: 0.5},
        years=[[2002, 2012]],
        selectivity={"replace": True, "form": "flat"},
    )
    fishery = start(fleet, managed_years=3)
    for _ in range(3):
        fishery.fish(None, 1.0)
    assert_allclose(fishery.record()["f"], [0, 0.2, 0.3, 0.4, *[0.5] * 8, 0])


def test_noise_on_the_history_has_its_sd_and_keeps_the_mean():
    flat = trawl(history_sd=0.4, selectivity={"replace": True, "form": "flat"})
    f = start(flat, {"last_year": 2900}).record()["f"]
    assert (f.mean(), np.log(f).std()) == pytest.approx((0.2, 0.4), rel=0.06)


GILL = {
    "selectivity": {"form": "gamma", "by": "size", "peak": 330, "shape": 20},
    "history": {2001: 0.1},
}
TWO_FLEETS = {
    structure: stock({"fleets": {"gill": GILL}}, structure=structure, managed_years=3, max_f=2)
    for structure in STRUCTURES
}
AMOUNTS = st.just(0.0) | st.floats(-3, 8).map(lambda power: 10**power)


@given(st.sampled_from(STRUCTURES), st.lists(st.tuples(AMOUNTS, AMOUNTS), min_size=3, max_size=3))
def test_catch_equals_quota_or_the_shortfall_is_stored(structure, quotas):
    fishery = TWO_FLEETS[structure].start(Streams(1, 0))
    for year, (first, second) in enumerate(quotas, 2011):
        wanted = {"trawl": first, "gill": second}
        landed, population = fishery.fish(wanted, 1.0), fishery.truth(year).population
        assert (population.cells("numbers") >= 0).all()
        for name, amount in wanted.items():
            worst = (population.cells(("dead", name)) * population.cells(("intensity", name))).max()
            assert worst <= 2 + 1e-12
            assert landed[name] == pytest.approx(amount, rel=1e-10) or worst == pytest.approx(2)
    record = fishery.record()
    assert_allclose((record["catch"] + record["shortfall"])[10:], np.sum(quotas, axis=1), rtol=1e-8)


def test_a_fleet_that_lands_nothing_fishes_on_while_the_others_meet_their_quota():
    bycatch = {**GILL, "retention": {"asymptote": 0}}
    fishery = start({"fleets": {"gill": bycatch}}, managed_years=1)
    assert fishery.fish({"trawl": 5e4}, 1.0) == pytest.approx({"trawl": 5e4, "gill": 0})
    assert fishery.truth(2011).population.arrays["intensity", "gill"].flat[-1] == pytest.approx(0.1)


@pytest.mark.parametrize("structure", ["age", "size"])
def test_with_the_truth_known_and_no_lag_the_mortality_is_the_rules(structure):
    rule = make_rule({"max_mortality": 0.4, "min_ssbr": 0.01}, "study")
    fishery = start(structure=structure, managed_years=4)
    for year in range(2011, 2015):
        fishery.fish(rule.advise(fishery.truth(year), year).by_fleet, 1.0)
    assert_allclose(fishery.record()["max_mortality"][10:], 0.4, rtol=1e-6)


def test_a_fork_is_independent_and_meets_the_same_chances():
    fishery = start(MEAN, managed_years=4)
    twin, before = fishery.fork(), fishery.truth(2010)
    for _ in range(4):
        fishery.fish({"trawl": 1e5}, 1.0)
        twin.fish({}, 1.0)
    assert_array_equal(twin.record()["recruitment"], fishery.record()["recruitment"])
    assert (twin.record()["ssb"][10:] > fishery.record()["ssb"][10:]).all()
    for name, values in fishery.truth(2014).series.items():
        assert_allclose(values, fishery.record()[name], rtol=1e-13)
        assert_array_equal(values[:10], before.series[name])


def test_looking_at_the_unfished_year_leaves_no_trace():
    fishery = start(managed_years=2)
    twin = fishery.fork()
    assert twin.truth(2011).series["f"][-1] == 0
    twin.observe(2011)
    for each in (fishery, twin):
        each.fish({"trawl": 1e5}, 1.0)
    assert_array_equal(twin.truth(2011).series["f"], fishery.truth(2011).series["f"])
    assert_array_equal(
        twin.observe(2011).catches[0].values, fishery.observe(2011).catches[0].values
    )


def test_a_pickled_stock_gives_the_same_replicates():
    original = stock(structure="age-size")
    records = [
        s.start(Streams(3, 4)).record() for s in (original, pickle.loads(pickle.dumps(original)))
    ]
    assert_array_equal(records[0]["ssb"], records[1]["ssb"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.fish({"trawler": 1.0}, 1.0), "Did you mean 'trawl'"),
        (lambda f: f.fish({"trawl": np.nan}, 1.0), "cannot land nan"),
        (lambda f: f.fish({"trawl": -1.0}, 1.0), "cannot land -1"),
        (lambda f: [f.fish(None, 1.0) for _ in range(3)], "2013 is not simulated"),
        (lambda f: f.observe(2012), "from 2001 to 2011"),
        (lambda f: f.landings(2011), "from 2001 to 2010"),
    ],
)
def test_impossible_requests_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call(start(managed_years=2))
