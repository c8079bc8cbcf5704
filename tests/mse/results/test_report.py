import csv
import re
from html.parser import HTMLParser
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt
from matplotlib.backends.backend_agg import FigureCanvasAgg

from mse import run
from mse.api.runs import report
from mse.disk.spreadsheets import to_csv
from mse.errors import InputError
from mse.results.figures import style
from mse.results.figures.plots import StudyPlots, report_plates
from mse.results.metrics.summary import summarise
from mse.results.store.folder import summaries
from mse.results.store.opening import open_results
from mse.results.store.writing import create_store
from mse.results.tables import layout
from mse.results.tables.terminal import print_summary
from mse.sweep.scheduling import sweep
from tests.support.small_study import study as small_study
from tests.support.toy_study import ToyStudy, in_memory

AWKWARD = ("=1+1 $a_$ & 5%", "_x <b>y</b> | [red]z")
LONG = "a long name, with limit=0.45, floor=on, and selectivity=dome that drifts with time"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    study = ToyStudy(("@truth",), AWKWARD, history=5, managed=6, metrics={"extra": ["absent"]})
    sweep(study, folder, 6, jobs=1, progress=False)
    with pytest.warns(UserWarning, match="'absent'"):
        return folder, report(folder).metrics


def test_the_csv_holds_the_metrics_and_no_formula(written):
    folder, metrics = written
    saved = pd.read_csv(folder / "metrics.csv")
    np.testing.assert_allclose(saved[["value", "se"]], metrics[["value", "se"]], atol=1e-12)
    assert not saved.duplicated(["operating_model", "procedure", "metric"]).any()
    assert set(saved["procedure"]) == {f"'{AWKWARD[0]}", AWKWARD[1]}
    for name in ("metrics.csv", "differences.csv"):
        cells = {
            cell for row in csv.reader((folder / name).read_text().splitlines()) for cell in row
        }
        assert not any(cell.startswith(("=", "@", "+")) for cell in cells)


def test_the_page_stands_alone_and_opens_with_the_comparison(written):
    folder, _ = written
    page = Page((folder / "report.html").read_text(encoding="utf-8"))
    assert all(link.startswith(("data:image/png", "#")) for link in page.links)
    assert page.tags.index("table") < page.tags.index("img")
    assert set(AWKWARD) <= set(page.texts)
    assert all(word in "".join(page.texts) for word in ("numpy", "seed 1", "'absent'", '"mode"'))
    names = {"trade-offs", "kobe", "heat-map", "replicates", "trajectories-1", "curves-1"}
    names |= {"error-by-year-1", "error-by-estimator-1"}
    for kind in ("png", "pdf"):
        assert {path.stem for path in (folder / "figures").glob(f"*.{kind}")} == names
    assert page.tags.count("img") == len(names)


def test_names_stay_text_in_markdown_and_latex(written):
    folder, _ = written
    markdown = (folder / "tables" / "comparison.md").read_text(encoding="utf-8")
    assert set(AWKWARD) <= set(Page(MarkdownIt().enable("table").render(markdown)).texts)
    latex = (folder / "tables" / "comparison.tex").read_text(encoding="utf-8")
    assert r"=1+1 \$a\_\$ \& 5\% & " in latex
    assert r"\_x \textless{}b\textgreater{}y" in latex
    rows = [line for line in latex.splitlines() if "{tabular}[t]" in line]
    assert [len(re.findall(r"(?<!\\)&", row)) for row in rows] == [9, 9]


def test_the_terminal_table_fits_80_columns_with_whole_numbers(written, capsys, monkeypatch):
    folder, metrics = written
    monkeypatch.setenv("COLUMNS", "80")
    metrics = metrics.replace({"procedure": {AWKWARD[0]: LONG, AWKWARD[1]: "[red]z[/red]"}})
    metrics.loc[metrics["metric"] == "yield", ["value", "se"]] = 123_456_789, 12_345_678
    print_summary(open_results(folder), metrics, folder)
    *lines, last = capsys.readouterr().out.splitlines()
    assert max(map(len, lines)) <= 80
    assert all(text in "\n".join(lines) for text in ("[red]z[/red]", "123,456,789", "(12,345,678)"))
    assert not any("\N{HORIZONTAL ELLIPSIS}" in line for line in lines)
    assert last.endswith("report.html")


def test_a_store_with_nothing_finished_has_a_report(tmp_path, capsys):
    create_store(tmp_path, ToyStudy(), 5)
    metrics = report(tmp_path).metrics
    assert metrics.empty
    assert "value" in pd.read_csv(tmp_path / "metrics.csv")
    assert "0 of 5 replicates" in (tmp_path / "report.html").read_text(encoding="utf-8")
    print_summary(open_results(tmp_path), metrics, tmp_path)
    assert "no metrics" in capsys.readouterr().out


