"""The error of an expression in which a value overflows or underflows, and a later operation brings it back.

A value that has overflowed lies between the largest double and infinity, and one that has underflowed between 0 and
the smallest double. Plain arithmetic takes one end of each range. *Saturated* arithmetic takes the other, and the two
results differ by what is unknown. That is next to nothing for a far tail such as 1/(1 + exp(1000)), and it is most of
the value for exp(-2000)^(1/4000).
"""

import math
import sys
from collections.abc import Callable
from functools import reduce
from operator import mul

from odered_cli.model.graph import LINEAR, REINDEXING, STEPWISE, Node, pass_over, rewriting
from odered_cli.model.propagation import partials_of, size_of, where
from odered_cli.model.ranges import greatest, least
from odered_cli.problem.language.functions import FUNCTIONS

LARGEST, SMALLEST = sys.float_info.max, math.ulp(0.0)
FAR_TAIL = 1e-300  # of x f'(x): where that is as small as f, f has underflowed and is not at a root


def range_errors() -> Callable[[Node], Node]:
    """A pass that gives the distance between the two results."""
    saturated = rewriting(_saturated)

    def outermost(node: Node, operands: list[Node]) -> Node:
        """The last sums and products are left as they are, since they bring no infinity back."""
        return node.graph.like(node, operands) if node.operation in (*LINEAR, *REINDEXING, "mul") else saturated(node)

    other_end = pass_over(outermost)

    def distance(node: Node) -> Node:
        graph, other = node.graph, other_end(node)
        return graph.zero if other is node else greatest([size_of(other - node), graph.zero])

    return distance


def _saturated(node: Node, operands: list[Node]) -> Node | None:
    graph, operation = node.graph, node.operation
    is_bounded = operation in FUNCTIONS and FUNCTIONS[operation].bound < math.inf
    if not operands or is_bounded or operation in (*STEPWISE, "select", "neg", "take"):
        return None
    value = graph.like(node, operands)
    value += _last_digit(value, operation, operands)
    return least([greatest([value, graph.number(-LARGEST)]), graph.number(LARGEST)])


def _last_digit(value: Node, operation: str, operands: list[Node]) -> Node:
    """The smallest double where the value may have underflowed. It is 0 where the value is exactly 0, as 0*x is."""
    graph = value.graph
    smallest = graph.number(SMALLEST)
    if operation in ("mul", "div"):
        with_sign = graph.select(operands[1], -smallest, 0, smallest)
        return graph.select(operands[0], -with_sign, 0, with_sign)
    if operation not in FUNCTIONS and operation != "pow":
        return graph.zero
    argument, slope = partials_of(value)[0]
    return where(least([size_of(argument), FAR_TAIL - size_of(reduce(mul, slope, argument))]), smallest)
