"""Spatial fits: what they recover, how often they converge, and what a gradient costs.

python -m benchmarks.worlds recovery [STRUCTURE ...] | convergence STRUCTURE COUNT | gradient
"""

import sys
import time
from itertools import product
from typing import Any

import numpy as np

from estimators.fitting import fit_model
from estimators.objective.problem import Problem
from estimators.search.starts.starting_values import default_start
from mse.settings import merge
from tests.support import lakes
from tests.support.tagged import tag_assessment, tagged_lakes

SHARE = 0.25
WORLDS = [(1, 1, 1), (2, 1, 1), (1, 2, 1), (1, 1, 2), (2, 2, 2), (3, 3, 3), (4, 4, 1), (4, 4, 4)]


def recovery(*structures: str) -> None:
    """The largest relative errors from nearly exact data."""
    cases = product(structures or lakes.STRUCTURES, ("homing", "diffusion"), ("tags", "origins"))
    for structure, kind, data in cases:
        table = (tagged_lakes if data == "tags" else lakes.two_lakes)(structure, kind)
        fishery, began = lakes.fishery_of(table), time.process_time()
        fit = fit_model(fishery.observe(2015), tag_assessment(table), thorough=False)
        state, found = lakes.state_of(fishery), fit.timeseries_by("stock").groupby("stock")["ssb"]
        ssb = max(
            abs(found.get_group(name) / state.of(at).ssb.ravel() - 1).max()
            for at, name in enumerate(table["stocks"])
        )
        share = fit.parameters.set_index("name")["estimate"]["movement.share"]
        print(
            f"{structure:9}{kind:10}{data:8} converged {fit.converged}, SSB {ssb:.2%}, "
            f"movement {share / SHARE - 1:+.2%}, {time.process_time() - began:.1f} s",
            flush=True,
        )


def _noisy(structure: str, kind: str) -> dict[str, Any]:
    table, samples = tagged_lakes(structure, kind, 500, True), lakes.samples(structure, 100)
    fleet = samples | {"catch": {"sd": 0.05}, "stock_composition": {"sample_size": 100}}
    changes = {
        "fleets": dict.fromkeys(table["fleets"], fleet),
        "surveys": dict.fromkeys(table["surveys"], samples | {"index": {"sd": 0.2}}),
        "recruitment": {"values": "unset", "sd": 0.4},
        "stocks": {"b": {"recruitment": {"values": "unset"}}},
    }
    return merge(table, changes)


def convergence(structure: str, count: str) -> None:
    """Homing and diffusion in turn, with the search that a study makes."""
    shares, began = [], time.process_time()
    for replicate in range(int(count)):
        table = _noisy(structure, ("homing", "diffusion")[replicate % 2])
        data = lakes.fishery_of(table, replicate=replicate).observe(2015)
        fit = fit_model(data, tag_assessment(table), thorough=False)
        if fit.converged:
            shares.append(fit.problem.output(fit.solution.x, ("parameter", "movement.share")))
    print(
        f"{structure}: {len(shares)} of {count} converged; movement {np.mean(shares):.3f} "
        f"(sd {np.std(shares):.3f}) for {SHARE}; {time.process_time() - began:.0f} s"
    )


def _world(stocks: int, areas: int, seasons: int, moving: bool) -> dict[str, Any]:
    names = [f"area {number}" for number in range(areas)]
    changes = {
        "seasons": seasons,
        "areas": names,
        "stocks": {f"stock {n}": {"home": names[n % areas]} for n in range(stocks)},
        "fleets": {"replace": True} | {f"{n} net": lakes.fleet("age", area=n) for n in names},
        "surveys": {f"{n} trawl": lakes.survey("age", area=n) for n in names},
    }
    movement = {"movement": {"kind": "diffusion", "share": SHARE}} if moving and areas > 1 else {}
    return merge(lakes.lake("age"), changes | movement)


def gradient() -> None:
    """The least CPU time of 30 batches, taken in turn, with a fleet and a survey in each area."""
    problems, least = {}, dict[tuple[tuple[int, int, int], bool], float]()
    for shape, moving in product(WORLDS, (False, True)):
        table = _world(*shape, moving)
        problem = Problem(lakes.fishery_of(table).observe(2015), lakes.assessment_of(table))
        problems[shape, moving] = problem, default_start(problem).x
    for _, (key, (problem, x)) in product(range(30), problems.items()):
        began = time.process_time()
        for step in range(20):
            problem.evaluator(x + 1e-6 * step)
        least[key] = min(least.get(key, np.inf), (time.process_time() - began) / 20)
    for shape in WORLDS:
        still, moves = (least[shape, moving] for moving in (False, True))
        unit = least[WORLDS[0], False]
        print(
            f"{shape}, size {np.prod(shape)}: {still * 1e6:.0f} us, {still / unit:.1f} times the "
            f"first; with diffusion {moves / unit:.1f} times"
        )


if __name__ == "__main__":
    parts: dict[str, Any] = {own.__name__: own for own in (recovery, convergence, gradient)}
    parts[sys.argv[1]](*sys.argv[2:])
