"""The option --plug-in."""

import sys

import pytest
import tomli_w

import mse
from tests.support.small_study import register, study  # noqa: F401

SCRIPT = """
import mse
from amounts import NET

def fixed(assessment, year):
    return mse.Quota({"net": NET})

mse.register("rule", "fixed", fixed)
if __name__ == "__main__":
    raise SystemExit("This part must not run.")
"""


@pytest.mark.usefixtures("register")
def test_a_scripts_rule_runs_on_workers(command, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    (tmp_path / "code").mkdir()
    (tmp_path / "code" / "my-rules.py").write_text(SCRIPT)
    (tmp_path / "code" / "amounts.py").write_text("NET = 12.5")
    tables = study(years=2, own={"rule": "fixed"}) | {"mode": "closed-loop", "replicates": 6}
    (tmp_path / "study.toml").write_text(tomli_w.dumps(tables))
    options = "--plug-in", "code/my-rules.py", "--jobs", 2, "--out", "out", "--no-report"
    ending = command("run", "study.toml", *options)
    sys.modules.pop("amounts", None)
    assert ending.status == 0, ending.err
    assert (mse.open_results(tmp_path / "out").quota.sel(year=[2016, 2017]) == 12.5).all()


@pytest.mark.usefixtures("register")
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "there is no such file"),
        ("x = 1\ny = (", "own.py, line 2: SyntaxError"),
        ("def f():\n    return 1 / 0\nf()", "own.py, line 2: ZeroDivisionError"),
        ("import mse\nmse.register('rules', 'a', print)", "line 2: 'rules' is not a kind"),
        ("x = 1", "registers nothing"),
    ],
)
def test_a_bad_script_is_named(text, message, command, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    if text is not None:
        (tmp_path / "own.py").write_text(text)
    ending = command("advise", tmp_path / "none", "--plug-in", tmp_path / "own.py")
    sys.modules.pop("own", None)
    assert ending.status == 2 and message in ending.err and "Traceback" not in ending.err
