"""The empirical rules against their sources' worked examples, and against sums done by hand."""

import re
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

import mse
from mse.data.observations import Catch, Composition, Effort, Index, Observations, TableKey
from mse.errors import InputError
from mse.harvest.rules.by_name import make_rule
from mse.harvest.series.landings import landings
from mse.messages.values import Assessment
from mse.study.experiment import prepare
from tests.support.small_study import managed, register, study  # noqa: F401

NAN, LAST = np.nan, 2021
#: Western Channel plaice, 2016-2023, as the tutorial of the R package cat3advice prints it.
PLAICE = [1.3579990, 1.3323659, 1.1327596, 0.8407277, 0.5996326, 1.0284297, 0.7578545, 0.6750191]
PLAICE_LOWEST = 0.3924721 / 1.4


def stock(index, catch=100.0, lengths=None, **more):
    """Data that end in LAST. `lengths` are means, from classes whose midpoints are 300 and 400."""
    index = np.array(index, dtype=float)
    ones = np.ones(len(index))
    if lengths is not None:
        large = (ones * lengths - 300) / 100
        shares = np.stack([0 * ones, 1 - large, large, 0 * ones], axis=1)
        more["compositions"] = (Composition("net", "size", shares, 200 * ones),)
        more["sizes"] = np.array([150.0, 250, 350, 450])
    years = np.arange(LAST + 1 - len(index), LAST + 1)
    more = {"catches": (Catch("net", ones * catch),), "indices": (Index("trawl", index),), **more}
    return Observations(years, **more)


def ask(data, interim=None, **rule):
    known = {} if interim is None else {LAST + 1: {"net": interim}}
    return make_rule(rule).advise(Assessment(observations=data, interim=known), LAST + 2)


def in_turn(data, last_years, **table):
    rule, first = make_rule(table), int(data.years[0])
    seen = {last + 2: Assessment(observations=data.window(first, last)) for last in last_years}
    return [rule.advise(assessment, year) for year, assessment in seen.items()]


def test_rfb_gives_the_advice_for_plaice_in_2023():
    data = stock([PLAICE_LOWEST, *PLAICE[:6]], lengths=319.1974)
    rule = {"name": "rfb", "asymptotic_length": 585, "first_capture": 264, "growth_rate": 0.1}
    quota = ask(data, last_advice=1742, **rule)
    assert (quota.total, quota.limited_by) == (pytest.approx(1219.4), "stability")
    free = ask(data, 1742, max_decrease=1, **rule).total
    assert free == pytest.approx(1742 * 0.73871806 * 0.92722546 * 0.95) and round(free) == 1134


def test_chr_gives_the_advice_for_plaice_in_2023_and_as_tuned_for_2025():
    data, rule = stock([PLAICE_LOWEST, *PLAICE[:6]]), {"name": "chr", "harvest_rate": 2212}
    assert ask(data, 1742, **rule).total == pytest.approx(1219.4)
    assert ask(data, 1742, max_decrease=1, **rule).total == pytest.approx(1138, abs=1)
    tuned = {"harvest_rate": 1395.32308, "years": 2, "trigger_ratio": 3.7, "multiplier": 1}
    quota = ask(stock([PLAICE_LOWEST, *PLAICE]), 1056.5, name="chr", **tuned)
    dead = 795.623468 * (1 - 0.2643168 / 2)  # Half of the advised discards survive.
    assert (quota.total, quota.limited_by) == (pytest.approx(dead), "safeguard")


def test_chr_takes_its_rate_from_the_years_with_long_fish():
    data = stock([1, 4, 2, 5], [90, 80, 60, 100], lengths=np.array([310, 345, 340, 320]))
    rule = {"name": "chr", "max_decrease": 1}  # Lc = 250, so the reference is 187.5 + 150.
    assert ask(data, asymptotic_length=600, **rule).total == pytest.approx(5 * 25 * 0.5)
    assert ask(data, harvest_years=[2018, 2019], **rule).total == pytest.approx(96)  # 1.2 x 80
    with pytest.raises(InputError, match=r"no year up to 2021 .* over the reference length"):
        ask(data, asymptotic_length=700, **rule)


