"""Solving the whole window, and refining its mesh where the elements fall short."""

import numpy as np

from odered_cli.solvers.arithmetic import copy, largest
from odered_cli.solvers.collocation.horizon import far_end_influence
from odered_cli.solvers.collocation.newton import GOOD_GUESS, settle
from odered_cli.solvers.collocation.switches import align_switches, blur
from odered_cli.solvers.collocation.window import (
    CHANGE,
    ERROR,
    IS_PINNED,
    LONGEST_WINDOW,
    RUNAWAY_RATE,
    TRUNCATION,
    Window,
    publish,
    set_edge,
)
from odered_cli.solvers.kernel import Array, kernel
from odered_cli.solvers.lookup import locate
from odered_cli.solvers.progress import shortest_step
from odered_cli.solvers.system import Control, System
from odered_cli.solvers.track import Track

SPLIT_NEAR_WORST = 0.2  # an element that cannot hold the solution spoils its neighbours less than this
MESH_ROUNDS = 80


@kernel
def solve_window(system: System, control: Control, track: Track, window: Window) -> bool:
    """Solves all the elements together, refining their mesh as needed. On failure they are left as they were."""
    cursor = track.cursor[0]
    count, known = cursor["count"], cursor["known"]
    elements = known - count
    edges, series = track.edges[count : known + 1].copy(), track.series[count:known].copy()
    saved = window.unknowns[:elements].copy(), window.locks[: elements + 1].copy(), window.traits[:elements].copy()
    for _ in range(MESH_ROUNDS):
        pinned = count > 0 and window.traits[0, IS_PINNED] > 0
        if settle(system, control, track, window, count, cursor["known"] - 1, pinned, False) < 0:
            break
        if cursor["known"] - count >= LONGEST_WINDOW + 1:
            break
        if system.switches > 0 and align_switches(system, control, track, window):
            continue
        _excuse_closure(control, track, window, pinned)
        if window.traits[: cursor["known"] - count, ERROR].max() <= 1:
            _note_changes(system, control, track, window, edges, series)
            return True
        if not _refine(system, control, track, window):
            break
    cursor["known"] = known
    copy(edges, track.edges[count:], len(edges))
    copy(saved[0].ravel(), window.unknowns.ravel(), saved[0].size)
    copy(saved[1].ravel(), window.locks.ravel(), saved[1].size)
    copy(saved[2].ravel(), window.traits.ravel(), saved[2].size)
    for piece in range(count, known):
        track.widths[piece] = track.edges[piece + 1] - track.edges[piece]
        publish(system, track, window, piece)
    return False


@kernel
def _excuse_closure(control: Control, track: Track, window: Window, pinned: bool) -> None:
    """Drops the part of the errors that goes by itself as the window grows, and that no finer mesh would remove.

    The closure strains the last element. In a pinned window too short to accept anything, it strains them all.
    """
    elements = track.cursor[0]["known"] - track.cursor[0]["count"]
    is_all_strained = pinned and far_end_influence(track, window) > control.rtol
    for element in range(0 if is_all_strained else elements - 1, elements):
        traits = window.traits[element]
        if traits[RUNAWAY_RATE] < np.inf and traits[ERROR] * control.rtol <= GOOD_GUESS:
            traits[ERROR] = traits[TRUNCATION]


@kernel
def _refine(system: System, control: Control, track: Track, window: Window) -> bool:
    """Halves the worst elements. False if one of them cannot be halved."""
    cursor = track.cursor[0]
    count = cursor["count"]
    limit = max(1.0, SPLIT_NEAR_WORST * window.traits[: cursor["known"] - count, ERROR].max())
    for piece in range(cursor["known"] - 1, count - 1, -1):
        if window.traits[piece - count, ERROR] >= limit:
            half = track.widths[piece] / 2
            if cursor["known"] - count >= LONGEST_WINDOW or half < shortest_step(control, track.edges[piece + 1]):
                return False
            if piece == cursor["known"] - 1:
                cursor["step"] = min(cursor["step"], 2 * half)
            set_edge(system, track, window, piece, track.edges[piece] + half, True)
    return True


@kernel
def _note_changes(system: System, control: Control, track: Track, window: Window, edges: Array, series: Array) -> None:
    """How far each element moved. One whose edges changed cannot be compared, and waits for the next time."""
    cursor = track.cursor[0]
    for element in range(cursor["known"] - cursor["count"]):
        piece, change = cursor["count"] + element, np.inf
        old = locate(edges, track.edges[piece], 0, len(series) - 1)
        margin = blur(control, track, piece)
        if abs(edges[old] - track.edges[piece]) + abs(edges[old + 1] - track.edges[piece + 1]) <= margin:
            change = 0.0
            for column in range(system.columns):
                moved = largest(track.series[piece, column] - series[old, column])
                change = max(change, moved / window.allowed[element, column])
        window.traits[element, CHANGE] = change
