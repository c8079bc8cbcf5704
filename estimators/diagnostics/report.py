"""FIT/report.html: the fit, and the findings of each diagnostic that has been run on it."""

import gc
import json
from pathlib import Path

import numpy as np

from estimators.diagnostics.layout import Section, table, text
from estimators.diagnostics.plates import Plate
from estimators.diagnostics.quantities import TITLES
from estimators.diagnostics.residuals import fitted_series
from estimators.diagnostics.sections import SECTIONS
from estimators.diagnostics.series_figures import series_plates
from estimators.diagnostics.stock_figures import stock_plates
from estimators.fitting import SERIES, Fit
from estimators.reweighting import RECRUITMENT_SD
from estimators.solving import one_thread
from mse.model.files import model_toml
from mse.results import style
from mse.results.pages import write_page

#: What findings that were changed by hand may raise.
_DAMAGE = (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError)


def write_report(fit: Fit, folder: str | Path) -> None:
    """Write report.html, and those of its figures that are not yet in the folder `figures`."""
    folder = Path(folder)
    with one_thread(), np.errstate(all="ignore"), style.figure_style():
        sections, figures = _fit_sections(fit), dict[str, style.SavedFigure]()
        for section in sections:
            figures |= _figures(section, folder)
        for name in (name for name in SECTIONS if (folder / f"{name}.json").is_file()):
            try:
                section = SECTIONS[name](json.loads((folder / f"{name}.json").read_bytes()))
                figures |= _figures(section, folder)
            except _DAMAGE:
                warning = f"{name}.json cannot be read. Run that diagnostic again."
                section = Section(name, name.capitalize(), warnings=[warning])
            sections.append(section)
        sections.append(_model_section(fit))
    years = fit.observations.years
    write_page(
        folder / "report.html",
        "fit.html",
        "estimators.diagnostics",
        title=f"Fit of the {fit.model.structure} model, {years[0]}\N{EN DASH}{years[-1]}",
        fit=fit,
        count=len(fit.solution.x),
        sections=sections,
        figures=figures,
        model=model_toml(fit.model),
    )


def _figures(section: Section, folder: Path) -> dict[str, style.SavedFigure]:
    return {plate.name: _saved(plate, folder / "figures") for plate in section.plates}


def _saved(plate: Plate, folder: Path) -> style.SavedFigure:
    path = folder / f"{plate.name}.png"
    if path.is_file():
        return style.SavedFigure(path, plate.title, plate.caption)
    saved = style.save_figure(plate.draw(), folder, plate.name, plate.title, plate.caption)
    gc.collect(1)
    return saved


def _fit_sections(fit: Fit) -> list[Section]:
    """A fit whose objective is not finite has nothing to draw."""
    years, last, fitted = fit.observations.years, fit.timeseries.iloc[-1], fitted_series(fit)
    drawn = np.isfinite(fit.objective)
    rows = [(TITLES[name], last[name], last[f"{name}_se"]) for name in SERIES]
    stock = Section(
        "stock",
        "Estimates",
        tables=[table("", (f"In {years[-1]}", "Estimate", "Standard error"), rows)],
        plates=list(stock_plates(fit)) if drawn else (),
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
    plates = list(series_plates(fitted, years)) if drawn else []
    return [stock, Section("data", "Fit to the data", summary, tables=tables, plates=plates)]


def _model_section(fit: Fit) -> Section:
    columns = ("Parameter", "Estimate", "Standard error", "Lower bound", "Upper bound")
    parameters = table("Every parameter", columns, fit.parameters.itertuples(index=False))
    return Section("model", "Parameters and model", folded=[parameters])
