"""Curves that lie outside their classes are named, in a truth, a fit and a procedure."""

import warnings

import pytest

import mse
from mse.model.files import catalogue
from mse.study.experiment import prepare
from tests.support import pond
from tests.support.small_study import POND, study


def curve(**keys):
    return {"replace": True, **keys}


def net(**keys):
    return {"fleets": {"net": keys}}


DOME = {"form": "double-logistic", "inflection": 2, "slope": 2, "falling_slope": 2}
LATER = {"years": [[2010, 2015]], "inflection": 15, "slope": 1}
BLOCKS = {"value": 2.5, "varies": "blocks", "blocks": [[[2010, 2015]]], "values": [14]}
STRAY = [
    ({"maturity": curve(form="logistic", inflection=11, slope=1)}, "maturity.inflection is 11"),
    (
        {"maturity": curve(form="logistic", by="length", inflection=4, slope=1.5)},
        "is 4, outside the mean lengths .* 164.8 to 454.6",
    ),
    ({"maturity": curve(form="spline", knots=[300, 400], at_knots=[0.1, 0.9])}, "maturity.knots"),
    (net(selectivity=curve(by="length", inflection=30, slope=0.002)), "selectivity.inflection"),
    (net(selectivity=curve(by="length", form="gamma", peak=35, shape=1)), "selectivity.peak"),
    (net(selectivity=curve(form="lognormal", median=11, spread=0.3)), "selectivity.median"),
    (net(selectivity=curve(**DOME, falling_inflection=9)), "falling_inflection is 9"),
    (net(selectivity={"inflection": 2.5, "slope": 2, "periods": [LATER]}), "periods.1.inflection"),
    (net(selectivity={"inflection": BLOCKS | {"estimate": False}}), "inflection is 14"),
    (net(retention={"by": "length", "inflection": 25, "slope": 1}), "retention.inflection"),
]


@pytest.mark.parametrize(("settings", "message"), STRAY)
def test_a_stray_curve_is_named_in_a_truth_and_in_a_fit(settings, message):
    with pytest.warns(UserWarning, match=message) as caught:
        pond.data(**settings)
    (text,) = (
        str(warning.message).split(": ", 1)[1]
        for warning in caught
        if "outside" in str(warning.message)
    )
    assert text in pond.fit(**settings, growth={"asymptotic_size": 500, "rate": 0.4}).warnings


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"maturity": curve(form="logistic", inflection=4, slope=1.5)}, "outside the sizes"),
        (
            {"growth": {"moult": {"inflection": 5000, "slope": 0.1}, "data": "tags"}},
            "growth.moult.inflection",
        ),
        (
            {"maturity": curve(form="logistic", inflection={"female": 400, "male": 4}, slope=0.1)},
            "maturity.inflection is 4,",
        ),
    ],
)
def test_curves_by_size_and_sex(settings, message):
    with pytest.warns(UserWarning, match=message):
        mse.simulate_data("whitefish", settings={"sexes": 2, **settings})


def test_a_procedures_own_stray_curve_is_named():
    settings = {"maturity": curve(form="logistic", inflection=11, slope=1)}
    with pytest.warns(UserWarning, match="pond-model.toml with its settings: maturity.inflection"):
        prepare(study(years=1, p={"estimator": "scaa", "settings": settings}))


def test_sound_curves_pass():
    with warnings.catch_warnings(action="error"):
        for name in catalogue("stocks"):
            mse.simulate_data(name)
        mse.simulate_data(POND, settings=net(selectivity={"inflection": 0.7, "slope": 1}))
        mse.simulate_data(POND, settings=net(retention={"inflection": 0, "slope": 100}))
