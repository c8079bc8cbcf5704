"""Holding parameters that the data cannot separate, where the last years do not depend on them.

Along a flat direction of the Hessian every point fits equally well. If each also gives the same
stock in the last years, any will do for advice, so one parameter of that direction is held.
"""

from dataclasses import replace

import numpy as np

from estimators.objective.blocks import Block
from estimators.objective.problem import Problem
from estimators.search.curvature import DOUBTFUL, HOPELESS, Curvature, embedded, invert
from estimators.search.starts.curve_shapes import without_sex
from mse.biology.selectivity import CURVES, parameter_names
from mse.messages.world_population import WorldPopulation

#: A direction is flat if a step of 1 along it has a curvature under this: a standard error of 30.
FLAT = 1e-3
#: The curvature under zero that the gradient left at an optimum can give to a flat valley.
NOISE = 1e-2
#: A quantity depends on a direction if a step of 1 along it changes it by more than this share.
BEARING = 1e-3
LAST_YEARS = 3
_STEP = 1e-4
#: What better data would separate: the first year, recruits, F, q and the gears' built-in curves.
#: In a model with phases, that is any parameter of a gear, or one that is shared.
#: Biology and the stock-recruit curve are results in their own right, and are never held.
_OF_GEARS = {"intensity", "catchability", "index_catchability", "values", "asymptote"}
_OF_GEARS |= {name for form in CURVES for name in parameter_names(form)}


def with_held(problem: Problem, x: np.ndarray, found: Curvature) -> Curvature:
    """The curvature without one parameter of each flat direction.

    Nothing is held if any of them matters.
    """
    if found.definite and _runs_away(problem, x, found):
        return replace(found, definite=False)
    if found.definite and not _doubtful(found.hessian, found.inverse.diagonal()[found.free]):
        return found
    if not np.isfinite(found.hessian).all():
        return found
    objective, free, matrix = problem.objective, found.free.copy(), found.hessian
    unit = np.where(objective.on_log_scale, 1.0, np.maximum(abs(x), 1.0))
    flat: list[np.ndarray] = []
    while (inverse := invert(matrix)) is None or _doubtful(matrix, inverse.diagonal()):
        values, vectors = np.linalg.eigh(matrix * np.outer(unit[free], unit[free]))
        lead = int(abs(vectors[:, 0]).argmax())
        direction = np.zeros(len(x))
        direction[free] = vectors[:, 0] / vectors[lead, 0]
        moved = [b for b, where in objective.blocks if abs(direction[where]).max() > BEARING]
        holdable = len(matrix) > 1 and all(map(_holdable, moved))
        direction *= unit
        if not (holdable and -NOISE < values[0] < FLAT) or _bears(problem, x, direction):
            if inverse is None or not flat or _doubtful(matrix, inverse.diagonal(), HOPELESS**-2):
                return found
            break
        flat.append(direction)
        free[np.flatnonzero(free)[lead]] = False
        matrix = np.delete(np.delete(matrix, lead, axis=0), lead, axis=1)
    whole = embedded(inverse, free)
    return replace(found, free=free, hessian=matrix, inverse=whole, definite=True, flat=tuple(flat))


def _runs_away(problem: Problem, x: np.ndarray, found: Curvature) -> bool:
    """Whether the last years depend on a logarithm that is flat on its own, as an endless F is."""
    variance = found.inverse.diagonal()
    hopeless = np.flatnonzero(problem.objective.on_log_scale & (variance > HOPELESS**2))
    return any(_bears(problem, x, found.inverse[at] / variance[at]) for at in hopeless)


def _holdable(block: Block) -> bool:
    name = without_sex(block.name)
    gears = "fleets.", "surveys.", "selectivities."
    if name.startswith((*gears, "shared.")) and any(spec.phase for spec in block.specs):
        return True
    if name.startswith(gears):
        return name.rstrip(".0123456789").rpartition(".")[2] in _OF_GEARS
    return name == "recruitment" or name.startswith("initial.")


def _doubtful(matrix: np.ndarray, variance: np.ndarray, flat: float = FLAT) -> bool:
    return bool(((variance * matrix.diagonal() > DOUBTFUL) & (variance * flat > 1.0)).any())


def _last_years(problem: Problem, x: np.ndarray) -> list[np.ndarray]:
    """What advice rests on: the last years' series, and the numbers and rates by class."""
    population, recent = problem.population(x), slice(-LAST_YEARS, None)
    arrays, series = population.arrays, problem.group(x, "series")
    found = [values[recent] for values in series.values()] + [arrays["numbers"]]
    parts = [population]
    if isinstance(population, WorldPopulation):
        parts = list(dict.fromkeys(own for seasons in population.parts for own in seasons))
    fishing = [
        np.ravel(arrays["intensity", fleet][..., recent] * own.arrays[part, fleet][..., recent])
        for own in parts
        for fleet in population.fleets
        for part in ("dead", "landed")
        if (part, fleet) in own.arrays
    ]
    return [*found, np.concatenate(fishing)]


def _bears(problem: Problem, x: np.ndarray, direction: np.ndarray) -> bool:
    below, above = (_last_years(problem, x + step * direction) for step in (-_STEP, _STEP))
    return not all(
        abs(high - low).max() <= 2.0 * _STEP * BEARING * abs(high).max()
        for low, high in zip(below, above, strict=True)
    )


def undetermined(slopes: np.ndarray, values: np.ndarray, found: Curvature | None) -> np.ndarray:
    """Which of some quantities, with these derivatives, change along a flat direction."""
    if found is None or not found.flat:
        return np.zeros(len(values), dtype=bool)
    return abs(slopes @ np.transpose(found.flat)).max(axis=1) > BEARING * abs(values)
