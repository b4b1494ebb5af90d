"""Finding the events in the accepted pieces."""

import numpy as np

from odered_cli.solvers.core.dense_output import locate
from odered_cli.solvers.core.kernel import kernel
from odered_cli.solvers.core.outcome import Outcome
from odered_cli.solvers.core.signals import (
    FRACTIONS,
    NOISE_MARGIN,
    earliest_exit,
    set_side,
    side_of,
    signals_at,
    slack_of,
)
from odered_cli.solvers.core.solver import Solver

JUST_BEFORE = 1e-3  # of the last step


@kernel
def scan_events(solver: Solver) -> Outcome:
    """Records the events in the pieces not yet scanned, in order, up to the first that stops the run or jumps.

    Until the pieces reach the end, the scan stays behind as far as an event reads ahead.
    """
    system, dense, end = solver.system, solver.dense, solver.control.end
    signals = system.first_event + np.arange(system.first_shifted_time - system.first_event)
    while solver.scanned < min(dense.edges[dense.count], end):
        if solver.events.count + len(signals) >= len(solver.events.times):
            return Outcome.PAUSED
        piece = locate(dense.edges, solver.scanned, 0, dense.count - 1)
        stop = min(dense.edges[piece + 1], end)
        if system.event_shifts > system.equation_shifts and _reads_unknown_future(solver, piece, stop):
            return Outcome.RUNNING
        found = earliest_exit(solver, piece, solver.scanned, stop, signals, solver.bands)
        solver.scanned = found.time
        outcome = _cross(solver, found.signal, found.side, found.side) if found.signal >= 0 else Outcome.RUNNING
        if outcome == Outcome.RUNNING and found.time == end:
            outcome = _arrive(solver, piece)
        if outcome != Outcome.RUNNING:
            return outcome
    return Outcome.RUNNING


@kernel
def _reads_unknown_future(solver: Solver, piece: int, stop: float) -> bool:
    """Whether an event reads beyond the last piece between where the scan stands and `stop`."""
    system, known = solver.system, solver.dense.edges[solver.dense.count]
    if known >= solver.control.end:
        return False
    values = signals_at(solver, piece, solver.scanned + (stop - solver.scanned) * FRACTIONS).values
    for shift in range(system.equation_shifts, system.event_shifts):
        if system.shifts.implicit_slot[shift] < 0 and (values[system.first_shifted_time + shift] > known).any():
            return True
    return False


@kernel
def _cross(solver: Solver, signal: int, heading: float, side: float) -> Outcome:
    """Puts an event's signal on its new side, and records the event if it counts.

    One that jumps is recorded last and left on its old side, for the driver. That also judges whether a run that starts
    on a wall may go into it.
    """
    events, found, event = solver.system.events, solver.events, signal - solver.system.first_event
    # Leaving a zero that the run starts on is no event.
    has_side, agreement = solver.bands.low[signal] < solver.bands.high[signal], events.direction[event] * heading
    counts = agreement >= 0 if has_side else bool(agreement > 0 and events.jumps[event])
    if counts:
        found.times[found.count], found.numbers[found.count] = solver.scanned, event
        found.count += 1
    if counts and events.jumps[event]:
        return Outcome.JUMPS
    set_side(solver.bands, signal, side)
    stops = counts and events.stops[event] and solver.control.stops_at_events
    return Outcome.STOPPED_BY_EVENT if stops else Outcome.RUNNING


@kernel
def _arrive(solver: Solver, piece: int) -> Outcome:
    """Records the events that reach zero just as the run ends, where no later value can show the change of sign."""
    start, end = solver.dense.edges[piece], solver.control.end
    times = np.empty(3)
    times[0], times[1], times[2] = start, end - JUST_BEFORE * (end - start), end
    samples = signals_at(solver, piece, times)
    for signal in range(solver.system.first_event, solver.system.first_shifted_time):
        values, side = samples.values[signal], side_of(solver.bands, signal)
        slack = slack_of(samples, signal) + NOISE_MARGIN * abs(values[0])
        if (
            solver.system.events.shift[signal - solver.system.first_event] < 0
            and abs(values[2]) <= slack < side * values[1]
        ):
            outcome = _cross(solver, signal, -side, 0.0)
            if outcome != Outcome.RUNNING:
                return outcome
    return Outcome.RUNNING
