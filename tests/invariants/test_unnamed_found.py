"""A small case of each table or setting that the drawn stocks showed to be passed over unnamed."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest

import mse
from mse.data.observations import TableKey
from mse.model.files import build_model
from mse.model.idle import idle_keys
from tests.operating_models.stocks import stock, trawl
from tests.support import exact_pond as exact

pytestmark = pytest.mark.filterwarnings("ignore:.*does not use")


def net(**settings):
    return {"fleets": {"net": settings}}


def test_the_maturity_of_males_who_are_not_counted_is_named():
    data = exact.sampled(sexes=2)[0]
    assert "table maturity (rows for male)" in exact.fit(data, sexes=2).unused


def test_the_lengths_of_males_whom_no_gear_sees_by_length_are_named():
    data = exact.sampled(sexes=2, surveys={"trawl": {"spawners": True}})[0]
    lengths = np.linspace(20.0, 60.0, len(data.ages))[None]
    rows = {TableKey("length", None, sex): lengths for sex in ("female", "male")}
    data, curve = replace(data, tables=data.tables | rows), {"by": "length", "inflection": 25}
    for spawners in (True, False):
        survey = {"trawl": {"spawners": spawners, "selectivity": curve}}
        unused = mse.fit(data, exact.model(sexes=2, surveys=survey)).unused
        assert ("table length (rows for male)" in unused) == spawners


@pytest.mark.parametrize("by, inflection", [("age", 3), ("size", 280)])
def test_an_initial_f_that_cannot_shape_the_first_sizes_is_named(by, inflection):
    first = {"initial": {"form": "free", "numbers": [9e5, 5e5], "oldest": 3, "older": "zero"}}
    curve = trawl(selectivity={"by": by, "inflection": inflection})
    idle = stock(first, curve, structure="age-size").idle
    assert ("initial.fishing_mortality" in idle) == (by == "age")


def test_joint_sexes_is_named_where_one_sex_was_never_sampled():
    apart = {"joint_sexes": False}
    survey = {"spawners": True, "age_composition": apart}
    sampled = survey | {"age_composition": apart | {"by_sex": True}}
    data = exact.sampled(sexes=2, surveys={"trawl": sampled})[0]
    notes = exact.fit(data, sexes=2, surveys={"trawl": survey}).warnings
    assert any(re.search("no effect.* surveys.trawl.age_composition.joint_sexes", n) for n in notes)


def test_a_survey_with_no_data_to_fit_is_named_once(data):
    later = {"years": [{"first": 2016}]}
    trawl = {"index": later, "age_composition": later, "spawners": True}
    notes = mse.fit(data, exact.model(surveys={"trawl": trawl})).warnings
    assert [note for note in notes if "trawl has" in note or "surveys.trawl" in note] == [
        "trawl has no data to fit, and is left out."
    ]


PRIOR = {"median": 0.2, "sd": 0.1}
WALK = {"female": 0.3, "male": 0.4, "varies": "random-walk", "sd": 0.1}
IDLE_IN_A_MODEL = {
    "mortality.rate.prior": {"mortality": {"rate": {"estimate": False, "prior": PRIOR}}},
    "mortality.rate.years": {"mortality": {"rate": {"years": [[2003, 2005]]}}},
    "recruitment.bias_ramp": {"recruitment": {"bias_correction": False, "bias_ramp": [1, 2, 3, 4]}},
    "spawning.eggs_per_weight": {"spawning": {"eggs_per_weight": 5.0}},
    "reporting.f_weighting": {"reporting": {"f_weighting": "numbers"}},
    "initial.oldest": {"initial": {"oldest": 4}},
    "surveys.trawl.index.unit": {"surveys": {"trawl": {"index": {"unit": "numbers"}}}},
    "fleets.net.catch.offset": net(fishing="exact", catch={"offset": 0.1}),
    "fleets.net.catch.emphasis": net(fishing="exact", catch={"emphasis": 2.0}),
    "growth.form": {"growth": {"form": "linear"}},
    "fleets.net.unobserved": net(fishing="exact", unobserved=0.2),
}  # fmt: skip


@pytest.mark.parametrize("place", IDLE_IN_A_MODEL)
def test_a_fit_names_a_setting_that_has_no_effect(data, place):
    notes = exact.fit(data, **IDLE_IN_A_MODEL[place]).warnings
    assert any(re.search(rf"no effect.* {place}\b", note) for note in notes)


IDLE_IN_A_STOCK = {
    "mortality.rate.varies": {"sexes": 2, "mortality": {"rate": WALK}},
    "fleets.net.discard_mortality": net(discard_mortality=0.5),
    "fleets.net.catchability": net(catchability=0.1),
    "fleets.net.timing": net(timing=0.5),
    "fleets.net.age_composition.joint_sexes": net(age_composition={"joint_sexes": False}),
    "growth.sample_years": {"growth": {"sample_years": [2005]}},
}  # fmt: skip


@pytest.mark.parametrize("place", IDLE_IN_A_STOCK)
def test_a_stock_names_a_setting_that_has_no_effect(place):
    with pytest.warns(UserWarning, match=f"no effect on a true stock:.* {place}"):
        exact.sampled(**IDLE_IN_A_STOCK[place])


def test_a_built_in_stock_names_only_the_settings_laid_over_it():
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        mse.simulate_data("whitefish", settings={"reporting": {"f_weighting": "numbers"}})
    assert [str(note.message).split(": ")[-1] for note in notes] == ["reporting.f_weighting."]


def test_an_adjustment_that_a_regulated_gear_hides_is_named():
    gear = {"years": [[2005, 2012]], "selectivity": {"inflection": 3, "slope": 2}}
    hidden = {"adjustments": [{"years": [2008], "factors": [0.5] * 9}]}
    assert "fleets.trawl.selectivity.adjustments" not in stock(trawl(selectivity=hidden)).idle
    regulated = stock(trawl(selectivity=hidden, regulations=[gear]))
    assert "fleets.trawl.selectivity.adjustments" in regulated.idle


def test_the_times_of_an_index_at_age_that_its_settings_overrule_are_named():
    data = exact.sampled()[0]
    late = [replace(own, timing=np.full(len(data.years), 0.9)) for own in data.indices]
    at_age = {"trawl": {"timing": 0.2, "numbers_at_age": {"sd": 0.1}}}
    unused = exact.fit(replace(data, indices=tuple(late)), surveys=at_age).unused
    assert any(text.startswith("column timing of trawl") for text in unused)


def test_a_first_mature_age_and_first_recruits_that_change_nothing_are_named():
    def idle(age, fishing):
        initial = {"form": "equilibrium", "recruits": "unfished", "fishing_mortality": fishing}
        return set(stock({"maturity": {"first_age": age}, "initial": initial}).idle)

    assert idle(1, 0.0) - idle(5, 0.1) == {"maturity.first_age", "initial.recruits"}


def test_a_year_written_for_is_named_unless_something_moves_with_the_data():
    def idle(**recruitment):
        table = {"written_for": 2012, "recruitment": recruitment, "fleets": {"net": {}}}
        problem = exact.fit(exact.sampled()[0]).problem
        return idle_keys(build_model(table, "model"), problem.objective.grid, is_stock=False)

    assert "written_for" in idle()
    assert "written_for" not in idle(bias_ramp=[2001, 2003, 2010, 2012])
