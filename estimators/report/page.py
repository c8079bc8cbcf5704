"""FIT/report.html: the fit, and the findings of each diagnostic that has been run on it."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from estimators.fitting import SERIES, ModelFit
from estimators.outputs.estimates import arrays_at
from estimators.outputs.residuals import fitted_series
from estimators.outputs.series import TITLES
from estimators.report.findings import SECTIONS
from estimators.report.layout import Section, table, text
from estimators.report.status import status_section
from estimators.report.worlds import world_tables
from estimators.search.optimum import one_thread
from estimators.search.reweighting import RECRUITMENT_SD
from mse.collecting import seldom_collecting
from mse.disk.operations import patiently
from mse.disk.paths import contents
from mse.model.toml_text import model_toml
from mse.results.figures import saving, style
from mse.results.figures.style import Plate
from mse.results.report.html import write_page

#: What findings that were changed by hand may raise.
_DAMAGE = (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError)


def write_report(fit: ModelFit, folder: str | Path, kept: Iterable[Path] = ()) -> None:
    """Write report.html and its figures. `kept` are findings and figures that lie elsewhere."""
    folder = Path(folder)
    files = {path.name: path for path in (*kept, *contents(folder))}
    with one_thread(), np.errstate(all="ignore"), seldom_collecting():
        sections = _fit_sections(fit)
        # The largest figures come last. Begun first, they let both cores end together.
        figures = _figures([p for own in sections for p in own.plates][::-1], folder, files)
        for name in (name for name in SECTIONS if f"{name}.json" in files):
            try:
                found = json.loads(patiently(Path.read_bytes, files[f"{name}.json"]))
                section = SECTIONS[name](found)
                figures |= _figures(section.plates, folder, files)
            except _DAMAGE:
                warning = f"{name}.json cannot be read. Run that diagnostic again."
                section = Section(name, name.capitalize(), warnings=[warning])
            sections.append(section)
        sections.append(_model_section(fit))
    years = fit.observations.years
    write_page(
        folder / "report.html",
        "fit.html",
        "estimators.report",
        title=f"Fit of the {fit.model.structure} model, {years[0]}\N{EN DASH}{years[-1]}",
        fit=fit,
        count=len(fit.solution.x),
        sections=sections,
        figures=figures,
        model=model_toml(fit.model),
    )


def _figures(
    plates: Sequence[Plate], folder: Path, files: dict[str, Path]
) -> dict[str, style.SavedFigure]:
    """Those that are not among `files` are drawn."""
    figures = {
        plate.name: style.SavedFigure(path, plate.title, plate.caption)
        for plate in plates
        if (path := files.get(f"{plate.name}.png"))
    }
    new = [p._replace(draw=style.styled(p.draw)) for p in plates if p.name not in figures]
    return figures | {own.path.stem: own for own in saving.save_figures(new, folder / "figures")}


def _fit_sections(fit: ModelFit) -> list[Section]:
    """A fit whose objective is not finite has nothing to draw."""
    years, last, fitted = (
        fit.observations.years,
        fit.timeseries.iloc[-1],
        fitted_series(fit.problem, fit.solution.x),
    )
    drawn, plots = np.isfinite(fit.objective), fit.plot
    worst = float(arrays_at(fit.problem, fit.solution.x)["max_mortality"][-1])
    status = [status_section(fit, plots.status_plate(), worst)] if fit.converged else []
    rows = [(TITLES[name], last[name], last[f"{name}_se"]) for name in SERIES]
    stock = Section(
        "stock",
        "Estimates",
        tables=[
            table("", (f"In {years[-1]}", "Estimate", "Standard error"), rows),
            *world_tables(fit),
        ],
        plates=list(plots.stock_plates()) if drawn else (),
    )
    parts, weights = dict(fit.components), fit.problem.weights
    lines: list[tuple] = [
        (
            one.series.name,
            parts.pop(one.series.name),
            str(one.years_used.sum()),
            *(text(value, ".2f") for value in (one.sdnr, one.sdnr_of_mean)),
            text(weights.get(one.series.name)),
        )
        for one in fitted
    ]
    lines += [
        (name, value, *[""] * 4) for name, value in (*parts.items(), ("Total", fit.objective))
    ]
    columns = ["Part of the objective", "Value", "Years", "SDNR", "SDNR of the mean"]
    columns += ["Francis factor"] * fit.model.reweighting.francis
    summary = [
        "SDNR is the standard deviation of the normalised residuals: near 1 if a series is fitted "
        "as closely as its weight assumes, and well over 1 if the weight is too high or the model "
        "is wrong. For compositions, that of the mean age or size is the surer guide."
    ]
    if RECRUITMENT_SD in weights:
        summary.append(f"Reweighting set the sd of recruitment to {weights[RECRUITMENT_SD]:.3g}.")
    tables = [table("", columns, [line[: len(columns)] for line in lines], "z,.2f")]
    plates = list(plots.series_plates()) if drawn else []
    return [
        *status,
        stock,
        Section("data", "Fit to the data", summary, tables=tables, plates=plates),
    ]


def _model_section(fit: ModelFit) -> Section:
    columns = ("Parameter", "Estimate", "Standard error", "Lower bound", "Upper bound")
    parameters = table("Every parameter", columns, fit.parameters.itertuples(index=False))
    return Section("model", "Parameters and model", folded=[parameters])
