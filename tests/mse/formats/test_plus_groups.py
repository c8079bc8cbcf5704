import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mse.errors import InputError
from mse.formats.reading import read_data, read_source
from mse.formats.tables.writing import write_data
from tests.mse.formats.examples import plain, write_folder

NAN = np.nan
WIDE = """year,fleet,sample_size,plus_group,4,5,6
2001,trap,9,,1,2,3
2001,trawl survey,9,5,4,5,
2003,trawl survey,9,5+,6,7,0
"""
LONG = """year,fleet,sample_size,age,count
2001,trap,9,4,1
2001,trap,9,5,2
2001,trap,9,6+,3
2001,trawl survey,9,4,4
2001,trawl survey,9,5+,5
2003,trawl survey,9,4,6
2003,trawl survey,9,5+,7
"""
CHANGING = WIDE.replace("5+,6,7,0", ",6,3,4")


@pytest.mark.parametrize("text", [WIDE, LONG, CHANGING])
def test_a_series_keeps_its_own_plus_group(tmp_path, text):
    source = read_source(write_folder(tmp_path / "typed", age_composition=text))
    trap, survey = source.observations.compositions
    assert (trap.plus_group, survey.plus_group) == (None, 5)
    assert_array_equal(survey.values, [[4, 5, NAN], [NAN] * 3, [6, 7, NAN]])
    assert any("pooled to 5+" in note for note in source.notes) == (text == CHANGING)
    for name in ("written", "written.xlsx"):
        write_data(source.observations, tmp_path / name)
        assert plain(read_data(tmp_path / name)) == plain(source.observations)


FAULTS = {
    "line 4.*also has fish of age 6": WIDE.replace("7,0", "7,1"),
    "line 6.*also has fish of age 6": LONG + "2001,trawl survey,9,6,1\n",
    "line 3.*'9' is not an age from 4 to 6": WIDE.replace("9,5,4", "9,9,4"),
    "line 6.*5 here but 4 in line 5": LONG.replace("9,4,4", "9,4+,4"),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_plus_group_that_cannot_be_right(tmp_path, message):
    with pytest.raises(InputError, match=message):
        read_data(write_folder(tmp_path, age_composition=FAULTS[message]))
