"""How far rounding may have moved an expression in a way that both passes share.

Ordinary rounding differs from node to node, so it shows in the distance between the passes. Digits that are *lost* do
not. A small term is absorbed in a large one, as in 1 - v^2 or cos(v), and a later difference or steep function brings
the loss to light. Both passes then find the same wrong value, and often just 0.

So an operation counts as a source of error only where its parts differ widely in size. Each source is carried to the
result in two ways: as a bound, by `model.propagation`, and by the slopes alone, which gives a sign.
The sign lets an error of phase average out, as it does in truth. The reference pass adds the signed bound to the right
side, and its distance from the answer then shows what the equation makes of that error.
"""

from collections.abc import Callable
from functools import reduce
from operator import mul

from odered_cli.arrays import EPSILON
from odered_cli.model.graph import Node, rewriting
from odered_cli.model.propagation import partials_of, propagation, size_of, where
from odered_cli.model.ranges import greatest, least
from odered_cli.model.saturation import range_errors
from odered_cli.problem.language.functions import FUNCTIONS

WIDE_APART = 1e-3  # parts in this ratio lose three digits; less is within what the estimate counts for any step
ROUNDING = EPSILON / 2  # of one operation, relative
UNBOUNDED = 1e100  # stands for an infinite bound, which no pass could add


def lost_digits() -> Callable[[Node], Node]:
    """A pass that gives each node's bound, with the sign of one way in which the sources may have rounded."""
    unlocked = rewriting(_without_lock)
    # A switch that the inputs' last digits move as far is only being crossed, or has the solution resting on it.
    of_last_digits = propagation(_last_digit)
    error_of = propagation(_source, lambda switch: size_of(of_last_digits(switch).signed) / WIDE_APART)
    out_of_range = range_errors()

    def signed_bound(given: Node) -> Node:
        graph, node = given.graph, unlocked(given)
        bound, signed = error_of(node)
        bound += out_of_range(node)
        if bound is graph.zero:
            return bound
        bound = _finite(bound)
        return graph.select(least([signed, graph.zero]), -bound, bound, bound)

    return signed_bound


def lost_in_assignment(value: Node, before: Node) -> Node:
    """The error of what an event sets a column to, or 0 if that is within three digits of the column's rounding.

    The last digits of the state count too. No steps follow in which the passes' own rounding could show their effect.
    """
    bound = size_of(lost_digits()(value)) + propagation(_last_digit)(value).bound
    return where(WIDE_APART * bound - EPSILON * greatest([size_of(value), size_of(before)]), _finite(bound))


def _last_digit(node: Node) -> Node:
    return EPSILON * node if node.operation in ("time", "slot") else node.graph.zero


def _finite(bound: Node) -> Node:
    """One that is no number, as at a 0/0, is left to the passes' distance."""
    return least([greatest([bound, bound.graph.zero]), bound.graph.number(UNBOUNDED)])


def _without_lock(node: Node, operands: list[Node]) -> Node | None:
    """A solver may hold a switch on a side that rounding has chosen."""
    return operands[1] if node.operation == "lock" and operands[0].operation == "slot" else None


def _source(node: Node) -> Node:
    """The operation's rounding where it absorbs an operand or cancels, and else 0."""
    graph = node.graph
    if node.operation in ("add", "sub"):
        first, second = node.operands
        smallest = least([size_of(first), size_of(second), size_of(node)])
        largest = greatest([size_of(first), size_of(second)])
        if _is_clock(node):  # t - t0 is exact where it cancels
            smallest = least([size_of(first), size_of(second)])
        return _where_slight(smallest, largest, ROUNDING * graph.select(first, -largest, 0, largest))
    if node.operation == "total":
        return _source_of_total(node)
    if node.operation not in FUNCTIONS and node.operation != "pow":
        return graph.zero
    source = graph.zero
    for operand, slope in partials_of(node):
        effect = reduce(mul, slope, operand)
        is_flat = least([size_of(operand), WIDE_APART * size_of(node) - size_of(effect)])
        is_steep = least([size_of(node), WIDE_APART * size_of(effect) - size_of(node), 1 / size_of(effect)])  # finite
        source += ROUNDING * (where(is_flat, node) + (0 if _is_clock(operand) else where(is_steep, effect)))
    return source


def _is_clock(node: Node) -> bool:
    """Whether it is linear in t and reads nothing else that varies.

    A product with t rounds differently at every node. The rounding of its factor is moved in the reference pass.
    """
    while node.operation in ("add", "sub", "neg", "mul", "div") and node.varies:
        varying = [operand for operand in node.operands if operand.varies]
        if len(varying) > 1 or (node.operation == "div" and node.operands[1].varies):
            return False
        node = varying[0]
    return node.operation == "time"


def _source_of_total(node: Node) -> Node:
    """A term that is absorbed loses no more than itself."""
    graph, term = node.graph, size_of(node.operands[0])
    whole = graph.like(node, [term])
    beside = graph.take(whole, node.detail[0])
    absorbed = graph.like(node, [_where_slight(term, beside, least([term, ROUNDING * beside]))])
    return absorbed + _where_slight(size_of(node), whole, ROUNDING * whole)


def _where_slight(part: Node, whole: Node, value: Node) -> Node:
    return where(least([part, WIDE_APART * whole - part]), value)
