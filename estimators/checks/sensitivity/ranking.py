"""How far each small change moves the quantities of Linton and Bence (2011, table 1)."""

from functools import partial

import numpy as np

from estimators.checks.editing import edited
from estimators.checks.options import Sensitivity
from estimators.checks.quantities import advice
from estimators.checks.refits import SAME_OBJECTIVE, Refitter, Report, attempt
from estimators.checks.sensitivity.change import Change
from estimators.checks.sensitivity.input_changes import input_changes
from estimators.checks.sensitivity.model_changes import model_changes
from estimators.checks.workers import run_tasks
from estimators.fitting import ModelFit
from estimators.objective.problem import Problem
from estimators.search.optimum import solve_from
from mse.biology.arrays import CELLS, cells
from mse.harvest.rules.projecting import MortalityLimit

RECENT = slice(-3, None)


def sensitivity(fit: ModelFit, options: Sensitivity) -> Report:
    """The changes are ranked by their effect on the quota, with those that failed last."""
    baseline = quantities(fit, options.rule)
    run = partial(_try, Refitter.of(fit), options.rule, baseline)
    found = run_tasks(run, [*input_changes(fit), *model_changes(fit)], options.jobs)
    return {
        "objective": fit.objective,
        "baseline": baseline,
        "failed": sum(not change["converged"] for change in found),
        "other_optimum": sum(change.get("other_optimum", False) for change in found),
        "changes": sorted(found, key=_rank),
    }


def quantities(fit: ModelFit, rule: MortalityLimit) -> dict[str, float]:
    """Each fleet's fully selected F and the biomass, as means of the last three years; the SSBR
    without fishing and under the rule, and their ratio; and the quota."""
    problem, x = fit.problem, fit.solution.x
    selected, quota = problem.group(x, "selectivity"), advice(problem, x, rule)
    found = {
        f"f_{fleet}": cells(full_f * selected[fleet]).max(axis=CELLS)[RECENT].mean()
        for fleet, full_f in problem.group(x, "full_f").items()
    }
    found |= {
        "biomass": problem.output(x, "biomass")[RECENT].mean(),
        "unfished_ssbr": quota.unfished_ssbr,
        "ssbr": quota.ssbr,
        "ssbr_ratio": quota.ssbr_ratio,
        "quota": quota.total,
    }
    return {name: float(value) for name, value in found.items()}


def _try(refitter: Refitter, rule: MortalityLimit, baseline: Report, change: Change) -> Report:
    base = refitter.fit

    def refit() -> ModelFit:
        if change.start is not None:
            return ModelFit(base.problem, solve_from(base.problem, change.start))
        model = edited(base.model, change.settings, "the changed model")
        data = change.observations or base.observations
        return refitter(Problem(data, model, "the changed model"))

    def measure(fit: ModelFit) -> Report:
        values = quantities(fit, rule)
        return {
            "other_optimum": _stranded(fit, refitter)
            if change.start is None
            else _elsewhere(fit, base),
            "values": values,
            "percent": {name: _percent(values[name], old) for name, old in baseline.items()},
        }

    return {"name": change.name, "kind": change.kind, **attempt(refit, measure)}


def _stranded(fit: ModelFit, refitter: Refitter) -> bool:
    """Whether the changed model has a better optimum, which the baseline's estimates lead to."""
    other = refitter.from_estimates(fit.problem)
    return other.converged and bool(other.objective < fit.objective - SAME_OBJECTIVE)


def _elsewhere(fit: ModelFit, base: ModelFit) -> bool:
    """Whether the objective differs, although no bound that holds either fit has moved."""
    moved = (fit.solution.bounds != base.solution.bounds).any(axis=0)
    binding = (moved & ~(fit.solution.inside & base.solution.inside)).any()
    return bool(abs(fit.objective - base.objective) > SAME_OBJECTIVE and not binding)


def _percent(new: float, old: float) -> float:
    if old == 0:
        return 0.0 if new == 0 else float("nan")
    return 100.0 * (new - old) / old


def _rank(change: Report) -> tuple[bool, float, float]:
    """Where the quota does not move, as when it is zero, the biomass decides."""
    percent = change.get("percent", {})
    quota, biomass = (abs(percent.get(name, 0.0)) for name in ("quota", "biomass"))
    return not change["converged"], -round(np.nan_to_num(quota, nan=1e9), 2), -round(biomass, 2)
