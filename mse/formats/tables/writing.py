"""Writing any data set as the project's tables, so that reading gives it back exactly."""

import csv
import io
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mse.data.observations import Effort, Observations
from mse.disk.operations import write_file
from mse.disk.paths import contents, resolved
from mse.disk.replacing import explained, replace_file, settle, staging
from mse.errors import InputError
from mse.formats.tables.cells import Cell, escape, show
from mse.formats.tables.fleet_names import any_alike
from mse.formats.tables.layout import COMPOSITION_TABLES, LAYOUTS
from mse.formats.tables.sample_rows import ROWS, sample_records
from mse.formats.tables.sheets import TEXT_SUFFIXES, table_name
from mse.formats.tables.tags import RELEASES, RETURNS, tag_records

Record = dict[Any, Any]
Grid = list[list[Cell]]
_DEFAULTS = {"part": "landed", "unit": "weight"}


def write_data(observations: Observations, path: str | Path, overwrite: bool = False) -> None:
    """Write a folder of CSV files, or one workbook if `path` ends in .xlsx.

    `overwrite` replaces the workbook, or the tables in the folder; other files there are kept.
    """
    path = resolved(path)
    grids = {
        name: _grid(name, records, observations) for name, records in _records(observations).items()
    }
    if covariates := observations.covariates:
        rows = zip(observations.years, *covariates.values(), strict=True)
        grids["covariates"] = [list(map(_cell, row)) for row in (("year", *covariates), *rows)]
    workbook = path.suffix.lower() == ".xlsx"
    with explained(path):
        settle(path)
        taken = path.exists() and (workbook or not path.is_dir() or contents(path))
        if taken and not overwrite:
            raise InputError(f"{path}: already exists. Choose another name, or ask to overwrite.")
        if workbook:
            replace_file(path, _workbook(grids))
            return
        with staging(path, tables_in) as stage:
            for name, grid in grids.items():
                write_file(stage / f"{name}.csv", _csv(grid))


def tables_in(folder: Path) -> list[Path]:
    texts = (file for file in contents(folder) if file.suffix.lower() in TEXT_SUFFIXES)
    return [file for file in texts if table_name(file.stem) and not file.is_dir()]


def _csv(grid: Grid) -> bytes:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(show, row) for row in grid)
    text = buffer.getvalue()
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")  # spreadsheets need the mark


def _workbook(grids: Mapping[str, Grid]) -> bytes:
    from openpyxl import Workbook

    book = Workbook()
    book.remove(book.worksheets[0])
    for name, grid in grids.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for line, row in enumerate(grid, 1):
            for column, value in enumerate(row, 1):
                if value != "":
                    # Given a float, openpyxl keeps only 16 of the 17 digits that it may need.
                    cell = sheet.cell(line, column, show(value))
                    cell.data_type = "s" if isinstance(value, str) else "n"
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _grid(name: str, records: list[Record], data: Observations) -> Grid:
    """A header and rows, without the optional columns that say nothing."""
    layout = LAYOUTS[name]
    always = ("sample_size", "yearlings", *(("sex",) if name == "growth" else ()))

    def usual(column: str) -> tuple[str | None, ...]:
        return "", None if name == ROWS else _DEFAULTS.get(column)

    named = [
        column
        for column in (*layout.required, *layout.optional)
        if column in layout.required
        or (column in always and (not records or records[0].get(column) is not None))
        or any(_cell(record.get(column)) not in usual(column) for record in records)
    ]
    classes = {"age": data.ages, "size": data.sizes, None: None}[layout.axis]
    edges = [] if classes is None else [float(edge) for edge in classes]
    rows = [
        [_cell(value) for value in (*map(record.get, named), *record.get("classes", ()))]
        for record in records
    ]
    return [[*named, *edges], *rows]


def _cell(value: Any) -> Cell:
    if not isinstance(value, str):
        return "" if value is None or np.isnan(value) else float(value)
    if value != value.strip() or any(ord(letter) < 32 for letter in value):
        raise InputError(f"The name {value!r} has a line break, or blanks at an end. Rename it.")
    return escape(value) if value else ""


