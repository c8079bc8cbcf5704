import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from mse.results.figures.fan_charts import quantiles
from mse.results.figures.performance import undominated
from mse.results.metrics import statistics

SUMMARIES = (
    statistics.mean,
    statistics.median,
    statistics.worst_year,
    statistics.mean_of_lowest,
    statistics.mean_of_highest,
    statistics.mean_variation,
)
SHAPES = array_shapes(min_dims=2, max_dims=2, min_side=2, max_side=8)
CATCHES = arrays(float, SHAPES, elements=st.sampled_from([0.0, 0.0, 0.5, 1.0, 3.0, 1e6]))


@given(CATCHES)
def test_the_error_of_a_mean_is_that_of_the_replicate_means(values):
    expected = values.mean(axis=1).std(ddof=1) / np.sqrt(len(values))
    assert statistics.mean(values).se == pytest.approx(expected, abs=1e-8)


@given(CATCHES)
def test_closed_years_leave_every_summary_finite(values):
    for summary in SUMMARIES:
        assert np.isfinite([summary(values).value, summary(values).se]).all()
    assert 0 <= statistics.mean_variation(values).value <= 2


@pytest.mark.parametrize("summary", SUMMARIES)
def test_nothing_has_no_summary_and_one_replicate_no_error(summary):
    assert summary(np.full((3, 4), np.nan)) is None
    assert np.isnan(summary(np.array([[0.0, 1.0, 1.0]])).se)


def test_the_error_of_a_median_matches_the_normal_theory():
    values = np.random.default_rng(1).normal(size=(40_000, 1))
    assert statistics.median(values).se == pytest.approx(np.sqrt(np.pi / 2 / 40_000), rel=0.1)


def test_repeating_a_year_adds_no_information():
    values = np.random.default_rng(2).normal(size=(400, 1))
    repeated = statistics.median(np.repeat(values, 20, axis=1))
    assert repeated.se == pytest.approx(statistics.median(values).se, rel=0.05)


def test_one_clearly_worst_year_has_the_binomial_error():
    events = np.zeros((200, 3))
    events[:60, 1] = events[195:, 0] = 1
    assert statistics.worst_year(events).se == pytest.approx(np.sqrt(0.3 * 0.7 / 199), rel=0.1)


def _errors(random, replicates):
    """Skewed, correlated within a replicate, with failed fits, for two procedures."""
    shared = random.normal(size=(replicates, 1)) + random.normal(size=(replicates, 12))
    values = np.exp(0.3 * (shared + 0.7 * random.normal(size=(2, replicates, 12))))
    return np.where(random.random(values.shape) < 0.1, np.nan, values) * [[[1.0]], [[1.2]]]


def _events(random, replicates):
    """Every year is equally likely to be the worst, which is the hard case."""
    shared = random.normal(size=(replicates, 1)) + random.normal(size=(replicates, 12))
    return 1.0 * (shared + 0.7 * random.normal(size=(2, replicates, 12)) > [[[1.5]], [[1.0]]])


@pytest.mark.parametrize(
    ("summary", "sample", "seeds", "tolerance"),
    [
        (statistics.mean, _errors, 1000, 0.07),
        (statistics.median, _errors, 1000, 0.1),
        (statistics.worst_year, _events, 200, 0.15),
    ],
)
def test_errors_match_the_spread_over_seeds(summary, sample, seeds, tolerance):
    pairs = [list(map(summary, sample(np.random.default_rng(seed), 50))) for seed in range(seeds)]
    for estimates in ([a for a, _ in pairs], [b.minus(a) for a, b in pairs]):
        stated = np.sqrt(np.mean([estimate.se**2 for estimate in estimates]))
        spread = np.std([estimate.value for estimate in estimates], ddof=1)
        assert stated / spread == pytest.approx(1, abs=tolerance)


@given(arrays(float, SHAPES, elements=st.sampled_from([np.nan, -1.0, 0.0, 2.0, 7.5])))
@pytest.mark.filterwarnings("ignore:All-NaN")
def test_fan_quantiles_are_numpys(values):
    shares = (0.05, 0.5, 0.75)
    np.testing.assert_allclose(quantiles(values, shares), np.nanquantile(values, shares, axis=0))


def test_undominated_keeps_ties_and_drops_the_beaten():
    costs = np.array([[1, 5], [2, 2], [2, 2], [2, 3], [5, 1], [6, 1], [4, 4]])
    assert undominated(costs).tolist() == [True, True, True, False, True, False, False]
