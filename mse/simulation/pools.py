"""Where batches of replicates run: in this process, or in joblib's worker processes."""

import os
import warnings
from collections.abc import Generator, Iterable, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from typing import Any, Protocol

from joblib import Parallel, delayed, parallel_config

from mse.errors import MseError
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
            for jobs in batches:
                yield run_batch(self.experiment, jobs)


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
                "A worker died, perhaps for lack of memory. The finished replicates are stored. "
                "Run the same command to resume, with fewer --jobs if it happens again."
            ) from error


def unordered(**options: Any) -> Parallel:
    """A joblib runner that hands back each task as it ends, and puts nothing on disk."""
    return Parallel(return_as="generator_unordered", batch_size=1, max_nbytes=None, **options)


def dispatch(parallel: Parallel, parcel: Parcel, batches: Iterable[Sequence[Job]]) -> Batches:
    finished = parallel(delayed(run_parcel)(parcel, jobs) for jobs in batches)
    try:
        while (batch := next(finished, None)) is not None:
            yield batch
    finally:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"\d+ tasks ")  # abandoned on purpose
            finished.close()
