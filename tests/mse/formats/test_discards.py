"""Landings and discards in Lowestoft files, in SAM's layout and in FLR's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from mse.data.observations import TableKey
from mse.errors import InputError
from mse.formats.reading import read_data, read_source
from tests.mse.formats.examples import plain, write_folder

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

YEARS, M = 12, 0.2
KEPT = np.array([0.2, 0.6, 0.9, 1.0])
LANDED_WEIGHT, DISCARD_WEIGHT = np.array([0.5, 0.9, 1.4, 2.2]), np.array([0.2, 0.4, 0.8, 2.2])
WEIGHT = KEPT * LANDED_WEIGHT + (1 - KEPT) * DISCARD_WEIGHT


def stock():
    """Numbers and catch at age by Baranov's equation. The figures are illustrative."""
    rng = np.random.default_rng(1)
    f = rng.uniform(0.3, 0.6, (YEARS, 1)) * [0.3, 0.7, 1, 1]
    numbers = rng.lognormal(7, 0.3, (YEARS, 1)) * [1, 0.7, 0.4, 0.4]
    for year in range(1, YEARS):
        alive = numbers[year - 1] * np.exp(-f[year - 1] - M)
        numbers[year, 1:] = [*alive[:2], alive[2:].sum()]
    return numbers, numbers * f / (f + M) * -np.expm1(-f - M)


NUMBERS, CATCH = stock()


def rows(values):
    return "".join(" ".join(map(repr, row)) + "\n" for row in values.tolist())


def file(code, values):
    return f"Title\n1 {code}\n2001 2012\n1 4\n1\n" + rows(np.broadcast_to(values, CATCH.shape))


BIOLOGY = {
    "west": file(4, 0.9 * WEIGHT),
    "natmor": file(5, M),
    "matprop": file(6, [0, 0.5, 1, 1]),
    "fleet": "Title\n101\nTrawl\n2001 2012\n1 1 0 0\n1 4\n"
    + rows(np.insert(NUMBERS, 0, 1, axis=1)),
}
WHOLE = {"canum": file(25, CATCH), "weca": file(26, WEIGHT)}
LANDED = {"lanum": file(2, CATCH * KEPT), "weland": file(3, LANDED_WEIGHT)}
DISCARDED = {"disnum": file(22, CATCH * (1 - KEPT)), "wedis": file(23, DISCARD_WEIGHT)}
SAM = {"cn": file(2, CATCH), "cw": file(3, WEIGHT), "lf": file(1, KEPT)}
SAM |= {"lw": LANDED["weland"], "dw": file(3, DISCARD_WEIGHT)}
FLR = LANDED | BIOLOGY | DISCARDED | WHOLE
ORDER = ["*", *LANDED, *list(BIOLOGY)[:3], "*", "*", *DISCARDED, *WHOLE]
LAYOUTS = {
    "SAM": SAM,
    "SAM with numbers landed": SAM | {"lf": LANDED["lanum"]},
    "SAM without discard weights": SAM | {"dw": None},
    "FLR": FLR,
    "FLR with its index": FLR
    | {"index": "cod\n1\n" + "".join("******\n" if n == "*" else f"{n}.txt\n" for n in ORDER)},
    "FLR by codes alone": {
        f"part{n}": x for n, x in enumerate((LANDED | DISCARDED | WHOLE).values())
    },
    "FLR with an empty catch": FLR | {"canum": file(25, np.nan), "weca": file(26, np.nan)},
    "parts by codes alone": {f"part{n}": x for n, x in enumerate((LANDED | DISCARDED).values())},
    "parts alone": LANDED | DISCARDED,
    "catch and discards": WHOLE | DISCARDED,
}


def folder(path, files):
    return write_folder(path, BIOLOGY | files, ".txt")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_whole_catch_and_its_split(tmp_path, layout):
    data = read_data(folder(tmp_path, LAYOUTS[layout]))
    assert (data.catches[0].part, data.compositions[0].part) == ("total", "total")
    assert_allclose(data.catches[0].values, CATCH @ WEIGHT)
    assert_allclose(data.compositions[0].values, CATCH)
    split = {"retention": KEPT, "catch_weight": LANDED_WEIGHT, "discard_weight": DISCARD_WEIGHT}
    for name, values in split.items():
        assert_allclose(data.tables[TableKey(name, "fishery")], np.tile(values, (YEARS, 1)))


