"""Each metric on a case small enough to work out on paper."""

import numpy as np
import pytest

from mse import plugins
from mse.results.metrics import outcomes
from mse.results.metrics.built_in import BUILT_IN, periods
from mse.results.metrics.summary import summarise
from tests.support.toy_study import ToyStudy, in_memory

_ = np.nan
# Two replicates over one historical year and three managed ones.
TRUTH = {
    "ssb": [[100, 50, 10, 30], [100, 40, 4, 16]],
    "catch": [[99, 10, 0, 20], [99, 0, 0, 0]],
    "quota": [[_, 10, 0, 25], [_, 0, 0, 0]],
    "shortfall": [[0, 0, 0, 5], [0, 0, 0, 0]],
    "f": [[1, 0.2, 0, 0.5], [1, 0, 0, 0]],
    "max_mortality": [[0.9, 0.654, 0.554, 0.656], [0.9, 0.3, 0.556, 0.3]],
    "mean_size": [[9, 1, 2, 3], [9, 4, 5, 6]],
    "unfished_ssb": [100, 50],
    "ssb_msy": [45, 45],
    "f_msy": [0.2, 0.2],
    "converged": [[_, 1, 1, 1], [_, 1, 0, 1]],
    "status": [[_, 0, 1, 0], [_, 0, 2, 0]],
    "hessian_checked": [[_, 1, 1, 0], [_, 1, 0, 0]],
}
MANAGEMENT = {
    "yield": 5,
    "aavy": (30 / 15 + 0) / 2,
    "closures": 4 / 6,
    "shortfalls": 1 / 6,
    "ssb": 25,
    "lowest_ssb": 7,
    "relative_ssb": (0.5 + 0.1 + 0.3 + 0.8 + 0.08 + 0.32) / 6,
    "lowest_relative_ssb": 0.09,
    "risk_1": 2 / 6,
    "risk_2": 1,
    "risk_3": 1,
    "mean_size": 3.5,
    "max_mortality": 3.02 / 6,
    "mortality_over_65": 1 / 6,
    "mortality_over_limit": 3 / 6,
    "ssb_above_10_bmsy": 5 / 6,
    "ssb_above_50_bmsy": 3 / 6,
    "ssb_above_100_bmsy": 1 / 6,
    "not_overfishing": 5 / 6,
    "kobe_green": 1 / 6,
    "converged": 5 / 6,
    "retried": 2 / 6,
    "hessian_checked": 3 / 6,
}
# Errors of +10, -20, +50, 0 and -40%. With a CV of 0.2 an interval reaches x 1.48 and / 1.48.
RATIOS = np.array([[1.1, 0.8, 1.5, _], [1.0, _, 0.6, _]])
ERRORS = {"bias": 0.0, "median_bias": 0.0, "median_absolute_error": 0.2, "coverage": 3 / 5}
SERIES = np.array([[1.1, 1.2, 0.7, _], [1.4, 0.9, 1.5, _]])
SERIES_ERRORS = {"bias": 0.8 / 6, "median_bias": 0.15, "median_absolute_error": 0.25}
ESTIMATED = ("ssb", "recruitment", "f", "m", "quota")


def summary_of(values, procedures=("only",), replicates=2, **settings):
    study = ToyStudy(procedures=procedures, history=1, managed=3, **settings)
    return summarise(in_memory(study, replicates, **values))


def metrics_of(values, **settings):
    return summary_of(values, **settings).metrics.set_index("metric")


@pytest.fixture(autouse=True)
def _own_plugins(monkeypatch):
    monkeypatch.setattr(plugins, "_registered", {})


def test_management_metrics():
    metrics = metrics_of(TRUTH)
    assert metrics.query("period == 'all'")["value"].to_dict() == pytest.approx(MANAGEMENT)
    assert metrics.loc["yield", "se"] == pytest.approx(5)
    assert metrics.loc["yield", ["unit", "fits", "failed_fits"]].tolist() == ["kg", 6, 1]
    assert np.isfinite(metrics[["value", "se"]]).all(axis=None)


def test_the_three_risks_differ():
    ssb = [[9, 1, 9, 9], [9, 1, 1, 9], [9, 9, 9, 1], [1, 9, 2, 9]]
    risks = metrics_of({"ssb": ssb, "unfished_ssb": 10}, replicates=4)["value"]
    assert risks[["risk_1", "risk_2", "risk_3"]].tolist() == pytest.approx([4 / 12, 3 / 4, 2 / 4])


