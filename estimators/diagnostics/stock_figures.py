"""Figures of what a fit estimates: the stock, its selectivities, and its recruitment."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from estimators.diagnostics.plates import Plate, from_zero, grid, label
from estimators.diagnostics.quantities import TITLES, yearly
from estimators.diagnostics.rates import fitted_rates
from estimators.fitting import Fit
from estimators.increments import GROWTH
from mse.biology.arrays import AGE, SIZE, along, cells
from mse.biology.growth import midpoints
from mse.biology.selectivity import logistic
from mse.model.grid import Grid
from mse.results import style

MOST_GEARS = 30
_BY_YEAR = colormaps["viridis_r"]


def stock_plates(fit: Fit) -> Iterator[Plate]:
    caption = (
        "Bands are 95% intervals by the delta method, on the log scale. "
        if fit.converged
        else "The fit did not converge, so there are no intervals. "
    )
    if fit.converged and any(block.role == "sd" for block, _ in fit.problem.objective.blocks):
        caption += (
            "An sd that is estimated with its deviations tends to come out low, which makes the "
            "bands too narrow; mcmc allows for that. "
        )
    caption += "Exploitation is landed weight over the biomass at the start of the year."
    yield Plate("stock", "The stock", caption, partial(_stock, fit))
    caption = (
        "A curve that changes is coloured by year, from yellow (first) to purple (last). Males are "
        "dashed where they differ, and the part that is landed is dotted where fish are discarded."
    )
    yield Plate("selectivity", "Selectivity", caption, partial(_selectivities, fit))
    if fit.model.recruitment.curve != "none":
        caption = (
            "Left: wild recruits against the spawners that produced them, from yellow (first year) "
            "to purple (last), with the last year's curve. Right: ln(recruits / curve)."
        )
        yield Plate("stock-recruit", "Stock and recruits", caption, partial(_recruits, fit))
    if GROWTH in fit.components:
        caption = (
            "Points are the mean growth a year of the measured fish in each size class, with the "
            "area in proportion to their number. Lines are the model's, for each sex and platoon. "
            "Tags that were out for several years lie under the line, as growth slows."
        )
        yield Plate("growth", "Growth", caption, partial(_growth, fit))


def _stock(fit: Fit) -> Figure:
    table, units = fit.timeseries, fit.model.units
    series = yearly(fit.problem, fit.solution.x)
    varies = np.ptp(table["m"]) > 1e-6 * table["m"].max()
    names = [*series, *["m"] * int(varies)]
    figure, panels = grid(len(names), (1, 1), 1.5)
    for name, axes in zip(names, panels, strict=True):
        values = series[name] if name in series else table[name].to_numpy()
        if name in table:
            factor = np.exp(np.minimum(1.96 * table[f"{name}_se"].to_numpy() / values, 10.0))
            factor[values == 0] = 1.0
            axes.fill_between(table["year"], values / factor, values * factor, alpha=0.25, lw=0)
        axes.plot(table["year"], values)
        from_zero(axes, values, 2.0)
        unit = {"ssb": f" ({units.biomass})", "recruitment": f" ({units.numbers})"}.get(name, "")
        label(axes, TITLES[name] + unit)
    return figure


def _selectivities(fit: Fit) -> Figure:
    rates, objective = fitted_rates(fit), fit.problem.objective
    gears = list(dict.fromkeys([*rates.fleets, *(series.gear for series in objective.series)]))
    gears = gears[:MOST_GEARS]
    figure, panels = grid(len(gears), (1,) * min(max(len(gears), 2), 3), 1.15)
    for gear, axes in zip(gears, panels, strict=True):
        selected = cells(rates.selectivities[gear])
        if (smallest := fit.model.gears[gear].min_size) is not None and gear not in rates.fleets:
            selected = selected * along(rates.edges(gear) >= smallest, SIZE)
        curves = {"-": selected}
        if gear in rates.fleets and rates.fleets[gear].fleet.retention is not None:
            curves[":"] = selected * rates.fleets[gear].retained
        by_size = objective.grid.structure == "size" or any(
            values.shape[SIZE] > 1 for values in curves.values()
        )
        for dashes, values in curves.items():
            _curves(axes, objective.grid, values, by_size, dashes)
        axes.autoscale_view()
        from_zero(axes, selected)
        label(axes, gear, f"Size ({fit.model.units.size})" if by_size else "Age")
    return figure


def _curves(axes: Axes, cells_of: Grid, values: np.ndarray, by_size: bool, dashes: str) -> None:
    """One line for each group and year that differs from the year before."""
    edges = cells_of.edges
    x = midpoints(edges) if by_size and edges is not None else cells_of.cohort_ages
    values = values.max(axis=AGE if by_size else SIZE)
    values = np.broadcast_to(values, (len(values), len(x), values.shape[-1]))
    female = np.broadcast_to(cells_of.female.ravel(), cells_of.shape[0])
    for group in np.unique(values, axis=0, return_index=True)[1]:
        own = values[group].T
        new = np.flatnonzero(np.append(True, (own[1:] != own[:-1]).any(axis=1)))
        colours = _BY_YEAR(0.05 + 0.95 * new / new[-1]) if len(new) > 1 else style.colour(0)
        lines = [np.column_stack([x, own[year]]) for year in new]
        kind = "--" if dashes == "-" and not female[group] else dashes
        width = 1.2 if len(new) < 8 else 0.6
        axes.add_collection(
            LineCollection(lines, colors=colours, linestyles=kind, linewidths=width)
        )


def _recruits(fit: Fit) -> Figure:
    problem, x, years = fit.problem, fit.solution.x, fit.observations.years
    wild, spawners, residuals = (problem.output(x, k) for k in ("wild", "spawners", "residuals"))
    paired = max(len(years) - problem.objective.lag, 0)
    spawners, wild = spawners[:paired], wild[len(years) - paired :]
    figure, (left, right) = grid(2, (1, 1), 1.8)
    left.scatter(spawners, wild, 14, _BY_YEAR(np.linspace(0.05, 1, paired)), linewidths=0)
    span = np.linspace(0.0, 1.1 * np.max(spawners, initial=1e-9), 100)[1:]
    curve = problem.population(x).curve
    left.plot(span, np.broadcast_to(curve.recruits(span), span.shape), color=style.INK)
    left.set_xlim(left=0)
    from_zero(left, wild, 2.0)
    spawned = "Eggs" if fit.model.recruitment.on == "eggs" else TITLES["ssb"]
    label(left, f"Recruits ({fit.model.units.numbers}): {curve.form} curve", spawned, whole=False)
    late = years[len(years) - len(residuals) :]
    right.vlines(late, 0.0, residuals, color=style.colour(0), linewidth=1.5)
    right.axhline(0.0, color=style.GREY, linewidth=0.6)
    spread = f": sd {np.std(residuals, ddof=1):.2f}" if len(residuals) > 1 else ""
    label(right, f"Residuals{spread}")
    return figure


def _growth(fit: Fit) -> Figure:
    rates, records = fitted_rates(fit), fit.observations.growth
    assert records is not None
    edges, moult = rates.edges("growth"), fit.model.growth.moult
    place = np.searchsorted(edges, records.size, side="right")
    yearly_growth = (records.later_size - records.size) / np.maximum(records.years, 1)
    count, size, growth = (
        np.bincount(place, records.count * v) for v in (1.0, records.size, yearly_growth)
    )
    figure, (axes,) = grid(1, (1, 1), 1.8)
    axes.scatter(size / count, growth / count, 4 + 40 * count / count.max(), style.INK, lw=0)
    span = np.linspace(min(records.size.min(), edges[0]), max(records.size.max(), edges[-1]), 50)
    mean = rates.increment.moments(along(span, SIZE))[0]
    if moult is not None:
        names = ("inflection", "slope")
        half, slope = (
            rates.source.parameter(f"growth.moult.{n}", getattr(moult, n)) for n in names
        )
        mean = mean * logistic(along(span, SIZE), half, -slope)
    axes.plot(span, mean.reshape(-1, len(span)).T, color=style.colour(0))
    label(axes, "Growth in a year", f"Size ({fit.model.units.size})", whole=False)
    return figure
