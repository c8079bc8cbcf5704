"""The findings of the checks that judge each series of data: the hindcast and the runs tests."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from estimators.checks.hindcast.skill import FEWEST_PREDICTIONS, NAIVE_FLOOR
from estimators.checks.refits import Report
from estimators.checks.runs import LEVEL
from estimators.figures.panels import MOST_GEARS, gear_grid, label
from estimators.report.layout import Section, failed_peels, table, text
from estimators.warnings.convergence import some
from mse.results.figures import style
from mse.results.figures.style import Plate

#: The years before the first prediction that a hindcast's figure shows.
_LEAD = 6
_COLOURS = {"passed": style.colour(0), "failed": style.colour(3)}
_JOINT = {"abundance": "All indices and catch rates", "age": "All mean ages"}
_JOINT |= {"size": "All mean sizes"}


def _title(name: str, one: Report) -> str:
    kind = one["kind"]
    return name.replace(f"{kind} composition", f"mean {kind}") if kind in ("age", "size") else name


def _judged(found: Report, verdict: str) -> list[str]:
    return [_title(n, one) for n, one in found["series"].items() if one["verdict"] == verdict]


def _drawn(found: Report) -> dict[str, Report]:
    """The series that have a panel. Those that failed are the last to be left out."""
    series = {_title(name, one): one for name, one in found["series"].items() if one["count"]}
    kept = sorted(series, key=lambda name: series[name]["verdict"] != "failed")[:MOST_GEARS]
    return {name: one for name, one in series.items() if name in kept}


def hindcast_section(found: Report) -> Section:
    peels, warnings = found["peels"], failed_peels(found["peels"])
    summary = [
        f"{len(peels) - found['failed']} of {len(peels)} peels predicted the year after their "
        "last, given only its catch. MASE is the mean absolute error of the logarithms (MAE), over "
        "that of repeating the last observation (naive MAE). A series passes under 1. The adjusted "
        f"MASE takes a naive MAE of at least {NAIVE_FLOOR}."
    ]
    if poor := _judged(found, "failed"):
        warnings.append(f"These are predicted no better than by their last value: {some(poor)}.")
    if few := _judged(found, "too few"):
        summary.append(
            f"These have under {FEWEST_PREDICTIONS} predictions, and are not judged: {some(few)}. "
            "More --peels reach further back."
        )
    if found["unused_effort"]:
        names = some(found["unused_effort"])
        summary.append(f"The model does not use the effort of {names}, so has no catch rate.")
    summary += [
        f"In {peel['last_year'] + 1} a block or period begins that no earlier data bear on, so "
        f"{some(peel['held'])} stayed as in the year before."
        for peel in peels
        if peel.get("held")
    ]
    scored = [(_title(name, one), one) for name, one in found["series"].items()]
    scored += [
        (_JOINT[group], joint)
        for group, joint in found["joint"].items()
        if not any(one["mae"] == joint["mae"] for one in found["series"].values())
    ]
    keys = ("mae", "naive_mae", "mase", "mase_adjusted", "verdict")
    rows = [(name, str(one["count"]), *(one[key] for key in keys)) for name, one in scored]
    columns = ("Series", "Years", "MAE", "Naive MAE", "MASE", "Adjusted", "Result")
    caption = (
        "Observations are black. Each diamond is a prediction from the years before it, joined "
        "to the observation. It is orange if the series failed, and grey if it is not judged."
    )
    plates = [Plate("hindcast", "Predictions a year ahead", caption, partial(_predictions, found))]
    tables = [table("", columns, rows, ".3f")]
    return Section("hindcast", "Hindcast", summary, warnings, tables, plates * bool(_drawn(found)))


def _predictions(found: Report) -> Figure:
    shown, years = _drawn(found), np.array(found["years"])
    figure, panels = gear_grid(len(shown), 1.15)
    for (name, one), axes in zip(shown.items(), panels, strict=True):
        observed, points = np.array(one["observed"], dtype=float), one["predictions"]
        first = min(points[0]["year"] - _LEAD, points[0]["naive_year"])
        recent = (years >= first) & np.isfinite(observed)
        axes.plot(years[recent], observed[recent], "-o", color=style.INK, markersize=2.2, lw=0.6)
        at, seen, predicted = (
            np.array([point[key] for point in points], dtype=float)
            for key in ("year", "observed", "predicted")
        )
        colour = _COLOURS.get(one["verdict"], style.GREY)
        axes.vlines(at, seen, predicted, color=colour, lw=0.8)
        axes.plot(at, predicted, "D", color=colour, markersize=3)
        label(axes, f"{name}: MASE {text(one['mase'], '.2f')}")
    return figure


def runs_section(found: Report) -> Section:
    summary, warnings = (
        [
            "Residuals are ln(observed / expected). A series fails if the chance p of so few "
            f"runs of one sign is under {LEVEL}. Outliers lie beyond the three-sigma limits."
        ],
        [],
    )
    if failed := _judged(found, "failed"):
        judged = len(failed) + len(_judged(found, "passed"))
        warnings.append(
            f"The residuals of {len(failed)} of {judged} series are not random: {some(failed)}. "
            f"By chance, up to one in {1 / LEVEL:.0f} fails."
        )
    if lopsided := _judged(found, "lopsided"):
        warnings.append(
            f"Nearly all residuals have one sign, so no order can be tested: {some(lopsided)}."
        )
    reasons = {
        "Too short to judge, as no order of their signs could fail": _judged(found, "too short"),
        "Not judged, as each year's F is chosen to match them": _judged(found, "matched"),
        "Not tested, as they have no mean age or size": found["wild_shares"],
    }
    summary += [f"{reason}: {some(names)}." for reason, names in reasons.items() if names]
    if "index" in found["joint_rmse"]:
        summary.append(f"The RMSE of all indices is {text(found['joint_rmse']['index'], '.3f')}.")
    rows = [
        (
            *(_title(name, one), str(one["count"]), str(one["runs"]), one["p_value"]),
            *(one["limits"][1], str(len(one["outliers"])), one["rmse"], one["verdict"]),
        )
        for name, one in found["series"].items()
    ]
    columns = ("Series", "Years", "Runs", "p", "Limit", "Outliers", "RMSE", "Result")
    caption = (
        "The band spans the three-sigma limits, and a filled point lies beyond them. It is orange "
        "if the series failed, and grey if it is not judged."
    )
    plates = [Plate("runs", "Residuals", caption, partial(_residuals, found))]
    tables = [table("", columns, rows, ".3f")]
    return Section("runs", "Runs tests", summary, warnings, tables, plates * bool(_drawn(found)))


def _residuals(found: Report) -> Figure:
    shown = _drawn(found)
    figure, panels = gear_grid(len(shown), 1.15)
    for (name, one), axes in zip(shown.items(), panels, strict=True):
        years, residuals = np.array(one["years"]), np.array(one["residuals"], dtype=float)
        if None not in one["limits"]:
            colour = _COLOURS.get(one["verdict"], style.GREY)
            axes.axhspan(*one["limits"], color=colour, alpha=0.2, lw=0)
        axes.axhline(0.0, color=style.GREY, lw=0.6)
        axes.vlines(years, 0.0, residuals, color=style.INK, lw=0.6)
        faces = np.where(np.isin(years, one["outliers"]), style.INK, "white")
        axes.scatter(years, residuals, s=8, c=faces, edgecolors=style.INK, lw=0.6, zorder=3)
        label(axes, f"{name}: p={text(one['p_value'], '.3f')}")
    return figure
