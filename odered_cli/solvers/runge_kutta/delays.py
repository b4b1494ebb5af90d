"""Runge-Kutta steps on a delay equation with a history: where they must end, and steps longer than a delay."""

import numpy as np

from odered_cli.arrays import EPSILON
from odered_cli.solvers.core.breakpoints import add_breakpoint, check_reach, cross_breakpoint, same_time
from odered_cli.solvers.core.dense_output import hold_constant, value_in
from odered_cli.solvers.core.kernel import inlined_kernel, kernel
from odered_cli.solvers.core.outcome import Outcome
from odered_cli.solvers.core.shifts import fill_shifted, unlocked_slots
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.core.system import evaluate, largest
from odered_cli.solvers.runge_kutta.stage import full_stage
from odered_cli.solvers.runge_kutta.step import allowed_error, take_step
from odered_cli.solvers.runge_kutta.workspace import Workspace

OVERLAP_ITERATIONS = 200  # enough for a neutral factor of 0.9
FREE_ITERATIONS = 3  # the first few may gain nothing, as in any Picard iteration
OVERLAP_TOLERANCE = 0.1  # of the step's own tolerance, while each iteration still halves the change
SERIES_ROUNDING = 16 * EPSILON
LONGEST_EXTRAPOLATION = 3.0  # in widths of the piece before


@inlined_kernel
def _time_to_breakpoint(solver: Solver, shift: int, t: float, offset: float, speed: float) -> float:
    signal = solver.system.first_shifted_time + shift
    return ((solver.bands.high[signal] if speed > 0 else solver.bands.low[signal]) - t - offset) / speed


@kernel
def _renew_offsets(solver: Solver, work: Workspace) -> None:
    """Starts the search for nested shifts from their values on the accepted solution, whatever the last trial left.

    Beyond a breakpoint a stage reads the piece before it, continued. Far out that polynomial is wild, and gives an
    implicit delay false roots. A step that began on such a root would stay on it, and look smooth.
    """
    system, dense = solver.system, solver.dense
    if dense.count > 0:
        now = dense.edges[dense.count : dense.count + 1]
        slots = unlocked_slots(solver, 1)
        slots[: system.columns, 0] = dense.states[dense.count]
        work.offsets[:] = fill_shifted(solver, now, slots, system.equation_shifts)[:, 0]


@kernel
def prepare_step(solver: Solver, work: Workspace, step: float) -> tuple[Outcome, float]:
    """Passes the breakpoints that affine shifts have reached, and returns how far it is to the next."""
    system, dense, shifts, offsets = solver.system, solver.dense, solver.system.shifts, work.offsets
    t, speeds = dense.edges[dense.count], np.empty(system.shift_count)
    work.slots[: system.columns] = dense.states[dense.count]
    if system.shifts_are_nested:
        _renew_offsets(solver, work)
        full_stage(solver, work, system.flow, t, work.slopes[0])
    else:
        evaluate(system.offsets, t, work.slots, solver.constants, offsets)
    evaluate(system.offsets, t + step, work.slots, solver.constants, speeds)
    speeds[:] = np.where(shifts.is_node, 0.0, np.where(shifts.is_affine, 1.0 + (speeds - offsets) / step, 0.0))
    order, distance = np.inf, np.inf
    for shift in range(system.equation_shifts):
        if shifts.implicit_slot[shift] >= 0:
            continue
        offset, speed = offsets[shift], speeds[shift]
        outcome = check_reach(solver, t, offset, step)
        if outcome != Outcome.RUNNING:
            return outcome, 0.0
        while speed != 0 and _time_to_breakpoint(solver, shift, t, offset, speed) * abs(speed) <= same_time(t, offset):
            order = min(order, cross_breakpoint(solver, shift, speed))
    add_breakpoint(solver, t, order)
    for shift in range(system.equation_shifts):
        ahead = _time_to_breakpoint(solver, shift, t, offsets[shift], speeds[shift]) if speeds[shift] != 0 else 0.0
        if ahead > same_time(t, offsets[shift]):
            distance = min(distance, ahead)
    return Outcome.RUNNING, distance


@kernel
def _first_guess(solver: Solver, work: Workspace) -> None:
    """A straight line, with the slope that the solution or the history arrives with."""
    system, dense, trial, t = solver.system, solver.dense, solver.dense.count, solver.dense.edges[solver.dense.count]
    hold_constant(dense, trial)
    if trial == 0:
        evaluate(system.history, t, work.slots, solver.constants, work.past)
    for column in range(system.columns):
        slope, order = 0.0, system.state.order[column] + 1
        if trial > 0:
            slope = value_in(dense, trial - 1, column, 1, t, 0.0)
        elif order < system.history_orders:
            slope = work.past[system.state.variable[column] * system.history_orders + order]
        dense.series[trial, column, :2] += slope * dense.widths[trial] / 2 if np.isfinite(slope) else 0.0


@kernel
def delayed_step(solver: Solver, work: Workspace) -> tuple[float, int]:
    """Takes the trial step. Where a delay looks into the step itself, Picard iteration finds the step's polynomial.

    Through a neutral term it gains only that term's factor at each iteration, however short the step is.
    """
    dense, trial = solver.dense, solver.dense.count
    series = dense.series[trial]
    is_after_breakpoint = dense.edges[trial] <= solver.breakpoints.times[solver.breakpoints.count - 1]
    if is_after_breakpoint or dense.widths[trial] > LONGEST_EXTRAPOLATION * dense.widths[trial - 1]:
        dense.known = trial + 1  # in place of the last piece continued
        _first_guess(solver, work)
    last_change, least_change = np.inf, np.inf
    for iteration in range(OVERLAP_ITERATIONS):
        work.previous[:], work.reach = series, 0.0
        error = take_step(solver, work, solver.system.flow, 0)
        if not error <= 1 or work.reach <= same_time(dense.edges[trial], dense.widths[trial]):
            return error, iteration
        dense.known, change = trial + 1, 0.0
        if iteration == 0:
            continue
        for column in range(solver.system.columns):
            allowed = allowed_error(solver, work, column) + SERIES_ROUNDING * abs(series[column, 0])
            change = max(change, largest(series[column] - work.previous[column]) / allowed)
        if change <= (OVERLAP_TOLERANCE if change < last_change / 2 else 1.0):
            return error, iteration
        if iteration >= FREE_ITERATIONS and not change < least_change:
            break
        last_change, least_change = change, min(change, least_change)
    return np.inf, 0
