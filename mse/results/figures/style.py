"""The look of every figure, and how one is saved."""

import io
import math
import re
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any, NamedTuple, ParamSpec

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, MaxNLocator

from mse.disk.operations import write_file
from mse.results.figures.rendering import render

WIDTH = 7.2
LINE = 0.135
DPI = 200
INK = "#222222"
GREY = "#777777"
#: Eight of seaborn's palette "colorblind".
COLOURS = ("#0173b2", "#de8f05", "#029e73", "#d55e00", "#cc78bc", "#56b4e9", "#ca9161", "#949494")
MARKERS = "osD^vPX<>ph*"
_LONGEST_NAME = 150
_SETTINGS: Any = {
    **dict.fromkeys(("figure.facecolor", "axes.facecolor", "patch.edgecolor"), "white"),
    **dict.fromkeys(("text.color", "axes.labelcolor", "axes.edgecolor"), ".15"),
    **{f"{axis}tick.{k}": v for axis in "xy" for k, v in (("color", ".15"), ("direction", "out"))},
    **dict.fromkeys(("xtick.bottom", "ytick.left", "axes.spines.bottom", "axes.spines.left"), True),
    **dict.fromkeys(("xtick.top", "ytick.right", "axes.grid"), False),
    "axes.axisbelow": True,
    "grid.color": ".8",
    "grid.linestyle": "-",
    "lines.solid_capstyle": "round",
    "patch.force_edgecolor": True,
    "font.family": "DejaVu Sans",
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.labelsize": 8,
    "figure.titlesize": 9.5,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "axes.titley": 1.0,
    "axes.prop_cycle": cycler(color=COLOURS),
    "lines.linewidth": 1.2,
    "lines.markersize": 4.5,
    **{f"{axis}tick.major.{k}": v for axis in "xy" for k, v in (("width", 0.6), ("size", 2.5))},
    "text.parse_math": False,
    "text.usetex": False,
    "pdf.fonttype": 42,  # As journals ask. Each face takes time to embed, so there is no bold.
    "savefig.bbox": "standard",
}


P = ParamSpec("P")


class Plate(NamedTuple):
    """A figure of a report, drawn only when it is wanted. `name` is the stem of its files."""

    name: str
    title: str
    caption: str
    draw: Callable[[], Figure]


class ShownFigure(Figure):
    """A figure that a notebook shows, though pyplot has not been imported."""

    def _repr_png_(self) -> bytes:
        png = io.BytesIO()
        self.savefig(png, format="png", dpi=DPI / 2)
        return png.getvalue()


@dataclass(frozen=True)
class SavedFigure:
    """A figure on disk. `path` is the PNG, and the PDF lies beside it."""

    path: Path
    title: str
    caption: str


def figure_style() -> AbstractContextManager[None]:
    """Colour-blind safe and sized for a journal page. A `$` in a name is not mathematics."""
    return mpl.rc_context(_SETTINGS)


def rendering_settings() -> dict[str, Any]:
    """The style, over those of the user's settings that bear on saving a finished figure."""
    parts = ("agg.", "axes.", "font.", "path.", "pdf.", "text.", "xtick.", "ytick.")
    return {key: mpl.rcParams[key] for key in mpl.rcParams if key.startswith(parts)} | _SETTINGS


def styled(draw: Callable[P, Figure]) -> Callable[P, Figure]:
    """Draw in the style of the reports, and leave the user's own settings as they are."""

    @wraps(draw)
    def in_style(*arguments: P.args, **options: P.kwargs) -> Figure:
        with figure_style(), np.errstate(all="ignore"):
            return draw(*arguments, **options)

    return in_style


def colour(index: int) -> str:
    return str(COLOURS[index % len(COLOURS)])


def marker(index: int) -> str:
    return MARKERS[index % len(MARKERS)]


def wrap(text: str, inches: float) -> str:
    """`text` broken into lines that fit that width. A very long one loses its middle."""
    if len(text) > _LONGEST_NAME:
        text = f"{text[: _LONGEST_NAME // 2]}\N{HORIZONTAL ELLIPSIS}{text[-_LONGEST_NAME // 2 :]}"
    capitals = sum(character.isupper() for character in text) / max(len(text), 1)
    room = max(6, int(inches * (15 - 4 * capitals)))
    lines = [""]
    # A whole word or level of a factor is kept together if it fits; otherwise it breaks at a mark.
    pieces = rf"[^ /]{{1,{room - 1}}}(?:/|(?= |$)) ?|[^ =_/,-]{{0,{room - 1}}}[^ ] ?"
    for piece in re.findall(pieces, " ".join(text.split())):
        if len((lines[-1] + piece).rstrip()) > room:
            lines.append("")
        lines[-1] += piece
    return "\n".join(line.rstrip() for line in lines)


def height_of(texts: Sequence[str]) -> float:
    """The inches that the tallest of these wrapped texts takes."""
    return LINE * max((text.count("\n") + 1 for text in texts), default=0)


def width_of(texts: Sequence[str]) -> float:
    """About the inches that the widest of these wrapped texts takes."""
    return max((len(line) for text in texts for line in text.split("\n")), default=0) / 15.5


def panels(
    rows: int, columns: int, height: float, width: float = WIDTH, **options: Any
) -> tuple[Figure, np.ndarray]:
    """A figure of that size in inches, and its axes as (row, column). No window is opened."""
    figure = ShownFigure(figsize=(width, height), dpi=DPI, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def _short_number(value: float, _position: int | None = None) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if size <= abs(value) < 1000 * size:
            return _short_number(value / size) + suffix
    return f"{round(value, 12):z.5g}".replace("-", "\N{MINUS SIGN}")


def number_ticks(axis: Axis, count: int = 4) -> None:
    """A few round ticks, with 250k for 250,000."""
    axis.set_major_locator(MaxNLocator(count, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(_short_number))


def whole_ticks(axis: Axis, count: int = 4) -> None:
    """A few ticks at whole years or ages."""
    axis.set_major_locator(MaxNLocator(count, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))


def add_legend(figure: Figure, handles: Sequence[Artist], names: Sequence[str]) -> None:
    """A legend under the panels, in as many columns as fit. The figure grows to hold it."""
    width, height = figure.get_size_inches()
    texts = [wrap(name, min(width - 0.8, 2.9)) for name in names]
    columns = max(1, min(len(texts), int(width / (width_of(texts) + 0.55))))
    rows = math.ceil(len(texts) / columns)
    columns = math.ceil(len(texts) / rows)
    tallest = height_of(["\n".join(texts[i : i + rows]) for i in range(0, len(texts), rows)])
    figure.set_size_inches(width, height + tallest + 0.04 * rows + 0.1)
    legend = figure.legend(
        handles, ["name"] * len(texts), loc="outside lower center", ncols=columns, columnspacing=1.2
    )
    # Set afterwards, because some versions of matplotlib drop a label with a leading underscore.
    for entry, text in zip(legend.get_texts(), texts, strict=True):
        entry.set_text(text)


def write_figure(folder: Path, name: str, png: bytes, pdf: bytes) -> None:
    write_file(folder / f"{name}.png", png)
    write_file(folder / f"{name}.pdf", pdf)


def save_figure(plate: Plate, folder: Path) -> SavedFigure:
    """Draw a plate, and write NAME.png and NAME.pdf."""
    write_figure(folder, plate.name, *render(plate.draw(), rendering_settings()))
    return SavedFigure(folder / f"{plate.name}.png", plate.title, plate.caption)
