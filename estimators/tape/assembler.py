"""Turns recorded nodes into instructions, forward and in reverse."""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from estimators.tape import functions, landings, machine, population
from estimators.tape.graph import Node, Traced, values_in
from estimators.tape.plans import STRIDE, offsets, plan
from estimators.tape.products import MULTIPLY, QUOTIENTS, SINGLE
from mse.compiled import Routine

#: The forward and reverse routines of each block. They find a derivative in its value's shadow.
_BLOCKS = {
    "project": (population.project_sizes, population.project_sizes_reverse),
    "equilibrium": (population.equilibria, population.equilibria_reverse),
    "solve": (landings.solve, landings.solve_reverse),
}
_BY_AGE = population.project_ages, population.project_ages_reverse
_MOVABLE = "sum", "product", "function", "gather"
_ANY = 0, machine.ALL


class View(NamedTuple):
    """A strided part of memory. `strides` are those of an array of positions."""

    start: int
    shape: tuple[int, ...]
    strides: tuple[int, ...]


def _view(start: int, index: np.ndarray) -> View:
    return View(start + index.item(0), index.shape, index.strides)


def _flat(start: int, size: int) -> View:
    return View(start, (size,), (STRIDE,))


def _routines_of(block: Node) -> tuple[Routine, Routine]:
    return _BY_AGE if block.kind == "project" and block.detail[2] == 1 else _BLOCKS[block.kind]


