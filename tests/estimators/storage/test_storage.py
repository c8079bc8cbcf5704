"""A fit as a folder: it comes back whole, and damage or a newer format is refused by name."""

import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mse
from estimators.storage.folder import load_fit, save_fit
from mse.data.observations import TableKey
from tests.support import pond


@pytest.fixture
def folder(tmp_path):
    save_fit(pond.fit(), tmp_path / "fit", report=False)
    return tmp_path / "fit"


def assert_whole(folder):
    fit, summary = load_fit(folder), json.loads((folder / "fit.json").read_text())
    assert fit.converged and fit.objective == pytest.approx(summary["objective"], abs=1e-8)
    for name in ("timeseries", "parameters"):
        stored = pd.read_csv(folder / f"{name}.csv")
        pd.testing.assert_frame_equal(getattr(fit, name), stored, rtol=1e-3, check_dtype=False)
    return fit


def test_a_fit_comes_back_with_its_weights(tmp_path):
    fit = pond.fit(reweighting={"francis": True})
    save_fit(fit, tmp_path / "fit", report=False)
    again = assert_whole(tmp_path / "fit")
    assert again.digest == fit.digest and again.problem.weights == fit.problem.weights != {}
    assert mse.advise(again).total == pytest.approx(mse.advise(fit).total, rel=1e-12)
    edited = mse.fit(tmp_path / "fit" / "data", tmp_path / "fit" / "model.toml")
    assert edited.objective == pytest.approx(fit.objective)


def test_a_fit_kept_from_format_1_opens(tmp_path):
    with zipfile.ZipFile(Path(__file__).parent / "fit-format-1.zip") as archive:
        archive.extractall(tmp_path)
    assert mse.advise(assert_whole(tmp_path)).total > 0


@pytest.mark.parametrize(
    ("name", "why"),
    [
        ("mature-recruits", "its objective was"),
        ("idle-fleet", "its parameters differ"),
        ("spawning-time", "its ssb is no longer"),
    ],
)
def test_a_fit_that_a_correction_outdates_keeps_its_estimates_and_asks_for_a_refit(
    name, why, tmp_path
):
    """Release 0.1.0 wrote these fits of the pond."""
    with zipfile.ZipFile(Path(__file__).parent / "outdated-fits-format-1.zip") as archive:
        archive.extractall(tmp_path)
    folder = tmp_path / name
    with pytest.warns(UserWarning, match=f"{why}.*Fit it again"):
        fit = assert_whole(folder)
    assert sum(fit.components.values()) == pytest.approx(fit.objective) and why in fit.warnings[0]
    for use in (mse.advise, mse.reference_points, mse.simulate_data):
        with pytest.raises(mse.InputError, match="Fit it again"):
            use(fit)
    assert mse.advise(mse.fit(folder / "data", folder / "model.toml")).total > 0


def test_an_asap_fit_of_the_first_release_keeps_its_weights_of_zero(tmp_path):
    data = pond.data()
    weights = np.tile(data.tables[TableKey("weight")][-1], (len(data.years), 1))
    weights[-1, 1] = 0.0
    data = replace(data, tables={**data.tables, TableKey("catch_weight", "net"): weights})
    fit = pond.fit(data, description="The settings of an ASAP3 file", weight={"zeros": "kept"})
    save_fit(fit, tmp_path / "fit", report=False)
    summary = json.loads((tmp_path / "fit" / "fit.json").read_text())
    del summary["release"], summary["model"]["weight"]
    (tmp_path / "fit" / "fit.json").write_text(json.dumps(summary))
    assert mse.advise(assert_whole(tmp_path / "fit")).total == pytest.approx(mse.advise(fit).total)


def test_overwriting_is_asked_for_and_spares_other_files(folder):
    with pytest.raises(mse.InputError, match="holds a fit"):
        save_fit(pond.fit(), folder)
    for name in ("notes.txt", "jitter.json"):
        (folder / name).write_text("{}")
    other = pond.fit(pond.data(1))
    save_fit(other, folder, overwrite=True, report=False)
    assert load_fit(folder).digest == other.digest
    assert (folder / "notes.txt").exists() and not (folder / "jitter.json").exists()
    with pytest.raises(mse.InputError, match="holds no fit"):
        save_fit(other, folder / "data", overwrite=True)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("fit.json", '"format_version": 1', '"format_version": 2', "version 2.*Upgrade"),
        ("fit.json", "{", "[", "not the file that `mse fit` wrote"),
        ("fit.json", "recruitment[2004]", "recruitment[1904]", r"damaged at .*\[2004\]"),
        ("data/catch.csv", "2004", "1904", "catch.csv: this is not the table that was fitted"),
    ],
)
def test_damage_is_named(folder, name, old, new, message):
    (folder / name).write_text((folder / name).read_text().replace(old, new))
    with pytest.raises(mse.InputError, match=message):
        load_fit(folder)


def test_a_pickled_posterior_is_never_loaded(folder):
    np.save(folder / "posterior.npy", np.array([{"a": 1}], dtype=object))
    with pytest.raises(mse.InputError, match="not draws of this fit"):
        load_fit(folder)


def test_the_users_files_among_tables_and_figures_are_passed_over_and_kept(tmp_path):
    folder, other = tmp_path / "fit", pond.fit(pond.data(1))
    save_fit(pond.fit(), folder)
    mine = ["data/Copy of catch.csv", "data/growth2.txt", "figures/stock for the board.png"]
    for name in mine:
        (folder / name).write_text("mine")
    assert load_fit(folder).digest == pond.fit().digest
    (folder / "data/stocking.txt").write_text("year,site,yearlings\n2004,bay,10\n")
    with pytest.raises(mse.InputError, match=r"stocking\.txt: this is not the table"):
        load_fit(folder)
    save_fit(other, folder, overwrite=True, report=False)
    assert load_fit(folder).digest == other.digest
    assert [(folder / name).read_text() for name in mine] == ["mine"] * 3
    assert [path.name for path in (folder / "figures").iterdir()] == ["stock for the board.png"]
