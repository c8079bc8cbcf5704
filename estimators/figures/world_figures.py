"""Figures of each stock and area, of movement, and of the fit to tags."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from estimators.figures.panels import MOST_GEARS, from_zero, gear_grid, grid, interval, label
from estimators.outputs.series import TITLES
from mse.results.figures import style

if TYPE_CHECKING:
    import pandas as pd


def parts(table: "pd.DataFrame", kind: str) -> Figure:
    """A row of panels for each "stock" or "area" of a fit's series."""
    groups, names = list(table.groupby(kind, sort=False))[:MOST_GEARS], ("ssb", "recruitment", "f")
    figure, panels = grid(3 * len(groups), (1, 1, 1), 1.15)
    for at, axes in enumerate(panels):
        (part, own), name = groups[at // 3], names[at % 3]
        values = own[name].to_numpy()
        interval(axes, own["year"].to_numpy(), values, own[f"{name}_se"].to_numpy())
        from_zero(axes, values, 2.0)
        label(axes, f"{part}: {TITLES[name].lower()}")
    return figure


def tags(table: "pd.DataFrame") -> Figure:
    """Returns by year, in a panel for each kind of release and each fleet."""
    groups = list(table.groupby(["series", "fleet"], sort=False))[:MOST_GEARS]
    figure, panels = gear_grid(len(groups), 1.15)
    for ((series, fleet), own), axes in zip(groups, panels, strict=True):
        yearly = own.groupby("year")[["observed", "expected"]].sum()
        axes.plot(yearly.index, yearly["observed"], "o", color=style.INK, markersize=2.2)
        axes.plot(yearly.index, yearly["expected"], color=style.colour(0))
        from_zero(axes, np.ravel(yearly))
        label(axes, f"{series}, from {fleet}")
    return figure
