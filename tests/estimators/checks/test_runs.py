from dataclasses import replace
from itertools import combinations, groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import mse
from estimators.checks.runs import chance_of_runs, runs_test, three_sigma
from tests.support import exact_pond, pond


def signs(text):
    return np.array([{"+": 1.0, "-": -1.0, "0": 0.0}[sign] for sign in text])


@given(st.lists(st.booleans(), min_size=2, max_size=12).filter(lambda x: len(set(x)) > 1))
def test_p_is_the_share_of_all_orders_with_as_few_runs(above):
    count = len(above)
    orders = ([at in own for at in range(count)] for own in combinations(range(count), sum(above)))
    runs, seen = np.array([len([*groupby(order)]) for order in orders]), len([*groupby(above)])
    found = runs_test(np.where(above, 0.3, -2.0))
    assert found.runs == seen and found.p_value == pytest.approx(np.mean(runs <= seen))
    if runs.std():
        assert found.p_normal == pytest.approx(norm.cdf(seen, runs.mean(), runs.std()))


@pytest.mark.parametrize(
    ("above", "below", "runs"), [(5, 5, 2), (10, 10, 6), (8, 15, 6), (10, 20, 9)]
)
def test_the_tabled_critical_values(above, below, runs):
    """The lower 2.5% points of the usual table of runs."""
    assert chance_of_runs(runs, above, below) <= 0.025 < chance_of_runs(runs + 1, above, below)


@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        ("", "too short"),
        ("+", "too short"),
        ("+-+-+-+", "too short"),
        ("+++000----", "too short"),
        ("+++++", "too short"),
        ("++++++", "failed"),
        ("++++----", "failed"),
        ("+-+-+-+-", "passed"),
        ("+++++-+++++++", "lopsided"),
    ],
)
def test_a_series_passes_only_if_it_could_have_failed(text, verdict):
    assert runs_test(signs(text)).verdict == verdict


def test_the_limits_leave_out_a_leap():
    assert three_sigma(np.array([0, 1, 0, 1, 0, 1, 0, 1, 30.0])) == pytest.approx(3 / 1.128)


def test_the_residuals_are_those_of_the_fit_in_its_own_years(fit):
    gappy = pond.fit(pond.with_values(fit.observations, "indices", 0, range(2003, 2012), np.nan))
    found, rows = mse.diagnose(gappy, "runs"), gappy.residuals.set_index("series")
    index, ages = rows.loc["trawl index"], rows.loc["net age composition"]
    means = ages[["observed", "expected"]].mul(ages["age"], axis=0).groupby(ages["year"]).sum()
    for name, own in (("trawl index", index), ("net age composition", means)):
        logs = np.log((own["observed"] / own["expected"]).to_numpy(float))
        assert found["series"][name]["residuals"] == pytest.approx(logs)
        assert found["series"][name]["rmse"] == pytest.approx(np.sqrt(np.mean(logs**2)))
    assert found["series"]["trawl index"]["years"] == [2001, 2002, 2012, 2013, 2014, 2015]
    assert found["series"]["trawl index"]["verdict"] == "too short" and "Too short" in str(found)
    assert found["series"]["net catch"]["verdict"] == "matched"


def test_a_creep_of_catchability_that_the_model_lacks_fails(fit):
    data = exact_pond.sampled()[0]
    values = data.indices[0].values * 1.1 ** np.arange(15)
    wrong = pond.fit(replace(data, indices=(replace(data.indices[0], values=values),)))
    for one, verdict in ((fit, "passed"), (wrong, "failed")):
        found = mse.diagnose(one, "runs")
        assert found["series"]["trawl index"]["verdict"] == verdict
    assert "are not random: trawl index" in " ".join(str(found).split())
