"""The one series arithmetic: Taylor coefficients by recurrence (Griewank and Walther, *Evaluating Derivatives*, 13.2).

With y = y_0 + y_1 s + y_2 s^2 + ..., and sums over j:

    y = a b       y_k = sum a_j b_(k-j)
    y = a / b     y_k = (a_k - sum_(j>0) b_j y_(k-j)) / b_0
    y = sqrt a    y_k = (a_k - sum_(0<j<k) y_j y_(k-j)) / (2 y_0)
    y = hypot     likewise, in units of y_0 so that no square overflows
    y = a^p       y_k = p sum_(j>0) r_j y_(k-j) / k, with r = s a'/a
    y = f(a)      y_k = sum_(j>0) j a_j f'(a)_(k-j) / k

The coefficients may be numbers, which gives jets of any degree, or nodes, which unrolls a Taylor step into
straight-line code.
"""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import partial
from itertools import count
from typing import Any, Protocol

import numpy as np

from odered_cli.model.derivatives import slopes
from odered_cli.model.graph import INPUTS, LINEAR, REINDEXING, STEPWISE, Graph, Node, Table, behind, entries_of
from odered_cli.model.products import multiplied_out

Terms = list[Any]


class Coefficients(Protocol):
    """What the recurrences need of a kind of coefficient, beyond its arithmetic."""

    def select(self, switch: Terms, below: Any, on: Any, above: Any) -> Any: ...

    def reindexed(self, node: Node, operand: Any) -> Any: ...

    def convolution(self, left: Terms, right: Terms, k: int, first: int, last: int) -> Any:
        """The sum of left[j] * right[k - j], for j from `first` to `last`."""


