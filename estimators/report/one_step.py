"""The findings of the one-step-ahead residuals."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from estimators.checks.refits import Report
from estimators.checks.runs import LEVEL
from estimators.figures.panels import MOST_GEARS, gear_grid, label
from estimators.report.layout import Section, table
from estimators.warnings.convergence import some
from mse.results.figures import style
from mse.results.figures.style import Plate

_TESTS = {"p_mean": "a mean of 0", "p_sd": "an sd of 1", "p_normal": "a normal shape"}


def one_step_section(found: Report) -> Section:
    series = found["series"]
    summary = [
        "Under a right model these residuals are independent standard normals. Those of "
        f"{found['first_year']} reflect only a wide prior, and are neither tested nor drawn."
    ]
    if found["left_out"]:
        summary.append(f"These inform the forecasts, but have none: {some(found['left_out'])}.")
    warnings = [
        f"The residuals do not have {what} (p under {LEVEL}): {some(failed)}."
        for key, what in _TESTS.items()
        if (failed := [n for n, own in series.items() if own[key] is not None and own[key] < LEVEL])
    ]
    if failed := [name for name, own in series.items() if own["failed"]]:
        warnings.append(f"Some forecasts found no mode, and are left out: {some(failed)}.")
    rows = [
        (name, str(own["count"]), *(own[key] for key in ("mean", "sd", *_TESTS)))
        for name, own in series.items()
    ]
    columns = ("Series", "Count", "Mean", "SD", "p of mean", "p of SD", "p of shape")
    caption = "Blue is over its forecast and orange under. At age, the area shows by how much."
    plates = [Plate("one-step", "Residuals", caption, partial(_residuals, found))] * bool(series)
    tables = [table("", columns, rows, ".3f")]
    return Section("one-step", "One-step-ahead residuals", summary, warnings, tables, plates)


def _residuals(found: Report) -> Figure:
    shown = list(found["series"].items())[:MOST_GEARS]
    figure, panels = gear_grid(len(shown), 1.3)
    for (name, own), axes in zip(shown, panels, strict=True):
        later = np.array(own["years"]) > found["first_year"]
        years, ages, values = (
            np.array(own[k], float)[later] for k in ("years", "ages", "residuals")
        )
        colours = [style.colour(0 if value > 0 else 3) for value in values]
        if by_age := bool(np.isfinite(ages).any()):
            axes.scatter(years, ages, s=9 * abs(values), c=colours, lw=0, alpha=0.8)
            axes.margins(y=0.1)
            axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        else:
            axes.axhline(0.0, color=style.GREY, lw=0.6)
            axes.vlines(years, 0.0, values, colors=colours, lw=1.5)
        label(axes, name, y="Age" if by_age else "")
    return figure
