"""The one way in which functions are compiled.

No fast-math flag is set. Each caller holds its own, further optimised copy of a kernel, and which
copy runs depends on what a process compiled or loaded first. Were the compiler free to reorder
sums, the last digits would differ between a first run and its workers. Hot loops spell out their
vectors and fused operations instead.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Any:
    """Compile with Numba, cached on disk. Division by zero gives infinity, as in NumPy."""
    return _compile(function)


def hot_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that allocates nothing, and so is spared Numba's reference counting."""
    return _compile(function, _nrt=False)


def inlined_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that is compiled as part of its callers.

    Numba optimises everything below a kernel again, so each layer over a large one costs seconds.
    """
    return _compile(function, inline="always")


def scalar_kernel(function: Callable[..., Any]) -> Any:
    """A function of single numbers, inlined so that the loops that call it can vectorise."""
    return _compile(function, _nrt=False, forceinline=True)


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    compiled = numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    # Numba's cache does not notice a changed callee in another file, so widen its stamp.
    index = getattr(getattr(compiled, "_cache", None), "_cache_file", None)
    if index is not None:
        package = Path(function.__code__.co_filename).parent
        index._source_stamp = (_digest(package), _digest(Path(__file__).parent / "biology"))
    return compiled


@cache
def _digest(folder: Path) -> str:
    texts = [path.read_bytes() for path in sorted(folder.rglob("*.py"))]
    return hashlib.sha256(b"".join(text for text in texts if b"mse.compiled" in text)).hexdigest()
