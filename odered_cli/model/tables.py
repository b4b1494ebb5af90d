"""The tables that describe a routine's inputs. Each is a record of columns.

A routine maps (t, slots, constants) to its outputs. The *slots* are the state columns; then the higher derivatives,
shifted values and implicit delays that the equations read; then those that only events and outputs read, with the
integrals in the outputs; then one lock for each switch. The *constants* are the file's, then those of the run that are
named below.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from odered_cli.arrays import Flags, Integers, Vector

UNSHIFTED, IMPLICIT, LOCK, COMPUTED = -1, -2, -3, -4  # in place of a shift's number
UNLOCKED = 0.5  # a lock holds the side (-1, 0, 1) or the table's interval that its switch is held on, or this
# The last constants, counted from the end.
RUN_CONSTANTS = 5
START = -5  # the t at which the run begins
DIRECTION = -4  # t is DIRECTION * (the solver's time) + TIME_ORIGIN
TIME_ORIGIN = -3  # 0, except in the prelude to a steep start
ITERATION = -2  # the paper's
IS_REFERENCE = -1  # 1 in the reference pass, and else 0
STATISTICS = 3  # of the samples of each operand of an enclosure, in this order:
LOW, HIGH, JUMP = range(STATISTICS)  # the ends of their range, and the largest difference between neighbours
TAYLOR_DEGREE = 20  # measured fastest from rtol 1e-10 down, since vector lanes make the convolutions cheap


def integers(entries: ArrayLike) -> Integers:
    return np.array(entries, np.int64)


@dataclass(frozen=True)
class Slots:
    """Each slot is derivative `order` of a `variable`, which is derivative `surplus` of a state `column`."""

    variable: Integers
    order: Integers
    shift: Integers
    column: Integers
    surplus: Integers

    @staticmethod
    def of(
        orders: Sequence[int] | Integers, variable: ArrayLike, order: ArrayLike, shift: ArrayLike = UNSHIFTED
    ) -> "Slots":
        """`orders` are the variables' reduced orders."""
        variable, order, shift = map(integers, np.broadcast_arrays(variable, order, shift))
        above_top = order + 1 - integers(orders)[variable]
        tops = np.cumsum(orders, dtype=np.int64) - 1
        return Slots(variable, order, shift, tops[variable] + np.minimum(above_top, 0), np.maximum(above_top, 0))

    @cached_property
    def by_surplus(self) -> dict[int, list[tuple[int, Integers, Integers]]]:
        """For each shift, the slots of each surplus: that, their numbers and their columns."""
        numbers: dict[tuple[int, int], list[int]] = {}
        for number, kind in enumerate(zip(self.shift.tolist(), self.surplus.tolist(), strict=True)):
            numbers.setdefault(kind, []).append(number)
        found: dict[int, list[tuple[int, Integers, Integers]]] = {}
        for (shift, surplus), own in numbers.items():
            found.setdefault(shift, []).append((surplus, integers(own), self.column[own]))
        return found

    def chosen(self, which: ArrayLike | slice) -> "Slots":
        return Slots(*(column[which] for column in (self.variable, self.order, self.shift, self.column, self.surplus)))  # type: ignore[index]


@dataclass(frozen=True)
class Partials(Slots):
    """The Jacobian's entries that are not always zero: that of an `equation`'s right side in a `slot`."""

    equation: Integers
    slot: Integers


@dataclass(frozen=True)
class Shifts:
    """The shifted times, and the delays that are defined by their own shifted values."""

    implicit_slot: Integers  # that holds such a delay; -1 for a shifted time
    is_affine: Flags  # in t
    is_node: Flags  # of a quadrature: it may pass a breakpoint unseen, since the ends of its range are shifts too
    is_neutral: Flags  # a derivative at or above the reduced order is read there


@dataclass(frozen=True)
class Knots:
    """The switches that are intervals of tables. Interval k of one runs from `values[first + k]` to the next."""

    values: Vector  # each table's, between minus and plus infinity
    first: Integers  # for each switch; -1 for one that has only a sign
    last: Integers  # where its last interval begins


@dataclass(frozen=True)
class Events:
    """The file's, then the unnamed ones at which a sensitivity may jump. See `model.jumps`."""

    direction: Integers
    stops: Flags
    jumps: Flags  # the driver must change the state there
    switch: Integers  # the one that an unnamed event follows, or -1
    shift: Integers  # likewise
    setter: Integers  # for each assignment, its event
    set_column: Integers
    has_layers: bool  # unnamed events follow the switches of a reduction, whose method takes in their motion


@dataclass(frozen=True)
class Layout:
    """A model's sizes and tables. Its *signals* are the switches, the events and the shifted times."""

    orders: Integers  # the reduced order of each variable
    full_orders: Integers  # the highest derivative of it that the equations read
    tops: Integers  # its last state column
    slots: Slots
    state: Slots  # the first of them
    top_derivatives: Slots  # of each variable, that of the reduced order; no routine need read it
    shifts: Shifts
    partials: Partials
    singular_entries: Integers  # those of them in a derivative at or above the reduced order, in a diagonal block
    is_read: Flags  # each slot, by a right side or a shift
    knots: Knots
    events: Events
    # 1, and one more for each direction of a variation. Variable v of copy c is number c * (variables / copies) + v,
    # and likewise for the columns. The Jacobian has equal diagonal blocks, which alone hold the modes, and below them
    # only the first copy's column. `partials` lists the first copy's equations first. A later copy is often exactly 0.
    copies: int
    variables: int
    columns: int
    slot_count: int
    equation_slots: int
    shift_count: int
    equation_shifts: int
    event_shifts: int  # those, and the further ones that the events read
    switches: int
    first_event: int  # among the signals
    first_shifted_time: int
    signal_count: int
    history_orders: int  # the derivatives of each variable that `history` gives; 0 unless it is a plain delay equation
    shifts_are_nested: bool  # a shift depends on a shifted value
    shifts_are_constant: bool
    has_jumps: bool
    equation_has_features: bool  # a right side holds a function that can be steep; see `enclosures`
    equation_has_poles: bool  # with sensitivities or tangents, a right side may jump by a pole or a cut
    is_autonomous: bool
