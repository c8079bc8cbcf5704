"""The comparison table in the terminal."""

from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

import pandas as pd
import xarray as xr
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from mse.results.tables import layout

_SHORT = {
    "yield": "Yield",
    "aavy": "AAVY\n%",
    "relative_ssb": "SSB/\nSSB0\n%",
    "risk_1": "SSB <\n20%\n%",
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
            for cell in row.cells[: len(headings)]
        ]
        table.add_row(_plain(row.name, "bold"), *numbers)
    return table


def waiting(task: str, shown: bool = True) -> AbstractContextManager[object]:
    """A spinner while a slow step runs, if standard error is a terminal."""
    console = Console(stderr=True)
    return console.status(task) if shown and console.is_terminal else nullcontext()


def print_summary(results: xr.Dataset, metrics: pd.DataFrame, directory: Path | str) -> None:
    """Print the headline metrics of each operating model, and where the report is."""
    console = Console(highlight=False)
    names = layout.headline(results, metrics)
    units = dict(zip(metrics["metric"], metrics["unit"], strict=True))
    headings = [_SHORT[name] for name in names]
    for truth, rows in layout.by_procedure(metrics, names, "", "").groups.items():
        own = metrics[metrics["operating_model"] == truth]
        count = own["replicates"].max()
        console.print(_plain(f"{truth}: {count:,} replicate{'s' * int(count != 1)}", "bold"))
        console.print(_table(headings, rows, console.width))
        for row in own[own["failed_fits"] > 0].drop_duplicates("procedure").itertuples():
            console.print(
                _plain(f"{row.procedure}: {row.failed_fits:,} of {row.fits:,} fits failed.")
            )
        console.print()
    if names:
        legend = "Monte Carlo standard errors are in brackets. Bias and error are medians."
        if "yield" in names:
            legend += f" Yield is in {units['yield']} a year. SSB0 is unfished SSB."
        console.print(_plain(legend, "dim"))
    else:
        console.print("There are no metrics to compare yet.")
    console.print(_plain(f"Report: {Path(directory) / 'report.html'}"), soft_wrap=True)
