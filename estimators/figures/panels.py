"""The fixed grid of a fit's figures, and what their panels share.

Solving a layout would double the time of a report, which every fit pays for.
"""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from mse.results.figures import style

#: The inches left of, right of, above and below each panel.
LEFT, RIGHT, ABOVE, BELOW = 0.58, 0.1, 0.36, 0.36
MOST_GEARS = 30
#: The inches under the panels that a key of years takes.
KEY = 0.32
_BY_YEAR = colormaps["viridis_r"]


def grid(
    count: int, widths: Sequence[float], height: float, footer: float = 0.0
) -> tuple[Figure, list[Axes]]:
    """`count` panels of that height in inches, in rows whose columns have those relative widths."""
    rows, pitch = -(-count // len(widths)), height + ABOVE + BELOW
    figure = style.ShownFigure(figsize=(style.WIDTH, rows * pitch + footer), dpi=style.DPI)
    edges, panels = np.append(0.0, np.cumsum(widths)) * style.WIDTH / sum(widths), []
    for position in range(count):
        row, column = divmod(position, len(widths))
        left, right = edges[column] + LEFT, edges[column + 1] - RIGHT
        bottom = (rows - 1 - row) * pitch + BELOW + footer
        box = np.array([left, bottom, right - left, height]) / np.tile(figure.get_size_inches(), 2)
        panels.append(figure.add_axes(tuple(box)))
    return figure, panels


def gear_grid(count: int, height: float, footer: float = 0.0) -> tuple[Figure, list[Axes]]:
    return grid(count, (1,) * min(max(count, 2), 3), height, footer)


def year_colours(years: np.ndarray) -> ScalarMappable:
    return ScalarMappable(Normalize(years[0], max(years[-1], years[0] + 1)), _BY_YEAR)


def add_year_key(figure: Figure, years: np.ndarray) -> None:
    """A bar of the colours of the years, in a footer of the height `KEY`."""
    height = figure.get_figheight()
    axes = figure.add_axes((0.32, 0.2 / height, 0.4, 0.07 / height))
    figure.colorbar(year_colours(years), cax=axes, orientation="horizontal").outline.set_visible(
        False
    )
    style.whole_ticks(axes.xaxis, 6)
    axes.text(-0.03, 0.5, "Year", transform=axes.transAxes, ha="right", va="center")


def interval(axes: Axes, years: np.ndarray, values: np.ndarray, se: np.ndarray) -> None:
    """A series with its 95% interval on the log scale."""
    factor = np.where(values == 0, 1.0, np.exp(np.minimum(1.96 * se / values, 10.0)))
    axes.fill_between(years, values / factor, values * factor, alpha=0.25, lw=0)
    axes.plot(years, values)


def label(axes: Axes, title: str, x: str = "", y: str = "", whole: bool = True) -> None:
    """Name a panel, and give it a few round ticks. `whole` is for an axis of years or ages."""
    width = axes.get_position().width * style.WIDTH
    axes.set_title(style.wrap(title, width + 0.1), loc="left", pad=4)
    (style.whole_ticks if whole else style.number_ticks)(axes.xaxis, 5 if width > 1.5 else 3)
    axes.locator_params("x", min_n_ticks=2)
    style.number_ticks(axes.yaxis)
    # A label with a fixed place spares measuring the ticks.
    height = axes.get_position().height * axes.figure.bbox.height / style.DPI
    axes.set_xlabel(x)
    axes.xaxis.set_label_coords(0.5, -0.2 / height)
    axes.set_ylabel(style.wrap(y, height + 0.5))
    axes.yaxis.set_label_coords(-0.43 / width, 0.5)


def from_zero(axes: Axes, values: np.ndarray, reach: float = np.inf) -> None:
    """Start the y axis at zero, and end it by `reach` times the largest of `values`."""
    largest = np.max(values, where=np.isfinite(values), initial=0.0)
    top = min(max(axes.get_ylim()[1], 1.05 * largest), reach * largest) if largest > 0 else 1.0
    axes.set_ylim(0, top)
