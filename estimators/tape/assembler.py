"""Turns recorded nodes into instructions, forward and in reverse."""

import math
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from estimators.tape import functions, machine
from estimators.tape.graph import Node, Traced
from estimators.tape.lanes import PATTERNS, STRIDED

_BLOCKS = {
    "project": (machine.PROJECT, machine.PROJECT_REVERSE),
    "equilibrium": (machine.EQUILIBRIUM, machine.EQUILIBRIUM_REVERSE),
    "solve": (machine.SOLVE, machine.SOLVE_REVERSE),
}


class View(NamedTuple):
    """A strided part of memory."""

    start: int
    shape: tuple[int, ...]
    steps: tuple[int, ...]

    def shifted(self, distance: int) -> "View":
        return View(self.start + distance, self.shape, self.steps)


def _flat(start: int, size: int) -> View:
    return View(start, (size,), (1,))


def _loops(*views: View) -> list[tuple[int, tuple[int, ...]]]:
    """(length, the step of each view) of the loops over their broadcast, merged where they can."""
    loops: list[tuple[int, tuple[int, ...]]] = []
    for axis in range(-1, -max(len(view.shape) for view in views) - 1, -1):
        lengths = [view.shape[axis] if -axis <= len(view.shape) else 1 for view in views]
        length = max(lengths)
        if length == 1:
            continue
        steps = tuple([v.steps[axis] if n > 1 else 0 for v, n in zip(views, lengths, strict=True)])
        if loops and steps == tuple([step * loops[-1][0] for step in loops[-1][1]]):
            loops[-1] = (loops[-1][0] * length, loops[-1][1])
        else:
            loops.append((length, steps))
    return loops


Loops = tuple[tuple[int, tuple[int, ...]], ...]


@lru_cache(maxsize=4096)
def _plan(
    *layouts: tuple[tuple[int, ...], ...],
) -> tuple[Loops, int, tuple[int, ...], int, bool, int]:
    """How to loop over a target and two factors, each given as (shape, steps).

    It is the outer loops; the length, steps and pattern of the inner one; whether the factors
    change places; and how many elements are written, or -1 if any is written twice.
    """
    loops = _loops(*(View(0, *layout) for layout in layouts)) or [(1, (0, 0, 0))]
    inner = max(loops, key=lambda loop: loop[0] * (6 if max(loop[1]) <= 1 else 1))
    loops.remove(inner)
    length, steps = inner
    if swapped := steps[1] < steps[2]:
        steps = steps[0], steps[2], steps[1]
        loops = [(n, (t, second, first)) for n, (t, first, second) in loops]
    pattern = PATTERNS.get(steps, STRIDED) if length > 2 else STRIDED  # type: ignore[arg-type]
    once = all(step[0] for _, step in loops) and (steps[0] or pattern != STRIDED or length == 1)
    covered = math.prod(n for n, step in [*loops, inner] if step[0]) if once else -1
    return tuple(loops), length, steps, pattern, swapped, covered


@lru_cache(maxsize=256)
def _offsets(loops: Loops) -> np.ndarray:
    """(row, view): how far from its start each view is in each turn of these loops."""
    rows = np.zeros((1, 3), dtype=np.int64)
    for count, step in loops:
        rows = (np.multiply.outer(np.arange(count), step)[:, None] + rows).reshape(-1, 3)
    return rows


