"""Plain warnings about a fit: its gradient, its bounds, and what the data do not determine."""

from collections.abc import Sequence

import numpy as np

from estimators.objective.problem import Problem
from estimators.objective.survivors import EFFECTS as SURVIVORS
from estimators.objective.survivors import NAME as SURVIVAL
from estimators.objective.terms.totals import HIGHEST_F
from estimators.search.curvature import flat_directions
from estimators.search.holding import BEARING
from estimators.search.laplace.outer import marginal_of
from estimators.search.reweighting import HIGHEST_FACTOR, LOWEST_SD, RECRUITMENT_SD, unsettled
from estimators.search.solution import Solution
from estimators.warnings.plausibility import implausible
from estimators.warnings.unused import idle_settings
from mse.model.settings.spans import listing

#: A standard error of a logarithm that is over this marks a parameter as poorly determined.
VAGUE = 3.0
CORRELATED = 0.995
#: A curve of mean recruitment that is this many times the fitted recruits is misleading.
INFLATED = 1.2
#: Natural mortality, per year, that is more likely a percentage than a rate.
IMPLAUSIBLE_M = 3.0


def some(names: Sequence[str], most: int = 6) -> str:
    rest = len(names) - most
    return ", ".join(names[:most]) + (f" and {rest} more" if rest > 0 else "")


def fit_warnings(problem: Problem, solution: Solution) -> tuple[str, ...]:
    if not np.isfinite(solution.objective + solution.max_gradient):
        parts = [k for k, v in problem.group(solution.x, "term").items() if not np.isfinite(v)]
        return (
            f"The objective or its gradient is not finite ({some(parts) or 'the gradient'}). Look "
            "for fixed values under which those data could not have been seen.",
            *problem.notes,
        )
    found = [*_failures(problem, solution), *_held(problem, solution), *_bounds(problem, solution)]
    found += _unintegrated(problem) + implausible(problem, solution.x)
    found += (short := _shortfalls(problem, solution)) + _far_references(problem)
    found += _idle_settings(problem, bool(short)) + _high_mortality(problem, solution)
    if solution.converged:
        found += _weaknesses(problem, solution) + _inflated_curve(problem, solution)
    return (*found, *problem.notes)


def _gradient(problem: Problem, x: np.ndarray) -> np.ndarray:
    gradient = problem.evaluator(x)[1]
    if problem.integrated and (mode := (marginal := marginal_of(problem)).mode(x)) is not None:
        gradient[marginal.fixed] = marginal.gradient(mode)
    return gradient


def _failures(problem: Problem, solution: Solution) -> list[str]:
    names, found = problem.objective.names, []
    if solution.stranded:
        found.append(
            "Abundance or F has run off to a default bound, so the data set no limit to it: "
            f"{some([names[at] for at in solution.stranded])}. Check the catch and its unit there, "
            "or give it a prior, bounds or a fleet's max_f."
        )
    if problem.integrated and np.isnan(solution.objective):
        return [
            "The random effects have no mode at the starting values, so some are not determined. "
            'Fit with method = "penalised" and fixed sds to see which.'
        ]
    if solution.max_gradient > solution.tolerance:
        gradient = abs(_gradient(problem, solution.x))
        steepest = names[int(np.argmin(abs(gradient - solution.max_gradient)))]
        found.append(
            f"The largest gradient is {solution.max_gradient:.2g}, for {steepest}; a converged fit "
            f"has none over {solution.tolerance:.2g}. Try a prior or bounds on it."
        )
    if solution.curvature is not None and not solution.curvature.definite:
        groups = [[names[at] for at in group] for group in flat_directions(solution.curvature)]
        if alone := [group[0] for group in groups if len(group) == 1]:
            found.append(f"The data do not determine {some(alone)}. Fix each, or give it a prior.")
        found += [
            f"These are confounded, so the Hessian is not positive definite: {some(group)}. "
            "Fix one of them, or give it a prior."
            for group in groups
            if len(group) > 1
        ]
    return found


def _unintegrated(problem: Problem) -> list[str]:
    """With a value in every cell, the penalised likelihood grows without limit as the sd falls."""
    blocks = [block for block, _ in problem.objective.blocks]
    states = [block.name for block in blocks if block.flat is not None and not block.random]
    places = tuple(f"{SURVIVAL if name == SURVIVORS else name}.sd" for name in states)
    if not (sds := [block.name for block in blocks if block.name.startswith(places)]):
        return []
    return [f'A penalised fit drives {some(sds)} toward 0. Set method = "laplace", or fix each.']


def _held(problem: Problem, solution: Solution) -> list[str]:
    if solution.curvature is None or not solution.curvature.flat:
        return []
    names, held = np.array(problem.objective.names), solution.held
    partners = (np.abs(solution.curvature.flat).max(axis=0) > 100 * BEARING) & ~held
    cause = f"separate from {some(names[partners].tolist())}" if partners.any() else "determine"
    return [
        f"Held where the search left it: {some(names[held].tolist(), 12)}, which the data cannot "
        f"{cause}. The last years' SSB, F and numbers do not depend on that; what does has no "
        "standard error."
    ]


