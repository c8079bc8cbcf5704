"""The user's limits, targets, fleets, pools and standards, against paper and plain NumPy."""

import numpy as np
import pytest
from scipy import stats

from mse.results.figures.plots import StudyPlots
from mse.results.metrics import statistics
from mse.results.metrics.summary import summarise
from tests.support.toy_study import ToyStudy, in_memory

_ = np.nan
# Four replicates over 1991 and 1992, and then three managed years.
SSB = np.array(
    [[40, 60, 10, 30, 70], [80, 20, 55, 10, 10], [10, 10, 5, 5, 5], [90, 70, 20, 50, 90]], float
)
POINTS = {"unfished_ssb": np.array([100, 200, 100, 50]), "ssb_msy": np.array([30, 60, 4, 90])}


def summary_of(metrics, replicates=4, truths=("a",), procedures=("p",), **values):
    study = ToyStudy(truths, procedures, history=2, managed=3, metrics=metrics)
    return summarise(in_memory(study, replicates, **values))


def values_of(metrics, **values):
    return summary_of(metrics, **values).metrics.set_index("metric")["value"]


def members(**weights):
    own = {name: {"set": "reference", "weight": weight} for name, weight in weights.items()}
    return {"operating_models": own}


@pytest.mark.parametrize(
    ("level", "expected"),
    [
        ({"value": 30}, np.full(4, 30)),
        ({"share": 0.25, "of": "B0"}, 0.25 * POINTS["unfished_ssb"]),
        ({"of": "Bmsy"}, POINTS["ssb_msy"]),
        ({"share": 0.5, "of": 1992}, 0.5 * SSB[:, 1]),
        ({"of": [1991, 1992]}, SSB[:, :2].mean(axis=1)),
    ],
)
def test_a_level_is_each_replicates_own(level, expected):
    found = values_of({"limits": {"low": level}, "targets": {"aim": level}}, ssb=SSB, **POINTS)
    under = SSB[:, 2:] < expected[:, None]
    wanted = {
        "low_risk_1": under.mean(),
        "low_risk_2": under.any(axis=1).mean(),
        "low_risk_3": under.mean(axis=0).max(),
        "low_risk_1:long": under[:, -1].mean(),
        "low_ratio": (SSB[:, 2:] / expected[:, None]).mean(),
        "aim_met": 1 - under.mean(),
        "aim_reached": 1 - under.all(axis=1).mean(),
    }
    assert found[list(wanted)].to_dict() == pytest.approx(wanted)


def test_f_is_to_stay_below_unless_the_study_says():
    limits = {"f": {"of": "Fmsy"}, "floor": {"quantity": "f", "value": 0.3, "stay": "above"}}
    found = values_of({"limits": limits}, f=[9, 9, 0.1, 0.2, 0.4], f_msy=0.2)
    assert found[["f_risk_1", "floor_risk_1"]].tolist() == pytest.approx([1 / 3, 2 / 3])


@pytest.mark.parametrize(("target", "years"), [(20, 0.5), (30, 1), (60, np.inf), (99, np.inf)])
def test_replicates_that_never_rebuild_count_as_the_slowest(target, years):
    """At 60, two rebuild in 2 years: a median of those alone would say 2."""
    assert values_of({"targets": {"t": {"value": target}}}, ssb=SSB)["t_years"] == years


def test_the_time_to_rebuild_has_an_honest_interval_and_error():
    random = np.random.default_rng(1)
    times = random.geometric(0.08, (150, 100, 1)).astype(float)
    found = [statistics.median_time(np.where(own > 20, np.inf, own)) for own in times]
    assert [own.value for own in found] == np.median(times, axis=(1, 2)).tolist()
    true = stats.geom(0.08).median()
    assert np.mean([own.bounds[0] <= true <= own.bounds[1] for own in found]) > 0.93
    stated = np.sqrt(np.mean([own.se**2 for own in found]))
    assert stated == pytest.approx(np.std([own.value for own in found]), rel=0.2)
    assert np.isnan(statistics.median_time(np.array([[1.0], [2], [3], [np.inf]])).se)


def test_a_level_that_a_stock_lacks_is_named():
    summary = summary_of({"limits": {"low": {"of": "B0"}}}, ssb=SSB)
    assert "'low'" in summary.notes[0]
    assert not summary.metrics["metric"].str.startswith("low_").any()


def test_metrics_by_fleet_are_asked_for_and_a_closure_misses_a_catch_rate():
    names = ("catch", "effort", "catch_rate", "discards", "mean_size")
    values = np.random.default_rng(2).random((5, 4, 2, 5))
    values[0, :, 1, 3], values[2, :, 1, 3] = 0, _
    stored = {f"fleet_{name}": own for name, own in zip(names, values, strict=True)}
    limit = {"quantity": "catch_rate", "fleet": "gill", "of": 1992}
    found = values_of({"by_fleet": True, "limits": {"rate": limit}}, **stored)
    for name, own in zip(("yield", *names[1:]), values, strict=True):
        assert found[f"{name}[trap]"] == pytest.approx(own[:, 0, 2:].mean())
        assert found[f"{name}[gill]"] == pytest.approx(np.nanmean(own[:, 1, 2:]))
        assert found[f"{name}[gill]:long"] == pytest.approx(own[:, 1, -1].mean())
    assert (
        found["rate_risk_1"] == (np.nan_to_num(values[2, :, 1, 2:]) < values[2, :, 1, 1:2]).mean()
    )
    assert values_of({}, **stored).empty


