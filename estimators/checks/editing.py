"""Reading and changing one setting of a model by its dotted name, as in the model file."""

import re
from collections.abc import Mapping
from typing import Any

from mse.model.settings.parameters import Parameter
from mse.model.settings.schema import Model
from mse.settings import Settings, merge, validate


def _children(node: Any) -> Mapping[str, Any]:
    """A curve's parameters stand beside its other keys, and lists are counted from 1."""
    if isinstance(node, Settings):
        return {**vars(node), **getattr(node, "parameters", {})}
    if isinstance(node, list):
        return {str(number): item for number, item in enumerate(node, 1)}
    return node if isinstance(node, dict) else {}


def _steps(model: Model, path: str) -> list[str]:
    """The keys along a path, in which the name of a gear may itself hold dots."""
    for name in sorted({*model.fleets, *model.surveys, *model.selectivities}, key=len)[::-1]:
        if f"{path}.".startswith(f"{model.path(name)}."):
            rest = path.removeprefix(model.path(name)).split(".")[1:]
            return [*model.path(name).split(".", 1), *rest]
    return path.split(".")


def setting(model: Model, path: str) -> Any:
    """What the model holds there, given or by default; None if there is nothing."""
    node: Any = model
    for step in _steps(model, path):
        node = _children(node).get(step)
    return node


def owner_of(model: Model, name: str) -> str:
    """The path of a parameter's settings, which may serve both of its sexes."""
    shared = re.sub(r"\.(fe)?male$", "", name)
    both = setting(model, name) is None and isinstance(setting(model, shared), Parameter)
    return shared if both else name


def edited(model: Model, changes: Mapping[str, Any], label: str) -> Model:
    """`model` with a value laid over each dotted key, as `mse.settings.merge` lays it."""
    table = model.table()
    for path, value in changes.items():
        table = _laid(table, model, _steps(model, path), value)
    return validate(Model, table, label)


def _laid(table: Any, node: Any, steps: list[str], value: Any) -> Any:
    """A default that the file leaves unsaid is written out before it is changed."""
    step, *rest = steps
    child = _children(node).get(step)
    if isinstance(table, list):
        listed = _laid(_children(table), node, steps, value)
        return list(listed.values())
    if step not in table and isinstance(child, Settings):
        table = {**table, step: child.table()}
    if not rest:
        return merge(table, {step: value})
    return {**table, step: _laid(table.get(step, {}), child, rest, value)}
