"""A second Python for work that can be done on another core. Nothing is forked."""

import os
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def has_spare_core() -> bool:
    """Whether there is another core, and an interpreter to start on it."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return (cores or 1) > 1 and Path(sys.executable or "").name.lower().startswith("python")


def start_python(*arguments: str, path: Iterable[str], **options: Any) -> subprocess.Popen[bytes]:
    """It imports from `path`, and is silent but for the streams that `options` give to Popen."""
    folders = os.pathsep.join(map(os.path.abspath, path))
    options = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL) | options
    return subprocess.Popen(
        [sys.executable, "-P", *arguments],
        env={**os.environ, **_ONE_THREAD, "PYTHONPATH": folders},
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        **options,
    )
