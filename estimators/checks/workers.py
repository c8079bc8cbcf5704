"""Independent tasks, run here or in joblib's workers with the same results."""

import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from estimators.search.optimum import one_thread
from mse.errors import MseError
from mse.sweep.parcels import Parcel, pack, unpack
from mse.user_code import start_method_left_open

T = TypeVar("T")
R = TypeVar("R")

#: Work that would take this many seconds here is worth the start of worker processes.
WORTH_WORKERS = 10.0


def run_tasks(function: Callable[[T], R], tasks: Sequence[T], jobs: int | None) -> list[R]:
    """The results in order. Without `jobs`, the pace of the first tasks decides on workers."""
    results: list[R] = []
    seconds: list[float] = []
    for done, task in enumerate(tasks):
        left = len(tasks) - done
        # The first task may include compiling, so its time counts only if it is long.
        pace = np.mean(seconds[1:]) if done > 1 else 0.2 * sum(seconds)
        if left > 1 and (pace * left > WORTH_WORKERS if jobs is None else jobs > 1):
            return results + in_workers(function, tasks[done:], jobs)
        start = time.perf_counter()
        results.append(_run(function, task))
        seconds.append(time.perf_counter() - start)
    return results


def _run(function: Callable[[T], R], task: T) -> R:
    with one_thread(), np.errstate(all="ignore"):
        return function(task)


@start_method_left_open()
def in_workers(function: Callable[[T], R], tasks: Sequence[T], jobs: int | None) -> list[R]:
    """The results in order, from `jobs` workers or one for each core."""
    from concurrent.futures import BrokenExecutor

    from joblib import cpu_count, delayed

    from mse.sweep.pools import local_workers

    count = min(jobs or cpu_count(), len(tasks))
    if count == 1:
        return [_run(function, task) for task in tasks]
    parcel, parallel = pack(function), local_workers(count)
    try:
        return list(parallel(delayed(_run_packed)(parcel, task) for task in tasks))
    except BrokenExecutor as error:
        raise MseError("A worker died. If memory ran out, use fewer --jobs.") from error


def _run_packed(parcel: Parcel, task: Any) -> Any:
    return _run(unpack(parcel), task)
