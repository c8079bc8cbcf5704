"""Time fishery-mse against TMB on one core, and print the tables of docs/performance.md.

    python benchmarks/speed.py [FOLDER] [--runs 5]

FOLDER holds the WFM-03 data (default ../shared/data/whitefish_wfm03). The script fails unless
both sides agree on every objective. Times are CPU times. It needs R with TMB.
"""

import argparse
import os
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field, replace
from itertools import pairwise, product
from pathlib import Path
from statistics import mean, median
from typing import Any, NamedTuple

import numpy as np
from measuring import gradient_seconds, hardware, seconds
from tmb.peer import OPTIMISERS, Fitted, Peer, build

from estimators.objective.assembly import record
from estimators.objective.problem import Problem
from estimators.search.optimum import carried_start, solve
from estimators.search.starts.starting_values import Start, default_start
from mse.formats.reading import read_source
from mse.model.files import load_model
from mse.study.experiment import PreparedStudy, prepare
from mse.study.reading import read_study
from mse.sweep.scheduling import sweep
from mse.sweep.workers import one_thread

REPLICATES, EVALUATIONS, COLD_FITS = 6, 1000, 10
#: After how many refits TMB may take a new Hessian.
RENEWALS = {5: "a Hessian every 5 years", 13: "a Hessian every 13 years", 99: "no new Hessian"}
#: The replicates on which each of R's optimisers is tried.
TRIED = 2
#: The most by which the two minima may differ.
AGREEMENT = 1e-3
#: Our minimum in each year of a replicate, by the name under which TMB has the problem.
Minima = dict[str, float]


class Row(NamedTuple):
    """Each of `ours` and `theirs` makes one run, and returns its seconds."""

    measure: str
    model: str
    ours: Callable[[], float]
    theirs: Callable[[], float]


class Referee:
    """Hands each problem to TMB, and stops the script if the two sides differ."""

    def __init__(self, peer: Peer) -> None:
        self.peer, self.taping, self.notes = peer, [], []
        self.gaps: dict[str, float] = {}

    def tape(self, name: str, problem: Problem, start: Start) -> None:
        taped, (value, gradient) = self.peer.tape(name, problem, start), problem.evaluator(start.x)
        slopes_agree = np.allclose(taped.gradient, gradient, 1e-6, 1e-8 * abs(gradient).max())
        if not (np.isclose(taped.objective, value, 1e-10, 0.0) and slopes_agree):
            sys.exit(f"{name}: the objectives or gradients differ: {taped.objective}, {value}.")
        self.taping.append(taped.seconds)

    def checked(self, name: str, fitted: Fitted, minimum: float) -> Fitted:
        if not agrees(fitted, minimum):
            sys.exit(f"{name}: TMB ended with {fitted}, but our minimum is {minimum}.")
        self.gaps[name] = max(self.gaps.get(name, 0.0), abs(fitted.objective - minimum))
        return fitted

    def fit(self, name: str, minimum: float, hessian: bool = False) -> float:
        return self.checked(name, self.peer.fit(name, hessian), minimum).seconds


def agrees(fitted: Fitted, minimum: float) -> bool:
    return bool(abs(fitted.objective - minimum) < AGREEMENT and fitted.inside_bounds)


def single_fit_rows(referee: Referee, name: str, problem: Problem) -> list[Row]:
    peer, start, solution = referee.peer, default_start(problem), solve(problem)
    if not solution.converged:
        sys.exit(f"{name}: the fit did not converge.")
    referee.tape(name, problem, start)
    label = f"{name}, {len(start.x)} parameters"

    def gradient() -> float:
        return gradient_seconds(problem, start.x, EVALUATIONS)

    def cold() -> float:
        return seconds(lambda: solve(Problem(problem.observations, problem.model)), COLD_FITS)

    def their_cold() -> float:
        return referee.fit(name, solution.objective, hessian=True)

    def theirs(with_objective: bool) -> Callable[[], float]:
        return lambda: peer.evaluate(name, EVALUATIONS, with_objective)

    return [
        Row("Objective and gradient", label, gradient, theirs(True)),
        Row("The same, against TMB's `gr` alone", label, gradient, theirs(False)),
        Row("Cold fit with Hessian", label, cold, their_cold),
    ]


