import sys

import numpy as np
import pytest
from scipy import stats

import mse
from estimators.checks.mcmc.chains import geweke
from estimators.checks.mcmc.sampling import Unbounded
from estimators.checks.mcmc.weak_priors import listed, weak_priors
from mse.errors import InputError
from tests.support import plain_sam, pond

Q, SD, YEARS = "surveys.trawl.catchability", 0.15, 15
QUICK = {"chains": 2, "tune": 200, "jobs": 1, "target_accept": 0.8}


@pytest.fixture
def few_kept(monkeypatch):
    """Each kept draw costs a quota and a set of reference points."""
    pytest.importorskip("nutpie")
    monkeypatch.setattr("estimators.checks.mcmc.posterior.KEPT", 200)


def only_catchability(catchability, **index):
    """With all else fixed, ln(index) is normal about ln q plus a known term."""
    gear = {"selectivity": {"inflection": 2.0, "slope": 2.0}, "age_composition": {"use": False}}
    fleet = gear | {"intensity": 0.15}
    return pond.fit(
        recruitment={"unfished": 1000, "varies": "constant"},
        initial={"fishing_mortality": 0.2},
        fleets={"net": fleet, "line": fleet},
        surveys={"trawl": gear | {"catchability": catchability, "index": index}},
    )


def normal_posterior(prior_mean, prior_sd):
    data_mean = np.log(pond.estimate(only_catchability({}), Q)["estimate"])
    precision = YEARS / SD**2 + 1 / prior_sd**2
    return (data_mean * YEARS / SD**2 + prior_mean / prior_sd**2) / precision, precision**-0.5


def assert_follows(found, known):
    """`known` is the distribution of ln q."""
    summary = found["parameters"][Q]
    assert summary["r_hat"] < 1.01 and summary["ess"] > 400
    assert known.cdf(np.log(summary["median"])) == pytest.approx(0.5, abs=0.05)
    assert np.diff(known.cdf(np.log(summary["hpd"]))) == pytest.approx(0.95, abs=0.02)
    quantiles = np.exp(known.ppf(np.linspace(0, 1, 20_001)[1::2]))
    mean, sd = quantiles.mean(), quantiles.std()
    assert summary["mean"] == pytest.approx(mean, abs=0.1 * sd)
    assert summary["sd"] == pytest.approx(sd, rel=0.08)
    assert stats.kstest(found.fit.posterior[:, 0], known.cdf).pvalue > 0.01


@pytest.mark.parametrize("ends", [(-1.0, 1.5), (1.0, 30.0)], ids=["about", "beyond the mode"])
def test_a_bounded_parameter_has_its_truncated_posterior(few_kept, ends):
    mean, sd = normal_posterior(np.log(0.5), 0.1)
    bounds = np.exp(mean + sd * np.array(ends)).tolist()
    fit = only_catchability({"prior": {"median": 0.5, "sd": 0.1}, "bounds": bounds})
    found = mse.diagnose(fit, "mcmc", draws=2000, **QUICK)
    assert found["added_priors"] == []
    assert_follows(found, stats.truncnorm(*ends, mean, sd))


def test_an_added_prior_is_the_one_that_is_listed(few_kept):
    fit = only_catchability({"value": 0.3, "estimate": True})
    found = mse.diagnose(fit, "mcmc", draws=2000, prior_sd=0.05, **QUICK)
    prior = {"parameter": Q, "median": pytest.approx(0.3), "sd": 0.05, "scale": "log"}
    assert found["added_priors"] == [prior]
    assert_follows(found, stats.norm(*normal_posterior(np.log(0.3), 0.05)))


