"""Values of a pass at given times. The times are the system's, which runs forward, and the values are the user's."""

from collections.abc import Callable
from functools import partial

import numpy as np

from odered_cli.arrays import Array, Flags
from odered_cli.model.tables import COMPUTED, DIRECTION, UNLOCKED, UNSHIFTED, Slots
from odered_cli.run.integrands import Along, Points, fill_integrals
from odered_cli.solvers.core.dense_output import locate, sample
from odered_cli.solvers.core.limits import limits_at
from odered_cli.solvers.core.origin import SAME_TIME
from odered_cli.solvers.core.shifts import accepted_slots, fill_shifted
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.core.system import Routine, values_of

MOST_GAPS = 50  # in a block of rows
AT_JUMP = 2 * SAME_TIME  # relative

Sampler = Callable[..., None]  # `sample`, or its machine code


class PastForgotten(Exception):
    """An output reads further back than its earlier rows gave reason to expect."""


def _after_jumps(solver: Solver, times: Array) -> Array:
    """A time that only rounding puts before an edge is on it, and so has the values after a jump there."""
    if not solver.system.has_jumps:
        return times
    edges = solver.dense.edges[: solver.dense.count + 1]
    last = np.searchsorted(edges, times + AT_JUMP * np.abs(times), side="right") - 1
    return np.where(last >= 0, np.maximum(times, edges[last]), times)


def derivatives(solver: Solver, times: Array, wanted: Slots, sampler: Sampler = sample) -> Array:
    """A row for each wanted derivative."""
    values = np.empty((len(wanted.order), len(times)))
    sampler(solver.dense, wanted, _after_jumps(solver, times), solver.constants[DIRECTION], values)
    return values


def slots_at(solver: Solver, times: Array, sampler: Sampler = sample) -> Array:
    """Every slot, as the routines take them. Those of integrals are left at 0."""
    times = _after_jumps(solver, times)
    system = solver.system
    with np.errstate(all="ignore"):
        if not solver.dense.count:
            return accepted_slots(solver, times)
        slots = np.zeros((system.slot_count, len(times)))
        sampler(solver.dense, system.slots, times, 1.0, slots)
        slots[system.slot_count - system.switches :] = UNLOCKED
        slots[system.slots.shift == COMPUTED] = 0.0
        fill_shifted(solver, times, slots, system.shift_count)
    return slots


def routine_values(solver: Solver, routine: Routine, times: Array, sampler: Sampler = sample) -> Array:
    """A routine's outputs along the solution, with the limit in place of a removable 0/0."""
    values, dense = _plain_values(solver, routine, times, sampler), solver.dense
    if not (gaps := np.isnan(values)).any():
        return values
    # An output that has no value over a whole stretch is no 0/0.
    for column in np.flatnonzero(gaps[gaps.sum(axis=1) <= MOST_GAPS].any(axis=0)) if dense.count else ():
        piece = locate(dense.edges, times[column], 0, dense.count - 1)
        reach = max(dense.edges[piece : piece + 2] - times[column], key=abs)
        with np.errstate(all="ignore"):
            limits = limits_at(partial(_plain_values, solver, routine), times[column], reach)
        values[:, column] = np.where(gaps[:, column], limits, values[:, column])
    return values


def _plain_values(solver: Solver, routine: Routine, times: Array, sampler: Sampler = sample) -> Array:
    if not routine.size:
        return np.empty((0, len(times)))
    with np.errstate(all="ignore"):
        slots = known_slots(solver, times, sampler)
        if solver.system.integrals:
            fill_integrals_at(solver, times, slots)
        return values_of(routine, times, slots, solver.constants) + 0.0


def fill_integrals_at(solver: Solver, times: Array, slots: Array, until: float | None = None) -> Array:
    """Fills the slots of the outputs' integrals, and returns the error of each slot. See `known_slots` for `until`."""
    along = Along(solver.constants, solver, solver.reached if until is None else until)
    return fill_integrals(solver.system.integrals, along, Points.at(_after_jumps(solver, times)), slots)


def known_slots(solver: Solver, times: Array, sampler: Sampler = sample, until: float | None = None) -> Array:
    """Every slot, with NaN for a value that lies before all that is known, or after `until`: by default, the run."""
    until = solver.reached if until is None else until
    system, dense = solver.system, solver.dense
    slots = slots_at(solver, times, sampler)
    if not dense.count:
        slots[(system.slots.shift == UNSHIFTED) & (system.slots.surplus > 0)] = np.nan
    # The equations' own shifts may read a little beyond the run, where the method has solved for them.
    own = np.flatnonzero(system.slots.shift >= (system.equation_shifts if dense.count else 0))
    while len(own):
        moved = shifted_times(solver, times, slots)
        slack = AT_JUMP * np.maximum(np.abs(times), np.abs(moved))
        is_known = (dense.edges[0] - slack <= moved) & (moved <= until + slack)
        if system.history_orders:
            is_known |= moved < solver.control.origin
        is_lost = ~is_known[system.slots.shift[own]] & ~np.isnan(slots[own])
        slots[own] = np.where(is_lost, np.nan, slots[own])
        if not (system.shifts_are_nested and is_lost.any()):  # else another shift may depend on what was lost
            break
    return slots


def shifted_times(solver: Solver, times: Array, slots: Array) -> Array:
    """A row for each shift. That of an implicit delay, which is no time, holds the times themselves."""
    with np.errstate(all="ignore"):
        offsets = values_of(solver.system.offsets, times, slots, solver.constants)
    offsets[solver.system.shifts.implicit_slot >= 0] = 0.0
    return times + offsets


def count_readable(solver: Solver, times: Array, until: float) -> int:
    """How many of the first times read the solution only before `until`, at themselves and at every shifted time.

    A time on `until` itself does not count, since its derivatives are those of the piece that begins there.
    Raises PastForgotten if one of them reads pieces that have been dropped.
    """
    system, dense = solver.system, solver.dense
    count = _leading(times + AT_JUMP * np.abs(times) < until) if dense.count else 0
    if not (count and system.shift_count):
        return count
    times = times[:count]
    slots = np.zeros((system.slot_count, count)) if system.shifts.is_affine.all() else slots_at(solver, times)
    moved = shifted_times(solver, times, slots)
    count = _leading(~np.any(moved + AT_JUMP * np.abs(moved) >= until, axis=0))
    own = moved[system.equation_shifts :]
    if ((solver.control.origin <= own) & (own < dense.edges[0])).any():
        raise PastForgotten
    return count


def _leading(flags: Flags) -> int:
    """How many are true before the first that is not."""
    return len(flags) if flags.all() else int(flags.argmin())