@pytest.mark.parametrize("quantity", ESTIMATED)
def test_estimator_metrics(quantity):
    truth = np.array([[3, 4, 5, 6], [7, 8, 9, 10]])
    values = {
        "true_quota" if quantity == "quota" else quantity: truth,
        f"estimated_{quantity}": truth * RATIOS,
        f"estimated_{quantity}_se": 0.2 * truth * RATIOS,
        f"final_{quantity}": truth * SERIES,
    }
    expected = {f"{quantity}_{name}": value for name, value in ERRORS.items()}
    if quantity != "quota":
        expected |= {f"{quantity}_series_{name}": value for name, value in SERIES_ERRORS.items()}
    metrics = metrics_of(values, mode="simulation-test")
    assert metrics.query("period == 'all'")["value"].to_dict() == pytest.approx(expected)
    assert metrics.loc[f"{quantity}_bias:short", "value"] == pytest.approx(-0.1 / 3)


def test_every_built_in_metric_is_worked_out_above_and_defined_in_the_manual(pytestconfig):
    errors = {f"{q}_{name}" for q in ESTIMATED for name in ERRORS}
    errors |= {f"{q}_series_{name}" for q in ESTIMATED[:-1] for name in SERIES_ERRORS}
    assert set(BUILT_IN) == set(MANAGEMENT) | errors
    manual = (pytestconfig.rootpath / "docs" / "metrics.md").read_text(encoding="utf-8")
    names = [*MANAGEMENT, *(f"X_{n}" for n in ERRORS), *(f"X_series_{n}" for n in SERIES_ERRORS)]
    assert [name for name in names if f"`{name}`" not in manual] == []


def test_a_true_zero_has_no_relative_error_and_an_estimated_zero_misses():
    values = {"true_quota": [0, 0, 4, 4], "estimated_quota": [0, 3, 0, 4], "estimated_quota_se": 0}
    metrics = metrics_of(values)["value"]
    assert metrics[["quota_bias", "quota_coverage"]].tolist() == [-0.5, 0.5]


def test_a_metric_that_does_not_apply_has_no_row():
    metrics = metrics_of(TRUTH | {"f_msy": _, "unfished_ssb": _, "mean_size": _})
    gone = {"not_overfishing", "kobe_green", "mean_size", "risk_1", "risk_2", "risk_3"}
    gone |= {"relative_ssb", "lowest_relative_ssb"}
    assert set(metrics.query("period == 'all'").index) == set(MANAGEMENT) - gone
    assert "yield" not in metrics_of(TRUTH, mode="simulation-test").index


def test_periods():
    assert periods(25, {}) == {"all": (1, 25), "short": (1, 5), "long": (18, 25)}
    assert periods(50, {"short": [2, 3]}) == {"all": (1, 50), "short": (2, 3), "long": (41, 50)}
    assert periods(1, {}) == {"all": (1, 1)}
    metrics = metrics_of(TRUTH, metrics={"periods": {"end": [2, 3]}})["value"]
    assert metrics[["ssb:short", "ssb:long", "ssb:end"]].tolist() == [45, 23, 15]
    assert "aavy:short" not in metrics


def test_differences_are_paired():
    catch = np.array([[10, 50, 90], [11, 52, 93]])[..., None]
    summary = summary_of({"catch": catch}, ("a", "b"), 3, metrics={"baseline": "b"})
    row = summary.differences.set_index("metric").loc["yield"]
    assert row[["procedure", "baseline"]].tolist() == ["a", "b"]
    assert row[["value", "se"]].tolist() == pytest.approx([-2, 1 / np.sqrt(3)])


def test_a_baseline_that_did_not_run_is_named():
    summary = summary_of(TRUTH, ("a", "b"), metrics={"baseline": "c"})
    assert summary.baseline == "a"
    assert "'c'" in summary.notes[0]


