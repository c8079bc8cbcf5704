"""Figures of the fit to each series of data."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from estimators.figures.panels import from_zero, grid, label
from estimators.outputs.residuals import Fitted
from mse.results.figures import style

LARGEST_BUBBLE = 4.0


def _points(axes: Axes, x: np.ndarray, y: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    axes.vlines(x, low, high, color="#bbbbbb", linewidth=0.8)
    axes.plot(x, y, "o", color=style.INK, markersize=2.2)


def totals(fitted: Sequence[Fitted], years: np.ndarray) -> Figure:
    figure, panels = grid(2 * len(fitted), (3, 2), 1.0)
    for one, left, right in zip(fitted, panels[::2], panels[1::2], strict=True):
        factor = np.exp(1.96 * one.spread)
        low, high = one.observed / factor, one.observed * factor
        if one.rows is not None and not one.rows.logged:
            half = 1.96 * one.spread * np.fmax(one.observed, one.expected)
            low, high = one.observed - half, one.observed + half
        _points(left, years, one.observed, low, high)
        left.plot(years, one.expected, color=style.colour(0))
        from_zero(left, np.append(one.observed, one.expected), 1.5)
        label(left, one.series.name)
        right.vlines(years, 0.0, one.residuals, color=style.colour(0), linewidth=1.5)
        ends = years[0] - 1, years[-1] + 1
        right.hlines([-1.96, 1.96], *ends, style.GREY, ":", linewidth=0.6)
        right.axhline(0.0, color=style.GREY, linewidth=0.6)
        reach = 1.05 * np.max(abs(one.residuals), where=np.isfinite(one.residuals), initial=2.5)
        right.set(xlim=ends, ylim=(-reach, reach))
        left.set_xlim(ends)
        label(right, f"Residuals: SDNR {one.sdnr:.2f}" if one.sdnr >= 0 else "Residuals")
    return figure


def compositions(fitted: Sequence[Fitted], years: np.ndarray, stocks: Sequence[str] = ()) -> Figure:
    figure, panels = grid(3 * len(fitted), (2.2, 1, 1.25), 1.55)
    for row, one in enumerate(fitted):
        bubbles, pooled, means = panels[3 * row : 3 * row + 3]
        axis = {"size": "Size", "stock": "Stock"}.get(one.series.kind, "Age")
        _bubbles(bubbles, one, years)
        label(bubbles, one.series.name, y=axis)
        if one.series.kind == "numbers":
            _numbers(pooled, means, one, years)
        elif one.series.kind == "means":
            _means_at_age(pooled, means, one, years)
        elif one.series.kind == "stock":
            _pooled(pooled, one)
            label(pooled, "All years", axis)
            _origins(means, one, years, stocks)
        else:
            _pooled(pooled, one)
            label(pooled, "All years", axis)
            _means(means, one, years)
            label(means, "Mean share" if one.series.kind == "wild" else f"Mean {axis.lower()}")
        if len(one.series.streams) > 1:
            sexes = [
                "female" if "female" in name.split() else "male" for name in one.series.streams
            ]
            bubbles.set_ylabel(f"{axis}: {', then '.join(sexes)}")
            pooled.set_xlabel(", ".join(sexes))
        _class_ticks(one, bubbles, pooled, stocks)
    return figure


def _class_ticks(one: Fitted, bubbles: Axes, pooled: Axes, stocks: Sequence[str]) -> None:
    """Classes are drawn one step apart, and the sexes of a joint sample one after the other."""
    classes, sexes = one.series.classes, len(one.series.streams)
    names = stocks if one.series.kind == "stock" else [f"{own:g}" for own in classes]
    across = 4 if max(map(len, names)) < 4 else 2
    for axis, count in ((bubbles.yaxis, 6), (pooled.xaxis, across)):
        step = -(-len(classes) * sexes // count)
        places = [
            s * len(classes) + at for s in range(sexes) for at in range(0, len(classes), step)
        ]
        axis.set_ticks(places, [names[at % len(classes)] for at in places])
    if sexes > 1:
        bubbles.axhline(len(classes) - 0.5, color=style.GREY, linewidth=0.6)


def _bubbles(axes: Axes, one: Fitted, years: np.ndarray) -> None:
    """Sizes are rounded to a few steps, as one marker repeated is far quicker to draw and save."""
    used, count = years[one.years_used], len(one.residuals)
    room = np.sqrt(175.0 / (np.ptp(used) + 2) * 110.0 / (count + 1))
    shares = np.nan_to_num(one.residuals) / LARGEST_BUBBLE
    steps = np.sign(shares) * np.round(8 * np.sqrt(np.minimum(abs(shares), 1.0)))
    for step in np.unique(steps[steps != 0]):
        rows, columns = np.nonzero(steps == step)
        size, colour = min(1.4 * room, 13.0) * abs(step) / 8, style.colour(int(step < 0))
        axes.plot(years[columns], rows, "o", color=colour, markersize=size, mew=0, alpha=0.75)
    axes.set(xlim=(used[0] - 1, used[-1] + 1), ylim=(-1, count))


def _numbers(by_age: Axes, by_year: Axes, one: Fitted, years: np.ndarray) -> None:
    """The spread of the log residuals at each age, and the sum over ages in each year."""
    seen = np.isfinite(one.observed)
    found, assumed = (
        np.sqrt(np.nansum(values**2, axis=1) / np.maximum(seen.sum(axis=1), 1))
        for values in (one.residuals * one.spread, seen * one.spread)
    )
    by_age.stairs(found, np.arange(len(found) + 1) - 0.5, fill=True, color="#cccccc", linewidth=0)
    by_age.plot(assumed, "-" if len(found) > 1 else "_", color=style.colour(0))
    from_zero(by_age, np.append(found, assumed))
    label(by_age, "Log sd", "Age")
    observed, expected = (
        np.where(one.years_used, np.nansum(values, axis=0), np.nan)
        for values in (one.observed, one.expected)
    )
    by_year.plot(years, observed, "o", color=style.INK, markersize=2.2)
    by_year.plot(years, expected, color=style.colour(0))
    from_zero(by_year, np.append(observed, expected))
    label(by_year, "All ages")


def _means_at_age(by_age: Axes, by_year: Axes, one: Fitted, years: np.ndarray) -> None:
    """The mean of all years at each age, and the mean residual of each year."""
    seen = np.isfinite(one.observed)
    count = np.where(seen.any(axis=1), seen.sum(axis=1), np.nan)
    observed, expected = (np.nansum(own, axis=1) / count for own in (one.observed, one.expected))
    by_age.plot(observed, "o", color=style.INK, markersize=2.2)
    for own in np.split(np.arange(len(expected)), len(one.series.streams)):
        by_age.plot(own, expected[own], color=style.colour(0))
    from_zero(by_age, np.append(observed, expected))
    label(by_age, "Mean at age", "Age")
    used = one.years_used
    by_year.plot(
        years[used], np.nanmean(one.residuals[:, used], axis=0), "o", color=style.INK, ms=2.2
    )
    by_year.axhline(0.0, color=style.GREY, linewidth=0.6)
    by_year.set_xlim(years[used][0] - 1, years[used][-1] + 1)
    label(by_year, "Mean residual")


def _origins(axes: Axes, one: Fitted, years: np.ndarray, stocks: Sequence[str]) -> None:
    for at, name in enumerate(stocks):
        seen, fitted = (own[at :: len(stocks)].sum(axis=0) for own in (one.observed, one.expected))
        axes.plot(years, seen, "o", color=style.colour(at), markersize=2.2)
        axes.plot(years, fitted, color=style.colour(at), label=name)
    axes.set_ylim(0, 1)
    axes.legend(fontsize="x-small", frameon=False, handlelength=1)
    label(axes, "Share of each stock")


def _pooled(axes: Axes, one: Fitted) -> None:
    weights = np.isfinite(one.observed) * one.spread
    observed, expected = (
        np.nansum(shares * weights, axis=1) / weights.sum(axis=1)
        for shares in (one.observed, one.expected)
    )
    edges = np.arange(len(observed) + 1) - 0.5
    axes.stairs(np.nan_to_num(observed), edges, fill=True, color="#cccccc", linewidth=0)
    axes.plot(expected, color=style.colour(0))
    from_zero(axes, np.append(observed, expected))


def _means(axes: Axes, one: Fitted, years: np.ndarray) -> None:
    used = one.years_used
    if one.series.kind == "wild":
        observed, expected = (np.nanmean(v[:, used], axis=0) for v in (one.observed, one.expected))
        cells = np.isfinite(one.observed[:, used]).sum(axis=0)
        variance = np.nansum(one.expected * (1.0 - one.expected), axis=0) / one.spread
        error = np.sqrt(variance[used]) / cells
    else:
        half = 0.5 * np.diff(one.series.classes[:2]).sum() * (one.series.kind == "size")
        observed, expected, error = (values[used] for values in one.means)
        observed, expected = observed + half, expected + half
    _points(axes, years[used], observed, observed - 1.96 * error, observed + 1.96 * error)
    axes.plot(years[used], expected, "-" if used.sum() > 1 else "_", color=style.colour(0))
    axes.set_xlim(years[used][0] - 1, years[used][-1] + 1)
