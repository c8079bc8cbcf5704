"""Stock Synthesis models in the engine, against SS3's results and against the truth."""

import warnings
from pathlib import Path

import numpy as np
import pytest

import mse
from benchmarks.stock_synthesis import at_par, stated_values
from estimators.objective.problem import Problem
from mse.errors import InputError
from mse.formats.reading import read_source
from mse.formats.stock_synthesis.translation import read_stock_synthesis
from mse.harvest.projection import project
from mse.messages.streams import Streams
from mse.model.files import build_model
from mse.settings import merge
from operating_models.simulated import SimulatedStock
from tests.support.small_ss3 import line, write_ss3

REAL = Path(__file__).parents[5] / "shared" / "data" / "stock_synthesis"
POPULATION = (
    *("Catch", "Equil_catch", "Recruitment", "Forecast_Recruitment", "InitEQ_regime"),
    *("Parm_priors", "Parm_softbounds", "Parm_devs", "F_Ballpark"),
)


@pytest.mark.skipif(not REAL.is_dir(), reason="the real assessments are absent")
@pytest.mark.parametrize("number", ["01", "02", "03", "04", "07", "09", "10"])
def test_the_population_and_the_likelihood_are_those_of_ss3_at_its_estimates(number):
    found = at_par(next(REAL.glob(f"{number}-*")))
    assert max(found.worst.values()) < 1e-4
    for name, (ours, theirs) in found.components.items():
        assert ours == pytest.approx(theirs, abs=0.002, rel=0 if name in POPULATION else 5e-6)


def edited(folder, edits=(), **shape):
    write_ss3(folder, **shape)
    for name, old, new in edits:
        text = (folder / name).read_text()
        assert old in text
        (folder / name).write_text(text.replace(old, new, 1))
    return folder


def spawning(month, sexes=1, areas=1):
    return "data.ss", f"\n2 1 {sexes} 6 {areas} 2\n", f"\n2 {month} {sexes} 6 {areas} 2\n"


def settling(month):
    return "control.ss", "\n1 1 1 0\n", f"\n1 {month} 1 0\n"


POPE = "control.ss", "\n3 3 4\n", "\n1 0.9\n"
MATURE_AT_0 = "control.ss", "\n1 1 1 0 1\n", "\n1 0 1 0 1\n"
VARYING_M = [
    ("control.ss", line(-20, 100, 0.3), line(-20, 100, 0.3, tail="0 0 0 0 0 1 2")),
    ("control.ss", "\n" + "0 " * 10 + "\n", f"\n{line(0, 1, 0.45, -1, '')}\n" + "0 " * 10 + "\n"),
]
CASES = {
    "varying M": ([settling(7), *VARYING_M], {}),
    "varying M, by seasons": ([settling(10), *VARYING_M], {"seasons": 2}),
    "plain": ((), {"sexes": 2, "blocks": True, "deviations": True, "kinds": ["discards"]}),
    "mid-year": ([spawning(4), settling(7), MATURE_AT_0], {}),
    "next year": ([spawning(10)], {}),
    "within a season": ([spawning(8), settling(8)], {"seasons": 2}),
    "as a season starts": ([spawning(7), settling(7), MATURE_AT_0], {"seasons": 2}),
    "next year, by seasons": ([spawning(8), settling(2)], {"seasons": 2}),
    "areas": ((), {"areas": 2}),
    "pope": ([POPE, spawning(4), settling(4)], {}),
    "pope, by seasons": ([POPE], {"seasons": 2, "areas": 2}),
    "platoons": ([("control.ss", "0 1 1\n", "0 1 3 0.7 -1 1 1\n")], {}),
    "offsets": ([("control.ss", "\n1 1 1 0 1\n", "\n1 1 1 0 3\n")], {}),
}
DEVIATIONS = [0.3, -0.4, 0.1, 0.5, -0.2, -0.6, 0.2, 0.0, 0.4, -0.3]


def problem_of(folder, changes=None):
    found = read_stock_synthesis(folder)
    runs = {"main": {"values": DEVIATIONS}, "late": {"values": [0.1, -0.1]}}
    table = merge(merge(found.table, {"recruitment": {"runs": runs}}), changes or {})
    return table, Problem(found.observations, build_model(table, "model"))


