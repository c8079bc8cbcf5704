"""The fits, drawn over each other."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mse.comparison.definitions import on_other_scales
from mse.comparison.entries import Entry
from mse.results.figures import style
from mse.results.figures.style import Plate

MOST_PANELS, MOST_BANDS = 24, 4
#: By panel, the table of each fit that has one, with the fit's position.
Panels = dict[Any, list[tuple[int, Any]]]
_DASHES = ("-", "--", ":", "-.")


def plates(entries: Sequence[Entry]) -> dict[str, Plate]:
    caption = f"With up to {MOST_BANDS} fits, the bands are 95% intervals."
    if on_other_scales(entries):
        caption += " SSB and recruits are over each fit's own mean, as the units differ."
    found = {"stock": Plate("comparison-stock", "The stock", caption, partial(_stock, entries))}
    if curves := _selectivities(entries):
        caption = "In each fit's last year, over both sexes, scaled to a peak of 1."
        draw = partial(_selectivity, entries, curves)
        found["selectivity"] = Plate("comparison-selectivity", "Selectivity", caption, draw)
    if indices := _indices(entries):
        caption = "Points are the data, in a fit's own colour where they differ from the first's."
        draw = partial(_fitted_indices, entries, indices)
        found["indices"] = Plate("comparison-indices", "Fit to the indices", caption, draw)
    return found


def _line(position: int) -> dict[str, Any]:
    dash = _DASHES[position // len(style.COLOURS) % len(_DASHES)]
    return {"color": style.colour(position), "linestyle": dash}


def _grid(entries: Sequence[Entry], count: int, columns: int) -> tuple[Figure, list[Axes]]:
    count = min(count, MOST_PANELS)
    rows = -(-count // columns)
    figure, axes = style.panels(rows, min(columns, max(count, 2)), 1.9 * rows)
    for spare in axes.ravel()[count:]:
        spare.set_visible(False)
    names = [entry.name + " (not converged)" * (not entry.fit.converged) for entry in entries]
    style.add_legend(figure, [Line2D([], [], **_line(at)) for at in range(len(names))], names)
    return figure, list(axes.ravel()[:count])


def _finish(axes: Axes, title: str, top: float | None = None) -> None:
    axes.set_title(style.wrap(title, 2.2), loc="left")
    axes.set_ylim(0, top)
    style.whole_ticks(axes.xaxis, 5)
    style.number_ticks(axes.yaxis)


def _stock(entries: Sequence[Entry]) -> Figure:
    figure, panels = _grid(entries, 4, 2)
    relative = on_other_scales(entries)
    years = [set(entry.fit.observations.years) for entry in entries]
    shared = sorted(set.intersection(*years))
    titles = {"ssb": "SSB", "recruitment": "Recruits", "f": "F", "status": "SSB / unfished SSB"}
    for (key, title), axes in zip(titles.items(), panels, strict=True):
        scaled, highest = relative and key in ("ssb", "recruitment"), 0.0
        for at, entry in enumerate(entries):
            series = entry.fit.timeseries.set_index("year")
            if key == "status":
                values = series["ssb"] / (entry.values.get("unfished_ssb") or np.nan)
                factor = values * np.nan
            else:
                factor = np.exp(np.minimum(1.96 * series[f"{key}_se"] / series[key], 10.0))
                values = series[key] / (series[key][shared or series.index].mean() if scaled else 1)
            axes.plot(values.index, values, **_line(at))
            if len(entries) <= MOST_BANDS:
                band = values.index, values / factor, values * factor
                axes.fill_between(*band, color=style.colour(at), alpha=0.15, lw=0)
            highest = np.fmax(highest, values[np.isfinite(values)].max())
        differs = len({entry.values.get(f"{key}_definition") for entry in entries}) > 1
        unit = {"ssb": "biomass_unit", "recruitment": "numbers_unit"}.get(key)
        title += " / its mean" if scaled else f" ({entries[0].values[unit]})" if unit else ""
        top = min(axes.get_ylim()[1], 1.6 * highest) or 1.0
        _finish(axes, title + ", defined differently" * differs, top)
    return figure


def _selectivities(entries: Sequence[Entry]) -> Panels:
    """By age, or by size in a model with no ages."""
    found: Panels = {}
    for at, entry in enumerate(entries):
        if entry.residuals is None:
            continue
        last = entry.fit.estimates.isel(year=-1)
        axis, fish = "age" if "age" in last.dims else "size", last["numbers"] + 1e-100
        others = [dim for dim in fish.dims if dim != axis]
        curves = (last["selectivity"] * fish).sum(others) / fish.sum(others)
        for gear in curves["fleet"].to_numpy():
            curve = curves.sel(fleet=gear).to_series()
            found.setdefault((gear, axis), []).append((at, curve / curve.max()))
    return found


def _selectivity(entries: Sequence[Entry], curves: Panels) -> Figure:
    figure, panels = _grid(entries, len(curves), 3)
    for ((gear, axis), own), axes in zip(curves.items(), panels, strict=False):
        for at, curve in own:
            axes.plot(curve.index, curve, **_line(at))
        _finish(axes, f"{gear}, by {axis}", 1.05)
    return figure


def _indices(entries: Sequence[Entry]) -> Panels:
    found: Panels = {}
    for at, entry in enumerate(entries):
        if (rows := entry.residuals) is not None:
            for name, own in rows[rows["kind"] == "index"].groupby("series", sort=False):
                found.setdefault(name, []).append((at, own.set_index("year")))
            aged = (rows["kind"] == "numbers") & rows["fleet"].isin(entry.fit.model.surveys)
            for name, own in rows[aged].groupby("series", sort=False):
                sums = own.groupby("year")[["observed", "expected"]].sum()
                found.setdefault(f"{name}, summed", []).append((at, sums))
    return found


def _fitted_indices(entries: Sequence[Entry], indices: Panels) -> Figure:
    figure, panels = _grid(entries, len(indices), 2)
    for (name, own), axes in zip(indices.items(), panels, strict=False):
        first: pd.Series = own[0][1]["observed"]
        axes.plot(first.index, first, "o", color=style.INK, markersize=2.2, zorder=3)
        for at, rows in own:
            other = rows["observed"][
                ~np.isclose(rows["observed"], first.reindex(rows.index), atol=0)
            ]
            axes.plot(other.index, other, "o", color=style.colour(at), markersize=2.2)
            axes.plot(rows.index, rows["expected"], **_line(at))
        _finish(axes, name)
    return figure
