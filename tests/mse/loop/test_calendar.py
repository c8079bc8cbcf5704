"""When a gear works, or a block holds, does not depend on where the data end."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from mse.study.experiment import prepare
from tests.support import exact_pond as exact
from tests.support import pond
from tests.support.small_study import MANAGED, study


def of_stock(stock, model=None, years=6, **procedure):
    only = {"estimator": "scaa", "lag": 1, "settings": exact.model(**model or {}), **procedure}
    return study(exact.stock(**stock) | {"assessment": "pond-model.toml"}, years, only=only)


def assert_no_drift(run):
    assert (run.converged.sel(year=MANAGED) == 1).all()
    final = run.final_ssb.dropna("year")
    assert_allclose(final, run.ssb.sel(year=final.year), rtol=0.01)


def test_a_fleet_whose_rows_end_stays_stopped_in_refits(tmp_path):
    data, truth = exact.sampled(fleets={"line": {"years": [[2001, 2008]]}})
    fit = exact.fit(pond.with_values(data, "catches", 1, range(2009, 2016), np.nan))
    assert_allclose(fit.timeseries.ssb, truth.ssb, rtol=0.005)
    run = exact.run(exact.study_of(fit, tmp_path))
    assert_no_drift(run)
    assert not run.fleet_catch.sel(fleet="line", year=slice(2009, None)).any()
    assert_allclose(run.final_f.sel(year=slice(None, 2015)), truth.f, rtol=0.01)


def test_years_that_reach_the_last_data_year_go_on_unless_they_end_for_good(tmp_path):
    data = exact.sampled()[0]
    fleets = {"net": {"years": [[2001, 2015]]}, "line": {"years": [{"first": 2001, "last": 2015}]}}
    fit = exact.fit(data, fleets=fleets)
    with pytest.warns(UserWarning, match="'fit': fleets.net.years: these years reach"):
        run = exact.run(exact.study_of(fit, tmp_path)).sel(year=MANAGED)
    assert_allclose(run.f, 0.3, rtol=0.1)
    assert_allclose(run.fleet_catch.sel(fleet="net"), run.quota)
    assert not run.fleet_catch.sel(fleet="line").any()
    quota = mse.advise(fit, shares={"line": 0.4})
    assert quota.by_fleet["line"] == 0 < quota.by_fleet["net"]


def test_the_last_block_holds_in_the_truth_and_in_refits(tmp_path):
    rate = {"value": 0.3, "varies": "blocks", "blocks": [[[2009, 2015]]], "values": [0.5]}
    data = exact.sampled(mortality={"rate": rate})[0]
    fit = exact.fit(data, mortality={"rate": rate | {"estimate": False}})
    run = exact.run(exact.study_of(fit, tmp_path))
    assert_allclose(run.m.sel(year=MANAGED), 0.5)
    assert_allclose(run.estimated_m.dropna("year"), 0.5)
    assert_no_drift(run)


def test_a_stock_files_span_ends_with_its_history_and_warns():
    rate = {"value": 0.3, "varies": "blocks", "values": [0.5]}
    with pytest.warns(UserWarning, match="mortality.rate.blocks.1: these years end with the hist"):
        ends = exact.run(
            study({"mortality": {"rate": rate | {"blocks": [[[2009, 2015]]]}}}, 2, a={})
        )
    lasting = study({"mortality": {"rate": rate | {"blocks": [[{"first": 2009}]]}}}, 2, a={})
    assert not prepare(lasting).resolved["notes"]
    assert_allclose(ends.m.sel(year=[2015, 2016]), [0.5, 0.3])
    assert_allclose(exact.run(lasting).m.sel(year=[2015, 2016]), 0.5)


def test_a_fleet_that_opens_under_management_stops_no_fit():
    stock, rule = {"fleets": {"line": {"years": [{"first": 2018}]}}}, {"shares": {"line": 0.3}}
    run = exact.run(of_stock(stock, rule=rule))
    assert_no_drift(run)
    share = (run.fleet_catch.sel(fleet="line") / run.quota).sel(year=MANAGED)
    assert_allclose(share, [0, 0, 0.3, 0.3, 0.3, 0.3], atol=1e-6)
    assert_allclose(run.catch.sel(year=MANAGED), run.quota.sel(year=MANAGED), rtol=1e-6)


def test_a_late_fleet_has_no_part_in_the_first_year():
    net = {"history": {"replace": True, "2001": 0.2}}
    fleets = {"net": net, "line": {"years": [{"first": 2010}]}}
    ssb = exact.sampled(recruitment={"sd": 0}, fleets=fleets)[1].ssb
    assert_allclose(ssb[:10], ssb[0], rtol=1e-9)
    assert ssb[12] < 0.95 * ssb[0]


def test_peels_do_without_a_late_fleet_and_a_late_biology_year():
    data = exact.sampled(fleets={"line": {"years": [{"first": 2013}]}})[0]
    data = pond.with_values(data, "catches", 1, range(2001, 2013), np.nan)
    found = mse.diagnose(exact.fit(data, recruitment={"biology_year": 2014}), "retrospective")
    assert found["failed"] == 0 and abs(found["mohn_rho"]["ssb"]) < 0.005


def test_the_recent_f_of_a_closed_fishery_names_its_years():
    closed = {"years": [{"last": 2009}]}
    fit = exact.fit(exact.sampled(fleets={"net": closed, "line": closed})[0])
    assert "2007-2009" in mse.reference_points(fit).set_index("quantity").note["recent_f"]


@pytest.mark.parametrize(
    ("years", "message"),
    [
        ({"first": 2005}, "Put brackets"),
        ([{"from": 2005}], "no key 'from'"),
        ([{"first": 2009, "last": 2005}], "runs backwards"),
    ],
)
def test_a_slip_in_a_span_is_named(years, message):
    with pytest.raises(mse.InputError, match=f"fleets.net.years.*{message}"):
        exact.sampled(fleets={"net": {"years": years}})


def test_a_fleet_that_is_not_in_the_data_can_open_with_a_share(tmp_path):
    sport = {"years": [{"first": 2017}], "selectivity": {"inflection": 2, "slope": 2}}
    fit = exact.fit(exact.sampled()[0], fleets={"sport": sport})
    quota = mse.advise(fit, shares={"sport": 0.3})
    assert quota.by_fleet["sport"] == pytest.approx(0.3 * quota.total)
    run = exact.run(exact.study_of(fit, tmp_path, rule={"shares": {"sport": 0.3}}))
    share = (run.fleet_catch.sel(fleet="sport") / run.catch).sel(year=MANAGED)
    assert_allclose(share, [0, 0.3, 0.3, 0.3, 0.3], atol=1e-6)
    assert_no_drift(run)


def test_a_change_that_the_rule_cannot_see_is_named(tmp_path):
    period = {"years": [{"first": 2017}], "inflection": 4, "slope": 3}
    fit = exact.fit(exact.sampled()[0], fleets={"net": {"selectivity": {"periods": [period]}}})
    with pytest.warns(UserWarning, match="fleets.net.selectivity.periods.1 begins or ends after"):
        mse.advise(fit)
    for years, named in ((1, False), (2, True)):
        notes = prepare(exact.study_of(fit, tmp_path, years)).resolved["notes"]
        assert ("periods.1 begins or ends in the managed" in str(notes)) == named
