"""Export and read, or save and load, change nothing."""

from dataclasses import is_dataclass

import numpy as np

import mse
from estimators.storage.folder import save_fit
from mse.model.files import load_model
from tests.invariants.case import assert_close, assert_same_series, series_of


def flattened(value, place=""):
    """Every field of a data set, by a name that does not depend on the order of its series."""
    if is_dataclass(value):
        parts = {key: item for key, item in vars(value).items() if key != "source"}
    elif isinstance(value, tuple) and all(is_dataclass(item) for item in value):
        parts = {getattr(item, "name", None) or item.site: item for item in value}
    elif isinstance(value, dict):
        parts = value
    else:
        blank = isinstance(value, np.ndarray) and value.dtype == float and np.isnan(value).all()
        return {} if value is None or blank else {place: value}
    return {
        k: v for key, item in parts.items() for k, v in flattened(item, f"{place}/{key}").items()
    }


def _assert_same_data(found, expected):
    found, expected = flattened(found), flattened(expected)
    assert found.keys() == expected.keys(), f"not in both: {found.keys() ^ expected.keys()}"
    for place, value in expected.items():
        np.testing.assert_array_equal(found[place], value, place)


def round_trip(case):
    """Export and read, or save and load, change nothing."""
    if case.dice("round trip").chance(0.05):
        mse.write_data(case.data("noisy"), path := case.new_path(".xlsx"))
        _assert_same_data(mse.read_data(path), case.data("noisy"))
    fit = case.fit(noise := case.untidiest())
    save_fit(fit, folder := case.new_path(), report=False)
    loaded = mse.load_fit(folder)
    _assert_same_data(loaded.observations, case.data(noise))
    assert loaded.model == fit.model == load_model(folder / "model.toml")
    assert loaded.converged, "the fit is no longer converged"
    assert_close(loaded.objective, fit.objective, 1e-12, "the objective")
    assert_same_series(series_of(loaded), series_of(fit), 1e-12, "the loaded fit")
    assert_close(loaded.timeseries, fit.timeseries, 0.01, "a standard error")
    assert_close(mse.advise(loaded).total, mse.advise(fit).total, 1e-9, "the quota")
