"""What each diagnostic found, in words, tables and figures. All is read from its JSON."""

import textwrap
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from estimators.checks.mcmc.posterior import HIGHEST_R_HAT, LOWEST_ESS
from estimators.checks.quantities import sensitivity_title
from estimators.checks.refits import SAME_OBJECTIVE, Report
from estimators.outputs.series import TITLES, YEARLY
from estimators.report import finding_figures as figures
from estimators.report.layout import Section, failed_peels, table, text
from estimators.report.one_step import one_step_section
from estimators.report.series_checks import hindcast_section, runs_section
from estimators.warnings.convergence import some
from mse.harvest.advice.warnings import USUAL_RHO
from mse.results.figures.style import Plate

SHOWN = 10
#: A self-test warns of a bias or a coverage that is clearly past these.
LARGEST_BIAS, LOWEST_COVERAGE = 0.1, 0.9


def _count(number: int, one: str, many: str = "") -> str:
    return f"{number} {one if number == 1 else many or one + 's'}"


def _retrospective(found: Report) -> Section:
    peels, rho = found["peels"], found["mohn_rho"]
    warnings = failed_peels(peels)
    if rho["ssb"] is not None and not USUAL_RHO[0] <= rho["ssb"] <= USUAL_RHO[1]:
        warnings.append(
            f"Mohn's rho of SSB is {rho['ssb']:.2f}, outside {USUAL_RHO[0]} to {USUAL_RHO[1]}: the "
            f"last year's estimate tends to be revised {'down' if rho['ssb'] > 0 else 'up'}."
        )
    summary = (
        f"Over {_count(len(peels) - found['failed'], 'peel')}, Mohn's rho is the mean relative "
        "error of a peel's last year against the full fit, and precision the mean absolute one."
    )
    rows = [(TITLES[name], rho[name], found["precision"][name]) for name in YEARLY]
    caption = "The full fit is black. Each peel ends in a point."
    plate = Plate("retrospective", "Peels", caption, partial(figures.peels, found))
    tables = [table("", ("Quantity", "Mohn's rho", "Precision"), rows, "z.3f")]
    return Section("retrospective", "Retrospective", [summary], warnings, tables, [plate])


def _profile(found: Report) -> Section:
    name, points, (low, high) = found["parameter"], found["points"], found["interval"]
    ends = [text(end) if end is not None else "beyond the values tried" for end in (low, high)]
    summary = (
        f"The fit {'estimates' if found['estimated'] else 'fixes'} {name} at "
        f"{text(found['estimate'])}. The objective is lowest at {text(found['best'])}. The lower "
        f"95% limit is {ends[0]}, and the upper is {ends[1]}."
    )
    warnings = []
    if failed := [text(point["value"]) for point in points if not point["converged"]]:
        reason = next(point["reason"] for point in points if not point["converged"])
        warnings.append(f"The fit failed at {some(failed)}. At the first: {reason}")
    objectives = [point["objective"] for point in points if point["converged"]]
    if len(objectives) > 1 and np.ptp(objectives) < SAME_OBJECTIVE:
        summary = f"The profile is flat: the data and priors say nothing about {name}."
    elif found["better_optimum"]:
        warnings.append("The profile falls below the fit, so a better optimum exists. Run jitter.")
    elif found["best"] in (points[0]["value"], points[-1]["value"]) and not found["estimated"]:
        warnings.append("The lowest point is at an end, so the limits may be wrong. Widen --range.")
    rows = [(text(p["value"]), text(p.get("objective"), ",.2f"), p.get("ssb")) for p in points]
    caption = (
        "Left: the objective (black) and its parts, each above its own lowest value; the dotted "
        "line bounds the 95% interval. Parts with their lows far apart disagree. Right: the last "
        "year's SSB. The dashed line is the fit's value, and a cross marks a failure."
    )
    plate = Plate("profile", f"Profile of {name}", caption, partial(figures.profile, found))
    listing = table("Every point", (name, "Objective", "Last SSB"), rows)
    return Section("profile", "Profile", [summary], warnings, [], [plate], [listing])


