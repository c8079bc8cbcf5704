"""A fit as the history of an operating model, at its estimate or at a draw from its uncertainty."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular

from estimators.objective.parameters import HIGHEST_CORRELATION
from estimators.objective.problem import Problem
from estimators.search.phases import phases_of
from estimators.search.solution import Solution
from mse.biology.arrays import dense
from mse.biology.recruitment import Curve
from mse.messages.history import History

#: The widest that a logarithm is drawn. Further out, a normal approximation means nothing.
WIDEST = 1.0
#: The same for a parameter with a phase, as a share of the range between its bounds.
OF_RANGE = 0.15


def draw(problem: Problem, solution: Solution, random: np.random.Generator) -> np.ndarray:
    """Parameters from the normal approximation, kept within their bounds.

    A logarithm with a standard error over `WIDEST` is narrowed to that, as by a prior. A
    correlation is drawn as its inverse hyperbolic tangent, so that it stays between -1 and 1.
    """
    assert solution.curvature is not None
    free, hessian = solution.curvature.free, solution.curvature.hessian
    variance = solution.inverse.diagonal()[free]
    narrowing = np.maximum(WIDEST**-2 - 1.0 / variance, 0.0) * problem.objective.on_log_scale[free]
    if (phased := problem.objective.once(phases_of)[free] > 0).any():
        widest = OF_RANGE * np.ptp(solution.bounds, axis=0)[free]
        narrowing = np.maximum(narrowing, (widest**-2 - 1.0 / variance) * phased)
    root = np.linalg.cholesky(hessian + np.diag(narrowing))
    x = solution.x.copy()
    x[free] += solve_triangular(root.T, random.standard_normal(len(root)), check_finite=False)
    for block, where in problem.objective.blocks:
        if block.specs[0].bounds == (-HIGHEST_CORRELATION, HIGHEST_CORRELATION):
            fitted = solution.x[where]
            x[where] = np.tanh(np.arctanh(fitted) + (x[where] - fitted) / (1.0 - fitted**2))
    return np.clip(x, *solution.bounds)


def _fitted_rows(problem: Problem, x: np.ndarray) -> dict[str, np.ndarray]:
    keys = [
        ("rows", (own.name, key)) for own in problem.objective.samples for key in ("used", "spread")
    ]
    outputs, found = problem.evaluator.outputs(x, keys) if keys else {}, {}
    for own in problem.objective.samples:
        used, spread = (np.atleast_2d(outputs["rows", (own.name, k)]) for k in ("used", "spread"))
        found[own.name] = np.full(len(problem.observations.samples[own.position].rows), np.nan)
        found[own.name][own.rows] = np.where(used.any(axis=0), spread[0], np.nan)
    return found


def history_at(problem: Problem, x: np.ndarray) -> History:
    objective, count = problem.objective, len(problem.observations.years)
    used, sd, size = (problem.group(x, kind) for kind in ("used", "sd", "sample_size"))
    streams = [(stream, series.name) for series in objective.series for stream in series.streams]

    def by_stream(values: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {s: np.where(used[n] > 0, values[n], np.nan) for s, n in streams if n in values}

    parameters, full_f = problem.group(x, "parameter"), problem.group(x, "full_f")
    drift = {name: float(value[-1]) for name, value in problem.group(x, "drift").items()}
    errors, rows = (by_stream(sd), by_stream(size)), _fitted_rows(problem, x)

    def history(own: Mapping[str, np.ndarray], curve: Curve, areas: tuple[int, ...]) -> History:
        return History(
            parameters,
            drift,
            dense(own["survivors"][..., 0], (*areas, *objective.grid.shape)),
            own["wild"],
            own["spawners"],
            own["unfished_per_recruit"].item(),
            np.append(np.full(count - len(own["residuals"]), np.nan), own["residuals"]),
            curve,
            full_f,
            *errors,
            fitted_rows=rows,
        )

    if (layout := objective.layout) is None:
        keys = ["survivors", "wild", "residuals", "spawners", "unfished_per_recruit"]
        curve = Curve(objective.curve_form, problem.group(x, "curve"))
        return history(problem.evaluator.outputs(x, keys), curve, ())
    stocks, groups = [], [problem.group(x, kind) for kind in ("stock", "stock curve")]
    for stock in layout.stocks:
        own, values = ({k: v for (n, k), v in each.items() if n == stock.name} for each in groups)
        found = history(own, Curve(stock.curve_form, values), (len(layout.areas),))
        if (varies := drift.get(f"stocks.{stock.name}.recruitment")) is not None:
            found = replace(found, drift=drift | {"recruitment": varies})
        stocks.append(found)
    return History(
        parameters,
        drift,
        np.sum([own.survivors for own in stocks], axis=(0, 1)),
        np.sum([own.wild for own in stocks], axis=0),
        np.sum([own.spawners for own in stocks], axis=0),
        np.nan,
        np.full(count, np.nan),
        Curve("mean", {"mean": np.nan}),
        full_f,
        *errors,
        stocks=tuple(stocks),
        fitted_rows=rows,
    )
