"""The march: add an element at the far end, solve the window again, accept what the far end no longer moves."""

import numpy as np

from odered_cli.solvers.arithmetic import copy, largest
from odered_cli.solvers.collocation.newton import settle, sweep
from odered_cli.solvers.collocation.switches import align_switches, blur, first_flip
from odered_cli.solvers.collocation.window import (
    CHANGE,
    ERROR,
    FAST_TIME,
    IS_PINNED,
    LONGEST_WINDOW,
    RUNAWAY_RATE,
    TRUNCATION,
    Window,
    fit_element,
    move_element,
    publish,
    set_edge,
    tops_at,
)
from odered_cli.solvers.kernel import Array, kernel
from odered_cli.solvers.lookup import locate
from odered_cli.solvers.outcome import Outcome
from odered_cli.solvers.progress import MOST_STALLS, between_steps, shortest_step
from odered_cli.solvers.signals import may_hide_pulse, set_side
from odered_cli.solvers.system import UNLOCKED, Control, System, evaluate
from odered_cli.solvers.track import Track

TARGET_ERROR = 0.03  # the error is so steep in the width that aiming low costs little
MOST_SHRINK, MOST_GROWTH = 0.25, 2.5
SPLIT_NEAR_WORST = 0.2  # an element that cannot hold the solution spoils its neighbours less than this
MESH_ROUNDS = 80
SETTLED = 0.5  # a change below this, in units of the tolerance, is the mesh's own jitter
ELEMENTS_PER_SOLVE = 6  # a long window is solved again only after growing by one part in this many
MOST_WORK = 3e4  # between two accepted elements, in factorisations of one element
MOST_DOUBT = 1e-4  # where the window can grow no more, what is this sure is still accepted


@kernel
def advance(system: System, control: Control, track: Track, window: Window, turn: float) -> Outcome:
    """Runs until the end, an event, a failure, a full buffer, or until `turn` elements have been solved for."""
    cursor, state = track.cursor[0], window.state[0]
    while turn > 0:
        outcome = between_steps(system, control, track, LONGEST_WINDOW + 2 + cursor["count"] - cursor["known"])
        if outcome != Outcome.RUNNING:
            return outcome
        doubt = _doubt(control, track, window)
        if doubt <= control.rtol or (state["blocked"] and doubt <= MOST_DOUBT):
            cursor["doubt"] = max(cursor["doubt"], doubt if doubt > control.rtol else 0.0)
            _accept(system, track, window)
        elif state["blocked"]:
            return _cause(state["blocked"], track, window)
        else:
            turn -= 1 + cursor["known"] - cursor["count"]
            state["blocked"] = _grow(system, control, track, window)
    return Outcome.PAUSED


@kernel
def _cause(blocked: int, track: Track, window: Window) -> Outcome:
    if track.cursor[0]["known"] > track.cursor[0]["count"] and window.traits[0, FAST_TIME] > 0:
        return Outcome.NO_SLOW_SOLUTION
    return Outcome.NOT_FINITE if blocked == Outcome.NOT_FINITE.value else Outcome.STEP_UNDERFLOW


@kernel
def _doubt(control: Control, track: Track, window: Window) -> float:
    """The relative error that the far end may still cause in the first element."""
    cursor, state = track.cursor[0], window.state[0]
    elements = cursor["known"] - cursor["count"]
    has_runaway = elements > 0 and window.traits[:elements, RUNAWAY_RATE].min() < np.inf
    if elements == 0 or state["pending"] > 0 or (elements == 1 and not state["blocked"]):
        return np.inf
    if not has_runaway:
        return 0.0
    # Calm so far says nothing of a push just past the far end, so the distance counts even where nothing changed.
    decay = 0.0
    for element in range(1, elements):
        decay += window.traits[element, RUNAWAY_RATE] * track.widths[cursor["count"] + element]
    reach = min(1.0, window.traits[0, FAST_TIME] / track.widths[cursor["count"]])
    return max(np.exp(-decay) * reach, window.traits[0, CHANGE] / SETTLED * control.rtol)


@kernel
def _accept(system: System, track: Track, window: Window) -> None:
    cursor = track.cursor[0]
    for element in range(cursor["known"] - cursor["count"]):
        move_element(window, element + 1, element)
    for switch in range(system.switches):
        set_side(track.bands, switch, window.locks[0, switch])
    cursor["count"] += 1
    cursor["accepted"] += 1
    cursor["work"] = 0.0


@kernel
def _grow(system: System, control: Control, track: Track, window: Window) -> int:
    """Tries to lengthen the window. Returns 0, or the number of the outcome that rules out further tries."""
    cursor, state = track.cursor[0], window.state[0]
    elements = cursor["known"] - cursor["count"]
    is_spent = cursor["work"] > MOST_WORK * float(window.unknowns[0].size + 20) ** 3 or elements >= LONGEST_WINDOW
    blocked = Outcome.NO_SLOW_SOLUTION.value if is_spent else _add_element(system, control, track, window)
    if state["pending"] == 0 or (
        not blocked and not state["careful"] and state["pending"] <= elements // ELEMENTS_PER_SOLVE
    ):
        return blocked
    pending, state["pending"], state["careful"] = state["pending"], 0, max(state["careful"] - 1, 0)
    if _solve_window(system, control, track, window):
        return blocked
    cursor["known"] -= pending
    cursor["rejected"] += 1
    cursor["step"] = track.widths[cursor["known"]] * (MOST_SHRINK if pending == 1 else 1.0)
    state["careful"] = pending + 1
    is_hopeless = cursor["known"] > cursor["count"] and cursor["step"] < 1e-4 * track.widths[cursor["known"] - 1]
    return Outcome.NO_SLOW_SOLUTION.value if is_hopeless or is_spent else 0


