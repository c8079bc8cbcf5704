"""Covariates, from the data's table through a fit to a truth that is conditioned on it."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mse
from estimators.storage.folder import save_fit
from mse.messages.streams import Streams
from mse.study.schema import Future
from operating_models.conditioned import ConditionedStock
from tests.support import pond

FREE = {"covariates": {"heat": {"estimate": True}}}
MODEL = {"recruitment": FREE, "surveys": {"trawl": {"catchability": FREE}}}
SLOPES = {"recruitment.covariates.heat": 0.6, "surveys.trawl.catchability.covariates.heat": -0.3}


@pytest.fixture(scope="module")
def data():
    return pond.data(
        covariates={"heat": {"value": 0, "varies": "white-noise", "sd": 1}, "wind": 3},
        recruitment={"sd": 0.1, "covariates": {"heat": 0.6}},
        surveys={"trawl": {"catchability": {"covariates": {"heat": -0.3}}, "index": {"sd": 0.02}}},
    )


@pytest.fixture(scope="module")
def fit(data):
    with pytest.warns(UserWarning, match="covariate wind"):
        return pond.fit(data, **MODEL)


def only(data, heat):
    return replace(data, covariates={"heat": heat})


def test_slopes_are_found_and_reported_catchability_follows_them(data, fit):
    for name, slope in SLOPES.items():
        assert abs(pond.estimate(fit, name).estimate - slope) < 0.1
    level, slope = (
        pond.estimate(fit, f"surveys.trawl.catchability{k}").estimate
        for k in ("", ".covariates.heat")
    )
    expected = level * np.exp(slope * data.covariates["heat"])
    assert_allclose(fit.estimates.catchability.sel(fleet="trawl"), expected)


def test_a_fixed_slope_is_the_same_as_values_by_year(data):
    data, rates = only(data, heat := data.covariates["heat"]), 0.3 * np.exp(0.2 * heat)
    listed = {"varies": "free", "values": rates.tolist(), "estimate": False}
    sloped = pond.fit(data, mortality={"rate": {"covariates": {"heat": 0.2}}})
    plain = pond.fit(replace(data, covariates={}), mortality={"rate": listed})
    assert_allclose(sloped.timeseries, plain.timeseries, 1e-4, 1e-9)


@pytest.mark.parametrize(
    "form",
    [
        {"varies": "sum-to-zero"},
        {"varies": "constant", "sd": "unset"},
        {"replace": True, "varies": "random-walk", "sd": 0.2},
    ],
)
def test_every_form_of_recruitment_takes_a_covariate(data, form):
    found = pond.fit(only(data, data.covariates["heat"]), **MODEL | {"recruitment": form | FREE})
    assert abs(pond.estimate(found, "recruitment.covariates.heat").estimate - 0.6) < 0.1
    assert np.nanstd(found.history().residuals) < 0.2


def test_gaps_names_and_an_uncentred_covariate_are_told(data):
    heat = data.covariates["heat"]
    with pytest.raises(mse.InputError, match="has no 'heat' for 2003-2004"):
        pond.fit(only(data, np.where(np.isin(data.years, (2003, 2004)), np.nan, heat)), **MODEL)
    with pytest.raises(mse.InputError, match="Did you mean 'heat'"):
        pond.fit(data, recruitment={"covariates": {"heats": {}}})
    assert "Subtract its usual value" in " ".join(pond.fit(only(data, heat + 4), **MODEL).warnings)
    assert "Divide it by its sd" in " ".join(pond.fit(only(data, 1e3 * heat), **MODEL).warnings)


def test_a_table_is_read_written_saved_and_peeled(data, fit, tmp_path):
    for name in ("tables", "book.xlsx"):
        mse.write_data(data, tmp_path / name)
        assert_array_equal(
            mse.read_data(tmp_path / name).covariates["heat"], data.covariates["heat"]
        )
    (tmp_path / "tables" / "covariates.csv").write_text("Year;ice (%)\n2002;-1,5\n2004;\n2005;2\n")
    read = mse.read_data(tmp_path / "tables").covariates["ice (%)"]
    assert_array_equal(read[:5], [np.nan, -1.5, np.nan, np.nan, 2.0])
    save_fit(fit, tmp_path / "fit", report=False)
    assert mse.load_fit(tmp_path / "fit").objective == pytest.approx(fit.objective)
    assert abs(mse.diagnose(fit, "retrospective", peels=1, jobs=1)["mohn_rho"]["ssb"]) < 0.1


def test_a_conditioned_truth_follows_the_stated_future(data, fit):
    def fished(heat):
        future = Future(covariates={"heat": heat}, recruitment_sd=0.0)
        stock = ConditionedStock(fit, future=future, uncertainty=False, managed_years=3)
        fishery = stock.start(Streams(1, 0))
        for _ in range(3):
            fishery.fish(None)
        return fishery.record(), fishery.observe(2018)

    (level, plain), (warm, seen) = fished(0.0), fished([1.0, 2.0])
    on_recruits, on_index = (pond.estimate(fit, name).estimate for name in SLOPES)
    assert_allclose(warm["ssb"][:15], fit.timeseries.ssb, 1e-10)
    assert_array_equal(seen.covariates["heat"], [*data.covariates["heat"], 1, 2, 2])
    assert_allclose(warm["recruitment"][15] / level["recruitment"][15], np.exp(on_recruits))
    assert np.log(seen.indices[0].values[15] / plain.indices[0].values[15]) == pytest.approx(
        on_index, abs=0.1
    )


def test_an_unstated_future_is_like_the_past(data, fit):
    stock = ConditionedStock(fit, uncertainty=False, managed_years=300)
    later, past = (
        stock.start(Streams(1, 0)).monitoring.known.covariates["heat"][15:],
        data.covariates["heat"],
    )
    assert abs(later.mean() - past.mean()) < 0.2 and abs(later.std() / past.std(ddof=1) - 1) < 0.15
    with pytest.raises(mse.InputError, match=r"future\.covariates\.hat: .* 'heat'"):
        ConditionedStock(fit, future=Future(covariates={"hat": 0.0}))