RFB = {"name": "rfb", "reference_length": 330, "growth_rate": 0.25, "last_advice": 100}


@pytest.mark.parametrize(
    ("index", "total", "limited_by"),
    [
        ([1, 4, 4, 4, 5, 4], 100 * 1.125 * 0.9, "rfb"),
        ([1, 4, 4, 4, 9, 9], 120, "stability"),
        ([1, 4, 4, 4, 2, 1.2], 100 * 0.4 * 0.9 * 1.2 / 1.4, "safeguard"),
        ([1, 3, NAN, 5, NAN, 4, NAN], 90, "rfb"),
        ([1, 4, NAN, NAN, NAN, NAN, 4], 90, "rfb"),
        ([1, 4, 4, 4, 4, 0], 0, "safeguard"),
    ],
)
def test_rfb_by_hand(index, total, limited_by):
    quota = ask(stock(index, lengths=330), **RFB)
    assert (quota.total, quota.limited_by) == (pytest.approx(total), limited_by)


def test_rfb_keeps_its_trigger_and_reopens_after_a_zero():
    data = stock([2, 4, 4, 4, 4, 0, 1, 1.4], lengths=330)
    first, closed, reopened = (q.total for q in in_turn(data, (2018, 2019, 2021), **RFB))
    assert (first, closed) == (pytest.approx(100 * 1.2 * 0.9), 0)
    assert reopened == pytest.approx(first * 1.2 / (8.5 / 3) * 0.9 * 1.4 / 2.8)


@pytest.mark.parametrize(("recent", "total"), [(15, 200), (11.5, 150), (8, 100), (4, 25), (0, 0)])
def test_index_target_by_hand_with_a_reference_that_does_not_slide(recent, total):
    data = stock([99] + [12] * 5 + [8] * 5 + [recent] * 5, [999] * 6 + [200] * 5 + [1] * 5)
    assert ask(data, name="index-target", reference_year=2016).total == pytest.approx(total)
    assert in_turn(data, (2016, 2021), name="index-target")[1].total == pytest.approx(total)


def test_mean_length_by_hand_from_sizes_or_from_ages():
    lengths = np.array([360.0] * 10 + [351] * 5)  # Limit 324 and target 378: half way.
    rule, data = {"name": "mean-length", "reference_year": 2016}, stock([1] * 15, lengths=lengths)
    assert ask(data, **rule).total == pytest.approx(75)
    ages = (replace(data.compositions[0], kind="age"),)
    table = {TableKey("length"): np.array([[200.0, 300, 400, 500]])}
    assert ask(replace(data, compositions=ages, tables=table), **rule).total == pytest.approx(75)


def test_index_slope_by_hand_over_gaps_and_only_once_for_each_value():
    index = np.exp(-0.1 * np.arange(9.0)) * [9, 1, 1, NAN, 1, 1, 1, NAN, 1]
    quotas = in_turn(stock(index), (2019, 2020, 2021), name="index-slope", start=0.8)
    assert [q.total for q in quotas] == pytest.approx([76.8, 76.8, 76.8 * 0.96])
    assert ask(stock([4, 2, 0]), name="index-slope").total == pytest.approx(100 - 40 * np.log(2))


def test_the_last_advice_is_the_stated_one_or_else_the_interim_or_else_the_open_years():
    data, rule = stock([1] * 4, [30, 50, 0, 0]), {"name": "index-slope"}
    found = ask(data, 70, last_advice=90, **rule), ask(data, 70, **rule), ask(data, 0, **rule)
    assert [quota.total for quota in found] == pytest.approx([90, 70, 40])


def test_asking_again_or_asking_a_copy_changes_nothing():
    rule, seen = make_rule({"name": "index-slope"}), Assessment(observations=stock([1, 2, 4]))
    spare, first = deepcopy(rule), rule.advise(seen, 2023).total
    assert rule.advise(seen, 2023).total == first != 100
    assert spare.advise(Assessment(observations=stock([1, 1, 1])), 2024).total == 100


