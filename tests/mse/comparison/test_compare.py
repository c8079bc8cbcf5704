import json
import re
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mse
from estimators.storage.folder import save_fit
from tests.support import plain_sam, pond

STORED = Path(__file__).parents[2] / "estimators" / "storage"
NET = "net age composition"


@pytest.fixture(scope="module")
def fit():
    return pond.fit()


@pytest.fixture
def without_status(monkeypatch):
    """The errors of reference points take most of the time."""
    monkeypatch.setattr("mse.comparison.entries._add_status", lambda entry: None)


def test_the_table_has_what_each_fit_gives_alone(fit):
    other = pond.fit(mortality={"rate": 0.5})
    found = mse.compare({"base": fit, "high M": other})
    for name, one in (("base", fit), ("high M", other)):
        row, last = found.table.loc[name], one.timeseries.iloc[-1]
        points = mse.reference_points(one).set_index("quantity")
        assert all(row[key] == last[key] for key in ("ssb", "ssb_se", "f", "f_se"))
        assert [row["msy"], row["msy_se"]] == list(points.loc["msy", ["value", "se"]])
        assert row["f_over_f_msy"] == last["f"] / points["value"]["f_msy"]
        assert row["quota"] == mse.advise(one).total
        assert row["delta_aic"] == one.aic - min(fit.aic, other.aic)
        assert found.components[name].sum() == pytest.approx(one.objective)
    assert not found.notes and len(repr(found).splitlines()) < 6 and "high M" in str(found)


def net(**settings):
    return {"fleets": {"net": settings}}


@pytest.mark.usefixtures("without_status")
@pytest.mark.parametrize(
    ("settings", "comparable", "note"),
    [
        ({"last_year": 2013}, False, "the years of net catch"),
        (net(age_composition={"use": False}, selectivity={"same_as": "line"}), False, "the use of"),
        (net(age_composition={"multiplier": 0.5}), False, f"the weight of {NET}"),
        (net(catch={"emphasis": 2}), False, "the weight of net catch"),
        ({"method": "laplace"}, False, "the use of the marginal likelihood"),
        ({"reweighting": {"francis": True}}, False, f"the weight of {NET}"),
        (net(age_composition={"likelihood": "dirichlet"}), False, f"the likelihood of {NET}"),
        (net(fishing="exact"), False, "the likelihood of net catch"),
        (net(catch={"sd": 0.1}), True, "other standard deviations for net catch"),
        ({"recruitment": {"sd": 0.8}}, True, "their objectives cannot be compared"),
        ({"reporting": {"f_ages": [2, 4]}}, True, r"F is defined diff.*ages 2-4 \(fit 2\)"),
        ({"spawning": {"female_share": 0.5}}, True, "SSB is defined diff.*mature females"),
        ({"spawning": {"timing": 0.5}}, True, "SSB is defined diff.*50% through the year"),
        ({"units": {"biomass": "kg"}}, True, "different units"),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_what_cannot_be_compared_is_said(fit, settings, comparable, note):
    found = mse.compare(fit, pond.fit(**settings))
    assert re.search(note, " ".join(found.notes)), found.notes
    assert list(found.table["delta_aic"].notna()) == [comparable] * 2
    assert any("AIC of fit 2 cannot" in text for text in found.notes) != comparable


@pytest.mark.usefixtures("without_status")
def test_other_units_under_the_same_label_are_found_and_drawn_alike(fit):
    data = fit.observations
    catches = tuple(replace(catch, values=catch.values * 1000) for catch in data.catches)
    found = mse.compare([fit, pond.fit(replace(data, catches=catches)), fit])
    assert "1000 times" in found.notes[-1] and list(found.table["aic_set"]) == [1, 2, 1]
    first, second, _ = found.plot().axes[0].lines
    np.testing.assert_allclose(first.get_ydata(), second.get_ydata(), rtol=1e-4)


def test_the_command_takes_old_and_failed_fits_with_their_saved_findings(fit, command, tmp_path):
    for name in ("fit-format-1", "outdated-fits-format-1"):
        with zipfile.ZipFile(STORED / f"{name}.zip") as archive:
            archive.extractall(tmp_path / name)
    free = {"value": 0.5, "estimate": True}
    save_fit(pond.fit(mortality={"rate": free, "multiplier": free}), "bad", report=False)
    save_fit(fit, "new", report=False)
    saved = {name: mse.diagnose(fit, name, peels=3) for name in ("retrospective", "hindcast")}
    saved["runs"] = mse.diagnose(fit, "runs")
    for name, found in saved.items():
        Path("new", f"{name}.json").write_text(json.dumps(found))
    Path("bad", "runs.json").write_text('{"series": 3}')
    fits = ["new", "fit-format-1", "outdated-fits-format-1/spawning-time", "bad"]
    names = [part for name in ("<b>", "old", "=stale", "bad") for part in ("--name", name)]
    ending = command("compare", *fits, *names, "--out", "out")
    assert ending.status == 0, ending.err
    for words in ("bad did not converge", "=stale was stored before", "runs.json cannot be read"):
        assert words in " ".join(ending.out.split())
    table = pd.read_csv("out/comparison.csv", index_col="fit")
    assert list(table["quota"].notna()) == [True, True, False, False] and "'=stale" in table.index
    assert table["mohn_rho_ssb"]["<b>"] == pytest.approx(saved["retrospective"]["mohn_rho"]["ssb"])
    index = pd.read_csv("out/comparison-checks.csv", index_col="series").loc["trawl index"]
    assert index["mase"] == pytest.approx(saved["hindcast"]["series"]["trawl index"]["mase"])
    assert index["runs_p"] == pytest.approx(saved["runs"]["series"]["trawl index"]["p_value"])
    page = Path("out/comparison.html").read_text(encoding="utf-8")
    assert page.count("data:image/png") == 3 and "<h3>&lt;b&gt;</h3>" in page
    for arguments, message in [
        (["new", "bad", "--out", "out"], "holds a comparison"),
        (["new", "bad", "--out", "new/fit.json"], "is a file"),
        (["new", "bad", "--name", "a"], "2 different names"),
        (["new", "./new"], "given twice"),
        (["new", "out"], "this is not a fit"),
        (["new"], "two or more"),
    ]:
        ending = command("compare", *arguments)
        assert ending.status == 2 and message in ending.err


@pytest.mark.usefixtures("without_status")
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_state_space_fits_compare_by_their_marginal_likelihood(tmp_path):
    configs = {"ar1": {"corFlag": 2}, "none": {"corFlag": 0, "keyVarLogN": [0, 1, 1, 2]}}
    fits = {name: mse.fit(plain_sam.write(tmp_path / name, own)) for name, own in configs.items()}
    prior = {"recruitment": {"sd": {"estimate": True, "prior": {"median": 0.5, "sd": 0.2}}}}
    found = mse.compare(fits | {"prior": mse.fit(tmp_path / "ar1", settings=prior)})
    assert list(found.table["aic_set"]) == [1, 1, 2]
    assert found.table["delta_aic"].max() == abs(fits["ar1"].aic - fits["none"].aic)
    (note,) = (text for text in found.notes if "compared" in text)
    assert "in the priors and penalties of the marginal likelihood" in note
    assert sum(axes.get_visible() for axes in found.plot("indices").axes) == 3
