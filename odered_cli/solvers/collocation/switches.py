"""Keeping an element's edge on every point where a switch flips. The points move as the window is solved again."""

import numpy as np

from odered_cli.solvers.collocation.window import Window, set_edge
from odered_cli.solvers.kernel import kernel
from odered_cli.solvers.progress import shortest_step
from odered_cli.solvers.signals import earliest_exit, set_side
from odered_cli.solvers.system import Control, System
from odered_cli.solvers.track import Track

MOVABLE = 0.25  # of an element; a flip further from an edge gets an edge of its own


@kernel
def first_flip(
    system: System, control: Control, track: Track, window: Window, piece: int, held_as: int
) -> tuple[float, int, float]:
    """Where in a piece a switch first leaves the side that the piece `held_as` holds it on."""
    bands = np.zeros_like(track.bands)
    for switch in range(system.switches):
        set_side(bands, switch, window.locks[held_as - track.cursor[0]["count"], switch])
    start, stop = track.edges[piece], track.edges[piece + 1]
    return earliest_exit(system, control, track, piece, start, stop, np.arange(system.switches), bands)


@kernel
def blur(control: Control, track: Track, piece: int) -> float:
    """How far from an edge a flip may lie with no effect on the result."""
    return control.rtol * track.widths[piece] + 4 * shortest_step(control, track.edges[piece + 1])


@kernel
def align_switches(system: System, control: Control, track: Track, window: Window) -> bool:
    """Mends the first edge that is off its switch, and returns whether there was one."""
    cursor = track.cursor[0]
    count = cursor["count"]
    for piece in range(count, cursor["known"]):
        start, stop, locks = track.edges[piece], track.edges[piece + 1], window.locks[piece - count]
        margin = blur(control, track, piece)
        if piece > count and (locks != window.locks[piece - count - 1]).any():
            time, _, _ = first_flip(system, control, track, window, piece, piece - 1)
            if time > start + margin:
                set_edge(system, track, window, piece - 1, min(time, start + (1 - MOVABLE) * (stop - start)), False)
                return True
        time, switch, side = first_flip(system, control, track, window, piece, piece)
        if switch < 0 or time >= stop - margin:
            continue
        is_next_flipped = piece + 1 < cursor["known"] and window.locks[piece - count + 1, switch] == side
        if is_next_flipped and time > start + MOVABLE * (stop - start):
            set_edge(system, track, window, piece, time, False)
            return True
        flipped = piece
        if time > start + margin:
            set_edge(system, track, window, piece, time, True)
            flipped += 1
        else:
            cursor["stalls"] += 1
        window.locks[flipped - count, switch] = side
        if not is_next_flipped:  # what followed was built on the wrong branch
            cursor["known"] = flipped + 1
            for other in range(system.switches):
                window.locks[flipped - count + 1, other] = window.locks[flipped - count, other]
        return True
    return False
