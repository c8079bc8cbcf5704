"""Stock Synthesis models fitted from their control files, and refitted as their data change."""

import random
import re

import numpy as np
import pytest
from scipy.optimize import minimize

import mse
from benchmarks.stock_synthesis import disturb
from estimators.checks.hindcast.next_year import NextYear
from estimators.checks.hindcast.targets import removals
from estimators.checks.retrospective import peeled
from estimators.fitting import ModelFit, fit_model
from estimators.objective.problem import Problem
from estimators.search.optimum import at_point
from estimators.search.starts.starting_values import Start
from estimators.statistical import CatchAtAge
from mse.formats.stock_synthesis.translation import read_stock_synthesis
from mse.messages.streams import Streams
from mse.model.files import build_model, load_model
from mse.model.settings.parameters import ends
from mse.model.settings.spans import carried_on, moved_on
from operating_models.conditioned import ConditionedStock
from tests.invariants.truths import assert_same_stock
from tests.support.small_ss3 import KINDS, line, write_ss3

pytestmark = pytest.mark.filterwarnings("ignore")


def small(folder, *edits, **shape):
    file = write_ss3(folder, **shape) / "control.ss"
    for old, new in edits:
        assert old in file.read_text()
        file.write_text(file.read_text().replace(old, new, 1))
    return folder


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    shocks = "0 1 2003 2006 4", "0 1 2003 2011 4"
    return mse.fit(small(tmp_path_factory.mktemp("ss3"), shocks, deviations=True))


def years_of(problem, name):
    found = (re.fullmatch(rf".*{name}\.deviation\[(\d+)\]", own) for own in problem.objective.names)
    return [int(own[1]) for own in found if own]


def test_phases_end_where_scipy_can_gain_nothing(fit):
    def both(x):
        value, gradient = fit.problem.evaluator(x)
        return value, gradient.copy()

    other = minimize(both, 0.99 * fit.solution.x, jac=True, bounds=fit.solution.bounds.T, tol=1e-13)
    assert fit.converged
    assert fit.objective == pytest.approx(other.fun, abs=1e-4)


@pytest.mark.parametrize("log_recruits", [3, 14.9])
def test_a_stock_that_starts_far_too_small_or_large_is_found(tmp_path, log_recruits):
    usual = mse.fit(small(tmp_path / "usual"))
    found = mse.fit(small(tmp_path / "far", (line(3, 15, 8, 1), line(3, 15, log_recruits, 1))))
    assert found.converged
    assert np.allclose(found.timeseries["ssb"], usual.timeseries["ssb"], rtol=1e-3)


@pytest.mark.parametrize("name", ["03-flathead-sole", "04-pacific-cod"])
def test_disturbed_starts_reach_the_results_of_ss3(name, shared_data):
    folder = shared_data / "stock_synthesis" / name
    found = read_stock_synthesis(folder)
    disturb(found.table, np.random.default_rng(1))
    ours = fit_model(found.observations, build_model(found.table, name), thorough=False).timeseries
    theirs = np.genfromtxt(folder / "reference.csv", delimiter=",", names=True)[: len(ours)]
    assert np.allclose(ours["ssb"], theirs["ssb"], rtol=1e-4)
    assert np.allclose(ours["ssb_se"], theirs["ssb_se"], rtol=0.01)


def test_a_saved_fit_says_how_far_the_results_in_its_folder_are(tmp_path):
    folder = small(tmp_path / "model")
    first = mse.fit(folder, release="3.30.21")
    assert first.against_origin == ("The rules of Stock Synthesis 3.30.21 are assumed, as set.",)
    table = first.timeseries.drop(columns=["m", "m_se"])
    table.loc[table["year"] == 2005, "ssb"] /= 1.2
    table["ssb_se"] /= 1.07
    table.to_csv(folder / "reference.csv", index=False)
    mse.fit(folder, out=tmp_path / "fit", report=False)
    text = " ".join(mse.load_fit(tmp_path / "fit").against_origin)
    for part in ("3.30.25", "SSB by at most 20% (in 2005)", "last SSB by 7%", "another optimum"):
        assert part in text


