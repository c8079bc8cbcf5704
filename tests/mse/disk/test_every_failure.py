"""Each file operation of each writing command fails in turn. The old or the new result is whole.

`advise` and `list` write nothing, and `tune` only in a temporary folder. `run` is a sweep followed
by a report. What the commands compute and draw is kept or cut short, as they run hundreds of times.
"""

import shutil
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import islice
from typing import NamedTuple

import pytest
from matplotlib.figure import Figure

import mse
from estimators import diagnostics
from estimators.fitting import ModelFit
from estimators.report import fit_sections
from estimators.report import page as fit_report
from estimators.report.layout import Section
from estimators.storage import folder as fit_folder
from mse.results.figures import plots, saving
from mse.results.report import numbers
from mse.results.report import page as study_report
from mse.results.store import export
from mse.sweep.scheduling import sweep
from tests.mse.disk.faults import Disk, files_in
from tests.mse.formats.examples import plain, write_folder
from tests.support import pond
from tests.support.fake_experiment import FakeExperiment, assert_true_values, stored_jobs
from tests.support.toy_study import ToyStudy

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


class Command(NamedTuple):
    """`write` changes a folder in which the old result lies. `read` is how a user opens it."""

    write: Callable
    read: Callable
    state: Callable = files_in


def once(function):
    """The first answer, for every later call."""
    answers = []

    def kept(*arguments, **options):
        if not answers:
            answers.append(function(*arguments, **options))
        return answers[0]

    return kept


@pytest.fixture(autouse=True)
def blank_figures(monkeypatch):
    saved, sections = saving.saving_figures, fit_sections.fit_sections
    plates = plots.report_plates

    def few_plates(fit):
        return {"status": [fit.plot.status_plate()], "stock": [], "data": []}

    @cache
    def few_sections(fit):
        return sections(fit, few_plates(fit))[:1]

    def save_blanks(own, folder):
        return saved([plate._replace(draw=Figure) for plate in own], folder)

    monkeypatch.setattr(saving, "render", lambda *_: (b"figure", b"figure"))
    monkeypatch.setattr(saving, "renderer", lambda: None)
    monkeypatch.setattr(fit_report, "_plates", few_plates)
    monkeypatch.setattr(fit_sections, "fit_sections", lambda fit, _: [*few_sections(fit)])
    monkeypatch.setattr(fit_sections, "status_section", lambda *_: Section("status", "Status"))
    monkeypatch.setattr(fit_sections, "model_section", lambda _: Section("model", "Model"))
    monkeypatch.setattr(saving, "saving_figures", save_blanks)
    blank = once(lambda *a: [(None, own._replace(draw=Figure)) for _, own in islice(plates(*a), 1)])
    monkeypatch.setattr(plots, "report_plates", blank)


@cache
def fits():
    return pond.fit(), pond.fit(pond.data(1))


def fit(folder, patch):
    mse.save_fit(fits()[0], folder)
    (folder / "jitter.json").write_text("{}")
    for name in ("residuals", "covariance"):
        patch.setattr(ModelFit, name, name)
    patch.setattr(fit_folder, "tidy", lambda *_: "")
    patch.setattr(fit_folder, "arrays_at", lambda *_: {})
    patch.setattr(fit_folder, "to_csv", str)
    return Command(lambda out: mse.save_fit(fits()[1], out, overwrite=True), mse.load_fit)


def diagnose(folder, patch):
    mse.save_fit(fits()[0], folder)
    mse.diagnose(folder, "retrospective", peels=1, jobs=1)
    options, compute = diagnostics.DIAGNOSTICS["retrospective"]
    patch.setitem(diagnostics.DIAGNOSTICS, "retrospective", (options, once(compute)))
    patch.setattr(diagnostics, "load_fit", once(diagnostics.load_fit))
    return Command(lambda out: mse.diagnose(out, "retrospective", peels=2, jobs=1), mse.load_fit)


def small_data(folder):
    first = mse.read_data(write_folder(folder.with_name("first")))
    catch = "year,fleet,catch\n2001,net,5\n2002,net,6\n2003,net,7\n"
    files = {"catch": catch, "length": "4,5,6\n30,40,50\n", "maturity": "4,5,6\n0,1,1\n"}
    return first, mse.read_data(write_folder(folder.with_name("second"), files))


def export_tables(folder, patch):
    old, new = small_data(folder)
    mse.write_data(old, folder)
    return Command(lambda out: mse.write_data(new, out, overwrite=True), mse.read_data)


def export_workbook(folder, patch):
    old, new = small_data(folder)
    mse.write_data(old, folder / "data.xlsx")
    return Command(
        lambda out: mse.write_data(new, out / "data.xlsx", overwrite=True),
        mse.read_data,
        lambda out: plain(mse.read_data(out / "data.xlsx")),
    )


