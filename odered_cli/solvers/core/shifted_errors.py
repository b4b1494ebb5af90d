"""The digits that a shifted value loses before an equation reads it: in the formula of its time, or of the history.

Each value is read again as those errors may have left it. The change in the right sides is then their error.
"""

import numpy as np

from odered_cli.arrays import EPSILON, Matrix, Vector
from odered_cli.solvers.core.kernel import kernel
from odered_cli.solvers.core.shifts import read_dense
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.core.system import largest, values_of

ORDINARY = 16 * EPSILON  # of a value's size: an error up to this needs no disturbance to show it


@kernel
def lost_through_shifts(solver: Solver, times: Vector, slots: Matrix) -> Matrix:
    """The error of each right side. The system must have a `rights_with_lost_shifts`."""
    system, count = solver.system, solver.system.variables
    values, moved = values_of(system.rights_with_lost_shifts, times, slots, solver.constants), slots.copy()
    if not move_shifted(solver, times, values[count:], moved, system.equation_shifts):
        return np.zeros((count, len(times)))
    return values_of(system.rights_with_lost_shifts, times, moved, solver.constants)[:count] - values[:count]


@kernel
def move_shifted(solver: Solver, times: Vector, errors: Matrix, slots: Matrix, count: int) -> bool:
    """Moves the slots of the first `count` shifts, whose offsets have these errors. Returns whether any has moved."""
    system, has_moved = solver.system, False
    usual = values_of(system.offsets, times, slots, solver.constants)
    for shift in range(count):
        slot = system.shifts.implicit_slot[shift]
        if slot >= 0 and largest(errors[shift]) > ORDINARY * largest(usual[shift]):
            slots[slot] = slots[slot] + errors[shift]
            has_moved = True
    offsets = values_of(system.offsets, times, slots, solver.constants) if has_moved else usual
    for shift in range(count):
        if system.shifts.implicit_slot[shift] >= 0:
            continue
        change = offsets[shift] - usual[shift] + errors[shift]
        if largest(change) > ORDINARY * largest(usual[shift]):
            read_dense(solver, shift, times, _within_reach(solver, times, usual[shift], change), slots)
            has_moved = True
        if system.lost_in_history.size > 0 and _move_history(solver, shift, times + usual[shift], slots):
            has_moved = True
    return has_moved


@kernel
def _within_reach(solver: Solver, times: Vector, offsets: Vector, change: Vector) -> Vector:
    """The changed offsets, kept to where the solution is known."""
    dense = solver.dense
    earliest = np.minimum(offsets, dense.edges[0] - times)
    if solver.system.history_orders > 0 and dense.edges[0] <= solver.control.origin:
        earliest -= np.abs(offsets)
    return np.minimum(np.maximum(offsets + change, earliest), np.maximum(offsets, dense.edges[dense.known] - times))


@kernel
def _move_history(solver: Solver, shift: int, times: Vector, slots: Matrix) -> bool:
    """`times` are the shifted ones."""
    system, origin, has_moved = solver.system, solver.control.origin, False
    if not times.min() < origin:
        return False
    errors = values_of(system.lost_in_history, times, slots, solver.constants)
    for slot in range(system.slot_count):
        if system.slots.shift[slot] == shift:
            row = system.slots.variable[slot] * system.history_orders + system.slots.order[slot]
            change = np.where(times < origin, errors[row], 0.0)
            if largest(change) > ORDINARY * largest(slots[slot]):
                slots[slot] = slots[slot] + change
                has_moved = True
    return has_moved
