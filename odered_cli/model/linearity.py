"""Whether equations are linear, from their graph."""

import math
from collections.abc import Iterable

from odered_cli.model.build import Model
from odered_cli.model.graph import LINEAR, REINDEXING, Node, Table, pass_over


def degree_of(outputs: Iterable[Node], slots: set[int] | None = None) -> float:
    """A bound on the outputs' degree as polynomials in these slots, or in all. It is infinite for other functions."""

    def degree(node: Node, degrees: list[float]) -> float:
        if node.operation == "slot":
            read = node.detail.entries.tolist() if isinstance(node.detail, Table) else [node.detail]
            return float(slots is None or not slots.isdisjoint(read))
        if node.operation == "mul":
            return sum(degrees)
        if node.operation in (*LINEAR, *REINDEXING, "rows") or not any(degrees):
            return max(degrees, default=0.0)
        if node.operation == "select" and not degrees[0] or node.operation == "div" and not degrees[1]:
            return max(degrees)
        return math.inf

    return max(map(pass_over(degree), outputs), default=0.0)


def is_linear(model: Model) -> bool:
    """Whether the difference of two solutions obeys one equation, whichever they are. A switch counts against it."""
    routines = model.routines
    return degree_of(routines.flow) <= 1 and degree_of(routines.offsets) == 0 and not model.layout.has_jumps
