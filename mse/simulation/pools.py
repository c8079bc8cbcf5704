"""Where batches of replicates run: in this process, or in joblib's worker processes."""

import os
import signal
import warnings
from collections.abc import Generator, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import chain
from multiprocessing import resource_tracker
from typing import Any, Protocol

from joblib import Parallel, delayed, parallel_config

from mse.errors import MseError
from mse.results.folder import RESUME
from mse.simulation.records import Experiment
from mse.simulation.workers import (
    Batch,
    Job,
    Parcel,
    follow_parent,
    one_thread,
    run_batch,
    run_parcel,
)

Batches = Generator[Batch, None, None]


class Pool(Protocol):
    @property
    def workers(self) -> int: ...

    def run(self, batches: Iterable[Sequence[Job]]) -> Batches:
        """Finished batches, in any order. Closing the generator abandons the others."""
        ...


@dataclass(frozen=True)
class ThisProcess:
    experiment: Experiment
    workers: int = 1

    def run(self, batches: Iterable[Sequence[Job]]) -> Batches:
        with one_thread():
            for job in chain.from_iterable(batches):
                yield run_batch(self.experiment, [job])


@dataclass(frozen=True)
class LocalWorkers:
    parcel: Parcel
    workers: int

    def run(self, batches: Iterable[Sequence[Job]]) -> Batches:
        with parallel_config("loky", inner_max_num_threads=1):
            parallel = unordered(
                n_jobs=self.workers, initializer=follow_parent, initargs=(os.getpid(),)
            )
        try:
            yield from dispatch(parallel, self.parcel, batches)
        except BrokenExecutor as error:
            raise MseError(
                "A worker died. If memory ran out, use fewer --jobs. The finished replicates are "
                f"stored. {RESUME}"
            ) from error


def unordered(**options: Any) -> Parallel:
    """A joblib runner that hands back each task as it ends, and puts nothing on disk."""
    return Parallel(return_as="generator_unordered", batch_size=1, max_nbytes=None, **options)


def dispatch(parallel: Parallel, parcel: Parcel, batches: Iterable[Sequence[Job]]) -> Batches:
    with ExitStack() as stack:
        with _new_workers_shielded():
            finished = parallel(delayed(run_parcel)(parcel, jobs) for jobs in batches)
            stack.callback(_abandon, finished)
        # `yield from` would close `finished` itself, with a warning.
        while (batch := next(finished, None)) is not None:
            yield batch


def _abandon(finished: Batches) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\d+ tasks ")
        finished.close()


@contextmanager
def _new_workers_shielded() -> Iterator[None]:
    """Processes started here do not see Ctrl-C, which would make each print a traceback."""
    if os.name != "posix":
        yield
        return
    resource_tracker.ensure_running()  # its first start would lift the block
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
