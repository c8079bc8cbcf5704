"""The densities of error in survival and of processes by class, and numbers from compositions."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

import mse
from estimators.objective.problem import Problem
from estimators.outputs.rates import fitted_rates
from estimators.search.starts.starting_values import default_start
from estimators.warnings.convergence import _unintegrated
from mse.biology.arrays import dense
from mse.biology.cohorts import advance
from mse.data.numbers_at_age import Raising, numbers_at_age
from mse.data.observations import Catch, Composition, Observations, TableKey
from mse.errors import InputError
from mse.model.files import build_model, model_table
from tests.support import plain_sam, pond

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LAGS = abs(np.subtract.outer(np.arange(15), np.arange(15)))
SIZED = {
    "sizes": {"first": 100, "last": 400, "width": 100},
    "growth": {"asymptotic_size": 500, "rate": 0.4, "variance_intercept": 900},
    "recruitment": {"sizes": {"mean": 160, "sd": 40}},
    "weight": {"form": "allometric", "scale": 1e-8},
    "maturity": {"form": "logistic", "by": "size", "inflection": 300, "slope": 0.03},
}


@cache
def problem_of(structure):
    """Two sexes, with error in survival and an M that varies by class."""
    both = {"structure": structure, "sexes": 2, **(SIZED if structure != "age" else {})}
    gear = {"selectivity": {"by": "size", "inflection": 280, "slope": 0.03}}
    gear = {} if structure == "age" else gear | {"size_composition": {"sample_size": 100}}
    gear |= {"age_composition": "unset"} if structure == "size" else {}
    gears = {"fleets": {"net": gear, "line": gear}, "surveys": {"trawl": gear}}
    data = pond.data(**both, **gears, survival={"sd": 0.15})
    varied = {"varies": "ar1", "autocorrelation": 0.5, "sd": [0.1, 0.2], "states": [1, 0, 2]}
    changes = {
        "survival": {"sd": [0.2, 0.1], "correlation": {"form": "ar1", "value": 0.6}},
        "mortality": {"deviations": varied | {"correlation": {"form": "equal", "value": -0.3}}},
    }
    model = build_model(
        model_table("models", pond.POND_MODEL), "pond", None, both | gears | changes
    )
    problem = Problem(data, model)
    start = default_start(problem).x
    return problem, start, start + np.random.default_rng(0).normal(0, 0.05, len(start))


@pytest.mark.parametrize("structure", ["age", "size", "age-size"])
def test_survivors_are_lognormal_about_the_recursion(structure):
    problem, start, x = problem_of(structure)
    assert abs(problem.group(start, "parameter")["survival"]).max() < 1e-9
    rates, numbers = fitted_rates(problem, x), problem.output(x, "numbers")
    fishing = sum(f * rates.fleets[name].dead for name, f in problem.group(x, "full_f").items())
    survival = dense(np.exp(-fishing - rates.natural), numbers.shape)
    growth = np.array(rates.growth_matrix)
    steps = [advance(numbers[..., y].copy(), survival[..., y].copy(), growth) for y in range(14)]
    expected = np.stack(steps, axis=-1)
    expected += 1e-9 * expected.sum(axis=(0, 1, 2)) * (structure != "age")
    found = (numbers - rates.youngest * problem.population(x).arrays["inflow"])[..., 1:]
    if structure == "size":
        errors = np.log(found / expected).transpose(0, 1, 3, 2)
    else:
        errors = np.log(found[:, 1:] / expected[:, 1:]).transpose(0, 2, 3, 1)
    count = errors.shape[-1]
    sd = np.append(0.2, np.full(count - 1, 0.1))
    density = multivariate_normal(-(sd**2) / 2, np.outer(sd, sd) * 0.6 ** LAGS[:count, :count])
    term = problem.group(x, "term")["variation of survival"]
    assert term == pytest.approx(-density.logpdf(errors).sum(), rel=1e-7)


def test_an_autoregression_by_class_has_the_product_of_two_correlations():
    problem, _, x = problem_of("age")
    logs = np.log(problem.output(x, "natural")[0, :, 0] / 0.3)
    assert_allclose(logs[1], 0, atol=1e-12)
    assert_allclose(logs[3:], np.tile(logs[2], (3, 1)))
    across = np.array([[0.01, -0.006], [-0.006, 0.04]])
    density = multivariate_normal(cov=np.kron(across, 0.5**LAGS))
    term = problem.group(x, "term")["variation of mortality.deviations"]
    assert term == pytest.approx(-density.logpdf(logs[[0, 2]].ravel()))


def test_rows_are_scaled_to_the_total_and_sexes_share_it():
    shares, sizes = np.array([[0.75, 0.25]] * 3), np.full(3, 30.0)
    sexes = [("female", sizes), ("male", sizes / 3)]
    data = Observations(
        np.arange(3),
        (Catch("net", np.array([100.0, 50.0, np.nan]), reported=np.array([1.0, 0.5, 1.0])),),
        np.arange(2),
        compositions=tuple(Composition("net", "age", shares, n, sex=sex) for sex, n in sexes),
        tables={TableKey("weight"): np.array([[1.0, 2.0]])},
    )
    assert_allclose(
        numbers_at_age(data, data.compositions[0], Raising()), [[45, 15], [45, 15], [np.nan] * 2]
    )
    with pytest.raises(InputError, match="weights at age"):
        numbers_at_age(replace(data, tables={}), data.compositions[0], Raising())


def test_the_model_state_space_fits_tables_or_says_why_not():
    data = pond.data(survival={"sd": 0.1})
    fit, usual = mse.fit(data, "state-space"), pond.fit(data)
    assert fit.converged
    assert_allclose(fit.timeseries["ssb"], usual.timeseries["ssb"], rtol=0.35)
    assert mse.advise(fit).total > 0
    assert fit.plot.compositions().axes[0].get_title("left") == "net numbers at age"
    with pytest.raises(InputError, match="needs catch at age"):
        mse.fit(replace(data, compositions=data.compositions[2:]), "state-space")


def test_a_hindcast_predicts_numbers_at_age(tmp_path):
    fit = mse.fit(plain_sam.write(tmp_path, {"corFlag": 0}))
    series = mse.diagnose(fit, "hindcast", peels=2, jobs=1)["series"]
    points = series["spring numbers at age"]["predictions"]
    observed = np.nansum(plain_sam.observed()[1, -2:], axis=1)
    assert_allclose(sorted(point["observed"] for point in points), sorted(observed))
    assert all(0.3 < point["predicted"] / point["observed"] < 3 for point in points)


@pytest.mark.parametrize("method", ["penalised", "laplace"])
def test_a_penalised_fit_is_told_that_it_cannot_estimate_the_sd_of_states(method):
    changes = {"method": method, "survival": {"sd": {"estimate": True}}}
    model = build_model(model_table("models", pond.POND_MODEL), "pond", None, changes)
    found = _unintegrated(Problem(pond.data(), model))
    assert ["survival.sd toward 0" in text for text in found] == [True] * (method == "penalised")
