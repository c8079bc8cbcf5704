"""The folder of a run: who may write to it, and what happens when writing fails."""

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import Timeout

from mse.disk.operations import NO_ROOM, locked, make_folder, patiently
from mse.disk.paths import contents
from mse.disk.replacing import failed_file, settle
from mse.errors import InputError, MseError
from mse.results.store.opening import STORE_NAME

LOCK_NAME = ".mse.lock"
RESUME = "To resume, run the same command (without --overwrite)."
#: Where earlier releases built a new store.
_FORMER_SCRATCH = ".results.partial"
_SUMMARIES = ("metrics.csv", "differences.csv", "standards.csv", "report.html")
#: For each folder of a report, the stems and the endings of the files that any release puts there.
REPORTED = {
    "tables": (
        "comparison|differences|standards|level|fleets|stocks|areas|units"
        "|fishery|risk|msy|bias|error|coverage|extra",
        "md|tex",
    ),
    "figures": (
        "trade-offs|kobe|heat-map|replicates|trajectories|error-by-estimator|error-by-year|curves"
        "|stocks|areas",
        "png|pdf",
    ),
}


@contextmanager
def lock_results(out: str | os.PathLike[str], *, overwrite: bool = False) -> Iterator[None]:
    """Make the folder `out` if need be, and keep other runs out of it.

    The thread that holds the lock may take it again. The system frees it when the process ends,
    however that happens. A folder with other files and no results is refused, untouched, unless
    `overwrite` is set.
    """
    out = Path(out)
    with ExitStack() as stack:
        with explain_write_errors(out):
            _check_folder(out, overwrite)
            make_folder(out)
            try:
                stack.enter_context(locked(out / LOCK_NAME, timeout=0))
            except Timeout:
                raise InputError(
                    f"{out} is in use by another run. Wait for it to end, or choose another folder."
                ) from None
        yield


def _check_folder(out: Path, overwrite: bool) -> None:
    nearest = next(path for path in (out, *out.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file. Choose a folder for the results.")
    if not out.exists():
        return
    settle(out)
    names = {path.name for path in contents(out)} - {_FORMER_SCRATCH}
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
        root.is_file() and b'"format_version"' in patiently(Path.read_bytes, root)
    )


@contextmanager
def explain_write_errors(out: Path, then: str = RESUME) -> Iterator[None]:
    """Turn a failure to write under `out` into a message for the user."""
    try:
        yield
    except OSError as error:
        file, reason = failed_file(error, out), error.strerror or error
        if error.errno in NO_ROOM:
            raise MseError(
                f"There is no room to write {file} ({reason}). The replicates already stored are "
                f"safe. Free some space. {then}"
            ) from error
        raise InputError(
            f"Cannot write in {out}: {file} ({reason}). Close any program that has it open, check "
            "its rights and run the same command, or choose another folder."
        ) from error


def summaries(out: Path) -> list[Path]:
    """What any report of a study may have written, which must not pass for part of a later one."""
    found = [out / name for name in _SUMMARIES]
    for folder, (names, endings) in REPORTED.items():
        pattern = rf"({names})(-\d+)*\.({endings})"
        found += [path for path in contents(out / folder) if re.fullmatch(pattern, path.name)]
    return list(filter(Path.is_file, found))


def earlier_results(out: Path) -> list[Path]:
    """A store, and all that was made from it."""
    made = [out / STORE_NAME, *summaries(out)] if os.path.lexists(out / STORE_NAME) else []
    return [out / _FORMER_SCRATCH, *made]
