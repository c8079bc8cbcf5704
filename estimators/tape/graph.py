"""Traced arrays: NumPy expressions that are recorded instead of computed."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from mse.errors import InputError

#: NumPy functions that traced arrays support, filled by `operations`.
OVERRIDES: dict[Any, Callable[..., Any]] = {}
#: An array is copied by year if it has this many years and cells, once over a few are taken.
_LONG, _FEW_COLUMNS = 16, 6


class Term(NamedTuple):
    """`node[target] += scale a b`. The three broadcast together; no `b` stands for 1."""

    target: np.ndarray
    a: "Traced"
    b: "Traced | None"
    scale: float


@dataclass(eq=False, slots=True)
class Node:
    """A block of memory, and how to fill it: first its terms, then its operation, if any."""

    kind: str
    size: int
    terms: list[Term] = field(default_factory=list)
    operands: tuple["Traced", ...] = ()
    detail: Any = None
    active: bool = False
    serial: int = 0
    sources: tuple["Node", ...] = ()

    def set_terms(self, terms: list[Term]) -> None:
        factors = [f for term in terms for f in (term.a, term.b) if f is not None]
        self.terms, self.sources = terms, tuple([f.node for f in (*factors, *self.operands)])


class Tape:
    """Makes nodes, numbered in the order in which they can be computed."""

    def __init__(self) -> None:
        self._count = 0
        self._known: dict[Any, Node] = {}
        #: For each array, how many single years have been taken of it, or its copy by year.
        self.columns: dict[Any, int | Traced] = {}

    def node(self, node: Node, shape: tuple[int, ...], key: Any = None) -> "Traced":
        """Record `node`, unless one with the same `key` exists. It is viewed in `shape`."""
        if key is not None:
            node = self._known.setdefault(key, node)
        if not node.serial:
            self._count += 1
            node.serial = self._count
            node.set_terms(node.terms)
            node.active = node.kind == "parameter" or any([s.active for s in node.sources])
        return Traced(self, node, positions(shape))

    def parameter(self, count: int, detail: Any) -> "Traced":
        return self.node(Node("parameter", count, detail=detail), (count,))

    def input(self, shape: tuple[int, ...], loader: Callable[[Any], np.ndarray]) -> "Traced":
        """Data that `loader` takes anew from each data set."""
        return self.node(Node("input", math.prod(shape), detail=loader), shape)

    def lift(self, value: Any) -> "Traced":
        """`value` as a traced array."""
        if isinstance(value, Traced):
            return value
        array = np.asarray(value, dtype=float)
        if array.size == 1 and array.item() != 1.0:
            return self.lift(np.ones(array.shape)).scaled(array.item())
        node = Node("constant", array.size, detail=array.ravel())
        return self.node(node, array.shape, array.tobytes())


@cache
def _counting(bits: int) -> np.ndarray:
    return np.arange(2**bits)


@lru_cache(maxsize=1024)
def positions(shape: tuple[int, ...]) -> np.ndarray:
    """0, 1, 2, ... in a shape. All are views of a few arrays, so kept programs stay small."""
    size = math.prod(shape)
    return _counting(size.bit_length())[:size].reshape(shape)


class Traced(NDArrayOperatorsMixin):
    """`scale` times a view of a node. `index` holds the position of each element in the node."""

    __slots__ = ("index", "node", "scale", "tape")

    def __init__(self, tape: Tape, node: Node, index: np.ndarray, scale: float = 1.0) -> None:
        self.tape, self.node, self.index, self.scale = tape, node, index, scale

    @property
    def shape(self) -> tuple[int, ...]:
        return self.index.shape

    @property
    def ndim(self) -> int:
        return self.index.ndim

    @property
    def size(self) -> int:
        return self.index.size

    @property
    def start(self) -> int:
        return self.index.item(0)

    @property
    def key(self) -> tuple[Any, ...]:
        """Equal for two views of the same elements, whatever their scale."""
        return self.node.serial, self.start, self.shape, self.index.strides

    @property
    def whole(self) -> bool:
        """Whether this is all of its node, in order."""
        return self.size == self.node.size and self.index.flags.c_contiguous

    def __len__(self) -> int:
        return len(self.index)

    def __bool__(self) -> bool:
        raise InputError("a curve cannot branch on an estimated value. Use numpy.where instead.")

    def __float__(self) -> float:
        raise InputError("a curve gets arrays, not numbers. Use numpy's functions, not math's.")

    def viewed(self, index: np.ndarray) -> "Traced":
        return Traced(self.tape, self.node, index, self.scale)

    def scaled(self, factor: float) -> "Traced":
        return Traced(self.tape, self.node, self.index, self.scale * factor)

    def copy(self) -> "Traced":
        """The same values in a node of their own."""
        return combine(self.tape, self.shape, [term(positions(self.shape), self)])

    def contiguous(self) -> "Traced":
        return self if self.index.flags.c_contiguous else self.copy()

    def reshape(self, *shape: Any) -> "Traced":
        index = self.index.reshape(*shape)
        if np.may_share_memory(index, self.index):
            return self.viewed(index)
        return self.copy().reshape(*shape)

    def transpose(self, *axes: int) -> "Traced":
        return self.viewed(self.index.transpose(*axes))

    def __getitem__(self, where: Any) -> "Traced":
        index = np.asarray(self.index[where])
        if index.size <= 1 or (np.may_share_memory(index, self.index) and min(index.strides) >= 0):
            if index.size >= _LONG and index.shape[-1] == 1 and not index.flags.c_contiguous:
                return self._by_columns()._seen(where)
            return self.viewed(index)
        node = Node("gather", index.size, operands=(self,), detail=index.ravel())
        return self.tape.node(node, index.shape)

    def _seen(self, where: Any) -> "Traced":
        return self.viewed(self.index[where])

    def _by_columns(self) -> "Traced":
        """The same values. Once it is being taken year by year, each year's are side by side."""
        if self.shape[-1] < _LONG or self.index.strides[-1] != self.index.itemsize:
            return self
        columns, key = self.tape.columns, self.key
        if isinstance(taken := columns.get(key, 0), int):
            columns[key] = taken + 1
            if taken < _FEW_COLUMNS:
                return self
            turned = Traced(self.tape, self.node, np.moveaxis(self.index, -1, 0)).copy()
            taken = columns[key] = turned.viewed(np.moveaxis(turned.index, 0, -1))
        return taken.scaled(self.scale)

    def sum(self, axis: Any = None, keepdims: bool = False) -> "Traced":
        axes = range(self.ndim) if axis is None else np.atleast_1d(axis) % self.ndim
        kept = tuple(1 if i in axes else length for i, length in enumerate(self.shape))
        final = kept if keepdims else tuple(n for i, n in enumerate(kept) if i not in axes)
        if kept == self.shape:
            return self.reshape(final)
        source, terms = self.node, [term(positions(kept), self)]
        if self.whole and source.kind == "product" and source.terms[0].target.shape == self.shape:
            _, a, b, scale = source.terms[0]
            terms = [Term(positions(kept), a, b, scale * self.scale)]
        return combine(self.tape, kept, terms).reshape(final)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:  # type: ignore[override]
        if options.pop("out", (self,))[0] is not self or method != "__call__" or options:
            raise InputError(f"a curve must call {ufunc.__name__} plainly, not in place.")
        return self.__array_function__(ufunc, (), inputs, {})

    def __array_function__(self, function: Any, kinds: Any, arguments: Any, options: Any) -> Any:
        if function not in OVERRIDES:
            known = ", ".join(sorted(f.__name__ for f in OVERRIDES if isinstance(f, np.ufunc)))
            raise InputError(f"{function.__name__} cannot be differentiated. Use: {known}.")
        return OVERRIDES[function](self.tape, *arguments, **options)


