"""The figures of the diagnostics, each drawn from its JSON."""

import numpy as np
from matplotlib.figure import Figure

from estimators.checks.quantities import sensitivity_title
from estimators.checks.refits import Report
from estimators.figures.panels import from_zero, grid, label
from estimators.outputs.series import TITLES, YEARLY
from estimators.report.layout import text
from mse.results.figures import style

MOST_PARTS, MOST_OPTIMA, MOST_CHANGES, MOST_FAILURES, MOST_FLEETS = 7, 6, 25, 12, 3


def _numbers(values: object) -> np.ndarray:
    """JSON's null is NaN."""
    return np.array(values, dtype=float)


def peels(found: Report) -> Figure:
    figure, panels = grid(len(YEARLY), (1, 1), 1.5)
    years, good = found["years"], [peel for peel in found["peels"] if peel["converged"]]
    for name, axes in zip(YEARLY, panels, strict=True):
        for number, peel in enumerate(good):
            own = _numbers(peel[name])
            axes.plot(
                years[: len(own)],
                own,
                "-o",
                markevery=[-1],
                markersize=3,
                linewidth=0.8,
                color=style.colour(number),
            )
        axes.plot(years, _numbers(found["full"][name]), color=style.INK)
        from_zero(axes, _numbers(found["full"][name]), 4.0)
        rho, precision = (text(found[key][name], "z.2f") for key in ("mohn_rho", "precision"))
        label(axes, f"{TITLES[name]}: rho {rho}, precision {precision}")
    return figure


def _parts(points: list[Report]) -> dict[str, np.ndarray]:
    """The parts that change most, and the sum of the others."""
    names = dict.fromkeys(name for point in points for name in point["components"])
    parts = {n: _numbers([point["components"].get(n, 0.0) for point in points]) for n in names}
    ranked = sorted(parts, key=lambda name: -np.ptp(parts[name]))
    shown = {name: parts[name] for name in ranked[:MOST_PARTS]}
    if rest := ranked[MOST_PARTS:]:
        shown[f"the other {len(rest)} parts"] = np.sum([parts[name] for name in rest], axis=0)
    return shown


def profile(found: Report) -> Figure:
    figure, (left, right) = grid(2, (3, 2), 2.2, footer=0.72)
    good = [point for point in found["points"] if point["converged"]]
    values = [point["value"] for point in good]
    if good:
        total = _numbers([point["objective"] for point in good])
        lowest = np.fmin(total.min(), _numbers(found["objective"]))
        parts = {name: part - part.min() for name, part in _parts(good).items()}
        lines = left.plot(values, total - lowest, "-o", color=style.INK, markersize=2.5, zorder=3)
        lines += [left.plot(values, part, linewidth=0.9)[0] for part in parts.values()]
        names = [style.wrap(name, 3.2).replace("\n", "") for name in ("total", *parts)]
        figure.legend(
            lines,
            names,
            loc="lower center",
            ncols=2 + (max(map(len, names)) < 36),
            fontsize=7,
            labelspacing=0.25,
            borderaxespad=0,
        )
        right.plot(values, [point["ssb"] for point in good], "-o", markersize=2.5)
        from_zero(right, _numbers([point["ssb"] for point in good]))
    failed = [point["value"] for point in found["points"] if not point["converged"]]
    left.plot(failed, np.zeros(len(failed)), "x", color=style.colour(3), clip_on=False)
    left.axhline(1.92, color=style.GREY, linestyle=":", linewidth=0.8)
    left.set_ylim(bottom=0)
    for axes, title in ((left, "Rise in the objective"), (right, "Last spawning biomass")):
        axes.axvline(found["estimate"], color=style.GREY, linestyle="--", linewidth=0.8)
        label(axes, title, style.wrap(found["parameter"], 2.6).split("\n")[-1], whole=False)
    return figure


