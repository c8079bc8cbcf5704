"""The array type of the equations.

Each process is written once, in NumPy. An operating model runs it on plain arrays. An estimator
passes traced arrays, which record the same calls so that they can be differentiated exactly.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = Any

GROUP, AGE, SIZE, YEAR = range(4)
CELLS = (GROUP, AGE, SIZE)
_PLAIN = np.ndarray, float, int


def cells(values: Array) -> Array:
    """`values` with the four axes (group, age, size, year); a series lies along the year."""
    if not hasattr(values, "reshape"):
        values = np.asarray(values, dtype=float)
    return values.reshape((1,) * (4 - values.ndim) + values.shape)


def along(values: Array, axis: int) -> Array:
    """A vector laid along one of the four axes."""
    if not hasattr(values, "reshape"):
        values = np.asarray(values, dtype=float)
    return values.reshape((1,) * axis + (-1,) + (1,) * (3 - axis))


def total(values: Array, *axes: int) -> Array:
    """The sum over `axes`, which stay, with length one."""
    if type(values) is np.ndarray:  # The method takes twice as long on a small array.
        return np.add.reduce(values, axes, keepdims=True)
    return values.sum(axis=axes, keepdims=True)


def during(values: Array, years: slice) -> Array:
    """The part of an array in a span of years. An array that is constant in time stays whole."""
    shape = getattr(values, "shape", None)
    return values[..., years] if shape and shape[-1] != 1 else values


def one_year(values: Array, year: int) -> Array:
    """One year, by position, with the year axis kept."""
    return during(values, slice(year, year + 1 or None))


def is_zero(values: Array) -> bool:
    """Whether `values` is known to be zero throughout. A traced array never is."""
    return isinstance(values, _PLAIN) and not np.count_nonzero(values)


def every(values: np.ndarray) -> bool:
    """`values.all()`, in a third of its time on a small array."""
    return bool(np.count_nonzero(values) == values.size)


def traceable(function: Callable[..., Array]) -> Callable[..., Array]:
    """Let a traced argument take over a function that runs a kernel, as it does NumPy's own."""

    @wraps(function)
    def dispatch(*arguments: Any) -> Array:
        for argument in arguments:
            if hasattr(argument, "tape"):
                return argument.__array_function__(dispatch, (), arguments, {})
        return function(*arguments)

    return dispatch


def dense(values: Array, shape: tuple[int, ...]) -> np.ndarray:
    """A fresh contiguous array of this shape, as kernels take them."""
    result = np.empty(shape)
    result[...] = values
    return result
