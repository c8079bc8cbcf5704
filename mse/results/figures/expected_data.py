"""New data against the ranges in which they should fall."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mse.results.figures import style

PAST_YEARS = 10
_BAND: dict = {"color": style.colour(0), "alpha": 0.25, "linewidth": 0}
_POINTS: dict[str, dict] = {
    "history": {"color": style.GREY, "marker": "o", "markersize": 2.5, "linestyle": ""},
    "inside": {"color": style.INK, "marker": "o", "markersize": 3.5, "linestyle": ""},
    "outside": {"color": style.colour(3), "marker": "D", "markersize": 5, "linestyle": ""},
}


def _panel(axes: Axes, rows: pd.DataFrame, start: int) -> None:
    axes.use_sticky_edges = False
    for _, part in rows.groupby("managed"):
        axes.bar(part["year"], part["high"] - part["low"], 1.0, part["low"], **_BAND)
        axes.plot(part["year"], part["median"], color=style.colour(0), marker=".", markersize=2)
    kinds = np.select([rows["outside"], rows["managed"]], ["outside", "inside"], "history")
    for kind, look in _POINTS.items():
        axes.plot(rows["year"][kinds == kind], rows["observed"][kinds == kind], **look)
    axes.axvline(start - 0.5, color=style.GREY, linestyle=":", linewidth=0.7)
    style.whole_ticks(axes.xaxis)
    style.number_ticks(axes.yaxis)


@style.styled
def expected_data(table: pd.DataFrame, level: float, title: str) -> Figure:
    """A panel for each series, from `PAST_YEARS` before management."""
    start = int(table["year"][table["managed"]].min())
    series = table[table["year"] >= start - PAST_YEARS].groupby(["series", "unit"], sort=False)
    columns = min(3, series.ngroups)
    rows, width = -(-series.ngroups // columns), min(style.WIDTH, 1.5 + 3 * columns)
    figure, grid = style.panels(rows, columns, 0.4 + 1.75 * rows, width)
    for ((name, unit), own), axes in zip(series, grid.flat, strict=False):
        _panel(axes, own, start)
        axes.set_xlim(series["year"].min().min() - 1, table["year"].max() + 1)
        stated = unit and not str(unit).startswith("units of")
        axes.set_title(style.wrap(f"{name} ({unit})" if stated else name, width / columns - 0.4))
    for axes in grid.flat[series.ngroups :]:
        axes.remove()
    figure.suptitle(style.wrap(title, 0.75 * width))
    keys = {f"{100 * level:g}% range": Patch(**_BAND), "median": Line2D([], [], c=style.colour(0))}
    if table["observed"].notna().any():
        keys |= {f"data: {kind}": Line2D([], [], **look) for kind, look in _POINTS.items()}
    style.add_legend(figure, list(keys.values()), list(keys))
    return figure
