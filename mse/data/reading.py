"""Reading a data set in any format that the project knows. docs/data.md describes them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mse.data.observations import Observations
from mse.data.sheets import WORKBOOK_SUFFIXES
from mse.data.tables import read_table_files, read_table_workbook
from mse.errors import InputError


@dataclass(frozen=True)
class DataSet:
    """Observations, the model table that their format carries or implies, and warnings."""

    observations: Observations
    model: dict[str, Any] | None = None
    notes: tuple[str, ...] = ()


def read_data(path: str | Path) -> Observations:
    """The observations in a folder or file, whose format is recognised from its contents."""
    return read_source(path).observations


def read_source(path: str | Path) -> DataSet:
    """Like `read_data`, with the format's own model and the warnings for the user."""
    path, notes = Path(path), list[str]()
    if path.is_dir():
        data = read_table_files(path, sorted(path.iterdir()), notes)
    elif path.suffix.lower() in WORKBOOK_SUFFIXES:
        data = read_table_workbook(path, notes)
    else:
        raise InputError(f"{path}: not a folder of tables or a workbook. Check the path.")
    return DataSet(data, None, tuple(notes))
