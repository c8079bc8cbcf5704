"""Tasks for a cluster, in a form that a machine without this package can hold and refuse.

A task is `pickle.loads` of some bytes, and its result is bytes. So a scheduler needs nothing of
ours, and a worker that lacks the package raises ImportError instead of dying as it reads the task.
"""

import hashlib
import pickle
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from mse.errors import InputError


def _release() -> str:
    """The version with a digest of the code, which tells two checkouts of one version apart."""
    digest, root = hashlib.sha256(), Path(__file__).parents[2]
    for package in ("mse", "estimators", "operating_models"):
        for path in sorted((root / package).rglob("[!.]*.py"), key=Path.as_posix):
            if not any(part.startswith(".") for part in path.relative_to(root).parts):
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{version('fishery-mse')} (code {digest.hexdigest()[:8]})"


#: Taken at import: a worker that outlives an upgrade goes on running what it first loaded.
RELEASE = _release()


class _Call:
    def __init__(self, call: bytes) -> None:
        self._call = call

    def __reduce__(self) -> tuple[Any, ...]:
        return _perform, (RELEASE, self._call)


def task(function: Callable[..., Any], *arguments: Any) -> bytes:
    """Bytes whose unpickling calls `function`, and gives its result pickled."""
    return pickle.dumps(_Call(pickle.dumps((function, arguments))))


def _perform(release: str, call: bytes) -> bytes:
    if release != RELEASE:
        raise InputError(
            f"A worker has fishery-mse {RELEASE}, but the sweep runs {release}. Install the same "
            "release everywhere, and restart the workers."
        )
    function, arguments = pickle.loads(call)
    return pickle.dumps(function(*arguments))
