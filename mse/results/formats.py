"""CSV, Markdown and LaTeX in which a user's names stay text."""

import re
from typing import Any

import pandas as pd

from mse.results.tables import MISSING, Table

NOTE = "Monte Carlo standard errors are in brackets."
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"-\d+(\.\d+)?")
_LATEX = str.maketrans(
    {
        **{character: f"\\{character}" for character in "&%$#_{}"},
        **{character: f"{{{character}}}" for character in "[]*"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        MISSING: "--",
    }
)


def _spreadsheet_text(value: Any) -> Any:
    if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        return f"'{value}"
    return value


def to_csv(frame: pd.DataFrame) -> str:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    safe = frame.rename(columns=_spreadsheet_text)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].map(_spreadsheet_text)
    return str(safe.to_csv(index=False, lineterminator="\r\n"))


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&$~#])", r"\\\1", _one_line(text))


def to_markdown(table: Table) -> str:
    rows = [
        [_markdown(text) for text in ("Operating model", table.corner, *table.columns)],
        [":--", ":--", *["--:"] * len(table.columns)],
        *(
            [_markdown(group), _markdown(row.name), *map(str, row.cells)]
            for group, rows in table.groups.items()
            for row in rows
        ),
    ]
    lines = [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join([f"{_markdown(table.title)}. {NOTE}", "", *lines, ""])


def _latex(text: str) -> str:
    return _one_line(text).translate(_LATEX)


def _latex_number(text: str) -> str:
    return text.replace("-", "$-$").translate({ord(MISSING): "--"})


def to_latex(table: Table) -> str:
    """A longtable as wide as the text, with each standard error under its value."""
    count = len(table.columns)
    width = min(0.83 / count, 0.16)
    name = rf">{{\raggedright\arraybackslash}}p{{{0.99 - count * width:.3f}\linewidth}}"
    number = rf">{{\raggedleft\arraybackslash}}p{{\dimexpr{width:.3f}\linewidth-2\tabcolsep}}"
    headings = " & ".join(rf"\hspace{{0pt}}{_latex(h)}" for h in (table.corner, *table.columns))
    lines = [
        r"% Needs \usepackage{array,booktabs,longtable}",
        r"\begingroup\footnotesize\setlength{\tabcolsep}{2pt}",
        rf"\begin{{longtable}}{{@{{}}{name}*{{{count}}}{{{number}}}@{{}}}}",
        rf"\caption{{{_latex(table.title)}. {NOTE}}}\\",
        rf"\toprule {headings} \\ \endfirsthead",
        rf"\toprule {headings} \\ \midrule \endhead",
    ]
    for group, rows in table.groups.items():
        span = rf"\multicolumn{{{count + 1}}}{{@{{}}p{{0.98\linewidth}}@{{}}}}"
        lines.append(rf"\midrule {span}{{\textit{{{_latex(group)}}}}} \\*")
        for row in rows:
            numbers = (_latex_number(str(cell)).replace(" ", r"\newline ") for cell in row.cells)
            lines.append(" & ".join([_latex(row.name), *numbers]) + r" \\")
    return "\n".join([*lines, r"\bottomrule", r"\end{longtable}", r"\endgroup", ""])
