"""The one way in which functions are compiled."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba

# Reordering lets sums vectorise. The flags that assume finite numbers stay off, because a trial
# step that overflows must be seen.
_ARITHMETIC = {"contract", "reassoc", "nsz"}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile with Numba, cached on disk. Division by zero gives infinity, as in NumPy."""
    return _compile(function, fastmath=_ARITHMETIC)


def hot_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that allocates nothing, and so is spared Numba's reference counting."""
    return _compile(function, fastmath=_ARITHMETIC, _nrt=False)


def inlined_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that is compiled as part of its callers.

    Numba optimises everything below a kernel again, so each layer over a large one costs seconds.
    """
    return _compile(function, fastmath=_ARITHMETIC, inline="always")


def exact_kernel(function: Callable[..., Any]) -> Any:
    """A kernel for inner loops, whose order of operations must be kept."""
    return _compile(function, fastmath={"contract"}, _nrt=False, forceinline=True)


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
