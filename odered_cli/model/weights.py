"""A sum as a weighted list of its terms, and a product as one of its bases. Both come from one walk over the graph."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from heapq import heappop, heappush
from typing import NamedTuple

from odered_cli.model.graph import EXACT_BITS, Node, Number

HALF = Fraction(1, 2)
ONE = Fraction(1)

# The parts that a node of this weight consists of, each with its own weight in it. A leaf has none.
Opening = Callable[[Node, Fraction], Sequence[tuple[Node, Fraction]]]


class Weight(NamedTuple):
    """The coefficient of a term, or the exponent of a base, added over all the places where it stands."""

    net: Fraction
    gross: Fraction  # the same without signs, so it is larger where something cancels


class Opened(NamedTuple):
    leaves: dict[Node, Weight]
    inner: dict[Node, Sequence[tuple[Node, Fraction]]]  # the operations between them and the whole, outermost first


def opened(node: Node, parts_of: Opening) -> Opened:
    """Each node is visited once, after all that use it, so shared parts cost no more than others."""
    result = Opened({}, {})
    weights = {node: Weight(ONE, ONE)}
    waiting = [(-node.rank, node)]
    while waiting:
        whole = heappop(waiting)[1]
        net, gross = weights[whole]
        if not (parts := parts_of(whole, net)):
            result.leaves[whole] = weights[whole]
            continue
        result.inner[whole] = parts
        for part, own in parts:
            weight = Weight(net, gross) if own is ONE else Weight(net * own, gross * abs(own))
            if earlier := weights.get(part):
                weight = Weight(earlier.net + weight.net, earlier.gross + weight.gross)
            else:
                heappush(waiting, (-part.rank, part))
            weights[part] = weight
            if part in result.leaves:  # the -1 of a sign is no operand, so its rank may have brought it up already
                result.leaves[part] = weight
    return result


def with_leaves(node: Node, typed: Opened, replacements: Mapping[Node, Node]) -> Node:
    """The sum or product in its own order, with other terms or bases."""
    graph, new = node.graph, dict(replacements)
    for part in reversed(typed.inner):
        operands = [new.get(operand, operand) for operand in part.operands]
        is_one = part.operation in ("pow", "sqrt") and operands[0] is graph.one
        new[part] = graph.one if is_one else graph.like(part, operands)
    return new[node]


def parts_of_sum(node: Node, distributes: bool) -> Sequence[tuple[Node, Fraction]]:
    """Unless it `distributes`, 100*(t - 70) is one term."""
    match node.operation, node.operands:
        case "neg", (part,):
            return [(part, -ONE)]
        case "add" | "sub" as operation, (left, right):
            return [(left, ONE), (right, ONE if operation == "add" else -ONE)]
        case "mul", (number, part) if isinstance(number.value, Fraction):
            weight = number.value
        case "mul" | "div" as operation, (part, number) if isinstance(number.value, Fraction):
            weight = number.value if operation == "mul" else 1 / number.value
        case _:
            return []
    return [(part, weight)] if distributes or part.operation not in ("add", "sub") else []


def parts_of_product(node: Node, power: Fraction) -> Sequence[tuple[Node, Fraction]]:
    """Only a whole power is opened: sqrt(x^2) is not x, nor is sqrt(x*y) the product of two roots."""
    if power.denominator != 1:
        return []
    match node.operation, node.operands:
        case "mul" | "div" as operation, (left, right):
            return [(left, ONE), (right, ONE if operation == "mul" else -ONE)]
        case "neg", (part,):
            return [(part, ONE), (-node.graph.one, ONE)]
        case "sqrt", (base,):
            return [(base, HALF)]
        case "pow", (base, exponent) if isinstance(exponent.value, Fraction):
            return [(base, exponent.value)]
    return []


def factors_of(node: Node) -> dict[Node, Fraction]:
    """A product as its bases and their exponents. Numbers are bases too, and a minus sign is the base -1."""
    return {base: power.net for base, power in opened(node, parts_of_product).leaves.items() if power.net}


def is_exact_power(value: Number | None, power: Fraction) -> bool:
    if not (isinstance(value, Fraction) and value and power.denominator == 1):
        return False
    return abs(power) * (max(abs(value.numerator), value.denominator).bit_length() - 1) <= EXACT_BITS
