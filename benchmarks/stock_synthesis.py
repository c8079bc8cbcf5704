"""Set Stock Synthesis models beside SS3's own results.

    python benchmarks/stock_synthesis.py at-par [--folder FOLDER] [MODEL ...]
    python benchmarks/stock_synthesis.py refit [--disturb N] [MODEL ...]
    python benchmarks/stock_synthesis.py study [--replicates 100] [--workers 2] [MODEL ...]

`at-par` evaluates each model at the values of its .par, with no optimiser. `refit` fits it from
the control file's values, or from the Nth scattering of them, in a fresh process whose compiled
code is loaded. `study` conditions a truth on that fit, and refits it in each of 20 years. FOLDER
holds the models (default ../shared/data/stock_synthesis), and MODEL is the start of a name, as 04.
"""

import argparse
import resource
import sys
import tempfile
import time
import tomllib
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import mse
from estimators.fitting import fit_model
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


def show_at_par(folder: Path) -> None:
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


def disturb(table: Any, random: np.random.Generator) -> None:
    """Move each start by up to 30% or a tenth of its range, and start deviations at 0."""
    if isinstance(table, dict) and "phase" in table:
        table.pop("values", None)
        if "value" in table:
            logged = table["scale"] == "log"
            x, low, high = (np.log if logged else np.array)([table["value"], *table["bounds"]])
            reach = 0.5 if logged else min(0.3 * abs(x), 0.1 * (high - low))
            x = random.uniform(max(x - reach, low), min(x + reach, high))
            table["value"] = float(np.exp(x) if logged else x)
    if isinstance(table, dict | list):
        for item in table.values() if isinstance(table, dict) else table:
            disturb(item, random)


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def refit(folder: Path, seed: int | None, inherited: float = 0.0) -> str:
    """A row of the table. The time is that of reading, fitting and the last standard error.

    A forked process does not count all the memory that it has `inherited`, so the rest is added.
    """
    uncounted = max(inherited - peak_megabytes(), 0.0)
    began, found = time.process_time(), read_stock_synthesis(folder)
    found.table["description"] = "Not recorded before"
    if seed is not None:
        disturb(found.table, np.random.default_rng(seed))
    fit = fit_model(found.observations, build_model(found.table, folder.name))
    series = fit.assessment()
    seconds, results = time.process_time() - began, read_results(found.model, [])
    assert results is not None
    theirs = [results.ssb[year] for year in fit.observations.years.tolist()]
    distance = abs(series.series["ssb"] / [own.value for own in theirs] - 1).max()
    se = series.standard_errors["ssb"] / (theirs[-1].se or np.nan) - 1
    return (
        f"| {folder.name} | {len(fit.solution.x)} | {'yes' if fit.converged else 'NO'} | "
        f"{distance:.4%} | {fit.objective - results.likelihoods['TOTAL']:+z.4f} | {se:+z.2%} | "
        f"{seconds:.1f} | {peak_megabytes() + uncounted:.0f} |"
    )


def study(folder: Path, replicates: int, workers: int, years: int) -> None:
    """The study that `init --from-fit` writes, under F40%, with only its refitted procedure."""
    with tempfile.TemporaryDirectory() as place:
        fit, file = Path(place, "fit"), Path(place, "study.toml")
        mse.fit(folder, out=fit, report=False)
        table = tomllib.loads(mse.init(file, from_fit=fit, rule="f-ssbr").read_text())
        table["operating_models"]["fitted"]["fit"] = str(fit)
        del table["procedures"]["perfect"], table["metrics"]
        began = time.perf_counter()
        table |= {"managed_years": years, "replicates": replicates}
        row = mse.run(table, jobs=workers, progress=False).metrics.iloc[0]
        wall = time.perf_counter() - began
    print(
        f"{folder.name}: {row['fits']} fits, {1 - row['failed_fits'] / row['fits']:.1%} converged, "
        f"in {wall:.0f} s on {workers} workers"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("mode", choices=["at-par", "refit", "study"])
    parser.add_argument("models", nargs="*", default=[])
    parser.add_argument("--folder", type=Path, default=Path("../shared/data/stock_synthesis"))
    parser.add_argument("--disturb", type=int, metavar="N")
    for name, default in (("replicates", 100), ("workers", 2), ("years", 20)):
        parser.add_argument(f"--{name}", type=int, default=default)
    given = parser.parse_intermixed_args()
    warnings.simplefilter("ignore")
    names = tuple(given.models) or ("04" if given.mode == "study" else "")
    if given.mode == "refit":
        print("| Model | Parameters | Converged | SSB | Objective | Last se | CPU s | MB |")
        print("|---" * 8 + "|")
        mse.fit(min(own for own in given.folder.iterdir() if own.is_dir())).assessment()
    for folder in sorted(given.folder.iterdir()):
        if not (folder.is_dir() and folder.name.startswith(names)):
            continue
        if given.mode == "at-par":
            show_at_par(folder)
        elif given.mode == "study":
            study(folder, given.replicates, given.workers, given.years)
        else:
            with ProcessPoolExecutor(1, get_context("fork")) as pool:
                row = pool.submit(refit, folder, given.disturb, peak_megabytes())
                print(row.result(), flush=True)


if __name__ == "__main__":
    main()
