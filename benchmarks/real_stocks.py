"""Fit every real stock, and print its distance from the established program's result.

    python benchmarks/real_stocks.py [FOLDER]

FOLDER holds the assessments (default ../shared/data). The output is the table of
docs/real-stocks.md.
"""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from estimators.fitting import fit_model
from mse.formats.default_model import default_model
from mse.formats.reading import read_source
from mse.model.files import build_model, load_model


@dataclass(frozen=True)
class Stock:
    """`same_model` is whether the other program fitted the same equations."""

    folder: str
    program: str | None = None
    model: str | None = None
    same_model: bool = False
    first_year: int = 0

    @property
    def command(self) -> str:
        option = f" --model {self.model}" if self.model else ""
        return f"mse fit DATA/{self.folder}{option} --out FIT"


@dataclass(frozen=True)
class Comparison:
    """`differences` holds |ours / theirs - 1| by year, for each quantity that both report."""

    converged: bool
    differences: pd.DataFrame | None = None
    correlation: float = np.nan


_ASAP = [
    "pollock",
    "gom_cod",
    "snema_yellowtail",
    "snema_winter_flounder",
    "gb_haddock",
    "north_sea_cod",
]
STOCKS = (
    Stock("whitefish_wfm03", "ADMB", "wfm03", same_model=True),
    Stock("herring_georgia", "iSCAM", "georgia-herring"),
    Stock("golden_king_crab", "Gmacs", "golden-king-crab", first_year=1985),
    *(Stock(f"asap3/{name}", "ASAP3", same_model=True) for name in _ASAP),
    *(Stock(f"asap3/{name}") for name in ("bluefish", "summer_flounder", "snema_yellowtail_wham")),
    *(
        Stock(f"lowestoft/{n}", "SAM")
        for n in ("gom_cod", "north_sea_cod_2017", "north_sea_herring")
    ),
    *(Stock(f"lowestoft/{name}") for name in ("north_sea_cod_2016_raw", "nss_herring")),
    Stock("whitefish_wfm03", "ADMB"),
    Stock("herring_georgia", "iSCAM"),
    Stock("golden_king_crab", "Gmacs", first_year=1985),
)


def compare(stock: Stock, root: Path) -> Comparison:
    folder = root / stock.folder
    source = read_source(folder)
    if stock.model:
        model = load_model(stock.model)
    else:
        model = build_model(source.model or default_model(source.observations), stock.folder)
    fit = fit_model(source.observations, model)
    if stock.program is None:
        return Comparison(fit.converged)
    (file,) = [*folder.glob("reference.csv"), *folder.glob("reference/timeseries.csv")]
    ours, theirs = (table.set_index("year") for table in (fit.timeseries, pd.read_csv(file)))
    ours, theirs = ours.loc[stock.first_year :].align(theirs, join="inner")
    return Comparison(fit.converged, (ours / theirs - 1).abs(), ours["ssb"].corr(theirs["ssb"]))


def _percent(share: float) -> str:
    return "under 0.001%" if share < 1e-5 else f"{float(f'{100 * share:.2g}'):g}%"


def row(stock: Stock, result: Comparison) -> str:
    if result.differences is None:
        distance = ""
    elif stock.same_model:
        names = {"ssb": "SSB", "recruitment": "recruits", "f": "F"}
        worst = result.differences.max()
        parts = [f"{label} {_percent(worst[key])}" for key, label in names.items() if key in worst]
        distance = "worst year: " + ", ".join(parts)
    else:
        median = _percent(result.differences["ssb"].median())
        distance = f"SSB: correlation {result.correlation:.3f}, median {median}"
    converged = "yes" if result.converged else "no"
    return f"| `{stock.command}` | {converged} | {stock.program or ''} | {distance} |"


def main() -> None:
    root = Path(sys.argv[1] if len(sys.argv) > 1 else "../shared/data")
    print("| Command | Converged | Against | Difference |\n|---|---|---|---|")
    for stock in STOCKS:
        print(row(stock, compare(stock, root)), flush=True)


if __name__ == "__main__":
    main()
