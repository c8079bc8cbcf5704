"""Opening a result store. docs/results-store.md describes the format."""

import asyncio
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numcodecs import CRC32C
from zarr.abc.store import ByteRequest
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import LocalStore

from mse.disk.operations import PAUSES, patiently
from mse.disk.paths import resolved
from mse.disk.replacing import settle
from mse.errors import InputError
from mse.user_code import start_method_left_open

FORMAT_VERSION = 1
STORE_NAME = "results.zarr"
LEADING = ("operating_model", "procedure", "replicate")
_CODECS = {"bytes", "vlen-utf8", "blosc", "crc32c"}
_UNREADABLE = (OSError, ValueError, KeyError, TypeError, AttributeError, RuntimeError)


class PatientStore(LocalStore):
    """Zarr's folder of files, which waits out a passing lock on one that it reads."""

    async def get(
        self,
        key: str,
        prototype: BufferPrototype | None = None,
        byte_range: ByteRequest | None = None,
    ) -> Buffer | None:
        for pause in PAUSES:
            with suppress(PermissionError):
                return await super().get(key, prototype, byte_range)
            await asyncio.sleep(pause)
        return await super().get(key, prototype, byte_range)


class _PinnedStore(PatientStore):
    """Reads the store that was opened, and refuses once another run's lies in its place."""

    def __init__(self, root: Path, *, read_only: bool = True) -> None:
        super().__init__(root, read_only=read_only)
        self.checked: set[str] = set()
        self._opened = self._identity()

    def _identity(self) -> tuple[int, int] | None:
        """Of a file that is written only when a store is made."""
        try:
            found = (self.root / "procedure" / "c.0").stat()
        except FileNotFoundError:
            return None
        return found.st_ino, found.st_mtime_ns

    def _vouch(self, key: str, value: Buffer | None) -> Buffer | None:
        if self._identity() != self._opened or (value is None and key in self.checked):
            raise InputError(
                f"{self.root} was moved, replaced or damaged after these results were opened. "
                "Open them again with mse.open_results; .load() keeps them in memory."
            )
        return value

    async def get(self, key: str, *arguments: Any, **options: Any) -> Buffer | None:
        return self._vouch(key, await super().get(key, *arguments, **options))

    def get_sync(self, key: str, **options: Any) -> Buffer | None:
        return self._vouch(key, super().get_sync(key, **options))


@start_method_left_open()
def open_results(path: str | os.PathLike[str]) -> xr.Dataset:
    """The results of a run, given its folder or the `results.zarr` in it.

    Checksums are tested at once, but values are loaded only when they are used. If the run was
    interrupted, use the replicates for which `finished` is 1. Once the folder is moved or
    overwritten, using a value that is not yet loaded raises `InputError`.
    """
    store = _locate(resolved(path))
    try:
        pinned = _PinnedStore(store)
        _check_format(store, json.loads(patiently(Path.read_bytes, store / "zarr.json")))
        results = xr.open_zarr(
            pinned, chunks=None, zarr_format=3, consolidated=True, decode_timedelta=False
        )
        _check_chunks(pinned, results)
    except PermissionError as error:
        raise InputError(
            f"{error.filename or store}: cannot be read ({error.strerror}). Close any program "
            "that has it open, and check its rights."
        ) from error
    except _UNREADABLE as error:
        raise _damaged(store, f"it cannot be read: {error}") from error
    return results


def _locate(path: Path) -> Path:
    settle(path.parent if path.name == STORE_NAME else path)
    if (path / STORE_NAME).exists():
        return path / STORE_NAME
    if (path / "zarr.json").exists() or (path.name == STORE_NAME and path.exists()):
        return path
    problem = f"holds no {STORE_NAME}" if path.exists() else "does not exist"
    raise InputError(f"{path} {problem}. Give the folder that `mse run` wrote.")


def _damaged(store: Path, reason: str) -> InputError:
    return InputError(
        f"{store} is damaged ({reason}). Restore it from a copy, or run the study again into "
        "another folder."
    )


def _check_format(store: Path, root: dict[str, Any]) -> None:
    attributes = root.get("attributes", {})
    version = attributes.get("format_version")
    if not isinstance(version, int) or version < 1:
        raise InputError(
            f"{store} is not a result store of fishery-mse: it has no format_version. "
            "Give a folder that `mse run` wrote, or a new one for a new run."
        )
    if version > FORMAT_VERSION:
        raise InputError(
            f"{store} has format version {version}, but this fishery-mse reads only up to "
            f"version {FORMAT_VERSION}. Upgrade fishery-mse to open it."
        )
    for name in ("study", "versions", "units"):
        if not isinstance(json.loads(attributes.get(name, "null")), dict):
            raise _damaged(store, f"its attribute '{name}' is missing")
    for name, array in root["consolidated_metadata"]["metadata"].items():
        if not {codec["name"] for codec in array["codecs"]} <= _CODECS:
            raise _damaged(store, f"'{name}' names a codec that this format does not use")


def _check_chunks(store: _PinnedStore, results: xr.Dataset) -> None:
    """Zarr reads a lost file as NaN, which would pass for a year with no value."""
    for name, variable in results.variables.items():
        if variable.dims[:3] != LEADING:
            counts = -(-np.array(variable.shape) // variable.encoding["chunks"])
            for index in np.ndindex(*counts):
                _check_chunk(store, str(name), index)
    # A run may be going on, so the flags are read once: all that follows rests on the same ones.
    finished = results["finished"].load().values
    for name, variable in results.variables.items():
        if variable.dims[:3] == LEADING:
            starts = np.arange(0, finished.shape[1], variable.encoding["chunks"][2])
            for truth, block in np.argwhere(np.maximum.reduceat(finished, starts, axis=1)):
                _check_chunk(store, str(name), (truth, 0, block, *[0] * (variable.ndim - 3)))


def _check_chunk(store: _PinnedStore, name: str, index: tuple[int, ...]) -> None:
    key = f"{name}/c.{'.'.join(map(str, index))}"
    try:
        CRC32C(location="end").decode(patiently(Path.read_bytes, store.root / key))
    except FileNotFoundError:
        raise _damaged(store.root, f"the file {key} is missing") from None
    except (RuntimeError, ValueError):
        raise _damaged(store.root, f"the file {key} fails its checksum") from None
    store.checked.add(key)