def test_a_pool_is_the_mixture_of_its_members():
    """Weights of 1 and 3 are the first member once and the second three times."""
    random = np.random.default_rng(3)
    ssb, error = random.lognormal(size=(2, 2, 2, 9, 5)) * np.array([1, 2])[:, None, None, None]
    values = {"ssb": ssb, "estimated_ssb": ssb * error, "unfished_ssb": 5}
    settings = members(a=0.25, b=0.75) | {"targets": {"t": {"value": 3}}}
    summary = summary_of(settings, 9, ("a", "b"), ("p", "q"), **values)
    pool = summary.metrics.query("operating_model == 'reference set' and procedure == 'p'")
    pool, mixed = pool.set_index("metric"), ssb[[0, 1, 1, 1], :, :, 2:]
    there = mixed[:, 0] >= 3
    wanted = {
        "ssb": mixed[:, 0].mean(),
        "lowest_ssb": mixed[:, 0].min(axis=2).mean(),
        "risk_3": (mixed[:, 0] < 1).mean(axis=(0, 1)).max(),
        "ssb_median_bias": np.median(error[[0, 1, 1, 1], 0]) - 1,
        "t_years": np.median(np.where(there.any(axis=2), there.argmax(axis=2), np.inf)),
    }
    assert pool["value"][list(wanted)].to_dict() == pytest.approx(wanted)
    by_replicate = mixed.mean(axis=(0, 3))
    assert pool["se"]["ssb"] == pytest.approx(stats.sem(by_replicate[0]))
    paired = summary.differences.query("operating_model == 'reference set' and metric == 'ssb'")
    assert paired["se"].item() == pytest.approx(stats.sem(by_replicate[1] - by_replicate[0]))


@pytest.mark.parametrize("statistic", [statistics.mean, statistics.median, statistics.worst_year])
def test_pooled_errors_match_the_spread_of_members_that_share_random_numbers(statistic):
    random, found = np.random.default_rng(4), []
    for _seed in range(120):
        parts = random.normal(size=(40, 1)) + 0.3 * random.normal(size=(3, 40, 4))
        parts += np.arange(3)[:, None, None] / 2 + np.arange(4) / 2
        parts = (parts > 2) * 1.0 if statistic is statistics.worst_year else parts
        estimate = statistics.pooled(statistic, list(parts), [0.3, 0.3, 0.4])
        found.append((estimate.value, estimate.se))
    values, errors = np.transpose(found)
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(values.std(), rel=0.17)


def test_a_pool_takes_the_replicates_and_metrics_that_all_its_members_have():
    study = ToyStudy(("a", "b"), ("p",), history=2, managed=3, metrics=members(a=0.5, b=0.5))
    results = in_memory(study, 4, ssb=SSB, catch=1, ssb_msy=[[[30]], [[_]]])
    results["finished"][:] = [[1, 1, 1, 0], [0, 1, 1, 1]]
    results["catch"].attrs["units"] = "kg or t"
    summary = summarise(results)
    pool = summary.metrics.query("operating_model == 'reference set'").set_index("metric")
    assert pool.loc["ssb", ["value", "replicates"]].tolist() == [SSB[1:3, 2:].mean(), 2]
    assert not {"ssb_above_100_bmsy", "yield"} & set(pool.index)
    assert "kg or t" in summary.notes[0]


@pytest.mark.parametrize(
    ("events", "replicates", "verdict"),
    [(0, 100, "pass"), (0, 50, "pass?"), (5, 100, "pass?"), (8, 100, "fail?"), (12, 100, "fail")],
)
def test_a_standard_on_a_probability_has_wilsons_interval(events, replicates, verdict):
    ssb = np.where(np.arange(replicates) < events, 1.0, 9.0)[:, None]
    safe = {"standards": {"safe": {"metric": "risk_2", "at_most": 0.05}}}
    row = summary_of(safe, replicates, ssb=ssb, unfished_ssb=10).standards.iloc[0]
    wilson = stats.binomtest(events, replicates).proportion_ci(method="wilson")
    assert [row["low"], row["high"]] == pytest.approx(wilson, abs=1e-3)
    assert row["verdict"] == verdict


def test_standards_on_a_mean_a_time_and_a_metric_without_value():
    standards = {
        "clear": {"metric": "ssb", "at_least": -50, "at_most": 99},
        "close": {"metric": "ssb", "at_least": 31},
        "never": {"metric": "t_years", "at_most": 2},
        "absent": {"metric": "risk_1", "at_most": 1},
    }
    summary = summary_of({"standards": standards, "targets": {"t": {"value": 99}}}, ssb=SSB)
    assert summary.standards["verdict"].tolist() == ["pass", "fail?", "fail", "no value"]
    expected = stats.ttest_1samp(SSB[:, 2:].mean(axis=1), 0).confidence_interval()
    assert summary.standards.loc[0, ["low", "high"]].tolist() == pytest.approx(expected)


def test_the_trade_offs_of_a_pool_span_its_mixture():
    study = ToyStudy(("a", "b"), ("p",), history=2, managed=3, metrics=members(a=0.5, b=0.5))
    results = in_memory(study, 4, catch=np.array([10, 30])[:, None, None, None], ssb=1)
    panel = StudyPlots(results, summarise(results).metrics).trade_offs().axes[0]
    assert panel.collections[1].get_segments()[0][:, 1].tolist() == [10, 30]
