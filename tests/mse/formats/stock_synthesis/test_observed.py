"""The options of Stock Synthesis's data that its reference models do not use."""

import numpy as np
import pytest

from benchmarks.stock_synthesis import stated_values
from estimators.objective.fitted_samples import fitted_samples
from estimators.objective.problem import Problem
from mse.errors import InputError
from mse.formats.stock_synthesis.components import as_components
from mse.formats.stock_synthesis.translation import read_stock_synthesis
from mse.model.files import build_model
from tests.mse.formats.stock_synthesis.test_translation import edited
from tests.support.small_ss3 import KINDS, end, line

INDEX = np.round(1200 + 1800 * 0.8 ** np.arange(12))
Q = f"2 1 0 0 0 1\n{end(6)}\n{line(-20, 100, 0)}\n"


def at_start(folder, *edits, **shape):
    found = read_stock_synthesis(edited(folder, edits, **shape))
    problem = Problem(found.observations, build_model(found.table, "model"))
    x = stated_values(problem)
    return problem, x, as_components(problem.group(x, "term"))


def index(unit=1, error=0):
    return "data.ss", "\n2 1 0 0\n", f"\n2 {unit} {error} 0\n"


def catchability(rows, *values):
    return "control.ss", Q, "\n".join([*rows, end(6), *(line(-20, 100, v) for v in values)]) + "\n"


def weighting(adjustments="", flag=1, lambdas=""):
    return "control.ss", f"{end(3)}\n1 1\n", f"{adjustments}{end(3)}\n1 {flag}\n{lambdas}"


@pytest.fixture(scope="module")
def abundance(tmp_path_factory):
    problem, x, _ = at_start(tmp_path_factory.mktemp("ss3"), catchability(["2 1 0 0 0 0"], 0))
    return problem.group(x, "expected")["survey index"]


@pytest.mark.parametrize("flag", [0, 1])
@pytest.mark.parametrize("error", [-1, 0, 1, 5])
def test_each_error_of_an_index_has_plain_sums_of_sds(tmp_path, abundance, error, flag):
    edits = index(error=error), catchability(["2 1 0 1 0 0"], 0.4, 0.1)
    found = at_start(tmp_path, *edits, weighting("1 2 0.05\n", flag, "1 2 1 3 1\n"))[2]
    z = np.log(INDEX / abundance) - 0.4 + (error == 1) * 0.35**2 / 2
    z = (INDEX - 0.4 * abundance if error < 0 else z) / 0.35
    misfit = 3 * np.log1p(z**2 / 5) if error > 1 else z**2 / 2
    assert found["Survey"] == pytest.approx(3 * (misfit + flag * np.log(0.35)).sum())


def test_a_floating_q_is_shared_by_times_and_mirrors_and_may_be_corrected(tmp_path):
    more = "data.ss", "2003 7 2 ", "2003 2 2 900 0.1\n2003 7 1 800 0.3\n2003 7 2 "
    problem, x, _ = at_start(tmp_path, more, catchability(["1 2 2 0 0 0", "2 1 0 0 1 1"], 0, 0))
    observed, expected, used, sd = (
        problem.group(x, k) for k in ("observed", "expected", "used", "sd")
    )
    own = [name for name in used if name.startswith("survey_index")]
    pulls = [(used[n] * np.log(observed[n] / expected[n]) / sd[n] ** 2).sum() for n in own]
    assert len(own) == 2 and sum(pulls) == pytest.approx(-13 / 2)
    assert len({q.item() for n, q in problem.group(x, "parameter").items() if "catchab" in n}) == 1


@pytest.mark.parametrize("shape", [{}, {"seasons": 2}])
@pytest.mark.parametrize(("unit", "series"), [(30, "ssb"), (33, "recruitment"), (34, "ssb")])
def test_an_index_may_follow_a_series_of_the_stock(tmp_path, unit, series, shape):
    problem, x, _ = at_start(tmp_path, index(unit), catchability(["2 1 0 0 0 0"], 0), **shape)
    (expected,) = (own for name, own in problem.group(x, "expected").items() if "index" in name)
    wanted = problem.group(x, "series")[series]
    np.testing.assert_allclose(expected, wanted / (wanted[0] if unit == 34 else 1), 1e-3)


def test_super_periods_pool_the_years_between_two_negative_months(tmp_path, abundance):
    edits = [
        ("data.ss", f"\n{y} 7 2 ", f"\n{y} {m} {f} ")
        for y, m, f in ((2002, -7, -2), (2004, -7, -2))
    ]
    edits += [
        ("data.ss", f"\n{y} 7 1 0 0 50", f"\n{y} -7 {f} 0 0 {n}")
        for y, f, n in ((2005, 1, 50), (2006, -1, 1e9))
    ]
    problem, x, _ = at_start(tmp_path, *edits, catchability(["2 1 0 0 0 0"], 0))
    expected = problem.group(x, "expected")["survey index"][2]
    assert expected == pytest.approx(np.average(abundance[1:4], weights=[0.2, 1, 0.2]))
    pooled, plain = fitted_samples(problem, x)[0], fitted_samples(*at_start(tmp_path)[:2])[0]
    assert pooled.samples.rows["year"][-1] == 2005 and 2006 not in pooled.samples.rows["year"]
    np.testing.assert_allclose(pooled.expected[:, -1], plain.expected[:, 5], 1e-6)
    with pytest.raises(InputError, match=r"data.ss, line \d+.*never closed"):
        at_start(tmp_path, edits[0])


@pytest.mark.parametrize(("kind", "written"), [(1, "5 6.5"), (3, "25 30"), (2, "2 2")])
def test_each_way_to_give_a_range_of_lengths(tmp_path, kind, written):
    edit = "data.ss", "\n1\n2001 7 1 0 0 1 -1 -1", f"\n{kind}\n2001 7 1 0 0 1 {written}"
    own = read_stock_synthesis(edited(tmp_path, [edit])).observations.samples[2]
    assert own.rows[["size_from", "size_to"]].tolist() == [(30 if kind == 2 else 25, 35)]


def test_discards_in_each_unit_and_error(tmp_path):
    expected = {}
    for unit, error in ((1, 0), (2, 4), (3, -2)):
        edits = ("data.ss", "\n1 2 -1\n", f"\n1 {unit} {error}\n"), weighting("2 1 0.02\n")
        problem, x, found = at_start(tmp_path, *edits, kinds=KINDS)
        own = expected[unit] = fitted_samples(problem, x)[0].expected.item()
        sd = 0.07 if error == -2 else 0.025
        z = (np.log(0.1 / own) if error == -2 else 0.1 - own) / sd
        misfit = 2.5 * np.log1p(z**2 / 4) if error > 0 else z**2 / 2
        assert found["Discard"] == pytest.approx(misfit + np.log(sd))
    assert expected[2] == pytest.approx(expected[1] / (expected[1] + 300), 1e-4)
    assert 1e-5 * 20**3 < expected[1] / expected[3] < 1e-5 * 40**3


def test_the_retrospective_offset_leaves_the_last_samples_out(tmp_path):
    problem, x, _ = at_start(tmp_path, ("starter.ss", "0.0001 0 1", "0.0001 -2 1"))
    assert {own.samples.rows["year"].max() for own in fitted_samples(problem, x)} == {2010}
    assert problem.group(x, "used")["survey index"].tolist() == [1] * 10 + [0, 0]
