"""Fit every real stock, and see whether 50 jitter starts find a better optimum.

    python benchmarks/optima.py [FOLDER]

FOLDER holds the assessments (default ../shared/data). The exit status is 1 if any do.
"""

import sys
import time
import warnings
from pathlib import Path

import mse

MODELS = {
    "whitefish_wfm03": "wfm03",
    "herring_georgia": "georgia-herring",
    "golden_king_crab": "golden-king-crab",
}


def stocks(root: Path) -> list[tuple[Path, str | None]]:
    """Each data set, with its built-in model or with None for its own or the default one."""
    paths = [root / name for name in (*MODELS, "li2021/asap3.DAT")]
    for kind in ("asap3", "lowestoft", "sam"):
        paths += sorted(path for path in (root / kind).iterdir() if path.is_dir())
    others = [(path, "default" if path.parent.name == "sam" else None) for path in paths]
    return [*((root / name, model) for name, model in MODELS.items()), *others]


def main() -> None:
    root, beaten = Path(sys.argv[1] if len(sys.argv) > 1 else "../shared/data"), False
    warnings.simplefilter("ignore")
    print("| Data | Model | CPU seconds | Objective | Best jitter, less that | Optima | Failed |")
    print("|---|---|---|---|---|---|---|")
    for path, model in stocks(root):
        began = time.process_time()
        fit = mse.fit(path, model)
        seconds = time.process_time() - began
        found = mse.diagnose(fit, "jitter", starts=50, jobs=1)
        ends = [start["objective"] for start in found["starts"] if start["converged"]]
        beaten |= found["better_optimum"] or not fit.converged
        print(
            f"| {path.relative_to(root)} | {model or ''} | {seconds:.2f} | {fit.objective:.3f} | "
            f"{min(ends) - fit.objective:z.3f} | {len(found['optima'])} | {found['failed']} |",
            flush=True,
        )
    sys.exit(beaten)


if __name__ == "__main__":
    main()
