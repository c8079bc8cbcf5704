"""The commands, as a user chains them."""

import json
import shutil
import subprocess
import sys
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import mse
from estimators.storage.folder import save_fit
from mse.data.observations import TableKey
from mse.study.experiment import prepare
from mse.study.reading import read_study
from tests.support.small_study import FILES, POND, POND_MODEL, simulate, study


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """A folder with the pond's data and their fit."""
    folder = tmp_path_factory.mktemp("pond")
    mse.write_data(mse.simulate_data(POND), folder / "data")
    save_fit(mse.fit(folder / "data", POND_MODEL), folder / "fit", report=False)
    return folder


@pytest.fixture
def no_figures(monkeypatch):
    """Figures take seconds to draw, and have tests of their own."""
    monkeypatch.setattr("mse.results.figures.plots.report_plates", lambda *_: [])
    monkeypatch.setattr(
        "estimators.report.page.write_report", lambda *_, meanwhile=tuple: meanwhile()
    )


def test_help_loads_no_numerical_library():
    script = "import sys, atexit; atexit.register(lambda: print(*sys.modules)); import mse.__main__"
    command = [sys.executable, "-c", f"{script}; mse.__main__.main()", "--help"]
    words = set(subprocess.check_output(command, text=True).split())
    assert {"list", "init", "run", "report", "fit", "advise", "diagnose", "typer"} <= words
    assert not {"numpy", "numba", "pandas", "pydantic", "rich"} & words


def test_every_public_name_exists():
    assert [getattr(mse, name).__name__ for name in mse.__all__] == mse.__all__
    assert not hasattr(mse, "rum")


def test_list_names_each_kind_of_built_in(command):
    status, out, _ = command("list")
    assert status == 0
    assert [part.count("\n  whitefish ") for part in out.strip().split("\n\n")] == [1, 1, 1]


def test_a_run_writes_its_results_and_keeps_them_from_another_study(command, no_figures):
    tables = {**study(years=1, **{"[red]mine": {}, "other": {}}), "name": "../a pond"}
    Path("pond.toml").write_text(tomli_w.dumps(tables))
    options = "run", "pond.toml", "--jobs", 1, "--procedure", "[red]mine"
    status, out, _ = command(*options, "--replicates", 3, "--seed", 5)
    folder = Path("results/a-pond")
    assert status == 0
    assert "[red]mine" in out
    stored = xr.open_zarr(folder / "results.zarr")
    assert stored.ssb.shape == (1, 1, 3, 16)
    assert_array_equal(stored.ssb[0, 0, 2], simulate({**tables, "seed": 5}, 2).ssb[0])
    metrics = (folder / "metrics.csv").read_text()

    status, _, err = command(*options)
    assert status == 2
    assert "seed was 5 and is now 1" in err
    assert "--overwrite" in err
    (folder / "report.html").unlink()
    assert command("report", folder / "results.zarr").status == 0
    assert (folder / "report.html").exists()
    assert (folder / "metrics.csv").read_text() == metrics


def test_init_copies_a_study_with_its_comments_and_overwrites_nothing(command):
    assert command("init", "new/mine.toml").status == 0
    whitefish = read_study("whitefish").study
    assert read_study("new/mine.toml").study == whitefish.model_copy(update={"name": "mine"})
    assert "# Statistical catch-at-age" in Path("new/mine.toml").read_text()
    Path("new/mine.toml").write_text("edited")
    assert command("init", "new/mine.toml").status == 2
    assert Path("new/mine.toml").read_text() == "edited"
    assert command("init", "new/mine.toml", "--overwrite").status == 0


def test_the_suggestions_in_the_written_study_work(command):
    command("init", "mine.toml")
    lines = Path("mine.toml").read_text().splitlines()
    starts = ("# settings.", "# max_change", "# [factors", "# of =", "# key =", "# values =")
    edited = [line.removeprefix("# ") if line.startswith(starts) else line for line in lines]
    assert len(prepare(tomllib.loads("\n".join(edited))).layout.axes["procedure"]) == 9


def test_a_copied_study_still_finds_its_files(command, tmp_path):
    shutil.copytree(FILES, tmp_path / "old")
    text = "[operating_models.a]\nstock = 'pond.toml'\n[procedures.b]\nestimator = \"scaa\"\n"
    text += '[factors.c]\nof = "procedure"\nkey = "model"\nvalues = ["pond-model.toml"]\n'
    Path("old/study.toml").write_text(text)
    assert command("init", "new/study.toml", "--from", "old/study.toml").status == 0
    assert prepare("new/study.toml").layout.axes["procedure"] == ["../old/pond-model.toml"]


