"""Symmetric matrices, of which only the lower triangle is kept up."""

from functools import reduce
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mse.compiled import hot_kernel
from mse.vectors.lanes import ROW, Lanes, add_multiple, dot

#: The rows that are taken together, which share their loads. It is also the number of lanes.
_BAND = 4


def _typed_band(context: Any, matrix: Any, first: Any, u: Any, v: Any, x: Any, out: Any) -> Any:
    """The work of `update_and_multiply` on the band of rows that starts at `first`."""

    def generate(context: Any, builder: Any, typed: Any, given: Any) -> Any:
        square, *vectors = (
            context.make_array(typed.args[at])(context, builder, given[at])
            for at in (0, 2, 3, 4, 5)
        )
        (u, v, x, out), number, band = (own.data for own in vectors), cgutils.intp_t, []
        corner = Lanes(builder, _BAND, given[1])
        for step in range(_BAND):
            at = builder.add(given[1], number(step))
            row = builder.gep(square.data, [builder.mul(at, vectors[0].nitems)])
            own = [builder.load(builder.gep(vector, [at])) for vector in (u, v, x)]
            band.append((row, *own, cgutils.alloca_once_value(builder, corner.kind(None))))

        def block(lanes: Lanes, on_diagonal: bool) -> Any:
            """Returns what the block adds to `out` in its columns."""
            us, vs, xs = (lanes.of(vector) for vector in (u, v, x))
            sums = lanes.kind(None) if on_diagonal else lanes.of(out)
            for step, (row, own_u, own_v, own_x, running) in enumerate(band):
                lanes.store(row, values := lanes.plus(lanes.plus(row, own_u, vs), own_v, us))
                across = lanes.first(values, step + 1) if on_diagonal else values
                builder.store(lanes.plus(builder.load(running), across, xs), running)
                sums = lanes.plus(sums, own_x, lanes.first(values, step) if on_diagonal else values)
            return sums

        with cgutils.for_range_slice(builder, number(0), given[1], number(_BAND)) as (offset, _):
            lanes = Lanes(builder, _BAND, offset)
            lanes.store(out, block(lanes, False))
        below, totals = block(corner, True), corner.kind(None)
        for step, (*_, running) in enumerate(band):
            parts = [
                builder.extract_element(builder.load(running), number(n)) for n in range(_BAND)
            ]
            totals = builder.insert_element(totals, reduce(builder.fadd, parts), number(step))
        corner.store(out, builder.fadd(below, totals))
        return context.get_dummy_value()

    return types.void(types.float64[:, ::1], types.intp, ROW, ROW, ROW, ROW), generate


_band: Any = intrinsic(_typed_band)


@hot_kernel
def update_and_multiply(
    matrix: np.ndarray, u: np.ndarray, v: np.ndarray, x: np.ndarray, out: np.ndarray
) -> None:
    """matrix += u v' + v u', and then out = matrix x, in one pass over the triangle."""
    banded = len(x) - len(x) % _BAND
    for first in range(0, banded, _BAND):
        _band(matrix, first, u, v, x, out)
    for i in range(banded, len(x)):
        row = matrix[i, : i + 1]
        add_multiple(row, u[i], v)
        add_multiple(row, v[i], u)
        add_multiple(out[:i], x[i], row)
        out[i] = dot(row, x)


@hot_kernel
def mirror(matrix: np.ndarray) -> None:
    """Copy the lower triangle to the upper."""
    for j in range(np.uint64(len(matrix))):
        for i in range(j + np.uint64(1), np.uint64(len(matrix))):
            matrix[j, i] = matrix[i, j]
