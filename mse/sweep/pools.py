"""Where batches of replicates run: in this process, or in joblib's worker processes."""

import math
import os
import signal
import sys
import warnings
from collections.abc import Generator, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import chain
from multiprocessing import resource_tracker
from typing import Any, Protocol

from joblib import Parallel, delayed, parallel_config

from mse import plugins
from mse.errors import MseError
from mse.results.store.folder import RESUME
from mse.results.store.variables import Experiment
from mse.sweep.parcels import Parcel
from mse.sweep.workers import (
    Batch,
    Job,
    follow_parent,
    one_thread,
    run_batch,
    run_parcel,
)

Batches = Generator[Batch, None, None]
#: About the seconds that workers take to start.
WORTH_WORKERS = 3.0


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
        parallel = local_workers(self.workers, return_as="generator_unordered", batch_size=1)
        try:
            yield from _dispatch(parallel, self.parcel, batches)
        except BrokenExecutor as error:
            raise MseError(
                "A worker died. If memory ran out, use fewer --jobs. The finished replicates are "
                f"stored. {RESUME}"
            ) from error


@dataclass(frozen=True)
class HereIfShort:
    """Runs jobs in this process for as long as `others` would cost more time than they save."""

    here: Pool
    others: Pool
    workers: int = 1

    def run(self, batches: Iterable[Sequence[Job]]) -> Batches:
        left, saved = [[job] for job in chain.from_iterable(batches)], 0.0
        share = 0.5  # The first job also records programs, as each worker's first would.
        while left and saved <= WORTH_WORKERS:
            (batch,) = self.here.run([left.pop(0)])
            spared = len(left) - math.ceil(len(left) / self.others.workers)
            saved, share = share * batch.seconds * spared, 1.0
            yield batch
        if left:
            yield from self.others.run(left)


def local_workers(count: int, **options: Any) -> Parallel:
    """A joblib runner that puts nothing on disk.

    joblib keeps its workers for the next call, unless the arguments of their initializer differ.
    So those hold all that a worker takes over from this process when it starts.
    """
    inherited: list[Any] = [[*sys.path], os.getcwd()]
    if plugins.any_added():
        inherited += [dict(os.environ), plugins.file_times()]
    with parallel_config("loky", inner_max_num_threads=1):
        arguments = os.getpid(), hash(repr(inherited))
        return Parallel(count, max_nbytes=None, initializer=_start, initargs=arguments, **options)


def _start(parent: int, _inherited: int) -> None:
    follow_parent(parent)


def _dispatch(parallel: Parallel, parcel: Parcel, batches: Iterable[Sequence[Job]]) -> Batches:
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
