"""Runs a list of instructions on one flat array of numbers.

An instruction is a routine with a row of integers: addresses and lengths. Nearly all are those of
`products`. Only the routines that a program uses are ever compiled.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from mse.compiled import Routine, hot_kernel

#: An instruction ends in how far on the derivatives are, the span of the parameters that it
#: depends on, and the lowest rank of those to whose derivatives it adds.
SHADOW, FIRST, END, SERVES, WIDTH = range(12, 17)
ALL = 2**31 - 1
#: The rank of an instruction that serves the objective's value, and no derivative.
VALUE = ALL - 1
EVERYTHING = 0, ALL, ALL
_INTEGERS, _NUMBERS = types.CPointer(types.int32), types.CPointer(types.float64)


class Code(NamedTuple):
    """The routine, integers and scale of each instruction, and the (target, a, b) of their rows.

    The derivative of the parameter at an address is kept `shadow` places further on.
    """

    routines: np.ndarray
    instructions: np.ndarray
    scales: np.ndarray
    rows: np.ndarray
    shadow: int

    def first(self, count: int) -> "Code":
        return self._replace(routines=self.routines[:count])


def routine(function: Callable[[Any, float, Any, Any], None], *variant: int) -> Routine:
    """Of (instruction, scale, rows, memory). Closures of one function each name their `variant`."""
    function.__qualname__ += "".join(f"_{part:d}" for part in variant)
    return Routine(function, (_INTEGERS, types.float64, _INTEGERS, _NUMBERS))


def _typed_view(typing_context: Any, memory: Any, start: Any, shape: Any) -> Any:
    """A routine's memory from `start` on, as an array of a shape."""
    result = types.Array(types.float64, len(shape), "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lengths = [
            context.cast(builder, builder.extract_value(arguments[2], axis), kind, types.intp)
            for axis, kind in enumerate(shape)
        ]
        strides = [context.get_constant(types.intp, 8)]
        for length in reversed(lengths[1:]):
            strides.insert(0, builder.mul(strides[0], length))
        part = context.make_array(result)(context, builder)
        data = builder.gep(arguments[0], [arguments[1]])
        context.populate_array(
            part, data=data, shape=lengths, strides=strides, itemsize=strides[-1], meminfo=None
        )
        return part._getvalue()

    return result(memory, types.int64, shape), generate


def _typed_call(
    typing_context: Any, address: Any, order: Any, scale: Any, rows: Any, memory: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        given = [
            context.make_array(kind)(context, builder, own).data
            if isinstance(kind, types.Array)
            else own
            for kind, own in zip(signature.args[1:], arguments[1:], strict=True)
        ]
        kind = ir.FunctionType(ir.VoidType(), [own.type for own in given])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), given)
        return context.get_dummy_value()

    return types.void(address, order, scale, rows, memory), generate


view: Any = intrinsic(_typed_view)
_call: Any = intrinsic(_typed_call)


@hot_kernel
def run(code: Code, memory: np.ndarray, part: tuple[int, int, int]) -> None:
    """`part` is the span of the parameters that have changed since the last run, and then the
    rank under which derivatives are wanted. The rest of the code is skipped."""
    first, end, wanted = part
    for position in range(len(code.routines)):
        order = code.instructions[position]
        if (first < order[END]) & (order[FIRST] < end) & (order[SERVES] < wanted):
            _call(code.routines[position], order, code.scales[position], code.rows, memory)
