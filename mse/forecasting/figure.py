"""The figure of a forecast."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.results.figures import style

FITTED_YEARS = 15


@style.styled
def forecast_figure(projection: pd.DataFrame, risks: pd.DataFrame, unit: str, title: str) -> Figure:
    """Landings, F and SSB since the last fitted years, and the chance of passing each limit."""
    labels = {"catch": f"Landings ({unit})", "f": "F", "ssb": f"SSB ({unit})"}
    shape = (2, 2) if len(risks) else (1, 3)
    figure, grid = style.panels(*shape, height=0.4 + 2.1 * shape[0])
    figure.suptitle(style.wrap(title, 0.8 * style.WIDTH))
    last = projection.year[projection.stage == "fitted"].max()
    shown = projection[projection.year > last - FITTED_YEARS]
    panels = dict(zip(labels, grid.flat, strict=False))
    for name, axes in panels.items():
        _fan(axes, shown[shown.quantity == name])
        axes.axvline(last + 0.5, color=style.GREY, linestyle=":", linewidth=0.7)
        axes.set_ylabel(style.wrap(labels[name], 1.9))
    for index, (limit, own) in enumerate(risks.groupby("limit", sort=False), 1):
        colour = style.colour(index)
        grid.flat[3].plot(own.year, own.chance, c=colour, marker=style.marker(index), label=limit)
        if (axes := panels.get(own.quantity.iloc[0])) is not None:
            axes.axhline(own.value.iloc[0], color=colour, linestyle="--", linewidth=0.8)
    for axes in grid.flat:
        axes.set_ylim(bottom=0)
        style.whole_ticks(axes.xaxis)
        style.number_ticks(axes.yaxis)
    if len(risks):
        grid.flat[3].set(ylim=(-0.04, 1.04), ylabel="Chance")
        pairs = (axes.get_legend_handles_labels() for axes in (grid.flat[0], grid.flat[3]))
        handles, names = (first + second for first, second in zip(*pairs, strict=True))
        style.add_legend(figure, handles, names)
    return figure


def _fan(axes: Axes, rows: pd.DataFrame) -> None:
    colour = style.colour(0)
    if "median" in rows:
        for low, high, alpha, label in (("q05", "q95", 0.2, "90%"), ("q25", "q75", 0.35, "50%")):
            band = rows.year, rows[low], rows[high]
            axes.fill_between(*band, color=colour, alpha=alpha, linewidth=0, label=label)
        axes.plot(rows.year, rows["median"], color=colour, linewidth=1.5, label="median")
    axes.plot(rows.year, rows.deterministic, color=style.INK, linewidth=0.8, label="without noise")
