"""One-step-ahead residuals: each observation against its forecast from all those before it.

They are independent standard normals under a right model, which the residuals of a fit with random
effects are not (Thygesen et al. 2017). With L the marginal objective as the observations are let
in, D the rise that one causes and G its slope in that observation's logarithm, the residual is
sign(G) sqrt(W(G^2 exp(2 D) / (2 pi))): that of the normal with this density and slope.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import wrightomega

from estimators.checks.options import Options
from estimators.checks.refits import Report
from estimators.fitting import ModelFit
from estimators.objective.assembly import record
from estimators.objective.densities import HALF_LOG_TAU
from estimators.objective.recorder import Series
from estimators.search.laplace.marginal import Marginal
from estimators.tape.program import Evaluator
from mse.errors import InputError

#: The fewest residuals of a series that are tested.
FEWEST = 8


class _Turn(NamedTuple):
    """One observation, or one composition. `cell` is its place among its series' switches."""

    year: int
    order: tuple[int, int, int]
    series: Series
    cell: int
    age: float | None


def one_step(fit: ModelFit, options: Options) -> Report:
    _check(fit)
    first, found = int(fit.observations.years[0]), dict[str, Report]()
    for turn, residual in _residuals(fit):
        own = found.setdefault(turn.series.name, {"years": [], "ages": [], "residuals": []})
        for key, value in zip(own, (turn.year, turn.age, residual), strict=True):
            own[key].append(value)
    for own in found.values():
        later = np.array(own["residuals"])[np.array(own["years"]) > first]
        own |= _tests(later[np.isfinite(later)]) | {"failed": int(np.isnan(later).sum())}
    left_out = [series.name for series in fit.problem.objective.fitted if series.name not in found]
    return {"series": found, "first_year": first, "left_out": left_out}


def _check(fit: ModelFit) -> None:
    if not fit.problem.integrated:
        raise InputError(
            'one-step: a forecast needs random effects. Fit again with method = "laplace", or '
            "use the diagnostic runs."
        )
    for name, survey in fit.model.surveys.items():
        if survey.use and survey.analytic_catchability:
            raise InputError(
                f"one-step: the catchability of {name} is solved from all its years. Fit again "
                "without analytic_catchability."
            )
    for name, fleet in fit.model.fishing_fleets.items():
        if fleet.fishing == "exact":
            raise InputError(
                f"one-step: the F of {name} is solved from its catch, so cannot be forecast. Fit "
                "again with fishing = 'free' or 'effort'."
            )


def _turns(fit: ModelFit) -> list[_Turn]:
    """By year, then gear as the model lists them, then series and age."""
    problem, x, turns = fit.problem, fit.solution.x, []
    used, counted = problem.group(x, "used"), problem.group(x, "counted")
    gears, years = list(problem.objective.model.gears), problem.observations.years.tolist()
    for number, series in enumerate(problem.objective.series):
        by_age = series.kind == "numbers"
        cells = counted[series.name] if by_age else used[series.name][None]
        for row, column in np.argwhere(cells > 0).tolist():
            order, age = (
                (gears.index(series.gear), number, row),
                series.classes[row] if by_age else None,
            )
            turns.append(_Turn(years[column], order, series, row * len(years) + column, age))
    return sorted(turns, key=lambda turn: (turn.year, turn.order))


def _residuals(fit: ModelFit) -> Iterator[tuple[_Turn, float]]:
    problem = fit.problem
    objective = record(problem.model, problem.data, problem.label, in_turn=True)
    assert objective.higher is not None
    evaluator = Evaluator(objective.program, problem.data)
    marginal = Marginal(evaluator, objective.higher, problem.data, objective.random)
    starts = {block.name: where.start for block, where in objective.blocks}
    estimates = dict(zip(problem.objective.names, fit.solution.x, strict=True))
    x = np.array([estimates.get(name, 0.0) for name in objective.names])
    turns = _turns(fit)
    places = [starts[f"heard: {turn.series.name}"] + turn.cell for turn in turns]
    # From the last back, so that each mode is near the one before.
    x[places] = 1.0
    found, later, whole = [], marginal.mode(x), x.copy()
    for turn, place in zip(turns[::-1], places[::-1], strict=True):
        x = (x if later is None else later.x).copy()
        x[place] = whole[place] = 0.0
        earlier = marginal.mode(x, None if later is None else later.factor) or marginal.mode(
            whole.copy()
        )
        shift, residual = starts.get(f"shift: {turn.series.name}"), np.nan
        if shift is not None and _is_density(fit, turn.series):
            if earlier is not None and later is not None:
                slope = marginal.gradient(later)[np.searchsorted(marginal.fixed, shift + turn.cell)]
                size = 2.0 * (np.log(abs(slope)) + later.value - earlier.value - HALF_LOG_TAU)
                residual = float(np.sign(slope) * np.sqrt(wrightomega(size).real))
            found.append((turn, residual))
        later = earlier
    return reversed(found)


def _is_density(fit: ModelFit, series: Series) -> bool:
    spec = getattr(fit.problem.objective.model.gears[series.gear], series.place.rpartition(".")[2])
    return spec is None or spec.emphasis == 1


def _tests(residuals: np.ndarray) -> Report:
    """The chances, for standard normals, of a mean, a spread and a shape as far off as these."""
    count = len(residuals)
    if count < FEWEST:
        return {"count": count} | dict.fromkeys(
            ("mean", "sd", "p_mean", "p_sd", "p_normal"), np.nan
        )
    below = stats.chi2.cdf(residuals.var() * count, count - 1)
    return {
        "count": count,
        "mean": residuals.mean(),
        "sd": residuals.std(ddof=1),
        "p_mean": stats.ttest_1samp(residuals, 0.0).pvalue,
        "p_sd": 2.0 * min(below, 1.0 - below),
        "p_normal": stats.shapiro(residuals).pvalue,
    }
