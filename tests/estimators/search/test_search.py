"""Further starts, held parameters, default bounds, and the warnings of an implausible fit."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest

import mse
from estimators import statistical
from estimators.objective.problem import Problem
from estimators.search.optimum import solve
from estimators.statistical import CatchAtAge
from estimators.storage.folder import save_fit
from mse.model.files import build_model, model_table
from tests.support import pond
from tests.support.small_study import POND_MODEL, simulate, study


def said(fit, words):
    return [text for text in fit.warnings if words in text]


# Further starts

#: From this start the survey's curve goes flat, and has no gradient to bring it back.
TRAP = {"inflection": {"value": 0.05, "estimate": True}, "slope": {"value": 40, "estimate": True}}
TRAPPED = {"surveys": {"trawl": {"selectivity": TRAP}}}


def model(settings):
    return build_model(model_table("models", POND_MODEL), "pond", changes=settings)


def test_a_curve_that_went_flat_is_brought_back():
    best = pond.fit().objective
    assert solve(Problem(pond.data(), model(TRAPPED))).objective > best + 10
    fit = pond.fit(**TRAPPED)
    assert fit.objective == pytest.approx(best, abs=1e-4) and not fit.warnings


def test_the_search_is_the_same_each_time_and_under_other_names_and_orders():
    data, table, first = pond.data(), model(TRAPPED).table(), pond.fit(**TRAPPED)
    assert np.array_equal(first.solution.x, pond.fit(**TRAPPED).solution.x)
    names = {"line": "a", "net": "z", "trawl": "m"}
    groups = {
        group: tuple(replace(s, fleet=names[s.fleet]) for s in getattr(data, group)[::-1])
        for group in ("catches", "efforts", "indices", "compositions")
    }
    table["fleets"] = {names[old]: table["fleets"][old] for old in ("line", "net")}
    table["surveys"] = {"m": table["surveys"]["trawl"]}
    renamed = mse.fit(replace(data, **groups), table)
    np.testing.assert_allclose(renamed.timeseries.ssb, first.timeseries.ssb, rtol=1e-5)


def test_the_first_fit_of_a_loop_is_searched_and_known_data_only_once(monkeypatch):
    estimator, expected = CatchAtAge(model(TRAPPED)), pond.fit(**TRAPPED).timeseries.ssb
    estimator.check(pond.data())
    estimator.assess(pond.data(), None)
    estimator = pickle.loads(pickle.dumps(estimator))
    other = estimator.assess(pond.data(1), None)
    np.testing.assert_allclose(other.series["ssb"], pond.fit(pond.data(1)).timeseries.ssb, 1e-4)
    monkeypatch.delattr(statistical, "search")
    np.testing.assert_allclose(estimator.assess(pond.data(), None).series["ssb"], expected, 1e-12)


def test_a_real_stock_with_logistic_surveys_ends_no_higher_than_any_jitter(shared_data):
    with warnings.catch_warnings(action="ignore"):
        own = mse.fit(shared_data / "asap3" / "gb_haddock")
    table = own.model.table() | {"initial": {"form": "free"}}
    for survey in table["surveys"].values():
        survey["selectivity"] = {
            "scale": "max",
            "inflection": {"value": 4.5, "bounds": [0.01, 9]},
            "slope": {"value": 1.1, "bounds": [0.11, 50]},
        }
    table["recruitment"]["sd"] = 0.5
    fit = mse.fit(own.observations.window(1989, 2018), table)
    assert fit.converged and solve(fit.problem).objective > fit.objective + 5
    assert not mse.diagnose(fit, "jitter", starts=20, jobs=1)["better_optimum"]


# Held parameters


def unaged_first_year(last_year=2015):
    """Nothing sees ages 5 and 6+ of 2001 before they join in the plus group."""
    data = pond.data()
    for position in range(len(data.compositions)):
        data = pond.with_values(data, "compositions", position, [2001], np.nan)
    return pond.with_values(data, "indices", 0, [2001], np.nan).window(2001, last_year)


FREE_START = {
    "initial": {"replace": True, "form": "free"},
    "recruitment": {"replace": True, "curve": "mean", "sd": 0.4},
}


@pytest.fixture(scope="module")
def held():
    data = unaged_first_year()
    for fleet in range(2):
        data = pond.with_values(data, "catches", fleet, [2001], 0.0)
    return pond.fit(data, **FREE_START)


def test_two_first_year_ages_are_held_and_any_split_gives_the_same_advice(held):
    (warning,) = said(held, "Held")
    assert held.converged and "numbers[5]" in warning and "numbers[6]" in warning
    table = held.parameters.set_index("name")
    assert set(table.index[table.se.isna()]) == {"initial.numbers[5]", "initial.numbers[6]"}
    small = 0.3 * table.estimate["initial.numbers[6]"]
    initial = FREE_START["initial"] | {"numbers": [{}, {}, {}, {}, small]}
    fixed = pond.fit(held.observations, **FREE_START | {"initial": initial})
    assert not said(fixed, "Held") and fixed.aic == pytest.approx(held.aic, abs=1e-3)
    assert mse.advise(held).total == pytest.approx(mse.advise(fixed).total, rel=1e-4)
    np.testing.assert_allclose(held.timeseries[1:], fixed.timeseries[1:], rtol=1e-3)
    assert np.isnan(held.timeseries.ssb_se[0])


def test_a_fit_with_a_held_parameter_is_saved_and_stands_for_a_truth(held, tmp_path):
    save_fit(held, tmp_path / "fit", report=False)
    loaded = mse.load_fit(tmp_path / "fit")
    assert loaded.converged and loaded.warnings == held.warnings
    np.testing.assert_allclose(loaded.timeseries, held.timeseries, rtol=1e-3)
    tables = study(years=7, refit={"estimator": "scaa", "lag": 1, "standard_errors": True})
    found = simulate(tables | {"operating_models": {"fit": {"fit": str(tmp_path / "fit")}}})
    assert (found.status.sel(year=slice(2016, None)) == 0).all()
    first = found.estimated_ssb.sel(year=2015).item()
    assert first == pytest.approx(held.timeseries.ssb.iloc[-1], rel=1e-5)


def test_a_flat_direction_that_bears_on_the_last_year_is_a_failure():
    """No gear takes age 1, so nothing has seen the last year's recruits."""
    blind = {"selectivity": {"replace": True, "form": "free", "values": [0, 0.5, 1, 1, 1, 1]}}
    gears = {"fleets": {"net": blind, "line": blind}, "surveys": {"trawl": blind}}
    free = FREE_START | {"recruitment": {"replace": True, "varies": "free"}}
    fit = pond.fit(pond.data(**gears), **free, **gears)
    assert not fit.converged and said(fit, "recruitment[2015]") and not said(fit, "Held")


