"""A running bound on rounding error (Higham, *Accuracy and Stability of Numerical Algorithms*, section 3.3).

To first order, an operation y = f(a, b) passes on |df/da| times the error of a, likewise for b, and adds |y| epsilons
of its own. The solvers ask for the *noise*, which is the part that changes from call to call, and to which constants
add nothing. The error estimate asks for the whole *error*.
"""

from collections.abc import Callable
from functools import partial, reduce
from operator import mul

from odered_cli.arrays import EPSILON
from odered_cli.model.derivatives import Factors, slope_factors
from odered_cli.model.graph import ARITHMETIC, INPUTS, NUMBERS, REINDEXING, STEPWISE, Node, as_float, pass_over
from odered_cli.problem.language.functions import FUNCTIONS, SPECIAL_FUNCTIONS

POLES = {"div": 1, "pow": 0, "tan": 0}  # the operand that can reach one
SPECIAL_ROUNDING = 4  # epsilons; SciPy's special functions are not rounded correctly
MOST_NOISE = 1e11  # epsilons, relative; next to a pole all looks like noise, which must not excuse a step across it


def rounding_bounds(poles: dict[str, int] = POLES) -> Callable[[Node], Node]:
    """A pass that gives a bound on each node's noise, in units of the machine epsilon. It is capped near `poles`."""
    return pass_over(partial(_bound, poles))


def _bound(poles: dict[str, int], node: Node, of_operands: list[Node]) -> Node:
    graph, operation = node.graph, node.operation
    if not node.varies or operation in STEPWISE:
        return graph.zero
    if operation in INPUTS:
        return _magnitude(node)
    if operation == "select" or operation in REINDEXING:
        return _handed_on(node, of_operands)
    bounds, carried = dict(zip(node.operands, of_operands, strict=True)), graph.zero
    for operand, slope in slope_factors(node):
        part = _times_slope(bounds[operand], slope)
        is_near_pole = operation in poles and operand is node.operands[poles[operation]] and part is not graph.zero
        carried += _capped(part, node) if is_near_pole else part
    # A product's own rounding is no larger than what its operands carry.
    if operation in ("neg", "mul", "div") or carried is graph.zero:
        return carried
    return (SPECIAL_ROUNDING if operation in SPECIAL_FUNCTIONS else 1) * _magnitude(node) + carried


def error_bounds(of_input: Callable[[Node], Node]) -> Callable[[Node], Node]:
    """A pass that gives a bound on each node's error, in units of the machine epsilon.

    `of_input` gives the error of the time, a slot or a constant, in the same units.
    """

    def bound(node: Node, of_operands: list[Node]) -> Node:
        graph, operation = node.graph, node.operation
        if operation in INPUTS:
            return of_input(node)
        if operation in NUMBERS:
            is_exact = node.value is not None and as_float(node.detail) == node.detail
            return graph.zero if is_exact else _magnitude(node) / 2
        if operation in STEPWISE or not node.operands:
            return graph.zero
        if operation == "select" or operation in REINDEXING:
            return _handed_on(node, of_operands)
        if operation == "neg":
            return of_operands[0]
        bounds = dict(zip(node.operands, of_operands, strict=True))
        inexact = [operand for operand in _arguments(node) if bounds[operand] is not graph.zero]
        error = _magnitude(node) * (SPECIAL_ROUNDING if operation in SPECIAL_FUNCTIONS else 0.5)
        for operand, slope in slope_factors(node, inexact.__contains__):
            error += _passed_on(node, operand, slope, bounds[operand])
        return error

    return pass_over(bound)


def _arguments(node: Node) -> tuple[Node, ...]:
    """The operands but for a function's orders and a constant exponent, in which there may be no slope."""
    if node.operation == "pow":
        return node.operands if node.operands[1].varies else node.operands[:1]
    return node.operands[FUNCTIONS[node.operation].orders :] if node.operation in FUNCTIONS else node.operands


def _passed_on(node: Node, operand: Node, slope: Factors, error: Node) -> Node:
    """What an operand's error does to the node. Where the slope is infinite, as for a root of 0, a secant tells."""
    graph, by_slope = node.graph, _times_slope(error, slope)
    if node.operation in ARITHMETIC:
        return by_slope
    moved = operand + EPSILON * graph.select(operand, error, error, -error)  # inward, which keeps it in the domain
    there = graph.like(node, [moved if at is operand else at for at in node.operands])
    return graph.select(1 / _times_slope(graph.one, slope), by_slope, _magnitude(there - node) / EPSILON, by_slope)


def _times_slope(error: Node, slope: Factors) -> Node:
    return reduce(mul, map(_magnitude, slope), error)


def _handed_on(node: Node, of_operands: list[Node]) -> Node:
    """The bound of a choice between branches, of a rearranged loop, or of a loop's sums."""
    graph = node.graph
    if node.operation == "select":
        return graph.select(node.operands[0], *of_operands[1:])
    if node.operation == "take":
        return graph.like(node, of_operands)
    # Each of a total's additions rounds a partial sum, by half an epsilon (section 4.2).
    carried, count, size = (graph.like(node, [x]) for x in (*of_operands, graph.one, _magnitude(*node.operands)))
    return carried + (count - 1) / 2 * size


def _capped(noise: Node, node: Node) -> Node:
    cap = MOST_NOISE * (_magnitude(node) + int(node.operation == "tan"))
    return node.graph.select(noise - cap, noise, cap, cap)


def _magnitude(node: Node) -> Node:
    if node.operation == "neg":
        return _magnitude(node.operands[0])
    return node.graph.node("fabs", node) if node.value is None else node.graph.number(abs(node.detail))
