import numpy as np
import pytest

import mse
from mse.errors import InputError
from tests.support import pond


def inflection(tilt):
    """Two peaks, the second higher. Both lie under the true inflection, so each is an optimum."""
    return 2.35 - 2.0 * (np.log(tilt) ** 2 - 0.25) ** 2 + 0.05 * np.log(tilt)


def two_faced(x, tilt):
    return 1.0 / (1.0 + np.exp(-2.5 * (x - inflection(tilt))))


@pytest.fixture
def trapped(register):
    """A fit that starts on the lower peak, and stays there."""
    register("selectivity", "two-faced", two_faced)
    curve = {"form": "two-faced", "tilt": {"value": 0.62, "bounds": [0.45, 2.2]}}
    return pond.fit(fleets={"net": {"selectivity": curve}})


def on_peak(low, high):
    """The ordinary model, with its inflection fixed at the top of one peak."""
    top = inflection(np.linspace(low, high, 100_001)).max()
    return pond.fit(fleets={"net": {"selectivity": {"inflection": top, "slope": 2.5}}})


def test_both_optima_are_found_and_the_better_is_saved(trapped, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "estimators.report.page.write_report", lambda *_, meanwhile=tuple: meanwhile()
    )
    found = mse.diagnose(trapped, "jitter", starts=30, jobs=1, save_best=tmp_path / "best")
    better, worse = on_peak(1.0, 2.2), on_peak(0.45, 1.0)
    assert [optimum["is_fit"] for optimum in found["optima"]] == [False, True]
    for optimum, known in zip(found["optima"], (better, worse), strict=True):
        assert optimum["objective"] == pytest.approx(known.objective, abs=1e-4)
        assert optimum["quota"] == pytest.approx(mse.advise(known).total, rel=1e-4)
    assert sum(optimum["count"] for optimum in found["optima"]) + found["failed"] == 30
    assert found["optima"][0]["differs_in"] == "fleets.net.selectivity.tilt"
    assert found["better_optimum"] and "There is a better optimum" in str(found)
    saved = mse.load_fit(tmp_path / "best")
    assert saved.converged and saved.objective == pytest.approx(found.fit.objective)
    assert saved.objective == pytest.approx(better.objective, abs=1e-4)
    with pytest.raises(InputError, match="in use"):
        mse.diagnose(trapped, "jitter", save_best=tmp_path / "best")


def test_the_peels_of_a_better_optimum_stay_in_it(trapped):
    best = mse.diagnose(trapped, "jitter", starts=20).fit
    kept, fresh = (mse.diagnose(f, "retrospective", peels=1)["peels"][0] for f in (best, trapped))
    assert kept["objective"] < fresh["objective"] - 1


def test_a_profile_and_the_sensitivity_see_the_other_optimum(trapped):
    options = {"parameter": "fleets.net.selectivity.tilt", "range": (0.5, 2.0), "points": 7}
    assert mse.diagnose(trapped, "profile", **options)["better_optimum"]
    curve = {"form": "two-faced", "tilt": {"value": 1.1, "bounds": [0.45, 2.2]}}
    found = mse.diagnose(pond.fit(fleets={"net": {"selectivity": curve}}), "sensitivity")
    strayed = [change["name"] for change in found["changes"] if change.get("other_optimum")]
    assert "start of fleets.net.selectivity.tilt down 20%" in strayed
    assert "start of fleets.net.selectivity.tilt up 20%" not in strayed


def test_results_do_not_depend_on_the_workers_or_the_number_of_starts(trapped):
    alone, shared = (mse.diagnose(trapped, "jitter", starts=8, jobs=jobs) for jobs in (1, 2))
    assert alone == shared
    objectives = [start["objective"] for start in alone["starts"]]
    fewer, other = (mse.diagnose(trapped, "jitter", starts=4, seed=seed) for seed in (1, 2))
    assert [start["objective"] for start in fewer["starts"]] == objectives[:4]
    assert [start["objective"] for start in other["starts"]] != objectives[:4]


def test_a_sound_fit_is_confirmed_and_nothing_is_saved(fit, tmp_path):
    found = mse.diagnose(fit, "jitter", starts=6, save_best=tmp_path / "best", max_mortality=0.5)
    assert not found["better_optimum"] and found.fit is fit and not (tmp_path / "best").exists()
    assert found["optima"][0]["quota"] == pytest.approx(mse.advise(fit, max_mortality=0.5).total)
