"""What runs inside a worker of a sweep. Workers compute; only the main process writes."""

import gc
import os
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import NamedTuple

import numba
import numpy as np
from threadpoolctl import threadpool_limits

from mse import plugins
from mse.errors import MseError
from mse.results.store.variables import Experiment, variable_shapes
from mse.sweep.parcels import Parcel, unpack

Job = tuple[int, int]
"""An operating model's index and a replicate's number."""

# A Dask worker may run several threads, and an experiment's work arrays cannot be shared.
_local = threading.local()


class Batch(NamedTuple):
    """Finished jobs, each with its values, and the seconds that a typical one took."""

    jobs: Sequence[Job]
    values: list[dict[str, np.ndarray]]
    seconds: float


def run_parcel(parcel: Parcel, jobs: Sequence[Job]) -> Batch:
    """Run `jobs` in a worker."""
    return run_batch(_experiment(parcel), jobs)


def warm_up(parcel: Parcel) -> Batch:
    """Compile, in a worker, what the jobs will need."""
    if hasattr(experiment := _experiment(parcel), "warm_up"):
        experiment.warm_up()
    return Batch([], [], 0.0)


def _experiment(parcel: Parcel) -> Experiment:
    """A worker unpacks each experiment once, and stays on one thread."""
    if getattr(_local, "token", None) != parcel.token:
        _local.experiment = unpack(parcel)
        _local.token = parcel.token
        _limit_threads()
    return _local.experiment


def run_batch(experiment: Experiment, jobs: Sequence[Job]) -> Batch:
    shapes = variable_shapes(experiment.layout)
    values, seconds = [], []
    for operating_model, replicate in jobs:
        start = time.perf_counter()
        values.append(_checked(experiment.simulate(operating_model, replicate), shapes))
        gc.collect(0)  # A replicate leaves a few cycles of references, which hold its arrays.
        seconds.append(time.perf_counter() - start)
    return Batch(jobs, values, float(np.median(seconds)))


def _checked(
    values: dict[str, np.ndarray], shapes: dict[str, tuple[int, ...]]
) -> dict[str, np.ndarray]:
    for name in {**shapes, **values}:
        found = np.shape(values[name]) if name in values else None
        if found != shapes.get(name):
            raise MseError(
                f"A replicate gave '{name}' the shape {found}, but the study's layout has "
                f"{shapes.get(name)}."
            )
    return {name: np.array(values[name], dtype=np.float64) for name in shapes}


def _limit_threads() -> ExitStack:
    """Closing the result lifts the limits."""
    import_module("scipy.linalg")  # SciPy's own BLAS can be limited only once it is loaded
    limits = ExitStack()
    # No kernel of ours is parallel, and asking Numba for its threads would start them.
    if plugins.any_added() or _numba_has_threads():
        limits.callback(numba.set_num_threads, numba.get_num_threads())
        numba.set_num_threads(1)
    limits.enter_context(threadpool_limits(limits=1))
    return limits


def _numba_has_threads() -> bool:
    try:
        return bool(numba.threading_layer())
    except ValueError:
        return False


@contextmanager
def one_thread() -> Iterator[None]:
    """Compute as a worker does, since the order of a sum depends on the number of threads."""
    with _limit_threads():
        yield


def follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the process `parent`, and end this worker if that one is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
