"""How much of an expression may lie hidden between samples of it, over an interval of time.

Sums and products of resolved functions hide nothing. A narrow feature is born where a nonlinear function f is *steep*
on the range of its operand a, which means that it can cross its whole range within a small part of that of a:

    max |f'| * width(a) > STEEPEST * width(f)

All of its range then counts as *hidden*. Any other operation passes on what its operands hide, times the bound on its
slope. So a pulse is found whatever it is made of, and a far tail is dismissed by its size.

Plain interval arithmetic would overestimate a difference such as 1 - v^2 until it held a pole. So the range of each
nonlinear function's operand is narrowed to that of its samples, widened by what it hides itself. That takes two
routines: one gives the operands at the samples, and the other takes their ranges to the bounds. `solvers.core.features`
joins the two.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import reduce
from operator import mul
from typing import NamedTuple

from odered_cli.model.derivatives import slope_factors
from odered_cli.model.graph import INPUTS, LINEAR, REINDEXING, STEPWISE, Node, Table, behind, pass_over, rewriting
from odered_cli.model.products import without_scales
from odered_cli.model.ranges import Range, by_side, greatest, least, range_of_operation
from odered_cli.model.rows import Block, in_turn, stacked
from odered_cli.model.tables import HIGH, JUMP, LOW, STATISTICS

STEEPEST = 8  # a Gaussian then fills a third of the interval, which no method's nodes can miss
HIGHEST_DEGREE = 8  # a product of more factors can be a pulse itself, so its samples are looked at
WIDEST_JUMP = 0.5  # of a node's range, between neighbouring samples; a function of a function can be steeper than each
SLIGHTEST_JUMP = 1e-6  # of its size: less may be the ripple of the solution's polynomial
ENTIRE = ("exp", "expm1", "sin", "cos", "sinh", "cosh", "erf", "erfc")
CONTINUOUS = (*ENTIRE, "tanh", "sech", "atan", "asinh", "sqrt", "cbrt", "abs", "hypot")  # wherever they are real


class Enclosure(NamedTuple):
    """The outputs of the two routines. Both are empty if nothing can be hidden."""

    operands: Sequence[Node]
    # What each row may hide. Its inputs are what each slot hides, then the `STATISTICS` of each operand in turn.
    hidden: Sequence[Node]


class _Enclosed(NamedTuple):
    range: Range
    hidden: Node


def enclosure_of(
    blocks: Sequence[Block],
    slot_count: int,
    offsets: Mapping[Node, Node],
    holds_switches: bool = False,
    moving: Collection[Node] | None = None,
) -> Enclosure:
    """For expressions in the slots. `offsets` gives the shift of each slot that is read from the past.

    With `holds_switches`, the caller ends its intervals where a switch flips, so a switch hides nothing.
    If the inputs that are `moving` are given, all others keep one value over an interval.
    """
    plain = without_scales()
    blocks = [Block(plain(block.node), block.rows) for block in blocks]
    offsets = {slot: plain(offset) for slot, offset in offsets.items()}
    enclose = _Pass([*(block.node for block in blocks), *offsets.values()], offsets, holds_switches, moving)
    hidden = [enclose.of(block.node).hidden for block in blocks]
    if all(node is node.graph.zero for node in hidden):
        return Enclosure([], [])
    used = behind(hidden, lambda node: node.operation == "statistic")
    statistics = [at for node in (*used, *hidden) for at in (node, *node.operands) if at.operation == "statistic"]
    operands = in_turn([*dict.fromkeys(at.operands[0] for at in statistics)])
    rows_of = dict(operands)

    def as_input(node: Node, _: list[Node]) -> Node | None:
        if node.operation != "statistic" or node.operands[0] not in rows_of:
            return None
        places = slot_count + STATISTICS * rows_of[node.operands[0]] + node.detail
        return node.graph.node("slot", detail=int(places[0]) if node.length is None else Table(places))

    in_inputs = rewriting(as_input)
    outputs = [Block(in_inputs(node), block.rows) for node, block in zip(hidden, blocks, strict=True)]
    return Enclosure(stacked(operands), stacked(outputs))


def can_be_steep(outputs: Sequence[Node]) -> bool:
    """False for polynomials of low degree in t and the slots."""
    return bool(_Pass(outputs, {}, holds_switches=True).compound)


def can_have_poles(outputs: Sequence[Node]) -> bool:
    """False if they are made of continuous functions and switches alone, so that only a switch can make them jump."""
    return any(at.varies and _is_nonlinear(at) and at.operation not in CONTINUOUS for at in behind(outputs))


def _is_nonlinear(node: Node) -> bool:
    """Whether it is a function that can be steep. A quotient counts as a product with such a one, the reciprocal."""
    if node.operation == "div":
        return node.operands[1].varies
    return node.operation not in (*INPUTS, *LINEAR, *REINDEXING, *STEPWISE, "mul", "select")


class _Pass:
    def __init__(
        self,
        outputs: Sequence[Node],
        offsets: Mapping[Node, Node],
        holds_switches: bool,
        moving: Collection[Node] | None = None,
    ) -> None:
        self._moves = pass_over(lambda node, inner: moving is None or node in moving or any(inner))
        self._offsets = offsets
        self._holds_switches = holds_switches
        self._sampled: set[Node] = set()
        self.compound: set[Node] = set()  # those that are more than a polynomial of low degree in the inputs
        self._choose_samples(outputs)
        self._ranges: dict[Node, Range] = {}
        self.of = pass_over(self._enclosed)
        self._range_of = pass_over(self._range_of_slope)

    def _choose_samples(self, outputs: Sequence[Node]) -> None:
        degrees: dict[Node, int] = {}
        for node in behind(outputs, lambda node: not node.varies):
            of_operands = [degrees.get(operand, 0) for operand in node.operands]
            degree = sum(of_operands) if node.operation in ("mul", "div") else max(of_operands, default=1)
            if _is_nonlinear(node):
                self._sampled.update(node.operands[1:] if node.operation == "div" else node.operands)
                degree = 1 + (of_operands[0] if node.operation == "div" else 0)
            elif node.operation in ("select", "interval"):
                self._sampled.add(node.operands[0])
            if degree > HIGHEST_DEGREE:
                self._sampled.add(node)
            if _is_nonlinear(node) or degree > HIGHEST_DEGREE or not self.compound.isdisjoint(node.operands):
                self.compound.add(node)
            degrees[node] = degree if degree <= HIGHEST_DEGREE else 1

    def _enclosed(self, node: Node, operands: list[_Enclosed]) -> _Enclosed:
        graph = node.graph
        if not node.varies:
            result = _Enclosed(Range(node, node), graph.zero)
        elif not self._moves(node):
            result = _Enclosed(Range(_statistic(node, LOW), _statistic(node, LOW)), graph.zero)
        elif node.operation in INPUTS:
            hidden = self._hidden_in_past(node) if node in self._offsets else graph.zero
            result = _Enclosed(_sampled_range(node, hidden), hidden)
        else:
            result = self._of_operation(node, operands)
            if node in self._sampled:
                result = self._narrowed(node, result)
        self._ranges[node] = result.range
        return result

    def _hidden_in_past(self, slot: Node) -> Node:
        """The slot's own input says what the past hides. A feature in its shift adds to that.

        For the latter, the value is taken to change by its own size over the length of the shift.
        """
        offset = self.of(self._offsets[slot])
        if offset.hidden is slot.graph.zero:
            return slot
        share = offset.hidden / (offset.range.magnitude + offset.hidden)
        return slot + greatest([share * _sampled_range(slot, slot).magnitude, slot.graph.zero])

    def _of_operation(self, node: Node, operands: list[_Enclosed]) -> _Enclosed:
        graph, first, last = node.graph, operands[0], operands[-1]
        if node.operation == "div" and node.operands[0] is not graph.one:
            return self.of(node.operands[0] * (1 / node.operands[1]))
        if self._holds_switches and node.operation in ("select", "interval") and node.operands[0].operation != "lock":
            middle = (_statistic(node.operands[0], LOW) + _statistic(node.operands[0], HIGH)) / 2
            first = _Enclosed(Range(middle, middle), graph.zero) if node.operands[0].varies else first
            operands = [first, *operands[1:]]
        own = range_of_operation(node, [operand.range for operand in operands], self._range_of)
        if node.operation == "select":
            below, on, above = (branch.hidden for branch in operands[1:])
            return _Enclosed(own, by_side(first.range, below, on, above, mixed=own.width))
        if node.operation in STEPWISE:
            return _Enclosed(own, last.hidden if node.operation == "lock" else _flag(own.width, first.range))
        if node.operation in REINDEXING:
            return _Enclosed(own, graph.like(node, [first.hidden]))
        if node.operation in LINEAR:
            return _Enclosed(own, sum((operand.hidden for operand in operands), graph.zero))
        self._ranges[node] = own
        of_operand = dict(zip(node.operands, operands, strict=True))
        bounds = [
            (of_operand[operand], [self._range_of(factor).magnitude for factor in slope])
            for operand, slope in slope_factors(node)
        ]
        carried = sum((_times(slope, operand.hidden) for operand, slope in bounds), graph.zero)
        if not _is_nonlinear(node):
            return _Enclosed(own, carried)
        rise = sum((_times(slope, operand.range.width) for operand, slope in bounds), graph.zero)
        hidden = graph.select(rise - STEEPEST * own.width, carried, carried, own.width)
        return _Enclosed(own, least([hidden, own.width]))

    def _narrowed(self, node: Node, natural: _Enclosed) -> _Enclosed:
        graph, hidden = node.graph, natural.hidden
        if node in self.compound:
            seen = _sampled_range(node, graph.zero)
            excess = _statistic(node, JUMP) - WIDEST_JUMP * seen.width - SLIGHTEST_JUMP * seen.magnitude
            hidden = greatest([hidden, graph.select(excess, 0, 0, seen.width)])
        seen = _sampled_range(node, hidden)
        return _Enclosed(Range(greatest([natural.range.low, seen.low]), least([natural.range.high, seen.high])), hidden)

    def _range_of_slope(self, node: Node, operands: list[Range]) -> Range:
        if node in self._ranges:
            return self._ranges[node]
        return range_of_operation(node, operands, self._range_of) if node.varies else Range(node, node)


def _statistic(node: Node, which: int) -> Node:
    return node.graph.node("statistic", node, detail=which)


def _sampled_range(node: Node, hidden: Node) -> Range:
    return Range(_statistic(node, LOW) - hidden, _statistic(node, HIGH) + hidden)


def _times(bounds: Sequence[Node], amount: Node) -> Node:
    """Their product, with 0 for infinity times 0."""
    product = reduce(mul, bounds, amount)
    return product if product.value is not None else greatest([product, product.graph.zero])


def _flag(width: Node, argument: Range) -> Node:
    """A table hides any amount where its argument passes a knot."""
    graph = width.graph
    return graph.zero if argument.low is argument.high else graph.select(width, 0, 0, graph.number(math.inf))
