"""The annual loop on a real truth, with estimators that fit no model."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mse import Assessment, InputError, Quota
from mse.loop.baselines import Shortcut
from mse.loop.procedure import Procedure
from mse.loop.regulations import catch_per_quota, payback
from mse.messages.streams import Streams
from mse.study.experiment import prepare
from tests.support.small_study import (
    FIRST,
    MANAGED,
    assert_same,
    managed,
    schedule,
    simulate,
    study,
)

pytestmark = pytest.mark.usefixtures("register")
EXACT = {"fleets": {"net": {"catch": {"sd": 0}}}}


class Watcher:
    """Keeps the data that it is shown, and takes the survey index for SSB."""

    seen = []  # noqa: RUF012

    def assess(self, observations, previous):
        self.seen.append(observations)
        return Assessment({"ssb": observations.indices[0].values})


@pytest.fixture
def seen(register, monkeypatch):
    register("estimator", "watcher", Watcher)
    monkeypatch.setattr(Watcher, "seen", [])
    return Watcher.seen


def test_with_the_truth_and_no_lag_the_realised_mortality_is_the_rules():
    run = managed(lag=0, rule={"max_mortality": 0.45, "min_ssbr": 0})
    assert_allclose(run.max_mortality, 0.45, rtol=1e-6)
    assert_allclose(run.catch, run.quota, rtol=1e-8)
    for name in ("ssb", "recruitment", "f", "m"):
        assert_allclose(run[f"estimated_{name}"], run[name], rtol=1e-12)
    assert_array_equal(run.true_quota, run.quota)


def test_fishing_at_fmsy_with_the_truth_known_gives_fmsy_bmsy_and_msy():
    still = {"recruitment": {"sd": 0}, "fleets": {"net": {"history": {"2008": 0.2}}}}
    run = managed(still, years=60, lag=0, rule={"name": "f-msy"})
    assert_allclose(run.f, float(run.f_msy), rtol=1e-3)
    assert_allclose([run.ssb[-1], run.catch[-1]], [run.ssb_msy, run.msy], rtol=1e-3)


def test_an_unfished_stock_returns_to_its_stored_unfished_ssb_and_curve():
    run = managed({"recruitment": {"sd": 0}}, years=60, rule={"name": "no-fishing"})
    assert_allclose(run.ssb[-1], run.unfished_ssb, rtol=1e-6)
    share = run.curve_ssb / run.unfished_ssb
    assert_allclose(run.curve_recruitment, 1000 * 3 * share / (0.25 + 2.75 * share), rtol=1e-9)
    logistic = 1 / (1 + np.exp(-2.5 * (np.arange(1, 7) - 2.5)))
    assert_allclose(run.selectivity.sel(fleet="net"), logistic / logistic[-1], rtol=1e-9)
    assert_array_equal(run.quota, 0)


def test_estimates_stand_in_the_last_data_year_and_advice_in_the_quota_year(seen):
    own = {"estimator": "watcher", "interval": 3, "lag": 2, "rule": schedule(*range(50, 58))}
    run = simulate(study(only=own)).isel(procedure=0)

    def years_of(name):
        return run.year[run[name].notnull()].values.tolist()

    assert [data.years[-1] for data in seen] == [2014, 2017, 2020] == years_of("estimated_ssb")
    assert years_of("converged") == years_of("status") == years_of("true_quota")
    assert years_of("converged") == [2016, 2019, 2022]
    assert run.quota.sel(year=MANAGED).values.tolist() == [50, 50, 50, 53, 53, 53, 56, 56]
    assert run.estimated_ssb.sel(year=2017) == seen[1].indices[0].values[-1]
    assert_array_equal(run.final_ssb.dropna("year"), seen[-1].indices[0].values)
    assert years_of("final_ssb") == list(range(2001, 2021))


def test_the_interval_and_lag_change_no_observation(seen):
    rule = {"name": "constant-catch", "catch": 60, "shares": {"net": 0.5}}
    managed(estimator="watcher", rule=rule, lag=1, years=7)
    yearly = seen[-1]
    managed(estimator="watcher", rule=rule, lag=2, interval=7, years=12)
    assert seen[-1].years[-1] == yearly.years[-1] == 2021
    for kind in ("catches", "indices", "compositions"):
        for first, second in zip(getattr(yearly, kind), getattr(seen[-1], kind), strict=True):
            assert_array_equal(first.values, second.values)


def test_other_procedures_and_their_order_change_nothing():
    noisy = {"estimator": "shortcut", "implementation_sd": 0.2}
    alone = simulate(study(noisy=noisy), replicate=3)
    crowd = simulate(study(a={"interval": 2}, b={**noisy, "lag": 0}, noisy=noisy), replicate=3)
    assert_same(alone, crowd.sel(procedure=["noisy"]))
    assert not np.any(alone.ssb == simulate(study(noisy=noisy), replicate=4).ssb.shift(year=-1))


def test_every_procedure_meets_the_same_recruitment_errors():
    unfed = {"recruitment": {"replace": True, "curve": "mean", "mean": 1000, "sd": 0.5}}
    run = simulate(study(unfed, hard={}, closed={"rule": {"name": "no-fishing"}}))
    assert_array_equal(*run.recruitment)
    assert run.recruitment.std() > 200
    assert run.ssb[0, -1] < 0.7 * run.ssb[1, -1]


def test_a_quota_that_the_stock_cannot_supply_leaves_a_shortfall():
    run = managed(rule=schedule(*[1e5] * 8))
    assert (run.shortfall > 0).all()
    assert_allclose(run.catch + run.shortfall, run.quota)
    assert (run.ssb > 0).all()
    assert_array_equal(run.fleet_catch.sel(fleet="line"), 0)


def test_the_quota_binds_only_what_is_reported(seen):
    own = {"reported": 0.8, "implementation_bias": 1.1, "lag": 1, "estimator": "watcher"}
    run = managed(EXACT, years=3, rule=schedule(40, 40, 40), **own)
    assert_allclose(run.catch, 40 * 1.1 / 0.8)
    assert_allclose(seen[-1].catches[0].values[-2:], 40 * 1.1)


def test_implementation_error_has_its_mean_and_spread():
    settings = Procedure(estimator="perfect", implementation_sd=0.3, implementation_bias=1.2)
    years = np.arange(20_000)
    net, line = (catch_per_quota(settings, Streams(1, 0), f, years) for f in ("net", "line"))
    assert_allclose([np.mean(net), np.std(np.log(net))], [1.2, 0.3], rtol=0.015)
    assert abs(np.corrcoef(net, line)[0, 1]) < 0.03
    run = managed(rule=schedule(*[20] * 8), implementation_sd=0.3, implementation_bias=1.2)
    assert_allclose(run.catch, 20 * np.array(net[FIRST : FIRST + 8]))


def test_the_cap_moves_the_quota_towards_the_advice_from_the_last_landings():
    own = {"rule": schedule(1e4, 0, 0, 0, 0, 0), "max_change": 0.2, "interval": 3}
    run = simulate(study(years=6, only=own)).isel(procedure=0)
    steps = np.cumprod([1.2, 1.2, 1.2, 0.8, 0.8, 0.8])
    assert_allclose(run.quota.sel(year=MANAGED), float(run.catch.sel(year=FIRST - 1)) * steps)
    assert run.estimated_quota.dropna("year").values.tolist() == [1e4, 0]


def test_a_closed_fishery_reopens_under_a_cap():
    run = managed(years=3, rule=schedule("fail", 30, 90), max_change=0.1, fallback="close")
    assert_allclose(run.quota, [0, 30, 33])


@pytest.mark.parametrize(
    ("bias", "reported", "quotas"),
    [
        (1.3, 1, [50, 35, 39.5]),
        (1.25, 1, [50, 37.5, 40.625]),
        (1.2, 1, [50] * 3),
        (1, 0.5, [50] * 3),
    ],
)
def test_a_reported_overrun_of_a_quarter_is_paid_back(bias, reported, quotas):
    own = {"payback": True, "implementation_bias": bias, "reported": reported}
    assert_allclose(managed(years=3, rule=schedule(50, 50, 50), **own).quota, quotas)


def test_payback_also_looks_at_five_years_together():
    assert payback([(100, 240), *[(100, 100)] * 3, (100, 110)], 0.25) == 10
    assert payback([(100, 240), *[(100, 100)] * 4, (100, 110)], 0.25) == 0
    assert payback([(100, 240), (100, 90)], 0.25) == 0


@pytest.mark.parametrize("fallback", ["last-quota", "close"])
@pytest.mark.parametrize("fault", ["fail", np.nan, -1.0, np.inf])
def test_missing_advice_brings_the_fallback_and_a_status(fault, fallback, caplog):
    own = {"rule": schedule(fault, 30, fault, 20), "fallback": fallback}
    run = simulate(study(years=4, only=own)).isel(procedure=0)
    landed, future = float(run.catch.sel(year=FIRST - 1)), run.sel(year=MANAGED)
    assert_allclose(future.quota, [0, 30, 0, 20] if fallback == "close" else [landed, 30, 30, 20])
    assert_allclose(future.catch, future.quota)
    assert future.status.values.tolist() == [3, 0, 3, 0]
    assert future.converged.values.tolist() == [0, 1, 0, 1]
    assert run.estimated_ssb.dropna("year").year.values.tolist() == [2015, 2017]
    (message,) = caplog.messages
    assert "'only' failed in 2016" in message


def test_each_outcome_of_an_estimator_has_its_status(register):
    good = Assessment({"ssb": np.ones(99)}, carry="kept")
    outcomes = [good, replace(good, retried=True), Assessment(converged=False), None]
    outcomes += [Assessment({"ssb": np.array([np.nan])}), replace(good, checks={"odd": 1}), good]
    carried = []

    class Moody:
        def assess(self, observations, previous):
            carried.append(previous and previous.carry)
            return outcomes[observations.years[-1] + 2 - FIRST]

    register("estimator", "moody", Moody)
    run = managed(years=7, estimator="moody", rule=schedule(*range(1, 8)))
    assert run.status.values.tolist() == [0, 1, 2, 3, 3, 3, 0]
    assert run.quota.values.tolist() == [1, 2, 2, 2, 2, 2, 7]
    assert carried == [None, *["kept"] * 6]


def test_plug_ins_that_keep_state_start_afresh_in_each_replicate(register):
    class Counting:
        count = 0

        def assess(self, observations, previous):
            self.count += 1
            return Assessment({"ssb": np.array([self.count])})

        def advise(self, assessment, year):
            self.count += 1
            return Quota({"net": self.count})

    register("estimator", "counting", Counting)
    register("rule", "counting", Counting)
    experiment = prepare(
        study(years=3, only={"estimator": "counting", "rule": {"name": "counting"}})
    )
    for replicate in (0, 1):
        values = experiment.simulate(0, replicate)
        assert values["quota"][0, -3:].tolist() == [1, 2, 3]
        assert values["estimated_ssb"][0, -5:-2].tolist() == [1, 2, 3]


def test_a_rule_that_the_estimator_cannot_serve_is_refused_before_the_sweep(seen):
    with pytest.raises(InputError, match=r"procedures\.only: .*gave no population"):
        prepare(study(only={"estimator": "watcher"})).warm_up()


def test_a_simulation_test_has_no_feedback(seen):
    tables = study(hard={}, closed={"rule": {"name": "no-fishing"}}, index={"estimator": "watcher"})
    run = simulate({**tables, "mode": "simulation-test"}).sel(year=MANAGED)
    assert_array_equal(run.ssb, [run.ssb[0]] * 3)
    assert_allclose(run.f, 0.3, rtol=0.002)
    assert run.quota.isnull().all()
    assert (run.converged == 1).all()
    assert (run.estimated_quota[0] > 0).all()
    assert run.estimated_quota[2].isnull().all()


def test_the_shortcut_errs_as_it_states():
    shortcut = Shortcut(sd=0.3, autocorrelation=0.6, bias=1.5)
    errors = [shortcut.errors(Streams(1, r), np.arange(2000, 2004)) for r in range(6000)]
    logs = np.log(errors).T
    assert_allclose(logs.mean(axis=1), np.log(1.5), atol=0.012)
    assert_allclose(logs.std(axis=1), 0.3, rtol=0.03)
    assert_allclose(np.corrcoef(logs)[0], 0.6 ** np.arange(4), atol=0.035)


def test_the_shortcuts_error_passes_into_its_estimates_and_quota():
    own = {"estimator": "shortcut", "settings": {"sd": 0.3}, "standard_errors": True}
    run = simulate(study(only=own)).isel(procedure=0)
    error = (run.estimated_ssb / run.ssb).dropna("year").values
    assert np.std(error) > 0.05
    # Its F is divided by the error too, so more or fewer fish are left by the quota year.
    excess = (run.estimated_quota / run.true_quota).dropna("year").values / error
    assert_array_equal(np.sign(excess - 1), np.sign(error - 1))
    assert_allclose((run.f / run.estimated_f).dropna("year"), error)
    assert_allclose(run.estimated_ssb_se, 0.3 * run.estimated_ssb)
    nudged = own | {"settings": {"sd": 0.3, "bias": 1.0001}}
    first, other = run.sel(year=2016), simulate(study(only=nudged)).isel(procedure=0).sel(year=2016)
    slope = (other.estimated_quota - first.estimated_quota) / 1e-4
    assert first.estimated_quota_se.item() == pytest.approx(0.3 * slope.item(), rel=1e-3)


def test_the_true_quota_can_be_left_out():
    whole, lean = (managed(estimator="shortcut", true_quota=asked) for asked in (True, False))
    assert lean.true_quota.isnull().all()
    assert_same(whole.drop_vars("true_quota"), lean)


def test_a_survey_rule_gets_its_data_under_perfect_information():
    exact = {
        "surveys": {
            "trawl": {
                "index": {"sd": 0},
                "timing": 0,
                "selectivity": {"replace": True, "form": "flat"},
            }
        }
    }
    rule = {"name": "survey-share", "share": 0.1, "catchability": 0.5}
    run = managed(exact, rule=rule, lag=1)
    assert_allclose(run.quota[1:], 0.1 * run.biomass[:-1])
