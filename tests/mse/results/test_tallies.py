"""Summaries that are gathered in blocks, against those of all replicates at once."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mse.results.metrics import outcomes, statistics, summary
from mse.results.metrics.tallies import tally
from tests.support.toy_study import ToyStudy, in_memory

YEARS = 6


def values(statistic, common, random):
    """Correlated within a replicate, and with gaps."""
    own = common + random.normal(size=(len(common), YEARS))
    own[random.random(len(own)) < 0.05] = np.nan
    if statistic is statistics.worst_year:
        return np.heaviside(own - np.linspace(1.6, 1, YEARS), 0)
    if statistic is statistics.median_time:
        return np.where(own[:, :1] > 2, np.inf, np.floor(abs(2.2 * own[:, :1])).clip(0, YEARS - 1))
    own[random.random(own.shape) < np.linspace(0, 0.3, len(own))[:, None]] = np.nan
    return np.expm1(own / 3 + 0.1)


def gathered(statistic, parts, weights):
    own = tally(statistic, weights, YEARS)
    for rows in np.array_split(np.arange(len(parts[0])), 3):
        own.add([part[rows] for part in parts])
    return own.result()


@pytest.mark.parametrize("weights", [[1.0], [0.3, 0.7]])
@pytest.mark.parametrize(
    ("statistic", "of_value", "of_se"),
    [
        (statistics.mean, 1e-12, 0.05),
        (statistics.mean_of_lowest, 1e-12, 0.05),
        (statistics.median, 1e-3, 0.15),
        (statistics.worst_year, 1e-12, 0.15),
        (statistics.median_time, 0, 0.15),
    ],
)
def test_the_stated_accuracy(statistic, of_value, of_se, weights):
    random = np.random.default_rng(1)
    common = random.normal(size=(10_001, 1))
    both = [[values(statistic, common, random) for _ in weights] for _ in range(2)]
    exact = [statistics.pooled(statistic, parts, weights) for parts in both]
    found = [gathered(statistic, parts, weights) for parts in both]
    assert found[0].replicates == exact[0].replicates
    assert_allclose(found[0].value, exact[0].value, of_value)
    one_resample = 0.06 * (statistic is statistics.median_time)
    assert_allclose(found[0].se, exact[0].se, of_se, one_resample)
    assert_allclose(found[0].minus(found[1]).se, exact[0].minus(exact[1]).se, of_se, one_resample)
    ends = [statistics.interval(own[0], False) for own in (found, exact)]
    assert_allclose(*ends, of_value, exact[0].se)


def test_memory_does_not_grow_with_the_blocks():
    random, own, held = np.random.default_rng(2), tally(statistics.median, [1.0], YEARS), []
    tracemalloc.start()
    for _ in range(40):
        own.add([random.lognormal(size=(1000, 25))])
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] < 1.3 * held[9] < 8 * 25_000


def test_a_study_in_blocks_has_the_same_metrics(monkeypatch):
    members = {name: {"set": "reference", "weight": 0.5} for name in "ab"}
    metrics = {"operating_models": members, "targets": {"back": {"of": "Bmsy"}}}
    data = in_memory(ToyStudy(("a", "b"), ("p", "q"), history=3, managed=1, metrics=metrics), 21)
    exact = summary.summarise(data).metrics
    for module in (outcomes, summary):
        monkeypatch.setattr(module, "AT_ONCE", 8)
    found = summary.summarise(data).metrics
    assert found.drop(columns=["value", "se"]).equals(exact.drop(columns=["value", "se"]))
    median = exact["metric"].str.contains("median")
    assert not found["value"][median].equals(exact["value"][median])
    assert_allclose(found["value"][median], exact["value"][median], 1e-3, 1e-5)
    assert_allclose(found["value"][~median], exact["value"][~median], 1e-10, 1e-14)
