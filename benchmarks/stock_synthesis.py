"""Set Stock Synthesis models beside SS3's own results.

    python benchmarks/stock_synthesis.py at-par [--folder FOLDER] [MODEL ...]

`at-par` evaluates each model at the values of its .par, with no optimiser. FOLDER holds the models
(default ../shared/data/stock_synthesis), and MODEL is the start of a name, such as 04.
"""

import argparse
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from estimators.objective.problem import Problem
from mse.formats.stock_synthesis.components import as_components
from mse.formats.stock_synthesis.files.results import read_results
from mse.formats.stock_synthesis.translation import read_stock_synthesis
from mse.model.files import build_model


class AtPar(NamedTuple):
    """`worst` is the largest |ours / SS3's - 1| of any year. Components are (ours, SS3's)."""

    problem: Problem
    x: np.ndarray
    worst: dict[str, float]
    components: dict[str, tuple[float, float]]
    recording_seconds: float


def stated_values(problem: Problem) -> np.ndarray:
    """The starting values that the model itself gives, on their working scales."""
    blocks = problem.objective.blocks
    values = np.array([spec.value for block, _ in blocks for spec in block.specs], dtype=float)
    return np.log(values, out=values, where=problem.objective.on_log_scale)


def at_par(folder: Path) -> AtPar:
    found = read_stock_synthesis(folder, par=True)
    results, model = read_results(found.model, []), build_model(found.table, folder.name)
    if results is None:
        raise SystemExit(f"{folder}: it has no results of SS3.")
    began = time.process_time()
    problem = Problem(found.observations, model, folder.name)
    seconds, x = time.process_time() - began, stated_values(problem)
    series, worst = problem.group(x, "series"), {}
    for name, theirs in (("ssb", results.ssb), ("recruitment", results.recruits)):
        ours = dict(zip(found.observations.years.tolist(), series[name], strict=True))
        worst[name] = max(abs(ours[y] / own.value - 1) for y, own in theirs.items() if y in ours)
    ours = as_components(problem.group(x, "term"))
    ours["TOTAL"] = sum(ours.values())
    names = dict.fromkeys([*results.likelihoods, *ours])
    both = {name: (ours.get(name, 0.0), results.likelihoods.get(name, 0.0)) for name in names}
    return AtPar(problem, x, worst, both, seconds)


def gradient_seconds(problem: Problem, x: np.ndarray, repeats: int = 10) -> float:
    problem.evaluator(x)
    began = time.process_time()
    for _ in range(repeats):
        problem.evaluator(x)
    return (time.process_time() - began) / repeats


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("mode", choices=["at-par"])
    parser.add_argument("models", nargs="*", default=[""])
    parser.add_argument("--folder", type=Path, default=Path("../shared/data/stock_synthesis"))
    given = parser.parse_args()
    for folder in sorted(given.folder.iterdir()):
        if folder.is_dir() and folder.name.startswith(tuple(given.models)):
            found = at_par(folder)
            print(
                f"{folder.name}: SSB within {found.worst['ssb']:.1e}, recruits within "
                f"{found.worst['recruitment']:.1e}; {len(found.x)} parameters, recorded in "
                f"{found.recording_seconds:.2f} s, a gradient in "
                f"{1000 * gradient_seconds(found.problem, found.x):.2f} ms"
            )
            for name, (ours, theirs) in found.components.items():
                if max(abs(ours), abs(theirs)) > 1e-6:
                    print(f"    {name:22}{ours:14.4f}{theirs:14.4f}{ours - theirs:14.4f}")


if __name__ == "__main__":
    main()
