"""What a rule is told of the years between its data and its quota."""

import pytest
from numpy.testing import assert_allclose

import mse
from mse import Quota
from mse.study.experiment import prepare
from tests.support.small_study import FIRST, MANAGED, managed, simulate, study

STEADY = {"recruitment": {"replace": True, "curve": "mean", "mean": 1000, "sd": 0}}
INFORMED = {"name": "constant-f", "f": 0.6, "interim": "quota"}


@pytest.mark.parametrize("lag", [2, 3])
def test_with_the_quota_in_force_true_f_is_its_target(lag):
    assert_allclose(managed(STEADY, lag=lag, rule=INFORMED).f, 0.6, rtol=1e-6)
    assert managed(STEADY, lag=lag, rule=INFORMED | {"interim": "mortality"}).f.max() > 0.7


def test_a_fleet_that_opens_in_the_lag_takes_its_quota():
    stock = STEADY | {"fleets": {"line": {"years": [[FIRST + 1, FIRST + 3]]}}}
    run = managed(stock, lag=3, rule=INFORMED | {"shares": {"line": 0.4}})
    assert run.fleet_catch.sel(fleet="line").max() > 0
    assert_allclose(run.f, 0.6, rtol=1e-6)


@pytest.fixture
def told(register):
    heard = {}

    def listening(assessment, year):
        heard.setdefault(year, assessment.interim)
        return Quota({"net": year - FIRST + 30.0})

    register("rule", "listening", listening)
    return heard


def test_a_plug_in_hears_of_reported_landings_and_then_the_quota_in_force(told):
    own = {"lag": 3, "interval": 2, "reported": 0.8, "implementation_bias": 1.1}
    run = simulate(study(years=5, only={"rule": "listening", **own})).isel(procedure=0)
    net = {year: {y: own["net"] for y, own in known.items()} for year, known in told.items()}
    landed = run.fleet_catch.sel(fleet="net")
    assert net[FIRST] == {y: landed.sel(year=y) for y in (FIRST - 2, FIRST - 1)}
    assert net[FIRST + 4] == pytest.approx({FIRST + 2: 32 * 1.1, FIRST + 3: 32})


def test_a_simulation_test_has_landings_and_no_quota():
    rule = INFORMED | {"shares": {"net": 0.7}}
    tables = study(STEADY, lagged={"rule": rule, "lag": 3}, now={"rule": rule, "lag": 1})
    run = simulate(tables | {"mode": "simulation-test"}).sel(year=MANAGED)
    assert_allclose(*run.estimated_quota, rtol=1e-6)


def test_the_true_quota_knows_the_quota_in_force_too():
    run = managed(STEADY, estimator="shortcut", settings={"sd": 0}, rule=INFORMED)
    assert_allclose(run.true_quota, run.estimated_quota)


def test_a_quota_that_the_assessed_stock_cannot_supply_leaves_little_to_catch():
    own = {"estimator": "shortcut", "settings": {"sd": 0, "bias": 0.01}, "years": 1}
    informed = managed(STEADY, rule=INFORMED, **own).quota.item()
    assert 0 < informed < managed(STEADY, rule=INFORMED | {"f": 5}, **own).quota.item()


def test_a_store_names_the_setting_only_if_the_study_does():
    stored = prepare(study(plain={}, informed={"rule": INFORMED})).resolved["procedures"]
    assert "interim" not in stored["plain"]["rule"]
    assert stored["informed"]["rule"]["interim"] == "quota"


def test_a_store_that_predates_a_built_in_studys_new_procedures_goes_on(tmp_path, monkeypatch):
    monkeypatch.setattr("mse.api.runs._ADDED", {"study": ("new",)})
    options = {"replicates": 1, "jobs": 1, "progress": False, "report": False}
    mse.run(study(years=1, old={}), tmp_path, **options)
    with pytest.warns(UserWarning, match="begun without new"):
        stored = mse.run(study(years=1, old={}, new={"rule": INFORMED}), tmp_path, **options)
    assert stored.data.procedure.values.tolist() == ["old"]
