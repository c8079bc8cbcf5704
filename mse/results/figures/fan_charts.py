"""Figures of one operating model, with a column of panels for each procedure."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.results.figures import style
from mse.results.figures.style import Plate
from mse.results.metrics.built_in import QUANTITIES, ROUNDING, SSB_LIMIT, ratio
from mse.results.metrics.outcomes import Outcomes

SINGLE_REPLICATES = 3
MOST_COLUMNS = 5
MOST_FLEETS = 5
_BANDS = "The line is the median, and the bands hold 50% and 90% of {replicates}."


@dataclass(frozen=True)
class _Row:
    """One quantity across the procedures. `values` and `truth` are (procedure, replicate, x).

    `level` is a reference line for each procedure, and `start` one across the x axis.
    """

    label: str
    x_label: str
    x: np.ndarray
    values: np.ndarray
    truth: np.ndarray | None = None
    level: np.ndarray | None = None
    start: float | None = None
    singles: int = 0
    from_zero: bool = True


def quantiles(values: np.ndarray, shares: Sequence[float]) -> np.ndarray:
    """Quantiles over the first axis, as (share, ...), of the values that are present."""
    ordered = np.sort(np.where(np.isfinite(values), values, np.nan), axis=0)
    last = np.maximum(np.isfinite(ordered).sum(axis=0) - 1, 0)
    place = np.multiply.outer(shares, last)
    below, above = (
        np.take_along_axis(ordered, side(place).astype(int), axis=0) for side in (np.floor, np.ceil)
    )
    return below + (above - below) * (place % 1)


def pages(items: Sequence[int], most: int) -> list[tuple[str, list[int]]]:
    """`items` split evenly over as few figures as hold them, each with a suffix for its name."""
    count = math.ceil(len(items) / most)
    if count <= 1:
        return [("", list(items))] * count
    return [(f"-{i}", part.tolist()) for i, part in enumerate(np.array_split(items, count), 1)]


def counted(outcomes: Outcomes, drawn: int) -> str:
    """The replicates that a figure shows, in words."""
    total = outcomes.finished.size
    if drawn < total:
        return f"the first {drawn:,} of {total:,} replicates"
    return f"{total:,} replicate{'s' * (total != 1)}"


def _limits(row: _Row, procedures: Sequence[int]) -> tuple[float, float]:
    """A y range for all procedures that holds their bands, lines and single replicates."""
    shown = [np.zeros(1)]
    for p in procedures:
        shown += [quantiles(row.values[p], (0.05, 0.95)), row.values[p, : row.singles]]
        shown += [] if row.truth is None else [quantiles(row.truth[p], (0.5,))]
        shown += [] if row.level is None else [row.level[p]]
    values = np.concatenate([np.ravel(part) for part in shown])
    low, high = values[np.isfinite(values)].min(), values[np.isfinite(values)].max()
    margin = 0.05 * (high - low) or 1.0
    return low - (0.2 * margin if row.from_zero else margin), high + margin


def _fan(axes: Axes, row: _Row, procedure: int) -> None:
    colour = style.colour(procedure)
    bands = quantiles(row.values[procedure], (0.05, 0.25, 0.5, 0.75, 0.95))
    if np.isnan(bands).all():
        axes.text(0.97, 0.04, "not estimated", transform=axes.transAxes, ha="right", c=style.GREY)
    axes.fill_between(row.x, bands[0], bands[4], color=colour, alpha=0.2, linewidth=0)
    axes.fill_between(row.x, bands[1], bands[3], color=colour, alpha=0.35, linewidth=0)
    for single in row.values[procedure, : row.singles]:
        axes.plot(row.x, single, color=style.INK, linewidth=0.35, alpha=0.6)
    axes.plot(row.x, bands[2], color=colour, linewidth=1.5)
    if row.truth is not None:
        true = quantiles(row.truth[procedure], (0.5,))[0]
        axes.plot(row.x, true, color=style.INK, linestyle="--", linewidth=1)
    if row.level is not None and np.isfinite(row.level[procedure]):
        axes.axhline(row.level[procedure], color=style.INK, linestyle="--", linewidth=0.7)
    if row.start is not None:
        axes.axvline(row.start, color=style.GREY, linestyle=":", linewidth=0.7)


def _grid(
    outcomes: Outcomes, rows: Sequence[_Row], page: Sequence[int], procedures: Sequence[int]
) -> Figure:
    width = min(style.WIDTH, 0.8 + 2.9 * len(page))
    panel = (width - 0.8) / len(page)
    titles = [style.wrap(outcomes.procedures[p], panel - 0.1) for p in page]
    heading = style.wrap(outcomes.name, 0.75 * width)
    ends = [a.x_label != b.x_label for a, b in pairwise(rows)] + [True]
    height = 1.45 * len(rows) + 0.35 * sum(ends) + 0.2
    height += style.height_of(titles) + style.height_of([heading])
    figure, grid = style.panels(len(rows), len(page), height, width)
    figure.suptitle(heading)
    for row, end, line in zip(rows, ends, grid, strict=True):
        limits = _limits(row, procedures)
        for column, (p, axes) in enumerate(zip(page, line, strict=True)):
            _fan(axes, row, p)
            axes.set_ylim(limits)
            if row.x[-1] > row.x[0]:
                axes.set_xlim(row.x[0], row.x[-1])
            style.number_ticks(axes.yaxis)
            ticks = style.whole_ticks if row.x_label in ("Year", "Age") else style.number_ticks
            ticks(axes.xaxis, 3 if panel < 1.7 else 5)
            axes.tick_params(labelleft=column == 0, labelbottom=end)
            axes.set_xlabel(style.wrap(row.x_label, panel) if end else "")
        line[0].set_ylabel(style.wrap(row.label, 1.35))
    for axes, title in zip(grid[0], titles, strict=True):
        axes.set_title(title)
    figure.align_ylabels()
    return figure


def _drawings(
    outcomes: Outcomes, rows: Sequence[_Row], procedures: Sequence[int], *texts: str
) -> Iterator[Plate]:
    name, title, caption = texts
    if not rows:
        return
    caption = caption.format(replicates=counted(outcomes, rows[0].values.shape[1]))
    for suffix, page in pages(procedures, MOST_COLUMNS):
        draw = partial(_grid, outcomes, rows, page, procedures)
        yield Plate(f"{name}-{outcomes.index + 1}{suffix}", title, caption, draw)


def present(values: np.ndarray) -> slice:
    """The stretch of the last axis that has values."""
    found = np.flatnonzero(np.isfinite(values).reshape(-1, values.shape[-1]).any(axis=0))
    return slice(found[0], found[-1] + 1) if found.size else slice(0, 0)


def trajectories(outcomes: Outcomes, count: int) -> Iterator[Plate]:
    """True SSB, recruits, catch and mortality under the first `count` procedures."""
    ssb, unfished = outcomes.drawn("ssb", count), outcomes.drawn("unfished_ssb", count)
    years = present(ssb)
    if np.isfinite(unfished).all():
        stock = "SSB / unfished (%)", 100 * ratio(ssb, unfished[..., None]), 100 * SSB_LIMIT
    else:
        stock = f"SSB ({outcomes.units('ssb')})", ssb, np.nan
    limits = outcomes.data["mortality_limit"].to_numpy().astype(float)[:count]
    recruits = outcomes.drawn("recruitment", count)
    quantities = [
        stock,
        (f"Recruits ({outcomes.units('recruitment')})", recruits, np.nan),
        (f"Catch ({outcomes.units('catch')})", outcomes.drawn("catch", count), np.nan),
        ("Mortality of worst age (%)", 100 * outcomes.drawn("max_mortality", count), 100 * limits),
    ]
    start = outcomes.years[outcomes.managed.start] - 0.5
    rows = [
        _Row(
            *(label, "Year", outcomes.years[years], values[..., years]),
            level=np.broadcast_to(level, count),
            start=start,
            singles=SINGLE_REPLICATES,
        )
        for label, values, level in quantities
        if np.isfinite(values).any()
    ]
    caption = (
        f"{_BANDS} Thin lines are single replicates, the same ones in every panel. Management "
        "starts at the dotted line. Dashed lines mark 20% of unfished SSB and the rule's limit."
    )
    return _drawings(outcomes, rows, range(count), "trajectories", "The true stock", caption)


def estimating(errors: np.ndarray) -> list[int]:
    """The procedures whose (procedure, ...) errors are neither missing nor all zero."""
    return [p for p, own in enumerate(errors) if (np.abs(own) > 100 * ROUNDING).any()]


def percent_errors(outcomes: Outcomes, source: str, quantity: str, count: int) -> np.ndarray:
    truth = outcomes.drawn("true_quota" if quantity == "quota" else quantity, count)
    return 100 * (ratio(outcomes.drawn(f"{source}_{quantity}", count), truth) - 1)


def errors_by_year(outcomes: Outcomes, count: int) -> Iterator[Plate]:
    """The error of the last converged assessment, over its whole series."""
    errors = {q: percent_errors(outcomes, "final", q, count) for q in ("ssb", "recruitment", "f")}
    years = present(errors["ssb"])
    rows = [
        _Row(
            *(f"{QUANTITIES[name]} error (%)", "Year", outcomes.years[years], values[..., years]),
            level=np.zeros(count),
            from_zero=False,
        )
        for name, values in errors.items()
        if np.isfinite(values[..., years]).any()
    ]
    caption = (
        "Estimate over truth, less one, in the last converged assessment of each replicate. "
        f"{_BANDS} Procedures without estimation error are left out."
    )
    procedures = estimating(errors["ssb"])
    return _drawings(outcomes, rows, procedures, "error-by-year", "Error by year", caption)


def _selectivity_rows(outcomes: Outcomes, count: int) -> list[_Row]:
    true, estimated = (outcomes.drawn(f"{s}selectivity", count) for s in ("", "estimated_"))
    rows = []
    for index, fleet in enumerate(outcomes.data["fleet"].to_numpy()):
        ages = present(true[:, :, index])
        if np.isfinite(estimated[:, :, index, ages]).any():
            x = outcomes.data["age"].to_numpy()[ages]
            curves = estimated[:, :, index, ages], true[:, :, index, ages]
            rows.append(_Row(f"Selectivity, {fleet}", "Age", x, *curves))
    return rows


def curves(outcomes: Outcomes, count: int) -> Iterator[Plate]:
    """True and estimated selectivity and stock-recruit curves."""
    rows = _selectivity_rows(outcomes, count)
    caption = (
        "Selectivity here is a fleet's F at age over its highest, so it leaves out discards that "
        f"live. Dashed: the median true curve. Colour: the last assessment's estimate. {_BANDS}"
    )
    if len(rows) > MOST_FLEETS:
        rows = rows[:MOST_FLEETS]
        caption += f" The first {MOST_FLEETS} fleets are shown."
    estimated = outcomes.drawn("estimated_curve_recruitment", count)
    ssb = outcomes.drawn("curve_ssb", count)
    if np.isfinite(estimated + ssb).any():
        x = quantiles(ssb.reshape(-1, ssb.shape[-1]), (0.5,))[0]
        names = f"Recruits ({outcomes.units('recruitment')})", f"SSB ({outcomes.units('ssb')})"
        rows.append(_Row(*names, x, estimated, outcomes.drawn("curve_recruitment", count)))
    procedures = sorted({p for row in rows for p in estimating(row.values - row.truth)})
    caption += " Procedures without estimation error are left out."
    title = "Selectivity and stock-recruit curves"
    return _drawings(outcomes, rows, procedures, "curves", title, caption)
