"""The objective and its parts, with one parameter held at each of a run of values."""

from dataclasses import dataclass

import numpy as np

from estimators.checks.editing import edited, setting
from estimators.checks.options import Profile
from estimators.checks.refits import SAME_OBJECTIVE, Report, attempt
from estimators.checks.workers import run_tasks
from estimators.fitting import ModelFit
from estimators.objective.problem import Problem
from estimators.search.optimum import carried_start, resolve, solve_from
from estimators.search.starts.starting_values import Start, default_start
from mse.errors import InputError, suggest
from mse.model.settings.parameters import Deviation, Parameter

#: Half the 95% point of a chi-squared with one degree of freedom.
RISE = 1.920729
#: The default range: this many standard errors each way, but no more than this factor.
REACH, WIDEST = 4.0, 5.0


@dataclass(frozen=True)
class Held:
    """An estimated parameter, at `position`, or else a setting that the model fixes.

    Weights from reweighting stay as they are, so that the objectives can be compared.
    """

    fit: ModelFit
    name: str
    position: int | None
    centre: float
    log: bool

    def __call__(self, value: float) -> Report:
        def measure(fit: ModelFit) -> Report:
            ssb = fit.problem.output(fit.solution.x, ("series", "ssb"))[-1]
            return {"ssb": float(ssb), "components": fit.components}

        return {"value": value, **attempt(lambda: self._refit(value), measure)}

    def _refit(self, value: float) -> ModelFit:
        problem, solution = self.fit.problem, self.fit.solution
        earlier, start = problem.objective, Start(solution.x, solution.bounds)
        if self.position is None:
            model = edited(problem.model, {self._key(): value}, problem.label)
            problem = Problem(problem.observations, model, problem.label, problem.weights)
            start = carried_start(problem, earlier, solution, own_bounds=True)
        found = resolve(problem, earlier, solution, start=self._holding(start, value))
        if not found.converged:
            found = solve_from(problem, self._holding(default_start(problem), value))
        return ModelFit(problem, found)

    def _key(self) -> str:
        plain = isinstance(setting(self.fit.model, self.name), int | float)
        return self.name if plain else f"{self.name}.value"

    def _holding(self, start: Start, value: float) -> Start:
        x, bounds = start.x.copy(), start.bounds.copy()
        if self.position is not None:
            x[self.position] = bounds[:, self.position] = np.log(value) if self.log else value
        return Start(x, bounds)


def profile(fit: ModelFit, options: Profile) -> Report:
    held = _find(fit, options.parameter or _natural_mortality(fit))
    points = run_tasks(held, _values(held, options).tolist(), options.jobs)
    good = [(p["value"], p["objective"]) for p in points if p["converged"]]
    if fit.converged:
        good.append((held.centre, fit.objective))
    values, objectives = np.array(sorted(good)).reshape(-1, 2).T
    best = float(values[objectives.argmin()]) if good else np.nan
    lower = bool(good) and objectives.min() < fit.objective - SAME_OBJECTIVE
    return {
        "parameter": held.name,
        "estimated": held.position is not None,
        "estimate": held.centre,
        "objective": fit.objective,
        "best": best,
        "interval": _interval(values, objectives) if good else [np.nan, np.nan],
        "better_optimum": bool(lower and held.position is not None),
        "failed": sum(not point["converged"] for point in points),
        "points": points,
    }


def _natural_mortality(fit: ModelFit) -> str:
    """The rate if it is one number, and else the factor on all of its values."""
    rate = fit.model.mortality.rate
    single = rate is not None and rate.female is None and rate.varies == "constant"
    return "mortality.rate" if single else "mortality.multiplier"


def _find(fit: ModelFit, name: str) -> Held:
    objective, spec = fit.problem.objective, setting(fit.model, name)
    if name in objective.names:
        at = objective.names.index(name)
        if objective.random[at]:
            raise InputError(f"profile: {name} is integrated out. Name its sd instead.")
        value = float(fit.parameters["estimate"].iloc[at])
        return Held(fit, name, at, value, bool(objective.on_log_scale[at]))
    used = fit.problem.group(fit.solution.x, "parameter")
    if isinstance(spec, Parameter | Deviation):
        open_level = spec.estimated if isinstance(spec, Parameter) else spec.estimate
        spec = None if open_level or name not in used else spec.value
    if isinstance(spec, float):
        return Held(fit, name, None, spec, spec > 0)
    parts = [own for own in objective.names if own.startswith((f"{name}[", f"{name}."))]
    singles = [own for own in objective.names if "[" not in own]
    raise InputError(
        f"profile: '{name}' is not one number that this model estimates or fixes. "
        + (f"Name one of its values, such as '{parts[-1]}'." if parts else suggest(name, singles))
        + " parameters.csv lists those that are estimated."
    )


def _values(held: Held, options: Profile) -> np.ndarray:
    """Evenly spaced in a range that is given, and else on the working scale."""
    if options.range is not None:
        if held.log and held.position is not None and options.range[0] <= 0:
            raise InputError(f"profile: {held.name} is positive. Give a --range that is over 0.")
        return np.linspace(*options.range, options.points)
    if not held.log and held.position is None:
        raise InputError(f"profile: {held.name} is {held.centre:g}. Give a --range to try.")
    centre = np.log(held.centre) if held.log else held.centre
    reach, bounds = np.log(2.0) if held.log else max(abs(centre), 1.0), (-np.inf, np.inf)
    if held.position is not None:
        solution = held.fit.solution
        bounds = solution.bounds[0, held.position], solution.bounds[1, held.position]
        if solution.converged and solution.free[held.position]:
            reach = REACH * np.sqrt(solution.inverse[held.position, held.position])
            reach = min(reach, np.log(WIDEST)) if held.log else reach
    low, high = np.clip([centre - reach, centre + reach], *bounds)
    working = np.linspace(low, high, options.points)
    return np.exp(working) if held.log else working


def _interval(values: np.ndarray, objectives: np.ndarray) -> list[float]:
    """The outermost crossings of `RISE`, interpolated in its root; NaN for a side still open."""
    roots, level = np.sqrt(objectives - objectives.min()), np.sqrt(RISE)
    inside, ends = np.flatnonzero(roots < level), []
    for inner, outer in ((inside[0], inside[0] - 1), (inside[-1], inside[-1] + 1)):
        pair, closed = [inner, outer], 0 <= outer < len(values)
        ends.append(float(np.interp(level, roots[pair], values[pair])) if closed else np.nan)
    return ends