def test_an_earlier_reports_leftovers_go_and_the_users_files_stay(tmp_path):
    create_store(tmp_path, ToyStudy(), 1)
    report(tmp_path)
    names = ("figures/curves-2-1.pdf", "tables/risk.md", "figures/kobe-mine.png", "tables/risk.txt")
    for name in names:
        (tmp_path / name).touch()
    report(tmp_path)
    assert [(tmp_path / name).exists() for name in names] == [False, False, True, True]


def test_every_file_of_a_report_is_known_as_one(written):
    folder = written[0]
    assert {*folder.glob("tables/*"), *folder.glob("figures/*")} < {*summaries(folder)}


def test_a_file_that_cannot_be_written_is_named(tmp_path):
    create_store(tmp_path, ToyStudy(), 1)
    (tmp_path / "metrics.csv").mkdir()
    with pytest.raises(InputError, match=r"metrics\.csv: cannot be written"):
        report(tmp_path)


def test_numbers_are_rounded_alike_and_negative_ones_stay_numbers():
    cells = layout.cells([1234.56, -0.04, np.nan], [12.3, np.nan, np.nan], "kg")
    assert list(map(str, cells)) == ["1,235 (12)", "0", layout.MISSING]
    assert str(layout.cells([0.1234], [0.0071], "share")[0]) == "12.3 (0.7)"
    frame = pd.DataFrame({"level": ["-0.5", "-A1"], "value": [-1.5, 2.0]})
    assert to_csv(frame).split() == ["level,value", "-0.5,-1.5", "'-A1,2.0"]


def _plates(results):
    """Those of the study and of its first operating model."""
    found = report_plates(StudyPlots(results, summarise(results).metrics))
    return (plate for truth, plate in found if truth in (None, results.operating_model.values[0]))


def _text_boxes(figure):
    FigureCanvasAgg(figure)
    figure.draw_without_rendering()
    texts = [*figure.texts, *(text for legend in figure.legends for text in legend.get_texts())]
    for axes in figure.axes:
        texts += [axes.title, axes._left_title, axes.xaxis.label, axes.yaxis.label, *axes.texts]
        for axis in (axes.xaxis, axes.yaxis):
            texts += [tick.label1 for tick in axis._update_ticks()]
    shown = [text for text in texts if text.get_visible() and text.get_text().strip()]
    return [(text.get_text(), text.get_window_extent().padded(-1)) for text in shown]


@pytest.mark.filterwarnings("error")
def test_no_text_is_clipped_or_overlaps_with_twelve_procedures():
    procedures = (*AWKWARD, LONG, "WIDE CAPITAL NAME MMM", *(f"limit={i}" for i in range(8)))
    results = in_memory(ToyStudy((LONG, AWKWARD[0]), procedures), 8)
    with style.figure_style():
        for name, _, _, draw in _plates(results):
            if name.endswith(("1-2", "1-3")):
                continue
            boxes = _text_boxes(figure := draw())
            assert [t for t, box in boxes if figure.bbox.count_contains(box.corners()) < 4] == []
            pairs = combinations(boxes, 2)
            assert [(name, s, t) for (s, a), (t, b) in pairs if a.overlaps(b)] == []


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("study", "missing", "expected"),
    [
        (
            ToyStudy(procedures=("a",), mode="simulation-test", managed=1),
            "quota",
            {"heat-map", "error-by-estimator-1", "error-by-year-1", "curves-1"},
        ),
        (
            ToyStudy(procedures=("a",)),
            "estimated|final|msy|unfished",
            {"trade-offs", "trajectories-1"},
        ),
    ],
)
def test_one_replicate_gets_the_figures_that_apply(study, missing, expected):
    results = in_memory(study, 1)
    for name in filter(re.compile(missing).search, results.data_vars):
        results[name][:] = np.nan
    with style.figure_style():
        assert {plate.name for plate in _plates(results) if plate.draw()} == expected


@pytest.mark.parametrize(
    ("rule", "column"),
    [
        ({}, "mortality_over_65"),
        ({"max_mortality": 0.5}, "mortality_over_limit"),
        ({"name": "f-msy"}, "not_overfishing"),
        ({"name": "constant-catch", "catch": 10}, "shortfalls"),
    ],
)
def test_the_headline_suits_the_rules(rule, column):
    closed = {"rule": "no-fishing"}
    results = run(small_study(years=2, own={"rule": rule}, closed=closed), jobs=1, progress=False)
    assert layout.headline(results.data, results.metrics)[4:] == [column]
