"""Each way of saving or typing a table gives the clean result, or a message with the cell."""

import csv
import io
import re
import zipfile

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal

from mse.data.observations import TableKey
from mse.errors import InputError
from mse.formats.reading import read_data, read_source
from mse.formats.tables.fleet_names import look_alike
from mse.limits import LIMITS
from tests.mse.formats.examples import TABLES, plain, write_folder

NAN = np.nan


@pytest.fixture
def clean(tmp_path):
    return plain(read_data(write_folder(tmp_path / "clean")))


def test_the_clean_tables(tmp_path):
    source = read_source(write_folder(tmp_path / "data"))
    data = source.observations
    assert (source.model, source.notes) == (None, ())
    assert (data.fleets, data.surveys) == (("trap", "gill net"), ("trawl survey",))
    assert_array_equal(data.years, [2001, 2002, 2003])
    assert_array_equal(data.ages, [4, 5, 6])
    assert_array_equal(data.catches[0].values, [118065, 1174693.5, 0])
    assert_array_equal(data.catches[1].values, [5400, NAN, 7250])
    assert_array_equal(data.catches[0].mean_weight, [1.25, 1.125, NAN])
    assert data.catches[0].cv is None
    assert_array_equal(data.efforts[1].values, [2.25, 3, 4])
    assert_array_equal(data.indices[0].values, [12.5, NAN, 8.125])
    assert data.indices[0].unit == "numbers"
    assert_array_equal(data.compositions[0].values, [[0.25, 0.5, 0.25], [0, 0.75, 0.25], [NAN] * 3])
    assert_array_equal(data.compositions[0].sample_size, [40, 1200, NAN])
    assert_array_equal(data.tables[TableKey("weight")][:, 0], [0.75, 0.8, 0.85])
    assert_array_equal(data.tables[TableKey("maturity")], [[0.25, 0.9, 1]])


def retype(text, cell=lambda c: c, heading=lambda c: c, delimiter=",", quoting=csv.QUOTE_MINIMAL):
    header, *rows = csv.reader(io.StringIO(text))
    out = io.StringIO()
    writer = csv.writer(out, delimiter=delimiter, quoting=quoting)
    writer.writerows([map(heading, header), *(map(cell, row) for row in rows)])
    return out.getvalue()


def grouped(separator, decimal="."):
    def cell(text):
        if not re.fullmatch(r"[\d.]+", text) or text.startswith("200"):
            return text
        whole, point, rest = text.partition(".")
        return f"{int(whole):,}".replace(",", separator) + (point and decimal) + rest

    return cell


def ages_as(pattern, last=None):
    def heading(text):
        return (last if last and text == "6" else pattern).format(text) if text.isdigit() else text

    return lambda text: retype(text, heading=heading)