def test_export_and_fit_without_a_model(command, no_figures):
    assert command("export", POND, "--out", "data").status == 0
    assert command("export", "data", "--out", "data.xlsx").status == 0
    status, out, _ = command("fit", "data.xlsx", "--out", "fit")
    assert status == 0
    assert "2001-2015 converged" in out
    assert "model.toml" in out
    objective = json.loads(Path("fit/fit.json").read_text())["objective"]
    assert mse.fit("data", "fit/model.toml").objective == pytest.approx(objective)


def test_an_existing_fit_is_refused_before_the_data_are_read(command, fitted):
    status, _, err = command("fit", "no-data", "--out", fitted / "fit")
    assert status == 2
    assert "--overwrite" in err


def test_a_fit_that_does_not_converge_ends_with_status_1(command, fitted, register, no_figures):
    register("selectivity", "twins", lambda x, a, b: 1 / (1 + np.exp(a * b - x)))
    confounded = "fleets.net.selectivity.form = 'twins'"
    Path("model.toml").write_text(f"base = '{POND_MODEL}'\n{confounded}")
    status, out, err = command("fit", fitted / "data", "--model", "model.toml", "--out", "fit")
    assert status == 1
    assert "DID NOT CONVERGE" in out
    assert "fleets.net" in err
    assert command("advise", "fit").status == 1
    assert command("init", "study.toml", "--from-fit", "fit").status == 1


def test_advice_comes_as_text_and_as_json(command, fitted):
    options = "advise", fitted / "fit", "--share", "net=0.7", "--max-mortality", 0.4, "--year", 2018
    advice = json.loads(command(*options, "--json").out)
    assert_allclose(advice["quota_by_fleet"]["line"], 0.3 * advice["quota"])
    assert_allclose(advice["max_mortality"], 0.4)
    assert (advice["limited_by"], advice["year"]) == ("mortality", 2018)
    assert advice["ssbr_ratio"] > 0.2
    assert f"{advice['quota']:.4g}" in command(*options).out
    assert "no part for unreported" in command(*options).out and not advice["includes_unreported"]
    bold = command("advise", fitted / "fit", "--max-mortality", 0.95, "--min-ssbr", 0.01)
    assert "Warning: The quota is" in bold.err and "times the last catch" in bold.err


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (["--share", "net"], "FLEET=SHARE"),
        (["--share", "net=63"], "from 0 to 1"),
        (["--share", "nett=0.5"], "mean 'net'"),
        (["--share", "net=0.5", "--share", "net=0.4"], "twice"),
        (["--max-mortality", 65], "max_mortality"),
        (["--year", 2010], "from 2016"),
    ],
)
def test_bad_requests_for_advice(command, fitted, options, expected):
    status, out, err = command("advise", fitted / "fit", *options)
    assert (status, out) == (2, "")
    assert expected in err


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "lost"],
        ["report", "lost"],
        ["advise", "lost"],
        ["diagnose", "lost", "jitter"],
        ["fit", "lost", "--out", "fit"],
        ["export", "lost", "--out", "data"],
        ["init", "study.toml", "--from", "lost"],
        ["init", "study.toml", "--from-fit", "lost"],
        ["init", "file/lost.toml"],
        ["run", "lost" * 200],
    ],
    ids=lambda arguments: " ".join(arguments)[:40],
)
def test_a_bad_path_is_bad_input(command, arguments):
    Path("file").touch()
    status, _, err = command(*arguments)
    assert status == 2
    assert err.startswith("Error: ")
    assert list(Path().iterdir()) == [Path("file")]


def test_a_conditioned_study_carries_on_from_the_fit(command, fitted):
    shutil.copytree(fitted / "fit", "work/fit")
    assert command("init", "work/studies/pond.toml", "--from-fit", "work/fit").status == 0
    Path("work").rename("moved")
    path = Path("moved/studies/pond.toml")
    written = tomllib.loads(path.read_text())
    future = written["operating_models"]["fitted"]["future"]
    assert 0.3 < future["recruitment_sd"] < 0.6
    assert future["sampling"]["trawl age composition"]["sample_size"] == 150
    catches = [catch.values[-3:].sum() for catch in mse.read_data(fitted / "data").catches]
    share = written["procedures"]["scaa"]["rule"]["shares"]["net"]
    assert_allclose(share, catches[0] / sum(catches), atol=1e-4)

    history = pd.read_csv(fitted / "fit" / "timeseries.csv")["ssb"]
    drawn = simulate(path)
    assert drawn.procedure.values.tolist() == ["scaa", "perfect"]
    assert 1e-4 < abs(drawn.ssb[0, :15].values / history - 1).max() < 0.5
    path.write_text(path.read_text().replace("uncertainty = true", "uncertainty = false"))
    run = simulate(path).sel(procedure="scaa")
    assert_allclose(run.ssb[:15], history, rtol=1e-8)
    assert_allclose(run.estimated_ssb.sel(year=2015), history.iloc[-1], rtol=1e-3)
    assert_allclose((run.fleet_catch.sel(fleet="net") / run.catch)[15:], share, rtol=1e-6)
    assert (run.converged[15:] == 1).all()


