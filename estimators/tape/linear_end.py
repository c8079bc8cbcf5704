"""The end of an objective, where it only weighs and adds what came before.

There the derivatives follow from the data alone, so they are found once for a data set. And the
values serve only the objective's own, so a Hessian can do without them.
"""

from estimators.tape import functions
from estimators.tape.graph import Node, Tape, Term, Traced, combine, values_in


def steady_derivatives(tape: Tape, root: Node, nodes: list[Node]) -> dict[Node, Node]:
    """For each of `nodes` in which `root` is linear, a new node that holds that derivative."""
    found: dict[Node, Node] = {}
    parts, bent = dict[Node, list[Term]](), set[Node]()
    for node in reversed(nodes):
        if node is root:
            found[node] = tape.lift(1.0).node
        elif node in parts and node not in bent and node.kind in ("sum", "product", "function"):
            found[node] = combine(tape, (values_in(node),), parts[node]).node
        if node not in found or node.kind == "function":
            bent.update(node.sources)
            continue
        for target, a, b, scale in node.terms:
            own, weight = (b, a) if b is not None and b.node.active else (a, b)
            if weight is not None and weight.node.active:
                bent.update((own.node, weight.node))
            elif own.node.active:
                part = Term(own.index, Traced(tape, found[node], target), weight, scale)
                parts.setdefault(own.node, []).append(part)
    return found


def only_for_value(steady: dict[Node, Node]) -> set[Node]:
    """Those of them that the gradient never reads. Most functions find their slopes as they go."""
    return {node for node in steady if node.kind != "function" or node.detail == functions.LOG}
