"""Filling the slots that hold shifted values.

A shift may depend on shifted values, as a light-cone delay r = |x(t) - y(t - r)|/c does on its own. The shifts are
then the fixed point of "read the solution there, work out the shifts anew". `solve_shifts` is the one place where it
is found; its callers differ only in what they read: dense output, a Runge-Kutta stage, a jet or a spline.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from odered_cli.arrays import EPSILON, TINY, Matrix, Vector
from odered_cli.model.tables import UNLOCKED, UNSHIFTED
from odered_cli.solvers.core.dense_output import hold_constant, read
from odered_cli.solvers.core.kernel import inlined_kernel, kernel
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.core.system import Routine, evaluate_many, largest, values_of

MOST_ITERATIONS = 800
CONVERGED = 4 * EPSILON
PROGRESS_ITERATIONS = 12  # the change must fall over this many, or the iteration stops
ROUNDING = 1e-9  # a change this small that no longer falls is rounding error, which 1/(1 - v/c) magnifies

# (source, shift, times, offsets, slots): fills the slots that have this shift.
Reader = Callable[[Any, int, Vector, Vector, Matrix], None]


@inlined_kernel
def solve_shifts(
    solver: Solver,
    routine: Routine,
    reader: Reader,
    source: Any,
    times: Vector,
    slots: Matrix,
    offsets: Matrix,
    count: int,
) -> None:
    """Fills the offsets and the slots of the first `count` shifts, given the unshifted slots.

    `routine` is `system.offsets`. Nested shifts start from the offsets given, and are NaN if they do not converge.
    """
    if solver.system.shifts_are_nested:
        is_fresh = not 0 < largest(offsets) < np.inf
        while not (_iterate(solver, routine, reader, source, times, slots, offsets, count, is_fresh) or is_fresh):
            is_fresh = True  # a failed trial may have left offsets from which Newton's method leaps astray
    else:
        evaluate_many(routine, times, slots, solver.constants, offsets)
        _read_shifts(solver, reader, source, times, slots, offsets, count)


@inlined_kernel
def _read_shifts(
    solver: Solver, reader: Reader, source: Any, times: Vector, slots: Matrix, offsets: Matrix, count: int
) -> None:
    for shift in range(count):
        implicit_slot = solver.system.shifts.implicit_slot[shift]
        if implicit_slot >= 0:
            slots[implicit_slot] = offsets[shift]
        else:
            reader(source, shift, times, offsets[shift], slots)


@kernel
def _iterate(
    solver: Solver,
    routine: Routine,
    reader: Reader,
    source: Any,
    times: Vector,
    slots: Matrix,
    offsets: Matrix,
    count: int,
    is_fresh: bool,
) -> bool:
    system, proposed, change, earlier_change = solver.system, offsets.copy(), 0.0, np.inf
    recent, least = np.inf, np.inf  # the last change, and the least before that
    if is_fresh:
        offsets[:] = 0.0
    for iteration in range(1, MOST_ITERATIONS + 1):
        _read_shifts(solver, reader, source, times, slots, offsets, count)
        evaluate_many(routine, times, slots, solver.constants, proposed)
        change = 0.0
        for shift in range(count):
            change = max(change, largest(proposed[shift] - offsets[shift]) / (largest(proposed[shift]) + TINY))
        offsets[:] = proposed
        has_stalled, recent, least = ROUNDING > change >= least, change, min(least, recent)
        if change <= CONVERGED or has_stalled or (iteration % PROGRESS_ITERATIONS == 0 and not change < earlier_change):
            break
        if iteration % PROGRESS_ITERATIONS == 0:
            earlier_change = change
    has_converged = not change > ROUNDING and largest(offsets[:count]) < np.inf
    for slot in range(0 if has_converged else system.slot_count):
        if 0 <= system.slots.shift[slot] < count:
            slots[slot] = np.nan
    return bool(has_converged)


@kernel
def overlay_history(solver: Solver, shift: int, times: Vector, slots: Matrix) -> None:
    """Where the shifted `times` lie before the start, replaces a shift's slots by the history."""
    system, origin = solver.system, solver.control.origin
    if system.history_orders == 0 or not times.min() < origin:
        return
    past = values_of(system.history, times, slots, solver.constants)
    for slot in range(system.slot_count):
        if system.slots.shift[slot] == shift:
            row = system.slots.variable[slot] * system.history_orders + system.slots.order[slot]
            slots[slot] = np.where(times < origin, past[row], slots[slot])


@kernel
def read_dense(solver: Solver, shift: int, times: Vector, offsets: Vector, slots: Matrix) -> None:
    read(solver.dense, solver.system.slots, shift, times, offsets, 0, solver.dense.known - 1, slots)
    if solver.system.history_orders > 0:
        overlay_history(solver, shift, times + offsets, slots)


@kernel
def fill_shifted(solver: Solver, times: Vector, slots: Matrix, count: int) -> Matrix:
    """Fills the slots of the first `count` shifts from the dense output, and returns the offsets."""
    offsets = np.zeros((solver.system.shift_count, len(times)))
    if count > 0:
        solve_shifts(solver, solver.system.offsets, read_dense, solver, times, slots, offsets, count)
    return offsets


@kernel
def unlocked_slots(solver: Solver, points: int) -> Matrix:
    """Zeros, with every switch left to its own sign."""
    system = solver.system
    slots = np.zeros((system.slot_count, points))
    slots[system.slot_count - system.switches :] = UNLOCKED
    return slots


@kernel
def all_slots(solver: Solver, times: Vector, first: int, last: int) -> Matrix:
    """Every slot at times within the pieces `first` to `last`, with no switch locked."""
    slots = unlocked_slots(solver, len(times))
    read(solver.dense, solver.system.slots, UNSHIFTED, times, np.zeros(len(times)), first, last, slots)
    fill_shifted(solver, times, slots, solver.system.shift_count)
    return slots


@kernel
def accepted_slots(solver: Solver, times: Vector) -> Matrix:
    """Every slot by the accepted pieces or, before the first of them, with the solution taken to be at rest."""
    dense = solver.dense
    if dense.count > 0:
        return all_slots(solver, times, 0, dense.count - 1)
    tentative, width, known = dense.series[0].copy(), dense.widths[0], dense.known
    hold_constant(dense, 0)
    dense.widths[0], dense.known = 1.0, 1
    slots = all_slots(solver, times, 0, 0)
    dense.series[0], dense.widths[0], dense.known = tentative, width, known
    return slots
