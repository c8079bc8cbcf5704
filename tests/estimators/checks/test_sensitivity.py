from dataclasses import replace

import numpy as np
import pytest

import mse
from estimators.checks.editing import edited, setting
from estimators.checks.sensitivity.input_changes import input_changes
from estimators.checks.sensitivity.model_changes import model_changes
from mse.data.observations import TableKey
from tests.support import pond

SETTINGS = {
    "spawning": {"female_share": 0.4, "timing": 0.9},
    "mortality": {"rate": {"replace": True, "prior": {"median": 0.3, "sd": 0.1}}},
}


@pytest.fixture(scope="module")
def base():
    return pond.fit(**SETTINGS)


@pytest.fixture(scope="module")
def found(base):
    return mse.diagnose(base, "sensitivity")


def change(found, name):
    (only,) = [one for one in found["changes"] if one["name"] == name]
    return only


def test_the_baseline_has_the_seven_quantities(base, found):
    quota, values = mse.advise(base), found["baseline"]
    assert list(values) == [
        "f_net",
        "f_line",
        "biomass",
        "unfished_ssbr",
        "ssbr",
        "ssbr_ratio",
        "quota",
    ]
    assert (values["quota"], values["ssbr_ratio"]) == pytest.approx((quota.total, quota.ssbr_ratio))
    recent = list(pond.full_f(base, "net").values())[-3:]
    assert values["f_net"] == pytest.approx(np.mean(recent), rel=1e-2)


def test_changes_are_ranked_by_their_effect_on_the_quota(found):
    effects = [abs(one["percent"]["quota"]) for one in found["changes"] if one["converged"]]
    assert effects[0] > 10 and (np.diff(effects) < 0.01).all()


def test_the_female_share_scales_both_ssbr_values_and_leaves_their_ratio():
    """With mean recruitment, nothing else depends on it (Linton and Bence 2011)."""
    fit = pond.fit(**SETTINGS, recruitment={"replace": True, "curve": "mean"})
    percent = change(mse.diagnose(fit, "sensitivity"), "female share 0.6, from 0.4")["percent"]
    expected = dict.fromkeys(percent, 0.0) | {"unfished_ssbr": 50.0, "ssbr": 50.0}
    assert percent == pytest.approx(expected, abs=1e-2)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("net reported share down 0.2", {"fleets.net.catch": {"reported": 0.8}}),
        ("spawning 0.1 of a year later", {"spawning": {"timing": 1.0}}),
        ("emphasis on trawl index doubled", {"surveys.trawl.index.sd": 0.15 / np.sqrt(2)}),
        ("emphasis on prior of mortality.rate halved", {"mortality.rate.prior.sd": 0.02**0.5}),
        (
            "emphasis on line age composition halved",
            {"fleets.line.age_composition.multiplier": 0.5},
        ),
        ("prior median of M up 20%", {"mortality.rate.prior.median": 0.36}),
        ("M held at its starting value", {"mortality.rate": 0.3}),
        ("Ricker recruitment", {"recruitment.curve": "ricker"}),
        ("gamma likelihood for indices", {"surveys.trawl.index.likelihood": "gamma"}),
    ],
)
def test_a_change_equals_a_fit_of_the_same_model_written_another_way(base, found, name, settings):
    quota = mse.advise(mse.fit(base.observations, edited(base.model, settings, "test"))).total
    assert change(found, name)["values"]["quota"] == pytest.approx(quota, rel=1e-4)
    percent = 100 * (quota / mse.advise(base).total - 1)
    assert change(found, name)["percent"]["quota"] == pytest.approx(percent, abs=1e-2)


def test_starts_and_wide_bounds_leave_a_sound_fit_alone(found):
    same = [one for one in found["changes"] if one["kind"] in ("bounds", "starting value")]
    assert len(same) > 40 and found["other_optimum"] == 0
    assert all(abs(one["percent"]["quota"]) < 0.01 for one in same)


def test_bounds_and_starts_move_by_a_fifth_of_their_natural_values():
    fit = pond.fit(mortality={"rate": {"value": 0.3, "bounds": [0.1, 0.5]}})
    at = fit.problem.objective.names.index("mortality.rate")
    starts = {one.name: one.start for one in model_changes(fit)}
    for text, bounds in (("widened", [0.08, 0.6]), ("narrowed", [0.12, 0.4])):
        moved = starts[f"bounds of mortality.rate {text} 20%"].bounds
        assert np.exp(moved[:, at]) == pytest.approx(bounds)
    assert np.exp(starts["start of mortality.rate down 20%"].x[at]) == pytest.approx(0.24)


def test_maturity_moves_by_one_age(fit):
    key = TableKey("maturity")
    data = replace(
        fit.observations,
        tables={**fit.observations.tables, key: np.array([[0.1, 0.2, 0.5, 0.7, 0.8, 0.9]])},
    )
    tables = {one.name: one.observations for one in input_changes(pond.fit(data))}
    assert tables["maturity a year later"].tables[key].tolist() == [[0, 0.1, 0.2, 0.5, 0.7, 0.8]]
    assert tables["maturity a year earlier"].tables[key].tolist() == [[0.2, 0.5, 0.7, 0.8, 0.9, 1]]


def test_a_failure_is_marked_and_ranked_last():
    """A Ricker may be steeper than 1, and a Beverton-Holt may not."""
    found = mse.diagnose(pond.fit(recruitment={"curve": "ricker", "steepness": 1.2}), "sensitivity")
    last = found["changes"][-found["failed"] :]
    assert not any(one["converged"] for one in last) and len(last) < 4
    assert "steepness" in change(found, "Beverton-Holt recruitment")["reason"]
    assert "These failed" in str(found)


def test_an_edit_keeps_the_defaults_beside_it_and_reaches_into_lists(fit):
    values = {"replace": True, "form": "free", "values": [0.2, 0.4, 1, 1, 1, 1]}
    model = edited(fit.model, {"fleets.net.selectivity": values}, "test")
    changes = {"fleets.net.selectivity.values.2.value": 0.5, "fleets.net.intensity.emphasis": 2}
    net = edited(model, changes, "test").fleets["net"]
    assert [spec.value for spec in net.selectivity.values[:3]] == [0.2, 0.5, 1]
    assert (net.intensity.varies, net.intensity.emphasis) == ("free", 2)
    assert setting(model, "fleets.net.nothing.here") is None


def test_the_treaty_model_meets_every_kind_of_change(shared_data):
    fit = mse.fit(shared_data / "whitefish_wfm03", "wfm03")
    found = mse.diagnose(fit, "sensitivity", jobs=1)
    assert {one["kind"] for one in found["changes"]} == {
        *("weights", "maturity", "effort adjustment", "reporting", "female share", "spawning time"),
        *("bounds", "starting value", "emphasis", "natural mortality", "fecundity", "recruitment"),
        *("catch unit", "likelihood"),
    }
    # Catch is fitted in numbers, so catch weights scale a fleet's yield and nothing else.
    percent, quota = change(found, "trap catch weights up 20%")["percent"], mse.advise(fit)
    expected = dict.fromkeys(percent, 0.0) | {"quota": 20 * quota.by_fleet["trap"] / quota.total}
    assert percent == pytest.approx(expected, abs=1e-6)
