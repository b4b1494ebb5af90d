"""The intermediate form: a graph of arithmetic, in which equal expressions are one node.

A node stands for one number or, if it has a `length`, for one number at each value of an index. Arithmetic acts
entry by entry, and a single number spreads over a loop. Two operations change the index, and both are linear:

    take(x, table)[i] = x[table[i]]           total(x, table)[i] = the sum of the x[j] with table[j] = i

So a sum over neighbours or pairs is a few nodes whatever the number of bodies. Every routine is also evaluated in
*lanes*, which are points that share nothing but the constants; that axis is the back ends' and is not in the graph.
"""

from __future__ import annotations

import math
import operator
import sys
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from odered_cli.arrays import Indices
from odered_cli.model.tables import UNLOCKED
from odered_cli.problem.language.functions import FUNCTIONS

NUMBERS = ("number", "pi")  # `detail` is the value
INPUTS = ("time", "slot", "constant")  # of a routine; `detail` is the place of a slot or constant, or a table of places
UNKNOWNS = ("slot", "variable", "delay")  # the last two are taken at the time of their operand, until they get a slot
ARITHMETIC: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
}
LINEAR = ("add", "sub", "neg")
STEPWISE = ("lock", "interval", "entry")  # constant between switches; for the last two see `lookups`
REINDEXING = ("take", "total")
EXACT_BITS = 4096  # written numbers are combined exactly up to this size, so that 0.1 + 0.2 - 0.3 is 0

Number = Fraction | float


class Table:
    """Whole numbers, one for each value of an index."""

    def __init__(self, entries: ArrayLike) -> None:
        self.entries = np.array(entries, np.int64)
        self._bytes = self.entries.tobytes()

    def __len__(self) -> int:
        return len(self.entries)

    def __hash__(self) -> int:
        return hash(self._bytes)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and self._bytes == other._bytes


class Node:
    """Made only by `Graph.node`. Its `rank` is above those of its operands."""

    __slots__ = ("graph", "rank", "operation", "operands", "detail", "length", "varies", "is_unknown")

    def __init__(self, graph: Graph, rank: int, operation: str, operands: tuple[Node, ...], detail: Any) -> None:
        self.graph, self.rank, self.operation, self.operands, self.detail = graph, rank, operation, operands, detail
        self.length: int | None = None
        self.is_unknown = operation in UNKNOWNS  # it depends on the solution
        self.varies = self.is_unknown or operation == "time"
        for operand in operands:
            self.is_unknown |= operand.is_unknown
            self.varies |= operand.varies
            if operand.length is not None:
                if self.length not in (None, operand.length):
                    raise ValueError(f"{operation} of loops of lengths {self.length} and {operand.length}")
                self.length = operand.length
        if operation == "total":
            self.length = detail[1]
        elif type(detail) is Table:
            self.length = len(detail)
        elif operation == "variable" and type(detail[0]) is Table:
            self.length = len(detail[0])

    @property
    def rows(self) -> int:
        """How many numbers it stands for."""
        return 1 if self.length is None else self.length

    @property
    def value(self) -> Number | None:
        return self.detail if self.operation == "number" else None

    def __neg__(self) -> Node:
        if self.operation == "number":
            return self.graph.number(-self.detail)
        return self.operands[0] if self.operation == "neg" else self.graph.node("neg", self)

    def __add__(self, given: Node | Number | int) -> Node:
        graph, other = self.graph, self.graph.lifted(given)
        if self is graph.zero or other is graph.zero:
            return other if self is graph.zero else self
        if self.operation == other.operation == "number":
            return graph.number(self.detail + other.detail)
        for plus, minus in ((self, other), (other, self)):
            if minus.operation == "neg":
                return graph.zero if plus is minus.operands[0] else graph.node("sub", plus, minus.operands[0])
        return graph.node("add", *_by_rank(self, other))

    def __sub__(self, other: Node | Number | int) -> Node:
        return self + -other

    def __rsub__(self, other: Number | int) -> Node:
        return -self + other

    def __mul__(self, given: Node | Number | int) -> Node:
        graph, other = self.graph, self.graph.lifted(given)
        for factor, rest in ((self, other), (other, self)):
            if factor is graph.zero or rest is graph.one:
                return factor
        if self.operation == other.operation == "number":
            return graph.number(self.detail * other.detail)
        for plus, minus in ((self, other), (other, self)):
            if minus.operation == "neg" or (minus.operation == "number" and minus.detail < 0):
                return -(plus * -minus)
        return graph.node("mul", *_by_rank(self, other))

    def __truediv__(self, given: Node | Number | int) -> Node:
        graph, other = self.graph, self.graph.lifted(given)
        if other is graph.zero:
            return graph.number(math.nan)
        if other.operation == "number":
            if self.operation == "number":
                return graph.number(self.detail / other.detail) if other.detail else graph.number(math.nan)
            if other.detail < 0:
                return -(self / -other)
            if is_normal(other.detail) and math.frexp(other.detail)[0] == 0.5 and is_normal(1 / other.detail):
                return self * (1 / other.detail)  # only for a power of two is that the same: 49*(1/49) is not 1
        return self if self is graph.zero else graph.node("div", self, other)

    def __rtruediv__(self, other: Number | int) -> Node:
        return self.graph.number(other) / self

    def __pow__(self, given: Node | Number | int) -> Node:
        graph, exponent = self.graph, self.graph.lifted(given)
        if exponent is graph.zero or exponent is graph.one:
            return graph.one if exponent is graph.zero else self
        return graph.node("pow", self, exponent)

    __radd__, __rmul__ = __add__, __mul__


