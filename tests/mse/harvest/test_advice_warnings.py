"""What `advise` warns of."""

import json
import warnings

import pytest

import mse
from estimators.storage.folder import save_fit
from tests.support import pond


def advice_warnings(fit, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        mse.advise(fit, **options)
    return " ".join(str(warning.message) for warning in caught)


@pytest.fixture(scope="module")
def fit():
    return pond.fit()


def test_a_depleted_stock(fit):
    assert not advice_warnings(fit, max_mortality=0.45)
    heavy = pond.fit(pond.data(fleets={"line": {"history": {"2001": 1.2}}}))
    unfished = mse.reference_points(heavy).set_index("quantity").value["unfished_ssb"]
    share = heavy.timeseries.ssb.iloc[-1] / unfished
    assert share < 0.2 and f"is {share:.1%} of the unfished SSB" in advice_warnings(heavy)


def test_a_quota_over_twice_the_last_catch(fit):
    last = sum(values[-1] for values in fit.problem.group(fit.solution.x, "landings").values())
    for limit in (0.6, 0.9):
        options = {"max_mortality": limit, "min_ssbr": 0.01}
        with warnings.catch_warnings(action="ignore"):
            times = mse.advise(fit, **options).total / last
        assert (times > 2) == (limit == 0.9)
        assert (f"{times:.1f} times the last catch" in advice_warnings(fit, **options)) == (
            times > 2
        )


def test_a_closed_fishery():
    data = pond.data()
    for fleet in range(2):
        data = pond.with_values(data, "catches", fleet, [2015], 0.0)
    assert "Nothing was landed in 2015" in advice_warnings(pond.fit(data))


def test_unreported_catch():
    fit = pond.fit(fleets={"net": {"catch": {"reported": 0.8}}})
    with pytest.warns(UserWarning, match="includes unreported catch.*80.0% for net") as caught:
        quota = mse.advise(fit, max_mortality=0.45).by_fleet
    assert f"when {0.8 * quota['net'] + quota['line']:.3g} t have" in str(caught[0].message)


def test_a_saved_retrospective(fit, tmp_path):
    save_fit(fit, tmp_path, report=False)
    path, found = tmp_path / "retrospective.json", mse.diagnose(fit, "retrospective", jobs=1)
    for changes, words in [
        ({"mohn_rho": {"ssb": 0.19}}, ""),
        (
            {"mohn_rho": {"ssb": 0.4}},
            "too high",
        ),
        ({"mohn_rho": {"ssb": -0.2}}, "too low"),
        ({"mohn_rho": {"ssb": None}, "failed": 5}, "5 of its peels failed"),
        ({"mohn_rho": 3}, "cannot be read"),
    ]:
        path.write_text(json.dumps(found | changes))
        for given in (tmp_path, mse.load_fit(tmp_path)):
            text = advice_warnings(given, max_mortality=0.45)
            assert words in text and bool(text) == bool(words)
