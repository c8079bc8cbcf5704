"""The time and memory of one marginal gradient, for North Sea cod's years and ten times as many.

    python benchmarks/laplace_scale.py [FOLDER]

FOLDER holds that stock's SAM files. Its years are repeated, which is no history to fit, but
gives the same model at another length.
"""

import sys
import tracemalloc
from dataclasses import replace

import numpy as np
from measuring import hardware, seconds

import mse
from estimators.objective.problem import Problem
from estimators.search.laplace.outer import marginal_of
from estimators.search.optimum import carried_start, one_thread
from mse.data.observations import Observations, map_series


def repeated(data: Observations, times: int) -> Observations:
    def again(values: np.ndarray) -> np.ndarray:
        return np.concatenate([values] * times)

    groups = ("catches", "indices", "compositions")
    return replace(
        data,
        years=data.years[0] + np.arange(times * len(data.years)),
        tables={
            key: table if len(table) == 1 else again(table) for key, table in data.tables.items()
        },
        **{name: tuple(map_series(s, again) for s in getattr(data, name)) for name in groups},
    )


def measured(fit: mse.Fit, times: int) -> tuple[int, int, float, float]:
    """Years, random effects, and the seconds and megabytes of a gradient with its new mode."""
    problem = Problem(repeated(fit.observations, times), fit.model)
    marginal = marginal_of(problem)
    mode = marginal.mode(carried_start(problem, fit.problem.objective, fit.solution).x)
    moved = mode.x + 0.01 * ~problem.objective.random

    def gradient(own: object = marginal) -> None:
        own.gradient(own.mode(moved, mode.factor))

    gradient()
    time = np.median([seconds(gradient, 5) for _ in range(5)])
    tracemalloc.start()
    gradient(marginal_of(problem))
    memory = tracemalloc.get_traced_memory()[1] + problem.objective.nbytes
    tracemalloc.stop()
    return len(problem.observations.years), len(marginal.random), time, memory / 1e6


def main() -> None:
    fit = mse.fit(sys.argv[1] if sys.argv[1:] else "../shared/data/sam/north_sea_cod")
    print(f"{hardware()}\n\n| Years | Random effects | ms | MB |\n|---|---|---|---|")
    with one_thread():
        for times in (1, 3, 10):
            years, effects, time, memory = measured(fit, times)
            print(f"| {years} | {effects} | {1e3 * time:.1f} | {memory:.1f} |", flush=True)


if __name__ == "__main__":
    main()
