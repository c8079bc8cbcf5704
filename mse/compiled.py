"""The one way in which functions are compiled.

No fast-math flag is set. Each caller holds its own, further optimised copy of a kernel, and which
copy runs depends on what a process compiled or loaded first. Were the compiler free to reorder
sums, the last digits would differ between a first run and its workers. Hot loops spell out their
vectors and fused operations instead.
"""

import atexit
import hashlib
import os
import pickle
import shutil
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any, cast

import numba
from numba.core.ccallback import CFunc
from numba.core.event import install_timer
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from mse.disk.replacing import replace_file

_waiting: list[Callable[[], None]] = []


def kernel(function: Callable[..., Any]) -> Any:
    """Compile with Numba, cached on disk. Division by zero gives infinity, as in NumPy."""
    return _compile(function)


def hot_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that allocates nothing, and so is spared Numba's reference counting."""
    return _compile(function, _nrt=False)


class Routine:
    """A function that kernels call by its address. It is compiled when that is first asked for.

    Numba optimises a callee again in each of its callers, and compiles it though it never runs.
    A routine is spared both. It takes numbers and pointers, returns nothing, and allocates nothing.
    """

    def __init__(self, function: Callable[..., None], arguments: tuple[Any, ...]) -> None:
        self._function, self._arguments = function, arguments

    @cached_property
    def address(self) -> int:
        options = {"error_model": "numpy", "_nrt": False}
        self._compiled: Any = CFunc(self._function, (self._arguments, numba.void), {}, options)
        _keep_on_disk(self._compiled, self._function)
        self._compiled.compile()
        return cast(int, self._compiled.address)


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(**options)(function)
    if compiled is not function:
        _keep_on_disk(compiled, function)
    return compiled


def _keep_on_disk(compiled: Any, function: Callable[..., Any]) -> None:
    if _cached(compiled) or (_lend_folder() and _cached(compiled)):
        compiled._cache._cache_file = _Files(function, Path(compiled._cache.cache_path))
        compiled._cache.load_overload = partial(_load, compiled._cache)


def _load(kept: Any, signature: Any, context: Any) -> Any:
    """Numba would first import all that it can compile, though only its allocator is needed."""
    rtsys.initialize(context)
    if (found := kept._load_overload(signature, context)) is None:
        while _waiting:
            _waiting.pop()()
    return found


@contextmanager
def when_compiling(act: Callable[[], None]) -> Iterator[None]:
    """Call `act` once, at the first kernel of the block that is not in the cache."""
    _waiting.append(act)
    try:
        yield
    finally:
        with suppress(ValueError):
            _waiting.remove(act)


def seconds_running(work: Callable[[], None]) -> float:
    """The seconds that `work` takes, less those of compiling and loading its kernels."""
    began, compiling = time.monotonic(), [0.0]
    with install_timer("numba:compiler_lock", compiling.append):
        work()
    return time.monotonic() - began - sum(compiling)


def _cached(compiled: Any) -> bool:
    try:
        compiled.enable_caching()
    except RuntimeError:  # Numba can write neither beside the code nor in the home folder
        return False
    return True


@cache
def _lend_folder() -> bool:
    """Keep kernels in a temporary folder, which this process shares with its workers."""
    warnings.warn(
        "Neither the installation nor the home folder can be written, so each run compiles anew. "
        "To spare that, set NUMBA_CACHE_DIR to a folder of your own.",
        stacklevel=1,
    )
    try:
        folder = tempfile.mkdtemp(prefix="mse-kernels-")
    except OSError:
        return False
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    os.environ["NUMBA_CACHE_DIR"] = folder
    numba.core.config.reload_config()
    return True


class _Files:
    """Stands in for Numba's index of one function's compiled forms.

    That index misses a changed callee in another file. It also numbers its files without a lock,
    so two processes that compile at once can leave one's code under the other's signature or
    processor. Here each form has a file named for it, which says what it was compiled from.
    """

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        source = Path(function.__code__.co_filename)
        self._folder, self._name = folder, f"{source.stem}.{function.__name__}"
        self._place = function.__qualname__, function.__code__.co_firstlineno
        self._module = function.__globals__

    @cached_property
    def _stamp(self) -> bytes:
        """Of the kernels in its own folder, in those that it imports, and in two that all use."""
        folders = {Path(__file__).parent / name for name in ("biology", "vectors")}
        folders.add(Path(self._module["__file__"]).parent)
        for value in list(self._module.values()):
            if type(value).__module__.startswith("numba.") and hasattr(value, "__wrapped__"):
                folders.add(Path(value.__wrapped__.__code__.co_filename).parent)
        return repr((numba.__version__, sorted(map(_digest, folders)))).encode()

    def _path(self, key: Any) -> Path:
        form = repr((self._place, sys.implementation.cache_tag, key)).encode()
        return self._folder / f"{self._name}-{hashlib.sha256(form).hexdigest()[:16]}.nbc"

    def _seal(self, content: bytes) -> bytes:
        return hashlib.sha256(self._stamp + content).digest()

    def load(self, key: Any) -> Any:
        try:
            stored = self._path(key).read_bytes()
        except OSError:
            return None
        if stored[:32] != self._seal(stored[32:]):  # stale or damaged
            return None
        own_key, data = pickle.loads(stored[32:])
        return data if own_key == key else None

    def save(self, key: Any, data: Any) -> None:
        content = dumps((key, data))
        with suppress(OSError):  # on a full disk, the kernel is compiled again next time
            replace_file(self._path(key), self._seal(content) + content)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._name}-*.nbc"):
            path.unlink(missing_ok=True)


@cache
def _digest(folder: Path) -> str:
    texts = [path.read_bytes() for path in sorted(folder.rglob("*.py"))]
    compiled = [text for text in texts if b"mse.compiled" in text or b"from numba" in text]
    return hashlib.sha256(b"".join(compiled)).hexdigest()
