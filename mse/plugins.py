"""Finding estimators, rules, curves and metrics by name.

A name is looked up among those given to `register`, then among the entry points of the group
`fishery_mse.KIND`. Files hold only names, so reading one never runs code from it.
"""

from collections.abc import Mapping
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from mse.errors import InputError, suggest

KINDS = ("estimator", "rule", "selectivity", "recruitment", "metric")
_registered: dict[tuple[str, str], Any] = {}


def register(kind: str, name: str, plugin: Any) -> None:
    """Make `plugin` available under `name`, here and in the workers of a sweep."""
    if kind not in KINDS:
        raise InputError(f"'{kind}' is not a kind of plug-in. {suggest(kind, KINDS)}")
    if not callable(plugin):
        raise InputError(f"The {kind} '{name}' must be a function or a class.")
    _registered[kind, name] = plugin


def registered() -> dict[tuple[str, str], Any]:
    """All that was given to `register`, to be sent to a worker."""
    return dict(_registered)


def restore(plugins: Mapping[tuple[str, str], Any]) -> None:
    """Take over, in a worker, what `registered` returned."""
    _registered.update(plugins)


@cache
def _installed(kind: str) -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group=f"fishery_mse.{kind}")}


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
        "Your own needs mse.register or an entry point."
    )
