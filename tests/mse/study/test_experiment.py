"""From the tables of a study to something that can run."""

import json
import pickle
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mse.settings import merge
from mse.study.experiment import prepare
from mse.study.factors import change, cross
from mse.study.reading import read_study
from mse.study.schema import Truth
from tests.support.small_study import FILES, POND, assert_same, simulate, study

LIMIT = {"of": "procedure", "key": "rule.max_mortality", "values": [0.4, 0.5]}


def test_factors_are_crossed_named_and_stored_as_coordinates():
    tables = study(a={}, b={"estimator": "shortcut"})
    error = {"low": {"settings": {"sd": 0.1}}, "high": {"settings": {"sd": 0.4}}}
    tables["factors"] = {
        "rate": {"of": "operating_model", "key": "settings.mortality.rate", "values": [0.2, 0.25]},
        "limit": LIMIT,
        "error": {"of": "procedure", "only": ["b"], "levels": error},
    }
    experiment = prepare(tables)
    axes, coordinates = experiment.layout.axes, experiment.layout.coordinates
    assert axes["operating_model"] == ["rate=0.2", "rate=0.25"]
    assert axes["procedure"][1:4] == ["a/limit=0.5", "b/limit=0.4/low", "b/limit=0.4/high"]
    assert coordinates["rate"] == ("operating_model", [0.2, 0.25])
    assert coordinates["error"] == ("procedure", ["", "", "low", "high", "low", "high"])
    assert coordinates["limit"] == coordinates["mortality_limit"]
    run = simulate(tables, truth=1).sel(procedure=["b/limit=0.5/high"])
    np.testing.assert_allclose(run.m, 0.25)
    plain = {"estimator": "shortcut", "settings": {"sd": 0.4}, "rule": {"max_mortality": 0.5}}
    assert_same(run, simulate(study({"mortality": {"rate": 0.25}}, b=plain)))


def test_procedures_are_picked_by_their_own_name_or_their_origin():
    tables = {**study(a={}, b={}), "factors": {"limit": LIMIT}}
    chosen = prepare(tables, procedures=["b", "a/limit=0.5"]).layout
    assert chosen.axes["procedure"] == ["a/limit=0.5", "b/limit=0.4", "b/limit=0.5"]


def changes(markers):
    leaves = st.integers(0, 3) | st.just("unset" if markers else "text")
    flag = st.fixed_dictionaries({}, optional={"replace": st.just(True)} if markers else {})

    def tables(inner):
        return st.dictionaries(st.sampled_from(["a", "value"]), inner, max_size=2)

    return tables(st.recursive(leaves, lambda inner: st.builds(dict.__or__, tables(inner), flag)))


@given(changes(False), changes(True), changes(True))
def test_a_level_acts_on_the_stock_after_the_studys_own_settings(stock, first, second):
    changed = change(Truth(stock="x", settings=first), {"settings": second}, "study")
    assert merge(stock, changed.settings) == merge(merge(stock, first), second)


def test_truths_with_different_years_ages_and_fleets_share_the_axes():
    tables = study(years=3, only={})
    other = {"first_year": 2005, "last_year": 2020, "ages": [2, 8], "fleets": {"net": "unset"}}
    tables["operating_models"]["other"] = {"stock": POND, "settings": other}
    first, second = (simulate(tables, truth=index).isel(procedure=0) for index in (0, 1))
    assert first.ssb.dropna("year").year.values.tolist() == list(range(2001, 2019))
    assert second.ssb.dropna("year").year.values.tolist() == list(range(2005, 2024))
    assert second.quota.dropna("year").year.values.tolist() == [2021, 2022, 2023]
    assert second.fleet_catch.sel(fleet="net").isnull().all()
    np.testing.assert_array_equal(second.fleet_catch.sel(fleet="line"), second.catch)
    ages = second.selectivity.sel(fleet="line").dropna("age").age
    assert ages.values.tolist() == list(range(2, 9))


def test_a_prepared_study_holds_the_contents_of_its_files_and_none_of_their_paths(tmp_path):
    copy = shutil.copytree(FILES, tmp_path / "copy")
    tables = study(years=1, fit={"estimator": "scaa", "model": str(copy / "pond-model.toml")})
    tables["operating_models"]["pond"]["stock"] = str(copy / "pond.toml")
    experiment = prepare(tables)
    packed = pickle.dumps(experiment)
    shutil.rmtree(copy)
    resolved = json.loads(json.dumps(experiment.resolved))
    assert resolved == prepare(study(years=1, fit={"estimator": "scaa"})).resolved
    assert (
        resolved["operating_models"]["pond"]["stock"]["recruitment"]["steepness"]["value"] == 0.75
    )
    assert resolved["procedures"]["fit"]["model"]["mortality"]["rate"]["value"] == 0.3
    assert resolved["procedures"]["fit"]["rule"]["max_mortality"] == 0.65
    assert "replicates" not in resolved
    assert pickle.loads(packed).simulate(0, 0)["converged"][0, -1] == 1


def test_a_model_takes_its_estimators_structure_and_follows_the_data():
    procedures = {
        "a": {"estimator": "scaa", "settings": {"last_year": 2010}},
        "s": {"estimator": "scsa"},
    }
    tables = {"operating_models": {"w": {"stock": "whitefish"}}, "procedures": procedures}
    by_age, by_size = (procedure.model for procedure in prepare(tables).procedures[0])
    assert (by_age.structure, by_age.initial_form, by_age.last_year) == ("age", "free", None)
    assert (by_size.structure, by_size.initial_form) == ("size", "equilibrium")


def test_the_whitefish_study_is_as_described():
    whitefish = read_study("whitefish").study
    assert (whitefish.replicates, whitefish.managed_years) == (50, 25)
    procedures = cross(whitefish, "whitefish")[1]
    assert [procedure.name for procedure in procedures] == ["scaa", "scsa", "perfect"]
    assert {procedure.settings.interval for procedure in procedures} == {1}


@pytest.mark.parametrize("form", [dict, read_study, lambda tables: read_study(tables).study])
def test_the_seed_can_be_replaced_in_any_form_of_study(form):
    tables = study(only={})
    replaced = prepare(form(tables), seed=7).simulate(0, 0)["ssb"]
    np.testing.assert_array_equal(replaced, simulate({**tables, "seed": 7}).ssb)
    assert not np.array_equal(replaced, simulate(tables).ssb)
