import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mse.data.observations import TableKey
from mse.errors import InputError
from mse.formats.reading import read_data, read_source
from mse.model.files import build_model
from tests.mse.formats.examples import ASAP, asap_text, plain

NAN = np.nan


@pytest.fixture
def read(tmp_path):
    def read(changes=None):
        (tmp_path / "STOCK.DAT").write_text(asap_text(changes))
        source = read_source(tmp_path / "STOCK.DAT")
        return source.observations, build_model(source.model, "model"), " ".join(source.notes)

    return read


def test_the_data(read):
    data, _, notes = read()
    assert notes == ""
    assert (data.fleets, data.surveys) == (("Otter_trawl",), ("Spring", "Catch_rate"))
    assert_array_equal(data.years, [2001, 2002, 2003])
    assert_array_equal([c.values for c in data.catches], [[35, 36, 34], [2.5, 2, 0]])
    assert_array_equal(data.catches[0].cv, [0.05, 0.05, 0.1])
    spring, rate = data.indices
    assert (spring.unit, rate.unit) == ("numbers", "weight")
    assert_array_equal([spring.values, spring.cv], [[9, NAN, 7], [0.2, NAN, 100]])
    _, discards, survey = data.compositions
    assert_array_equal(survey.values, [[5, 3, NAN], [NAN] * 3, [4, 2, NAN]])
    assert_array_equal(discards.values, [[3, 1, NAN], [2, NAN, NAN], [NAN] * 3])
    assert_allclose(discards.sample_size, [30, 20, NAN])
    assert_array_equal(data.tables[TableKey("retention", "Otter_trawl")][0], [0.5, 0.9, 1])
    assert_array_equal(data.tables[TableKey("spawning_weight")][0], [0.4, 0.9, 1.8])
    assert_array_equal(data.tables[TableKey("weight")][0], [0.5, 1, 2])


def test_the_settings(read):
    _, model, _ = read()
    fleet, spring, rate = model.gears.values()
    assert (model.spawning.timing, model.reporting.f_ages) == (0.25, (2, 3))
    assert (model.recruitment.curve, model.recruitment.varies) == ("beverton-holt", "sum-to-zero")
    assert model.recruitment.sd.value == pytest.approx(math.sqrt(math.log(1.25)))
    (early,) = fleet.selectivity.periods
    assert early.years == [(2001, 2001)]
    assert [value.estimated for value in early.values] == [True, True, False]
    slope = fleet.selectivity.parameters["slope"]
    assert (slope.value, slope.prior.median) == (2, 2)
    assert (fleet.discard_mortality, fleet.discards.dead_only) == (0.5, True)
    assert (spring.timing, spring.index.ages) == (0.25, (1, 2))
    assert (rate.timing, rate.selectivity.same_as, rate.index.emphasis) == (
        "mean",
        "Otter_trawl",
        2,
    )


def test_fixed_unfished_spawners_with_a_steepness_of_1_become_mean_recruits(read):
    _, model, _ = read({"phases": "1 2 2 1 1 -1 -1 -1", "stock-recruit guesses": "0 500 1"})
    alive = np.exp(-np.cumsum([0, 0.2, 0.2] + [0.3] * 300))
    per_recruit = alive[1] * 0.45 * math.exp(-0.05) + alive[2:].sum() * 1.8 * math.exp(-0.075)
    assert model.recruitment.mean.value == pytest.approx(500 / per_recruit)
    assert not model.recruitment.mean.estimated


def test_fecundity_goes_into_the_spawning_weight(read):
    data, _, _ = read({"fecundity option": "1", "maturity": "0 500 4000\n" * 3})
    output = data.tables[TableKey("maturity")] * data.tables[TableKey("spawning_weight")]
    assert_array_equal(output[0], [0, 500, 4000])
    assert data.tables[TableKey("maturity")].max() == 1


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({"ignore guesses": "1"}, "'ignore guesses' is not honoured"),
        ({"projections": "1 1 2003"}, "projections are not run"),
        ({"projections": "0 0 2003"}, "'directed' flags"),
        ({"MCMC": "1 0 0 0 0 0 0 0 1"}, "MCMC settings"),
        ({"constants": "1"}, "likelihood constants"),
        ({"index months": "0.5 -1"}, "before 1 January"),
        ({"indices used": "1 0"}, "left out: Catch_rate"),
        ({"release mortality": "0"}, "discards of Otter_trawl are left out"),
    ],
)
def test_settings_that_are_not_honoured_are_named(read, changes, note):
    assert note in read(changes)[2]


def test_names_may_be_bare_or_absent(read):
    assert read({"end": "-23456\nboats\nfall\nfall 2"})[0].surveys == ("fall", "fall_2")
    assert read({"end": "-23456"})[0].surveys == ("index1", "index2")


def test_remarks_and_line_breaks_do_not_matter(read, tmp_path):
    data, _, _ = read()
    numbers = " ".join(list(ASAP.values())[:-1]).split()
    (tmp_path / "other").mkdir()
    text = "# été\r\n" + "\t".join(numbers) + "\r\n" + ASAP["end"]
    (tmp_path / "other" / "any.dat").write_bytes(text.encode("latin-1"))
    assert plain(read_data(tmp_path / "other")) == plain(data)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"spawning time": "0,25"}, "line 11: '0,25' is not a number"),
        ({"spawning time": "3"}, "line 11: spawning time is 3"),
        ({"blocks": "1 2 3"}, "block is 3, but must be a whole number from 1 to 2"),
        ({"catch": "1 1 1 -5\n" * 3}, "catch is -5"),
        ({"MCMC": ASAP["MCMC"] + " 1"}, "end mark"),
        ({"MCMC": "0"}, "A number is missing"),
        ({"sizes": "3000000000 2001 3 1 2 2"}, "years is over the limit"),
        ({"sizes": "3 2001 300 1 2 2"}, "ages is over the limit"),
    ],
)
def test_faults(read, changes, message):
    with pytest.raises(InputError, match=f"STOCK.DAT.*{message}"):
        read(changes)


def test_a_folder_with_two_stocks_is_refused(tmp_path):
    for name in ("a.dat", "b.dat"):
        (tmp_path / name).write_text(asap_text())
    with pytest.raises(InputError, match=r"several data sets \(a.dat, b.dat\)"):
        read_data(tmp_path)


def test_numbers_are_thousands_if_weights_are_in_kilograms(tmp_path):
    in_tonnes = {"weights": "2\n" + "0.0005 0.001 0.002\n" * 6}
    for changes, unit in (({}, "thousands of fish"), (in_tonnes, "catch unit / weight unit")):
        (tmp_path / "stock.dat").write_text(asap_text(changes))
        assert read_source(tmp_path / "stock.dat").model["units"]["numbers"] == unit


@pytest.mark.parametrize("tail", ["Updated in March\n", "\x1a\n"])
def test_a_line_after_the_names_leaves_them(tmp_path, tail):
    (tmp_path / "stock.dat").write_text(asap_text() + tail)
    assert read_source(tmp_path).observations.fleets == ("Otter_trawl",)


def test_names_that_do_not_add_up_are_noted(tmp_path):
    (tmp_path / "stock.dat").write_text(asap_text() + "#$Autumn\n")
    assert any("4 names after the end mark for 3" in note for note in read_source(tmp_path).notes)


def test_another_version_is_named_as_the_cause(tmp_path):
    (tmp_path / "stock.dat").write_text(asap_text({"constants": "0 1"}).replace("3.0", "4.0", 1))
    with pytest.raises(InputError, match=r"ASAP VERSION 4\.0, and only files of version 3"):
        read_source(tmp_path)
