"""The pond with data that are nearly free of noise, so that a right model returns the truth."""

import warnings

import mse
from estimators.storage.folder import save_fit
from mse.model.files import model_table
from mse.settings import merge
from tests.support.small_study import POND, POND_MODEL, simulate

_FLEET = {"catch": {"sd": 1e-4}, "age_composition": {"sample_size": 1e8}}
STOCK = {
    "fleets": {"net": _FLEET, "line": _FLEET},
    "surveys": {"trawl": {"index": {"sd": 1e-4}, "age_composition": {"sample_size": 1e8}}},
}
_FITTED = {"catch": {"sd": 1e-3}, "age_composition": {"sample_size": 1e6}}
MODEL = {
    "fleets": {"net": _FITTED, "line": _FITTED},
    "surveys": {"trawl": {"index": {"sd": 1e-3}, "age_composition": {"sample_size": 1e6}}},
}


def stock(**changes):
    return merge(merge(model_table("stocks", POND), STOCK), changes)


def model(**changes):
    return merge(merge(model_table("models", POND_MODEL), MODEL), changes)


def sampled(**changes):
    """The data, and the truth by year."""
    return mse.simulate_data(stock(**changes), truth=True)


def fit(data, **changes):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*does not use")
        found = mse.fit(data, model(**changes))
    assert found.converged, found.warnings
    return found


def study_of(fitted, folder, years=5, truth=None, **procedure):
    """The tables of a study of a fit, refitted each year unless the procedure says otherwise."""
    save_fit(fitted, folder / "fit", overwrite=True, report=False)
    own = {"fit": str(folder / "fit"), "uncertainty": False, **(truth or {})}
    only = {"estimator": "scaa", "lag": 1, "rule": {"name": "constant-f", "f": 0.3}, **procedure}
    return {"managed_years": years, "operating_models": {"fit": own}, "procedures": {"only": only}}


def run(tables, replicate=0):
    return simulate(tables, replicate).isel(procedure=0)
