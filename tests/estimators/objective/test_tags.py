"""Tag returns against closed forms, in the truth, in the estimator and on disk."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import mse
from estimators.fitting import fit_model
from estimators.objective.problem import Problem
from estimators.objective.terms.tags import Returns, count_misfit
from mse import plugins
from mse.errors import InputError
from mse.formats.default_model import default_model
from mse.formats.default_world import world_guesses
from mse.formats.tables.data_set import read_table_files
from mse.formats.tables.writing import write_data
from mse.messages.streams import Streams
from mse.settings import merge
from tests.support.lakes import STRUCTURES, assessment_of, fishery_of, lake, two_lakes
from tests.support.tagged import tag_assessment, tagged_lakes

MANY, F, M, LOSS = 1e14, 0.3, 0.25, 0.1
FLAT = {"selectivity": {"replace": True, "form": "flat"}, "history": {"replace": True, "2001": F}}


def steady(structure, release=(), **changes):
    releases = [{"number": MANY, "years": [2005, 2014, 2016], **dict(release)}]
    tags = {"releases": releases, "reporting": {"net": 0.5}, "loss": LOSS, "mortality": 0.2}
    return merge(merge(lake(structure), {"fleets": {"net": FLAT}, "tags": tags}), changes)


def read(folder):
    return read_table_files(folder, sorted(folder.iterdir()), [])


@pytest.mark.parametrize("seasons", [{}, {"seasons": 3}])
@pytest.mark.parametrize("structure", STRUCTURES)
def test_returns_in_one_area_are_brownies(structure, seasons):
    (tags,) = fishery_of(steady(structure, **seasons)).observe(2015).tags
    lags, z = np.arange(5), F + M + LOSS
    expected = MANY * 0.8 * 0.5 * F / z * (1 - np.exp(-z)) * np.exp(-z * lags)
    np.testing.assert_allclose(tags.returns[4 + lags, 0, lags], expected, rtol=1e-5)
    np.testing.assert_allclose(tags.returns[[13, 14], 0, [0, 1]], expected[:2], rtol=1e-5)
    assert np.isfinite(tags.returns).sum() == 7


def test_tags_spread_as_a_power_of_the_movement_matrix():
    world = {"areas": ["n", "s"], "movement": {"kind": "diffusion", "share": 0.2}}
    table = steady("age", {"area": "n", "age": 4}, fleets={"net": {"area": "s"}}, **world)
    (tags,) = fishery_of(table).observe(2015).tags
    z, at = np.array([M + LOSS, M + LOSS + F]), np.array([0.8 * MANY, 0.0])
    for lag in range(5):
        caught = 0.5 * at[1] * F / z[1] * (1 - np.exp(-z[1]))
        assert tags.returns[4 + lag, 0, lag] == pytest.approx(caught, rel=1e-5)
        at = (at * np.exp(-z)) @ np.array([[0.8, 0.2], [0.2, 0.8]])


def test_returns_come_only_from_fished_years_and_windows_cut_them():
    fishery = fishery_of(steady("age"), managed_years=2)
    assert np.isnan(fishery.observe(2016).tags[0].returns[-1]).all()
    fishery.fish(None)
    data = fishery.observe(2016)
    z = F + M + LOSS
    first = MANY * 0.4 * F / z * (1 - np.exp(-z))
    later = data.tags[0].returns[-1, 0, [0, 2]]
    np.testing.assert_allclose(later, [first, first * np.exp(-2 * z)], rtol=1e-5)
    assert np.isfinite(data.window(2001, 2006).tags[0].returns).sum() == 2
    assert np.isnan(data.window(2006, 2013).tags[0].returns).all()


def test_a_conditioned_truth_goes_on_returning_the_real_tags():
    table = merge(steady("age"), {"fleets": {"net": {"history": {"2009": 0.6, "2015": F}}}})
    releases = [{"number": 1e7, "years": [2014]}]
    data = fishery_of(table, {"tags": {"releases": releases}}).observe(2015)
    known = {"tags": {"reporting": {"net": 0.5}}, "fleets": {"net": FLAT | {"history": "unset"}}}
    fit = fit_model(data, tag_assessment(table, **known), thorough=False)
    truth = plugins.find("operating_model", "conditioned")(fit, uncertainty=False, managed_years=1)
    fishery = truth.start(Streams(2, 0))
    fishery.fish(None)
    (tags,) = fishery.observe(2016).tags
    np.testing.assert_equal(tags.returns[:-1], data.tags[0].returns)
    assert 0 < tags.returns[-1, 0, 2] < tags.returns[-2, 0, 1]


def test_the_likelihoods_are_scipys():
    counts, means = np.array([0.0, 3.0, 11.0]), np.array([0.4, 5.0, 9.0])
    np.testing.assert_allclose(
        count_misfit(counts, means, None), -stats.poisson.logpmf(counts, means)
    )
    expected = -stats.nbinom.logpmf(counts, 4, 4 / (4 + means))
    np.testing.assert_allclose(count_misfit(counts, means, 0.25), expected)


def test_returns_before_mixing_are_not_fitted():
    table = tagged_lakes("age", number=500, mixing=1)
    problem = Problem(fishery_of(table).observe(2015), tag_assessment(table))
    used = Returns(problem.model, 0).used(problem.data)
    assert used.sum(axis=(0, 1)).tolist() == [0, 16, 16]
    assert any("returns are left out" in note for note in problem.notes)


def test_a_world_with_tags_is_read_as_it_was_written(tmp_path):
    table = tagged_lakes("age-size", number=500, origins=True)
    by_stock = {"surveys": {"north trawl": {"index": {"by_stock": True}}}}
    data = fishery_of(table, by_stock).observe(2015)
    write_data(data, tmp_path / "data")
    again = read(tmp_path / "data")
    assert again.stocks == data.stocks
    assert again.tables.keys() == data.tables.keys()
    for group in ("catches", "indices", "compositions", "tags"):
        for one, other in zip(getattr(data, group), getattr(again, group), strict=True):
            np.testing.assert_equal(vars(one), vars(other))


def by_place(folder, **more):
    places = [(y, a, s) for y in (2001, 2002, 2003) for a in "NS" for s in ("fall", "spring")]
    texts = {
        "catch": "year,fleet,area,season,catch\n"
        + "".join(f"{y},net,{a},{s},9\n" for y, a, s in places),
        "index": "year,fleet,area,index\n2001,trawl,N,3\n2002,trawl,N,4\n",
        "catch_weight": "fleet,1,2\nnet,1,2\n",
        "tag_releases": "release,year,area,released\nA,2001,N,50\n",
        "tag_returns": "release,year,fleet,area,season,returned\nA,2002,net,S,fall,4\n",
    }
    for name, text in (texts | more).items():
        (folder / f"{name}.csv").write_text(text)
    return read(folder)


def test_a_fleet_is_split_by_area_and_season(tmp_path):
    data = by_place(tmp_path)
    assert data.fleets == ("net N fall", "net N spring", "net S fall", "net S spring")
    assert {key.fleet for key in data.tables} == set(data.fleets)
    np.testing.assert_equal(data.tags[0].returns[:, 0], [[0, np.nan], [np.nan, 4], [np.nan] * 2])
    model = default_model(data)
    assert (model["seasons"], model["surveys"]["trawl"]["area"]) == (["spring", "fall"], "N")
    assert model["fleets"]["net S fall"]["seasons"] == ["fall"]
    write_data(data, tmp_path / "again")
    assert read(tmp_path / "again").places == data.places


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("B,2002,net S fall,4", "column 'release'.*was not released"),
        ("A,2000,net S fall,4", "column 'year'.*before the release"),
        ("A,2002,net S fall,51", "column 'returned'.*than the 50 released"),
        ("A,2002,net,4", "column 'fleet'.*Add its area and season"),
    ],
)
def test_faulty_returns_are_located(tmp_path, row, message):
    with pytest.raises(InputError, match=f"line 2, {message}"):
        by_place(tmp_path, tag_returns=f"release,year,fleet,returned\n{row}\n")


def test_an_area_has_one_spelling(tmp_path):
    with pytest.raises(InputError, match="one area spelt two ways"):
        by_place(tmp_path, tag_releases="release,year,area,released\nA,2001,n,50\n")


def test_a_row_of_totals_is_not_taken_for_more_catch(tmp_path):
    rows = "year,fleet,area,catch\n2001,net,N,4\n2001,net,S,6\n2001,net,,10\n"
    with pytest.raises(InputError, match=r"line 4, column 'area'.*Delete a row that is a total"):
        by_place(tmp_path, catch=rows)


def test_the_default_model_names_an_unsampled_area_and_its_one_species(tmp_path):
    data = replace(by_place(tmp_path), stocks=("N", "S"))
    notes = " ".join(world_guesses(default_model(data), data))
    assert "no index or sample of its own for S, so" in notes and "as one species" in notes


def test_rows_of_all_stocks_are_named_as_such_where_each_has_its_own():
    stock = two_lakes("age", stocks={"b": {"weight": {"scale": 2e-5}}})
    data = fishery_of(stock).observe(2015)
    assert {key.stock for key in data.tables if key.name == "weight"} == {None, "a", "b"}
    tabled = {"weight": {"replace": True}, "stocks": {"b": {"weight": "unset"}}}
    with pytest.warns(UserWarning, match="does not use"):
        fit = mse.fit(data, assessment_of(stock, **tabled))
    named = [name for name in fit.unused if name.startswith("table weight (")]
    assert named == ["table weight (rows that name no stock)"]
