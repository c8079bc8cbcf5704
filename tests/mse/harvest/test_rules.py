"""The rules other than the mortality limit, and how rules are found and checked."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import mse.plugins
from mse.data.observations import Catch, Index, Observations
from mse.errors import InputError
from mse.harvest.reference import reference_points
from mse.harvest.rules.by_name import make_rule
from mse.messages.values import Assessment, Quota
from tests.mse.harvest.stocks import (
    LAST,
    STRUCTURES,
    Plain,
    multiplied,
    quota,
    random_stock,
    simple_stock,
)

NAN = np.nan
DATA = Observations(
    years=np.arange(2001, 2006),
    catches=(
        Catch("trap", np.array([9.0, 1, 2, 3, 0])),
        Catch("gill", np.array([9.0, 2, 3, 4, 0]), unit="numbers", mean_weight=np.full(5, 2.0)),
    ),
    indices=(
        Index("acoustic", np.array([NAN, 100, 300, 500, NAN])),
        Index("acoustic", np.full(5, 7.0), unit="numbers"),
    ),
)


def from_data(observations=DATA, **table):
    return make_rule(table).advise(Assessment(observations=observations), 2007)


def test_a_constant_f_gives_baranovs_catch():
    result = quota(make_rule({"name": "constant-f", "f": 0.3}), simple_stock(), LAST)
    assert result.total == pytest.approx(500 * 0.3 / 0.5 * (1 - np.exp(-0.5)))
    assert quota(make_rule({"name": "constant-f", "f": 0}), simple_stock()).total == 0


@pytest.mark.parametrize("structure", STRUCTURES)
def test_f_at_an_ssbr_ratio_leaves_that_ratio(structure):
    stock = random_stock(structure)
    result, plain = quota(make_rule({"name": "f-ssbr", "ssbr_ratio": 0.35}), stock), Plain(stock)
    fishing = plain.fishing(result.multipliers)
    assert plain.ssbr(fishing) / plain.ssbr(0.0) == pytest.approx(0.35)
    assert plain.highest_at_age(fishing, fishing) == pytest.approx(
        reference_points(stock, 0.35).f_at_ssbr_ratio
    )


def test_a_fraction_of_fmsy():
    stock = simple_stock(curve="ricker", alpha=0.5, beta=1e-3)
    result = quota(make_rule({"name": "f-msy", "fraction": 0.75}), stock)
    assert 0.1 * result.multipliers["trap"] == pytest.approx(0.75 * reference_points(stock).f_msy)


@pytest.mark.parametrize(
    ("depletion", "f", "limited_by"),
    [(0.05, 0, "biomass"), (0.2, 0.1, "biomass"), (0.35, 0.25, "biomass"), (0.9, 0.3, "f")],
)
def test_the_hockey_stick(depletion, f, limited_by):
    stock = multiplied(simple_stock(), depletion * 100 / (1 - np.exp(-0.2)) / 500)
    result = quota(make_rule({"name": "hockey-stick", "f": 0.3}), stock, LAST)
    assert (0.1 * result.multipliers["trap"], result.limited_by) == (pytest.approx(f), limited_by)


def test_a_constant_catch_is_divided_as_in_the_last_open_years():
    assert from_data(name="constant-catch", catch=100).by_fleet == {"trap": 25, "gill": 75}
    result = from_data(name="constant-catch", catch=100, shares={"trap": 0.6})
    assert result.by_fleet == pytest.approx({"trap": 60, "gill": 40})


def test_a_constant_catch_follows_the_recent_pattern_of_an_assessed_stock():
    stock = random_stock("age")
    result, plain = quota(make_rule({"name": "constant-catch", "catch": 10}), stock), Plain(stock)
    usual = plain.landings(plain["numbers"], {"trap": 1, "gill": 1})
    assert result.by_fleet["trap"] == pytest.approx(10 * usual["trap"] / sum(usual.values()))


def test_no_fishing_closes_every_fleet():
    assert from_data(name="no-fishing").by_fleet == {"trap": 0, "gill": 0}


def test_the_survey_rule_takes_a_share_of_the_last_biomass_observed():
    assert from_data(name="survey-share").total == pytest.approx(50)
    result = from_data(name="survey-share", share=0.2, years=2, catchability=0.5)
    assert result.total == pytest.approx(160)
    by_sex = tuple(replace(DATA.indices[0], sex=sex) for sex in ("female", "male"))
    assert from_data(replace(DATA, indices=by_sex), name="survey-share").total == pytest.approx(100)
    with pytest.raises(InputError, match="no index in weight"):
        from_data(replace(DATA, indices=DATA.indices[1:]), name="survey-share")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"name": "hockeystick"}, "Did you mean 'hockey-stick'"),
        ({"max_mortalty": 0.5}, "Did you mean 'max_mortality'"),
        ({"max_mortality": 65}, "at max_mortality: .*less than 1"),
        ({"name": "constant-f"}, "at f: this key is required"),
        ({"shares": {"trap": 0.7, "gill": 0.7}}, "at shares: they sum to 1.4"),
        ({"name": "hockey-stick", "limit": 0.5}, "limit must be under trigger"),
        ({"name": "hockey-stick", "f": 0.2, "ssbr_ratio": 0.4}, "Remove one"),
    ],
)
def test_bad_settings_are_refused_with_their_place(table, message):
    with pytest.raises(InputError, match=f"study.toml: .*{message}"):
        make_rule(table, "study.toml")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"shares": {"trapp": 0.5}}, "Did you mean 'trap'"),
        ({"shares": {"trap": 0.5, "gill": 0.4}}, "sum to 0.9"),
        ({"name": "survey-share", "survey": "acustic"}, "Did you mean 'acoustic'"),
        ({"name": "survey-share"}, "name the survey"),
    ],
)
def test_names_are_checked_before_a_study_starts(table, message):
    with pytest.raises(InputError, match=message):
        make_rule(table).check(["trap", "gill"], ["acoustic", "trawl"])


def test_a_projecting_rule_needs_a_population():
    with pytest.raises(InputError, match="gave no population"):
        from_data()


def fixed(assessment, year, amount):
    return Quota({"trap": amount + year})


class Fixed:
    def __init__(self, amount):
        self.amount = amount

    def advise(self, assessment, year):
        return fixed(assessment, year, self.amount)


@pytest.mark.parametrize("plugin", [fixed, Fixed])
def test_a_users_rule_is_found_by_name(plugin, monkeypatch):
    monkeypatch.setitem(mse.plugins._registered, ("rule", "mine"), plugin)
    assert from_data(name="mine", amount=3).total == 2010
    with pytest.raises(InputError, match=r"do not suit the rule 'mine.*amount"):
        make_rule({"name": "mine", "amont": 3})


def test_a_rule_can_be_sent_to_a_worker():
    rule = make_rule({"max_mortality": 0.5, "shares": {"trap": 0.4}})
    assert pickle.loads(pickle.dumps(rule)) == rule
    assert rule.mortality_limit == 0.5
