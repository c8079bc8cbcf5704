"""Figures of what a fit estimates: the stock, its selectivities, and its recruitment."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from estimators.figures.panels import (
    KEY,
    MOST_GEARS,
    add_year_key,
    from_zero,
    gear_grid,
    grid,
    interval,
    label,
    year_colours,
)
from estimators.objective.problem import Problem
from estimators.outputs.estimates import gears_of, selected_by
from estimators.outputs.rates import fitted_rates, rates_by_stock
from estimators.outputs.series import TITLES, yearly
from mse.biology.arrays import AGE, SIZE, YEAR, along, cells
from mse.biology.growth import midpoints
from mse.biology.recruitment import Curve
from mse.biology.selectivity import logistic
from mse.errors import InputError, suggest
from mse.messages.fit import Fit
from mse.model.calendar import idle_gears
from mse.model.rates.grid import Grid
from mse.model.rates.schedules import Schedules
from mse.results.figures import style


def stock(fit: Fit, problem: Problem, x: np.ndarray, chosen: Sequence[str]) -> Figure:
    table, units, series = fit.timeseries, fit.model.units, yearly(problem, x)
    varies = np.ptp(table["m"]) > 1e-6 * table["m"].max()
    names, known = chosen or [*series, *["m"] * int(varies)], [*series, "m"]
    for name in (name for name in names if name not in known):
        raise InputError(f"plot.stock: there is no series '{name}'. {suggest(name, known)}")
    figure, panels = grid(1, (1,), 2.4) if len(names) == 1 else grid(len(names), (1, 1), 1.5)
    for name, axes in zip(names, panels, strict=True):
        values = series[name] if name in series else table[name].to_numpy()
        if name in table:
            interval(axes, table["year"], values, table[f"{name}_se"].to_numpy())
        else:
            axes.plot(table["year"], values)
        from_zero(axes, values, 2.0)
        unit = {"ssb": f" ({units.biomass})", "recruitment": f" ({units.numbers})"}.get(name, "")
        label(axes, TITLES[name] + unit)
    return figure


def selectivities(problem: Problem, x: np.ndarray) -> Figure:
    stocks, objective = rates_by_stock(problem, x), problem.objective
    by_gear: dict[tuple[str, str, str], np.ndarray] = {}
    for gear in gears_of(problem):
        each = {name: selected_by(own, gear) for name, own in stocks.items()}
        first = next(iter(each))
        alike = all(np.array_equal(own, each[first]) for own in each.values())
        for name in [first] if alike else each:
            if len(by_gear) < MOST_GEARS:
                by_gear[gear, name, gear if alike else f"{gear}, {name}"] = each[name]
    idle = idle_gears(objective.model, problem.observations)
    kept = [cells(fleet.retained) for own in stocks.values() for fleet in own.fleets.values()]
    changing = any(np.ptp(values, axis=YEAR).any() for values in (*by_gear.values(), *kept))
    figure, panels = gear_grid(len(by_gear), 1.15, KEY * changing)
    if changing:
        add_year_key(figure, objective.grid.years)
    for ((gear, name, title), selected), axes in zip(by_gear.items(), panels, strict=True):
        rates, curves = stocks[name], {"-": selected}
        if gear in rates.fleets and rates.fleets[gear].fleet.releases:
            curves[":"] = selected * rates.fleets[gear].retained
        by_size = objective.grid.structure == "size" or any(
            values.shape[SIZE] > 1 for values in curves.values()
        )
        for dashes, values in curves.items():
            _curves(axes, objective.grid, values, by_size, dashes)
        axes.autoscale_view()
        from_zero(axes, selected)
        title += " (no data)" * (gear in idle)
        label(axes, title, f"Size ({problem.model.units.size})" if by_size else "Age")
    return figure


def _curves(axes: Axes, cells_of: Grid, values: np.ndarray, by_size: bool, dashes: str) -> None:
    """One line for each group and year that differs from the year before."""
    edges, years = cells_of.edges, cells_of.years
    x = midpoints(edges) if by_size and edges is not None else cells_of.cohort_ages
    values = values.max(axis=AGE if by_size else SIZE)
    values = np.broadcast_to(values, (len(values), len(x), values.shape[-1]))
    female = np.broadcast_to(cells_of.female.ravel(), cells_of.shape[0])
    for group in np.unique(values, axis=0, return_index=True)[1]:
        own = values[group].T
        new = np.flatnonzero(np.append(True, (own[1:] != own[:-1]).any(axis=1)))
        colours = year_colours(years).to_rgba(years[new]) if len(new) > 1 else style.GREY
        lines = [np.column_stack([x, own[year]]) for year in new]
        kind = "--" if dashes == "-" and not female[group] else dashes
        width = 1.2 if len(new) < 8 else 0.6
        axes.add_collection(
            LineCollection(lines, colors=colours, linestyles=kind, linewidths=width)
        )


def recruits(problem: Problem, x: np.ndarray) -> Figure:
    keys, stocks = ("wild", "spawners", "residuals"), rates_by_stock(problem, x)
    figure, panels = grid(2 * len(stocks), (1, 1), 1.8, KEY)
    add_year_key(figure, problem.observations.years)
    for at, (name, rates) in enumerate(stocks.items()):
        if problem.model.is_world:
            series = [problem.output(x, ("stock", (name, key))) for key in keys]
            found = problem.group(x, "stock curve").items()
            last = {key: np.ravel(own)[-1] for (stock, key), own in found if stock == name}
            curve = Curve(rates.model.recruitment.curve, last)
        else:
            series, curve = [problem.output(x, key) for key in keys], problem.population(x).curve
        _recruits(panels[2 * at : 2 * at + 2], rates, curve, series, f"{name}: " * bool(name))
    return figure


def _recruits(
    panels: list[Axes], rates: Schedules, curve: Curve, series: list[np.ndarray], title: str
) -> None:
    (left, right), (wild, spawners, residuals), years = panels, series, rates.grid.years
    paired = max(len(years) - rates.lag, 0)
    spawners, wild = spawners[:paired], wild[len(years) - paired :]
    colours = year_colours(years).to_rgba(years[len(years) - paired :])
    left.scatter(spawners, wild, 14, colours, linewidths=0)
    span = np.linspace(0.0, 1.1 * np.max(spawners, initial=1e-9), 100)[1:]
    left.plot(span, np.broadcast_to(curve.recruits(span), span.shape), color=style.INK)
    left.set_xlim(left=0)
    from_zero(left, wild, 2.0)
    spawned = "Eggs" if rates.model.recruitment.on == "eggs" else TITLES["ssb"]
    label(
        left,
        f"{title}Recruits ({rates.model.units.numbers}): {curve.form} curve",
        spawned,
        whole=False,
    )
    late = years[len(years) - len(residuals) :]
    right.vlines(late, 0.0, residuals, color=style.colour(0), linewidth=1.5)
    right.axhline(0.0, color=style.GREY, linewidth=0.6)
    spread = f": sd {np.std(residuals, ddof=1):.2f}" if len(residuals) > 1 else ""
    label(right, f"Residuals{spread}")


def growth(problem: Problem, x: np.ndarray) -> Figure:
    rates, records = fitted_rates(problem, x), problem.observations.growth
    assert records is not None
    edges, moult = rates.edges("growth"), problem.model.growth.moult
    place = np.searchsorted(edges, records.size, side="right")
    yearly_growth = (records.later_size - records.size) / np.maximum(records.years, 1)
    count, size, grown = (
        np.bincount(place, records.count * v) for v in (1.0, records.size, yearly_growth)
    )
    figure, (axes,) = grid(1, (1, 1), 1.8)
    axes.scatter(size / count, grown / count, 4 + 40 * count / count.max(), style.INK, lw=0)
    span = np.linspace(min(records.size.min(), edges[0]), max(records.size.max(), edges[-1]), 50)
    mean = rates.increment.moments(along(span, SIZE))[0]
    if moult is not None:
        names = ("inflection", "slope")
        half, slope = (
            rates.source.parameter(f"growth.moult.{n}", getattr(moult, n)) for n in names
        )
        mean = mean * logistic(along(span, SIZE), half, -slope)
    axes.plot(span, mean.reshape(-1, len(span)).T, color=style.colour(0))
    label(axes, "Growth in a year", f"Size ({problem.model.units.size})", whole=False)
    return figure
