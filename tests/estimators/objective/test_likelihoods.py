"""Each likelihood against SciPy's distribution of the same name, or the paper's equation."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import mse
from estimators.objective import densities
from tests.support import pond

HALF_LOG_2PI = 0.5 * math.log(2 * math.pi)
seeds = st.integers(0, 10_000)


def sample(seed, classes=5, size=40):
    random = np.random.default_rng(seed)
    expected = random.dirichlet(np.full(classes, 4.0))
    counts = random.multinomial(size - classes, expected) + 1
    coefficient = special.gammaln(size + 1) - special.gammaln(counts + 1).sum()
    return (
        counts,
        expected,
        (counts[:, None] / size, expected[:, None], np.array([size])),
        coefficient,
    )


@given(st.floats(-2, 2), st.floats(0.02, 2))
def test_normal_and_gamma(residual, sd):
    assert densities.normal(residual, sd) + HALF_LOG_2PI == pytest.approx(
        -stats.norm.logpdf(residual, scale=sd)
    )
    density = stats.gamma.logpdf(math.exp(residual), sd**-2, scale=sd**2) + residual
    assert densities.gamma(residual, sd) + HALF_LOG_2PI == pytest.approx(-density, abs=1e-8)


@given(seeds)
def test_multinomial_and_dirichlet_multinomial(seed):
    counts, expected, arguments, coefficient = sample(seed)
    assert densities.multinomial(*arguments, 0.0) - coefficient == pytest.approx(
        -stats.multinomial.logpmf(counts, 40, expected)
    )
    assert densities.dirichlet_multinomial(*arguments, 0.3, 0.0) - coefficient == pytest.approx(
        -stats.dirichlet_multinomial.logpmf(counts, 0.3 * 40 * expected, 40)
    )


@given(seeds)
def test_dirichlet(seed):
    counts, expected, arguments, _ = sample(seed)
    observed, shifted = ((shares + 0.001) / 1.005 for shares in (counts / 40, expected))
    assert densities.dirichlet(*arguments, np.ones((5, 1)), 0.001) == pytest.approx(
        -stats.dirichlet.logpdf(observed, 40 * shifted)
    )


@given(seeds)
def test_robust_multinomial_is_equation_27_of_fisch(seed):
    counts, expected, arguments, _ = sample(seed)
    total = 0.0
    for p, fitted in zip(counts / 40, expected, strict=True):
        spread = (1 - p) * p + 0.1 / 5
        total += 0.5 * math.log(spread)
        total -= math.log(math.exp(-((p - fitted) ** 2) / (2 * spread / 40)) + 0.01)
    assert densities.robust_multinomial(*arguments, np.ones((5, 1))) == pytest.approx(total)


def test_binomial():
    wild, share = np.array([[3], [0], [10]]), np.array([[0.2], [0.1], [0.9]])
    expected = -(stats.binom.logpmf(wild, 10, share) - np.log(special.comb(10, wild))).sum()
    assert densities.binomial(wild / 10, share, 10, 0.0) == pytest.approx(expected)


def normal_terms(residuals, sd):
    return -np.sum(stats.norm.logpdf(residuals, scale=sd) + HALF_LOG_2PI)


def test_an_autocorrelated_penalty_is_a_multivariate_normal_across_gaps():
    years = [2001, 2002, 2003, 2007, 2008, 2012]
    varying = {"varies": "ar1", "sd": 0.2, "autocorrelation": 0.7, "years": years}
    fit = pond.fit(surveys={"trawl": {"catchability": varying}})
    name = "surveys.trawl.catchability"
    deviations = [pond.estimate(fit, f"{name}.deviation[{year}]").estimate for year in years]
    covariance = 0.2**2 * 0.7 ** abs(np.subtract.outer(years, years))
    expected = -stats.multivariate_normal.logpdf(deviations, cov=covariance) - 6 * HALF_LOG_2PI
    assert fit.components[f"variation of {name}"] == pytest.approx(expected)


def test_a_random_walk_widens_across_gaps_and_is_held_at_the_end():
    walk = {"varies": "random-walk", "sd": 0.1, "years": [[2001, 2004], [2008, 2015]]}
    fit = pond.fit(surveys={"trawl": {"catchability": walk | {"hold_last": 2, "emphasis": 3}}})
    logs = np.log(fit.history().parameters["surveys.trawl.catchability"])
    assert np.ptp(logs[3:7]) == 0 and np.ptp(logs[-3:]) == 0 and logs[-3] != logs[-4]
    steps = np.diff(logs[[0, 1, 2, 3, 7, 8, 9, 10, 11, 12]])
    expected = 3 * normal_terms(steps, 0.1 * np.sqrt([1, 1, 1, 4, 1, 1, 1, 1, 1]))
    assert fit.components["variation of surveys.trawl.catchability"] == pytest.approx(expected)


def test_total_variance_is_split_as_in_iscam():
    fit = pond.fit(
        observation_share=0.2,
        recruitment={"sd": {"replace": True, "share": "process"}},
        surveys={"trawl": {"index": {"sd": {"replace": True, "share": "observation"}}}},
    )
    sigma, history = pond.estimate(fit, "sigma").estimate, fit.history()
    assert history.sd["trawl index"] == pytest.approx(math.sqrt(0.2) * sigma)
    sd = math.sqrt(0.8) * sigma
    expected = normal_terms(history.residuals + sd**2 / 2, sd)
    assert fit.components["variation of recruitment"] == pytest.approx(expected)


def test_an_analytic_q_is_the_estimated_one():
    estimated, solved = pond.fit(), pond.fit(surveys={"trawl": {"analytic_catchability": True}})
    assert len(solved.parameters) == len(estimated.parameters) - 1
    assert solved.aic == pytest.approx(estimated.aic, abs=1e-6)
    np.testing.assert_allclose(solved.timeseries.ssb_se, estimated.timeseries.ssb_se, rtol=1e-3)


def test_deviations_of_the_curve_and_free_levels_are_the_same_model():
    """Leaving out the last year's deviation takes the year-by-year path; the rest must agree."""
    levels = pond.fit(recruitment={"varies": "ar1", "autocorrelation": 0.0})
    names, problem = levels.problem.objective.names, levels.problem
    stepped = pond.fit(recruitment={"years": [[2001, 2014]]}).problem
    x = dict(zip(names, levels.solution.x, strict=True))
    for year, residual in zip(range(2001, 2016), levels.history().residuals, strict=True):
        x[f"recruitment.deviation[{year}]"] = residual + 0.4**2 / 2
    at = np.array([x[name] for name in stepped.objective.names])
    ours, theirs = stepped.output(at, "numbers"), problem.output(levels.solution.x, "numbers")
    np.testing.assert_allclose(ours[..., :-1], theirs[..., :-1], rtol=1e-11)