def _records(data: Observations) -> dict[str, list[Record]]:
    """The rows of each table that the data set needs."""
    tables: dict[str, list[Record]] = {}
    kinds = _series, _compositions, _biology, tag_records, sample_records
    for name, record in (pair for kind in kinds for pair in kind(data)):
        tables.setdefault(name, []).append(record)
    for axis, classes in (("age", data.ages), ("size", data.sizes)):
        if classes is not None and all(LAYOUTS[name].axis != axis for name in tables):
            tables[f"{axis}_composition"] = []
    observed = [*data.fleets, *data.surveys, *(effort.fleet for effort in data.efforts)]
    names = list(dict.fromkeys([*observed, *(key.fleet for key in data.tables if key.fleet)]))
    if any_alike(names) or set(names) != set(observed) or data.places or data.samples:
        places = {name: place._asdict() for name, place in data.places.items()}
        tables["fleets"] = [{"fleet": name, **places.get(name, {})} for name in names]
    if data.stocks:
        tables["stocks"] = [{"stock": name} for name in data.stocks]
    if RELEASES in tables:
        tables.setdefault(RETURNS, [])
    return tables


def _yearly(years: np.ndarray, labels: Record, series: Record, every: bool = False) -> list[Record]:
    """A row for each year with any value, and at least one so that the series is not lost."""
    given = {column: values for column, values in series.items() if values is not None}
    seen = [~np.isnan(values.reshape(len(years), -1)).all(axis=1) for values in given.values()]
    rows = np.flatnonzero(np.any(seen, axis=0) | every).tolist() or [0]
    return [
        {"year": years[row], **labels, **{column: x[row] for column, x in given.items()}}
        for row in rows
    ]


def _effort_columns(effort: Effort | None) -> Record:
    return {"effort": effort.values, "effort_adjust": effort.adjust} if effort else {}


def _series(data: Observations) -> Iterator[tuple[str, Record]]:
    years, efforts = data.years, {effort.fleet: effort for effort in data.efforts}
    beside_catch = list(efforts) == [fleet for fleet in data.fleets if fleet in efforts] and all(
        not np.isnan(effort.values).all() for effort in data.efforts
    )
    for catch in data.catches:
        labels = {key: getattr(catch, key) for key in ("fleet", "part", "unit", "sex", "stock")}
        series = {key: getattr(catch, key) for key in ("cv", "mean_weight", "reported")}
        series |= _effort_columns(efforts.pop(catch.fleet, None) if beside_catch else None)
        rows = _yearly(years, labels, {"catch": catch.values, **series}, every=True)
        yield from (("catch", row) for row in rows)
    for effort in efforts.values():
        rows = _yearly(years, {"fleet": effort.fleet}, _effort_columns(effort))
        yield from (("effort", row) for row in rows)
    for index in data.indices:
        labels = {key: getattr(index, key) for key in ("fleet", "unit", "sex", "stock")}
        series = {key: getattr(index, key) for key in ("cv", "timing", "relative_weight")}
        yield from (("index", r) for r in _yearly(years, labels, {"index": index.values, **series}))
    for site in data.stocking:
        series = {"yearlings": site.yearlings, "fingerlings": site.fingerlings}
        yield from (("stocking", row) for row in _yearly(years, {"site": site.site}, series))


def _compositions(data: Observations) -> Iterator[tuple[str, Record]]:
    kinds = [stream.kind for stream in data.compositions]
    by_table = kinds == sorted(kinds, key=list(COMPOSITION_TABLES).index)
    for order, stream in enumerate(data.compositions, 1):
        labels: Record = {"fleet": stream.fleet, "part": stream.part, "sex": stream.sex}
        labels["stock"] = stream.stock
        labels |= {"order": None if by_table else order, "plus_group": stream.plus_group}
        if stream.size_range is not None:
            low, high = stream.size_range
            labels |= {"size_from": max(low, 0.0), "size_to": None if np.isinf(high) else high}
        series = {"sample_size": stream.sample_size, "classes": stream.values}
        for row in _yearly(data.years, labels, series):
            rows = [row]
            if stream.kind == "stock":
                counts = zip(data.stocks, row.pop("classes"), strict=True)
                rows = [row | {"stock": name, "count": count} for name, count in counts]
            yield from ((COMPOSITION_TABLES[stream.kind], own) for own in rows)


def _biology(data: Observations) -> Iterator[tuple[str, Record]]:
    for key, values in data.tables.items():
        for year, row in zip([None] if len(values) == 1 else data.years, values, strict=True):
            yield key.name, {"year": year, **key._asdict(), "stock": key.stock, "classes": row}
    if data.growth is not None:
        columns = {key: x for key, x in vars(data.growth).items() if x is not None}
        for cells in zip(*columns.values(), strict=True):
            yield "growth", dict(zip(columns, cells, strict=True))
    for start, matrix in data.ageing_error.items():
        for age, row in zip(() if data.ages is None else data.ages, matrix, strict=True):
            yield "ageing_error", {"year": start, "age": age, "classes": row}