def test_psis_loo_gives_the_exact_difference_between_two_models(few_kept):
    def exact(fit, sd):
        residuals = fit.problem.output(fit.solution.x, ("residual", "trawl index")) * sd
        others = (residuals.sum() - residuals) / (YEARS - 1)
        return stats.norm.logpdf(residuals, others, sd * np.sqrt(YEARS / (YEARS - 1))).sum()

    narrow, wide = (only_catchability({}, sd=sd) for sd in (0.3, 1.5))
    sampled = mse.diagnose(wide, "mcmc", draws=500, prior_sd=50, **QUICK).fit
    found = mse.diagnose(narrow, "mcmc", draws=500, prior_sd=50, compare=[sampled], **QUICK)
    best, second = found["comparison"]
    assert (best["fit"], second["fit"], best["points"]) == ("this fit", "fit 1", 3 * YEARS)
    assert second["difference"] == pytest.approx(exact(narrow, 0.3) - exact(wide, 1.5), abs=0.4)
    with pytest.raises(InputError, match="no posterior"):
        mse.diagnose(narrow, "mcmc", compare=[wide])
    with pytest.raises(InputError, match="differ in the years of 'trawl index'"):
        mse.diagnose(only_catchability({}, years=[[2001, 2010]]), "mcmc", compare=[sampled])
    with pytest.raises(InputError, match="only one of the two models fits"):
        mse.diagnose(pond.fit(), "mcmc", compare=[sampled])


def test_the_transform_has_the_right_jacobian_and_gradient():
    lower, upper = np.array([0.0, -np.inf, 1.0, -np.inf]), np.array([1.0, 2.0, np.inf, np.inf])
    space, steps = Unbounded(lower, upper, np.array([0.3, 1.0, 0.5, 2.0])), 1e-5 * np.eye(4)
    energy, gaps = space.energy(lambda x: (0.5 * x @ x, x)), []
    for u in np.random.default_rng(1).normal(1.0, 1.5, (6, 4)):
        x = space.bounded(u)
        slopes = (space.bounded(u + 1e-5) - space.bounded(u - 1e-5)) / 2e-5
        gaps.append(energy(u)[0] - (0.5 * x @ x - np.log(slopes).sum()))
        numerical = [(energy(u + step)[0] - energy(u - step)[0]) / 2e-5 for step in steps]
        assert ((lower < x) & (x < upper)).all()
        np.testing.assert_allclose(energy(u)[1], numerical, atol=1e-6)
    assert np.ptp(gaps) < 1e-4


def test_priors_are_added_only_where_there_is_no_prior_and_no_penalty():
    fit = pond.fit(
        initial={"replace": True, "form": "free"},
        recruitment={"lag": 2},
        surveys={"trawl": {"catchability": {"varies": "random-walk", "sd": 0.1}}},
        fleets={"net": {"selectivity": {"slope": {"prior": {"median": 2, "sd": 1}}}}},
    )
    added = {prior["parameter"] for prior in listed(fit, weak_priors(fit, 2.0))}
    assert {f"{Q}[2001]", "recruitment[2002]", "fleets.net.intensity[2009]"} <= added
    assert {"initial.numbers[3]", "recruitment.unfished"} <= added
    assert not added & {f"{Q}[2002]", "recruitment[2003]", "fleets.net.selectivity.slope"}


def test_geweke_is_standard_normal_for_correlated_chains_and_sees_a_drift(few_kept):
    from scipy.signal import lfilter

    chains = lfilter([1.0], [1.0, -0.7], np.random.default_rng(3).standard_normal((100, 3000)))
    assert 0.8 < np.std([geweke(chain) for chain in chains]) < 1.25
    assert geweke(chains[0] + np.linspace(2, 0, 3000)) > 4


def test_without_the_extra_it_says_how_to_install_it(fit, monkeypatch):
    monkeypatch.setitem(sys.modules, "nutpie", None)
    with pytest.raises(InputError, match=r'python -m pip install "\.\[mcmc\]"'):
        mse.diagnose(fit, "mcmc")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("varies", ["random-walk", "ar1"])
def test_of_a_state_space_model_only_the_states_with_no_density_get_a_prior(tmp_path, varies):
    folder = plain_sam.write(tmp_path, {"obsCorStruct": "ID US ID ID"})
    fit = mse.fit(folder, settings={"fleets": {"fishery": {"f_at_age": {"varies": varies}}}})
    random = np.array(fit.problem.objective.names)[fit.problem.objective.random]
    added = {row["parameter"] for row in listed(fit, weak_priors(fit, 2.0))}
    flat = {"recruitment[2001]", *(f"initial.numbers[{age}]" for age in (1, 2, 3))}
    walks = {f"fleets.fishery.f_at_age[{age}, 2001]" for age in (0, 1, 2)}
    assert any("missing" in name for name in random)
    assert added & set(random) == (flat | walks if varies == "random-walk" else flat)
