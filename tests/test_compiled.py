"""Freshly compiled kernels and those loaded from the cache give the same bits."""

import os
import subprocess
import sys

SCRIPT = """
import mse
fit = mse.fit(mse.simulate_data("whitefish"), "whitefish", structure="size")
print(fit.digest, mse.advise(fit).total.hex())
"""


def test_a_first_run_equals_a_second(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", SCRIPT]
    first = subprocess.check_output(command, env=environment)
    assert list(tmp_path.rglob("*.nbc"))
    assert subprocess.check_output(command, env=environment) == first
