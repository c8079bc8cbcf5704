"""Samples that are held row by row: their means, likelihoods and draws, against plain NumPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, gammaln

import mse
from estimators.objective.fitted_samples import fitted_samples
from estimators.search.reweighting import implied_weights
from estimators.storage.folder import load_fit, save_fit
from estimators.warnings.unused import idle_settings, unused_data
from mse.errors import InputError
from mse.messages.streams import Streams
from mse.model.rates.samples.expected import Sampled
from operating_models.conditioned import ConditionedStock
from tests.support import sampled
from tests.support.sampled import AGES, EDGES, YEARS, F

MIDDLES = EDGES + 2.5


@pytest.fixture(scope="module")
def exact():
    return sampled.replicate()


@pytest.fixture(scope="module")
def noisy():
    return sampled.replicate(exact=False).observe(2012)


def named(data, label):
    return next(own for own in data.samples if own.label == label)


def with_set(data, own):
    return replace(data, samples=(own,))


def binned(mean, sd, edges):
    cuts = np.array([-np.inf, *edges[1:], np.inf])
    return np.diff(stats.norm.cdf(cuts, mean[..., None], sd[..., None]))


def fish(truth, gear, time=None):
    """(year, sex, age, size) as a gear selects them. No time is the mean through the year."""
    state = truth.trajectory.state(slice(0, 12))
    numbers, z = (np.moveaxis(v[:, :, 0], -1, 0) for v in (state.numbers, state.total_mortality))
    numbers = numbers * ((1 - np.exp(-z)) / z if time is None else np.exp(-time * z))
    grown = 0.5 if time is None else np.floor(4 * time) / 4
    mean = np.array([[62], [52]]) * (1 - np.exp(-0.3 * (AGES + grown)))
    every = numbers[..., None] * binned(mean, 0.1 * mean, EDGES)
    if gear == "survey":
        return every * expit(0.25 * (MIDDLES - 22))
    middle = np.where(YEARS < 2007, 30, 36)[:, None, None, None]
    return every * expit(0.3 * (MIDDLES - middle)) * expit(2 * (AGES[:, None] - 1.5))


def reading():
    along = (AGES - 2.5) / 4.5
    bias = 0.1 - 0.7 * (1 - np.exp(-0.3 * (AGES - 2.5))) / (1 - np.exp(-0.3 * 4.5))
    sd = np.where(AGES >= 2, 0.3 + 0.8 * along, 0.3 * (AGES + 0.5) / 3)
    return binned(AGES + 0.5 + bias * (AGES >= 2), sd, AGES)


def overlap(low, high, edges):
    """(size, class)."""
    cuts = np.array([-np.inf, *edges[1:], np.inf])
    inside = np.minimum(high[:, None], cuts[1:]) - np.maximum(low[:, None], cuts[:-1])
    return np.maximum(inside, 0) / (high - low)[:, None]


def shares(values):
    values = values.reshape(len(values), -1)
    return values / values.sum(axis=1, keepdims=True)


def test_each_kind_has_the_mean_of_plain_sums(exact):
    data, caught, seen = exact.observe(2012), fish(exact, "trawl"), fish(exact, "survey", 0.3)
    kept, weight = expit(0.4 * (MIDDLES - 32)), 1e-5 * MIDDLES**3
    at_size, ends = caught.sum(axis=(1, 2)), (EDGES, EDGES + 5)
    ranges = overlap(*ends, [0, 20, 25, 32.5, 50])[:, 1:]
    sums = [np.einsum("ysal,ab,l->ysb", seen, reading(), MIDDLES**k) + 1e-6 for k in range(2)]
    wanted = {
        "lengths": 200 * shares((caught * kept).sum(axis=2) @ overlap(*ends, [17, 30, 42.5, 50])),
        "thrown": 50 * shares(at_size * (1 - kept) * (EDGES >= 15)),
        "boxes": 50
        * shares(at_size * kept * weight @ overlap(*(1e-5 * e**3 for e in ends), [0.1, 0.4, 1])),
        "rate": at_size @ ((1 - kept) * weight) / (at_size @ weight),
        "dumped": F * (at_size @ (1 - kept)),
        "heft": at_size @ weight / at_size.sum(axis=1),
        "ages": 80 * shares(np.add.reduceat(seen.sum(axis=(1, 3)), [0, 2, 4], 1)[[2, 7, 8, 9, 10]]),
        "otoliths": 20
        * shares(np.einsum("yal,lr,ab->yrb", seen[:, 0], ranges, reading()).reshape(48, 7)),
        "grown": sums[1] / sums[0],
        "length": seen[:, 1].sum(axis=1) @ MIDDLES / seen[:, 1].sum(axis=(1, 2)),
    }
    assert [own.label for own in data.samples] == list(wanted)
    for own in data.samples:
        np.testing.assert_allclose(own.values.ravel(), wanted[own.label].ravel(), 1e-6, 1e-9)


def test_rows_have_their_own_times_and_pools(exact):
    own = named(exact.observe(2012), "length").among(np.array([3, 3, 5, 6, 7]))
    own.rows["timing"], own.rows["whole_season"][1] = [0.8, 0.1, 0.2, np.nan, 0.6], True
    own.rows["pool"][2:], own.rows["pool_weight"][2:] = 1, [1, 2, 0.5]
    state, sampler = exact.trajectory.state(slice(0, 12)), exact.monitoring.samplers[-1]
    wanted = np.array([True, True, True, False, False])
    found = Sampled(exact.monitoring.predictor, own, sampler.spec, sampler.usual, state).expected(
        wanted
    )
    each = [
        fish(exact, "survey", t)[y, 1].sum(axis=0)
        for y, t in zip([3, 3, 5, 6, 7], [0.8, None, 0.2, 0.3, 0.6], strict=True)
    ]
    means = [own @ MIDDLES / own.sum() for own in each]
    expected = [*means[:2], np.average(means[2:], weights=[1, 2, 0.5])]
    np.testing.assert_allclose(found.values[0, np.argsort(found.rows)], expected, 1e-7)


def test_a_model_with_sizes_sums_its_own_numbers():
    growth = {"within_year": "unset", "variance_intercept": 4}
    changes = {
        "structure": "age-size",
        "growth": growth,
        "recruitment": {"sizes": {"mean": 18, "sd": 3}},
    }
    truth = sampled.replicate(changes)
    data, state = truth.observe(2012), truth.trajectory.state(slice(0, 12))
    seen = np.moveaxis(state.at_time(0.3), -1, 0) * expit(0.25 * (MIDDLES - 22))
    ranges = overlap(EDGES, EDGES + 5, [0, 20, 25, 32.5, 50])[:, 1:]
    ages = np.einsum("yal,lr,ab->yrb", seen[:, 0], ranges, reading()).reshape(48, 7)
    np.testing.assert_allclose(named(data, "otoliths").values, 20 * shares(ages), 1e-6, 1e-9)
    problem, x = sampled.problem(data, changes)
    assert len(problem.objective.samples) == 10
    assert np.isfinite(problem.evaluator(x)[0])


def prepared(observed, expected, tails, top, merged, constant):
    """One row of two sexes, in loops."""
    rows = [np.array(own, dtype=float).reshape(2, -1) / np.sum(own) for own in (observed, expected)]
    for own in rows:
        own[0, :merged] += own[1, :merged]
        own[1, :merged] = 0
    cells = [[], []]
    for sex, seen in enumerate(rows[0]):
        low, high = merged * sex, len(seen) - 1
        if (seen > 0).sum() > 1:
            while seen[: low + 1].sum() <= tails:
                low += 1
            while seen[high:].sum() <= tails or high > len(seen) - 1 - top:
                high -= 1
        for own, found in zip(rows, cells, strict=True):
            found += list(np.add.reduceat(own[sex], [0, *range(low + 1, high + 1)]) + constant)
    return [np.array(own) / sum(own) for own in cells]


@pytest.mark.parametrize("form", ["multinomial", "linear", "saturating"])
def test_compositions_are_merged_and_weighed(noisy, form):
    own = named(noisy, "thrown")
    counts = np.random.default_rng(2).poisson(
        np.tile([0, 1, 4, 9, 9, 5, 2, 1, 0.3, 0.1, 0, 0], (12, 2))
    )
    own = replace(own, sex="each", values=1.0 * counts, spread=np.arange(1.0, 13.0)[:, None] * 3)
    own.rows["fitted"][4] = False
    spec = {"min_size": "unset", "multiplier": 0.5, "least_sample_size": 4, "emphasis": 2}

    def fitted(settings):
        problem, x = sampled.problem(
            with_set(noisy, own),
            {"fleets": {"trawl": {"samples": {"thrown": settings}}}} | {"age_readers": "unset"},
        )
        return problem.group(x, "term")[own.name], fitted_samples(problem, x)[0]

    plain = fitted(spec | {"constant": 0})[1]
    spec |= {"tails": 0.02, "top_merged": 3, "sexes_merged": 3, "constant": 0.001}
    if form != "multinomial":
        spec |= {
            "likelihood": "dirichlet-multinomial",
            "dispersion": 3,
            "saturating": form == "saturating",
        }
    wanted = 0.0
    for row, expected in zip(plain.rows.rows, plain.expected.T, strict=True):
        (o, p), n = prepared(counts[row], expected, 0.02, 3, 3, 0.001), max(1.5 * (row + 1), 4)
        b = 3 * n if form == "linear" else 3
        logs = gammaln(n + 1) - gammaln(n * o + 1).sum() + gammaln(b) - gammaln(n + b)
        logs += (gammaln(n * o + b * p) - gammaln(b * p)).sum()
        wanted += n * stats.entropy(o, p) if form == "multinomial" else -logs
    own.rows["fitted"][4], (found, rows) = True, fitted(spec)
    assert 4 not in rows.rows.rows
    assert found == pytest.approx(2 * wanted)


def test_measures_have_their_densities_and_the_gradient_is_exact(noisy, exact):
    problem, x = sampled.problem(
        noisy, {"fleets": {"trawl": {"samples": {"heft": {"added_sd": 0.05}}}}}
    )
    terms, rows = (
        problem.group(x, "term"),
        {own.samples.label: own for own in fitted_samples(problem, x)},
    )
    constant = stats.norm.logpdf(0)
    densities = {
        "rate": lambda o, e: stats.norm.logpdf(o, e, 0.02) - constant,
        "dumped": lambda o, e: stats.norm.logpdf(np.log(o), np.log(e), 0.2) - constant,
        "heft": lambda o, e: stats.t.logpdf(o, 8, e, 0.15 * o) - stats.t.logpdf(0, 8),
    }
    for label, density in densities.items():
        own = rows[label]
        assert terms[own.rows.name] == pytest.approx(-density(own.observed, own.expected).sum())
    step = 1e-6 * np.random.default_rng(1).standard_normal(len(x))
    change = (problem.evaluator(x + step)[0] - problem.evaluator(x - step)[0]) / 2
    assert change == pytest.approx(problem.evaluator(x)[1] @ step, rel=1e-6)
    sampler, state = exact.monitoring.samplers[-2], exact.trajectory.state(slice(0, 12))
    own = Sampled(
        exact.monitoring.predictor, sampler.streams[0], sampler.spec, sampler.usual, state
    )
    n, first, second = (
        np.einsum("ysal,ab,l->sby", fish(exact, "survey", 0.3), reading(), MIDDLES**k)
        for k in range(3)
    )
    sd = np.sqrt(second / n - (first / n) ** 2).reshape(14, 12)
    np.testing.assert_allclose(own.expected(np.ones(13, dtype=bool)).sd, sd, 1e-3)


@pytest.fixture(scope="module")
def fit(noisy):
    return mse.fit(noisy, sampled.model())


def test_a_fit_recovers_the_truth_and_reports_every_set(fit, tmp_path):
    estimates = fit.parameters.set_index("name")
    for name, true in (("growth.rate", 0.3), ("age_readers.lab.old_sd", 1.1)):
        assert abs(estimates.estimate[name] - true) < 3 * estimates.se[name] < 0.3 * true
    spread = fit.residuals.groupby("series").residual.std()
    assert spread[["trawl lengths", "survey grown", "survey otoliths"]].between(0.7, 1.25).all()
    assert [
        len(own.axes) for own in (fit.plot.compositions("survey"), fit.plot.totals("trawl rate"))
    ] == [9, 2]
    save_fit(fit, tmp_path / "fit", report=False)
    assert load_fit(tmp_path / "fit").objective == fit.objective
    francis = sampled.problem(fit.observations, {"reweighting": {"francis": True}})[0]
    weights = implied_weights(francis, fit.solution.x)
    assert len(weights) == 5 and 0.3 < weights["survey otoliths"] < 4
    peeled = sampled.problem(fit.observations.window(2001, 2007))[0]
    assert named(peeled.observations, "ages").rows["year"].tolist() == [2003]


def test_a_conditioned_truth_samples_about_what_the_fit_expects(fit):
    truth = ConditionedStock(fit, uncertainty=False, resample=True, managed_years=2)
    means = truth.without_chance().observe(2012)
    for own in fitted_samples(fit.problem, fit.solution.x):
        values = named(means, own.samples.label).values[own.rows.rows]
        values = shares(values) if own.samples.kind in ("age", "size", "weight") else values
        np.testing.assert_allclose(values, own.expected.T, 1e-5, 1e-6)
    fishery = ConditionedStock(fit, uncertainty=False, managed_years=2).start(Streams(1, 0))
    fishery.trajectory.step(np.array([50.0]))
    later = fishery.observe(2013)
    np.testing.assert_array_equal(
        named(later, "otoliths").values[:48], named(fit.observations, "otoliths").values
    )
    assert named(later, "otoliths").rows["size_from"][48:].tolist() == [20, 25, 32.5, 50]
    assert {own.label for own in later.samples if 2013 not in own.years} == {"ages"}


def test_draws_have_the_stated_means_and_variances():
    dispersed = {"likelihood": "dirichlet-multinomial", "dispersion": 0.5, "multiplier": 0.5}
    changes = {"recruitment": {"sd": 0}, "fleets": {"trawl": {"samples": {"lengths": dispersed}}}}
    mean, stock = sampled.replicate(changes).observe(2012), sampled.stock(changes)
    draws = [stock.start(Streams(3, n)).observe(2012) for n in range(25)]
    p = named(mean, "lengths").values / 200
    sds = {
        "lengths": 200 * np.sqrt(p * (1 - p) * 1.5 / 51),
        "rate": 0.02,
        "heft": 0.1 * np.sqrt(8 / 6) * named(mean, "heft").values,
    }
    for label, sd in sds.items():
        z = np.array([(named(own, label).values - named(mean, label).values) / sd for own in draws])
        assert abs(z.mean()) < 0.18 and 0.85 < z.std() < 1.15


def test_what_is_passed_over_is_named_or_refused(noisy):
    samples = {"rate": {"tails": 0.1}, "dumped": {"use": False}, "heft": {"years": [[2003, 2012]]}}
    changes = {"fleets": {"trawl": {"samples": samples | {"missing": {"multiplier": 2}}}}}
    problem, x = sampled.problem(noisy, changes)
    assert {"trawl dumped", "trawl heft of 2001-2002"} <= set(unused_data(problem, x))
    idle = {f"fleets.trawl.samples.{key}" for key in ("rate.tails", "missing", "rate.sd")}
    assert idle <= set(idle_settings(problem, False))
    with pytest.raises(InputError, match=r"samples.lengths.likelihood: give one of multinomial"):
        sampled.problem(
            noisy, {"fleets": {"trawl": {"samples": {"lengths": {"likelihood": "normal"}}}}}
        )
    unknown = with_set(noisy, replace(named(noisy, "otoliths"), readers={}))
    with pytest.raises(InputError, match="name the reader 'lab'"):
        sampled.problem(unknown, {"age_readers": "unset"})
    with pytest.raises(InputError, match=r"samples.rate: a stock needs the error"):
        sampled.replicate({"fleets": {"trawl": {"samples": {"rate": {"sd": "unset"}}}}})