def _jitter(found: Report) -> Section:
    optima, starts, warnings = found["optima"], found["starts"], []
    summary = [
        f"{len(starts) - found['failed']} of {_count(len(starts), 'scattered start')} converged. "
        f"With the fit, they show {_count(len(optima), 'optimum', 'distinct optima')}."
    ]
    if found["better_optimum"]:
        how = "To take it, run jitter again with --save-best FOLDER, which saves it as a new fit."
        warnings.append(
            f"There is a better optimum, with an objective of {optima[0]['objective']:,.2f} and a "
            f"quota of {text(optima[0]['quota'])}. "
            + (f"It is saved as the fit {found['saved']}." if "saved" in found else how)
        )
    elif optima:
        summary.append("None is better than the fit.")
    best = optima[0]["objective"] if optima else -np.inf
    if any(s["objective"] is not None and s["objective"] < best - SAME_OBJECTIVE for s in starts):
        warnings.append(
            "A start reached a lower objective than any optimum without converging. The objective "
            "may flatten out there, so that some parameter needs a prior."
        )
    rows = [
        (
            f"{number}{' (the fit)' if one['is_fit'] else ''}",
            f"{one['objective']:,.2f}",
            *(str(one["count"]), one["ssb"][-1], one["quota"], one["differs_in"]),
        )
        for number, one in enumerate(optima[:SHOWN], 1)
    ]
    columns = ("Optimum", "Objective", "Starts", "Last SSB", "Quota", "Differs most in")
    title = f"The best {SHOWN}" if len(optima) > SHOWN else ""
    caption = (
        "Left: where each start ended, coloured by optimum; a cross did not converge. Right: the "
        "SSB at the best optima."
    )
    plate = Plate("jitter", "Scattered starts", caption, partial(figures.starts, found))
    return Section("jitter", "Jitter", summary, warnings, [table(title, columns, rows)], [plate])


def _sensitivity(found: Report) -> Section:
    changes, baseline, warnings = found["changes"], found["baseline"], []
    good = [change for change in changes if change["converged"]]
    failed = [change for change in changes if not change["converged"]]
    large = sum(abs(change["percent"]["quota"] or 0.0) > 10.0 for change in good)
    summary = (
        f"Of {_count(len(changes), 'change')}, {large} moved the quota of {text(baseline['quota'])}"
        f" by more than 10%, {found['other_optimum']} led to another optimum, and {len(failed)} "
        "failed. Figures are percent differences; F and biomass are means of the last three years."
    )
    if strayed := [change["name"] for change in good if change["other_optimum"]]:
        warnings.append(f"These led to another optimum, so run jitter: {some(strayed)}.")
    if baseline["quota"] == 0:
        warnings.append("The quota is zero, so the changes are ranked by biomass. See --from-age.")
    if failed:
        warnings.append(f"These failed: {some([change['name'] for change in failed])}.")
    columns = ["Change", *map(sensitivity_title, baseline)]
    rows = [(figures.marked(change), *change["percent"].values()) for change in good]
    folded = [table("Every change", columns, rows, "+z.1f")]
    folded.append(
        table(
            "The baseline", ("Quantity", "Value"), zip(columns[1:], baseline.values(), strict=True)
        )
    )
    notes = [f"{change['name']} failed: {change['reason']}" for change in failed]
    caption = (
        "The changes with most effect on the quota. Orange bars and * mark a fit that ended in "
        "another optimum, and a cross one that failed."
    )
    plate = Plate("sensitivity", "Changes by rank", caption, partial(figures.ranked, found))
    tables = [table("", columns, rows[:SHOWN], "+z.1f")]
    return Section(
        "sensitivity", "Sensitivity", [summary], warnings, tables, [plate], folded, notes
    )


def _self_test(found: Report) -> Section:
    total, rows, warnings = found["options"]["replicates"], [], []
    good = total - found["failed"]
    if found["failed"]:
        reason = found["reasons"][0]
        warnings.append(f"{found['failed']} refits failed, and are left out. The first: {reason}")
    for name, last in found["last_year"].items():
        bias, se, held = last["bias"], last["bias_se"], last.get("coverage")
        yearly = [v for v in found["series"].get(name, {}).get("coverage", ()) if v is not None]
        low, _, median, _, high = last["quantiles"]
        shares = bias, se, median, low, high, held, np.mean(yearly) if yearly else None
        rows.append((TITLES[name], *(None if v is None else 100 * v for v in shares)))
        if se is not None and abs(bias) > max(LARGEST_BIAS, 2.0 * se):
            warnings.append(f"{TITLES[name]} is biased by {bias:+.0%}, though the model is right.")
        if held is not None and held < min(LOWEST_COVERAGE, 0.95 - 2.0 * np.sqrt(0.0475 / good)):
            warnings.append(f"{TITLES[name]}: only {held:.0%} of the 95% intervals hold the truth.")
    summary = (
        f"The fit stood for the truth, and {good} of {total} refits to data drawn from it "
        f"converged. Figures are percentages, of {found['years'][-1]}. Bias is the mean relative "
        "error, and coverage the share of 95% intervals that hold the truth."
    )
    columns = ("Quantity", "Bias", "Its se", "Median", "5%", "95%", "Coverage", "In all years")
    caption = (
        "Left: the error of the refits, with its median and bands that hold 50% and 90% of them. "
        "Right: the share of 95% intervals that hold the truth."
    )
    plates = [Plate("self-test", "Error and coverage", caption, partial(figures.recovery, found))]
    tables = [table("", columns, rows, "z.1f")]
    return Section("self-test", "Self-test", [summary], warnings, tables, plates if good else [])


def _posterior_rows(described: Report, titles: dict[str, str]) -> list[tuple]:
    return [
        (
            titles.get(name, name),
            *([one["estimate"]] if "estimate" in one else []),
            *(one["median"], *one["hpd"], text(one["r_hat"], ".3f"), text(one["ess"], ",.0f")),
            text(max((z for z in one["geweke"] if z is not None), key=abs, default=None), "z.1f"),
        )
        for name, one in described.items()
    ]


