"""Penalised against integrated fits to simulated whitefish: the estimate of sigma, and coverage.

python benchmarks/laplace.py [DATA SETS] [STRUCTURE ...]
"""

import sys
import time
import warnings

import numpy as np

import mse
from estimators.fitting import fit_model
from mse.model.files import build_model, model_table


def outcomes(structure: str, method: str, count: int) -> np.ndarray:
    """For each data set that converged: sigma, and whether the last SSB is in its 95% interval."""
    model = build_model(model_table("models", "whitefish"), "model", structure, {"method": method})
    found = []
    for replicate in range(count):
        data, truth = mse.simulate_data("whitefish", replicate=replicate, truth=True)
        if (fit := fit_model(data, model, thorough=False)).converged:
            last, sigma = fit.timeseries.iloc[-1], fit.parameters.set_index("name").loc["sigma"]
            error = abs(np.log(last.ssb / truth["ssb"].iloc[-1]))
            found.append((sigma.estimate, error <= 1.96 * last.ssb_se / last.ssb))
    return np.array(found)


def main() -> None:
    warnings.simplefilter("ignore")
    count = int(sys.argv[1]) if sys.argv[1:] else 500
    print("| Structure | Method | Converged | Mean sigma | Coverage | CPU seconds a fit |")
    print("|---|---|---|---|---|---|")
    for structure in sys.argv[2:] or ("age", "size", "age-size"):
        for method in ("penalised", "laplace"):
            began = time.process_time()
            sigma, held = outcomes(structure, method, count).T
            error = sigma.std(ddof=1) / np.sqrt(len(sigma))
            seconds = (time.process_time() - began) / count
            print(
                f"| {structure} | {method} | {len(sigma)} of {count} | {sigma.mean():.4f} "
                f"({error:.4f}) | {held.mean():.1%} | {seconds:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
