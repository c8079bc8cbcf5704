"""Running batches of replicates on a Dask cluster, through joblib. Needs the `cluster` extra."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from distributed import Client, KilledWorker
from joblib._dask import DaskDistributedBackend

from mse.errors import InputError, MseError
from mse.simulation.pools import Batches, dispatch, unordered
from mse.simulation.workers import Job, Parcel

CONNECT_SECONDS = 10.0
_RESUME = "The finished replicates are stored. Run the same command to resume."


class _Backend(DaskDistributedBackend):
    """joblib's back end, made to report a task that Dask gave up on instead of waiting for it."""

    def submit(self, func: Any, callback: Callable[[Any], None]) -> Future[Any]:
        def report_failure(done: Future[Any]) -> None:
            if done.exception() is not None:
                callback(done.exception())

        future = super().submit(func, callback)
        future.add_done_callback(report_failure)
        return future

    def retrieve_result_callback(self, out: Any) -> Any:
        if isinstance(out, BaseException):
            raise ConnectionError(str(out)) if isinstance(out, CancelledError) else out
        return super().retrieve_result_callback(out)


@dataclass(frozen=True)
class Cluster:
    parcel: Parcel
    client: Client
    address: str

    @property
    def workers(self) -> int:
        with self._explained():
            return max(sum(self.client.nthreads().values()), 1)

    def run(self, batches: Iterable[Sequence[Job]]) -> Batches:
        with self._explained():
            parallel = unordered(backend=_Backend(client=self.client), n_jobs=-1)
            yield from dispatch(parallel, self.parcel, batches)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except KilledWorker as error:
            raise MseError(
                f"Workers of {self.address} keep dying, perhaps for lack of memory. {_RESUME}"
            ) from error


@contextmanager
def connect(address: str, parcel: Parcel) -> Iterator[Cluster]:
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at '{address}' ({error}). Start one, and give the "
            "address that it prints, such as tcp://HOST:8786."
        ) from error
    with client:
        yield Cluster(parcel, client, address)
