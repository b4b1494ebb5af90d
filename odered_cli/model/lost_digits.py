"""How far rounding may have moved an expression in a way that both passes share.

Ordinary rounding differs from node to node, so it shows in the distance between the passes. Digits that are *lost* do
not. A small term is absorbed in a large one, as in 1 - v^2 or cos(v), and a later difference or steep function brings
the loss to light. Both passes then find the same wrong value, and often just 0.

So an operation counts as a source of error only where its parts differ widely in size. Each source is carried to the
result in two ways: by the sizes of the slopes, which gives a bound, and by the slopes themselves, which gives a sign.
The sign lets an error of phase average out, as it does in truth. The reference pass adds the signed bound to the right
side, and its distance from the answer then shows what the equation makes of that error.
"""

from collections.abc import Callable
from functools import reduce
from operator import mul
from typing import NamedTuple

from odered_cli.arrays import EPSILON
from odered_cli.model.derivatives import Factors, slope_factors
from odered_cli.model.graph import REINDEXING, STEPWISE, Node, pass_over
from odered_cli.model.ranges import greatest, least
from odered_cli.problem.language.functions import FUNCTIONS

WIDE_APART = 1e-3  # parts in this ratio lose three digits; less is within what the estimate counts for any step
ROUNDING = EPSILON / 2  # of one operation, relative


class _Error(NamedTuple):
    bound: Node
    signed: Node


def lost_digits() -> Callable[[Node], Node]:
    """A pass that gives each node's bound, with the sign of one way in which the sources may have rounded."""
    error_of = pass_over(_error)

    def signed_bound(node: Node) -> Node:
        bound, signed = error_of(node)
        return node.graph.select(least([signed, node.graph.zero]), -bound, bound, bound)

    return signed_bound


def _error(node: Node, of_operands: list[_Error]) -> _Error:
    graph, operation = node.graph, node.operation
    if not node.operands or operation in STEPWISE:
        return _Error(graph.zero, graph.zero)
    if operation == "select":
        return _Error(*(graph.select(node.operands[0], *own[1:]) for own in zip(*of_operands, strict=True)))
    if operation in REINDEXING:
        return _Error(*(graph.like(node, [part]) for part in of_operands[0]))
    errors = dict(zip(node.operands, of_operands, strict=True))
    arguments = node.operands[FUNCTIONS[operation].orders :] if operation in FUNCTIONS else node.operands
    arguments = arguments[:1] if operation == "pow" and not node.operands[1].varies else arguments
    partials = slope_factors(node, arguments.__contains__)
    source = _source(node, partials)
    # Distinct weights keep two sources from cancelling exactly.
    bound, signed = _size(source), source * (1 + node.rank % 3)
    for operand, slope in partials:
        bound += _passed_on(node, slope, errors[operand].bound)
        signed += reduce(mul, slope, errors[operand].signed)
    if operation == "mul":  # both factors may have been absorbed altogether
        bound += of_operands[0].bound * of_operands[1].bound
    return _Error(bound, signed)


def _source(node: Node, partials: list[tuple[Node, Factors]]) -> Node:
    """The operation's rounding where it absorbs an operand or cancels, and else 0."""
    graph = node.graph
    if node.operation in ("add", "sub"):
        first, second = node.operands
        smallest = least([_size(first), _size(second), _size(node)])
        largest = greatest([_size(first), _size(second)])
        rounding = ROUNDING * graph.select(first, -largest, 0, largest)
        return _where(least([smallest, WIDE_APART * largest - smallest]), rounding)
    if node.operation not in FUNCTIONS and node.operation != "pow":
        return graph.zero
    source = graph.zero
    for operand, slope in partials:
        effect = reduce(mul, slope, operand)
        is_flat = least([_size(operand), WIDE_APART * _size(node) - _size(effect)])
        is_steep = least([_size(node), WIDE_APART * _size(effect) - _size(node), 1 / _size(effect)])  # and finite
        source += ROUNDING * (_where(is_flat, node) + _where(is_steep, effect))
    return source


def _passed_on(node: Node, slope: Factors, error: Node) -> Node:
    """A root of something that has cancelled to 0 has an infinite slope, but no more than the root of the error."""
    graph, by_slope = node.graph, reduce(mul, map(_size, slope), error)
    if node.operation in ("sqrt", "asin", "acos", "acosh") and error is not graph.zero:
        return least([by_slope, graph.sqrt(2 * error)])
    return by_slope


def _where(condition: Node, value: Node) -> Node:
    """The value where the condition is above zero; 0 where it is not, or is no number."""
    graph = value.graph
    return graph.select(greatest([condition, graph.zero]), 0, 0, value)


def _size(node: Node) -> Node:
    return node.graph.node("fabs", node) if node.value is None else node.graph.number(abs(node.detail))
