"""The user's own modules, which may be edited and reloaded while workers and caches live on.

Pickle names a module's functions and leaves the receiver to import them, so a worker would run
whatever it imported first. Those of the user's modules are therefore pickled with their code.
"""

import importlib
import multiprocessing
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

PACKAGES = ("mse", "estimators", "operating_models", "scenarios")
_NEVER = {*PACKAGES, *sys.stdlib_module_names, "__main__", "__mp_main__"}
_LARGEST = 5_000_000
_lock = threading.Lock()


def own_modules() -> dict[str, ModuleType]:
    """The imported modules of plain Python that no installer put in their place."""
    own, compiled = {}, set()
    for name, module in sys.modules.copy().items():
        package = name.partition(".")[0]
        if package in _NEVER or type(module) is not ModuleType or module.__name__ != name:
            continue
        file = vars(module).get("__file__")
        if isinstance(file, str) and not _is_installed(name, file):
            own[name] = module
            if file.endswith(tuple(EXTENSION_SUFFIXES)):
                compiled.add(package)
    return {name: module for name, module in own.items() if name.partition(".")[0] not in compiled}


@cache
def _is_installed(name: str, file: str) -> bool:
    path = Path(file)
    if {"site-packages", "dist-packages"} & {*path.parts}:
        return True
    root = path.parents[: name.count(".") + 1 + (path.stem == "__init__")]
    return not root or any(root[-1].glob("*.dist-info"))


def with_code(thing: Any) -> bytes | None:
    """A pickle that holds the code and globals that `thing` uses from the user's modules.

    None if they cannot be pickled, or are too large to send with every task.
    """
    with _lock:
        already = cloudpickle.list_registry_pickle_by_value()
        modules = [module for name, module in own_modules().items() if name not in already]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            content = cloudpickle.dumps(thing)
        except Exception:  # an object of the user's may refuse in any way
            return None
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
    return content if len(content) <= _LARGEST else None


def forget() -> None:
    """In a worker: have the user's modules imported afresh when they are next asked for."""
    for name in own_modules():
        sys.modules.pop(name, None)
    importlib.invalidate_caches()


@contextmanager
def start_method_left_open() -> Iterator[None]:
    """Numba, Blosc and joblib each settle how multiprocessing starts processes as a side effect,
    after which the user's own `set_start_method` would raise."""
    chosen = multiprocessing.get_start_method(allow_none=True)
    try:
        yield
    finally:
        if chosen is None:
            multiprocessing.set_start_method(None, force=True)
