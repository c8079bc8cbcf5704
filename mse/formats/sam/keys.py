"""SAM's keys as parameters: one that serves several places gets a name in `[shared]`."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Key:
    """It stands in a model's table until `resolved`. The `label` names its place."""

    setting: str
    number: int
    label: str

    @property
    def identity(self) -> tuple[str, int]:
        return self.setting, self.number


def trimmed(entries: Sequence[Any]) -> list[Any]:
    """A list by class, without the repeats at its end."""
    kept, same = list(entries), [getattr(entry, "identity", entry) for entry in entries]
    while len(kept) > 1 and same[len(kept) - 1] == same[len(kept) - 2]:
        kept.pop()
    return kept


def _keys(value: Any) -> list[Key]:
    if isinstance(value, dict | list):
        items = value.values() if isinstance(value, dict) else value
        return [key for item in items for key in _keys(item)]
    return [value] if isinstance(value, Key) else []


def resolved(model: dict[str, Any]) -> dict[str, Any]:
    """The model with a parameter for each key. A shared one is named for its first place."""
    keys = _keys(model)
    uses = Counter(key.identity for key in keys)
    names: dict[tuple[str, int], str] = {}
    for key in keys:
        if uses[key.identity] > 1:
            names.setdefault(key.identity, key.label)

    def written(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: written(item) for name, item in value.items() if item is not None}
        if isinstance(value, list):
            return [written(item) for item in value]
        if not isinstance(value, Key):
            return value
        return {"same_as": names[value.identity]} if value.identity in names else {"estimate": True}

    return written(
        model | {"shared": {name: {"estimate": True} for name in names.values()} or None}
    )