def _by_rank(a: Node, b: Node) -> tuple[Node, Node]:
    return (a, b) if a.rank <= b.rank else (b, a)


def _with_one_number(order: Node) -> Node:
    """(n + 1) - 1 is n. Otherwise the k-th slope of a Bessel function would hold 2^k orders."""
    total = order.graph.zero
    while order.operation == "add" and (numbers := [at for at in order.operands if at.value is not None]):
        total, order = total + numbers[0], order.operands[order.operands[0] is numbers[0]]
    return order + total


def entries_of(detail: int | Table) -> Indices:
    return detail.entries if isinstance(detail, Table) else np.array([detail], np.int64)


def as_float(number: Number) -> float:
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def is_normal(number: Number) -> bool:
    """Whether a double holds it to full precision."""
    return sys.float_info.min <= abs(as_float(number)) <= sys.float_info.max


class Graph:
    """Also the `m` of the function table's formulas: `graph.sin(x)`."""

    def __init__(self) -> None:
        self._nodes: dict[tuple[Any, ...], Node] = {}
        self.zero, self.one, self.time, self.pi = (
            self.number(0),
            self.number(1),
            self.node("time"),
            self.node("pi", detail=math.pi),
        )

    def node(self, operation: str, *operands: Node, detail: Any = None) -> Node:
        key = operation, operands, detail
        if key not in self._nodes:
            self._nodes[key] = Node(self, len(self._nodes), operation, operands, detail)
        return self._nodes[key]

    def number(self, value: Number | int) -> Node:
        if isinstance(value, float):
            return self.node("number", detail=value if value == value else math.nan)
        is_short = max(abs(value.numerator), value.denominator).bit_length() <= EXACT_BITS
        return self.node("number", detail=Fraction(value) if is_short else as_float(value))

    def lifted(self, value: Node | Number | int) -> Node:
        return value if isinstance(value, Node) else self.number(value)

    def __getattr__(self, name: str) -> Callable[..., Node]:
        if name not in FUNCTIONS:
            raise AttributeError(name)
        row = FUNCTIONS[name]
        if row.formula and not row.slopes:
            return partial(row.formula, self)
        return lambda *given: self.node(
            name, *map(_with_one_number, map(self.lifted, given[: row.orders])), *map(self.lifted, given[row.orders :])
        )

    def select(self, switch: Node, *given: Node | int) -> Node:
        """The first, second or third branch, as the switch is below, on or above zero."""
        below, on, above = map(self.lifted, given)
        if below is on is above:
            return on
        if isinstance(switch.value, Fraction):
            return below if switch.value < 0 else above if switch.value > 0 else on
        return self.node("select", switch, below, on, above)

    def branch(self, switch: Node, *branches: Node | int) -> Node:
        """A `select` between ways to compute one function. It is no switch, so the solvers neither find nor hold it."""
        return self.select(self.node("lock", self.number(UNLOCKED), switch) if switch.varies else switch, *branches)

    def dot(self, pairs: Sequence[tuple[Node, Node]]) -> Node:
        """The sum of their products, in this order. Only the emitters know this operation: no pass may follow."""
        pairs = [pair for pair in pairs if self.zero not in pair]
        if len(pairs) < 2:
            return sum((a * b for a, b in pairs), self.zero)
        return self.node("dot", *(factor for pair in pairs for factor in pair))

    def take(self, node: Node, table: Table) -> Node:
        if node.length is None or (node.length == len(table) and (table.entries == np.arange(len(table))).all()):
            return node
        if node.operation in ("slot", "constant", "index", "take"):  # these are tables themselves
            return self.node(node.operation, *node.operands, detail=Table(node.detail.entries[table.entries]))
        return self.node("take", node, detail=table)

    def total(self, node: Node, table: Table, length: int | None) -> Node:
        """With no `length`, the table is all zeros and the result is one number."""
        return self.zero if node is self.zero or not len(table) else self.node("total", node, detail=(table, length))

    def spread(self, node: Node, length: int | None) -> Node:
        """For a routine's outputs, whose rows count: a loop may simplify to one number, as x - x and most slopes do."""
        return node if node.length == length else node + self.node("index", detail=Table(np.zeros(length or 0)))

    def like(self, node: Node, operands: Sequence[Node]) -> Node:
        """The node's operation on other operands."""
        if node.operation in ARITHMETIC:
            return ARITHMETIC[node.operation](*operands)
        if node.operation == "select":
            return self.select(*operands)
        if node.operation in REINDEXING:
            return (
                self.take(operands[0], node.detail)
                if node.operation == "take"
                else self.total(operands[0], *node.detail)
            )
        return self.node(node.operation, *operands, detail=node.detail)


