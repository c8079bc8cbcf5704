import numpy as np
import pytest

import mse
from mse.errors import InputError
from tests.support import pond

ESTIMATED_M = {"rate": {"value": 0.3, "estimate": True}}


def test_each_point_is_a_fit_with_that_value_fixed(fit):
    options = {"range": (0.2, 0.4), "points": 3}
    estimated = mse.diagnose(pond.fit(mortality=ESTIMATED_M), "profile", **options)
    fixed = mse.diagnose(fit, "profile", **options)
    assert estimated["estimated"] and not fixed["estimated"]
    for at, value in enumerate((0.2, 0.3, 0.4)):
        fresh = pond.fit(mortality={"rate": value})
        for point in (estimated["points"][at], fixed["points"][at]):
            assert point["value"] == pytest.approx(value)
            assert point["objective"] == pytest.approx(fresh.objective, abs=1e-4)
            assert point["components"] == pytest.approx(fresh.components, abs=1e-2)
            assert point["ssb"] == pytest.approx(fresh.timeseries["ssb"].iloc[-1], rel=1e-3)


def test_the_limits_are_where_the_objective_has_risen_by_1_92():
    fit = pond.fit(mortality=ESTIMATED_M)
    found = mse.diagnose(fit, "profile")
    assert len(found["points"]) == 20 and found["best"] == found["estimate"]
    assert found["interval"][0] < found["estimate"] < found["interval"][1]
    for limit in found["interval"]:
        rise = pond.fit(mortality={"rate": limit}).objective - fit.objective
        assert rise == pytest.approx(1.92, abs=0.02)


@pytest.mark.parametrize(
    "name",
    [
        "recruitment[2010]",
        "fleets.net.selectivity.slope",
        "recruitment.sd",
        "fleets.net.catch.reported",
    ],
)
def test_any_parameter_or_fixed_number_can_be_profiled(fit, name):
    found = mse.diagnose(fit, "profile", parameter=name, points=5)
    objectives = [point["objective"] for point in found["points"]]
    assert objectives[2] == pytest.approx(fit.objective, abs=1e-4) and np.ptp(objectives) > 1e-3


def test_m_that_is_not_one_number_is_profiled_by_a_factor():
    blocks = {"value": 0.3, "estimate": False, "varies": "blocks", "values": [0.3]}
    fit = pond.fit(mortality={"rate": blocks | {"blocks": [[[2010, 2015]]]}})
    found = mse.diagnose(fit, "profile", points=3)
    assert found["parameter"] == "mortality.multiplier"
    fresh = pond.fit(mortality={"rate": 0.6})
    assert found["points"][2]["objective"] == pytest.approx(fresh.objective, abs=1e-4)


def test_an_impossible_value_fails_alone(fit):
    options = {"parameter": "recruitment.steepness", "range": (0.5, 1.3), "points": 3}
    found = mse.diagnose(fit, "profile", **options)
    assert [point["converged"] for point in found["points"]] == [True, True, False]
    assert "failed at 1.3" in str(found)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameter": "recruitment.unfishd"}, "Did you mean 'recruitment.unfished'"),
        ({"parameter": "fleets.net.intensity"}, r"such as 'fleets.net.intensity\[2015\]'"),
        ({"parameter": "spawning.timing"}, "Give a --range"),
        ({"parameter": "recruitment.unfished", "range": (0, 1)}, "over 0"),
        ({"range": (0.4, 0.2)}, "low value and then"),
    ],
)
def test_bad_choices_are_refused(fit, options, message):
    with pytest.raises(InputError, match=message):
        mse.diagnose(fit, "profile", **options)
