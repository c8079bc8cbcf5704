"""A fit's data drawn anew: by `simulate_data`, in a simulation test, and in the self-test."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mse
from tests.operating_models.stocks import by_name
from tests.support import exact_pond as exact
from tests.support import pond


@pytest.fixture(scope="module")
def gappy():
    sample = {"sample_size": 60, "years": [2003, [2008, 2012]]}
    survey = {"index": {"years": [[2004, 2014]]}, "age_composition": sample}
    return pond.fit(pond.data(surveys={"trawl": survey}))


def test_new_data_have_the_real_years_sample_sizes_and_errors(gappy):
    real = by_name(gappy.observations)
    drawn = [by_name(mse.simulate_data(gappy, replicate=number)) for number in range(60)]
    for name, stream in real.items():
        assert_array_equal(np.isnan(drawn[0][name].values), np.isnan(stream.values))
        assert not np.array_equal(drawn[0][name].values, stream.values, equal_nan=True)
    ages = "trawl age composition"
    assert_array_equal(drawn[0][ages].values.sum(axis=1), real[ages].sample_size)
    logs = np.log([one["trawl index"].values[3:14] for one in drawn])
    expected = gappy.problem.group(gappy.solution.x, "expected")["trawl index"][3:14]
    errors = logs - np.log(expected)
    assert abs(errors.mean()) < 0.02 and errors.std() == pytest.approx(0.15, rel=0.1)


def test_the_truth_of_a_fit_is_its_estimates(gappy):
    assert_allclose(mse.simulate_data(gappy, truth=True)[1].ssb, gappy.timeseries.ssb)


def test_what_is_no_stock_is_refused():
    with pytest.raises(mse.InputError, match="a list is no stock"):
        mse.simulate_data([1])
    with pytest.raises(mse.InputError, match="the stock"):
        mse.simulate_data({"sexes": 3})


@pytest.mark.parametrize(("truth", "real"), [({}, False), ({"history": "real"}, True)])
def test_a_simulation_test_draws_the_history_unless_told_to_keep_it(gappy, truth, real, tmp_path):
    tables = exact.study_of(gappy, tmp_path, 1, truth) | {"mode": "simulation-test"}
    runs = [exact.run(tables, number).sel(year=2015) for number in range(4)]
    errors = [float(run.estimated_ssb / run.ssb) - 1 for run in runs]
    assert np.abs(errors).max() < 1e-4 if real else np.std(errors) > 0.01


def test_the_self_test_equals_refits_that_a_user_makes(gappy):
    found = mse.diagnose(gappy, "self-test", replicates=12, seed=4, jobs=1)
    fits = [pond.fit(mse.simulate_data(gappy, seed=4, replicate=n)) for n in range(12)]
    ssb, se = (np.array([fit.timeseries[key] for fit in fits]) for key in ("ssb", "ssb_se"))
    true, width = gappy.timeseries.ssb.values, np.exp(1.96 * se / ssb)
    held = (ssb / width <= true) & (true <= ssb * width)
    assert_allclose(found["series"]["ssb"]["bias"], (ssb / true - 1).mean(axis=0), atol=1e-4)
    assert_allclose(found["series"]["ssb"]["coverage"], held.mean(axis=0))
    quotas = np.array([mse.advise(fit).total for fit in fits]) / mse.advise(gappy).total
    assert found["last_year"]["quota"]["bias"] == pytest.approx(quotas.mean() - 1, abs=1e-4)
    assert found["failed"] == 0 and "m" not in found["series"] and "Coverage" in str(found)
