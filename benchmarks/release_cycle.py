"""For release.py: answer each case and replicate on the input with the CPU seconds of its cycle.

It runs under either checkout. A cycle is a year of the truth, its sampling, a refit and the rule:
a replicate of 25 managed years, less the same of one year, for each refit. An untimed replicate
first compiles the kernels and records the programs, as the first of any study does.
"""

import sys
import tempfile
import time
import warnings
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import mse

if (Path(mse.__file__).parent / "simulation" / "experiment.py").is_file():
    from mse.simulation.experiment import prepare
else:
    from mse.study.experiment import prepare

YEARS = 25
RULE = {"name": "mortality-limit", "max_mortality": 0.65, "min_ssbr": 0.2}
FITTED = {"wfm03": ("whitefish_wfm03", "wfm03"), "cod": ("asap3/gom_cod", None)}


@cache
def studies(case: str, data: Path) -> list[Any]:
    truth = {"stock": "whitefish"}
    if case in FITTED:
        folder, model = FITTED[case]
        truth = {"fit": tempfile.mkdtemp(dir=Path.cwd())}
        fit = mse.fit(data / folder, model)
        mse.plugins.find("backend", "save_fit")(fit, Path(truth["fit"]), report=False)
    procedure = {"estimator": "scsa" if case == "scsa" else "scaa", "rule": RULE}
    tables = {"operating_models": {"truth": truth}, "procedures": {"own": procedure}, "seed": 1}
    both = [prepare(tables | {"managed_years": years}) for years in (YEARS, 1)]
    for study in both:
        study.simulate(0, 0)
    return both


def cycle(case: str, data: Path, replicate: int) -> float:
    seconds, converged = [], []
    both = studies(case, data)
    with threadpool_limits(1):
        for study in both:
            began = time.process_time()
            converged.append(study.simulate(0, replicate)["converged"])
            seconds.append(time.process_time() - began)
    if failed := int(np.equal(converged[0], 0).sum()):
        print(f"{case}: {failed} fits failed under {Path(mse.__file__).parent}.", file=sys.stderr)
    return (seconds[0] - seconds[1]) / (YEARS - 1)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        case, replicate = line.split()
        print(cycle(case, Path(sys.argv[1]), int(replicate)), flush=True)
