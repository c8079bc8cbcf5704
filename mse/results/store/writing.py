"""Creating, extending and filling a result store so that a crash at any moment does no harm.

Every file is replaced in one step. A new store is built aside and renamed. Values are written
before their `finished` flag. Readers take all shapes from the root file, which is written last.
"""

import json
import platform
import warnings
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.core.buffer import Buffer
from zarr.storage import LocalStore

from mse.disk.operations import make_folder, patiently
from mse.disk.paths import is_litter
from mse.disk.replacing import explained, replace_file, staging
from mse.results.store.folder import earlier_results
from mse.results.store.opening import FORMAT_VERSION, LEADING, STORE_NAME, PatientStore
from mse.results.store.variables import Experiment, Layout

_PACKAGES = ("fishery-mse", "numpy", "scipy", "numba", "joblib", "xarray", "zarr")
_SERIES_IN_A_CHUNK = 2048
_LABELS_IN_A_CHUNK = 65_536


class Replicate(NamedTuple):
    """One finished replicate of one operating model: (procedure, *dims) by variable."""

    operating_model: int
    number: int
    values: Mapping[str, np.ndarray]


class _DurableStore(PatientStore):
    """A folder in which each file reaches the disk whole, and before the next one does."""

    def set_sync(self, key: str, value: Buffer) -> None:
        replace_file(self.root / key, value.to_bytes())

    async def set(self, key: str, value: Buffer) -> None:
        self.set_sync(key, value)

    async def set_if_not_exists(self, key: str, value: Buffer) -> None:
        if not (self.root / key).exists():
            self.set_sync(key, value)

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        async for name in super().list_dir(prefix):
            if not is_litter(name):
                yield name


def package_versions() -> dict[str, str]:
    return {"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}}


def block_length(layout: Layout) -> int:
    """The replicates in one file: a power of two, smaller when there are many procedures."""
    fitting = max(_SERIES_IN_A_CHUNK // len(layout.axes["procedure"]), 16)
    return min(2 ** (fitting.bit_length() - 1), 512)


def create_store(out: Path, experiment: Experiment, replicates: int) -> None:
    """Write an empty store with room for `replicates`, in place of any earlier results."""
    with staging(out, earlier_results) as stage:
        make_folder(stage / STORE_NAME)
        _build(_DurableStore(stage / STORE_NAME), experiment, replicates)


def _build(store: LocalStore, experiment: Experiment, replicates: int) -> None:
    layout, study = experiment.layout, experiment.resolved
    attributes = {
        "format_version": FORMAT_VERSION,
        "study": json.dumps(study),
        "seed": study["seed"],
        "versions": json.dumps(package_versions()),
        "units": json.dumps(dict(layout.units)),
    }
    group = zarr.create_group(store, zarr_format=3, attributes=attributes)
    for axis, labels in layout.axes.items():
        _add_labels(group, axis, axis, labels)
    for name, (axis, labels) in layout.coordinates.items():
        _add_labels(group, name, axis, labels)
    _add_labels(group, "replicate", "replicate", np.arange(replicates))
    _add_variables(group, layout, replicates)
    _publish_shapes(store)


def _add_array(group: zarr.Group, name: str, dims: tuple[str, ...], **options: Any) -> zarr.Array:
    return group.create_array(
        name,
        dimension_names=dims,
        compressors=[BloscCodec(cname="lz4", shuffle="shuffle"), Crc32cCodec()],
        chunk_key_encoding={"name": "default", "separator": "."},
        config={"write_empty_chunks": True},
        **options,
    )


def _add_labels(group: zarr.Group, name: str, axis: str, labels: Any) -> None:
    values = np.asarray(labels)
    if values.dtype.kind not in "biuf":
        values = np.array([str(label) for label in labels], dtype=np.dtypes.StringDType())
    length = _LABELS_IN_A_CHUNK if axis == "replicate" else max(len(values), 1)
    array = _add_array(
        group, name, (axis,), shape=values.shape, chunks=(length,), dtype=values.dtype
    )
    array[:] = values


def _add_variables(group: zarr.Group, layout: Layout, replicates: int) -> None:
    truths, procedures = (len(layout.axes[axis]) for axis in LEADING[:2])
    for name, variable in layout.variables.items():
        tail = [len(layout.axes[axis]) for axis in variable.dims]
        dims = (*LEADING, *variable.dims)
        attributes = {
            "units": layout.units.get(variable.units, variable.units),
            "long_name": variable.description,
        }
        if along := [key for key, (axis, _) in layout.coordinates.items() if axis in dims]:
            attributes["coordinates"] = " ".join(along)
        _add_array(
            group,
            name,
            dims,
            shape=(truths, procedures, replicates, *tail),
            chunks=(1, procedures, block_length(layout), *(max(n, 1) for n in tail)),
            dtype="float64",
            fill_value=np.nan,
            attributes=attributes,
        )
    _add_array(
        group,
        "finished",
        ("operating_model", "replicate"),
        shape=(truths, replicates),
        chunks=(1, _LABELS_IN_A_CHUNK),
        dtype="int8",
        attributes={"units": "flag", "long_name": "1 if every value of the replicate is stored"},
    )[:] = 0


def _publish_shapes(store: LocalStore) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(store, zarr_format=3)


def store_metrics(out: Path, metrics: Mapping[str, Any]) -> None:
    """Make these the `metrics` of the stored study, in one step. The caller holds the lock."""
    path = out / STORE_NAME / "zarr.json"
    root = json.loads(patiently(Path.read_bytes, path))
    study = json.loads(root["attributes"]["study"])
    if json.dumps(study.get("metrics")) != json.dumps(metrics):
        root["attributes"]["study"] = json.dumps(study | {"metrics": metrics})
        with explained(out):
            replace_file(path, json.dumps(root, indent=2))


class Writer:
    """Adds replicates to an existing store. The caller holds the folder's lock."""

    def __init__(self, out: Path) -> None:
        self._store = _DurableStore(out / STORE_NAME)
        for leftover in self._store.root.rglob("*.partial"):
            patiently(Path.unlink, leftover, missing_ok=True)
        group = zarr.open_group(self._store, mode="r+", zarr_format=3, use_consolidated=True)
        with zarr.config.set({"array.write_empty_chunks": True}):
            self._arrays = dict(group.arrays())

    def extend(self, replicates: int) -> None:
        """Make room for `replicates` in all, unless the store has it."""
        stored = self._arrays["replicate"].shape[0]
        if replicates <= stored:
            return
        for array in self._arrays.values():
            dims = getattr(array.metadata, "dimension_names", ())
            if "replicate" in dims:
                shape = list(array.shape)
                shape[dims.index("replicate")] = replicates
                array.resize(tuple(shape))
        self._arrays["replicate"][stored:] = np.arange(stored, replicates)
        self._arrays["finished"][:, stored:] = 0
        _publish_shapes(self._store)

    def write(self, replicates: Iterable[Replicate]) -> None:
        by_truth = defaultdict(list)
        for replicate in replicates:
            by_truth[replicate.operating_model].append(replicate)
        for truth, members in by_truth.items():
            numbers = np.array([member.number for member in members])
            for name in members[0].values:
                values = np.stack([member.values[name] for member in members], axis=1)
                if values.size:
                    self._arrays[name].oindex[truth, :, numbers] = values
            self._arrays["finished"].oindex[truth, numbers] = np.ones(len(numbers), dtype=np.int8)
