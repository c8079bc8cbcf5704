"""A bad study gets status 2 and a message with the file, the place and the fix, and no results."""

import shutil
from pathlib import Path

import pytest

from mse.study.reading import read_study
from tests.support.small_study import FILES

TRUTH = '[operating_models.pond]\nstock = "pond.toml"\n'
GOOD = TRUTH + '[procedures.mine]\nestimator = "perfect"\n'
FITTED = GOOD.replace("perfect", "scaa")
FACTOR = GOOD + '[factors.level]\nof = "procedure"\n'
LAGS = 'key = "lag"\nvalues = [1, 2]\n'
MANY = f'of = "procedure"\nkey = "lag"\nvalues = {list(range(50))}\n'


def truth_with(line):
    return GOOD.replace(TRUTH, f"{TRUTH}{line}\n")


CASES = {
    "not TOML": (GOOD + "lag = = 2", ["line 5", "Correct that line"]),
    "empty": ("", ["at operating_models", "Add it"]),
    "a stock": ((FILES / "pond.toml").read_text(), ["not a study", "mse init"]),
    "no procedure": (TRUTH, ["at procedures", "Add it"]),
    "misspelt key": (GOOD + "intervall = 2", ["procedures.mine.intervall", "mean 'interval'"]),
    "misspelt table": (GOOD.replace("procedures", "procedure"), ["mean 'procedures'"]),
    "text for a number": (GOOD + 'lag = "two"', ["procedures.mine.lag", "'two'"]),
    "true for a number": (
        GOOD + "max_change = true",
        ["procedures.mine.max_change", "not a switch"],
    ),
    "no replicates": ("replicates = 0\n" + GOOD, ["at replicates", "Correct"]),
    "too many replicates": ("replicates = 1e12\n" + GOOD, ["at replicates", "10000000"]),
    "too many years": ("managed_years = 999\n" + GOOD, ["operating_models.pond", "limit"]),
    "not a number": (GOOD + "reported = nan", ["procedures.mine.reported", "Correct"]),
    "a percentage": (GOOD + "rule.max_mortality = 65", ["procedures.mine", "max_mortality", "65"]),
    "a cap in percent": (GOOD + "max_change = 20", ["procedures.mine", "Write 0.2"]),
    "mode": ('mode = "open"\n' + GOOD, ["at mode", "'simulation-test'"]),
    "estimator": (GOOD.replace("perfect", "sca"), ["procedures.mine", "Did you mean 'sc"]),
    "rule": (GOOD + 'rule.name = "constant_f"', ["procedures.mine", "mean 'constant-f'"]),
    "rule key": (GOOD + "rule.max_mort = 0.5", ["procedures.mine", "mean 'max_mortality'"]),
    "rule as text": (GOOD + 'rule = "constant-f"', ["procedures.mine", "at f: this key is req"]),
    "fleet share": (GOOD + "rule.shares.nett = 0.5", ["procedures.mine", "mean 'net'"]),
    "survey": (GOOD + 'rule = {name = "survey-share", survey = "trawls"}', ["mean 'trawl'"]),
    "no lag": (FITTED + "lag = 0", ["procedures.mine", "1 or more"]),
    "long lag": (GOOD + "lag = 16", ["procedures.mine", "15 years of history"]),
    "model of perfect": (GOOD + 'model = "whitefish"', ["procedures.mine", "Remove it"]),
    "settings of perfect": (GOOD + "settings.sd = 0.2", ["procedures.mine", "sd", "unknown"]),
    "missing model": (FITTED + 'model = "lost.toml"', ["procedures.mine", "lost.toml: no such"]),
    "model key": (FITTED + "settings.mortalty.rate = 0.2", ["procedures.mine", "mean 'mortality'"]),
    "structure": (FITTED + 'settings.structure = "size"', ["procedures.mine", "scsa"]),
    "other fleets": (FITTED + 'model = "whitefish"', ["procedures.mine", "'pond'", "net"]),
    "no size data": (GOOD.replace("perfect", "scsa"), ["procedures.mine", "'pond'", "size"]),
    "no model": (truth_with('settings.assessment = "unset"').replace("perfect", "scaa"), ["Give"]),
    "missing stock": (GOOD.replace("pond.toml", "whitfish"), ["models.pond", "mean 'whitefish'"]),
    "stock key": (truth_with("settings.recruitment.stepness = 0.7"), ["pond.toml", "'steepness'"]),
    "stock value": (truth_with("settings.mortality.rate = -1"), ["mortality.rate", "0 or more"]),
    "stock and fit": (truth_with('fit = "fit"'), ["operating_models.pond", "either"]),
    "missing fit": (GOOD.replace('stock = "pond.toml"', 'fit = "lost"'), ["models.pond", "lost"]),
    "period": (GOOD + "[metrics]\nperiods.late = [20, 30]", ["periods.late", "1 to 25"]),
    "baseline": (GOOD + '[metrics]\nbaseline = "min"', ["metrics.baseline", "mean 'mine'"]),
    "metric": (GOOD + '[metrics]\nextra = ["profit"]', ["metrics.extra", "mse.register"]),
    "empty factor": (FACTOR, ["factors.level", "either levels"]),
    "factor key": (FACTOR + LAGS.replace("lag", "min_ssbr"), ["factors.level", "rule.min_ssbr"]),
    "factor value": (FACTOR + LAGS.replace("2", "-2"), ["mine with level=-2", "at lag"]),
    "level twice": (FACTOR + LAGS.replace("2", "1"), ["level=1", "own name"]),
    "factor only": (FACTOR + LAGS + 'only = ["min"]', ["factors.level.only", "mean 'mine'"]),
    "factor clash": (FACTOR.replace("level", "ssb") + LAGS, ["factors.ssb", "Rename"]),
    "limit clash": (FACTOR.replace("level", "mortality_limit") + LAGS, ["Rename"]),
    "factor space": (FACTOR.replace("level", '"a b"') + LAGS, ["factors.a b", "only letters"]),
    "combinations": (GOOD + "".join(f"[factors.x{i}]\n{MANY}" for i in range(9)), ["limit"]),
}


@pytest.mark.parametrize(("text", "expected"), CASES.values(), ids=CASES)
def test_a_bad_study_is_refused(command, tmp_path, text, expected):
    shutil.copytree(FILES, tmp_path / "files")
    Path("files/bad.toml").write_text(text)
    status, out, err = command("run", "files/bad.toml")
    assert (status, out) == (2, "")
    for words in ["bad.toml", *expected]:
        assert words in err
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (["--replicates", 0], "--replicates is 0"),
        (["--replicates", 10**9], "over the limit"),
        (["--replicates", "many"], "--replicates"),
        (["--jobs", -1], "--jobs is -1"),
        (["--seed", -1], "--seed is -1"),
        (["--procedure", "perfec"], "Did you mean 'perfect'?"),
    ],
)
def test_a_bad_option_is_refused(command, options, expected):
    status, _, err = command("run", "whitefish", *options)
    assert status == 2
    assert expected in err
    assert not Path("results").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_saved_by_notepad_is_the_same_study(tmp_path, encoding, recwarn):
    text = 'name = "Grand corégone"\n' + GOOD
    (tmp_path / "plain.toml").write_text(text, encoding="utf-8")
    pasted = text.replace(" = ", "\N{NO-BREAK SPACE}= ")
    (tmp_path / "saved.toml").write_text(pasted, encoding=encoding, newline="\r\n")
    assert read_study(tmp_path / "saved.toml").study == read_study(tmp_path / "plain.toml").study
    assert ["not Unicode" in str(w.message) for w in recwarn] == [True] * (encoding == "cp1252")
