"""The folder of a run: who may write to it, and what happens when writing fails."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from mse.errors import InputError, MseError
from mse.results.store import STORE_NAME

LOCK_NAME = ".mse.lock"
SCRATCH_NAME = ".results.partial"
RESUME = "To resume, run the same command (without --overwrite)."
_SUMMARIES = ("metrics.csv", "report.html")
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def lock_results(out: str | os.PathLike[str], *, overwrite: bool = False) -> Iterator[None]:
    """Make the folder `out` if need be, and keep other runs out of it.

    The thread that holds the lock may take it again. The system frees it when the process ends,
    however that happens. A folder with other files and no results is refused, untouched, unless
    `overwrite` is set.
    """
    out = Path(out)
    with explain_write_errors(out):
        _check_folder(out, overwrite)
        out.mkdir(parents=True, exist_ok=True)
        lock = FileLock(out.resolve() / LOCK_NAME, is_singleton=True)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise InputError(
                f"{out} is in use by another run. Wait for it to end, or choose another folder."
            ) from None
    try:
        yield
    finally:
        lock.release()


def _check_folder(out: Path, overwrite: bool) -> None:
    nearest = next(path for path in (out, *out.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file. Choose a folder for the results.")
    if not out.exists():
        return
    names = {path.name for path in out.iterdir()} - {LOCK_NAME, SCRATCH_NAME}
    if STORE_NAME in names and not _is_ours(out / STORE_NAME):
        raise InputError(
            f"{out / STORE_NAME} is not a result store of fishery-mse, so it is not replaced. "
            "Move it away, or choose another folder."
        )
    if "fit.json" in names:
        raise InputError(
            f"{out} holds a fit, whose report and figures would be lost. Choose another folder."
        )
    if names and STORE_NAME not in names and not overwrite:
        raise InputError(
            f"{out} holds other files ({min(names)}) and no results to resume. Choose a new or "
            "empty folder, or add --overwrite to write beside them."
        )


def _is_ours(store: Path) -> bool:
    """Whether a run wrote `store`, which may since have been damaged."""
    root = store / "zarr.json"
    return (store / "finished").is_dir() or (
        root.is_file() and b'"format_version"' in root.read_bytes()
    )


@contextmanager
def explain_write_errors(out: Path) -> Iterator[None]:
    """Turn a failure to write under `out` into a message for the user."""
    try:
        yield
    except OSError as error:
        if error.errno in _NO_ROOM:
            raise MseError(
                f"There is no room to write in {out} ({error.strerror}). The replicates already "
                f"stored are safe. Free some space. {RESUME}"
            ) from error
        raise InputError(
            f"Cannot write in {out}: {error}. Correct that and run the same command, or choose "
            "another folder."
        ) from error


def discard_results(out: Path) -> None:
    """Delete the store and the summaries made from it. A crash leaves no half of a store."""
    discard_scratch(out)
    if os.path.lexists(out / STORE_NAME):
        for name in _SUMMARIES:
            (out / name).unlink(missing_ok=True)
        (out / STORE_NAME).rename(out / SCRATCH_NAME)
        discard_scratch(out)


def discard_scratch(out: Path) -> None:
    scratch = out / SCRATCH_NAME
    if scratch.is_symlink():
        scratch.unlink()
    elif scratch.exists():
        shutil.rmtree(scratch)
