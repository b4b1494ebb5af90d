"""Carrying errors through an expression (a running bound: Higham, *Accuracy and Stability*, section 3.3).

To first order, y = f(a) passes on |f'(a)| times the error e of a. That is no bound once a has lost most of its digits:
f may be stationary at the computed a, or have an infinite slope there. So a function passes on the larger of the two
changes |f(a + e) - y| and |f(a - e) - y|, wherever doubles resolve it. Likewise, a switch that lies within its own
error of zero may have taken any of its branches.

The caller says what the sources of error are: see `model.rounding` and `model.lost_digits`.
"""

from collections.abc import Callable, Iterator
from functools import partial, reduce
from itertools import cycle
from operator import mul
from typing import NamedTuple

from odered_cli.arrays import EPSILON
from odered_cli.model.algebra import may_jump
from odered_cli.model.derivatives import Factors, slope_factors
from odered_cli.model.graph import ARITHMETIC, REINDEXING, STEPWISE, Node, pass_over
from odered_cli.model.ranges import greatest
from odered_cli.problem.language.functions import FUNCTIONS

RESOLVED = 16 * EPSILON  # of a value: a smaller change of it is mostly its own rounding

Partials = list[tuple[Node, Factors]]
# A node's own error, with a sign. It is asked for leaves, totals and smooth operations.
Source = Callable[[Node], Node]
Excused = Callable[[Node], Node]  # the error up to which a switch is trusted

WEIGHTS = (1.1, 2.3, 3.7)  # for the sources in turn, so that two of them never cancel exactly


class Error(NamedTuple):
    bound: Node
    signed: Node  # to first order, for one way in which the sources may have rounded


def propagation(source: Source, excused: Excused | None = None) -> Callable[[Node], Error]:
    """A pass that gives each node's error. A switch at which a node may jump is trusted unless `excused` is given."""
    return pass_over(partial(_error, source, excused, cycle(WEIGHTS)))


def _error(
    source: Source, excused: Excused | None, weights: Iterator[float], node: Node, of_operands: list[Error]
) -> Error:
    graph, operation = node.graph, node.operation
    if operation in STEPWISE:
        return Error(graph.zero, graph.zero)
    if operation == "select":
        return _of_branches(node, of_operands, excused)
    if operation == "take":
        return Error(*(graph.like(node, [part]) for part in of_operands[0]))
    own = source(node)
    bound = size_of(own)
    signed = own if own is graph.zero else own * next(weights)
    if operation in REINDEXING:
        carried = Error(*(graph.like(node, [part]) for part in of_operands[0]))
        return Error(bound + carried.bound, signed + carried.signed)
    errors = dict(zip(node.operands, of_operands, strict=True))
    for operand, slope in partials_of(node):
        if errors[operand].bound is not graph.zero:
            bound += _passed_on(node, operand, slope, errors[operand].bound)
            signed += reduce(mul, slope, errors[operand].signed)
    if operation == "mul":  # both factors may have been absorbed altogether
        bound += of_operands[0].bound * of_operands[1].bound
    if operation == "div" and bound is not graph.zero:  # an infinite divisor has an infinite error, and gives 0
        bound = greatest([bound, graph.zero])
    return Error(bound, signed)


def partials_of(node: Node) -> Partials:
    """But for a function's orders and a constant exponent, in which there may be no slope."""
    arguments = node.operands[FUNCTIONS[node.operation].orders :] if node.operation in FUNCTIONS else node.operands
    if node.operation == "pow" and not node.operands[1].varies:
        arguments = arguments[:1]
    return slope_factors(node, arguments.__contains__) if arguments else []


def _passed_on(node: Node, operand: Node, slope: Factors, error: Node) -> Node:
    graph = node.graph
    by_slope = reduce(mul, map(size_of, slope), error)
    if node.operation in ARITHMETIC:
        return by_slope
    ends = [graph.like(node, [at + move if at is operand else at for at in node.operands]) for move in (error, -error)]
    by_secant = greatest([*(size_of(end - node) for end in ends), graph.zero])  # an end may be outside the domain
    finite_slope = graph.select(1 / by_slope, 0, 0, by_slope)
    return greatest([graph.select(by_secant - RESOLVED * size_of(node), finite_slope, finite_slope, 0), by_secant])


def _of_branches(node: Node, of_operands: list[Error], excused: Excused | None) -> Error:
    graph, (switch, *branches) = node.graph, node.operands
    taken = Error(*(graph.select(switch, *own[1:]) for own in zip(*of_operands, strict=True)))
    doubt = of_operands[0].bound
    if doubt is not graph.zero and switch.operation != "lock" and may_jump(node):
        doubt = where(doubt - excused(switch), doubt) if excused else graph.zero
    if doubt is graph.zero:
        return taken
    of_any = greatest(size_of(at - node) + own.bound for at, own in zip(branches, of_operands[1:], strict=True))
    return Error(where(doubt - size_of(switch), of_any, taken.bound), taken.signed)


def where(condition: Node, value: Node, otherwise: Node | int = 0) -> Node:
    """The value where the condition is above zero, and the other where it is not, or is no number."""
    graph = value.graph
    return graph.select(greatest([condition, graph.zero]), otherwise, otherwise, value)


def size_of(node: Node) -> Node:
    if node.operation == "neg":
        return size_of(node.operands[0])
    return node.graph.node("fabs", node) if node.value is None else node.graph.number(abs(node.detail))
