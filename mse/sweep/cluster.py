"""Running batches of replicates on a Dask cluster. Needs the `cluster` extra."""

import asyncio
import logging
import pickle
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any
from uuid import uuid4

from distributed import Client, Future, KilledWorker

from mse.errors import InputError, MseError
from mse.results.store.folder import RESUME
from mse.sweep.parcels import Parcel
from mse.sweep.pools import Batches
from mse.sweep.remote import task
from mse.sweep.workers import Batch, Job, run_parcel, warm_up

CONNECT_SECONDS = 10.0
WATCH_SECONDS = 1.0
_log = logging.getLogger(__name__)


@dataclass
class Cluster:
    parcel: Parcel
    client: Client
    address: str
    deserted: bool = False
    warm: bool = False

    @property
    def workers(self) -> int:
        """The threads of the workers that are present now; 1 if there are none."""
        return max(sum(self._threads().values()), 1)

    def check(self) -> None:
        """Refuse workers that lack this release, before any result is touched."""
        if not self._threads():
            self.deserted = True
            _log.warning("The scheduler %s has no workers yet. Waiting for them.", self.address)
        with self._explained():
            answers = self.client.run(pickle.loads, task(int), on_error="return")
            for answer in answers.values():
                if isinstance(answer, ImportError | MseError):  # one that just left is no fault
                    raise answer

    def run(self, batches: Iterable[Sequence[Job]]) -> Batches:
        """While nothing finishes, an empty batch comes each second, so that saving goes on."""
        if not self.warm:
            self.warm = True
            yield from self._compile_once_a_machine()
        yield from self._gather((task(run_parcel, self.parcel, jobs), {}) for jobs in batches)

    def _compile_once_a_machine(self) -> Batches:
        """The other workers there then find the kernels on disk."""
        hosts = {worker.rpartition(":")[0]: worker for worker in self._threads()}
        places = ({"workers": [worker], "allow_other_workers": True} for worker in hosts.values())
        return self._gather((task(warm_up, self.parcel), place) for place in places)

    def _gather(self, tasks: Iterator[tuple[bytes, dict[str, Any]]]) -> Batches:
        """Keep two tasks a thread under way. Dask drops those whose futures are released."""
        finished: SimpleQueue[Future] = SimpleQueue()
        pending: set[Future] = set()
        room = 2 * self.workers
        try:
            with self._explained():
                while True:
                    for content, place in islice(tasks, max(room - len(pending), 0)):
                        key = f"replicates-{uuid4().hex}"
                        future = self.client.submit(pickle.loads, content, key=key, **place)
                        future.add_done_callback(finished.put)
                        pending.add(future)
                    if not pending:
                        return
                    if (done := _next_result(finished)) is None:
                        room = 2 * self._watch()
                        yield Batch([], [], 0.0)
                    else:
                        pending.remove(done[0])
                        done[0].release()
                        yield pickle.loads(done[1])
        finally:
            for future in pending:
                future.release()

    def _watch(self) -> int:
        """Like `workers`, and says so when the last has gone."""
        threads = sum(self._threads().values())
        if not threads and not self.deserted:
            _log.warning(
                "The scheduler %s has lost all its workers. Waiting for new ones; or stop with "
                "Ctrl-C. %s",
                *(self.address, RESUME),
            )
        self.deserted = not threads
        return max(threads, 1)

    def _threads(self) -> dict[str, int]:
        if self.client.status != "running":
            raise self._lost()
        try:
            return dict(self.client.nthreads())
        except OSError as error:
            raise self._lost() from error

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except ImportError as error:
            raise InputError(
                f"A worker of {self.address} lacks fishery-mse, or has another version ({error}). "
                "On every machine, run this in the project's folder and restart the workers: "
                'python -m pip install ".[cluster]"'
            ) from error
        except KilledWorker as error:
            raise MseError(
                f"The workers of {self.address} keep dying. See their logs; they may need more "
                f"memory. The finished replicates are stored. {RESUME}"
            ) from error
        except Exception as error:
            if isinstance(error, CancelledError) or self.client.status != "running":
                raise self._lost() from error
            raise

    def _lost(self) -> MseError:
        return MseError(
            f"The connection to the scheduler {self.address} was lost. The finished replicates "
            f"are stored. {RESUME}"
        )


def _next_result(finished: SimpleQueue[Future]) -> tuple[Future, bytes] | None:
    """None if there is none for now. A result that went with its worker is computed again."""
    try:
        future = finished.get(timeout=WATCH_SECONDS)
    except Empty:
        return None
    try:
        return future, future.result(timeout=WATCH_SECONDS)
    except TimeoutError:
        if future.status == "error":
            raise
        future.add_done_callback(finished.put)
        return None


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
        cluster.check()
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
