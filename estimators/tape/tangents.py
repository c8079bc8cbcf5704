"""The derivative of a recording along a direction, as a further recording.

A tangent is made of the same kinds of node as its source, so it has tangents and a reverse pass
in turn. That gives second and third derivatives with no more kernels.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from estimators.tape import functions, operations
from estimators.tape.graph import Node, Tape, Term, Traced, combine, needed_by, positions, term
from mse.errors import InputError

#: The change in y = f(x) for a change dx, given x, y and dx.
_CHANGES: dict[int, Callable[[Any, Any, Any], Any]] = {
    functions.EXP: lambda x, y, dx: y * dx,
    functions.LOG: lambda x, y, dx: dx / x,
    functions.RECIPROCAL: lambda x, y, dx: -(y * (y * dx)),
    functions.EXPIT: lambda x, y, dx: (y * (1.0 - y)) * dx,
    functions.SQRT: lambda x, y, dx: 0.5 * dx / y,
    functions.ABS: lambda x, y, dx: ((x > 0.0) - (x < 0.0)) * dx,
    functions.SIN: lambda x, y, dx: np.cos(x) * dx,
    functions.NORMAL_CDF: lambda x, y, dx: np.exp(-0.5 * x * x) / math.sqrt(math.tau) * dx,
    functions.LOG_GAMMA: lambda x, y, dx: operations.digamma(x.tape, x) * dx,
    functions.DIGAMMA: lambda x, y, dx: operations.trigamma(x.tape, x) * dx,
}


def tangent(value: Traced, directions: Mapping[Node, Traced]) -> Traced | None:
    """The change in `value` as each of these blocks moves along its direction; None if none."""
    changes = _Changes(value.tape, {node: own.node for node, own in directions.items()})
    for node in needed_by([value.node]):
        changes.add(node)
    return changes.of(value)


class _Changes:
    """The tangent of each node that has one, laid out like the node's values."""

    def __init__(self, tape: Tape, known: dict[Node, Node]) -> None:
        self.tape, self.known = tape, known

    def of(self, view: Traced | None) -> Traced | None:
        if view is None or view.node not in self.known:
            return None
        return Traced(self.tape, self.known[view.node], view.index, view.scale)

    def add(self, node: Node) -> None:
        if node.kind == "largest" or not any(source in self.known for source in node.sources):
            return
        if node.kind == "gamma_cdf":
            raise InputError("a gamma distribution cannot depend on what is integrated out.")
        change = getattr(self, f"_{node.kind}")(node)
        if change is not None:
            plain = change.scale == 1 and change.start == 0 and change.index.flags.c_contiguous
            self.known[node] = (change if plain else change.copy()).node

    def _values(self, node: Node, *shape: int) -> Traced:
        return Traced(self.tape, node, positions(shape))

    def _terms(self, node: Node) -> list[Term]:
        terms = []
        for target, a, b, scale in node.terms:
            da, db = self.of(a), self.of(b)
            if da is not None and b is not None and a.key == b.key:
                terms.append(Term(target, da, b, 2.0 * scale))
                continue
            terms += [] if da is None else [Term(target, da, b, scale)]
            terms += [] if db is None else [Term(target, a, db, scale)]
        return terms

    def _sum(self, node: Node) -> Traced:
        return combine(self.tape, (node.size,), self._terms(node))

    _product = _sum

    def _gather(self, node: Node) -> Traced:
        source = self.of(node.operands[0])
        assert source is not None
        picked = Node("gather", node.size, operands=(source,), detail=node.detail)
        return self.tape.node(picked, (node.size,))

    def _function(self, node: Node) -> Traced | None:
        if node.detail == functions.STEP:
            return None
        x = node.operands[0].reshape(-1)
        return _CHANGES[node.detail](x, self._values(node, x.size), self.of(x))

    def _project(self, node: Node) -> Traced:
        """dN[y+1] = T (dN[y] s[y]) + T (N[y] ds[y]) + the change in what enters."""
        groups, ages, sizes, years = node.detail[:4]
        (survival, growth), terms = node.operands, self._terms(node)
        target = positions((groups, ages, sizes, years + 1))
        if (change := self.of(survival.reshape(groups, ages, sizes, years))) is not None:
            alive = self._values(node, *target.shape)[..., :-1] * change
            matrix = growth.reshape(-1, 1, sizes, sizes, 1)
            for later, now in ((target[:, 1:], alive[:, :-1]), (target[:, -1:], alive[:, -1:])):
                if later.size and sizes > 1:
                    terms.append(term(later[:, :, None, :, 1:], now[:, :, :, None], matrix))
                elif later.size:
                    terms.append(term(later[..., 1:], now, matrix[:, :, 0]))
        projected = Node("project", node.size, terms, node.operands, node.detail)
        return self.tape.node(projected, target.shape)

    def _equilibrium(self, node: Node) -> Traced:
        """The same age by age, with the plus group solved for, in each of the node's years."""
        years, groups, ages, sizes, _, rows = node.detail
        survival = node.operands[0].reshape(years, groups, rows, sizes)
        growth, entry = node.operands[1].reshape(-1, sizes, sizes), node.operands[2]
        numbers, change = self._values(node, years, groups, ages, sizes), self.of(survival)
        entering = self.of(entry.reshape(groups, sizes))

        def grown(alive: Any) -> Any:
            return (alive[:, :, None] * growth).sum(axis=1)

        parts = []
        for year in range(years):
            now: Any = np.zeros((groups, sizes)) if entering is None else entering
            for age in range(ages):
                row = year, slice(None), min(age, rows - 1)
                extra = 0.0 if change is None else numbers[year, :, age] * change[row]
                if age == ages - 1:
                    source = now if change is None else now + grown(extra)
                    own, shape = survival[row][:, None, :, None], (groups, 1, sizes)
                    now = operations.equilibrium(
                        self.tape, own, growth, source[:, None, :, None], shape
                    )[:, 0, :, 0]
                parts.append(term(numbers.index[year, :, age], self.tape.lift(now)))
                now = grown(now * survival[row] + extra)
        return combine(self.tape, (node.size,), parts)

    def _solve(self, node: Node) -> Traced:
        """J dF = d(target) - d(catch at this F), among the fleets that are within their bounds."""
        fleets, count, cap = node.detail
        given, target = node.operands[0].reshape(-1, count), node.operands[1].reshape(-1)
        moved, aimed = self.of(given), self.of(target)
        f, numbers, dead = self._values(node, fleets, 1), given[0], given[2 : 2 + fleets]
        landed, mortality = given[2 + fleets :], given[1] + (f * dead).sum(axis=0)
        survival = np.exp(-mortality)
        fraction = (1.0 - survival) / mortality
        bend = numbers * ((survival - fraction) / mortality) * landed
        wanted: Any = 0.0 if aimed is None else aimed
        if moved is not None:
            harder = moved[1] + (f * moved[2 : 2 + fleets]).sum(axis=0)
            more = (moved[0] * landed + numbers * moved[2 + fleets :]) * fraction + bend * harder
            wanted = wanted - (f * more).sum(axis=1)
        own = (numbers * fraction * landed).sum(axis=1, keepdims=True) * np.eye(fleets)
        slopes = own + f * (bend[:, None] * dead[None]).sum(axis=2)
        free = (f > 0.0) * (f < cap)
        return _solved(slopes * free + (1.0 - free) * np.eye(fleets), wanted * free.reshape(-1))


def _solved(matrix: Any, wanted: Any) -> Any:
    """Gauss-Jordan elimination of a small, diagonally heavy system."""
    rows = np.concatenate([matrix, wanted.reshape(-1, 1)], 1)
    for pivot, chosen in enumerate(np.eye(len(rows))):
        scaled = rows[pivot] / rows[pivot, pivot : pivot + 1]
        rows = rows - (rows[:, pivot : pivot + 1] - chosen[:, None]) * scaled
    return rows[:, -1]
