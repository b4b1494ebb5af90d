"""One embedded Runge-Kutta step, with its error and its dense polynomial (Hairer, Norsett and Wanner, II.4 to II.6)."""

import numpy as np

from odered_cli.arrays import EPSILON, TINY, Matrix, Vector
from odered_cli.model.tables import UNSHIFTED
from odered_cli.solvers.core.kernel import compiled_as, inlined_kernel, kernel
from odered_cli.solvers.core.shifted_errors import lost_through_shifts
from odered_cli.solvers.core.solver import Solver, is_first_motion
from odered_cli.solvers.core.system import Routine, evaluate, largest
from odered_cli.solvers.runge_kutta.stage import full_stage, has_constant_delays, read_constant_delays
from odered_cli.solvers.runge_kutta.workspace import Workspace

NOISY_RTOL = 1e-14  # below this, even an `atol` may ask for less than the right side's rounding error
RISING = 0.1  # of its last slope, at most, is the first slope of a column that leaves rest like a power of t
CRUDE_WEIGHT = 0.01  # of the third-order estimate in DOP853's norm


def _combine_by_columns(state: Vector, step: float, weights: Vector, slopes: Matrix, out: Vector) -> None:
    for column in range(len(state)):
        total = 0.0
        for stage in range(len(slopes)):
            total += weights[stage] * slopes[stage, column]
        out[column] = state[column] + step * total


@compiled_as(_combine_by_columns)
def combine(state: Vector, step: float, weights: Vector, slopes: Matrix, out: Vector) -> None:
    out[: len(state)] = state + step * (weights[: len(slopes)] @ slopes)


@kernel
def dense_series(state: Vector, step: float, weights: Matrix, slopes: Matrix, out: Matrix) -> None:
    """Differences from the first stage keep the large, cancelling weights from amplifying rounding."""
    differences = slopes - slopes[0]
    differences[0] = slopes[0]
    out[:, weights.shape[1] :] = 0.0  # dense output taken over from another method has more terms
    out[:, : weights.shape[1]] = step * (differences.T @ weights)
    out[:, 0] += state


@inlined_kernel
def allowed_error(solver: Solver, work: Workspace, column: int) -> float:
    dense, control, trial = solver.dense, solver.control, solver.dense.count
    before, step = dense.states[trial, column], dense.widths[trial]
    size = max(abs(before), abs(dense.states[trial + 1, column]))
    rounding = 0.0
    if control.atol == 0:
        if before == 0 and is_first_motion(control, dense.edges[trial], step):
            last_slope = abs(work.slopes[work.tableau.end_stage, column])
            if abs(work.slopes[0, column]) < RISING * last_slope:  # then the later steps will dwarf this one
                return step * last_slope + TINY
            # No shorter step lessens the rounding of the stages, since the column shrinks with the step.
            rounding = work.tableau.end_stage * EPSILON * abs(step * work.slopes[0, column])
        size = max(size, abs(step * work.slopes[0, column]))
    return control.atol + control.rtol * size + work.floor[column] + rounding + TINY


@inlined_kernel
def _measure_floor(solver: Solver, work: Workspace, t: float, step: float) -> None:
    """A column made of rounding error, like a force that cancels by symmetry, can meet no relative tolerance."""
    system = solver.system
    evaluate(system.noise, t, work.slots, solver.constants, work.noise)
    if work.reads_history:
        work.noise[:] = work.noise + _from_rounded_times(solver, work, t) / EPSILON
    may_read_noise = work.reads_history or (system.history_orders > 0 and not system.shifts_are_constant)
    if may_read_noise and system.rights_with_lost_shifts.size > 0:
        lost = lost_through_shifts(solver, np.full(1, t), work.slots[:, None])
        work.noise[:] = work.noise + np.abs(lost[:, 0]) / EPSILON
    for variable in range(system.variables):
        floor = EPSILON * work.noise[variable] if work.noise[variable] < np.inf else 0.0
        for below in range(system.orders[variable]):
            floor *= step
            work.floor[system.tops[variable] - below] = floor


@kernel
def _from_rounded_times(solver: Solver, work: Workspace, t: float) -> Vector:
    """How far each right side moves because a history is read at a time that is itself rounded.

    The first two stages show how fast each delayed value changes.
    """
    system, slots, flow = solver.system, work.slots.copy(), np.empty(solver.system.columns)
    share = min(EPSILON * (abs(t) + solver.longest_delay) / (t - solver.dense.edges[solver.dense.count] + TINY), 1.0)
    for slot in range(system.columns, system.equation_slots):
        if system.slots.shift[slot] >= 0:  # distinct weights keep the errors of two delays from cancelling
            slots[slot] += share * (slots[slot] - work.first_slots[slot]) * (1 + system.slots.shift[slot] % 2)
    evaluate(system.flow, t, slots, solver.constants, flow)
    return np.abs(flow[system.tops] - work.slopes[1][system.tops])


@inlined_kernel
def _error(solver: Solver, work: Workspace, step: float) -> float:
    """Hairer's norm: 1 is the tolerance."""
    tableau, columns = work.tableau, solver.system.columns
    slopes = work.slopes[: tableau.end_stage + 1]
    main, crude = 0.0, 0.0
    for column in range(columns):
        scale = step / allowed_error(solver, work, column)
        main += (scale * float(tableau.main_error @ slopes[:, column])) ** 2
        crude += (scale * float(tableau.crude_error @ slopes[:, column])) ** 2
    return 0.0 if main == 0 else main / np.sqrt((main + CRUDE_WEIGHT * crude) * columns)


@kernel
def take_step(solver: Solver, work: Workspace, routine: Routine, first_stage: int) -> float:
    """Steps over the trial piece and returns the error. Only a step within tolerance rewrites the piece's series."""
    system, control, dense, tableau = solver.system, solver.control, solver.dense, work.tableau
    t, step, state = dense.edges[dense.count], dense.widths[dense.count], dense.states[dense.count]
    end, error, filled = dense.states[dense.count + 1], np.nan, system.columns
    if has_constant_delays(solver):
        read_constant_delays(solver, work)
        filled = system.equation_slots
    is_plain = system.equation_slots == filled and system.switches == 0
    is_plain = is_plain and not (system.slots.shift[system.columns : filled] == UNSHIFTED).any()
    for stage in range(first_stage, len(tableau.nodes)):
        time = t + tableau.nodes[stage] * step
        combine(state, step, tableau.stages[stage], work.slopes[:stage], work.slots)
        for slot in range(system.columns, filled):
            work.slots[slot] = work.delayed[slot, tableau.places[stage]]
        if is_plain:
            evaluate(routine, time, work.slots, solver.constants, work.slopes[stage])
        else:
            work.lost_time = tableau.nodes[stage] * step - (time - t)
            work.reads_history = work.reads_history and has_constant_delays(solver)
            full_stage(solver, work, routine, time, work.slopes[stage])
        if stage == 0 and system.history_orders > 0:
            work.first_slots[:] = work.slots
        if stage == 1 and (control.atol == 0 or control.rtol < NOISY_RTOL or work.reads_history):
            _measure_floor(solver, work, time, step)  # so early a stage is sane even in a step that is not
        if stage == tableau.end_stage:
            end[:] = work.slots[: system.columns]
            error = _error(solver, work, step)
            if not error <= 1:
                return error
    if not largest(work.slopes[-1]) + largest(end) < np.inf:
        return np.nan
    dense_series(state, step, tableau.dense, work.slopes, dense.series[dense.count])
    return error
