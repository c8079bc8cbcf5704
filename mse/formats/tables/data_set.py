"""The project's own tables, as a folder of text files or one workbook."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from mse.data.observations import TABLES_AT_AGE, TABLES_AT_SIZE, Effort, Observations
from mse.disk.text import note_unread
from mse.errors import InputError
from mse.formats.tables import biology, series
from mse.formats.tables.classes import find_classes
from mse.formats.tables.columns import Table, make_tables
from mse.formats.tables.fleet_names import fleet_names
from mse.formats.tables.header import header_score
from mse.formats.tables.layout import COMPOSITION_TABLES, LAYOUTS
from mse.formats.tables.places import placed_gears, stock_names, with_tables_for_parts
from mse.formats.tables.plausibility import doubts, refuse_sums
from mse.formats.tables.sample_rows import ROWS, read_samples
from mse.formats.tables.sheets import (
    TEXT_SUFFIXES,
    WORKBOOK_SUFFIXES,
    match_tables,
    read_delimited,
    read_workbook,
    table_name,
)
from mse.formats.tables.tags import read_tags
from mse.formats.units import check_units

Fleets = Mapping[str, list[str]]


def read_table_files(folder: Path, files: list[Path], notes: list[str]) -> Observations:
    """The data set in the delimited text files among `files`."""
    titles = {path.name: path.stem for path in files if path.suffix.lower() in TEXT_SUFFIXES}
    _refuse_stray_workbooks(files, titles.values())
    _note_other_files(folder, [path for path in files if path.name not in titles], titles, notes)
    sheets = {
        name: read_delimited(folder / file, partial(header_score, name), notes)
        for name, file in match_tables(titles, str(folder), notes).items()
    }
    return _observations(make_tables(sheets, notes), str(folder), notes)


def _note_other_files(
    folder: Path, others: list[Path], titles: Mapping[str, str], notes: list[str]
) -> None:
    found = {None, *map(table_name, titles.values())}
    names = {path: table_name(path.name.partition(".")[0]) for path in others}
    misnamed = [path for path, name in names.items() if name not in found]
    for path in misnamed:
        message = (
            f"{path}: it is not read, as the name of a table must end in "
            f"{', '.join(TEXT_SUFFIXES)}. If it holds one, rename it {names[path]}.csv."
        )
        if names[path] == "catch":
            raise InputError(message)
        notes.append(message)
    note_unread(folder, [path for path in others if path not in misnamed], notes)


def _refuse_stray_workbooks(files: list[Path], titles: Iterable[str]) -> None:
    """A table that was saved only as a workbook would be missing from the data unnoticed."""
    found = {None, *map(table_name, titles)}
    for path in files:
        name = table_name(path.stem)
        if path.suffix.lower() in (*WORKBOOK_SUFFIXES, ".xls", ".ods") and name not in found:
            raise InputError(
                f"{path}: a workbook in a folder of text tables is not read. Save it as "
                f"{name}.csv, or move it away."
            )


def read_table_workbook(path: Path, notes: list[str]) -> Observations:
    return _observations(make_tables(read_workbook(path, notes), notes), str(path), notes)


def _observations(tables: Mapping[str, Table], source: str, notes: list[str]) -> Observations:
    if "catch" not in tables:
        raise InputError(
            f"{source}: the table 'catch' is missing. Add catch.csv, or a sheet 'catch' in a "
            "workbook, with the columns year, fleet and catch."
        )
    years = series.catch_years(tables["catch"], notes)
    tables, stocks = stock_names(tables, notes)
    fleets, places = placed_gears(tables, fleet_names(tables, notes), notes)
    for name, table in tables.items():
        if name != "ageing_error":
            series.note_outside(table, years, notes)
    data = Observations(
        years=years,
        catches=series.read_catches(tables["catch"], fleets["catch"], years),
        ages=find_classes(tables, "age"),
        sizes=find_classes(tables, "size"),
        efforts=_efforts(tables, fleets, years),
        source=source,
        stocks=stocks,
        places=places,
    )
    if "index" in tables:
        data = replace(data, indices=series.read_indices(tables["index"], fleets["index"], years))
    if "stocking" in tables:
        data = replace(data, stocking=series.read_stocking(tables["stocking"], years))
    if "covariates" in tables:
        data = replace(data, covariates=series.read_covariates(tables["covariates"], years))
    if "growth" in tables:
        data = replace(data, growth=biology.read_growth(tables["growth"]))
    data = _with_classes(data, tables, fleets, notes)
    data = replace(data, samples=read_samples(tables, fleets.get(ROWS, []), data))
    locate = partial(_locate, tables, fleets)
    check_units(data, locate)
    refuse_sums(data, locate)
    notes += doubts(data, locate)
    return replace(with_tables_for_parts(data), tags=read_tags(tables, data))


def _efforts(tables: Mapping[str, Table], fleets: Fleets, years: np.ndarray) -> tuple[Effort, ...]:
    efforts = series.read_efforts(tables["catch"], fleets["catch"], years)
    if "effort" not in tables:
        return efforts
    if efforts:
        raise InputError(
            f"{tables['effort'].source}: effort is also given in {tables['catch'].source}. Keep "
            "it in one of them."
        )
    return series.read_efforts(tables["effort"], fleets["effort"], years)


def _with_classes(
    data: Observations, tables: Mapping[str, Table], fleets: Fleets, notes: list[str]
) -> Observations:
    """`data` with the tables that have a value for each age or size class."""
    axes = {"age": data.ages, "size": data.sizes, None: None}
    kinds = {name: kind for kind, name in COMPOSITION_TABLES.items()}
    compositions, values, ageing = [], {}, {}
    for name, layout in LAYOUTS.items():
        classes = axes[layout.axis]
        if name not in tables or classes is None:
            continue
        table, years = tables[name], data.years
        if name in kinds:
            kind = kinds[name]
            compositions += series.read_compositions(
                table, kind, fleets[name], years, classes, notes
            )
        elif name in (*TABLES_AT_AGE, *TABLES_AT_SIZE):
            values.update(biology.read_biology(table, fleets[name], years, classes, notes))
        else:
            ageing = biology.read_ageing_error(table, years, classes)
    if origins := tables.get(name := COMPOSITION_TABLES["stock"]):
        compositions += series.read_origins(origins, fleets[name], data.years, data.stocks, notes)
    ordered = tuple(stream for _, stream in sorted(compositions, key=lambda pair: pair[0]))
    return replace(data, compositions=ordered, tables=values, ageing_error=ageing)


def _locate(
    tables: Mapping[str, Table],
    fleets: Fleets,
    name: str,
    fleet: str | None,
    year: int | None,
    column: str | None,
) -> str:
    table = tables[name]
    given = table.years(required=False)
    rows = [
        row
        for row, own in enumerate(fleets[name])
        if own == (fleet or "") and year in (None, given[row])
    ]
    if not rows:
        return table.source
    return table.place(rows[0], column or (table.classes[0] if table.classes else "value"))
