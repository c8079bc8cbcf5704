"""After each fault, the same request keeps what was finished and ends with the right numbers."""

import errno
import os
import shutil
import signal
from dataclasses import replace

import psutil
import pytest

from mse.errors import InputError, MseError
from mse.results.store import writing
from mse.results.store.opening import open_results
from mse.sweep.scheduling import sweep
from tests.support.fake_experiment import (
    FakeExperiment,
    assert_true_values,
    calls,
    running_sweep,
    stored_jobs,
    wait_until,
)

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


def assert_resumes(out, replicates, experiment=None):
    experiment = replace(experiment or FakeExperiment(), log=str(out.with_name("resumed")))
    kept = stored_jobs(out)
    assert 0 < len(kept) < experiment.truths * replicates
    assert_true_values(out, experiment)
    sweep(experiment, out, replicates, jobs=1, progress=False)
    assert not kept & {tuple(call["job"]) for call in calls(experiment.log)}
    assert_true_values(out, experiment, replicates)


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def stalling(tmp_path):
    """A run whose two workers finish six replicates and then hang."""
    experiment = {"fault": "hang", "fault_at": 6, "seconds": 0.1, "log": str(tmp_path / "log")}
    return running_sweep(tmp_path / "out", 9, experiment, jobs=2)


@pytest.mark.parametrize(
    ("fault", "error"), [("interrupt", KeyboardInterrupt), ("raise", ZeroDivisionError)]
)
def test_all_finished_replicates_are_saved_on_the_way_out(tmp_path, fault, error):
    with pytest.raises(error):
        sweep(FakeExperiment(fault=fault, fault_at=5), tmp_path / "out", 8, jobs=1, progress=False)
    assert stored_jobs(tmp_path / "out") == {(0, replicate) for replicate in range(5)}
    assert_resumes(tmp_path / "out", 8)


def test_ctrl_c(tmp_path):
    with stalling(tmp_path) as run:
        wait_until(lambda: len(calls(tmp_path / "log")) == 8)
        os.killpg(run.pid, signal.SIGINT)
        assert run.communicate(timeout=60)[1] == "" and run.returncode == 130
    assert_resumes(tmp_path / "out", 9)


def test_ctrl_c_while_the_workers_start(tmp_path):
    def workers():
        children = psutil.Process(run.pid).children()
        return [child for child in children if "LokyProcess" in " ".join(child.cmdline())]

    with stalling(tmp_path) as run:
        wait_until(lambda: len(workers()) == 2 and workers()[0].cpu_times().user > 0.1)
        os.killpg(run.pid, signal.SIGINT)
        assert run.communicate(timeout=60)[1] == "" and run.returncode == 130


def test_ctrl_c_during_a_save_lets_the_save_end(tmp_path, monkeypatch):
    write = writing.Writer.write

    def interrupted(writer, replicates):
        monkeypatch.undo()
        signal.raise_signal(signal.SIGINT)
        write(writer, replicates)

    monkeypatch.setattr(writing.Writer, "write", interrupted)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            sweep(FakeExperiment(), tmp_path / "out", 3, jobs=1, progress=False)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert_resumes(tmp_path / "out", 3)


def test_a_second_run_is_refused_until_kill_9_ends_the_first_and_its_workers(tmp_path):
    out = tmp_path / "out"
    with stalling(tmp_path) as run:
        wait_until(lambda: len(calls(tmp_path / "log")) == 8 and stored_jobs(out))
        for overwrite in (False, True):
            with pytest.raises(InputError, match="in use by another run"):
                sweep(FakeExperiment(), out, 9, jobs=1, overwrite=overwrite)
        orphans = [psutil.Process(pid) for pid in {call["pid"] for call in calls(tmp_path / "log")}]
        for orphan in orphans:
            orphan.suspend()
        run.kill()
        run.wait()
        assert_resumes(out, 9)
        for orphan in filter(alive, orphans):
            orphan.resume()
        wait_until(lambda: not any(map(alive, orphans)), seconds=30)


def test_a_dead_worker(tmp_path):
    experiment = {"fault": "die", "fault_at": 6, "seconds": 0.1}
    with running_sweep(tmp_path / "out", 9, experiment, jobs=2) as run:
        message = run.communicate(timeout=90)[1]
    assert run.returncode == 1
    assert message.startswith("A worker died") and message.count("\n") == 1
    assert_resumes(tmp_path / "out", 9)


def test_a_write_that_the_system_cuts_short(tmp_path):
    with running_sweep(tmp_path / "out", 60, {"years": 100}, jobs=2, largest_file=60_000) as run:
        message = run.communicate(timeout=90)[1]
    assert run.returncode == 1
    assert message.startswith("There is no room to write") and message.count("\n") == 1
    assert_resumes(tmp_path / "out", 60, FakeExperiment(years=100))


def test_a_full_disk(tmp_path, monkeypatch):
    out = tmp_path / "out"
    sweep(FakeExperiment(), out, 2, jobs=1, progress=False)

    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        for folder in (out, tmp_path / "new"):
            with pytest.raises(MseError, match=r"no room to write .*No space left.*To resume"):
                sweep(FakeExperiment(), folder, 4, jobs=1, progress=False)
    assert not list(out.rglob("*.partial"))
    assert_resumes(out, 4)
    sweep(FakeExperiment(), tmp_path / "new", 4, jobs=1, progress=False)
    assert_true_values(tmp_path / "new", FakeExperiment(), 4)


def test_a_crash_at_any_write_of_creating_filling_and_extending(tmp_path, monkeypatch):
    """A copy of the folder taken just before a file is replaced is what kill -9 would leave."""
    experiment, out = FakeExperiment(truths=1, names=("ssb", "msy")), tmp_path / "out"
    crashes, replace_file = [], os.replace

    def copy_then_replace(source, target):
        staged = ".mse-" in str(target) and "results.zarr" in target.parent.parts
        if not staged or target.parent.name in ("results.zarr", "finished"):
            crashes.append(shutil.copytree(out, tmp_path / f"crash {len(crashes)}"))
        replace_file(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", copy_then_replace)
        for replicates in (2, 4):
            sweep(experiment, out, replicates, jobs=1, progress=False)
    assert len(crashes) > 20
    kept = set()
    for index, crash in enumerate(crashes):
        assert kept <= stored_jobs(crash)
        if kept := stored_jobs(crash):
            assert_true_values(crash, experiment)
        replicates = max(3 + index % 2, open_results(crash).sizes["replicate"] if kept else 0)
        sweep(experiment, crash, replicates, jobs=1, progress=False)
        assert_true_values(crash, experiment, replicates)
        assert not list(crash.rglob("*.partial"))