FORMS = {
    "CRLF": lambda t: t.replace("\n", "\r\n"),
    "CR": lambda t: t.replace("\n", "\r"),
    "no final newline": str.rstrip,
    "semicolons": lambda t: t.replace(",", ";"),
    "decimal commas": lambda t: t.replace(",", ";").replace(".", ","),
    "quoted decimal commas": lambda t: retype(t, lambda c: c.replace(".", ",")),
    "tabs": lambda t: t.replace(",", "\t"),
    "tabs and decimal commas": lambda t: t.replace(",", "\t").replace(".", ","),
    "sep line": lambda t: "sep=;\n" + t.replace(",", ";"),
    "all quoted": lambda t: retype(t, quoting=csv.QUOTE_ALL),
    "thousands commas": lambda t: retype(t, grouped(",")),
    "thousands points": lambda t: retype(t, grouped(".", ","), delimiter=";"),
    "thousands spaces": lambda t: retype(t, grouped("\u202f", ","), delimiter=";"),
    "thousands apostrophes": lambda t: retype(t, grouped("'"), delimiter=";"),
    "upper case": lambda t: retype(t, lambda c: c.replace("numbers", "Numbers"), str.upper),
    "spaced headings": lambda t: retype(t, heading=lambda c: c.replace("_", " ").title()),
    "padding": lambda t: t.replace(",", " , "),
    "Age 4": ages_as("Age {}"),
    "age4": ages_as("age{}"),
    "X4": ages_as("X{}", "X{}."),
    "plus group": ages_as("{}", "{}+"),
    "Age 6+": ages_as("Age_{}", "Age {}+"),
    "title": lambda t: "Whitefish, unit 3; by year, 2001\n\nRevised,2004\n" + t,
    "empty rows": lambda t: t.replace("\n", "\n,,\n\n"),
    "empty columns": lambda t: "".join(f",{r.replace(',', ',,', 1)},,\n" for r in t.splitlines()),
    "remarks": lambda t: t + "# checked against the logbooks\n",
    "row numbers": lambda t: "".join(f"{n or ''},{r}\n" for n, r in enumerate(t.splitlines())),
    "NA": lambda t: retype(t, lambda c: c or "NA"),
    "-999": lambda t: retype(t, lambda c: c or "-999"),
    "exponents": lambda t: t.replace("5400", "5.4E+03"),
    "columns reversed": lambda t: "".join(
        ",".join(r.split(",")[::-1]) + "\n" for r in t.splitlines()
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_typed_forms(tmp_path, clean, form):
    files = {name: FORMS[form](text) for name, text in TABLES.items()}
    assert files != TABLES
    assert plain(read_data(write_folder(tmp_path / "messy", files))) == clean


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings(tmp_path, encoding):
    files = {name: text.replace("gill net", "filet à mailles") for name, text in TABLES.items()}
    data = read_data(write_folder(tmp_path / "messy", files, encoding=encoding))
    assert data.fleets == ("trap", "filet à mailles")
    assert plain(data) == plain(read_data(write_folder(tmp_path / "clean", files)))


def test_file_names_in_any_case_and_spacing(tmp_path, clean):
    files = {name.replace("_", " ").title(): text for name, text in TABLES.items()}
    assert plain(read_data(write_folder(tmp_path / "messy", files, ".TXT"))) == clean


def test_rows_in_any_order(tmp_path, clean):
    files = {n: "\n".join([t.split("\n")[0], *t.split("\n")[:0:-1]]) for n, t in TABLES.items()}
    data = plain(read_data(write_folder(tmp_path / "messy", files)))
    for streams in ("catches", "efforts", "compositions"):
        data[streams].reverse()
    assert data == clean


def test_letter_case_and_spacing_in_a_fleet_name_are_noted(tmp_path, clean):
    text = TABLES["age_composition"].replace("gill net", "Gill_Net")
    source = read_source(write_folder(tmp_path / "messy", age_composition=text))
    assert plain(source.observations) == clean
    assert re.search("cell B4.*'Gill_Net' is read as 'gill net'", source.notes[0])


def test_compositions_in_long_form(tmp_path, clean):
    rows = [row.split(",") for row in TABLES["age_composition"].splitlines()[1:]]
    long = "Year,Fleet,Sample size,Age,Proportion\n" + "".join(
        f"{','.join(row[:3])},{age},{value}\n"
        for row in rows
        for age, value in zip(("4", "5", "6+"), row[3:], strict=True)
        if value != "0"
    )
    source = read_source(write_folder(tmp_path / "long", age_composition=long))
    assert plain(source.observations) == clean
    assert "taken as 0" in source.notes[0]


def test_biology_in_long_form(tmp_path, clean):
    long = "age,maturity\n6,1\n4,25%\n5,0.9\n"
    assert plain(read_data(write_folder(tmp_path / "long", maturity=long))) == clean


def test_counts_are_kept_and_can_give_the_sample_size(tmp_path):
    counts = "year,fleet,4,5,6\n2001,trap,10,20,10\n"
    source = read_source(write_folder(tmp_path / "counts", age_composition=counts))
    assert_array_equal(source.observations.compositions[0].values[0], [10, 20, 10])
    assert source.observations.compositions[0].sample_size[0] == 40
    assert "sample_size" in source.notes[0]


def test_the_other_tables(tmp_path):
    folder = write_folder(
        tmp_path / "data",
        stocking="year,site,yearlings\n2002,reef,5000\n",
        ageing_error="age,4,5,6\n6,0,1,3\n4,1,0,0\n5,0.1,0.8,0.1\n",
        wild_share="year,fleet,sample_size,4,5,6\n2001,trap,10,0.5,,0\n",
        growth="size,later_size,sex\n100,120,F\n110,125,\n",
        size_composition="year;fleet;part;sample_size;99,5-110;110+\n2003;trap;Discards;9;4;5\n",
    )
    data = read_data(folder)
    assert_array_equal(data.stocking[0].yearlings, [NAN, 5000, NAN])
    assert_array_equal(data.ageing_error[2001], [[1, 0, 0], [0.1, 0.8, 0.1], [0, 0.25, 0.75]])
    assert [c.name for c in data.compositions[2:]] == [
        "trap discarded size composition",
        "trap wild share",
    ]
    assert_array_equal(data.compositions[3].values[0], [0.5, NAN, 0])
    assert_array_equal(data.sizes, [99.5, 110])
    assert (data.growth.sex.tolist(), data.growth.years.tolist()) == (["female", ""], [1, 1])


def test_gaps_in_biology_are_filled_with_a_note(tmp_path):
    weight = "year,4,5,6\n2001,0.5,1.25,1.5\n2003,1,,1.7\n"
    source = read_source(write_folder(tmp_path / "data", weight=weight))
    filled = source.observations.tables[TableKey("weight")]
    np.testing.assert_allclose(filled, [[0.5, 1.25, 1.5], [0.75, 1.25, 1.6], [1, 1.25, 1.7]])
    assert "4 values are missing, the first for age 4 in 2002" in source.notes[0]


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({"index": TABLES["index"] + "1999,trawl survey,3,numbers,0.2,0.75\n"}, "A4.*left out"),
        ({"maturity": "4,5,6,source\n0.25,0.9,1,lab\n"}, "'source'.*not read"),
        ({"logbook": "a,b\n"}, "'logbook.csv'.*not read"),
        ({"catch": TABLES["catch"].replace("catch", "Catch (kg)")}, "no unit is converted"),
    ],
)
def test_whatever_is_left_out_is_noted(tmp_path, clean, changes, note):
    source = read_source(write_folder(tmp_path / "data", **changes))
    assert plain(source.observations) == clean
    assert re.search(note, source.notes[0])


