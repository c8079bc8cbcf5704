import os
import threading
import tracemalloc
from dataclasses import dataclass, replace

import pytest
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from joblib.externals.loky import get_reusable_executor
from threadpoolctl import threadpool_info, threadpool_limits

from mse.errors import InputError, MseError
from mse.results.store.folder import lock_results
from mse.sweep import resuming
from mse.sweep import scheduling as sweeping
from mse.sweep.workers import Batch
from tests.support.fake_experiment import FakeExperiment, assert_true_values, calls, stored_jobs


@pytest.fixture(scope="module", autouse=True)
def stop_workers():
    yield
    get_reusable_executor().shutdown(kill_workers=True)


def run(experiment, out, replicates, jobs=1, **options):
    sweeping.sweep(experiment, out, replicates, jobs=jobs, progress=False, **options)


def snapshot(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != ".mse.lock")
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in files}


@pytest.mark.parametrize("jobs", [1, 2])
def test_each_job_runs_once_on_one_thread_and_one_copy_a_worker(tmp_path, monkeypatch, jobs):
    monkeypatch.setattr(sweeping, "ROUND_BYTES", 1)
    experiment = FakeExperiment(log=str(tmp_path / "log"))
    with threadpool_limits(2):
        before = {pool["filepath"]: pool["num_threads"] for pool in threadpool_info()}
        run(experiment, tmp_path / "out", 40, jobs)
        after = {pool["filepath"]: pool["num_threads"] for pool in threadpool_info()}
    assert_true_values(tmp_path / "out", experiment, 40)
    made = calls(experiment.log)
    processes = {call["pid"] for call in made}
    assert len(made) == 80
    assert {call["threads"] for call in made} == {1}
    assert len({call["copy"] for call in made}) == len(processes) <= jobs
    assert (os.getpid() in processes) == (jobs == 1)
    assert before.items() <= after.items()


def test_workers_do_not_confuse_one_study_with_the_next(tmp_path):
    for seed in (1, 2):
        run(FakeExperiment(seed=seed), tmp_path / str(seed), 4, jobs=2)
        assert_true_values(tmp_path / str(seed), FakeExperiment(seed=seed), 4)


def test_an_error_in_a_worker_reaches_the_caller(tmp_path):
    with pytest.raises(ZeroDivisionError, match="a fault in the model"):
        run(FakeExperiment(fault="raise", fault_at=3), tmp_path, 5, jobs=2)
    assert_true_values(tmp_path, FakeExperiment())


def test_warm_up_comes_once_and_only_if_there_is_work(tmp_path):
    events = []

    class Warming(FakeExperiment):
        def warm_up(self):
            events.append("warm")

        def simulate(self, operating_model, replicate):
            events.append("simulate")
            return self.values(operating_model, replicate)

    for _ in range(2):
        run(Warming(), tmp_path, 1)
    assert events == ["warm", "simulate", "simulate"]


def test_progress_goes_to_stderr_and_counts_stored_replicates(tmp_path, capsys):
    run(FakeExperiment(), tmp_path, 2)
    assert capsys.readouterr() == ("", "")
    sweeping.sweep(FakeExperiment(), tmp_path, 3, jobs=1)
    printed = capsys.readouterr()
    assert printed.out == "" and "6/6" in printed.err


@settings(max_examples=6)
@given(requests=st.lists(st.integers(1, 40), min_size=2, max_size=3))
def test_any_series_of_requests_keeps_the_largest(tmp_path_factory, requests):
    out, experiment = tmp_path_factory.mktemp("out"), FakeExperiment(procedures=128, names=("msy",))
    for replicates in requests:
        run(experiment, out, replicates)
    assert_true_values(out, experiment, max(requests))


def test_extending_runs_only_the_new_replicates(tmp_path):
    run(FakeExperiment(), tmp_path / "out", 3)
    run(FakeExperiment(log=str(tmp_path / "log")), tmp_path / "out", 4)
    assert [call["job"] for call in calls(tmp_path / "log")] == [[0, 3], [1, 3]]


def test_a_finished_store_is_left_as_it_is(tmp_path):
    experiment = FakeExperiment(settings={"limit": float("nan"), "period": (1, 5)})
    run(experiment, tmp_path, 3)
    before = snapshot(tmp_path)
    for replicates in (3, 2):
        run(replace(experiment, fault="raise"), tmp_path, replicates)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"seed": 2}, "seed was 1 and is now 2"),
        ({"settings": {"rule": {"limit": [0.6, 0.7]}}}, r"rule.limit\[1\] was 0.65 and is now 0.7"),
        ({"settings": {}}, "rule was .* and is now absent"),
        ({"procedures": 1}, "procedure was .*règle 1"),
        ({"names": ("ssb", "msy")}, "variables.fleet_catch"),
    ],
)
def test_a_changed_study_is_refused_with_the_setting(tmp_path, change, reason):
    experiment = FakeExperiment(settings={"rule": {"limit": [0.6, 0.65]}})
    run(experiment, tmp_path, 1)
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match=f"different study: {reason}"):
        run(replace(experiment, **change), tmp_path, 2)
    assert snapshot(tmp_path) == before


def test_another_release_may_read_a_store_but_not_add_to_it(tmp_path, monkeypatch):
    run(FakeExperiment(), tmp_path, 1)
    monkeypatch.setattr(resuming, "package_versions", lambda: {"fishery-mse": "99.0"})
    run(FakeExperiment(), tmp_path, 1)
    with pytest.raises(InputError, match=r"begun by fishery-mse .* this is 99\.0"):
        run(FakeExperiment(), tmp_path, 2)


