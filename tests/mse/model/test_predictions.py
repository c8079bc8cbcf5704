"""Expected observations of a random stock by (sex, age, size, year), summed the long way."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mse.biology.arrays import cells
from mse.data.observations import Catch, Composition, Index
from mse.model.rates.predictions import Predictor, timing_of
from mse.model.rates.state import State
from mse.model.settings.gears import Proportions, Total
from tests.mse.model.given import SIZES, logistic, schedules

STOCK = """
structure = "age-size"
sexes = 2
spawning.timing = 0.5
fleets.net = { discard_mortality = 0.25, retention = { inflection = 50, slope = 0.3 } }
surveys.trawl = { selectivity = { inflection = 20, slope = 0.1 } }
"""
F = np.outer([1, 0.4], [0.1, 0.5, 0.3, 0.8, 0.2]).reshape(2, 1, 1, 5)
N = np.random.default_rng(0).uniform(1, 100, (2, 6, 8, 5))
SELECTED, KEPT, SURVEYED, MATURE = (
    logistic(SIZES[:, None], *pair) for pair in [(40, 0.15), (50, 0.3), (20, 0.1), (45, 0.2)]
)
WEIGHT = 1e-5 * SIZES[:, None] ** 3
Z = 0.2 + F * SELECTED * (KEPT + 0.25 * (1 - KEPT))
CAUGHT = F * SELECTED / Z * N * (1 - np.exp(-Z))
SHARES = {"landed": KEPT, "discarded": 1 - KEPT, "total": 1}
NONE = np.zeros(5)


def stock(text=""):
    life = schedules(STOCK + text)
    total = life.natural + F * life.fleets["net"].dead
    return Predictor(life), State(
        life, slice(0, 5), N, life.natural, total, np.exp(-total), {"net": F}
    )


def yearly(values):
    return values.reshape(-1, 5).sum(axis=0)


@pytest.mark.parametrize("part", SHARES)
def test_catch_is_a_1_20_and_a_1_21(part):
    predictor, state = stock()
    expected = CAUGHT * SHARES[part]
    in_weight = predictor.catch(Catch("net", NONE, part), Total(), "weight", state)
    assert_allclose(in_weight, yearly(expected * WEIGHT))
    males = predictor.catch(Catch("net", NONE, part, sex="male"), Total(), "numbers", state)
    assert_allclose(males, yearly(expected[1]))


def test_discards_may_count_only_the_dead():
    predictor, state = stock()
    dead = predictor.catch(Catch("net", NONE, "discarded"), Total(dead_only=True), "numbers", state)
    assert_allclose(dead, yearly(0.25 * CAUGHT * (1 - KEPT)))


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("", yearly(N * SURVEYED * WEIGHT * np.exp(-0.3 * Z))),  # A.1.23a
        ("index_power = 0.6", yearly(N * SURVEYED * WEIGHT * np.exp(-0.3 * Z)) ** 0.6),  # E.32
        ("min_size = 30", yearly((N * SURVEYED * WEIGHT * np.exp(-0.3 * Z))[:, :, 2:])),
        ("spawners = true", yearly((N * SURVEYED * WEIGHT * MATURE * np.exp(-0.3 * Z))[0])),
        ("retained_by = 'net'", yearly(N * SURVEYED * WEIGHT * KEPT * np.exp(-0.3 * Z))),
    ],
)
def test_indices(setting, expected):
    predictor, state = stock(f"[surveys.other]\nselectivity.same_as = 'trawl'\n{setting}")
    assert_allclose(
        predictor.vulnerable(Index("other", NONE), Total(), cells(0.3), state), expected
    )


def test_an_index_of_some_ages_and_a_fleets_catch_rate():
    predictor, state = stock()
    young = predictor.vulnerable(
        Index("trawl", NONE, "numbers"), Total(ages=(2, 3)), cells(0.0), state
    )
    assert_allclose(young, yearly((N * SURVEYED)[:, 1:3]))
    rate = predictor.vulnerable(Index("net", NONE), Total(), "mean", state)
    assert_allclose(rate, yearly(CAUGHT / F * KEPT * WEIGHT))


def test_timing_comes_from_the_file_then_the_data_then_the_kind_of_gear():
    gears = schedules(STOCK + "surveys.late.timing = 0.9").model.gears
    dated = Index("trawl", NONE, timing=np.array([0.2, np.nan, 0.4, 0.4, np.nan]))
    assert timing_of(gears["late"], dated) == 0.9
    assert_allclose(timing_of(gears["trawl"], dated).ravel(), [0.2, 0.3, 0.4, 0.4, 0.4])
    assert (timing_of(gears["trawl"], None), timing_of(gears["net"], None)) == (0, "mean")


def proportions(fleet, kind, spec=None, text="", **keys):
    predictor, state = stock(text)
    stream = Composition(fleet, kind, NONE, NONE, **keys)
    return shares(predictor.classes(stream, spec or Proportions(), cells(0.3), state))


def shares(values):
    return values / values.sum(axis=0)


@pytest.mark.parametrize("part", SHARES)
def test_compositions_of_the_catch_are_a_1_28_and_a_1_30(part):
    caught = CAUGHT * SHARES[part]
    assert_allclose(proportions("net", "size", part=part), shares(caught.sum(axis=(0, 1))))
    given_size = proportions("net", "age", part=part, size_range=(30, 60))
    assert_allclose(given_size, shares(caught[:, :, 2:5].sum(axis=(0, 2))))


def test_a_survey_of_mature_females_with_ageing_error():  # Truesdell and Bence 2.5.1
    matrix = 0.7 * np.eye(6) + 0.3 * np.roll(np.eye(6), 1, axis=1)
    text = f"ageing_error.matrices.2001 = {matrix.tolist()}"
    read = proportions("trawl", "age", Proportions(mature_only=True), text, sex="female")
    true = (N * SURVEYED * MATURE * np.exp(-0.3 * Z))[0].sum(axis=1)
    assert_allclose(read, shares(matrix.T @ true))


def age_stock(text, numbers):
    life = schedules(text)
    total = life.natural + F[:1] * life.fleets["net"].dead
    state = State(life, slice(0, 5), numbers, life.natural, total, np.exp(-total), {"net": F[:1]})
    return Predictor(life), state


def test_an_age_model_predicts_sizes_through_its_key():  # A.1.20b1
    predictor, state = age_stock("fleets.net.selectivity.by = 'size'", N[:1, :, :1])
    key = predictor.schedules.key
    total = 0.2 + F[0] * (key * SELECTED).sum(axis=2, keepdims=True)
    caught = key * SELECTED * F[0] / total * N[:1, :, :1] * (1 - np.exp(-total))
    predicted = predictor.classes(
        Composition("net", "size", NONE, NONE), Proportions(), "mean", state
    )
    assert_allclose(shares(predicted), shares(caught.sum(axis=(0, 1))))


def test_the_wild_share_at_age():
    predictor, state = age_stock("stocking = { movement.a = 1, yearlings.a = 1 }", N[:, :, :1])
    share = predictor.wild_share(
        Composition("net", "wild", NONE, NONE), Proportions(), "mean", state
    )
    assert_allclose(share, N[0, :, 0] / N[:, :, 0].sum(axis=0))


def test_reported_series():
    at_age = (N * (Z - 0.2)).sum(axis=2) / N.sum(axis=2)
    summary = stock()[1].summary()
    assert_allclose(summary["ssb"], yearly((N * np.exp(-0.5 * Z) * MATURE * WEIGHT)[0]))  # A.1.5a
    assert_allclose(summary["f"], at_age.max(axis=(0, 1)))
    assert_allclose(summary["m"], 0.2)
    mean = stock("reporting = { f_ages = [3, 5], f_weighting = 'numbers' }")[1].summary()["f"]
    assert_allclose(mean, yearly((N * (Z - 0.2))[:, 2:5]) / yearly(N[:, 2:5]))
