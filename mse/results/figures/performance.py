"""Figures that set the procedures side by side, under every operating model."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullLocator

from mse.results.figures import style
from mse.results.figures.fan_charts import pages, quantiles
from mse.results.figures.style import Plate
from mse.results.metrics.built_in import BUILT_IN, SHARE, ratio
from mse.results.metrics.outcomes import AT_ONCE, DRAWN, Case, Outcomes
from mse.results.metrics.pooling import Pool
from mse.results.metrics.statistics import Z95, of_each_replicate
from mse.results.metrics.summary import metric_values
from mse.results.monitoring.ranges import Draws
from mse.results.tables import layout

MOST_ROWS = 4
MOST_PATHS = 6
_COSTS = {"relative_ssb": -1, "risk_1": 1, "aavy": 1}
_RING: dict[str, Any] = {
    "marker": "o",
    "markersize": 11,
    "fillstyle": "none",
    "markeredgewidth": 0.7,
}
# Metrics to draw against the number of replicates, by preference, with their possible range.
_SETTLING = {
    "yield": (0, np.inf),
    "risk_1": (0, 100),
    "ssb_median_absolute_error": (0, np.inf),
    "relative_ssb": (0, np.inf),
    "ssb_median_bias": (-100, np.inf),
    "ssb_series_median_bias": (-100, np.inf),
}
_NESTED = "Where symbols coincide, the lower ones are drawn larger."
_KOBE = (("#f6d9c8", "#fbf3d0"), ("#fbf3d0", "#cdeadf"))


def undominated(costs: np.ndarray) -> np.ndarray:
    """Which rows of (option, cost) no other row matches on every cost and beats on one."""
    others, own = costs[:, None], costs[None]
    beats = (others <= own).all(axis=2) & (others < own).any(axis=2)
    return np.count_nonzero(beats, axis=0) == 0


def _symbol(procedure: int) -> dict:
    return {"color": style.colour(procedure), "marker": style.marker(procedure)}


def _nested_sizes(points: np.ndarray, size: float) -> np.ndarray:
    """Marker sizes for rows of (x, y), each larger than those drawn later on the same spot."""
    same = np.isclose(points[:, None], points[None], rtol=2e-3, atol=0).all(axis=2)
    return size + 2.5 * np.minimum(np.triu(same, 1).sum(axis=1), 3)


def _legend(figure: Figure, procedures: Sequence[str], ring: bool = False) -> None:
    handles = [Line2D([], [], linestyle="", **_symbol(p)) for p in range(len(procedures))]
    if ring:
        handles.append(Line2D([], [], linestyle="", color=style.INK, **_RING))
    style.add_legend(figure, handles, [*procedures, *["undominated"] * ring])


def truth_rows(names: Sequence[str], columns: int, height: float) -> tuple[Figure, np.ndarray]:
    """A row of panels for each operating model, under its name."""
    width = min(style.WIDTH, 1.2 + 3 * columns)
    titles = [style.wrap(name, 0.8 * width - 0.6) for name in names]
    total = sum(height + style.height_of([title]) for title in titles)
    figure, grid = style.panels(len(names), columns, total, width)
    for axes, title in zip(grid[:, 0], titles, strict=True):
        # A title wider than its panel would push the next one aside, so a blank one keeps its room.
        axes.set_title(" \n" * title.count("\n") + " ", fontsize=9)
        place = {"xycoords": "axes fraction", "xytext": (0, 5), "textcoords": "offset points"}
        axes.annotate(title, (0, 1), va="bottom", fontsize=9, in_layout=False, **place)
    return figure, grid


def shown(metrics: pd.DataFrame, metric: str) -> tuple[pd.DataFrame, str]:
    """A metric's rows with shares as percentages, and its label."""
    rows = metrics[metrics["metric"] == metric]
    unit = rows["unit"].iloc[0] if len(rows) else ""
    scale = 100 if unit == SHARE else 1
    return rows.assign(value=rows["value"] * scale, se=rows["se"] * scale), layout.label(
        metric, unit
    )


def _within_percent(limits: tuple[float, float]) -> tuple[float, float]:
    """Limits for a probability that do not run far past 0 or 100%."""
    low, high = np.clip(limits, 0, 100)
    return low - 0.08 * (high - low), high + 0.08 * (high - low)


def _spreads(pool: Pool, name: str, count: int) -> np.ndarray:
    """For each procedure, the 10th and 90th percentile of a metric over the replicates."""
    metric, found = BUILT_IN[name], np.full((count, 2), np.nan)
    members = [own.first(DRAWN) for own in pool.members]
    for p in range(count):
        parts = (metric.values(Case(own, p, own.managed)) for own in members)
        values = np.array([of_each_replicate(metric.statistic, part) for part in parts])
        if len(values) == 1:
            found[p] = quantiles(values[0], (0.1, 0.9))
        elif (draws := Draws(values, np.array(pool.weights))).replicates:
            found[p] = draws.quantiles(np.array([0.1, 0.9]))
    return found * (100 if metric.unit == SHARE else 1)


