"""Choosing, accepting and rejecting Runge-Kutta steps, with Hairer's step control, which the paper uses."""

from collections.abc import Callable

import numpy as np

from odered_cli.arrays import EPSILON, TINY
from odered_cli.solvers.core.breakpoints import add_breakpoint, cross_breakpoint
from odered_cli.solvers.core.dense_output import value_in
from odered_cli.solvers.core.disturbance import disturb_step
from odered_cli.solvers.core.features import may_hide_features, sound_until
from odered_cli.solvers.core.kernel import inlined_kernel, kernel
from odered_cli.solvers.core.march import NO_PROGRESS, Method, note_stall
from odered_cli.solvers.core.outcome import Outcome
from odered_cli.solvers.core.signals import Crossing, earliest_exit, hold, lock_beyond
from odered_cli.solvers.core.solver import Solver, shortest_step
from odered_cli.solvers.core.system import largest
from odered_cli.solvers.runge_kutta.delays import delayed_step, prepare_step
from odered_cli.solvers.runge_kutta.iteration import NOT_CONVERGED, successive_approximations
from odered_cli.solvers.runge_kutta.step import allowed_error, take_step
from odered_cli.solvers.runge_kutta.stiffness import HONEST_DEFECT, STIFFNESS_PERIOD, dense_output_error, is_stiff
from odered_cli.solvers.runge_kutta.tableaux import Tableau, dop853, dopri5
from odered_cli.solvers.runge_kutta.workspace import Workspace, new_workspace

SAFETY, MOST_SHRINK, MOST_GROWTH = 0.9, 1 / 3, 6.0
STRETCH = 1.01  # a step that falls this little short of a stop is lengthened to reach it
STALLED_STEPS = 8  # a crossing within so many shortest steps is a stall
LEAST_BEFORE_SWITCH = 0.25  # of a step: far past its switch a branch may be huge, and its rounding would stay
ANSWERS_TOLERANCE = 100.0  # in the reference's, as a rule
SLOTS_PER_TURN, SLOTS_OF_OVERHEAD = 2000, 10  # a step costs Python about its slots and this many more


@kernel
def step(solver: Solver, work: Workspace) -> Outcome:
    system, control, dense = solver.system, solver.control, solver.dense
    trial, stop = dense.count, control.end
    t, wanted = dense.edges[trial], min(solver.step, control.max_step)
    if system.history_orders > 0:
        outcome, distance = prepare_step(solver, work, wanted)
        if outcome != Outcome.RUNNING:
            return outcome
        stop = min(stop, t + distance)
    is_landing = t + STRETCH * wanted >= stop
    if is_landing and control.is_reference and solver.accepted % 2 == 0 and t < (t + stop) / 2 < stop:
        stop = (t + stop) / 2
    dense.edges[trial + 1] = stop if is_landing else t + wanted
    dense.widths[trial] = dense.edges[trial + 1] - t

    if system.history_orders > 0:
        error, iterations = delayed_step(solver, work)
    elif control.maxiter >= 0:
        error, iterations = successive_approximations(solver, work)
    else:
        error, iterations = take_step(solver, work, system.flow, int(work.has_first_slope)), 0
        if error <= 1 and control.may_change_method:
            error = max(error, dense_output_error(solver, work))
    solver.turn -= 1 + abs(iterations)
    work.has_first_slope, dense.known, dense.iterations[trial] = system.switches == 0, trial + 1, iterations
    if not error <= 1:
        outcome = _reject(solver, work, error)
    elif iterations == NOT_CONVERGED:
        outcome = Outcome.NO_CONVERGENCE
    else:
        outcome = _accept(solver, work, error, wanted if is_landing else 0.0)
    dense.known = dense.count
    return outcome


@inlined_kernel
def _step_factor(work: Workspace, error: float) -> float:
    if not error < np.inf:
        return MOST_SHRINK
    return min(max(SAFETY * (error + TINY) ** (-1.0 / work.tableau.order), MOST_SHRINK), MOST_GROWTH)


@kernel
def _reject(solver: Solver, work: Workspace, error: float) -> Outcome:
    dense = solver.dense
    solver.rejected += 1
    solver.step, work.was_rejected = dense.widths[dense.count] * _step_factor(work, error), True
    has_slope = largest(work.slopes[0]) < np.inf
    is_slope_final = solver.system.equation_slots == solver.system.columns  # no shorter step would change it
    if solver.step >= shortest_step(solver.control, dense.edges[dense.count]) and (has_slope or not is_slope_final):
        return Outcome.RUNNING
    return Outcome.STEP_UNDERFLOW if error == error and has_slope else Outcome.NOT_FINITE


