"""The data, priors, starts and bounds of a problem, as the TMB templates take them."""

import re
from typing import Any

import numpy as np

from estimators.objective.problem import Problem
from estimators.search.starts.starting_values import Start
from mse.biology.growth import midpoints
from mse.data.observations import TableKey
from mse.model.calendar import effort_of

FLEETS = ("trap", "gill")


def template_of(problem: Problem) -> str:
    return {"age": "scaa", "size": "scsa"}[problem.model.structure]


def case_text(problem: Problem, start: Start) -> str:
    """An R list. `position` gives each parameter's place in our own vector."""
    blocks = {_short(block.name): (block, where) for block, where in problem.objective.blocks}
    own = _at_age(problem) if template_of(problem) == "scaa" else _at_size(problem)
    data = _settings(problem) | _series(problem) | own
    for name, (block, _) in blocks.items():
        prior = block.specs[0].prior
        data[f"prior_{name}"] = [] if prior is None else [np.log(prior.centre), prior.sd]
    vectors = {"start": start.x, "lower": start.bounds[0], "upper": start.bounds[1]}
    vectors["position"] = np.arange(len(start.x))
    split = {key: {n: v[where] for n, (_, where) in blocks.items()} for key, v in vectors.items()}
    return _as_r({"data": data, **split})


def _short(name: str) -> str:
    return re.sub(r"^(fleets|surveys)\.|selectivity\.", "", name).replace(".", "_")


def _as_r(value: Any) -> str:
    if isinstance(value, dict):
        return "list(" + ",\n".join(f"{key} = {_as_r(v)}" for key, v in value.items()) + ")"
    array = np.asarray(value, dtype=float)
    text = f"as.numeric(c({', '.join(map(repr, array.ravel('F').tolist()))}))".replace("inf", "Inf")
    return f"array({text}, c{array.shape})" if array.ndim > 1 else text


def _table(problem: Problem, name: str, fleet: str | None = None) -> np.ndarray:
    """(class, year)."""
    table = problem.observations.tables[TableKey(name, fleet)]
    return np.broadcast_to(table, (len(problem.observations.years), table.shape[1])).T


def _settings(problem: Problem) -> dict[str, Any]:
    model, observations = problem.model, problem.observations
    data: dict[str, Any] = {
        "recruitment_ratio": model.recruitment.sd.ratio,
        "lag": model.recruitment.lag,
        "bias_correction": model.recruitment.bias_correction,
        "spawning_time": model.spawning.timing,
    }
    for name in FLEETS:
        closed = next(catch for catch in observations.catches if catch.fleet == name).values == 0
        data[f"{name}_effort"] = np.where(closed, 0.0, effort_of(observations, name))
        data[f"{name}_q_ratio"] = model.fleets[name].catchability.sd.ratio
    for index in observations.indices:
        data["survey_time"] = index.timing[0]
    return data


def _series(problem: Problem) -> dict[str, Any]:
    """The observed values, which do not depend on the parameters."""
    x, data = np.zeros(len(problem.objective.names)), {}
    observed, used, size = (problem.group(x, kind) for kind in ("observed", "used", "sample_size"))
    for series in problem.objective.series:
        spec = getattr(problem.model.gears[series.gear], series.place.split(".")[-1], None)
        values, years = observed[series.name], np.flatnonzero(used[series.name])
        if series.classes:
            constant = 1e-8 if spec is None or spec.constant is None else spec.constant
            counts = values * size[series.name]
            data[f"{series.gear}_composition"] = {"counts": counts, "constant": constant}
        else:
            entry = {"log_observed": np.log(values[years]), "years": years}
            data[f"{series.gear}_{series.kind}"] = entry | {"sd_ratio": spec.sd.ratio}
    return data


def _eggs(problem: Problem, maturity: str, weight: str) -> np.ndarray:
    spawning = problem.model.spawning
    mature = _table(problem, maturity) * _table(problem, weight)
    return spawning.female_share * spawning.eggs_per_weight * mature


def _at_age(problem: Problem) -> dict[str, Any]:
    model, length = problem.model, _table(problem, "length")
    trap, penalty = model.fleets["trap"].selectivity, model.initial.penalty
    data = {
        "length": length,
        "eggs": _eggs(problem, "maturity", "spawning_weight"),
        "reference_length": trap.reference,
        "inflection_ratio": trap.parameters["inflection"].sd.ratio,
        "first_year_sd": [] if penalty is None else [penalty.sd],
        "has_survey": bool(model.surveys),
    }
    for name in FLEETS:
        weight, in_numbers = (
            _table(problem, "catch_weight", name),
            model.fleets[name].catch.mean_weight,
        )
        data[f"{name}_per_fish"] = np.ones(length.shape) if in_numbers else weight
    return data


def _at_size(problem: Problem) -> dict[str, Any]:
    edges, records = problem.observations.sizes, problem.observations.growth
    smallest = 1e-3 * edges[-1]
    change = np.maximum(records.later_size - records.size, smallest)
    measured = records.count * (change > smallest)
    sizes, row = np.unique(records.size, return_inverse=True)
    sums = records.count - measured, measured, measured * change, measured * np.log(change)
    return {
        "edges": edges,
        "midpoints": midpoints(edges),
        "weight": _table(problem, "weight_at_size")[:, 0],
        "eggs": _eggs(problem, "maturity_at_size", "weight_at_size")[:, 0],
        "increments": np.column_stack([sizes, *(np.bincount(row, each) for each in sums)]),
        "smallest_increment": smallest,
    }
