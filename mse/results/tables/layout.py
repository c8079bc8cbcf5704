"""Tidy metrics laid out as tables of text, for the report, the terminal, Markdown and LaTeX."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from mse.results.metrics.built_in import BUILT_IN, QUANTITIES, SHARE, TREATY_MORTALITY, WHOLE, YEARS
from mse.results.metrics.catalogue import BY_FLEET
from mse.results.metrics.extras import RECORDED
from mse.results.metrics.outcomes import json_attribute, labels
from mse.results.metrics.parts import BY_PART, WEAKEST
from mse.results.metrics.settings import stored_scoring
from mse.results.metrics.summary import Summary

if TYPE_CHECKING:
    import xarray as xr

MISSING = "\N{EN DASH}"
NEVER = "not reached"
_EXTRA_COLUMNS = 5
_OF_FLEET = re.compile(r"(\w+)\[(.*)\](?::(.*))?")
_FITS = "converged"
_MANAGEMENT = ("yield", "aavy", "relative_ssb", "risk_1")
_ASSESSMENT = ("ssb_median_bias", "ssb_median_absolute_error", _FITS)
ESTIMATION = (
    *("ssb_median_bias", "ssb_median_absolute_error"),
    *("ssb_series_median_bias", "ssb_series_median_absolute_error"),
    *("recruitment_series_median_absolute_error", "f_series_median_absolute_error"),
    *("ssb_coverage", _FITS),
)
_TOPICS = {
    "fishery": (
        "Yield and the fishery",
        ("yield", "yield:short", "yield:long", "aavy", "closures", "shortfalls", "mean_size"),
    ),
    "risk": (
        "Risk to the stock",
        (
            *("relative_ssb:long", "lowest_relative_ssb", "risk_1", "risk_2", "risk_3"),
            *("mortality_over_65", "mortality_over_limit"),
        ),
    ),
    "msy": (
        "Status relative to MSY",
        tuple(name for name, metric in BUILT_IN.items() if metric.topic == "MSY"),
    ),
    "bias": ("Bias of the estimates", tuple(f"{q}_median_bias" for q in QUANTITIES)),
    "error": ("Error of the estimates", tuple(f"{q}_median_absolute_error" for q in QUANTITIES)),
    "coverage": ("Coverage of 95% intervals", tuple(f"{q}_coverage" for q in QUANTITIES)),
}


class Cell(NamedTuple):
    value: str
    se: str = ""
    verdict: str = ""

    def __str__(self) -> str:
        return f"{self.value} ({self.se})" if self.se else self.value


class Row(NamedTuple):
    name: str
    cells: list[Cell]


@dataclass(frozen=True)
class Table:
    """`groups` holds the rows under each heading. `name` is the stem of the table's files."""

    name: str
    title: str
    corner: str
    columns: list[str]
    groups: dict[str, list[Row]]
    note: str = "Monte Carlo standard errors are in brackets."


def headline(results: "xr.Dataset", metrics: pd.DataFrame) -> list[str]:
    """The metrics of the comparison table. A study with no yield is a simulation test."""
    present, names = set(metrics["metric"]), list(ESTIMATION)
    if chosen := stored_scoring(results).headline:
        names = list(dict.fromkeys(chosen))
    elif "yield" in present:
        stated = json_attribute(results, "study").get("procedures", {})
        procedures = [stated.get(name, {}) for name in labels(results, "procedure")]
        aims = map(_aim, procedures, results["mortality_limit"].to_numpy())
        estimating = any(own.get("estimator") != "perfect" for own in procedures)
        names = [
            *_MANAGEMENT,
            "any_stock_risk_1",
            *sorted({*aims} - {""}),
            *_ASSESSMENT * estimating,
        ]
    return [name for name in names if name in present]


def _aim(procedure: dict[str, Any], limit: float) -> str:
    """The metric that says whether a procedure's rule did what it set out to."""
    if np.isfinite(limit):
        return "mortality_over_65" if limit == TREATY_MORTALITY else "mortality_over_limit"
    rule = procedure.get("rule", {}).get("name")
    return {"no-fishing": "", "constant-catch": "shortfalls"}.get(rule, "not_overfishing")


def label(metric: str, unit: str) -> str:
    """A metric's name for readers, with its period and unit. Shares are shown as percentages."""
    name, _, period = metric.partition(":")
    text = known.label if (known := BUILT_IN.get(name) or WEAKEST.get(name)) else name
    if parts := _OF_FLEET.fullmatch(metric):
        axis, _, quantity = parts[1].partition("_")
        if parts[1] in BY_FLEET:
            text, period = f"{BY_FLEET[parts[1]][0]}, {parts[2]}", parts[3] or ""
        elif quantity in BY_PART.get(axis, ()):
            text, period = f"{BY_PART[axis][quantity].label}, {axis} {parts[2]}", parts[3] or ""
    return with_unit(text + (f", {period}" if period else ""), unit)


