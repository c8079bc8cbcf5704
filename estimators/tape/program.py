"""A recorded model, laid out in memory and ready to run on any data set of its shape."""

import math
import threading
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from functools import reduce
from operator import or_
from typing import Any, NamedTuple

import numpy as np

from estimators.tape import operations  # noqa: F401  (fills the table of supported functions)
from estimators.tape.assembler import Assembler
from estimators.tape.graph import Node, Tape, Term, Traced, needed_by
from estimators.tape.linear_end import only_for_value, steady_derivatives
from estimators.tape.machine import ALL, EVERYTHING, Code, run
from mse.compiled import hot_kernel
from mse.vectors.lanes import LANES

_LEAVES = ("parameter", "constant", "input")
#: What a node takes as Python objects, with its share of the outputs and loaders.
_NODE_BYTES = 2000
_scratch = threading.local()


class Function(NamedTuple):
    """All that a kernel needs to evaluate the objective. Parameters start at address 0.

    The derivatives by the parameters of the lowest `ranks` take the least of the reverse pass.
    The `memory` has all the values at the parameters in it, unless the first of those is NaN.
    """

    code: Code
    memory: np.ndarray
    result: int
    ranks: np.ndarray


@hot_kernel
def evaluate(function: Function, x: np.ndarray, gradient: np.ndarray) -> float:
    """The objective at `x`. Its gradient is written to `gradient`."""
    return evaluate_again(function, x, gradient, (np.int64(0), len(x), np.int64(ALL)))


@hot_kernel
def evaluate_again(
    function: Function, x: np.ndarray, gradient: np.ndarray, part: tuple[int, int, int]
) -> float:
    """The same, by only the `part` of the code that `run` describes."""
    code, memory, result, _ = function
    for index in range(len(x)):
        memory[index] = x[index]
    run(code, memory, part)
    bars = memory[code.shadow :]
    for index in range(len(x)):
        gradient[index] = bars[index]
    return memory[result]


class Readout(NamedTuple):
    """How to read some outputs in one go: the code that they need, and each element's place."""

    code: Code
    addresses: np.ndarray
    scales: np.ndarray
    parts: list[tuple[slice, tuple[int, ...]] | np.ndarray]


def _merge_sums(roots: list[Node]) -> None:
    """Write a sum or product that is used once straight into the sum that uses it."""
    nodes = needed_by(roots)
    uses = Counter([*roots, *(source for node in nodes for source in node.sources)])
    for node in nodes:
        merged: list[Term] = []
        for term in node.terms:
            inner = term.a.node
            alone = term.b is None and uses[inner] == 1 and inner.active == node.active
            same = term.a.whole and inner.size == node.size == term.target.size
            if alone and same and inner.kind in ("sum", "product") and node.kind == "sum":
                merged.extend(part._replace(scale=part.scale * term.scale) for part in inner.terms)
            else:
                merged.append(term)
        node.set_terms(merged)


def _ranks(nodes: list[Node], blocks: list[Node]) -> dict[Node, int]:
    """Blocks rank by the work that depends on them, for each of their parameters. Any other node
    has the lowest rank of the blocks on which it depends."""
    masks, work = {block: 1 << at for at, block in enumerate(blocks)}, Counter[int]()
    for node in nodes:
        if node.active and node.sources:
            masks[node] = reduce(or_, [masks.get(source, 0) for source in node.sources])
            work[masks[node]] += node.size

    def cost(at: int) -> float:
        return sum([size for mask, size in work.items() if mask >> at & 1]) / blocks[at].size

    order = sorted(range(len(blocks)), key=cost)
    lowest = {
        mask: next(rank for rank, at in enumerate(order) if mask >> at & 1)
        for mask in set(masks.values())
    }
    return {node: lowest[mask] for node, mask in masks.items()}


