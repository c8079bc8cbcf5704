"""Exact second and third derivatives of a program, along some of its parameters."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from estimators.tape.graph import Node, Term, Traced, combine, positions
from estimators.tape.machine import ALL, VALUE, Code, run
from estimators.tape.program import Program
from estimators.tape.tangents import tangent
from mse.compiled import hot_kernel
from mse.vectors.lanes import LANES


def _differentiated(root: Traced, blocks: list[Node], moving: Sequence[Node]) -> Program:
    """The derivative of `root` along a direction, which follows `blocks` in the parameters."""
    tape = root.tape
    directions = {node: tape.parameter(node.size, None) for node in moving}
    change, first = tangent(root, directions), positions((1,))
    # A term with no weight keeps each block in its place, even if nothing depends on it.
    wanted = [*blocks, *(own.node for own in directions.values())]
    terms = [Term(first, Traced(tape, node, first), None, 0.0) for node in wanted]
    terms += [] if change is None else [Term(first, change.reshape(1), None, change.scale)]
    return Program(tape, combine(tape, (1,), terms), {})


class HigherOrder:
    """With H the Hessian of `program`, `second` has the gradient H v and `third` that of w'H v.

    v and w lie along the `moving` blocks.
    """

    def __init__(self, program: Program, moving: Sequence[Node]) -> None:
        self.second = _differentiated(program.root, program.blocks, moving)
        self.third = _differentiated(self.second.root, self.second.blocks, moving)


@hot_kernel
def _sweep(
    code: Code,
    memory: np.ndarray,
    directions: np.ndarray,
    fresh: bool,
    gradients: np.ndarray,
) -> None:
    """The gradient for each row of `directions`. What depends on x alone is run only if `fresh`."""
    size = gradients.shape[1]
    for row in range(len(directions)):
        for index in range(directions.shape[1]):
            memory[size + index] = directions[row, index]
        run(code, memory, (0 if fresh and row == 0 else size, np.int64(ALL), np.int64(VALUE)))
        for index in range(size):
            gradients[row, index] = memory[code.shadow + index]


class Sweeper:
    """One of those programs with one data set, in memory of its own."""

    def __init__(self, program: Program, data: Any) -> None:
        space = np.zeros(2 * program.shadow + LANES)
        self._program, self._memory = program, space[-space.ctypes.data // 8 % LANES :]
        self._at: np.ndarray | None = None
        program.load(data, self._memory)

    def __call__(self, x: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """(row, parameter): the gradient at `x` for each row of `directions`."""
        fresh = self._at is None or not np.array_equal(x, self._at)
        self._memory[: len(x)] = self._at = x.copy()
        gradients, program = np.empty((len(directions), len(x))), self._program
        rows = np.ascontiguousarray(directions)
        _sweep(program.gradient, self._memory, rows, fresh, gradients)
        return gradients