def starts(found: Report) -> Figure:
    figure, (left, right) = grid(2, (1, 1), 1.9)
    ends = [end for end in found["starts"] if end["objective"] is not None]
    ends.sort(key=lambda end: end["objective"])
    objectives = [one["objective"] for one in (*ends, *found["optima"])]
    rise, optimum = (
        _numbers(objectives[: len(ends)]) - min(objectives, default=0.0),
        [end["optimum"] for end in ends],
    )
    for number in dict.fromkeys(optimum):
        places = np.flatnonzero([own == number for own in optimum])
        colour = style.GREY if number is None or number >= MOST_OPTIMA else style.colour(number)
        left.plot(
            places + 1,
            np.log10(1.0 + rise[places]),
            "x" if number is None else "o",
            color=colour,
            markersize=3.5,
        )
    label(left, "Objective above the lowest", "Starts, in order")
    powers = range(int(np.log10(1.0 + rise.max(initial=10.0))) + 1)
    ticks = [0.0, *(10.0**power for power in powers[:: len(powers) // 7 + 1])]
    left.set_yticks(np.log10(1.0 + np.array(ticks)), [f"{tick:g}" for tick in ticks])
    for number, one in enumerate(found["optima"][:MOST_OPTIMA]):
        name = f"{number + 1}{' (the fit)' if one['is_fit'] else ''}"
        right.plot(
            found["years"],
            one["ssb"],
            label=name,
            zorder=9 - number,
            linewidth=0.9 if number else 1.6,
        )
    if found["optima"]:
        from_zero(right, _numbers(found["optima"][0]["ssb"]), 4.0)
        right.legend(fontsize=7, labelspacing=0.2, handlelength=1.2)
    label(right, TITLES["ssb"])
    return figure


def marked(change: Report) -> str:
    return change["name"] + " *" * change.get("other_optimum", False)


def ranked(found: Report) -> Figure:
    """One row for each change, and one panel for each quantity."""
    good = [change for change in found["changes"] if change["converged"]]
    strayed = [change for change in good[MOST_CHANGES:] if change["other_optimum"]]
    failed = [change for change in found["changes"] if not change["converged"]]
    rows = [*good[:MOST_CHANGES], *strayed[:MOST_FAILURES], *failed[:MOST_FAILURES]]
    fleets = sorted((k for k in found["baseline"] if k.startswith("f_")), key=found["baseline"].get)
    names = ["quota", "biomass", *fleets[::-1][:MOST_FLEETS], "unfished_ssbr", "ssbr", "ssbr_ratio"]
    height, margin = 0.135 * len(rows) + 0.1, 2.75
    figure = Figure(figsize=(style.WIDTH, height + 0.8), dpi=style.DPI)
    box = {"left": margin / style.WIDTH, "right": 0.99, "bottom": 0.4 / (height + 0.8)}
    box |= {"top": 1.0 - 0.4 / (height + 0.8), "wspace": 0.18}
    panels = figure.subplots(
        1, len(names), gridspec_kw=box, width_ratios=[2] + [1] * len(names[1:])
    )
    colours = [style.colour(int(change.get("other_optimum", False))) for change in rows]
    lost = [at for at, change in enumerate(rows) if not change["converged"]]
    for name, axes in zip(names, panels, strict=True):
        percent = np.nan_to_num(_numbers([change.get("percent", {}).get(name) for change in rows]))
        reach = min(max(abs(percent).max(initial=0.0), 5.0), 200.0)
        axes.hlines(range(len(rows)), 0, percent, colours, linewidth=6)
        axes.plot(np.zeros(len(lost)), lost, "x", color=style.colour(3), markersize=4)
        axes.axvline(0.0, color=style.GREY, linewidth=0.6)
        tick = float(f"{0.65 * reach:.1g}")
        axes.set(xlim=(-1.05 * reach, 1.05 * reach), ylim=(len(rows) - 0.4, -0.6), yticks=[])
        axes.set_xticks([-tick, tick], [f"\N{MINUS SIGN}{tick:g}", f"{tick:g}"], fontsize=6)
        axes.spines["left"].set_visible(False)
        title = sensitivity_title(name).replace("under the rule", "of rule")
        axes.set_title("\n".join(style.wrap(title, 0.7).split("\n")[:3]), fontsize=6.5)
    texts = [_shortened(marked(change)) for change in rows]
    panels[0].set_yticks(range(len(rows)), texts, fontsize=6.5)
    panels[0].tick_params(axis="y", length=0)
    figure.supxlabel("Percent difference", x=0.5 + margin / style.WIDTH / 2, fontsize=8)
    return figure


def _shortened(name: str) -> str:
    name = name.replace("fleets.", "").replace("surveys.", "")
    return name if len(name) <= 54 else f"{name[:24]}\N{HORIZONTAL ELLIPSIS}{name[-29:]}"


def recovery(found: Report) -> Figure:
    figure, panels = grid(2 * len(found["series"]), (3, 2), 1.1)
    years = found["years"]
    for at, (name, own) in enumerate(found["series"].items()):
        (left, right), bands = panels[2 * at : 2 * at + 2], 100 * _numbers(own["quantiles"])
        for low, high in ((0, 4), (1, 3)):
            left.fill_between(years, bands[low], bands[high], color="C0", alpha=0.22, linewidth=0)
        left.plot(years, bands[2])
        left.axhline(0.0, color=style.INK, linestyle="--", linewidth=0.7)
        right.plot(years, 100 * _numbers(own["coverage"]), "-o", markersize=2)
        right.axhline(95.0, color=style.INK, linestyle="--", linewidth=0.7)
        right.set_ylim(0, 103)
        label(left, f"{TITLES[name]}: error (%)")
        label(right, "Coverage (%)")
    return figure


def posterior(found: Report) -> Figure:
    figure, panels = grid(len(YEARLY), (1, 1), 1.5)
    for name, axes in zip(YEARLY, panels, strict=True):
        median, band = (
            _numbers([y[key] for y in found["series"][name]]) for key in ("median", "hpd")
        )
        axes.fill_between(found["years"], *band.T, alpha=0.25, linewidth=0)
        axes.plot(found["years"], median)
        axes.plot(found["years"], _numbers(found["fitted"][name]), "--", color=style.INK, lw=0.8)
        from_zero(axes, median, 3.0)
        label(axes, TITLES[name])
    return figure


def densities(found: Report) -> Figure:
    names = ["ssb", "f", "quota", "unfished_ssb", "ssb_msy", "msy", "f_msy", "f_at_ssbr_ratio"]
    figure, (*panels, traces) = grid(len(names) + 1, (1, 1, 1), 1.0)
    for name, axes in zip(names, panels, strict=True):
        draws, summary = _numbers(found["draws"][name]).ravel(), found["quantities"][name]
        if len(draws := draws[np.isfinite(draws)]):
            low, high = np.quantile(draws, [0.01, 0.99])
            high = max(high, low + 1e-3 * (abs(low) or 1.0))
            counts, edges = np.histogram(draws, 30, (low, high))
            axes.stairs(counts / len(draws), edges, fill=True, alpha=0.5, linewidth=0)
            axes.plot(
                _numbers(summary["hpd"]),
                [0, 0],
                color=style.INK,
                linewidth=4,
                solid_capstyle="butt",
            )
            estimate = float(_numbers(summary["estimate"]))
            axes.axvline(estimate, color=style.INK, linestyle="--", lw=0.8)
        label(axes, TITLES[name], whole=False)
    traces.plot(_numbers(found["draws"]["ssb"]).T, linewidth=0.4, alpha=0.8)
    label(traces, "Chains of SSB", "Kept draw")
    return figure
