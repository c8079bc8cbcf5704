"""The posterior of a fit: its parameters, its series, its reference points and its quota."""

from dataclasses import asdict
from functools import partial

import numpy as np

from estimators.checks.mcmc import comparison
from estimators.checks.mcmc.chains import describe, interval, load_arviz
from estimators.checks.mcmc.sampling import Posterior
from estimators.checks.mcmc.weak_priors import listed, weak_priors
from estimators.checks.options import Mcmc
from estimators.checks.quantities import quota_or_nan
from estimators.checks.refits import FAILURES, Report
from estimators.checks.workers import in_workers
from estimators.fitting import ModelFit
from estimators.objective.problem import Problem
from estimators.outputs.series import YEARLY, yearly
from mse.errors import InputError
from mse.harvest.reference import reference_points
from mse.harvest.rules.projecting import MortalityLimit
from mse.limits import LIMITS

#: About how many draws are kept, for reference points, quotas, PSIS-LOO and operating models.
KEPT = 1000
HIGHEST_R_HAT, LOWEST_ESS = 1.01, 400
REFERENCE_POINTS = ("unfished_ssb", "ssb_msy", "f_msy", "msy", "f_at_ssbr_ratio")
THIS_FIT = "this fit"


def mcmc(fit: ModelFit, options: Mcmc) -> tuple[Report, ModelFit]:
    """The findings, and the fit with thinned draws as its posterior."""
    load_arviz()
    problem, others = fit.problem, options.compare
    for name, other in others.items():
        comparison.check_comparable(fit, other, name)
    if options.chains * options.draws * len(fit.solution.x) > 10 * LIMITS["cell-years"]:
        raise InputError("mcmc: so many draws would not fit in memory. Give fewer --draws.")
    priors = weak_priors(fit, options.prior_sd)
    posterior = Posterior.about(problem, fit.solution, priors)
    chains = in_workers(partial(posterior.chain, options), range(options.chains), options.jobs)
    x = np.array([chain.x for chain in chains])
    step = max(options.chains * options.draws // KEPT, 1)
    sampled = ModelFit(
        problem, fit.solution, x[:, ::step].reshape(-1, x.shape[2]), origin=fit.origin
    )
    found = _summaries(fit, x, step, options)
    results = {name: comparison.loo(one) for name, one in {THIS_FIT: sampled, **others}.items()}
    ssb = found["quantities"]["ssb"]
    agree = all(one["r_hat"] < HIGHEST_R_HAT for one in (ssb, *found["parameters"].values()))
    return {
        "converged": agree and ssb["ess"] > LOWEST_ESS,
        "divergences": sum(chain.divergences for chain in chains),
        "gradients": sum(chain.gradients for chain in chains),
        "added_priors": listed(fit, priors),
        "mismatched_priors": _mismatched(fit),
        "loo": comparison.loo_report(results[THIS_FIT]),
        "comparison": comparison.ranking(results) if others else [],
        **found,
    }, sampled


def _mismatched(fit: ModelFit) -> list[str]:
    """The settings that add a term which is no part of a density on the sampled scale."""
    specs = {"recruitment": fit.model.recruitment, "initial.penalty": fit.model.initial.penalty}
    return [
        f"{key}.log_expected_term"
        for key, spec in specs.items()
        if spec is not None and spec.log_expected_term and spec.emphasis
    ]


def _advised(problem: Problem, rule: MortalityLimit, x: np.ndarray) -> dict[str, float]:
    try:
        points = asdict(reference_points(problem.population(x)))
    except FAILURES:
        points = {}
    found = {name: points.get(name, np.nan) for name in REFERENCE_POINTS}
    return found | {"quota": quota_or_nan(problem, x, rule)}


def _summaries(fit: ModelFit, x: np.ndarray, step: int, options: Mcmc) -> Report:
    """`x` is (chain, draw, parameter)."""
    problem, rule, objective = fit.problem, options.rule, fit.problem.objective
    series = np.array([[list(yearly(problem, draw).values()) for draw in chain] for chain in x])
    advised = np.array(
        [[list(_advised(problem, rule, d).values()) for d in c] for c in x[:, ::step]]
    )
    draws = dict(zip(YEARLY, np.moveaxis(series[..., -1], 2, 0), strict=True))
    draws |= dict(zip((*REFERENCE_POINTS, "quota"), np.moveaxis(advised, 2, 0), strict=True))
    estimates = {name: values[-1] for name, values in yearly(problem, fit.solution.x).items()}
    estimates |= _advised(problem, rule, fit.solution.x)
    natural = np.moveaxis(np.where(objective.on_log_scale, np.exp(x), x), 2, 0)
    return {
        "quantities": {k: {"estimate": estimates[k], **describe(v)} for k, v in draws.items()},
        "parameters": dict(zip(objective.names, map(describe, natural), strict=True)),
        "years": fit.observations.years,
        "series": {
            name: [interval(year) for year in np.moveaxis(series[:, :, at], 2, 0)]
            for at, name in enumerate(YEARLY)
        },
        "fitted": yearly(problem, fit.solution.x),
        "draws": {k: v[:, ::step] if k in YEARLY else v for k, v in draws.items()},
    }
