"""A running bound on rounding error (Higham, *Accuracy and Stability of Numerical Algorithms*, section 3.3).

To first order, an operation y = f(a, b) passes on |df/da| times the error of a, likewise for b, and adds |y| epsilons
of its own. The solvers ask for the *noise*, which is the part that changes from call to call, and to which constants
add nothing. The error estimate asks for the whole *error*, which `model.propagation` carries.
"""

from collections.abc import Callable
from functools import partial, reduce
from operator import mul

from odered_cli.arrays import EPSILON
from odered_cli.model.derivatives import Factors, slope_factors
from odered_cli.model.graph import INPUTS, NUMBERS, REINDEXING, STEPWISE, Node, as_float, pass_over
from odered_cli.model.propagation import propagation, size_of
from odered_cli.model.saturation import range_errors
from odered_cli.problem.language.functions import SPECIAL_FUNCTIONS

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
        return size_of(node)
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
    return (SPECIAL_ROUNDING if operation in SPECIAL_FUNCTIONS else 1) * size_of(node) + carried


def error_bounds(of_input: Callable[[Node], Node]) -> Callable[[Node], Node]:
    """A pass that gives a bound on each node's error, in units of the machine epsilon.

    `of_input` gives the error of the time, a slot or a constant, in the same units. A switch that may jump is trusted,
    since a value that sits on it is often exact, as a counter's is.
    """

    def in_epsilons(node: Node) -> Node:
        graph, operation = node.graph, node.operation
        if operation in INPUTS:
            return of_input(node)
        if operation in NUMBERS:
            is_exact = node.value is not None and as_float(node.detail) == node.detail
            return graph.zero if is_exact else size_of(node) / 2
        if operation == "neg" or not node.operands:
            return graph.zero
        if operation == "total":
            return _of_additions(node)
        return size_of(node) * (SPECIAL_ROUNDING if operation in SPECIAL_FUNCTIONS else 0.5)

    error_of = propagation(lambda node: EPSILON * in_epsilons(node))
    out_of_range = range_errors()
    return lambda node: (error_of(node).bound + out_of_range(node)) / EPSILON


def _times_slope(error: Node, slope: Factors) -> Node:
    return reduce(mul, map(size_of, slope), error)


def _handed_on(node: Node, of_operands: list[Node]) -> Node:
    """The bound of a choice between branches, of a rearranged loop, or of a loop's sums."""
    graph = node.graph
    if node.operation == "select":
        return graph.select(node.operands[0], *of_operands[1:])
    if node.operation == "take":
        return graph.like(node, of_operands)
    return graph.like(node, of_operands) + _of_additions(node)


def _of_additions(total: Node) -> Node:
    """Each of a total's additions rounds a partial sum, by half an epsilon (section 4.2)."""
    count, size = (total.graph.like(total, [x]) for x in (total.graph.one, size_of(*total.operands)))
    return (count - 1) / 2 * size


def _capped(noise: Node, node: Node) -> Node:
    cap = MOST_NOISE * (size_of(node) + int(node.operation == "tan"))
    return node.graph.select(noise - cap, noise, cap, cap)