@pytest.mark.parametrize("quirk", [True, False])
@pytest.mark.parametrize("case", CASES)
def test_a_truth_that_takes_the_same_f_has_the_same_history(tmp_path, case, quirk):
    edits, shape = CASES[case]
    changes = {"stock_synthesis": {"recruits_follow_spawning": quirk}}
    if shape.get("deviations"):
        blocks, shocks = read_stock_synthesis(edited(tmp_path, **shape)).table["selectivities"][
            "trawl_by_length"
        ]["inflection"]["changes"]
        shocks["shocks"]["values"] = [1.0, -0.5, 0.3, 0.8]
        changes["selectivities"] = {
            "trawl_by_length": {"inflection": {"changes": [blocks, shocks]}}
        }
    table, problem = problem_of(edited(tmp_path, edits, **shape), changes)
    x, data = stated_values(problem), problem.observations
    history = {
        name: {"history": dict(zip(data.years.tolist(), f.ravel().tolist(), strict=True))}
        for name, f in problem.group(x, "full_f").items()
    }
    stock = {
        "fleets": {name: own | {"samples": "unset"} for name, own in history.items()},
        "surveys": "unset",
        "first_year": 2001,
        "last_year": 2012,
        "ages": [0, 6],
        "sizes": data.sizes.tolist(),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        truth = SimulatedStock(build_model(merge(table, stock), "stock"), managed_years=1)
    trajectory = truth.start(Streams(1, 0)).trajectory
    series = problem.group(x, "series")
    np.testing.assert_allclose(trajectory.ssb[:12], series["ssb"], rtol=1e-6)
    np.testing.assert_allclose(trajectory.wild[:12], series["recruitment"], rtol=1e-6)
    np.testing.assert_allclose(
        trajectory.landings[:12].T, [c.values for c in data.catches], rtol=1e-6
    )
    quota = np.full(len(history), 100.0)
    trajectory.step(quota)
    np.testing.assert_allclose(trajectory.landings[12], quota, rtol=1e-6)
    if not problem.model.is_world:
        ahead = project(problem.population(x), 2013)
        np.testing.assert_allclose(
            ahead[:, 1:], trajectory.numbers[12].reshape(ahead.shape)[:, 1:], rtol=1e-6
        )


@pytest.mark.parametrize("case", ["plain", "within a season", "pope"])
@pytest.mark.parametrize("log_recruits", [0.0, -2.5])
def test_gradients_hold_even_where_the_stock_cannot_supply_the_catch(tmp_path, case, log_recruits):
    problem = problem_of(edited(tmp_path, CASES[case][0], **CASES[case][1]))[1]
    x = stated_values(problem)
    x[problem.objective.names.index("recruitment.unfished")] += log_recruits
    step = 1e-6 * np.random.default_rng(1).standard_normal(len(x))
    change = (problem.evaluator(x + step)[0] - problem.evaluator(x - step)[0]) / 2
    assert change == pytest.approx(problem.evaluator(x)[1] @ step, rel=1e-5)


def test_f_as_parameters_and_a_regime_that_follows_the_environment(tmp_path):
    regime = "\n".join([line(-20, 100, 0.5), line(-20, 100, 0), line(-20, 100, 0)])
    linked = [line(-20, 100, 0.5), line(-5, 5, 0, tail="201 0 0 0 0 0 0"), line(-20, 100, 0)]
    folder = edited(
        tmp_path,
        [
            ("control.ss", "\n3 3 4\n", "\n2 3 0.1 1 1\n1 -2001 1 0.2 0.1 1\n"),
            ("control.ss", regime, "\n".join([*linked, line(-2, 2, 0.4, 2, "")])),
            (
                "data.ss",
                "\n0\n0\n0\n0 0 0\n",
                "\n0\n1\n2000 1 0.5\n2004 1 2\n-9999 0 0\n0\n0 0 0\n",
            ),
        ],
    )
    problem = problem_of(folder, {"fleets": {"trawl": {"intensity": {"values": [0.2]}}}})[1]
    x = stated_values(problem)
    terms, caught = problem.group(x, "term"), problem.group(x, "expected")["trawl catch"]
    assert terms["trawl catch"] == pytest.approx(np.sum(50 * np.log(330 / (caught + 30)) ** 2))
    assert terms["initial shift"] == pytest.approx(0.5 * (0.2 * (1 / 0.3 - 0.5) / 0.5) ** 2)
    assert problem.output(x, "numbers")[0, 1, 0, 0] == pytest.approx(np.exp(8 + 0.2 - 0.3))
    ssb, unfished = (
        problem.output(x, "spawners")[3] + 0.1,
        problem.output(x, "unfished_per_recruit"),
    )
    curve = 3.2 * ssb / (0.2 * unfished.item() + 3 * ssb / np.exp(8))
    assert problem.output(x, "wild")[3] == pytest.approx(curve * np.exp(0.5 + 0.8 - 0.125))


def test_each_line_is_named_and_the_folder_is_recognised(tmp_path):
    names = read_stock_synthesis(edited(tmp_path, blocks=True)).names
    assert names["ln R0"] == "recruitment.unfished"
    assert names["block 2007-2012 of length selectivity 1, fleet 1"] == (
        "selectivities.trawl_by_length.inflection.changes.1.by"
    )
    source = read_source(tmp_path, release="3.30.21")
    assert source.model["growth"]["form"] == "schnute"
    assert any("3.30.21" in note for note in source.notes)


def test_what_cannot_be_followed_is_refused_at_its_line(tmp_path):
    varying = "control.ss", line(-20, 100, 60), line(-20, 100, 60, tail="0 0 0 0 0 1 2")
    block = (
        "control.ss",
        "\n" + "0 " * 10 + "\n",
        f"\n{line(1, 99, 55, -1, '')}\n" + "0 " * 10 + "\n",
    )
    with pytest.raises(InputError, match=r"control.ss, line 13: L2, females.* varies in time"):
        read_stock_synthesis(edited(tmp_path, [varying, block]))


@pytest.mark.filterwarnings("ignore")
def test_an_index_of_recruits_counts_all_areas_and_needs_no_selectivity(tmp_path):
    edits = [("data.ss", "\n2 1 0 0\n", "\n2 33 0 0\n")]
    fit = mse.fit(edited(tmp_path, edits, areas=2, kinds=()))
    expected = fit.problem.group(fit.solution.x, "expected")["survey_index index in numbers"]
    assert np.ptp(np.log(expected / fit.timeseries["recruitment"])) < 1e-9
