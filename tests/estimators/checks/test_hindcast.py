from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import fsolve

import mse
from estimators.checks.hindcast import skill
from mse.data.observations import TableKey
from tests.support import exact_pond, pond

ANALYTIC = {"trawl": {"analytic_catchability": True}}
WITH_EFFORT = {"net": {"fishing": "effort", "catchability": 0.01}}


def by_effort(**catchability):
    return {"net": {"fishing": "effort", "catchability": catchability}}


def predicted(found):
    return {
        (name, point["year"]): point["predicted"]
        for name, one in found["series"].items()
        for point in one["predictions"]
    }


@pytest.fixture(scope="module")
def data():
    return pond.data(fleets=WITH_EFFORT)


def by_hand(data, year, settings, rho):
    """A user's own refit, taken a year on with Baranov's and Beverton and Holt's equations."""
    peel = pond.fit(data.window(2001, year - 1), **settings)
    last, value = peel.estimates.isel(year=-1), peel.parameters.set_index("name")["estimate"]
    ages, at = np.arange(1, 7), year - 2001

    def table(*keys):
        return next(data.tables[key][-1] for key in keys if key in data.tables)

    alive = (last["numbers"] * (1 - last["annual_mortality"])).to_numpy()
    r0, ssb = value["recruitment.unfished"], peel.timeseries["ssb"].to_numpy()
    depletion = ssb[-2:] / (r0 * peel.history().unfished_per_recruit)
    median = r0 * 3 * depletion / (0.25 + 2.75 * depletion) * np.exp(-0.5 * 0.4**2)
    recruits = median[1] * (float(last["recruitment"]) / median[0]) ** rho
    numbers = np.array([recruits, *alive[:-2], alive[-2:].sum()])
    net, line, trawl = last["selectivity"].sel(fleet=["net", "line", "trawl"]).to_numpy()
    weight = table(TableKey("weight"))

    def caught(f):
        z = 0.3 + f[0] * net + f[1] * line
        return np.array([f[0] * net, f[1] * line]) * numbers * (1 - np.exp(-z)) / z

    catch = np.array([one.values[at] for one in data.catches])
    f = fsolve(lambda f: caught(f) @ weight - catch, [0.2, 0.2], xtol=1e-12)
    q = last["catchability"].to_series()
    if rho:
        level = value["fleets.net.catchability"]
        q["net"] = level * (q["net"] / level) ** rho
    return {
        "trawl index": q["trawl"] * (trawl * numbers) @ weight,
        "net catch rate": catch[0] / (f[0] / q["net"]),
        "line age composition": np.average(ages, weights=caught(f)[1]),
        "trawl age composition": np.average(ages, weights=trawl * numbers),
    }


@pytest.mark.parametrize("rho", [0.0, 0.6])
def test_predictions_and_mase_are_those_of_refits_projected_by_hand(data, rho):
    settings = {"fleets": by_effort(varies="random-walk", sd=0.1), "surveys": ANALYTIC}
    if rho:
        varying = {"varies": "ar1", "autocorrelation": rho}
        settings = {"fleets": by_effort(sd=0.1, **varying), "recruitment": varying}
    found = mse.diagnose(pond.fit(data, **settings), "hindcast", peels=3)
    expected = [by_hand(data, year, settings, rho) for year in (2013, 2014, 2015)]
    ages = {own.name: own.values @ data.ages / own.values.sum(axis=1) for own in data.compositions}
    observed = ages | {"trawl index": data.indices[0].values}
    observed["net catch rate"] = data.catches[0].values / data.efforts[0].values
    for name in expected[0]:
        own, logs = np.array([year[name] for year in expected]), np.log(observed[name])
        assert [predicted(found)[name, y] for y in (2013, 2014, 2015)] == pytest.approx(own, 1e-6)
        error, naive = abs(np.log(own) - logs[-3:]).mean(), abs(np.diff(logs)[-3:]).mean()
        assert found["series"][name]["mase"] == pytest.approx(error / naive, 1e-4)
        assert found["series"][name]["mase_adjusted"] == pytest.approx(
            error / max(naive, 0.1), 1e-4
        )


