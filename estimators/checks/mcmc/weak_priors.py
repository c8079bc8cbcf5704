"""The weak priors that make a posterior proper, for parameters with no prior and no penalty.

Like the model's own priors they are normal on the working scale, which is also the scale that
is sampled, so neither needs a term for a change of scale (Truesdell and Bence 2016, 2.9).
"""

from typing import NamedTuple

import numpy as np

from estimators.checks.refits import Report
from estimators.fitting import ModelFit
from estimators.objective.blocks import Block
from estimators.objective.recruits import NAME as RECRUITMENT
from estimators.search.starts.starting_values import default_start


class WeakPriors(NamedTuple):
    """On the working scale. `sd` is infinite where nothing is added."""

    centre: np.ndarray
    sd: np.ndarray


def weak_priors(fit: ModelFit, sd: float) -> WeakPriors:
    """Each is centred on the usual starting value, which takes only its scale from the data."""
    objective, centre = fit.problem.objective, default_start(fit.problem).x
    bare = np.concatenate([_bare(fit, block) for block, _ in objective.blocks])
    scale = np.where(objective.on_log_scale, 1.0, np.maximum(abs(centre), 1.0))
    return WeakPriors(centre, np.where(bare, sd * scale, np.inf))


def _bare(fit: ModelFit, block: Block) -> np.ndarray:
    """Which values of a block have neither a prior nor a penalty."""
    if block.flat is not None:
        return np.array([label in block.flat for label in block.labels])
    bare = np.array([spec.prior is None or not spec.prior.emphasis for spec in block.specs])
    years = fit.observations.years
    if block.name.startswith("initial.numbers") and "first year" in fit.components:
        penalty = fit.model.initial.penalty
        return bare & (penalty is None or not penalty.emphasis)
    if block.role in ("level", "sd") or f"variation of {block.name}" not in fit.components:
        return bare
    if block.role == "deviation":
        return np.zeros(len(bare), dtype=bool)
    free_until = years[0]  # A walk leaves its first value open.
    if block.name == RECRUITMENT and block.specs[0].varies == "free":
        free_until = years[-1] - len(fit.problem.output(fit.solution.x, "residuals"))
    return bare & (np.array(block.labels) <= free_until)


def listed(fit: ModelFit, priors: WeakPriors) -> list[Report]:
    """As they would be written in a model file."""
    objective = fit.problem.objective
    rows = zip(objective.names, objective.on_log_scale, *priors, strict=True)
    return [
        {
            "parameter": name,
            "median": np.exp(centre) if log else centre,
            "sd": sd,
            "scale": "log" if log else "natural",
        }
        for name, log, centre, sd in rows
        if np.isfinite(sd)
    ]