class Program:
    """The code of an objective and of named outputs. It holds no data, so it can be reused.

    `parameters` lists the details of the blocks that the objective depends on, in the order of
    the vector; `uninformed` those that only the outputs depend on. An output has its value after
    the code `value` and the first `ready[name]` instructions of `report`.
    """

    def __init__(self, tape: Tape, objective: Any, outputs: Mapping[Any, Any]) -> None:
        self.root = tape.lift(objective).copy()
        root, one = self.root.node, tape.lift(1.0).node
        self.fixed = {k: np.asarray(v) for k, v in outputs.items() if not isinstance(v, Traced)}
        self.outputs = {k: v for k, v in outputs.items() if isinstance(v, Traced)}
        roots = [root, one, *(traced.node for traced in self.outputs.values())]
        _merge_sums([root])
        hot = needed_by([root])
        steady = steady_derivatives(tape, root, hot)
        nodes = needed_by([*roots, *steady.values()])
        blocks = [node for node in hot if node.kind == "parameter"]
        self.parameters = [node.detail for node in blocks]
        self.uninformed = [n.detail for n in nodes if n.kind == "parameter" and n not in blocks]
        self.size = sum(node.size for node in blocks)
        inputs = [node for node in nodes if node.kind == "input"]
        constants = [node for node in nodes if node.kind == "constant"]
        self._constants = np.concatenate([node.detail for node in constants])
        self._place([*blocks, *constants, *inputs], [*hot, *nodes])
        self._loaders, start = [node.detail for node in inputs], self.size + len(self._constants)
        self._loaded = slice(start, start + sum(node.size for node in inputs))
        self._one, self.result = self._addresses[one], self._addresses[root]
        self.blocks, self._pullbacks = blocks, dict[Any, Code]()
        self._readouts: dict[tuple[Any, ...], Readout] = {}

        computed, in_objective = [n for n in nodes if n.kind not in _LEAVES], set(hot)
        self.setup = self._forward(n for n in computed if not n.active).code()
        active = [n for n in computed if n.active and n in in_objective]
        both = self._forward(active, only_for_value(steady))
        ranks = _ranks(hot, blocks)
        self.ranks = np.array([ranks[node] for node in blocks], int).repeat(
            [n.size for n in blocks]
        )
        given = {node: self._addresses[own] for node, own in steady.items()}
        self.gradient = self._with_reverse(both, hot, given, ranks)
        self.value = self.gradient.first(max(both.ready.values(), default=0))
        rest = self._forward(n for n in computed if n.active and n not in in_objective)
        self.report = rest.code()
        self.ready = {key: rest.ready.get(traced.node, 0) for key, traced in self.outputs.items()}

    def uses(self, value: Traced) -> bool:
        """Whether the objective, or any output, depends on `value`."""
        return value.node in self._addresses

    @property
    def nbytes(self) -> int:
        """About how much memory this holds on to."""
        codes = self.setup, self.gradient, self.report
        arrays = [self._constants, *(a for code in codes for a in (code.instructions, code.rows))]
        return sum(array.nbytes for array in arrays) + _NODE_BYTES * len(self._addresses)

    def _place(self, packed: list[Node], aligned: list[Node]) -> None:
        self._addresses: dict[Node, int] = {}
        end = 0
        for node in packed:
            self._addresses[node], end = end, end + node.size
        for node in aligned:
            if node not in self._addresses:
                end += -end % LANES if node.size >= LANES else 0
                self._addresses[node], end = end, end + node.size
        self.shadow = end + -end % LANES

    def _forward(self, nodes: Iterable[Node], for_value: Collection[Node] = ()) -> Assembler:
        assembler = Assembler(self._addresses, self._one, self.shadow)
        assembler.forward(nodes, for_value)
        return assembler

    def _with_reverse(
        self,
        assembler: Assembler,
        nodes: list[Node],
        given: Mapping[Node, int],
        ranks: Mapping[Node, int],
    ) -> Code:
        assembler.reverse(nodes, given, ranks)
        for block in self.blocks:
            assembler.clear_shadow(block)
        return assembler.code()

    def pullback(self, name: Any) -> Code:
        """The reverse pass from one output."""
        if name not in self._pullbacks:
            node = self.outputs[name].node
            seed = {node: self._addresses[node] + self.shadow}
            self._pullbacks[name] = self._with_reverse(
                self._forward([]), needed_by([node]), seed, {}
            )
        return self._pullbacks[name]

    def readout(self, names: tuple[Any, ...]) -> Readout:
        if (known := self._readouts.get(names)) is None:
            known = self._readouts[names] = self.new_readout(names, with_fixed=False)
        return known

    def new_readout(self, names: Collection[Any], with_fixed: bool) -> Readout:
        """The outputs that are constant lie among the others only if `with_fixed`."""
        addresses, scales, end = [np.zeros(0, dtype=int)], [np.zeros(0)], 0
        parts: list[tuple[slice, tuple[int, ...]] | np.ndarray] = []
        for name in names:
            if (traced := self.outputs.get(name)) is not None:
                addresses.append(self.address(traced) + traced.index.ravel())
                scales.append(np.full(traced.size, traced.scale))
            elif with_fixed:
                addresses.append(np.full(self.fixed[name].size, self._one))
                scales.append(self.fixed[name].ravel())
            else:
                parts.append(self.fixed[name])
                continue
            parts.append((slice(end, end := end + len(scales[-1])), self.shape(name)))
        code = self.report.first(max([self.ready.get(name, 0) for name in names], default=0))
        return Readout(code, np.concatenate(addresses), np.concatenate(scales), parts)

    def shape(self, name: Any) -> tuple[int, ...]:
        return (self.outputs[name] if name in self.outputs else self.fixed[name]).shape

    def address(self, traced: Traced) -> int:
        return self._addresses[traced.node]

    def load(self, data: Any, memory: np.ndarray) -> None:
        """Put the constants and one data set in `memory`, with all that follows from them."""
        memory[0] = math.nan
        memory[self.size : self.size + len(self._constants)] = self._constants
        if self._loaders:
            loaded = [loader(data) for loader in self._loaders]
            np.concatenate(loaded, axis=None, out=memory[self._loaded])
        run(self.setup, memory, EVERYTHING)


