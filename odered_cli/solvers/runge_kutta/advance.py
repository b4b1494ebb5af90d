"""The step loop of the Runge-Kutta methods."""

import numpy as np

from odered_cli.solvers.arithmetic import copy, largest
from odered_cli.solvers.kernel import TINY, inlined_kernel, lean_kernel
from odered_cli.solvers.lookup import value_in
from odered_cli.solvers.outcome import Outcome
from odered_cli.solvers.progress import STEPS_WORTH_LEAVING, between_steps, shortest_step
from odered_cli.solvers.runge_kutta.delays import add_break, cross_break, delayed_step, prepare_step
from odered_cli.solvers.runge_kutta.iteration import NOT_CONVERGED, successive_approximations
from odered_cli.solvers.runge_kutta.stage import shift_signal
from odered_cli.solvers.runge_kutta.step import allowed_error, take_step, weigh
from odered_cli.solvers.runge_kutta.workspace import Workspace
from odered_cli.solvers.signals import earliest_exit, may_hide_pulse, set_side
from odered_cli.solvers.system import Control, System
from odered_cli.solvers.track import Track

# Hairer's step control, which the paper uses.
SAFETY, MOST_SHRINK, MOST_GROWTH = 0.9, 1 / 3, 6.0
STRETCH = 1.01  # a step that falls this little short of a stop is lengthened to reach it
NO_PROGRESS = 1e-10  # a switch within this fraction of a step from its start is a stall
STIFFNESS_PERIOD = 16  # steps between samples
STIFF_SAMPLES = 6
STIFF_RATIO = 100.0  # at tight tolerances a decay this much faster than the solution limits the step sooner
STIFF_DECAY = 1.2  # step times decay rate; a mode that is being resolved stays well below this


@lean_kernel
def advance(system: System, control: Control, track: Track, work: Workspace, turn: float) -> Outcome:
    """Runs until the end, an event, a failure, a full buffer, or `turn` passes over a step."""
    cursor = track.cursor[0]
    has_slope = False  # the last step's end stage serves as this one's first
    while turn > 0:
        outcome = between_steps(system, control, track, 1)
        trial, stop = cursor["count"], control.end
        t, step = track.edges[trial], min(cursor["step"], control.max_step)
        if outcome == Outcome.RUNNING and system.history_orders > 0:
            outcome, distance = prepare_step(system, control, track, work, step)
            stop = min(stop, t + distance)
        if outcome != Outcome.RUNNING:
            return outcome
        is_landing = t + STRETCH * step >= stop
        if is_landing and control.is_cautious and cursor["accepted"] % 2 == 0 and t < (t + stop) / 2 < stop:
            stop = (t + stop) / 2
        track.edges[trial + 1] = stop if is_landing else t + step
        track.widths[trial] = track.edges[trial + 1] - t

        if system.history_orders > 0:
            error, iterations = delayed_step(system, control, track, work)
        elif control.maxiter >= 0:
            error, iterations = successive_approximations(system, control, track, work)
        else:
            error, iterations = take_step(system, control, track, work, system.flow, int(has_slope)), 0
        turn -= 1 + abs(iterations)
        has_slope = system.switches == 0
        cursor["known"] = trial + 1
        if error <= 1 and len(system.watches) > 0 and may_hide_pulse(system, control, track, trial):
            error = np.inf
        if not error <= 1:
            outcome = _reject(control, track, work, error)
        elif iterations == NOT_CONVERGED:
            outcome = Outcome.NO_CONVERGENCE
        else:
            track.iterations[trial] = iterations
            outcome = _accept(system, control, track, work, error, step if is_landing else 0.0)
        cursor["known"] = cursor["count"]
        if outcome != Outcome.RUNNING:
            return outcome
    return Outcome.PAUSED


@inlined_kernel
def _step_factor(work: Workspace, error: float) -> float:
    if not error < np.inf:
        return MOST_SHRINK
    return min(max(SAFETY * (error + 1e-30) ** (-1.0 / work.tableau.order), MOST_SHRINK), MOST_GROWTH)