def with_unit(text: str, unit: str) -> str:
    return f"{text} ({'%' if unit == SHARE else unit})" if unit else text


def cells(values: Sequence[float], errors: Sequence[float], unit: str) -> list[Cell]:
    """Numbers that are compared, all rounded alike: shares to 0.1%, others to about 4 digits."""
    numbers = np.array([values, errors], dtype=float) * (100 if unit == SHARE else 1)
    largest = np.abs(numbers[np.isfinite(numbers)]).max(initial=0.0)
    decimals = 1 if unit == SHARE or not largest else max(0, 3 - math.floor(math.log10(largest)))
    decimals = 1 if unit == YEARS else decimals

    def text(number: float) -> str:
        if unit == SHARE and abs(number) >= 1e4:
            return f"{number:.0e}"
        if abs(number) >= 1e9 or decimals > 7:
            return f"{number:.2e}"
        return f"{number:z,.{decimals}f}"

    def cell(value: float, se: float) -> Cell:
        if np.isfinite(value):
            return Cell(text(value), "" if np.isnan(se) else text(se))
        return Cell(NEVER if unit == YEARS and value > 0 else MISSING)

    return [cell(value, se) for value, se in numbers.T]


def cells_of(rows: pd.DataFrame, procedures: Sequence[str]) -> list[Cell]:
    """One metric of one operating model, for each procedure."""
    found = {
        p: (v, s) for p, v, s in zip(rows["procedure"], rows["value"], rows["se"], strict=True)
    }
    values, errors = zip(*(found.get(p, (np.nan, np.nan)) for p in procedures), strict=True)
    return cells(values, errors, rows["unit"].iloc[0] if found else "")


def by_procedure(metrics: pd.DataFrame, names: Sequence[str], name: str, title: str) -> Table:
    """A row for each procedure under each operating model, and a column for each metric."""
    metrics = metrics[metrics["metric"].isin(names)]
    units = dict(zip(metrics["metric"], metrics["unit"], strict=True))
    names = [metric for metric in names if metric in units]
    groups = {}
    for truth, rows in metrics.groupby("operating_model", sort=False):
        first = rows.drop_duplicates("procedure")
        procedures = list(first["procedure"])
        columns = [cells_of(rows[rows["metric"] == metric], procedures) for metric in names]
        columns.append([Cell(f"{count:,}") for count in first["failed_fits"]])
        groups[str(truth)] = [Row(p, list(c)) for p, *c in zip(procedures, *columns, strict=True)]
    headings = [*(label(metric, units[metric]) for metric in names), "Failed fits"]
    return Table(name, title, "Procedure", headings, groups)


def by_metric(metrics: pd.DataFrame, truth: str) -> Table:
    """Every metric of one operating model, by period, with a column for each procedure."""
    metrics = metrics[metrics["operating_model"] == truth]
    procedures = list(metrics["procedure"].unique())
    groups: dict[str, list[Row]] = {}
    for metric, rows in metrics.groupby("metric", sort=False):
        period, unit = rows["period"].iloc[0], rows["unit"].iloc[0]
        row = Row(label(str(metric).removesuffix(f":{period}"), unit), cells_of(rows, procedures))
        groups.setdefault(f"Period: {period}", []).append(row)
    return Table("all", truth, "Metric", procedures, groups)


def study_tables(summary: Summary, names: Sequence[str]) -> list[Table]:
    """The comparison table, which has these metrics, then every other table that has a row."""
    metrics, differences, baseline = summary.metrics, summary.differences, summary.baseline
    differences = differences[np.isfinite(differences["value"])]
    others = [
        by_procedure(differences, names, "differences", f"Paired differences from {baseline}"),
        *(by_procedure(metrics, own, name, title) for name, (title, own) in _TOPICS.items()),
        *_extra_tables(metrics, set(summary.settings.extra) - BUILT_IN.keys()),
    ]
    comparison = by_procedure(metrics, names, "comparison", "Comparison of procedures")
    return [comparison, *(table for table in others if table.groups)]


def _extra_tables(metrics: pd.DataFrame, extra: set[str]) -> Iterator[Table]:
    whole = metrics.loc[metrics["period"] == WHOLE, "metric"].unique()
    names = [name for name in whole if name in extra or name.startswith(RECORDED)]
    for page, start in enumerate(range(0, len(names), _EXTRA_COLUMNS), 1):
        own = names[start : start + _EXTRA_COLUMNS]
        yield by_procedure(metrics, own, f"extra-{page}", "Checks and user-defined metrics")
