"""The examples of the README and the manual work as they are written."""

import os
import re
import shlex
import shutil
import sys
import tomllib
from pathlib import Path

import pytest
import typer

import mse
from mse.cli.main import app
from mse.model.files import build_model, model_table
from mse.settings import merge, validate
from mse.study.experiment import prepare
from mse.study.factors import cross
from mse.study.schema import Study
from tests.support.small_study import register  # noqa: F401
from tests.worked_examples import FILE, follow, same_output

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
REAL_STOCK = ROOT / "docs" / "guides" / "real-stock.md"
SMALLEST = {
    "operating_models": {"whitefish": {"stock": "whitefish"}},
    "procedures": {"perfect": {"estimator": "perfect"}},
}


def blocks(page, language):
    """The fenced blocks of a page, each padded so that its lines keep their numbers."""
    text = page.read_text(encoding="utf-8")
    found = re.finditer(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    return ["\n" * text.count("\n", 0, match.start(1)) + match[1] for match in found]


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=[page.name for page in pages])


@pages_with("python")
@pytest.mark.usefixtures("register")
def test_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])  # --plug-in adds to it.
    monkeypatch.setenv("MPLBACKEND", "agg")
    if page == REAL_STOCK:
        for path in (request.getfixturevalue("shared_data") / "asap3" / "gom_cod").glob("GOMCOD*"):
            shutil.copyfile(path, path.name)
    drawn = follow(page, remake=bool(os.environ.get("REMAKE_EXAMPLES")))
    if page.name != "README.md":
        assert drawn == re.findall(r"!\[.*?\]\((.*?)\)", page.read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("printed", "same"),
    [
        ("SSB in 2020  448,844  0.18", True),
        ("SSB in 2020 448,843 0.19", True),
        ("SSB in 2020  448,843  0.20", False),
        ("SSB in 2020  458,843  0.18", False),
        ("SSB in 2021  448,843  0.18", False),
        ("F in 2020  448,843  0.18", False),
        ("SSB in 2020  448,843", False),
    ],
)
def test_shown_output_may_differ_only_in_rounding(printed, same):
    assert same_output("SSB in 2020  448,843  0.18", printed) == same


def test_the_reference_names_the_whole_interface():
    pages = {page.name: page.read_text(encoding="utf-8") for page in PAGES}
    assert sorted(re.findall(r"^::: mse\.(\w+)$", pages["api.md"], re.MULTILINE)) == mse.__all__
    with pytest.warns(UserWarning, match="does not use"):
        fit = mse.fit(mse.simulate_data("lake-trout"), "lake-trout")
    names = {*fit.estimates.variables, *fit.residuals, *fit.covariance, *fit.parameters}
    assert not names - set(re.findall(r"`(\w+)`", pages["estimates.md"]))


@pages_with("toml")
def test_toml_examples_are_valid(page):
    """A whole study or model is built. Of a part of a study, the keys are checked."""
    for text in blocks(page, "toml"):
        if FILE.match(text.lstrip()):  # The page's own code runs it.
            continue
        table = tomllib.loads(text)
        if table.keys() >= SMALLEST.keys() and not re.search(r"\.toml|^fit =", text, re.MULTILINE):
            prepare(table)
        elif table.keys() & {*SMALLEST, "factors", "metrics"}:
            procedures = {name: {"estimator": "perfect"} for name in table.get("procedures", ())}
            base = SMALLEST | {"procedures": procedures or SMALLEST["procedures"]}
            base |= {key: table[key] for key in table.keys() & {"operating_models"}}
            cross(validate(Study, merge(base, table), page.name), page.name)
        elif "base" in table:
            kind = "stocks" if "assessment" in table else "models"
            build_model(merge(model_table(kind, table.pop("base")), table), page.name)
        elif "fleets" in table:
            build_model(table, page.name)


@pages_with("sh")
def test_commands_and_their_options_exist(page):
    commands = typer.main.get_command(app).commands
    for text in blocks(page, "sh"):
        text = re.sub(r"--plug-in \S+", "", text)  # Parsing would run it.
        for line in re.findall(r"^mse ([a-z].*)", text.replace("\\\n", " "), re.MULTILINE):
            name, *arguments = shlex.split(line.split("&&")[0], comments=True)
            commands[name].make_context(name, arguments)


@pytest.mark.parametrize("page", PAGES, ids=[page.name for page in PAGES])
def test_links_lead_somewhere(page):
    text = re.sub(r"(?s)```.*?```|`[^`]*`", "", page.read_text(encoding="utf-8"))
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / target).exists(), target


def test_install_commands_need_no_index_and_suit_every_shell():
    """cmd.exe keeps single quotes, and zsh takes bare brackets for a pattern."""
    sources = [path for name in ("mse", "estimators") for path in (ROOT / name).rglob("*.py")]
    texts = "".join(path.read_text(encoding="utf-8") for path in (*PAGES, *sources))
    commands = re.findall(r"(python -m )?pip install (?:-e )?(\S+?)(?:'?\s|`)", texts)
    assert len(commands) > 5
    for prefix, target in commands:
        assert prefix and re.fullmatch(r'\.|"\.\[\w+\]"|dask-jobqueue', target), target