def _mcmc_warnings(found: Report) -> list[str]:
    warnings, ssb = [], found["quantities"]["ssb"]
    if not found["converged"]:
        watched = {"the last SSB": ssb, **found["parameters"]}
        slow = [name for name, one in watched.items() if (one["r_hat"] or np.inf) >= HIGHEST_R_HAT]
        faults = [f"R-hat is over {HIGHEST_R_HAT} for {some(slow, 4)}"] if slow else []
        if not (ssb["ess"] or 0) > LOWEST_ESS:
            faults.append(f"the effective size of the last SSB is under {LOWEST_ESS}")
        warnings.append(
            f"The chains have not converged: {', and '.join(faults)}. Give more --draws, or "
            "firmer priors."
        )
    if found["divergences"]:
        warnings.append(
            f"{_count(found['divergences'], 'draw')} diverged, so a part of the posterior may be "
            "missed. Raise --target-accept toward 1, or give firmer priors."
        )
    if found["mismatched_priors"]:
        warnings.append(
            f"{' and '.join(found['mismatched_priors'])}: this term belongs to no density on the "
            "scale that is sampled, and acts as a prior toward few recruits. Consider removing it."
        )
    doubtful = [one for one in found["comparison"] if one["doubtful_points"]]
    if doubtful:
        warnings.append("Some points have a Pareto k over 0.7, so the comparison is only a guide.")
    return warnings


def _mcmc(found: Report) -> Section:
    options, added, loo = found["options"], found["added_priors"], found["loo"]
    scores = [z for one in found["parameters"].values() for z in one["geweke"] if z is not None]
    names = list(dict.fromkeys(prior["parameter"].partition("[")[0] for prior in added))
    summary = [
        f"NUTS made {options['chains']} chains of {options['draws']:,} draws. Series are those of "
        f"{found['years'][-1]}. Geweke's z is shown for the worst chain; of all parameters and "
        f"chains, {np.sum(np.abs(scores) > 1.96) / max(len(scores), 1):.0%} pass 1.96, where "
        "about 5% is expected.",
        f"Weak priors with an sd of {options['prior_sd']:g}, centred on the usual starting values, "
        f"were added to {_count(len(added), 'parameter')}"
        + (f": {some(names)}." if added else "."),
        f"PSIS-LOO gives an elpd of {text(loo['elpd'], ',.1f')}, up to a constant; "
        f"{loo['doubtful_points']} of its {loo['points']} points have a Pareto k over 0.7.",
    ]
    shared = ("Median", "95% HPD from", "to", "R-hat", "Effective size", "Geweke's z")
    rows = _posterior_rows(found["quantities"], TITLES)
    tables = [table("", ("Quantity", "Estimate", *shared), rows)]
    if found["comparison"]:
        keys = ("fit", "elpd", "difference", "difference_se", "p_loo", "weight")
        columns = ("Fit", "elpd", "Below the best", "Its se", "Parameters", "Stacking weight")
        ranks = [[one[key] for key in keys] for one in found["comparison"]]
        tables.append(table("PSIS-LOO", columns, ranks, "z,.2f"))
    folded = [
        table("Every parameter", ("Parameter", *shared), _posterior_rows(found["parameters"], {})),
        table("Added priors", ("Parameter", "Median", "sd", "Scale"), (p.values() for p in added)),
    ]
    caption = "Posterior medians with 95% HPD intervals. The fit's estimates are dashed."
    plates = [Plate("mcmc-series", "Posterior", caption, partial(figures.posterior, found))]
    caption = (
        "The middle 98% of the kept draws, with the 95% HPD interval as a bar and the estimate "
        "dashed. The last panel has each chain of the last SSB."
    )
    plates.append(Plate("mcmc-draws", "Draws", caption, partial(figures.densities, found)))
    return Section("mcmc", "MCMC", summary, _mcmc_warnings(found), tables, plates, folded)


SECTIONS: dict[str, Callable[[Report], Section]] = {
    "retrospective": _retrospective,
    "hindcast": hindcast_section,
    "runs": runs_section,
    "one-step": one_step_section,
    "profile": _profile,
    "jitter": _jitter,
    "sensitivity": _sensitivity,
    "self-test": _self_test,
    "mcmc": _mcmc,
}


def as_text(section: Section) -> str:
    """For the terminal."""
    lines = [textwrap.fill(line, 100) for line in section.summary]
    for one in section.tables:
        if rows := one.groups[""]:
            cells, names = [list(map(str, row.cells)) for row in rows], [row.name for row in rows]
            frame = pd.DataFrame(cells, names, pd.Index(one.columns, name=one.corner))
            lines += ["", frame.to_string()]
    warnings = [textwrap.fill(f"Warning: {line}", 100) for line in section.warnings]
    return "\n".join([*lines, *[""] * bool(warnings), *warnings])
