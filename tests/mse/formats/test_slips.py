"""Slips that would give a plausible but wrong fit are refused, or named in a note."""

from itertools import product

import pytest

from mse.errors import InputError
from mse.formats.reading import read_data, read_source
from mse.formats.tables.cells import readings
from mse.limits import LIMITS
from tests.mse.formats.examples import LOWESTOFT, TABLES, asap_text, plain, write_folder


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


def test_rows_of_totals_do_not_count_as_a_fleet(tmp_path):
    catch = TABLES["catch"] + "2001,Total,123465,,\n2003,Total,7250,,\n"
    with pytest.raises(InputError, match=r"cell B8.*count twice"):
        read_source(write_folder(tmp_path / "data", catch=catch))
    other = write_folder(tmp_path / "data", catch=catch.replace("123465", "900"))
    assert "Total" in read_source(other).observations.fleets


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        (
            {
                "catch": TABLES["catch"]
                + "".join(f"{2004 + n},trap,{9 * 1000 ** (n + 1)},,\n" for n in range(3))
            },
            "(cell C10): 9e+09 is over 100 times",
        ),
        (
            {"index": TABLES["index"].replace("0.2", "20").replace("0.3", "30")},
            "(cell E2): every CV",
        ),
        ({"maturity": "4,5,6\n0,0,0\n"}, "every value is 0"),
    ],
)
def test_doubtful_values_are_named(tmp_path, changes, note):
    assert note in " ".join(read_source(write_folder(tmp_path / "data", **changes)).notes)


@pytest.mark.parametrize("heading", ['""', "Yr", "Year/Age"])
def test_years_under_another_heading_are_read(tmp_path, heading):
    weight = TABLES["weight"].replace("year", heading)
    source = read_source(write_folder(tmp_path / "typed", weight=weight))
    assert plain(source.observations) == plain(read_data(write_folder(tmp_path / "clean")))
    assert [note.partition("(")[2] for note in source.notes] == [
        "cell A1): this column is read as 'year'."
    ]


def test_years_that_the_header_skips_are_named_as_the_cause(tmp_path):
    with pytest.raises(InputError, match="a year that has no heading"):
        read_data(write_folder(tmp_path, weight=TABLES["weight"].removeprefix("year,")))


def test_blank_counts_are_noted_as_not_zeros(tmp_path):
    blank = TABLES["age_composition"].replace("1200,0,", "1200,,")
    (note,) = read_source(write_folder(tmp_path, age_composition=blank)).notes
    assert "1 empty cells among its values, first in 2002" in note


@pytest.mark.parametrize("name", ["catch.csv", "cn.dat", "stock.dat"])
def test_a_file_past_the_limit_of_cells_is_refused(tmp_path, monkeypatch, name):
    sets = {"catch.csv": (TABLES, ".csv"), "cn.dat": (LOWESTOFT, ".dat")}
    write_folder(tmp_path, *sets.get(name, ({"stock": asap_text()}, ".dat")))
    monkeypatch.setitem(LIMITS, "cells in a table", 25)
    with pytest.raises(InputError, match=f"{name}.*cells in a table is over the limit"):
        read_data(tmp_path)


def test_plain_numbers_read_as_signed_ones_do():
    """Only those without a sign take the short cut."""
    wholes, rests = ("0", "7", "012", "120", "1234"), ("", "5", "25", "000", "125", "1250")
    for whole, mark, rest in product(wholes, ("", ".", ","), rests):
        cell = whole + mark + rest
        assert list(readings(cell).items()) == list(readings(f"+{cell}").items()), cell
    assert readings("1,234") == {".": 1234, ",": 1.234}
