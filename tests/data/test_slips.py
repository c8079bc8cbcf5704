"""Slips that would give a plausible but wrong fit are refused, or named in a note."""

import pytest

from mse.data.reading import read_source
from mse.errors import InputError
from tests.data.examples import TABLES, write_folder


def test_a_table_left_in_a_workbook_among_text_files_is_refused(tmp_path):
    folder = write_folder(tmp_path / "data", index=None)
    (folder / "Index.xlsx").touch()
    with pytest.raises(InputError, match=r"Index\.xlsx.*Save it as index\.csv"):
        read_source(folder)
    assert read_source(write_folder(folder)).observations.indices


def test_a_fleet_typed_without_its_accents_does_not_become_a_survey(tmp_path):
    catch = TABLES["catch"].replace("trap", "Pêche côtière")
    ages = TABLES["age_composition"].replace("trap", "Peche cotiere")
    with pytest.raises(InputError, match=r"cell B2.*spelt two ways"):
        read_source(write_folder(tmp_path / "data", catch=catch, age_composition=ages))
