"""Fits from scattered starts, grouped into distinct optima."""

from functools import partial
from typing import NamedTuple

import numpy as np

from estimators.checks.options import Jitter
from estimators.checks.quantities import quota_or_nan
from estimators.checks.refits import SAME_OBJECTIVE, Report
from estimators.checks.workers import run_tasks
from estimators.fitting import ModelFit
from estimators.objective.problem import Problem
from estimators.search.optimum import at_point, finish, in_phases, solve_from
from estimators.search.phases import has_phases, phases_of
from estimators.search.reweighting import reweighted
from estimators.search.solution import Solution
from estimators.search.starts.starting_values import Start, default_start

#: Optima with the same objective are distinct if some year's SSB differs by more than this share.
SAME_SSB = 0.01
#: The part of the scatter that the years of one parameter do not share.
OWN_SHARE = 0.3


class End(NamedTuple):
    """Where one fit ended."""

    converged: bool
    objective: float
    point: Start
    ssb: np.ndarray

    def same_as(self, other: "End") -> bool:
        level = abs(self.objective - other.objective) < SAME_OBJECTIVE
        return level and np.allclose(self.ssb, other.ssb, rtol=SAME_SSB, atol=0.0)


def scattered(problem: Problem, centre: Start, spread: float, random: np.random.Generator) -> Start:
    """`spread` is the sd of a logarithm. A value that passes its bound is reflected from it.

    The years of one parameter move mostly together, as a rough start is soon smoothed again.
    """
    steps = random.standard_normal(len(centre.x))
    for block, where in problem.objective.blocks:
        if block.role in ("yearly", "deviation"):
            steps[where] *= OWN_SHARE
        if block.role == "yearly":
            steps[where] += random.standard_normal()
        if not block.log and block.role != "deviation":
            steps[where] *= np.maximum(abs(centre.x[where]), 0.1)
    # A parameter with a phase has bounds that say how little may be far.
    narrow = problem.objective.once(phases_of) > 0
    reach = np.where(narrow, 0.2 * np.ptp(centre.bounds, axis=0), np.inf)
    x = centre.x + spread * np.clip(steps, -reach, reach)
    return Start(np.clip(2.0 * np.clip(x, *centre.bounds) - x, *centre.bounds), centre.bounds)


def _end(problem: Problem, found: Solution) -> End:
    ssb = problem.output(found.x, ("series", "ssb"))
    return End(found.converged, float(found.objective), Start(found.x, found.bounds), ssb)


def _from_start(problem: Problem, centres: list[Start], options: Jitter, number: int) -> End:
    random = np.random.default_rng([options.seed, number])
    start = scattered(problem, centres[number % 2], options.spread, random)
    if has_phases(problem) and not problem.integrated:
        return _end(problem, finish(problem, in_phases(problem, start)))
    return _end(problem, solve_from(problem, start))


def jitter(fit: ModelFit, options: Jitter) -> tuple[Report, ModelFit]:
    """The findings, and the best fit. Half the starts lie about the estimates, half about the
    usual start. Weights from reweighting stay as they are until the best is chosen."""
    problem, bounds = fit.problem, fit.solution.bounds
    own = _end(problem, fit.solution)
    centres = [Start(default_start(problem).x, bounds)]
    centres.append(own.point if np.isfinite(own.objective) else centres[0])
    run = partial(_from_start, problem, centres, options)
    ends = run_tasks(run, range(options.starts), options.jobs)
    optima = _distinct([own, *ends])
    reached = [_which(end, optima) for end in ends]
    found = [
        {
            "objective": end.objective,
            "count": reached.count(number),
            "is_fit": end is own,
            "quota": quota_or_nan(problem, end.point.x, options.rule),
            "ssb": end.ssb,
            "differs_in": _furthest(fit, end.point.x),
        }
        for number, end in enumerate(optima)
    ]
    no_gain = fit.converged and optima[0].objective > fit.objective - SAME_OBJECTIVE
    better = bool(optima) and not no_gain
    if better:
        best = ModelFit(*reweighted(problem, at_point(problem, optima[0].point)), origin=fit.origin)
    return {
        "objective": fit.objective,
        "better_optimum": better,
        "failed": reached.count(None),
        "years": fit.observations.years,
        "optima": found,
        "starts": [
            {"converged": end.converged, "objective": end.objective, "optimum": number}
            for end, number in zip(ends, reached, strict=True)
        ],
    }, best if better else fit


def _distinct(ends: list[End]) -> list[End]:
    """The first fit to reach each optimum, best first."""
    optima: list[End] = []
    for end in ends:
        if end.converged and _which(end, optima) is None:
            optima.append(end)
    return sorted(optima, key=lambda end: end.objective)


def _which(end: End, optima: list[End]) -> int | None:
    places = (at for at, other in enumerate(optima) if end.converged and end.same_as(other))
    return next(places, None)


def _furthest(fit: ModelFit, x: np.ndarray) -> str:
    """The parameter that lies furthest from the fit's, in its standard errors; "" if none does."""
    variance = fit.solution.inverse.diagonal()
    distance = abs(x - fit.solution.x) / np.sqrt(np.where(variance > 0, variance, 1.0))
    return fit.problem.objective.names[int(distance.argmax())] if distance.any() else ""
