import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mse.data.observations import TableKey
from mse.errors import InputError
from mse.formats.reading import read_data, read_source
from tests.mse.formats.examples import LOWESTOFT, plain, write_folder

NAN = np.nan
TRADITIONAL = ["CANUM", "WECA", "WEST", "NATMOR", "MATPROP", "FPROP", "MPROP", "FLEET"]


def folder_with(tmp_path, **changes):
    return write_folder(tmp_path / "stock", LOWESTOFT, ".dat", **changes)


def swap(name, old, new):
    assert old in LOWESTOFT[name]
    return {name: LOWESTOFT[name].replace(old, new, 1)}


def renamed(tmp_path, names):
    return write_folder(tmp_path / "renamed", dict(zip(names, LOWESTOFT.values(), strict=True)), "")


def test_the_data(tmp_path):
    source = read_source(folder_with(tmp_path))
    data = source.observations
    assert_array_equal(data.years, [2001, 2002, 2003, 2004])
    assert_array_equal(data.catches[0].values, [35, 36, 34, 34.5])
    assert_array_equal(data.compositions[0].values[1], [12, 18, 6])
    trawl, larvae = data.indices
    assert (trawl.fleet, trawl.unit, larvae.unit) == ("2nd_quarter_trawl", "numbers", "weight")
    assert_array_equal([trawl.values, larvae.values], [[NAN, 20, NAN, 8], [3.5, 4.5, NAN, NAN]])
    assert trawl.timing[1] == 0.375
    assert_array_equal(data.compositions[1].values[1], [5, 15, NAN])
    assert_array_equal(data.tables[TableKey("weight")][:, 0], [0.1, 0.2, 0.3, 0.4])
    assert_array_equal(data.tables[TableKey("fishing_before_spawning")][2], [0.3] * 3)
    assert_array_equal(data.tables[TableKey("natural_mortality")], np.full((4, 3), 0.2))
    assert source.model["surveys"]["Larvae"]["spawners"]
    assert source.model["surveys"]["2nd_quarter_trawl"]["index"]["ages"] == [1, 2]


@pytest.mark.parametrize(
    "names",
    [
        TRADITIONAL,
        [f"{name.lower()}.txt" for name in TRADITIONAL],
        [f"her-47d3-{name}.DAT" for name in TRADITIONAL],
        [f"cod_{name}.dat" for name in LOWESTOFT],
        [f"PLE7{name.upper()}.TXT" for name in [*list(LOWESTOFT)[:-1], "tun"]],
        [f"sole.{name}" for name in LOWESTOFT],
        [*(f"{name}_raw.dat" for name in list(LOWESTOFT)[:-1]), "cruises.dat"],
    ],
)
def test_file_names(tmp_path, names):
    assert plain(read_data(renamed(tmp_path, names))) == plain(read_data(folder_with(tmp_path)))


@pytest.mark.parametrize("totals", ["", "******\n"])
def test_an_index_file_gives_the_order(tmp_path, totals):
    names = [f"file{n}.vpa" for n in range(8)]
    folder = renamed(tmp_path, names)
    listed = "".join(f"C:\\WG\\Stock 3\\{name.upper()}\n" for name in names[:7])
    (folder / "index.low").write_text(f"Stock\n1\n{totals}{listed}******\n******\n{names[7]}\n")
    expected = plain(read_data(folder_with(tmp_path)))
    assert plain(read_data(folder)) == expected
    assert plain(read_data(folder / "index.low")) == expected


def test_remarks_are_never_run_and_surplus_columns_are_dropped(tmp_path):
    expected = plain(read_data(folder_with(tmp_path)))
    text = swap("cn", "10 20 5\n", "#' @weight stop('ran')\n10\t20\t5\t99\t # old\r\n\n")
    source = read_source(folder_with(tmp_path, **text))
    assert plain(source.observations) == expected
    assert any("line 7: values beyond" in note for note in source.notes)


