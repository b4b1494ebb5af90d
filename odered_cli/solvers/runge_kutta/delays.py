"""Delay equations with a history: the discontinuities that delays carry forward, and steps longer than a delay."""

import numpy as np

from odered_cli.solvers.arithmetic import copy
from odered_cli.solvers.kernel import EPSILON, inlined_kernel, lean_kernel
from odered_cli.solvers.lookup import locate
from odered_cli.solvers.outcome import Outcome
from odered_cli.solvers.runge_kutta.stage import full_stage, shift_signal
from odered_cli.solvers.runge_kutta.step import allowed_error, hold_constant, take_step
from odered_cli.solvers.runge_kutta.workspace import Workspace
from odered_cli.solvers.system import Control, System, evaluate
from odered_cli.solvers.track import Track

SMOOTH = 9  # a jump in this derivative is beyond the order of the method
FEW_DELAYS = 4  # with more, breakpoints multiply so fast that only the roughest are worth a stop
SMOOTH_WITH_MANY = 5
OVERLAP_SWEEPS = 30
OVERLAP_TOLERANCE = 0.1  # of the step's own tolerance
LONGEST_EXTRAPOLATION = 3.0  # in widths of the piece before


@inlined_kernel
def _same_time(t: float, time: float) -> float:
    """Times closer than this are one: 0.1 + 0.2 and 0.3 are the same breakpoint."""
    return 32 * EPSILON * max(abs(t), abs(time))


@lean_kernel
def add_break(system: System, track: Track, time: float, level: float) -> None:
    cursor = track.cursor[0]
    last = cursor["breaks"] - 1
    if level >= (SMOOTH if system.equation_shifts <= FEW_DELAYS else SMOOTH_WITH_MANY):
        return
    if time <= track.breaks[last, 0]:
        track.breaks[last, 1] = min(track.breaks[last, 1], level)
        return
    track.breaks[last + 1, 0], track.breaks[last + 1, 1] = time, level
    cursor["breaks"] += 1
    for shift in range(system.equation_shifts):
        band = track.bands[shift_signal(system, shift)]
        band[1] = min(band[1], time)


@lean_kernel
def cross_break(system: System, track: Track, shift: int, side: float) -> float:
    """Moves a shift into the next smooth stretch of the past, and returns the level of the breakpoint it passed."""
    band, count = track.bands[shift_signal(system, shift)], track.cursor[0]["breaks"]
    passed = locate(track.breaks[:, 0], band[1] if side > 0 else band[0], 0, count - 1)
    below = passed if side > 0 else passed - 1
    band[0] = track.breaks[below, 0] if below >= 0 else -np.inf
    band[1] = track.breaks[below + 1, 0] if below + 1 < count else np.inf
    return track.breaks[passed, 1]


@lean_kernel
def prepare_step(system: System, control: Control, track: Track, work: Workspace, step: float) -> tuple[Outcome, float]:
    """Passes the breakpoints that affine shifts have reached, and returns how far it is to the next."""
    cursor = track.cursor[0]
    t = track.edges[cursor["count"]]
    copy(track.states[cursor["count"]], work.slots, system.columns)
    evaluate(system.shifts, t, work.slots, system.constants, work.offsets[0])
    evaluate(system.shifts, t + step, work.slots, system.constants, work.offsets[1])
    level, neutral_level, distance = np.inf, np.inf, np.inf
    for shift in range(system.equation_shifts):
        if system.shift_table[shift, 0] >= 0:
            continue
        offset, band = work.offsets[0, shift], track.bands[shift_signal(system, shift)]
        cursor["longest_delay"] = max(cursor["longest_delay"], -offset)
        if offset > _same_time(t, t) + 1e-6 * step:
            return Outcome.NEEDS_FUTURE, 0.0
        if control.origin < cursor["floor"] and t + offset < cursor["floor"]:
            return Outcome.PAST_FORGOTTEN, 0.0
        speed = 1.0 + (work.offsets[1, shift] - offset) / step
        if not system.shift_table[shift, 1] or speed == 0:
            continue
        edge = 1 if speed > 0 else 0
        while (band[edge] - t - offset) * np.sign(speed) <= _same_time(t, offset):
            passed = cross_break(system, track, shift, speed)
            if system.shift_table[shift, 2]:
                neutral_level = min(neutral_level, passed)
            level = min(level, passed + 1)
    if neutral_level < level and _slope_jumps(system, control, track, work, t):
        level = max(neutral_level, 1.0)
    add_break(system, track, t, level)
    for shift in range(system.equation_shifts):
        if system.shift_table[shift, 1]:
            distance = min(distance, _distance_to_break(system, track, work, shift, t, step))
    return Outcome.RUNNING, distance


@lean_kernel
def _distance_to_break(system: System, track: Track, work: Workspace, shift: int, t: float, step: float) -> float:
    evaluate(system.shifts, t + step, work.slots, system.constants, work.offsets[1])
    offset, band = work.offsets[0, shift], track.bands[shift_signal(system, shift)]
    speed = 1.0 + (work.offsets[1, shift] - offset) / step
    distance = ((band[1] if speed > 0 else band[0]) - t - offset) / speed
    return distance if distance > _same_time(t, offset) else np.inf


@lean_kernel
def _slope_jumps(system: System, control: Control, track: Track, work: Workspace, t: float) -> bool:
    """A neutral term passes a jump on unsmoothed, but damped. Once it is below the tolerance it may be let go."""
    full_stage(system, control, track, work, system.flow, t, work.slopes[0])
    trial, step = track.cursor[0]["count"], track.cursor[0]["step"]
    for column in range(system.columns):
        jump = work.slopes[0, column] - work.slopes[work.tableau.end_stage, column]
        if not abs(jump) * step <= control.atol + control.rtol * abs(track.states[trial, column]):
            return True
    return False


@lean_kernel
def delayed_step(system: System, control: Control, track: Track, work: Workspace) -> tuple[float, int]:
    """Takes the trial step. Where a delay looks into the step itself, repeats it until its polynomial settles."""
    cursor = track.cursor[0]
    trial, series = cursor["count"], track.series[cursor["count"]]
    is_after_break = track.edges[trial] <= track.breaks[cursor["breaks"] - 1, 0]
    if is_after_break or track.widths[trial] > LONGEST_EXTRAPOLATION * track.widths[trial - 1]:
        cursor["known"] = trial + 1  # the first guess is a constant, in place of the last piece continued
    hold_constant(track, trial)
    last_change = np.inf
    for sweep in range(OVERLAP_SWEEPS):
        for column in range(system.columns):
            copy(series[column], work.previous[column], series.shape[1])
        work.reach[0] = 0.0
        error = take_step(system, control, track, work, system.flow, 0)
        if not error <= 1 or work.reach[0] <= _same_time(track.edges[trial], track.widths[trial]):
            return error, sweep
        cursor["known"] = trial + 1
        change = 0.0
        for column in range(system.columns):
            allowed = allowed_error(control, track, work, column) + 16 * EPSILON * abs(series[column, 0])
            for k in range(series.shape[1]):
                change = max(change, abs(series[column, k] - work.previous[column, k]) / allowed)
        if sweep > 0 and change <= (OVERLAP_TOLERANCE if change < last_change / 2 else 1.0):
            return error, sweep
        if sweep > 2 and change > last_change:
            break
        last_change = change
    return np.inf, 0
