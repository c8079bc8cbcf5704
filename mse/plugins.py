"""Finding estimators, rules, curves and metrics by name.

A name is looked up among those given to `register`, then among the entry points of the group
`fishery_mse.KIND`. Files hold only names, so reading one never runs code from it.
"""

import hashlib
import os
import sys
from collections.abc import Mapping
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from uuid import uuid4

from mse import user_code
from mse.errors import InputError, suggest

KINDS = ("estimator", "rule", "selectivity", "recruitment", "metric")
_registered: dict[tuple[str, str], Any] = {}
#: Of each kind, a mark that is new whenever one is registered.
_marks: dict[str, str] = {}


def register(kind: str, name: str, plugin: Any) -> None:
    """Make `plugin` available under `name`, here and in the workers of a sweep."""
    if kind not in KINDS:
        raise InputError(f"'{kind}' is not a kind of plug-in. {suggest(kind, KINDS)}")
    if not callable(plugin):
        raise InputError(f"The {kind} '{name}' must be a function or a class.")
    _registered[kind, name], _marks[kind] = plugin, uuid4().hex


def registered() -> dict[tuple[str, str], Any]:
    """All that was given to `register`."""
    return dict(_registered)


class Carried:
    """Unpickling this in a worker registers there what was registered here, and nothing else."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (registered(), dict(_marks))


def _restore(plugins: dict[tuple[str, str], Any], marks: dict[str, str]) -> None:
    global _registered, _marks
    _registered, _marks = plugins, marks


def _from_packages(*kinds: str) -> list[EntryPoint]:
    points = (point for kind in kinds for point in _installed(kind).values())
    return [point for point in points if point.module.partition(".")[0] not in user_code.PACKAGES]


def any_added() -> bool:
    """Whether there is any plug-in but those built in."""
    return bool(_registered or _from_packages(*KINDS))


def file_times() -> list[float]:
    """When the modules of the plug-ins were last changed on disk."""
    modules = [point.module for point in _from_packages(*KINDS)]
    modules += [getattr(plugin, "__module__", "") for plugin in _registered.values()]
    files = [getattr(sys.modules.get(name), "__file__", None) for name in modules]
    return [os.path.getmtime(file) for file in files if file and os.path.exists(file)]


def fingerprint(*kinds: str) -> bytes:
    """Changes with the code of any plug-in of these kinds, for whatever is kept of their work."""
    found = [plugin for (kind, _), plugin in _registered.items() if kind in kinds]
    found += [sys.modules[p.module] for p in _from_packages(*kinds) if p.module in sys.modules]
    if not found:
        return b""
    marks = "".join(_marks.get(kind, "") for kind in kinds).encode()
    return hashlib.sha256(marks + (user_code.with_code(found) or b"")).digest()


def look_again() -> None:
    """Notice packages that were installed since this process last looked."""
    _entry_points.cache_clear()
    _installed.cache_clear()


@cache
def _entry_points() -> Any:
    """Those of every group, as each search reads the files of all installed packages."""
    return entry_points()


@cache
def _installed(kind: str) -> dict[str, EntryPoint]:
    points = _entry_points().select(group=f"fishery_mse.{kind}")
    return {point.name: point for point in points}


def names(kind: str) -> list[str]:
    return sorted({name for k, name in _registered if k == kind} | set(_installed(kind)))


def find(kind: str, name: str, built_in: Mapping[str, Any] | None = None) -> Any:
    """The plug-in of this kind and name; those in `built_in` come first."""
    if built_in and name in built_in:
        if (kind, name) in _registered:
            raise InputError(f"the {kind} '{name}' is built in. Register yours by another name.")
        return built_in[name]
    if (kind, name) in _registered:
        return _registered[kind, name]
    if name in _installed(kind):
        point = _installed(kind)[name]
        _check_not_hidden(point.module.partition(".")[0])
        try:
            return point.load()
        except (ImportError, AttributeError) as error:
            raise InputError(
                f"the {kind} '{name}' ({point.value}) cannot be loaded: {error}. Install its "
                "package again, or correct the entry point."
            ) from error
    choices = [*(built_in or ()), *names(kind)]
    raise InputError(
        f"there is no {kind} named '{name}'. {suggest(name, choices)} "
        "Your own needs mse.register, in a script that a command is given as --plug-in FILE.py, "
        "or an entry point."
    )


def _check_not_hidden(package: str) -> None:
    """Python looks beside the user's script first, and our packages have everyday names."""
    if package not in user_code.PACKAGES:
        return
    module = sys.modules.get(package)
    file = getattr(module, "__file__", None) or getattr(find_spec(package), "origin", None)
    ours = Path(__file__).parents[1] / package / "__init__.py"
    if file and Path(file) != ours and Path(file).resolve() != ours.resolve():
        raise InputError(
            f"{file} hides the package '{package}' of fishery-mse, which Python would import "
            f"after it. Give it another name, such as my_{package}, and restart Python."
        )
