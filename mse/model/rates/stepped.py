"""Arrays that are held in parts, so that none has all of age, size and year.

Blocks make a curve the same through runs of years. It is worked out, and met with the key, once
for each run.
"""

from collections.abc import Callable
from functools import cached_property, reduce
from itertools import groupby
from operator import add, mul, sub
from typing import Any

import numpy as np

from mse.biology.arrays import SIZE, YEAR, Array, cells

_FIRST = np.zeros(1, dtype=int)


def _repeated(values: Array, counts: np.ndarray) -> Array:
    """Each column so many times. One that holds for all years stays single."""
    if values.shape[-1] == 1 or counts.max() == 1:
        return values
    if isinstance(values, np.ndarray):
        return np.repeat(values, counts, YEAR)
    parts = []
    for single, run in groupby(range(len(counts)), lambda at: counts[at] == 1):
        own = list(run)
        if single:
            parts.append(values[..., own[0] : own[-1] + 1])
        else:
            shape = values.shape[:-1]
            parts += [np.broadcast_to(values[..., i : i + 1], (*shape, counts[i])) for i in own]
    return np.concatenate(parts, YEAR)


class Stepped:
    """`values` has the four cell axes, and a column for each run of the `count` years.

    The runs begin at the positions `firsts`.
    """

    __array_ufunc__ = None

    def __init__(self, values: Array, firsts: np.ndarray, count: int) -> None:
        self.values, self.count = cells(values), count
        self.firsts = firsts if self.values.shape[-1] > 1 else _FIRST
        self._products: dict[int, tuple[Any, Stepped]] = {}

    @classmethod
    def of(cls, values: Any, turns: np.ndarray | None = None) -> "Stepped":
        """`turns` marks the years that may differ from the year before: by default, all."""
        if isinstance(values, Stepped):
            return values
        values = cells(values)
        count = values.shape[-1]
        if turns is None or count == 1 or turns[1:].all():
            return cls(values, np.arange(count), count)
        firsts = np.append(0, np.flatnonzero(turns[1:]) + 1)
        return cls(values[..., firsts], firsts, count)

    def at(self, firsts: np.ndarray) -> Array:
        """The values of shorter runs."""
        if len(self.firsts) in (1, len(firsts)):
            return self.values
        return _repeated(self.values, np.diff([*np.searchsorted(firsts, self.firsts), len(firsts)]))

    @cached_property
    def whole(self) -> Array:
        return self.values if len(self.firsts) == 1 else self.at(np.arange(self.count))

    def __mul__(self, other: Any) -> "Stepped":
        """Gears that share a curve share its products too."""
        kept = self._products.get(id(other))
        if kept is None or kept[0] is not other:  # An id does not outlast pickling.
            self._products[id(other)] = other, together(mul, self, other)
        return self._products[id(other)][1]

    __rmul__ = __mul__

    def __add__(self, other: Any) -> "Stepped":
        return together(add, self, other)

    __radd__ = __add__

    def __rsub__(self, other: Any) -> "Stepped":
        return together(sub, other, self)


def together(function: Callable[..., Array], *parts: Any) -> Stepped:
    """A function of arrays, taken once for each run of years in which none of them changes."""
    steps = [Stepped.of(part) for part in parts]
    varying = [own.firsts for own in steps if len(own.firsts) > 1]
    firsts = reduce(np.union1d, varying) if varying else _FIRST
    count = max(own.count for own in steps)
    return Stepped(function(*(own.at(firsts) for own in steps)), firsts, count)


class Factors:
    """The product of an array with no size axis, and of one with it if there is any."""

    __array_ufunc__ = None

    def __init__(self, by_age: Array, by_size: Stepped | None = None) -> None:
        self.by_age, self.by_size = by_age, by_size

    @classmethod
    def of(cls, values: Any) -> "Factors":
        if isinstance(values, Factors):
            return values
        if isinstance(values, Stepped):
            sized = values.values.shape[SIZE] > 1
            return cls(cells(1.0), values) if sized else cls(values.whole)
        values = cells(values)
        return cls(cells(1.0), Stepped.of(values)) if values.shape[SIZE] > 1 else cls(values)

    def __mul__(self, other: Any) -> "Factors":
        if isinstance(other, float) and other == 1:
            return self
        other, by_size = Factors.of(other), self.by_size
        if other.by_size is not None:
            by_size = other.by_size if by_size is None else by_size * other.by_size
        return Factors(self.by_age * other.by_age, by_size)

    @cached_property
    def whole(self) -> Array:
        """The product itself. Where it has all four axes, it is slow."""
        return self.by_age if self.by_size is None else self.by_size.whole * self.by_age
