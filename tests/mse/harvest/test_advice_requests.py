"""Advice by any rule, with an interim catch and with Mohn's rho."""

import json

import numpy as np
import pytest

import mse
from estimators.storage.folder import save_fit
from mse.harvest.advice.quota import advise
from mse.study.experiment import prepare
from tests.mse.harvest.stocks import LAST, simple_stock
from tests.mse.harvest.test_advice import fit_of
from tests.mse.harvest.test_advice_warnings import advice_warnings
from tests.support import pond

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RULE = {"name": "constant-f", "f": 0.3}


@pytest.fixture(scope="module")
def fit():
    return pond.fit()


@pytest.fixture
def folder(fit, tmp_path):
    save_fit(fit, tmp_path / "fit", report=False)
    return tmp_path / "fit"


def baranov(fish, f):
    return fish * f / (f + 0.2) * (1 - np.exp(-f - 0.2))


def test_an_interim_catch_and_rho_by_hand():
    simple = fit_of(mse.Assessment({"ssb": np.array([500.0])}, simple_stock()))
    simple.folder = None
    first = 500 / 1.25 * np.exp(-0.3) + 100
    known = {LAST + 1: baranov(first, 0.7)}
    third = (first * np.exp(-0.9) + 100) * np.exp(-0.3) + 100
    found = advise(simple, rule=RULE, rho=0.25, interim_catch=known, year=LAST + 3)
    assert found.total == pytest.approx(baranov(third, 0.3), rel=1e-9)


def test_a_plug_in_hears_of_the_interim_catch_in_any_form(fit, register):
    register("rule", "echo", lambda seen, year, of: mse.Quota(seen.interim[of]))
    by_fleet = {"net": 70.0, "line": 30.0}
    for given in (by_fleet, {2016: 5, 2017: by_fleet}):
        assert (
            mse.advise(fit, rule="echo", of=2017, year=2018, interim_catch=given).by_fleet
            == by_fleet
        )
    assert mse.advise(fit, rule="echo", of=2016, interim_catch=80).total == pytest.approx(80)
    with pytest.raises(mse.InputError, match="the rule failed for 2017: KeyError"):
        mse.advise(fit, rule="echo", of=2016)


def test_the_saved_rho_is_taken_and_no_longer_warned_of(fit, folder):
    with pytest.raises(mse.InputError, match="no saved retrospective"):
        mse.advise(folder, rho="retrospective")
    (folder / "retrospective.json").write_text(json.dumps({"mohn_rho": {"ssb": 0.4}, "failed": 0}))
    assert mse.advise(folder, rho="retrospective").total == pytest.approx(
        mse.advise(fit, rho=0.4).total
    )
    assert "too high" in advice_warnings(folder, rule=RULE)
    assert not advice_warnings(folder, rule=RULE, rho="retrospective")
    assert not advice_warnings(folder, rule="survey-share")


def test_a_rule_that_reads_only_data_needs_no_fit(fit, folder):
    expected = 0.1 * fit.observations.indices[0].values[-1]
    for source in (fit, fit.observations, folder / "data"):
        assert mse.advise(source, rule="survey-share").total == pytest.approx(expected)
    with pytest.raises(mse.InputError, match="Fit the data first"):
        mse.advise(folder / "data", rule="f-msy")


def test_warnings_suit_the_rule(fit):
    assert "rho has no effect" in advice_warnings(fit, rule="survey-share", rho=0.2)
    assert "interim_catch has no" in advice_warnings(fit, rule="no-fishing", interim_catch=5)
    assert "illustrative" in advice_warnings(fit, rule="ices")
    assert "at max_f" in advice_warnings(fit, rule=RULE, max_f=0.1)
    assert "makes no cut" in advice_warnings(fit, rule=RULE, rho=9)
    stick = advice_warnings(fit, rule="hockey-stick", rho=9)
    assert "adjusted for rho" in stick and "makes no cut" not in stick
    unfed = pond.fit(recruitment={"replace": True, "curve": "mean", "sd": 0.4})
    assert "Fmsy" in advice_warnings(unfed, rule="p-star")
    assert "Fmsy" not in advice_warnings(unfed, rule="p-star", ssbr_ratio=0.4)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--rule icse", "Did you mean 'ices'"),
        ("--rule f-msy --max-mortality 0.5", "at max_mortality: unknown key"),
        ("--set max_mortality=0.4 --max-mortality 0.5", "given twice"),
        ("--set flat", "write KEY=VALUE"),
        ("--set interim=quota", "needs the landings"),
        ("--set interim=mortality --interim-catch 5", "pass over"),
        ("--interim-catch 1e7", "cannot supply"),
        ("--interim-catch 1,000", "Give a weight"),
        ("--interim-catch net=5", "none for line"),
        ("--interim-catch nett=5", "Did you mean 'net'"),
        ("--interim-catch 2015:5", "Give 2016"),
        ("--interim-catch 5 --interim-catch net=5", "given twice"),
        ("--interim-catch 2016:5 --interim-catch net=5", "not a year"),
        ("--interim-catch 5 --year 2016", "no year lies between"),
        ("--rho -1", "over -1"),
        ("--rho nan", "over -1"),
    ],
)
def test_bad_requests_are_refused(command, folder, words, message):
    status, _, err = command("advise", folder, *words.split())
    assert status == 2 and message in err


def test_the_command_says_what_it_assumed(command, fit, folder):
    words = "--rule p-star --set sigma=1 --rho .2"
    words += " --interim-catch 2016:net=9 --interim-catch 2016:line=0"
    table = json.loads(command("advise", folder, *words.split(), "--json").out)
    known = {"net": 9, "line": 0}
    expected = mse.advise(fit, rule="p-star", sigma=1, rho=0.2, interim_catch=known)
    assert table["quota"] == pytest.approx(expected.total)
    assert (table["rule"], table["rho"], table["interim_catch"]) == ("p-star", 0.2, {"2016": known})
    out = command("advise", folder, *words.split()).out
    assert "Landings in 2016: net 9, line 0" in out and "at most" not in out


def test_init_gives_other_rules_the_quota_in_force(command, folder):
    def written(*words):
        assert command("init", "s.toml", "--from-fit", folder, "--overwrite", *words).status == 0
        return prepare("s.toml").procedures[0][0].rule

    assert written().interim == "mortality"
    rule = written("--rule", "ices", "--set", "blim=123.456")
    assert (rule.interim, rule.blim, set(rule.shares)) == ("quota", 123.456, {"net", "line"})
    assert written("--rule", "survey-share", "--set", "shares.net=0.5").shares == {"net": 0.5}
    assert "go with --from-fit" in command("init", "t.toml", "--rule", "ices").err
