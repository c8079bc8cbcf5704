"""Figures that compare the errors of the estimators."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from mse.results.figures import style
from mse.results.figures.fan_charts import counted, estimating, pages, percent_errors, quantiles
from mse.results.figures.performance import shown
from mse.results.figures.style import Plate
from mse.results.metrics.built_in import QUANTITIES
from mse.results.metrics.outcomes import DRAWN, Outcomes
from mse.results.tables import layout

MOST_TRUTHS = 6
_SHADES = ("#5aa5d6", "#f7f7f7", "#e88a4a")


def _boxes(axes: Axes, errors: np.ndarray, procedures: Sequence[int], narrow: bool) -> None:
    for place, p in enumerate(procedures):
        low, lower, middle, upper, high = quantiles(
            errors[p].ravel(), (0.05, 0.25, 0.5, 0.75, 0.95)
        )
        axes.plot([low, high], [place, place], color=style.colour(p), linewidth=1)
        axes.plot([lower, upper], [place, place], c=style.colour(p), lw=7, solid_capstyle="butt")
        axes.plot(middle, place, marker="|", color=style.INK, markersize=9, markeredgewidth=1.2)
    axes.axvline(0, color=style.GREY, linestyle="--", linewidth=0.7, zorder=0)
    axes.margins(x=0.08)
    axes.set_ylim(len(procedures) - 0.5, -0.5)
    axes.set_yticks([])
    style.number_ticks(axes.xaxis, 3 if narrow else 5)


def _box_figure(outcomes: Outcomes, errors: dict[str, np.ndarray], procedures: list[int]) -> Figure:
    names = [style.wrap(outcomes.procedures[p], 2.0) for p in procedures]
    width = min(style.WIDTH, 2 + 2.2 * len(errors))
    heading = style.wrap(outcomes.name, 0.75 * width)
    height = 0.75 + style.height_of([heading]) + len(names) * max(0.27, style.height_of(names))
    figure, grid = style.panels(1, len(errors), height, width)
    figure.suptitle(heading)
    for axes, (quantity, values) in zip(grid[0], errors.items(), strict=True):
        _boxes(axes, values, procedures, narrow=len(errors) > 3)
        axes.set_xlabel(f"{QUANTITIES[quantity]}\nerror (%)")
    grid[0, 0].set_yticks(range(len(names)), names)
    return figure


def errors_by_estimator(outcomes: Outcomes, count: int) -> Iterator[Plate]:
    """The spread of errors in the last data year, which is the one that advice rests on."""
    errors = {q: percent_errors(outcomes, "estimated", q, count) for q in QUANTITIES}
    errors = {quantity: values for quantity, values in errors.items() if estimating(values)}
    procedures = sorted({p for values in errors.values() for p in estimating(values)})
    if not procedures:
        return
    caption = (
        "Estimate over truth, less one, in the last data year of every converged assessment in "
        f"{counted(outcomes, DRAWN)}: the median, the middle half, and the 5th to 95th percentile. "
        "Procedures and quantities without error are left out."
    )
    draw = partial(_box_figure, outcomes, errors, procedures)
    yield Plate(f"error-by-estimator-{outcomes.index + 1}", "Error by estimator", caption, draw)


def _heat(
    axes: Axes, rows: pd.DataFrame, label: str, truths: list[str], procedures: list[str]
) -> None:
    values, errors = (
        rows.pivot(index="procedure", columns="operating_model", values=column)
        .reindex(index=procedures, columns=truths)
        .to_numpy()
        for column in ("value", "se")
    )
    texts = [
        str(cell) for cell in layout.cells(values.ravel() / 100, errors.ravel() / 100, "share")
    ]
    if len(truths) > 3 and max(map(len, texts)) > 12:
        texts = [text.replace(" ", "\n") for text in texts]
    reach = np.clip(rows["value"].abs().max(), 10, 100)
    signed = "bias" in label
    mesh = axes.pcolormesh(
        np.ma.masked_invalid(values),
        cmap=LinearSegmentedColormap.from_list("shades", _SHADES if signed else _SHADES[1:]),
        vmin=-reach if signed else 0,
        vmax=reach,
        linewidths=1,
        edgecolor="white",
    )
    for ((row, column), value), text in zip(np.ndenumerate(values), texts, strict=True):
        if np.isfinite(value):
            axes.text(column + 0.5, row + 0.5, text, size=7, c=style.INK, ha="center", va="center")
    axes.set(xlim=(0, len(truths)), ylim=(len(procedures), 0), xticks=[], yticks=[])
    axes.spines[:].set_visible(False)
    bar = axes.figure.colorbar(mesh, cax=axes.inset_axes((1.02, 0, 0.025, 1)))
    bar.outline.set_visible(False)
    style.number_ticks(bar.ax.yaxis)
    axes.set_title(label, loc="left", fontsize=9)


def _column_headings(truths: Sequence[str], inches: float) -> tuple[list[str], int, float]:
    """Headings for columns of that width, turned upright if cramped: texts, angle and height."""
    level = [style.wrap(name, inches) for name in truths]
    if inches > 1.1 or style.height_of(level) <= 3 * style.LINE:
        return level, 0, style.height_of(level)
    upright = [style.wrap(name, 1.8) for name in truths]
    return upright, 90, style.width_of(upright)


def heat_map(metrics: pd.DataFrame) -> Iterator[Plate]:
    """The bias and error of SSB for each operating model and procedure."""
    series = (metrics["metric"] == "ssb_series_median_bias").any()
    stem = "ssb_series_median" if series else "ssb_median"
    maps = [shown(metrics, f"{stem}_{kind}") for kind in ("bias", "absolute_error")]
    truths, procedures = (list(maps[0][0][c].unique()) for c in ("operating_model", "procedure"))
    names = [style.wrap(name, 2.0) for name in procedures]
    margin = 0.9 + style.width_of(names)
    panel = 0.3 + max(0.7, len(names) * max(0.28, style.height_of(names) + 0.04))
    where = "over the whole series of the last" if series else "in the last data year of each"
    caption = f"Relative error of SSB {where} converged assessment, with standard errors."
    caption += " The shading goes no further than 100%."

    def draw(page: list[int], kinds: list[int]) -> Figure:
        width = min(style.WIDTH, margin + 1.0 + 1.5 * len(page))
        own = [truths[t] for t in page]
        headings, angle, foot = _column_headings(own, (width - margin) / len(page))
        figure, grid = style.panels(len(kinds), 1, len(kinds) * panel + foot + 0.35, width)
        for axes, kind in zip(grid[:, 0], kinds, strict=True):
            _heat(axes, *maps[kind], own, procedures)
            axes.set_yticks(np.arange(len(names)) + 0.5, names)
            axes.set_ylabel("Procedure")
            axes.tick_params(length=0)
        grid[-1, 0].set_xticks(np.arange(len(page)) + 0.5, headings, rotation=angle)
        grid[-1, 0].set_xlabel("Operating model")
        return figure

    parts = product(pages(range(len(truths)), MOST_TRUTHS), pages((0, 1), 2 if panel < 3.8 else 1))
    for (suffix, page), (part, kinds) in parts:
        name = f"heat-map{suffix}{part}"
        yield Plate(name, "Truth by estimator", caption, partial(draw, page, kinds))