def export_replicates(folder, patch):
    old, new = folder.with_name("first"), folder.with_name("second")
    sweep(FakeExperiment(), old, 1, jobs=1, progress=False)
    sweep(Tiny(seed=2, truths=1, names=("msy",)), new, 2, jobs=1, progress=False)
    mse.export_results(old, folder)
    pieces = export._pieces
    patch.setattr(export, "open_results", once(export.open_results))
    patch.setattr(export, "_pieces", once(lambda *a: list(pieces(*a))))
    return Command(lambda out: mse.export_results(new, out, overwrite=True), files_in)


def init(folder, patch):
    mse.init(folder / "study.toml")
    return Command(
        lambda out: mse.init(out / "study.toml", from_study="cisco", overwrite=True), files_in
    )


def report(folder, patch):
    store = folder.with_name("store")
    sweep(ToyStudy(procedures=("scaa",), history=5, managed=6), store, 2, jobs=1, progress=False)
    for name in ("metrics.csv", "report.html", "figures/kobe-9.png"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("of an earlier report")
    patch.setattr(numbers, "open_results", once(lambda _: mse.open_results(store).load()))
    patch.setattr(numbers, "HELD_BYTES", 0)
    patch.setattr(numbers, "summarise", once(numbers.summarise))
    tables, study_tables = study_report.layout, study_report.layout.study_tables
    patch.setattr(tables, "study_tables", once(lambda *a: study_tables(*a)[:1]))
    patch.setattr(tables, "by_metric", once(tables.by_metric))
    patch.setattr(numbers, "to_csv", lambda _: "metrics")
    return Command(mse.report, files_in)


def failures(folder, write, fault):
    """For each operation of `write`, a copy of the folder on which it failed, and the error."""
    whole = shutil.copytree(folder, folder.with_name("whole"))
    with Disk(whole).in_use() as disk:
        write(whole)
    assert {"write", "sync", "rename"} <= {kind for kind, _ in disk.operations}
    for at in range(len(disk.operations)):
        out, error = shutil.copytree(folder, folder.with_name("copy")), None
        with Disk(out, fault, at).in_use() as failing:
            try:
                write(out)
            except mse.MseError as raised:
                error = raised
        assert failing.refused, disk.operations[at]
        assert error is None or failing.is_named_in(str(error)), (failing.refused, error)
        yield out, error, failing.operations[at]
        shutil.rmtree(out)


COMMANDS = [fit, diagnose, export_tables, export_workbook, export_replicates, init, report]


@pytest.mark.parametrize("fault", ["locked", "full"])
@pytest.mark.parametrize("prepare", COMMANDS)
def test_the_old_or_the_new_result_is_whole(tmp_path, monkeypatch, prepare, fault):
    folder = tmp_path / "old"
    command = prepare(folder, monkeypatch)
    (folder / "notes.md").write_text("the user's own")
    old, new, outcomes = command.state(folder), None, set()
    for out, error, operation in failures(folder, command.write, fault):
        new = new or command.state(tmp_path / "whole")
        assert command.state(out) in ([old, new] if error else [new]), operation
        assert (out / "notes.md").exists()
        outcomes.add(command.state(out) == new)
        if list(out.glob(".mse-*/*")):  # what could not be cleared away must do no harm later
            left = command.state(out)
            command.read(out)
            assert command.state(out) == left, operation
            command.write(out)
            assert command.state(out) == new and not list(out.glob(".mse-*")), operation
    assert old != new and outcomes == {False, True}
    command.read(folder), command.read(tmp_path / "whole")


def test_a_passing_lock_is_waited_out(tmp_path, monkeypatch):
    command = export_tables(tmp_path / "old", monkeypatch)
    for out, error, operation in failures(tmp_path / "old", command.write, "passing"):
        assert error is None and files_in(out) == files_in(tmp_path / "whole"), operation


class Tiny(FakeExperiment):
    """With the fewest files that a store can have."""

    @property
    def layout(self):
        whole = super().layout
        axes = {axis: whole.axes[axis] for axis in ("operating_model", "procedure")}
        return replace(whole, axes=axes, coordinates={})


@pytest.mark.parametrize("fault", ["locked", "full"])
@pytest.mark.parametrize("overwrite", [True, False], ids=["overwritten", "extended"])
def test_a_run_leaves_the_old_store_or_true_replicates_of_the_new(tmp_path, overwrite, fault):
    old, new = (Tiny(seed, truths=1, names=("msy",)) for seed in (1, 1 + overwrite))
    folder = tmp_path / "old"
    sweep(old, folder, 1, jobs=1, progress=False)
    (folder / "report.html").write_text("of the old store")
    before = files_in(folder)

    def run(out):
        sweep(new, out, 2 - overwrite, jobs=1, progress=False, overwrite=overwrite)

    for out, error, operation in failures(folder, run, fault):
        if error and files_in(out) == before:
            assert not overwrite or "without --overwrite" not in str(error) or "lock" in operation
        else:
            assert_true_values(out, new, None if error else 2 - overwrite)
            assert (out / "report.html").exists() != overwrite, operation
            assert overwrite or (0, 0) in stored_jobs(out), operation
