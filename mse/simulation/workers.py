"""What runs inside a worker of a sweep. Workers compute; only the main process writes."""

import os
import pickle
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from importlib.metadata import version
from typing import NamedTuple
from uuid import uuid4

import cloudpickle
import numba
import numpy as np
from threadpoolctl import threadpool_limits

from mse.errors import InputError, MseError
from mse.simulation.records import Experiment, Layout

Job = tuple[int, int]
"""An operating model's index and a replicate's number."""

# A Dask worker may run several threads, and an experiment's work arrays cannot be shared.
_local = threading.local()


class Batch(NamedTuple):
    """Finished jobs, each with its values, and the seconds that a typical one took."""

    jobs: Sequence[Job]
    values: list[dict[str, np.ndarray]]
    seconds: float


class Parcel(NamedTuple):
    """A pickled experiment, with a token by which a worker knows that it has it already."""

    token: str
    release: str
    content: bytes


def pack(experiment: Experiment) -> Parcel:
    try:
        content = cloudpickle.dumps(experiment)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"The study cannot be sent to workers ({error}). Keep open files and the like out of "
            "plug-ins, or run with --jobs 1."
        ) from error
    return Parcel(uuid4().hex, version("fishery-mse"), content)


def run_parcel(parcel: Parcel, jobs: Sequence[Job]) -> Batch:
    """Run `jobs` in a worker, which unpacks each experiment once."""
    if getattr(_local, "token", None) != parcel.token:
        _local.experiment = _unpack(parcel)
        _local.token = parcel.token
        _limit_threads()
    return run_batch(_local.experiment, jobs)


def _unpack(parcel: Parcel) -> Experiment:
    if (release := version("fishery-mse")) != parcel.release:
        raise InputError(
            f"A worker has fishery-mse {release}, but the sweep runs {parcel.release}. "
            "Install the same release everywhere."
        )
    try:
        return pickle.loads(parcel.content)
    except ImportError as error:
        raise InputError(
            f"A worker cannot load the study ({error}). Install each plug-in's package on every "
            "worker, or define the plug-in in the script that starts the run."
        ) from error


def run_batch(experiment: Experiment, jobs: Sequence[Job]) -> Batch:
    shapes = variable_shapes(experiment.layout)
    values, seconds = [], []
    for operating_model, replicate in jobs:
        start = time.perf_counter()
        values.append(_checked(experiment.simulate(operating_model, replicate), shapes))
        seconds.append(time.perf_counter() - start)
    return Batch(jobs, values, float(np.median(seconds)))


def variable_shapes(layout: Layout) -> dict[str, tuple[int, ...]]:
    """The shape of each variable in one replicate of one operating model."""
    return {
        name: tuple(len(layout.axes[axis]) for axis in ("procedure", *variable.dims))
        for name, variable in layout.variables.items()
    }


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


def _limit_threads() -> threadpool_limits:
    import_module("scipy.linalg")  # SciPy's own BLAS can be limited only once it is loaded
    numba.set_num_threads(1)
    return threadpool_limits(limits=1)


@contextmanager
def one_thread() -> Iterator[None]:
    """Compute as a worker does, since the order of a sum depends on the number of threads."""
    threads = numba.get_num_threads()
    try:
        with _limit_threads():
            yield
    finally:
        numba.set_num_threads(threads)


def follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the process `parent`, and end this worker if that one is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