def term(target: np.ndarray, a: Traced, b: Traced | None = None) -> Term:
    """A term that takes over the scales of its factors."""
    return Term(target, a, b, a.scale * (1.0 if b is None else b.scale))


def combine(tape: Tape, shape: tuple[int, ...], terms: Sequence[Term]) -> Traced:
    """A new array that is the sum of `terms`."""
    return tape.node(Node("sum", math.prod(shape), list(terms)), shape)


def values_in(node: Node) -> int:
    """How many of a node's first numbers are values, and not slopes or room to work in."""
    if node.kind == "function":
        return node.operands[0].size
    return node.detail[0] if node.kind == "solve" else node.size


def needed_by(roots: Iterable[Node]) -> list[Node]:
    """These nodes and all that they are made from, in the order in which they can be computed."""
    found, waiting = set(), list(roots)
    while waiting:
        node = waiting.pop()
        if node not in found:
            found.add(node)
            waiting.extend(node.sources)
    return sorted(found, key=lambda node: node.serial)


def like_years(values: Traced) -> np.ndarray | None:
    """For each year, a number that it shares with those that are the same by construction.

    That is known of sums and products in which only constants differ by year. Else it is None.
    """
    years = values.shape[-1]
    marks, waiting = [np.zeros((1, years))], [values]
    while waiting:
        own = waiting.pop()
        node, by_year = own.node, own.shape[-1:] == (years,)
        if own.shape[-1:] in ((), (1,)):
            continue
        if by_year and node.kind == "constant":
            marks.append(node.detail[own.index].reshape(-1, years))
        elif by_year and own.whole and node.kind in ("sum", "product"):
            for target, a, b, _ in node.terms:
                if target.shape != own.shape or not target.flags.c_contiguous:
                    return None
                waiting += [a] if b is None else [a, b]
        else:
            return None
    return np.unique(np.concatenate(marks), axis=1, return_inverse=True)[1].ravel()
