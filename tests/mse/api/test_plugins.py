"""A user's own curves, estimator, rule and metric, in a parallel sweep."""

import importlib
import os
import runpy
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mse
from mse import plugins
from mse.results.store.opening import open_results
from tests.support import pond
from tests.support.fake_experiment import ROOT
from tests.support.small_study import FILES, study

SCRIPT, STUDY = FILES / "own_plugins.py", FILES / "own-plugins.toml"
PLUGINS = runpy.run_path(str(SCRIPT))["PLUGINS"]


@pytest.fixture(scope="module")
def serial():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plugins, "_registered", {})
        for kind, plugin in PLUGINS.items():
            mse.register(kind, plugin.__name__, plugin)
        return mse.run(STUDY, jobs=1, progress=False)


def test_plug_ins_do_what_they_say(serial):
    data = serial.data.isel(operating_model=0)
    assert (data.converged.sel(year=slice(2016, None)) == 1).all()
    curve = np.exp(-np.exp(-1.5 * (np.arange(1, 7) - 2)))
    assert_allclose(data.selectivity.sel(fleet="net")[0, 0], curve / curve[-1])
    fitted = data.estimated_selectivity.sel(fleet="net", procedure="scaa").mean("replicate")
    assert_allclose(fitted, curve / curve[-1], atol=0.04)
    assert_allclose(data.curve_recruitment, 1000 * (1 - np.exp(-0.693 * data.curve_ssb / 60)))
    index = data.sel(procedure="index")
    assert_allclose(index.quota.sel(year=2018), 0.2 * index.estimated_ssb.sel(year=2016))
    own = serial.metrics.query("metric == 'last_catch'")["value"]
    assert_allclose(own, data.catch.sel(year=2018).mean("replicate"))


def test_plug_ins_of_a_script_reach_the_workers(serial, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(SCRIPT), str(STUDY), str(tmp_path / "values.npz")])
    runpy.run_path(str(SCRIPT), run_name="__main__")
    with np.load(tmp_path / "values.npz") as parallel:
        for name, values in serial.data.items():
            assert_array_equal(parallel[name], values, err_msg=name)


def test_plug_ins_of_an_installed_package_serve_the_command_line(serial, tmp_path):
    about = tmp_path / "site" / "own_plugins-1.dist-info"
    about.mkdir(parents=True)
    shutil.copy(SCRIPT, about.parent)
    (about / "METADATA").write_text("Metadata-Version: 2.1\nName: own-plugins\nVersion: 1\n")
    points = "[fishery_mse.{0}]\n{1} = own_plugins:{1}\n"
    text = "".join(points.format(kind, plugin.__name__) for kind, plugin in PLUGINS.items())
    (about / "entry_points.txt").write_text(text)
    command = [sys.executable, "-m", "mse", "run", STUDY, "--jobs", "2", "--no-report"]
    path = os.pathsep.join(["site", str(ROOT)])
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": path}, check=True)
    out = tmp_path / "results" / "own-plugins"
    assert open_results(out).equals(serial.data)
    assert "last_catch:long" in pd.read_csv(out / "metrics.csv")["metric"].values


@pytest.mark.parametrize(
    ("plugin", "expected"),
    [
        (PLUGINS["estimator"], "missing a required argument: 'factor'. Its settings are: factor"),
        (lambda: None, "has no assess"),
        (lambda: int("many"), "refused its settings"),
    ],
)
def test_an_estimator_that_cannot_be_built_is_refused(register, plugin, expected):
    register("estimator", "mine", plugin)
    with pytest.raises(mse.InputError, match=f"at procedures.only: .*{expected}"):
        mse.run(study(only={"estimator": "mine"}))


def test_a_plug_in_with_a_built_in_name_is_not_passed_over(register):
    register("estimator", "perfect", PLUGINS["estimator"])
    with pytest.raises(mse.InputError, match="'perfect' is built in"):
        mse.run(study(only={}))


@pytest.fixture
def edit(tmp_path, monkeypatch):
    """Writes and loads a module of the user's, whose folder is put on the path only then."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    names = set()

    def load(name, text):
        (tmp_path / f"{name}.py").write_text(text)
        if not names:
            monkeypatch.syspath_prepend(tmp_path)
        names.add(name)
        importlib.invalidate_caches()
        return importlib.reload(importlib.import_module(name))

    yield load
    for name in names:
        del sys.modules[name]


def test_kept_workers_run_the_code_that_is_loaded_now(register, edit, tmp_path):
    """Only a helper's module changes, so the same workers serve all three runs."""
    edit("my_limits", "def quota():\n    return 0\n")
    text = "import mse, my_limits\n"
    text += "def rule(a, year):\n    return mse.Quota({'net': my_limits.quota()})"
    register("rule", "mine", edit("my_rule", text).rule)
    for quota in (20, 30, 40):
        edit("my_limits", f"def quota():\n    return {quota}\n")
        if quota == 40:  # saved, but not reloaded
            (tmp_path / "my_limits.py").write_text("def quota():\n    return 50\n")
        tables = study(years=2, only={"rule": "mine"})
        found = mse.run(tables, replicates=4, jobs=2, progress=False).data.quota
        assert found.min() == found.max() == quota


def test_a_fit_uses_a_reloaded_curve(register, edit):
    curve = {"replace": True, "form": "mine", "middle": 2.5}
    objectives = []
    for slope in (2.5, 1.0, 2.5):
        text = "import numpy as np\ndef curve(x, middle):\n"
        text += f"    return 1 / (1 + np.exp({slope} * (middle - x)))"
        register("selectivity", "mine", edit("my_curve", text).curve)
        objectives.append(pond.fit(fleets={"net": {"selectivity": curve}}).objective)
    assert objectives[0] == pytest.approx(objectives[2]) and objectives[1] > objectives[0] + 1


@pytest.mark.parametrize("package", ["scenarios", "estimators", "operating_models"])
def test_a_users_file_that_hides_a_package_is_named(tmp_path, monkeypatch, package):
    (tmp_path / f"{package}.py").write_text("LIMITS = [0.45, 0.55]\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, package, raising=False)
    with pytest.raises(mse.InputError, match=rf"{package}\.py hides the package"):
        mse.fit(mse.simulate_data("whitefish"), "whitefish")
