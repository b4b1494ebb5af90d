"""Routines for an expression that the driver evaluates by itself: an integrand, or the rule that stands for it.

Each has slots of its own. They begin with those that the driver must fill: the places of the integrals around the
expression, and the values of the integrals within it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from odered_cli.arrays import Array, Flags, Indices
from odered_cli.model import tables
from odered_cli.model.enclosures import Enclosure, enclosure_of
from odered_cli.model.graph import Node, behind, entries_of, is_switch, substituted, unknowns_in
from odered_cli.model.integrals import READS, Place, at_ends_and_middle, holding, outermost, place_of
from odered_cli.model.lookups import excursions
from odered_cli.model.lowering import Lowering
from odered_cli.model.placement import Placement
from odered_cli.model.quadrature import Mesh, Rules
from odered_cli.model.rounding import error_bounds
from odered_cli.model.rows import Block, in_turn, stacked
from odered_cli.model.tables import integers
from odered_cli.model.variational import Directions, moved_by

ZERO = np.zeros(1)


class Expressions:
    """Some expressions, in slots of their own."""

    def __init__(self, lowering: Lowering, nodes: Sequence[Node], places: Sequence[Place]) -> None:
        self.memo: dict[str, Any] = {}  # what the driver derives from it once
        self.placement = placement = Placement(lowering)
        leaves = {leaf: placement.computed_slot(None) for place in places for leaf in place}
        inner = {segment: placement.computed_slot(segment.length) for segment in outermost(nodes)}
        self.inner = [Computed(Integrand(lowering, at, places), entries_of(slot.detail)) for at, slot in inner.items()]
        self.nodes = [substituted(node, leaves | inner) for node in nodes]
        self.place_slots = [*leaves.values()]
        placement.place(self.nodes)
        self.slots = tables.Slots.of(lowering.orders, *(np.array(placement.slots, int).reshape(-1, 3).T))
        shifts = placement.shifts
        self.offsets = [placement.signed(placement.free(at.formula), int(not at.delay)) for at in shifts]
        self.implicit_slots = integers([placement.slot_of[at.delay] if at.delay else -1 for at in shifts])
        read = [at for at in unknowns_in(*(shift.formula for shift in shifts)) if at.operation != "slot"]
        self.shifts_are_nested = any(
            at.operation == "delay" or at.operands[0] is not lowering.graph.time for at in read
        )
        self.values = stacked([Block(placement.free(node), rows) for node, rows in in_turn(self.nodes)])


class Integrand:
    """All that adaptive quadrature needs of a segment. Its parts are made when first asked for."""

    def __init__(self, lowering: Lowering, segment: Node, around: Sequence[Place] = ()) -> None:
        self.lowering, self.segment, self.around = lowering, segment, tuple(around)
        self.rows = segment.rows
        self.depends_on_time = lowering.graph.time in behind([segment])
        self.memo: dict[str, Any] = {}

    @cached_property
    def body(self) -> Expressions:
        """It has no value where it asks a table outside its range."""
        graph, integrand = self.lowering.graph, self.segment.operands[0]
        uses = [] if outermost([integrand]) else excursions([integrand], graph)
        outside = sum((distance for _, distance in uses), graph.zero)
        guarded = integrand + graph.branch(outside, 0, 0, graph.number(np.nan))
        return Expressions(self.lowering, [guarded], [*self.around, place_of(self.segment)])

    @cached_property
    def ends(self) -> Expressions:
        """The start of the range, and its width."""
        return Expressions(self.lowering, self.segment.operands[1:], self.around)

    @cached_property
    def with_errors(self) -> list[Node]:
        """The integrand, then its error in epsilons. The errors of the slots follow the slots."""
        count, zero = len(self.body.slots.order), self.lowering.graph.zero

        def of_input(node: Node) -> Node:
            return node.graph.node("slot", detail=moved_by(node.detail, count)) if node.operation == "slot" else zero

        blocks = in_turn(self.body.values)
        return stacked(blocks, [Block(error_bounds(of_input)(node), rows) for node, rows in blocks])

    @cached_property
    def enclosure(self) -> Enclosure:
        """Over a panel. What does not depend on the place, as the cuts do not, is one number there."""
        return self._enclosure(set(self._moving_slots([*self.body.values, *self.body.offsets])))

    @cached_property
    def enclosure_in_time(self) -> Enclosure:
        return self._enclosure(None)

    def _enclosure(self, moving: set[Node] | None) -> Enclosure:
        placement, offsets = self.body.placement, self.body.offsets
        read = [at for at in behind([*self.body.values, *offsets]) if at.operation == "slot"]
        shift_of = {slot: placement.first_slot(slot.detail).shift for slot in read}
        offset_of = {slot: offsets[shift] for slot, shift in shift_of.items() if shift >= 0}
        return enclosure_of(in_turn(self.body.values), len(placement.slots), offset_of, moving=moving)

    @cached_property
    def signals(self) -> list[tuple[Node, Array]]:
        """The switches and the tables' arguments that depend on the place, each with the levels where it is rough."""
        found = {}
        for node in behind(self.body.values):
            if (
                node.operation in ("select", "interval")
                and is_switch(node.operands[0])
                and self._moves(node.operands[0])
            ):
                found[node.operands[0], node.detail] = ZERO if node.detail is None else np.array(node.detail.knots)
        return [(signal, levels) for (signal, _), levels in found.items()]

    def signal_operands(self, enclosure: Enclosure) -> Indices:
        """The rows of an enclosure's operands that are signals."""
        signals = {signal for signal, _ in self.signals}
        return integers([row for node, rows in in_turn(enclosure.operands) if node in signals for row in rows])

    @cached_property
    def moving_shifts(self) -> Flags:
        """Which shifted times depend on the place."""
        return np.array([*map(self._moves, self.body.offsets)], bool) & (self.body.implicit_slots < 0)

    def _moves(self, node: Node) -> bool:
        """Whether a node in the slots may depend on the place. Any shifted value may."""
        return holding(self._moving_slots([node]))(node)

    def _moving_slots(self, nodes: Sequence[Node]) -> list[Node]:
        placement, own = self.body.placement, self.body.place_slots[-len(Place._fields) :]
        inner = {int(slot) for computed in self.body.inner for slot in computed.slots}
        slots = [at for at in behind(nodes) if at.operation == "slot"]
        moving = [at for at in slots if placement.first_slot(at.detail).shift >= 0 or entries_of(at.detail)[0] in inner]
        return [*own, *moving]