def test_a_folder_of_other_files_is_refused_untouched(tmp_path):
    (tmp_path / "metrics.csv").write_text("mine")
    with pytest.raises(InputError, match=r"holds other files \(metrics.csv\)"):
        run(FakeExperiment(), tmp_path, 1)
    assert [path.name for path in tmp_path.iterdir()] == ["metrics.csv"]
    for out in (tmp_path / "metrics.csv", tmp_path / "metrics.csv" / "inner"):
        with pytest.raises(InputError, match=r"metrics\.csv is a file"):
            run(FakeExperiment(), out, 1, overwrite=True)


def test_overwriting_replaces_only_our_files(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    run(FakeExperiment(), tmp_path, 3, overwrite=True)
    (tmp_path / "metrics.csv").write_text("stale")
    (tmp_path / "results.zarr" / "zarr.json").write_text("damaged")
    run(FakeExperiment(seed=2), tmp_path, 2, overwrite=True)
    assert_true_values(tmp_path, FakeExperiment(seed=2), 2)
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert not (tmp_path / "metrics.csv").exists()


def test_another_programs_zarr_folder_is_never_replaced(tmp_path):
    (tmp_path / "results.zarr").mkdir()
    (tmp_path / "results.zarr" / "zarr.json").write_text("{}")
    with pytest.raises(InputError, match="not a result store"):
        run(FakeExperiment(), tmp_path, 1, overwrite=True)
    assert (tmp_path / "results.zarr" / "zarr.json").read_text() == "{}"


def test_the_lock_can_surround_a_sweep_and_outlasts_it(tmp_path):
    outcomes = []

    def try_from_another_thread():
        def attempt():
            try:
                run(FakeExperiment(), tmp_path, 1)
                outcomes.append("ran")
            except InputError as error:
                outcomes.append(str(error))

        thread = threading.Thread(target=attempt)
        thread.start()
        thread.join()

    with lock_results(tmp_path):
        run(FakeExperiment(), tmp_path, 1)
        try_from_another_thread()
    try_from_another_thread()
    assert "in use by another run" in outcomes[0] and outcomes[1] == "ran"


@pytest.mark.parametrize(
    ("experiment", "options", "message"),
    [
        ({}, {"replicates": 0}, "--replicates is 0"),
        ({}, {"replicates": 2.5}, "--replicates is 2.5"),
        ({}, {"replicates": 10**9}, "over the limit"),
        ({}, {"replicates": 1, "jobs": 0}, "--jobs is 0"),
        ({}, {"replicates": 1, "scheduler": " "}, "--scheduler is empty"),
        ({"factor": "SSB"}, {"replicates": 1}, "factors.SSB: the results already use"),
        ({"factor": "growth rate"}, {"replicates": 1}, "factors.growth rate: .* only letters"),
    ],
)
def test_a_bad_request_is_refused_before_anything_is_made(tmp_path, experiment, options, message):
    with pytest.raises(InputError, match=message):
        run(FakeExperiment(**experiment), tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_study_that_cannot_be_pickled_is_explained(tmp_path):
    experiment = FakeExperiment()
    experiment.plugin = threading.Lock()
    with pytest.raises(InputError, match="cannot be sent to workers"):
        run(experiment, tmp_path, 2, jobs=2)


def test_values_of_the_wrong_shape_are_not_broadcast(tmp_path):
    class Misshapen(FakeExperiment):
        def simulate(self, operating_model, replicate):
            return {**self.values(operating_model, replicate), "msy": [1.0]}

    with pytest.raises(MseError, match=r"'msy' the shape \(1,\)"):
        run(Misshapen(), tmp_path, 1)
    assert not stored_jobs(tmp_path)


def test_batches_last_half_a_second_and_rounds_bound_the_queue():
    rounds = []

    @dataclass
    class TenthOfASecond:
        workers = 2

        def run(self, batches):
            rounds.append([])
            for jobs in batches:
                rounds[-1].append(len(jobs))
                yield Batch(jobs, [], 0.1)

    jobs = [(0, replicate) for replicate in range(1000)]
    finished = sweeping._run(TenthOfASecond(), iter(jobs), 1000, 400)
    assert [job for batch in finished for job in batch.jobs] == jobs
    assert [sum(lengths) for lengths in rounds] == [400, 400, 200]
    assert rounds[0][:3] == [1, 5, 5] and rounds[0][-1] == 1


def test_ten_times_the_replicates_need_no_more_memory_and_few_files(tmp_path, monkeypatch):
    monkeypatch.setattr(sweeping, "UNSAVED_BYTES", 1_000_000)
    monkeypatch.setattr(sweeping, "SAVING_SHARE", 1e-9)
    experiment = FakeExperiment(truths=1, procedures=32, years=50, names=("ssb",))
    run(experiment, tmp_path / "imports", 1)

    def peak(replicates, name):
        with zarr.config.set({"async.concurrency": 1}):  # so that the peak is repeatable
            tracemalloc.start()
            run(experiment, tmp_path / name, replicates)
            most = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        return most

    # Python now and then regrows its table of interned names, but not twice in a row.
    few = peak(200, "200")
    assert any(peak(2000, name) < 1.2 * few for name in ("2000", "again"))
    assert len(list((tmp_path / "2000" / "results.zarr" / "ssb").glob("c.*"))) == 32