def swap(name, old, new):
    assert old in TABLES[name]
    return {name: TABLES[name].replace(old, new, 1)}


FAULTS = {
    "cell A8.*duplicate row.*line 3": {"catch": TABLES["catch"] + "2002,trap,5,1,11\n"},
    "cell A5.*duplicate row.*line 2": {"weight": TABLES["weight"] + "2001,1,1,1\n"},
    "cell B3.*'trpa' and 'trap'.*spelt two ways": swap("catch", "2002,trap", "2002,trpa"),
    "cell B4.*'gill' and 'gill net'": swap("age_composition", "gill net", "gill"),
    "cell A2.*'seine' is not in any": {"catch_weight": "fleet,4,5,6\nseine,1,1,1\n"},
    "cell A8.*remove the row if it holds totals": {"catch": TABLES["catch"] + "Total,,9,,\n"},
    "cell C5.*-5400 is negative": swap("catch", "5400", "-5400"),
    "cell C5.*'54OO' is not a number": swap("catch", "5400", "54OO"),
    "cell F5.*under no heading": swap("catch", "5400", "5,400"),
    "cell C5.*different decimal marks": swap("catch", "5400", '"54,5"'),
    "cell C2.*'1.234' is ambiguous": {"catch": "year;fleet;catch\n2001;trap;1.234\n"},
    "cell C2.*'1,234' is ambiguous": {"catch": "year\tfleet\tcatch\n2001\ttrap\t1,234\n"},
    "cell A3.*year is missing": swap("catch", "2002,", ","),
    "cell A3.*no row between 2003 and 2202": swap("catch", "2002,", "2202,"),
    "cell D1.*Did you mean 'mean_weight'": swap("catch", "mean_weight", "mean_wieght"),
    "column 'catch' is missing": {"catch": "year,fleet\n2001,trap\n"},
    "cell C1.*cannot set a unit": swap("catch", "catch", "catch (numbers)"),
    "cell D2.*'tonnes' is not a unit": swap("index", "numbers", "tonnes"),
    "cell F2.*fraction of the year": swap("index", "0.75", "9"),
    "cell A2.*25 is over 1": swap("maturity", "0.25", "25"),
    "cell B1.*only the last class": swap("maturity", "4,5", "4,5+"),
    "cell C1.*same column as cell B1": swap("maturity", "5,6", "5,5"),
    "maturity.csv: its ages.*disagree.*age 6": {"maturity": "4,5\n0,1\n"},
    "no value for age 5": swap("maturity", "0.9", ""),
    "line 3: 3 cells.*cut short": swap("weight", "0.8,1.3,", "0.8,"),
    "table 'catch' is missing": {"catch": None},
    "'wieght.csv'.*Rename it to 'weight'": {"weight": None, "wieght": TABLES["weight"]},
    "hold the table catch": {"Catch ": TABLES["catch"]},
    "'sample_size' is missing": {"age_composition": "year,fleet,4,5,6\n2001,trap,.2,.3,.5\n"},
    "cell D2.*mean weight is 1250.*units cannot both be right": swap("catch", "1.25", "1250"),
    "cell D2.*weigh 750 to 1500.*units cannot both": {"weight": "4,5,6\n750,1250,1500\n"},
    "cell B3.*weights of 2002.*units differ": swap("weight", "0.8,1.3,1.6", "800,1300,1600"),
    "catch_weight.csv.*cell A2.*units cannot both": {"catch_weight": "4,5,6\n750,1250,1500\n"},
    "cell C2.*weight over numbers is 0.001": {
        "catch": "year,fleet,catch,unit\n2001,trap,5,weight\n2001,trap,5000,numbers\n"
    },
    "cell E3.*contradicts": {
        "catch": "year,fleet,catch,part,effort\n2001,trap,5,landed,2\n2001,trap,1,discarded,3\n"
    },
    "lacks or adds true age 6": {"ageing_error": "age,4,5,6\n4,1,0,0\n5,0,1,0\n"},
    "years is over the limit": swap("catch", "2002,", "202,"),
    "ages is over the limit": {
        "maturity": "age,value\n1,0\n1e+12,1\n",
        "weight": None,
        "age_composition": None,
    },
    "size classes is over the limit": {"weight_at_size": ",".join(map(str, range(600))) + "\n"},
    "fleets and surveys is over the limit": {
        "catch": "year,fleet,catch\n" + "".join(f"2001,boat {n},1\n" for n in range(101))
    },
}


