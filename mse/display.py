"""How a large value prints: in a few lines, and as a small table in a notebook."""

from collections.abc import Iterable, Sequence
from html import escape
from textwrap import shorten

Rows = Sequence[tuple[str, str]]
WIDTH = 100


class Summarised:
    """A dataclass that inherits from this needs `repr=False`."""

    def _summary(self) -> tuple[str, Rows]:
        """A title, and the name and text of each row. A row with no text is left out."""
        raise NotImplementedError

    def _shown(self) -> tuple[str, Rows]:
        title, rows = self._summary()
        return title, [
            (name, shorten(text, WIDTH, placeholder=" ...")) for name, text in rows if text
        ]

    def __repr__(self) -> str:
        title, rows = self._shown()
        width = max((len(name) for name, _ in rows), default=0)
        return "\n".join([f"<{title}>", *(f"  {name:{width}}  {text}" for name, text in rows)])

    def _repr_html_(self) -> str:
        title, rows = self._shown()
        left = ' style="text-align: left"'
        lines = (f"<tr><th{left}>{escape(k)}</th><td{left}>{escape(v)}</td></tr>" for k, v in rows)
        return (
            f'<table><thead><tr><th colspan="2"{left}>{escape(title)}</th></tr></thead>'
            f"<tbody>{''.join(lines)}</tbody></table>"
        )


def figure(value: float) -> str:
    """Four significant figures, or a whole number if that has more."""
    return format(value, ",.0f" if 1e3 <= abs(value) < 1e12 else "z.4g")


def with_error(value: float, se: float | None) -> str:
    return figure(value) + (f" (se {figure(se)})" if se is not None and se > 0 else "")


def listed(names: Iterable[object]) -> str:
    """The names, each once."""
    return ", ".join(dict.fromkeys(map(str, names)))
