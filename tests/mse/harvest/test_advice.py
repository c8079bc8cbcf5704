"""Advice from a fit, and standard errors by the delta method."""

from types import SimpleNamespace

import numpy as np
import pytest

import mse
from mse.errors import ConvergenceError, InputError
from mse.harvest.advice.quota import advise
from mse.harvest.advice.uncertainty import reference_table, standard_error
from mse.harvest.rules.by_name import make_rule
from mse.messages.values import Assessment
from mse.model.files import build_model
from tests.mse.harvest.stocks import (
    LAST,
    YEARS,
    Plain,
    changed,
    one,
    quota,
    random_stock,
    simple_stock,
)


def uncertain(stock):
    """M has a standard error of 0.01, and mean recruitment, independently, one of 5."""

    def perturbed(step):
        yield changed(stock, {"natural": stock.arrays["natural"] + 0.01 * step})
        yield changed(stock, {("curve", "mean"): one(100 + 5 * step)})

    return Assessment(population=stock, perturbed=perturbed)


def fit_of(assessment, converged=True):
    data = SimpleNamespace(years=np.array(YEARS))
    fit = SimpleNamespace(observations=data, converged=converged, assessment=lambda: assessment)
    fit.model, fit.history = (
        build_model({"recruitment": {"varies": "constant"}, "fleets": {"trap": {}}}, "m"),
        lambda: None,
    )
    return fit


FIT = fit_of(Assessment(population=random_stock("age")))


def test_advice_is_for_two_years_after_the_data_unless_a_year_is_given():
    stock, rule = FIT.assessment().population, make_rule({})
    assert advise(FIT) == quota(rule, stock, LAST + 2)
    assert advise(FIT, year=LAST + 1) == quota(rule, stock, LAST + 1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"year": LAST}, "from 2013 to 2062"),
        ({"year": 20140}, "from 2013 to 2062"),
        ({"year": 2014.5}, "from 2013 to 2062"),
        ({"max_mortality": 65}, "max_mortality"),
        ({"min_ssbr": float("nan")}, "min_ssbr"),
        ({"shares": {"trap": -0.1}}, "shares.trap"),
        ({"shares": {"trawl": 0.5}}, "no fleet 'trawl'"),
        ({"from_age": 30}, "an age up to 6"),
    ],
)
def test_bad_requests_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        advise(FIT, **settings)


def test_a_fit_that_did_not_converge_gives_no_advice():
    with pytest.raises(ConvergenceError):
        advise(fit_of(FIT.assessment(), converged=False))


def test_standard_errors_match_the_derivatives():
    table = reference_table(fit_of(uncertain(simple_stock()))).set_index("quantity")
    each = 1 / (1 - np.exp(-0.2))
    slope = np.exp(-0.2) * each**2
    assert table.se["unfished_ssbr"] == pytest.approx(0.01 * slope, rel=1e-3)
    assert table.se["unfished_ssb"] == pytest.approx(np.hypot(slope, 5 * each), rel=1e-3)
    assert "still rises" in table.note["f_msy"] and np.isnan(table.se["f_msy"])


def test_without_a_covariance_there_is_no_standard_error():
    assert np.isnan(standard_error(FIT.assessment(), lambda stock: 1.0))


@pytest.fixture(scope="module")
def wfm03(shared_data):
    return mse.fit(shared_data / "whitefish_wfm03", model="wfm03")


@pytest.mark.parametrize(
    ("limit", "expected", "limited_by"),
    [
        (0.65, (302_334, 177_561, 0.6500, 0.2192), "mortality"),
        (0.75, (334_048, 196_187, 0.6917, 0.2000), "ssbr"),
    ],
)
def test_the_quotas_of_a_real_treaty_waters_assessment(wfm03, limit, expected, limited_by):
    result = advise(wfm03, year=2019, max_mortality=limit, shares={"trap": 0.63})
    found = (*result.by_fleet.values(), result.max_mortality, result.ssbr_ratio)
    assert (found, result.limited_by) == (pytest.approx(expected, rel=0.002), limited_by)
    assert result.unfished_ssbr == pytest.approx(1.9385, rel=0.002)


def test_the_delta_method_gives_a_real_fits_own_standard_error_of_ssb(wfm03):
    def ssb(population):
        plain = Plain(population)
        fishing = sum(plain.mean_f("dead", name, [-1]) for name in population.fleets)
        return plain.spawning(plain["numbers"], fishing)

    expected = wfm03.timeseries["ssb_se"].iloc[-1]
    assert standard_error(wfm03.assessment(), ssb) == pytest.approx(expected, rel=0.01)