class Evaluator:
    """A program with one data set. Those of one thread share their memory, to keep it in cache."""

    def __init__(self, program: Program, data: Any) -> None:
        self.program, self._data, self._token = program, data, object()

    def function(self) -> Function:
        """The objective for kernels. It is valid until another evaluator runs on this thread."""
        if getattr(_scratch, "owner", None) is not self._token:
            needed = 2 * self.program.shadow
            if len(getattr(_scratch, "memory", ())) < needed:
                space = np.zeros(needed + needed // 4 + LANES)
                _scratch.memory = space[-space.ctypes.data // 8 % LANES :]
            _scratch.owner = None
            self.program.load(self._data, _scratch.memory)
            _scratch.owner = self._token
        program = self.program
        return Function(program.gradient, _scratch.memory, program.result, program.ranks)

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The objective and its gradient."""
        gradient = np.empty(len(x))
        return evaluate(self.function(), x, gradient), gradient

    def _report(self, x: np.ndarray, code: Code) -> np.ndarray:
        memory = self.function().memory
        if memory[: len(x)].tobytes() != x.tobytes() or math.isnan(memory[0]):
            memory[: len(x)] = x
            run(self.program.value, memory, EVERYTHING)
        run(code, memory, EVERYTHING)
        return memory

    def read(self, x: np.ndarray, readout: Readout) -> np.ndarray:
        """A copy of some outputs at `x`, end to end."""
        values = self._report(x, readout.code).take(readout.addresses)
        values *= readout.scales
        return values

    def outputs(self, x: np.ndarray, names: Collection[Any]) -> dict[Any, np.ndarray]:
        """Copies of the named outputs at `x`."""
        readout = self.program.readout(tuple(names))
        values, parts = self.read(x, readout), readout.parts
        return {
            name: values[part[0]].reshape(part[1]) if isinstance(part, tuple) else part
            for name, part in zip(names, parts, strict=True)
        }

    def jacobian(self, x: np.ndarray, name: Any, chosen: slice = slice(None)) -> np.ndarray:
        """Exact derivatives (element, parameter) of the chosen elements of a flattened output."""
        program = self.program
        if name in program.fixed:
            return np.zeros((program.fixed[name].ravel()[chosen].size, len(x)))
        traced, code = program.outputs[name], program.pullback(name)
        memory = self._report(x, program.report.first(program.ready[name]))
        bars, start = memory[program.shadow :], program.address(traced)
        rows = []
        for position in traced.index.ravel()[chosen]:
            bars[start : start + traced.node.size] = 0.0
            bars[start + position] = traced.scale
            run(code, memory, EVERYTHING)
            rows.append(bars[: len(x)].copy())
        return np.array(rows)
