"""Condition a truth on every real stock, and check that it is the stock that was fitted.

    python -m benchmarks.same_stock [FOLDER]

FOLDER holds the assessments (default ../shared/data). The check is the invariant "same stock" of
tests/invariants: the history, the reference points, and the quota of every rule. The exit status
is 1 if any stock fails it.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import mse
from benchmarks.optima import stocks
from estimators.storage.folder import save_fit
from tests.invariants.truths import assert_same_stock

STOCK_SYNTHESIS = ("04-pacific-cod", "06-lingcod-north", "08-albacore-seasons")
RULES = [
    {"name": "mortality-limit"},
    {"name": "mortality-limit", "flat": True},
    {"name": "constant-f", "f": 0.2},
    {"name": "f-ssbr"},
    {"name": "f-msy"},
    {"name": "hockey-stick"},
    {"name": "ices", "interim": "quota"},
    {"name": "p-star", "interim": "quota"},
    {"name": "constant-catch", "catch": 100.0},
    {"name": "no-fishing"},
]


def verdict(path: Path, model: str | None) -> str:
    fit = mse.fit(path, model)
    weighed = {index.fleet for index in fit.observations.indices if index.unit == "weight"}
    surveys = [{"name": "survey-share", "survey": n} for n in weighed & set(fit.model.surveys)]
    with tempfile.TemporaryDirectory() as folder:
        save_fit(fit, folder, report=False)
        try:
            assert_same_stock(fit, {"fit": folder, "uncertainty": False}, RULES + surveys)
        except (AssertionError, mse.InputError, mse.ConvergenceError) as error:
            return f"no: {error}"
    return "yes"


def main() -> None:
    root, failed = Path(sys.argv[1] if len(sys.argv) > 1 else "../shared/data"), False
    warnings.simplefilter("ignore")
    print("| Data | Model | Same stock |\n|---|---|---|")
    translated = [(root / "stock_synthesis" / name, None) for name in STOCK_SYNTHESIS]
    for path, model in (*stocks(root), *translated):
        found = verdict(path, model)
        print(f"| {path.relative_to(root)} | {model or ''} | {found} |", flush=True)
        failed |= found != "yes"
    sys.exit(failed)


if __name__ == "__main__":
    main()
