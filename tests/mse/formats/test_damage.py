"""A truncated or garbled file gives a clear error or a valid data set, never a traceback."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mse.errors import InputError
from mse.formats.reading import read_data, read_source
from mse.formats.tables.writing import write_data
from mse.model.files import build_model
from tests.mse.formats.examples import LOWESTOFT, TABLES, asap_text, plain, write_folder

pytestmark = pytest.mark.filterwarnings("error")

INDEX = "Stock\n1\n" + "".join(f"{name}.dat\n" for name in LOWESTOFT)
FORMATS = {
    "tables": (TABLES, ".csv"),
    "lowestoft": ({**LOWESTOFT, "index": INDEX}, ".dat"),
    "asap": ({"stock": asap_text()}, ".dat"),
}
WORDS = [b"", b"0", b"-1", b"9", b"NA", b"1e99", b"1e999", b"1e-320", b"99999999999", b'"', b"\n"]
JUNK = st.sampled_from([*WORDS, b",", b" ", b"#", b".", b"-"]) | st.binary(max_size=4)
EDITS = st.lists(st.tuples(st.integers(0, 10**6), st.integers(0, 5), JUNK), min_size=1, max_size=3)


def garble(file, edits, cut):
    raw = file.read_bytes()
    for position, length, junk in edits:
        start = position % (len(raw) + 1)
        raw = raw[:start] if cut else raw[:start] + junk + raw[start + length :]
    file.write_bytes(raw)


def assert_clear_error_or_valid(path):
    try:
        source = read_source(path)
    except InputError as error:
        assert str(path) in str(error)
        return
    data = source.observations
    assert all(np.isfinite(table).all() for table in data.tables.values())
    assert all(len(c.values) == len(data.years) and not (c.values < 0).any() for c in data.catches)
    if source.model is not None:
        build_model(source.model, "the model")


@pytest.mark.parametrize("kind", FORMATS)
@settings(max_examples=200)
@given(st.integers(0, 100), EDITS, st.sampled_from([False, False, False, True]))
def test_damaged_text_files(kind, choice, edits, cut):
    with tempfile.TemporaryDirectory() as scratch:
        folder = write_folder(Path(scratch), *FORMATS[kind])
        files = sorted(folder.iterdir())
        garble(files[choice % len(files)], edits, cut)
        assert_clear_error_or_valid(folder)


@given(EDITS, st.booleans())
def test_damaged_workbooks(edits, cut):
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "book.xlsx"
        write_data(read_data(write_folder(Path(scratch) / "tables")), path)
        garble(path, edits, cut)
        assert_clear_error_or_valid(path)


def test_an_asap_file_cut_at_any_line_before_its_end_mark_is_refused(tmp_path):
    lines = asap_text().partition("-23456")[0].splitlines(keepends=True)
    for count in range(len(lines) + 1):
        (tmp_path / "stock.dat").write_text("".join(lines[:count]))
        with pytest.raises(InputError, match="cut short"):
            read_data(tmp_path / "stock.dat")


@pytest.mark.parametrize("name", ["cn", "sw", "survey"])
def test_a_lowestoft_file_cut_at_any_line_is_refused_or_noted(tmp_path, name):
    whole = plain(read_data(write_folder(tmp_path, LOWESTOFT, ".dat")))
    lines = LOWESTOFT[name].splitlines(keepends=True)
    for count in range(len(lines)):
        write_folder(tmp_path, {name: "".join(lines[:count])}, ".dat")
        try:
            source = read_source(tmp_path)
        except InputError as error:
            assert f"{name}.dat" in str(error)
        else:
            assert plain(source.observations) != whole
            assert any("cut short" in note for note in source.notes)
