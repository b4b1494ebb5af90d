"""What every method does between steps: find events, and decide whether to go on."""

import numpy as np

from odered_cli.solvers.kernel import EPSILON, inlined_kernel, kernel
from odered_cli.solvers.lookup import locate
from odered_cli.solvers.outcome import Outcome
from odered_cli.solvers.signals import earliest_exit, set_side, side_of, signals_at, slack_of
from odered_cli.solvers.system import Control, System
from odered_cli.solvers.track import Track

SHORTEST_STEP = 1e-40  # of the whole run, where t itself is too near 0 to set a limit
STEPS_WORTH_LEAVING = 2000  # still to go, before a change of method pays
JUST_BEFORE = 1e-3  # of the last step
MOST_STALLS = 30  # flips in a row at one time, beyond one for each switch, that count as chatter


@inlined_kernel
def shortest_step(control: Control, t: float) -> float:
    return max(8 * EPSILON * abs(t), SHORTEST_STEP * abs(control.end - control.origin))


@inlined_kernel
def is_first_motion(control: Control, t: float, step: float) -> bool:
    """Whether a step is so short that a column leaving zero may go unchecked: t^20 never looks smooth at 0."""
    return step < 1e-14 * abs(control.end - control.origin) + 1e3 * EPSILON * abs(t)


@inlined_kernel
def between_steps(system: System, control: Control, track: Track, room: int) -> Outcome:
    cursor = track.cursor[0]
    now = track.edges[cursor["count"]]
    if len(system.events) > 0 and cursor["scanned"] < now:
        outcome = scan_events(system, control, track)
        if outcome != Outcome.RUNNING:
            return outcome
    cursor["scanned"] = now
    if now >= control.end:
        return Outcome.COMPLETED
    if cursor["accepted"] >= control.max_steps:
        return Outcome.MAX_STEPS
    if cursor["stalls"] > MOST_STALLS + system.switches:
        return Outcome.CHATTER
    if cursor["known"] + room > len(track.widths) or cursor["breaks"] + 2 > len(track.breaks):
        return Outcome.PAUSED
    return Outcome.RUNNING


@kernel
def scan_events(system: System, control: Control, track: Track) -> Outcome:
    """Records the events in the accepted pieces not yet scanned, in order, up to the first that stops the run."""
    cursor = track.cursor[0]
    first = system.switches + len(system.watches)
    signals = np.arange(first, first + len(system.events))
    while cursor["scanned"] < min(track.edges[cursor["count"]], control.end):
        if cursor["found"] + len(signals) >= len(track.found):
            return Outcome.PAUSED
        start = cursor["scanned"]
        piece = locate(track.edges, start, 0, cursor["count"] - 1)
        stop = min(track.edges[piece + 1], control.end)
        time, signal, side = earliest_exit(system, control, track, piece, start, stop, signals, track.bands)
        cursor["scanned"] = time
        stops = signal >= 0 and _cross(system, track, signal, time, side, side)
        if stops or (time == control.end and _arrive(system, control, track, piece)):
            return Outcome.STOPPED_BY_EVENT
    return Outcome.RUNNING


@kernel
def _cross(system: System, track: Track, signal: int, time: float, heading: float, side: float) -> bool:
    """Puts an event's signal on its new side, records the event if it counts, and returns whether it stops the run."""
    cursor, event = track.cursor[0], signal - system.switches - len(system.watches)
    # Leaving a zero that the run starts on is no event.
    counts = side_of(track.bands, signal) != 0 and system.events[event, 0] * heading >= 0
    set_side(track.bands, signal, side)
    if counts:
        track.found[cursor["found"], 0], track.found[cursor["found"], 1] = time, event
        cursor["found"] += 1
    return bool(counts and system.events[event, 1] > 0)


@kernel
def _arrive(system: System, control: Control, track: Track, piece: int) -> bool:
    """Records the events that reach zero just as the run ends, where no later value can show the change of sign."""
    start, first = track.edges[piece], system.switches + len(system.watches)
    times = np.array([start, control.end - JUST_BEFORE * (control.end - start), control.end])
    values = signals_at(system, control, track, piece, times)
    for signal in range(first, first + len(system.events)):
        side, slack = side_of(track.bands, signal), slack_of(values, signal) + 8 * EPSILON * abs(values[signal, 0])
        has_arrived = abs(values[signal, 2]) <= slack < side * values[signal, 1]
        if has_arrived and _cross(system, track, signal, control.end, -side, 0.0):
            return True
    return False
