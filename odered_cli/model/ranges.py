"""Interval arithmetic over the graph: the range of an operation, from the ranges of its operands.

A function that is monotone between a few turning points takes its extremes at the ends of a range or at those points.
A wave has too many to list, so its row in the function table says over how long a range it turns at most once.
Rounding is not directed outward, since these ranges only decide where a solver must look more closely.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from itertools import product
from typing import NamedTuple

from odered_cli.model.graph import REINDEXING, Node
from odered_cli.problem.language.functions import FUNCTIONS


def least(nodes: Iterable[Node]) -> Node:
    """The least of them. A NaN, as from 0 times infinity or from outside a function's domain, is passed over."""
    return reduce(lambda a, b: a.graph.node("fmin", a, b), dict.fromkeys(nodes))


def greatest(nodes: Iterable[Node]) -> Node:
    """The greatest of them, likewise."""
    return reduce(lambda a, b: a.graph.node("fmax", a, b), dict.fromkeys(nodes))


class Range(NamedTuple):
    low: Node
    high: Node

    @classmethod
    def around(cls, values: Sequence[Node]) -> "Range":
        return cls(least(values), greatest(values))

    @property
    def width(self) -> Node:
        return self.high - self.low

    @property
    def magnitude(self) -> Node:
        return greatest([-self.low, self.high])

    def nearest_to(self, point: float) -> Node:
        return least([greatest([self.low, self.low.graph.number(point)]), self.high])


def range_of_operation(node: Node, operands: Sequence[Range], range_of: Callable[[Node], Range]) -> Range:
    """The range of a node that varies. `range_of` serves the operations that are written in terms of others."""
    graph = node.graph
    first, last = operands[0], operands[-1]
    match node.operation:
        case "add":
            return Range(first.low + last.low, first.high + last.high)
        case "sub":
            return Range(first.low - last.high, first.high - last.low)
        case "neg":
            return Range(-first.high, -first.low)
        case "mul":
            return _square(first) if node.operands[0] is node.operands[1] else _product(first, last)
        case "div":
            return _product(first, _reciprocal(last))
        case "lock":
            return last
        case "select":
            return _of_branches(first, *operands[1:])
        case "entry":  # a table's coefficient is known only while its argument keeps to one interval
            value = graph.like(node, [first.low])
            return _unless(first.width, Range(value, value), math.inf)
        case "interval":
            return Range(graph.like(node, [first.low]), graph.like(node, [first.high]))
        case "fabs" | "pow":
            return _between_turns(node, operands, (0.0,))
        case operation if operation in REINDEXING:
            return Range(graph.like(node, [first.low]), graph.like(node, [first.high]))
    row = FUNCTIONS[node.operation]
    if row.formula:
        return range_of(row.formula(graph, *node.operands))
    return _of_wave(node, last) if row.span else _between_turns(node, operands, row.turns)


def _product(a: Range, b: Range) -> Range:
    for factor, other in ((a, b), (b, a)):
        if factor.low is factor.high and (number := factor.low.value) is not None:
            ends = [factor.low * end for end in other]
            return Range(*(ends if number >= 0 else ends[::-1]))
    return Range.around([x * y for x in a for y in b])


def _square(a: Range) -> Range:
    smallest = a.nearest_to(0.0)
    return Range(smallest * smallest, a.magnitude * a.magnitude)


def _reciprocal(a: Range) -> Range:
    ends = Range(1 / a.high, 1 / a.low)
    if a.low is a.high:
        return ends
    graph = a.low.graph
    distance_from_pole = greatest([a.low, -a.high])
    infinity = graph.number(math.inf)
    return Range(
        graph.select(distance_from_pole, -infinity, -infinity, ends.low),
        graph.select(distance_from_pole, infinity, infinity, ends.high),
    )


def _unless(excess: Node, known: Range, bound: float) -> Range:
    """The known range, or from -bound to bound where the excess is above zero."""
    graph = excess.graph
    return Range(
        graph.select(excess, known.low, known.low, graph.number(-bound)),
        graph.select(excess, known.high, known.high, graph.number(bound)),
    )


def by_side(switch: Range, below: Node, on: Node, above: Node, mixed: Node) -> Node:
    """The value for the side of zero that the switch keeps to, or `mixed` if it takes both."""
    graph = below.graph
    if switch.low is switch.high:
        return graph.select(switch.low, below, on, above)
    from_below = graph.select(switch.high, below, below, mixed)
    from_zero = graph.select(switch.high, on, on, above)
    return graph.select(switch.low, from_below, from_zero, above)


def _of_branches(switch: Range, *branches: Range) -> Range:
    lows = [branch.low for branch in branches]
    highs = [branch.high for branch in branches]
    return Range(by_side(switch, *lows, mixed=least(lows)), by_side(switch, *highs, mixed=greatest(highs)))  # type: ignore[misc]


def _between_turns(node: Node, operands: Sequence[Range], turns: Sequence[float]) -> Range:
    """For a function that is monotone in each argument, except at these values of it."""
    candidates = [
        [own.low] if own.low is own.high else [own.low, own.high, *map(own.nearest_to, turns)] for own in operands
    ]
    return Range.around([node.graph.like(node, corner) for corner in product(*candidates)])


def _of_wave(node: Node, argument: Range) -> Range:
    """Where the slopes at the ends have opposite signs, the wave goes beyond the ends by less than a tangent would."""
    graph, row, orders = node.graph, FUNCTIONS[node.operation], node.operands[:-1]
    assert row.span
    values = [graph.like(node, [*orders, end]) for end in argument]
    left, right = (row.slopes[0](graph, value, *orders, end) for value, end in zip(values, argument, strict=True))
    overshoot = Range.around([left, right]).magnitude * argument.width / 2
    crest = graph.select(least([left, -right]), 0, 0, overshoot)
    trough = graph.select(least([-left, right]), 0, 0, overshoot)
    known = Range(
        greatest([least(values) - trough, graph.number(-row.bound)]),
        least([greatest(values) + crest, graph.number(row.bound)]),
    )
    span = graph.lifted(row.span(graph, *orders, (argument.low + argument.high) / 2))
    return _unless(argument.width - span, known, row.bound)
