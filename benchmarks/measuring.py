"""What the benchmarks of speed and of scale share."""

import os
import platform
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np

from estimators.objective.problem import Problem
from estimators.tape.program import Function, evaluate


def hardware() -> str:
    file = Path("/proc/cpuinfo")
    text = file.read_text() if file.exists() else ""
    found = re.search(r"model name\s*: (.*)", text)
    name = found[1] if found else platform.processor() or platform.machine()
    vectors = " with AVX-512" if "avx512f" in text else ""
    return (
        f"{name}{vectors}, {os.cpu_count()} cores, {platform.system()}, "
        f"Python {platform.python_version()}, Numba {numba.__version__}"
    )


def seconds(action: Callable[[], Any], repeats: int = 1) -> float:
    """The mean CPU time."""
    began = time.process_time()
    for _ in range(repeats):
        action()
    return (time.process_time() - began) / repeats


@numba.njit
def _evaluate_often(function: Function, x: np.ndarray, repeats: int) -> None:
    gradient = np.empty(len(x))
    for _ in range(repeats):
        evaluate(function, x, gradient)


def gradient_seconds(problem: Problem, x: np.ndarray, repeats: int) -> float:
    """One objective and gradient, called from compiled code as the optimiser calls them."""
    function = problem.evaluator.function()
    _evaluate_often(function, x, 1)
    return seconds(lambda: _evaluate_often(function, x, repeats)) / repeats