@dataclass(frozen=True)
class Computed:
    """An integral that the driver computes, and the slots that it puts the rows in."""

    integrand: Integrand
    slots: Indices


class Ruled:
    """An integral that a rule stands for, or its derivative in some direction."""

    def __init__(self, integrand: Integrand, rule: Node, is_in_history: bool = False) -> None:
        self.integrand, self._rule, self.is_in_history = integrand, rule, is_in_history

    @cached_property
    def rule(self) -> Expressions:
        integrand = self.integrand
        rule = integrand.lowering.graph.spread(self._rule, integrand.segment.length)
        return Expressions(integrand.lowering, [rule], integrand.around)

    def on_mesh(self, mesh: Mesh) -> "Ruled":
        """For a segment with none within it."""
        rules = Rules(self.integrand.lowering.is_reference, lambda _: mesh)
        return Ruled(self.integrand, rules.written(self.integrand.segment))

    @cached_property
    def inner(self) -> list["Ruled"]:
        """Those within it. A derivative's have rules on the same meshes."""
        written = self.integrand.lowering.rules.written
        return [Ruled(own.integrand, written(own.integrand.segment)) for own in self.integrand.body.inner]


def ruled_integrals(lowering: Lowering, directions: Directions) -> list[Ruled]:
    """All that rules have been written for, each followed by its derivatives in the named directions."""
    found = []
    for segment, is_in_history in list(lowering.ruled):
        rule = lowering.rules.written(segment)
        found.append(Ruled(Integrand(lowering, segment), rule, is_in_history))
        for direction in directions.each:
            change = direction.of(segment)  # also for a tangent, since it may be refused
            if direction.name and change is not lowering.graph.zero:
                found.append(Ruled(Integrand(lowering, change), direction.of(rule), is_in_history))
    return found


class IntegralSlots:
    """Gives slots to the integrals of expressions that only the driver evaluates."""

    def __init__(self, placement: Placement) -> None:
        self._placement, self._lowering = placement, placement.lowering
        self._slots: dict[Node, Node] = {}
        self.computed: list[Computed] = []
        # Their integrands at a few places. By these the driver sees which times and tables an integral reads.
        self.samples: list[Node] = []

    def in_slots(self, blocks: Sequence[Block]) -> list[Block]:
        """An integral in a shifted time or in a table's argument gets a rule, since the solvers follow those."""
        lowering, nodes = self._lowering, [node for node, _ in blocks]
        if not outermost(nodes):
            return [*blocks]
        around = behind(nodes, lambda node: node.operation == "integral")
        followed = outermost(at.operands[0] for at in around if at.operation in (*READS, "interval"))
        replacements = {segment: lowering.with_rules(segment) for segment in followed}
        for segment in outermost(nodes):
            if segment not in replacements and segment not in self._slots:
                slot = self._slots[segment] = self._placement.computed_slot(segment.length)
                self.computed.append(Computed(Integrand(lowering, segment), entries_of(slot.detail)))
                self.samples += at_ends_and_middle(segment)
        return [Block(substituted(node, self._slots | replacements), rows) for node, rows in blocks]
