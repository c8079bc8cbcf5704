"""Markdown and LaTeX in which a user's names stay text."""

import re
import textwrap

from mse.results.tables.layout import MISSING, Cell, Table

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
    }
)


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
    return "\n".join([f"{_markdown(table.title)}. {_markdown(table.note)}", "", *lines, ""])


def _latex(text: str) -> str:
    return _one_line(text).translate(_LATEX)


def _latex_cell(cell: Cell) -> str:
    text = str(cell).replace("-", "$-$").replace(MISSING, "--").replace(" (", r"\\(")
    return rf"\begin{{tabular}}[t]{{@{{}}r@{{}}}}{text}\end{{tabular}}" if cell.se else text


def _latex_heading(text: str, room: int) -> str:
    """A heading stacked in short lines, which may also break after an underscore."""
    lines = textwrap.wrap(text.replace("_", "_ "), room, break_long_words=False)
    stacked = r"\\".join(_latex(line.replace("_ ", "_")) for line in lines)
    return rf"\begin{{tabular}}[b]{{@{{}}r@{{}}}}{stacked}\end{{tabular}}"


def to_latex(table: Table) -> str:
    """A longtable with each standard error under its value."""
    count = len(table.columns)
    short = all(len(row.name) <= 18 for rows in table.groups.values() for row in rows)
    names = "l" if short else r">{\raggedright\arraybackslash}p{0.22\linewidth}"
    room = 8 if count > 6 else 13
    headings = " & ".join([table.corner, *(_latex_heading(text, room) for text in table.columns)])
    lines = [
        r"% Needs \usepackage{array,booktabs,longtable}",
        rf"\begingroup\footnotesize\setlength{{\tabcolsep}}{{{2 if count > 6 else 5}pt}}",
        rf"\begin{{longtable}}{{@{{}}{names}{'r' * count}@{{}}}}",
        rf"\caption{{{_latex(table.title)}. {_latex(table.note)}}}\\",
        rf"\toprule {headings} \\ \midrule \endfirsthead",
        rf"\toprule {headings} \\ \midrule \endhead",
    ]
    for index, (group, rows) in enumerate(table.groups.items()):
        lines += [r"\midrule"] if index else []
        kind = "l" if len(group) <= 50 else r"p{0.9\linewidth}"
        span = rf"\multicolumn{{{count + 1}}}{{@{{}}{kind}@{{}}}}"
        lines.append(rf"{span}{{\textit{{{_latex(group)}}}}} \\*")
        for row in rows:
            lines.append(" & ".join([_latex(row.name), *map(_latex_cell, row.cells)]) + r" \\")
    return "\n".join([*lines, r"\bottomrule", r"\end{longtable}", r"\endgroup", ""])
