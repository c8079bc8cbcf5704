"""Everything that is written from a study's store: metrics, tables, figures and the report."""

import json
from collections.abc import Iterator
from pathlib import Path

import xarray as xr

from mse.collecting import seldom_collecting
from mse.disk.operations import make_folder, write_file
from mse.results.figures import plots
from mse.results.figures.saving import saving_figures
from mse.results.figures.style import Plate, SavedFigure
from mse.results.metrics.outcomes import json_attribute
from mse.results.metrics.summary import Summary
from mse.results.report.html import write_page
from mse.results.report.numbers import new_summaries, summarised
from mse.results.tables import layout, markup, stated


def write_report(directory: Path | str) -> tuple[xr.Dataset, Summary]:
    """Write a study's metrics, tables, figures and report.html; return the store and summary.

    It needs only the store in `directory`, and uses the replicates that are finished.
    """
    directory = Path(directory)
    results, summary = summarised(directory)
    comparison, *others = layout.study_tables(summary, layout.headline(results, summary.metrics))
    asked = stated.stated_tables(summary.metrics, summary.standards, summary.settings)
    asked += stated.part_tables(summary.metrics)
    study_tables = [stated.by_set(t, summary.settings) for t in (comparison, *asked, *others)]
    with new_summaries(directory, summary) as stage:
        _write_tables(stage, study_tables)
        _write_page(stage, results, summary, study_tables)
    return results, summary


def _write_tables(directory: Path, study_tables: list[layout.Table]) -> None:
    for table in study_tables:
        write_file(directory / "tables" / f"{table.name}.md", markup.to_markdown(table))
        write_file(directory / "tables" / f"{table.name}.tex", markup.to_latex(table))


def _notes(results: xr.Dataset) -> Iterator[str]:
    done, total = int(results["finished"].sum()), results["finished"].size
    if done < total:
        yield (
            f"This study is unfinished: {done:,} of {total:,} replicates are done, counted over "
            "all operating models. The same mse run command finishes it."
        )
    if (
        results.sizes["operating_model"] > plots.MOST_TRUTHS
        or results.sizes["procedure"] > plots.MOST_PROCEDURES
    ):
        yield (
            f"Figures show at most the first {plots.MOST_TRUTHS} operating models and "
            f"{plots.MOST_PROCEDURES} procedures. The tables have them all."
        )


def _bases(results: xr.Dataset) -> dict[str, list[str]]:
    """The operating models whose reference points are of mean, and of median, recruitment."""
    bases: dict[str, list[str]] = {}
    for name in results["operating_model"].values if "unfished_ssb_mean" in results else ():
        first = results.sel(operating_model=name).isel(procedure=0, replicate=0)
        if first["unfished_ssb"].notnull():
            basis = "mean" if first["unfished_ssb"] == first["unfished_ssb_mean"] else "median"
            bases.setdefault(basis, []).append(str(name))
    return bases


def _size(results: xr.Dataset) -> str:
    counts = {axis: results.sizes[axis] for axis in ("operating_model", "procedure", "replicate")}
    return " \N{MULTIPLICATION SIGN} ".join(
        f"{count:,} {axis.replace('_', ' ')}{'s' * (count != 1)}" for axis, count in counts.items()
    )


def _save_figures(figures: plots.StudyPlots, folder: Path) -> dict[str | None, list[SavedFigure]]:
    """Every figure that applies, by operating model. Those of the whole study are under None."""
    make_folder(folder)
    saved: dict[str | None, list[SavedFigure]] = {}
    truths: list[str | None] = []

    def plates() -> Iterator[Plate]:
        for truth, plate in plots.report_plates(figures):
            truths.append(truth)
            yield plate

    with seldom_collecting(), saving_figures(plates(), folder) as drawn:
        for truth, figure in zip(truths, drawn, strict=True):
            saved.setdefault(truth, []).append(figure)
    return saved


def _write_page(
    directory: Path, results: xr.Dataset, summary: Summary, study_tables: list[layout.Table]
) -> None:
    study = json_attribute(results, "study")
    closed_loop = study["mode"] != "simulation-test"
    by_truth = _save_figures(plots.StudyPlots(results, summary.metrics), directory / "figures")
    overview = by_truth.pop(None, [])
    truths = summary.metrics["operating_model"].unique()
    write_page(
        directory / "report.html",
        "study.html",
        title=study["name"],
        study=study,
        closed_loop=closed_loop,
        size=_size(results),
        bases=_bases(results),
        notes=[*_notes(results), *study.get("notes", ()), *summary.notes],
        tables=study_tables,
        asked=[t.name for t in study_tables if t.name.split("-")[0] in stated.NAMES],
        scoring=summary.settings,
        full_tables=[layout.by_metric(summary.metrics, truth) for truth in truths],
        periods=summary.periods,
        overview=overview,
        by_truth=by_truth,
        seed=results.attrs["seed"],
        format_version=results.attrs["format_version"],
        versions=json_attribute(results, "versions"),
        settings=json.dumps(study, indent=2, ensure_ascii=False),
    )
