"""The tables of samples that are held row by row."""

import numpy as np
import pytest

from mse.errors import InputError
from mse.formats.tables.data_set import read_table_files, read_table_workbook
from mse.formats.tables.writing import tables_in, write_data
from tests.support import sampled

ROWS = """year,fleet,set,kind,edges,size_from,size_to,reader,fitted,sample_size,sd,values
2001,survey,otoliths,age,1 2 3,30,35,lab,,12,,1 8 NA
2001,survey,otoliths,,,35,,lab,no,10,,0 3 6
2002,trawl,observers,discard_share,,,,,,,0.3,0.08
"""


@pytest.mark.parametrize("name", ["data", "data.xlsx"])
def test_they_are_read_back_exactly(tmp_path, name):
    data, path = sampled.replicate(exact=False).observe(2004), tmp_path / name
    rows = data.samples[0].rows
    rows["timing"][:2], rows["whole_season"][0], rows["fitted"][1] = [0.0, 0.7], True, False
    rows["pool"][:2], rows["pool_weight"][1] = 1, 0.25
    write_data(data, path)
    back = (
        read_table_workbook(path, [])
        if path.suffix
        else read_table_files(path, tables_in(path), [])
    )
    for own, other in zip(data.samples, back.samples, strict=True):
        assert (own.form, own.rows.tobytes()) == (other.form, other.rows.tobytes())
        np.testing.assert_equal([other.values, other.spread], [own.values, own.spread])
        np.testing.assert_equal(dict(other.readers), dict(own.readers))


def read(folder, rows):
    (folder / "catch.csv").write_text("year,fleet,catch\n2001,trawl,5\n2002,trawl,6\n")
    (folder / "sample_rows.csv").write_text(rows)
    return read_table_files(folder, tables_in(folder), [])


def test_a_set_is_described_in_any_one_of_its_rows(tmp_path):
    otoliths, observers = read(tmp_path, ROWS).samples
    assert otoliths.rows[["size_from", "size_to", "fitted"]].tolist() == [
        (30, 35, True),
        (35, np.inf, False),
    ]
    assert (otoliths.edges, observers.unit, observers.values.item()) == ((1, 2, 3), "weight", 0.08)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0 3 6", "0 3", "line 3, column 'values'.*2 numbers, but the set has 3"),
        ("0 3 6", "0 x 6", "line 3, column 'values'.*not a list"),
        ("otoliths,,", "otoliths,size,", "line 3, column 'kind'.*line 2 says otherwise"),
        ("discard_share", "discardshare", "line 4.*discard_share"),
        ("1 2 3", "1 3 2", "line 2.*rising"),
        ("30,35", "35,30", "line 2, column 'size_to'"),
        (",0.3,", ",,", "line 4.*need their sd"),
        ("lab,no", "lab,perhaps", "line 3, column 'fitted'"),
    ],
)
def test_a_slip_is_located(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, ROWS.replace(old, new))