def test_a_catch_rate_in_weight_or_in_numbers():
    growth = np.exp(np.arange(4.0) / 10)
    catch = Catch("net", np.array([100.0, 100, 0, 100]), mean_weight=growth)
    effort = Effort("net", np.array([1.0, 1, 0, 1]), adjust=1 / growth)
    data = stock([1, 1, 1, 1], catches=(catch,), efforts=(effort,))
    rule = {"name": "index-slope", "index": "net"}
    assert ask(data, **rule).total == pytest.approx(104)
    assert ask(data, unit="numbers", **rule).total == pytest.approx(100)
    own = replace(data, indices=(Index("net", np.ones(4), "numbers"),))
    found = ask(own, **rule).total, ask(own, catch_rate=True, **rule).total
    assert found == pytest.approx((100, 104))


def test_landings_from_numbers_sexes_totals_gaps_and_under_reporting():
    ones = np.ones(4)
    catches = (
        Catch("rod", 10 * ones, unit="numbers"),
        *(Catch("net", 4 * ones, sex=sex, reported=0.5 * ones) for sex in ("female", "male")),
        Catch("late", np.array([NAN, 2, NAN, 6])),
        *(Catch("trawl", 9 * ones, "total"), Catch("trawl", 2 * ones, "discarded")),
        Catch("shrimp", ones, "discarded"),
    )
    ages = Composition("rod", "age", np.array([[1, 1], [NAN, NAN], [0, 2], [0, 2.0]]), 2 * ones)
    weights = {TableKey("weight"): np.array([[1.0, 3]])}
    data = stock(ones, catches=catches, compositions=(ages,), tables=weights)
    expected = {"rod": [20, 25, 30, 30], "net": [16] * 4, "late": [0, 2, 4, 6], "trawl": [7] * 4}
    assert {k: v.tolist() for k, v in landings(data, {}).items()} == expected | {"shrimp": [0] * 4}
    unweighed = replace(data, catches=catches[:1], tables={})
    with pytest.raises(InputError, match=r"'rod' is in numbers.*mean_weights"):
        ask(unweighed, name="index-slope")
    assert ask(unweighed, name="index-slope", mean_weights={"rod": 2}).total == 20


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"name": "index-slope", "index": "trawll"}, "Did you mean 'trawl'"),
        ({"name": "index-slope", "unit": "numbers"}, "no index in numbers"),
        ({"name": "index-slope", "catch_rate": True}, "has no effort"),
        ({"name": "index-slope", "mean_weights": {"net": 1}}, "no fleet 'net' has a catch in num"),
        ({"name": "index-target", "reference_year": 2030}, "Give one of those years"),
        ({"name": "index-target", "target": 0.5}, "limit must be under target"),
        ({"name": "index-target", "reference": 1, "catch": 1, "reference_year": 2020}, "no effect"),
        ({"name": "rfb", "growth_rate": 0.1}, "give asymptotic_length"),
        ({"name": "rfb", "asymptotic_length": 500, "growth_rate": 0.4}, "Use the rule 'chr'"),
        ({"name": "rfb", "asymptotic_length": 58, "growth_rate": 0.1}, "unit of the size classes"),
        ({"name": "chr", "harvest_rate": 1, "asymptotic_length": 500}, "Keep one"),
        ({"name": "chr", "harvest_years": [[2019, 2025]]}, "past the reference year"),
    ],
)
def test_what_is_refused(rule, message):
    with pytest.raises(InputError, match=message):
        ask(stock([1, 2, 3, 4, 5], lengths=330), **rule)


def test_an_index_that_has_ended_is_refused():
    with pytest.raises(InputError, match="ends in 2015"):
        ask(stock([1, 2] + [NAN] * 6), name="index-target")