def test_a_year_that_lacks_a_common_age_keeps_its_proportions_but_has_no_total(tmp_path):
    data = read_data(folder_with(tmp_path, **swap("cn", "12 18 6\n8 22 4", "12 NA 6\n-1 -1 -1")))
    assert_array_equal(data.catches[0].values, [35, NAN, NAN, 34.5])
    assert_array_equal(data.compositions[0].values[1:3], [[12, NAN, 6], [NAN] * 3])


def test_sparse_old_ages_are_pooled_and_the_catch_is_kept(tmp_path):
    changes = swap("cn", "6\n8 22 4", "0\n8 22 0")
    source = read_source(folder_with(tmp_path, survey=None, **changes))
    data = source.observations
    assert_array_equal(data.ages, [1, 2])
    assert_array_equal(data.compositions[0].values[:, 1], [25, 18, 22, 23])
    assert_allclose(data.catches[0].values, [35, 24, 26, 34.5])
    assert_allclose(data.tables[TableKey("maturity")][0], [0, 0.6])
    assert any("ages 2 to 3 are pooled" in note for note in source.notes)


def test_stated_totals_that_disagree_are_noted(tmp_path):
    totals = "Tonnes\n1 1\n2001 2004\n1 3\n5\n35000\n36000\n34000\n34500\n"
    notes = read_source(folder_with(tmp_path, caton=totals)).notes
    assert any("0.001 times these totals" in note for note in notes)


FAULTS = {
    "no file holds the maturity": {"mo": None},
    "both cn_a.dat and cn_b.dat": {"cn": None, "cn_a": LOWESTOFT["cn"], "cn_b": LOWESTOFT["sw"]},
    "cn.dat, line 7: expected 3 values": swap("cn", "12 18 6", "12 18"),
    "nm.dat, line 6.*comma may be a decimal": swap("nm", "0.2", "0,2"),
    "cn.dat, line 6.*heading of ages": swap("cn", "10 20 5", "1 2 3\n10 20 5"),
    "sw.dat, line 7.*5 rows that differ": swap("sw", "\n1\n", "\n2\n"),
    "cn.dat, line 7: '1,8' is not a number": swap("cn", "18", "1,8"),
    "cn.dat, line 9: there are 4 rows": swap("cn", "2004", "2005"),
    "cn.dat, line 3.*years is over the limit": swap("cn", "2001", "201"),
    "rows start with their year": swap(
        "pf", "0.1\n0.2\n0.3\n0.4", "2001 0\n2002 0\n2003 0\n2004 0"
    ),
    "nm.dat, line 5: 4 is not a shape": swap("nm", "\n3\n", "\n4\n"),
    "mo.dat, line 4: its ages.*disagree": swap("mo", "1 3", "2 4"),
    "mo.dat, line 6: 50 at age 2 is over 1": swap("mo", "0.5", "50"),
    "cw.dat, line 6.*units cannot both be right": swap("cw", "0.5 1 2", "500 1000 2000"),
    "survey.dat, line 5.*fractions of the year": swap("survey", "0.25 0.5", "4 6"),
    "survey.dat, line 8.*2 rows for the 3 years": swap("survey", "1 -1 -1\n", ""),
}


@pytest.mark.parametrize("message", FAULTS)
def test_faults(tmp_path, message):
    with pytest.raises(InputError, match=message):
        read_data(folder_with(tmp_path, **FAULTS[message]))


def test_absent_shares_before_spawning_are_left_to_the_model(tmp_path):
    source = read_source(folder_with(tmp_path, pf=None, pm=None))
    assert not [key for key in source.observations.tables if "spawning" in key.name]
    assert "spawning" not in source.model
    assert any("no file holds the F before spawning or M" in note for note in source.notes)
    assert read_source(folder_with(tmp_path, pf=None)).model["spawning"] == {"fishing_timing": 0}


def below_title(change):
    return lambda text: text.partition("\n")[0] + "\n" + change(text.partition("\n")[2])


