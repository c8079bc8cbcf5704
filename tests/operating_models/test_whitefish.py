"""The built-in stock, and the models that assess it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from estimators.fitting import fit_model
from mse.messages.streams import Streams
from mse.model.files import build_model, load_model, model_table
from operating_models.simulated.stock import SimulatedStock
from tests.operating_models.stocks import STRUCTURES


def quiet_stock(structure):
    """Whitefish with the estimator's structure, and with nearly no error in its data."""
    kinds = ["size_composition"] + ["age_composition"] * (structure != "size")
    samples = {kind: {"sample_size": 1e6} for kind in kinds}
    fleet = {**samples, "catch": {"sd": 1e-3}, "catchability": {"sd": 1.4e-3}}
    changes = {
        "growth": {"sample_size": 100_000},
        "fleets": {"trap": fleet, "gill": fleet},
        "surveys": {"survey": {**samples, "index": {"sd": 3.5e-3}}},
    }
    return SimulatedStock(build_model(model_table("stocks", "whitefish"), "", structure, changes))


@pytest.mark.parametrize("structure", STRUCTURES)
def test_each_estimator_recovers_ssb_from_nearly_noise_free_data(structure):
    fishery = quiet_stock(structure).start(Streams(1, 0))
    # Recruitment varies as much as ever, so its sd cannot stay a multiple of the data's.
    changes = {"recruitment": {"sd": 0.67}}
    model = build_model(model_table("models", "whitefish"), "", structure, changes)
    fit = fit_model(fishery.observe(2020), model)
    assert fit.converged
    assert_allclose(fit.timeseries.ssb, fishery.record()["ssb"], rtol=0.01)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_each_estimator_follows_the_stock_from_ordinary_data(structure):
    stock = SimulatedStock(load_model("whitefish", "stocks"))
    model, errors = build_model(model_table("models", "whitefish"), "", structure), []
    for replicate in range(8 if structure == "age-size" else 30):
        fishery = stock.start(Streams(1, replicate))
        fit = fit_model(fishery.observe(2020), model, thorough=False)
        assert fit.converged
        errors.append(fit.timeseries.ssb / fishery.record()["ssb"] - 1)
    assert np.median(np.abs(errors)) < 0.1