# Default bounds


def test_a_collapsing_stock_is_followed_far_under_its_first_bounds():
    precise = {"catch": {"sd": 0.02}, "age_composition": {"sample_size": 1000}}
    stock = {"recruitment": {"steepness": 0.3}, "fleets": {"net": precise, "line": precise}}
    rule = {"name": "constant-catch", "catch": 1e5}
    settings = {"recruitment": {"steepness": 0.3}}
    found = simulate(study(stock, 25, p={"estimator": "scaa", "rule": rule, "settings": settings}))
    ratio = (found.estimated_ssb / found.ssb).squeeze().dropna("year")
    assert found.ssb.min() < 1e-12 * found.ssb.max() and ratio.year[-1] == 2038
    assert ratio.min() > 0.5 and ratio.max() < 2


def with_last_catch(factor):
    data = pond.data()
    return pond.with_values(data, "catches", 0, [2015], factor * data.catches[0].values[-1])


def test_an_f_on_its_default_bound_is_a_failure_and_stays_one_when_loaded(tmp_path):
    fit = pond.fit(with_last_catch(1000), recruitment={"unfished": 1000, "varies": "constant"})
    assert not fit.converged and "fleets.net.intensity[2015]" in said(fit, "default bound")[0]
    save_fit(fit, tmp_path / "fit", report=False)
    assert not mse.load_fit(tmp_path / "fit").converged


# Warnings


@pytest.mark.parametrize("reporting", [{}, {"f_ages": [1, 1]}])
def test_an_absurd_f_is_named_with_its_year(reporting):
    history = {"2001": 0.2, "2014": 0.2, "2015": 9}
    data = pond.data(fleets={"net": {"history": history}})
    (warning,) = said(pond.fit(data, reporting=reporting), "F is over 3")
    assert "in 2015," in warning


def test_an_f_that_leaves_no_trace_is_named():
    assert said(pond.fit(surveys={"trawl": {"catchability": 1e-5}}), "F is never over")


def test_a_fit_with_no_index_or_effort_says_so():
    blind = {"trawl": {"use": False}}
    assert said(pond.fit(surveys=blind), "No index or effort")
    effort = {"net": {"fishing": "effort", "catchability": 0.001}}
    by_effort = pond.fit(
        pond.data(fleets=effort), surveys=blind, fleets={"net": {"fishing": "effort"}}
    )
    assert not said(by_effort, "No index or effort")
