import csv
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mse.data.observations import (
    TABLES_AT_AGE,
    TABLES_AT_SIZE,
    Catch,
    Composition,
    Effort,
    Increments,
    Index,
    Observations,
    Stocking,
    TableKey,
)
from mse.errors import InputError
from mse.formats.reading import read_data
from mse.formats.tables.writing import write_data
from tests.mse.formats.examples import LOWESTOFT, TABLES, asap_text, plain, write_folder

NAN = np.nan
AWKWARD = ["trap", "Trap", "trap net", "=1+1", "-a", "@x", "+", "NA", "'q'", "# b", "7", 'a,"b";c']
NAMES = st.sampled_from(AWKWARD) | st.text(
    st.characters(categories=["L", "M", "N", "P", "S"]), min_size=1, max_size=6
)
SEXES = st.sampled_from([None, "female", "male"])
PARTS = st.sampled_from(["landed", "discarded", "total"])
UNITS = st.sampled_from(["weight", "numbers"])


@st.composite
def data_sets(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    years = draw(st.integers(-5, 2020)) + np.arange(draw(st.integers(1, 5)))
    ages = draw(st.integers(0, 4)) + np.arange(draw(st.integers(2, 4)))
    sizes = np.cumsum(rng.random(3)) * 10.0 ** draw(st.integers(-6, 4))
    names = st.sampled_from(draw(st.lists(NAMES, min_size=1, max_size=4, unique=True)))
    n = len(years)

    def series(*classes):
        values = rng.random((n, *classes)) * rng.choice([0, 1, 1, NAN], (n, *classes))
        return values * (1 if classes else 10.0 ** rng.integers(-20, 20))

    def optional():
        return rng.uniform(0.5, 1, n) if rng.random() < 0.5 else None

    def keys(*parts, least=0):
        return draw(st.lists(st.tuples(*parts), min_size=least, max_size=4, unique=True))

    def width(name):
        return len(sizes) if "size" in name else len(ages)

    ranges = st.sampled_from([None, (0.0, 10.5), (10.5, np.inf)])
    samples = keys(names, st.sampled_from(["age", "size", "wild"]), PARTS, SEXES)
    matrices = rng.dirichlet(np.ones(len(ages)), (draw(st.integers(0, 2)), len(ages)))
    sex = draw(st.sampled_from([None, np.array(["", "male"]), np.array(["", ""])]))
    return Observations(
        years=years,
        ages=ages,
        sizes=sizes,
        catches=tuple(
            Catch(fleet, series(), part, draw(UNITS), sex, optional(), optional(), optional())
            for fleet, part, sex in keys(names, PARTS, SEXES, least=1)
        ),
        efforts=tuple(Effort(fleet, series(), optional()) for (fleet,) in keys(names)),
        indices=tuple(
            Index(fleet, series(), unit, sex, optional(), optional(), optional())
            for fleet, unit, sex in keys(names, UNITS, SEXES)
        ),
        compositions=tuple(
            Composition(
                fleet,
                kind,
                series(width(kind)),
                series(),
                part,
                sex,
                draw(ranges) if kind == "age" else None,
            )
            for fleet, kind, part, sex in samples
        ),
        growth=draw(st.sampled_from([None, Increments(*rng.uniform(1, 9, (4, 2)), sex)])),
        tables={
            TableKey(*key): rng.uniform(0.5, 1, (rng.choice([1, n]), width(key[0])))
            for key in keys(
                st.sampled_from(TABLES_AT_AGE + TABLES_AT_SIZE), st.none() | names, SEXES
            )
        },
        stocking=tuple(Stocking(site, series(), series()) for (site,) in keys(names)),
        ageing_error={int(years[0]) + 3 * k: matrix for k, matrix in enumerate(matrices)},
    )


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
@given(data_sets())
def test_any_data_set_comes_back_bit_for_bit(name, data):
    with tempfile.TemporaryDirectory() as folder:
        write_data(data, Path(folder) / name)
        assert plain(read_data(Path(folder) / name)) == plain(data)


def test_imported_data_come_back(tmp_path):
    (tmp_path / "stock.dat").write_text(asap_text())
    for path in (tmp_path / "stock.dat", write_folder(tmp_path / "ices", LOWESTOFT, ".dat")):
        write_data(read_data(path), tmp_path / "tables", overwrite=True)
        assert plain(read_data(tmp_path / "tables")) == plain(read_data(path))


def test_written_tables_are_as_plain_as_typed_ones(tmp_path):
    write_data(read_data(write_folder(tmp_path / "typed")), tmp_path / "written")
    assert {path.stem: path.read_text() for path in (tmp_path / "written").iterdir()} == TABLES


def test_names_never_become_formulas(tmp_path):
    names = ["=A1", "+1", "-2+3", "@SUM(A1)"]
    data = Observations(np.array([2000]), tuple(Catch(name, np.ones(1)) for name in names))
    write_data(data, tmp_path / "folder")
    write_data(data, tmp_path / "book.xlsx")
    with open(tmp_path / "folder" / "catch.csv") as file:
        assert [row["fleet"] for row in csv.DictReader(file)] == [f"'{name}" for name in names]
    sheet = openpyxl.load_workbook(tmp_path / "book.xlsx")["catch"]
    assert {cell.data_type for cell in sheet["B"]} == {"s"}
    assert {cell.data_type for cell in sheet["C"][1:]} == {"n"}


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
def test_nothing_is_overwritten_unasked(tmp_path, name):
    data = read_data(write_folder(tmp_path / "typed"))
    fewer = replace(data, indices=())
    write_data(data, tmp_path / name)
    with pytest.raises(InputError, match="already exists"):
        write_data(fewer, tmp_path / name)
    assert plain(read_data(tmp_path / name)) == plain(data)
    write_data(fewer, tmp_path / name, overwrite=True)
    assert plain(read_data(tmp_path / name)) == plain(fewer)


def test_overwriting_keeps_other_files(tmp_path):
    folder = write_folder(tmp_path / "typed", logbook="mine")
    write_data(read_data(folder), folder, overwrite=True)
    assert (folder / "logbook.csv").read_text() == "mine"