@kernel
def _add_element(system: System, control: Control, track: Track, window: Window) -> int:
    """Finds the next element on its own, as wide as its polynomials allow and not past a switch."""
    cursor = track.cursor[0]
    piece, element = cursor["known"], cursor["known"] - cursor["count"]
    start, traits = track.edges[piece], window.traits[element]
    stop = start + min(cursor["step"], control.max_step)
    locks, next_locks = window.locks[element], window.locks[element + 1]
    copy(locks, next_locks, system.switches)
    # A runaway's value at the old far end is only a guess, and must not be carried on.
    is_pinned = piece > 0 and (element == 0 or window.traits[element - 1, RUNAWAY_RATE] == np.inf)
    cursor["known"] += 1
    is_finite, planned = True, 0.0
    while stop - start >= shortest_step(control, start) and cursor["stalls"] <= MOST_STALLS + system.switches:
        track.edges[piece + 1], track.widths[piece] = stop, stop - start
        _guess(system, track, window, piece)
        sweep(system, control, track, window, piece)
        corrections = settle(system, control, track, window, piece, piece, is_pinned)
        is_finite = largest(track.states[piece + 1]) < np.inf
        is_good = corrections >= 0 and traits[ERROR] <= 1
        factor = MOST_SHRINK if corrections < 0 else _width_factor(window, traits[TRUNCATION if is_good else ERROR])
        if is_good and len(system.watches) > 0 and may_hide_pulse(system, control, track, piece):
            is_good, factor = False, 0.4
        if not is_good:
            cursor["rejected"] += 1
            copy(locks, next_locks, system.switches)
            shorter = start + factor * (stop - start)
            # The equation may have no meaning past the end, so try ending there before falling short of it.
            stop, planned = control.end if start < control.end < stop and corrections < 0 else shorter, 0.0
            continue
        time, switch, side = (
            first_flip(system, control, track, window, piece, piece) if system.switches else (stop, -1, 0.0)
        )
        if switch >= 0 and time <= start + blur(control, track, piece):
            locks[switch] = next_locks[switch] = side
            cursor["stalls"] += 1
        elif switch >= 0 and time < stop - blur(control, track, piece):
            copy(locks, next_locks, system.switches)
            stop, next_locks[switch], planned = time, side, max(planned, stop - start)
        else:
            cursor["step"], cursor["stalls"] = max(factor * (stop - start), planned), 0
            track.iterations[piece], traits[CHANGE] = corrections, 0.0
            window.state[0]["pending"] += 1
            return 0
    cursor["known"] -= 1
    return Outcome.STEP_UNDERFLOW.value if is_finite else Outcome.NOT_FINITE.value


@kernel
def _width_factor(window: Window, error: float) -> float:
    factor = (TARGET_ERROR / (error + 1e-30)) ** (1 / (window.unknowns.shape[2] - 4))
    return min(max(factor, MOST_SHRINK), MOST_GROWTH)


@kernel
def _guess(system: System, track: Track, window: Window, piece: int) -> None:
    """Holds the reduced-order derivatives at their last values, or at the starting equation's."""
    element, tops = piece - track.cursor[0]["count"], np.empty((len(system.orders), len(window.basis.fractions)))
    if piece > 0:
        levels = tops_at(system, track, track.edges[piece : piece + 1], piece - 1, piece - 1).ravel()
    else:
        slots, flow = np.full(len(system.slots), UNLOCKED), np.empty(system.columns)
        copy(track.states[0], slots, system.columns)
        evaluate(system.start, track.edges[0], slots, system.constants, flow)
        levels = flow[system.tops]
    for variable in range(len(tops)):
        tops[variable] = levels[variable] if np.isfinite(levels[variable]) else 0.0
    if element > 0:
        copy(window.allowed[element - 1], window.allowed[element], system.columns)
    fit_element(system, track, window, piece, tops)


@kernel
def _solve_window(system: System, control: Control, track: Track, window: Window) -> bool:
    """Solves all the elements together, refining their mesh as needed. On failure they are left as they were."""
    cursor = track.cursor[0]
    count, known = cursor["count"], cursor["known"]
    elements = known - count
    if elements == 1 or window.traits[:elements, RUNAWAY_RATE].min() == np.inf:
        return True  # nothing flows backward
    edges, series = track.edges[count : known + 1].copy(), track.series[count:known].copy()
    saved = window.unknowns[:elements].copy(), window.locks[: elements + 1].copy(), window.traits[:elements].copy()
    for _ in range(MESH_ROUNDS):
        pinned = count > 0 and window.traits[0, IS_PINNED] > 0
        if settle(system, control, track, window, count, cursor["known"] - 1, pinned) < 0:
            break
        if cursor["known"] - count >= LONGEST_WINDOW + 1:
            break
        if system.switches > 0 and align_switches(system, control, track, window):
            continue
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