def test_a_catch_that_is_all_landed_is_not_split(tmp_path):
    expected = plain(read_data(folder(tmp_path / "whole", WHOLE)))
    assert plain(read_data(folder(tmp_path / "sam", SAM | {"lf": file(1, 1.0)}))) == expected
    assert plain(read_data(folder(tmp_path / "old", WHOLE | {"lf_old": SAM["lf"]}))) == expected
    landings = read_data(folder(tmp_path / "landings", LANDED)).catches[0]
    assert landings.part == "landed"
    assert_allclose(landings.values, CATCH * KEPT @ LANDED_WEIGHT)


def test_the_split_leaves_the_fit_and_makes_the_quota_one_of_landings(tmp_path):
    whole, split = (
        mse.fit(folder(tmp_path / "whole", WHOLE)),
        mse.fit(folder(tmp_path / "sam", SAM)),
    )
    assert_allclose(split.timeseries.ssb, whole.timeseries.ssb, rtol=1e-4)
    # With one mortality limit the two fits fish alike, so only the weight of a caught fish differs.
    as_landed = WHOLE | {"lf": file(1, 0.75), "lw": file(3, WEIGHT * 1.2)}
    quota = mse.advise(mse.fit(folder(tmp_path / "even", as_landed))).total
    assert_allclose(quota, 0.75 * 1.2 * mse.advise(whole).total, rtol=1e-3)
    with pytest.warns(UserWarning, match="the discards count as landed"):
        earlier = mse.fit(tmp_path / "sam", whole.model)
    assert_allclose(mse.advise(earlier).total, mse.advise(whole).total, rtol=1e-4)
    loose = mse.fit(tmp_path / "sam", settings={"fleets": {"fishery": {"catch": {"sd": 0.2}}}})
    assert loose.model.fleets["fishery"].total_catch.sd.value == 0.2


FAULTS = {
    "lf.txt.*part of the catch in.*cn.txt, but they are more": SAM | {"lf": file(2, 2 * CATCH)},
    "lf.txt.*percentages": SAM | {"lf": file(1, 100 * KEPT)},
    "lanum.txt and.*disnum.txt do not give the same split": FLR | {"disnum": file(22, CATCH / 9)},
    "exchanged: canum.txt.*lanum.txt": FLR | {"canum": LANDED["lanum"], "lanum": WHOLE["canum"]},
    "canum.txt may or may not include": WHOLE | DISCARDED | {"canum": file(2, CATCH)},
    "canum.txt is named as the catch numbers, but code 25.*all.txt": WHOLE
    | {"canum": LANDED["lanum"], "all": WHOLE["canum"]},
    "weca.txt is named as the catch weights, but code 26.*all.txt": WHOLE
    | {"weca": LANDED["weland"], "all": WHOLE["weca"]},
    "lf.txt, line 6: 6 is over 1": SAM | {"lf": SAM["lf"].replace("0.6", "6", 1)},
    "lf.txt, line 6: 4 is over 1": SAM | {"lf": file(1, [4, 6, 8, 9])},
    "weland.txt.*Add the discard weights": LANDED | {"disnum": DISCARDED["disnum"]},
}


@pytest.mark.parametrize("message", FAULTS)
def test_parts_that_cannot_be_right(tmp_path, message):
    with pytest.raises(InputError, match=message):
        read_data(folder(tmp_path, FAULTS[message]))


def test_a_damaged_part_is_named_and_the_whole_catch_is_read(tmp_path):
    source = read_source(folder(tmp_path, SAM | {"lf": SAM["lf"][:60]}))
    assert source.observations.catches[0].part == "landed"
    assert any("lf.txt" in note and "not read as the landed share" in note for note in source.notes)
