"""Named arrays that lie end to end in one vector, so that one call of a kernel can read any."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from math import prod
from typing import Any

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


class FlatArrays(Mapping[Any, np.ndarray]):
    """Each array is a view of `vector`, made when it is first asked for."""

    def __init__(self, vector: np.ndarray, places: Places) -> None:
        self.vector, self.places = vector, places
        self._views: dict[Any, np.ndarray] = {}

    def __getitem__(self, key: Any) -> np.ndarray:
        if (view := self._views.get(key)) is None:
            span, shape = self.places.spans[key]
            view = self._views[key] = self.vector[span].reshape(shape)
        return view

    def __contains__(self, key: Any) -> bool:
        return key in self.places.spans

    def __iter__(self) -> Iterator[Any]:
        return iter(self.places.spans)

    def __len__(self) -> int:
        return len(self.places.spans)


def flattened(arrays: Mapping[Any, np.ndarray]) -> FlatArrays:
    """A copy."""
    found = list(arrays.values())
    places = _places(tuple(arrays), tuple([values.shape for values in found]))
    return FlatArrays(np.concatenate(found, None, dtype=float), places)


@lru_cache(maxsize=1024)
def _places(keys: tuple[Any, ...], shapes: tuple[Shape, ...]) -> Places:
    return Places(dict(zip(keys, shapes, strict=True)))
