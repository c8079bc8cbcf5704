import json
import re
from contextlib import nullcontext

import numpy as np
import pytest

import mse
from estimators.report.page import write_report
from estimators.storage.folder import save_fit
from mse.results.figures import style
from tests.support import pond
from tests.support.small_study import FIRST, POND_MODEL, managed, simulate, study

GROWTH = {"asymptotic_size": 500, "rate": 0.4, "variance_intercept": 400}
SHORT = {
    "retrospective": ["--peels", 2],
    "hindcast": ["--peels", 1],
    "runs": [],
    "profile": ["--points", 4, "--range", 0.2, 0.4],
    "jitter": ["--starts", 3, "--share", "net=1"],
    "sensitivity": [],
    "self-test": ["--replicates", 3],
    "mcmc": ["--chains", 2, "--draws", 100, "--tune", 100, "--target-accept", 0.8],
}


def structured(structure):
    """Eight years of the pond with one fleet, tracked and fitted in this structure."""
    sized = structure != "age"
    shared = {"structure": structure, "first_year": 2008}
    if sized:
        shared |= {"growth": GROWTH, "sizes": {"first": 100, "last": 450, "width": 50}}
        shared |= {"recruitment": {"sizes": {"mean": 170, "sd": 30}}}
    stock = {**shared, "fleets": {"line": "unset"}}
    if sized:
        gear = {"size_composition": {"sample_size": 150}}
        gear |= {"age_composition": "unset"} if structure == "size" else {}
        stock["fleets"]["net"] = gear | {"selectivity": {"inflection": 300, "slope": 0.03}}
        stock["surveys"] = {"trawl": gear | {"selectivity": {"inflection": 200, "slope": 0.03}}}
        stock |= {"maturity": {"inflection": 320, "slope": 0.03}}
        stock |= {"growth": GROWTH | {"sample_size": 100}}
    return pond.fit(pond.data(**stock), **shared, fleets={"line": "unset"})


@pytest.fixture
def thumbnails(monkeypatch):
    """Figures are drawn in full, but saved small and without their PDF."""

    def save(plate, folder):
        folder.mkdir(exist_ok=True)
        plate.draw().savefig(folder / f"{plate.name}.png", dpi=20)
        return style.SavedFigure(folder / f"{plate.name}.png", plate.title, plate.caption)

    monkeypatch.setattr(
        "mse.results.figures.saving.saving_figures",
        lambda plates, to: nullcontext([save(p, to) for p in plates]),
    )


@pytest.mark.usefixtures("thumbnails")
@pytest.mark.parametrize("structure", ["age", "size", "age-size"])
def test_every_diagnostic_runs_on_every_structure(structure, command, tmp_path, monkeypatch):
    pytest.importorskip("nutpie")
    monkeypatch.setattr("estimators.checks.mcmc.posterior.KEPT", 40)
    fit, folder, found = structured(structure), tmp_path / "fit", {}
    save_fit(fit, folder, report=False)
    for name, arguments in SHORT.items():
        ending = command("diagnose", folder, name, "--jobs", 1, *arguments)
        assert ending.status == 0 and f"{name}.json" in ending.out, ending.err
        found[name] = json.loads((folder / f"{name}.json").read_text())
    for key in ("mohn_rho", "precision"):
        assert list(found["retrospective"][key]) == ["ssb", "recruitment", "f", "exploitation"]
        assert np.isfinite(list(found["retrospective"][key].values())).all()
    assert found["profile"]["failed"] == 0 and found["jitter"]["optima"][0]["is_fit"]
    changes = {one["name"]: one for one in found["sensitivity"]["changes"]}
    later, earlier = (
        changes[f"maturity a year {when}"]["percent"] for when in ("later", "earlier")
    )
    assert later["unfished_ssbr"] < -5 < 5 < earlier["unfished_ssbr"]
    assert found["sensitivity"]["failed"] <= 2
    low, high = found["mcmc"]["quantities"]["ssb"]["hpd"]
    assert low < fit.timeseries["ssb"].iloc[-1] < high
    assert mse.load_fit(folder).posterior.shape == (40, len(fit.parameters))

    page = (folder / "report.html").read_text(encoding="utf-8")
    stems = {path.stem for path in (folder / "figures").glob("*.png")}
    assert stems >= {"stock", "selectivity", "stock-recruit", "totals-1", "compositions-1"}
    assert stems >= {*SHORT.keys() - {"mcmc"}, "mcmc-series", "mcmc-draws"}
    assert ("growth" in stems) == (structure != "age")
    assert page.count("data:image/png") == len(stems) and "cannot be read" not in page
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    if structure == "age":
        assert_conditions_a_truth(folder)


