"""Running batches of replicates on a Dask cluster, through joblib. Needs the `cluster` extra."""

import asyncio
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from distributed import Client, KilledWorker
from joblib._dask import DaskDistributedBackend

from mse.errors import InputError, MseError
from mse.results.folder import RESUME
from mse.simulation.pools import Batches, dispatch, unordered
from mse.simulation.workers import Job, Parcel

CONNECT_SECONDS = 10.0
_log = logging.getLogger(__name__)


class _Backend(DaskDistributedBackend):
    """joblib's Dask back end, which as it stands waits for ever on a task that Dask gave up."""

    def __init__(self, client: Client, workers: int) -> None:
        super().__init__(client=client)
        self._workers = workers

    def effective_n_jobs(self, n_jobs: int) -> int:
        return max(self._workers, 2)  # with 1, joblib would do the work in this process

    def submit(self, func: Any, callback: Callable[[Any], None]) -> Future[Any]:
        def report_failure(done: Future[Any]) -> None:
            if done.exception() is not None:
                callback(done.exception())

        future = super().submit(func, callback)
        future.add_done_callback(report_failure)
        return future

    def retrieve_result_callback(self, out: Any) -> Any:
        if isinstance(out, BaseException):
            raise out
        return super().retrieve_result_callback(out)


@dataclass(frozen=True)
class Cluster:
    parcel: Parcel
    client: Client
    address: str

    @property
    def workers(self) -> int:
        """The threads of the workers that are present now; 1 if there are none yet."""
        return max(self.threads(), 1)

    def threads(self) -> int:
        if self.client.status != "running":
            raise self._lost()
        try:
            return sum(self.client.nthreads().values())
        except OSError as error:
            raise self._lost() from error

    def run(self, batches: Iterable[Sequence[Job]]) -> Batches:
        parallel = unordered(backend=_Backend(self.client, self.workers), n_jobs=-1)
        try:
            yield from dispatch(parallel, self.parcel, batches)
        except KilledWorker as error:
            raise MseError(
                f"The workers of {self.address} keep dying. See their logs; they may need more "
                f"memory. The finished replicates are stored. {RESUME}"
            ) from error
        except CancelledError as error:
            raise self._lost() from error

    def _lost(self) -> MseError:
        return MseError(
            f"The connection to the scheduler {self.address} was lost. The finished replicates "
            f"are stored. {RESUME}"
        )


@contextmanager
def connect(address: str, parcel: Parcel) -> Iterator[Cluster]:
    """The cluster of the scheduler at `address`, which stays up afterwards."""
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at '{address}' ({error}). Start one, and give the "
            "address that it prints, such as tcp://HOST:8786."
        ) from error
    with _connection_errors_unlogged(), client:
        cluster = Cluster(parcel, client, address)
        if not cluster.threads():
            _log.warning("The scheduler %s has no workers yet. Waiting for them.", address)
        yield cluster


@contextmanager
def _connection_errors_unlogged() -> Iterator[None]:
    """Dask logs a traceback when it loses its scheduler, which `Cluster` reports in a sentence."""

    def wanted(record: logging.LogRecord) -> bool:
        error = record.exc_info[1] if record.exc_info else None
        return not isinstance(error, OSError | asyncio.CancelledError)

    logger = logging.getLogger("distributed.client")
    logger.addFilter(wanted)
    try:
        yield
    finally:
        logger.removeFilter(wanted)
