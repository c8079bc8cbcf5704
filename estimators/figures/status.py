"""The figure of a fit's stock against its reference points and the limit on mortality."""

import numpy as np
from matplotlib.figure import Figure

from estimators.figures.panels import grid, interval, label
from mse.harvest.advice.warnings import DEPLETED
from mse.harvest.reference import reference_points
from mse.harvest.rules.projecting import MortalityLimit
from mse.messages.fit import Fit
from mse.results.figures import style


def status(fit: Fit, max_mortality: np.ndarray) -> Figure:
    figure, (left, right) = grid(2, (1, 1), 1.7)
    table, population = fit.timeseries, fit.assessment(False).population
    assert population is not None
    years, points = table["year"], reference_points(population)
    interval(left, years, table["ssb"].to_numpy(), table["ssb_se"].to_numpy())
    levels = [(f"{DEPLETED:.0%} of unfished", DEPLETED * points.unfished_ssb, "--")]
    levels += [] if points.msy_at_cap else [("At MSY", points.ssb_msy, ":")]
    levels = [level for level in levels if level[1] > 0]
    for name, value, dashes in levels:
        left.axhline(value, color=style.INK, linestyle=dashes, linewidth=0.8, label=name)
    highest = max([table["ssb"].max(), *(value for _, value, _ in levels)])
    left.set_ylim(0, 1.4 * highest or 1.0)
    if levels:
        left.legend(loc="upper right", ncols=2, borderaxespad=0, columnspacing=1)
    label(left, f"Spawning biomass ({fit.model.units.biomass})")
    right.plot(years, 100 * max_mortality)
    right.axhline(100 * MortalityLimit().max_mortality, color=style.INK, linestyle="--", lw=0.8)
    right.set_ylim(0, 100)
    label(right, "Annual mortality of the worst-hit age (%)")
    return figure
