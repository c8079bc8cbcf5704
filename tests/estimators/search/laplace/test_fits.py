"""Fits whose deviations are integrated out, against sums over a grid and a dense calculation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import mse
from estimators.search.laplace.outer import marginal_of
from mse.study.experiment import prepare
from tests.support import pond
from tests.support.small_study import managed, study

LAPLACE = {"method": "laplace", "recruitment": {"sd": {"estimate": True}}}
DRIFT = {"varies": "random-walk", "sd": 0.05}


@pytest.fixture(scope="module")
def fit():
    return pond.fit(**LAPLACE)


def dense_marginal(problem, x):
    """By SciPy and differences, with none of the tape's higher derivatives."""
    random = problem.objective.random

    def joint(u):
        whole = x.copy()
        whole[random] = u
        value, gradient = problem.evaluator(whole)
        return value, gradient[random]

    def hessian(u):
        steps = 1e-5 * np.eye(len(u))
        return np.array([joint(u + step)[1] - joint(u - step)[1] for step in steps]) / 2e-5

    mode = optimize.root(lambda u: joint(u)[1], x[random], jac=hessian, tol=1e-13).x
    half = 0.5 * np.linalg.slogdet(hessian(mode) / (2 * np.pi))[1]
    return joint(mode)[0] + half, mode, hessian(mode)


def test_the_objective_and_both_kinds_of_error_match_a_dense_calculation(fit):
    problem, x, random = fit.problem, fit.solution.x, fit.problem.objective.random
    value, _, hessian = dense_marginal(problem, x)
    assert fit.converged and random.sum() == 15
    assert fit.objective == pytest.approx(value, abs=1e-6) == sum(fit.components.values())
    assert fit.aic == pytest.approx(2 * value + 2 * (~random).sum())
    steps = 1e-3 * np.eye(len(x))[~random]
    moves = [dense_marginal(problem, x + s)[1] - dense_marginal(problem, x - s)[1] for s in steps]
    response, fixed = np.transpose(moves) / 2e-3, fit.solution.inverse[np.ix_(~random, ~random)]
    covariance = np.linalg.inv(hessian) + response @ fixed @ response.T
    assert_allclose(fit.solution.inverse[np.ix_(random, random)], covariance, rtol=1e-3, atol=1e-7)
    # One standard error along any column of the covariance costs a half.
    for column in fit.solution.inverse[~random][:3] * ~random:
        step = 0.1 * column / np.sqrt(column[~random] @ np.linalg.solve(fixed, column[~random]))
        rise = [dense_marginal(problem, x + way * step)[0] - value for way in (1, -1)]
        assert np.mean(rise) == pytest.approx(0.005, rel=0.01)
    assert_allclose(
        fit.solution.curvature.hessian @ fit.solution.inverse, np.eye(len(x)), atol=1e-6
    )


@pytest.mark.parametrize("varies", ["white-noise", "sum-to-zero", "ar1", "random-walk"])
@pytest.mark.parametrize("emphasis", [1, 0.2])
def test_a_variation_that_the_data_barely_feel_sums_to_one(varies, emphasis, fit):
    """Its sd must then have no pull at all on the marginal, or its estimate would be biased."""
    values = []
    for sd in (1e-5, 1e-4):
        q = {"value": 0.5, "estimate": False, "varies": varies, "sd": sd, "emphasis": emphasis}
        q |= {"autocorrelation": -0.4, "years": [2002, 2005, 2006, 2012]} if varies == "ar1" else {}
        values.append(pond.fit(**LAPLACE, surveys={"trawl": {"catchability": q}}).objective)
    assert values[0] == pytest.approx(values[1], abs=1e-3)


def test_one_variation_can_opt_in_or_out():
    def random_blocks(method, own):
        surveys = {"trawl": {"catchability": DRIFT | {"method": own}}}
        blocks = pond.fit(method=method, surveys=surveys).problem.objective.blocks
        return [block.name for block, _ in blocks if block.random]

    assert random_blocks("penalised", "laplace") == ["surveys.trawl.catchability"]
    assert random_blocks("laplace", "penalised") == ["recruitment"]


def test_an_autocorrelation_is_an_ordinary_parameter():
    ar1 = {"varies": "ar1", "autocorrelation": -0.6}
    data = pond.data(first_year=1956, recruitment=ar1)
    free = ar1 | {"autocorrelation": {"estimate": True}, "sd": {"estimate": True}}
    fleets = {name: {"fishing": "exact"} for name in ("net", "line")}
    found = pond.fit(data, method="laplace", recruitment=free, fleets=fleets)
    for name, true in (("autocorrelation", -0.6), ("sd", 0.4)):
        own = pond.estimate(found, f"recruitment.{name}")
        assert abs(own.estimate - true) < 2.5 * own.se < 0.35


def test_such_a_fit_is_saved_checked_and_used_like_any_other(fit, tmp_path):
    mse.save_fit(fit, tmp_path)
    again = mse.load_fit(tmp_path)
    assert_allclose(again.timeseries, fit.timeseries, rtol=1e-4)
    assert mse.advise(again).total == pytest.approx(mse.advise(fit).total)
    assert not mse.diagnose(fit, "retrospective", peels=2, jobs=1)["failed"]
    assert not mse.diagnose(fit, "jitter", starts=2, jobs=1)["better_optimum"]
    profile = mse.diagnose(fit, "profile", parameter="recruitment.sd", points=3, jobs=1)
    assert not profile["failed"] and not profile["better_optimum"]
    with pytest.raises(mse.InputError, match="integrated out"):
        mse.diagnose(fit, "profile", parameter="recruitment[2010]")
    assert abs(marginal_of(fit.problem).mode(fit.solution.x).x - fit.solution.x).max() < 1e-8


def test_warm_refits_in_the_loop_reach_the_optimum_of_a_cold_fit():
    warm, checked = (
        managed(years=4, estimator="scaa", settings=LAPLACE, hessian_interval=every)
        for every in (5, 1)
    )
    assert (warm.status == 0).all()
    assert_allclose(warm.estimated_quota, checked.estimated_quota, rtol=1e-3)


def test_an_sd_that_vanishes_is_stopped_with_the_objective_of_the_model_without_it():
    vanished, without = (pond.fit(method="laplace", **more) for more in ({"survival": {}}, {}))
    assert vanished.converged and any("lower bound" in text for text in vanished.warnings)
    assert vanished.objective == pytest.approx(without.objective, abs=1e-3)
    assert_allclose(vanished.timeseries.ssb_se, without.timeseries.ssb_se, rtol=0.01)


def test_a_study_that_would_pick_between_the_two_kinds_of_aic_is_warned():
    own = {"estimator": "scaa", "record": ["aic"]}
    with pytest.warns(UserWarning, match="ignore picked_by_aic"):
        prepare(study(penalised=own, integrated=own | {"settings": LAPLACE}))
