"""Drawn folders over all core options, against a plain statement of SS3's equations."""

import numpy as np
import pytest

from benchmarks.stock_synthesis import stated_values
from estimators.objective.problem import Problem
from mse.formats.stock_synthesis.components import as_components
from mse.formats.stock_synthesis.files.model import read_model, with_par
from mse.formats.stock_synthesis.files.results import read_results
from mse.formats.stock_synthesis.translation import read_stock_synthesis
from mse.model.files import build_model
from tests.mse.formats.stock_synthesis.test_translation import REAL
from tests.support.drawn_ss3 import YEARS, draw_ss3
from tests.support.plain_ss3.objective import evaluate

#: In SS3's first year the fish of age 0 that spawn are the equilibrium's, not the year's own.
LEEWAY = np.where(np.array(YEARS) == YEARS[0], 0.1, 1.0)


def differences(folder):
    """Each series and component in which the product and the plain statement part."""
    found = read_stock_synthesis(folder, par=(folder / "ss3.par").exists())
    ssb, recruits, terms = evaluate(found.model)
    problem = Problem(found.observations, build_model(found.table, "model"))
    x = stated_values(problem)
    series, ours = problem.group(x, "series"), as_components(problem.group(x, "term"))
    gaps = {
        name: gap
        for name, own in (("ssb", ssb), ("recruitment", recruits))
        if not (gap := np.max(np.abs(series[name] / own - 1) * LEEWAY)) < 1e-4
    }
    pairs = {name: (ours.get(name, 0.0), terms.get(name, 0.0)) for name in {*ours, *terms}}
    return gaps | {n: p for n, p in pairs.items() if p[0] != pytest.approx(p[1], 1e-4, 0.005)}


@pytest.mark.skipif(not REAL.is_dir(), reason="the real assessments are absent")
@pytest.mark.parametrize("number", ["01", "02", "04", "10"])
def test_the_plain_statement_has_the_results_of_ss3(number):
    model = with_par(read_model(next(REAL.glob(f"{number}-*"))))
    (ssb, _, terms), theirs = evaluate(model), read_results(model, [])
    np.testing.assert_allclose(ssb, [theirs.ssb[y].value for y in model.data.layout.years], 1e-5)
    for name, value in (terms | {"TOTAL": sum(terms.values())}).items():
        assert value == pytest.approx(theirs.likelihoods.get(name, 0.0), abs=0.005), name


@pytest.mark.parametrize("seed", range(26))
def test_a_drawn_model_has_the_history_and_the_objective_of_the_plain_statement(tmp_path, seed):
    assert differences(draw_ss3(tmp_path, seed)) == {}
