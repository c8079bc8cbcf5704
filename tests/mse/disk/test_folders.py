"""Paths as users write them, and folders as their systems leave them."""

import errno
import os
import shutil
from contextlib import suppress

import pytest
import xarray as xr
from filelock import FileLock

import mse
from mse.disk.replacing import replacing, settle
from mse.results.store import writing
from mse.sweep.scheduling import sweep
from tests.mse.disk.faults import Disk, files_in
from tests.mse.formats.examples import plain, write_folder
from tests.support import pond
from tests.support.fake_experiment import FakeExperiment, assert_true_values
from tests.support.small_study import study


def fill(out, seed=1, replicates=2, **options):
    sweep(FakeExperiment(seed), out, replicates, jobs=1, progress=False, **options)


@pytest.fixture(autouse=True)
def no_reports(monkeypatch):
    monkeypatch.setattr("mse.results.report.page._write_page", lambda *_: None)
    monkeypatch.setattr(
        "estimators.report.page.write_report", lambda *_, meanwhile=tuple: meanwhile()
    )


def test_results_stay_those_of_their_own_run(tmp_path):
    tables, options = study(years=2, only={}), {"jobs": 1, "progress": False}
    first = mse.run(tables, tmp_path, seed=1, **options)
    second = mse.run(tables, tmp_path, seed=2, overwrite=True, **options)
    xr.testing.assert_equal(first.data.ssb, mse.run(tables, seed=1, **options).data.ssb)
    assert not first.data.ssb.equals(second.data.ssb)


@pytest.mark.parametrize("change", ["overwritten", "moved"])
def test_values_not_yet_loaded_are_refused_once_the_store_is_another(tmp_path, change):
    fill(tmp_path / "out")
    results = mse.open_results(tmp_path / "out")
    if change == "moved":
        (tmp_path / "out").rename(tmp_path / "elsewhere")
    else:
        fill(tmp_path / "out", seed=2, overwrite=True)
    with pytest.raises(mse.InputError, match="moved, replaced or damaged"):
        results.ssb.load()


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    fit, home = pond.fit(), tmp_path / "home"
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(home))
    monkeypatch.chdir(tmp_path)
    mse.run(study(years=2, only={}), "~/run", jobs=1, progress=False)
    mse.export_results("~/run", "~/replicates", variables=["ssb"])
    mse.save_fit(fit, "~/fit")
    mse.write_data(mse.read_data("~/fit/data"), "~/data")
    mse.init("~/study.toml")
    assert mse.load_fit("~/fit").converged and mse.open_results("~/run").finished.all()
    assert sorted(os.listdir(home)) == ["data", "fit", "replicates", "run", "study.toml"]
    assert os.listdir(tmp_path) == ["home"]


@pytest.mark.skipif(os.name != "posix", reason="Windows allows no colon in a name")
def test_a_name_is_no_url_and_outlasts_a_change_of_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fill("zip::a [1]")
    results = mse.open_results("zip::a [1]")
    monkeypatch.chdir(tmp_path.parent)
    assert (results.ssb.values[1, :, 0] == FakeExperiment().values(1, 0)["ssb"]).all()


def litter(folder):
    for path in [folder, *folder.rglob("*")]:
        side = path / ".DS_Store" if path.is_dir() else path.with_name(f"._{path.name}")
        side.write_bytes(bytes([0, 5, 22, 7]))


def test_the_side_files_of_macos_are_passed_over(tmp_path):
    fit, folders = pond.fit(), (tmp_path / "fit", tmp_path / "run")
    for folder in folders:
        folder.mkdir()
        litter(folder)
    mse.save_fit(fit, folders[0])
    fill(folders[1])
    for folder in folders:
        litter(folder)
    assert plain(mse.load_fit(folders[0]).observations) == plain(fit.observations)
    fill(folders[1], replicates=3)
    assert_true_values(folders[1], FakeExperiment(), 3)


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_disk_without_locks_serves_with_a_warning(tmp_path, monkeypatch, code):
    def refuse(lock):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(FileLock, "_acquire", refuse)
    with pytest.warns(UserWarning, match="has no locks"):
        fill(tmp_path)
    assert_true_values(tmp_path, FakeExperiment(), 2)


def test_nothing_is_staged_outside_the_folder_or_with_narrower_rights(tmp_path):
    data, out = mse.read_data(write_folder(tmp_path / "data")), tmp_path / "out"
    out.mkdir()
    with Disk(tmp_path).in_use() as disk:
        mse.write_data(data, out)
    assert all(path.is_relative_to(out) for _, path in disk.operations)
    with replacing(out, lambda _: []) as stage:
        assert stage.stat().st_mode == stage.parent.stat().st_mode == out.stat().st_mode


@pytest.mark.skipif(os.name != "posix", reason="Windows cannot sync a folder")
def test_values_reach_the_disk_with_their_folder_before_their_flag(tmp_path):
    fill(tmp_path, replicates=1)
    writer, store = writing.Writer(tmp_path), tmp_path / "results.zarr"
    with Disk(store).in_use() as disk:
        writer.write([writing.Replicate(0, 0, {"ssb": FakeExperiment().values(0, 0)["ssb"]})])
    steps = [(kind, path.relative_to(store).parts[0]) for kind, path in disk.operations]
    kinds = ("write", "sync", "rename", "sync")
    assert steps == [(kind, name) for name in ("ssb", "finished") for kind in kinds]
    assert disk.operations[3][1] == store / "ssb"


@pytest.mark.parametrize("barred", [None, "index.csv"])
def test_a_crash_at_any_rename_is_finished_or_undone(tmp_path, monkeypatch, barred):
    """A copy taken just before a rename is what a power cut would leave, also on the way back."""
    out = write_folder(tmp_path / "out", {"catch": "old", "index": "old", "weight": "old"})
    old, crashes, rename = files_in(out), [], os.replace
    new = dict.fromkeys(("catch.csv", "growth.csv", "index.csv"), b"new")

    def copy_then_rename(source, target):
        crashes.append(shutil.copytree(out, tmp_path / str(len(crashes))))
        if (source.parent.name, source.name) == ("new", barred):
            raise OSError(errno.EIO, "Input/output error")
        rename(source, target)

    with monkeypatch.context() as patch, suppress(mse.InputError):
        patch.setattr(os, "replace", copy_then_rename)
        with replacing(out, lambda _: [out / name for name in old]) as stage:
            write_folder(stage, dict.fromkeys(new, "new"), "")
    assert files_in(out) == (old if barred else new) and len(crashes) > 6
    for crash in crashes:
        assert len(set(files_in(crash).values())) <= 1
        settle(crash)
        assert files_in(crash) in (old, new)