def test_runs_and_the_ramp_keep_their_distance_from_the_last_year():
    runs = {
        "early": {"years": [[1995, 2000]]},
        "main": {"years": [[2001, 2003]], "moves": "end", "values": [0.1, 0.2, 0.3]},
        "late": {"years": [[2004, 2005]], "moves": "whole", "values": [0.4, 0.5]},
    }
    table = {"runs": runs, "bias_ramp": [1995, 2001, 2002.5, 2005]}
    model = build_model({"written_for": 2005, "recruitment": table, "fleets": {"a": {}}}, "model")

    def at(model, last):
        spec = moved_on(model, last).recruitment
        return [(*ends(*run.years), *run.values) for run in spec.runs.values()], spec.bias_ramp

    early = 1995, 2000
    later = (
        [early, (2001, 2004, 0.1, 0.2, 0.3, 0), (2005, 2006, 0.5, 0)],
        (1995, 2001, 2003.5, 2006),
    )
    assert at(model, 2006) == at(carried_on(model, 2005), 2006) == later
    assert at(model, 2002) == (
        [early, (2001, 2001, 0.1), (2002, 2002, 0)],
        (1995, 2001, 2001, 2002),
    )


def test_a_peel_moves_its_deviations_back(fit):
    problem = Problem(*peeled(fit, 2009))
    assert years_of(fit.problem, "main")[-1] == 2010
    assert years_of(problem, "main") == [*range(2001, 2008)]
    assert years_of(problem, "late") == [2008, 2009]
    assert years_of(problem, "shocks") == [*range(2003, 2009)]


@pytest.mark.parametrize("method", ["3 3 4", "1 0.9"])
def test_a_hindcast_at_the_estimates_foresees_the_fitted_numbers_and_f(tmp_path, method):
    full = mse.fit(small(tmp_path, ("\n3 3 4\n", f"\n{method}\n")))
    data, model = peeled(full, 2011)
    problem = Problem(data, model.model_copy(update={"written_for": 2011}))
    places = [full.problem.objective.names.index(name) for name in problem.objective.names]
    point = Start(full.solution.x[places], full.solution.bounds[:, places])
    peel = ModelFit(problem, at_point(problem, point))
    state = NextYear(peel, full.observations, removals(full)).state
    numbers = full.problem.output(full.solution.x, "numbers")
    assert np.allclose(state.numbers[:, 1:, :, 0], numbers[:, 1:, :, -1], rtol=1e-9)
    fitted = full.history().full_f["trawl"][..., -1]
    assert state.full_f["trawl"].item() == pytest.approx(fitted.item(), rel=1e-3)


def test_refits_in_a_loop_estimate_the_new_year_classes(fit):
    stock = ConditionedStock(fit, uncertainty=False, managed_years=12)
    fishery, found = stock.start(Streams(1, 0)), None
    estimator = CatchAtAge(stock.for_refits(fit.model))
    for year in range(2013, 2025):
        fishery.fish({"trawl": 200.0})
        if year % 4 == 0:
            found = estimator.assess(fishery.observe(year), found)
            assert found.converged
    problem = found.carry.fit.problem
    assert [years_of(problem, name)[-1] for name in ("main", "late", "shocks")] == [
        2022,
        2024,
        2023,
    ]
    assert np.ptp(np.log(found.series["recruitment"][12:22])) > 0.1


def test_a_conditioned_truth_is_the_same_stock(fit, tmp_path):
    mse.save_fit(fit, tmp_path, report=False)
    assert_same_stock(fit, {"fit": str(tmp_path), "uncertainty": False}, [{"name": "f-ssbr"}])


def test_pacific_cod_by_age_and_size_follows_its_assessment(shared_data):
    folder = shared_data / "stock_synthesis" / "04-pacific-cod"
    found = fit_model(mse.read_data(folder), load_model("pacific-cod"), thorough=False)
    theirs = np.genfromtxt(folder / "reference.csv", delimiter=",", names=True)["ssb"]
    ours = found.timeseries["ssb"]
    assert found.converged
    assert np.corrcoef(ours, theirs[: len(ours)])[0, 1] > 0.97
    assert np.median(abs(ours / theirs[: len(ours)] - 1)) < 0.2


@pytest.mark.parametrize("seed", range(12))
def test_a_garbled_number_gives_a_located_error_or_a_fit(tmp_path, seed):
    assert garbled_outcome(tmp_path, seed) in ("located", "fit")


def garbled_outcome(folder, seed):
    dice = random.Random(seed)
    write_ss3(folder, kinds=KINDS, blocks=True, deviations=True)
    file = folder / dice.choice(["control.ss", "control.ss", "data.ss"])
    text = file.read_text()
    word = dice.choice(list(re.finditer(r"\S+", text)))
    new = dice.choice(["-1", "0", "1", "2", "5", "0.5", "1e-30", "900", "9e8", "-999"])
    file.write_text(text[: word.start()] + new + text[word.end() :])
    try:
        found = mse.fit(folder)
    except mse.InputError as error:
        return "located" if re.search(r"\.ss, line \d+: |: at [a-z]", str(error)) else str(error)
    return "fit" if found.converged or found.warnings else "a failure with no warning"
