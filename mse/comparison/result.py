"""The comparison of several fits, and its files."""

import textwrap
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from mse.comparison import layout
from mse.comparison.definitions import definition_notes, definitions
from mse.comparison.entries import REFERENCES, SERIES, entry_of
from mse.comparison.likelihoods import comparable_sets
from mse.disk.operations import write_file
from mse.disk.paths import contents, resolved
from mse.disk.replacing import explained, replacing, settle
from mse.disk.spreadsheets import to_csv
from mse.display import WIDTH, Rows, Summarised, figure, listed
from mse.errors import InputError, suggest
from mse.messages.fit import Fit
from mse.results.tables.layout import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAGE = "comparison.html"
_TABLES = ("", "-components", "-checks", "-timeseries")
_FIGURES = ("stock", "selectivity", "indices")
_CHECKS = ["fit", "series", "mase", "predictions", "hindcast", "runs_p", "rmse", "runs"]


class Comparison(Summarised):
    """Fits side by side, as `compare` returns them. Printing gives the whole table."""

    table: pd.DataFrame
    """A row for each fit, by name. What a fit lacks is NaN."""
    components: pd.DataFrame
    """A row for each part of the objective, and a column for each fit."""
    checks: pd.DataFrame
    """A row for each fit and series, with its saved hindcast and runs test."""
    timeseries: pd.DataFrame
    """The `timeseries` of every fit, with its name in `fit`."""
    notes: tuple[str, ...]
    """What cannot be compared, and why. Read these first."""

    def __init__(self, fits: Mapping[str, Fit]) -> None:
        self._entries = entries = [entry_of(name, fit) for name, fit in fits.items()]
        sets, notes = comparable_sets(entries)
        for entry in entries:
            entry.values |= definitions(entry.fit)
            entry.values |= {"aic_set": sets.get(entry.name), "warnings": len(entry.warnings)}
        own = [note for entry in entries for note in entry.notes]
        self.notes = (*own, *notes, *definition_notes(entries))
        self.table = _table({entry.name: entry.values for entry in entries})
        parts = pd.DataFrame([fit.components for fit in fits.values()], index=list(fits))
        self.components = parts.T.rename_axis("part")
        rows = [{"fit": e.name, "series": k, **v} for e in entries for k, v in e.checks.items()]
        self.checks = pd.DataFrame(rows, columns=_CHECKS)
        series = pd.concat({name: fit.timeseries for name, fit in fits.items()}, names=["fit"])
        self.timeseries = series.reset_index("fit").reset_index(drop=True)

    def plot(self, name: str = "stock") -> "Figure":
        """The fits over each other: their "stock", "selectivity" or "indices"."""
        from mse.comparison.figures import plates
        from mse.results.figures.style import styled

        if name not in (found := plates(self._entries)):
            raise InputError(f"This comparison has no figure '{name}'. {suggest(name, found)}")
        return styled(found[name].draw)()

    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the page, the tables as CSV and the figures, and return the page's path."""
        from mse.comparison.figures import plates
        from mse.results.figures.style import save_figure, styled
        from mse.results.report.html import write_page

        folder = resolved(folder)
        check_folder(folder, overwrite)
        parts = self.components.reset_index(allow_duplicates=True)
        frames = self.table.reset_index(), parts, self.checks, self.timeseries
        with replacing(folder, _earlier) as stage:
            for suffix, frame in zip(_TABLES, frames, strict=True):
                write_file(stage / f"comparison{suffix}.csv", to_csv(frame))
            write_page(
                stage / PAGE,
                PAGE,
                "mse.comparison",
                title=f"Comparison of {len(self.table)} fits",
                notes=self.notes,
                table=self._side_by_side(),
                entries=self._entries,
                figures=[
                    save_figure(plate._replace(draw=styled(plate.draw)), stage / "figures")
                    for plate in plates(self._entries).values()
                ],
            )
        return folder / PAGE

    def _side_by_side(self) -> Table:
        return layout.side_by_side(self.table, self.components, self.checks, self.timeseries)

    def __str__(self) -> str:
        notes = [textwrap.fill(f"Note: {note}", WIDTH) for note in self.notes]
        table = layout.as_text(self._side_by_side())
        return "\n".join([table, "", "Standard errors are in brackets.", *notes])

    def _summary(self) -> tuple[str, Rows]:
        def each(key: str) -> str:
            known = self.table[key].dropna()
            return listed(f"{name} {figure(value)}" for name, value in known.items())

        one_set = self.table["aic_set"].nunique(dropna=False) == 1
        return f"Comparison: {len(self.table)} fits", [
            ("Last SSB", each("ssb")),
            ("Quota", each("quota")),
            ("Delta AIC", each("delta_aic") if one_set else "not all can be compared"),
            ("Notes", f"{len(self.notes)}: {self.notes[0]}" if self.notes else ""),
        ]


def _table(rows: Mapping[str, Mapping[str, object]]) -> pd.DataFrame:
    """Each error stands beside its estimate. A fit alone in its set has no `delta_aic`."""
    table = pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="fit"))
    with_errors = (*SERIES, *REFERENCES)
    columns = [k + end for k in layout.COLUMNS for end in ("", "_se")[: 1 + (k in with_errors)]]
    columns += ["peels", "recruitment_basis", *table.columns]
    table = table.reindex(columns=list(dict.fromkeys(columns))).astype({"aic_set": float})
    by_set = table.groupby(table["aic_set"].fillna(0))["aic"]
    comparable = table["aic_set"].notna() & (by_set.transform("count") > 1)
    table["delta_aic"] = (table["aic"] - by_set.transform("min")).where(comparable)
    return table


def _earlier(folder: Path) -> list[Path]:
    names = {PAGE, *(f"comparison{suffix}.csv" for suffix in _TABLES)}
    names |= {f"comparison-{name}.{kind}" for name in _FIGURES for kind in ("png", "pdf")}
    return [p for p in (*contents(folder), *contents(folder / "figures")) if p.name in names]


def check_folder(folder: Path, overwrite: bool) -> None:
    """The files all have names of their own, so they may share a folder with anything else."""
    if folder.is_file():
        raise InputError(f"{folder} is a file. Choose a folder for the comparison.")
    with explained(folder):
        settle(folder)
        if _earlier(folder) and not overwrite:
            raise InputError(
                f"{folder}: it holds a comparison. Choose another, or use --overwrite."
            )