class Recurrences:
    """`starts` are the nodes whose plain values the recurrences begin from.

    Slopes call for slopes of their own: sin and cos for each other, but a Bessel function for ever higher orders. The
    k-th of them first shows in term k, so they are followed only as far as `degree`.
    """

    def __init__(self, outputs: Sequence[Node], degree: int) -> None:
        self.outputs = outputs
        self.highest_degree: float = np.inf
        self._helpers: dict[Node, list[Node]] = {}  # slopes, and the inverse of a divisor
        found: set[Node] = set()
        waiting = list(outputs)
        for depth in count():
            found.update(new := behind(waiting, found.__contains__))
            if not new or depth == degree:
                self.highest_degree = degree if new else np.inf
                break
            self._helpers |= {node: _helpers(node) for node in new if node.varies}
            waiting = [helper for node in new if node.varies for helper in self._helpers[node]]
        self.starts = sorted(found, key=lambda node: node.rank)
        # An inverse is needed only as a value, and a slope as a series.
        slopes_used = [
            helper for node, own in self._helpers.items() for helper in (own[:-1] if _divides(node) else own)
        ]
        self._expanded = [node for node in behind([*outputs, *slopes_used]) if node in self._helpers]

    def expand(
        self,
        starts: Sequence[Any],
        of_input: Callable[[Mapping[Node, Terms], Node, int], Any],
        degree: int,
        kind: Coefficients,
    ) -> dict[Node, Terms]:
        """Terms 0 to `degree` of each node. `of_input` gives an input's term, and may use any lower ones."""
        terms = {
            node: [start] if node in self._helpers else [start, *[0] * degree]
            for node, start in zip(self.starts, starts, strict=True)
        }
        steps = [
            (terms[node].append, self._rule(node, terms, kind) or partial(of_input, terms, node))
            for node in self._expanded
        ]
        for k in range(1, degree + 1):
            for append, rule in steps:
                append(rule(k))
        return terms

    def _rule(self, node: Node, terms: Mapping[Node, Terms], kind: Coefficients) -> Callable[[int], Any] | None:
        operation, y, convolution = node.operation, terms[node], kind.convolution
        if operation in INPUTS:
            return None
        a, b = terms[node.operands[0]], terms[node.operands[-1]]
        helpers = [terms[helper] for helper in self._helpers[node]]

        def square(x: Terms, k: int, first: int) -> Any:
            cross = 2 * convolution(x, x, k, first, (k - 1) // 2)
            return cross if k % 2 else x[k // 2] * x[k // 2] + cross

        scaled: list[Terms] = [[1], [], []]  # y, a and b

        def hypot(k: int) -> Any:
            for own, leg in zip(scaled[1:], (a, b), strict=True):
                own += [term * helpers[0][0] for term in leg[len(own) : k + 1]]
            scaled[0].append((square(scaled[1], k, 0) + square(scaled[2], k, 0) - square(scaled[0], k, 1)) * 0.5)
            return y[0] * scaled[0][k]

        def chain(k: int) -> Any:
            for rate, x in zip(rates, arguments, strict=True):
                rate.append(k * x[k])
            if inverse:  # the base's relative rate is in range even where the slope is not
                rates[0][k] = (rates[0][k] - convolution(a, rates[0], k, 1, k - 1)) * inverse[0]
            return sum(convolution(rate, slope, k, 1, k) for rate, slope in zip(rates, helpers, strict=True)) * (1 / k)

        match operation, [operand.varies for operand in node.operands]:
            case "add", _:
                return lambda k: a[k] + b[k]
            case "sub", _:
                return lambda k: a[k] - b[k]
            case "neg", _:
                return lambda k: -a[k]
            case "mul", [True, True]:
                return (lambda k: square(a, k, 0)) if a is b else (lambda k: convolution(a, b, k, 0, k))
            case "mul", [a_varies, _]:
                return (lambda k: a[k] * b[0]) if a_varies else (lambda k: a[0] * b[k])
            case "div", [_, False]:
                return lambda k: a[k] * helpers[0][0]
            case "div", _:
                return lambda k: (a[k] - convolution(b, y, k, 1, k)) * helpers[0][0]
            case "sqrt", _:
                return lambda k: (a[k] - square(y, k, 1)) * helpers[0][0]
            case "hypot", _:
                return hypot
            case "lock", _:
                return lambda k: b[k]
            case "interval" | "entry", _:
                return lambda k: 0
            case "select", _:
                return lambda k: kind.select(a[: k + 1], *(terms[branch][k] for branch in node.operands[1:]))
            case "take" | "total", _:
                return lambda k: kind.reindexed(node, a[k])
        arguments = [terms[operand] for operand in node.operands if operand.varies]
        rates: list[Terms] = [[0] for _ in arguments]
        inverse = helpers.pop() if _divides(node) else None
        return chain


def _divides(node: Node) -> bool:
    """Whether its last helper is an inverse."""
    return node.operation in ("div", "sqrt", "hypot") or (node.operation == "pow" and _is_singular_at_zero(node))


def _is_singular_at_zero(power: Node) -> bool:
    base, count = power.operands[0], power.operands[1].value
    return base.varies and not (isinstance(count, Fraction) and count.denominator == 1 and count > 0)


def _helpers(node: Node) -> list[Node]:
    if node.operation in (*INPUTS, *LINEAR, *REINDEXING, *STEPWISE, "mul", "select"):
        return []
    if node.operation in ("div", "sqrt"):
        divisor = node.operands[1] if node.operation == "div" else 2 * node
        return [1 / divisor]
    if node.operation == "hypot":
        return [1 / node]
    helpers = [slope for _, slope in slopes(node)]
    base, exponent = node.operands[0], node.operands[-1]
    if node.operation != "pow" or not base.varies:
        return helpers
    if _is_singular_at_zero(node):  # in terms of the power itself, or each slope would call for another
        return [exponent * node, *helpers[1:], 1 / base]
    return [exponent * multiplied_out(base, exponent - 1, longest=np.inf)]


class _Nodes:
    """Coefficients that are code. It has no true switch: a problem with one is not expanded."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph

    def select(self, switch: Terms, below: Any, on: Any, above: Any) -> Any:
        return self._graph.select(switch[0], below, on, above)

    def reindexed(self, node: Node, operand: Any) -> Any:
        return self._graph.like(node, [self._graph.lifted(operand)])

    def convolution(self, left: Terms, right: Terms, k: int, first: int, last: int) -> Any:
        """The oldest products come first, so that the processor need not wait for the newest coefficients.

        Those with no factor of order k make one `dot`. So all the dots of an order are ready at once, and can share
        vector lanes.
        """
        graph = self._graph
        places = sorted(range(first, last + 1), key=lambda j: max(j, k - j))
        pairs = {j: (graph.lifted(left[j]), graph.lifted(right[k - j])) for j in places}
        inner = [pairs.pop(j) for j in places if 0 < j < k]
        newest = sorted(pairs.values(), key=lambda pair: max(pair[0].rank, pair[1].rank))
        return sum((a * b for a, b in newest), graph.dot(inner))


def taylor_coefficients(flow: Mapping[Node, Node], unit: Node, degree: int) -> list[Node]:
    """Terms 1 to `degree`, in (time - t)/unit, of the solution of slot' = flow[slot]: all slots for each term."""
    recurrences = Recurrences([*flow, *flow.values()], degree)

    def of_input(terms: Mapping[Node, Terms], node: Node, k: int) -> Any:
        if node.operation == "time":
            return unit if k == 1 else 0
        if node in flow:
            return (1 / k * unit) * terms[flow[node]][k - 1]
        return _gathered(node, {slot: of_input(terms, slot, k) for slot in flow})

    terms = recurrences.expand(recurrences.starts, of_input, degree, _Nodes(unit.graph))
    return [unit.graph.spread(terms[slot][k], slot.length) for k in range(1, degree + 1) for slot in flow]


def _gathered(wanted: Node, known: Mapping[Node, Node]) -> Node:
    """A value for each of the `wanted` slots, such as neighbours in a ring, from the loops that hold them."""
    graph, result, slots = wanted.graph, wanted.graph.zero, entries_of(wanted.detail)
    for loop, values in known.items():
        own = entries_of(loop.detail)
        places, order = np.flatnonzero(np.isin(slots, own)), np.argsort(own)
        part = graph.take(values, Table(order[np.searchsorted(own, slots[places], sorter=order)]))
        result += part if len(places) == wanted.length else graph.total(part, Table(places), wanted.length)
    return result
