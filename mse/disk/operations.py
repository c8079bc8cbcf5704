"""Single operations on files, which wait out a passing lock and name their file if they fail."""

import errno
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from time import sleep
from typing import Any, TypeVar

from filelock import FileLock, Timeout

T = TypeVar("T")

#: Seconds between tries. On Windows, scanners and indexers hold a new file for a moment.
PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.0)
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_NO_LOCKS = (errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.ENOSYS)


def patiently(operation: Callable[..., T], path: Path, *arguments: Any, **options: Any) -> T:
    """`operation(path, ...)`, tried again for as long as a passing lock may last."""
    pauses = iter(PAUSES)
    while True:
        try:
            return operation(path, *arguments, **options)
        except OSError as error:
            held = isinstance(error, PermissionError) or error.errno == errno.EBUSY
            if not held or (pause := next(pauses, None)) is None:
                error.filename = error.filename or str(path)
                raise
        sleep(pause)


def make_folder(path: Path) -> None:
    if not path.is_dir():
        patiently(Path.mkdir, path, parents=True, exist_ok=True)


def write_file(path: Path, content: bytes | str) -> None:
    """Write a file through to the disk. Text is UTF-8, with its line endings as they are."""
    write_pieces(path, lambda: [content])


def write_pieces(path: Path, pieces: Callable[[], Iterable[bytes | str]]) -> None:
    """Like `write_file`, for more than memory holds. Each try calls `pieces` anew."""

    def write(path: Path) -> None:
        with open(path, "wb") as file:
            for piece in pieces():
                file.write(piece.encode() if isinstance(piece, str) else piece)
            file.flush()
            _sync(file.fileno())

    make_folder(path.parent)
    patiently(write, path)


def sync_folder(path: Path) -> None:
    """Put the renames made so far on the disk, ahead of later ones. Windows has no such call."""

    def sync(path: Path) -> None:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            _sync(descriptor)
        finally:
            os.close(descriptor)

    if os.name == "posix" and os.access(path, os.R_OK):
        patiently(sync, path)


def _sync(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.EBADF, *_NO_LOCKS):  # as on some network disks
            raise


@contextmanager
def locked(path: Path, timeout: float, *, keep: bool = True) -> Iterator[None]:
    """Hold the lock on `path`, or raise `filelock.Timeout`. Unless `keep`, the file then goes.

    The thread that holds it may take it again. The system frees it when the process ends.
    """
    lock = FileLock(path.resolve(), is_singleton=True)
    try:
        patiently(lambda _: lock.acquire(timeout=timeout), path)
    except Timeout:
        raise
    except (OSError, NotImplementedError) as error:
        if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
            raise
        warnings.warn(
            f"{path.parent} is on a disk that has no locks. Let only one command at a time write "
            "there.",
            stacklevel=1,
        )
    try:
        yield
    finally:
        if not keep and lock.lock_counter <= 1:
            with suppress(OSError):  # Windows refuses, and there filelock removes it
                path.unlink()
        lock.release()