def test_checks_pick_within_one_year_and_share_ties():
    a = [[_, 1, 9, _], [_, 5, 5, 5], [_, 2, 2, 2], [_, _, _, _]]
    b = [[_, 2, 8, 99], [_, 5, 5, 5], [_, 1, 1, -3], [_, 7, 7, 7]]
    scores = np.array([a, b, np.full((4, 4), _)])
    values = {"check_aic": scores, "check_mohn_rho_ssb": scores}
    metrics = summary_of(values, ("a", "b", "c"), 4).metrics.set_index(["metric", "procedure"])
    assert metrics["value"]["picked_by_aic"].to_dict() == {"a": 0.5 / 4, "b": 3.5 / 4}
    assert metrics["value"]["picked_by_mohn_rho"].to_dict() == {"a": 1.5 / 4, "b": 2.5 / 4}
    assert metrics["value"]["check_aic", "a"] == pytest.approx(31 / 8)


def test_a_user_defined_metric_sees_the_years_of_each_period():
    plugins.register("metric", "peak", lambda data: data["ssb"].max("year"))
    metrics = metrics_of(TRUTH, metrics={"extra": ["peak"]})
    assert metrics.loc["peak", ["value", "se"]].tolist() == pytest.approx([45, 5])
    assert metrics.loc["peak:long", "value"] == 23


@pytest.mark.parametrize(
    ("name", "reason"),
    [("absent", "no metric"), ("flat", "one value a"), ("broken", "KeyError"), ("yield", "Rename")],
)
def test_a_user_defined_metric_that_fails_costs_nothing_else(name, reason):
    plugins.register("metric", "flat", lambda data: 1.0)
    plugins.register("metric", "broken", lambda data: data["misspelt"])
    summary = summary_of(TRUTH, metrics={"extra": [name]})
    assert f"'{name}'" in summary.notes[0]
    assert reason in summary.notes[0]
    assert summary.metrics.equals(summary_of(TRUTH).metrics)


def test_factors_become_columns_without_replacing_any():
    factors = {"limit": ("procedure", [0.45, 0.65]), "value": ("operating_model", ["low"])}
    rows = summary_of(TRUTH, ("a", "b"), factors=factors).metrics.query("metric == 'yield'")
    columns = rows[["limit", "factor_value", "value"]]
    assert columns.to_numpy().tolist() == [[0.45, "low", 5], [0.65, "low", 5]]


def test_only_finished_replicates_count_however_they_are_read(monkeypatch):
    results = in_memory(ToyStudy(history=4, managed=6), 14)
    kept = [0, 2, 3, 9, 13]
    expected = summarise(results.isel(replicate=kept))
    results["finished"][:] = np.isin(range(14), kept)
    monkeypatch.setattr(outcomes, "BLOCK", 4)
    monkeypatch.setattr(outcomes, "_VALUES_AT_ONCE", 100)
    summary = summarise(results)
    assert summary.metrics.equals(expected.metrics)
    assert summary.differences.equals(expected.differences)


def test_every_standard_error_matches_the_spread_over_seeds(monkeypatch):
    """Each of 100 operating models is the same stock with other random numbers."""
    monkeypatch.setattr("mse.results.metrics.summary.periods", lambda last, _: {"all": (1, last)})
    study = ToyStudy(tuple(map(str, range(100))), ("a", "b"), history=3, managed=12, alike=True)
    summary = summarise(in_memory(study, 30))
    for frame in (summary.metrics, summary.differences):
        rows = frame.assign(variance=frame["se"] ** 2)
        groups = rows.groupby(["procedure", "metric"])
        spread, stated = groups["value"].std(), np.sqrt(groups["variance"].mean())
        ratios = (stated / spread)[spread > 1e-9]
        assert len(ratios) > 30
        assert ratios[~ratios.between(0.75, 1.3)].to_dict() == {}
        assert ratios.median() == pytest.approx(1, abs=0.1)


def test_each_operating_model_has_its_own_managed_years():
    study = ToyStudy(("early", "late"), ("only",), history=2, managed=3)
    results = in_memory(study, 2, catch=[[[[1, 2, 4, 8, _]]], [[[_, 1, 2, 4, 16]]]])
    results["first_managed_year"][0], results["last_managed_year"][0] = 1992, 1994
    metrics = summarise(results).metrics.set_index(["metric", "operating_model"])["value"]
    assert metrics["yield"].tolist() == pytest.approx([14 / 3, 22 / 3])
    assert metrics["yield:long"].tolist() == [8, 16]