def whitefish(procedure: str, managed_years: int | None = None, **settings: Any) -> PreparedStudy:
    study = read_study("whitefish").study
    procedures = {k: v.model_copy(update=settings) for k, v in study.procedures.items()}
    changes = {"procedures": procedures, "managed_years": managed_years or study.managed_years}
    return prepare(study.model_copy(update=changes), procedures=[procedure])


@dataclass
class Listener:
    """An estimator that keeps the fits of the one that it stands for, and the time of each."""

    estimator: Any
    fits: list[Any] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)

    def assess(self, observations: Any, previous: Any) -> Any:
        began = time.process_time()
        assessment = self.estimator.assess(observations, previous)
        self.seconds.append(time.process_time() - began)
        self.fits.append(assessment.carry.fit if assessment.converged else None)
        return assessment


def listen(study: PreparedStudy, replicate: int) -> Listener:
    ((procedure,),) = study.procedures
    listener, (assessor,) = Listener(procedure.estimator), procedure.assessors
    overheard = replace(procedure, assessors=[assessor._replace(estimator=listener)])
    replace(study, procedures=[[overheard]]).simulate(0, replicate)
    if len(listener.fits) != study.resolved["managed_years"] or None in listener.fits:
        sys.exit(f"{procedure.name}: a fit of replicate {replicate} failed.")
    return listener


def cycle(procedure: str, **settings: Any) -> Callable[[], float]:
    """A whole sweep into a store, less one that stops after the cold fit, for each refit."""
    whole, first_year = whitefish(procedure, **settings), whitefish(procedure, 1, **settings)

    def swept(study: PreparedStudy) -> float:
        with tempfile.TemporaryDirectory() as out:
            return seconds(lambda: sweep(study, Path(out), REPLICATES, jobs=1, progress=False))

    refits = REPLICATES * (whole.resolved["managed_years"] - 1)
    return lambda: (swept(whole) - swept(first_year)) / refits


def taped_years(referee: Referee, label: str, fits: list[Any]) -> Minima:
    """Give TMB each year of a replicate. It makes the first, cold fit at once."""
    names = [f"{label}, fit {year}" for year in range(len(fits))]
    referee.tape(names[0], fits[0].problem, default_start(fits[0].problem))
    referee.fit(names[0], fits[0].objective)
    for name, (before, fit) in zip(names[1:], pairwise(fits), strict=True):
        start = carried_start(fit.problem, before.problem.objective, before.solution)
        referee.tape(name, fit.problem, start)
    return {name: fit.objective for name, fit in zip(names, fits, strict=True)}


def whitened(referee: Referee, label: str, replicates: list[Minima]) -> Callable[[], float]:
    """TMB's mean refit, in the fastest of the ways that reach every minimum."""

    def refits(way: tuple[str, int], count: int = REPLICATES) -> list[tuple[str, Fitted, float]]:
        return [
            (name, fitted, minima[name])
            for minima in replicates[:count]
            for name, fitted in zip([*minima][1:], referee.peer.refit([*minima], *way), strict=True)
        ]

    trials = {way: refits(way, TRIED) for way in product(OPTIMISERS, RENEWALS)}
    costs = {way: mean(fitted.seconds for _, fitted, _ in own) for way, own in trials.items()}
    misses = {way: sum(not agrees(*refit[1:]) for refit in own) for way, own in trials.items()}
    best = min(trials, key=lambda way: (misses[way], costs[way]))
    fits = [referee.checked(*refit) for refit in trials[best]]
    referee.notes.append(
        f"- TMB refits the {label} with {best[0]} and {RENEWALS[best[1]]}. The ways tried took "
        f"{shown(min(costs.values()))} to {shown(max(costs.values()))}, and "
        f"{sum(map(bool, misses.values())) or 'none'} missed a minimum. It needs "
        f"{mean(fit.gradients for fit in fits):.0f} gradients, and the median of the largest at "
        f"which it stops is {median(fit.max_gradient for fit in fits):.1g}."
    )
    return lambda: mean(referee.checked(*refit).seconds for refit in refits(best))


