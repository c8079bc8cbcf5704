"""The built-in stocks under their own models, and the models for published data sets.

benchmarks/validation.py runs the same checks on 100 replicates.
"""

import numpy as np
import pytest

from benchmarks import real_stocks
from benchmarks.validation import li2021, quietened, structures, trials
from estimators.fitting import fit_model
from mse.messages.streams import Streams
from mse.model.files import build_model, catalogue, load_model, model_table
from operating_models.simulated.stock import SimulatedStock

STOCKS = list(catalogue("stocks"))
EVERY_MODEL = [(name, structure) for name in STOCKS for structure in structures(name)]


def history(stock):
    fishery = SimulatedStock(stock).start(Streams(1, 0))
    return fishery.observe(stock.last_year), fishery.record()


@pytest.mark.parametrize(
    ("name", "structure"),
    [pair for pair in EVERY_MODEL if pair[1] != "age" or structures(pair[0]) == ["age"]],
)
def test_a_matching_model_recovers_ssb_from_nearly_exact_data(name, structure):
    result = trials(name, structure, range(1), quiet=True)
    assert result.converged.all()
    assert abs(result.errors).max() < 0.01


@pytest.mark.parametrize(("name", "structure"), EVERY_MODEL)
def test_fits_to_noisy_data_converge_near_the_truth(name, structure):
    result = trials(name, structure, range(3))
    assert result.converged.all()
    assert 0.005 < np.median(abs(result.errors)) < 0.2


def test_an_age_model_learns_growth_through_its_key_where_the_truth_has_one():
    stock = build_model(model_table("stocks", "cod"), "cod", "age", {"platoons": "unset"})
    model = build_model(model_table("models", "cod"), "cod", "age")
    data, truth = history(quietened(stock, stock))
    fit = fit_model(data, quietened(model, stock))
    estimates = fit.parameters.set_index("name")["estimate"]
    np.testing.assert_allclose(fit.timeseries["ssb"], truth["ssb"], rtol=0.01)
    np.testing.assert_allclose(
        estimates[["growth.asymptotic_size", "growth.rate", "growth.size_cv"]],
        [100, 0.2, 0.1],
        rtol=0.01,
    )


@pytest.mark.parametrize("structure", ["age", "size"])
@pytest.mark.parametrize("small_fish", [True, False])
def test_cisco_m_is_estimated_by_sex_with_or_without_small_fish(structure, small_fish):
    stock, changes = load_model("cisco", "stocks"), {"surveys": {"trawl": {"use": small_fish}}}
    model = build_model(model_table("models", "cisco"), "cisco", structure, changes)
    fit = fit_model(history(stock)[0], model)
    rates = fit.parameters.set_index("name").loc[["mortality.rate.female", "mortality.rate.male"]]
    assert fit.converged
    assert any(name.startswith("trawl") for name in fit.components) == small_fish
    assert (abs(rates["estimate"] - [0.256, 0.283]) < 3 * rates["se"]).all()
    assert (rates["se"] / rates["estimate"] < 0.44).all()  # narrower than the prior


def test_lingcod_closes_its_commercial_fishery_and_m_falls_with_the_stock():
    data, truth = history(load_model("lingcod", "stocks"))
    (commercial,) = [catch.values for catch in data.catches if catch.fleet == "commercial"]
    np.testing.assert_array_equal(commercial > 0, data.years <= 1989)
    assert 0.18 < truth["m"].min() < truth["m"].max() < 0.2
    assert np.corrcoef(truth["m"], truth["biomass"])[0, 1] == pytest.approx(1)


def test_lake_trout_are_partly_wild():
    data, _ = history(load_model("lake-trout", "stocks"))
    shares = [stream.values for stream in data.compositions if stream.kind == "wild"]
    assert 0.2 < np.nanmean(shares) < 0.8


def test_the_scaa_is_as_accurate_as_the_noaa_programs(shared_data):
    converged, errors = li2021(shared_data / "li2021")
    assert converged == 100
    assert errors.loc["ours", "ssb"] <= 0.021


@pytest.mark.parametrize(
    ("model", "correlation", "difference"),
    [("georgia-herring", 0.95, 0.10), ("golden-king-crab", 0.93, 0.08)],
)
def test_a_real_stock_follows_its_assessment(shared_data, model, correlation, difference):
    (stock,) = [stock for stock in real_stocks.STOCKS if stock.model == model]
    result = real_stocks.compare(stock, shared_data)
    assert result.converged
    assert result.correlation >= correlation
    assert result.differences["ssb"].median() <= difference
