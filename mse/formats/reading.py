"""Reading a data set in any format that the project knows. docs/data.md describes them."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from mse.data.observations import Observations
from mse.disk.paths import expanded
from mse.disk.replacing import settle
from mse.disk.text import note_unread, peek, read_text
from mse.errors import InputError
from mse.formats.asap.fields import looks_like_asap, read_asap_file
from mse.formats.asap.model import asap_model
from mse.formats.asap.stock import asap_observations
from mse.formats.default_model import lowestoft_model
from mse.formats.lowestoft.folder import is_lowestoft
from mse.formats.lowestoft.index import is_index_file
from mse.formats.lowestoft.roles import File
from mse.formats.lowestoft.stock import read_lowestoft
from mse.formats.sam.config import CONFIG
from mse.formats.sam.default import NAME, state_space_model
from mse.formats.sam.stock import named, read_sam
from mse.formats.stock_synthesis.files.folder import is_stock_synthesis
from mse.formats.tables.data_set import read_table_files, read_table_workbook
from mse.formats.tables.sheets import TEXT_SUFFIXES, WORKBOOK_SUFFIXES, table_name
from mse.messages.origin import Origin

#: The model that data are read for: one of totals and proportions, that of a model.cfg if there is
#: one, any other with numbers at age, or the model "state-space".
Purpose = Literal["totals", "configured", "numbers", "state-space"]

_SYSTEM_FILES = ("thumbs.db", "desktop.ini", "icon\r")
_FORMATS = (
    "Give a folder of tables with a catch.csv, an .xlsx workbook with a sheet 'catch', an ASAP3 "
    "input file, a folder of Lowestoft files, or that of a Stock Synthesis model."
)


@dataclass(frozen=True)
class DataSet:
    """Observations, the model table that their format carries or implies, and warnings.

    `places` give the file and the line that a key of that table came from.
    """

    observations: Observations
    model: dict[str, Any] | None = None
    notes: tuple[str, ...] = ()
    origin: Origin | None = None
    places: Mapping[str, str] = field(default_factory=dict)

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Start an error at such a key with its line."""
        try:
            yield
        except InputError as error:
            if found := re.search(r": at ([\w.-]+): ", str(error)):
                for key, place in self.places.items():
                    if f"{found[1]}.".startswith(f"{key}."):
                        raise InputError(f"{place}, in {error}") from None
            raise


def read_data(path: str | Path) -> Observations:
    """The observations in a folder or file, whose format is recognised from its contents."""
    return read_source(path).observations


def read_source(
    path: str | Path, purpose: Purpose = "totals", release: str | None = None, par: bool = False
) -> DataSet:
    """Like `read_data`, with the format's own model and the warnings for the user.

    A Stock Synthesis model may be given its `release`, and may start from its `par` file.
    """
    path = expanded(path)
    try:
        settle(path)
        if not path.exists():
            raise InputError(f"{path}: no such file or folder. {_FORMATS}")
        if is_stock_synthesis(path):
            source = _read_stock_synthesis(path, release, par)
        elif release is not None or par:
            raise InputError(
                f"{path}: a release and a .par are for Stock Synthesis. Leave them out."
            )
        else:
            source = _read_folder(path, purpose) if path.is_dir() else _read_file(path, purpose)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if purpose != NAME or "survival" in (source.model or ()):
        return source
    return for_state_space(source)


def for_state_space(source: DataSet) -> DataSet:
    """The same data, with the model "state-space" in place of their own."""
    notes = list(source.notes)
    model = state_space_model(source.observations, source.model, notes)
    return DataSet(source.observations, model, tuple(notes))


def _files(folder: Path) -> list[Path]:
    """A folder's files, without hidden ones and those that systems and spreadsheets leave.

    iCloud's hidden stand-in for a file that is not downloaded is kept, so that a note names it.
    """
    paths = [path for path in sorted(folder.iterdir()) if path.name.lower() not in _SYSTEM_FILES]
    paths = [p for p in paths if p.suffix == ".icloud" or not p.name.startswith((".", "~$"))]
    return [path for path in paths if not path.is_dir()]