@pytest.mark.parametrize("distribution", ["gamma", "normal", "lognormal"])
def test_increments(distribution):
    growth = {"distribution": distribution}
    data = mse.simulate_data("whitefish", settings={"growth": growth})
    oldest = data.growth.size.argmax()
    data.growth.later_size[oldest] = data.growth.size[oldest] - 1.0
    fit = mse.fit(data, "whitefish", structure="size", settings={"growth": growth})
    names = ("asymptotic_size", "rate", "variance_intercept", "variance_slope")
    size, rate, intercept, slope = (pond.estimate(fit, f"growth.{n}").estimate for n in names)
    records, smallest = data.growth, 1e-3 * data.sizes[-1]
    line = (size - records.size) * -np.expm1(-rate)
    mean = smallest * (np.log1p(np.exp(line / smallest)) + 1e-3)
    variance = intercept + slope * mean
    log_variance = np.log1p(variance / mean**2)
    law = {
        "gamma": stats.gamma(mean**2 / variance, scale=variance / mean),
        "normal": stats.norm(mean, np.sqrt(variance)),
        "lognormal": stats.lognorm(np.sqrt(log_variance), scale=mean * np.exp(-log_variance / 2)),
    }[distribution]
    change = records.later_size - records.size
    each = np.where(change > smallest, law.logpdf(change), law.logcdf(smallest))
    assert fit.components["growth"] == pytest.approx(-each @ records.count)


def test_tags_follow_powers_of_the_growth_matrix():
    data = mse.simulate_data(
        "whitefish", settings={"growth": {"data": "tags", "years_at_liberty": [1, 2, 4]}}
    )
    fit = mse.fit(data, "whitefish", structure="size", settings={"growth": {"data": "tags"}})
    matrix, records = fit.assessment().population.arrays["growth"][0], data.growth
    first, later = (np.digitize(at, data.sizes) - 1 for at in (records.size, records.later_size))
    rows = zip(records.years.astype(int), first, later, strict=True)
    chances = [np.linalg.matrix_power(matrix, years)[a, b] for years, a, b in rows]
    assert set(records.years) == {1, 2, 4}
    assert fit.components["growth"] == pytest.approx(-np.log(chances) @ records.count)