def test_nothing_that_is_held_out_moves_its_prediction(data):
    settings = {"fleets": by_effort(varies="random-walk", sd=0.1), "surveys": ANALYTIC}
    settings["reweighting"] = {"francis": True, "recruitment_sd": True}
    other = pond.with_values(data, "indices", 0, [2015], 2 * data.indices[0].values[-1])
    other = pond.with_values(other, "efforts", 0, [2015], 2 * data.efforts[0].values[-1])
    other = pond.with_values(other, "compositions", 0, [2015], data.compositions[0].values[3])
    first, second = (
        mse.diagnose(pond.fit(one, **settings), "hindcast", peels=1) for one in (data, other)
    )
    assert len(predicted(first)) == 5 and predicted(first) == predicted(second)
    assert first["joint"]["abundance"]["mae"] != second["joint"]["abundance"]["mae"]


def test_a_right_model_predicts_exact_data_and_a_wrong_one_fails():
    steady = {"recruitment": {"varies": "constant", "sd": "unset"}}
    exact = exact_pond.sampled(**steady)[0]
    right = mse.diagnose(exact_pond.fit(exact, **steady), "hindcast", peels=3)
    assert all(one["mae"] < 1e-3 and one["verdict"] == "passed" for one in right["series"].values())
    creep = exact.indices[0].values * 1.1 ** np.arange(15)
    crept = replace(exact, indices=(replace(exact.indices[0], values=creep),))
    wrong = mse.diagnose(pond.fit(crept, **steady), "hindcast", peels=3)
    assert wrong["series"]["trawl index"]["mase"] > 2 and "Warning" in str(wrong)


@pytest.mark.parametrize(
    ("missing", "pairs"),
    [
        ([2011, 2012, 2014], [(2010, 2013), (2013, 2015)]),
        (range(2001, 2014), [(2014, 2015)]),
        (range(2010, 2016), []),
    ],
)
def test_gaps_late_starts_and_early_ends(data, missing, pairs):
    gappy = pond.with_values(data, "indices", 0, missing, np.nan)
    found = mse.diagnose(pond.fit(gappy, fleets={"net": {"fishing": "free"}}), "hindcast", peels=3)
    index = found["series"]["trawl index"]
    assert [(one["naive_year"], one["year"]) for one in index["predictions"]] == pairs
    assert index["verdict"] == "too few" and (index["mase"] is None) == (not pairs)
    assert found["unused_effort"] == ["net"] and found["failed"] == 0


def test_a_closure_has_no_catch_rate_and_a_new_block_is_not_known(data):
    closed = pond.with_values(data, "catches", 0, [2014], 0.0)
    blocks = {"trawl": {"catchability": {"varies": "blocks", "blocks": [[2015]]}}}
    plain, blocked = (
        mse.diagnose(pond.fit(closed, fleets=by_effort(), surveys=own), "hindcast", peels=2)
        for own in ({}, blocks)
    )
    (point,) = plain["series"]["net catch rate"]["predictions"]
    assert (point["naive_year"], point["year"]) == (2013, 2015)
    assert predicted(blocked) == pytest.approx(predicted(plain), 1e-5)
    assert "surveys.trawl.catchability stayed" in " ".join(str(blocked).split())


def test_a_failed_peel_leaves_both_errors_and_the_others_go_on(fit, monkeypatch):
    def failing(data, model, label, fit_model=skill.fit_model):
        if data.years[-1] == 2013:
            raise ArithmeticError("no optimum")
        return fit_model(data, model)

    monkeypatch.setattr(skill, "fit_model", failing)
    found = mse.diagnose(fit, "hindcast", peels=3, jobs=1)
    steps = abs(np.diff(np.log(fit.observations.indices[0].values)))
    assert found["series"]["trawl index"]["naive_mae"] == pytest.approx(steps[[-3, -1]].mean())
    assert found["failed"] == 1 and "ends in 2013 failed" in str(found)
