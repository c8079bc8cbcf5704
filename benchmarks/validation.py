"""Fit each built-in stock with its own model, and the 100 data sets of Li et al. (2021).

    python benchmarks/validation.py [--replicates 100] [--data ../shared/data] [STOCK ...]

The output is the tables of docs/stocks.md.
"""

import argparse
import json
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from estimators.fitting import fit_model
from mse.data.observations import Catch, Composition, Index, Observations, TableKey
from mse.messages.streams import Streams
from mse.model.files import build_model, catalogue, load_model, model_table
from mse.model.settings.schema import Model
from mse.settings import merge, nest, validate
from operating_models.simulated.stock import SimulatedStock

QUIET_SD, QUIET_SAMPLE = 1e-3, 1_000_000
TOTALS = ("catch", "discards", "total_catch", "index")
PROPORTIONS = ("age_composition", "size_composition", "wild_share", "stock_composition")
NOAA_PROGRAMS = ("amak", "asap", "bam", "ss")


@dataclass(frozen=True)
class Trials:
    """`errors` is estimated over true SSB, less 1, by (replicate, year)."""

    converged: np.ndarray
    errors: np.ndarray
    seconds: float


def quietened(model: Model, stock: Model) -> Model:
    """`model` with almost no error in the series that `stock` samples. Process errors stay."""
    changes: dict[str, Any] = {}
    for name, gear in stock.gears.items():
        for key in (*TOTALS, *PROPORTIONS):
            if getattr(gear, key, None) is None or (key in PROPORTIONS and model is not stock):
                continue
            setting = {"sd": QUIET_SD} if key in TOTALS else {"sample_size": QUIET_SAMPLE}
            changes = merge(changes, nest(f"{stock.path(name)}.{key}", setting))
    if model.growth.sample_size:
        changes["growth"] = {"sample_size": QUIET_SAMPLE}
    return validate(Model, merge(model.table(), changes), "quiet model")


def trials(name: str, structure: str, replicates: range, quiet: bool = False) -> Trials:
    """Cold fits of a stock's own model, in one structure, to its whole history."""
    stock = load_model(name, "stocks")
    model = build_model(model_table("models", stock.assessment or name), name, structure)
    if quiet:
        stock, model = quietened(stock, stock), quietened(model, stock)
    truth, converged, errors, seconds = SimulatedStock(stock), [], [], []
    for replicate in replicates:
        fishery = truth.start(Streams(1, replicate))
        data, start = fishery.observe(int(truth.years[-1])), time.process_time()
        fit = fit_model(data, model, thorough=False)
        seconds.append(time.process_time() - start)
        converged.append(fit.converged)
        errors.append(fit.timeseries["ssb"].to_numpy() / fishery.record()["ssb"] - 1)
    return Trials(np.array(converged), np.array(errors), float(np.median(seconds)))


def structures(name: str) -> list[str]:
    """Those that a stock's data can serve; the stock's own, which matches it, comes first."""
    own = load_model(name, "stocks").structure
    return [own, "size", "age"] if own == "age-size" else [own]


def li2021_data(folder: Path) -> Iterator[Observations]:
    settings = json.loads((folder / "om.json").read_text())["om_input"]
    tables = {
        TableKey("weight"): np.array([settings["W.mt"]]),
        TableKey("maturity"): np.array([settings["mat.age"]]),
    }
    for _, rows in pd.read_csv(folder / "replicates_observed.csv").groupby("replicate"):
        sizes = np.full(len(rows), 200.0)
        yield Observations(
            years=rows["year"].to_numpy(),
            ages=np.array(settings["ages"]),
            catches=(Catch("fleet", rows["landings_mt"].to_numpy()),),
            indices=(Index("survey", rows["survey_index"].to_numpy(), "numbers"),),
            compositions=tuple(
                Composition(gear, "age", rows.filter(like=f"{gear}_p").to_numpy(), sizes)
                for gear in ("fleet", "survey")
            ),
            tables=tables,
        )


def li2021(folder: Path) -> tuple[int, pd.DataFrame]:
    """The number of fits that converged, and median absolute errors by program and quantity."""
    stored = pd.read_csv(folder / "replicates_truth_and_estimates.csv")
    model, quantities = load_model("li2021"), ["ssb", "recruitment", "f"]
    fits = [fit_model(data, model) for data in li2021_data(folder)]
    ours = pd.concat([fit.timeseries[quantities] for fit in fits], ignore_index=True)
    stored = stored.join(ours.add_prefix("ours_"))
    errors = {
        quantity: {
            program: (stored[f"{program}_{quantity}"] / stored[f"true_{quantity}"] - 1)
            .abs()
            .median()
            for program in ("ours", *NOAA_PROGRAMS)
        }
        for quantity in quantities
    }
    return sum(fit.converged for fit in fits), pd.DataFrame(errors)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stocks", nargs="*", default=list(catalogue("stocks")))
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    options = parser.parse_args()
    print("| Stock | Model | Quiet: worst error | Converged | Median error | Bias | Seconds |")
    print("|---|---|---|---|---|---|---|")
    for name in options.stocks:
        for structure in structures(name):
            quiet = trials(name, structure, range(5), quiet=True)
            noisy = trials(name, structure, range(options.replicates))
            note = "" if quiet.converged.all() else f" ({quiet.converged.sum()} of 5 converged)"
            print(
                f"| `{name}` | {structure} | {abs(quiet.errors).max():.2%}{note} "
                f"| {noisy.converged.sum()} | {np.median(abs(noisy.errors)):.1%} "
                f"| {np.median(noisy.errors):+.1%} | {noisy.seconds:.2f} |",
                flush=True,
            )
    if (options.data / "li2021").is_dir():
        converged, errors = li2021(options.data / "li2021")
        print(f"\nLi et al. (2021): {converged} fits converged. Median absolute errors:")
        print(errors.map("{:.2%}".format))


if __name__ == "__main__":
    main()
