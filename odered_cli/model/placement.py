"""Giving a slot to every value that the routines read, and rewriting expressions in terms of the slots.

The solvers always run forward, in s = direction * t. Expressions are rewritten in s here, with the signs that takes.
"""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from odered_cli.arrays import EPSILON
from odered_cli.model.algebra import offset_of
from odered_cli.model.graph import (
    ARITHMETIC,
    NUMBERS,
    UNKNOWNS,
    Node,
    Table,
    as_float,
    behind,
    entries_of,
    is_switch,
    pass_over,
    rewriting,
    unknowns_in,
)
from odered_cli.model.lowering import Lowering
from odered_cli.model.products import multiplied_out
from odered_cli.model.tables import COMPUTED, IMPLICIT, LOCK, UNSHIFTED


class Slot(NamedTuple):
    variable: int
    order: int
    shift: int


class Shift(NamedTuple):
    formula: Node  # the shifted time less t, or what an implicit delay equals
    delay: Node | None


class Placement:
    def __init__(self, lowering: Lowering) -> None:
        self.lowering, self.graph = lowering, lowering.graph
        self.slots: list[Slot] = []
        self.shifts: list[Shift] = []
        self.slot_of: dict[Node, Any] = {}  # a number, or for a loop a table
        self._slot_numbers: dict[Slot, int] = {}
        self._shift_numbers: dict[Shift, int] = {}
        self._lock_of: dict[Node, int | Table] = {}
        self._holds_time = pass_over(
            lambda node, inner: node.operation == "time" or (node.operation not in UNKNOWNS and any(inner))
        )
        self._nudged = rewriting(self._in_last_digit)
        self.free = rewriting(self._in_slots)
        self.locked = rewriting(self._with_locks)

    def place(self, expressions: Iterable[Node]) -> None:
        """Also places what the expressions' shifts read."""
        for unknown in [unknown for expression in expressions for unknown in unknowns_in(expression)]:
            if unknown in self.slot_of or unknown.operation == "slot":
                continue
            time, shift = unknown.operands[0], None
            if unknown.operation == "delay":
                shift, self.slot_of[unknown] = Shift(self.lowering.formula(unknown), unknown), len(self.slots)
                self.slots.append(Slot(0, 0, IMPLICIT))
            else:
                shift = None if time is self.graph.time else Shift(offset_of(time), None)
                number = self._shift_numbers.get(shift, len(self.shifts)) if shift else UNSHIFTED
                self.slot_of[unknown] = self._slots_for(unknown.detail[0], unknown.detail[1], number)
            if shift and self._shift_numbers.setdefault(shift, len(self.shifts)) == len(self.shifts):
                self.shifts.append(shift)
                self.place([shift.formula])

    def _slots_for(self, variable: int | Table, order: int, shift: int) -> int | Table:
        if isinstance(variable, Table):
            distinct, which = np.unique(variable.entries, return_inverse=True)
            return Table(np.array([self._slots_for(own, order, shift) for own in distinct.tolist()])[which])
        slot = Slot(variable, order, shift)
        if self._slot_numbers.setdefault(slot, len(self.slots)) == len(self.slots):
            self.slots.append(slot)
        return self._slot_numbers[slot]

    def computed_slot(self, length: int | None) -> Node:
        """For a value that is not read from the solution, such as an integral's. The driver fills it."""
        first = len(self.slots)
        self.slots += [Slot(0, 0, COMPUTED)] * (length or 1)
        return self.slot(first if length is None else Table(first + np.arange(length)))

    def first_slot(self, place: int | Table) -> Slot:
        """The slots of one loop share their order and their shift."""
        return self.slots[place.entries[0] if isinstance(place, Table) else place]

    def place_slopes(self) -> dict[int, int]:
        """For each value whose time depends on the solution, the slot of its slope there, which a Jacobian needs."""
        slopes: dict[int, int] = {}
        for unknown, slot in list(self.slot_of.items()):
            if unknown.operation == "variable" and unknown.operands[0].is_unknown:
                variable, order = unknown.detail
                self.place([slope := self.lowering.variable(variable, order + 1, unknown.operands[0])])
                slopes |= dict(zip(entries_of(slot).tolist(), entries_of(self.slot_of[slope]).tolist(), strict=True))
        return slopes

    def place_locks(self, switches: list[Node]) -> None:
        for switch in switches:
            first = len(self.slots)
            self._lock_of[switch] = first if switch.length is None else Table(first + np.arange(switch.length))
            self.slots += [Slot(0, 0, LOCK)] * switch.rows

    def slot(self, number: int | Table) -> Node:
        return self.graph.node("slot", detail=number)

    def signed(self, node: Node, order: int) -> Node:
        """A derivative of this order in t as one in s, or the reverse."""
        return self.lowering.direction * node if order % 2 else node

    def _in_slots(self, node: Node, operands: list[Node]) -> Node | None:
        if node.operation in ("variable", "delay"):
            return self.signed(self.slot(self.slot_of[node]), self.first_slot(self.slot_of[node]).order)
        if node.operation == "time":
            return self.signed(node, 1) + self.lowering.time_origin
        if node.operation in ARITHMETIC and self._holds_time(node):
            return self.graph.like(node, [at if at.varies else self._nudged(at) for at in operands])
        return multiplied_out(operands[0], operands[1]) if node.operation == "pow" else None

    def _in_last_digit(self, node: Node, _: list[Node]) -> Node | None:
        """In cos(1.1*t) at t = 1e6, the rounding of 1.1 shifts the phase. The reference moves it, to measure that."""
        if node.operation not in NUMBERS or (
            isinstance(node.detail, Fraction) and as_float(node.detail) == node.detail
        ):
            return None
        return self.lowering.by_pass(as_float(node.detail), as_float(node.detail) * (1 + EPSILON))

    def _with_locks(self, node: Node, operands: list[Node]) -> Node | None:
        if node.operation == "select" and node.operands[0] in self._lock_of:
            lock = self.graph.node("lock", self.slot(self._lock_of[node.operands[0]]), operands[0])
            return self.graph.select(lock, *operands[1:])
        if node.operation == "entry" and node.operands[0] in self._lock_of:
            return self.graph.like(
                node, [self.graph.node("lock", self.slot(self._lock_of[node.operands[0]]), *operands)]
            )
        return self._in_slots(node, operands)


def switches_in(expressions: Iterable[Node]) -> list[Node]:
    """The varying conditions and intervals, each after those inside it, so it is smooth until an earlier one flips."""
    selects = [
        node for node in behind(expressions) if node.operation in ("select", "entry") and is_switch(node.operands[0])
    ]
    return sorted({select.operands[0] for select in selects}, key=lambda switch: switch.rank)
