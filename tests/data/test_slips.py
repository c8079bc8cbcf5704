"""Slips that would give a plausible but wrong fit are refused, or named in a note."""

import pytest

from mse.data.reading import read_source
from mse.errors import InputError
from tests.data.examples import write_folder


def test_a_table_left_in_a_workbook_among_text_files_is_refused(tmp_path):
    folder = write_folder(tmp_path / "data", index=None)
    (folder / "Index.xlsx").touch()
    with pytest.raises(InputError, match=r"Index\.xlsx.*Save it as index\.csv"):
        read_source(folder)
    assert read_source(write_folder(folder)).observations.indices
