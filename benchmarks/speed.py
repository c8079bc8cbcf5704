"""Time fishery-mse against TMB on one core, and print the tables of docs/performance.md.

    python benchmarks/speed.py [FOLDER]

FOLDER holds the WFM-03 data (default ../shared/data/whitefish_wfm03). The script fails unless
both sides agree on every objective. Times are CPU times. It needs R with TMB.
"""

import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import mean, median
from typing import Any, NamedTuple

import numpy as np
from measuring import gradient_seconds, hardware, seconds
from tmb.peer import Fitted, Peer, build

from estimators.objective.assembly import record
from estimators.objective.problem import Problem
from estimators.search.optimum import carried_start, solve
from estimators.search.starting_values import Start, default_start
from mse.formats.reading import read_source
from mse.model.files import load_model
from mse.study.experiment import PreparedStudy, prepare
from mse.study.reading import read_study
from mse.sweep.scheduling import sweep
from mse.sweep.workers import one_thread

RUNS, REPLICATES, EVALUATIONS, COLD_FITS = 5, 8, 2000, 10
#: The most by which the two minima may differ.
AGREEMENT = 1e-3


class Row(NamedTuple):
    """Each of `ours` and `theirs` makes one run, and returns its seconds."""

    measure: str
    model: str
    ours: Callable[[], float]
    theirs: Callable[[], float]


class Referee:
    """Hands each problem to TMB, and stops the script if the two sides differ."""

    def __init__(self, peer: Peer) -> None:
        self.peer, self.gaps, self.taping, self.fits = peer, [], [], []

    def enter(self, name: str, problem: Problem, start: Start, minimum: float) -> None:
        taped, (value, gradient) = self.peer.tape(name, problem, start), problem.evaluator(start.x)
        slopes_agree = np.allclose(taped.gradient, gradient, 1e-6, 1e-8 * abs(gradient).max())
        if not (np.isclose(taped.objective, value, 1e-10, 0.0) and slopes_agree):
            sys.exit(f"{name}: the objectives or gradients differ: {taped.objective}, {value}.")
        fitted = self.peer.fit(name, hessian=False)
        if not (abs(fitted.objective - minimum) < AGREEMENT and fitted.inside_bounds):
            sys.exit(f"{name}: TMB ended with {fitted}, but our minimum is {minimum}.")
        self.gaps.append(fitted.objective - minimum)
        self.taping.append(taped.seconds)
        self.fits.append(fitted)


def single_fit_rows(referee: Referee, name: str, problem: Problem) -> list[Row]:
    peer, start, solution = referee.peer, default_start(problem), solve(problem)
    if not solution.converged:
        sys.exit(f"{name}: the fit did not converge.")
    referee.enter(name, problem, start, solution.objective)
    label = f"{name}, {len(start.x)} parameters"

    def gradient() -> float:
        return gradient_seconds(problem, start.x, EVALUATIONS)

    def cold() -> float:
        return seconds(lambda: solve(Problem(problem.observations, problem.model)), COLD_FITS)

    def theirs(with_objective: bool) -> Callable[[], float]:
        return lambda: peer.evaluate(name, EVALUATIONS, with_objective)

    return [
        Row("Objective and gradient", label, gradient, theirs(True)),
        Row("The same, against TMB's `gr` alone", label, gradient, theirs(False)),
        Row("Cold fit with Hessian", label, cold, lambda: peer.fit(name, True).seconds),
    ]


def whitefish(procedure: str, managed_years: int | None = None, **settings: Any) -> PreparedStudy:
    study = read_study("whitefish").study
    procedures = {k: v.model_copy(update=settings) for k, v in study.procedures.items()}
    changes = {"procedures": procedures, "managed_years": managed_years or study.managed_years}
    return prepare(study.model_copy(update=changes), procedures=[procedure])


@dataclass
class Listener:
    """An estimator that keeps the fits of the one that it stands for."""

    estimator: Any
    fits: list[Any]

    def assess(self, observations: Any, previous: Any) -> Any:
        assessment = self.estimator.assess(observations, previous)
        self.fits.append(assessment.carry.fit if assessment.converged else None)
        return assessment


def loop_fits(study: PreparedStudy, replicate: int) -> list[Any]:
    ((procedure,),) = study.procedures
    listener = Listener(procedure.estimator, [])
    replace(study, procedures=[[replace(procedure, estimator=listener)]]).simulate(0, replicate)
    if len(listener.fits) != study.resolved["managed_years"] or None in listener.fits:
        sys.exit(f"{procedure.name}: a fit of replicate {replicate} failed.")
    return listener.fits


