"""Plain text for the terminal."""

import sys
from collections.abc import Sequence


def say(text: str = "", *, error: bool = False) -> None:
    """Print text as it is, except for characters that would command the terminal."""
    plain = "".join(c if c.isprintable() or c == "\n" else " " for c in text)
    print(plain, file=sys.stderr if error else sys.stdout)


def number(value: float) -> str:
    """Four significant figures, or all those of a larger whole number."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"


def say_table(rows: Sequence[Sequence[str]]) -> None:
    """Print rows with the first column to the left and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *cells in rows:
        right = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
        say("  ".join(["", name.ljust(widths[0]), *right]).rstrip())