def separated_by(mark, end=""):
    return below_title(
        lambda text: re.sub(r"(?<=\d) (?=[-\d])", mark, text).replace("\n", end + "\n")
    )


FORMS = {
    "a blank first line": lambda text: "\n" + text,
    "blank lines": lambda text: text.replace("\n", "\n \n"),
    "two lines of title": lambda text: "Working group\n" + text,
    "no title": lambda text: text.partition("\n")[2],
    "a DOS end mark": lambda text: text + "\x1a\r\n",
    "a padded DOS end mark": lambda text: text.rstrip() + "\x1a\0\0",
    "commas": separated_by(","),
    "commas and blanks": separated_by(", "),
    "a spreadsheet's commas": separated_by(",", ",,"),
    "semicolons": separated_by(";"),
    "a repeated last row": lambda text: text + text.splitlines()[-1] + "\n",
    "a survey named in a remark": lambda text: text.replace("Larvae", "#Larvae").replace(
        "2nd", "# 2nd"
    ),
    "a series in one line": lambda text: text.replace("0.1\n0.2\n0.3\n", "0.1 0.2 0.3 "),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_the_same_files(tmp_path, form):
    files = {name: FORMS[form](text) for name, text in LOWESTOFT.items()}
    data = read_data(write_folder(tmp_path / "form", files, ".dat"))
    assert plain(data) == plain(read_data(folder_with(tmp_path)))


def test_surplus_rows_are_dropped_with_a_note(tmp_path):
    expected = plain(read_data(folder_with(tmp_path)))
    changes = {"cn": LOWESTOFT["cn"] + "1 2 3\n", "mo": LOWESTOFT["mo"] + "0 0.5 1\n" * 3}
    source = read_source(
        folder_with(tmp_path, **changes, **swap("survey", "6 2\n", "6 2\n1 5 5\n"))
    )
    assert plain(source.observations) == expected
    for place in ("cn.dat, line 10: 1", "mo.dat, line 7: 3", "survey.dat, line 10: 1"):
        assert any(f"{place} surplus rows" in note for note in source.notes)


def test_a_set_without_surveys_says_so(tmp_path):
    assert any(
        "no survey" in note for note in read_source(folder_with(tmp_path, survey=None)).notes
    )


def test_recruits_are_labelled_as_the_catch_numbers_are(tmp_path):
    model = read_source(write_folder(tmp_path / "data", LOWESTOFT, ".dat")).model
    assert "thousands" in model["units"]["numbers"]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("12\t\t6\t1", "a cell between tabs is empty"),
        ("12\t18 000\t6\t1", "'18 000' may be one number or several"),
        ("12\t18\xa0000.5\t6", "may be one number or several"),
    ],
)
def test_cells_between_tabs_do_not_move_to_other_ages(tmp_path, row, cause):
    text = f"Catch\n1 2\n2001 2004\n1 3\n1\n10\t20\t5\t1\n{row}\n8\t22\t4\t1\n9\t16\t7\t1\n"
    with pytest.raises(InputError, match=f"cn.dat, line 7: .*{cause}"):
        read_data(folder_with(tmp_path, cn=text))
    aligned = read_source(folder_with(tmp_path, cn=text.replace(row, "12\t\t18\t6\t1")))
    assert_array_equal(aligned.observations.compositions[0].values[1], [12, 18, 6])


def test_survey_files_may_be_joined_with_their_titles(tmp_path):
    expected = plain(read_data(folder_with(tmp_path)))
    joined = swap("survey", "Larvae", "Plankton cruises\n101\nLarvae")
    assert plain(read_data(folder_with(tmp_path, **joined))) == expected


def test_a_repeated_row_of_a_survey_is_named(tmp_path):
    source = read_source(folder_with(tmp_path, **swap("survey", "2 10 30\n", "2 10 30\n" * 2)))
    assert any("Line 8 repeats the one above" in note for note in source.notes)
