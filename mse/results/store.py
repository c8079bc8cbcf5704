"""Opening a result store. docs/results-store.md describes the format."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numcodecs import CRC32C

from mse.errors import InputError

FORMAT_VERSION = 1
STORE_NAME = "results.zarr"
LEADING = ("operating_model", "procedure", "replicate")
_CODECS = {"bytes", "vlen-utf8", "blosc", "crc32c"}
_UNREADABLE = (OSError, ValueError, KeyError, TypeError, AttributeError, RuntimeError)


def open_results(path: str | os.PathLike[str]) -> xr.Dataset:
    """The results of a run, given its folder or the `results.zarr` in it.

    Checksums are tested at once, but values are loaded only when they are used. If the run was
    interrupted, use the replicates for which `finished` is 1.
    """
    store = _locate(Path(path))
    try:
        _check_format(store, json.loads((store / "zarr.json").read_bytes()))
        results = xr.open_zarr(
            store, chunks=None, zarr_format=3, consolidated=True, decode_timedelta=False
        )
        _check_chunks(store, results)
    except _UNREADABLE as error:
        raise _damaged(store, f"it cannot be read: {error}") from error
    return results


def _locate(path: Path) -> Path:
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


def _check_chunks(store: Path, results: xr.Dataset) -> None:
    """Zarr reads a lost file as NaN, which would pass for a year with no value."""
    for name, variable in results.variables.items():
        if variable.dims[:3] != LEADING:
            counts = -(-np.array(variable.shape) // variable.encoding["chunks"])
            for index in np.ndindex(*counts):
                _check_chunk(store, str(name), index)
    finished = results["finished"].values
    for name, variable in results.variables.items():
        if variable.dims[:3] == LEADING:
            starts = np.arange(0, finished.shape[1], variable.encoding["chunks"][2])
            for truth, block in np.argwhere(np.maximum.reduceat(finished, starts, axis=1)):
                _check_chunk(store, str(name), (truth, 0, block, *[0] * (variable.ndim - 3)))


def _check_chunk(store: Path, name: str, index: tuple[int, ...]) -> None:
    key = f"{name}/c.{'.'.join(map(str, index))}"
    try:
        CRC32C(location="end").decode((store / key).read_bytes())
    except FileNotFoundError:
        raise _damaged(store, f"the file {key} is missing") from None
    except (RuntimeError, ValueError):
        raise _damaged(store, f"the file {key} fails its checksum") from None