def _trade_off(
    axes: Axes,
    metrics: pd.DataFrame,
    cost: str,
    procedures: Sequence[str],
    spreads: Sequence[np.ndarray],
) -> None:
    (x, x_label), (y, y_label) = shown(metrics, cost), shown(metrics, "yield")
    points = x.merge(y, on="procedure")
    values = points[["value_x", "value_y"]].to_numpy()
    for point, size in zip(points.itertuples(), _nested_sizes(values, 4.5), strict=True):
        errors = {"xerr": Z95 * np.nan_to_num(point.se_x), "yerr": Z95 * np.nan_to_num(point.se_y)}
        p = procedures.index(point.procedure)
        pale: dict[str, Any] = {"color": style.colour(p), "alpha": 0.22, "lw": 3.5, "zorder": 1}
        axes.hlines(point.value_y, *spreads[0][p], **pale)
        axes.vlines(point.value_x, *spreads[1][p], **pale)
        axes.errorbar(point.value_x, point.value_y, elinewidth=0.8, ms=size, **errors, **_symbol(p))
    front = values[undominated(values * (_COSTS[cost], -1))]
    axes.plot(*front[front[:, 0].argsort()].T, color=style.INK, linestyle=":", lw=0.6, **_RING)
    axes.margins(0.1)
    if not values[:, 0].any():
        axes.set_xlim(-0.1, 1)
    elif cost == "risk_1":
        axes.set_xlim(_within_percent(axes.get_xlim()))
    axes.set(xlabel=x_label, ylabel=style.wrap(y_label, 1.5))
    style.number_ticks(axes.xaxis)
    style.number_ticks(axes.yaxis)


def trade_offs(
    truths: Sequence[Pool], metrics: pd.DataFrame, procedures: Sequence[str]
) -> Iterator[Plate]:
    """Yield against the state of the stock, risk and variability."""
    costs = [cost for cost in _COSTS if (metrics["metric"] == cost).any()]
    caption = (
        "Means over the managed years. Pale bars show what may happen: they hold the middle 80% of "
        f"at most the first {DRAWN} replicates. Thin dark bars show how well the mean is known: "
        "they are its 95% Monte Carlo interval. A ring marks a procedure that no other matches on "
        "both axes of that panel and beats on one, going by the means. " + _NESTED
    )

    def draw(page: list[int]) -> Figure:
        figure, grid = truth_rows([truths[t].name for t in page], len(costs), 2.2 - 0.1 * len(page))
        for truth, line in zip(page, grid, strict=True):
            own = metrics[metrics["operating_model"] == truths[truth].name]
            yields = _spreads(truths[truth], "yield", len(procedures))
            for cost, axes in zip(costs, line, strict=True):
                spreads = _spreads(truths[truth], cost, len(procedures)), yields
                _trade_off(axes, own, cost, procedures, spreads)
            for member in truths[truth].members:
                member.forget()
        _legend(figure, procedures, ring=True)
        return figure

    for suffix, page in pages(range(len(truths) if costs else 0), MOST_ROWS):
        yield Plate(f"trade-offs{suffix}", "Trade-offs", caption, partial(draw, page))


def _kobe_status(outcomes: Outcomes, count: int) -> np.ndarray:
    """The 10, 50 and 90% points of SSB and F over their MSY values: (2, 3, procedure, year)."""
    status = []
    for name in ("ssb", "f"):
        reference = outcomes.drawn(f"{name}_msy", count)[..., None]
        values = ratio(outcomes.drawn(name, count)[..., outcomes.managed], reference)
        status.append(quantiles(values.swapaxes(0, 1), (0.1, 0.5, 0.9)))
    return np.array(status)


def _kobe(axes: Axes, status: np.ndarray) -> None:
    right, top = (max(2.0, 1.08 * np.nanmax([s[1].max(), s[2, :, -1].max()])) for s in status)
    for across, shades in zip(((-0.02 * right, 1), (1, right)), _KOBE, strict=True):
        for up, shade in zip(((1, top), (-0.03 * top, 1)), shades, strict=True):
            axes.fill_between(across, *up, color=shade, linewidth=0)
    axes.axhline(1, color=style.GREY, linewidth=0.6)
    axes.axvline(1, color=style.GREY, linewidth=0.6)
    for p, size in enumerate(_nested_sizes(status[:, 1, :, -1].T, 5.5)):
        x, y = status[:, :, p]
        if status.shape[2] <= MOST_PATHS:
            axes.plot(x[1], y[1], color=style.colour(p), linewidth=0.6, alpha=0.7)
        reach = [np.diff(values[:, -1])[:, None] for values in (x, y)]
        axes.errorbar(
            *(x[1, -1], y[1, -1], reach[1], reach[0]),
            **{"elinewidth": 0.9, "mec": style.INK, "mew": 0.4, "ms": size, **_symbol(p)},
        )
    axes.set(
        xlim=(-0.02 * right, right), ylim=(-0.03 * top, top), xlabel="SSB / Bmsy", ylabel="F / Fmsy"
    )
    style.number_ticks(axes.xaxis, 5)
    style.number_ticks(axes.yaxis, 5)