def cycle(procedure: str, **settings: Any) -> Callable[[], float]:
    """A whole sweep into a store, less one that stops after the cold fit, for each refit."""
    whole, first_year = whitefish(procedure, **settings), whitefish(procedure, 1, **settings)

    def swept(study: PreparedStudy) -> float:
        with tempfile.TemporaryDirectory() as out:
            return seconds(lambda: sweep(study, Path(out), REPLICATES, jobs=1, progress=False))

    refits = REPLICATES * (whole.resolved["managed_years"] - 1)
    return lambda: (swept(whole) - swept(first_year)) / refits


def loop_rows(referee: Referee, procedure: str) -> tuple[Problem, list[Row]]:
    """TMB refits one year of each replicate. The years are spread evenly over the run."""
    study, label, names = whitefish(procedure), f"whitefish {procedure.upper()}", []
    for replicate in range(REPLICATES):
        fits = loop_fits(study, replicate)
        year = 1 + int((replicate + 0.5) * (len(fits) - 1) / REPLICATES)
        before, fit = fits[year - 1 : year + 1]
        names.append(f"{label}, replicate {replicate}, refit {year}")
        start = carried_start(fit.problem, before.problem.objective, before.solution)
        referee.enter(names[-1], fit.problem, start, fit.objective)

    def refit() -> float:
        return mean(referee.peer.fit(name, hessian=False).seconds for name in names)

    checked = cycle(procedure, hessian_interval=1)
    return fits[0].problem, [
        Row("Yearly cycle, against TMB's refit", label, cycle(procedure), refit),
        Row("The same, Hessian at every fit", label, checked, refit),
    ]


def shown(duration: float) -> str:
    unit, factor = ("µs", 1e6) if duration < 1e-3 else ("ms", 1e3)
    return f"{float(f'{duration * factor:.3g}'):g} {unit}"


def timed(rows: list[Row]) -> dict[Callable[[], float], float]:
    """The median of each side. The sides take turns, so that a busy spell falls on both."""
    sides = list(dict.fromkeys(side for row in rows for side in (row.ours, row.theirs)))
    runs = []
    for number in range(1, RUNS + 1):
        print(f"Run {number} of {RUNS}", file=sys.stderr)
        runs.append({side: side() for side in sides})
    return {side: median(run[side] for run in runs) for side in sides}


def line(row: Row, ours: float, theirs: float) -> str:
    cells = row.measure, row.model, shown(ours), shown(theirs), f"{theirs / ours:.1f}x"
    return f"| {' | '.join(cells)} |"


def footnotes(referee: Referee, problems: list[Problem]) -> list[str]:
    fits: list[Fitted] = referee.fits
    recording = [seconds(lambda p=p: record(p.model, p.data, p.label), RUNS) for p in problems]
    return [
        f"- In all {len(fits)} problems, TMB's minimum less ours is between "
        f"{min(referee.gaps):.0e} and {max(referee.gaps):.0e}. The median of the largest gradient "
        f"at which nlminb stops is {median(fit.max_gradient for fit in fits):.1g}.",
        f"- Left out: TMB compiles for {build('scaa')[1]:.0f} s (SCAA) and {build('scsa')[1]:.0f}"
        f" s (SCSA), and tapes each data set in {shown(median(referee.taping))}. fishery-mse "
        f"records each model and number of years in {shown(median(recording))}.",
        f"- {hardware()}, TMB {referee.peer.version()}.",
    ]


def main() -> None:
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "../shared/data/whitefish_wfm03")
    if not folder.is_dir():
        sys.exit(__doc__)
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with one_thread(), closing(Peer()) as peer:
        referee, rows = Referee(peer), []
        problems = {"WFM-03 SCAA": Problem(read_source(folder).observations, load_model("wfm03"))}
        for procedure in ("scaa", "scsa"):
            first_problem, own = loop_rows(referee, procedure)
            problems[f"whitefish {procedure.upper()}"] = first_problem
            rows += own
        rows = [r for pair in problems.items() for r in single_fit_rows(referee, *pair)] + rows
        measures, times = [row.measure for row in rows], timed(rows)
        print("| Measure | Model | fishery-mse | TMB | Ratio |")
        print("|---" * 5 + "|")
        for row in sorted(rows, key=lambda row: measures.index(row.measure)):
            print(line(row, times[row.ours], times[row.theirs]))
        print("", *footnotes(referee, list(problems.values())), sep="\n")


if __name__ == "__main__":
    main()