def test_the_published_whitefish_quota_from_the_command_line(command, shared_data, no_figures):
    assert command("fit", shared_data / "whitefish_wfm03", "--model", "wfm03", "--out", "f")[0] == 0
    advice = json.loads(
        command("advise", "f", "--year", 2019, "--share", "trap=0.63", "--json").out
    )
    assert_allclose(list(advice["quota_by_fleet"].values()), [302_334, 177_561], rtol=0.002)


def test_tune_prints_its_trials_and_the_setting(command):
    Path("pond.toml").write_text(tomli_w.dumps(study(years=1, exact={"lag": 0, "rule": "f-msy"})))
    options = "--procedure exact --key rule.fraction --between 0.9 1.1 --metric not_overfishing"
    status, out, _ = command(
        "tune", "pond.toml", *options.split(), "--at-least", 1, "--steps", 0, "--jobs", 1
    )
    assert status == 0
    assert [line.split()[-1] for line in out.splitlines()[1:3]] == ["yes", "no"]
    assert "rule.fraction = 0.9 gives not_overfishing 1" in out


def test_a_limit_that_other_mortality_passes_is_explained(command, fitted):
    _, out, err = command("advise", fitted / "fit", "--max-mortality", 0.2)
    assert "total  0" in out
    assert "--from-age" in err


def test_a_conditioned_study_leaves_out_ages_that_pass_the_limit_unfished(command):
    data = mse.simulate_data(POND)
    deadly = {TableKey("lamprey_mortality"): np.array([[0.9, 0, 0, 0, 0, 0]])}
    fit = mse.fit(replace(data, tables={**data.tables, **deadly}), POND_MODEL)
    save_fit(fit, "fit", report=False)
    assert "start at age 2" in command("init", "study.toml", "--from-fit", "fit").err
    assert read_study("study.toml").study.procedures["scaa"].rule["from_age"] == 2


def test_a_fit_without_its_report_loads_no_graphics_and_gets_it_later(
    command, fitted, tmp_path, monkeypatch
):
    (tmp_path / "model.toml").write_text((fitted / "fit" / "model.toml").read_text())
    script = "import sys, atexit; atexit.register(lambda: print(*sys.modules)); import mse.__main__"
    given = ["fit", fitted / "data", "--model", "model.toml", "--out", "fit", "--no-report"]
    call = [sys.executable, "-c", f"{script}; mse.__main__.main()", *given]
    said = subprocess.check_output(call, text=True)
    assert "mse report fit" in said
    assert not {"matplotlib", "xarray", "zarr", "scipy.stats"} & set(said.split())
    numbers = {path: path.read_bytes() for path in Path("fit").glob("*.*")}
    assert {path.name for path in numbers} == {path.name for path in fitted.glob("fit/*.*")}
    monkeypatch.setattr("estimators.figures.plots.Plots.series_plates", lambda _: [])
    monkeypatch.setattr("estimators.figures.plots.Plots.stock_plates", lambda _: [])
    assert command("report", "fit").status == 0
    assert "data:image/png" in Path("fit/report.html").read_text(encoding="utf-8")
    assert Path("fit/figures/status.pdf").is_file()
    assert numbers == {path: path.read_bytes() for path in numbers}


@pytest.mark.usefixtures("no_figures")
def test_a_run_without_its_report_has_the_same_numbers(command):
    Path("study.toml").write_text(tomli_w.dumps(study(years=2, one={})))
    run = "run", "study.toml", "--out", "out", "--jobs", 1, "--replicates", 2, "--no-report"
    assert "mse report out" in command(*run).out
    written = {path.name for path in Path("out").glob("[!.]*")}
    assert written == {"results.zarr", "metrics.csv", "differences.csv"}
    metrics = Path("out/metrics.csv").read_bytes()
    assert command("report", "out").status == 0
    assert Path("out/report.html").is_file()
    assert Path("out/metrics.csv").read_bytes() == metrics