def _bounds(problem: Problem, solution: Solution) -> list[str]:
    objective, found = problem.objective, []
    natural = np.where(objective.on_log_scale, np.exp(np.minimum(solution.x, 700)), solution.x)
    for side, bound in zip(("lower", "upper"), solution.bounds, strict=True):
        there = np.flatnonzero((solution.x == bound) & (solution.bounds[0] < solution.bounds[1]))
        if len(there):
            listed = some([f"{objective.names[at]} = {natural[at]:.4g}" for at in there], 12)
            found.append(f"On the {side} bound, and so with no standard error: {listed}.")
    return found


def _shortfalls(problem: Problem, solution: Solution) -> list[str]:
    found, fleets = [], problem.model.fishing_fleets
    for name in (name for name, fleet in fleets.items() if fleet.fishing == "exact"):
        highest = problem.output(solution.x, ("full_f", name)).max(axis=(0, 1, 2))
        near = 0.9 if fleets[name].soft_cap else 1.0 - 1e-12
        capped = highest >= near * (fleets[name].max_f or HIGHEST_F)
        if capped.any():
            found.append(
                f"The F of {name} is at its cap in {listing(problem.observations.years[capped])}: "
                "the fitted stock cannot supply those landings."
            )
    return found


def _far_references(problem: Problem) -> list[str]:
    """A reference length in another unit than the data's changes the fit, but does not stop it."""
    tables = problem.observations.tables
    longest = max((tables[key].max() for key in tables if key.name == "length"), default=0.0)
    return [
        f"The selectivity of {name} has a reference length of {length:g}, but the longest mean "
        f"length in the data is {longest:g}. Give both in one unit."
        for name, gear in problem.model.gears.items()
        if gear.selectivity.by == "length"
        and (length := gear.selectivity.reference)
        and longest
        and not longest / 8 < length < 2 * longest
    ]


def _idle_settings(problem: Problem, short: bool) -> list[str]:
    idle = idle_settings(problem, short)
    return [f"These settings have no effect on this fit: {', '.join(idle)}."] if idle else []


def _high_mortality(problem: Problem, solution: Solution) -> list[str]:
    rate = problem.output(solution.x, ("series", "m")).max()
    if not rate > IMPLAUSIBLE_M:
        return []
    return [f"The natural mortality of spawners is {rate:.3g}. It is a yearly rate, such as 0.2."]


def _inflated_curve(problem: Problem, solution: Solution) -> list[str]:
    """The correction for bias, exp(sd^2 / 2), is too large if recruits vary less than the sd."""
    model, found = problem.model, []
    for name in model.stock_names:
        spec = model.of_stock(name).recruitment
        key = ("stock", (name, "residuals")) if model.is_world else "residuals"
        residuals = problem.output(solution.x, key)
        corrected = spec.bias_correction and len(residuals) and spec.varies != "random-walk"
        if corrected and (ratio := 1.0 / np.exp(residuals).mean()) > INFLATED:
            found.append(
                f"The curve of mean recruitment{f' of {name}' * bool(name)} is {ratio:.3g} times "
                "the fitted recruits, so unfished SSB and MSY are too high. Lower recruitment.sd, "
                "or set recruitment.bias_correction = false."
            )
    return found


def _weaknesses(problem: Problem, solution: Solution) -> list[str]:
    names, found = problem.objective.names, []
    se = np.sqrt(solution.inverse.diagonal())
    if len(vague := np.flatnonzero(problem.objective.on_log_scale & (se > VAGUE))):
        found.append(
            f"Poorly determined, with a standard error over {VAGUE:g} on the log scale: "
            f"{some([names[at] for at in vague])}."
        )
    single = [w.start for block, w in problem.objective.blocks if len(block.labels) == 1]
    single = [at for at in single if se[at] > 0]
    correlation = solution.inverse[np.ix_(single, single)] / np.outer(se[single], se[single])
    pairs = np.argwhere(np.triu(abs(correlation) > CORRELATED, 1))
    if len(pairs):
        listed = some([f"{names[single[a]]} with {names[single[b]]}" for a, b in pairs], 4)
        found.append(f"Nearly confounded, with a correlation over {CORRELATED:g}: {listed}.")
    if moving := list(unsettled(problem, solution.x)):
        found.append(f"Reweighting had not settled for {some(moving)}. Allow more iterations.")
    if capped := [name for name, factor in problem.weights.items() if factor == HIGHEST_FACTOR]:
        found.append(
            f"Reweighting was stopped at {HIGHEST_FACTOR:g} times the sample sizes of "
            f"{some(capped)}, so the standard errors are too small. Let selectivity vary less, or "
            "set those sample sizes yourself."
        )
    if problem.weights.get(RECRUITMENT_SD) == LOWEST_SD:
        found.append("Reweighting drove the sd of recruitment toward 0. Fix that sd instead.")
    return found
