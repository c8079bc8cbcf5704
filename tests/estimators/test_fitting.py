"""Fits of a small stock: awkward data, warnings, standard errors and refits."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import mse
from estimators.statistical import CatchAtAge
from mse.data.observations import map_series
from mse.model.files import load_model
from tests.support import pond
from tests.support.small_study import POND_MODEL


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_units_do_not_matter(factor):
    data = pond.data()
    catches = tuple(replace(catch, values=catch.values * factor) for catch in data.catches)
    scaled, plain = pond.fit(replace(data, catches=catches)), pond.fit(data)
    assert scaled.converged
    np.testing.assert_allclose(scaled.timeseries.ssb, factor * plain.timeseries.ssb, rtol=1e-5)


def test_a_zero_catch_closes_a_fleet_and_a_missing_one_does_not():
    data = pond.with_values(pond.data(), "catches", 0, [2005], 0.0)
    fit = pond.fit(pond.with_values(data, "catches", 0, [2010], np.nan))
    f = pond.full_f(fit, "net")
    assert fit.converged and f[2005] == 0 and f[2010] > 0.5 * f[2009]
    assert any("no catch in 2010" in warning for warning in fit.warnings)


def test_a_closure_closes_a_fleet_whose_f_is_penalised():
    data = pond.data()
    for fleet in range(2):
        data = pond.with_values(data, "catches", fleet, [2005], 0.0)
    walking = {"intensity": {"varies": "random-walk", "sd": 0.5}, "catch": {"offset": 1e-5}}
    assert pond.full_f(pond.fit(data, fleets={"net": walking}), "net")[2005] == 0


def test_aic_is_the_usual_one_without_penalties():
    data = pond.with_values(pond.data(), "catches", 0, [2005], 0.0)
    free = {"recruitment": {"replace": True, "varies": "free"}, "initial": {"replace": True}}
    fit = pond.fit(data, **free)
    closed_years = 1
    assert fit.aic == pytest.approx(2 * (fit.objective + len(fit.parameters) - closed_years))


def test_deviations_that_cannot_move_add_nothing_to_aic():
    still = {"trawl": {"catchability": {"varies": "random-walk", "sd": 1e-4}}}
    assert pond.fit(surveys=still).aic == pytest.approx(pond.fit().aic, abs=0.01)


def test_a_slope_that_has_no_effect_ends_on_its_bound():
    flat = {"trawl": {"selectivity": {"replace": True, "form": "flat"}}}
    curve = {"inflection": 0.01, "slope": {"value": 60, "bounds": [0.1, 100]}}
    fit = pond.fit(pond.data(surveys=flat), surveys={"trawl": {"selectivity": curve}})
    assert fit.converged and "slope = 100" in fit.warnings[0]


def test_f_in_a_year_without_catch_can_be_fixed_or_interpolated():
    data = pond.with_values(pond.data(), "catches", 0, [2010, 2011], np.nan)
    fixed = pond.full_f(pond.fit(data, fleets={"net": {"unobserved": 0.3}}), "net")
    assert fixed[2010] == fixed[2011] == 0.3
    f = pond.full_f(pond.fit(data, fleets={"net": {"unobserved": "interpolated"}}), "net")
    assert f[2010] == pytest.approx(f[2009] ** (2 / 3) * f[2012] ** (1 / 3))


def test_a_fleet_that_starts_late_is_named():
    fit = pond.fit(pond.with_values(pond.data(), "catches", 1, [2001, 2002], np.nan))
    assert pond.full_f(fit, "line")[2002] == 0
    assert any("line has no catch given in 2001-2002" in warning for warning in fit.warnings)


def test_a_catch_series_longer_than_the_survey():
    data = pond.data()

    def late(stream):
        early = data.years < 2009
        return map_series(stream, lambda values: np.where(early, np.nan, values.T).T)

    samples = tuple(late(s) if s.fleet == "trawl" else s for s in data.compositions)
    short = pond.fit(replace(data, indices=(late(data.indices[0]),), compositions=samples))
    assert short.converged
    np.testing.assert_allclose(short.timeseries.ssb, pond.fit(data).timeseries.ssb, rtol=0.2)


def test_a_zero_index_is_left_out_with_a_warning():
    zero, gap = (
        pond.fit(pond.with_values(pond.data(), "indices", 0, [2004], v)) for v in (0, np.nan)
    )
    assert zero.objective == pytest.approx(gap.objective)
    assert any("zeros of 2004" in warning for warning in zero.warnings)


def test_exact_landings_are_met():
    data = pond.data()
    fit = pond.fit(data, fleets={"net": {"fishing": "exact"}, "line": {"fishing": "exact"}})
    landed = fit.problem.group(fit.solution.x, "landings")
    assert fit.converged
    for catch in data.catches:
        np.testing.assert_allclose(landed[catch.fleet], catch.values, rtol=1e-10)


def test_landings_that_cannot_be_met_are_named():
    fit = pond.fit(
        fleets={"net": {"fishing": "exact", "max_f": 0.01}}, recruitment={"unfished": 900}
    )
    assert any("F of net is at its cap" in warning for warning in fit.warnings)


def test_settings_without_effect_and_a_percentage_for_m_are_named():
    late = {"catchability": {"varies": "blocks", "blocks": [[[2030, 2040]]]}}
    fit = pond.fit(surveys={"trawl": late}, fleets={"net": {"discards": {"sd": 0.2}}})
    assert "fleets.net.discards, surveys.trawl.catchability.blocks.1" in " ".join(fit.warnings)
    assert "spawners is 20" in " ".join(pond.fit(mortality={"rate": 20}).warnings)
    assert not pond.fit().warnings


def test_a_bound_is_a_warning_and_not_a_failure():
    fit = pond.fit(mortality={"rate": {"value": 0.1, "bounds": [0.05, 0.12]}})
    assert fit.converged and np.isnan(pond.estimate(fit, "mortality.rate").se)
    assert any("upper bound" in w and "mortality.rate = 0.12" in w for w in fit.warnings)


def test_confounded_parameters_are_named():
    fit = pond.fit(mortality={"rate": {"estimate": True}, "multiplier": {"estimate": True}})
    assert not fit.converged and fit.timeseries.ssb_se.isna().all()
    (warning,) = [text for text in fit.warnings if "confounded" in text]
    assert "mortality.rate" in warning and "mortality.multiplier" in warning


def test_standard_errors_match_the_curvature_of_the_profile():
    fit = pond.fit(mortality={"rate": {"estimate": True}})
    rate = pond.estimate(fit, "mortality.rate")
    step = 0.1 * rate.se / rate.estimate
    sides = [pond.fit(mortality={"rate": rate.estimate * np.exp(h)}) for h in (-step, step)]
    rise = np.mean([side.objective for side in sides]) - fit.objective
    assert rise == pytest.approx(0.5 * 0.1**2, rel=0.01)
    assert fit.timeseries.m_se.iloc[-1] == pytest.approx(rate.se)


def test_draws_have_the_stated_uncertainty():
    fit, random = pond.fit(), np.random.default_rng(1)
    recruits = np.array([fit.history(random).wild for _ in range(600)])
    stated = fit.timeseries.recruitment_se / fit.timeseries.recruitment
    np.testing.assert_allclose(np.log(recruits).std(axis=0), stated, rtol=0.1)


def test_a_refit_equals_a_cold_fit_and_the_hessian_comes_at_its_interval():
    data, estimator = pond.data(), CatchAtAge(load_model(POND_MODEL), hessian_interval=3)
    estimator, assessment, checked = pickle.loads(pickle.dumps(estimator)), None, []
    for year in range(2009, 2016):
        assessment = estimator.assess(data.window(2001, year), assessment)
        checked.append(assessment.hessian_checked)
        cold = pond.fit(data.window(2001, year))
        assert assessment.converged and not assessment.retried
        np.testing.assert_allclose(assessment.series["ssb"], cold.timeseries.ssb, rtol=1e-3)
    assert checked == [True, False, False, True, False, False, True]


def test_a_kept_program_serves_other_data():
    first, second = pond.fit(pond.data(0)), pond.fit(pond.data(1))
    fresh = pond.fit(pond.data(1), description="another model, so another recording")
    assert second.problem.objective is first.problem.objective is not fresh.problem.objective
    assert second.objective == fresh.objective != first.objective


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fleets": {"nett": {}}}, "at fleets.nett: .* Did you mean 'net'"),
        ({"surveys": {"trawl": "unset"}}, r"Add the table \[surveys.trawl\]"),
        ({"ages": [1, 7]}, "at ages: the model has 7"),
        ({"fleets": {"net": {"fishing": "effort"}}}, "no effort for this fleet"),
        ({"fleets": {"net": {"catch": {"sd": 0}}}}, "catch.sd: an estimator cannot use an sd of 0"),
        ({"fleets": {"net": {"catch": {"mean_weight": True}}}}, "no mean_weight in 2001-2015"),
        ({"mortality": {"rate": {"draw": {"sd": 0.1}}}}, "draw is for a true stock"),
        ({"recruitment": {"boom": {"probability": 0.2, "ratio": 5}}}, "boom: this is for a true"),
        ({"first_year": 2015}, "needs 3 years or more"),
        ({"structure": "size"}, "needs size compositions"),
        (
            {"recruitment": {"replace": True}, "maturity": {"form": "logistic"}},
            "at maturity.inflection: no data that are fitted bear on this",
        ),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(mse.InputError, match=message):
        pond.fit(**settings)


def test_a_population_holds_the_outputs_of_its_own_point():
    fit = pond.fit(pond.data())
    problem, x = fit.problem, fit.solution.x
    series, population = problem.stock(x)
    problem.stock(x + 0.1)
    for found, kind in ((series, "series"), (population.arrays, "population")):
        expected = problem.group(x, kind)
        assert list(found) == list(expected)
        for key, values in expected.items():
            np.testing.assert_array_equal(found[key], values, strict=True)
