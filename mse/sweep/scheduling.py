"""The sweep: every replicate of every operating model, in parallel, stored as it finishes."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from importlib.util import find_spec
from itertools import islice
from pathlib import Path

import numpy as np
from joblib import cpu_count
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from mse.compiled import seconds_running
from mse.disk.paths import resolved
from mse.errors import InputError
from mse.limits import check_limit
from mse.results.store.folder import RESUME, explain_write_errors, lock_results
from mse.results.store.opening import STORE_NAME
from mse.results.store.variables import Experiment, check_factor_names, variable_shapes
from mse.results.store.writing import Replicate, Writer, block_length, create_store
from mse.sweep.parcels import pack
from mse.sweep.pools import WORTH_WORKERS, Batches, HereIfShort, LocalWorkers, Pool, ThisProcess
from mse.sweep.resuming import finished_replicates
from mse.sweep.workers import Batch, Job, one_thread
from mse.user_code import start_method_left_open

BATCH_SECONDS = 0.5
SAVE_SECONDS = 1.0
SAVING_SHARE = 0.04
UNSAVED_BYTES = 16_000_000
ROUND_BYTES = 32_000_000
#: So many replicates may be over before workers have started.
FEW = 24


@start_method_left_open()
def sweep(
    experiment: Experiment,
    out: Path,
    replicates: int,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    overwrite: bool = False,
) -> None:
    """Run those of the first `replicates` that `out`/results.zarr does not hold yet.

    The work goes to `jobs` local workers (default: every usable core, unless it is very short),
    or to the Dask scheduler at the address `scheduler`. The numbers depend on neither.
    `overwrite` discards earlier results.
    """
    out = resolved(out)
    check_request(replicates, jobs, scheduler)
    check_factor_names(experiment.layout)
    with lock_results(out, overwrite=overwrite):
        resuming = (out / STORE_NAME).exists() and not overwrite
        if resuming:
            finished = finished_replicates(out, experiment, replicates)
        else:
            finished = np.zeros((len(experiment.layout.axes["operating_model"]), replicates), bool)
        done = int(finished.sum())
        if done == finished.size:
            return
        count = min(jobs or cpu_count(), finished.size - done)
        pool = _open_pool(experiment, count, scheduler)
        with pool as workers, _progress_bar(progress) as bar:
            task = bar.add_task("Preparing", total=finished.size, completed=done)
            if hasattr(experiment, "warm_up"):
                with one_thread():
                    quick = seconds_running(experiment.warm_up) < 2 * WORTH_WORKERS
                if quick and jobs is None and scheduler is None and 1 < finished.size - done <= FEW:
                    workers = HereIfShort(ThisProcess(experiment), workers)
            writer = _open_store(out, experiment, replicates, resuming)
            bar.update(task, description="Replicates")
            size = 8 * sum(map(math.prod, variable_shapes(experiment.layout).values()))
            missing = _missing(finished, block_length(experiment.layout))
            batches = _run(workers, missing, finished.size - done, ROUND_BYTES // size)
            with closing(_Saver(out, writer, UNSAVED_BYTES // size)) as saver, closing(batches):
                for batch in batches:
                    saver.add(batch)
                    bar.advance(task, len(batch.jobs))


def _open_store(out: Path, experiment: Experiment, replicates: int, resuming: bool) -> Writer:
    # Without --overwrite, the next run would take up the store that was to be replaced.
    replaced = not resuming and (out / STORE_NAME).exists()
    then = "Then run the same command again." if replaced else RESUME
    with explain_write_errors(out, then), _interrupts_deferred():
        if not resuming:
            create_store(out, experiment, replicates)
        writer = Writer(out)
        writer.extend(replicates)
    return writer


def check_request(replicates: int, jobs: int | None, scheduler: str | None) -> None:
    """Refuse impossible options, which a caller may do before it prepares a study."""
    for name, count in (("replicates", replicates), ("jobs", 1 if jobs is None else jobs)):
        if not isinstance(count, int | np.integer) or count < 1:
            raise InputError(f"--{name} is {count!r}. Give a whole number, 1 or more.")
    check_limit("replicates", replicates, "--replicates")
    if scheduler is not None and not scheduler.strip():
        raise InputError("--scheduler is empty. Give an address such as tcp://HOST:8786.")
    if scheduler is not None and not (find_spec("dask") and find_spec("distributed")):
        raise InputError(
            "--scheduler needs Dask, which is not installed. In the project's folder, run: "
            'python -m pip install ".[cluster]"'
        )


def _open_pool(
    experiment: Experiment, jobs: int, scheduler: str | None
) -> AbstractContextManager[Pool]:
    if scheduler is not None:
        from mse.sweep.cluster import connect

        return connect(scheduler, pack(experiment))
    if jobs == 1:
        return nullcontext(ThisProcess(experiment))
    return nullcontext(LocalWorkers(pack(experiment), jobs))


def _progress_bar(shown: bool) -> Progress:
    return Progress(
        "{task.description}",
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(elapsed_when_finished=True),
        console=Console(stderr=True, quiet=not shown),
        refresh_per_second=2,
        redirect_stdout=False,
        disable=not shown,
    )


def _missing(finished: np.ndarray, block: int) -> Iterator[Job]:
    """The jobs still to do, file by file, so that each save rewrites few files."""
    for start in range(0, finished.shape[1], block):
        for truth, flags in enumerate(finished[:, start : start + block]):
            for offset in np.flatnonzero(~flags):
                yield truth, start + int(offset)


def _run(pool: Pool, jobs: Iterator[Job], count: int, round_length: int) -> Batches:
    """Run `count` jobs in batches of about `BATCH_SECONDS`.

    joblib keeps its workers busy however many results wait to be saved. Working in rounds bounds
    that queue, and lets workers that joined a cluster late take their share.
    """
    seconds = BATCH_SECONDS

    def batches(left: int, workers: int) -> Iterator[list[Job]]:
        while left:
            # Batches shrink towards the end of a round, so that the workers finish together.
            length = max(min(round(BATCH_SECONDS / seconds), left // (4 * workers)), 1)
            left -= length
            yield list(islice(jobs, length))

    while count:
        workers = pool.workers
        length = min(max(round_length, 32 * workers), count)
        count -= length
        with closing(pool.run(batches(length, workers))) as finished:
            for batch in finished:
                seconds = max(batch.seconds, 1e-6) if batch.jobs else seconds
                yield batch


class _Saver:
    """Gathers replicates and saves them as often as `SAVING_SHARE` of the time allows."""

    def __init__(self, out: Path, writer: Writer, capacity: int) -> None:
        self._out, self._writer, self._capacity = out, writer, capacity
        self._unsaved: list[Replicate] = []
        self._due = time.monotonic()

    def add(self, batch: Batch) -> None:
        self._unsaved += [
            Replicate(*job, values) for job, values in zip(batch.jobs, batch.values, strict=True)
        ]
        due = len(self._unsaved) >= self._capacity or time.monotonic() >= self._due
        if self._unsaved and due:
            self._save()

    def close(self) -> None:
        self._save()

    def _save(self) -> None:
        start = time.monotonic()
        with explain_write_errors(self._out), _interrupts_deferred():
            replicates, self._unsaved = self._unsaved, []
            self._writer.write(replicates)
        self._due = start + max((time.monotonic() - start) / SAVING_SHARE, SAVE_SECONDS)


@contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Hold Ctrl-C back. Zarr writes in a thread, which would go on after the lock was freed."""
    handler = signal.getsignal(signal.SIGINT)
    if handler is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    caught = []
    signal.signal(signal.SIGINT, lambda number, frame: caught.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if caught:
            signal.raise_signal(signal.SIGINT)
