"""Sweeps on a real Dask scheduler and worker processes, all on the loopback address."""

import json
import os
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest
import xarray as xr

from mse.errors import InputError
from mse.results.store.opening import open_results
from mse.sweep import scheduling as sweeping
from mse.sweep import workers
from mse.sweep.parcels import pack
from mse.sweep.scheduling import sweep
from tests.support.fake_experiment import (
    FakeExperiment,
    assert_true_values,
    calls,
    process_group,
    running_sweep,
    stored_jobs,
    wait_until,
)

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


@dataclass
class Cluster:
    folder: Path
    stack: ExitStack

    def start(self, program, *arguments):
        local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        command = ("-m", f"distributed.cli.dask_{program}", *arguments, *local)
        group = process_group(*command, cwd=self.folder, stderr=subprocess.DEVNULL)
        return self.stack.enter_context(group)

    def start_scheduler(self):
        file = self.folder / "scheduler.json"
        self.scheduler = self.start("scheduler", "--port", 0, "--scheduler-file", file)
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def add_worker(self, threads=1):
        options = ("--no-nanny", "--nthreads", threads, "--local-directory", self.folder)
        return self.start("worker", self.address, *options)

    def wait_for_workers(self, count):
        with distributed.Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(count, timeout=90)


@contextmanager
def started_cluster(folder, workers):
    with ExitStack() as stack:
        cluster = Cluster(folder, stack)
        cluster.start_scheduler()
        cluster.workers = [cluster.add_worker() for _ in range(workers)]
        if workers:
            cluster.wait_for_workers(workers)
        yield cluster


def test_two_workers_give_the_local_results_and_one_may_die(tmp_path, monkeypatch):
    monkeypatch.setattr(sweeping, "ROUND_BYTES", 1)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "nodes").mkdir()
    sweep(FakeExperiment(), Path("local"), 40, jobs=1, progress=False)
    with started_cluster(tmp_path / "nodes", 2) as cluster:
        options = {"scheduler": cluster.address, "progress": False}
        experiment = FakeExperiment(seconds=0.02, log=str(tmp_path / "log"))
        sweep(experiment, Path("remote"), 40, **options)
        xr.testing.assert_identical(open_results("remote"), open_results("local"))
        made, processes = calls(experiment.log), {worker.pid for worker in cluster.workers}
        assert {call["pid"] for call in made} == processes
        assert len({call["copy"] for call in made}) == 2
        assert {call["threads"] for call in made} == {1}
        assert not (tmp_path / "nodes" / "remote").exists()

        with pytest.raises(ZeroDivisionError, match="a fault in the model"):
            sweep(FakeExperiment(fault="raise"), Path("remote"), 41, **options)

        dying = FakeExperiment(fault="die once", fault_at=45, log=str(tmp_path / "deaths"))
        sweep(dying, Path("remote"), 50, **options)
        assert sum(worker.poll() is not None for worker in cluster.workers) == 1
        assert_true_values("remote", experiment, 50)

        alone = FakeExperiment(log=str(tmp_path / "alone"))
        sweep(alone, Path("remote"), 52, **options)
        assert {call["pid"] for call in calls(alone.log)} < processes


def test_a_sweep_waits_for_workers_and_survives_the_loss_of_the_scheduler(tmp_path):
    out, experiment = tmp_path / "out", {"seconds": 0.1, "fault": "hang", "fault_at": 6}
    experiment["log"] = str(tmp_path / "log")
    with (
        started_cluster(tmp_path, 0) as cluster,
        running_sweep(out, 9, experiment, scheduler=cluster.address) as run,
    ):
        assert "no workers yet" in run.stderr.readline()
        cluster.add_worker(threads=2)
        wait_until(lambda: len(calls(tmp_path / "log")) == 8 and stored_jobs(out))
        cluster.scheduler.kill()
        message = run.communicate(timeout=90)[1]
    assert run.returncode == 1
    assert "connection to the scheduler" in message and "Traceback" not in message
    made = calls(tmp_path / "log")
    assert len({call["copy"] for call in made}) == len({call["thread"] for call in made}) == 2
    sweep(FakeExperiment(), out, 9, jobs=1, progress=False)
    assert_true_values(out, FakeExperiment(), 9)


def test_a_task_that_dask_gives_up_ends_the_sweep(tmp_path, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    out = tmp_path / "out"
    with (
        started_cluster(tmp_path, 1) as cluster,
        running_sweep(out, 2, {"fault": "die"}, scheduler=cluster.address) as run,
    ):
        message = run.communicate(timeout=90)[1]
    assert run.returncode == 1 and "keep dying" in message and "Traceback" not in message


def test_an_unreachable_scheduler_is_explained_and_earlier_results_stay(tmp_path, monkeypatch):
    monkeypatch.setattr("mse.sweep.cluster.CONNECT_SECONDS", 0.5)
    sweep(FakeExperiment(), tmp_path, 1, jobs=1, progress=False)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        port = reserved.getsockname()[1]
        for address in (f"tcp://127.0.0.1:{port}", f"tpc://127.0.0.1:{port}", "127.0.0.1:port"):
            with pytest.raises(InputError, match=f"Cannot reach a Dask scheduler at '{address}'"):
                sweep(FakeExperiment(), tmp_path, 2, scheduler=address, overwrite=True)
    assert_true_values(tmp_path, FakeExperiment(), 1)


def test_without_dask_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r'pip install "\.\[cluster\]"'):
        sweep(FakeExperiment(), tmp_path, 1, scheduler="unused")


def test_a_worker_with_another_release_or_without_a_plugin_says_so():
    parcel = pack(FakeExperiment())
    with pytest.raises(InputError, match=r"the sweep runs 0\.0\.1"):
        workers.run_parcel(parcel._replace(release="0.0.1"), [(0, 0)])
    renamed = parcel.content.replace(
        b"tests.support.fake_experiment", b"tests.support.lost_experiment"
    )
    with pytest.raises(InputError, match=r"cannot load the study .*lost_experiment"):
        workers.run_parcel(parcel._replace(content=renamed), [(0, 0)])


@pytest.mark.parametrize(
    ("stand_in", "message"),
    [("raise ImportError('No module named mse')", "lacks fishery-mse"), (None, "the same release")],
    ids=["absent", "other code"],
)
def test_a_cluster_without_this_release_is_refused_and_lives_on(
    tmp_path, monkeypatch, stand_in, message
):
    sweep(FakeExperiment(), tmp_path / "out", 1, jobs=1, progress=False)
    if stand_in:  # it comes first on the path of the scheduler and of the worker
        (tmp_path / "mse.py").write_text(stand_in)
    else:
        monkeypatch.setattr("mse.sweep.remote.RELEASE", "0.0.1")
    with started_cluster(tmp_path, 1) as cluster:
        with pytest.raises(InputError, match=message):
            sweep(FakeExperiment(), tmp_path / "out", 2, scheduler=cluster.address, overwrite=True)
        assert cluster.workers[0].poll() is None
    assert_true_values(tmp_path / "out", FakeExperiment(), 1)


def test_the_loss_of_the_last_worker_is_told(tmp_path):
    with (
        started_cluster(tmp_path, 1) as cluster,
        running_sweep(tmp_path / "out", 2, {"fault": "die"}, scheduler=cluster.address) as run,
    ):
        assert "has lost all its workers" in run.stderr.readline()