def assert_conditions_a_truth(folder):
    truth = {"fit": str(folder), "uncertainty": "mcmc"}
    tables = {"managed_years": 2, "operating_models": {"fitted": truth}}
    tables["procedures"] = {"perfect": {"estimator": "perfect"}}
    fit = mse.load_fit(folder)
    drawn = np.array([fit.problem.output(x, ("series", "ssb"))[-1] for x in fit.posterior])
    true = [simulate(tables, replicate)["ssb"].sel(year=2015).item() for replicate in range(3)]
    assert np.ptp(true) > 0 and all(np.isclose(drawn, ssb, rtol=1e-6).any() for ssb in true)


@pytest.mark.usefixtures("thumbnails")
def test_a_fit_that_did_not_converge_has_a_report_that_says_why(command, tmp_path):
    """M and its multiplier are confounded."""
    free = {"value": 0.5, "estimate": True}
    fit = pond.fit(description="<script>", mortality={"rate": free, "multiplier": free})
    save_fit(fit, tmp_path / "fit", report=False)
    (tmp_path / "fit" / "sensitivity.json").write_text('{"changes": 3}')
    for name in ("retrospective", "sensitivity"):
        ending = command("diagnose", "fit", name)
        assert ending.status == 1 and "did not converge" in ending.err
    assert command("diagnose", "fit", "jitter", "--starts", 2).status == 0
    page = (tmp_path / "fit" / "report.html").read_text(encoding="utf-8")
    assert "did not converge" in page and "confounded" in page and "mortality.multiplier" in page
    assert "sensitivity.json cannot be read" in page and "<script>" not in page


def test_a_damaged_series_of_findings_does_not_stop_the_report(fit, tmp_path, monkeypatch):
    monkeypatch.setattr("estimators.report.page._plates", lambda _: {})
    monkeypatch.setattr("estimators.report.fit_sections.fit_sections", lambda *_: [])
    found = mse.diagnose(fit, "retrospective", peels=1) | {"years": [1, 2]}
    (tmp_path / "retrospective.json").write_text(json.dumps(found))
    write_report(fit, tmp_path)
    assert "retrospective.json cannot be read" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["retro"], "retrospective"),
        (["profile", "--peels", 3], "profile has no option 'peels'"),
        (["retrospective", "--peels", 0], "at peels"),
        (["jitter", "--share", "nett=0.5"], "Did you mean 'net'"),
        (["jitter", "--spread", "nan"], "at spread"),
        (["sensitivity", "--max-mortality", 65], "at max_mortality"),
    ],
)
def test_bad_input_is_refused_and_writes_nothing(fit, command, tmp_path, arguments, message):
    save_fit(fit, tmp_path / "fit", report=False)
    ending = command("diagnose", "fit", *arguments)
    assert ending.status == 2 and message in ending.err
    assert [path.name for path in (tmp_path / "fit").glob("*.json")] == ["fit.json"]


def test_checks_recorded_in_a_study_are_those_of_the_same_fit_and_change_nothing(fit):
    procedure = {"estimator": "scaa", "model": POND_MODEL, "lag": 1}
    record = ["aic", "retrospective", "jitter", "profile", "sensitivity"]
    tables = study(years=1, only=procedure | {"record": record})
    stored = simulate(tables).isel(procedure=0)
    checks = stored.sel(year=FIRST - 1)
    assert checks["check_aic"] == pytest.approx(fit.aic)
    rho = mse.diagnose(fit, "retrospective")["mohn_rho"]
    assert checks["check_mohn_rho_ssb"] == pytest.approx(rho["ssb"])
    assert checks["check_mohn_rho_f"] == pytest.approx(rho["f"])
    assert checks["check_jitter_optima"] >= 1 and checks["check_jitter_gain"] == 0
    best = mse.diagnose(fit, "profile", points=11)["best"]
    assert checks["check_profile_best"] == pytest.approx(best / 0.3)
    assert checks["check_sensitivity_quota"] > 10
    assert stored["quota"].sel(year=FIRST) == managed(years=1, **procedure)["quota"].sel(year=FIRST)
