"""A comparison as one table of text, with a column for each fit."""

from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from mse.display import figure
from mse.results.tables.layout import MISSING, Cell, Row, Table

_WHOLE, _FIXED, _SHARE = "{:.0f}".format, "{:z,.2f}".format, "{:.1%}".format
#: Under each heading: a column of the comparison's table, its title, and how it is written.
_ROWS: dict[str, list[tuple[str, str, Callable[[Any], str]]]] = {
    "The fit": [
        ("structure", "Structure", str),
        ("first_year", "First year", _WHOLE),
        ("last_year", "Last year", _WHOLE),
        ("converged", "Converged", lambda value: "yes" if value else "NO"),
        ("max_gradient", "Largest gradient", "{:.0e}".format),
        ("warnings", "Warnings", _WHOLE),
        ("parameters", "Parameters", _WHOLE),
        ("objective", "Objective", _FIXED),
        ("aic", "AIC", _FIXED),
        ("aic_set", "Set with comparable AIC", _WHOLE),
        ("delta_aic", "AIC over the best of its set", _FIXED),
    ],
    "In its last year": [
        ("ssb", "SSB", figure),
        ("f", "F", figure),
        ("recruitment", "Recruits", figure),
        ("m", "M", figure),
        ("ssb_over_unfished_ssb", "SSB / unfished SSB", _SHARE),
        ("ssb_over_ssb_msy", "SSB / SSB at MSY", _FIXED),
        ("f_over_f_msy", "F / F at MSY", _FIXED),
        ("max_mortality", "Mortality of the worst-hit age", _SHARE),
    ],
    "Reference points": [
        ("unfished_ssb", "Unfished SSB", figure),
        ("ssb_msy", "SSB at MSY", figure),
        ("msy", "MSY", figure),
        ("f_msy", "F at MSY", figure),
        ("f_at_ssbr_ratio", "F at 40% SSBR", figure),
    ],
    "The 65% / 20% rule": [
        ("quota_year", "Year", _WHOLE),
        ("quota", "Quota", figure),
        ("biomass_unit", "Unit of quota and SSB", str),
        ("limited_by", "Limited by", str),
    ],
    "Saved diagnostics": [
        ("mohn_rho_ssb", "Mohn's rho of SSB", _FIXED),
        ("mohn_rho_f", "Mohn's rho of F", _FIXED),
        ("mohn_rho_recruitment", "Mohn's rho of recruits", _FIXED),
        ("mase", "MASE of indices and catch rates", _FIXED),
        ("runs_passed", "Runs tests passed", _WHOLE),
        ("runs_failed", "Runs tests failed", _WHOLE),
    ],
}
COLUMNS = [key for rows in _ROWS.values() for key, _, _ in rows]


def _rows(frame: pd.DataFrame, lines: list[tuple[str, str, Any]]) -> Iterator[Row]:
    """A row that no fit has is left out."""
    for key, title, form in (line for line in lines if frame[line[0]].notna().any()):
        errors = frame.get(f"{key}_se", [0] * len(frame))
        cells = [
            Cell(MISSING) if pd.isna(value) else Cell(form(value), figure(se) if se > 0 else "")
            for value, se in zip(frame[key], errors, strict=True)
        ]
        yield Row(title, cells)


def _verdicts(checks: pd.DataFrame, names: list[str], key: str, verdict: str) -> Iterator[Row]:
    for series, rows in checks.dropna(subset=verdict).groupby("series", sort=False):
        cells = {
            row["fit"]: Cell(MISSING if pd.isna(row[key]) else f"{row[key]:.3f}", row[verdict])
            for _, row in rows.iterrows()
        }
        yield Row(str(series), [cells.get(name, Cell(MISSING)) for name in names])


def side_by_side(
    table: pd.DataFrame, components: pd.DataFrame, checks: pd.DataFrame, series: pd.DataFrame
) -> Table:
    names, groups = list(table.index), dict[str, list[Row]]()
    year = table["last_year"].min()
    for heading, lines in _ROWS.items():
        groups[heading] = list(_rows(table, lines))
        if lines[0][0] == "ssb" and table["first_year"].max() <= year < table["last_year"].max():
            shared = series[series["year"] == year].set_index("fit")
            groups[f"In {year}, the last year of all"] = list(_rows(shared, lines[:3]))
    groups["MASE"] = list(_verdicts(checks, names, "mase", "hindcast"))
    groups["p of the runs test"] = list(_verdicts(checks, names, "runs_p", "runs"))
    groups["Parts of the objective"] = [
        Row(str(part), [Cell(MISSING if pd.isna(value) else _FIXED(value)) for value in values])
        for part, values in components.iterrows()
    ]
    return Table("comparison", "", "", names, {k: rows for k, rows in groups.items() if rows})


def as_text(table: Table) -> str:
    lines = [["", *table.columns]]
    for heading, rows in table.groups.items():
        lines += [[heading], *([f"  {row.name}", *map(str, row.cells)] for row in rows)]
    full = [line for line in lines if len(line) > 1]
    first, *widths = (max(map(len, column)) for column in zip(*full, strict=True))
    return "\n".join(
        "  ".join([name.ljust(first), *map(str.rjust, cells, widths)]).rstrip()
        for name, *cells in lines
    )