def test_advice_from_data_names_what_it_assumed():
    with pytest.warns(UserWarning) as caught:
        mse.advise(stock([1, 2, 3], [9, NAN, 9]), rule="chr", harvest_rate=5)
    text = " ".join(str(note.message) for note in caught)
    assert "net in 2020 are unknown" in text and "reference_year = 2021" in text
    assert "Give last_advice" in text


def test_the_estimator_none_gives_what_perfect_knowledge_gives_and_scores_nothing():
    blind, seeing = (managed(estimator=name, rule="index-slope") for name in ("none", "perfect"))
    np.testing.assert_allclose(blind.quota, seeing.quota, 1e-3)  # The fleets divide it otherwise.
    assert np.ptp(blind.quota.values) > 0 and (blind.status == 0).all()
    assert blind.estimated_ssb.isnull().all() and blind.true_quota.isnull().all()


def test_rfb_is_biennial_unless_the_procedure_says():
    rule = {"name": "rfb", "asymptotic_length": 100, "growth_rate": 0.2}
    usual = {"estimator": "none", "rule": rule}
    tables = {"operating_models": {"cod": {"stock": "cod"}}}
    built = prepare(tables | {"procedures": {"usual": usual, "yearly": usual | {"interval": 1}}})
    assert [own.settings.interval for own in built.procedures[0]] == [2, 1]


@pytest.mark.parametrize(
    ("procedure", "message"),
    [
        ({}, "'mortality-limit' needs an estimate of the stock"),
        ({"rule": {"name": "index-slope", "index": "nets"}}, "procedures.one.*index: 'nets'"),
        ({"rule": "index-slope", "standard_errors": True}, "standard_errors has no meaning"),
        ({"rule": "index-slope", "settings": {"years": 3}}, "Move them to the rule"),
    ],
)
def test_a_study_is_refused_before_it_runs(procedure, message):
    with pytest.raises(InputError, match=message):
        prepare(study(one={"estimator": "none", **procedure}))


def test_a_plug_in_keeps_its_name(register):  # noqa: F811
    register("rule", "index-slope", lambda assessment, year: mse.Quota({"net": 7.0}))
    assert ask(stock([1, 2]), name="index-slope").total == 7


ENDED = {"surveys": {"trawl": {"index": {"years": [{"first": 2001, "last": 2014}]}}}}


@pytest.mark.parametrize(
    "procedure",
    [
        {"estimator": "none", "rule": "index-slope"},
        {"rule": "survey-share"},
        {"estimator": "surplus-production", "rule": "f-msy"},
    ],
)
def test_a_study_names_a_followed_series_that_has_ended(procedure, recwarn):
    prepare(study(only=procedure))
    assert not recwarn
    with pytest.warns(UserWarning, match="procedures.only.*'trawl'.* no new value from 2016"):
        prepare(study(ENDED, only=procedure))


def test_a_fleet_that_only_discards_gets_no_share():
    catches = Catch("net", np.full(6, 100.0)), Catch("shrimp", np.ones(6), part="discarded")
    with pytest.warns(UserWarning, match="'shrimp' lands nothing"):
        quota = ask(stock([1] * 6, catches=catches), name="index-slope", shares={"shrimp": 0.3})
    assert quota.by_fleet == {"net": pytest.approx(100), "shrimp": 0}


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"rule": "index-slope", "last_advice": 1e5}, "last_advice is 100,000, but .* 100"),
        ({"rule": "index-slope", "interim_catch": 0.1}, "interim_catch of 2022 is 0.1"),
        ({"rule": "chr", "harvest_years": [2017, 2020]}, "those two years alone"),
    ],
)
def test_a_likely_slip_is_named(asked, message):
    with pytest.warns(UserWarning) as caught:
        mse.advise(stock([1] * 6), **asked)
    assert any(re.search(message, str(each.message)) for each in caught)


def test_a_target_in_the_units_of_the_index_needs_a_reference():
    with pytest.raises(InputError, match="add reference = 1"):
        ask(stock([900] * 6), name="index-target", target=900, limit=400)
    quota = ask(stock([900] * 6), name="index-target", target=900, limit=400, reference=1)
    assert quota.total == pytest.approx(100)