def behind(outputs: Iterable[Node], is_known: Callable[[Node], bool] = lambda node: False) -> list[Node]:
    """The nodes that the outputs rest on, each after its operands. The search stops short of known ones."""
    found: set[Node] = set()
    waiting = list(outputs)
    while waiting:
        node = waiting.pop()
        if node not in found and not is_known(node):
            found.add(node)
            waiting += node.operands
    return sorted(found, key=lambda node: node.rank)


def is_switch(condition: Node) -> bool:
    """Whether the solvers must find where it flips. One that is wrapped in a lock of its own is not their concern."""
    return condition.varies and condition.operation != "lock"


def unknowns_in(*outputs: Node) -> list[Node]:
    """Also those in the times of others."""
    return [node for node in behind(outputs, lambda node: not node.is_unknown) if node.operation in UNKNOWNS]


def pass_over(rule: Callable[[Node, list[Any]], Any]) -> Callable[[Node], Any]:
    """A pass: `rule` gives a node's result from those of its operands. Each node is visited once, with no recursion."""
    results: dict[Node, Any] = {}

    def result_of(output: Node) -> Any:
        for node in behind([output], results.__contains__):
            if node not in results:  # the rule may itself have asked for it
                results[node] = rule(node, [results[operand] for operand in node.operands])
        return results[output]

    return result_of


def rewriting(change: Callable[[Node, list[Node]], Node | None]) -> Callable[[Node], Node]:
    """A pass from nodes to nodes. Where `change` gives None, the node keeps its operation on the new operands."""
    return pass_over(lambda node, operands: change(node, operands) or node.graph.like(node, operands))


def substituted(node: Node, replacements: dict[Node, Node]) -> Node:
    return rewriting(lambda part, _: replacements.get(part))(node)
