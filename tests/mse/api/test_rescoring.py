"""Judging stored replicates anew, by other limits, weights, standards and headline columns."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import mse
from mse.cli.main import main
from mse.model.toml_text import inline
from mse.settings import merge
from mse.study.experiment import prepare
from tests.support.small_study import study

RELEASED = Path(__file__).with_name("released-study-format-1.zip")
STEEPNESS = {"of": "operating_model", "key": "settings.recruitment.steepness", "values": [0.5, 0.8]}
STUDY = study(years=4, perfect={}) | {"factors": {"steepness": STEEPNESS}}
JUDGED = {
    "factors": {"steepness": {"weights": [1, 3]}},
    "metrics": {
        "by_fleet": True,
        "headline": ["yield[net]:long", "blim_risk_3", "rebuilt_years"],
        "limits": {"blim": {"share": 0.3, "of": "B0"}},
        "targets": {"rebuilt": {"share": 5, "of": 2001}},
        "standards": {"safe": {"metric": "blim_risk_1", "at_most": 0.05}},
    },
}


@pytest.fixture(autouse=True)
def _no_figures(monkeypatch):
    monkeypatch.setattr("mse.results.report.page._save_figures", lambda *_: {})


def test_a_released_store_keeps_its_rows_and_is_judged_anew(tmp_path, capsys):
    shutil.unpack_archive(RELEASED, tmp_path)
    before = pd.read_csv(tmp_path / "metrics.csv")
    pd.testing.assert_frame_equal(mse.report(tmp_path).metrics, before, atol=1e-12)
    lines = [f"{key} = {inline(value)}" for key, value in merge(STUDY, JUDGED).items()]
    (tmp_path / "new.toml").write_text("\n".join(lines))
    with pytest.raises(SystemExit, match="0"):
        main(["report", str(tmp_path), "--study", str(tmp_path / "new.toml")])
    printed, warned = capsys.readouterr()
    assert "no effort, catch_rate, discards, mean_size by fleet" in warned
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for text in ("75% of the reference set", "Minimum standards", "not reached", "line: perfect"):
        assert text in printed and text in page
    with pytest.warns(UserWarning, match="by fleet"):
        later = mse.report(tmp_path)
    yields = later.metrics.query("metric == 'yield' and procedure == 'perfect'")["value"].tolist()
    assert yields[2] == pytest.approx(0.25 * yields[0] + 0.75 * yields[1])
    assert len(later.standards) == len(pd.read_csv(tmp_path / "standards.csv")) == 6


def test_running_again_under_other_metrics_simulates_nothing(tmp_path, monkeypatch):
    options = {"jobs": 1, "progress": False, "report": False}
    first, changed = mse.run(STUDY, tmp_path, **options), merge(STUDY, JUDGED)
    monkeypatch.setattr("mse.study.experiment.PreparedStudy.simulate", None)
    again = mse.run(changed, tmp_path, **options)
    assert again.metrics.equals(first.rescore(changed).metrics)
    assert "perfect: fail" in repr(again)
    assert mse.run(STUDY, tmp_path, **options).metrics.equals(first.metrics)
    assert not (tmp_path / "standards.csv").exists()
    with pytest.raises(mse.InputError, match="another study"):
        mse.report(tmp_path, study(years=4, perfect={}))


def test_weights_multiply_over_levels_and_any_level_makes_a_robustness_test():
    levels = {"a": {"weight": 1}, "b": {"weight": 4}, "odd": {"set": "robustness"}}
    factors = {
        "steepness": {"weights": [1, 3]},
        "case": {"of": "operating_model", "levels": levels},
    }
    members = prepare(merge(STUDY, {"factors": factors})).resolved["metrics"]["operating_models"]
    assert [own["set"] for own in members.values()] == ["reference", "reference", "robustness"] * 2
    expected = [1 / 20, 4 / 20, 1 / 4, 3 / 20, 12 / 20, 3 / 4]
    assert [own["weight"] for own in members.values()] == pytest.approx(expected)


def test_tuning_aims_at_the_reference_set():
    tables = merge(STUDY, {"factors": {"steepness": {"sets": ["robustness", "reference"]}}})
    options = {"metric": "max_mortality", "at_most": 0.5, "steps": 0, "jobs": 1, "progress": False}
    tuning = mse.tune(tables, "perfect", "rule.max_mortality", (0.3, 0.7), **options)
    assert set(tuning.trials["operating_model"]) == {"steepness=0.8"}


def limit(**level):
    return {"metrics": {"limits": {"x": level}}}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (limit(share=0.2), "limits.x: give either a value"),
        (limit(of="b0"), "limits.x.of: give B0"),
        (limit(of="B0", share=40), "not a percentage"),
        (limit(of="B0", quantity="f"), "B0 goes with"),
        (limit(of=2016), "2001 to 2015"),
        (limit(value=1, quantity="effort"), "Name its fleet"),
        (limit(value=1, quantity="catch", fleet="nett"), "mean 'net'"),
        ({"metrics": {"headline": ["yeild"]}}, "headline.*mean 'yield'"),
        ({"metrics": {"headline": ["yield[net]"]}}, "by_fleet = true"),
        ({"metrics": {"standards": {"s": {"metric": "risk_1", "at_most": 5}}}}, "0.05 for 5%"),
        ({"metrics": {"standards": {"s": {"metric": "risk_1"}}}}, "at_least, at_most or both"),
        (
            merge(
                JUDGED,
                {"metrics": {"standards": {"safe": {"metric": "rebuilt_years", "at_most": 4}}}},
            ),
            "can show is 3",
        ),
        (limit(value=1) | {"mode": "simulation-test"}, "manages nothing"),
        ({"factors": {"steepness": {"weights": [1]}}}, "one entry for each"),
        ({"factors": {"steepness": {"weights": [0, 0]}}}, "sum to 0"),
        (
            {
                "factors": {
                    "c": {"of": "operating_model", "levels": {"a": {"weight": 0.2}, "b": {}}}
                }
            },
            "factors.c.*gets no weight",
        ),
    ],
)
def test_bad_metrics_are_refused_before_anything_runs(change, message):
    with pytest.raises(mse.InputError, match=message):
        prepare(merge(STUDY, change))
