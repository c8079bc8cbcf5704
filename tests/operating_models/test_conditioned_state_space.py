"""A truth that is conditioned on a state-space fit: its history, its future and its data."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mse
from estimators.storage.folder import save_fit
from mse.data.numbers_at_age import Raising, numbers_at_age
from mse.messages.streams import Streams
from mse.study.experiment import prepare
from mse.study.schema import Future
from operating_models.conditioned import ConditionedStock
from tests.operating_models.stocks import by_name
from tests.support import pond

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

STATES, AR1 = [1, 2, 3, 3], {"form": "ar1", "value": 0.7}
WALK = {"states": STATES, "sd": 0.2, "correlation": AR1}
SEEN = {"sd": 0.15, "correlation": {"form": "equal", "value": 0.5}}
NOISE = {"varies": "ar1", "autocorrelation": 0.5, "sd": 0.1, "states": [1]}
MODEL = {
    "method": "laplace",
    "initial": {"diffuse": True},
    "recruitment": {"varies": "random-walk", "sd": {"estimate": True}},
    "survival": {"bias_correction": False},
    "mortality": {"deviations": NOISE},
    "fleets": {"net": {"f_at_age": WALK, "numbers_at_age": {}}},
    "surveys": {"trawl": {"selectivity": {"form": "flat"}, "numbers_at_age": SEEN}},
}


@pytest.fixture(scope="module")
def fit():
    """The catch is in weight, with proportions at age, and the last year has the survey alone."""
    net = {"f_at_age": WALK | {"level": 0.3}, "numbers_at_age": {"sd": 0.1, "late": True}}
    trawl = {"selectivity": {"form": "flat"}, "catchability": 0.5, "numbers_at_age": SEEN}
    data = pond.data(
        first_year=1991,
        survival={"sd": 0.2},
        recruitment={"varies": "ar1", "autocorrelation": 0.8, "sd": 0.6},
        fleets={"replace": True, "net": net},
        surveys={"replace": True, "trawl": trawl},
    )
    caught, seen = data.compositions
    weights = next(table for key, table in data.tables.items() if key.name == "weight")
    catch = replace(data.catches[0], unit="weight", values=(caught.values * weights).sum(axis=1))
    shares = replace(caught, values=caught.values / data.catches[0].values[:, None])
    return mse.fit(replace(data, catches=(catch,), compositions=(shares, seen)), MODEL)


def fished(fit, years, **future):
    stock = ConditionedStock(fit, future=Future(**future), uncertainty=False, managed_years=years)
    fishery = stock.start(Streams(1, 1))
    for _ in range(years):
        fishery.fish(None)
    return fishery


def survival_errors(fishery):
    course = fishery.trajectory
    return np.log(course.numbers[25:, 1:-1] / (course.numbers * course.survival)[24:-1, :-2])


def test_the_history_is_the_fits_and_the_late_catch_comes_a_year_on(fit):
    fishery = fished(fit, 2)
    for name in ("ssb", "recruitment", "f", "m"):
        assert_allclose(fishery.record()[name][:25], fit.timeseries[name], 1e-10)
    first, later = by_name(fishery.observe(2015)), by_name(fishery.observe(2017))
    for name, real in by_name(fit.observations).items():
        assert_array_equal(first[name].values, real.values)
        assert_array_equal(later[name].values[:24], real.values[:24])
        assert (later[name].values[24:26] > 0).all()
        assert np.isnan(later[name].values[26]).all() == name.startswith("net")
    assert fished(fit, 1, late=[]).observe(2016).catches[0].values[-1] > 0


def test_the_future_has_the_fitted_sds_and_correlations(fit):
    fishery, fitted = fished(fit, 400), fit.parameters.set_index("name").estimate
    course, data = fishery.trajectory, fishery.observe(2415)
    assert survival_errors(fishery).std() == pytest.approx(fitted["survival.sd"], rel=0.06)
    steps = np.diff(np.log(course.wild[24:]))
    assert steps.std() == pytest.approx(fitted["recruitment.sd"], rel=0.12)
    assert course.wild[25:].mean() == pytest.approx(fit.timeseries.recruitment.mean(), rel=0.3)
    natural = np.log(course.rates.other[25:, 0])
    assert natural.std() == pytest.approx(0.1, rel=0.15)
    pattern = np.log(course.rates.dead[24:, 0, 0] / course.rates.dead[24:, 0, 1])
    assert np.diff(pattern).std() == pytest.approx(0.2 * np.sqrt(2 * (1 - 0.7)), rel=0.12)
    fishing = course.mortality - course.rates.other
    baranov = course.numbers * fishing / course.mortality * (1 - course.survival)
    errors = np.log(numbers_at_age(data, data.compositions[0], Raising()) / baranov)[25:-1]
    assert errors.std() == pytest.approx(fitted["fleets.net.numbers_at_age.sd"], rel=0.06)
    assert abs(errors.mean()) < 0.01
    errors = np.log(data.compositions[1].values / course.numbers)[25:]
    assert np.corrcoef(errors.T)[0, 1:].mean() == pytest.approx(0.5, abs=0.1)


def test_a_study_can_change_them(fit):
    assert_allclose(survival_errors(fished(fit, 3, drift={"survival": 0.0})), 0.0, atol=1e-12)
    with pytest.raises(mse.InputError, match=r"future\.late: .* 'net numbers at age'"):
        fished(fit, 1, late=["net numbers"])


def test_draws_have_the_fits_standard_errors(fit):
    stock = ConditionedStock(fit, managed_years=1)
    logs = np.log([stock.start(Streams(1, number)).trajectory.ssb[:25] for number in range(60)])
    series = fit.timeseries
    assert np.mean(logs.std(axis=0) * series.ssb / series.ssb_se) == pytest.approx(1, abs=0.2)
    assert abs(np.mean(logs - np.log(series.ssb.to_numpy()))) < 0.05


def test_data_drawn_anew_have_the_real_gaps_and_the_fitted_error(fit):
    data, real = mse.simulate_data(fit), fit.observations
    for name, stream in by_name(data).items():
        assert_array_equal(np.isnan(stream.values), np.isnan(by_name(real)[name].values))
    expected = fit.problem.group(fit.solution.x, "expected")["net numbers at age"].T
    errors = np.log(numbers_at_age(data, data.compositions[0], Raising()) / expected)[:-1]
    sd = pond.estimate(fit, "fleets.net.numbers_at_age.sd").estimate
    assert errors.std() == pytest.approx(sd, rel=0.2)


def test_it_serves_a_study_a_forecast_and_a_self_test(fit, tmp_path):
    rule = {"name": "constant-f", "f": 0.3}
    save_fit(fit, tmp_path / "fit", report=False)
    file = mse.init(tmp_path / "study.toml", from_fit=tmp_path / "fit", rule=rule)
    file.write_text(file.read_text().replace("managed_years = 25", "managed_years = 3"))
    assert (prepare(file).simulate(0, 0)["status"][0][-3:] <= 1).all()
    forecast = mse.forecast(fit, year=2016, rule=rule, replicates=5, years=2)
    catch = forecast.projection.query("quantity == 'catch' and year == 2016").deterministic
    assert catch.item() == pytest.approx(mse.advise(fit, year=2016, rule=rule).total)
    assert mse.diagnose(fit, "self-test", replicates=2, jobs=1)["failed"] == 0
