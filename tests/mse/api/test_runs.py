"""Whole studies on the real engine: fitted models in the loop, workers, faults and tuning."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest
import tomli_w
from numpy.testing import assert_allclose

import mse
from mse.results.store.opening import open_results
from mse.study.experiment import prepare
from mse.sweep.scheduling import sweep
from tests.support.fake_experiment import process_group, stored_jobs, wait_until
from tests.support.small_study import (
    POND,
    POND_MODEL,
    assert_same,
    managed,
    schedule,
    simulate,
    study,
)

SCAA = {"estimator": "scaa"}
QUIET = {"jobs": 1, "progress": False}


def test_each_assessment_is_the_fit_that_a_user_would_get_from_those_data():
    tables = study(years=6, scaa={**SCAA, "lag": 1, "standard_errors": True})
    run = simulate({**tables, "mode": "simulation-test"}).isel(procedure=0)
    for year in (2015, 2020):
        fit = mse.fit(mse.simulate_data(POND, settings={"last_year": year}), POND_MODEL)
        last, stored = fit.timeseries.iloc[-1], run.sel(year=year)
        for name in ("ssb", "ssb_se", "recruitment", "f", "f_se", "m"):
            assert_allclose(stored[f"estimated_{name}"], last[name], rtol=2e-3, err_msg=name)
        quota = mse.advise(fit, year=year + 1).total
        assert_allclose(run.estimated_quota.sel(year=year + 1), quota, rtol=1e-3)
    assert_allclose(run.final_ssb.dropna("year"), fit.timeseries["ssb"], rtol=1e-3)
    assert 0.02 < (run.estimated_quota_se / run.estimated_quota).mean() < 0.3


def test_the_store_says_which_fits_had_a_hessian():
    run = managed(years=7, hessian_interval=3, **SCAA)
    assert run.status.values.tolist() == [0] * 7
    assert run.hessian_checked.values.tolist() == [1, 0, 0, 1, 0, 0, 1]
    assert run.estimated_ssb_se.isnull().all()


def test_a_recorded_check_is_stored_for_the_procedure_that_asks():
    run = simulate(study(years=1, plain=SCAA, checked={**SCAA, "lag": 1, "record": ["aic"]}))
    fit = mse.fit(mse.simulate_data(POND), POND_MODEL)
    assert_allclose(run.check_aic.sel(year=2015), [np.nan, fit.aic])


@pytest.mark.usefixtures("register")
@pytest.mark.parametrize("offset", [0, 1e-5])
def test_a_fishery_closes_is_assessed_and_reopens(offset):
    procedure = {**SCAA, "lag": 1, "rule": schedule(60, 0, 0, 0, 60, 60)}
    procedure["settings"] = {"fleets": {f: {"catch": {"offset": offset}} for f in ("net", "line")}}
    results = mse.run(study(years=6, scaa=procedure), **QUIET)
    data = results.data.sel(year=slice(2016, None)).isel(operating_model=0, procedure=0)
    assert_allclose(data.catch, [[60, 0, 0, 0, 60, 60]] * 2)
    assert (data.converged == 1).all()
    assert (data.estimated_f.sel(year=[2017, 2018, 2019]) == 0).all()
    assert_allclose(data.estimated_ssb[:, :-1], data.ssb[:, :-1], rtol=0.3)
    assert np.isfinite(results.metrics[["value", "se"]]).all(axis=None)
    assert results.metrics.set_index("metric")["value"]["closures"] == 0.5


def test_the_rule_reopens_a_fishery_that_it_closed():
    deadly = {"parameter": "mortality.rate", "first_year": 2017, "last_year": 2020, "factor": 4}
    run = managed({"regimes": [deadly]}, lag=1)
    assert (run.quota > 0).values.tolist() == [True, True, *[False] * 4, True, True]


@pytest.mark.usefixtures("register")
def test_a_procedure_that_always_fails_is_counted_and_ends_nothing():
    results = mse.run(study(years=2, good={}, bad={"rule": schedule("fail", "fail")}), **QUIET)
    yields = results.metrics.query("metric == 'yield'")
    assert yields[["fits", "failed_fits"]].values.tolist() == [[4, 0], [4, 4]]
    assert (yields["value"] > 0).all()


def test_whitefish_is_the_same_on_one_worker_and_on_two():
    tables = {
        "managed_years": 3,
        "operating_models": {"whitefish": {"stock": "whitefish"}},
        "procedures": {name: {"estimator": name} for name in ("scaa", "scsa", "perfect")},
    }
    one = mse.run(tables, replicates=3, **QUIET).data
    two = mse.run(tables, replicates=4, jobs=2, progress=False).data
    assert_same(one, two.isel(replicate=slice(3)))
    assert (one.converged.sel(year=slice(2021, None)) == 1).all()


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT"])
def test_a_stopped_run_resumes_to_the_numbers_of_an_unbroken_one(tmp_path, how):
    tables, out = study(years=3, scaa=SCAA), tmp_path / "out"
    (tmp_path / "pond.toml").write_text(tomli_w.dumps(tables))
    start = "import signal; signal.signal(2, signal.default_int_handler); import mse.__main__ as m"
    options = "pond.toml", "--out", out, "--replicates", 1000, "--jobs", 1, "--no-report"
    with process_group("-c", f"{start}; m.main()", "run", *options, cwd=tmp_path) as process:
        wait_until(lambda: stored_jobs(out))
        os.killpg(process.pid, getattr(signal, how))
        message = process.communicate()[1]
    if how == "SIGINT":
        assert process.returncode == 130
        assert "run the same command" in message
        assert "Traceback" not in message
    count = len(stored_jobs(out)) + 2
    assert count < 1000
    sweep(prepare(tmp_path / "pond.toml"), out, count, **QUIET)
    unbroken = mse.run(tables, replicates=count, **QUIET).data
    assert_same(unbroken, open_results(out).isel(replicate=slice(count)))


def test_a_second_run_compiles_nothing():
    script = """
from numba.core import event
from mse.study.experiment import prepare
with event.install_recorder("numba:compile") as compiled:
    prepare("whitefish").warm_up()
print(len(compiled.buffer))
"""
    prepare("whitefish").warm_up()
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "0"


def test_tuning_finds_the_setting_that_just_meets_the_target():
    tables = study(years=3, exact={"lag": 0, "rule": {"min_ssbr": 0}})
    target = {"metric": "max_mortality", "at_most": 0.47, "steps": 3, **QUIET}
    tuning = mse.tune(tables, "exact", "rule.max_mortality", (0.8, 0.4), **target)
    assert_allclose(tuning.trials["setting"], [0.8, 0.4, 0.6, 0.5, 0.45])
    assert_allclose([tuning.setting, tuning.value], 0.45, rtol=1e-6)


def test_tuning_refuses_a_range_that_does_not_hold_the_target():
    with pytest.raises(mse.InputError, match="met at neither end"):
        target = {"metric": "yield", "at_least": 1e9, **QUIET}
        mse.tune(study(years=1, only={}), "only", "rule.max_mortality", (0.4, 0.8), **target)
