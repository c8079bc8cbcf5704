"""The cache of compiled kernels, and what a run leaves of the process as it found it."""

import os
import subprocess
import sys

import pytest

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


CALLER = """
from callee import factor
from mse.compiled import kernel

@kernel
def scaled(x):
    return factor() * x

print(scaled(1.0), sum(scaled.stats.cache_hits.values()))
"""
CALLEE = "from mse.compiled import kernel\n@kernel\ndef factor():\n    return {}\n"


def call(folder, factor, script=CALLER, **variables):
    """What the script prints: a value and whether the cache had the kernel. Then its warnings."""
    (folder / "caller.py").write_text(script)
    (folder / "callee.py").write_text(CALLEE.format(factor))
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
    command = [sys.executable, "-B", folder / "caller.py"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    return done.stdout.strip(), done.stderr


def test_the_cache_serves_until_a_callee_in_another_file_changes_or_it_is_damaged(tmp_path):
    assert [call(tmp_path, factor)[0] for factor in (2, 2, 3)] == ["2.0 0", "2.0 1", "3.0 0"]
    assert not list(tmp_path.rglob("*.nbi")), "Numba's numbered index is unsafe on a shared disk"
    (file,) = tmp_path.rglob("caller.*.nbc")
    file.write_bytes(file.read_bytes()[:-9])
    assert call(tmp_path, 3)[0] == "3.0 0"


@pytest.mark.skipif(os.name != "posix", reason="Windows does not take its home from HOME")
def test_an_install_with_nowhere_to_write_runs_with_a_warning(tmp_path):
    """A file in a folder's place bars even the administrator."""
    (barred := tmp_path / "__pycache__").touch()
    script = CALLER + "from estimators.checks.mcmc.chains import load_arviz\nload_arviz()\n"
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(barred))
    printed, warned = call(tmp_path, 2, script, **homes)
    assert printed == "2.0 0" and warned.count("set NUMBA_CACHE_DIR") == 1


def test_a_run_leaves_the_start_method_to_the_user():
    script = """
import multiprocessing, mse
from tests.support.small_study import study
mse.run(study(years=2, only={}), jobs=1, progress=False).data.load()
multiprocessing.set_start_method("spawn")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