def kobe(truths: Sequence[Outcomes], procedures: Sequence[str]) -> Iterator[Plate]:
    """Stock status against MSY, for the operating models that have it."""
    status = [_kobe_status(outcomes, len(procedures)) for outcomes in truths]
    known = [t for t, values in enumerate(status) if np.isfinite(values).all()]
    caption = (
        "Symbols are medians in the last managed year, with bars from the 10th to the 90th "
        f"percentile of at most the first {DRAWN} replicates. The lower right is Kobe green. "
        + _NESTED
    )
    if len(procedures) <= MOST_PATHS:
        caption += " Thin lines trace the medians through the managed years."

    def draw(page: list[int]) -> Figure:
        columns = len(page) if len(page) <= 3 else -(-len(page) // 2)
        rows, width = -(-len(page) // columns), 4.6 if columns == 1 else style.WIDTH
        titles = [style.wrap(truths[t].name, 0.85 * width / columns - 0.5) for t in page]
        height = rows * (min(3.4, 0.85 * width / columns + 0.2) + style.height_of(titles))
        figure, grid = style.panels(rows, columns, height, width)
        for t, title, axes in zip(page, titles, grid.flat, strict=False):
            _kobe(axes, status[t])
            axes.set_title(title)
        for axes in grid.flat[len(page) :]:
            axes.remove()
        _legend(figure, procedures)
        return figure

    for suffix, page in pages(known, 6):
        yield Plate(f"kobe{suffix}", "Kobe plot", caption, partial(draw, page))


def _settling(axes: Axes, outcomes: Outcomes, name: str, count: int) -> None:
    metric, total = BUILT_IN[name], outcomes.finished.size
    sizes = np.unique(np.geomspace(max(2, min(10, total // 4)), total, 12).round().astype(int))
    for p in range(count):
        values = metric_values(metric, outcomes, p, (1, len(outcomes.years)))
        estimates = [metric.statistic(values[:size]) for size in sizes]
        value, se = np.transpose([(e.value, e.se) if e else (np.nan, np.nan) for e in estimates])
        value, se = np.multiply((value, se), 100 if metric.unit == SHARE else 1)
        low, high = np.clip((value - Z95 * se, value + Z95 * se), *_SETTLING[name])
        axes.fill_between(sizes, low, high, color=style.colour(p), alpha=0.4 / (count + 1), lw=0)
        axes.plot(sizes, value, linewidth=0.9, markevery=[-1], markersize=4, **_symbol(p))
    if not axes.dataLim.intervaly.any():
        axes.set_ylim(-0.1, 1)
    elif name == "risk_1":
        axes.set_ylim(_within_percent(axes.get_ylim()))
    axes.set_xscale("log")
    ticks = [m * 10**e for e in range(8) for m in ((1, 2, 5) if total <= 300 else (1,))]
    ticks = [tick for tick in ticks if sizes[0] <= tick <= total]
    axes.set_xticks(ticks if len(ticks) > 1 else [sizes[0], total])
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
    axes.xaxis.set_minor_locator(NullLocator())
    style.number_ticks(axes.yaxis)


def by_replicates(
    truths: Sequence[Outcomes], metrics: pd.DataFrame, procedures: Sequence[str]
) -> Iterator[Plate]:
    """Three headline metrics from the first n replicates, against n."""
    names = [name for name in _SETTLING if (metrics["metric"] == name).any()][:3]
    enough = [t for t, outcomes in enumerate(truths) if outcomes.finished.size > 2 and names]
    caption = (
        "Each metric from the first n replicates, with its 95% Monte Carlo interval. There are "
        "enough replicates when the bands are narrow beside the differences that matter."
    )
    if any(outcomes.finished.size > AT_ONCE for outcomes in truths):
        caption += f" The figure stops at {AT_ONCE:,} replicates; the tables use them all."

    def draw(page: list[int]) -> Figure:
        figure, grid = truth_rows([truths[t].name for t in page], len(names), 2.2 - 0.1 * len(page))
        for t, line in zip(page, grid, strict=True):
            for name, axes in zip(names, line, strict=True):
                _settling(axes, truths[t].first(AT_ONCE), name, len(procedures))
                axes.set(xlabel="Replicates", ylabel=style.wrap(shown(metrics, name)[1], 1.3))
            truths[t].forget()
        _legend(figure, procedures)
        return figure

    for suffix, page in pages(enough, MOST_ROWS):
        yield Plate(
            f"replicates{suffix}", "Metrics against replicates", caption, partial(draw, page)
        )
