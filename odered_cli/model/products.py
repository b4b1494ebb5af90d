"""Products and powers. They are computed in the order in which they were typed, since any other may overflow.

The rewrites here remove a fault of that order and add none. Equal factors cancel, so `m*g/m` has a value at m = 0, and
`sqrt(a)^2` a slope at a = 0. Exponentials merge, so `exp(t)*exp(-t)` is 1 at every t.
"""

import sys
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import lru_cache

from odered_cli.model.algebra import summed
from odered_cli.model.graph import Graph, Node, Number, as_float, behind, is_normal, rewriting
from odered_cli.model.tables import UNLOCKED
from odered_cli.model.weights import HALF, Opened, factors_of, is_exact_power, opened, parts_of_product, with_leaves

LONGEST_CHAIN = 64  # whole powers up to this one are multiplied out
PRODUCTS = ("mul", "div", "pow")


def gathered(node: Node) -> Node:
    typed = opened(node, parts_of_product)
    if not typed.inner:
        return node
    # Beside its own square, a `hypot` is that sum's root. So |v|^2/|v| cancels.
    squares = {base: _square(base, node.graph.one) for base in typed.leaves if base.operation == "hypot"}
    if roots := {base: node.graph.sqrt(square) for base, square in squares.items() if square in typed.leaves}:
        return gathered(with_leaves(node, typed, roots))
    exponentials = {base: power for base, power in typed.leaves.items() if base.operation == "exp"}
    if len(exponentials) > 1 or any(power.gross > abs(power.net) for power in exponentials.values()):
        return _with_one_exponential(node, typed)
    short = _product(node.graph, {base: power.net for base, power in typed.leaves.items() if power.net})
    # One operation on values that the typed product computes too has only the result itself to overflow.
    if short is not None and len(_new_values(short, typed)) <= 1:
        return _without_root(short)
    return _without_root(_with_factors_cancelled(node, typed))


def _new_values(node: Node, typed: Opened) -> list[Node]:
    new = behind([node], lambda at: at in typed.inner or at in typed.leaves)
    return [at for at in new if at.operation in PRODUCTS]


def _product(graph: Graph, factors: Mapping[Node, Fraction]) -> Node | None:
    """Each base once, as a number times one quotient. None if that number is out of range."""
    number, above, below = graph.one, graph.one, graph.one
    divides = True
    for base in sorted(factors, key=lambda base: base.rank):
        power = factors[base]
        if base.value and power.denominator == 1:
            number *= _number_to(base.value, power.numerator)
            divides &= power < 0 or abs(base.value) == 1
        elif power > 0:
            above *= base**power if base is not graph.zero else base
        else:
            below *= base**-power
    if (rest := above / below).operation == "number":
        return number * rest
    if not (is_normal(number.detail) and is_normal(1 / number.detail)):
        return None
    return rest / (1 / number) if divides else number * rest


@lru_cache(maxsize=256, typed=True)
def _number_to(value: Number, power: int) -> Number:
    if is_exact_power(value, Fraction(power)):
        return value**power
    try:
        return float(as_float(value) ** power)
    except (OverflowError, ZeroDivisionError):
        return float("inf")


def _with_factors_cancelled(node: Node, typed: Opened) -> Node:
    """A base b that stands above and below may be what keeps the product in range, as in (x/b)*(y/b)*b*b.

    So it leaves a scale s in its places, and the product is multiplied by (b/s)^p, where p is the power that remains.
    That holds for any s but 0. The scale has the value of b, or 1 where b is 0, and counts as a constant in a slope.
    """
    graph, scales = node.graph, {}
    for base, power in typed.leaves.items():
        if power.gross > power.net >= 0 and base.value is None and base.operation != "lock":
            scales[base] = graph.node("lock", graph.branch(base, base, 1, base), graph.number(UNLOCKED))
    if not scales:
        return node
    result = with_leaves(node, typed, scales)
    for base, scale in scales.items():
        result *= (base / scale) ** typed.leaves[base].net
    return result


def without_scales() -> Callable[[Node], Node]:
    """A pass that sets the varying ones of those scales to 1. Over an interval, each would look like a pole."""

    def change(node: Node, _: list[Node]) -> Node | None:
        is_scale = node.operation == "lock" and node.operands[1].value is not None
        return node.graph.one if is_scale and node.varies else None

    return rewriting(change)


def _with_one_exponential(node: Node, typed: Opened) -> Node:
    """Apart, exponentials may overflow where their product does not. So may that product, next to a small factor.

    It therefore comes in two halves. Where the other factors are out of range without it, the typed order is used.
    """
    graph = node.graph
    exponentials = [base for base in typed.leaves if base.operation == "exp"]
    exponent = summed(graph, [typed.leaves[base].net * base.operands[0] for base in reversed(exponentials)])
    rest = gathered(with_leaves(node, typed, dict.fromkeys(exponentials, graph.one)))
    if exponent is graph.zero:
        merged = rest
    elif rest.value in (1, -1):
        merged = rest * graph.exp(exponent)
    else:
        half = graph.exp(exponent / 2)
        merged = rest * half * half
    if rest.value is not None and not is_normal(rest.value):
        return node
    for value in _new_values(rest, typed):
        size = graph.branch(value, -value, value, value)
        merged = graph.branch(size - sys.float_info.min, node, merged, merged)
        merged = graph.branch(size - sys.float_info.max, merged, merged, node)
    return merged


def _without_root(node: Node) -> Node:
    """A power of a root that has a slope where the root has none: (sqrt(a)/c)^2 is a/c/c, and `hypot` likewise."""
    if node.operation == "neg":
        return -_without_root(node.operands[0])
    if node.operation != "pow" or not isinstance(power := node.operands[1].value, Fraction) or abs(power) < 2:
        return node
    graph, base = node.graph, node.operands[0]
    if base.operation != "hypot" and (power < 0 or power % 2):
        return node
    for root, own in factors_of(base).items():
        if root.operation == "hypot" and own == 1:
            return _square(root, gathered(base / root)) ** (power / 2)
        if own == HALF and root.varies:
            factor = gathered(base / graph.sqrt(root))
            return (root * factor * factor) ** (power / 2)
    return node


def _square(hypot: Node, factor: Node) -> Node:
    """That of their product."""
    return sum((gathered((leg * factor) ** 2) for leg in hypot.operands), hypot.graph.zero)


def multiplied_out(base: Node, exponent: Node, longest: float = LONGEST_CHAIN) -> Node:
    """A small whole or half power by squaring, which is quicker than `pow` and has a series where the base is 0."""
    graph, power = base.graph, exponent.value
    if not (isinstance(power, Fraction) and power.denominator <= 2 and abs(power) <= longest):
        return base**exponent
    result = graph.one
    for bit in f"{abs(power.numerator) // power.denominator:b}":
        result = result * result * (base if bit == "1" else 1)
    result = result if power.denominator == 1 else result * graph.sqrt(base)
    return result if power > 0 else 1 / result
