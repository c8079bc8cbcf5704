"""Named arrays that lie end to end in one vector, so that one call of a kernel can read any."""

from collections.abc import Iterator, Mapping, MutableMapping
from functools import lru_cache
from math import prod
from typing import Any, Self

import numpy as np

Shape = tuple[int, ...]


class Places:
    """Where each array lies, and its shape. `kinds` has the keys (kind, ...) of each kind."""

    def __init__(self, shapes: Mapping[Any, Shape], start: int = 0) -> None:
        self.spans: dict[Any, tuple[slice, Shape]] = {}
        self.kinds: dict[str, list[Any]] = {}
        self.end = start
        for key, shape in shapes.items():
            self.spans[key] = slice(self.end, self.end + prod(shape)), shape
            self.end += prod(shape)
            if isinstance(key, tuple):
                self.kinds.setdefault(key[0], []).append(key)


class FlatArrays(MutableMapping[Any, np.ndarray]):
    """Each array is a view of `vector`, made when it is first asked for.

    It does what a dict does, and its copies are dicts. Once an item has been assigned or deleted
    it is `edited`, and the vector no longer stands for it.
    """

    edited = False

    def __init__(self, vector: np.ndarray, places: Places) -> None:
        self.vector, self.places = vector, places
        self._views: dict[Any, np.ndarray] = {}
        self._keys: dict[Any, Any] = places.spans

    def __getitem__(self, key: Any) -> np.ndarray:
        if (view := self._views.get(key)) is None:
            span, shape = self._keys[key]
            view = self._views[key] = self.vector[span].reshape(shape)
        return view

    def __contains__(self, key: Any) -> bool:
        return key in self._keys

    def __iter__(self) -> Iterator[Any]:
        return iter(self._keys)

    def __reversed__(self) -> Iterator[Any]:
        return reversed(self._keys)

    def __len__(self) -> int:
        return len(self._keys)

    def __setitem__(self, key: Any, values: np.ndarray) -> None:
        self._editable()[key] = values

    def __delitem__(self, key: Any) -> None:
        del self._editable()[key]

    def _editable(self) -> dict[Any, np.ndarray]:
        if not self.edited:
            self._keys = self._views = self.copy()
            self.edited = True
        return self._views

    def copy(self) -> dict[Any, np.ndarray]:
        return dict(self)

    def __or__(self, other: Mapping[Any, np.ndarray]) -> dict[Any, np.ndarray]:
        return {**self, **other}

    def __ror__(self, other: Mapping[Any, np.ndarray]) -> dict[Any, np.ndarray]:
        return {**other, **self}

    def __ior__(self, other: Mapping[Any, np.ndarray]) -> Self:
        self.update(other)
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (self.copy(),)

    def __repr__(self) -> str:
        return repr(self.copy())


def flattened(arrays: Mapping[Any, np.ndarray]) -> FlatArrays:
    """A copy."""
    found = list(arrays.values())
    places = _places(tuple(arrays), tuple([values.shape for values in found]))
    return FlatArrays(np.concatenate(found, None, dtype=float), places)


@lru_cache(maxsize=1024)
def _places(keys: tuple[Any, ...], shapes: tuple[Shape, ...]) -> Places:
    return Places(dict(zip(keys, shapes, strict=True)))