@pytest.mark.parametrize("message", FAULTS)
def test_faults_name_the_cause_and_the_cell(tmp_path, message):
    with pytest.raises(InputError, match=message) as caught:
        read_data(write_folder(tmp_path / "data", **FAULTS[message]))
    assert str(tmp_path) in str(caught.value)


def test_a_table_of_fleets_settles_names_that_look_alike(tmp_path):
    names = "fleet\ntrap\ngill net\ngill\ntrawl survey\n"
    folder = write_folder(
        tmp_path / "d", fleets=names, **swap("age_composition", "gill net", "gill")
    )
    assert read_data(folder).surveys == ("trawl survey", "gill")


@pytest.mark.parametrize(
    "pair", [("pot 1", "pot 2"), ("fleet_a", "fleet_b"), ("areaA", "areaB"), ("north", "south")]
)
def test_ordinary_names_do_not_look_alike(pair):
    assert not look_alike(*pair)


def workbook(path, **cells):
    book = openpyxl.Workbook()
    book.active.title = "Read me"
    for name, text in TABLES.items():
        sheet = book.create_sheet(name.replace("_", " ").title())
        sheet.append(["Lake whitefish"])
        sheet.append([])
        for row in csv.reader(io.StringIO(text)):
            sheet.append([None, *(float(c) if re.fullmatch(r"[\d.]+", c) else c for c in row)])
    for cell, value in cells.items():
        book["Catch"][cell] = value
    book.save(path)
    return path


def test_a_workbook_with_titles_margins_and_numbers_typed_as_text(tmp_path, clean):
    assert plain(read_data(workbook(tmp_path / "data.xlsx", D4="118,065.0", D8="#N/A"))) == clean


@pytest.mark.parametrize(
    ("value", "cause"), [("=1+1", "no saved value"), ("#DIV/0!", "not a number"), (-3, "negative")]
)
def test_faults_in_a_workbook(tmp_path, value, cause):
    with pytest.raises(InputError, match=f"sheet 'Catch'.*cell D4.*{cause}"):
        read_data(workbook(tmp_path / "data.xlsx", D4=value))


def test_a_workbook_that_unpacks_past_the_limit(tmp_path, monkeypatch):
    path = workbook(tmp_path / "data.xlsx")
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", " " * 200_000)
    monkeypatch.setitem(LIMITS, "bytes in a file", 100_000)
    with pytest.raises(InputError, match=r"unpacked.*over the limit"):
        read_data(path)


def test_paths_that_are_no_data_set(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_data(tmp_path / "absent")
    (tmp_path / "stock.dat").touch()
    with pytest.raises(InputError, match=r"no data were recognised.*stock\.dat is empty"):
        read_data(tmp_path)
    with pytest.raises(InputError, match="Give its folder"):
        read_data(write_folder(tmp_path / "data") / "catch.csv")


def test_a_table_with_only_its_header_is_noted(tmp_path):
    source = read_source(write_folder(tmp_path / "data", index="year,fleet,index\n"))
    assert not source.observations.indices
    assert "index.csv: there are no rows" in source.notes[0]


@pytest.mark.parametrize(("cells", "noted"), [("D2:D3", True), ("D2:E2", False)])
def test_cells_that_are_merged_across_rows_are_named(tmp_path, cells, noted):
    book = openpyxl.Workbook()
    book.active.title = "Notes"
    book.active.merge_cells("A1:A9")
    sheet = book.create_sheet("catch")
    for row in (["year", "fleet", "catch", "reported"], [2001, "trap", 5, 0.8], [2002, "trap", 6]):
        sheet.append(row)
    sheet.merge_cells(cells)
    book.save(tmp_path / "data.xlsx")
    notes = [note for note in read_source(tmp_path / "data.xlsx").notes if "are merged" in note]
    assert [f"sheet 'catch': the cells {cells}" in note for note in notes] == [True] * noted
