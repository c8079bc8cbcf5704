"""The truth, the estimator and the shortcut mean the same by spawners, B0 and MSY."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from mse.messages.values import Assessment
from tests.support import exact_pond as exact
from tests.support import pond
from tests.support.small_study import managed, register, study  # noqa: F401

AGES = np.arange(1, 7)
WEIGHT = 1e-8 * (500 * (1 - np.exp(-0.4 * AGES))) ** 3
MATURE, SELECTED = (1 / (1 + np.exp(-slope * (AGES - 2.5))) for slope in (3, 2.5))


def survivors(z):
    numbers = np.exp(-np.append(0.0, np.cumsum(z[:-1])))
    numbers[-1] /= 1 - np.exp(-z[-1])
    return numbers


def equilibrium(f, steepness, scale=1.0):
    """The SSB and the yield of the pond with one fleet, whose curve is multiplied by `scale`."""
    z = 0.3 + f * SELECTED
    spawners, unfished = (survivors(own) @ (WEIGHT * MATURE) for own in (z, np.full(6, 0.3)))
    recruits = 1000 * (4 * steepness * scale - (1 - steepness) * unfished / spawners)
    recruits = max(recruits / (5 * steepness - 1), 0.0)
    caught = survivors(z) * f * SELECTED / z * (1 - np.exp(-z))
    return recruits * spawners, recruits * caught @ WEIGHT


def references(**recruitment):
    growth, weight = "unset", {"replace": True, "values": WEIGHT.tolist()}
    stock = {"fleets": {"line": "unset"}, "growth": growth, "weight": weight}
    return managed(stock | {"recruitment": recruitment, "initial": {"fishing_mortality": 0}}, 1)


@pytest.mark.parametrize("steepness", [0.201, 0.205, 0.25])
def test_a_low_steepness_has_an_msy(steepness):
    best = max(equilibrium(f, steepness)[1] for f in np.geomspace(1e-4, 0.2, 2000))
    assert references(steepness=steepness).msy == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize(("corrected", "mean", "median"), [(True, 0, -0.08), (False, 0.08, 0)])
def test_a_truth_has_reference_points_on_both_bases(corrected, mean, median):
    run = references(bias_correction=corrected)
    assert run.unfished_ssb == pytest.approx(equilibrium(0, 0.75)[0])
    assert run.unfished_ssb_mean == pytest.approx(equilibrium(0, 0.75, np.exp(mean))[0])
    assert run.unfished_ssb_median == pytest.approx(equilibrium(0, 0.75, np.exp(median))[0])


@pytest.mark.parametrize(("corrected", "basis"), [(True, "mean"), (False, "median")])
def test_a_conditioned_truth_has_its_fits_reference_points(corrected, basis, tmp_path):
    fit = pond.fit(recruitment={"bias_correction": corrected})
    table = mse.reference_points(fit).set_index("quantity")
    run = exact.run(exact.study_of(fit, tmp_path, 1, rule={"name": "hockey-stick", "trigger": 0.9}))
    assert set(table.basis) == {basis} and table["mean"].msy > 1.02 * table["median"].msy
    for name in ("unfished_ssb", "ssb_msy", "f_msy", "msy"):
        for suffix, column in (("", "value"), ("_mean", "mean"), ("_median", "median")):
            assert run[name + suffix] == pytest.approx(table[column][name], rel=1e-6)
    assert_allclose(run.estimated_quota.sel(year=2016), run.true_quota.sel(year=2016), rtol=1e-4)


@pytest.mark.parametrize("varies", ["white-noise", "sum-to-zero"])
def test_mature_recruits_spawn_at_a_lag_of_0(varies):
    shared = {"lag": 0, "varies": varies}
    data, truth = exact.sampled(
        recruitment=shared | {"sd": 0, "steepness": 0.6},
        maturity={"inflection": 1, "slope": 1},
        fleets={"net": {"history": {"2008": 1.2}}},
    )
    free = {"sd": 0.001, "steepness": {"value": 0.8, "estimate": True}}
    fit = exact.fit(data, recruitment=shared | free)
    assert pond.estimate(fit, "recruitment.steepness").estimate == pytest.approx(0.6, rel=0.002)
    assert_allclose(fit.timeseries.recruitment, truth.recruitment, rtol=0.002)


def test_the_shortcut_projects_at_the_f_that_it_sees():
    stock = {"fleets": {"line": "unset", "net": {"history": {"replace": True, "2001": 0.2}}}}
    stock |= {"recruitment": {"sd": 0}, "weight": {"replace": True, "values": WEIGHT.tolist()}}
    rule, error = {"name": "constant-f", "f": 0.3}, {"sd": 0, "bias": 1.5}
    run = managed(stock, 1, estimator="shortcut", settings=error, rule=rule)
    numbers = 1.5 * run.recruitment.item() * survivors(0.3 + 0.2 * SELECTED)
    for _ in range(2):
        left = numbers * np.exp(-0.3 - 0.2 / 1.5 * SELECTED)
        numbers = np.array([numbers[0], *left[:-2], left[-2:].sum()])
    f = 0.3 * SELECTED / SELECTED.max()
    expected = numbers * f / (f + 0.3) * (1 - np.exp(-f - 0.3)) @ WEIGHT
    assert run.quota.item() == pytest.approx(expected, rel=1e-6)


def test_a_plug_ins_unknown_series_is_named(register):  # noqa: F811
    class Own:
        def assess(self, observations, previous):
            return Assessment(series={"sbb": np.ones(len(observations.years))})

    register("estimator", "own", Own)
    with pytest.warns(UserWarning, match="'sbb' is not stored.*'ssb'"):
        exact.run(study(years=1, only={"estimator": "own", "rule": "no-fishing"}))