@lean_kernel
def _reject(control: Control, track: Track, work: Workspace, error: float) -> Outcome:
    cursor = track.cursor[0]
    cursor["rejected"] += 1
    cursor["was_rejected"] = 1
    cursor["step"] = track.widths[cursor["count"]] * _step_factor(work, error)
    if cursor["step"] >= shortest_step(control, track.edges[cursor["count"]]):
        return Outcome.RUNNING
    return Outcome.STEP_UNDERFLOW if error == error and largest(work.slopes[0]) < np.inf else Outcome.NOT_FINITE


@inlined_kernel
def _accept(system: System, control: Control, track: Track, work: Workspace, error: float, planned: float) -> Outcome:
    """`planned` is the step that a stop cut short, which is still good after the stop."""
    cursor = track.cursor[0]
    trial = cursor["count"]
    factor = _step_factor(work, error)
    cursor["step"] = max(track.widths[trial] * (min(factor, 1.0) if cursor["was_rejected"] else factor), planned)
    cursor["was_rejected"] = 0
    if len(system.kinks) > 0 and not _end_at_first_kink(system, control, track):
        return Outcome.RUNNING
    is_stiff = cursor["accepted"] % STIFFNESS_PERIOD == 0 and _is_stiff(system, control, track, work)
    copy(work.slopes[work.tableau.end_stage], work.slopes[0], system.columns)
    cursor["count"] += 1
    cursor["accepted"] += 1
    if cursor["step"] < shortest_step(control, track.edges[trial]):
        return Outcome.STEP_UNDERFLOW
    return Outcome.STIFF if is_stiff else Outcome.RUNNING


@lean_kernel
def _end_at_first_kink(system: System, control: Control, track: Track) -> bool:
    """Cuts the trial piece where a switch flips or a shift meets a breakpoint. False if nothing is left of it."""
    cursor = track.cursor[0]
    trial = cursor["count"]
    start, stop = track.edges[trial], track.edges[trial + 1]
    time, signal, side = earliest_exit(system, control, track, trial, start, stop, system.kinks, track.bands)
    is_stall = signal >= 0 and time - start <= NO_PROGRESS * (stop - start) + 8 * shortest_step(control, start)
    cursor["stalls"] = cursor["stalls"] + 1 if is_stall else 0
    if signal < 0:
        return True
    level = 1.0
    if signal < system.switches:
        set_side(track.bands, signal, side)
    else:
        shift = signal - shift_signal(system, 0)
        level = max(cross_break(system, track, shift, side) + 1 - system.shift_table[shift, 2], 1.0)
    if system.history_orders > 0:
        add_break(system, track, time, level)
    track.edges[trial + 1] = time
    for column in range(system.columns):
        track.states[trial + 1, column] = value_in(track, trial, column, 0, time, 0.0)
    return time > start


@lean_kernel
def _is_stiff(system: System, control: Control, track: Track, work: Workspace) -> bool:
    """Two stages share the step's end, so their difference shows the fastest decay rate."""
    cursor, tableau, end = track.cursor[0], work.tableau, work.tableau.end_stage
    step = track.widths[cursor["count"]]
    along, square, bend, speed = 0.0, TINY, 0.0, TINY
    for column in range(system.columns):
        allowed = allowed_error(control, track, work, column)
        apart = weigh(tableau.stages[end], work.slopes, end, column)
        apart = (apart - weigh(tableau.stages[end - 1], work.slopes, end - 1, column)) * step / allowed
        along += apart * (work.slopes[end, column] - work.slopes[end - 1, column]) * step / allowed
        square += apart * apart
        bend += ((work.slopes[end, column] - work.slopes[0, column]) / allowed) ** 2
        speed += (work.slopes[0, column] / allowed) ** 2
    decay = -along / square
    is_limited = decay > STIFF_DECAY or decay > STIFF_RATIO * np.sqrt(bend / speed) + 1e-2
    cursor["stiff_samples"] = cursor["stiff_samples"] + 1 if is_limited else max(cursor["stiff_samples"] - 1, 0)
    steps_to_go = (control.end - track.edges[cursor["count"]]) / step
    limit = STEPS_WORTH_LEAVING if control.leaves_when_stiff else control.max_steps
    return cursor["stiff_samples"] >= STIFF_SAMPLES and steps_to_go > limit
