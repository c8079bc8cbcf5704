"""Runs a list of instructions on one flat array of numbers.

An instruction is a row of integers: its operation, then addresses and lengths. Nearly all are
MULTIPLY, `target += scale a b` along rows, which serves for sums, products, broadcasting, slices
and matrix products, and also for the reverse of each of them and of every function.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic

from estimators.tape import population
from estimators.tape.functions import apply_function, gamma_cdf, mark_largest
from estimators.tape.lanes import multiply_rows
from mse.biology.catch import solve_intensity
from mse.compiled import hot_kernel, kernel

MULTIPLY, FUNCTION, GAMMA_CDF, LARGEST = range(4)
PROJECT, PROJECT_REVERSE, EQUILIBRIUM, EQUILIBRIUM_REVERSE, SOLVE, SOLVE_REVERSE = range(4, 10)
#: The last two columns of an instruction hold the span of the parameters that it depends on.
WIDTH, ALL_PARAMETERS = 13, (0, 2**31)


class Code(NamedTuple):
    """Instructions, the scale of each, and the (target, a, b) addresses of their rows.

    The derivative of the value at an address is kept `shadow` places further on.
    """

    instructions: np.ndarray
    scales: np.ndarray
    rows: np.ndarray
    shadow: int

    def first(self, count: int) -> "Code":
        return Code(self.instructions[:count], self.scales, self.rows, self.shadow)


def _typed_view(typing_context: Any, memory: Any, start: Any, shape: Any) -> Any:
    """`memory[start:]` in a shape. Unlike `reshape`, it costs no call and no reference count."""
    result = types.Array(types.float64, len(shape), "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole = context.make_array(memory)(context, builder, arguments[0])
        lengths = [builder.extract_value(arguments[2], axis) for axis in range(result.ndim)]
        strides = [whole.itemsize]
        for length in reversed(lengths[1:]):
            strides.insert(0, builder.mul(strides[0], length))
        part = context.make_array(result)(context, builder)
        data = builder.gep(whole.data, [arguments[1]])
        context.populate_array(
            part, data=data, shape=lengths, strides=strides, itemsize=whole.itemsize, meminfo=None
        )
        return part._getvalue()

    return result(memory, types.int64, types.UniTuple(types.int64, result.ndim)), generate


_view: Any = intrinsic(_typed_view)


@kernel
def run(code: Code, memory: np.ndarray, changed: tuple[int, int]) -> None:
    """Run what depends on the span of parameters that has `changed` since the last run."""
    # Numba would compile the callee once more for a literal 0.
    done = _run_without_allocating(code, memory, changed, np.int64(0))
    while done < len(code.instructions):
        _solve(code.instructions[done], code.scales[done], memory, code.shadow)
        done = _run_without_allocating(code, memory, changed, done + 1)


@hot_kernel
def _run_without_allocating(
    code: Code, memory: np.ndarray, changed: tuple[int, int], start: int
) -> int:
    """Run up to the next solve for F, which alone allocates, and return its position."""
    for position in range(start, len(code.instructions)):
        order, scale = code.instructions[position], code.scales[position]
        operation = order[0]
        if order[WIDTH - 1] <= changed[0] or changed[1] <= order[WIDTH - 2]:
            continue
        if operation == MULTIPLY:
            multiply_rows(order, scale, code.rows, memory)
        elif operation == FUNCTION:
            out, x, n = order[1], order[2], order[3]
            value, slope = memory[out : out + n], memory[out + n : out + 2 * n]
            apply_function(order[4], scale, memory[x : x + n], value, slope)
        elif operation == GAMMA_CDF:
            result, given = _view(memory, order[1], (3, order[3])), order[2]
            shape, x = memory[given : given + order[3]], _view(memory, given, (2, order[3]))[1]
            gamma_cdf(shape, x, result[0], result[1], result[2])
        elif operation == LARGEST:
            block = (order[3], order[4], order[5])
            mark_largest(_view(memory, order[2], block), _view(memory, order[1], block))
        elif operation <= PROJECT_REVERSE:
            _project(order, memory, code.shadow)
        elif operation <= EQUILIBRIUM_REVERSE:
            _equilibrium(order, memory, code.shadow)
        else:
            return position
    return len(code.instructions)


@hot_kernel
def _project(order: np.ndarray, memory: np.ndarray, shadow: int) -> None:
    operation, out, at_survival, at_growth, groups, ages, sizes, years, matrices = order[:9]
    whole, part = (groups, ages, sizes, years + 1), (groups, ages, sizes, years)
    numbers, survival = _view(memory, out, whole), _view(memory, at_survival, part)
    growth = _view(memory, at_growth, (matrices, sizes, sizes))
    scratch = _view(memory, out + numbers.size, (max(2 * sizes, years),))
    for group in range(groups):
        own = min(group, matrices - 1)
        if operation == PROJECT:
            population.project(survival[group], growth[own], numbers[group], scratch)
        else:
            population.project_reverse(
                survival[group],
                growth[own],
                numbers[group],
                _view(memory, at_survival + shadow, part)[group],
                _view(memory, at_growth + shadow, growth.shape)[own],
                _view(memory, out + shadow, whole)[group],
                scratch,
                order[9] > 0,
            )


@hot_kernel
def _equilibrium(order: np.ndarray, memory: np.ndarray, shadow: int) -> None:
    operation, out, at_survival, at_growth, at_entry, years, groups, ages, sizes = order[:9]
    whole, part = (years, groups, ages, sizes), (years, groups, order[10], sizes)
    numbers, survival = _view(memory, out, whole), _view(memory, at_survival, part)
    growth = _view(memory, at_growth, (order[9], sizes, sizes))
    if operation == EQUILIBRIUM:
        population.equilibrium(survival, growth, _view(memory, at_entry, (groups, sizes)), numbers)
        return
    for year in range(years):
        for group in range(groups):
            own = min(group, len(growth) - 1)
            population.equilibrium_reverse(
                survival[year, group],
                growth[own],
                numbers[year, group],
                _view(memory, at_survival + shadow, part)[year, group],
                _view(memory, at_growth + shadow, growth.shape)[own],
                _view(memory, at_entry + shadow, (groups, sizes))[group],
                _view(memory, out + shadow, whole)[year, group],
            )


@kernel
def _solve(order: np.ndarray, cap: float, memory: np.ndarray, shadow: int) -> None:
    operation, out, at_given, at_target, fleets, cells = order[:6]
    given = _view(memory, at_given, (2 + 2 * fleets, cells))
    full_f = memory[out : out + fleets]
    if operation == SOLVE:
        target, dead = memory[at_target : at_target + fleets], given[2 : 2 + fleets]
        solved = solve_intensity(target, given[0], given[1], dead, given[2 + fleets :], cap)
        for fleet in range(fleets):
            full_f[fleet] = solved[fleet]
    else:
        intensity_bar = memory[out + shadow : out + shadow + fleets]
        bar = _view(memory, at_given + shadow, given.shape)
        population.intensity_reverse(full_f, intensity_bar, cap, given, bar)