class Assembler:
    """Collects the instructions of one piece of code."""

    def __init__(self, addresses: Mapping[Node, int], one: int, shadow: int) -> None:
        self.addresses, self.one, self.shadow = addresses, View(one, (), ()), shadow
        self._routines: list[int] = []
        self._instructions: list[tuple[int, ...]] = []
        self._scales: list[float] = []
        self._rows: list[np.ndarray] = []
        self._starts: list[tuple[int, int, int]] = []
        self._row_count = 0
        self._written: set[int] = set()
        self._spans: dict[Node, tuple[int, int]] = {}
        self._when = (*_ANY, 0)
        self._ranks: Mapping[Node, int] = {}
        self._given: Mapping[Node, int] = {}
        self._bars: dict[Node, int] = {}
        self._spare: dict[int, list[int]] = {}
        #: The number of instructions after which a node has its value.
        self.ready: dict[Node, int] = {}

    def code(self) -> machine.Code:
        instructions = np.array(self._instructions, dtype=np.int32).reshape(-1, machine.WIDTH)
        starts = np.array(self._starts, dtype=np.int32).reshape(-1, 3)
        rows = np.concatenate([starts[:0], *self._rows])
        rows += starts.repeat([len(own) for own in self._rows], axis=0)
        routines, scales = np.array(self._routines, np.int64), np.array(self._scales, float)
        return machine.Code(routines, instructions, scales, rows, self.shadow)

    def forward(self, nodes: Iterable[Node], only_for_value: Collection[Node] = ()) -> None:
        for node in nodes:
            spans = [self._parameters_of(source) for source in node.sources if source.active]
            firsts, ends = zip(*spans or [_ANY], strict=True)
            here, span = self.addresses[node], (min(firsts), max(ends))
            self._spans[node] = span
            self._when = (*span, machine.VALUE if node in only_for_value else 0)
            for target, a, b, scale in sorted(node.terms, key=lambda term: -term.target.size):
                views = (_view(here, target), self._factor(a), self._factor(b))
                self._accumulate(here, node.size, *views, scale)
            if node.operands:
                self._operation(node, here)
            self.ready[node] = len(self._instructions)

    def _parameters_of(self, node: Node) -> tuple[int, int]:
        """The span of the parameter vector on which a node depends."""
        if node.kind == "parameter":
            return self.addresses[node], self.addresses[node] + node.size
        return self._spans.get(node, _ANY)

    def reverse(
        self, nodes: list[Node], given: Mapping[Node, int], ranks: Mapping[Node, int]
    ) -> None:
        """Carry back the derivatives that are already complete, at the addresses `given`.

        Once a derivative has been passed on, its place serves another, which keeps them in cache.
        `ranks` has the lowest rank of the parameters on which each node depends.
        """
        blocks, self._ranks = [node for node in nodes if node.kind in _BLOCKS], ranks
        in_shadow = {*blocks, *(own.node for node in blocks for own in node.operands)}
        self._bars = {node: self.addresses[node] + self.shadow for node in in_shadow} | {**given}
        self._given, settled = given, {*self._bars}
        self._written.update(given.values())
        for node in reversed(nodes):
            start = self._bars.get(node, -1)
            if start not in self._written or not node.active or node.kind == "parameter":
                continue
            if node.operands:
                self._operation_reverse(node, self.addresses[node], start)
            heir = None if node in settled else self._heir(node)
            for target, a, b, scale in node.terms:
                bar = _view(start, target)
                if b is not None and a.node is b.node and a.key == b.key:
                    self._pull(a, bar, self._factor(b), 2.0 * scale)
                elif a.node is not heir:
                    self._pull(a, bar, self._factor(b), scale)
                    if b is not None:
                        self._pull(b, bar, self._factor(a), scale)
            if heir is not None:
                self._bars[heir] = start
            elif node not in settled:
                self._written.remove(start)
                self._spare.setdefault(values_in(node), []).append(start)

    def _heir(self, node: Node) -> Node | None:
        """A source that is simply added in and has no derivative yet. It can take the node's."""
        for target, a, b, scale in node.terms:
            own = a.node
            if b is not None or scale != 1.0 or own in self._bars or own.kind not in _MOVABLE:
                continue
            alike = a.shape == target.shape and a.size == node.size == values_in(own)
            in_order = a.index.flags.c_contiguous and target.flags.c_contiguous and not a.start
            if own.active and alike and in_order and node.sources.count(own) == 1:
                return own
        return None

    def _towards(self, node: Node) -> int:
        """Where a node's derivative is. The next instructions serve only its parameters."""
        self._when = (*_ANY, self._ranks.get(node, 0))
        if node not in self._bars:
            spare = node.kind != "parameter" and self._spare.get(values_in(node))
            self._bars[node] = spare.pop() if spare else self.addresses[node] + self.shadow
        return self._bars[node]

    def clear_shadow(self, node: Node) -> None:
        """Zero a node's derivative, unless something has been written there."""
        self._clear(self._towards(node), values_in(node))

    def _emit(self, routine: Routine, *order: int, scale: float = 1.0) -> None:
        self._routines.append(routine.address)
        unused = (0,) * (machine.SHADOW - len(order))
        self._instructions.append((*order, *unused, self.shadow, *self._when))
        self._scales.append(scale)

    def _factor(self, traced: Traced | None) -> View:
        return self.one if traced is None else _view(self.addresses[traced.node], traced.index)

    def _clear(self, start: int, size: int) -> None:
        if start not in self._written:
            self._accumulate(start, size, _flat(start, size), self.one, self.one, 0.0)

    def _pull(self, onto: Traced, bar: View, factor: View, scale: float) -> None:
        node = onto.node
        if node.active and node.kind != "largest" and node not in self._given:
            start = self._towards(node)
            self._accumulate(start, values_in(node), _view(start, onto.index), bar, factor, scale)

    def _pull_through_log(self, onto: Traced, bar: int) -> None:
        if onto.node.kind != "largest":
            start, size = self._towards(onto.node), values_in(onto.node)
            if not (assign := start not in self._written and onto.size == size):
                self._clear(start, size)
            self._written.add(start)
            starts = start + onto.start, bar, self._factor(onto).start
            self._multiply(MULTIPLY[QUOTIENTS, assign], offsets(()), starts, (onto.size,), 1.0)

    def _accumulate(
        self, start: int, size: int, target: View, a: View, b: View, scale: float
    ) -> None:
        """`target += scale a b`, inside the block at `start`, whose first write clears it."""
        outer, pattern, inner, swapped, covered = plan(target[1:], a[1:], b[1:])
        a, b = (b, a) if swapped else (a, b)
        assign = start not in self._written and covered == size
        if not assign:
            self._clear(start, size)
        self._written.add(start)
        starts = target.start, a.start, b.start
        self._multiply(MULTIPLY[pattern, assign], offsets(outer), starts, inner, scale)

    def _multiply(
        self,
        routine: Routine,
        rows: np.ndarray,
        starts: tuple[int, int, int],
        inner: tuple[int, ...],
        scale: float,
    ) -> None:
        first, self._row_count = self._row_count, self._row_count + len(rows)
        self._rows.append(rows)
        self._starts.append(starts)
        self._emit(routine, first, self._row_count, *inner, scale=scale)

    def _gather(self, node: Node, reverse: bool) -> None:
        source, rows = node.operands[0], np.zeros((node.size, 3), dtype=np.int32)
        rows[:, int(reverse)], rows[:, int(not reverse)] = np.arange(node.size), node.detail
        starts = self.addresses[node], self.addresses[source.node], self.one.start
        if reverse:
            self.clear_shadow(source.node)
            starts = self._bars[source.node], self._bars[node], self.one.start
        self._multiply(MULTIPLY[SINGLE, not reverse], rows, starts, (), source.scale)

    def _operation(self, node: Node, here: int) -> None:
        first, starts = node.operands[0], [self._factor(x).start for x in node.operands]
        if node.kind == "function":
            apply = functions.APPLY[node.detail]
            self._emit(apply, here, *starts, first.size, node.detail, scale=first.scale)
        elif node.kind == "gamma_cdf":
            self._emit(functions.apply_gamma_cdf, here, *starts, node.size // 3)
        elif node.kind == "largest":
            self._emit(functions.mark_largest, here, *starts, *node.detail)
        elif node.kind == "gather":
            self._gather(node, reverse=False)
        else:
            self._block(node, _routines_of(node)[0])

    def _operation_reverse(self, node: Node, here: int, bar: int) -> None:
        first = node.operands[0]
        if node.kind == "function" and node.detail == functions.LOG:
            self._pull_through_log(first, bar)
        elif node.kind == "function" and node.detail != functions.STEP:
            slope = _flat(here + (0 if node.detail == functions.EXP else first.size), first.size)
            self._pull(first.reshape(-1), _flat(bar, first.size), slope, first.scale)
        elif node.kind == "gamma_cdf":
            size = node.size // 3
            slopes = View(here + size, (2, size), (size * STRIDE, STRIDE))
            self._pull(first.reshape(2, size), _flat(bar, size), slopes, 1.0)
        elif node.kind == "gather":
            self._gather(node, reverse=True)
        elif node.kind in _BLOCKS:
            for operand in node.operands:
                self.clear_shadow(operand.node)
            self._towards(node)
            self._block(node, _routines_of(node)[1])
            if node.kind == "project" and node.operands[1].node.active:
                self._towards(node.operands[1].node)
                self._block(node, population.growth_reverse)

    def _block(self, node: Node, routine: Routine) -> None:
        starts = [self._factor(operand).start for operand in node.operands]
        *lengths, scale = node.detail if node.kind == "solve" else (*node.detail, 1.0)
        self._emit(routine, self.addresses[node], *starts, *lengths, scale=scale)
