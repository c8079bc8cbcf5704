"""Small studies on the real engine, and plug-ins that behave as a test needs."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from mse import plugins
from mse.messages.values import Quota
from mse.study.experiment import prepare
from mse.sweep.workers import one_thread

FILES = Path(__file__).parent / "files"
POND, POND_MODEL = str(FILES / "pond.toml"), str(FILES / "pond-model.toml")
FIRST = 2016
MANAGED = slice(FIRST, None)


def study(stock=None, years=8, **procedures):
    """The tables of a study of the pond. A procedure has perfect information unless it says."""
    return {
        "managed_years": years,
        "replicates": 2,
        "operating_models": {"pond": {"stock": POND, "settings": stock or {}}},
        "procedures": {name: {"estimator": "perfect", **own} for name, own in procedures.items()},
    }


def simulate(tables, replicate=0, truth=0):
    """One replicate as a dataset, without a store."""
    experiment = prepare(tables)
    with one_thread():
        layout, values = experiment.layout, experiment.simulate(truth, replicate)
    variables = {
        name: (("procedure", *variable.dims), values[name])
        for name, variable in layout.variables.items()
    }
    return xr.Dataset(variables, {a: v for a, v in layout.axes.items() if a != "operating_model"})


def managed(stock=None, years=8, replicate=0, **procedure):
    """The managed years of one replicate under one procedure."""
    return (
        simulate(study(stock, years, only=procedure), replicate).sel(year=MANAGED).isel(procedure=0)
    )


def scheduled(assessment, year, quotas):
    """A rule that reads the quota of the fleet 'net' from a list. "fail" raises."""
    if quotas[year - FIRST] == "fail":
        raise ZeroDivisionError("no advice this year")
    return Quota({"net": quotas[year - FIRST]})


def schedule(*quotas):
    return {"name": "scheduled", "quotas": list(quotas)}


@pytest.fixture
def register(monkeypatch):
    """`mse.register`, undone after the test. The rule "scheduled" is there already."""
    monkeypatch.setattr(plugins, "_registered", {("rule", "scheduled"): scheduled})
    return plugins.register


def assert_same(first, second):
    for name in first.data_vars:
        np.testing.assert_array_equal(first[name].values, second[name].values, err_msg=name)
