"""The ranges of future data, and the check of new data against them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mse
from mse.cli.main import main
from mse.data.observations import Catch, Composition, Effort, Observations
from mse.messages.streams import Streams
from mse.results.monitoring.indicators import indicators, sampled_years
from mse.results.monitoring.ranges import Draws, joint_p_value
from mse.study.experiment import prepare
from mse.sweep.scheduling import sweep
from tests.support.small_study import assert_same, simulate, study

_ = np.nan
STUDY = study(years=3, fixed={"rule": {"name": "constant-catch", "catch": 60}})
KEEPING = STUDY | {"keep_data": True}
COUNT = 19


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("kept")
    sweep(prepare(KEEPING), out, COUNT, jobs=1, progress=False)
    return out


@pytest.fixture(scope="module")
def data(folder):
    """What the first replicate met, made again from its catches."""
    stock = prepare(STUDY).truths[0].operating_model
    fishery = stock.start(Streams(1, 0))
    catches = mse.open_results(folder)["fleet_catch"].values[0, 0, 0, :, -3:]
    for net, line in catches.T:
        fishery.fish({"net": net, "line": line}, 1.0)
    return fishery.observe(2018)


def test_keeping_data_changes_nothing_else_and_is_off_by_default():
    plain, kept = simulate(STUDY), simulate(KEEPING)
    assert set(kept.variables) - set(plain.variables) == {"observed", "series"}
    assert_same(plain, kept)


def test_the_store_holds_the_data_that_a_replicate_met(folder, data):
    stored = mse.open_results(folder)["observed"][0, 0, 0]
    np.testing.assert_allclose(stored.sel(series="trawl index"), data.indices[0].values, rtol=1e-6)
    ages = data.compositions[0].values
    mean = ages @ np.arange(1, 7) / ages.sum(axis=1)
    np.testing.assert_allclose(stored.sel(series="net mean age"), mean)


def test_ranges_are_quantiles_of_the_replicates(folder):
    table = mse.monitor(folder, level=0.8).table.query("series == 'trawl index'")
    stored = mse.open_results(folder)["observed"].sel(series="trawl index").values[0, 0]
    expected = np.quantile(stored, [0.1, 0.5, 0.9], axis=0, method="weibull")
    np.testing.assert_allclose(table[["low", "median", "high"]].T, expected)
    with pytest.warns(UserWarning, match="need 39 replicates.*only 90%"):
        mse.monitor(folder)


def with_index(data, factors):
    return replace(
        data, indices=(replace(data.indices[0], values=data.indices[0].values * factors),)
    )


def test_a_collapse_of_the_index_is_found(folder, data, tmp_path, capsys):
    mse.write_data(with_index(data, np.where(data.years > 2015, 0.1, 1)), tmp_path / "data")
    options = ["--level", "0.9", "--series", "trawl index", "--out", str(tmp_path)]
    with pytest.raises(SystemExit, match="0"):
        main(["monitor", str(folder), str(tmp_path / "data"), *options])
    printed = capsys.readouterr().out
    assert printed.count("OUTSIDE") == 3 and "is 0.05." in printed
    assert pd.read_csv(tmp_path / "monitoring.csv").query("outside")["year"].min() == 2016
    assert (tmp_path / "monitoring.png").exists()


def test_what_cannot_be_compared_is_named(folder, data):
    with pytest.warns(UserWarning, match="'trawl index' is outside.*other units"):
        mse.monitor(folder, with_index(data, 1000), level=0.9)
    ages = [replace(own, plus_group=4) for own in data.compositions[:1]]
    with pytest.warns(UserWarning) as notes:
        mse.monitor(folder, replace(data, compositions=tuple(ages)), level=0.9)
    assert "'net mean age' is not checked in 2016-2018" in str(notes[0].message)
    assert "no 'line mean age', 'trawl mean age'" in str(notes[1].message)
    with pytest.raises(mse.InputError, match=r"nothing can be checked.*2016 to 2018"):
        mse.monitor(folder, data.window(2001, 2015), level=0.9)
    with pytest.raises(mse.InputError, match="keep_data = true"):
        mse.monitor(mse.run(STUDY, replicates=1, jobs=1, progress=False))


def test_real_classes_are_merged_into_the_studys():
    rows, sizes = np.array([[5.0, 1, 1, 1, 1], [5, _, 1, 1, 1]]), np.ones(2)
    data = Observations(
        np.arange(2),
        (Catch("net", np.array([6.0, 0])),),
        np.arange(5),
        np.arange(10.0, 60, 10),
        (Effort("net", np.array([1.0, 0]), np.array([2.0, _])),),
        compositions=(
            Composition("net", "age", rows, sizes),
            Composition("net", "size", rows, sizes),
            Composition("net", "stock", rows[:, :2], sizes),
        ),
    )
    definitions = {
        "net catch per effort": {},
        "net mean age": {"edges": [1, 2, 3], "scores": [1, 2, 3]},
        "net mean size": {"edges": [20, 40], "scores": [30, 50]},
    }
    expected = [[3, _], [9 / 4, _], [(7 * 30 + 2 * 50) / 9, (6 * 30 + 2 * 50) / 8]]
    np.testing.assert_allclose(list(indicators(data, definitions).values()), expected)
    means = [name for name in sampled_years(data) if "mean" in name]
    assert means == ["net mean age", "net mean size"]


def test_ranges_and_the_joint_test_keep_their_error_rates_in_a_weighted_pool():
    random, weights, shift = np.random.default_rng(5), np.array([0.3, 0.7]), np.array([0.0, 1.5])
    outside, p_values = [], []
    for _trial in range(600):
        walks = random.normal(size=(60, 4)).cumsum(axis=1)
        new = walks[-1] + random.choice(shift, p=weights)
        draws = [Draws(year[:-1] + shift[:, None], weights) for year in walks.T]
        low, high = draws[-1].quantiles(np.array([0.1, 0.9]))
        outside.append(not low <= new[-1] <= high)
        p_values.append(joint_p_value(draws, list(new)))
    assert np.mean(outside) == pytest.approx(0.2, abs=0.04)
    assert np.mean(np.less_equal(p_values, 0.1)) == pytest.approx(0.1, abs=0.035)