@inlined_kernel
def _accept(solver: Solver, work: Workspace, error: float, planned: float) -> Outcome:
    """`planned` is the step that a stop cut short, which is still good after the stop."""
    dense, trial, factor = solver.dense, solver.dense.count, _step_factor(work, error)
    start = dense.edges[trial]
    if solver.control.is_reference and work.whole_step == 0 and _is_set_by_noise(solver, work):
        work.whole_step = max(dense.widths[trial] * factor, planned)
        solver.step = dense.widths[trial] / 2
        return Outcome.RUNNING
    planned, work.whole_step = max(planned, work.whole_step), 0.0
    kink = Crossing(dense.edges[trial + 1], -1, 0.0)
    if len(solver.system.kinks) > 0:
        kink = earliest_exit(solver, trial, start, kink.time, solver.system.kinks, solver.bands)
    sound = _sound_until(solver, work, kink.time) if may_hide_features(solver) else kink.time
    if sound < kink.time:
        solver.rejected += 1
        solver.step, work.was_rejected = sound - start, True
        return Outcome.RUNNING if solver.step >= shortest_step(solver.control, start) else Outcome.STEP_UNDERFLOW
    solver.step = max(dense.widths[trial] * (min(factor, 1.0) if work.was_rejected else factor), planned)
    work.was_rejected = False
    if len(solver.system.kinks) > 0 and not _end_at_kink(solver, kink):
        return Outcome.RUNNING
    should_leave = solver.accepted % STIFFNESS_PERIOD == 0 and is_stiff(solver, work)
    work.slopes[0] = work.slopes[work.tableau.end_stage]
    if solver.control.is_reference and disturb_step(solver, trial, work.slopes[0]):
        work.has_first_slope = False
    dense.count += 1
    solver.accepted += 1
    if solver.step < shortest_step(solver.control, dense.edges[trial]):
        return Outcome.STEP_UNDERFLOW
    return Outcome.STIFF if should_leave else Outcome.RUNNING


@kernel
def _is_set_by_noise(solver: Solver, work: Workspace) -> bool:
    """Whether the bound on rounding has allowed this step more error than even the answer's tolerance does.

    Both passes would then take the same steps, and share their truncation error. So the reference takes half of it.
    A smaller allowance would do the same, but might never be met.
    """
    dense, tolerance = solver.dense, ANSWERS_TOLERANCE * (solver.control.rtol + EPSILON)
    if dense.widths[dense.count] < STALLED_STEPS * shortest_step(solver.control, dense.edges[dense.count]):
        return False
    sizes = np.maximum(np.abs(dense.states[dense.count]), np.abs(dense.states[dense.count + 1]))
    return bool((work.floor > tolerance * sizes).any())


@kernel
def _sound_until(solver: Solver, work: Workspace, stop: float) -> float:
    """Where the trial piece must end so as to miss no feature. Its stages do not lie on its polynomial."""
    allowed = np.empty(solver.system.variables)
    for variable in range(len(allowed)):
        allowed[variable] = allowed_error(solver, work, solver.system.tops[variable])
    # A stage that only the dense polynomial uses may have hit a pulse, and then bends all of it. The paper's iteration
    # has a bias of its own, which is for the error estimate to report.
    most_usual = HONEST_DEFECT if solver.control.maxiter < 0 else np.inf
    return sound_until(solver, solver.dense.count, stop, allowed, np.empty(0), most_usual)


@kernel
def _end_at_kink(solver: Solver, kink: Crossing) -> bool:
    """Cuts the trial piece where a switch flips or a shift meets a breakpoint. False if nothing is left of it."""
    system, dense, trial = solver.system, solver.dense, solver.dense.count
    start, stop = dense.edges[trial], dense.edges[trial + 1]
    no_progress = NO_PROGRESS * (stop - start) + STALLED_STEPS * shortest_step(solver.control, start)
    if kink.signal >= 0 and kink.time - start <= no_progress:
        note_stall(solver, kink.signal)
    else:
        solver.stalls = 0
    if kink.signal < 0:
        return True
    if kink.signal < system.switches:
        if system.knots.first[kink.signal] >= 0:
            solver.step = min(solver.step, stop - start)
        # The first stalls may be the sides of a very narrow pulse, and not yet chatter.
        is_early = 0 < solver.stalls <= system.switches
        least = STALLED_STEPS * shortest_step(solver.control, start) if is_early else no_progress
        if least < kink.time - start < LEAST_BEFORE_SWITCH * (stop - start):
            solver.step = 2 * (kink.time - start)
            return False
    dense.edges[trial + 1] = kink.time
    for column in range(system.columns):
        dense.states[trial + 1, column] = value_in(dense, trial, column, 0, kink.time, 0.0)
    if kink.signal >= system.switches:
        add_breakpoint(solver, kink.time, cross_breakpoint(solver, kink.signal - system.first_shifted_time, kink.side))
    else:
        hold(system.knots, solver.bands, kink.signal, lock_beyond(system.knots, solver.bands, kink.signal, kink.side))
        add_breakpoint(solver, kink.time, 1.0)
    return kink.time > start


def _method(name: str, tableau: Callable[[], Tableau]) -> Method:
    return Method(
        name=name,
        step=step,
        workspace=lambda solver: new_workspace(solver, tableau()),
        terms=lambda system, control: tableau().dense.shape[1],
        turn=lambda system: SLOTS_PER_TURN / (SLOTS_OF_OVERHEAD + system.slot_count),
        at_point=("flow", "noise", "offsets", "history"),
        at_points=(),
        # Gauss nodes avoid a 0/0 at an edge.
        successors={Outcome.STIFF: "collocation", Outcome.NOT_FINITE: "collocation"},
    )


DOP853, DOPRI5 = _method("dop853", dop853), _method("dopri5", dopri5)
