"""Fit each of SAM's stocks from its model.cfg, and print the distance from SAM's own results.

    python benchmarks/sam.py [FOLDER] [STOCK ...]

FOLDER holds the assessments (default ../shared/data). The output is the table of SAM's stocks in
docs/real-stocks.md.
"""

import json
import shutil
import sys
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import pandas as pd

import mse

SERIES = ["ssb", "recruitment", "f"]
COLUMNS = (
    *("Stock", "SSB", "Recruits", "F", "Standard errors", "Objective"),
    "Default model: SSB correlation, median difference, last year's ratio",
)


class Distance(NamedTuple):
    """`worst` is the largest |ours / SAM's - 1| of any year, by column of the time series."""

    converged: bool
    worst: pd.Series
    objective: float

    @property
    def of_errors(self) -> float:
        return float(self.worst[[f"{name}_se" for name in SERIES]].max())


def _fit(folder: Path, model: str | None = None) -> mse.Fit:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return mse.fit(folder, model)


def distance(stock: Path, variant: Path | None = None) -> Distance:
    """A variant is another model.cfg, with its results, for the stock's data."""
    own = variant or stock
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(shutil.copytree(stock, Path(scratch) / stock.name))
        (folder / "model.cfg").unlink()
        shutil.copyfile(own / "model.cfg", folder / "model.cfg")
        fit = _fit(folder)
    theirs = pd.read_csv(own / "reference.csv").set_index("year")
    ours = fit.timeseries.set_index("year").reindex_like(theirs)
    stated = json.loads((own / "fit.json").read_text(encoding="utf-8"))["objective"]
    worst = (ours / theirs - 1).abs().max(skipna=False)
    return Distance(fit.converged, worst, abs(fit.objective - stated))


def of_default(stock: Path) -> str:
    """The last year is the last with a catch, as that model has no later one."""
    fit = _fit(stock, "default")
    ours = fit.timeseries.set_index("year")["ssb"]
    theirs = pd.read_csv(stock / "reference.csv").set_index("year")["ssb"].reindex_like(ours)
    ratio = ours / theirs
    text = f"{ours.corr(theirs):.2f}, {(ratio - 1).abs().median():.0%}, {ratio.iloc[-1]:.2f}"
    return text + " (not converged)" * (not fit.converged)


def row(name: str, found: Distance, default: str) -> str:
    shares = [f"{100 * share:.4f}%" for share in (*found.worst[SERIES], found.of_errors)]
    name += " (not converged)" * (not found.converged)
    return f"| {' | '.join([name, *shares, f'{found.objective:.0e}', default])} |"


def main() -> None:
    root = Path(sys.argv[1] if len(sys.argv) > 1 else "../shared/data") / "sam"
    print(f"| {' | '.join(COLUMNS)} |\n{'|---' * len(COLUMNS)}|")
    for stock in sorted(path.parent for path in root.glob("*/model.cfg")):
        if stock.name in (sys.argv[2:] or [stock.name]):
            print(row(f"`{stock.name}`", distance(stock), of_default(stock)), flush=True)
            for variant in sorted(stock.glob("variants/*")):
                print(row(f"with `{variant.name}`", distance(stock, variant), ""), flush=True)


if __name__ == "__main__":
    main()
