"""Time the diagnostics on WFM-03, sample its posterior, and measure the coverage of intervals.

    python benchmarks/diagnostics.py [timing] [mcmc] [coverage] [--data ../shared/data]

The output is the tables of docs/diagnostics.md.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from measuring import hardware

import mse
from mse.messages.streams import Streams
from mse.model.files import build_model, model_table
from operating_models.simulated.stock import SimulatedStock

CHECKS = {
    "retrospective": (),
    "profile": ("--points", "20"),
    "jitter": ("--starts", "50"),
    "sensitivity": (),
}
#: At a sigma of 0.07 the sds of the model `whitefish` are those of the stock, whose M is 0.184.
MODELS: dict[str, dict[str, Any]] = {
    "true sigma and M": {"sigma": 0.07, "mortality": {"rate": 0.184}},
    "true sigma": {"sigma": 0.07},
    "as built in": {},
}


def row(*cells: Any) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))


def command(*arguments: Any) -> np.ndarray:
    """The wall and CPU seconds of one run of `mse`, start-up and workers included."""
    start, used = time.perf_counter(), sum(os.times()[2:4])
    line = [sys.executable, "-m", "mse", *map(str, arguments)]
    subprocess.run(line, check=True, stdout=subprocess.DEVNULL)
    return np.array([time.perf_counter() - start, sum(os.times()[2:4]) - used])


def timing(folder: Path) -> None:
    fit = mse.load_fit(folder)
    mse.advise(fit)
    heading("Diagnostic", "Command, wall s", "Command, CPU s", "In Python, CPU s")
    total = np.zeros(3)
    for name, arguments in CHECKS.items():
        start = time.process_time()
        mse.diagnose(fit, name, jobs=1)
        inside = time.process_time() - start
        seconds = np.append(command("diagnose", folder, name, *arguments), inside)
        total += seconds
        row(name, *(f"{value:.1f}" for value in seconds))
    row("all four", *(f"{value:.1f}" for value in total))


def mcmc(folder: Path, seeds: Sequence[int]) -> None:
    names = ("R-hat of SSB", "Effective size of SSB", "Highest R-hat", "Divergences")
    heading("Seed", "Wall s", "CPU s", *names)
    for seed in seeds:
        seconds = command("diagnose", folder, "mcmc", "--seed", seed)
        found = json.loads((folder / "mcmc.json").read_text())
        ssb, worst = (
            found["quantities"]["ssb"],
            max(p["r_hat"] for p in found["parameters"].values()),
        )
        figures = f"{ssb['r_hat']:.3f}", f"{ssb['ess']:,.0f}", f"{worst:.3f}", found["divergences"]
        row(seed, *(f"{value:.0f}" for value in seconds), *figures)


def coverage(replicates: int) -> None:
    """The whitefish in each structure, fitted by its own model in that structure."""
    names = ("Converged", "Covered", "Bias of ln SSB", "Its sd", "Mean se", "Mean sigma")
    heading("Structure", "Model", *names)
    for structure in ("age", "size", "age-size"):
        model = build_model(model_table("stocks", "whitefish"), "whitefish", structure)
        stock = SimulatedStock(model, managed_years=1, max_f=5.0, label="whitefish")
        fisheries = [stock.start(Streams(1, replicate)) for replicate in range(replicates)]
        for name, settings in MODELS.items():
            found = [trial(fishery, model.last_year, structure, settings) for fishery in fisheries]
            errors, se, sigma = np.array(found).T
            covered = f"{np.mean(abs(errors) < 1.96 * se):.1%}"  # A failed fit counts as a miss.
            means = errors.mean(), errors.std(ddof=1), np.nanmean(se), sigma.mean()
            row(structure, name, np.isfinite(se).sum(), covered, *(f"{v:z.3f}" for v in means))


def trial(fishery: Any, year: Any, structure: str, settings: dict[str, Any]) -> list[float]:
    """The error in the last ln SSB, its standard error, and sigma."""
    fit = mse.fit(fishery.observe(year), "whitefish", structure=structure, settings=settings)
    assessment, true = fit.assessment(), fishery.truth(year).series["ssb"][-1]
    ssb, sigma = assessment.series["ssb"][-1], fit.history().parameters["sigma"].item()
    return [np.log(ssb / true), assessment.standard_errors["ssb"] / ssb, sigma]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["timing", "mcmc", "coverage"])
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    options = parser.parse_args()
    if unknown := set(options.parts) - {"timing", "mcmc", "coverage"}:
        parser.error(f"there is no part '{min(unknown)}'")
    print(hardware())
    if "coverage" in options.parts:
        coverage(options.replicates)
    if {"timing", "mcmc"} & set(options.parts):
        with tempfile.TemporaryDirectory() as scratch:
            folder, data = Path(scratch) / "fit", options.data / "whitefish_wfm03"
            wall, cpu = command("fit", data, "--model", "wfm03", "--out", folder)
            print(f"\nmse fit, with its report: {wall:.1f} s wall, {cpu:.1f} s CPU")
            if "timing" in options.parts:
                timing(folder)
            if "mcmc" in options.parts:
                mcmc(folder, options.seeds)


if __name__ == "__main__":
    main()