class Assembler:
    """Collects the instructions of one piece of code."""

    def __init__(self, addresses: Mapping[Node, int], one: int, shadow: int) -> None:
        self.addresses, self.one, self.shadow = addresses, View(one, (), ()), shadow
        self._instructions: list[tuple[int, ...]] = []
        self._scales: list[float] = []
        self._rows: list[np.ndarray] = []
        self._row_count = 0
        self._written: set[int] = set()
        self._spans: dict[Node, tuple[int, int]] = {}
        self._span = machine.ALL_PARAMETERS
        #: The number of instructions after which a node has its value.
        self.ready: dict[Node, int] = {}

    def code(self) -> machine.Code:
        instructions = np.array(self._instructions, dtype=np.int64).reshape(-1, machine.WIDTH)
        rows = np.concatenate([np.empty((0, 3), dtype=np.int64), *self._rows]).astype(np.int32)
        return machine.Code(instructions, np.array(self._scales, dtype=float), rows, self.shadow)

    def forward(self, nodes: Iterable[Node]) -> None:
        for node in nodes:
            spans = [self._parameters_of(source) for source in node.sources if source.active]
            firsts, ends = zip(*spans or [machine.ALL_PARAMETERS], strict=True)
            here = self.addresses[node]
            self._span = self._spans[node] = min(firsts), max(ends)
            for target, a, b, scale in sorted(node.terms, key=lambda term: -term.target.size):
                views = (self._view(node, target), self._factor(a), self._factor(b))
                self._accumulate(here, node.size, *views, scale)
            if node.operands:
                self._operation(node, here)
            self.ready[node] = len(self._instructions)
        self._span = machine.ALL_PARAMETERS

    def _parameters_of(self, node: Node) -> tuple[int, int]:
        """The span of the parameter vector on which a node depends."""
        if node.kind == "parameter":
            return self.addresses[node], self.addresses[node] + node.size
        return self._spans.get(node, machine.ALL_PARAMETERS)

    def reverse(self, nodes: list[Node], seed: Node) -> None:
        """Carry back the derivative that the caller has put in the shadow of `seed`."""
        self._written.add(self.addresses[seed] + self.shadow)
        for node in reversed(nodes):
            if self.addresses[node] + self.shadow not in self._written or not node.active:
                continue
            if node.operands:
                self._operation_reverse(node, self.addresses[node])
            for target, a, b, scale in node.terms:
                bar = self._view(node, target).shifted(self.shadow)
                if b is not None and a.key == b.key:
                    self._pull(a, bar, self._factor(b), 2.0 * scale)
                    continue
                self._pull(a, bar, self._factor(b), scale)
                if b is not None:
                    self._pull(b, bar, self._factor(a), scale)

    def clear_shadow(self, node: Node) -> None:
        """Zero a node's derivative, unless something has been written there."""
        self._clear(self.addresses[node] + self.shadow, node.size)

    def _emit(self, *order: int, scale: float = 1.0) -> None:
        self._instructions.append(order + (0,) * (machine.WIDTH - 2 - len(order)) + self._span)
        self._scales.append(scale)

    def _view(self, node: Node, index: np.ndarray) -> View:
        steps = tuple([stride // index.itemsize for stride in index.strides])
        return View(self.addresses[node] + index.item(0), index.shape, steps)

    def _factor(self, traced: Traced | None) -> View:
        return self.one if traced is None else self._view(traced.node, traced.index)

    def _clear(self, start: int, size: int) -> None:
        if start not in self._written:
            self._accumulate(start, size, _flat(start, size), self.one, self.one, 0.0)

    def _pull(self, onto: Traced, bar: View, factor: View, scale: float) -> None:
        node = onto.node
        if node.active and node.kind != "largest":
            target, start = self._factor(onto).shifted(self.shadow), self.addresses[node]
            used = node.operands[0].size if node.kind == "function" else node.size
            self._accumulate(start + self.shadow, used, target, bar, factor, scale)

    def _accumulate(
        self, start: int, size: int, target: View, a: View, b: View, scale: float
    ) -> None:
        """`target += scale a b`, inside the block at `start`, whose first write clears it."""
        outer, length, steps, pattern, swapped, covered = _plan(target[1:], a[1:], b[1:])
        a, b = (b, a) if swapped else (a, b)
        assign = start not in self._written and covered == size
        if not assign:
            self._clear(start, size)
        self._written.add(start)
        rows = np.add(_offsets(outer), (target.start, a.start, b.start))
        self._multiply(pattern, rows, length, assign, steps, scale)

    def _multiply(
        self,
        pattern: int,
        rows: np.ndarray,
        length: int,
        assign: bool,
        steps: tuple[int, ...],
        scale: float,
    ) -> None:
        first, self._row_count = self._row_count, self._row_count + len(rows)
        self._rows.append(rows)
        self._emit(
            machine.MULTIPLY, pattern, first, self._row_count, length, assign, *steps, scale=scale
        )

    def _gather(self, node: Node, reverse: bool) -> None:
        source = node.operands[0]
        pair = [
            self.addresses[node] + np.arange(node.size),
            self.addresses[source.node] + node.detail,
        ]
        if reverse:
            self.clear_shadow(source.node)
            pair = [addresses + self.shadow for addresses in reversed(pair)]
        rows = np.column_stack([*pair, np.full(node.size, self.one.start)])
        self._multiply(STRIDED, rows, 1, not reverse, (0, 0, 0), source.scale)

    def _operation(self, node: Node, here: int) -> None:
        first, starts = node.operands[0], [self._factor(x).start for x in node.operands]
        if node.kind == "function":
            self._emit(machine.FUNCTION, here, *starts, first.size, node.detail, scale=first.scale)
        elif node.kind == "gamma_cdf":
            self._emit(machine.GAMMA_CDF, here, *starts, node.size // 3)
        elif node.kind == "largest":
            self._emit(machine.LARGEST, here, *starts, *node.detail)
        elif node.kind == "gather":
            self._gather(node, reverse=False)
        else:
            self._block(_BLOCKS[node.kind][0], node)

    def _operation_reverse(self, node: Node, here: int) -> None:
        first = node.operands[0]
        if node.kind == "function" and node.detail != functions.STEP:
            slope = here + (0 if node.detail == functions.EXP else first.size)
            bar, flat = _flat(here + self.shadow, first.size), first.reshape(-1)
            self._pull(flat, bar, _flat(slope, first.size), first.scale)
        elif node.kind == "gamma_cdf":
            size = node.size // 3
            slopes = View(here + size, (2, size), (size, 1))
            self._pull(first.reshape(2, size), _flat(here + self.shadow, size), slopes, 1.0)
        elif node.kind == "gather":
            self._gather(node, reverse=True)
        elif node.kind in _BLOCKS:
            for operand in node.operands:
                self.clear_shadow(operand.node)
            self._block(_BLOCKS[node.kind][1], node)

    def _block(self, operation: int, node: Node) -> None:
        starts = [self._factor(operand).start for operand in node.operands]
        *lengths, scale = node.detail if node.kind == "solve" else (*node.detail, 1.0)
        self._emit(operation, self.addresses[node], *starts, *lengths, scale=scale)
