"""Finding the next element at the far end of the window."""

import numpy as np

from odered_cli.solvers.arithmetic import copy, largest
from odered_cli.solvers.collocation.newton import GOOD_GUESS, settle, sweep
from odered_cli.solvers.collocation.switches import blur, first_flip
from odered_cli.solvers.collocation.window import (
    CHANGE,
    CORRECTIONS,
    ERROR,
    RUNAWAY_RATE,
    SLOW_RATE,
    TRUNCATION,
    Window,
    fit_element,
    is_spent,
    tops_at,
)
from odered_cli.solvers.kernel import kernel
from odered_cli.solvers.outcome import Outcome
from odered_cli.solvers.progress import MOST_STALLS, shortest_step
from odered_cli.solvers.signals import may_hide_pulse
from odered_cli.solvers.system import UNLOCKED, Control, System, evaluate
from odered_cli.solvers.track import Track

TARGET_ERROR = 0.03  # the error is so steep in the width that aiming low costs little
STIFF_ELEMENT = 8.0  # its width, in slow time scales
MOST_SHRINK, MOST_GROWTH = 0.25, 2.5


@kernel
def add_element(system: System, control: Control, track: Track, window: Window) -> int:
    """Finds the next element on its own, as wide as its polynomials allow and not past a switch."""
    cursor = track.cursor[0]
    piece, element = cursor["known"], cursor["known"] - cursor["count"]
    start, traits = track.edges[piece], window.traits[element]
    # The window must span some thirty runaway times, which it could not do in elements much shorter than one.
    runaway_time = 1 / window.traits[element - 1, RUNAWAY_RATE] if element > 0 else 0.0
    stop = start + min(cursor["step"], max(control.max_step, runaway_time))
    locks, next_locks = window.locks[element], window.locks[element + 1]
    copy(locks, next_locks, system.switches)
    # A runaway's value at the old far end is only a guess, and must not be carried on.
    is_pinned = piece > 0 and (element == 0 or window.traits[element - 1, RUNAWAY_RATE] == np.inf)
    cursor["known"] += 1
    is_finite, planned = True, 0.0
    while stop - start >= shortest_step(control, start) and cursor["stalls"] <= MOST_STALLS + system.switches:
        track.edges[piece + 1], track.widths[piece] = stop, stop - start
        window.surges.fill(0.0)
        _guess(system, track, window, piece)
        sweep(system, control, track, window, piece)
        corrections = settle(system, control, track, window, piece, piece, is_pinned, True)
        is_finite = largest(track.states[piece + 1]) < np.inf
        # With a runaway this is only a first guess.
        is_guess = traits[RUNAWAY_RATE] < np.inf and traits[ERROR] * control.rtol <= GOOD_GUESS
        is_tainted = is_guess and element > 0 and feels_old_end(system, track, window)
        error = traits[TRUNCATION if is_guess else ERROR]
        is_good = corrections >= 0 and (is_tainted or error <= 1)
        factor = MOST_SHRINK if corrections < 0 else width_factor(window, traits[TRUNCATION] if is_good else error)
        if is_good and len(system.watches) > 0 and may_hide_pulse(system, control, track, piece):
            is_good, factor = False, 0.4
        if not is_good and is_spent(track, window):
            break
        if not is_good:
            cursor["rejected"] += 1
            copy(locks, next_locks, system.switches)
            shorter = start + factor * (stop - start)
            # The equation may have no meaning past the end, so try ending there before falling short of it.
            is_barred = not is_finite or (corrections < 0 and shorter < control.end)
            stop, planned = control.end if start < control.end < stop and is_barred else shorter, 0.0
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
            traits[CORRECTIONS], traits[CHANGE] = corrections, 0.0
            window.state[0]["pending"] += 1
            return 0
    cursor["known"] -= 1
    if cursor["stalls"] > MOST_STALLS + system.switches:
        cursor["stalls"] = 0  # the elements before it are still to be accepted
        return Outcome.CHATTER.value
    return Outcome.STEP_UNDERFLOW.value if is_finite else Outcome.NOT_FINITE.value


@kernel
def feels_old_end(system: System, track: Track, window: Window) -> bool:
    """Whether the kink at the old far end roughens the last element, through a shift or a stiff variable.

    Its width can then be judged only after the whole window has been solved.
    """
    last = track.cursor[0]["known"] - 1
    rate = window.traits[last - track.cursor[0]["count"], SLOW_RATE]
    return bool(system.equation_shifts > 0 or rate * track.widths[last] > STIFF_ELEMENT)


@kernel
def width_factor(window: Window, error: float) -> float:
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
