"""The surplus-production model against plain NumPy, written in r and K."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares

import mse
from estimators.production.estimator import SurplusProduction
from mse.data.observations import Catch, Effort, Index, Observations
from mse.study.experiment import prepare
from tests.support.small_study import managed, study

YEARS = np.arange(1991, 2021)
RATES = np.interp(YEARS, [1991, 2003, 2010, 2020], [0.02, 0.33, 0.05, 0.15])
#: South Atlantic albacore, 1967-1989 (Polacheck, Hilborn and Punt 1993).
ALBACORE = np.array(
    [
        "15.9",
        "25.7",
        "28.5",
        "23.7",
        "25.0",
        "33.3",
        "28.2",
        "19.7",
        "17.5",
        "19.3",
        "21.6",
        "23.1",
        "22.5",
        "22.5",
        "23.6",
        "29.1",
        "14.4",
        "13.2",
        "28.4",
        "34.6",
        "37.5",
        "25.9",
        "25.3",
        "61.89",
        "78.98",
        "55.59",
        "44.61",
        "56.89",
        "38.27",
        "33.84",
        "36.13",
        "41.95",
        "36.63",
        "36.33",
        "38.82",
        "34.32",
        "37.64",
        "34.01",
        "32.16",
        "26.88",
        "36.61",
        "30.07",
        "30.75",
        "23.36",
        "22.36",
        "21.91",
    ],
    dtype=float,
).reshape(2, -1)


def growth(biomass, r, k, n):
    return (
        r * biomass * (np.log(k / biomass) if n == 1 else (1 - (biomass / k) ** (n - 1)) / (n - 1))
    )


def exact(r=0.4, k=5000.0, n=2, start=1.0):
    """Data, and the biomass as each year starts and after the last."""
    biomass = [start * k]
    for rate in RATES:
        biomass.append(biomass[-1] * (1 - rate) + growth(biomass[-1], r, k, n))
    biomass = np.array(biomass)
    survey = Index("survey", 0.003 * biomass[:-1])
    return Observations(YEARS, (Catch("net", RATES * biomass[:-1]),), indices=(survey,)), biomass


def noisy(seed):
    data, errors = exact()[0], np.exp(np.random.default_rng(seed).normal(0, 0.15, len(YEARS)))
    return replace(data, indices=(Index("survey", data.indices[0].values * errors),))


@pytest.mark.parametrize(
    ("n", "start", "settings"),
    [
        (2, 1.0, {}),
        (1, 1.0, {"shape": 1}),
        (3, 0.6, {"shape": {}, "initial_depletion": {}}),
        (0.7, 1.0, {"shape": {}}),
        (2, 0.5, {"initial_depletion": {}, "process_sd": 0.1, "index_sd": 0.1}),
    ],
)
def test_it_recovers_its_own_truth_from_exact_data(n, start, settings):
    data, biomass = exact(n=n, start=start)
    fit, grid = mse.fit_production(data, **settings), np.linspace(1, 5000, 100_000)
    best = grid[(curve := growth(grid, 0.4, 5000, n)).argmax()]
    expected = [curve.max(), curve.max() / best, best, 5000, start, n, 0.003]
    assert fit.converged
    np.testing.assert_allclose(fit.parameters.value[:7], expected, 1e-3)
    np.testing.assert_allclose(fit.timeseries.biomass, biomass, 1e-3)


def test_it_recovers_it_from_a_catch_rate_in_numbers_and_a_late_survey_with_gaps():
    data, biomass = exact()
    catch, late = data.catches[0].values, np.where(YEARS % 2 * YEARS > 2000, 1.0, np.nan)
    data = Observations(
        YEARS,
        (
            Catch("net", 0.35 * catch, reported=np.full(30, 0.5)),
            Catch("rod", catch, unit="numbers"),
        ),
        efforts=(Effort("rod", catch / (biomass[:-1] + biomass[1:])),),
        indices=(Index("survey", late * biomass[1:], timing=np.ones(30)),),
    )
    with pytest.warns(UserWarning, match="rod is in numbers|column reported"):
        fit = mse.fit_production(data, indices=["rod", "survey"], mean_weights={"rod": 0.3})
    assert fit.converged
    np.testing.assert_allclose(fit.timeseries.biomass, biomass, 1e-3)


def test_albacore_has_the_estimates_and_errors_of_a_plain_least_squares_fit():
    catch, index = ALBACORE

    def residuals(logs):
        (msy, r, q), biomass = np.exp(logs), [4 * np.exp(logs[0] - logs[1])]
        for taken in catch[:-1]:
            biomass.append(biomass[-1] + growth(biomass[-1], r, 4 * msy / r, 2) - taken)
        return np.log(index / (q * np.maximum(biomass, 1e-3)))

    plain = least_squares(residuals, np.log([22, 0.3, 0.25]), xtol=1e-14, ftol=1e-14)
    errors = np.sqrt(np.linalg.inv(plain.jac.T @ plain.jac).diagonal() * np.mean(plain.fun**2))
    data = Observations(YEARS[:23], (Catch("line", catch),), indices=(Index("cpue", index),))
    fit = mse.fit_production(data)
    found = fit.parameters.loc[["msy", "f_msy", "cpue q"]]
    np.testing.assert_allclose(found.value, np.exp(plain.x) * [1, 0.5, 1], 1e-4)
    np.testing.assert_allclose((found.se / found.value)[:2], errors[:2], 1e-3)
    np.testing.assert_allclose(fit.indices.residual, plain.fun, atol=1e-5)


def test_process_error_and_a_prior_have_the_optimum_of_a_plain_fit():
    data = noisy(1)
    catch, index = data.catches[0].values, data.indices[0].values

    def residuals(x):
        r, k, q = np.exp(x[:3])
        biomass = [k]
        for taken, error in zip(catch[:-1], x[3:], strict=True):
            grown = biomass[-1] + growth(biomass[-1], r, k, 2)
            biomass.append(max(grown * np.exp(0.1 * error) - taken, 1.0))
        return [np.log(r / 2 / 0.3) / 0.5, *x[3:], *np.log(index / q / np.array(biomass)) / 0.2]

    plain = least_squares(residuals, [*np.log([0.4, 5000, 0.003]), *np.zeros(29)], ftol=1e-12)
    prior = {"prior": {"median": 0.3, "sd": 0.5}}
    fit = mse.fit_production(data, process_sd=0.1, index_sd=0.2, f_msy=prior)
    assert fit.objective == pytest.approx(plain.cost, abs=1e-4)
    assert fit.parameters.value["capacity"] == pytest.approx(np.exp(plain.x[1]), 1e-3)


@pytest.mark.parametrize("settings", [{}, {"process_sd": 0.1, "index_sd": 0.15}])
def test_a_warm_start_reaches_the_cold_optimum(settings):
    estimator = SurplusProduction(**settings)
    for data in map(noisy, range(4)):
        warm = estimator.assess(data, estimator.assess(data.window(1991, 2018), None))
        assert warm.converged and not warm.retried
        assert warm.checks == pytest.approx(estimator.assess(data, None).checks, 1e-3)


@pytest.mark.parametrize("trend", [0.0, 0.03])
def test_an_index_that_ignores_the_catch_does_not_converge_and_gives_no_advice(trend):
    data = replace(exact()[0], indices=(Index("survey", np.exp(trend * np.arange(30))),))
    with pytest.warns(UserWarning, match="did not converge"):
        fit = mse.fit_production(data)
    assert not fit.converged and fit.parameters.se.isna().all()
    with pytest.raises(mse.ConvergenceError):
        mse.advise(fit, rule="f-msy")


def test_its_rules_by_hand():
    data, biomass = exact()
    fit, now = mse.fit_production(data), biomass[-1]
    grown = now + growth(now, 0.4, 5000, 2)
    usual, known = grown - RATES[-1] * now, grown - 900
    for request, expected in [
        ({"rule": "f-msy", "year": 2021}, 0.2 * now),
        ({"rule": "f-msy", "fraction": 0.5}, 0.1 * usual),
        ({"rule": "constant-f", "f": 0.05, "interim_catch": 900}, 0.05 * known),
        ({"rule": "hockey-stick"}, 0.2 * usual),
        ({"rule": "hockey-stick", "trigger": 0.9, "f": 0.4}, 0.5 * (usual / 5000 - 0.1) * usual),
        ({"rule": "hockey-stick", "trigger": 0.9, "limit": 0.8}, 0.0),
    ]:
        assert mse.advise(fit, **request).total == pytest.approx(expected, 1e-4)
    with pytest.raises(mse.InputError, match="cannot supply"):
        mse.advise(fit, rule="f-msy", interim_catch=9000)
    with pytest.raises(mse.InputError, match=r"serves only mse\.advise"):
        mse.reference_points(fit)


def test_in_the_loop_nothing_is_scored_against_the_true_ssb_or_f():
    settings = {"process_sd": 0.1, "index_sd": 0.2, "f_msy": 0.15, "initial_depletion": 0.6}
    procedure = {"estimator": "surplus-production", "settings": settings}
    found = managed(rule={"name": "f-msy", "interim": "quota"}, **procedure)
    assert (found.status == 0).all() and (found.quota > 0).all() and (found.true_quota > 0).all()
    assert found.check_depletion.notnull().any()
    for name in ("estimated_ssb", "estimated_f", "final_ssb", "final_f"):
        assert found[name].isnull().all()
    assert managed(rule={"name": "constant-f", "f": 0.1}, **procedure).true_quota.isnull().all()


@pytest.mark.parametrize(
    ("procedure", "message"),
    [
        ({"rule": "mortality-limit"}, "serves only the rules f-msy"),
        ({"rule": "p-star"}, "serves only the rules f-msy"),
        ({"rule": "index-slope"}, "give it the estimator 'none'"),
        ({"rule": {"name": "hockey-stick", "ssbr_ratio": 0.4}}, "ssbr_ratio has no meaning"),
        ({"rule": {"name": "constant-f", "f": 1.2}}, "Give one under 1"),
        ({"settings": {"shap": 1}}, "Did you mean 'shape'"),
        ({"settings": {"process_sd": 0.1}}, "Give index_sd"),
        ({"settings": {"first_year": 2012}}, "6 values"),
    ],
)
def test_a_study_is_refused_before_it_runs(procedure, message):
    with pytest.raises(mse.InputError, match=f"procedures.one.*{message}"):
        prepare(study(one={"estimator": "surplus-production", "rule": "f-msy", **procedure}))
