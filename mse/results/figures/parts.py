"""Figures of a spatial study: a column for each stock or area and a line for each procedure."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mse.results.figures import style
from mse.results.figures.fan_charts import counted, pages, present, quantiles
from mse.results.figures.style import Plate
from mse.results.metrics.built_in import SSB_LIMIT, ratio
from mse.results.metrics.outcomes import Outcomes

MOST_COLUMNS = 5
MOST_LINES = 16
MOST_BANDS = 3
_DASHES = ("-", "--", ":", "-.")


class _Row(NamedTuple):
    """`values` are (procedure, replicate, column, year). `shared` columns have one scale."""

    label: str
    values: np.ndarray
    level: float = np.nan
    shared: bool = True


def _with_total(outcomes: Outcomes, axis: str, count: int, name: str) -> np.ndarray:
    own, whole = (outcomes.drawn(prefix + name, count) for prefix in (f"{axis}_", ""))
    return np.concatenate([own, whole[:, :, None]], axis=2)


def stocks(outcomes: Outcomes, count: int) -> Iterator[Plate]:
    if "stock" not in outcomes.parts:
        return
    read = partial(_with_total, outcomes, "stock", count)
    ssb = read("ssb")
    relative = 100 * ratio(ssb, read("unfished_ssb")[..., None])
    rows = [
        _Row("SSB / unfished (%)", relative, 100 * SSB_LIMIT)
        if (np.isfinite(relative) == np.isfinite(ssb)).all()
        else _Row(f"SSB ({outcomes.units('ssb')})", ssb, shared=False),
        _Row(f"Recruits ({outcomes.units('recruitment')})", read("recruitment"), shared=False),
        _Row("Mortality of worst age (%)", 100 * read("max_mortality")),
    ]
    caption = "Each stock, wherever it swims. The grey line marks 20% of its own unfished SSB."
    yield from _plates(outcomes, "stock", rows, caption)


def areas(outcomes: Outcomes, count: int) -> Iterator[Plate]:
    if "area" not in outcomes.parts:
        return
    read = partial(_with_total, outcomes, "area", count)
    ssb = read("ssb")
    rows = [
        _Row(f"Catch ({outcomes.units('catch')})", read("catch"), shared=False),
        _Row(f"SSB there ({outcomes.units('ssb')})", ssb, shared=False),
        _Row("SSB error (%)", 100 * (ratio(read("estimated_ssb"), ssb) - 1), 0.0),
    ]
    caption = (
        "The fish in each area, of any stock. The error is that of each assessment's last year, "
        "against those fish. A procedure that pools the areas has an error only in the total."
    )
    yield from _plates(outcomes, "area", rows, caption)


def _plates(outcomes: Outcomes, axis: str, rows: list[_Row], caption: str) -> Iterator[Plate]:
    count, drawn = rows[0].values.shape[:2]
    columns = np.flatnonzero(np.isfinite(rows[0].values).any(axis=(0, 1, 3))).tolist()
    rows = [row for row in rows if np.isfinite(row.values).any()]
    caption += f" Lines are medians of {counted(outcomes, drawn)}"
    caption += ", and bands hold 90%." if count <= MOST_BANDS else "."
    caption += " Management starts at the dotted line."
    names = [*outcomes.parts[axis], "Total"]
    split = product(pages(columns, MOST_COLUMNS), pages(range(count), MOST_LINES))
    for (first, page), (second, procedures) in split if len(columns) > 1 else ():
        draw = partial(_grid, outcomes, rows, {at: names[at] for at in page}, procedures)
        yield Plate(f"{axis}s-{outcomes.index + 1}{first}{second}", f"By {axis}", caption, draw)


def _looks(names: Sequence[str]) -> list[dict[str, Any]]:
    """A colour for each procedure of the study file, and a dash for each level of its factors."""
    bases = [name.partition("/")[0] for name in names]
    own = list(dict.fromkeys(bases))
    if len(own) > len(style.COLOURS) or max(map(bases.count, own)) > len(_DASHES):
        places = [divmod(at, len(style.COLOURS))[::-1] for at in range(len(names))]
    else:
        places = [(own.index(base), bases[:at].count(base)) for at, base in enumerate(bases)]
    return [{"color": style.colour(colour), "linestyle": _DASHES[dash]} for colour, dash in places]


def _lines(
    axes: Axes, years: np.ndarray, values: np.ndarray, looks: Sequence[dict[str, Any]], bands: bool
) -> None:
    for own, look in zip(values, looks, strict=True):
        low, middle, high = quantiles(own, (0.05, 0.5, 0.95))
        known = np.isfinite(middle)
        if bands:
            axes.fill_between(
                years[known], low[known], high[known], fc=look["color"], alpha=0.15, lw=0
            )
        axes.plot(years[known], middle[known], lw=0.9, marker="." * int(known.sum() == 1), **look)


def _grid(
    outcomes: Outcomes, rows: Sequence[_Row], columns: dict[int, str], procedures: list[int]
) -> Figure:
    width = min(style.WIDTH, 0.8 + 2.2 * len(columns))
    titles = [style.wrap(name, (width - 0.8) / len(columns) - 0.1) for name in columns.values()]
    heading = style.wrap(outcomes.name, 0.75 * width)
    height = 1.45 * len(rows) + 0.55 + style.height_of(titles) + style.height_of([heading])
    figure, grid = style.panels(len(rows), len(columns), height, width)
    figure.suptitle(heading)
    names = [outcomes.procedures[p] for p in procedures]
    years, looks = outcomes.years[present(rows[0].values)], _looks(names)
    for row, line in zip(rows, grid, strict=True):
        for at, axes in zip(columns, line, strict=True):
            values = row.values[procedures, :, at]
            _lines(axes, outcomes.years, values, looks, len(row.values) <= MOST_BANDS)
            axes.axvline(outcomes.years[outcomes.managed.start] - 0.5, c=style.GREY, ls=":", lw=0.7)
            if np.isfinite(row.level):
                axes.axhline(row.level, color=style.GREY, linewidth=0.7, zorder=0)
            axes.set_xlim(years[0], years[-1])
            style.number_ticks(axes.yaxis)
            style.whole_ticks(axes.xaxis, 3)
            axes.tick_params(
                labelbottom=row is rows[-1], labelleft=axes is line[0] or not row.shared
            )
        limits = np.array([axes.get_ylim() for axes in line])
        for axes, (_, high) in zip(line, limits, strict=True):
            low = limits.min() if row.level == 0 else 0.0
            axes.set_ylim(low, limits.max() if row.shared else high)
        line[0].set_ylabel(style.wrap(row.label, 1.35))
    for top, bottom, title in zip(grid[0], grid[-1], titles, strict=True):
        top.set_title(title)
        bottom.set_xlabel("Year")
    figure.align_ylabels()
    style.add_legend(figure, [Line2D([], [], **look) for look in looks], names)
    return figure
