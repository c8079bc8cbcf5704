"""The parts of a fit's report."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from mse.results.figures.style import Plate
from mse.results.tables.layout import MISSING, Cell, Row, Table


class Section(NamedTuple):
    """`name` is the anchor. A table in `folded` is shown on a click."""

    name: str
    title: str
    summary: Sequence[str] = ()
    warnings: Sequence[str] = ()
    tables: Sequence[Table] = ()
    plates: Sequence[Plate] = ()
    folded: Sequence[Table] = ()
    notes: Sequence[str] = ()


def text(value: float | str | None, form: str = "") -> str:
    """Four significant figures, unless a format is given."""
    if isinstance(value, str):
        return value
    if value is None or not math.isfinite(value):
        return MISSING
    return format(value, form or (",.0f" if 1e3 <= abs(value) < 1e10 else "z.4g"))


def table(title: str, columns: Sequence[str], rows: Iterable[Sequence], form: str = "") -> Table:
    """The first of the columns, and of each row, is the name."""
    lines = [Row(str(name), [Cell(text(v, form)) for v in values]) for name, *values in rows]
    return Table("", title, columns[0], list(columns[1:]), {"": lines})


def failed_peels(peels: Iterable[dict]) -> list[str]:
    return [
        f"The peel that ends in {peel['last_year']} failed, and is left out: {peel['reason']}"
        for peel in peels
        if not peel["converged"]
    ]