def _table_in(path: Path) -> str | None:
    return table_name(path.stem) if path.suffix.lower() in TEXT_SUFFIXES else None


def _read_folder(folder: Path, purpose: Purpose) -> DataSet:
    files, notes = _files(folder), list[str]()
    if any(_table_in(path) == "catch" and not File(path).quantity for path in files):
        return DataSet(read_table_files(folder, files, notes), None, tuple(notes))
    asap = [p for p in files if p.suffix.lower() == ".dat" and looks_like_asap(peek(p))]
    whole = asap or [path for path in files if path.suffix.lower() in WORKBOOK_SUFFIXES]
    if is_lowestoft([path for path in files if path not in asap], by_name_alone=not whole):
        return _read_lowestoft(folder, None, purpose)
    whole = whole or [p for p in files if p.suffix.lower() == ".txt" and looks_like_asap(peek(p))]
    if len(whole) > 1:
        names = ", ".join(path.name for path in whole)
        raise InputError(f"{folder}: it holds several data sets ({names}). Give the path of one.")
    if whole:
        if len(files) > 1:
            notes.append(f"{folder}: read {whole[0].name}.")
        note_unread(folder, [path for path in files if path not in whole], notes)
        source = _read_file(whole[0], purpose)
        return replace(source, notes=(*notes, *source.notes))
    if any(path.suffix.lower() == ".csv" or table_name(path.stem) for path in files):
        return DataSet(read_table_files(folder, files, notes), None, tuple(notes))
    empty = "".join(f" {path.name} is empty." for path in files if not path.stat().st_size)
    raise InputError(f"{folder}: no data were recognised in it.{empty} {_FORMATS}")


def _read_file(path: Path, purpose: Purpose) -> DataSet:
    notes: list[str] = []
    suffix = path.suffix.lower()
    if suffix in WORKBOOK_SUFFIXES:
        return DataSet(read_table_workbook(path, notes), None, tuple(notes))
    if suffix in (".xls", ".ods", ".xlsb", ".numbers"):
        raise InputError(f"{path}: this kind of workbook is not read. Save it as .xlsx.")
    text = read_text(path)
    if is_index_file(text):
        return _read_lowestoft(path.parent, path, purpose)
    if not looks_like_asap(text) and (_table_in(path) or is_lowestoft([path])):
        raise InputError(f"{path}: this is one file of a data set. Give its folder, {path.parent}.")
    if suffix == ".rdat" or not (looks_like_asap(text) or suffix == ".dat"):
        raise InputError(f"{path}: the format was not recognised. {_FORMATS}")
    file = read_asap_file(path, notes)
    data = asap_observations(file, notes)
    model = asap_model(file, data, notes)
    return DataSet(data, model, tuple(notes))


def _read_stock_synthesis(path: Path, release: str | None, par: bool) -> DataSet:
    from mse.formats.stock_synthesis.translation import origin_of, read_stock_synthesis

    found = read_stock_synthesis(path, release, par)
    origin = origin_of(found.model, notes := list(found.notes))
    return DataSet(found.observations, found.table, tuple(notes), origin, found.places)


def _read_lowestoft(folder: Path, index_file: Path | None, purpose: Purpose) -> DataSet:
    files, notes = _files(folder), list[str]()
    configured = purpose in ("configured", "numbers") and named(files, CONFIG) is not None
    if configured or purpose in ("numbers", NAME):
        return DataSet(*read_sam(folder, files, index_file, configured, notes), tuple(notes))
    data = read_lowestoft(folder, files, index_file, notes)
    if purpose == "configured" and any(own.fleet in data.surveys for own in data.compositions):
        notes.append(
            f"{folder}: with catch and surveys at age, the model '{NAME}' (--model {NAME}) would "
            "serve better. It estimates how far each series can be trusted, and lets selectivity "
            "and survival vary, as SAM does."
        )
    return DataSet(data, lowestoft_model(data), tuple(notes))
