"""Real assessments against the output of the programs that made them."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mse
from benchmarks.real_stocks import STOCKS, compare

SAME_MODEL = [stock for stock in STOCKS if stock.same_model]
IMPORTED = [s for s in STOCKS if not s.same_model and s.folder.startswith(("asap3", "lowestoft"))]


@pytest.mark.parametrize("stock", SAME_MODEL, ids=lambda stock: stock.folder)
def test_the_same_model_gives_the_same_estimates(stock, shared_data):
    result = compare(stock, shared_data)
    assert result.converged
    assert {"ssb", "recruitment"} <= set(result.differences.dropna(axis=1))
    assert result.differences.max(axis=None) < (2e-4 if "pollock" in stock.folder else 1e-5)


@pytest.mark.parametrize("stock", IMPORTED, ids=lambda stock: stock.folder)
def test_other_imports_converge_and_follow_sam(stock, shared_data):
    result = compare(stock, shared_data)
    assert result.converged
    assert stock.program is None or result.correlation >= 0.9


def test_wfm03_in_tonnes_and_other_units_of_effort(shared_data):
    data = mse.read_data(shared_data / "whitefish_wfm03")
    catches = [
        replace(c, values=c.values / 1e3, mean_weight=c.mean_weight / 1e3) for c in data.catches
    ]
    efforts = [replace(effort, values=effort.values * 1e5) for effort in data.efforts]
    tables = {key: t / (1e3 if "weight" in key.name else 1) for key, t in data.tables.items()}
    other = replace(data, catches=tuple(catches), efforts=tuple(efforts), tables=tables)
    ours, usual = mse.fit(other, "wfm03"), mse.fit(data, "wfm03")
    assert usual.objective == pytest.approx(3610.915, abs=1e-3)
    np.testing.assert_allclose(ours.timeseries.ssb * 1e3, usual.timeseries.ssb, rtol=1e-5)


def test_wfm03_as_its_authors_state_space_model(shared_data, tmp_path):
    """That folder has only the table that differs from the usual model's."""
    folder = shared_data / "whitefish_state_space"
    for table in (*(shared_data / "whitefish_wfm03").glob("*.csv"), folder / "catch.csv"):
        shutil.copy(table, tmp_path)
    fit, theirs = mse.fit(tmp_path, "wfm03-state-space"), pd.read_csv(folder / "reference.csv")
    assert fit.converged
    np.testing.assert_allclose(fit.timeseries[theirs.columns], theirs, rtol=1e-4)
