"""The cut of `atan2` as switches, so that the solvers find the jump of an angle as they find that of `step`.

That covers `arg`, and the complex logarithm, root and powers, which are written with it.

An angle a jumps by 2 pi on the negative x axis, and by pi where the point (x, y) passes through the origin. Two
switches divide the plane into four sectors, and flip at either jump. The angle is then written as a + k pi, with the
whole number k that brings it nearest to the middle of the sector. Inside the sector k is 0. A solver holds the switches
over a step, and so sees an angle that goes on smoothly beyond the sector's edge.

The other edges of the sectors end a step for nothing. None lies on the positive x axis, where angles most often stay.
"""

import math
from collections.abc import Callable

from odered_cli.model.graph import Node, rewriting
from odered_cli.model.weights import opened, parts_of_sum, with_leaves

PERIODIC = ("sin", "cos", "tan")


def cuts_as_switches() -> Callable[[Node], Node]:
    """A pass for whole expressions. It comes after their primes, which take an angle's rate and ignore its jumps."""

    def bare(angle: Node) -> Node:
        return angle.graph.like(angle, [*map(rewritten, angle.operands)])

    def change(node: Node, operands: list[Node]) -> Node | None:
        if node.operation == "atan2":
            return _in_its_sector(bare(node))
        if operands == [*node.operands]:
            return node
        if node.operation not in PERIODIC:
            return None
        # A whole multiple of an angle may jump by whole turns unseen.
        argument = opened(node.operands[0], lambda part, _: parts_of_sum(part, distributes=True))
        terms = {
            term: bare(term) if term.operation == "atan2" and weight.net.denominator == 1 else rewritten(term)
            for term, weight in argument.leaves.items()
        }
        return node.graph.like(node, [with_leaves(node.operands[0], argument, terms)])

    rewritten = rewriting(change)
    return rewritten


def _in_its_sector(angle: Node) -> Node:
    graph, (y, x) = angle.graph, angle.operands
    if not angle.varies or y.value or (x.value or 0) > 0:
        return angle
    # This changes sign on the cut and on the ray at -45 degrees. A point that keeps to the x axis leaves it at zero.
    ahead = graph.branch(x, 0, 0, x)
    side = y if y is graph.zero else y + graph.branch(y, ahead, 0, ahead)

    def by_side(*degrees: float) -> Node:
        return graph.select(side, *(graph.number(math.radians(middle)) for middle in degrees))

    middle = graph.select(x, by_side(-135, 180, 135), by_side(-90, 0, 90), by_side(-67.5, -45, 22.5))
    angle += graph.branch(y, 0, graph.select(x, 0, middle, 0), 0)  # at the origin, for a point that keeps to the y axis
    half_turns = graph.zero
    for distance in (math.pi / 2, 3 * math.pi / 2):
        half_turns += graph.branch(middle - angle - distance, 0, 0, 1)
        half_turns -= graph.branch(angle - middle - distance, 0, 0, 1)
    return angle + graph.pi * half_turns