def loop_rows(referee: Referee, procedure: str) -> tuple[Problem, list[Row]]:
    study, label = whitefish(procedure), f"whitefish {procedure.upper()}"
    heard = [listen(study, replicate) for replicate in range(REPLICATES)]
    replicates = [
        taped_years(referee, f"{label}, replicate {number}", own.fits)
        for number, own in enumerate(heard)
    ]
    best = whitened(referee, label, replicates)

    def plain() -> float:
        """It is slow, so it refits one year of each replicate. They are spread over the run."""
        years = np.linspace(1, len(replicates[0]), 2 * REPLICATES + 1)[1::2].astype(int)
        chosen = ([*own.items()][year] for own, year in zip(replicates, years, strict=True))
        return mean(referee.fit(*refit) for refit in chosen)

    def refit() -> float:
        return mean(mean(listen(study, number).seconds[1:]) for number in range(REPLICATES))

    usual, checked = cycle(procedure), cycle(procedure, hessian_interval=1)
    return heard[0].fits[0].problem, [
        Row("**Yearly cycle, against TMB's whitened refit**", label, usual, best),
        Row("The refit alone, against the same", label, refit, best),
        Row("Yearly cycle, against a plain `nlminb`", label, usual, plain),
        Row("The same, Hessian test at every fit", label, checked, plain),
    ]


def shown(duration: float) -> str:
    unit, factor = ("µs", 1e6) if duration < 1e-3 else ("ms", 1e3)
    return f"{float(f'{duration * factor:.3g}'):g} {unit}"


def timed(rows: list[Row], count: int) -> dict[Callable[[], float], float]:
    """The median of each side. The sides take turns, so that a busy spell falls on both."""
    sides = list(dict.fromkeys(side for row in rows for side in (row.ours, row.theirs)))
    runs = []
    for number in range(1, count + 1):
        print(f"Run {number} of {count}", file=sys.stderr)
        runs.append({side: side() for side in sides})
    return {side: median(run[side] for run in runs) for side in sides}


def line(row: Row, ours: float, theirs: float) -> str:
    cells = row.measure, row.model, shown(ours), shown(theirs), f"{theirs / ours:.1f}x"
    return f"| {' | '.join(cells)} |"


def footnotes(referee: Referee, problems: list[Problem]) -> list[str]:
    recording = [seconds(lambda p=p: record(p.model, p.data, p.label), 3) for p in problems]
    return [
        *referee.notes,
        f"- In all {len(referee.gaps)} problems, the two minima differ by at most "
        f"{max(referee.gaps.values()):.0e}.",
        f"- Left out: TMB compiles for {build('scaa')[1]:.0f} s (SCAA) and {build('scsa')[1]:.0f}"
        f" s (SCSA), and tapes each data set in {shown(median(referee.taping))}. fishery-mse "
        f"records each model and number of years in {shown(median(recording))}.",
        f"- {hardware()}, TMB {referee.peer.version()}.",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", nargs="?", type=Path, default="../shared/data/whitefish_wfm03")
    parser.add_argument("--runs", type=int, default=5, help="of which each figure is the median")
    arguments = parser.parse_args()
    if not (folder := arguments.folder).is_dir() or arguments.runs < 1:
        parser.error("FOLDER must hold the WFM-03 data, and --runs be 1 or more")
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with one_thread(), closing(Peer()) as peer:
        referee, rows = Referee(peer), []
        problems = {"WFM-03 SCAA": Problem(read_source(folder).observations, load_model("wfm03"))}
        for procedure in ("scaa", "scsa"):
            first_problem, own = loop_rows(referee, procedure)
            problems[f"whitefish {procedure.upper()}"] = first_problem
            rows += own
        rows += [row for pair in problems.items() for row in single_fit_rows(referee, *pair)]
        measures, times = [row.measure for row in rows], timed(rows, arguments.runs)
        print("| Measure | Model | fishery-mse | TMB | Ratio |")
        print("|---" * 5 + "|")
        for row in sorted(rows, key=lambda row: measures.index(row.measure)):
            print(line(row, times[row.ours], times[row.theirs]))
        print("", *footnotes(referee, list(problems.values())), sep="\n")


if __name__ == "__main__":
    main()
