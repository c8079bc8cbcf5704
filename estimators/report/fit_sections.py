"""The sections of a report that every fit has."""

from estimators.fitting import SERIES, ModelFit
from estimators.outputs.estimates import arrays_at
from estimators.outputs.residuals import fitted_series
from estimators.outputs.series import TITLES
from estimators.report.layout import Section, table, text
from estimators.report.status import status_section
from estimators.report.worlds import world_tables
from estimators.search.reweighting import RECRUITMENT_SD
from mse.results.figures.style import Plate


def fit_sections(fit: ModelFit, plates: dict[str, list[Plate]]) -> list[Section]:
    """`plates` are those of each section, by its name."""
    years, last, fitted = (
        fit.observations.years,
        fit.timeseries.iloc[-1],
        fitted_series(fit.problem, fit.solution.x),
    )
    worst = float(arrays_at(fit.problem, fit.solution.x)["max_mortality"][-1])
    status = [status_section(fit, plates["status"][0], worst)] if fit.converged else []
    rows = [(TITLES[name], last[name], last[f"{name}_se"]) for name in SERIES]
    stock = Section(
        "stock",
        "Estimates",
        tables=[
            table("", (f"In {years[-1]}", "Estimate", "Standard error"), rows),
            *world_tables(fit),
        ],
        plates=plates["stock"],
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
    return [
        *status,
        stock,
        Section("data", "Fit to the data", summary, tables=tables, plates=plates["data"]),
    ]


def model_section(fit: ModelFit) -> Section:
    columns = ("Parameter", "Estimate", "Standard error", "Lower bound", "Upper bound")
    parameters = table("Every parameter", columns, fit.parameters.itertuples(index=False))
    return Section("model", "Parameters and model", folded=[parameters])
