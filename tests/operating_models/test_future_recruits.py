"""How a fit's recruitment goes on, against sums that are done here from the fit's own series."""

import tomllib

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from estimators.storage.folder import save_fit
from mse.messages.streams import Streams
from mse.study.schema import Future
from operating_models.conditioned.stock import ConditionedStock
from tests.support import exact_pond as exact

WAVE = (0.6 * np.sin(np.arange(30) / 3.0)).tolist()
FLAT = {"replace": True, "curve": "mean", "sd": 0.4}


@pytest.fixture(scope="module")
def fit():
    """Thirty years with runs of good and poor year classes, fitted with no curve."""
    return exact.fit(
        exact.sampled(first_year=1986, recruitment={"values": WAVE})[0], recruitment=FLAT
    )


def conditioned(fit, years=1, **future):
    return ConditionedStock(fit, future=Future(**future), uncertainty=False, managed_years=years)


def recruits(fit, years, replicate=0, **future):
    fishery = conditioned(fit, years, **future).start(Streams(1, replicate))
    for _ in range(years):
        fishery.fish(None, 1.0)
    return fishery.record()["recruitment"][-years:]


def autocorrelation(values):
    centred = values - values.mean()
    return centred[1:] @ centred[:-1] / (centred @ centred)


def test_init_writes_the_fitted_autocorrelation_and_leaving_it_out_warns(fit, tmp_path):
    save_fit(fit, tmp_path / "fit", report=False)
    written = tomllib.loads(mse.init(tmp_path / "a.toml", from_fit=tmp_path / "fit").read_text())
    stated = written["operating_models"]["fitted"]["future"]["recruitment_autocorrelation"]
    assert stated == pytest.approx(autocorrelation(np.log(fit.timeseries.recruitment.values)), 1e-3)
    assert stated > 0.8 and "autocorrelation of" in str(conditioned(fit).notes)
    assert "autocorrelation of" not in str(conditioned(fit, recruitment_autocorrelation=0).notes)


def test_an_autocorrelated_future_starts_from_the_last_residual(fit):
    logs = np.log(fit.timeseries.recruitment.values)
    later = recruits(fit, 3, recruitment_autocorrelation=0.8, recruitment_sd=0)
    expected = np.exp(logs).mean() * np.exp((logs[-1] - logs.mean()) * 0.8 ** np.arange(1, 4))
    assert_allclose(later, expected, rtol=1e-6)


def test_recruits_that_do_not_depend_on_spawners_give_a_warning(fit):
    assert "do not depend on spawners" in str(conditioned(fit).notes)
    for future in ({"steepness": 0.7}, {"recruitment_curve": "mean"}):
        assert "do not depend on spawners" not in str(conditioned(fit, **future).notes)


@pytest.mark.parametrize("form", ["beverton-holt", "ricker"])
def test_another_curve_has_its_steepness_and_sums_to_the_fitted_recruits(fit, form):
    stock = conditioned(fit, recruitment_curve=form, steepness=0.7)
    curve, series = stock.recruitment.curve, fit.timeseries
    assert curve.recruits(series.ssb.values[:-1]).sum() == pytest.approx(
        series.recruitment[1:].sum()
    )
    each = mse.reference_points(fit).set_index("quantity").value["unfished_ssbr"]
    unfished = curve.equilibrium(each).item()
    assert curve.recruits(0.2 * each * unfished).item() == pytest.approx(0.7 * unfished)


def test_a_steepness_that_is_not_given_is_estimated():
    stock = {"recruitment": {"sd": 0, "steepness": 0.6}}
    data = exact.sampled(**stock, fleets={"net": {"history": {"2008": 1.2}}})[0]
    truth = conditioned(exact.fit(data, recruitment=FLAT), recruitment_curve="beverton-holt")
    assert truth.recruitment.steepness == pytest.approx(0.6, rel=0.01)


@pytest.mark.parametrize(("period", "chosen"), [(8, slice(22, 30)), ((1990, 1995), slice(4, 10))])
def test_a_period_sets_the_level_and_the_spread(fit, period, chosen):
    past = fit.timeseries.recruitment.values[chosen]
    assert_allclose(recruits(fit, 2, recruitment_period=period, recruitment_sd=0), past.mean())
    sd = conditioned(fit, recruitment_period=period).future.recruitment_sd
    assert sd == pytest.approx(np.log(past).std(ddof=1), abs=1e-4)


def test_resampled_recruits_are_the_fitted_ones(fit):
    past, later = (
        fit.timeseries.recruitment.values,
        recruits(fit, 150, recruitment_residuals="resampled"),
    )
    nearest = abs(later[:, None] / past - 1)
    assert nearest.min(axis=1).max() < 1e-3 and len(set(nearest.argmin(axis=1))) > 25


def test_an_old_block_does_not_set_the_future():
    low = {"varies": "blocks", "blocks": [[[2001, 2005]]]}
    data = exact.sampled(recruitment={**FLAT, **low, "mean": 1000, "values": [np.log(0.3)]})[0]
    fit = exact.fit(data, recruitment={"replace": True, "curve": "mean", **low})
    assert_allclose(recruits(fit, 3), 1000, rtol=0.005)


@pytest.mark.parametrize(
    ("future", "message"),
    [
        ({"recruitment_period": 2}, "recruitment_period.*3 or more"),
        ({"recruitment_period": (1950, 1990)}, "from 1986 to 2015"),
        ({"steepness": 1.5}, "at most 1"),
        ({"steepness": 0.21}, r"Give 0\.\d+ or more"),
    ],
)
def test_a_future_that_cannot_be_is_refused(fit, future, message):
    with pytest.raises(mse.InputError, match=message):
        conditioned(fit, **future)


def test_the_lowest_steepness_that_is_offered_works_and_its_b0_is_doubted(fit):
    with pytest.raises(mse.InputError) as refusal:
        conditioned(fit, steepness=0.21)
    lowest = float(str(refusal.value).split("Give ")[1].split()[0])
    assert "do not trust B0" in str(conditioned(fit, steepness=lowest).notes)
    assert "do not trust B0" not in str(conditioned(fit, steepness=0.8).notes)


def test_an_sd_that_moves_the_median_from_the_reference_points_is_named(fit):
    median = exact.fit(fit.observations, recruitment=FLAT | {"bias_correction": False})
    ratio = np.exp(0.5 * (np.log(fit.timeseries.recruitment).var() - 1))
    assert f"median is {ratio:.2f} times" in str(conditioned(median, recruitment_sd=1).notes)
    assert "median is" not in str(conditioned(fit, recruitment_sd=1).notes)
