"""The comparison table in the terminal."""

import textwrap
from pathlib import Path

import pandas as pd
import xarray as xr
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from mse.results.metrics.pooling import reference
from mse.results.metrics.settings import Scoring, stored_scoring
from mse.results.tables import layout, stated

_SHORT = {
    "yield": "Yield",
    "aavy": "AAVY\n%",
    "relative_ssb": "SSB/\nSSB0\n%",
    "risk_1": "SSB <\n20%\n%",
    "any_stock_risk_1": "Any\nstock\n< 20%\n%",
    "mortality_over_65": "Mort.\n> 65%\n%",
    "mortality_over_limit": "Mort.\n> limit\n%",
    "not_overfishing": "F <=\nFmsy\n%",
    "shortfalls": "Years\nshort\n%",
    "ssb_median_bias": "SSB\nbias\n%",
    "ssb_median_absolute_error": "SSB\nerror\n%",
    "ssb_series_median_bias": "Series\nSSB\nbias\n%",
    "ssb_series_median_absolute_error": "Series\nSSB\nerror\n%",
    "recruitment_series_median_absolute_error": "Series\nrecr.\nerror\n%",
    "f_series_median_absolute_error": "Series\nF\nerror\n%",
    "ssb_coverage": "SSB\ncover\n%",
    "converged": "Fits\nconv.\n%",
}


def _plain(text: str, style: str = "") -> Text:
    """Text that is taken neither for markup nor for the terminal's own codes."""
    return Text("".join(c if c.isprintable() else " " for c in text), style=style)


def _table(headings: list[str], rows: list[layout.Row], width: int) -> Table:
    table = Table(box=box.SIMPLE_HEAD, padding=0, show_edge=False)
    table.add_column("Procedure", overflow="fold", max_width=max(9, width // 3))
    for heading in headings:
        table.add_column(Text(heading), justify="right", no_wrap=True, min_width=6)
    for row in rows:
        numbers = [
            Text.assemble(cell.value, (f"\n({cell.se})" if cell.se else "", "dim"))
            for cell in row.cells
        ]
        table.add_row(_plain(row.name, "bold"), *numbers)
    return table


def print_summary(
    results: xr.Dataset,
    metrics: pd.DataFrame,
    directory: Path | str,
    standards: pd.DataFrame | None = None,
    reported: bool = True,
) -> None:
    """Print the headline metrics, the tables that the study asks for, and where the report is."""
    console, settings = Console(highlight=False), stored_scoring(results)
    names = layout.headline(results, metrics)
    units = dict(zip(metrics["metric"], metrics["unit"], strict=True))
    headings = [_SHORT.get(name) or _stacked(layout.label(name, units[name])) for name in names]
    for truth, rows in layout.by_procedure(metrics, names, "", "").groups.items():
        own = metrics[metrics["operating_model"] == truth]
        count, heading = own["replicates"].max(), stated.heading(truth, settings)
        console.print(_plain(f"{heading}: {count:,} replicate{'s' * int(count != 1)}", "bold"))
        _print_rows(console, headings, rows)
        for row in own[own["failed_fits"] > 0].drop_duplicates("procedure").itertuples():
            console.print(
                _plain(f"{row.procedure}: {row.failed_fits:,} of {row.fits:,} fits failed.")
            )
        console.print()
    if names:
        legend = "Monte Carlo standard errors are in brackets."
        legend += " Bias and error are medians." * any("_median_" in name for name in names)
        legend += f" Yield is in {units['yield']} a year." if "yield" in names else ""
        legend += " SSB0 is unfished SSB." * ("relative_ssb" in names)
        console.print(_plain(legend, "dim"))
    else:
        console.print("There are no metrics to compare yet.")
    for table in sorted(
        stated.stated_tables(metrics, standards, settings), key=lambda t: t.name == "standards"
    ):
        _print_stated(console, table, settings)
    page = Path(directory) / "report.html"
    later = f"Wrote {directory}. For its report: mse report {directory}"
    console.print(_plain(f"Report: {page}" if reported else later), soft_wrap=True)


def _stacked(heading: str) -> str:
    return "\n".join(textwrap.wrap(_plain(heading).plain, 11, break_long_words=False))


def _print_rows(console: Console, headings: list[str], rows: list[layout.Row]) -> None:
    """Columns that do not fit go on in a further table."""
    parts: list[list[int]] = [[]]
    used = 0
    for at, heading in enumerate(headings):
        texts = [text for row in rows for text in (row.cells[at].value, f"({row.cells[at].se})")]
        width = 1 + max(6, *map(len, [*heading.split("\n"), *texts]))
        if parts[-1] and used + width > console.width - len("Procedure"):
            parts.append([])
            used = 0
        parts[-1].append(at)
        used += width
    for part in parts:
        own = [layout.Row(row.name, [row.cells[at] for at in part]) for row in rows]
        console.print(_table([headings[at] for at in part], own, console.width))


def _print_stated(console: Console, table: layout.Table, settings: Scoring) -> None:
    """The reference set stands for its members, which the report has."""
    members = settings.operating_models
    pooled = {name for name, own in members.items() if own.set == "reference"}
    hidden = pooled - {reference(members)} if reference(members) in table.groups else set()
    console.print()
    console.print(_plain(table.title, "bold"))
    for truth, rows in table.groups.items():
        if truth not in hidden:
            console.print(_plain(stated.heading(truth, settings)))
            _print_rows(console, [_stacked(column) for column in table.columns], rows)
    console.print(_plain(table.note, "dim"))
