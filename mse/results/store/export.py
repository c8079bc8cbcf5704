"""A store's replicates as tidy CSV, for R and other programs that cannot read the store."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mse.disk.operations import patiently, write_file, write_pieces
from mse.disk.paths import contents, resolved
from mse.disk.replacing import explained, replacing, settle
from mse.disk.spreadsheets import to_csv
from mse.errors import InputError, suggest
from mse.results.store.opening import LEADING, open_results

VALUES_AT_ONCE = 2_000_000
ROWS_AT_ONCE = 20_000
INDEX = "variables.csv"
_LABELS = {"operating_model": "operating_models.csv", "procedure": "procedures.csv"}


def export_results(
    results: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    variables: Iterable[str] = (),
    overwrite: bool = False,
) -> list[Path]:
    """Write the finished replicates of a run to the folder `out`, and return the files.

    Variables over the same dimensions share a file, in which each is a column. `variables`
    defaults to all. Memory does not grow with the replicates.
    """
    data, out = open_results(results), resolved(out)
    tables = _tables(data, [variables] if isinstance(variables, str) else list(variables))
    if not data["finished"].any():
        raise InputError(f"{results}: no replicate is finished. Run the study first.")
    if out.suffix.lower() == ".xlsx":
        raise InputError(f"{out}: replicates are too many for a workbook. Name a folder.")
    with explained(out):
        settle(out)
        if (out.is_file() or contents(out)) and not overwrite:
            raise InputError(f"{out}: already exists. Choose another name, or ask to overwrite.")
    with replacing(out, _earlier_tables) as stage:
        for file, names in tables.items():
            write_pieces(stage / file, partial(_pieces, data, names))
        for axis, file in _LABELS.items():
            along = {axis: data[axis]} | {k: v for k, v in data.coords.items() if v.dims == (axis,)}
            write_file(stage / file, to_csv(pd.DataFrame({k: v.values for k, v in along.items()})))
        write_file(stage / INDEX, to_csv(_index(data, tables)))
    return [out / file for file in (*tables, *_LABELS.values(), INDEX)]


def _earlier_tables(out: Path) -> list[Path]:
    """Those that an earlier export lists, which may be of another run or other variables."""
    if not (out / INDEX).is_file():
        return []
    listed = re.findall(rb",(by_\w+\.csv),", patiently(Path.read_bytes, out / INDEX))
    return [out / name.decode() for name in dict.fromkeys(listed)]


def _tables(data: xr.Dataset, wanted: list[str]) -> dict[str, list[str]]:
    """The variables of each file, which is named for their dimensions."""
    stored = sorted(str(name) for name, values in data.items() if values.dims[:3] == LEADING)
    for name in wanted:
        if name not in stored:
            raise InputError(f"The results have no variable '{name}'. {suggest(name, stored)}")
    tables = defaultdict(list)
    for name in dict.fromkeys(wanted or stored):
        dims = "_".join(map(str, data[name].dims[3:])) or "replicate"
        tables[f"by_{dims}.csv"].append(name)
    return dict(sorted(tables.items()))


def _index(data: xr.Dataset, tables: dict[str, list[str]]) -> pd.DataFrame:
    rows = [
        (name, file, data[name].attrs.get("units", ""), data[name].attrs.get("long_name", ""))
        for file, names in tables.items()
        for name in names
    ]
    return pd.DataFrame(rows, columns=["variable", "file", "units", "description"])


def _pieces(data: xr.Dataset, names: list[str]) -> Iterator[str]:
    """The header, then the rows in order of operating model, replicate and procedure."""
    tail = data[names[0]].dims[3:]
    order = ("operating_model", "replicate", "procedure", *tail)
    columns = [*LEADING, *tail, *names]
    yield to_csv(pd.DataFrame(columns=columns))
    rows = int(np.prod([data.sizes[dim] for dim in order[2:]]))
    step = max(VALUES_AT_ONCE // max(rows * len(names), 1), 1)
    for truth, flags in enumerate(data["finished"].values == 1):
        finished = np.flatnonzero(flags)
        for start in range(0, len(finished), step):
            part = data[names].isel(operating_model=[truth], replicate=finished[start:][:step])
            frame = part.reset_coords(drop=True).to_dataframe(order).reset_index()[columns]
            for first in range(0, len(frame), ROWS_AT_ONCE):
                yield to_csv(frame.iloc[first : first + ROWS_AT_ONCE], header=False)
